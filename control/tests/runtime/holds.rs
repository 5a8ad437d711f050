//! Holds that a driver asks for, and those of nodes that are not active.

use regroup_control::runtime::wire::{EventKind, Phase};

use crate::fleet::Fleet;

const TEAM: &str = "{regroup: 1, robots: {r: {plant: {cycle: [go, there]}, controllable: [go], \
                    sensors: [there], deadlines: {there: 2}}}}";

#[test]
fn no_deadline_passes_while_a_driver_asks_for_a_hold() {
    let mut fleet = Fleet::new(TEAM);
    fleet.play("r", "go");
    fleet.driver("r").ask_for_hold(Some("its way is blocked"));
    fleet.run(10.0);
    fleet.assert_stopped("r", Phase::Held, "asks for a hold, as its way is blocked");
    assert_eq!(fleet.count_notes("deadline"), 0);
    fleet.driver("r").ask_for_hold(None);
    fleet.run(0.1);
    fleet.assert_running();
    fleet.run(4.0);
    assert!(fleet.count_notes("deadline") > 0);
}

#[test]
fn an_inactive_supervisor_grants_nothing_and_tells_its_driver_to_stop() {
    let mut fleet = Fleet::new(TEAM);
    fleet.supervisor("r").set_active(false);
    fleet.say("r", EventKind::Ready, "go");
    fleet.run(2.0);
    assert!(fleet.driver("r").is_held_by_operator());
    assert_eq!(fleet.done("r"), "");
    fleet.supervisor("r").set_active(true);
    fleet.run(0.5);
    assert_eq!(fleet.done("r"), "go");
}
