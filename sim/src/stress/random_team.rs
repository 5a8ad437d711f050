//! Random teams for stress runs: with unsafe states, specs, shared commands, locks and unseen events.

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_automata::Budget;
use regroup_control::{Outcome, Situation, Team, coordination};
use serde_json::{Map, Value, json};

/// A team that needs more states than this for its supervisors is passed over.
const MAX_STATES: usize = 20_000;

/// The seeds that leave this remainder by 32 give a team of [`shift_file`].
pub(super) const SHIFT: u64 = 3;

/// The text of a random team file that passes `regroup check`'s nominal verdicts, and that team
/// with its supervisors.
pub(super) fn sound_team(seed: u64) -> (String, Team) {
    let (mut rng, budget) = (Pcg64Mcg::seed_from_u64(seed), Budget::new(MAX_STATES));
    loop {
        let mut file = match seed % 32 {
            SHIFT => shift_file(&mut rng),
            7 | 15 | 23 | 31 => row_file(&mut rng),
            _ => team_file(&mut rng),
        };
        for spec in file["specs"]
            .as_object_mut()
            .into_iter()
            .flat_map(Map::values_mut)
        {
            spec["arbiter"] = json!(rng.random_bool(0.3));
        }
        let text = file.to_string();
        let mut team = Team::parse(&text).expect("a random team is well formed");
        let complete = coordination::supervise(&mut team, &budget).is_ok_and(|it| it.complete);
        let start = Situation::after(&team, &Default::default(), &budget);
        let is_sound = |it| coordination::replan(&team, &it, &budget).outcome == Outcome::Unchanged;
        if complete && start.is_ok_and(is_sound) {
            return (text, team);
        }
    }
}

/// The team in `text` after an edit, if its supervisors can be found. Its first robot gains a job,
/// which gives all events and states other ids. A rule may go, and a robot may join.
pub(super) fn edited(text: &str, seed: u64) -> Option<Team> {
    let (mut rng, mut file) = (
        Pcg64Mcg::seed_from_u64(seed),
        serde_json::from_str::<Value>(text).ok()?,
    );
    let job = json!({"initial": "open", "marked": ["done"], "states": {"open": {"job": "done"}, "done": {}}});
    file["robots"]["a"]["plant"]
        .as_array_mut()?
        .insert(0, job.clone());
    push(&mut file["robots"]["a"], "controllable", json!("job"));
    let specs = file["specs"].as_object_mut()?;
    // Arbiters come last, so their ids would change.
    if specs.values().all(|it| it["arbiter"] == false) {
        specs.retain(|_, _| rng.random_bool(0.7));
        if rng.random() {
            file["robots"]["new"] = json!({"plant": job, "controllable": ["job"]});
        }
    }
    let mut team = Team::parse(&file.to_string()).expect("an edited team is well formed");
    coordination::supervise(&mut team, &Budget::new(MAX_STATES)).ok()?;
    Some(team)
}

/// Work that must go on, which `a` does with no leave from `b`, and which `b` may take over for good.
/// A plan without `a` gives it to `b`, which is safe only if `a` has stopped.
fn shift_file(rng: &mut impl Rng) -> Value {
    let robot = |name: &str, steps: usize, supervisor| {
        let cycle = ["work", "rest"].map(|it| format!("{it}_{name}"));
        json!({"plant": [{"cycle": cycle[..steps]}], "controllable": [cycle[0]], "supervisor": supervisor})
    };
    let robots = json!({
        "a": robot("a", rng.random_range(1..=2), json!([])),
        "b": robot("b", rng.random_range(1..=2), json!({"sequence": [], "alphabet": ["work_b"]})),
    });
    let handover = json!({"initial": "a", "states": {"a": {"work_a": "a", "work_b": "b"}, "b": {"work_b": "b"}}});
    json!({
        "regroup": 1, "name": "shift", "robots": robots, "specs": {"handover": handover},
        "recurring": [["work_a", "work_b"]],
    })
}

/// Robots in a row that take one of two ways on each trip, and meet their neighbours. Rules tie the
/// ways of some neighbours, so a fault changes a few robots and leaves the others be.
fn row_file(rng: &mut impl Rng) -> Value {
    let names = &["a", "b", "c", "d", "e"][..rng.random_range(4..=5)];
    let (mut robots, mut specs) = (Map::new(), Map::new());
    for (index, &name) in names.iter().enumerate() {
        let [left, right, back] = ["left", "right", "back"].map(|it| format!("{it}_{name}"));
        let trip = json!({"initial": "home", "marked": ["home"], "states": {
            "home": {&left: "out", &right: "out"}, "out": {&back: "home"},
        }});
        let mut robot = json!({
            "plant": [trip], "controllable": [left, right], "actuators": [left, right], "sensors": [back],
        });
        for pair in names.windows(2).filter(|it| it.contains(&name)) {
            let meet = pair.concat();
            robot["plant"][0]["states"]["home"][&meet] = json!("home");
            push(&mut robot, "controllable", json!(meet));
        }
        robots.insert(name.to_owned(), robot);
        if let Some(next) = names.get(index + 1).filter(|_| rng.random_bool(0.6)) {
            let events = [left, back, format!("left_{next}"), format!("{name}{next}")];
            specs.insert(
                format!("rule_{name}"),
                automaton(rng, &events, &[], 2, 0.85),
            );
        }
    }
    json!({"regroup": 1, "name": "row", "robots": robots, "specs": specs})
}

fn team_file(rng: &mut impl Rng) -> Value {
    let names = &["a", "b", "c"][..[1, 2, 2, 2, 3, 3][rng.random_range(0..6)]];
    let lock = (names.len() > 1 && rng.random_bool(0.4)).then(|| rng.random_bool(0.7));
    let leaving_is_a_command = rng.random_bool(0.3);
    let (mut robots, mut specs) = (Map::new(), Map::new());
    for &name in names {
        let mut robot = robot(rng, name, names.len());
        if lock.is_some() && name != "c" {
            let [enter, leave] = [format!("enter_{name}"), format!("leave_{name}")];
            push(&mut robot, "plant", json!({"cycle": [enter, leave]}));
            push(&mut robot, "controllable", json!(enter));
            push(&mut robot, "actuators", json!(enter));
            push(
                &mut robot,
                if leaving_is_a_command {
                    "controllable"
                } else {
                    "sensors"
                },
                json!(leave),
            );
        }
        robots.insert(name.to_owned(), robot);
    }
    if let Some(passive) = lock {
        let one_at_a_time = json!({"initial": "free", "marked": ["free"], "states": {
            "free": {"enter_a": "a", "enter_b": "b"}, "a": {"leave_a": "free"}, "b": {"leave_b": "free"},
        }});
        let plant = match rng.random() {
            true => one_at_a_time.clone(),
            false => json!([{"cycle": ["enter_a", "leave_a"]}, {"cycle": ["enter_b", "leave_b"]}]),
        };
        let commands = &["enter_a", "enter_b", "leave_a", "leave_b"]
            [..2 + 2 * usize::from(leaving_is_a_command)];
        robots.insert(
            "lock".to_owned(),
            json!({"plant": plant, "controllable": commands, "passive": passive}),
        );
        specs.insert("one_at_a_time".to_owned(), one_at_a_time);
    }
    if rng.random_bool(0.8) {
        let own = names
            .iter()
            .flat_map(|name| ["go", "stop", "seen"].map(|it| format!("{it}_{name}")));
        let events = own.choose_multiple(rng, 3);
        specs.insert("rule".to_owned(), automaton(rng, &events, &[], 2, 0.8));
    }
    let when_stuck = if rng.random_bool(0.15) {
        "carry_on"
    } else {
        "stop"
    };
    json!({"regroup": 1, "name": "random", "when_stuck": when_stuck, "robots": robots, "specs": specs})
}

fn robot(rng: &mut impl Rng, name: &str, robots: usize) -> Value {
    let [go, stop, seen, hidden, tick, never] =
        ["go", "stop", "seen", "hidden", "tick", "never"].map(|event| format!("{event}_{name}"));
    let shared = ["ab", "bc", "abc"].into_iter();
    let shared =
        shared.filter(|it| it.contains(name) && robots >= 2 + usize::from(it.contains('c')));
    let mut commands = Vec::from_iter(shared.map(str::to_owned).chain([go.clone(), stop]));
    let mut readings = vec![seen.clone(), "news".to_owned()];
    let unobservable = Vec::from_iter(rng.random_bool(0.35).then_some(hidden));
    if rng.random() {
        &mut commands
    } else {
        &mut readings
    }
    .extend(unobservable.clone());
    let mut plant = automaton(
        rng,
        &[&commands[..], &readings].concat(),
        &commands,
        3,
        0.45,
    );
    (plant["marked"], plant["unsafe"]) = (json!([rng.random_range(0..3)]), json!(["bad"]));
    plant["states"]["bad"] = json!({});
    let deadlines = Map::from_iter(rng.random_bool(0.3).then(|| (seen.clone(), json!(2))));
    json!({
        "plant": [plant, {"cycle": [tick], "alphabet": [never]}],
        "controllable": commands,
        "unobservable": unobservable,
        "actuators": [go, commands[0]],
        "sensors": [seen, "news"],
        "deadlines": deadlines,
    })
}

/// Of its transitions, one in five of those on a `risky` event leads to the state `bad`.
fn automaton(
    rng: &mut impl Rng,
    events: &[String],
    risky: &[String],
    states: u32,
    density: f64,
) -> Value {
    let mut table = Map::new();
    for state in 0..states {
        let mut row = Map::new();
        for event in events {
            if rng.random_bool(density) {
                let harms = risky.contains(event) && rng.random_bool(0.2);
                row.insert(
                    event.clone(),
                    if harms {
                        json!("bad")
                    } else {
                        json!(rng.random_range(0..states))
                    },
                );
            }
        }
        table.insert(state.to_string(), row.into());
    }
    json!({"initial": 0, "states": table, "alphabet": events})
}

fn push(robot: &mut Value, key: &str, item: Value) {
    robot[key].as_array_mut().expect("it is a list").push(item);
}
