//! A re-plan holds only the robots that it needs.

use std::collections::BTreeSet;

use regroup_control::FaultKind::{Runaway, Stuck};
use regroup_control::Outcome;
use regroup_control::runtime::wire::EventKind::{Fault, Ready};
use regroup_control::runtime::wire::{Message, Phase, Stage};

use serde_json::{Value, json};

use crate::families::{corridors, doors};
use crate::fleet::Fleet;

/// The robots that the coordinator has ever told to hold.
fn held(fleet: &Fleet) -> BTreeSet<&str> {
    let held = fleet.all(|it| match it {
        Message::Order(id, order) if order.stage != Stage::Run => {
            Some(fleet.team.robot(*id).name())
        }
        _ => None,
    });
    held.into_iter().collect()
}

#[test]
fn in_a_ring_of_a_hundred_corridors_at_most_ten_are_held() {
    // The ring does not lock, as long as one robot takes its right corridor first.
    let mut file: Value = serde_json::from_str(&corridors(100)).unwrap();
    for k in 0..100 {
        let mut trip = ["left", "right", "done"].map(|it| format!("{it}{k}"));
        trip[..2].rotate_left(usize::from(k == 0));
        file["robots"][format!("r{k}")]["supervisor"] = json!({"cycle": trip});
        file["robots"][format!("c{k}")]["supervisor"] = json!([]);
    }
    let mut fleet = Fleet::new(&file.to_string());
    fleet.say("r0", Fault(Runaway), "left0");
    fleet.run(1.0);
    fleet.assert_running();
    let (status, held) = (fleet.status(), held(&fleet));
    assert_eq!(
        (status.outcome, status.changed.len()),
        (Outcome::Replanned, 2),
        "{status:?}"
    );
    assert!(held.len() <= 10, "{held:?}");
}

#[test]
fn a_robot_far_from_the_fault_works_while_the_plan_is_made() {
    let mut fleet = Fleet::new(&corridors(5));
    fleet.searches_hang = true;
    fleet.say("r0", Fault(Stuck), "left0");
    fleet.run(1.0);
    assert_eq!(held(&fleet), ["c0", "c4", "r0"].into());
    assert_eq!(fleet.set("r0").phase, Phase::Held);
    for (robot, command) in [
        ("c1", "left2"),
        ("c2", "right2"),
        ("r2", "left2"),
        ("r2", "right2"),
    ] {
        fleet.say(robot, Ready, command);
    }
    assert_eq!(fleet.done("r2").split(' ').count(), 2);
}

#[test]
fn a_plan_that_loses_the_mission_is_made_with_every_robot_held() {
    let mut fleet = Fleet::new(&doors(6, false));
    fleet.say("r0", Fault(Stuck), "open0");
    fleet.run(2.0);
    assert_eq!(fleet.status().outcome, Outcome::SafeStop);
    assert_eq!(held(&fleet).len(), 6);
}

#[test]
fn the_hold_widens_to_the_robots_that_the_plan_changes() {
    let mut fleet = Fleet::new(&doors(6, false));
    fleet.say("r0", Fault(Stuck), "north0");
    fleet.run(2.0);
    fleet.assert_running();
    assert_eq!(
        (fleet.status().outcome, fleet.status().changed.len()),
        (Outcome::Replanned, 6)
    );
    assert_eq!(fleet.count_notes("holding r0, r1 for plan 1"), 1);
    assert_eq!(held(&fleet).len(), 6);
}

#[test]
fn a_plan_starts_from_logs_that_agree_though_a_report_is_late() {
    let mut fleet = Fleet::new(&corridors(5));
    let command = fleet.allowed("r2")[0].to_owned();
    let corridor = if command == "left2" { "c1" } else { "c2" };
    let late = fleet.id(corridor);
    fleet.delays = Box::new(move |it| matches!(it, Message::Report(id, _) if *id == late));
    fleet.driver(corridor).say(Ready, &command);
    fleet.play("r2", &command);
    fleet.say("r0", Fault(Stuck), "left0");
    fleet.assert_waits_for("the logs of the robots that run on");
    fleet.release();
    fleet.assert_running();
    assert_eq!(fleet.done("r2"), command);
    assert!(
        fleet.status().plan == 1 && !held(&fleet).contains("r2"),
        "{:#?}",
        fleet.notes
    );
}
