//! What has happened, as the page reads it: numbered entries `[track, time, value]` in JSON.
//!
//! Each entry of a track replaces the one before, except in the story, where they add up. Past the
//! limit the oldest entries go, but each track keeps the last that it lost. So every moment from
//! `since` on can still be drawn in full.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::sync::Arc;

use serde_json::Value;

/// The most bytes of JSON that a recording holds, besides one entry for each track.
pub(crate) const MAX_BYTES: usize = 8 << 20;

/// What an entry is about. The numbers are robots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Track {
    Story,
    Team,
    Floor,
    Poses,
    Closed,
    Ending,
    Card(usize),
    Route(usize),
    Truth(usize),
    Journey(usize),
}

impl fmt::Display for Track {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Story => f.write_str("story"),
            Self::Team => f.write_str("team"),
            Self::Floor => f.write_str("floor"),
            Self::Poses => f.write_str("poses"),
            Self::Closed => f.write_str("closed"),
            Self::Ending => f.write_str("ending"),
            Self::Card(robot) => write!(f, "card/{robot}"),
            Self::Route(robot) => write!(f, "route/{robot}"),
            Self::Journey(robot) => write!(f, "journey/{robot}"),
            Self::Truth(robot) => write!(f, "truth/{robot}"),
        }
    }
}

#[derive(Debug)]
struct Entry {
    number: u64,
    track: Track,
    time: f64,
    json: Arc<str>,
}

#[derive(Debug, Default)]
pub(crate) struct Recording {
    limit: usize,
    bytes: usize,
    entries: VecDeque<Entry>,
    /// The last entry that each track has lost.
    oldest: BTreeMap<Track, Entry>,
    latest: BTreeMap<Track, Value>,
    count: u64,
    since: f64,
    now: f64,
}

/// The end of a recording. It shares the entries' text, so that taking one holds no lock for long.
#[derive(Debug)]
pub(crate) struct Excerpt {
    since: f64,
    now: f64,
    count: u64,
    entries: Vec<Arc<str>>,
}

impl Recording {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            ..Self::default()
        }
    }

    /// How many entries it has ever had.
    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// Sets the time of the entries to come. It never goes back.
    pub(crate) fn advance(&mut self, time: f64) {
        self.now = self.now.max(thousandths(time));
    }

    /// Adds an entry, unless the track has that value already.
    pub(crate) fn set(&mut self, track: Track, value: &Value) {
        if self.latest.get(&track) != Some(value) {
            self.latest.insert(track, value.clone());
            self.push(track, value);
        }
    }

    pub(crate) fn push(&mut self, track: Track, value: &Value) {
        let json: Arc<str> = format!(r#"["{track}",{},{value}]"#, self.now).into();
        self.bytes += json.len();
        self.entries.push_back(Entry {
            number: self.count,
            track,
            time: self.now,
            json,
        });
        self.count += 1;
        while self.bytes > self.limit
            && let Some(entry) = self.entries.pop_front()
        {
            self.bytes -= entry.json.len();
            self.since = entry.time;
            self.oldest.insert(entry.track, entry);
        }
    }

    /// What is kept of the entries from number `first` on.
    pub(crate) fn excerpt(&self, first: u64) -> Excerpt {
        let start = self.entries.partition_point(|entry| entry.number < first);
        let oldest = self.oldest.values().filter(|entry| entry.number >= first);
        let entries = oldest.chain(self.entries.range(start..));
        Excerpt {
            since: self.since,
            now: self.now,
            count: self.count,
            entries: entries.map(|entry| Arc::clone(&entry.json)).collect(),
        }
    }
}

impl Excerpt {
    /// Its members of a JSON object, with no braces around them.
    pub(crate) fn members(&self) -> String {
        let (since, now, count) = (self.since, self.now, self.count);
        let entries = self.entries.join(",");
        format!(r#""since":{since},"now":{now},"count":{count},"entries":[{entries}]"#)
    }
}

/// Milliseconds and millimetres are fine enough to draw, and short to write.
pub fn thousandths(value: f64) -> f64 {
    (value * 1000.0).round() / 1000.0
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_endless_recording_stays_small_and_keeps_each_tracks_last_value() {
        let mut recording = Recording::new(1000);
        recording.set(Track::Team, &json!("early"));
        for step in 0..10_000 {
            recording.advance(f64::from(step));
            recording.set(Track::Floor, &json!(step));
        }
        let all = recording.excerpt(0).members();
        assert!(all.len() < 1200 && all.contains("early"), "{all}");
        let all: Value = serde_json::from_str(&format!("{{{all}}}")).unwrap();
        assert_eq!(all["entries"][1][1], all["since"]);
        let news = recording.excerpt(recording.count() - 1).members();
        assert!(news.ends_with(r#""entries":[["floor",9999,9999]]"#));
    }
}
