//! Shared commands that go wrong, and passive subsystems.

use regroup_control::FaultKind::Silent;
use regroup_control::Outcome;
use regroup_control::runtime::wire::EventKind::{Failed, Fault, Happened};
use regroup_control::runtime::wire::{Message, Node, Phase};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::{CORRIDOR, LIFT};

fn lifted() -> Fleet {
    let mut fleet = Fleet::new(LIFT);
    fleet.play("a", "lift");
    fleet.play("b", "lift");
    assert_eq!([fleet.done("a"), fleet.done("b")], ["lift", "lift"]);
    fleet
}

#[rstest]
fn a_shared_command_that_fails_halts_all_its_robots_until_each_is_located(
    #[values(["a", "b"], ["b", "a"])] robots: [&str; 2],
) {
    let ([failed, partner], mut fleet) = (robots, lifted());
    fleet.say(failed, Failed, "lift");
    fleet.assert_stopped(failed, Phase::Halted, "failed to carry out `lift`");
    fleet.assert_stopped(partner, Phase::Halted, &format!("`{failed}` has not done"));
    fleet.assert_waits_for("an operator to locate `a`, `b`");

    fleet.locate(failed, "down");
    fleet.assert_stopped(partner, Phase::Halted, "locate");
    fleet.locate(partner, "down");
    assert_eq!(
        [fleet.allowed("a"), fleet.allowed("b")],
        [["lift"], ["lift"]]
    );
}

#[test]
fn a_shared_command_with_no_grant_halts_all_its_robots() {
    let mut fleet = Fleet::new(LIFT);
    fleet.say("a", Happened, "lift");
    fleet.assert_stopped("a", Phase::Halted, "without a grant");
    fleet.assert_stopped(
        "b",
        Phase::Halted,
        "`a` has not done the shared command `lift`",
    );
}

#[test]
fn a_partner_that_does_not_fit_where_a_robot_is_located_must_be_located_too() {
    let mut fleet = lifted();
    fleet.locate("a", "down");
    fleet.assert_waits_for("locate `b` too");
    fleet.assert_stopped("b", Phase::Held, "plan");
}

#[test]
fn a_voters_reading_is_not_moved_behind_the_decision() {
    let mut fleet = Fleet::new(LIFT);
    let a = fleet.id("a");
    fleet.delays = Box::new(
        move |it| matches!(it, Message::Votes(id, votes) if *id == a && !votes.granted.is_empty()),
    );
    fleet.play("a", "lift");
    fleet.play("b", "lift hazard");
    assert_eq!(fleet.done("a"), "lift");
    fleet.release();
    fleet.assert_stopped(
        "b",
        Phase::Halted,
        "`lift` was decided when it could no longer do it",
    );
    fleet.assert_stopped("a", Phase::Halted, "`b` has not done");
    assert_eq!(fleet.done("b"), "");
}

#[test]
fn a_passive_subsystem_learns_its_readings_from_the_robots() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.play("a", "enter_a");
    fleet.play("b", "enter_b");
    assert_eq!([fleet.done("a"), fleet.done("b")], ["enter_a", ""]);

    let corridor = Node::Supervisor(fleet.id("corridor"));
    let journal = fleet.kill(corridor);
    fleet.play("a", "left_a");
    fleet.start(corridor, journal);
    fleet.run(1.0);
    assert_eq!(
        (&*fleet.done("b"), fleet.set("corridor").step),
        ("enter_b", 3)
    );
}

#[test]
fn a_passive_subsystem_follows_a_runaway_that_fits() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.say("b", Happened, "enter_b");
    fleet.play("a", "enter_a");
    fleet.run(3.0);
    assert_eq!((&*fleet.done("a"), fleet.set("corridor").step), ("", 1));
    assert_ne!(fleet.set("corridor").phase, Phase::Halted);
}

#[test]
fn a_runaway_overruns_a_passive_subsystem_and_breaks_its_rule() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.play("a", "enter_a");
    fleet.run(2.0);
    fleet.say("b", Happened, "enter_b");
    fleet.run(3.0);
    fleet.assert_stopped("corridor", Phase::Halted, "overrun");
    assert!(fleet.status().outcome >= Outcome::LocalOnly);
}

#[test]
fn a_passive_subsystem_learns_that_a_sensor_is_silent_and_that_it_is_repaired() {
    let mut fleet = Fleet::new(CORRIDOR);
    let (corridor, left) = (
        fleet.id("corridor"),
        fleet.team.event_named("left_a").unwrap(),
    );
    let faults = |fleet: &Fleet| {
        let mut reports = fleet.sent.iter().rev().filter_map(|it| match &it.message {
            Message::Report(id, report) if *id == corridor => Some(report.faults.len()),
            _ => None,
        });
        reports.next().unwrap()
    };
    fleet.say("a", Fault(Silent), "left_a");
    fleet.run(1.0);
    assert_eq!(faults(&fleet), 1);

    let now = fleet.now;
    let refusal = fleet
        .supervisor("corridor")
        .try_repair(now, Silent, left)
        .unwrap_err();
    assert!(refusal.to_string().contains("repair it there"), "{refusal}");
    fleet.supervisor("a").try_repair(now, Silent, left).unwrap();
    fleet.run(1.0);
    assert_eq!(faults(&fleet), 0);
}

#[test]
fn a_passive_subsystem_that_falls_too_far_behind_halts() {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  a: {plant: {cycle: [opened, shut]}}
  door: {passive: true, plant: {cycle: [opened, shut]}}
",
    );
    let door = Node::Supervisor(fleet.id("door"));
    let journal = fleet.kill(door);
    for name in ["opened", "shut"].repeat(129) {
        fleet.driver("a").say(Happened, name);
    }
    fleet.run(1.0);
    fleet.start(door, journal);
    fleet.run(1.0);
    fleet.assert_stopped("door", Phase::Halted, "missed some of what `a` did");
}
