//! Fields and values of types that are described in a workspace of the test's own.

use std::fs;

use regroup_automata::Budget;
use regroup_automata::yaml::Document;
use regroup_control::bridge::BridgeFile;
use regroup_control::bridge::node::{Catalog, Fields, Value};
use rstest::rstest;
use serde_json::json;

use crate::rig::{FREE, Rig};

/// Each field is its name, its number in type_description_interfaces, its bound and its message.
type Description = (
    &'static str,
    &'static [(&'static str, u32, usize, &'static str)],
);

const HEADER: (&str, u32, usize, &str) = ("header", 1, 0, "std_msgs/msg/Header");
const TYPES: [Description; 7] = [
    (
        "builtin_interfaces/msg/Time",
        &[("sec", 6, 0, ""), ("nanosec", 7, 0, "")],
    ),
    (
        "std_msgs/msg/Header",
        &[
            ("stamp", 1, 0, "builtin_interfaces/msg/Time"),
            ("frame_id", 17, 0, ""),
        ],
    ),
    ("own/msg/Spot", &[("x", 11, 0, ""), ("y", 11, 0, "")]),
    (
        "own/msg/State",
        &[
            HEADER,
            ("mode", 3, 0, ""),
            ("on", 15, 0, ""),
            ("tag", 21, 4, ""),
            ("pair", 10 + 48, 2, ""),
            ("spots", 1 + 96, 2, "own/msg/Spot"),
        ],
    ),
    ("sensor_msgs/msg/NavSatStatus", &[("status", 2, 0, "")]),
    (
        "sensor_msgs/msg/NavSatFix",
        &[
            ("status", 1, 0, "sensor_msgs/msg/NavSatStatus"),
            ("altitude", 11, 0, ""),
        ],
    ),
    (
        "sensor_msgs/msg/Imu",
        &[
            ("orientation", 1, 0, "own/msg/Spot"),
            ("orientation_covariance", 11 + 48, 9, ""),
        ],
    ),
];

/// Reads a bridge file with only these types installed.
pub fn load(document: &Document) -> Result<BridgeFile, String> {
    let describe = |(name, fields): Description| {
        let fields = fields.iter().map(|&(name, id, bound, nested)| {
            let kind = json!({"type_id": id, "capacity": bound, "string_capacity": bound, "nested_type_name": nested});
            json!({"name": name, "type": kind})
        });
        json!({"type_name": name, "fields": Vec::from_iter(fields)})
    };
    let prefix = tempfile::tempdir().unwrap();
    for own in TYPES {
        let path = prefix.path().join("share").join(own.0);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let all = json!({"type_description": describe(own), "referenced_type_descriptions": TYPES.map(describe)});
        fs::write(
            path.with_extension("json"),
            json!({"type_description_msg": all}).to_string(),
        )
        .unwrap();
        fs::write(
            path.with_extension("idl"),
            "module State_Constants {\n const uint8 BUSY = 3;\n};",
        )
        .unwrap();
    }
    let catalog = Catalog::new(vec![prefix.path().to_owned()]);
    BridgeFile::with_catalog(document, &Budget::default(), &catalog).map_err(|it| it.to_string())
}

fn cart(entry: &str) -> Result<BridgeFile, String> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../config/teams/bridge.yaml");
    load(&Document::new(
        path,
        format!("regroup_bridge: 1\nteam: ledge.yaml\nrobots:\n  cart: {entry}"),
    ))
}

fn message(fields: &str) -> Result<Value, String> {
    let file = cart(&format!(
        "{{commands: {{roll: {{topic: t, type: own/State, message: {{{fields}}}}}}}}}"
    ))?;
    Ok(file.robots[0].commands[0].output.clone().unwrap().value)
}

#[rstest]
#[case("tag: 1.10", "tag", Value::Text("1.10".into()))]
#[case("tag: null", "tag", Value::Text("null".into()))]
#[case("mode: BUSY", "mode", Value::Integer(3))]
#[case("mode: 0xff", "mode", Value::Integer(255))]
#[case("pair: [1, -.inf]", "pair.1", Value::Float(f64::NEG_INFINITY))]
#[case("", "header.stamp", Value::Now)]
#[case("header: {stamp: {sec: 5}}", "header.stamp.sec", Value::Integer(5))]
fn a_value_is_read_as_its_field_wants_it(
    #[case] fields: &str,
    #[case] path: &str,
    #[case] value: Value,
) {
    assert_eq!(message(fields).unwrap().get(path), Some(value));
}

#[rstest]
#[case(
    "mod: 1",
    "message.mod: own/msg/State has no field `mod`; the nearest is `mode`"
)]
#[case("mode: 256", "from 0 to 255, not `256`")]
#[case("mode: 1.5", "from 0 to 255")]
#[case("mode: '1'", "with no quotes")]
#[case("mode: BUSSY", "the nearest is `BUSY`")]
#[case("mode: 1, mode: 2", "repeated key")]
#[case("on: 1", "true or false")]
#[case("tag: longer", "may be 4 long")]
#[case("pair: [1]", "must have 2 items")]
#[case("pair: [1, 1e39]", "message.pair[1]: 1e39 is too large")]
#[case("spots: [{}, {}, {}]", "at most 2")]
#[case("spots: [7]", "a mapping of: x, y")]
fn a_wrong_value_is_refused_at_its_place(#[case] fields: &str, #[case] words: &str) {
    let error = message(fields).unwrap_err();
    assert!(error.contains(":4:") && error.contains(words), "{error}");
}

#[rstest]
#[case("type: own/Stat", "the nearest is `own/msg/State`")]
#[case("type: onw/State", "the nearest is `own/msg/State`")]
#[case("type: own/State, above: 1", "name one of the fields")]
#[case("type: own/State, field: spots.0.z, above: 1", "has no field `z`")]
#[case("type: own/State, field: pair, above: 1", "is an array")]
#[case("type: own/State, field: pair.2, above: 1", "has no item 2")]
#[case(
    "type: own/State, field: min(spots), above: 1",
    "not an array of numbers"
)]
#[case("type: own/State, field: pair.0, is: 1", "only for a Bool")]
#[case("type: own/State, field: mode, is: IDLE", "the nearest is `BUSY`")]
#[case("type: own/State, field: on, above: 1", "only for a number")]
#[case("type: own/State, inside: {at: [0, 0], radius: 1}", "has no position")]
fn a_wrong_type_or_field_is_refused(#[case] keys: &str, #[case] words: &str) {
    let error = cart(&format!("{{readings: {{at_bay: {{topic: t, {keys}}}}}}}")).unwrap_err();
    assert!(error.contains(words), "{error}");
}

#[rstest]
#[case("field: mode, is: BUSY", true)]
#[case("field: mode, is: 4", false)]
#[case("field: max(pair), above: 6", true)]
#[case("field: min(pair), above: 6", false)]
#[case("field: len(spots), is: 1", true)]
#[case("field: spots.1.x, below: 99", false)]
#[case("field: spots.-1, inside: {at: [1, 2], radius: 0.1, frame: map}", true)]
#[case(
    "field: spots.0, inside: {at: [1, 2], radius: 0.1, frame: odom}",
    false
)]
fn a_condition_tests_its_field(#[case] keys: &str, #[case] holds: bool) {
    let mut rig = Rig::new(
        FREE,
        &format!("readings: {{a: {{topic: t, type: own/State, {keys}}}}}"),
    );
    let fields = "header: {frame_id: map}, mode: 3, pair: [5, 7], spots: [{x: 1, y: 2}]";
    rig.receive("t", &message(fields).unwrap());
    rig.run(0.1);
    assert_eq!(rig.history.len(), usize::from(holds));
}

#[rstest]
fn what_a_sensor_says_that_it_lacks_is_not_used(
    #[values("NavSatFix, field: altitude", "Imu, field: orientation.x")] keys: &str,
    #[values(-1, 0)] flag: i128,
) {
    let mut rig = Rig::new(
        FREE,
        &format!("readings: {{a: {{topic: t, below: 1, type: sensor_msgs/{keys}}}}}"),
    );
    let message = Value::message([
        ("status", Value::message([("status", Value::Integer(flag))])),
        ("altitude", Value::Float(0.0)),
        ("orientation", Value::message([("x", Value::Float(0.0))])),
        (
            "orientation_covariance",
            Value::List(vec![Value::Float(flag as f64)]),
        ),
    ]);
    rig.receive("t", &message);
    rig.run(0.1);
    assert_eq!(rig.history.len(), usize::from(flag == 0));
}

#[test]
fn an_unknown_number_makes_the_extreme_unknown() {
    let mut rig = Rig::new(
        FREE,
        "readings: {a: {topic: t, type: own/State, field: max(pair), below: 1}}",
    );
    rig.receive("t", &message("pair: [0, .nan]").unwrap());
    assert!(rig.bridge().0.flaw(0).unwrap().contains("NaN"));
}
