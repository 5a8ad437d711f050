//! What can be done to a running team.

use std::time::Duration;

use regroup_control::runtime::wire::Node;
use regroup_control::{Fault, FaultKind, RobotId, Step, Team};
use regroup_traffic::Closure;

use crate::InjectionError;

/// Something to inject into a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disturbance {
    /// An actuator or a sensor fails.
    Fault {
        /// Which, and how.
        fault: Fault,
        /// Whether the robot notices, and tells its supervisor.
        reported: bool,
    },
    /// Nothing passes between a robot and its supervisor.
    DropLink {
        /// The robot.
        robot: RobotId,
        /// For how long; `None` is for good.
        lasting: Option<Duration>,
    },
    /// A supervisor, a diagnoser or the coordinator dies.
    Kill {
        /// The node.
        node: Node,
        /// How long until it is started again; `None` is never.
        lasting: Option<Duration>,
    },
    /// A robot loses its power: it stops dead, and its supervisor and its diagnoser die.
    SwitchOff {
        /// The robot.
        robot: RobotId,
        /// For how long; `None` is for good.
        lasting: Option<Duration>,
    },
    /// An operator closes a part of the site.
    #[doc(hidden)]
    Close {
        /// Which.
        closure: Closure,
        /// How long until it is opened again; `None` is never.
        lasting: Option<Duration>,
    },
    /// An operator opens it again.
    #[doc(hidden)]
    Open(Closure),
    /// A robot on a site does not tell of the places that it comes to.
    #[doc(hidden)]
    Silence {
        /// The robot.
        robot: RobotId,
        /// For how long; `None` is for good.
        lasting: Option<Duration>,
    },
    /// A robot on a site drives one lane beyond its next stop.
    #[doc(hidden)]
    Overshoot(RobotId),
}

impl Disturbance {
    /// The disturbance in a few words.
    pub fn describe(&self, team: &Team) -> String {
        let part = |closure: Closure| {
            let site = team.site().filter(|it| closure.fits(it));
            site.map_or("a part of another site".to_owned(), |it| {
                closure.describe(it)
            })
        };
        match *self {
            Self::Close { closure, .. } => format!("closing {}", part(closure)),
            Self::Open(closure) => format!("opening {}", part(closure)),
            Self::Silence { robot, .. } => {
                format!("silencing {}'s arrivals", team.robot(robot).name())
            }
            Self::Overshoot(robot) => format!("{}'s overshoot", team.robot(robot).name()),
            Self::Fault { fault, .. } => Step::Fault(fault).text(team),
            Self::DropLink { robot, .. } => format!("dropping {}'s link", team.robot(robot).name()),
            Self::Kill { node, .. } => format!("killing {}", node.describe(team)),
            Self::SwitchOff { robot, .. } => format!("switching {} off", team.robot(robot).name()),
        }
    }

    /// The nodes that die of it.
    pub(crate) fn victims(&self) -> Vec<Node> {
        match *self {
            Self::Kill { node, .. } => vec![node],
            Self::SwitchOff { robot, .. } => vec![Node::Supervisor(robot), Node::Diagnoser(robot)],
            _ => Vec::new(),
        }
    }

    /// Refuses what would do nothing.
    pub(crate) fn check(&self, team: &Team) -> Result<(), InjectionError> {
        match *self {
            Self::Fault {
                fault:
                    Fault {
                        kind: FaultKind::Runaway,
                        event,
                        ..
                    },
                reported: false,
            } if team.is_shared(event) => Err(InjectionError::UnreportedSharedRunaway(
                team.event_name(event).to_owned(),
            )),
            Self::Kill {
                node: Node::Driver(_),
                ..
            } => Err(InjectionError::KillingDriver),
            Self::Close { closure, .. } | Self::Open(closure)
                if !team.site().is_some_and(|it| closure.fits(it)) =>
            {
                Err(InjectionError::NotOnSite)
            }
            Self::Silence { robot, .. } | Self::Overshoot(robot)
                if team.robot(robot).travel().is_none() =>
            {
                Err(InjectionError::NotOnSite)
            }
            _ => Ok(()),
        }
    }
}
