//! `regroup init`, `schema` and `completions`: what a new user meets first.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use rstest::rstest;
use serde_json::{Value, json};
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

/// For every closed set of keys or choices at or below `node`: a value with `?` in that place, and the set.
fn probes(schema: &Value, node: &Value) -> Vec<(Value, BTreeSet<String>)> {
    if let Some(target) = node["$ref"].as_str() {
        return probes(schema, schema.pointer(&target[1..]).unwrap());
    }
    let mut found = Vec::new();
    let mut descend = |child: &Value, wrap: &dyn Fn(Value) -> Value| {
        let below = probes(schema, child).into_iter();
        found.extend(below.map(|(value, set)| (wrap(value), set)));
    };
    let properties = node["properties"].as_object().cloned().unwrap_or_default();
    for (key, child) in &properties {
        descend(child, &|value| json!({ key: value }));
    }
    for child in node["anyOf"].as_array().into_iter().flatten() {
        descend(child, &|value| value);
    }
    if let Some(child) = node.get("items") {
        descend(child, &|value| json!([value]));
    }
    match node.get("additionalProperties") {
        Some(Value::Bool(false)) => {
            found.push((json!({ "?": 0 }), properties.keys().cloned().collect()));
        }
        Some(child) => descend(child, &|value| json!({ "x": value })),
        None => {}
    }
    if let Some(choices) = node.get("enum") {
        found.push((json!("?"), serde_json::from_value(choices.clone()).unwrap()));
    }
    found
}

/// A reader that refuses `?` lists what it would have taken.
#[rstest]
#[case("team", "check team.yaml")]
#[case("world", "sim scenario.yaml")]
#[case("scenario", "sim scenario.yaml")]
#[case("bridge", "check bridge.yaml")]
#[case("model", "info model.yaml")]
fn a_schema_has_the_keys_that_the_reader_takes(#[case] kind: &str, #[case] read: &str) {
    let folder = project();
    let (_, schema) = regroup(folder.path(), &format!("schema {kind}"));
    let version = schema["required"][0].as_str().unwrap_or("regroup");
    let probes = probes(&schema, &schema);
    assert!(probes.len() > 3);
    for (mut probe, in_schema) in probes {
        let keys = probe.as_object_mut().unwrap();
        keys.shift_insert(0, version.to_owned(), json!(1));
        let file = folder.path().join(format!("{kind}.yaml"));
        fs::write(file, probe.to_string()).unwrap();

        let (_, answer) = regroup(folder.path(), read);
        let error = answer["error"].as_str().unwrap();
        let (_, listed) = error.split_once("`?`, expected").expect(error);
        let taken = listed.split('`').skip(1).step_by(2).map(str::to_owned);
        assert_eq!(BTreeSet::from_iter(taken), in_schema, "{probe}");
    }
}
