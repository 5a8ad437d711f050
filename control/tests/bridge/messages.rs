//! From whole messages to readings: transforms, the rules of sensor messages, and diagnostics' names.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use regroup_control::bridge::node::Value;
use regroup_control::bridge::{Sample, Status};
use rstest::rstest;

use crate::rig::{FREE, Rig};

fn numbers<const N: usize>(fields: [(&str, f64); N]) -> Value {
    Value::message(fields.map(|(name, number)| (name, Value::Float(number))))
}

fn header(frame: &str, second: i128) -> Value {
    let stamp = Value::message([("sec", Value::Integer(second))]);
    Value::message([("frame_id", Value::Text(frame.into())), ("stamp", stamp)])
}

/// A `TFMessage` that puts `child` at x and y in `parent`, turned by an angle.
fn transform(parent: &str, child: &str, [x, y, angle]: [f64; 3], second: i128) -> Value {
    let (z, w) = (angle / 2.0).sin_cos();
    let transform = Value::message([
        ("translation", numbers([("x", x), ("y", y), ("z", 0.0)])),
        (
            "rotation",
            numbers([("x", 0.0), ("y", 0.0), ("z", z), ("w", w)]),
        ),
    ]);
    let stamped = Value::message([
        ("header", header(parent, second)),
        ("child_frame_id", Value::Text(child.into())),
        ("transform", transform),
    ]);
    Value::message([("transforms", Value::List(vec![stamped]))])
}

fn pose(frame: &str, [x, y]: [f64; 2]) -> Value {
    let pose = Value::message([("position", numbers([("x", x), ("y", y)]))]);
    Value::message([("header", header(frame, 0)), ("pose", pose)])
}

#[test]
fn a_position_is_transformed_as_plain_trigonometry_says() {
    for seed in 0..100 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut triple = || [(); 3].map(|()| random.random_range(-TAU..TAU));
        let (links, [x, y, _]) = ([(); 8].map(|()| triple()), triple());
        let parents: [usize; 8] = std::array::from_fn(|frame| random.random_range(0..frame.max(1)));
        // Where a point of a frame is in frame 0, and how that frame is turned there.
        let in_root = |mut frame: usize, [mut x, mut y]: [f64; 2]| {
            let mut turn = 0.0;
            while frame != 0 {
                let ([dx, dy, angle], parent) = (links[frame], parents[frame]);
                let (sin, cos) = angle.sin_cos();
                (x, y, turn, frame) = (
                    dx + cos * x - sin * y,
                    dy + sin * x + cos * y,
                    turn + angle,
                    parent,
                );
            }
            (x, y, turn)
        };
        let (from, to) = (random.random_range(0..8), random.random_range(0..8));
        let ((px, py, _), (ox, oy, turn)) = (in_root(from, [x, y]), in_root(to, [0.0; 2]));
        let (sin, cos) = turn.sin_cos();
        let at = [
            cos * (px - ox) + sin * (py - oy),
            cos * (py - oy) - sin * (px - ox),
        ];

        let region = format!("{{at: {at:?}, radius: 0.000001, frame: f{to}}}");
        let keys = "topic: p, type: PoseStamped";
        let mut rig = Rig::new(
            FREE,
            &format!(
                "readings: {{a: {{{keys}, inside: {region}}}, b: {{{keys}, outside: {region}}}}}"
            ),
        );
        for frame in 1..8 {
            let message = transform(
                &format!("/f{}", parents[frame]),
                &format!("f{frame}"),
                links[frame],
                1,
            );
            rig.receive(["tf", "tf_static"][frame % 2], &message);
        }
        rig.receive("p", &pose(&format!("f{from}"), [x, y]));
        rig.run(0.1);
        assert_eq!(rig.history, ["a"], "seed {seed}");
    }
}

#[rstest]
#[case::both_come(1, 1, "")]
#[case::localisation_stops(0, 1, "silent a")]
#[case::odometry_stops(1, 0, "silent a")]
fn a_transform_whose_stamp_stands_still_is_a_silent_sensor(
    #[case] map: i128,
    #[case] odom: i128,
    #[case] faults: &str,
) {
    let mut rig = Rig::new(FREE, "readings: {a: {inside: {at: [9, 9], radius: 1}}}");
    for second in 1..30 {
        rig.receive("tf", &transform("map", "odom", [0.0; 3], 1 + second * map));
        rig.receive(
            "tf",
            &transform("odom", "base_link", [0.0; 3], 1 + second * odom),
        );
        rig.run(0.1);
    }
    assert_eq!(rig.faults().join(" "), faults);
}

#[test]
fn frames_in_a_loop_and_a_rotation_that_is_none_are_unusable() {
    let mut rig = Rig::new(FREE, "readings: {a: {inside: {at: [0, 0], radius: 1}}}");
    rig.receive(
        "tf",
        &transform("map", "base_link", [0.0, 0.0, f64::NAN], 1),
    );
    assert!(rig.bridge().0.flaw(0).unwrap().contains("is not valid"));
    rig.receive("tf", &transform("base_link", "map", [0.0; 3], 1));
    assert!(rig.bridge().0.flaw(0).unwrap().contains("does not connect"));
    rig.run(0.1);
    assert!(rig.history.is_empty());
}

#[rstest]
#[case(0.5, true)]
#[case(f64::INFINITY, true)]
#[case(65.535, false)]
#[case(0.01, false)]
fn a_range_counts_only_within_its_sensors_limits(#[case] range: f64, #[case] counts: bool) {
    let mut rig = Rig::new(FREE, "readings: {a: {topic: t, type: Range, above: 0}}");
    rig.receive(
        "t",
        &numbers([("range", range), ("min_range", 0.02), ("max_range", 2.0)]),
    );
    rig.run(0.1);
    assert_eq!(rig.history.len(), usize::from(counts));
}

#[rstest]
#[case(true, 0.0, true)]
#[case(false, 0.1, true)]
#[case(false, 0.0, false)]
fn a_battery_that_is_not_there_is_not_empty(
    #[case] present: bool,
    #[case] level: f64,
    #[case] counts: bool,
) {
    let mut rig = Rig::new(
        FREE,
        "readings: {a: {topic: t, type: BatteryState, below: 0.2}}",
    );
    let (level, voltage) = (Value::Float(level), Value::Float(f64::NAN));
    rig.receive(
        "t",
        &Value::message([
            ("present", Value::Bool(present)),
            ("percentage", level),
            ("voltage", voltage),
        ]),
    );
    rig.run(0.1);
    assert_eq!(rig.history.len(), usize::from(counts));
}

#[rstest]
#[case("brake", true)]
#[case("base_driver: brake", true)]
#[case("/Robot/Base/r/driver: brake", true)]
#[case("base_driver: parking brake", false)]
#[case("handbrake", false)]
#[case("r/bridge: brake", false)]
#[case("r_driver: brake", true)]
#[case("r_2_driver: brake", false)]
#[case("/R_2/brake", false)]
fn a_diagnostic_is_known_by_its_task(#[case] name: &str, #[case] counts: bool) {
    let with_teammate = format!("{FREE}}}, r_2: {{plant: {{cycle: [c]}}");
    let mut rig = Rig::new(
        &with_teammate,
        "faults: [{diagnostic: brake, kind: silent, event: a}]",
    );
    let status = Status {
        name: name.into(),
        hardware_id: String::new(),
        level: 2,
    };
    rig.play("/diagnostics", [Sample::Diagnostics(vec![status])]);
    assert_eq!(rig.faults().len(), usize::from(counts));
}

#[test]
fn a_node_that_is_well_does_not_hide_another_with_the_same_task() {
    let mut rig = Rig::new(
        FREE,
        "faults: [{diagnostic: motor, kind: silent, event: a, debounce: 1}]",
    );
    let arrays = [("left: motor", 2), ("right: motor", 0)].map(|(name, level)| {
        let (name, hardware_id) = (name.to_owned(), String::new());
        Sample::Diagnostics(vec![Status {
            name,
            hardware_id,
            level,
        }])
    });
    rig.play("/diagnostics", arrays.into_iter().cycle().take(14));
    assert_eq!(rig.faults(), ["silent a"]);
}
