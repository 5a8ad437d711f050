//! What happens to one robot reaches its partners, with or without a coordinator.

use regroup_control::FaultKind::Silent;
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::EventKind::{Fault, Happened};
use regroup_control::runtime::wire::{Message, Node, Phase};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::{CORRIDOR, LIFT, SPILL};

const HALL: &str = "
regroup: 1
robots:
  a: {plant: {cycle: [enter_a, left_a]}, controllable: [enter_a], supervisor: []}
  b: {plant: {cycle: [enter_b, left_b]}, controllable: [enter_b], supervisor: []}
  hall:
    passive: true
    plant:
      initial: free
      states: {free: {enter_a: a, enter_b: b}, a: {left_a: free}, b: {left_b: free}}
    controllable: [enter_a, enter_b]
";

#[rstest]
fn every_state_that_an_operator_names_must_fit_the_partners(#[values("1", "0 1")] states: &str) {
    let mut fleet = Fleet::new(HALL);
    fleet.locate("a", states);
    fleet.play("b", "enter_b");
    fleet.run(2.0);
    fleet.assert_waits_for("locate `hall` too");
    fleet.locate("hall", "free a");
    fleet.run(2.0);
    assert_eq!(fleet.done("b"), "");
}

#[test]
fn a_passive_subsystem_that_was_located_before_its_robot_is_checked_again() {
    let mut fleet = Fleet::new(HALL);
    fleet.operate(Operation::Hold).unwrap();
    fleet.locate("hall", "free");
    fleet.locate("a", "1");
    fleet.play("b", "enter_b");
    fleet.operate(Operation::Resume).unwrap();
    fleet.assert_waits_for("locate `hall` too");
    fleet.locate("hall", "a");
    assert_eq!(fleet.done("b"), "");
    fleet.play("a", "left_a");
    assert_eq!(fleet.done("b"), "enter_b");
}

#[test]
fn a_passive_subsystem_that_is_unsure_grants_only_what_the_offer_shows_to_be_possible() {
    let mut fleet = Fleet::new(&format!("{HALL}    supervisor: []"));
    fleet.play("a", "enter_a");
    fleet.say("a", Fault(Silent), "left_a");
    fleet.play("b", "enter_b");
    fleet.run(3.0);
    assert_eq!(fleet.done("b"), "");
    fleet.play("a", "enter_a");
    assert_eq!(fleet.done("a"), "enter_a enter_a");
}

#[test]
fn a_locate_holds_the_partners_until_a_plan_has_checked_it() {
    let mut fleet = Fleet::new(HALL);
    let journal = fleet.kill(Node::Coordinator);
    fleet.locate("a", "0");
    fleet.play("b", "enter_b");
    fleet.run(3.0);
    fleet.assert_stopped("hall", Phase::Held, "`a` has been located");
    assert_eq!(fleet.done("b"), "");
    fleet.start(Node::Coordinator, journal);
    fleet.run(2.0);
    assert_eq!(fleet.done("b"), "enter_b");
}

#[rstest]
fn a_passive_subsystem_waits_for_a_robot_whose_readings_matter(#[values(true, false)] dies: bool) {
    let mut fleet = Fleet::new(SPILL);
    let a = fleet.id("a");
    let journal = dies.then(|| fleet.kill(Node::Supervisor(a)));
    fleet.delays = Box::new(move |it| matches!(it, Message::Event(id, _) if *id == a));
    fleet.say("a", Happened, "spill");
    fleet.run(2.0);
    fleet.play("b", "enter");
    fleet.assert_stopped(
        "hall",
        Phase::Held,
        "forbids `enter` may have come unheard, from a",
    );
    if let Some(journal) = journal {
        fleet.start(Node::Supervisor(a), journal);
    }
    fleet.release();
    assert_eq!(fleet.done("b"), "");
    fleet.play("a", "mopped");
    assert_eq!(fleet.done("b"), "enter");
}

#[test]
fn a_silent_robot_whose_readings_cannot_matter_holds_nobody() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.kill(Node::Supervisor(fleet.id("a")));
    fleet.run(2.0);
    fleet.play("b", "enter_b");
    assert_eq!(fleet.done("b"), "enter_b");
}

#[test]
fn a_robot_that_missed_an_operators_hold_learns_it_from_a_partner() {
    let mut fleet = Fleet::new(LIFT);
    let b = Node::Supervisor(fleet.id("b"));
    let journal = fleet.kill(b);
    fleet.run(2.0);
    let answer = fleet.operate(Operation::Hold).unwrap();
    assert!(answer.ends_with("may not reach b yet"), "{answer}");
    let coordinators = fleet.kill(Node::Coordinator);
    fleet.start(b, journal);
    fleet.run(3.0);
    fleet.assert_stopped("b", Phase::Held, "an operator holds the team");
    fleet.start(Node::Coordinator, coordinators);
    fleet.operate(Operation::Resume).unwrap();
    fleet.assert_running();
}

#[test]
fn starting_over_says_that_it_ends_a_hold() {
    let mut fleet = Fleet::new(LIFT);
    assert_eq!(
        fleet.operate(Operation::Hold).unwrap(),
        "holding every robot"
    );
    let answer = fleet.operate(Operation::StartOver).unwrap();
    assert!(answer.ends_with("ends the hold"), "{answer}");
    fleet.assert_running();
}
