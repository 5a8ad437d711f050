//! The mission's fate in a robot of several components, against that in their product.

use regroup_automata::{Budget, Definition};
use regroup_control::coordination::{self, MissionFate};
use regroup_control::{Fault, FaultKind, Team};
use serde_json::{Value, json};

use crate::random::{Case, SMALL, seeds};
use crate::teams::{Dice, Shape};

/// For a fault of each event of the first robot, the verdict and the length of its history.
fn fates(file: &Value) -> Option<Vec<(&'static str, usize)>> {
    let (mut team, budget) = (Team::parse(&file.to_string()).unwrap(), Budget::default());
    coordination::supervise(&mut team, &budget).ok()?;
    coordination::verify(&team, &budget)
        .ok()
        .filter(|it| it.all_hold())?;
    let faults = ["c90", "u91", "c92"].map(|name| {
        let (robot, event) = (
            team.robot_named("r0").unwrap(),
            team.event_named(name).unwrap(),
        );
        let kind = [FaultKind::Silent, FaultKind::Runaway][usize::from(team.is_command(event))];
        Fault { kind, robot, event }
    });
    let fates = coordination::mission_fates(&team, &faults, &budget).into_iter();
    let fates = fates.map(|fate| match fate {
        MissionFate::Always => Some(("always", 0)),
        MissionFate::Until(loss) => Some(("until", loss.history.0.len())),
        MissionFate::Never(_) => Some(("never", 0)),
        _ => None,
    });
    fates.collect()
}

#[test]
fn leaving_out_the_other_components_changes_no_fate() {
    let mut verdicts = std::collections::BTreeSet::new();
    for seed in seeds(600) {
        let dice = &mut Dice::new(seed);
        let mut file = dice.team(Shape {
            most_robots: 2,
            supervised: 0.0,
            ..SMALL
        });
        let robot = &mut file["robots"]["r0"];
        let arm = dice.automaton(4, &["c90", "u91", "c92"].map(String::from), 0.6, &[]);
        let lamp = json!({"cycle": ["c93", "u94"]});
        robot["plant"] = json!([robot["plant"], arm, lamp]);
        let commands = robot["controllable"].as_array_mut().unwrap();
        commands.extend(["c90", "c92", "c93"].map(Value::from));
        let _case = Case(format!("seed {seed}: {file}"));
        let Some(apart) = fates(&file) else { continue };

        let team = Team::parse(&file.to_string()).unwrap();
        let plant = team.robot(team.robot_named("r0").unwrap()).plant();
        file["robots"]["r0"]["plant"] = json!(Definition::of(plant, team.events()));
        assert!(fates(&file).is_none_or(|whole| whole == apart));
        verdicts.extend(apart.into_iter().map(|it| it.0));
    }
    assert_eq!(verdicts.len(), 3);
}
