//! A nominal supervisor that tolerates faults from the start: the remark after Theorem 5.
//!
//! It is the given supervisor, less the commands that could doom the robot if one of the faults had
//! struck unnoticed. To know which those are, it follows for each set of silent sensors where the
//! plant could then be. Readings never lead from a safe state to a doomed one, so looking one
//! command ahead is enough, and no command is taken away that could have stayed.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::{
    Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore, minimize,
};

use super::analysis::{Analysis, supervisor_start, supervisor_step};
use super::hazard::Danger;
use crate::{Faults, Robot};

/// What is feared while these sensors may be silent.
struct Fear {
    silent: EventSet,
    dangers: Vec<Danger>,
}

impl Fear {
    fn dooms(&self, state: StateId) -> bool {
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
        let (mut reached, mut pending) = (BTreeSet::new(), states.to_vec());
        while let Some(state) = pending.pop() {
            if reached.insert(state) {
                let row = robot.plant().transitions(state).iter();
                pending.extend(row.filter(|t| unseen(t.0)).map(|t| t.1));
            }
        }
        Vec::from_iter(reached)
    }
}

impl Analysis<'_> {
    /// Whether any supervisor at all tolerates these faults: it does unless the robot starts doomed.
    pub fn is_curable(&self, faults: &Faults) -> bool {
        let danger = self.hazards.danger(&faults.runaway);
        danger.distance(self.robot.plant().initial()).is_none()
    }

    /// The least restriction of the nominal supervisor that tolerates each of `cases`, which must
    /// all be [curable](Self::is_curable).
    pub(super) fn guard(
        &self,
        cases: &[Faults],
        budget: &Budget,
    ) -> Result<Automaton, LimitReached> {
        let robot = self.robot;
        let mut dangers = BTreeMap::<_, Vec<_>>::new();
        for faults in cases.iter().chain([&Faults::default()]) {
            let danger = self.hazards.danger(&faults.runaway);
            dangers
                .entry(faults.silent.clone())
                .or_default()
                .push(danger);
        }
        // The empty set sorts first, so the first fear is that of the healthy robot.
        let fears = dangers.into_iter();
        let fears: Vec<_> = fears
            .map(|(silent, dangers)| Fear { silent, dangers })
            .collect();
        let is_safe = |sets: &[Vec<StateId>]| {
            let mut cases = fears.iter().zip(sets);
            cases.all(|(fear, states)| !states.iter().any(|&state| fear.dooms(state)))
        };

        let start = vec![vec![robot.plant().initial()]; fears.len()];
        let initial = (supervisor_start(robot), start);
        let (guard, _) = explore(robot.events().clone(), initial, budget, |key, state| {
            let (x, entered) = key;
            let allowed = |&event: &EventId| supervisor_step(robot, *x, event).is_some();
            let reach = |on: &EventSet| -> Vec<_> {
                let cases = fears.iter().zip(entered);
                cases
                    .map(|(fear, states)| fear.reach(robot, *x, states, on))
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
}

fn step(robot: &Robot, states: &[StateId], event: EventId) -> Vec<StateId> {
    let targets = states.iter().filter_map(|&s| robot.plant().step(s, event));
    Vec::from_iter(BTreeSet::from_iter(targets))
}
