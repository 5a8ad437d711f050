//! The shipped scenarios, against the real supervisors, diagnosers and coordinator.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use regroup_automata::Budget;
use regroup_control::runtime::wire::Node;
use regroup_control::{FaultKind, History, Outcome, Situation};
use regroup_sim::{
    Conditions, Disturbance, Ending, Line, LineKind, Options, Report, Run, Scenario, Simulator,
    ViolationKind,
};
use rstest::rstest;

fn load(path: &str) -> Scenario {
    Scenario::load(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn shipped(name: &str) -> Scenario {
    load(&format!("../config/scenarios/{name}.yaml"))
}

fn run(scenario: &Scenario, seed: u64) -> (Vec<Line>, Report) {
    let mut story = Vec::new();
    let report = Run::try_new(scenario, seed)
        .unwrap()
        .finish(|line| story.push(line));
    (story, report)
}

#[rstest]
fn passes_on_many_seeds(
    #[base_dir = "../config/scenarios"]
    #[files("*.yaml")]
    path: PathBuf,
) {
    assert!(Scenario::is_scenario(&path));
    let scenario = Scenario::load(path).unwrap();
    assert!(!Scenario::is_scenario(scenario.team_path()));
    assert!(!scenario.about().is_empty());
    // No history of one team tells of an operator's steps, and those scenarios are large.
    let is_operated = scenario.calls().next().is_some();
    for seed in 0..if is_operated { 1 } else { 100 } {
        let (_, report) = run(&scenario, seed);
        assert!(report.passed, "{report}\n{}", report.history);
        if is_operated {
            continue;
        }
        let history = History::parse(scenario.team(), &report.history).unwrap();
        Situation::after(scenario.team(), &history, &Budget::default()).unwrap();
    }
}

#[test]
fn a_seed_repeats_exactly_and_others_differ() {
    let scenario = shipped("warehouse_takeover");
    assert_eq!(run(&scenario, 7), run(&scenario, 7));
    let histories: BTreeSet<_> = (0..4).map(|seed| run(&scenario, seed).1.history).collect();
    assert!(histories.len() > 1);
}

#[test]
fn the_rescue_tells_its_story_in_order() {
    let (story, report) = run(&shipped("rescue"), 0);
    let mut lines = story.iter();
    for (kind, words) in [
        (LineKind::Reading, "alarm reaches g3 [h3]"),
        (LineKind::Fault, "g3's actuator for G3toD1 runs away"),
        (LineKind::Diagnosis, "G3toD1 is a runaway"),
        (LineKind::Plan, "new supervisors for g1 and g3"),
        (LineKind::Resume, "g1"),
        (LineKind::Command, "g1 heads for Room 3 [G1to3]"),
        (LineKind::Reading, "door is open [D1open]"),
        (LineKind::Command, "returned to Room 1 [r]"),
    ] {
        assert!(
            lines.any(|line| line.kind == kind && line.to_string().contains(words)),
            "{words}"
        );
    }
    assert!(
        story
            .iter()
            .any(|line| line.kind == LineKind::Hold && line.robots.contains(&"g1".into()))
    );
    assert!((20.0..30.0).contains(&report.seconds), "{report}");
}

#[test]
fn a_wrong_supervisor_fails_and_the_referee_says_why() {
    let (_, report) = run(&load("tests/fixtures/wrong_supervisor.yaml"), 0);
    assert!(report.finished && !report.passed);
    let kinds: Vec<_> = report.violations.iter().map(|it| it.kind).collect();
    assert_eq!(kinds, [ViolationKind::Spec, ViolationKind::Collision]);
    let why = "_go broke the spec one_at_a_time, which in state taken allows only east_clear, north_clear";
    assert!(report.unmet[0].ends_with(why), "{report}");
    assert!(
        report.unmet[1].starts_with("east and north collided at"),
        "{report}"
    );
}

#[test]
fn a_fault_can_be_injected_into_a_run() {
    let scenario = shipped("rescue_no_fault");
    let fault = scenario
        .team()
        .fault_named(FaultKind::Stuck, "g3", "G3to3")
        .unwrap();
    let trouble = Disturbance::Fault {
        fault,
        reported: true,
    };
    let mut run = Run::try_new(&scenario, 0).unwrap();
    assert!(run.simulator_mut().try_inject(trouble).is_err());
    while run.simulator().snapshot().time == 0.0 {
        run.step(|_, _| {});
    }
    run.simulator_mut().try_inject(trouble).unwrap();
    let report = run.finish(drop);
    assert!(
        report.finished && report.history.starts_with("stuck:g3:G3to3 "),
        "{report}"
    );
    assert_eq!(report.outcome, Outcome::Replanned);
    assert_eq!(
        report.unmet,
        [
            "the outcome is replanned, not unchanged",
            "stuck:g3:G3to3 was diagnosed, which was not expected",
            "G3to3 did not happen",
            "G1to3 happened, and never should",
        ]
    );
}

#[test]
fn the_mission_waits_for_every_node() {
    let scenario = shipped("rescue");
    let mut run = Run::try_new(&scenario, 0).unwrap();
    let mut simulator = Simulator::new(&scenario, Options::default());
    // The clock need not start at zero.
    let mut now = Duration::from_secs(1000);
    while !simulator.is_over() {
        now += Run::STEP;
        run.step(|_, message| {
            if message.sender() != Node::Coordinator && now < Duration::from_secs(1001) {
                simulator.handle(now, message);
            }
        });
        let _ = simulator.poll(now);
    }
    let report = simulator.report();
    assert_eq!((report.ending, &*report.history), (Ending::NotStarted, ""));
    assert_eq!(
        report.unmet,
        ["no word came from the coordinator that the team is ready"]
    );
    assert!(now >= Duration::from_secs(1060));
}

#[rstest]
#[case::on_time(1.0, 50, 1.0)]
#[case::faster(4.0, 50, 4.0)]
#[case::a_late_caller_pauses_the_world(1.0, 60_000, 4.0)]
fn twenty_polls_move_the_world_on(#[case] speed: f64, #[case] millis: u64, #[case] seconds: f64) {
    let scenario = shipped("rescue_no_fault");
    let mut options = Options::default();
    options.speed = speed;
    let (mut run, mut simulator) = (
        Run::try_new(&scenario, 0).unwrap(),
        Simulator::new(&scenario, options),
    );
    while !simulator.unheard().is_empty() {
        run.step(|_, message| simulator.handle(Duration::ZERO, message));
    }
    for poll in 0..=20 {
        let _ = simulator.poll(Duration::from_millis(poll * millis));
    }
    assert!(
        (simulator.snapshot().time - seconds).abs() < 0.06,
        "{}",
        simulator.snapshot().time
    );
}

#[rstest]
fn passes_on_a_bad_network(#[values("rescue", "rescue_silent", "warehouse_takeover")] name: &str) {
    let (scenario, mut network) = (shipped(name), Conditions::default());
    (network.loss, network.repeats) = (0.1, 0.1);
    network.jitter = Duration::from_millis(100);
    for seed in 0..10 {
        let report = Run::try_on_network(&scenario, seed, network)
            .unwrap()
            .finish(drop);
        assert!(report.passed, "{report}\n{}", report.history);
    }
}
