//! `regroup init` and `completions`: what a new user meets first.

use std::fs;
use std::path::Path;
use std::process::Command;

use rstest::rstest;
use serde_json::Value;
use tempfile::TempDir;

/// The exit status and the JSON answer of `regroup`, run in `folder`.
fn regroup(folder: &Path, arguments: &str) -> (i32, Value) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regroup"));
    command.current_dir(folder).arg("--json");
    let output = command.args(arguments.split(' ')).output().unwrap();
    let answer = serde_json::from_slice(&output.stdout).unwrap();
    (output.status.code().unwrap(), answer)
}

fn project() -> TempDir {
    let folder = TempDir::new().unwrap();
    assert_eq!(regroup(folder.path(), "init .").0, 0);
    folder
}

#[rstest]
#[case("check team.yaml")]
#[case("check bridge.yaml")]
#[case("sim scenario.yaml --runs 20")]
#[case("stress team.yaml --runs 50")]
fn the_starter_works_as_it_is(#[case] arguments: &str) {
    let (status, answer) = regroup(project().path(), arguments);
    assert_eq!(status, 0, "{answer}");
}

#[rstest]
fn the_nav2_starter_checks_out_with_no_ros(#[values("team.yaml", "bridge.yaml")] file: &str) {
    let folder = TempDir::new().unwrap();
    assert_eq!(regroup(folder.path(), "init --nav2").0, 0);
    let (status, answer) = regroup(folder.path(), &format!("check {file}"));
    assert_eq!(status, 0, "{answer}");
}

#[test]
fn init_writes_nothing_where_a_file_is_in_the_way() {
    let folder = TempDir::new().unwrap();
    let mine = folder.path().join("scenario.yaml");
    fs::write(&mine, "mine").unwrap();
    let (status, answer) = regroup(folder.path(), "init .");
    assert_eq!(status, 2);
    assert!(answer["error"].as_str().unwrap().contains("scenario.yaml"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert_eq!(fs::read_to_string(mine).unwrap(), "mine");
}

#[rstest]
#[case("check", "bridge.yaml")]
#[case("up --list", "bridge.yaml")]
#[case("up --list", "scenario.yaml")]
fn broken_yaml_is_not_taken_for_a_team_file(#[case] command: &str, #[case] name: &str) {
    let folder = project();
    let file = folder.path().join(name);
    let text = fs::read_to_string(&file).unwrap();
    fs::write(file, text.replacen("\n  ", "\n\t", 1)).unwrap();
    let (_, answer) = regroup(folder.path(), &format!("{command} {name}"));
    assert!(
        answer["error"].as_str().unwrap().contains("tab"),
        "{answer}"
    );
}

#[rstest]
fn completions_know_the_flags(#[values("bash", "zsh", "fish")] shell: &str) {
    let (_, answer) = regroup(Path::new("."), &format!("completions {shell}"));
    assert!(answer["script"].as_str().unwrap().contains("harden"));
}
