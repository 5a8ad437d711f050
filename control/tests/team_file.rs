//! The team file and histories: what they mean, and what their errors say.

use regroup_automata::{Automaton, StateId};
use regroup_control::{History, Team};
use rstest::rstest;

/// A file with one robot, `a`, whose keys start on line 4.
fn with_robot(keys: &str) -> String {
    let keys: Vec<_> = keys.lines().map(|line| format!("    {line}\n")).collect();
    format!("regroup: 1\nrobots:\n  a:\n{}", keys.concat())
}

fn plant<'a>(team: &'a Team, robot: &str) -> &'a Automaton {
    team.robot(team.robot_named(robot).unwrap()).plant()
}

fn after(team: &Team, automaton: &Automaton, events: &str) -> Option<StateId> {
    let mut events = events
        .split_whitespace()
        .map(|name| team.event_named(name).unwrap());
    events.try_fold(automaton.initial(), |state, event| {
        automaton.follow(state, event)
    })
}

#[rstest]
#[case::unknown_key(
    "plant: {cycle: [go]}\ncontrolable: [go]",
    "5:5",
    "the nearest is `controllable`"
)]
#[case::repeated_key(
    "plant: {cycle: [go]}\nplant: {cycle: [go]}",
    "4:5",
    "repeated key `plant`"
)]
#[case::repeated_state(
    "plant:\n  initial: s\n  states:\n    s: {}\n    s: {}",
    "8:9",
    "repeated key `s`"
)]
#[case::repeated_event(
    "plant: {initial: s, states: {s: {go: s, go: s}}}",
    "4:45",
    "repeated key `go`"
)]
#[case::target(
    "plant:\n  initial: idle\n  states:\n    idle: {go: idel}",
    "7:16",
    "`idel` is not a state; the nearest is `idle`"
)]
#[case::initial("plant: {initial: x, states: {y: {}}}", "4:13", "`x` is not a state")]
#[case::no_initial("plant: {states: {y: {}}}", "4:5", "needs `initial`")]
#[case::marked(
    "plant: {sequence: [go], marked: [0, 7]}",
    "4:41",
    "`7` is not a state"
)]
#[case::two_forms("plant: {sequence: [go], cycle: [go]}", "4:5", "exactly one of")]
#[case::no_plant("controllable: []", "3:3", "needs a `plant`")]
#[case::command(
    "plant: {cycle: [go]}\ncontrollable: [Go]",
    "5:20",
    "`Go` is not an event of `a`; the nearest is `go`"
)]
#[case::actuator(
    "plant: {cycle: [go]}\nactuators: [go]",
    "5:17",
    "`go` is not a command of `a`"
)]
#[case::sensor(
    "plant: {cycle: [go]}\ncontrollable: [go]\nsensors: [go]",
    "6:15",
    "not a reading"
)]
#[case::supervisor(
    "plant: {cycle: [go]}\nsupervisor: [{cycle: [og]}]",
    "5:27",
    "the nearest is `go`"
)]
#[case::deadline(
    "plant: {cycle: [go]}\ndeadlines: {go: -1}",
    "5:17",
    "positive number of seconds"
)]
#[case::endless_deadline(
    "plant: {cycle: [go]}\ndeadlines: {go: .inf}",
    "5:17",
    "positive number"
)]
#[case::template("use: cart", "4:5", "`cart` is not a template")]
#[case::empty_name("plant: {cycle: ['']}", "4:21", "a name is missing")]
#[case::missing_file("plant: {file: nowhere.yaml}", "4:13", "nowhere.yaml")]
fn a_mistake_in_a_robot_is_named_with_its_line(
    #[case] keys: &str,
    #[case] at: &str,
    #[case] cause: &str,
) {
    let error = Team::parse(&with_robot(keys)).unwrap_err().to_string();
    assert!(
        error.starts_with(&format!("team:{at}: robots.a")) && error.contains(cause),
        "{error}"
    );
}

#[rstest]
#[case::version("regroup: 2\nfleet: {}", "format version 2")]
#[case::no_version("robots: {}", "missing key `regroup`")]
#[case::no_robots("regroup: 1\nrobots: {}", "at least one robot")]
#[case::when_stuck("regroup: 1\nwhen_stuck: carryon", "the nearest is `carry_on`")]
#[case::reserved(
    "regroup: 1\nrobots: {regroup: {plant: {cycle: [a]}}}",
    "kept for the team's own topics"
)]
#[case::ros_name(
    "regroup: 1\nrobots: {my-bot: {plant: {cycle: [a]}}}",
    "not a legal ROS name"
)]
#[case::spec_event(
    "regroup: 1\nrobots: {a: {plant: {cycle: [open]}}}\nspecs: {s: {cycle: [opne]}}",
    "3:21: specs.s.cycle[0]: no plant has the event `opne`; the nearest is `open`"
)]
#[case::command_and_reading(
    "regroup: 1\nrobots:\n  a: {plant: {cycle: [go]}}\n  b: {plant: {cycle: [go]}, controllable: [go]}",
    "4:3: robots.b: `go` is a command for `b` and a reading for `a`"
)]
#[case::in_a_template(
    "regroup: 1\ntemplates:\n  t: {plant: {cycle: [go<i>]}, sensors: [og<i>]}\nrobots:\n  a: {use: t, with: {i: 1}}",
    "3:42: templates.t.sensors[0]: `og1` is not a reading of `a`; the nearest is `go1`"
)]
#[case::not_a_mapping("- 1", "a team")]
fn a_mistake_in_a_team_is_named(#[case] text: &str, #[case] cause: &str) {
    let error = Team::parse(text).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn names_stay_the_text_that_was_typed() {
    let keys = "plant:\n  initial: null\n  states:\n    null: {on: 1.0, 007: ~}\n    1.0: {no: 1.00}\n    1.00:\n    ~: {}";
    let team = Team::parse(&with_robot(keys)).unwrap();
    let plant = plant(&team, "a");
    let name = |events| plant.state_name(after(&team, plant, events).unwrap());
    assert_eq!(
        [name(""), name("on"), name("on no"), name("007")],
        ["null", "1.0", "1.00", "~"]
    );
}

#[test]
fn a_robot_overrides_its_template_and_fills_in_every_name() {
    let team = Team::parse(
        "regroup: 1
templates:
  cart: {plant: {cycle: [go<i>, at<i>_<j>]}, controllable: [go<i>], deadlines: {at<i>_<j>: 2}}
robots:
  a: {use: cart, with: {i: 01, j: <i>}}
  b: {use: cart, with: {i: 2, j: x}, controllable: []}",
    )
    .unwrap();
    let names: Vec<_> = team
        .events()
        .iter()
        .map(|(id, name)| (name, team.is_command(id)))
        .collect();
    assert_eq!(
        names,
        [
            ("go01", true),
            ("at01_<i>", false),
            ("go2", false),
            ("at2_x", false)
        ]
    );
    assert!(team.robots().all(|(_, robot)| robot.deadlines().len() == 1));
}

#[test]
fn what_safety_does_not_allow_is_bad_and_nothing_follows_it() {
    let keys = "plant: [{cycle: [go]}, {cycle: [stop]}]\nsafety: {cycle: [go, stop]}";
    let team = Team::parse(&with_robot(keys)).unwrap();
    let plant = plant(&team, "a");
    let fine = after(&team, plant, "go").unwrap();
    assert!(plant.is_marked(fine) && !plant.is_forbidden(fine));
    let bad = after(&team, plant, "go go").unwrap();
    assert!(plant.is_forbidden(bad) && !plant.is_marked(bad) && plant.transitions(bad).is_empty());
}

#[test]
fn a_supervisor_cannot_tell_apart_states_that_differ_by_an_unseen_event() {
    let keys = "plant: {initial: 0, states: {0: {slip: 1, go: 0, wait: 0}, 1: {go: 1, wait: 1}}}
controllable: [go, wait]
unobservable: [slip]
supervisor: {initial: 0, states: {0: {slip: 1, go: 0, wait: 0}, 1: {wait: 1}}}";
    let team = Team::parse(&with_robot(keys)).unwrap();
    let supervisor = team.robots().next().unwrap().1.supervisor().unwrap();
    assert_eq!(after(&team, supervisor, "go"), None);
    assert_eq!(
        after(&team, supervisor, "wait slip"),
        Some(supervisor.initial())
    );
}

#[test]
fn groups_follow_shared_events_and_specs() {
    let team = Team::parse(
        "regroup: 1
robots:
  a: {plant: {cycle: [x]}}
  b: {plant: {cycle: [y]}}
  c: {plant: {cycle: [x, z]}}
  d: {plant: {cycle: [w]}}
specs: {s: {cycle: [z, w]}}",
    )
    .unwrap();
    let names = |group: regroup_control::Group| {
        group
            .robots
            .iter()
            .map(|&id| team.robot(id).name())
            .collect()
    };
    assert_eq!(
        team.groups()
            .into_iter()
            .map(names)
            .collect::<Vec<String>>(),
        ["acd", "b"]
    );
}

#[test]
fn the_fingerprint_follows_the_model_and_not_the_layout() {
    let fingerprint = |keys| Team::parse(&with_robot(keys)).unwrap().fingerprint();
    let plain = fingerprint("plant: {cycle: [go]}");
    assert_eq!(
        plain,
        fingerprint("# a comment\nplant:\n  cycle:\n    - go")
    );
    assert_ne!(
        plain,
        fingerprint("plant: {cycle: [go]}\ncontrollable: [go]")
    );
}

fn awkward() -> Team {
    let keys = r#"plant: {cycle: [go, "to bay: 1,2", 'say "hi"', back\slash]}
controllable: [go]"#;
    Team::parse(&with_robot(keys)).unwrap()
}

#[test]
fn a_history_reads_back_as_it_is_written() {
    let text =
        r#"go runaway:a:go "to bay: 1,2" silent:a:"say \"hi\"" missed:a:"to bay: 1,2" back\slash"#;
    let team = awkward();
    let history = History::parse(&team, &format!("  {text}\n")).unwrap();
    assert_eq!((history.0.len(), history.text(&team)), (6, text.to_owned()));
}

#[rstest]
#[case(
    "go og",
    "step 2 of the history, `og`: no plant has the event `og`; the nearest is `go`"
)]
#[case("runway:a:go", "the nearest is `runaway`")]
#[case("stuck:b:go", "`b` is not a robot of this team")]
#[case("silent:a:go", "`go` is not a reading of `a`")]
#[case("missed:a:go", "`go` is not a reading of `a`")]
#[case("stuck:a", "expected EVENT")]
#[case("\"go", "not closed")]
fn a_mistake_in_a_history_is_named(#[case] text: &str, #[case] cause: &str) {
    let error = History::parse(&awkward(), text).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

/// A passive gate, whose `keys` start on line 7, before a cart with `cart_keys`.
fn gate(keys: &str, cart_keys: &str) -> String {
    let gate = "passive: true\nplant: {cycle: [order, go, gone]}\ncontrollable: [go]";
    let cart = format!("plant: {{cycle: [go, gone]}}, controllable: [go], {cart_keys}");
    format!(
        "{}  cart: {{{cart}}}",
        with_robot(&format!("{gate}\n{keys}"))
    )
}

#[rstest]
#[case(
    "actuators: [go]",
    "7:17: robots.a.actuators[0]: `a` is passive, so it has no actuator"
)]
#[case(
    "unobservable: [gone, go]",
    "7:26: robots.a.unobservable[1]: `a` is passive and has a say"
)]
#[case(
    "sensors: [order, gone]",
    "7:22: robots.a.sensors[1]: `a` is passive, so it has no sensor"
)]
#[case(
    "deadlines: {gone: 1}",
    "7:17: robots.a.deadlines.gone: `a` is passive, so it has no sensor"
)]
fn a_passive_subsystem_has_no_keys_of_a_body(#[case] keys: &str, #[case] cause: &str) {
    let error = Team::parse(&gate(keys, "")).unwrap_err().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_passive_subsystem_may_watch_a_reading_of_its_own() {
    let team = Team::parse(&gate("sensors: [order]\ndeadlines: {order: 1}", "")).unwrap();
    let gate = team.robot(team.robot_named("a").unwrap());
    assert_eq!((gate.sensors().len(), gate.deadlines().len()), (1, 1));
    assert!(gate.unobservable().is_empty());
}

#[test]
fn a_passive_subsystem_never_sees_what_no_robot_does() {
    let keys = "supervisor: {cycle: [order, go, gone]}";
    let team = Team::parse(&gate(keys, "unobservable: [gone]")).unwrap();
    let gate = team.robot(team.robot_named("a").unwrap());
    let unseen = gate
        .unobservable()
        .iter()
        .map(|event| team.event_name(event));
    assert_eq!(Vec::from_iter(unseen), ["gone"]);
    let supervisor = gate.supervisor().unwrap();
    assert!(after(&team, supervisor, "order go order").is_some());
}
