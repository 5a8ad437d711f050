//! A robot's log: its own account of the mission.

use regroup_automata::{EventId, EventSet, StateId};
use serde::{Deserialize, Serialize};

use crate::{FaultKind, Robot};

/// One line of a robot's log.
///
/// The supervisor writes the log. Whoever reads it from the start, be it the supervisor, the
/// diagnoser or the coordinator, comes to the same estimate of the robot's state.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Entry {
    /// A reading arrived, or a command was granted or done.
    Event(EventId),
    /// These unobservable commands may happen unseen, until the next `Event` or `Allowed`.
    Allowed(EventSet),
    /// A fault became known. A silent sensor may have been so for some time.
    Fault(FaultKind, EventId),
    /// An operator declared a fault repaired.
    Repaired(FaultKind, EventId),
    /// This reading's deadline passed, and it did not arrive.
    Overdue(EventId),
    /// An operator said that the plant is in one of these states.
    Placed(Vec<StateId>),
}

impl Entry {
    /// Whether it names only events and states of `robot`.
    pub(crate) fn fits(&self, robot: &Robot) -> bool {
        match self {
            Self::Event(it) | Self::Overdue(it) | Self::Fault(_, it) | Self::Repaired(_, it) => {
                robot.events().contains(*it)
            }
            Self::Allowed(commands) => commands.is_subset(robot.commands()),
            Self::Placed(states) => states
                .iter()
                .all(|it| it.index() < robot.plant().state_count()),
        }
    }
}

/// An entry with its place in the log.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Logged {
    pub position: u64,
    pub entry: Entry,
    /// If it closes a loop, the position of that loop's first entry.
    pub closes: Option<u64>,
}

/// A stretch of a log, without its loops.
///
/// A *loop* is a run of entries that concern no teammate and no spec, and that leave the robot's
/// estimate as it was. The log means the same without it. So however many unrelated events a robot
/// has, they neither fill a log nor push out what a verdict depends on.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct CompactLog {
    /// The position in the whole log at which it begins.
    pub start: u64,
    pub items: Vec<Logged>,
}

impl CompactLog {
    pub(crate) fn starting_at(start: u64) -> Self {
        Self {
            start,
            items: Vec::new(),
        }
    }

    /// Appends an entry, or erases the loop that it closes.
    pub(crate) fn push(&mut self, item: Logged) {
        match item.closes.filter(|&first| first >= self.start) {
            Some(first) => self.truncate(first),
            None => self.items.push(item),
        }
    }

    /// Drops the entries from `position` on.
    pub(crate) fn truncate(&mut self, position: u64) {
        self.items.truncate(self.count_before(position));
    }

    /// How many of its entries come before `position`.
    pub(crate) fn count_before(&self, position: u64) -> usize {
        self.items.partition_point(|item| item.position < position)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.items.iter().map(|item| &item.entry)
    }
}
