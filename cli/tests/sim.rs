//! `regroup sim`, as a user or a script runs it.

use std::process::Command;

use rstest::rstest;
use serde_json::{Value, json};

/// The exit status and the standard output of `regroup`, run from the top of the repository.
fn regroup(arguments: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regroup"));
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    let output = command.args(arguments).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

fn object(arguments: &[&str]) -> (i32, Value) {
    let (status, text) = regroup(&[arguments, &["--json"]].concat());
    (status, serde_json::from_str(&text).unwrap())
}

#[test]
fn the_rescue_passes_and_replan_reads_its_history() {
    let (status, run) = object(&["sim", "config/scenarios/rescue.yaml", "--seed", "3"]);
    assert_eq!(status, 0);
    let keys = ["passed", "finished", "outcome", "violations", "seed"].map(|key| &run[key]);
    assert_eq!(json!(keys), json!([true, true, "replanned", [], 3]));

    let history = run["history"].as_str().unwrap();
    let (until_the_fault, _) = history.split_once(" G3toD1").unwrap();
    assert!(until_the_fault.contains("runaway:g3:G3toD1"));
    let (_, plan) = object(&[
        "replan",
        "config/teams/fire_rescue.yaml",
        "--after",
        until_the_fault,
    ]);
    assert_eq!(plan["changed"], json!(["g1", "g3"]));
}

#[test]
fn an_expected_violation_passes() {
    let (status, run) = object(&["sim", "config/scenarios/rescue_spec_broken.yaml"]);
    assert_eq!((status, &run["finished"]), (0, &json!(false)));
    assert_eq!(run["violations"][0]["of"], json!(["opposite_sides"]));
}

#[test]
fn a_wrong_supervisor_exits_with_1_and_says_why() {
    let (status, story) = regroup(&["sim", "sim/tests/fixtures/wrong_supervisor.yaml"]);
    assert_eq!(status, 1);
    assert!(
        story.contains("VIOLATION  east and north collided") && story.contains("FAILED"),
        "{story}"
    );
}

#[rstest]
#[case("config/scenarios/rescue_stuck.yaml", json!([0, 3, 7]))]
#[case("sim/tests/fixtures/wrong_supervisor.yaml", json!([1, 1, 5]))]
fn runs_go_on_until_one_fails(#[case] scenario: &str, #[case] status_runs_and_seed: Value) {
    let (status, last) = object(&["sim", scenario, "--seed", "5", "--runs", "3"]);
    assert_eq!(
        json!([status, last["runs"], last["seed"]]),
        status_runs_and_seed
    );
}

#[rstest]
#[case("nowhere.yaml", "cannot read it")]
#[case("config/teams/fire_rescue.yaml", "is a team file")]
#[case("config/worlds/fire_rescue.yaml", "is a world file")]
fn what_is_no_scenario_exits_with_2(#[case] file: &str, #[case] why: &str) {
    let (status, answer) = object(&["sim", file]);
    assert_eq!(status, 2);
    assert!(answer["error"].as_str().unwrap().contains(why), "{answer}");
}
