//! Teams of any size, as the text of a team file.

use serde_json::{Map, Value, json};

fn file(robots: Map<String, Value>, specs: Map<String, Value>) -> String {
    json!({"regroup": 1, "name": "family", "robots": robots, "specs": specs}).to_string()
}

/// Robots in a row, or a ring, with a door between neighbours that opens only if they stand on
/// opposite sides. Even robots normally go north.
pub fn doors(count: usize, ring: bool) -> String {
    let doors = if ring { count } else { count - 1 };
    let robot = |k: usize| {
        let own = (0..doors).filter(|&d| d == k || (d + 1) % count == k);
        let opens = Vec::from_iter(own.map(|d| format!("open{d}")));
        let sides = [format!("north{k}"), format!("south{k}")];
        let mut states = json!({"idle": {format!("call{k}"): "called"}, "called": {}, "done": {}});
        for side in &sides {
            states["called"][side] = json!(format!("{side}_0"));
            for (step, event) in [format!("ready{k}")].iter().chain(&opens).enumerate() {
                let next = match step == opens.len() {
                    true => "done".to_owned(),
                    false => format!("{side}_{}", step + 1),
                };
                states[format!("{side}_{step}")] = json!({event: next});
            }
        }
        let start = [
            format!("call{k}"),
            sides[k % 2].clone(),
            format!("ready{k}"),
        ];
        json!({
            "plant": {"initial": "idle", "marked": ["done"], "states": states},
            "controllable": ([&sides[..], &opens].concat()),
            "supervisor": {"sequence": ([&start[..], &opens].concat()), "alphabet": sides},
        })
    };
    let door = |d: usize| {
        let arrive = |north: &str, south: &str| {
            let robots = [d, (d + 1) % count].into_iter();
            let events =
                robots.flat_map(|k| [(format!("north{k}"), north), (format!("south{k}"), south)]);
            Value::from_iter(events)
        };
        json!({"initial": "empty", "states": {
            "empty": arrive("north", "south"),
            "north": arrive("same", "opposite"),
            "south": arrive("opposite", "same"),
            "same": {},
            "opposite": {format!("open{d}"): "opened"},
            "opened": {},
        }})
    };
    file(
        (0..count).map(|k| (format!("r{k}"), robot(k))).collect(),
        (0..doors).map(|d| (format!("door{d}"), door(d))).collect(),
    )
}

/// Robots in a ring, with no supervisors. Each needs the corridors on both its sides for every
/// trip and may take either first, so the ring locks if all take the same one.
pub fn corridors(count: usize) -> String {
    let robot = |k: usize| {
        let [left, right, done] = ["left", "right", "done"].map(|event| format!("{event}{k}"));
        json!({
            "plant": {"initial": "home", "marked": ["home"], "states": {
                "home": {&left: "has_left", &right: "has_right"},
                "has_left": {&right: "has_both"},
                "has_right": {&left: "has_both"},
                "has_both": {done: "home"},
            }},
            "controllable": [left, right],
        })
    };
    let corridor = |k: usize| {
        let next = (k + 1) % count;
        let (ours, theirs) = (format!("right{k}"), format!("left{next}"));
        json!({
            "plant": {"initial": "free", "marked": ["free"], "states": {
                "free": {&ours: "ours", &theirs: "theirs"},
                "ours": {format!("done{k}"): "free"},
                "theirs": {format!("done{next}"): "free"},
            }},
            "controllable": [ours, theirs],
        })
    };
    let both = |k| [(format!("r{k}"), robot(k)), (format!("c{k}"), corridor(k))];
    file((0..count).flat_map(both).collect(), Map::new())
}
