//! An edited team file is taken into service from where the robots are.

use std::sync::Arc;

use regroup_control::FaultKind::Stuck;
use regroup_control::journal::{Header, Journal};
use regroup_control::runtime::wire::EventKind::{Fault, Happened};
use regroup_control::runtime::wire::{Message, Node, Phase};
use regroup_control::runtime::{Edition, Machine, Operation};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::{CORRIDOR, fleet as jobs};

#[test]
fn a_robot_and_a_job_join_and_a_finished_job_goes() {
    let mut fleet = Fleet::new(&jobs(&["b", "c"], &[1, 2, 3]));
    fleet.play("b", "b_takes_1 b_ends_1 b_takes_2");
    fleet.play("c", "c_takes_3 c_ends_3");
    fleet.say("c", Fault(Stuck), "c_takes_2");
    // Every robot, spec and event gets another id.
    fleet.reload(&jobs(&["a", "c", "b"], &[4, 3, 2])).unwrap();
    fleet.assert_running();
    fleet.play("a", "a_takes_2 a_takes_3 a_takes_4 a_ends_4");
    fleet.play("b", "b_ends_2 b_takes_4");
    assert_eq!(
        [fleet.done("a"), fleet.done("b")],
        ["a_takes_4", "b_takes_1 b_takes_2"]
    );
    assert_eq!(fleet.set("b").step, 4);
    assert_eq!(fleet.allowed("c"), ["c_takes_4", "c_takes_3"]);
    fleet.operate(Operation::Hold).unwrap();
    fleet.operate(Operation::Resume).unwrap();
    fleet.assert_running();
    assert!(fleet.status().outcome.keeps_mission());
    assert_eq!(fleet.count_notes("part of the past is not known"), 0);
}

const CARTS: &str = "
regroup: 1
robots:
  a: {plant: {cycle: [enter_a, leave_a]}, controllable: [enter_a, leave_a]}
  b: {plant: {cycle: [enter_b, leave_b]}, controllable: [enter_b, leave_b]}
";

const ONE_AT_A_TIME: &str = "
specs:
  one:
    initial: free
    marked: [free]
    states: {free: {enter_a: a, enter_b: b}, a: {leave_a: free}, b: {leave_b: free}}
";

#[test]
fn a_new_rule_takes_the_state_that_fits_the_robots() {
    let mut fleet = Fleet::new(CARTS);
    fleet.play("a", "enter_a");
    fleet.reload(&format!("{CARTS}{ONE_AT_A_TIME}")).unwrap();
    fleet.play("b", "enter_b");
    fleet.play("a", "leave_a");
    assert_eq!([fleet.done("a"), fleet.done("b")], ["enter_a leave_a", ""]);
}

#[rstest]
#[case::broken_already(&format!("{CARTS}{ONE_AT_A_TIME}"), "`one` does not fit where its robots are")]
#[case::new_arbiter(&format!("{CARTS}{ONE_AT_A_TIME}    arbiter: true"), "`specs.one` is new and so in its initial state")]
#[case::no_plan(&format!("{CARTS}specs: {{stay: {{sequence: [], alphabet: [leave_a]}}}}"), "gives `safe_stop`")]
#[case::no_such_state(&CARTS.replace("enter_a", "go_a"), "`a` may be in state `1`")]
#[case::robot_in_service(&CARTS.replace("  b:", "  c:"), "retire a robot before you remove it")]
#[case::same(CARTS, "has not changed")]
fn a_file_that_cannot_be_taken_safely_is_refused_and_the_old_plan_runs_on(
    #[case] file: &str,
    #[case] why: &str,
) {
    let mut fleet = Fleet::new(CARTS);
    fleet.play("a", "enter_a");
    fleet.play("b", "enter_b");
    let refusal = fleet.reload(file).unwrap_err().to_string();
    assert!(refusal.contains(why), "{refusal}");
    fleet.play("a", "leave_a");
    assert_eq!(fleet.done("a"), "enter_a leave_a");
    fleet.assert_running();
}

#[test]
fn a_supervisor_of_the_file_goes_on_from_as_far_as_it_has_got() {
    let team = |trips: &str| {
        format!(
            "{{regroup: 1, robots: {{r: {{plant: {{initial: home, states: {{home: {{x: home, y: home, z: home}}}}}}, \
             controllable: [x, y, z], supervisor: {{sequence: [{trips}], alphabet: [x, y, z]}}}}}}}}"
        )
    };
    let mut fleet = Fleet::new(&team("x, y"));
    fleet.play("r", "x");
    fleet.reload(&team("x, y, z")).unwrap();
    assert_eq!(fleet.allowed("r"), ["y"]);
    fleet.play("r", "y");
    fleet.reload(&team("x, y, z, x")).unwrap();
    assert_eq!(fleet.allowed("r"), ["z"]);
}

#[test]
fn a_plant_that_gains_a_part_keeps_its_state() {
    let mut fleet = Fleet::new(CARTS);
    fleet.play("a", "enter_a");
    let parts = "[{sequence: [wash]}, {cycle: [enter_a, leave_a]}], controllable: [wash, ";
    let file = CARTS.replace("{cycle: [enter_a, leave_a]}, controllable: [", parts);
    fleet.reload(&file).unwrap();
    fleet.play("a", "leave_a wash");
    assert_eq!(fleet.done("a"), "enter_a leave_a wash");
}

#[test]
fn a_silent_robot_must_be_retired_first_and_can_come_back_two_files_later() {
    let mut fleet = Fleet::new(&jobs(&["a", "b"], &[1]));
    fleet.play("a", "a_takes_1 a_ends_1");
    fleet.switch_off("a");
    fleet.run(2.0);
    let refusal = fleet.reload(&jobs(&["b", "a"], &[2, 1])).unwrap_err();
    assert!(refusal.to_string().contains("nothing is heard of a"));
    fleet.retire("a", "");
    fleet.reload(&jobs(&["b", "a"], &[2, 1])).unwrap();
    fleet.reload(&jobs(&["b", "a"], &[3, 2])).unwrap();
    fleet.play("b", "b_takes_2");
    fleet.switch_on("a");
    fleet.play("a", "a_takes_3");
    fleet.assert_stopped("a", Phase::Halted, "retired");
    fleet.locate("a", "idle");
    assert_eq!(
        [fleet.done("a"), fleet.done("b")],
        ["a_takes_1 a_takes_3", "b_takes_2"]
    );
}

#[test]
fn a_retired_robot_can_be_left_out() {
    let mut fleet = Fleet::new(&jobs(&["a", "b"], &[1]));
    fleet.retire("a", "gone");
    fleet.reload(&jobs(&["b"], &[1])).unwrap();
    fleet.play("b", "b_takes_1");
    assert_eq!(fleet.done("b"), "b_takes_1");
}

#[test]
fn a_robot_that_dies_before_it_has_followed_is_planned_around() {
    let mut fleet = Fleet::new(&jobs(&["a", "b"], &[1]));
    (fleet.reload_without(&jobs(&["b", "a"], &[2, 1]), &["a"])).unwrap();
    fleet.play("b", "b_takes_2");
    assert_eq!(fleet.done("b"), "");
    fleet.run(3.0);
    assert_eq!(fleet.done("b"), "b_takes_2");
    fleet.switch_on("a");
    fleet.play("a", "a_takes_2 a_takes_1");
    assert_eq!(fleet.done("a"), "a_takes_1");
}

#[test]
fn a_coordinator_that_dies_before_it_has_saved_goes_on_with_the_old_team() {
    let mut fleet = Fleet::new(&jobs(&["a"], &[1]));
    let (now, new) = (fleet.now, Fleet::unstarted(&jobs(&["a"], &[2, 1])).team);
    fleet.coordinator().reload(now, new).unwrap();
    fleet.run(1.0);
    assert!(fleet.coordinator().take_reload().unwrap().is_ok());
    fleet.restart(Node::Coordinator);
    fleet.run(1.0);
    fleet.play("a", "a_takes_1");
    assert_eq!(fleet.done("a"), "a_takes_1");
}

#[test]
fn a_reading_that_comes_while_the_new_plan_is_made_is_not_lost() {
    let mut fleet = Fleet::new(CORRIDOR);
    fleet.play("a", "enter_a");
    fleet.play("b", "enter_b");
    fleet.operate(Operation::Hold).unwrap();
    fleet.on_decision = Some(|fleet| fleet.say("a", Happened, "left_a"));
    fleet
        .reload(&CORRIDOR.replace("[{cycle: [enter_", "[{cycle: [hum_<i>]}, {cycle: [enter_"))
        .unwrap();
    fleet.assert_stopped("b", Phase::Held, "an operator holds the team");
    fleet.operate(Operation::Resume).unwrap();
    assert_eq!(fleet.done("b"), "enter_b");
}

#[test]
fn the_nodes_of_a_new_robot_do_not_keep_a_reload_from_going_through() {
    let mut fleet = Fleet::new(&jobs(&["a"], &[1]));
    fleet.hears_outsider = true;
    fleet.run(1.0);
    fleet.assert_stopped("a", Phase::Held, "a different team file");
    assert!(fleet.advice("a").contains("`regroup reload`"));
    fleet.reload(&jobs(&["a", "b"], &[1])).unwrap();
    fleet.assert_running();
}

#[test]
fn a_node_follows_later_editions_only_and_its_journal_holds_them() {
    let [a, b] = [1, 2].map(|it| Fleet::unstarted(&jobs(&["r"], &[it])).team);
    let first = Edition::first(Arc::clone(&a));
    let second = first.next(b, 7);
    let third = second.next(a, 8);
    assert!(second.succeeds(&first) && third.succeeds(&second));
    assert!(!first.succeeds(&second) && !second.succeeds(&third) && !third.succeeds(&first));

    let mut bytes = Vec::new();
    let header = Header::new(second.team(), "coordinator").with_edition(&second);
    header.encode(&mut bytes).unwrap();
    let journal = Journal::read(&bytes).unwrap();
    let team = journal.header().edition().unwrap().team();
    assert_eq!(team.fingerprint(), second.team().fingerprint());
    assert!(Edition::from_json(&second.to_json().replace("r_takes_2", "other")).is_err());
}

#[rstest]
#[case::held_by_a_robot_that_is_removed("a_takes_1", &["b"], "a")]
#[case::held_by_a_robot_that_is_gone("a_takes_1", &["a", "b"], "a")]
#[case::done("a_takes_1 a_ends_1", &["a", "b"], "done")]
fn an_arbiter_cannot_be_renamed_while_it_remembers_something(
    #[case] past: &str,
    #[case] robots: &[&str],
    #[case] state: &str,
) {
    let mut fleet = Fleet::new(&jobs(&["a", "b"], &[1]));
    fleet.play("a", past);
    fleet.retire(
        "a",
        if state == "a" {
            "at1 gone"
        } else {
            "idle gone"
        },
    );
    let renamed = jobs(robots, &[1]).replace("job1", "first");
    let refusal = fleet.reload(&renamed).unwrap_err().to_string();
    let why = format!("would forget that `job1` may be in state `{state}`");
    assert!(refusal.contains(&why), "{refusal}");

    fleet.retire("a", "idle gone");
    fleet.locate("specs.job1", "open");
    fleet.reload(&renamed).unwrap();
    fleet.play("b", "b_takes_1");
    assert_eq!(fleet.done("b"), "b_takes_1");
}

#[test]
fn the_answer_warns_of_each_spec_that_is_dropped_with_a_past() {
    let mut fleet = Fleet::new(&jobs(&["a", "b"], &[1, 2, 3]));
    fleet.play("a", "a_takes_1 a_ends_1");
    let answer = fleet.reload(&jobs(&["a", "b"], &[3, 4])).unwrap();
    for told in [answer, fleet.status().explanation.join(" ")] {
        assert!(
            told.contains("drops `job1`, which may be in state `done`"),
            "{told}"
        );
        assert_eq!(told.matches("drops").count(), 1, "{told}");
    }
}

#[test]
fn a_node_with_another_file_is_taken_to_be_late_only_just_after_a_reload() {
    let refusal = |fleet: &mut Fleet| {
        let (now, node) = (fleet.now, Node::Supervisor(fleet.id("a")));
        fleet.coordinator().handle(now, &Message::Foreign(node));
        let refusal = fleet.reload(&jobs(&["a"], &[1, 2, 3])).unwrap_err();
        fleet.run(15.0);
        refusal.to_string()
    };
    let mut fleet = Fleet::new(&jobs(&["a"], &[1]));
    assert!(refusal(&mut fleet).contains("has a different team file"));
    fleet.reload(&jobs(&["a"], &[1, 2])).unwrap();
    assert!(refusal(&mut fleet).contains("still following the last reload; try again"));
    assert!(refusal(&mut fleet).contains("has a different team file"));
    fleet.reload(&jobs(&["a"], &[1, 2, 3])).unwrap();
}

#[test]
fn a_passive_subsystem_cannot_be_renamed_while_a_robot_that_is_gone_holds_it() {
    let file = CORRIDOR.replace("specs: {one_at_a_time: *one}", "");
    let mut fleet = Fleet::new(&file);
    fleet.play("a", "enter_a");
    fleet.retire("a", "1 gone");
    let refusal = fleet.reload(&file.replace("corridor", "lane")).unwrap_err();
    let why = "`lane` in place of `corridor`";
    assert!(refusal.to_string().contains(why), "{refusal}");
}

#[test]
fn a_new_rule_allows_for_every_state_that_a_retired_robot_may_be_in() {
    let mut fleet = Fleet::new(CARTS);
    fleet.switch_off("a");
    fleet.retire("a", "0 1");
    let answer = fleet.reload(&format!("{CARTS}{ONE_AT_A_TIME}"));
    fleet.play("b", "enter_b");
    assert!(answer.is_err() || fleet.done("b").is_empty(), "{answer:?}");
}
