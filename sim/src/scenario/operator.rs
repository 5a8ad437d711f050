//! What a scenario's operator does.

use std::path::PathBuf;
use std::sync::Arc;

use regroup_automata::yaml::{Name, Place, Problem, suggest};
use regroup_control::Team;

use super::Teams;
use super::moment::{Moment, Trigger, When};
use super::schema::OperatorEntry;
use crate::cluster::Act;

/// A call of one of the operator's services. It has names, since a reload changes the ids.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Call {
    /// `regroup/retire`.
    Retire {
        /// The robot.
        robot: String,
        /// Where it is left.
        state: Option<String>,
        /// Whether it is taken off the floor.
        gone: bool,
    },
    /// `ROBOT/locate`.
    Locate {
        /// The robot.
        robot: String,
        /// Where it is. The simulator fills this in if the scenario does not say.
        state: Option<String>,
    },
    /// `regroup/reload`.
    Reload {
        /// The edited file.
        path: PathBuf,
        /// What it holds.
        team: Arc<Team>,
    },
}

impl Call {
    /// What a call about a robot is to the nodes of `team`, if that has what it names.
    pub(crate) fn act(&self, team: &Team) -> Option<Act> {
        let find = |robot: &str, state: &Option<String>| {
            let robot = team.robot_named(robot).ok()?;
            let state = state
                .as_ref()
                .map(|it| team.robot(robot).plant().state_named(it));
            (state != Some(None)).then_some((robot, state.flatten()))
        };
        match self {
            Self::Retire { robot, state, gone } => {
                find(robot, state).map(|(robot, state)| Act::Retire {
                    robot,
                    state,
                    gone: *gone,
                })
            }
            Self::Locate { robot, state } => {
                find(robot, state).and_then(|it| Some(Act::Locate(it.0, it.1?)))
            }
            Self::Reload { .. } => None,
        }
    }

    /// What the operator does, as in "retires r1".
    pub(crate) fn describe(&self) -> String {
        let place = |state: &Option<String>| {
            state
                .as_ref()
                .map_or(String::new(), |it| format!(" in {it}"))
        };
        match self {
            Self::Retire { robot, state, gone } => {
                let away = if *gone { ", and takes it away" } else { "" };
                format!("retires {robot}{}{away}", place(state))
            }
            Self::Locate { robot, state } => format!("locates {robot}{}", place(state)),
            Self::Reload { path, .. } => {
                let name = path.file_name().unwrap_or_default();
                format!("reloads the team from {}", name.display())
            }
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct OperatorStep {
    pub(crate) call: Call,
    pub(crate) moment: Moment,
    /// Whether the scenario expects a refusal.
    pub(crate) refused: bool,
}

impl OperatorStep {
    /// A step made while `team` is in force. `reload` is the call that its key of that name stands for.
    pub(super) fn new(
        team: &Team,
        teams: Teams,
        entry: &OperatorEntry,
        reload: Option<Call>,
        at: &Place,
    ) -> Result<Self, Problem> {
        let call = match (&entry.retire, &entry.locate, reload) {
            (Some(name), None, None) => Call::Retire {
                state: state(team, name, "retire", entry, at)?,
                robot: name.to_string(),
                gone: entry.gone,
            },
            (None, Some(name), None) => Call::Locate {
                state: state(team, name, "locate", entry, at)?,
                robot: name.to_string(),
            },
            (None, None, Some(call)) => call,
            _ => return Err(at.problem("say what, with one of `retire`, `locate` and `reload`")),
        };
        super::refuse_misplaced(
            at,
            [
                ("gone", entry.gone && entry.retire.is_none(), "`retire`"),
                (
                    "state",
                    entry.state.is_some() && entry.reload.is_some(),
                    "`retire` or `locate`",
                ),
            ],
        )?;
        let when = When {
            at: entry.at,
            after: entry.after.as_ref(),
            times: entry.times,
            during: entry.during,
            delay: entry.delay,
        };
        let moment = when.resolve(teams, Some(Trigger::LastStep), at)?;
        Ok(Self {
            call,
            moment,
            refused: entry.refused,
        })
    }
}

/// The entry's state, if it is one of the robot under its `key`.
fn state(
    team: &Team,
    robot: &Name,
    key: &str,
    entry: &OperatorEntry,
    at: &Place,
) -> Result<Option<String>, Problem> {
    let id = team
        .robot_named(robot)
        .map_err(|why| at.key(key).problem(why))?;
    let plant = team.robot(id).plant();
    match &entry.state {
        Some(name) if plant.state_named(name).is_none() => {
            let hint = suggest(name, plant.states().map(|it| plant.state_name(it)));
            Err(at
                .key("state")
                .problem(format!("`{name}` is not a state of {robot}{hint}")))
        }
        state => Ok(state.as_ref().map(Name::to_string)),
    }
}
