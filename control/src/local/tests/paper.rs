//! Robots whose answers are known.

use regroup_automata::{Budget, EventSet};
use rstest::rstest;

use super::samples::{event, events, faults, first, lone, stored};
use crate::local::{Analysis, Certainty, Condition, Detection, SafeDiagnoser};
use crate::{Faults, Team};

fn analysis(team: &Team) -> Analysis<'_> {
    Analysis::new(team, first(team).0, &Budget::default()).unwrap()
}

fn case(team: &Team, runaway: &str, silent: &str) -> Faults {
    faults(events(team, runaway), events(team, silent))
}

fn witness(team: &Team, runaway: &str, silent: &str) -> Option<String> {
    let breach = analysis(team).safety_violation(&case(team, runaway, silent), &Budget::default());
    breach.unwrap().map(|breach| breach.history.text(team))
}

#[test]
fn example_1_the_post_fault_plant_is_a_suffix_automaton() {
    let team = lone(
        "plant: {initial: q0, states: {q0: {e1: q1}, q1: {e2: q0, e3: q2}, q2: {e4: q3}, q3: {e2: q3}}}",
    );
    let plant = first(&team).1.plant();
    let step = |state, name| plant.step(state, event(&team, name)).unwrap();
    let suffix = plant.suffix(
        ["e1", "e2", "e1", "e3"]
            .into_iter()
            .fold(plant.initial(), step),
    );
    let names: Vec<_> = suffix
        .states()
        .map(|state| suffix.state_name(state))
        .collect();
    assert_eq!(names, ["q2", "q3"]);
    assert_eq!(suffix.transition_count(), 2);
}

#[test]
fn examples_2_and_3_the_fault_is_not_noticed_in_time() {
    let team = stored("example2");
    let robot = first(&team).1;
    let diagnoser = SafeDiagnoser::new(robot, &events(&team, "b"), &Budget::default()).unwrap();
    assert_eq!(diagnoser.closed_loop_states(), 10);

    let automaton = diagnoser.automaton();
    let step = |state, name| automaton.step(state, event(&team, name)).unwrap();
    let state = ["a", "c"].into_iter().fold(automaton.initial(), step);
    let label = |(q, f): (_, &EventSet)| format!("{}{}", robot.plant().state_name(q), f.len());
    let mut members: Vec<_> = diagnoser.members(state).map(label).collect();
    members.sort();
    assert_eq!(members, ["30", "31", "51"]);
    assert_eq!(diagnoser.certainty(state), Certainty::Uncertain);
    assert_eq!(diagnoser.broken(), [Condition::Unnoticed]);

    assert_eq!(
        witness(&team, "", "b").unwrap(),
        "a silent:g:b missed:g:b c"
    );
    assert_eq!(witness(&team, "c", "").unwrap(), "a b runaway:g:c c");
    assert_eq!(witness(&team, "a", ""), None);
}

#[test]
fn the_cart_tolerates_every_sensor_and_all_actuators_but_forward() {
    let team = stored("ledge");
    for sensor in ["at_bay", "at_ledge", "braked"] {
        assert_eq!(witness(&team, "", sensor), None);
    }
    assert_eq!(witness(&team, "roll reverse", ""), None);
    let fall = "roll at_ledge braked runaway:cart:forward forward";
    assert_eq!(witness(&team, "forward", "").unwrap(), fall);
}

#[test]
fn faults_tolerated_one_by_one_may_not_be_tolerated_together() {
    let team = lone(
        "plant: {initial: 0, unsafe: [bad], states: {0: {go: 0, u: 1}, 1: {v: 2}, 2: {go: bad}, bad: {}}},
         supervisor: {initial: 0, states: {0: {go: 0, u: 1}, 1: {v: 2}, 2: {}}},
         controllable: [go], sensors: [u, v]",
    );
    assert_eq!(witness(&team, "", "u"), None);
    assert_eq!(witness(&team, "", "v"), None);
    let both = "silent:g:u missed:g:u silent:g:v missed:g:v go";
    assert_eq!(witness(&team, "", "u v").unwrap(), both);
}

#[test]
fn the_safety_supervisor_of_one_fault_may_expose_the_robot_to_the_next() {
    let team = lone(
        "plant: {initial: 0, unsafe: [2], states: {0: {a: 0, near: 1}, 1: {b: 2}, 2: {}}},
         supervisor: {cycle: [a], alphabet: [near, b]}, controllable: [a, b, near], actuators: [a, b]",
    );
    assert_eq!(witness(&team, "a b", ""), None);
    let exposure = analysis(&team).exposure(&case(&team, "a b", ""), &Budget::default());
    let history = exposure.unwrap().unwrap().text(&team);
    assert_eq!(history, "runaway:g:a near runaway:g:b b");
}

#[rstest]
#[case::what_follows_shows_it("{0: {s: 1}, 1: {t: 0}}", "", "noticed")]
#[case::it_stalls("{0: {s: 1}, 1: {}}", "", "add s after silent:g:s missed:g:s")]
#[case::the_next_command_is_not_enabled(
    "{0: {s: 1}, 1: {c: 0}}",
    "",
    "add s after silent:g:s missed:g:s"
)]
#[case::its_deadline_shows_it("{0: {s: 1}, 1: {}}", "s: 1", "by s")]
#[case::other_work_goes_on(
    "{0: {s: 1, t: 0}, 1: {t: 1}}",
    "t: 1",
    "add s after silent:g:s missed:g:s"
)]
#[case::another_deadline_shows_it("{0: {s: 1, t: 1}, 1: {}}", "t: 1", "by t")]
#[case::it_was_optional("{0: {s: 1, t: 2}, 1: {t: 2}, 2: {}}", "s: 1", "hidden")]
#[case::it_never_comes("{0: {t: 0}, 1: {s: 1}}", "", "unused")]
fn a_dead_sensor_is_classified(
    #[case] states: &str,
    #[case] deadlines: &str,
    #[case] expected: &str,
) {
    let team = lone(&format!(
        "plant: {{initial: 0, states: {states}, alphabet: [c]}}, controllable: [c], deadlines: {{{deadlines}}}"
    ));
    let names = |set: &EventSet| set.iter().map(|e| team.event_name(e)).collect::<String>();
    let found = match analysis(&team)
        .detection(event(&team, "s"), &Budget::default())
        .unwrap()
    {
        Detection::Unused => "unused".to_owned(),
        Detection::Noticed => "noticed".to_owned(),
        Detection::ByDeadline(set) => format!("by {}", names(&set)),
        Detection::Stalls(after, set) => format!("add {} after {}", names(&set), after.text(&team)),
        Detection::Hidden(_) => "hidden".to_owned(),
    };
    assert_eq!(found, expected);
}

#[test]
fn a_race_is_a_command_that_a_reading_on_its_way_makes_unsafe() {
    let team = stored("example2");
    let races = analysis(&team).races(&Budget::default()).unwrap();
    let [race] = &races[..] else {
        panic!("{races:?}")
    };
    assert_eq!(
        (race.command, race.reading),
        (event(&team, "c"), event(&team, "b"))
    );
    assert_eq!(race.after.text(&team), "a");
    assert_eq!(
        analysis(&stored("ledge"))
            .races(&Budget::default())
            .unwrap(),
        []
    );
}
