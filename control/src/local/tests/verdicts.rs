//! Design time, on random robots.

use rand::Rng;
use regroup_automata::{Automaton, Budget, EventSet, StateId, compose, explore};
use regroup_testing::cases;

use super::reference;
use super::samples::{faults, first, random, singles};
use crate::local::{Analysis, SafeDiagnoser};
use crate::{Faults, Robot, Team};

/// No fault, each single one, each pair, and all of each kind.
fn fault_sets(robot: &Robot) -> Vec<Faults> {
    let singles = singles(robot);
    let mut sets = vec![
        Faults::default(),
        faults(robot.actuators().clone(), EventSet::new()),
        faults(EventSet::new(), robot.sensors().clone()),
    ];
    for (index, a) in singles.iter().enumerate() {
        let join = |b: &Faults| faults(a.runaway.union(&b.runaway), a.silent.union(&b.silent));
        sets.extend(singles[index..].iter().map(join));
    }
    sets
}

#[test]
fn verdicts_equal_the_reference_and_witnesses_are_shortest() {
    let budget = Budget::default();
    let (mut tolerated, mut broken_by_a_sensor) = (0, 0);
    cases(3000, |rng| {
        let controllable = rng.random();
        let team = random(rng, controllable);
        let (id, robot) = first(&team);
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        let safe = analysis
            .safety_violation(&Faults::default(), &budget)
            .unwrap()
            .is_none();
        for case in fault_sets(robot) {
            let breach = analysis.safety_violation(&case, &budget).unwrap();
            let length = breach.map(|b| reference::replay(robot, &case, &b.history));
            assert_eq!(length, reference::shortest_breach(robot, &case), "{case:?}");
            tolerated += usize::from(length.is_none());
            broken_by_a_sensor += usize::from(safe && length.is_some() && case.runaway.is_empty());
        }
    });
    assert!(
        tolerated > 10_000 && broken_by_a_sensor > 400,
        "{tolerated} {broken_by_a_sensor}"
    );
}

#[test]
fn the_whole_safe_diagnoser_agrees_with_the_twin() {
    let budget = Budget::default();
    let mut met = [0; 3];
    cases(3000, |rng| {
        let controllable = rng.random();
        let team = random(rng, controllable);
        let (id, robot) = first(&team);
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        let sensors = fault_sets(robot).into_iter();
        for case in sensors.filter(|case| case.runaway.is_empty() && !case.silent.is_empty()) {
            let diagnoser = SafeDiagnoser::new(robot, &case.silent, &budget).unwrap();
            let breach = analysis.safety_violation(&case, &budget).unwrap();
            match breach.map(|breach| breach.condition.unwrap()) {
                Some(condition) => {
                    assert!(diagnoser.broken().contains(&condition), "{case:?}");
                    met[usize::from(condition.number()) - 1] += 1;
                }
                None => assert_eq!(diagnoser.broken(), [], "{case:?}"),
            }
        }
    });
    assert!(met.iter().all(|&count| count > 10), "{met:?}");
}

#[test]
fn a_tolerated_fault_does_no_harm_under_the_run_time_estimate_and_bank() {
    let budget = Budget::default();
    let mut exposed = 0;
    cases(3000, |rng| {
        let team = random(rng, true);
        let (id, robot) = first(&team);
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        for case in singles(robot) {
            let tolerated = analysis.safety_violation(&case, &budget).unwrap().is_none();
            let exposure = analysis.exposure(&case, &budget).unwrap();
            assert_eq!(tolerated, exposure.is_none(), "{case:?} {exposure:?}");
            exposed += usize::from(!tolerated);
        }
    });
    assert!(exposed > 1000);
}

fn tolerates(team: &Team, supervisor: &Automaton, cases: &[Faults]) -> bool {
    let mut team = team.clone();
    team.set_supervisor(first(&team).0, supervisor.clone());
    let robot = first(&team).1;
    cases
        .iter()
        .all(|case| reference::shortest_breach(robot, case).is_none())
}

#[test]
fn a_guard_tolerates_its_faults_and_takes_away_no_more_than_it_must() {
    let budget = Budget::default();
    let mut taken_away = 0;
    cases(1500, |rng| {
        let team = random(rng, true);
        let (id, robot) = first(&team);
        let (plant, given) = (robot.plant(), robot.supervisor().unwrap());
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        let (sets, hopeless): (Vec<_>, Vec<_>) = singles(robot)
            .into_iter()
            .partition(|case| analysis.is_curable(case));
        for case in hopeless {
            assert!(reference::fall(robot, &case, plant.initial()).is_some());
        }
        if sets.is_empty() {
            return;
        }
        let guard = analysis.guard(&sets, &budget).unwrap();
        assert!(tolerates(&team, &guard, &sets));

        let joint = compose(&[&guard, plant, &given.completion()], &budget).unwrap();
        for state in joint.automaton.states() {
            let &[y, q, x] = joint.parts(state) else {
                unreachable!()
            };
            assert!(x.index() < given.state_count(), "it allows more");
            let lost = plant.transitions(q).iter().map(|t| t.0);
            for event in lost.filter(|&e| given.step(x, e).is_some() && guard.step(y, e).is_none())
            {
                assert!(robot.commands().contains(event));
                // Allow the command again, and after it no other: even that must be too much.
                let hidden = robot.unobservable().contains(event);
                let halted = StateId::new(guard.state_count());
                let alphabet = robot.events().clone();
                let (looser, _) = explore(alphabet, guard.initial(), &budget, |&here, row| {
                    for e in robot.events().iter() {
                        let next = match here {
                            _ if here == halted => {
                                (!robot.commands().contains(e)).then_some(halted)
                            }
                            _ if (here, e) == (y, event) => Some(if hidden { y } else { halted }),
                            _ => guard.step(here, e),
                        };
                        next.into_iter().for_each(|next| row.go(e, next));
                    }
                })
                .unwrap();
                assert!(!tolerates(&team, &looser, &sets));
                taken_away += 1;
            }
        }
    });
    assert!(taken_away > 300, "{taken_away}");
}
