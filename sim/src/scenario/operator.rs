//! What a scenario's operator does.

use std::path::PathBuf;
use std::sync::Arc;

use regroup_automata::yaml::{Name, Place, Problem, suggest};
use regroup_control::Team;
use regroup_traffic::Closure;

use super::moment::{Moment, Trigger, When};
use super::schema::OperatorEntry;
use super::{Teams, site};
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
    /// The same for a robot on a site. The simulator fills in what the scenario does not say.
    LocateAt {
        /// The robot.
        robot: String,
        /// The state of its plant.
        state: Option<String>,
        /// The place at which it stands.
        place: Option<String>,
    },
    /// Closes a part of the site, or opens it.
    SetClosed {
        /// A place, a door or a lift, or the two ends of a lane.
        names: Vec<String>,
        /// Whether it is to be closed.
        closed: bool,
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
            Self::LocateAt {
                robot,
                state,
                place,
            } => {
                let (robot, state) = find(robot, state)?;
                let place = team.site()?.place_named(place.as_ref()?).ok()?;
                Some(Act::LocateAt(robot, state?, place))
            }
            Self::SetClosed { names, closed } => {
                let closure = Closure::named(team.site()?, names).ok()?;
                Some(Act::SetClosed(closure, *closed))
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
            Self::LocateAt {
                robot,
                state,
                place: at,
            } => {
                let at = at.as_ref().map_or(String::new(), |it| format!(" at {it}"));
                format!("locates {robot}{}{at}", place(state))
            }
            Self::SetClosed { names, closed } => {
                let verb = if *closed { "closes" } else { "opens" };
                match &names[..] {
                    [one, other] => format!("{verb} the lane between {one} and {other}"),
                    _ => format!("{verb} {}", names.concat()),
                }
            }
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
        let mut calls = Vec::from_iter(reload);
        for (key, part) in [("close", &entry.close), ("open", &entry.open)] {
            if let Some(part) = part {
                site::closure(team, part, &at.key(key))?;
                let (names, closed) = (part.names(), key == "close");
                calls.push(Call::SetClosed { names, closed });
            }
        }
        let is_on_site = |name: &Name| site::robot_on_site(team, name, at).is_ok();
        let call = match (&entry.retire, &entry.locate, &calls[..]) {
            (Some(name), None, []) => Call::Retire {
                state: state(team, name, "retire", entry, at)?,
                robot: name.to_string(),
                gone: entry.gone,
            },
            (None, Some(name), []) if is_on_site(name) => {
                if let Some(place) = &entry.place {
                    site::place(team, place, &at.key("place"))?;
                }
                Call::LocateAt {
                    state: state(team, name, "locate", entry, at)?,
                    robot: name.to_string(),
                    place: entry.place.as_ref().map(Name::to_string),
                }
            }
            (None, Some(name), []) => Call::Locate {
                state: state(team, name, "locate", entry, at)?,
                robot: name.to_string(),
            },
            (None, None, [call]) => call.clone(),
            _ => return Err(at.problem("say what, with one of `retire`, `locate` and `reload`, or on a site of `close` and `open`")),
        };
        super::refuse_misplaced(
            at,
            [
                ("gone", entry.gone && entry.retire.is_none(), "`retire`"),
                (
                    "state",
                    entry.state.is_some() && !calls.is_empty(),
                    "`retire` or `locate`",
                ),
                (
                    "place",
                    entry.place.is_some() && !matches!(call, Call::LocateAt { .. }),
                    "`locate`, for a robot on a site",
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
