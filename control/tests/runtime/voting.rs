//! A voter between its vote and the decision, and a passive subsystem between two robots.

use regroup_control::runtime::wire::EventKind::{self, Ready, Withdrawn};
use regroup_control::runtime::wire::{Message, Phase};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::LIFT;

/// `a` has decided on `lift`, and `b` has not heard that.
fn undecided() -> Fleet {
    let mut fleet = Fleet::new(
        &LIFT
            .replace(
                "down: {lift: up, hazard: blocked}",
                "down: {lift: up, hazard: blocked, beep: down}",
            )
            .replace(
                "up: {lower: down, hazard: up}",
                "up: {lower: down, hazard: up, beep: up}",
            ),
    );
    fleet.delays =
        Box::new(|it| matches!(it, Message::Votes(_, votes) if !votes.granted.is_empty()));
    fleet.play("a", "lift");
    fleet.play("b", "lift");
    assert_eq!((&*fleet.done("a"), &*fleet.done("b")), ("lift", ""));
    fleet
}

#[rstest]
#[case(&[Withdrawn], "")]
#[case(&[Withdrawn, Ready], "lift")]
fn a_voters_last_word_on_its_offer_counts(#[case] words: &[EventKind], #[case] done: &str) {
    let mut fleet = undecided();
    words.iter().for_each(|&kind| fleet.say("b", kind, "lift"));
    fleet.release();
    assert_eq!(fleet.done("b"), done);
    assert_eq!(fleet.set("a").phase == Phase::Halted, done.is_empty());
}

#[test]
fn a_voter_with_news_is_no_longer_ready_and_its_deadlines_do_not_run() {
    let mut fleet = undecided();
    let b = fleet.id("b");
    fleet.play("b", "beep");
    fleet.run(0.5);
    let ready = fleet.all(|it| match it {
        Message::Votes(id, votes) if *id == b => Some(votes.ready.len()),
        _ => None,
    });
    let listening = fleet.all(|it| match it {
        Message::Report(id, report) if *id == b => Some(report.listening.is_some()),
        _ => None,
    });
    assert!(ready.contains(&1) && listening.contains(&true));
    assert_eq!((ready.last(), listening.last()), (Some(&0), Some(&false)));
}

#[rstest]
fn only_a_flood_halts_a_voter(#[values(4096, 4097)] count: usize) {
    let mut fleet = undecided();
    (0..count).for_each(|_| fleet.publish("b", "", 0, "beep"));
    fleet.run(0.02);
    assert_eq!(fleet.set("b").phase == Phase::Halted, count > 4096);
}

#[rstest]
#[case(1.0, Phase::Running)]
#[case(3.0, Phase::Halted)]
fn a_passive_subsystem_waits_a_while_for_an_earlier_reading(
    #[case] late: f64,
    #[case] phase: Phase,
) {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  a: {plant: {sequence: [put]}}
  b: {plant: {sequence: [got]}}
  shelf: {passive: true, plant: {sequence: [put, got]}, supervisor: []}
",
    );
    fleet.run(5.0);
    fleet.play("b", "got");
    fleet.run(late);
    fleet.play("a", "put");
    assert_eq!(fleet.set("shelf").phase, phase);
}
