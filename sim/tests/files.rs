//! Mistakes in world and scenario files: each is refused, with its line and its cause.

mod common;

use rstest::rstest;

const TEAM: &str = "
robots:
  bot: {plant: {sequence: [go, both, there]}, controllable: [go, both]}
  lift: {plant: {sequence: [both]}, controllable: [both]}
specs:
  once: {sequence: [go]}
";

/// Its first line is the file's third.
const WORLD: &str = "
floor:
  rooms:
    west: {from: [0, 0], to: [4, 4]}
    east: {from: [4, 0], to: [8, 4]}
  doors:
    gate: {from: [4, 1], to: [4, 3]}
  places: {home: [1, 2], away: [7, 2]}
robots:
  bot:
    start: home
    commands:
      go: {do: [go: away]}
readings:
  there: {when: {robot: bot, in: east}}
";

#[track_caller]
fn assert_refused(world: &str, scenario: &str, place: &str, cause: &str) {
    let error = common::load(TEAM, world, scenario).unwrap_err().to_string();
    assert!(error.contains(place) && error.contains(cause), "{error}");
}

#[rstest]
#[case("start: home", "strat: home", 12, "the nearest is `start`")]
#[case(
    "start: home",
    "start: hom",
    12,
    "`hom` is not a place of this floor; the nearest is `home`"
)]
#[case("start: home", "start: west", 12, "`west` is a room, and a place")]
#[case("start: home", "speed: 1", 14, "bot has no body")]
#[case("start: home", "speed: 0", 12, "0.0 is not between 0.01 and 8")]
#[case("start: home", "radius: .nan", 12, "NaN is not between")]
#[case("start: home", "reaction: [2, 1]", 12, "the smaller first")]
#[case("start: home", "use: cart", 12, "`cart` is not a template")]
#[case(
    "  bot:\n",
    "  lift: {start: home}\n  bot:\n",
    11,
    "lift would start on top of bot"
)]
#[case("  bot:\n", "  bott:\n", 11, "the nearest is `bot`")]
#[case("[1, 2]", "[0.2, 2]", 12, "`home` is too near a wall")]
#[case("[1, 2]", "[1e300, 2]", 9, "is not between -10000 and 10000")]
#[case("[7, 2]", "[4.1, 2]", 14, "`away` is too near a wall or a door")]
#[case(
    "to: [4, 3]",
    "to: [4, 1.4]",
    14,
    "bot has no way from its start to `away`"
)]
#[case("to: [4, 3]", "to: [4.1, 3]", 14, "a door must lie along its wall")]
#[case("to: [4, 3]", "to: [4, 1]", 8, "the same point")]
#[case("to: [4, 3]", "to: [4, 3], kind: one_way", 8, "needs `into`")]
#[case("to: [4, 3]", "to: [4, 3], kind: one_way, into: west", 14, "no way")]
#[case("to: [4, 3]", "to: [4, 3], into: west", 8, "only a `one_way` door")]
#[case("to: [4, 3]", "to: [4, 3], kind: hevy", 8, "the nearest is `heavy`")]
#[case("to: [4, 4]", "to: [0, 4]", 5, "opposite corners")]
#[case("from: [0, 0], to: [4, 4]", "corners: []", 5, "from 3 to 500 corners")]
#[case("  doors:", "  walls: [[[1, 1]]]\n  doors:", 7, "at least two points")]
#[case("  doors:", "  file: world.yaml\n  doors:", 7, "in a ring")]
#[case("go: {do", "there: {do", 14, "`there` is not a command of bot")]
#[case("[go: away]", "[{go: away, wait: 1}]", 14, "an action is one of")]
#[case("[go: away]", "[go_nearest: []]", 14, "at least one place")]
#[case("[go: away]", "[{wait: 1, pace: 1}]", 14, "`pace` goes with")]
#[case("[go: away]", "[], when: {enters: east}", 14, "are for readings")]
#[case("robot: bot, ", "", 16, "say which `robot`")]
#[case("robot: bot", "robot: lift", 16, "lift has no body")]
#[case(", in: east", "", 16, "tests nothing")]
#[case("{when: {robot: bot, in: east}}", "{}", 16, "a reading needs a `when`")]
#[case(
    "  there: {when: {robot: bot, in: east}}",
    "",
    15,
    "nothing raises the reading `there`"
)]
#[case(
    "    commands:",
    "    readings: {there: {delay: 1}}\n    commands:",
    17,
    "has a cause already"
)]
fn a_world_with(
    #[case] right: &str,
    #[case] wrong: &str,
    #[case] line: usize,
    #[case] cause: &str,
) {
    assert!(WORLD.contains(right));
    assert_refused(
        &WORLD.replace(right, wrong),
        "",
        &format!("world.yaml:{line}:"),
        cause,
    );
}

#[rstest]
#[case("fault: []", "the nearest is `faults`")]
#[case("faults: [{fault: 'runaway:bot:og', at: 1}]", "the nearest is `go`")]
#[case("faults: [{fault: 'silent:bot:go', at: 1}]", "not a reading")]
#[case("faults: [{fault: go, at: 1}]", "KIND:ROBOT:EVENT")]
#[case("faults: [{fault: 'runaway:bot:both', at: 1}]", "must be reported")]
#[case("faults: [{fault: 'stuck:bot:go'}]", "say when")]
#[case("faults: [{fault: 'stuck:bot:go', at: 1, after: go}]", "say when")]
#[case("faults: [{fault: 'stuck:bot:go', at: 1, for: 1}]", "`for` goes with")]
#[case("faults: [{at: 1}]", "say what")]
#[case("faults: [{kill: supervisor, at: 1}]", "say whose")]
#[case("faults: [{drop_link: bot, at: -1}]", "not between 0 and 86400")]
#[case("delays: {their: 1}", "the nearest is `there`")]
#[case("goal: {go: 0}", "nonzero")]
#[case("time_limit: .inf", "not between")]
#[case("expect: {outcome: replaned}", "the nearest is `replanned`")]
#[case(
    "expect: {violations: [{kind: spec, of: one}]}",
    "the nearest is `once`"
)]
#[case("expect: {never: [og]}", "the nearest is `go`")]
fn a_scenario_with(#[case] wrong: &str, #[case] cause: &str) {
    assert_refused(WORLD, wrong, "scenario.yaml:4:", cause);
}

#[test]
fn too_many_walls_are_refused() {
    let walls: Vec<_> = (0..600).map(|k| format!("[[{k}, 9], [{k}, 10]]")).collect();
    let world = WORLD.replace(
        "  doors:",
        &format!("  walls: [{}]\n  doors:", walls.join(", ")),
    );
    assert_refused(&world, "", "world.yaml:7:", "limit of 500 walls");
}

#[test]
fn a_later_version_is_named_before_its_keys() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("later.yaml");
    std::fs::write(&path, "regroup_scenario: 2\nweather: rain\n").unwrap();
    let error = regroup_sim::Scenario::load(path).unwrap_err().to_string();
    assert!(
        error.contains("format version 2, and this release reads version 1"),
        "{error}"
    );
}

#[test]
fn names_stay_text_and_rooms_that_meet_share_a_wall() {
    let world = WORLD
        .replace("home", "null")
        .replace("away", "1.0")
        .replace("east", "no");
    let plan = common::load(TEAM, &world, "").unwrap().floor_plan();
    assert_eq!(
        [
            &plan.places[0].name,
            &plan.places[1].name,
            &plan.rooms[1].name
        ],
        ["null", "1.0", "no"]
    );
    // Three outer walls each, and the piece on either side of the door.
    assert_eq!(plan.walls.len(), 8);
}
