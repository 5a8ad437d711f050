//! One robot's log since the checkpoint, and what it may have missed along the way.

use std::collections::BTreeMap;

use regroup_automata::{EventId, EventSet};
use serde::{Deserialize, Serialize};

use super::Excerpt;
use crate::log::{CompactLog, Logged};
use crate::{Entry, FaultKind, Faults, Robot, RobotId};

/// When a silent sensor fell silent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Onset {
    /// Where the log says so, as in a history.
    Logged,
    /// At any time before it was diagnosed.
    Unknown,
}

/// The end of a robot's log.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "StoredTail")]
pub(super) struct LogTail {
    /// What the entries before these left in force.
    mode: Mode,
    kept: CompactLog,
    /// The length of the whole log.
    end: u64,
    /// Why the entries that are kept stop short of that, if they do.
    pub ending: Option<Ending>,
    /// Whether an operator has said where the robot is.
    pub located: bool,
    /// The length of the log when the robot last did what no plan had allowed for.
    pub strayed: u64,
}

/// Why a log no longer tells the whole story.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Ending {
    /// Some of it has been lost.
    Gap,
    /// An operator has placed the robot, and answers for what it did in between.
    Placed,
}

/// A [`LogTail`] as either version of the journal has it. The first has `start` and `entries`.
#[derive(Default, Deserialize)]
#[serde(default)]
struct StoredTail {
    start: u64,
    entries: Vec<Entry>,
    mode: Mode,
    kept: Option<CompactLog>,
    end: u64,
    ending: Option<Ending>,
    located: bool,
    strayed: u64,
}

impl From<StoredTail> for LogTail {
    fn from(stored: StoredTail) -> Self {
        let StoredTail {
            start,
            mode,
            ending,
            located,
            strayed,
            ..
        } = stored;
        let (kept, end) = stored
            .kept
            .map_or((CompactLog::starting_at(start), start), |it| {
                (it, stored.end)
            });
        let mut tail = Self {
            mode,
            kept,
            end,
            ending,
            located,
            strayed,
        };
        stored
            .entries
            .into_iter()
            .for_each(|entry| tail.push(entry));
        tail
    }
}

/// The part of a log's meaning that carries over from entry to entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Mode {
    faults: Faults,
    allowed: EventSet,
}

impl Mode {
    fn apply(&mut self, entry: &Entry) {
        match entry {
            Entry::Event(_) => self.allowed = EventSet::new(),
            Entry::Allowed(commands) => self.allowed = commands.clone(),
            Entry::Fault(kind, event) => _ = self.faults.of_mut(*kind).insert(*event),
            Entry::Repaired(kind, event) => _ = self.faults.of_mut(*kind).remove(*event),
            Entry::Overdue(_) | Entry::Placed(_) => {}
        }
    }

    /// The events that can happen to `robot` without an entry.
    fn unseen(&self, robot: &Robot) -> EventSet {
        let free = |event| {
            let enabled = self.allowed.contains(event) || self.faults.runaway.contains(event);
            !robot.commands().contains(event) || enabled && !self.faults.stuck.contains(event)
        };
        let unobservable = robot.unobservable().iter().filter(|&event| free(event));
        unobservable.chain(self.faults.silent.iter()).collect()
    }
}

impl LogTail {
    /// The tail of a robot that is held with these faults, after `end` entries.
    pub(super) fn starting_at(end: u64, faults: Faults) -> Self {
        let mode = Mode {
            faults,
            allowed: EventSet::new(),
        };
        Self {
            mode,
            kept: CompactLog::starting_at(end),
            end,
            ..Self::default()
        }
    }

    /// How many entries are kept.
    pub(super) fn len(&self) -> usize {
        self.kept.items.len()
    }

    pub(super) fn end(&self) -> u64 {
        self.end
    }

    /// How many of the entries that are kept come before `position`.
    pub(super) fn count_before(&self, position: u64) -> usize {
        self.kept.count_before(position)
    }

    /// How often `event` is among the entries that are kept.
    pub(super) fn count(&self, event: EventId) -> usize {
        let entries = self.kept.entries();
        entries.filter(|it| **it == Entry::Event(event)).count()
    }

    /// The length of the log before the entry that is kept at `index`.
    pub(super) fn position(&self, index: usize) -> u64 {
        self.kept
            .items
            .get(index)
            .map_or(self.end, |it| it.position)
    }

    /// Drops the entries from `position` on.
    pub(super) fn truncate(&mut self, position: u64) {
        self.kept.truncate(position);
        self.end = position;
    }

    /// Drops every entry, and goes on from `end`.
    pub(super) fn skip_to(&mut self, end: u64) {
        self.end = self.end.max(end);
        self.kept = CompactLog::starting_at(self.end);
    }

    /// Whether the robot has done what no plan had allowed for, after the first `count` of the entries
    /// that are kept.
    pub(super) fn has_strayed_after(&self, count: usize) -> bool {
        let last = count
            .checked_sub(1)
            .map(|it| self.kept.items[it].position + 1);
        self.strayed > last.unwrap_or(self.kept.start)
    }

    pub(super) fn push(&mut self, entry: Entry) {
        let item = Logged {
            position: self.end,
            entry,
            closes: None,
        };
        self.append(item, None);
    }

    /// Takes in what is new in an excerpt of the log.
    pub(super) fn extend(&mut self, excerpt: &Excerpt) {
        self.strayed = self.strayed.max(excerpt.strayed);
        if excerpt.start > self.end {
            let bridges = |it: &&CompactLog| (self.kept.start..=self.end).contains(&it.start);
            match excerpt.earlier.filter(bridges) {
                Some(earlier) if self.ending.is_none() => {
                    self.kept.truncate(earlier.start);
                    earlier
                        .items
                        .iter()
                        .for_each(|item| self.append(item.clone(), excerpt.confirmed_from));
                }
                Some(earlier) => {
                    self.located |= earlier.entries().any(|it| matches!(it, Entry::Placed(_)))
                }
                None => self.ending = Some(Ending::Gap),
            }
            self.end = excerpt.start;
        }
        let known = usize::try_from(self.end - excerpt.start).unwrap_or(usize::MAX);
        for entry in excerpt.entries.iter().skip(known) {
            let position = self.end;
            let found = excerpt.loops.binary_search_by_key(&position, |it| it.0);
            let closes = found.ok().map(|index| excerpt.loops[index].1);
            let item = Logged {
                position,
                entry: entry.clone(),
                closes,
            };
            self.append(item, excerpt.confirmed_from);
        }
    }

    /// Drops the first `count` entries.
    pub(super) fn forget(&mut self, count: usize) {
        for item in self.kept.items.drain(..count) {
            self.mode.apply(&item.entry);
            self.kept.start = item.position + 1;
        }
    }

    /// Drops every entry, and keeps none from now on.
    pub(super) fn lose(&mut self) {
        self.kept.items.clear();
        self.ending = Some(Ending::Gap);
    }

    fn append(&mut self, item: Logged, confirmed_from: Option<u64>) {
        self.end = item.position.saturating_add(1);
        if let Entry::Placed(_) = item.entry {
            if confirmed_from.is_none_or(|it| item.position < it) {
                self.ending.get_or_insert(Ending::Placed);
            }
            self.located = true;
        }
        if self.ending.is_none() {
            self.kept.push(item);
        }
    }

    pub(super) fn track(&self, robot: &Robot, onset: Onset) -> Track {
        let mut mode = self.mode.clone();
        if onset == Onset::Unknown {
            for entry in self.kept.entries() {
                if let Entry::Fault(FaultKind::Silent, _) = entry {
                    mode.apply(entry);
                }
            }
        }
        let mut track = Track {
            logged: Vec::with_capacity(self.len()),
            unseen: vec![mode.unseen(robot)],
            hidden: robot.unobservable().union(&mode.faults.silent),
            untold: EventSet::new(),
            placed: self.ending == Some(Ending::Placed),
        };
        for entry in self.kept.entries() {
            mode.apply(entry);
            track.may_miss(&mode.faults.silent);
            track.unseen.push(mode.unseen(robot));
            track.logged.push(match *entry {
                Entry::Event(event) => Some(event),
                _ => None,
            });
        }
        track
    }
}

/// A tail, laid out for searching.
#[derive(Clone, Debug)]
pub(super) struct Track {
    /// For each entry, its event if it is one.
    pub logged: Vec<Option<EventId>>,
    /// Before each entry and after the last, the events that can happen without one.
    pub unseen: Vec<EventSet>,
    /// The events for which this log is no witness, somewhere along it.
    pub hidden: EventSet,
    /// The events that may have happened without an entry, since some robot is out of touch.
    pub untold: EventSet,
    /// Whether the robot was placed after these entries, or went out of touch, so that others may
    /// have gone on without it.
    pub placed: bool,
}

pub(super) type Tracks = BTreeMap<RobotId, Track>;

impl Track {
    pub(super) fn events(&self) -> impl Iterator<Item = EventId> {
        self.logged.iter().flatten().copied()
    }

    pub(super) fn may_miss(&mut self, readings: &EventSet) {
        readings
            .iter()
            .for_each(|reading| _ = self.hidden.insert(reading));
    }

    /// Lets `events` happen without an entry, once the first `read` entries have been read.
    pub(super) fn leave_untold(&mut self, read: usize, events: &EventSet) {
        for unseen in self.unseen[read..]
            .iter_mut()
            .filter(|_| !events.is_empty())
        {
            *unseen = unseen.union(events);
        }
        self.untold = self.untold.union(events);
    }

    /// Whether the robot is no witness to anything once `read` of its entries have been read.
    pub(super) fn is_past(&self, read: usize) -> bool {
        self.placed && read == self.logged.len()
    }

    pub(super) fn truncate(&mut self, entries: usize) {
        self.placed &= entries == self.logged.len();
        self.logged.truncate(entries);
        self.unseen.truncate(entries + 1);
    }
}
