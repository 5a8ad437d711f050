//! The commands on sites, run as a user runs them.
//!
//! Other people's maps are under their own licences, so they are not in the repository. One test looks
//! for them in `$REGROUP_SITES`, beside a `SOURCES.tsv` of their counts, and says so if there are none.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

/// A ring, from which a door leads to a corridor with two places.
const SITE: &str = "
regroup_site: 1
places: {a: [0, 0], b: [4, 0], c: [4, 4], d: [0, 4], hall: [8, 0], <store>: [12, 0]}
lanes:
  - [a, b]
  - [b, c]
  - [c, d]
  - {from: d, to: a, one_way: true}
  - {from: b, to: hall, doors: [gate]}
  - [hall, <store>]
parking: [d, hall]
";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn run(folder: impl AsRef<Path>, arguments: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_regroup"));
    let output = command
        .current_dir(folder)
        .args(arguments)
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

fn object(folder: impl AsRef<Path>, arguments: &[&str]) -> (i32, Value) {
    let (status, text) = run(folder, &[&["--json"], arguments].concat());
    (status, serde_json::from_str(&text).unwrap())
}

#[test]
fn info_counts_each_direction_and_takes_a_radius() {
    let folder = folder(&[("site.yaml", SITE), ("model.yaml", "regroup: 1")]);
    let (status, info) = object(&folder, &["info", "site.yaml"]);
    let counts = [
        "places",
        "lanes",
        "one_way",
        "doors",
        "parking",
        "crossings",
    ];
    assert_eq!(
        json!([status, counts.map(|it| &info["site"][it])]),
        json!([0, [6, 11, 1, 1, 2, 0]])
    );
    let (_, wide) = object(&folder, &["info", "site.yaml", "--radius", "2.1"]);
    assert_eq!(wide["site"]["crossings"], 6);
    let (status, refusal) = object(&folder, &["info", "model.yaml", "--radius", "1"]);
    assert!(status == 2 && refusal["error"].as_str().unwrap().contains("not a site"));
}

#[test]
fn convert_keeps_everything_or_says_what_is_lost() {
    let folder = folder(&[("site.yaml", SITE)]);
    assert_eq!(run(&folder, &["convert", "site.yaml", "again.yaml"]).0, 0);
    let text = |name| run(&folder, &["convert", name]);
    assert_eq!(text("again.yaml"), text("site.yaml"));
    let (_, graph) = object(
        &folder,
        &["convert", "site.yaml", "--to", "geojson", "-o", "out/"],
    );
    assert_eq!(graph["files"], json!(["out/site.geojson"]));
    assert!(
        graph["warnings"][0]
            .as_str()
            .unwrap()
            .contains("doors, parking places")
    );
    assert_eq!(
        object(&folder, &["info", "out/site.geojson"]).1["site"]["lanes"],
        11
    );
    for target in ["site.yaml", "site.gen"] {
        assert_eq!(
            run(&folder, &["convert", "site.yaml", target]).0,
            2,
            "{target}"
        );
    }
}

#[test]
fn a_picture_shows_each_part_and_keeps_names_as_text() {
    let bare = Vec::from_iter(SITE.lines().filter(|it| !it.starts_with("places"))).join("\n");
    let folder = folder(&[("site.yaml", SITE), ("bare.yaml", &bare)]);
    for name in ["site.yaml", "bare.yaml"] {
        let (status, svg) = run(&folder, &["draw", name]);
        assert!(status == 0 && !svg.contains("<store>") && !svg.contains("NaN"));
        for part in [
            ">&lt;store&gt;</text>",
            "\"one-way\"",
            "\"door\"",
            "\"parking\"",
        ] {
            assert!(svg.contains(part), "{name} has no {part}");
        }
    }
    assert_eq!(
        run(&folder, &["draw", "site.yaml", "--dot"])
            .1
            .matches("->")
            .count(),
        6
    );
}

#[test]
fn check_names_what_each_failure_cuts_off() {
    let folder = folder(&[("site.yaml", SITE)]);
    let (status, report) = object(&folder, &["check", "site.yaml"]);
    let failures = report["site"]["failures"].as_array().unwrap();
    let door = failures.iter().find(|it| it["kind"] == "door").unwrap();
    assert_eq!(
        json!([status, door["cut_off"], door["round_trips"]]),
        json!([0, ["hall", "<store>"], 8])
    );
    assert_eq!(report["site"]["resting"], json!(["a", "d", "<store>"]));
    assert_eq!(report["site"]["blocking_parking"], json!(["hall"]));
    let text = run(&folder, &["check", "site.yaml"]).1;
    assert!(
        text.contains("the door `gate` shut cuts off 2 places and 8 round trips"),
        "{text}"
    );
}

#[test]
fn a_place_with_no_way_back_fails_the_check() {
    let folder = folder(&[("site.yaml", &SITE.replace("doors: [gate]", "one_way: true"))]);
    let (status, report) = object(&folder, &["check", "site.yaml"]);
    assert_eq!(
        json!([status, report["site"]["fleets"][0]["apart"]]),
        json!([1, [["hall", "<store>"]]])
    );
}

/// Two carts, of which one must fetch from the store. The nearer one starts behind the gate.
const TEAM: &str = "
regroup: 1
site: site.yaml
robots:
  near:
    start: hall
    trips: {go1: {to: <store>, arrives: at1}}
    controllable: [go1]
    plant: {initial: idle, marked: [idle], states: {idle: {go1: busy}, busy: {at1: idle}}}
  far:
    start: d
    trips: {go2: {to: <store>, arrives: at2, gives_up: no2}}
    controllable: [go2]
    plant: {initial: idle, marked: [idle], states: {idle: {go2: busy}, busy: {at2: idle, no2: idle}}}
specs:
  fetch: {initial: open, marked: [done], states: {open: {at1: done, at2: done}, done: {at1: done, at2: done}}}
";

/// The effect of the failure of a `kind` that is `at` some names.
fn effect(report: &Value, kind: &str, at: &[&str]) -> Value {
    let failure = json!({"kind": kind, "at": at});
    let mut effects = report["site"]["effects"].as_array().unwrap().iter();
    let found = effects.find(|it| it["failures"].as_array().unwrap().contains(&failure));
    found
        .unwrap_or_else(|| panic!("no {failure} in {report}"))
        .clone()
}

#[test]
fn a_team_learns_whether_its_mission_survives_each_failure() {
    let folder = folder(&[("site.yaml", SITE), ("team.yaml", TEAM)]);
    let (status, report) = object(&folder, &["check", "team.yaml", "--mission-time", "60"]);
    assert_eq!(status, 0, "{report}");
    let gate = effect(&report, "door", &["gate"]);
    assert_eq!(gate, effect(&report, "lane", &["b", "hall"]));
    assert_eq!(
        json!([gate["mission"]["history"], gate["mission"]["survives"]]),
        json!(["stuck:far:go2", true])
    );
    assert_eq!(
        effect(&report, "lane", &["hall", "<store>"])["mission"]["survives"],
        false
    );
    // If it is the nearer cart that dies in the way, nobody is left to fetch.
    let dead = &effect(&report, "dead_at_place", &["b"])["mission"];
    assert_eq!(
        json!([dead["history"], dead["survives"]]),
        json!(["retired:near stuck:far:go2", false])
    );
    let history = dead["history"].as_str().unwrap();
    assert_eq!(
        object(&folder, &["replan", "team.yaml", "--after", history]).1["outcome"],
        dead["outcome"]
    );
    assert_eq!(
        report["site"]["without_gives_up"],
        json!([{"robot": "near", "command": "go1"}])
    );
    let text = run(&folder, &["check", "team.yaml", "--mission-time", "60"]).1;
    assert!(
        text.contains("if the dead robot is near") && text.contains("reading to near's go1"),
        "{text}"
    );
    for (time, mission) in [
        ("0", json!([null, null])),
        ("1e-9", json!(["undecided", null])),
    ] {
        let (status, report) = object(&folder, &["check", "team.yaml", "--mission-time", time]);
        let found = &effect(&report, "door", &["gate"])["mission"];
        assert_eq!(
            (status, json!([found["outcome"], found["survives"]])),
            (0, mission)
        );
    }
}

#[test]
fn trips_with_no_way_fail_a_team_only_if_its_mission_needs_them() {
    for (lane, status, trips) in [
        ("  - {from: b, to: hall, doors: [gate]}", 0, 1),
        ("  - [hall, <store>]", 1, 2),
    ] {
        let folder = folder(&[("site.yaml", &SITE.replace(lane, "")), ("team.yaml", TEAM)]);
        let (found, report) = object(&folder, &["check", "team.yaml"]);
        let unreachable = report["site"]["unreachable"]["trips"].as_array().unwrap();
        assert_eq!((found, unreachable.len()), (status, trips), "{report}");
    }
}

#[test]
fn real_maps_have_the_expected_counts_and_convert_whole() {
    let Some(maps) = std::env::var_os("REGROUP_SITES") else {
        // The harness hides `eprintln!` of a test that passes.
        return std::io::stderr()
            .write_all(b"SKIPPED: REGROUP_SITES is not set\n")
            .unwrap();
    };
    let table = fs::read_to_string(Path::new(&maps).join("SOURCES.tsv")).unwrap();
    let rows = table
        .lines()
        .skip(1)
        .map(|it| Vec::from_iter(it.split('\t')));
    let rows = Vec::from_iter(rows.filter(|it| !it[3].ends_with(".scen")));
    assert!(!rows.is_empty());
    let scratch = TempDir::new().unwrap();
    let copy = scratch.path().join("copy.yaml");
    for row in rows {
        let file = row[3].rsplit('/').next().unwrap();
        let map = format!("{file}#{}", row[4]);
        let (map, copy) = (map.trim_end_matches('#'), copy.to_str().unwrap());
        let site = &object(&maps, &["info", map]).1["site"];
        assert_eq!(
            ["places", "lanes"].map(|it| site[it].to_string()),
            row[5..7],
            "{map}"
        );
        assert_eq!(run(&maps, &["convert", map, copy]).0, 0, "{map}");
        assert_eq!(&object(&maps, &["info", copy]).1["site"], site, "{map}");
        assert!(run(&maps, &["check", map]).0 < 2, "{map}");
    }
}
