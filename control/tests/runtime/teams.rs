//! The teams that several stories share.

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
