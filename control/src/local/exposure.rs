//! What several faults can do to the robot as it really runs.
//!
//! That a combination is tolerated means that safe post-fault supervisors exist for it (Theorems 3,
//! 7 and 8): they guard against its other faults before there is any sign of them. The supervisor
//! at run time guards only against the faults that it knows, and may allow all else. This search
//! plays the real [`Estimate`] and [`SafetyBank`] against the faults, in every order.

use indexmap::IndexMap;
use regroup_automata::graph::SearchTree;
use regroup_automata::{Budget, EventSet, LimitReached, StateId};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::nominal::{NominalLoop, supervisor_start, supervisor_step};
use super::{Estimate, SafetyBank};
use crate::{Entry, FaultKind, Faults, History, Robot, Step};

/// All that the supervisor goes by.
#[derive(Clone, PartialEq, Eq, Hash)]
struct SupervisorState {
    estimate: Estimate,
    /// The nominal supervisor's state, until it is replaced by the safety supervisor.
    nominal: Option<StateId>,
}

/// The states met so far, each with the commands that it enables.
struct SupervisorStates<'a> {
    robot: &'a Robot,
    bank: SafetyBank,
    enabled: IndexMap<SupervisorState, EventSet, FxBuildHasher>,
    successors: FxHashMap<(usize, Entry), usize>,
    /// The hypotheses in all the estimates computed, which is what takes the time.
    work: usize,
}

impl SupervisorStates<'_> {
    fn decide(&mut self, mut supervisor: SupervisorState) -> usize {
        let robot = self.robot;
        let commands = robot.commands().iter();
        let enabled = match supervisor.nominal {
            Some(x) => commands
                .filter(|&c| supervisor_step(robot, x, c).is_some())
                .collect(),
            None => self.bank.decide(robot, &supervisor.estimate),
        };
        if !robot.unobservable().is_empty() {
            let unseen = enabled.intersection(robot.unobservable());
            supervisor.estimate.apply(robot, &Entry::Allowed(unseen));
        }
        self.work += supervisor.estimate.size();
        self.enabled.insert_full(supervisor, enabled).0
    }

    /// The state after `entry`; `None` if the estimate has had to drop the truth.
    fn after(&mut self, index: usize, entry: Entry) -> Option<usize> {
        let key = (index, entry);
        if let Some(&known) = self.successors.get(&key) {
            return Some(known);
        }
        let mut supervisor = self.enabled.get_index(index)?.0.clone();
        let explained = supervisor.estimate.apply(self.robot, &key.1);
        let planned = supervisor
            .nominal
            .filter(|_| supervisor.estimate.faults().is_empty());
        supervisor.nominal = match key.1 {
            Entry::Event(event) => planned.and_then(|x| supervisor_step(self.robot, x, event)),
            _ => planned,
        };
        let next = explained.then(|| self.decide(supervisor))?;
        self.successors.insert(key, next);
        Some(next)
    }
}

/// See [`Analysis::exposure`](super::Analysis::exposure).
pub(super) fn exposure(
    nominal: &NominalLoop,
    faults: &Faults,
    budget: &Budget,
) -> Result<Option<History>, LimitReached> {
    let (robot, plant) = (nominal.robot, nominal.robot.plant());
    if nominal.worst.distance(plant.initial()).is_none() {
        return Ok(None);
    }
    let mut supervisors = SupervisorStates {
        robot,
        bank: SafetyBank::new(robot, budget),
        enabled: IndexMap::default(),
        successors: FxHashMap::default(),
        work: 0,
    };
    let first = supervisors.decide(SupervisorState {
        estimate: Estimate::new(robot),
        nominal: Some(supervisor_start(robot)),
    });
    let mut nodes = SearchTree::new([(first, plant.initial())]);
    let (mut index, limit) = (0, LimitReached::States(budget.states()));
    while index < nodes.node_count() {
        let (supervisor, state) = *nodes.node(index);
        if plant.is_forbidden(state) {
            return Ok(Some(with_failures(nominal, nodes.trail(index).labels())));
        }
        let mut moves = Vec::new();
        for command in faults.runaway.iter() {
            let entry = Entry::Fault(FaultKind::Runaway, command);
            let next = supervisors.after(supervisor, entry).ok_or(limit)?;
            moves.push((nominal.failure(FaultKind::Runaway, command), next, state));
        }
        for &(event, target) in plant.transitions(state) {
            if robot.commands().contains(event) && !supervisors.enabled[supervisor].contains(event)
            {
                continue;
            }
            let mut next = supervisor;
            if !robot.unobservable().contains(event) {
                next = supervisors
                    .after(supervisor, Entry::Event(event))
                    .ok_or(limit)?;
            }
            moves.push((Step::Event(event), next, target));
            if faults.silent.contains(event) {
                moves.push((Step::Missed(vec![nominal.id], event), supervisor, target));
            }
        }
        for (step, supervisor, target) in moves {
            if nominal.worst.distance(target).is_some() {
                nodes.insert(index, step, (supervisor, target), budget)?;
            }
        }
        index += 1;
        budget.watch(nodes.node_count())?;
        if nodes.node_count() + supervisors.work > budget.states() {
            return Err(limit);
        }
    }
    Ok(None)
}

/// `way`, with each sensor failing just before it first misses a reading.
fn with_failures(nominal: &NominalLoop, way: impl Iterator<Item = Step>) -> History {
    let mut steps = Vec::new();
    for step in way {
        match step {
            Step::Missed(..) => nominal.push_after_failure(&mut steps, FaultKind::Silent, step),
            _ => steps.push(step),
        }
    }
    History(steps)
}
