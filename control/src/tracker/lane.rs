//! One robot's log since the checkpoint, and what it may have missed along the way.

use std::collections::BTreeMap;

use regroup_automata::{EventId, EventSet};
use serde::{Deserialize, Serialize};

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
pub(super) struct Lane {
    /// The position of the first entry in the whole log.
    start: u64,
    /// What the entries before `start` left in force.
    mode: Mode,
    entries: Vec<Entry>,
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

impl Lane {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn end(&self) -> u64 {
        self.start.saturating_add(self.entries.len() as u64)
    }

    pub(super) fn push(&mut self, entry: Entry) {
        self.entries.push(entry);
    }

    /// Appends those of `entries` that are new; false if they leave a gap or move the robot by decree.
    pub(super) fn extend(&mut self, start: u64, entries: &[Entry]) -> bool {
        let gap = start > self.end();
        if gap {
            self.entries.clear();
            self.start = start;
        }
        let known = usize::try_from(self.end() - start).unwrap_or(usize::MAX);
        let new = entries.get(known..).unwrap_or_default();
        self.entries.extend_from_slice(new);
        !gap && !new.iter().any(|entry| matches!(entry, Entry::Placed(_)))
    }

    /// Drops the first `count` entries.
    pub(super) fn forget(&mut self, count: usize) {
        self.entries
            .drain(..count)
            .for_each(|entry| self.mode.apply(&entry));
        self.start = self.start.saturating_add(count as u64);
    }

    pub(super) fn clear(&mut self) {
        self.forget(self.len());
    }

    /// Drops every entry of a robot that is held and has these faults.
    pub(super) fn restart(&mut self, faults: Faults) {
        self.clear();
        self.mode = Mode {
            faults,
            allowed: EventSet::new(),
        };
    }

    pub(super) fn track(&self, robot: &Robot, onset: Onset) -> Track {
        let mut mode = self.mode.clone();
        if onset == Onset::Unknown {
            for entry in &self.entries {
                if let Entry::Fault(FaultKind::Silent, _) = entry {
                    mode.apply(entry);
                }
            }
        }
        let mut track = Track {
            logged: Vec::with_capacity(self.len()),
            unseen: vec![mode.unseen(robot)],
            hidden: robot.unobservable().union(&mode.faults.silent),
        };
        for entry in &self.entries {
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

/// A lane, laid out for searching.
#[derive(Clone, Debug)]
pub(super) struct Track {
    /// For each entry, its event if it is one.
    pub logged: Vec<Option<EventId>>,
    /// Before each entry and after the last, the events that can happen without one.
    pub unseen: Vec<EventSet>,
    /// The events for which this log is no witness, somewhere along it.
    pub hidden: EventSet,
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

    pub(super) fn truncate(&mut self, entries: usize) {
        self.logged.truncate(entries);
        self.unseen.truncate(entries + 1);
    }
}
