use std::cell::RefCell;
use std::rc::Rc;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use regroup_control::bridge::Sample;
use regroup_control::runtime::Machine;
use regroup_control::runtime::wire::{Message, Phase};
use rstest::rstest;

use crate::rig::{ERRAND, FREE, Rig, TICK, flags};

const WIRED: &str = "readings: {there: {topic: t, type: Bool}, \
                     home: {topic: t, type: Bool, is: false}}, \
                     commands: {go: {topic: go, type: Empty}, back: {topic: back, type: Empty}}";

#[rstest]
#[case::still_true(1, 1, 0)]
#[case::became_true(0, 1, 1)]
#[case::became_false(1, 0, 0)]
fn a_restart_keeps_the_level(#[case] before: u8, #[case] after: u8, #[case] readings: usize) {
    let mut rig = Rig::new(FREE, "readings: {a: {topic: t, type: Bool}}");
    rig.play("t", flags([before]));
    rig.history.clear();
    rig.restart();
    rig.play("t", flags([after; 5]));
    assert_eq!(rig.history.len(), readings);
}

#[rstest]
#[case::the_reading(|it: &Message| matches!(it, Message::Event(..)))]
#[case::its_receipt(|it: &Message| matches!(it, Message::Enabled(..)))]
fn a_reading_counts_once_though_a_crash_lost(#[case] lost: fn(&Message) -> bool) {
    let mut rig = Rig::new(FREE, "readings: {a: {topic: t, type: Empty}}");
    rig.loses = Box::new(lost);
    rig.play("t", [Sample::Empty]);
    rig.loses = Box::new(|_| false);
    rig.restart();
    rig.run(1.0);
    assert_eq!(rig.history, ["a"]);
}

/// Runs until the bridge has offered `go`, and kills it before the grant.
fn killed_after_offering() -> Rig {
    let mut rig = Rig::unconnected(ERRAND, WIRED);
    rig.run(0.5);
    rig.connect();
    rig.poll_bridge();
    assert_eq!(rig.offers, 1);
    rig.bridge = None;
    rig.run(3.0);
    assert_eq!(rig.history, ["go"]);
    rig
}

#[test]
fn a_grant_made_while_it_was_down_is_carried_out() {
    let mut rig = killed_after_offering();
    rig.restart();
    rig.run(1.0);
    assert_eq!(rig.done, ["go"]);
    assert_eq!(rig.phase(), Phase::Running);
}

#[test]
fn an_old_journal_means_nothing_to_a_new_mission() {
    let mut rig = killed_after_offering();
    rig.new_supervisor(2, &[]);
    rig.restart();
    rig.run(2.0);
    assert_eq!(rig.done, rig.history);
    assert_eq!(rig.done, ["go"]);
    assert_eq!(rig.phase(), Phase::Running);
}

#[test]
fn a_running_bridge_serves_the_next_supervisor() {
    let mut rig = Rig::new(ERRAND, WIRED);
    let farewell = rig.supervisor.take().unwrap().farewell();
    let (bridge, now) = rig.bridge();
    bridge.handle(now, &farewell);
    rig.new_supervisor(2, &[]);
    rig.run(1.0);
    assert_eq!(rig.done, ["go", "go"]);
    assert_eq!(rig.phase(), Phase::Running);
}

#[test]
fn a_call_that_a_crash_cut_short_is_reported_and_not_repeated() {
    let mut rig = Rig::new(ERRAND, "commands: {go: {service: go}}");
    rig.restart();
    rig.run(1.0);
    assert_eq!(rig.done, ["go"]);
    assert_eq!(rig.phase(), Phase::Halted);
}

/// The robot is `there` exactly when its last command was `go`, and says so at every tick.
#[test]
fn under_loss_and_crashes_the_robot_does_just_what_its_supervisor_believes() {
    let mut halted = 0;
    for seed in 0..150 {
        let random = Rc::new(RefCell::new(Pcg64::seed_from_u64(seed)));
        let chance = move |of: f64| random.borrow_mut().random_bool(of);
        let mut rig = Rig::new(ERRAND, WIRED);
        let lossy = chance.clone();
        rig.loses = Box::new(move |_| lossy(0.2));
        for tick in 0..1500 {
            let troubled = tick < 1000;
            if !troubled {
                rig.loses = Box::new(|_| false);
            }
            if rig.bridge.is_none() && (!troubled || chance(0.02)) {
                rig.restart();
            }
            if rig.bridge.is_some() && tick < 1400 {
                rig.hear("t", Sample::Bool(rig.done.len() % 2 == 1));
            }
            // A crash may come between saving a command and sending it, or just after that.
            for stage in [Rig::poll_bridge, Rig::carry_out] {
                stage(&mut rig);
                if troubled && chance(0.004) {
                    rig.bridge = None;
                }
            }
            rig.poll_supervisor();
            rig.now += TICK;
        }
        let granted = rig.history.iter().step_by(2).cloned();
        let granted = Vec::from_iter(granted);
        if rig.phase() == Phase::Halted {
            assert!(rig.has_logged("the bridge stopped before"), "seed {seed}");
            assert!(granted.starts_with(&rig.done), "seed {seed}");
            assert!(granted.len() <= rig.done.len() + 1, "seed {seed}");
            halted += 1;
        } else {
            assert_eq!(granted, rig.done, "seed {seed}");
            assert!(granted.len() > 20, "seed {seed} has stalled");
        }
        assert!(rig.faults().is_empty(), "seed {seed}");
    }
    assert!((1..75).contains(&halted), "{halted} runs halted");
}
