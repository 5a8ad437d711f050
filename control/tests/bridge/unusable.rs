//! A message that says nothing is not taken to say what the last one did.

use regroup_control::bridge::Sample;
use rstest::rstest;

use crate::rig::{ERRAND, Rig};

fn range(range: f64) -> Sample {
    Sample::of_range(range, 0.05, 4.0)
}

fn charge(percentage: f64) -> Sample {
    Sample::Battery {
        percentage,
        voltage: 12.0,
    }
}

fn position(x: f64, frame: &str) -> Sample {
    Sample::Position {
        at: [x, 0.0],
        frame: frame.into(),
    }
}

#[rstest]
#[case("Float64, above: 1", Sample::Number(2.0), Sample::Number(f64::NAN))]
#[case("Range, above: 1", range(2.0), range(f64::NAN))]
#[case("Range, above: 1", range(2.0), range(4.5))]
#[case("Range, below: 1", range(0.5), range(0.01))]
#[case("BatteryState, above: 0.2", charge(0.9), charge(f64::NAN))]
#[case("BatteryState, above: 0.2", charge(0.9), charge(90.0))]
#[case("BatteryState, below: 0.2", charge(0.1), charge(-1.0))]
#[case(
    "Pose, inside: {at: [0, 0], radius: 1}",
    position(0.0, ""),
    position(f64::NAN, "")
)]
#[case(
    "Odometry, inside: {at: [0, 0], radius: 1, frame: map}",
    position(0.0, "map"),
    position(0.0, "odom")
)]
fn a_command_waits_for_a_usable_message(
    #[case] keys: &str,
    #[case] good: Sample,
    #[case] bad: Sample,
) {
    let entry = format!(
        "commands: {{go: {{when: [{{topic: t, type: {keys}}}, {{topic: start, type: Bool}}]}}}}"
    );
    let mut rig = Rig::new(ERRAND, &entry);
    rig.play("t", [good.clone(), bad]);
    rig.play("start", [Sample::Bool(true)]);
    rig.run(1.0);
    assert_eq!(rig.offers, 0);
    rig.play("t", [good]);
    assert_eq!(rig.done, ["go"]);
}

#[rstest]
#[case::hysteresis("hysteresis: 0.2", 0.9)]
#[case::debounce("debounce: 0.35", 2.0)]
fn after_an_unusable_message_a_condition_must_be_met_anew(#[case] key: &str, #[case] value: f64) {
    let when =
        format!("{{topic: t, type: Float64, above: 1, {key}}}, {{topic: start, type: Bool}}");
    let mut rig = Rig::new(ERRAND, &format!("commands: {{go: {{when: [{when}]}}}}"));
    rig.play(
        "t",
        [2.0, 2.0, 2.0, 2.0, 2.0, 2.0, f64::NAN].map(Sample::Number),
    );
    rig.play("start", [Sample::Bool(true)]);
    rig.play("t", [Sample::Number(value)]);
    assert_eq!(rig.offers, 0);
    rig.play("t", [Sample::Number(2.0)]);
    rig.run(1.0);
    assert_eq!(rig.done, ["go"]);
}

#[test]
fn a_change_that_was_not_seen_to_last_is_no_reading() {
    let entry =
        "commands: {go: {}}, readings: {there: {topic: t, type: Range, below: 1, debounce: 0.25}}";
    let mut rig = Rig::new(ERRAND, entry);
    rig.play(
        "t",
        [2.0, 2.0, 2.0, 2.0, 0.5, f64::NAN, f64::NAN, f64::NAN].map(range),
    );
    assert_eq!(rig.history, ["go"]);
}

#[test]
fn the_robot_stops_while_a_reading_that_may_come_cannot_be_read() {
    let entry = "lock: lock, commands: {go: {when: {topic: start, type: Bool}}}, \
                 readings: {there: {topic: t, type: Range, below: 1}}";
    let mut rig = Rig::new(ERRAND, entry);
    rig.play("t", [f64::NAN; 5].map(range));
    assert_eq!(rig.locks.last(), Some(&false), "`there` cannot come yet");
    rig.play("start", [Sample::Bool(true)]);
    rig.play("t", [f64::NAN; 5].map(range));
    assert!(rig.locks.last() == Some(&true) && rig.has_logged("`there` cannot be read from t"));
    rig.play("t", [range(2.0)]);
    assert_eq!(rig.locks.last(), Some(&false));
}
