//! The teams that several stories share.

use serde_json::{Map, json};

/// A cart that must back away from the edge.
pub const EDGE: &str = "
regroup: 1
robots:
  cart:
    plant:
      initial: dock
      marked: [dock]
      unsafe: [fallen]
      states:
        dock: {roll: lane}
        lane: {forward: dock, slip: edge}
        edge: {forward: fallen, reverse: dock}
        fallen: {}
    controllable: [roll, forward, reverse]
    actuators: [forward]
    supervisor:
      initial: dock
      states: {dock: {roll: lane}, lane: {forward: dock, slip: edge}, edge: {reverse: dock}}
";

/// Two carts, and a passive corridor that has room for one.
pub const CORRIDOR: &str = "
regroup: 1
templates:
  cart:
    plant: [{cycle: [enter_<i>, left_<i>]}, {cycle: [tick_<i>]}]
    controllable: [enter_<i>]
    actuators: [enter_<i>]
    sensors: [left_<i>]
robots:
  a: {use: cart, with: {i: a}}
  b: {use: cart, with: {i: b}}
  corridor:
    passive: true
    plant: &one
      initial: free
      marked: [free]
      states: {free: {enter_a: a, enter_b: b}, a: {left_a: free}, b: {left_b: free}}
    controllable: [enter_a, enter_b]
specs: {one_at_a_time: *one}
";

/// Two robots lift a load together, which `b` must not do once it has seen a hazard.
pub const LIFT: &str = "
regroup: 1
robots:
  a:
    plant: {initial: down, marked: [down], states: {down: {lift: up}, up: {lower: down}}}
    controllable: [lift, lower]
  b:
    plant:
      initial: down
      marked: [down]
      unsafe: [hurt]
      states:
        down: {lift: up, hazard: blocked}
        up: {lower: down, hazard: up}
        blocked: {lift: hurt, clear: down}
        hurt: {}
    controllable: [lift, lower]
    supervisor:
      initial: down
      states: {down: {lift: up, hazard: blocked}, up: {lower: down, hazard: up}, blocked: {clear: down}}
";

/// Robots that can each do any job, one at a time. An arbiter sees that each job is done once.
pub fn fleet(robots: &[&str], jobs: &[u32]) -> String {
    let (mut members, mut specs) = (Map::new(), Map::new());
    for job in jobs {
        let mut states = json!({"open": {}, "done": {}});
        for robot in robots {
            states["open"][format!("{robot}_takes_{job}")] = json!(robot);
            states[robot] = json!({format!("{robot}_ends_{job}"): "done"});
        }
        let spec =
            json!({"initial": "open", "marked": ["done"], "states": states, "arbiter": true});
        specs.insert(format!("job{job}"), spec);
    }
    for &robot in robots {
        let (mut states, mut commands) = (json!({"idle": {}}), Vec::new());
        for job in jobs {
            let (takes, busy) = (format!("{robot}_takes_{job}"), format!("at{job}"));
            states["idle"][&takes] = json!(busy);
            states[busy] = json!({format!("{robot}_ends_{job}"): "idle"});
            commands.push(takes);
        }
        let plant = json!({"initial": "idle", "marked": ["idle"], "states": states});
        members.insert(
            robot.to_owned(),
            json!({"plant": plant, "controllable": commands}),
        );
    }
    json!({"regroup": 1, "robots": members, "specs": specs}).to_string()
}

/// Two carts, and an arbiter that lets one of them into an aisle.
pub const AISLE: &str = "
regroup: 1
templates:
  cart: {plant: {cycle: [<i>_in, <i>_out]}, controllable: [<i>_in]}
robots:
  a: {use: cart, with: {i: a}}
  b: {use: cart, with: {i: b}}
specs:
  aisle:
    arbiter: true
    initial: free
    states: {free: {a_in: busy, b_in: busy}, busy: {a_out: free, b_out: free}}
";

/// A passive hall that `b` must not enter while `a` has left it wet.
pub const SPILL: &str = "
regroup: 1
robots:
  a: {plant: {cycle: [spill, mopped]}}
  b: {plant: {cycle: [enter, left]}, controllable: [enter]}
  hall:
    passive: true
    plant:
      initial: dry
      unsafe: [skid]
      states: {dry: {spill: wet, enter: dry}, wet: {mopped: dry, enter: skid}, skid: {}}
    controllable: [enter]
";
