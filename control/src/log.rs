//! A robot's log: its own account of the mission.

use regroup_automata::{EventId, EventSet, StateId};
use serde::{Deserialize, Serialize};

use crate::FaultKind;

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
