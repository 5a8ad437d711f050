//! `regroup replan`, run as a user would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rstest::rstest;
use serde_json::{Value, json};
use tempfile::TempDir;

const PAPERS_FAULT: &str = "h3 runaway:g3:G3toD1";

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../config/teams/{name}.yaml"))
}

fn written(folder: &TempDir, name: &str, text: &str) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, text).unwrap();
    path
}

/// The exit status, standard output and standard error.
fn regroup(command: &str, file: &Path, flags: &[&str]) -> (i32, String, String) {
    let mut regroup = Command::new(env!("CARGO_BIN_EXE_regroup"));
    let output = regroup.arg(command).arg(file).args(flags).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let status = output.status.code().unwrap();
    (status, text(output.stdout), text(output.stderr))
}

fn replan(team: &Path, flags: &[&str]) -> (i32, Value) {
    let (status, text, _) = regroup("replan", team, &[flags, &["--json"]].concat());
    (status, serde_json::from_str(&text).unwrap())
}

fn states(automaton: &Value) -> usize {
    automaton["states"].as_object().unwrap().len()
}

#[rstest]
#[case("fire_rescue", "", 0, "unchanged")]
#[case("fire_rescue", PAPERS_FAULT, 0, "replanned")]
#[case("fire_rescue", "h3 stuck:g3:G3to3", 0, "replanned")]
#[case("fire_rescue", "h1 G1toD1 h3 runaway:g3:G3toD1", 1, "safe_stop")]
#[case("fire_rescue", "h3 G3to3 h1 runaway:g1:G1to3", 1, "local_only")]
#[case("as_printed", PAPERS_FAULT, 1, "local_only")]
#[case("ledge", "roll at_ledge runaway:cart:forward", 1, "unsafe")]
fn outcomes(#[case] team: &str, #[case] after: &str, #[case] status: i32, #[case] outcome: &str) {
    let (found, plan) = replan(&stored(team), &["--after", after]);
    assert_eq!((found, &plan["outcome"]), (status, &json!(outcome)));
    assert_eq!(plan["witness"].is_null(), status == 0);
    if let Some(witness) = plan["witness"].as_str() {
        assert!(witness.starts_with(after), "{witness}");
        assert_eq!(replan(&stored(team), &["--after", witness]).0, 1);
    }
    let (found, story, _) = regroup("replan", &stored(team), &["--after", after]);
    assert_eq!(found, status);
    assert!(story.starts_with(outcome), "{story}");
}

#[test]
fn every_robot_gets_a_supervisor_that_starts_now() {
    let (_, plan) = replan(&stored("fire_rescue"), &["--after", PAPERS_FAULT]);
    assert_eq!(plan["changed"], json!(["g1", "g3"]));
    let supervisors = ["g1", "g2", "g3"].map(|robot| &plan["supervisors"][robot]);
    assert_eq!(supervisors.map(states), [14, 8, 11]);
    let g3 = supervisors[2];
    let first = g3["states"][g3["initial"].as_str().unwrap()].as_object();
    assert_eq!(Vec::from_iter(first.unwrap().keys()), ["G3toD1"]);
    assert!(g3["alphabet"].as_array().unwrap().contains(&json!("G3to3")));
}

#[test]
fn the_story_says_what_broke_and_who_changes() {
    let (_, story, _) = regroup("replan", &stored("fire_rescue"), &["--after", PAPERS_FAULT]);
    for part in [
        "g3 can no longer prevent G3toD1.",
        "The supervisors in force will not do",
        "g1 now does G1to3 where it did G1toD1",
    ] {
        assert!(story.contains(part), "{story}");
    }
}

#[rstest]
#[case("h3 G3to4", "step 2 of the history, `G3to4`: no plant has the event")]
#[case("h3 h3", "`g3` cannot do that in state `called`")]
#[case("runaway:g4:G3to3", "`g4` is not a robot")]
#[case("runaway:g3:h3", "`h3` is not a command of `g3`")]
#[case("silent:g3:G3to3", "`G3to3` is not a reading of `g3`")]
#[case("broken:g3:G3to3", "broken")]
#[case("h3 stuck:g3:G3to3 G3to3", "it is stuck on `g3`")]
#[case("g3:h3", "expected EVENT")]
#[case("\"h3", "a double quote is not closed")]
fn a_bad_history_is_refused(#[case] after: &str, #[case] cause: &str) {
    let (status, answer) = replan(&stored("fire_rescue"), &["--after", after]);
    assert_eq!(status, 2);
    assert!(
        answer["error"].as_str().unwrap().contains(cause),
        "{answer}"
    );
}

#[rstest]
#[case("--time-limit", "0")]
#[case("--max-states", "3")]
fn a_limit_is_undecided_and_names_its_flag(#[case] flag: &str, #[case] value: &str) {
    let (status, plan) = replan(
        &stored("fire_rescue"),
        &["--after", PAPERS_FAULT, flag, value],
    );
    assert_eq!((status, &plan["outcome"]), (2, &json!("undecided")));
    assert_eq!(plan["supervisors"], json!({}));
    assert!(plan["error"].as_str().unwrap().contains(flag), "{plan}");
}

#[test]
fn a_long_history_comes_from_a_file() {
    let lap = "h1 h2 h3 G1toD1 G1onD1 G2to2 G2in2 G3to3 G3in3 G3toD1north G3onD1 OP D1open\n\
               G2to1 G2in1 CL D1closed G1to1 G1in1 G3to1 G3in1 r\n";
    let folder = TempDir::new().unwrap();
    let file = written(&folder, "history", &(lap.repeat(2000) + PAPERS_FAULT));
    let late = replan(&stored("patrol"), &["--after-file", file.to_str().unwrap()]);
    assert_eq!(late.1["outcome"], "replanned");
    assert_eq!(late, replan(&stored("patrol"), &["--after", PAPERS_FAULT]));

    let (status, answer) = replan(&stored("patrol"), &["--after-file", "no such history"]);
    assert_eq!(status, 2);
    assert!(
        answer["error"]
            .as_str()
            .unwrap()
            .contains("no such history")
    );
}

/// A cart with no supervisor, which may slip without noticing, and a spec with an awkward name.
const SLIPPERY: &str = "regroup: 1
robots:
  cart:
    plant:
      initial: dry
      marked: [home]
      states:
        dry: {slip: wet, ford: home, bridge: home}
        wet: {ford: sunk, bridge: home}
        sunk: {}
        home: {}
    controllable: [ford, bridge]
    unobservable: [slip]
specs:
  ../one way: {initial: a, states: {a: {ford: b, bridge: b}, b: {}}}";

#[test]
fn missing_supervisors_are_found_first() {
    let folder = TempDir::new().unwrap();
    let (status, plan) = replan(&written(&folder, "team.yaml", SLIPPERY), &[]);
    assert_eq!((status, &plan["outcome"]), (0, &json!("unchanged")));
    let cart = &plan["supervisors"]["cart"];
    let first = cart["states"][cart["initial"].as_str().unwrap()].as_object();
    assert_eq!(Vec::from_iter(first.unwrap().keys()), ["slip", "bridge"]);
}

#[test]
fn saved_automata_are_model_files_inside_the_folder() {
    let folder = TempDir::new().unwrap();
    let (team, out) = (
        written(&folder, "team.yaml", SLIPPERY),
        folder.path().join("a/b"),
    );
    assert_eq!(replan(&team, &["--out", out.to_str().unwrap()]).0, 0);
    for stem in ["supervisors/cart", "assumptions/___one_way-1.cart"] {
        let (status, _, error) = regroup("info", &out.join(format!("{stem}.yaml")), &[]);
        assert_eq!(status, 0, "{error}");
        let picture = fs::read_to_string(out.join(format!("{stem}.svg"))).unwrap();
        assert!(picture.contains("<svg") && picture.contains("bridge"));
    }

    let saved = "    supervisor: {file: a/b/supervisors/cart.yaml}\nspecs:";
    let again = written(&folder, "again.yaml", &SLIPPERY.replace("specs:", saved));
    assert_eq!(replan(&again, &[]).1["outcome"], "unchanged");

    let (status, answer) = replan(&team, &["--out", team.to_str().unwrap()]);
    assert_eq!(status, 2);
    assert!(answer["error"].as_str().unwrap().contains("cannot write"));
}

#[test]
fn a_large_team_is_told_in_short_unless_asked() {
    let robot = |k| {
        let command = format!("go{k}");
        let robot = json!({"plant": {"cycle": [command]}, "controllable": [command]});
        (format!("r{k}"), robot)
    };
    let team = json!({"regroup": 1, "robots": Value::from_iter((0..40).map(robot))});
    let folder = TempDir::new().unwrap();
    let team = written(&folder, "team.json", &team.to_string());
    let faults = Vec::from_iter((0..40).map(|k| format!("stuck:r{k}:go{k}"))).join(" ");
    let told = |flags: &[&str]| {
        let (_, story, _) = regroup("replan", &team, &[&["--after", &faults], flags].concat());
        story.matches("can no longer do").count()
    };
    assert!(told(&[]) < 24);
    assert_eq!(told(&["--all"]), 40);
}

/// Two carts that loop through a corridor, with `more` keys for its spec and then for the file.
fn carts(folder: &TempDir, more: &str) -> PathBuf {
    let text = "regroup: 1
robots:
  a: {plant: {cycle: [1.0, out_a]}, controllable: [1.0]}
  b: {plant: {cycle: [in_b, out_b]}, controllable: [in_b]}
specs:
  ../one at a time:
    initial: free
    states: {free: {1.0: a, in_b: b}, a: {out_a: free}, b: {out_b: free}}
";
    written(folder, "carts.yaml", &[text, more].concat())
}

#[test]
fn parked_robots_come_first_and_recurring_makes_them_a_no() {
    let folder = TempDir::new().unwrap();
    let parked = ["--after", "stuck:a:1.0 stuck:b:in_b"];
    let team = carts(&folder, "    arbiter: true");
    let (status, text, _) = regroup("replan", &team, &parked);
    assert!(
        status == 0 && text.starts_with("Left idle: a and b."),
        "{text}"
    );
    let plan = replan(&team, &parked).1;
    assert_eq!(
        (&plan["idle"], &plan["held"]),
        (&json!(["a", "b"]), &json!([]))
    );

    let team = carts(&folder, "    arbiter: true\nrecurring: [1.0]");
    let (status, plan) = replan(&team, &parked);
    assert_eq!(
        (status, &plan["outcome"], &plan["lost"]),
        (1, &json!("safe_stop"), &json!(true))
    );
    assert_eq!(plan["witness"], parked[1]);
}

#[test]
fn check_leads_with_the_idle_and_suggests_an_arbiter() {
    let folder = TempDir::new().unwrap();
    let (status, text, _) = regroup("check", &carts(&folder, ""), &[]);
    assert!(status == 0 && text.starts_with("Left idle: "), "{text}");
    assert!(
        text.contains("With `arbiter: true` on ../one at a time,"),
        "{text}"
    );
    let (status, text, _) = regroup("check", &carts(&folder, "    arbiter: true"), &[]);
    assert!(
        status == 0 && !text.contains("idle") && !text.contains("arbiter"),
        "{text}"
    );
}

#[test]
fn an_arbiter_is_named_after_its_spec_and_saved_inside_the_folder() {
    let folder = TempDir::new().unwrap();
    let (team, out) = (
        carts(&folder, "    arbiter: true"),
        folder.path().join("out"),
    );
    let (_, plan) = replan(&team, &["--out", out.to_str().unwrap()]);
    assert_eq!(states(&plan["supervisors"]["specs.../one at a time"]), 3);
    assert_eq!(fs::read_dir(out.join("supervisors")).unwrap().count(), 6);
}

#[rstest]
#[case("recurring: [in_c]", "recurring[0]: no plant has the event `in_c`")]
#[case("recurring: [in_b, []]", "recurring[1]: the list is empty")]
#[case("recurring: [{in_b: 1}]", "expected an event, or a list of events")]
#[case("    arbitre: true", "the nearest is `arbiter`")]
fn a_mistake_in_arbiter_or_recurring_is_named(#[case] more: &str, #[case] message: &str) {
    let folder = TempDir::new().unwrap();
    let (status, _, error) = regroup("replan", &carts(&folder, more), &[]);
    assert!(
        status == 2 && error.contains(message) && error.contains(":9:"),
        "{error}"
    );
}
