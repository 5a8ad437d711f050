//! The live view of a simulation and of a real team, as its page sees it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::{fs, thread};

use rstest::rstest;
use serde_json::{Value, json};

use regroup_sim::view::View;
use regroup_sim::{Run, Scenario};

const OWN: &str = "Host: localhost:1\r\nOrigin: http://localhost:1";

fn rescue() -> Scenario {
    let root = env!("CARGO_MANIFEST_DIR");
    Scenario::load(format!("{root}/../config/scenarios/rescue.yaml")).unwrap()
}

/// Two robots whose ways cross at `mid`.
fn crossing() -> Scenario {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        (
            "site.yaml",
            "{regroup_site: 1, places: {mid: [0, 0], w: [-3, 0], e: [3, 0], s: [0, -3], n: [0, 3]}, \
             lanes: [[w, mid], [mid, e], [s, mid], {from: mid, to: n, one_way: true}, [n, e]]}",
        ),
        (
            "team.yaml",
            "{regroup: 1, site: site.yaml, robots: {ada: {start: w}, bob: {start: s}}}",
        ),
        (
            "run.yaml",
            "{regroup_scenario: 1, team: team.yaml, goals: {ada: [e], bob: [n]}}",
        ),
    ];
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    Scenario::load(folder.path().join("run.yaml")).unwrap()
}

fn feed(url: &str) -> Value {
    serde_json::from_str(&ask(url, "GET /feed/a/0", OWN, "").1).unwrap()
}

/// The values that a track has had.
fn track(feed: &Value, name: &str) -> Vec<Value> {
    let entries = feed["entries"].as_array().unwrap().iter();
    entries
        .filter(|it| it[0] == name)
        .map(|it| it[2].clone())
        .collect()
}

/// The status and the body of the answer to one request.
fn ask(url: &str, request: &str, headers: &str, body: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(url.split('/').nth(2).unwrap()).unwrap();
    let length = body.len();
    let text = format!("{request} HTTP/1.1\r\n{headers}\r\nContent-Length: {length}\r\n\r\n{body}");
    stream.write_all(text.as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), body.to_owned())
}

#[rstest]
#[case("POST /control", OWN, 200)]
#[case("POST /control", "Host: localhost:1", 403)]
#[case("POST /control", "Host: localhost:1\r\nOrigin: null", 403)]
#[case(
    "POST /control",
    "Host: localhost:1\r\nOrigin: http://localhost:2",
    403
)]
#[case("POST /control", "Host: a.test\r\nOrigin: http://a.test", 403)]
#[case("POST /control", "Host: localhost\r\nContent-Length: 99999999", 413)]
#[case("GET /", "Host: localhost.a.test:1", 403)]
#[case("GET /", "Host: 127.0.0.1:1\r\nSec-Fetch-Site: cross-site", 200)]
#[case("GET /feed/a/0", "Host: [::1]\r\nSec-Fetch-Site: cross-site", 403)]
#[case("GET /feed/a/b", OWN, 400)]
#[case("GET /control", OWN, 404)]
#[case("HEAD /", "Host: localhost:1", 200)]
#[case("HEAD /feed/a/0", "Host: localhost.a.test", 403)]
#[case("HEAD /control", OWN, 404)]
fn only_its_own_page_is_obeyed(#[case] request: &str, #[case] headers: &str, #[case] status: u16) {
    let mut view = View::of_scenario(&rescue(), Some(1.0));
    let url = view.serve(0).unwrap();
    let (answer, body) = ask(&url, request, headers, r#""pause""#);
    assert_eq!(answer, status);
    assert!(body.is_empty() || !request.starts_with("HEAD"));
    let paused = ask(&url, "GET /feed/a/0", OWN, "")
        .1
        .contains(r#""paused":true"#);
    assert_eq!(paused, (request, status) == ("POST /control", 200));
}

#[rstest]
#[case(Some(1.0), r#"{"speed":0}"#, "speed 0 is not from")]
#[case(Some(1.0), r#"{"drop_link":"g9"}"#, "g9")]
#[case(Some(1.0), r#""again""#, "cannot be repeated")]
#[case(
    Some(1.0),
    r#"{"set_closed":{"names":["a"],"closed":true}}"#,
    "no site"
)]
#[case(Some(1.0), "{", "line 1")]
#[case(None, r#""pause""#, "wall clock")]
fn a_bad_control_is_told_why(#[case] pace: Option<f64>, #[case] body: &str, #[case] why: &str) {
    let mut view = View::of_scenario(&rescue(), pace);
    let url = view.serve(0).unwrap();
    let (status, answer) = ask(&url, "POST /control", OWN, body);
    assert!(status == 400 && answer.contains(why), "{status} {answer}");
}

#[test]
fn a_pause_holds_until_a_step_and_again_after_it() {
    let scenario = rescue();
    let mut run = Run::try_new(&scenario, 1).unwrap();
    let mut view = View::of_scenario(&scenario, Some(2.0));
    let url = view.serve(0).unwrap();
    ask(&url, "POST /control", OWN, r#""pause""#);
    assert_eq!(view.steer(run.simulator_mut()), 0.0);
    ask(&url, "POST /control", OWN, r#""step""#);
    let mut told = 0;
    while view.steer(run.simulator_mut()) == 2.0 {
        assert_eq!(told, 0);
        let story = run.step(|_, _| {});
        view.show(run.simulator(), &story);
        told = story.len();
    }
    assert!(told > 0);
}

#[test]
fn a_real_team_is_told_from_its_messages_alone_and_is_read_only() {
    let scenario = rescue();
    let mut run = Run::try_new(&scenario, 1).unwrap();
    let mut view = regroup_view::View::of_team(Arc::clone(scenario.team()));
    let url = view.serve(0).unwrap();
    let mut happened = Vec::new();
    while !run.simulator().is_over() {
        let story = run.step(|now, message| {
            for _repeated in 0..2 {
                view.handle(message);
                view.tick(now);
            }
        });
        happened.extend(story.into_iter().filter_map(|line| line.event));
    }
    let feed = feed(&url);
    let entries = feed["entries"].as_array().unwrap().iter();
    let story: Vec<_> = entries.filter(|it| it[0] == "story").collect();
    let mut told = Vec::from_iter(story.iter().filter_map(|it| it[2]["event"].as_str()));
    told.sort_unstable();
    happened.sort_unstable();
    assert_eq!(told, happened);
    let count = |kind: &str| story.iter().filter(|it| it[2]["kind"] == kind).count();
    assert_eq!(count("diagnosis"), 1);
    assert!(["hold", "plan", "resume"].iter().all(|it| count(it) > 0));
    assert!(feed["setup"]["floor"].is_null());
    assert_eq!(
        ask(&url, "POST /control", OWN, r#"{"drop_link":"g1"}"#).0,
        403
    );
}

#[test]
fn a_real_team_on_a_site_shows_its_routes_and_who_waits_for_whom() {
    let scenario = crossing();
    let mut run = Run::try_new(&scenario, 1).unwrap();
    let mut view = regroup_view::View::of_team(Arc::clone(scenario.team()));
    let url = view.serve(0).unwrap();
    while !run.simulator().is_over() {
        run.step_with_packets(|now, packet| {
            view.handle_packet(packet);
            view.tick(now);
        });
    }
    let feed = feed(&url);
    let lanes = feed["setup"]["site"]["lanes"].as_array().unwrap();
    let one_way = json!([0, 4, { "one_way": true, "via": [], "doors": [] }]);
    assert!(lanes.len() == 5 && lanes.contains(&one_way), "{lanes:?}");
    let [ada, bob] = ["journey/0", "journey/1"].map(|it| track(&feed, it));
    assert!(ada.iter().any(|it| it[1] == json!([0, 2]) && it[3] == 2));
    assert!(ada.iter().any(|it| it[4] == 1) || bob.iter().any(|it| it[4] == 0));
    assert!(ada.last().unwrap()[0] == 2 && bob.last().unwrap()[0] == 4);
    assert!(track(&feed, "poses").is_empty());
}

#[test]
fn a_click_closes_a_lane_and_another_opens_it() {
    let scenario = crossing();
    let mut run = Run::try_new(&scenario, 1).unwrap();
    let mut view = View::of_scenario(&scenario, Some(1.0));
    let url = view.serve(0).unwrap();
    let control =
        |names, closed| json!({ "set_closed": { "names": names, "closed": closed } }).to_string();
    let (status, why) = ask(&url, "POST /control", OWN, &control(["w", "e"], true));
    assert!(status == 400 && why.contains("no lane"), "{why}");

    let mut step_until =
        |view: &mut View, control: Option<String>, name, is_met: &dyn Fn(&Value) -> bool| {
            thread::scope(|scope| {
                let click = control.map(|it| {
                    scope.spawn({
                        let url = &url;
                        move || ask(url, "POST /control", OWN, &it)
                    })
                });
                while click.as_ref().is_some_and(|it| !it.is_finished()) {
                    view.steer(run.simulator_mut());
                    thread::yield_now();
                }
                assert!(click.is_none_or(|it| it.join().unwrap().0 == 200));
            });
            while !track(&feed(&url), name).last().is_some_and(is_met) {
                assert!(!run.simulator().is_over());
                for _ in 0..5 {
                    let story = run.step_with_packets(|_, packet| view.handle_packet(packet));
                    view.show(run.simulator(), &story);
                }
            }
        };
    step_until(&mut view, None, "poses", &|it| {
        it[0][0] != -300 || it[1][1] != -300
    });
    step_until(
        &mut view,
        Some(control(["n", "e"], true)),
        "closed",
        &|it| *it == json!([{ "lane": [2, 4] }]),
    );
    step_until(
        &mut view,
        Some(control(["e", "n"], false)),
        "closed",
        &|it| *it == json!([]),
    );
}
