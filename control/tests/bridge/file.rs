//! Reading bridge files: what is accepted, and what each mistake is told.

use std::path::Path;

use regroup_automata::Budget;
use regroup_automata::yaml::Document;
use regroup_control::bridge::{Action, BridgeFile, Payload, Qos};
use rstest::rstest;

const CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../config");

fn parse(text: &str) -> Result<BridgeFile, String> {
    let document = Document::new(Path::new(CONFIG).join("teams/bridge.yaml"), text);
    BridgeFile::from_document(&document, &Budget::default()).map_err(|error| error.to_string())
}

/// A file whose fourth line is the entry of the robot `cart`.
fn cart(entry: &str) -> Result<BridgeFile, String> {
    parse(&format!(
        "regroup_bridge: 1\nteam: ledge.yaml\nrobots:\n  cart: {entry}\n"
    ))
}

#[track_caller]
fn assert_refused(entry: &str, words: &str) {
    let error = cart(entry).unwrap_err();
    assert!(error.contains("bridge.yaml:4:"), "{error}");
    assert!(error.contains(words), "{error}");
}

#[test]
fn the_example_connects_every_event() {
    let file = BridgeFile::load(Path::new(CONFIG).join("bridges/couriers.yaml")).unwrap();
    for (_, robot) in file.team.robots() {
        let wiring = file.robot_named(robot.name()).unwrap();
        assert_eq!(&wiring.events(), robot.events());
    }
    let inputs = file.robots[0]
        .subscriptions
        .iter()
        .filter(|it| !it.optional);
    let inputs = Vec::from_iter(inputs.map(|it| (it.topic.as_str(), it.qos)));
    let expected = [
        ("odom", Qos::Sensor),
        ("battery_state", Qos::Sensor),
        ("ready", Qos::Reliable),
        ("/diagnostics", Qos::Sensor),
    ];
    assert_eq!(inputs, expected);
}

#[rstest]
#[case("String, value: 1.0", Payload::String("1.0".into()))]
#[case("String, value: null", Payload::String("null".into()))]
#[case("Bool, value: false", Payload::Bool(false))]
#[case("Bool", Payload::Bool(true))]
fn a_value_stays_as_it_was_typed(#[case] keys: &str, #[case] payload: Payload) {
    let file = cart(&format!(
        "{{commands: {{roll: {{topic: t, type: {keys}}}}}}}"
    ))
    .unwrap();
    let action = &file.robots[0].commands[0].action;
    assert_eq!(action, &Action::Publish("t".into(), payload));
}

#[rstest]
#[case("regroup_bridge: 2\nnovelty: 1", "format version 2")]
#[case("regroup_bridge: 1\nteam: none.yaml\nrobots:", ":2:1: team: ")]
#[case("regroup_bridge: 1\nteam: ledge.yaml\nrobots:", "at least one robot")]
#[case(
    "regroup_bridge: 1\nteam: ledge.yaml\nrobots: {kart: {}}",
    "the nearest is `cart`"
)]
fn a_bad_file_is_refused(#[case] text: &str, #[case] words: &str) {
    let error = parse(text).unwrap_err();
    assert!(error.contains(words), "{error}");
}

#[rstest]
#[case("Bol", "the nearest is `Bool`")]
#[case("DiagnosticArray", "is not package/msg/Name")]
#[case("Bool, debounse: 1", "the nearest is `debounce`")]
#[case("Bool, is: maybe", "at_bay.is: a Bool is true or false")]
#[case("Bool, above: 1", "at_bay.above: this is only for a number")]
#[case("Bool, hysteresis: 1", "try `debounce`")]
#[case("Bool, debounce: -1", "not from 0 to 86400")]
#[case("Bool, stale_after: .nan", "not from 0 to 86400")]
#[case("Bool, stale_after: 0", "more than 0")]
#[case("String", "needs `is`")]
#[case("Empty, qos: latched", "each restart")]
#[case("Range", "needs `above` or `below`")]
#[case("Range, below: .nan", "not a finite number")]
#[case("Range, below: 1, hysteresis: -1", "0 or more")]
#[case("a/srv/B", "needs a `msg` type")]
#[case("Int32, above: 2, below: 1", "no number is both")]
#[case("BatteryState, below: 20", "from 0 to 1")]
#[case("Odometry", "either `inside` or `outside`")]
#[case("Odometry, inside: {at: [0, 0]}", "a region is")]
#[case("Odometry, inside: {at: [0, .inf], radius: 1}", "not a finite number")]
#[case("Odometry, inside: {from: [0, 1], to: [3, 1]}", "no area")]
#[case("Odometry, outside: {corners: []}", "no area")]
#[case("Pose, inside: {at: [0, 0], radius: 1, frame: map}", "with a header")]
fn a_bad_condition_is_refused(#[case] keys: &str, #[case] words: &str) {
    let entry = format!("{{readings: {{at_bay: {{topic: t, type: {keys}}}}}}}");
    assert_refused(&entry, words);
}

#[rstest]
#[case("topic: t", "needs a `type`")]
#[case("type: Empty", "only for a command with a `topic`")]
#[case("topic: t, type: Empty, service: s", "not both")]
#[case("topic: t, type: Empty, value: 1", "only for a Bool or a String")]
#[case("topic: t, type: String", "needs a `value`")]
#[case("topic: t, type: PoseStamped", "needs a `goal`")]
#[case("topic: t, type: PoseStamped, goal: {at: [.nan, 0]}", "not a finite")]
#[case("topic: a b, type: Empty", "not a legal ROS name")]
#[case("topic: a//b, type: Empty", "not a legal ROS name")]
#[case("topic: commands, type: Empty", "Regroup's own")]
#[case("succeeded: at_bay", "with a `service`")]
#[case("service: s, failed: forward", "`forward` is not a reading of `cart`")]
#[case("when: {topic: t, type: Empty}", "only for an instant")]
#[case("when: {topic: t, type: Bool, every: true}", "only for a reading")]
#[case("navigate_to: [1]", "[x, y] or [x, y, heading]")]
#[case("navigate_to: [1, .nan]", "not a finite")]
#[case("navigate_to: [1, 2], type: a/B", "and no `navigate_to`")]
#[case("navigate_to: [1, 2], aborted: {kind: stuk}", "stuk")]
#[case("navigate_to: [1, 2], aborted: {event: roll}", "needs a `kind`")]
#[case("navigate_to: [1, 2], aborted: {kind: silent}", "not a reading")]
#[case("action: a", "needs a `type`")]
#[case("service: s, aborted: at_bay", "with an `action`")]
#[case("when_unsure: true", "with a `when`")]
fn a_bad_command_is_refused(#[case] keys: &str, #[case] words: &str) {
    assert_refused(&format!("{{commands: {{roll: {{{keys}}}}}}}"), words);
}

#[rstest]
#[case("{commands: {rol: {}}}", "the nearest is `roll`")]
#[case("{readings: {at_bay: []}}", "at least one condition")]
#[case("{readings: {roll: {topic: t, type: Empty}}}", "not a reading")]
#[case("{faults: [{diagnostic: d, kind: silent, event: roll}]}", "faults[0]")]
#[case("{gate: {from: v, to: v, type: Twist}}", "are both /cart/v")]
#[case(
    "{gate: {from: u, to: v, type: Twist}, commands: {roll: {topic: /cart/v, type: Empty}}}",
    "the gate's output here"
)]
#[case("{gate: {from: u, to: v, type: Twist, qos: latched}}", "an old one")]
#[case(
    "{readings: {at_bay: {topic: t, type: Bool}, braked: {topic: t, type: Empty}}}",
    "of type std_msgs/msg/Empty here, and an input of type std_msgs/msg/Bool elsewhere"
)]
#[case(
    "{readings: {at_bay: [{topic: t, type: Bool}, {topic: t, type: Bool, qos: sensor}]}}",
    "another `qos`"
)]
fn a_bad_robot_is_refused(#[case] entry: &str, #[case] words: &str) {
    assert_refused(entry, words);
}

#[test]
fn the_topics_of_a_robot_are_limited() {
    let conditions = Vec::from_iter((0..257).map(|i| format!("{{topic: t{i}, type: Empty}}")));
    let entry = format!("{{readings: {{at_bay: [{}]}}}}", conditions.join(", "));
    assert_refused(&entry, "at most 256");
}
