//! A nominal supervisor that tolerates faults from the start: the remark after Theorem 5.
//!
//! It is the given supervisor, less the commands that could make the robot unsavable if one of the faults had
//! struck unnoticed. To know which those are, it follows for each set of silent sensors where the
//! plant could then be. Readings never lead from a safe state to an unsavable one, so looking one
//! command ahead is enough, and no command is taken away that could have stayed.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::graph::Graph;
use regroup_automata::{
    Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore, minimize,
};

use super::hazard::Danger;
use super::nominal::{NominalLoop, supervisor_start, supervisor_step};
use crate::{Faults, Robot};

/// Some sensors that may be silent, and the states to stay out of while they may be.
struct FaultMode {
    silent: EventSet,
    dangers: Vec<Danger>,
}

impl FaultMode {
    fn is_unsavable(&self, state: StateId) -> bool {
        self.dangers.iter().any(|d| d.distance(state).is_some())
    }

    /// Where the plant may get to from `states` unseen, with the supervisor in state `x`.
    fn reach(&self, robot: &Robot, x: StateId, states: &[StateId], on: &EventSet) -> Vec<StateId> {
        let unseen = |event| {
            if robot.commands().contains(event) {
                return on.contains(event);
            }
            // Only a faulty closed loop has the readings that the supervisor lacks.
            let taken = !self.silent.is_empty() || supervisor_step(robot, x, event).is_some();
            self.silent.contains(event) || (taken && robot.unobservable().contains(event))
        };
        robot
            .plant()
            .along(|&event| unseen(event))
            .closure(states.iter().copied())
    }
}

/// The least restriction of the nominal supervisor that tolerates each of `cases`, which must
/// all be [curable](super::Analysis::is_curable).
pub(super) fn guard(
    nominal: &NominalLoop,
    cases: &[Faults],
    budget: &Budget,
) -> Result<Automaton, LimitReached> {
    let robot = nominal.robot;
    let mut dangers = BTreeMap::<_, Vec<_>>::new();
    for faults in cases.iter().chain([&Faults::default()]) {
        let danger = nominal.hazards.danger(&faults.runaway);
        dangers
            .entry(faults.silent.clone())
            .or_default()
            .push(danger);
    }
    // The empty set sorts first, so the first mode is that of the healthy robot.
    let modes = dangers.into_iter();
    let modes: Vec<_> = modes
        .map(|(silent, dangers)| FaultMode { silent, dangers })
        .collect();
    let is_safe = |sets: &[Vec<StateId>]| {
        let mut cases = modes.iter().zip(sets);
        cases.all(|(mode, states)| !states.iter().any(|&state| mode.is_unsavable(state)))
    };

    let start = vec![vec![robot.plant().initial()]; modes.len()];
    let initial = (supervisor_start(robot), start);
    let (guard, _) = explore(robot.events().clone(), initial, budget, |key, state| {
        let (x, entered) = key;
        let allowed = |&event: &EventId| supervisor_step(robot, *x, event).is_some();
        let reach = |on: &EventSet| -> Vec<_> {
            let cases = modes.iter().zip(entered);
            cases
                .map(|(mode, states)| mode.reach(robot, *x, states, on))
                .collect()
        };
        let mut on = EventSet::new();
        for event in robot.unobservable().iter().filter(allowed) {
            on.insert(event);
            if robot.commands().contains(event) && !is_safe(&reach(&on)) {
                on.remove(event);
            }
        }
        on.iter().for_each(|event| state.go(event, key.clone()));
        state.marked = true;

        let sets = reach(&on);
        for event in robot.events().difference(robot.unobservable()).iter() {
            let Some(next) = supervisor_step(robot, *x, event) else {
                continue;
            };
            let after: Vec<_> = sets.iter().map(|set| step(robot, set, event)).collect();
            let is_command = robot.commands().contains(event);
            if is_command && !is_safe(&after) {
                continue;
            }
            if !after[0].is_empty() {
                state.go(event, (next, after));
            } else if is_command {
                // Only a faulty plant can do it, and that ends this supervisor's work.
                state.go(event, key.clone());
            }
        }
    })?;
    Ok(minimize(&guard))
}

fn step(robot: &Robot, states: &[StateId], event: EventId) -> Vec<StateId> {
    let targets = states.iter().filter_map(|&s| robot.plant().step(s, event));
    Vec::from_iter(BTreeSet::from_iter(targets))
}
