//! The part of a robot's log that its readers have not acknowledged.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::Entry;
use crate::log::{CompactLog, Logged};

/// The most entries that are kept as they are. A diagnoser that falls further behind starts from the
/// robot's estimate. During a hold there are more, since a new supervisor is caught up with them.
const MAX_ENTRIES: usize = 256;
const MAX_ENTRIES_HELD: usize = 1024;

/// The most older entries, loops apart, that are kept for the coordinator.
const MAX_EARLIER: usize = 1024;

/// The longest loop that is recognised.
const MAX_LOOP: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct RobotLog {
    start: u64,
    entries: VecDeque<Entry>,
    /// For each of those entries that closes a loop, where the loop begins.
    loops: BTreeMap<u64, u64>,
    /// How much of the log the coordinator has, and what follows that up to `start`.
    acknowledged: u64,
    earlier: Option<CompactLog>,
    /// The estimates since the last entry that concerns others: the digest of each, and the length
    /// of the log when the robot last had it.
    #[serde(skip)]
    trail: VecDeque<(u64, u64)>,
}

impl RobotLog {
    pub(super) fn end(&self) -> u64 {
        self.start + self.entries.len() as u64
    }

    /// The position of the first entry that is kept as it is, and the entries from there.
    pub(super) fn recent(&self) -> (u64, Vec<Entry>) {
        (self.start, self.entries.iter().cloned().collect())
    }

    pub(super) fn loops(&self) -> Vec<(u64, u64)> {
        self.loops
            .iter()
            .map(|(&last, &first)| (last, first))
            .collect()
    }

    pub(super) fn earlier(&self) -> Option<CompactLog> {
        self.earlier.clone()
    }

    /// The entries from position `from` on, if they are all kept.
    pub(super) fn since(&self, from: u64) -> Option<impl Iterator<Item = &Entry>> {
        let skipped = from
            .checked_sub(self.start)
            .filter(|_| from <= self.end())?;
        Some(self.entries.range(skipped as usize..))
    }

    /// Appends an entry, after which the estimate has this `digest`. It is `private` if it concerns
    /// no teammate and no spec.
    pub(super) fn push(&mut self, entry: Entry, digest: u64, private: bool, held: bool) {
        let position = self.end();
        self.entries.push_back(entry);
        match self.trail.iter().position(|it| it.0 == digest) {
            _ if !private => self.trail.clear(),
            Some(index) => {
                self.loops.insert(position, self.trail[index].1);
                self.trail.truncate(index);
            }
            None if self.trail.len() == MAX_LOOP => _ = self.trail.pop_front(),
            None => {}
        }
        self.trail.push_back((digest, position + 1));
        while self.entries.len() > if held { MAX_ENTRIES_HELD } else { MAX_ENTRIES } {
            self.drop_first();
        }
    }

    /// The coordinator no longer needs the entries before `read`, nor the diagnoser those before
    /// `diagnosed`.
    pub(super) fn acknowledge(&mut self, read: u64, diagnosed: u64) {
        self.acknowledged = read;
        self.earlier.take_if(|_| read >= self.start);
        while self.start < read.min(diagnosed).min(self.end()) {
            self.drop_first();
        }
    }

    /// Goes on numbering past `position`, with a gap that tells every reader to trust no earlier entry.
    pub(super) fn skip_past(&mut self, position: u64) {
        let start = position.max(self.end()).min(u64::MAX / 2) + 1;
        *self = Self {
            start,
            ..Self::default()
        };
    }

    /// The log in a reloaded team: as much of its end as has a `counterpart` there.
    pub(super) fn carried_over(&self, counterpart: impl Fn(&Entry) -> Option<Entry>) -> Self {
        let mut entries = VecDeque::from_iter(self.entries.iter().rev().map_while(counterpart));
        entries.make_contiguous().reverse();
        Self {
            start: self.end() - entries.len() as u64,
            entries,
            acknowledged: self.acknowledged,
            ..Self::default()
        }
    }

    fn drop_first(&mut self) {
        let (position, closes) = (self.start, self.loops.remove(&self.start));
        self.start += 1;
        if let Some(entry) = self
            .entries
            .pop_front()
            .filter(|_| position >= self.acknowledged)
        {
            self.earlier.take_if(|it| it.items.len() == MAX_EARLIER);
            let earlier = self
                .earlier
                .get_or_insert(CompactLog::starting_at(position));
            earlier.push(Logged {
                position,
                entry,
                closes,
            });
        }
    }
}
