//! Robots for tests: the stored cases, and seeded random ones.

use rand::Rng;
use regroup_automata::{EventId, EventSet};
use regroup_testing::Dice;
use serde_json::{Map, Value, json};

use crate::{Faults, Robot, RobotId, Team};

const COMMANDS: [&str; 3] = ["a", "b", "c"];
const READINGS: [&str; 3] = ["r", "s", "t"];

pub fn stored(name: &str) -> Team {
    Team::load(format!(
        "{}/../config/teams/{name}.yaml",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

/// A team of one robot, `g`, whose keys are given in YAML's flow style.
pub fn lone(keys: &str) -> Team {
    Team::parse(&format!("{{regroup: 1, robots: {{g: {{{keys}}}}}}}")).unwrap()
}

pub fn first(team: &Team) -> (RobotId, &Robot) {
    team.robots().next().unwrap()
}

pub fn events(team: &Team, names: &str) -> EventSet {
    names
        .split_whitespace()
        .map(|name| event(team, name))
        .collect()
}

pub fn event(team: &Team, name: &str) -> EventId {
    team.event_named(name).unwrap()
}

pub fn faults(runaway: EventSet, silent: EventSet) -> Faults {
    Faults {
        runaway,
        silent,
        ..Faults::default()
    }
}

/// Each single fault of a robot.
pub fn singles(robot: &Robot) -> Vec<Faults> {
    let one = |event| EventSet::from(vec![event]);
    let runaways = robot
        .actuators()
        .iter()
        .map(|a| faults(one(a), EventSet::new()));
    let silences = robot
        .sensors()
        .iter()
        .map(|s| faults(EventSet::new(), one(s)));
    runaways.chain(silences).collect()
}

/// A team of one small robot, with cycles, and often with unobservable events and deadlines.
///
/// Its supervisor is of any shape unless `controllable`; then it refuses no reading.
pub fn random(rng: &mut Dice, controllable: bool) -> Team {
    let all = || COMMANDS.into_iter().chain(READINGS);
    let hidden: Vec<_> = all().filter(|_| rng.random_bool(0.12)).collect();
    let seen = |events: [&'static str; 3]| events.into_iter().filter(|e| !hidden.contains(e));
    let deadlines = seen(READINGS).filter(|_| rng.random_bool(0.4));
    let deadlines: Map<_, _> = deadlines.map(|r| (r.to_owned(), json!(1))).collect();

    let size = rng.random_range(3..9);
    let mut plant = Map::new();
    for state in 0..size {
        let mut row = Map::new();
        for event in all() {
            let target = rng.random_range(0..size);
            // Few readings lead straight to the bad state, or hardly any robot would be safe.
            let plausible = target < size - 1 || COMMANDS.contains(&event) || rng.random_bool(0.15);
            if plausible && rng.random_bool(0.33) {
                row.insert(event.to_owned(), json!(target.to_string()));
            }
        }
        plant.insert(state.to_string(), Value::Object(row));
    }

    // Half the supervisors follow the plant, as written ones do; the others are arbitrary.
    let (follows, mut supervisor) = (rng.random_bool(0.5), Map::new());
    let bad = (size - 1).to_string();
    for state in 0..size {
        let mut row = Map::new();
        for event in all() {
            let own = plant[&state.to_string()].get(event).filter(|_| follows);
            let target = match own {
                _ if hidden.contains(&event) => json!(state.to_string()),
                Some(target) => target.clone(),
                None => json!(rng.random_range(0..size).to_string()),
            };
            let keep = match (COMMANDS.contains(&event), follows) {
                (true, true) => own.is_some_and(|t| *t != bad) && rng.random_bool(0.9),
                (true, false) => rng.random_bool(0.5),
                (false, _) => controllable || rng.random_bool(0.85),
            };
            if keep {
                row.insert(event.to_owned(), target);
            }
        }
        supervisor.insert(state.to_string(), Value::Object(row));
    }

    let alphabet: Vec<_> = all().collect();
    let robot = json!({
        "plant": {"initial": "0", "states": plant, "unsafe": [bad], "alphabet": alphabet},
        "supervisor": {"initial": "0", "states": supervisor, "alphabet": alphabet},
        "controllable": COMMANDS,
        "unobservable": hidden,
        "actuators": COMMANDS,
        "sensors": Vec::from_iter(seen(READINGS)),
        "deadlines": deadlines,
    });
    Team::parse(&json!({"regroup": 1, "robots": {"g": robot}}).to_string()).unwrap()
}
