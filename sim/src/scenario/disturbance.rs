//! What can be done to a running team, and when a scenario does it.

use std::time::Duration;

use regroup_automata::yaml::{Name, Place, Problem};
use regroup_control::runtime::wire::Node;
use regroup_control::{Fault, FaultKind, RobotId, Step, Team};

use super::Teams;
use super::moment::{Moment, When};
use super::schema::{FaultEntry, NodeKind};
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
}

impl Disturbance {
    /// The disturbance in a few words.
    pub fn describe(&self, team: &Team) -> String {
        match *self {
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
            _ => Ok(()),
        }
    }
}

/// A scenario's disturbance. It keeps its names, since a reload changes the ids.
#[derive(Clone, Debug)]
pub(crate) struct Injection {
    entry: FaultEntry,
    pub(crate) description: String,
    pub(crate) moment: Moment,
}

impl Injection {
    pub(super) fn new(teams: Teams, entry: &FaultEntry, at: &Place) -> Result<Self, Problem> {
        let description = teams.any(|team| {
            let disturbance = disturbance(team, entry, at)?;
            disturbance.check(team).map_err(|why| at.problem(why))?;
            Ok(disturbance.describe(team))
        })?;
        let when = When {
            at: entry.at,
            after: entry.after.as_ref(),
            times: entry.times,
            during: entry.during,
            delay: entry.delay,
        };
        let moment = when.resolve(teams, None, at)?;
        let kills_own = matches!(entry.kill, Some(NodeKind::Supervisor | NodeKind::Diagnoser));
        super::refuse_misplaced(
            at,
            [
                (
                    "reported",
                    entry.reported.is_some() && entry.fault.is_none(),
                    "`fault`",
                ),
                (
                    "for",
                    entry.lasting.is_some() && entry.fault.is_some(),
                    "`drop_link`, `switch_off` or `kill`",
                ),
                (
                    "robot",
                    entry.robot.is_some() && !kills_own,
                    "`kill: supervisor` or `kill: diagnoser`",
                ),
            ],
        )?;
        Ok(Self {
            entry: entry.clone(),
            description,
            moment,
        })
    }

    /// What it does to `team`, if that has all that it names.
    pub(crate) fn disturbance(&self, team: &Team) -> Option<Disturbance> {
        let found = disturbance(team, &self.entry, &Place::default()).ok();
        found.filter(|it| it.check(team).is_ok())
    }
}

fn disturbance(team: &Team, entry: &FaultEntry, at: &Place) -> Result<Disturbance, Problem> {
    let robot = |name: &Name, key| {
        team.robot_named(name)
            .map_err(|why| at.key(key).problem(why))
    };
    let lasting = entry.lasting.map(Duration::from);
    Ok(
        match (
            &entry.fault,
            &entry.drop_link,
            &entry.switch_off,
            entry.kill,
        ) {
            (Some(text), None, None, None) => Disturbance::Fault {
                fault: super::fault(team, text, &at.key("fault"))?,
                reported: entry.reported.unwrap_or(false),
            },
            (None, None, Some(name), None) => Disturbance::SwitchOff {
                robot: robot(name, "switch_off")?,
                lasting,
            },
            (None, Some(name), None, None) => Disturbance::DropLink {
                robot: robot(name, "drop_link")?,
                lasting,
            },
            (None, None, None, Some(kind)) => {
                let node = match (kind, &entry.robot) {
                    (NodeKind::Coordinator, _) => Node::Coordinator,
                    (NodeKind::Supervisor, Some(name)) => Node::Supervisor(robot(name, "robot")?),
                    (NodeKind::Diagnoser, Some(name)) => Node::Diagnoser(robot(name, "robot")?),
                    (_, None) => return Err(at.key("kill").problem("say whose, with `robot`")),
                };
                Disturbance::Kill { node, lasting }
            }
            _ => {
                return Err(at.problem(
                    "say what, with one of `fault`, `drop_link`, `switch_off` and `kill`",
                ));
            }
        },
    )
}
