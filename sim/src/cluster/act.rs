//! What an operator can ask of the nodes.

use std::time::Duration;

use regroup_automata::StateId;
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::Node;
use regroup_control::{Fault, RobotId};

use super::host::{Host, Program};

/// A call of one of the operator's services.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Act {
    Team(Operation),
    Locate(RobotId, StateId),
    Repair(Fault),
    Retire {
        robot: RobotId,
        state: Option<StateId>,
        gone: bool,
    },
}

impl Act {
    /// The node that serves it.
    pub(crate) fn node(self) -> Node {
        match self {
            Self::Team(_) | Self::Retire { .. } => Node::Coordinator,
            Self::Locate(robot, _) | Self::Repair(Fault { robot, .. }) => Node::Supervisor(robot),
        }
    }

    /// Makes the call, and says whether it succeeded. A process that is about to crash is not
    /// called, since its answer would never come.
    pub(crate) fn call(self, now: Duration, host: &mut Host) -> bool {
        if host.crash.is_some() {
            return false;
        }
        match (self, host.program(now)) {
            (Self::Team(operation), Some((Program::Coordinator(coordinator), now))) => {
                coordinator.operate(now, operation).is_ok()
            }
            (Self::Locate(_, state), Some((Program::Supervisor(supervisor), now))) => {
                supervisor.try_locate(now, &[state]).is_ok()
            }
            (Self::Repair(fault), Some((Program::Supervisor(supervisor), now))) => {
                supervisor.try_repair(now, fault.kind, fault.event).is_ok()
            }
            (Self::Retire { robot, state, gone }, Some((Program::Coordinator(it), now))) => {
                it.retire(now, robot, state.as_slice(), gone).is_ok()
            }
            _ => false,
        }
    }
}
