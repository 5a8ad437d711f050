//! `regroup check` and `regroup diagnoser`, run as a user would.

use std::path::{Path, PathBuf};
use std::process::Command;

use regroup_automata::{Budget, compose, shortest_path};
use regroup_control::coordination::replan;
use regroup_control::{History, Situation, Team};
use rstest::rstest;
use serde_json::{Value, json};
use tempfile::TempDir;

/// The mission's fate must not depend on how busy the machine is.
const PATIENT: &str = "--mission-time=600";

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../config/teams/{name}.yaml"))
}

/// A team file with one robot, `g`, whose keys are given in YAML's flow style.
fn lone(folder: &TempDir, keys: &str) -> PathBuf {
    let path = folder.path().join("team.yaml");
    std::fs::write(&path, format!("{{regroup: 1, robots: {{g: {{{keys}}}}}}}")).unwrap();
    path
}

fn text(command: &str, team: &Path, flags: &[&str]) -> (i32, String) {
    let mut regroup = Command::new(env!("CARGO_BIN_EXE_regroup"));
    let output = regroup.arg(command).arg(team).args(flags).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

fn run(command: &str, team: &Path, flags: &[&str]) -> (i32, Value) {
    let (status, text) = text(command, team, &[flags, &["--json"]].concat());
    (status, serde_json::from_str(&text).unwrap())
}

fn rows<'a>(report: &'a Value, key: &str) -> &'a [Value] {
    report[key].as_array().unwrap()
}

fn row<'a>(report: &'a Value, robot: &str, event: &str) -> &'a Value {
    let mut rows = rows(report, "faults").iter();
    rows.find(|row| row["robot"] == robot && row["event"] == event)
        .unwrap()
}

fn not_tolerated(report: &Value) -> Vec<&str> {
    let failing = rows(report, "faults")
        .iter()
        .filter(|row| row["tolerant"] != true);
    failing.map(|row| row["event"].as_str().unwrap()).collect()
}

fn sound() -> Value {
    json!({"locally_safe": true, "meets_specs": true, "controllable": true, "can_finish": true})
}

#[test]
fn the_rescue_is_sound_and_tolerates_every_fault() {
    let (status, report) = run("check", &stored("fire_rescue"), &[PATIENT]);
    assert_eq!((status, &report["nominal"]), (0, &sound()));
    assert_eq!(rows(&report, "faults").len(), 29);
    assert_eq!(not_tolerated(&report), [""; 0]);

    let late = &row(&report, "g3", "G3toD1")["mission"];
    assert_eq!(
        (&late["verdict"], &late["outcome"]),
        (&json!("until"), &json!("safe_stop"))
    );
    assert_eq!(late["witness"], "h1 G1toD1 runaway:g3:G3toD1");
    // Only the door would give this one away, and the door waits for g2.
    assert_eq!(
        row(&report, "g2", "G2in2")["detection"]["verdict"],
        "stalls"
    );
    let blind = row(&report, "g3", "G3in3");
    assert_eq!(blind["mission"]["verdict"], "always");
    assert_eq!(blind["detection"]["verdict"], "stalls");
    assert_eq!(blind["detection"]["deadlines"], json!(["G3in3"]));
}

/// A shortest history to each state of the healthy team, shortest first.
fn every_point(team: &Team) -> Vec<History> {
    let robots = team
        .robots()
        .flat_map(|(_, robot)| [robot.plant(), robot.supervisor().unwrap()]);
    let parts: Vec<_> = robots
        .chain(team.specs().map(|(_, spec)| spec.automaton()))
        .collect();
    let whole = compose(&parts, &Budget::default()).unwrap().automaton;
    let way = |goal| shortest_path(&whole, whole.initial(), |_| true, |s| s == goal).unwrap();
    whole
        .states()
        .map(|state| way(state).events.into_iter().collect())
        .collect()
}

#[rstest]
fn the_missions_fate_is_that_of_a_replan_at_every_point(
    #[values("fire_rescue", "ledge", "example2")] name: &str,
) {
    let (team, budget) = (Team::load(stored(name)).unwrap(), Budget::default());
    let outcome = |history: &str| {
        let history = History::parse(&team, history).unwrap();
        replan(
            &team,
            &Situation::after(&team, &history, &budget).unwrap(),
            &budget,
        )
        .outcome
    };
    let (points, (_, report)) = (every_point(&team), run("check", &stored(name), &[PATIENT]));
    for row in rows(&report, "faults") {
        let fault = ["kind", "robot", "event"]
            .map(|key| row[key].as_str().unwrap())
            .join(":");
        let loses =
            |point: &&History| !outcome(&format!("{} {fault}", point.text(&team))).keeps_mission();
        let fate = &row["mission"];
        let Some(point) = points.iter().find(loses) else {
            assert_eq!(fate["verdict"], "always", "{fault}");
            continue;
        };
        let witness = fate["witness"].as_str().unwrap();
        assert_eq!(
            fate["verdict"],
            if point.0.is_empty() { "never" } else { "until" }
        );
        assert_eq!(witness.split(' ').count(), point.0.len() + 1, "{fault}");
        assert_eq!(fate["outcome"], outcome(witness).name());
    }
}

#[test]
fn the_example_as_printed_is_not_controllable() {
    let (status, report) = run("check", &stored("as_printed"), &[]);
    assert_eq!(
        (status, &report["nominal"]["controllable"]),
        (1, &json!(false))
    );
    assert!(
        report["witnesses"]["controllable"]
            .as_str()
            .unwrap()
            .ends_with(" D1open")
    );
}

#[rstest]
#[case("example2", &["c", "b"])]
#[case("ledge", &["forward"])]
fn a_fault_that_is_not_tolerated_is_a_no(#[case] name: &str, #[case] expected: &[&str]) {
    let (status, report) = run("check", &stored(name), &[]);
    assert_eq!((status, &report["nominal"]), (1, &sound()));
    assert_eq!(not_tolerated(&report), expected);
}

#[test]
fn the_manual_shows_what_check_prints() {
    let manual = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/check.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    let (_, printed) = text("check", &stored("ledge"), &[PATIENT]);
    assert!(manual.contains(&printed), "{printed}");
    let (_, printed) = text("diagnoser", &stored("example2"), &[]);
    assert!(manual.contains(&printed), "{printed}");
}

const TWO_SENSORS: &str = "
    plant: {initial: 0, unsafe: [bad], states: {0: {go: 0, u: 1}, 1: {v: 2}, 2: {go: bad}, bad: {}}},
    controllable: [go], sensors: [u, v]";

#[test]
fn a_plant_that_is_never_marked_is_pointed_out() {
    let folder = TempDir::new().unwrap();
    let team = lone(&folder, "plant: {cycle: [go], marked: []}");
    let (status, report) = text("check", &team, &[]);
    assert!(
        status == 1 && report.contains("has no marked state"),
        "{report}"
    );
}

#[test]
fn a_robot_that_is_sound_only_by_standing_still_is_pointed_out() {
    let folder = TempDir::new().unwrap();
    let team = lone(
        &folder,
        "plant: {cycle: [go, fall], unsafe: [1]}, controllable: [go]",
    );
    let (status, report) = run("check", &team, &[]);
    assert_eq!((status, &report["idle"]), (0, &json!(["g"])));
    assert_eq!(run("check", &stored("ledge"), &[]).1["idle"], json!([]));
}

#[test]
fn combinations_count_only_when_asked_for() {
    let folder = TempDir::new().unwrap();
    let team = lone(&folder, TWO_SENSORS);
    let (status, report) = run("check", &team, &[]);
    assert_eq!((status, &report["synthesised"]), (0, &json!(["g"])));
    let [all] = rows(&report, "combinations") else {
        panic!("{report}")
    };
    assert_eq!(
        (&all["all"], &all["tolerant"]),
        (&json!("silent"), &json!(false))
    );
    assert_eq!(run("check", &team, &["--faults=2"]).0, 1);
}

#[test]
fn every_combination_up_to_the_size_has_one_row() {
    let (_, report) = run("check", &stored("ledge"), &["--faults=3"]);
    assert_eq!(rows(&report, "combinations").len(), 15 + 20);
}

#[test]
fn a_limit_never_passes_for_a_verdict() {
    let (status, report) = run("check", &stored("ledge"), &["--time-limit=0"]);
    assert_eq!(status, 2);
    assert!(report["error"].as_str().unwrap().contains("--time-limit"));
    assert_eq!(row(&report, "cart", "forward")["tolerant"], Value::Null);
}

/// Hardens `team` into another folder, and returns the answer and the check of the new file.
fn harden(team: &Path, flags: &[&str]) -> (i32, Value, Option<(i32, Value)>) {
    let folder = TempDir::new().unwrap();
    let target = folder.path().join("hard.yaml");
    let (status, report) = run(
        "check",
        team,
        &[flags, &["--harden", target.to_str().unwrap()]].concat(),
    );
    let checked = target.exists().then(|| run("check", &target, flags));
    (status, report["harden"].clone(), checked)
}

#[rstest]
#[case("example2", json!(["g"]))]
#[case("ledge", json!(["cart"]))]
#[case("fire_rescue", json!([]))]
fn a_hardened_team_passes(#[case] name: &str, #[case] changed: Value) {
    let (status, answer, checked) = harden(&stored(name), &["--mission-time=0"]);
    assert_eq!(
        (status, &answer["changed"], checked.unwrap().0),
        (0, &changed, 0)
    );
}

#[test]
fn hardening_covers_the_combinations_asked_for() {
    let folder = TempDir::new().unwrap();
    let (status, answer, checked) = harden(&lone(&folder, TWO_SENSORS), &["--faults=2"]);
    assert_eq!(
        (status, &answer["changed"], checked.unwrap().0),
        (0, &json!(["g"]), 0)
    );
}

#[test]
fn hardening_avoids_the_dead_ends_that_it_makes_and_keeps_files_found() {
    let folder = TempDir::new().unwrap();
    let plant = "{initial: home, marked: [done], unsafe: [fallen], states: {home: {short: path, long: done},
        path: {on: edge}, edge: {back: done, slip: fallen}, fallen: {}, done: {}}}";
    std::fs::write(folder.path().join("plant.yaml"), plant).unwrap();
    let keys =
        "plant: {file: plant.yaml}, controllable: [short, long, on, back, slip], actuators: [slip]";
    let (status, _, checked) = harden(&lone(&folder, keys), &[]);
    assert_eq!((status, checked.unwrap().0), (0, 0));
}

#[test]
fn hardening_says_when_no_supervisor_exists() {
    let folder = TempDir::new().unwrap();
    let keys =
        "plant: {sequence: [go], marked: [0], unsafe: [1]}, controllable: [go], actuators: [go]";
    let (status, answer, checked) = harden(&lone(&folder, keys), &[]);
    assert_eq!((status, checked), (1, None));
    assert_eq!(
        answer["incurable"][0]["faults"],
        json!([{"kind": "runaway", "event": "go"}])
    );
}

#[test]
fn hardening_leaves_the_team_file_alone() {
    let folder = TempDir::new().unwrap();
    let team = lone(&folder, TWO_SENSORS);
    let before = std::fs::read(&team).unwrap();
    assert_eq!(
        run("check", &team, &["--harden", team.to_str().unwrap()]).0,
        2
    );
    assert_eq!(std::fs::read(&team).unwrap(), before);
}

#[test]
fn the_diagnoser_of_example_2_fails_the_first_condition() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("diagnoser.yaml");
    let (status, answer) = run(
        "diagnoser",
        &stored("example2"),
        &["-o", file.to_str().unwrap()],
    );
    assert_eq!((status, &answer["conditions"]), (1, &json!([1])));
    assert_eq!(answer["closed_loop_states"], 10);
    assert!(
        std::fs::read_to_string(file)
            .unwrap()
            .contains("uncertain 3[] 3[b] 5[b]")
    );
}
