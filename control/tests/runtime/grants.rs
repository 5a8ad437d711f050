//! No grant outlives the mission, the place or the plan for which it was made, and only an operator
//! ends an operator's hold.

use regroup_control::FaultKind::Runaway;
use regroup_control::runtime::Operation::{Hold, Resume, StartOver};
use regroup_control::runtime::wire::EventKind::{Fault, Happened, Ready, Withdrawn};
use regroup_control::runtime::wire::{Message, Node, Phase};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::EDGE;

/// The cart is in the lane, and the grant of `forward` is on its way to it.
fn with_a_late_grant() -> Fleet {
    let mut fleet = Fleet::new(EDGE);
    fleet.play("cart", "roll");
    fleet.delays = Box::new(|it| matches!(it, Message::Grant(..)));
    fleet.play("cart", "forward");
    assert_eq!((fleet.set("cart").step, &*fleet.done("cart")), (2, "roll"));
    fleet
}

#[test]
fn a_late_grant_is_carried_out_once() {
    let mut fleet = with_a_late_grant();
    fleet.run(1.0);
    fleet.release();
    assert_eq!(fleet.done("cart"), "roll forward");
}

#[rstest]
#[case::locate(|it: &mut Fleet| it.locate("cart", "edge"), "reverse")]
#[case::start_over(|it: &mut Fleet| _ = it.operate(StartOver).unwrap(), "roll")]
#[case::crossing_reading(|it: &mut Fleet| {
    it.say("cart", Happened, "slip");
    it.assert_stopped("cart", Phase::Halted, "cart/locate");
    it.locate("cart", "edge");
}, "reverse")]
fn a_late_grant_is_void_after(#[case] act: fn(&mut Fleet), #[case] next: &str) {
    let mut fleet = with_a_late_grant();
    act(&mut fleet);
    fleet.release();
    fleet.run(1.0);
    assert_eq!(
        (fleet.allowed("cart"), &*fleet.done("cart")),
        (vec![next], "roll")
    );
    fleet.play("cart", next);
    assert_eq!(fleet.done("cart"), format!("roll {next}"));
}

#[test]
fn a_grant_that_a_fault_has_made_unsafe_is_not_sent_again() {
    let mut fleet = Fleet::new(EDGE);
    fleet.delays = Box::new(|it| matches!(it, Message::Grant(..)));
    fleet.play("cart", "roll");
    fleet.say("cart", Fault(Runaway), "forward");
    fleet.release();
    fleet.assert_stopped(
        "cart",
        Phase::Halted,
        "`roll` was granted, and can no longer",
    );
    assert_eq!(fleet.done("cart"), "");
}

#[test]
fn a_driver_that_restarts_with_a_grant_on_its_way_halts_the_robot() {
    let mut fleet = with_a_late_grant();
    fleet.restart(Node::Driver(fleet.id("cart")));
    fleet.release();
    fleet.assert_stopped("cart", Phase::Halted, "may not have carried out a grant");
    assert_eq!(fleet.done("cart"), "roll");
}

#[test]
fn a_reading_from_before_a_locate_is_not_taken_for_a_new_one() {
    let mut fleet = Fleet::new(EDGE);
    fleet.delays = Box::new(|it| matches!(it, Message::Event(..)));
    fleet.say("cart", Happened, "slip");
    fleet.locate("cart", "lane");
    fleet.release();
    fleet.assert_stopped("cart", Phase::Halted, "from before an operator placed it");
}

#[test]
fn an_offer_that_a_grant_may_have_made_impossible_waits_for_the_driver_however_long() {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  cart:
    plant: {initial: 0, states: {0: {drive: 1, dock: 3}, 1: {arrive: 2}, 2: {dock: 3}, 3: {}}}
    controllable: [drive, dock]
    unobservable: [arrive]
    supervisor: {sequence: [drive, dock]}
",
    );
    fleet.play("cart", "dock");
    fleet.delays = Box::new(|it| matches!(it, Message::Event(_, it) if it.next_grant > 1));
    fleet.driver("cart").say(Ready, "drive");
    while fleet.done("cart").is_empty() {
        fleet.run(0.01);
    }
    fleet.say("cart", Withdrawn, "dock");
    fleet.run(10.0);
    fleet.release();
    assert_eq!((&*fleet.done("cart"), fleet.set("cart").step), ("drive", 1));
}

#[rstest]
#[case::nothing(|_: &mut Fleet| {})]
#[case::locate(|it: &mut Fleet| it.locate("cart", "lane"))]
#[case::restarts(|it: &mut Fleet| it.nodes().into_iter().filter(|it| !matches!(it, Node::Driver(_)))
    .for_each(|node| it.restart(node)))]
#[case::dead_coordinator(|it: &mut Fleet| {
    let journal = it.kill(Node::Coordinator);
    it.run(5.0);
    it.start(Node::Coordinator, journal);
})]
#[case::lost_journal(|it: &mut Fleet| {
    it.kill(Node::Coordinator);
    it.start(Node::Coordinator, None);
})]
fn an_operators_hold_outlasts(#[case] trouble: fn(&mut Fleet)) {
    let mut fleet = Fleet::new(EDGE);
    fleet.play("cart", "roll");
    fleet.operate(Hold).unwrap();
    fleet.play("cart", "forward");
    trouble(&mut fleet);
    fleet.run(5.0);
    fleet.assert_stopped("cart", Phase::Held, "an operator holds the team");
    fleet.assert_waits_for("resume");
    assert!(fleet.driver("cart").is_held_by_operator() && fleet.done("cart") == "roll");

    fleet.operate(Resume).unwrap();
    assert_eq!(
        (&*fleet.done("cart"), fleet.set("cart").mission),
        ("roll forward", 0)
    );
}

#[test]
fn a_late_grant_waits_for_the_end_of_an_operators_hold() {
    let mut fleet = with_a_late_grant();
    fleet.operate(Hold).unwrap();
    fleet.release();
    assert_eq!(fleet.done("cart"), "roll");
}

#[test]
fn a_robot_that_moved_before_it_heard_of_a_new_mission_halts() {
    let mut fleet = Fleet::new(EDGE);
    fleet.delays = Box::new(|it| matches!(it, Message::Order(..)));
    fleet.operate(StartOver).unwrap();
    fleet.play("cart", "roll");
    fleet.release();
    fleet.assert_stopped("cart", Phase::Halted, "since the mission was started over");
}
