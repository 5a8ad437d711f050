//! An entry of a scenario's `faults`: which disturbance it makes, when, and how often.

use std::time::Duration;

use regroup_automata::yaml::{Name, Place, Problem};
use regroup_control::Team;
use regroup_control::runtime::wire::Node;
use regroup_traffic::{Closure, LaneId};

use super::moment::{Moment, Trigger, When};
use super::schema::{FaultEntry, NodeKind};
use super::{Disturbance, Teams, site};
use crate::values::Delay;

/// In the place of a robot or of a part of the site, this stands for one that the seed draws.
const ANY: &str = "*";

/// A scenario's disturbance. It keeps its names, since a reload changes the ids.
#[derive(Clone, Debug)]
pub(crate) struct Injection {
    entry: FaultEntry,
    pub(crate) description: String,
    pub(crate) moment: Moment,
    /// After how long it happens again, and the world's time after which it does not.
    pub(crate) recurs: Option<(Delay, Duration)>,
}

impl Injection {
    /// One that recurs does so `until` this time, unless it names another.
    pub(super) fn new(
        teams: Teams,
        entry: &FaultEntry,
        until: Duration,
        at: &Place,
    ) -> Result<Self, Problem> {
        let description = teams.any(|team| {
            let disturbance = disturbance(team, entry, 0, at)?;
            disturbance.check(team).map_err(|why| at.problem(why))?;
            Ok(match entry.is_drawn() {
                true => "a fault that the seed chooses".to_owned(),
                false => disturbance.describe(team),
            })
        })?;
        let is_timed = entry.at.is_some() || entry.after.is_some() || entry.during.is_some();
        let reach = entry.reaches.as_ref().map(|place| {
            let at = at.key("reaches");
            let robot = entry.robot().filter(|_| !entry.is_drawn());
            let robot = robot.ok_or_else(|| at.problem("say who reaches it, with `robot`"))?;
            if is_timed {
                return Err(
                    at.problem("say when with only one of `at`, `after`, `during` and `reaches`")
                );
            }
            teams.any(|team| site::robot_on_site(team, robot, &at))?;
            let place = teams.any(|team| site::place(team, place, &at))?;
            Ok(Trigger::Reach(robot.to_string(), place))
        });
        let when = When {
            at: entry
                .at
                .or(entry.every.filter(|_| !is_timed && reach.is_none())),
            after: entry.after.as_ref(),
            times: entry.times,
            during: entry.during,
            delay: entry.delay,
        };
        let moment = when.resolve(teams, reach.transpose()?, at)?;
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
                    entry.lasting.is_some() && (entry.fault.is_some() || entry.overshoot.is_some()),
                    "`drop_link`, `switch_off` or `kill`, and on a site with `close` or `silence`",
                ),
                (
                    "robot",
                    entry.robot.is_some() && !kills_own && entry.reaches.is_none(),
                    "`kill: supervisor` or `kill: diagnoser`, or with `reaches`",
                ),
                (
                    "until",
                    entry.until.is_some() && entry.every.is_none(),
                    "`every`",
                ),
            ],
        )?;
        Ok(Self {
            recurs: (entry.every).map(|it| (it, entry.until.map_or(until, Duration::from))),
            entry: entry.clone(),
            description,
            moment,
        })
    }

    /// How many things it may strike in `team`.
    pub(crate) fn choices(&self, team: &Team) -> usize {
        match (self.entry.is_drawn(), &self.entry.close) {
            (false, _) => 1,
            (true, Some(_)) => team.site().map_or(0, |it| it.lanes().len()),
            (true, None) => candidates(team).count(),
        }
    }

    /// What one of those choices does to `team`, if that has all that it names.
    pub(crate) fn disturbance(&self, team: &Team, choice: usize) -> Option<Disturbance> {
        let found = disturbance(team, &self.entry, choice, &Place::default()).ok();
        found.filter(|it| it.check(team).is_ok())
    }
}

impl FaultEntry {
    /// The robot that it is about.
    fn robot(&self) -> Option<&Name> {
        let keys = [
            &self.robot,
            &self.drop_link,
            &self.switch_off,
            &self.silence,
            &self.overshoot,
        ];
        keys.into_iter().flatten().next()
    }

    fn is_drawn(&self) -> bool {
        match &self.close {
            Some(part) => part.names() == [ANY],
            None => self.robot().is_some_and(|it| &**it == ANY),
        }
    }
}

/// The robots among which the seed draws: those on the site, or with no site those with a body.
fn candidates(team: &Team) -> impl Iterator<Item = regroup_control::RobotId> {
    let robots = team.robots();
    let fitting =
        robots.filter(|(_, it)| !it.is_passive() && it.travel().is_some() == team.site().is_some());
    fitting.map(|it| it.0)
}

fn disturbance(
    team: &Team,
    entry: &FaultEntry,
    choice: usize,
    at: &Place,
) -> Result<Disturbance, Problem> {
    let robot = |name: &Name, key| {
        let drawn = (&**name == ANY)
            .then(|| candidates(team).nth(choice))
            .flatten();
        drawn.map_or_else(
            || {
                team.robot_named(name)
                    .map_err(|why| at.key(key).problem(why))
            },
            Ok,
        )
    };
    let on_site = |name: &Name, key| {
        site::robot_on_site(team, team.robot(robot(name, key)?).name(), &at.key(key))
    };
    let lasting = entry.lasting.map(Duration::from);
    let mut given = Vec::new();
    if let Some(text) = &entry.fault {
        given.push(Disturbance::Fault {
            fault: super::fault(team, text, &at.key("fault"))?,
            reported: entry.reported.unwrap_or(false),
        });
    }
    if let Some(name) = &entry.switch_off {
        let robot = robot(name, "switch_off")?;
        given.push(Disturbance::SwitchOff { robot, lasting });
    }
    if let Some(name) = &entry.drop_link {
        let robot = robot(name, "drop_link")?;
        given.push(Disturbance::DropLink { robot, lasting });
    }
    if let Some(kind) = entry.kill {
        let node = match (kind, &entry.robot) {
            (NodeKind::Coordinator, _) => Node::Coordinator,
            (NodeKind::Supervisor, Some(name)) => Node::Supervisor(robot(name, "robot")?),
            (NodeKind::Diagnoser, Some(name)) => Node::Diagnoser(robot(name, "robot")?),
            (_, None) => return Err(at.key("kill").problem("say whose, with `robot`")),
        };
        given.push(Disturbance::Kill { node, lasting });
    }
    if let Some(part) = &entry.close {
        let (at, lane) = (at.key("close"), LaneId::new(choice));
        let site = site::of(team, &at)?;
        let drawn = (entry.is_drawn() && choice < site.lanes().len())
            .then(|| Closure::lane(site, site.from(lane), site.to(lane)));
        let closure = drawn
            .flatten()
            .map_or_else(|| site::closure(team, part, &at), Ok)?;
        given.push(Disturbance::Close { closure, lasting });
    }
    if let Some(name) = &entry.silence {
        let robot = on_site(name, "silence")?;
        given.push(Disturbance::Silence { robot, lasting });
    }
    if let Some(name) = &entry.overshoot {
        given.push(Disturbance::Overshoot(on_site(name, "overshoot")?));
    }
    match given[..] {
        [only] => Ok(only),
        _ => Err(at.problem(
            "say what, with one of `fault`, `drop_link`, `switch_off` and `kill`, or on a site of \
             `close`, `silence` and `overshoot`",
        )),
    }
}
