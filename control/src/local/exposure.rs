//! What several faults can do to the robot as it really runs.
//!
//! That a combination is tolerated means that safe post-fault supervisors exist for it (Theorems 3,
//! 7 and 8): they guard against its other faults before there is any sign of them. The supervisor
//! at run time guards only against the faults that it knows, and may allow all else. This search
//! plays the real [`Estimate`] and [`SafetyBank`] against the faults, in every order.

use indexmap::{IndexMap, IndexSet};
use regroup_automata::{Budget, EventSet, LimitReached, StateId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::analysis::{Analysis, supervisor_start, supervisor_step};
use super::{Estimate, SafetyBank};
use crate::{Entry, FaultKind, Faults, History, Robot, Step};

/// All that the supervisor goes by.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Mind {
    estimate: Estimate,
    /// The nominal supervisor's state, until it is replaced by the safety supervisor.
    nominal: Option<StateId>,
}

/// The minds met so far, each with the commands that it enables.
struct Minds<'a> {
    robot: &'a Robot,
    bank: SafetyBank,
    enabled: IndexMap<Mind, EventSet, FxBuildHasher>,
    successors: FxHashMap<(usize, Entry), usize>,
    /// The hypotheses in all the estimates computed, which is what takes the time.
    work: usize,
}

impl Minds<'_> {
    fn decide(&mut self, mut mind: Mind) -> usize {
        let robot = self.robot;
        let commands = robot.commands().iter();
        let enabled = match mind.nominal {
            Some(x) => commands
                .filter(|&c| supervisor_step(robot, x, c).is_some())
                .collect(),
            None => self.bank.decide(robot, &mind.estimate),
        };
        if !robot.unobservable().is_empty() {
            let unseen = enabled.intersection(robot.unobservable());
            mind.estimate.apply(robot, &Entry::Allowed(unseen));
        }
        self.work += mind.estimate.size();
        self.enabled.insert_full(mind, enabled).0
    }

    /// The mind after `entry`; `None` if the estimate has had to drop the truth.
    fn after(&mut self, index: usize, entry: Entry) -> Option<usize> {
        let key = (index, entry);
        if let Some(&known) = self.successors.get(&key) {
            return Some(known);
        }
        let mut mind = self.enabled.get_index(index)?.0.clone();
        let explained = mind.estimate.apply(self.robot, &key.1);
        let planned = mind.nominal.filter(|_| mind.estimate.faults().is_empty());
        mind.nominal = match key.1 {
            Entry::Event(event) => planned.and_then(|x| supervisor_step(self.robot, x, event)),
            _ => planned,
        };
        let next = explained.then(|| self.decide(mind))?;
        self.successors.insert(key, next);
        Some(next)
    }
}

impl Analysis<'_> {
    /// A history to a bad state that the run-time supervisor allows when these faults strike one
    /// after the other, if there is one. Each runaway is reported when it strikes.
    pub fn exposure(
        &self,
        faults: &Faults,
        budget: &Budget,
    ) -> Result<Option<History>, LimitReached> {
        let (robot, plant) = (self.robot, self.robot.plant());
        if self.worst.distance(plant.initial()).is_none() {
            return Ok(None);
        }
        let mut minds = Minds {
            robot,
            bank: SafetyBank::new(robot, budget),
            enabled: IndexMap::default(),
            successors: FxHashMap::default(),
            work: 0,
        };
        let first = minds.decide(Mind {
            estimate: Estimate::new(robot),
            nominal: Some(supervisor_start(robot)),
        });
        let mut nodes = IndexSet::<_, FxBuildHasher>::from_iter([(first, plant.initial())]);
        let mut parents: Vec<(usize, Step)> = Vec::new();
        let (mut index, limit) = (0, LimitReached::States(budget.states()));
        while let Some(&(mind, state)) = nodes.get_index(index) {
            if plant.is_forbidden(state) {
                return Ok(Some(self.retrace(&parents, index)));
            }
            let mut moves = Vec::new();
            for command in faults.runaway.iter() {
                let entry = Entry::Fault(FaultKind::Runaway, command);
                let next = minds.after(mind, entry).ok_or(limit)?;
                moves.push((self.failure(FaultKind::Runaway, command), next, state));
            }
            for &(event, target) in plant.transitions(state) {
                if robot.commands().contains(event) && !minds.enabled[mind].contains(event) {
                    continue;
                }
                let mut next = mind;
                if !robot.unobservable().contains(event) {
                    next = minds.after(mind, Entry::Event(event)).ok_or(limit)?;
                }
                moves.push((Step::Event(event), next, target));
                if faults.silent.contains(event) {
                    moves.push((Step::Missed(vec![self.id], event), mind, target));
                }
            }
            for (step, mind, target) in moves {
                if self.worst.distance(target).is_some() && nodes.insert((mind, target)) {
                    parents.push((index, step));
                }
            }
            index += 1;
            budget.watch(nodes.len())?;
            if nodes.len() + minds.work > budget.states() {
                return Err(limit);
            }
        }
        Ok(None)
    }

    fn retrace(&self, parents: &[(usize, Step)], end: usize) -> History {
        let parent = |index: usize| parents.get(index.checked_sub(1)?);
        let backwards: Vec<_> = std::iter::successors(parent(end), |p| parent(p.0)).collect();
        let mut steps = Vec::new();
        for (_, step) in backwards.into_iter().rev().cloned() {
            match step {
                Step::Missed(..) => self.push_after_failure(&mut steps, FaultKind::Silent, step),
                _ => steps.push(step),
            }
        }
        History(steps)
    }
}
