//! What the driver can have known, and when: the enabled sets that it was sent, and those it quotes.
//!
//! The two ends share no clock. A message that quotes a set was written after that set was sent, and
//! that is all the timing that is relied on where a driver quotes. For one that does not, a message
//! counts as written when it arrives.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use regroup_automata::{EventId, EventSet};

use crate::runtime::Timing;
use crate::runtime::wire::{Event, EventKind, Listening};

/// The most recent sets whose times are remembered.
const REMEMBERED_SETS: usize = 256;

/// The most sources that are followed.
const MAX_SOURCES: usize = 32;

/// One `Alive` typed by hand may just be a way to say the last `seq`; two are a heartbeat. One with
/// a `boot` comes from a program, which must be missed even if its link dies straight after it.
const BEATS: u8 = 2;

/// The last set that allowed something, and when it has surely expired.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in super::super) struct Lease {
    id: u64,
    expiry: Duration,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Source {
    /// When its last message arrived.
    heard: Duration,
    /// The latest set that it has quoted with none of its messages missing.
    quoted: u64,
    /// All that it had to say before this time has arrived.
    told_until: Duration,
    beats: u8,
}

impl Source {
    fn has_heartbeat(&self) -> bool {
        self.beats >= BEATS
    }
}

/// The sets that one robot's driver has been sent. None of this survives a restart, after which it
/// assumes the worst.
#[derive(Clone, Debug)]
pub(super) struct Leases {
    timing: Timing,
    sets: VecDeque<(u64, Duration)>,
    leases: BTreeMap<EventId, Lease>,
    /// Whatever was allowed before a restart.
    inherited: Option<Lease>,
    /// The last set that allowed the robot to act without a grant.
    latitude: Option<Lease>,
    sources: BTreeMap<String, Source>,
    /// Since when the robot has run without a break, as far as deadlines are concerned.
    listening_since: Option<Duration>,
}

impl Leases {
    /// `beating` are the sources that had a heartbeat before a restart.
    pub(super) fn new(timing: Timing, beating: &[String]) -> Self {
        let source = Source {
            beats: BEATS,
            ..Source::default()
        };
        Self {
            timing,
            sets: VecDeque::new(),
            leases: BTreeMap::new(),
            inherited: None,
            latitude: None,
            sources: beating
                .iter()
                .map(|name| (name.clone(), source.clone()))
                .collect(),
            listening_since: None,
        }
    }

    /// Supposes that a set up to `id`, sent just now, allowed everything.
    pub(super) fn inherit(&mut self, now: Duration, id: u64) {
        self.inherited = Some(self.lease(now, id));
        self.latitude = self.inherited;
    }

    /// A set takes time to arrive, so its lease runs a heartbeat longer than its validity.
    pub(super) fn lease(&self, now: Duration, id: u64) -> Lease {
        let expiry = now + self.timing.valid_for + self.timing.heartbeat;
        Lease { id, expiry }
    }

    /// Notes a set that is being sent; `latitude` says whether it has a private command.
    pub(super) fn sent(&mut self, now: Duration, id: u64, events: &EventSet, latitude: bool) {
        if self.sets.len() == REMEMBERED_SETS {
            self.sets.pop_front();
        }
        self.sets.push_back((id, now));
        let lease = self.lease(now, id);
        self.leases
            .extend(events.iter().map(|command| (command, lease)));
        if latitude {
            self.latitude = Some(lease);
        }
    }

    /// Notes a message; `complete` says that none before it is missing.
    pub(super) fn heard(&mut self, now: Duration, event: &Event, complete: bool) {
        if !self.sources.contains_key(&event.source) && self.sources.len() == MAX_SOURCES {
            let sources = self.sources.iter();
            let least = sources.min_by_key(|(_, source)| (source.has_heartbeat(), source.heard));
            let least = least.map(|(name, _)| name.clone()).unwrap_or_default();
            self.sources.remove(&least);
        }
        let written = self.written(now, event.enabled_id);
        let source = self.sources.entry(event.source.clone()).or_default();
        source.heard = now;
        if complete {
            source.quoted = source.quoted.max(event.enabled_id);
            source.told_until = source.told_until.max(written.unwrap_or_default());
        }
        if event.kind == EventKind::Alive {
            source.beats = match event.boot {
                0 => BEATS.min(source.beats + 1),
                _ => BEATS,
            };
            // With so old a set the robot has stood still, and its readings are rightly late.
            if now >= source.told_until + self.timing.valid_for {
                self.interrupt();
            }
        }
    }

    /// A time before which a message that quotes this set was not written, if the set is remembered.
    pub(super) fn written(&self, now: Duration, quoted: u64) -> Option<Duration> {
        let found = self.sets.binary_search_by_key(&quoted, |set| set.0);
        let sent = found.ok().map(|index| self.sets[index].1);
        if quoted == 0 { Some(now) } else { sent }
    }

    /// When the last set up to this serial was sent; zero if that is not remembered.
    pub(super) fn sent_by(&self, serial: u64) -> Duration {
        let earlier = self.sets.iter().rfind(|set| set.0 <= serial);
        earlier.map_or(Duration::ZERO, |set| set.1)
    }

    /// Until when `source` may yet be heard to be alive, if it has a heartbeat.
    pub(super) fn alive_until(&self, source: &str) -> Option<Duration> {
        let source = self.sources.get(source).filter(|it| it.has_heartbeat())?;
        Some(source.heard + self.timing.valid_for)
    }

    /// Whether `source` has not been heard for as long as a set is valid.
    pub(super) fn is_quiet(&self, now: Duration, source: &str) -> bool {
        self.sources
            .get(source)
            .is_none_or(|it| now >= it.heard + self.timing.valid_for)
    }

    pub(super) fn has_heard(&self) -> bool {
        !self.sources.is_empty()
    }

    /// The sources that have a heartbeat.
    pub(super) fn beating(&self) -> impl Iterator<Item = &String> {
        let sources = self.sources.iter();
        sources
            .filter(|(_, source)| source.has_heartbeat())
            .map(|(name, _)| name)
    }

    /// A source whose heartbeat has stopped.
    pub(super) fn silent_source(&self, now: Duration) -> Option<&str> {
        let mut beating = self.beating();
        let silent = beating.find(|&name| now >= self.sources[name].heard + self.timing.valid_for);
        silent.map(String::as_str)
    }

    /// Stops expecting the heartbeats of sources that have gone silent.
    pub(super) fn forget_silent(&mut self, now: Duration) {
        self.sources
            .retain(|_, source| now < source.heard + self.timing.valid_for);
    }

    /// Whether some set may have allowed `command` when a message that quotes `quoted` was written.
    pub(super) fn allowed(&self, now: Duration, command: EventId, quoted: u64) -> bool {
        let mut leases = self.leases.get(&command).into_iter().chain(&self.inherited);
        leases.any(|lease| now < lease.expiry || (1..=lease.id).contains(&quoted))
    }

    /// Whether the robot may still do `command` by leave of a set.
    pub(super) fn is_live(&self, now: Duration, command: EventId) -> bool {
        let mut leases = self.leases.get(&command).into_iter().chain(&self.inherited);
        leases.any(|&lease| !self.has_ended(now, lease))
    }

    /// Whether all that the robot did by leave of earlier sets has been told.
    pub(super) fn is_settled(&self, now: Duration) -> bool {
        self.latitude.is_none_or(|lease| self.has_ended(now, lease))
    }

    /// Whether all has been told that happened before the driver could have had a later set.
    pub(super) fn has_ended(&self, now: Duration, lease: Lease) -> bool {
        let expired = now >= lease.expiry;
        let done = |source: &Source| match source.has_heartbeat() {
            true => source.quoted > lease.id || source.told_until >= lease.expiry,
            false => source.quoted > lease.id || expired,
        };
        self.sources.values().all(done) && (expired || !self.sources.is_empty())
    }

    /// Makes deadlines start again.
    pub(super) fn interrupt(&mut self) {
        self.listening_since = None;
    }

    /// The span, up to `now` at most, in which a running robot's readings would all have arrived.
    pub(super) fn listening(&mut self, now: Duration) -> Listening {
        let since = *self.listening_since.get_or_insert(now);
        let told = self.beating().map(|name| self.sources[name].told_until);
        Listening {
            since,
            until: told.fold(now, Duration::min),
        }
    }
}
