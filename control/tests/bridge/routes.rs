//! Driving through the released places of a site.

use std::f64::consts::FRAC_PI_2;

use regroup_control::bridge::node::{Fields, GoalNews, ServerState};
use regroup_control::bridge::{Ending, Sample};
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::Phase;
use regroup_traffic::{Passage, Point};
use rstest::rstest;

use crate::navigation::{Navigation, ODOMETRY};
use crate::rig::{self, Rig};

/// A corridor from `a` to `e`, and a side way that bends.
const SITE: &str = "places: {a: [0, 0], b: [3, 0], c: [6, 0], d: [9, 0], e: [12, 0], side: [6, 4]}, \
    lanes: [[a, b], [b, c], [c, d], [d, e], {from: b, to: side, via: [[3, 4]]}]";

const COURIER: &str = "start: a, plant: {sequence: [go, there, unload]}, controllable: [go, unload], \
    trips: {go: {to: c, arrives: there}}";

fn robot(site: &str, keys: &str) -> Navigation {
    let entry = format!("lock: l, route: {{{ODOMETRY}, {keys}}}");
    Navigation::new(site, "start: a", &entry)
}

/// A robot that is half way to `b`, and has `e` as its goal.
fn under_way() -> Navigation {
    let mut robot = robot(SITE, "");
    robot.go_to("e");
    robot.until(|it| it.at[0] > 1.5);
    robot
}

#[rstest]
#[case("", 2)]
#[case("action: navigate_to_pose", 1)]
#[case("action: drive, type: NavigateToPose", 1)]
fn it_drives_to_its_goal_with_no_stop_on_the_way(#[case] keys: &str, #[case] most_poses: usize) {
    let mut robot = robot(SITE, keys);
    robot.run(1.0);
    assert!(robot.is_locked() && robot.goals.is_empty());
    robot.go_to("e");
    robot.until(|it| it.place() == "e");
    for _ in 0..100 {
        robot.run(0.01);
        assert_eq!(robot.rig.phase(), Phase::Running);
    }
    assert_eq!(robot.rig.places, ["a", "b", "c", "d", "e"]);
    assert!(
        matches!(robot.stops[..], [[x, _]] if x >= 11.75),
        "{:?}",
        robot.stops
    );
    assert_eq!(robot.paths().iter().map(Vec::len).max(), Some(most_poses));
    assert_eq!((robot.running(), robot.is_locked()), (0, true));
    assert!(!robot.rig.has_logged("aborted") && !robot.rig.has_logged("no lane"));
}

#[test]
fn a_goal_has_the_bends_of_its_lanes_and_headings_along_them() {
    let mut robot = robot(SITE, "");
    robot.go_to("side");
    robot.until(|it| it.place() == "side");
    assert_eq!(robot.paths()[0], [[3.0, 0.0], [3.0, 4.0], [6.0, 4.0]]);
    assert_eq!(robot.paths().last().unwrap(), &[[6.0, 4.0]]);
    let poses = robot.goals[0].1.list("poses");
    for (pose, heading) in poses.iter().zip([FRAC_PI_2, 0.0, 0.0]) {
        let z = pose.number("pose.orientation.z").unwrap();
        assert!((2.0 * z.asin() - heading).abs() < 1e-9);
        assert_eq!(pose.text("header.frame_id").unwrap(), "map");
    }
}

#[test]
fn single_poses_follow_a_bend_too() {
    let mut robot = robot(SITE, "action: navigate_to_pose");
    robot.go_to("side");
    robot.until(|it| it.place() == "side");
    assert_eq!(robot.paths(), [[[3.0, 0.0]], [[3.0, 4.0]], [[6.0, 4.0]]]);
}

#[test]
fn a_place_that_is_passed_at_a_distance_is_made_good_by_a_later_one() {
    let mut robot = under_way();
    robot.odometry = |[x, y]| Some([x, if x < 5.8 { 0.5 } else { y }]);
    robot.until(|it| it.place() == "e");
    assert_eq!(robot.rig.places, ["a", "c", "d", "e"]);
}

#[rstest]
#[case::stale(|_| None, "it is stale")]
#[case::unusable(|_| Some([f64::NAN, 0.0]), "its position is not finite")]
fn with_no_pose_it_stops_and_reports_nothing(
    #[case] odometry: fn(Point) -> Option<Point>,
    #[case] words: &str,
) {
    let mut robot = under_way();
    (robot.odometry, robot.at) = (odometry, [6.0, 0.0]);
    robot.run(0.02);
    robot.end(GoalNews::Succeeded);
    robot.until(|it| it.reason().contains(words));
    assert_eq!((robot.place(), robot.is_locked()), ("a", true));
    robot.odometry = Some;
    robot.until(|it| it.place() == "e");
}

#[rstest]
#[case(0.4, "c")]
#[case(0.6, "b")]
fn a_success_counts_only_near_its_place(#[case] short: f64, #[case] place: &str) {
    let mut robot = robot(SITE, "");
    robot.go_to("c");
    robot.until(|it| it.at[0] >= 6.0 - short);
    robot.end(GoalNews::Succeeded);
    robot.run(0.5);
    assert_eq!(robot.place(), place);
    assert_eq!(robot.rig.has_logged("m from `c`"), place == "b");
    robot.until(|it| it.place() == "c");
}

#[test]
fn it_stops_in_the_lane_when_its_set_expires_or_an_operator_holds_it() {
    let mut robot = under_way();
    let supervisor = robot.rig.supervisor.take();
    robot.until(|it| it.is_locked() && it.running() == 0);
    assert_eq!(robot.goals.last().unwrap().2, Some(GoalNews::Canceled));
    robot.rig.supervisor = supervisor;
    robot.until(|it| it.at[0] > 7.0);
    robot.rig.order(Operation::Hold);
    robot.run(3.0);
    assert!(robot.is_locked() && robot.running() == 0 && robot.at[0] < 7.5);
    robot.rig.order(Operation::Resume);
    robot.until(|it| it.place() == "e");
}

#[test]
fn a_door_that_shuts_takes_the_places_behind_it_out_of_the_goal() {
    let mut robot = robot(
        &SITE.replace("[b, c]", "{from: b, to: c, doors: [gate]}"),
        "",
    );
    robot.rig.open = vec![Passage::Door(0)];
    robot.go_to("c");
    robot.until(|it| it.paths().last().is_some_and(|it| it.len() == 2));
    robot.rig.open.clear();
    robot.until(|it| it.reason().contains("the door `gate`") && it.running() == 0);
    assert_eq!(robot.paths().last().unwrap(), &[[3.0, 0.0]]);
    assert!(robot.is_locked() && robot.at[0] <= 3.0);
    robot.rig.open = vec![Passage::Door(0)];
    robot.until(|it| it.place() == "c");
}

#[test]
fn aborted_goals_are_tried_again_and_then_hold_the_robot() {
    let mut robot = robot(SITE, "");
    robot.ends_at_once = Some(GoalNews::Aborted(", with error_code 208".to_owned()));
    robot.go_to("c");
    robot.until(|it| it.reason().contains("was aborted, with error_code 208"));
    robot.ends_at_once = None;
    robot.run(20.0);
    assert_eq!((robot.goals.len(), robot.rig.phase()), (4, Phase::Held));
    robot.until(|it| it.place() == "c");
}

#[test]
fn it_is_held_while_its_server_is_not_active() {
    let mut robot = robot(SITE, "");
    robot.state = ServerState::Inactive;
    robot.go_to("b");
    robot.until(|it| it.reason().contains("navigate_through_poses is not active"));
    assert!(robot.goals.is_empty());
    robot.state = ServerState::Active;
    robot.until(|it| it.place() == "b");
}

#[test]
fn a_robot_that_is_seen_at_another_place_is_reported_there() {
    let mut robot = under_way();
    robot.at = [9.2, 0.1];
    robot.until(|it| it.rig.phase() == Phase::Halted);
    assert!(robot.reason().contains("`d`, which was not released"));
    assert_eq!((robot.running(), robot.is_locked()), (0, true));
}

#[test]
fn a_robot_that_is_seen_far_from_every_place_is_held_until_it_is_back() {
    let mut robot = under_way();
    robot.at = [1.5, -2.0];
    robot.run(2.0);
    assert!(robot.reason().contains("(1.50, -2.00), more than 0.75 m"));
    assert_eq!((robot.rig.phase(), robot.running()), (Phase::Held, 0));
    robot.at = [1.5, -0.5];
    robot.until(|it| it.place() == "e");
}

#[test]
fn a_ride_in_a_lift_has_no_goal() {
    let site = "levels: [down, up], lifts: {lift: [low, high]}, lanes: [[a, low], [high, top]], \
        places: {a: [0, 0], low: [3, 0], high: {at: [3, 0], level: up}, top: {at: [0, 0], level: up}}";
    let mut robot = robot(site, "");
    robot.rig.open = vec![Passage::Lift(0, 0)];
    robot.go_to("top");
    robot.until(|it| it.reason().contains("at `up`"));
    robot.run(2.0);
    assert_eq!((robot.place(), robot.is_locked()), ("low", true));
    robot.rig.open = vec![Passage::Lift(0, 1)];
    robot.until(|it| it.place() == "top");
    assert_eq!(robot.paths(), [[[3.0, 0.0]], [[0.0, 0.0]]]);
}

#[test]
fn a_trip_needs_only_its_when_and_a_call_may_move_the_robot_afterwards() {
    let commands = "go: {when: {topic: start, type: Bool}}, unload: {service: unload}";
    let entry = format!("lock: l, route: {{{ODOMETRY}}}, commands: {{{commands}}}");
    let mut robot = Navigation::new(SITE, COURIER, &entry);
    robot.run(2.0);
    assert!(robot.rig.history.is_empty());
    robot.rig.hear("start", Sample::Bool(true));
    robot.until(|it| it.rig.done.len() == 2);
    assert_eq!(robot.rig.history, ["go", "there", "unload"]);
    assert_eq!((robot.place(), robot.is_locked()), ("c", false));
    robot.rig.bridge().0.finish(Ending::Done);
    robot.run(0.1);
    assert!(robot.is_locked());
}

#[test]
fn a_trip_ends_once_whenever_the_bridge_restarts() {
    for tenths in 0..45 {
        let entry = format!("lock: l, route: {{{ODOMETRY}}}");
        let mut robot = Navigation::new(SITE, COURIER, &entry);
        robot.run(f64::from(tenths) / 10.0);
        robot.rig.bridge = None;
        robot.run(0.3);
        robot.restart();
        robot.until(|it| it.rig.history.len() == 2);
        robot.run(1.0);
        assert_eq!(robot.rig.history, ["go", "there"], "{tenths}");
        let state = (robot.place(), robot.running(), robot.rig.phase());
        assert_eq!(state, ("c", 0, Phase::Running), "{tenths}");
    }
}

#[rstest]
#[case(rig::FREE, "route: {}", "route: `r` has no `start`")]
#[case("start: a", "route: {tolerance: 0}", "route.tolerance: this must be")]
#[case(
    "start: a",
    "route: {tolerance: .nan}",
    "route.tolerance: this must be"
)]
#[case(
    "start: a",
    "route: {max_deviation: 0.3}",
    "at least twice the tolerance"
)]
#[case(
    "start: a",
    "route: {pose: {topic: p}}",
    "both a `topic` and its `type`"
)]
#[case(
    "start: a",
    "route: {pose: {topic: p, type: Pose}}",
    "a position and a header"
)]
#[case(
    "start: a",
    "route: {pose: {topic: p, type: Bool}}",
    "a position and a header"
)]
#[case("start: a", "route: {pose: {qos: latched}}", "may be an old one")]
#[case(
    COURIER,
    "route: {}, commands: {go: {navigate_to: [1, 1]}}",
    "commands.go: `route` drives"
)]
#[case(
    COURIER,
    "route: {}, readings: {there: {topic: t, type: Bool}}",
    "readings.there: `route` reports"
)]
fn a_route_that_makes_no_sense_is_refused(
    #[case] robot: &str,
    #[case] entry: &str,
    #[case] words: &str,
) {
    let error = Rig::load(Some(SITE), robot, entry).unwrap_err();
    assert!(error.contains(words), "{error}");
}

#[test]
fn a_site_with_no_positions_cannot_be_driven() {
    let error = Rig::load(Some("lanes: [[a, b]]"), "start: a", "route: {}").unwrap_err();
    assert!(error.contains("no positions"), "{error}");
}
