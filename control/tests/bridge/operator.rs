//! What the bridge does with its commands when an operator steps in.

use regroup_control::bridge::{Ending, Sample};
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::Phase;
use rstest::rstest;

use crate::rig::{ERRAND, Rig};

fn locate(rig: &mut Rig, state: usize) {
    let state = regroup_automata::StateId::new(state);
    rig.supervisor
        .as_mut()
        .unwrap()
        .try_locate(rig.now, &[state])
        .unwrap();
    rig.run(0.5);
}

#[test]
fn an_operators_hold_shuts_the_gate() {
    let mut rig = Rig::new(ERRAND, "lock: lock, commands: {go: {}}");
    rig.operate(Operation::Hold);
    assert!(rig.locks.last() == Some(&true) && rig.has_logged("an operator holds the team"));
    rig.operate(Operation::Resume);
    assert_eq!(rig.locks.last(), Some(&false));
}

#[rstest]
#[case::locate(|rig: &mut Rig| locate(rig, 0))]
#[case::start_over(|rig: &mut Rig| rig.operate(Operation::StartOver))]
fn the_answer_to_a_call_means_nothing_after(#[case] act: fn(&mut Rig)) {
    let entry = "commands: {go: {service: s, succeeded: there, when: {topic: t, type: Bool}}}";
    let mut rig = Rig::new(ERRAND, entry);
    rig.play("t", [true, false].map(Sample::Bool));
    act(&mut rig);
    rig.bridge().0.finish(Ending::Done);
    rig.run(2.0);
    assert_eq!(
        (rig.history.join(" "), rig.phase()),
        ("go".into(), Phase::Running)
    );
}

#[rstest]
#[case::locate(|rig: &mut Rig| locate(rig, 2), &[])]
#[case::start_over(|rig: &mut Rig| rig.operate(Operation::StartOver), &[])]
#[case::halt(|rig: &mut Rig| rig.play("t", [Sample::Empty]), &[])]
#[case::hold(|rig: &mut Rig| rig.operate(Operation::Hold), &[])]
#[case::nothing(|_: &mut Rig| {}, &["back"])]
fn a_command_that_waits_for_its_listener_is_not_sent_after(
    #[case] act: fn(&mut Rig),
    #[case] done: &[&str],
) {
    let plant = "plant: {sequence: [called, back]}, controllable: [back]";
    let entry =
        "readings: {called: {topic: t, type: Empty}}, commands: {back: {topic: back, type: Empty}}";
    let mut rig = Rig::unconnected(plant, entry);
    rig.new_supervisor(1, &["back"]);
    rig.run(0.5);
    rig.play("t", [Sample::Empty]);
    assert_eq!(rig.history, ["called", "back"]);
    act(&mut rig);
    rig.connect();
    rig.run(1.0);
    assert_eq!(rig.done, done);
}
