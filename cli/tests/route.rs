//! `regroup route`, as a user or a script runs it.

use std::path::Path;
use std::process::Command;

use rand::prelude::*;
use serde_json::{Value, json};

/// A hall between a dock and a shelf, with a bay beside it.
const HALL: &str = "regroup_site: 1
places: {dock: [0, 0], hall: [4, 0], shelf: [8, 0], bay: [4, 3]}
lanes: [[dock, hall], [hall, shelf], [hall, bay]]";
const SWAP: &str = "{a: {from: dock, to: shelf}, b: {from: shelf, to: dock}}";

fn regroup(folder: &Path, arguments: &[&str]) -> (i32, Value) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regroup"));
    let output = command
        .current_dir(folder)
        .args(arguments)
        .arg("--json")
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        serde_json::from_slice(&output.stdout).unwrap(),
    )
}

fn route_in(folder: &Path, site: &str, trips: &str, flags: &[&str]) -> (i32, Value) {
    std::fs::write(folder.join("site.yaml"), site).unwrap();
    std::fs::write(folder.join("trips.yaml"), trips).unwrap();
    regroup(
        folder,
        &[&["route", "site.yaml", "trips.yaml"], flags].concat(),
    )
}

fn route(trips: &str, flags: &[&str]) -> (i32, Value) {
    route_in(tempfile::tempdir().unwrap().path(), HALL, trips, flags)
}

#[test]
fn two_robots_pass_each_other_by_way_of_a_bay() {
    let (status, plan) = route(SWAP, &[]);
    assert_eq!(
        (status, &plan["outcome"], &plan["cut_off"]),
        (0, &json!("routed"), &json!([]))
    );
    let places = Vec::from_iter(
        plan["moves"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it[1].as_str().unwrap()),
    );
    assert_eq!(places.len(), 6);
    assert_eq!(places[..2], ["hall", "bay"]);
}

#[test]
fn the_answer_says_why_a_robot_is_cut_off() {
    let reason = |trips, flags| {
        let (status, plan) = route(trips, flags);
        assert_eq!((status, &plan["outcome"]), (1, &json!("partial")));
        (plan["cut_off"].clone(), plan["reasons"].to_string())
    };
    let (robots, why) = reason(SWAP, &["--closed", "bay"]);
    assert!(
        robots == json!(["a", "b"]) && why.contains("no room"),
        "{why}"
    );
    let (robots, why) = reason(SWAP, &["--closed", "shelf"]);
    assert!(robots == json!(["a"]) && why.contains("no lanes"), "{why}");
    let (robots, why) = reason("{a: {from: dock, to: bay}, b: {from: shelf, to: bay}}", &[]);
    assert!(
        robots == json!(["b"]) && why.contains("while `a` stays"),
        "{why}"
    );
}

#[test]
fn a_limit_is_undecided_and_bad_input_is_an_error() {
    let (status, plan) = route(SWAP, &["--max-states", "2"]);
    assert_eq!((status, &plan["outcome"]), (2, &json!("undecided")));
    let error = |trips, flags| {
        let (status, answer) = route(trips, flags);
        assert_eq!(status, 2);
        answer["error"].as_str().unwrap().to_owned()
    };
    assert!(error(SWAP, &["--closed", "shelv"]).contains("`shelf`"));
    let near = error(
        "{a: {from: hall, to: dock}, b: {from: bay, to: shelf}}",
        &["--radius", "1.6"],
    );
    assert!(near.contains("`a` and `b` would both be in"), "{near}");
}

#[test]
fn a_plan_passes_check_over_every_interleaving_and_fails_it_without_its_tickets() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, mut caught) = (folder.path(), 0);
    // A ring with a dead end, and two diagonals that cross.
    let site = "regroup_site: 1
places: {p0: [0, 0], p1: [3, 0], p2: [3, 3], p3: [0, 3], p4: [6, 0], p5: [6, 3]}
lanes: [[p0, p1], [p2, p3], [p0, p2], [p1, p3], [p1, p4], {from: p3, to: p0, one_way: true}, [p2, p5]]
zones: {east: [p4, p5]}";
    regroup_testing::cases(12, |dice| {
        let mut places = || {
            let mut all = [0, 1, 2, 3, dice.random_range(4..6)];
            all.shuffle(dice);
            all
        };
        let (starts, goals) = (places(), places());
        let trips =
            (0..3).map(|it| format!("r{it}: {{from: p{}, to: p{}}}\n", starts[it], goals[it]));
        let (_, plan) = route_in(
            folder,
            site,
            &String::from_iter(trips),
            &["--save-team", "team.yaml"],
        );
        assert_eq!(plan["outcome"], "routed");
        let verdicts = || regroup(folder, &["check", "team.yaml"]).1["nominal"].clone();
        let sound = json!({"locally_safe": true, "meets_specs": true, "controllable": true, "can_finish": true});
        assert_eq!(verdicts(), sound);

        let text = std::fs::read_to_string(folder.join("team.yaml")).unwrap();
        let mut team: Value = serde_yaml::from_str(&text).unwrap();
        team["robots"]
            .as_object_mut()
            .unwrap()
            .retain(|_, it| it.get("passive").is_none());
        std::fs::write(folder.join("team.yaml"), team.to_string()).unwrap();
        caught += usize::from(verdicts()["meets_specs"] == false);
    });
    assert!(caught >= 8, "{caught}");
}
