//! Teams on a site, against the real nodes: goals, trips, faults on the way, and the referee.

use std::collections::BTreeMap;

use regroup_automata::yaml::FileError;
use regroup_sim::{Disturbance, InjectionError, Report, Run, Scenario};
use regroup_traffic::Closure;
use rstest::rstest;

/// A corridor from `a` to `f`, with a bay off `b` and one off `e`.
const CORRIDOR: &str = "
places: {a: [0, 0], b: [2, 0], c: [4, 0], d: [6, 0], e: [8, 0], f: [10, 0], bay_b: [2, 2], bay_e: [8, 2]}
lanes: [[a, b], [b, c], [c, d], [d, e], [e, f], [b, bay_b], [e, bay_e]]";

/// The same, with no positions.
const GRAPH: &str = "lanes: [[a, b], [b, c], [c, d], [d, e], [e, f], [b, bay_b], [e, bay_e]]";

const TWO_LEVELS: &str = "
levels: [ground, upper]
places:
  a: [0, 0]
  b: [2, 0]
  low: [4, 0]
  high: {at: [4, 0], level: upper}
  e: {at: [2, 0], level: upper}
  f: {at: [0, 0], level: upper}
  bay_b: [2, 2]
  bay_e: {at: [2, 2], level: upper}
lanes: [{from: a, to: b, doors: [gate]}, [b, low], [high, e], [e, f], [b, bay_b], [e, bay_e]]
lifts: {lift: [low, high]}";

const PAIR: &str = "robots: {r1: {start: a}, r2: {start: f}}";

const FETCHER: &str = "
robots:
  r1:
    start: a
    plant:
      initial: idle
      marked: [done]
      states:
        idle: {go: going}
        going: {there: at_shelf, gives_up: idle}
        at_shelf: {pick: picking}
        picking: {picked: done}
        done: {}
    controllable: [go, pick]
    trips: {go: {to: f, arrives: there, gives_up: gives_up}}";

fn load(site: &str, team: &str, scenario: &str) -> Result<Scenario, FileError> {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: String| std::fs::write(folder.path().join(name), text).unwrap();
    write("site.yaml", format!("regroup_site: 1\n{site}"));
    write("team.yaml", format!("regroup: 1\nsite: site.yaml\n{team}"));
    write(
        "fast.yaml",
        "regroup_world: 1\nrobots: {r1: {speed: 4}}".to_owned(),
    );
    write(
        "run.yaml",
        format!("regroup_scenario: 1\nteam: team.yaml\n{scenario}"),
    );
    Scenario::load(folder.path().join("run.yaml"))
}

/// The story and the report of a run that must go as its scenario expects.
fn pass(site: &str, team: &str, scenario: &str) -> (String, Report) {
    let (scenario, mut story) = (load(site, team, scenario).unwrap(), String::new());
    let report = (Run::try_new(&scenario, scenario.seed()).unwrap())
        .finish(|line| story += &format!("{line}\n"));
    assert!(report.passed, "{story}{report}");
    (story, report)
}

fn moves(report: &Report) -> &[(String, String, f64, f64)] {
    &report.site.as_ref().unwrap().moves
}

/// Five by five places, a metre apart.
fn grid() -> String {
    let cells = || (0..25).map(|it| (it % 5, it / 5));
    let places = Vec::from_iter(cells().map(|(x, y)| format!("p{x}{y}: [{x}, {y}]")));
    let ends = cells().flat_map(|(x, y)| [(x, y, x + 1, y), (x, y, x, y + 1)]);
    let inside = ends.filter(|it| it.2 < 5 && it.3 < 5);
    let lanes = Vec::from_iter(inside.map(|(x, y, i, j)| format!("[p{x}{y}, p{i}{j}]")));
    format!(
        "places: {{{}}}\nlanes: [{}]",
        places.join(", "),
        lanes.join(", ")
    )
}

#[test]
fn the_story_says_why_a_robot_never_arrives() {
    let stalls = "\nexpect: {finished: false}";
    let blocked = format!(
        "{}\n  r2: {{start: c}}",
        FETCHER.replace(", gives_up: gives_up", "")
    );
    let line = "lanes: [[a, b], [b, c], [c, f]]";
    let (story, _) = pass(line, &blocked.replace(", gives_up: idle", ""), stalls);
    assert!(story.contains("no room to get past"), "{story}");
    let (story, _) = pass(
        CORRIDOR,
        FETCHER,
        &format!("faults: [{{silence: r1, at: 1}}]{stalls}"),
    );
    assert!(story.contains("has not reported `b`"), "{story}");
}

#[rstest]
fn two_robots_change_ends(#[values(CORRIDOR, GRAPH, TWO_LEVELS)] site: &str) {
    let (_, report) = pass(
        site,
        PAIR,
        "goals: {r1: [f], r2: [a]}\nexpect: {served: 2, refused: 0}",
    );
    let mut last = BTreeMap::new();
    for (robot, place, left, arrived) in moves(&report) {
        let before = last.insert(&**robot, (&**place, *arrived));
        assert!(left <= arrived && before.is_none_or(|it| it.1 <= *left));
    }
    let came = |robot: &str, place: &str| {
        moves(&report)
            .iter()
            .any(|it| it.0 == robot && it.1 == place)
    };
    assert!(came("r1", "f") && came("r2", "a"));
    let json = serde_json::to_value(&report).unwrap();
    assert_eq!(json["goals_served"], 2);
    assert_eq!(serde_json::from_value::<Report>(json).unwrap(), report);
}

#[rstest]
#[case("", 1.0)]
#[case("world: fast.yaml", 4.0)]
fn a_robot_drives_at_its_speed_and_stops_at_no_place(#[case] world: &str, #[case] speed: f64) {
    let (_, report) = pass(
        CORRIDOR,
        "robots: {r1: {start: a}}",
        &format!("goals: {{r1: [f]}}\n{world}"),
    );
    assert_eq!(moves(&report).len(), 5);
    assert!(moves(&report).windows(2).all(|it| it[0].3 == it[1].2));
    assert!((moves(&report).iter()).all(|it| (1.99..2.51).contains(&((it.3 - it.2) * speed))));
}

#[test]
fn doors_and_lifts_take_time_and_the_snapshot_follows_the_robot() {
    let scenario = load(TWO_LEVELS, "robots: {r1: {start: a}}", "goals: {r1: [f]}").unwrap();
    let mut run = Run::try_new(&scenario, 0).unwrap();
    let mut seen = Vec::new();
    while !run.simulator().is_over() {
        run.step(|_, _| {});
        let robot = run.simulator().snapshot().robots.remove(0);
        seen.push((robot.level, robot.pose.unwrap().x.round() as i32));
    }
    seen.dedup();
    let (up, back) = ((0..=4).map(|x| (0, x)), (0..=4).rev().map(|x| (1, x)));
    assert_eq!(seen, Vec::from_iter(up.chain(back)));
    let report = run.simulator().report();
    assert!(report.passed, "{report}");
    let [door, _, ride, ..] = moves(&report) else {
        panic!("{report}")
    };
    assert!(door.2 >= 2.0 && ride.2 >= moves(&report)[1].3 + 5.0);
}

#[test]
fn a_dead_robot_cuts_the_corridor_until_it_is_taken_away() {
    let scenario = "goals: {r1: [d], r2: [bay_e, f, bay_e, f, a]}
faults: [{switch_off: r1, reaches: c}]";
    let (story, _) = pass(
        CORRIDOR,
        PAIR,
        &format!("{scenario}\nexpect: {{served: 4, refused: 1}}"),
    );
    assert!(story.contains("r2 has no way to a"), "{story}");
    let removed = "operator: [{retire: r1, gone: true, at: 7}]\nexpect: {served: 5, refused: 0}";
    pass(CORRIDOR, PAIR, &format!("{scenario}\n{removed}"));
}

#[test]
fn a_robot_whose_arrivals_are_silent_waits_until_they_are_heard() {
    let scenario =
        "goals: {r1: [f]}\nfaults: [{silence: r1, reaches: b, for: 20}]\nexpect: {served: 1}";
    let (_, report) = pass(CORRIDOR, "robots: {r1: {start: a}}", scenario);
    let longest_stop = moves(&report)
        .windows(2)
        .map(|it| it[1].2 - it[0].3)
        .fold(0.0, f64::max);
    assert!(longest_stop > 10.0, "{longest_stop}");
}

#[test]
fn a_robot_that_overshoots_is_halted_until_it_is_located() {
    let scenario = "goals: {r1: [c, a]}
faults: [{overshoot: r1, reaches: b}]
operator: [{locate: r1, at: 15}]
expect: {served: 2}";
    let (story, _) = pass(CORRIDOR, "robots: {r1: {start: a}}", scenario);
    for words in ["fails to stop at c", "`d`, which was not released", "at d"] {
        assert!(story.contains(words), "{story}");
    }
}

#[rstest]
fn the_referee_sees_an_overshoot_into_another_robot(#[values(CORRIDOR, GRAPH)] site: &str) {
    let scenario = "goals: {r1: [c]}
faults: [{overshoot: r1, reaches: b}, {switch_off: r2, at: 0}, {close: bay_b, at: 15}]
operator: [{open: bay_b, at: 16}]
expect: {violations: [{kind: collision, of: r2}]}";
    pass(site, "robots: {r1: {start: a}, r2: {start: d}}", scenario);
}

#[rstest]
#[case::shut_door(
    "{from: c, to: d, doors: [gate]}",
    "",
    "the door `gate`, which is not open"
)]
#[case::closed_lane("[c, d]", ", {close: [c, d], at: 0}", "has long been closed")]
fn the_referee_sees_what_a_robot_drives_into(
    #[case] lane: &str,
    #[case] fault: &str,
    #[case] words: &str,
) {
    let site = format!(
        "places: {{a: [0, 0], b: [9, 0], c: [18, 0], d: [20, 0]}}\nlanes: [[a, b], [b, c], {lane}]"
    );
    let scenario = format!(
        "goals: {{r1: [c, a]}}\nfaults: [{{overshoot: r1, reaches: b}}{fault}]
expect: {{finished: false, violations: [{{kind: wall}}]}}"
    );
    let (_, report) = pass(&site, "robots: {r1: {start: a}}", &scenario);
    assert!(report.violations[0].message.contains(words), "{report}");
}

#[test]
fn a_trip_that_is_cut_off_is_stuck_until_the_way_opens() {
    let closed = "faults: [{close: [e, f], after: go}]\nexpect: {finished: false, outcome: safe_stop, refused: 1}";
    assert_eq!(
        pass(CORRIDOR, FETCHER, closed).1.history,
        "go stuck:r1:go gives_up"
    );
    let reopened = "faults: [{close: [e, f], after: go, for: 20}]\nexpect: {served: 1, refused: 1}";
    let (story, report) = pass(CORRIDOR, FETCHER, reopened);
    assert_eq!(report.history, "go gives_up go there pick picked");
    assert!(
        story.contains("go is stuck") && story.contains("go is repaired"),
        "{story}"
    );
}

#[test]
fn a_lane_is_closed_during_a_run() {
    let scenario = load(
        CORRIDOR,
        "robots: {r1: {start: a}}",
        "goals: {r1: [f]}\nexpect: {refused: 1}",
    )
    .unwrap();
    let closure = Closure::named(scenario.team().site().unwrap(), &["e", "f"]).unwrap();
    let mut run = Run::try_new(&scenario, 0).unwrap();
    let close = Disturbance::Close {
        closure,
        lasting: None,
    };
    while run.simulator_mut().try_inject(close).is_err() {
        run.step(|_, _| {});
    }
    let foreign = run
        .simulator_mut()
        .try_inject(Disturbance::Open(Closure::Door(0)));
    assert_eq!(foreign, Err(InjectionError::NotOnSite));
    (0..3).for_each(|_| _ = run.step(|_, _| {}));
    assert_eq!(run.simulator().closed(), [closure]);
    let report = run.finish(drop);
    assert!(report.passed, "{report}");
}

#[test]
fn a_fleet_serves_random_goals_through_recurring_faults() {
    let robots = Vec::from_iter((0..5).map(|it| format!("r{it}: {{start: p{it}{it}}}")));
    let team = format!("robots: {{{}}}", robots.join(", "));
    let run = |seed: u64| {
        let scenario = format!(
            "seed: {seed}
random_goals: {{for: 90}}
network: {{loss: 0.1, jitter: 0.2}}
faults:
  - {{close: '*', every: [5, 15], for: 20}}
  - {{switch_off: '*', every: [20, 40], for: 10}}
  - {{silence: '*', every: [20, 40], for: 8}}
  - {{kill: supervisor, robot: '*', every: [20, 40], for: 3}}
  - {{kill: coordinator, every: [30, 60], for: 3}}"
        );
        pass(&grid(), &team, &scenario)
    };
    let runs = Vec::from_iter((0..4).map(run));
    for (story, report) in &runs {
        assert!(report.site.as_ref().unwrap().goals_served >= 15, "{report}");
        assert!(story.matches("is switched off").count() >= 2, "{story}");
    }
    assert_eq!(runs[0], run(0));
    assert_ne!(moves(&runs[0].1), moves(&runs[1].1));
}

#[rstest]
#[case(
    PAIR,
    "goals: {r1: [a, bay_c]}",
    "goals.r1[1]: `bay_c` is not a place of the site"
)]
#[case(FETCHER, "goals: {r1: [a]}", "goals.r1: `r1` has trips")]
#[case(FETCHER, "random_goals: {for: 5}", "and there is none")]
#[case(
    FETCHER,
    "delays: {there: 3}",
    "delays.there: this reading comes when its trip ends"
)]
#[case(
    PAIR,
    "faults: [{close: [a, c], at: 1}]",
    "faults[0].close: no lane joins `a` and `c`"
)]
#[case(
    PAIR,
    "faults: [{close: [a, b, c], at: 1}]",
    "or the two ends of a lane"
)]
#[case(PAIR, "faults: [{close: a, reaches: b}]", "say who reaches it")]
#[case(PAIR, "faults: [{silence: r1, reaches: b, at: 1}]", "only one of")]
#[case(
    PAIR,
    "faults: [{overshoot: r1, at: 1, until: 5}]",
    "`until` goes with `every`"
)]
#[case(
    PAIR,
    "operator: [{retire: r1, place: a}]",
    "`place` goes with `locate`"
)]
#[case(PAIR, "network: {loss: 2}", "is not between 0 and 1")]
fn a_wrong_scenario_is_refused(#[case] team: &str, #[case] scenario: &str, #[case] words: &str) {
    let error = load(CORRIDOR, team, scenario).unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}
