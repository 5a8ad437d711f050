//! A program of the first release, which uses the names that have since moved or been replaced.
#![allow(deprecated)]

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::Name;
use regroup_automata::{Budget, EventSet};
use regroup_control::local::{Analysis, Breach};
use regroup_control::runtime::{Start, Supervisor, Timing};
use regroup_control::{Factor, FaultKind, Faults, Situation, Standing};
use regroup_sim::Trouble::DropLink;
use regroup_sim::stress::Stress;
use regroup_sim::view::View;
use regroup_sim::{Line, LineKind, Run, Scenario};

#[test]
fn the_old_names_work_and_their_errors_are_text() -> Result<(), String> {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../config/scenarios/rescue.yaml"
    );
    let (mut scenario, budget) = (Scenario::load(path).unwrap(), Budget::default());
    scenario.supervise(&budget)?;
    let team = Arc::clone(scenario.team());
    let (robot, command) = (team.find_robot("g3")?, team.find_event("G3toD1")?);
    assert_eq!(
        team.find_fault(FaultKind::Stuck, "g3", "G3toD1")?.event,
        command
    );
    assert!(
        team.find_robot("g9")
            .unwrap_err()
            .contains("the nearest is")
    );
    assert_eq!(Name::new("").unwrap_err(), "a name is missing here");

    let situation = Situation::initial(&team);
    let (own, factor): (&Standing, &Factor) = (&situation.robots[&robot], &situation.factors[0]);
    assert_eq!(own.estimate.len(), factor.rows.len());
    let analysis = Analysis::new(&team, robot, &budget).unwrap();
    let breach: Option<Breach> = analysis.breach(&Faults::default(), &budget).unwrap();
    assert_eq!(breach, None);

    let (timing, now) = (Timing::default(), Duration::ZERO);
    let mut supervisor = Supervisor::new(
        team.clone(),
        robot,
        timing,
        EventSet::new(),
        Start::Fresh(1),
    )?;
    supervisor.locate(now, &own.estimate)?;
    assert!(
        supervisor
            .repair(now, FaultKind::Stuck, command)
            .unwrap_err()
            .contains("no fault")
    );
    assert!(Stress::new(team.clone())?.run(0).violations.is_empty());
    View::of_team(team).tick(now);

    let mut run = Run::new(&scenario, 0)?;
    let Line {
        time,
        kind,
        robots,
        event,
        text,
        ..
    } = (0..)
        .find_map(|_| run.step(|_, _| {}).into_iter().next())
        .unwrap();
    assert_eq!(
        (time, kind, robots, event),
        (0.0, LineKind::Mission, Vec::new(), None),
        "{text}"
    );
    run.simulator_mut().inject(DropLink {
        robot,
        lasting: None,
    })
}
