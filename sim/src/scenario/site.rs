//! What only a scenario with a site says: the robots' goals, and the names of places and closures.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::{Name, Place, Problem};
use regroup_control::{RobotId, Team};
use regroup_traffic::{Closure, PlaceId, Site};

use super::Teams;
use super::schema::{ClosureEntry, ScenarioFile};

/// Where the robots that have no trips are to go.
#[derive(Clone, Debug, Default)]
pub(crate) struct Goals {
    /// By the names of the robots.
    pub listed: BTreeMap<String, Vec<PlaceId>>,
    /// For how long the others get random goals, and among which places; with none, among all.
    pub random_for: Duration,
    pub among: Arc<[PlaceId]>,
}

impl Goals {
    pub(super) fn new(file: &ScenarioFile, teams: Teams) -> Result<Self, Problem> {
        let places = |names: &[Name], at: &Place| -> Result<Vec<_>, _> {
            let each = names.iter().enumerate();
            each.map(|(index, it)| teams.any(|team| place(team, it, &at.index(index))))
                .collect()
        };
        let mut goals = Self::default();
        for (name, list) in file.goals.iter() {
            let at = Place::default().key("goals").key(name);
            teams.any(
                |team| match takes_goals(team, robot_on_site(team, name, &at)?) {
                    true => Ok(()),
                    false => Err(at.problem(format!(
                        "`{name}` has trips, so it goes only where those take it"
                    ))),
                },
            )?;
            goals.listed.insert(name.to_string(), places(list, &at)?);
        }
        if let Some(random) = &file.random_goals {
            let at = Place::default().key("random_goals");
            let is_left = |team: &Arc<Team>| {
                let mut robots = team.robots();
                robots
                    .any(|(id, it)| takes_goals(team, id) && !goals.listed.contains_key(it.name()))
            };
            if !teams.0.iter().any(is_left) {
                return Err(at.problem(
                    "these are for robots with a `start` on a site, no trips and no `goals`, and there is none",
                ));
            }
            goals.random_for = random.lasting.into();
            goals.among = places(&random.among, &at.key("among"))?.into();
        }
        Ok(goals)
    }
}

fn takes_goals(team: &Team, robot: RobotId) -> bool {
    (team.robot(robot).travel()).is_some_and(|it| it.trips.is_empty())
}

pub(super) fn of<'a>(team: &'a Team, at: &Place) -> Result<&'a Site, Problem> {
    let site = team.site().map(|it| &**it);
    site.ok_or_else(|| at.problem("this is for a team with a `site`"))
}

pub(super) fn place(team: &Team, name: &str, at: &Place) -> Result<PlaceId, Problem> {
    of(team, at)?
        .place_named(name)
        .map_err(|why| at.problem(why))
}

pub(super) fn closure(team: &Team, entry: &ClosureEntry, at: &Place) -> Result<Closure, Problem> {
    Closure::named(of(team, at)?, &entry.names()).map_err(|why| at.problem(why))
}

pub(super) fn robot_on_site(team: &Team, name: &str, at: &Place) -> Result<RobotId, Problem> {
    let robot = team.robot_named(name).map_err(|why| at.problem(why))?;
    match team.robot(robot).travel() {
        Some(_) => Ok(robot),
        None => Err(at.problem(format!("`{name}` has no `start` on a site"))),
    }
}
