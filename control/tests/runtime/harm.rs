//! What cannot be prevented is still not asked for, and a verdict does not fade.

use regroup_control::FaultKind::Runaway;
use regroup_control::Outcome;
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::EventKind::{Fault, Happened};
use regroup_control::runtime::wire::{Message, Node, Phase};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::{CORRIDOR, EDGE};

#[rstest]
fn a_robot_that_cannot_be_kept_safe_halts_until_it_is_repaired(#[values(true, false)] alone: bool) {
    let mut fleet = Fleet::new(EDGE);
    if alone {
        fleet.kill(Node::Coordinator);
    }
    fleet.play("cart", "roll slip forward");
    fleet.say("cart", Fault(Runaway), "forward");
    fleet.run(3.0);
    fleet.assert_stopped("cart", Phase::Halted, "cannot be kept safe");
    assert!(alone || fleet.status().outcome == Outcome::Unsafe);

    let (now, forward) = (fleet.now, fleet.team.event_named("forward").unwrap());
    fleet
        .supervisor("cart")
        .try_repair(now, Runaway, forward)
        .unwrap();
    fleet.run(3.0);
    assert_eq!(
        (fleet.allowed("cart"), &*fleet.done("cart")),
        (vec!["reverse"], "roll")
    );
}

#[test]
fn a_runaway_is_not_asked_for_where_it_would_break_a_spec() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.play("a", "enter_a");
    fleet.say("b", Fault(Runaway), "enter_b");
    fleet.play("b", "enter_b");
    fleet.run(3.0);
    assert_eq!(fleet.status().outcome, Outcome::LocalOnly);
    assert!(fleet.done("b").is_empty() && fleet.allowed("b").is_empty());
}

#[test]
fn a_runaway_that_does_no_harm_is_still_granted() {
    let team = "{regroup: 1, robots: {cart: {plant: {cycle: [go, there]}, controllable: [go]}}}";
    let mut fleet = Fleet::new(team);
    fleet.say("cart", Fault(Runaway), "go");
    fleet.play("cart", "go");
    fleet.run(1.0);
    assert_eq!(fleet.done("cart"), "go");
}

const ORDERED: &str = "
regroup: 1
robots:
  a:
    plant: [{cycle: [early]}, {cycle: [tick, tock]}]
    controllable: [early]
    supervisor: {sequence: [], alphabet: [early]}
  b: {plant: {cycle: [work]}, controllable: [work], supervisor: []}
specs:
  not_early: {initial: 0, alphabet: [early], states: {0: {work: 0}}}
";

#[test]
fn with_bare_messages_a_runaway_that_may_break_a_spec_is_not_asked_for() {
    let mut fleet = Fleet::new(ORDERED);
    fleet.bare = true;
    fleet.say("a", Fault(Runaway), "early");
    fleet.run(2.0);
    fleet.play("a", "early");
    assert_eq!((fleet.set("a").plan, &*fleet.done("a")), (1, ""));
}

#[rstest]
fn a_broken_spec_stays_broken_however_much_happens(
    #[values(0, 200, 1500)] ticks: usize,
    #[values(true, false)] unheard: bool,
) {
    let mut fleet = Fleet::new(ORDERED);
    let journal = unheard.then(|| fleet.kill(Node::Coordinator));
    fleet.say("a", Happened, "early");
    let (now, early) = (fleet.now, fleet.team.event_named("early").unwrap());
    fleet
        .supervisor("a")
        .try_repair(now, Runaway, early)
        .unwrap();
    for _ in 0..ticks / 50 {
        for name in ["tick", "tock"].repeat(25) {
            fleet.driver("a").say(Happened, name);
        }
        fleet.run(0.1);
    }
    if let Some(journal) = journal {
        fleet.start(Node::Coordinator, journal);
    }
    fleet.operate(Operation::Hold).unwrap();
    fleet.operate(Operation::Resume).unwrap();
    assert!(!fleet.status().replanning);
    assert_eq!(fleet.status().outcome, Outcome::LocalOnly);
}

#[test]
fn a_command_that_is_not_seen_stays_in_the_estimate_across_two_grants() {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  cart:
    plant:
      initial: 0
      unsafe: [bad]
      states: {0: {start: 1}, 1: {nudge: 2, turn: 3}, 2: {turn: 4}, 3: {go: 0}, 4: {go: bad}, bad: {}}
    controllable: [start, nudge, turn, go]
    unobservable: [nudge]
    supervisor: []
",
    );
    fleet.play("cart", "go turn start");
    fleet.run(1.0);
    assert_eq!(fleet.done("cart"), "start turn");
}

/// The spec tells which reading came first, and `first` is held up until the plan has been made.
#[test]
fn a_plan_is_made_again_if_a_late_event_may_have_come_before_its_start() {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  a: {plant: {sequence: [first]}}
  b:
    plant: {initial: 0, states: {0: {second: 1}, 1: {left: 2, right: 2}, 2: {}}}
    controllable: [left, right]
    supervisor: {sequence: [], alphabet: [left, right]}
specs:
  order:
    initial: 0
    states:
      0: {first: f, second: s}
      f: {second: fs}
      s: {first: sf, right: over}
      fs: {left: over}
      sf: {right: over}
      over: {first: over}
",
    );
    let a = fleet.id("a");
    fleet.operate(Operation::Hold).unwrap();
    fleet.delays = Box::new(move |it| matches!(it, Message::Event(id, _) if *id == a));
    fleet.say("a", Happened, "first");
    fleet.play("b", "second");
    fleet.operate(Operation::Resume).unwrap();
    fleet.play("b", "right");
    fleet.release();
    fleet.run(2.0);
    fleet.assert_running();
    assert_eq!(fleet.done("b"), "");
    let replanned = |note: &String| note.contains("may have come before the start");
    assert!(fleet.notes.iter().any(replanned), "{:#?}", fleet.notes);
}
