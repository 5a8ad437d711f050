//! What never changes during a run: the team, its plants' pictures, and the floor.

use std::sync::{Arc, OnceLock};

use regroup_automata::{Automaton, EventSet, draw};
use regroup_control::{Robot, Team};
use serde_json::{Value, json};

/// A larger plant could not be followed by eye. The page lists the ways on from its state instead.
pub(crate) const MAX_STATES: usize = 60;
const MAX_TRANSITIONS: usize = 200;

pub(crate) fn is_drawn(plant: &Automaton) -> bool {
    plant.state_count() <= MAX_STATES && plant.transition_count() <= MAX_TRANSITIONS
}

#[derive(Debug)]
pub(crate) struct Setup {
    pub(crate) team: Arc<Team>,
    about: String,
    floor: Option<Value>,
    json: OnceLock<String>,
}

impl Setup {
    pub(crate) fn of_team(team: &Arc<Team>) -> Self {
        Self {
            team: Arc::clone(team),
            about: String::new(),
            floor: None,
            json: OnceLock::new(),
        }
    }

    pub(crate) fn of_simulation(team: &Arc<Team>, about: &str, floor: Value) -> Self {
        Self {
            about: about.to_owned(),
            floor: Some(floor),
            ..Self::of_team(team)
        }
    }

    pub(crate) fn is_simulation(&self) -> bool {
        self.floor.is_some()
    }

    /// Laying out the pictures is slow, so it is left to the first reader, off the node's thread.
    pub(crate) fn json(&self) -> &str {
        self.json.get_or_init(|| {
            let robots = self.team.robots().map(|(_, robot)| self.describe(robot));
            let setup = json!({
                "team": self.team.name(),
                "about": self.about,
                "floor": self.floor,
                "robots": Vec::from_iter(robots),
            });
            setup.to_string()
        })
    }

    fn describe(&self, robot: &Robot) -> Value {
        let (team, plant) = (&self.team, robot.plant());
        let names = |set: &EventSet| Vec::from_iter(set.iter().map(|it| team.event_name(it)));
        let picture = is_drawn(plant).then(|| draw::svg(plant, team.events(), robot.commands()));
        let shared = robot.commands().iter().filter(|&it| team.is_shared(it));
        let readings = robot.events().difference(robot.commands());
        json!({
            "name": robot.name(),
            "states": plant.state_count(),
            "picture": picture.and_then(Result::ok),
            "commands": names(robot.commands()),
            "shared": names(&shared.collect()),
            "readings": names(&readings.difference(robot.unobservable())),
        })
    }
}
