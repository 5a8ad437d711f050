//! What can be done to a running team, and when a scenario does it.

use std::time::Duration;

use regroup_automata::EventId;
use regroup_automata::yaml::{Name, Place, Problem};
use regroup_control::runtime::wire::Node;
use regroup_control::{Fault, FaultKind, RobotId, Step, Team};

use super::schema::{During, FaultEntry, NodeKind};
use crate::InjectionError;
use crate::values::Delay;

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
}

impl Disturbance {
    /// The disturbance in a few words.
    pub fn describe(&self, team: &Team) -> String {
        match *self {
            Self::Fault { fault, .. } => Step::Fault(fault).text(team),
            Self::DropLink { robot, .. } => format!("dropping {}'s link", team.robot(robot).name()),
            Self::Kill { node, .. } => format!("killing {}", node.describe(team)),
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

/// What a scenario's disturbance waits for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Trigger {
    Start,
    /// The event has happened this many times.
    After(EventId, u64),
    /// The coordinator is holding robots for a new plan.
    Hold,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Injection {
    pub(crate) disturbance: Disturbance,
    pub(crate) trigger: Trigger,
    /// From the trigger to the disturbance.
    pub(crate) delay: Delay,
}

impl Injection {
    pub(super) fn new(team: &Team, entry: &FaultEntry, at: &Place) -> Result<Self, Problem> {
        let disturbance = disturbance(team, entry, at)?;
        disturbance.check(team).map_err(|why| at.problem(why))?;
        let trigger = match (entry.at, &entry.after, entry.during) {
            (Some(_), None, None) => Trigger::Start,
            (None, Some(event), None) => {
                let times = entry.times.map_or(1, |times| times.get());
                Trigger::After(super::event(team, event, &at.key("after"))?, times)
            }
            (None, None, Some(During::Hold)) => Trigger::Hold,
            _ => return Err(at.problem("say when, with one of `at`, `after` and `during`")),
        };
        let kills_own = matches!(entry.kill, Some(NodeKind::Supervisor | NodeKind::Diagnoser));
        let misplaced = [
            (
                "times",
                entry.times.is_some() && entry.after.is_none(),
                "`after`",
            ),
            (
                "delay",
                entry.delay.is_some() && entry.at.is_some(),
                "`after` or `during`",
            ),
            (
                "reported",
                entry.reported.is_some() && entry.fault.is_none(),
                "`fault`",
            ),
            (
                "for",
                entry.lasting.is_some() && entry.fault.is_some(),
                "`drop_link` or `kill`",
            ),
            (
                "robot",
                entry.robot.is_some() && !kills_own,
                "`kill: supervisor` or `kill: diagnoser`",
            ),
        ];
        if let Some((key, _, partner)) = misplaced.into_iter().find(|&(_, wrong, _)| wrong) {
            return Err(at.key(key).problem(format!("`{key}` goes with {partner}")));
        }
        Ok(Self {
            disturbance,
            trigger,
            delay: entry.at.or(entry.delay).unwrap_or_default(),
        })
    }
}

fn disturbance(team: &Team, entry: &FaultEntry, at: &Place) -> Result<Disturbance, Problem> {
    let robot = |name: &Name, key| {
        team.robot_named(name)
            .map_err(|why| at.key(key).problem(why))
    };
    let lasting = entry.lasting.map(Duration::from);
    Ok(match (&entry.fault, &entry.drop_link, entry.kill) {
        (Some(text), None, None) => Disturbance::Fault {
            fault: super::fault(team, text, &at.key("fault"))?,
            reported: entry.reported.unwrap_or(false),
        },
        (None, Some(name), None) => Disturbance::DropLink {
            robot: robot(name, "drop_link")?,
            lasting,
        },
        (None, None, Some(kind)) => {
            let node = match (kind, &entry.robot) {
                (NodeKind::Coordinator, _) => Node::Coordinator,
                (NodeKind::Supervisor, Some(name)) => Node::Supervisor(robot(name, "robot")?),
                (NodeKind::Diagnoser, Some(name)) => Node::Diagnoser(robot(name, "robot")?),
                (_, None) => return Err(at.key("kill").problem("say whose, with `robot`")),
            };
            Disturbance::Kill { node, lasting }
        }
        _ => return Err(at.problem("say what, with one of `fault`, `drop_link` and `kill`")),
    })
}
