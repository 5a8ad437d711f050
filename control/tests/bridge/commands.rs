use regroup_control::bridge::{Ending, Sample};
use regroup_control::runtime::Machine;
use regroup_control::runtime::wire::{Event, Message, Phase};
use rstest::rstest;

use crate::rig::{ERRAND, Rig, flags};

const GO: &str = "commands: {go: {topic: go, type: Empty}}";

#[test]
fn a_command_is_not_offered_until_it_has_a_listener() {
    let mut rig = Rig::unconnected(ERRAND, GO);
    rig.run(30.0);
    assert_eq!(rig.offers, 0);
    rig.connect();
    rig.run(1.0);
    assert_eq!(rig.done, ["go"]);
    assert_eq!(rig.offers, 1);
}

#[rstest]
#[case::comes(1.5, &["back"], Phase::Running)]
#[case::too_late(2.5, &[], Phase::Halted)]
fn a_granted_command_waits_for_its_listener(
    #[case] seconds: f64,
    #[case] done: &[&str],
    #[case] phase: Phase,
) {
    let plant = "plant: {sequence: [called, back]}, controllable: [back]";
    let entry = "readings: {called: {topic: t, type: Empty}}, \
                 commands: {back: {topic: back, type: Empty, timeout: 2}}";
    let mut rig = Rig::unconnected(plant, entry);
    rig.new_supervisor(1, &["back"]);
    rig.play("t", [Sample::Empty]);
    rig.run(seconds);
    rig.connect();
    rig.run(1.0);
    assert_eq!(rig.done, done);
    assert_eq!(rig.phase(), phase);
}

#[rstest]
#[case::heard(true, 0.5)]
#[case::given_up_on(false, 8.5)]
fn nothing_is_offered_before_the_sensors_are_there(#[case] comes: bool, #[case] seconds: f64) {
    let entry = format!("{GO}, readings: {{there: {{topic: t, type: Bool}}}}");
    let mut rig = Rig::unconnected(ERRAND, &entry);
    rig.bridge().0.connect_command(0, true);
    rig.run(2.0);
    assert_eq!(rig.offers, 0);
    rig.bridge().0.connect_input(0, comes);
    rig.run(seconds);
    assert_eq!(rig.done, ["go"]);
}

#[test]
fn a_command_is_on_offer_while_all_its_conditions_hold_and_are_fresh() {
    let entry = "commands: {go: {when: [{topic: a, type: Bool, stale_after: 1}, \
                 {topic: b, type: Bool}]}}";
    let mut rig = Rig::new(ERRAND, entry);
    rig.play("a", flags([1]));
    rig.run(1.0);
    rig.play("b", flags([1, 0]));
    rig.play("a", flags([1]));
    assert_eq!(rig.offers, 0);
    rig.play("b", flags([1]));
    assert_eq!(rig.done, ["go"]);
    assert!(rig.faults().is_empty());
}

#[test]
fn an_offer_is_withdrawn_when_its_condition_ends() {
    let mut rig = Rig::new(ERRAND, "commands: {go: {when: {topic: t, type: Bool}}}");
    let supervisor = rig.supervisor.take();
    rig.play("t", flags([1, 0]));
    assert_eq!(rig.offers, 1);
    rig.supervisor = supervisor;
    rig.run(1.0);
    assert_eq!(rig.phase(), Phase::Running);
    assert!(rig.done.is_empty());
}

/// With `there` unseen, the robot may still be on its way, and `back` must not be sent blindly.
#[rstest]
#[case(false, &["go"])]
#[case(true, &["go", "back"])]
fn an_unsure_command_needs_the_files_word(#[case] sure: bool, #[case] done: &[&str]) {
    let back = format!("{{when: {{topic: idle, type: Bool}}, when_unsure: {sure}}}");
    let entry = format!("commands: {{go: {{}}, back: {back}}}");
    let mut rig = Rig::new(&format!("{ERRAND}, unobservable: [there]"), &entry);
    rig.play("idle", flags([1]));
    rig.run(1.0);
    assert_eq!(rig.done, done);
}

#[test]
fn a_lost_grant_is_carried_out_once() {
    let mut rig = Rig::unconnected(ERRAND, GO);
    let mut grants = 0;
    rig.loses = Box::new(move |message| {
        grants += usize::from(matches!(message, Message::Grant(..)));
        matches!(message, Message::Grant(..)) && grants < 3
    });
    rig.connect();
    rig.run(3.0);
    assert_eq!(rig.done, ["go"]);
}

#[test]
fn another_driver_can_report_some_of_the_readings() {
    let mut rig = Rig::new(ERRAND, "commands: {go: {}, back: {}}");
    let there = Event {
        name: "there".into(),
        ..Event::default()
    };
    let there = Message::Event(rig.team.robot_named("r").unwrap(), there);
    rig.supervisor.as_mut().unwrap().handle(rig.now, &there);
    rig.run(0.5);
    assert_eq!(rig.done, ["go", "back"]);
}

const GRASP: &str = "controllable: [grasp], plant: {initial: s, states: \
                     {s: {grasp: t}, t: {held: u, slipped: u}, u: {}}}";

#[rstest]
#[case("", Ending::Done, &["grasp", "held"], Phase::Running)]
#[case(", failed: slipped", Ending::Refused("no".into()), &["grasp", "slipped"], Phase::Running)]
#[case("", Ending::Refused("no".into()), &["grasp"], Phase::Halted)]
#[case(", failed: slipped", Ending::Unsent("no".into()), &["grasp"], Phase::Halted)]
fn a_services_answer_is_reported(
    #[case] keys: &str,
    #[case] ending: Ending,
    #[case] history: &[&str],
    #[case] phase: Phase,
) {
    let entry = format!("commands: {{grasp: {{service: s, succeeded: held{keys}}}}}");
    let mut rig = Rig::new(GRASP, &entry);
    rig.bridge().0.finish(ending);
    rig.run(0.5);
    assert_eq!(rig.history, history);
    assert_eq!(rig.phase(), phase);
}

#[test]
fn a_service_that_never_answers_halts_the_robot() {
    let entry = "commands: {grasp: {service: s, succeeded: held, failed: slipped, timeout: 2}}";
    let mut rig = Rig::new(GRASP, entry);
    rig.run(1.0);
    assert_eq!(rig.phase(), Phase::Running);
    rig.run(1.0);
    assert_eq!(rig.phase(), Phase::Halted);
    assert!(rig.has_logged("`grasp` failed: s did not answer in 2 s"));
    rig.bridge().0.finish(Ending::Done);
    rig.run(0.5);
    assert_eq!(rig.history, ["grasp"]);
}

#[test]
fn the_next_command_waits_for_a_services_answer() {
    let plant = "plant: {sequence: [open, enter]}, controllable: [open, enter]";
    let mut rig = Rig::new(plant, "commands: {open: {service: s}, enter: {}}");
    rig.run(2.0);
    assert_eq!(rig.history, ["open"]);
    rig.bridge().0.finish(Ending::Done);
    rig.run(0.5);
    assert_eq!(rig.done, ["open", "enter"]);
}
