//! What worlds can say, each in the smallest team that shows it.

mod common;

use regroup_sim::{Ending, Report, Run, Snapshot, ViolationKind};
use rstest::rstest;

/// One robot that goes somewhere and arrives.
const ERRAND: &str = "
robots:
  bot:
    plant: &errand {sequence: [go, there]}
    supervisor: *errand
    controllable: [go]
";

fn two_rooms(door: &str) -> String {
    format!(
        "
floor:
  rooms:
    west: {{from: [0, 0], to: [4, 4]}}
    east: {{corners: [[4, 0], [8, 0], [8, 4], [4, 4]]}}
  doors:
    gate: {{from: [4, 1], to: [4, 3], {door}}}
  places: {{home: [1, 2], away: [7, 2], corner: [7, 0.4], near: [3.5, 2.6], far: [4.5, 2.6], by: [3.5, 1.4]}}
"
    )
}

fn errand(door: &str, robot: &str) -> String {
    let floor = two_rooms(door);
    format!(
        "{floor}robots:\n  bot: {{start: home, readings: {{there: {{when: {{done: go}}}}}}, {robot}}}"
    )
}

struct Played {
    report: Report,
    story: String,
    frames: Vec<Snapshot>,
}

fn play(team: &str, world: &str, scenario: &str) -> Played {
    let scenario = common::load(team, world, scenario).unwrap_or_else(|error| panic!("{error}"));
    let (mut run, mut story, mut frames) = (
        Run::try_new(&scenario, 0).unwrap(),
        String::new(),
        Vec::new(),
    );
    while !run.simulator().is_over() {
        story.extend(run.step(|_, _| {}).iter().map(|line| format!("{line}\n")));
        frames.push(run.simulator().snapshot());
    }
    let report = run.simulator().report();
    println!("{story}{report}");
    Played {
        report,
        story,
        frames,
    }
}

#[rstest]
#[case::by_itself("self_closing: true", 0.0)]
#[case::not_by_itself("self_closing: false", 1.0)]
fn a_door_opens_for_a_robot_and_closes(#[case] door: &str, #[case] at_the_end: f64) {
    let played = play(
        ERRAND,
        &errand(door, "commands: {go: {do: [go: away]}}"),
        "",
    );
    assert!(played.report.passed);
    let openness: Vec<_> = played
        .frames
        .iter()
        .map(|frame| frame.doors[0].openness)
        .collect();
    assert_eq!(
        (
            openness[0],
            openness.contains(&1.0),
            openness[openness.len() - 1]
        ),
        (0.0, true, at_the_end)
    );
}

#[rstest]
#[case::a_wall("kind: doorway", "[drive: by, drive: corner]", "bot hit a wall")]
#[case::a_shut_door("kind: two_way", "[drive: away]", "bot hit the door gate")]
#[case::the_wrong_way(
    "kind: one_way, into: east, self_closing: false",
    "[go: away, drive: home]",
    "bot went the wrong way through gate"
)]
fn the_referee_catches_a_robot_that_drives_into(
    #[case] door: &str,
    #[case] path: &str,
    #[case] why: &str,
) {
    let world = errand(door, &format!("commands: {{go: {{do: {path}}}}}"));
    let report = play(ERRAND, &world, "").report;
    assert!(!report.passed && report.unmet[0].starts_with(why));
    assert!(
        play(
            ERRAND,
            &world,
            "expect: {violations: [{kind: wall, of: bot}]}"
        )
        .report
        .passed
    );
}

#[test]
fn a_one_way_door_lets_nobody_back_and_the_story_says_who_waits() {
    let world = errand(
        "kind: one_way, into: east",
        "commands: {go: {do: [go: away, go: home]}}",
    );
    let played = play(ERRAND, &world, "");
    assert_eq!(played.report.ending, Ending::Stalled);
    assert!(
        played
            .story
            .contains("has not completed go, as a door or a robot is in its way; waits for there")
    );
}

#[test]
fn a_stalled_story_says_why_each_offer_is_not_granted() {
    let team = "
robots:
  a: {plant: &a {sequence: [lift]}, supervisor: *a, controllable: [lift]}
  b:
    plant: {sequence: [turn, lift]}
    supervisor: {sequence: [lift], alphabet: [turn]}
    controllable: [turn, lift]
";
    let story = play(team, &two_rooms("kind: doorway"), "").story;
    assert!(story.contains("not granted lift, as that needs b"));
    assert!(story.contains("not granted turn, as its supervisor forbids it"));
}

#[rstest]
#[case::from_opposite_sides("far", true)]
#[case::from_the_same_side("by", false)]
#[case::out_of_reach("away", false)]
fn a_heavy_door_is_pushed(#[case] helper: &str, #[case] opens: bool) {
    let team = "
templates:
  pusher: {plant: &it {sequence: [push, opened]}, supervisor: *it, controllable: [push]}
robots: {a: {use: pusher}, b: {use: pusher}}";
    let world = format!(
        "{}
templates:
  pusher: {{start: <at>, commands: {{push: {{do: [open: gate]}}}}}}
robots: {{a: {{use: pusher, with: {{at: near}}}}, b: {{use: pusher, with: {{at: {helper}}}}}}}
readings: {{opened: {{when: {{open: gate}}}}}}",
        two_rooms("kind: heavy")
    );
    let report = play(team, &world, "").report;
    assert_eq!(report.history, if opens { "push opened" } else { "push" });
}

#[test]
fn a_subsystem_with_no_body_works_a_powered_door_that_never_closes_on_a_robot() {
    let team = "
robots:
  bot: {plant: &a {sequence: [go, halfway, there]}, supervisor: *a, controllable: [go]}
  motor: {plant: &b {sequence: [raise, halfway, lower, shut]}, supervisor: *b, controllable: [raise, lower]}";
    let world = two_rooms("kind: powered").replace(
        "  doors:",
        "    sill: {from: [3.7, 0], to: [6, 4], walls: false}\n  doors:",
    ) + "
robots:
  bot:
    start: home
    speed: 0.3
    commands: {go: {do: [go: away]}}
    readings: {halfway: {when: {in: sill}}, there: {when: {at: away}}}
  motor:
    commands: {raise: {do: [open: gate], delay: 5}, lower: {do: [close: gate], delay: 0}}
    readings: {shut: {when: {closed: gate}}}";
    let played = play(team, &world, "");
    assert!(played.report.passed);
    assert_eq!(played.report.history, "go raise halfway lower shut there");
    assert!(played.frames[0].robots[1].pose.is_none());
}

#[test]
fn a_robot_stops_while_its_enabled_set_has_expired() {
    let world = errand("", "commands: {go: {do: [go: away]}}");
    let played = play(
        ERRAND,
        &world,
        "faults: [{drop_link: bot, after: go, for: 4}]\nexpect: {diagnosed: []}",
    );
    assert!(played.report.passed);
    let stopped = played
        .frames
        .iter()
        .map(|frame| &frame.robots[0])
        .filter(|it| it.stopped && !it.linked);
    let places: Vec<_> = stopped.map(|robot| robot.pose.unwrap().x).collect();
    assert!(places.len() > 50 && places[0] > 1.5 && places.iter().all(|&x| x == places[0]));
    assert!(
        played
            .story
            .contains("bot stops, as its enabled set has expired")
    );
}

#[rstest]
fn a_command_may_interrupt_another(#[values(true, false)] asks: bool) {
    let team = "
robots:
  bot: {plant: &a {sequence: [go, back, home]}, supervisor: *a, controllable: [go, back]}";
    let world = two_rooms("")
        + &format!("robots:\n  bot:\n    asks: {asks}")
        + "
    start: home
    commands:
      go: {do: [go: away]}
      back: {do: [go: home], interrupts: true, when: {in: east}, delay: 0}
    readings: {home: {when: {at: home}}}";
    let played = play(team, &world, "expect: {diagnosed: []}");
    assert!(played.report.passed);
    let furthest = played
        .frames
        .iter()
        .map(|it| it.robots[0].pose.unwrap().x)
        .fold(0.0, f64::max);
    assert!((4.2..5.0).contains(&furthest), "{furthest}");
}

#[test]
fn a_runaway_into_a_bad_state_is_a_violation() {
    let team = "
robots:
  cart:
    plant: {initial: ledge, marked: [safe], unsafe: [fallen], states: {ledge: {reverse: safe, forward: fallen}, safe: {}, fallen: {}}}
    supervisor: {sequence: [reverse], alphabet: [forward]}
    controllable: [reverse, forward]";
    assert_eq!(play(team, "", "").report.history, "reverse");
    let report = play(team, "", "faults: [{fault: 'runaway:cart:forward', at: 0}]").report;
    assert_eq!(report.history, "runaway:cart:forward forward");
    assert_eq!(report.violations[0].kind, ViolationKind::Unsafe);
    assert_eq!(
        report.unmet[0],
        "forward took cart from ledge to fallen, which is unsafe"
    );
}

#[test]
fn a_command_that_sticks_at_any_moment_leaves_a_history_that_the_plants_allow() {
    let world = errand("", "reaction: 0.3, commands: {go: {do: [go: away]}}");
    let histories: std::collections::BTreeSet<_> = (0..12)
        .map(|ticks| {
            format!(
                "faults: [{{fault: 'stuck:bot:go', at: {}}}]",
                f64::from(ticks) * 0.05
            )
        })
        .map(|scenario| play(ERRAND, &world, &scenario).report.history)
        .collect();
    assert!(histories.contains("stuck:bot:go") && histories.contains("go stuck:bot:go there"));
    assert!(
        histories
            .iter()
            .all(|history| !history.contains("stuck:bot:go go")),
        "{histories:?}"
    );
}

#[test]
fn only_the_robot_with_the_silent_sensor_misses_a_shared_reading() {
    let team = "
templates:
  ear: {plant: &it {cycle: [bell]}, supervisor: *it}
robots: {a: {use: ear}, b: {use: ear}}";
    let scenario = "goal: {bell: 3}\nfaults: [{fault: 'silent:b:bell', after: bell, times: 2}]";
    let report = play(team, "readings: {bell: {delay: 1}}", scenario).report;
    assert_eq!(report.history, "bell bell silent:b:bell missed:b:bell");
}

#[test]
fn what_a_robot_cannot_observe_is_not_sent_to_it() {
    let team = "
robots:
  bot:
    plant: {sequence: [slip, settle, rest]}
    supervisor: {cycle: [settle]}
    controllable: [settle]
    unobservable: [slip, settle]";
    let played = play(
        team,
        "readings: {slip: {delay: 1}, rest: {delay: 1}}",
        "expect: {diagnosed: []}",
    );
    assert!(played.report.passed && !played.story.contains("halted"));
}

#[rstest]
#[case::time("time_limit: 1", "the mission did not finish")]
#[case::cue(
    "faults: [{kill: coordinator, during: hold}]",
    "the moment for killing the coordinator never came"
)]
#[case::finished(
    "expect: {finished: false}",
    "the mission finished, and was expected not to"
)]
#[case::order("expect: {in_order: [there, go]}", "go did not happen after there")]
#[case::diagnosis(
    "expect: {diagnosed: ['stuck:bot:go']}",
    "stuck:bot:go was not diagnosed"
)]
#[case::violation(
    "expect: {violations: [kind: wall]}",
    "the expected `wall` violation did not occur"
)]
fn a_run_fails_on(#[case] scenario: &str, #[case] why: &str) {
    let report = play(
        ERRAND,
        &errand("", "commands: {go: {do: [go: away]}}"),
        scenario,
    )
    .report;
    assert_eq!((report.passed, report.unmet), (false, vec![why.to_owned()]));
}

#[rstest]
fn a_killed_node_resumes(#[values("supervisor", "diagnoser")] node: &str) {
    let scenario = format!("faults: [{{kill: {node}, robot: bot, after: go, delay: 1, for: 3}}]");
    let played = play(
        ERRAND,
        &errand("", "commands: {go: {do: [go: away]}}"),
        &scenario,
    );
    assert!(
        played.report.passed
            && played
                .story
                .contains(&format!("bot's {node} is started again"))
    );
    assert_eq!(played.story.contains("bot stops"), node == "supervisor");
}
