//! The faults of one stress run: which strike, when, and whether their robots report them.

use rand::prelude::*;
use regroup_automata::graph::{self, Graph};
use regroup_automata::{Budget, EventSet, StateId};
use regroup_control::runtime::Translation;
use regroup_control::{Fault, FaultKind, Faults, RobotId, Team};

use super::Stage;
use super::kinds::TroubleKind;
use crate::referee::Truth;

/// The most pairs of states that are tried to see whether a silence can go unnoticed in safety.
const MAX_PAIRS: usize = 20_000;

#[derive(Debug)]
struct ScheduledFault {
    fault: Fault,
    reported: bool,
    /// It strikes once the history is this long.
    after: usize,
}

#[derive(Debug, Default)]
pub(super) struct FaultSchedule {
    waiting: Vec<ScheduledFault>,
    /// The faults that have been reported.
    reported: Vec<Fault>,
}

impl FaultSchedule {
    pub(super) fn random(truth: &Truth, rng: &mut impl Rng) -> Self {
        let team = &*truth.team;
        let all = team.robots().flat_map(|(robot, own)| {
            let kinds = [FaultKind::Runaway, FaultKind::Runaway, FaultKind::Stuck];
            let actuators = own
                .actuators()
                .iter()
                .flat_map(move |it| kinds.map(|kind| (kind, it)));
            let sensors = own
                .sensors()
                .iter()
                .flat_map(|it| [(FaultKind::Silent, it); 2]);
            (actuators.chain(sensors)).map(move |(kind, event)| Fault { kind, robot, event })
        });
        let count = [0, 1, 1, 1, 1, 2, 2, 3][rng.random_range(0..8)];
        let faults = all.choose_multiple(rng, count);
        let waiting = faults.iter().map(|&fault| {
            // Only the robot itself can notice a fault that shows in nothing observable, or too late.
            let hidden = match fault.kind {
                FaultKind::Stuck => true,
                FaultKind::Runaway => team.robot(fault.robot).unobservable().contains(fault.event),
                FaultKind::Silent => misleads(truth, fault.robot, &faults),
            };
            let latest = rng.random_range(1..=team.events().len().max(1));
            ScheduledFault {
                fault,
                reported: hidden || rng.random(),
                after: rng.random_range(0..latest),
            }
        });
        Self {
            waiting: waiting.collect(),
            reported: Vec::new(),
        }
    }

    /// A reload has given the events other ids. It has kept all that can fail.
    pub(super) fn reload(&mut self, to: Translation) {
        let waiting = self.waiting.iter_mut().map(|it| &mut it.fault);
        for fault in waiting.chain(&mut self.reported) {
            fault.event = to.event(fault.event).unwrap_or(fault.event);
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Makes a fault that is still to come strike now, since the team has come to a stop before it.
    /// False if there is none.
    pub(super) fn hurry(&mut self) -> bool {
        let next = self.waiting.iter_mut().find(|it| it.after > 0);
        next.map(|it| it.after = 0).is_some()
    }

    /// Lets the next fault strike, if it is due.
    pub(super) fn strike(&mut self, stage: &mut Stage) {
        let robots = &mut stage.robots;
        let truth = &robots.referee.truth;
        let due = |it: &ScheduledFault| {
            let come = it.after <= truth.history().0.len() || truth.is_marked();
            come && !robots.is_behind(it.fault.robot) && !robots.robot(it.fault.robot).off
        };
        let Some(index) = self.waiting.iter().position(due) else {
            return;
        };
        let ScheduledFault {
            fault, reported, ..
        } = self.waiting.remove(index);
        stage.reached.insert(match fault.kind {
            FaultKind::Runaway => TroubleKind::Runaway,
            FaultKind::Stuck => TroubleKind::Stuck,
            FaultKind::Silent => TroubleKind::Silent,
        });
        if (robots.referee.fault(fault) | stage.floor.own_fault(fault)) && reported {
            robots.report(fault);
            self.reported.push(fault);
        }
    }

    /// Has a robot report its faults again where a `locate` has given up on those messages.
    pub(super) fn report_again(&self, stage: &mut Stage, robot: RobotId) {
        for &fault in self.reported.iter().filter(|it| it.robot == robot) {
            let (referee, has) = (&stage.robots.referee, |all: &Faults| {
                all.of(fault.kind).contains(fault.event)
            });
            if has(&referee.truth.body(robot).faults) && !has(referee.known_faults(robot)) {
                stage.robots.report(fault);
            }
        }
    }
}

/// Whether the silent sensors among `faults` could, unnoticed, make a harmful command look safe.
/// No supervisor can help that, so such faults are reported, and no harmful grant needs an excuse.
fn misleads(truth: &Truth, id: RobotId, faults: &[Fault]) -> bool {
    let team: &Team = &truth.team;
    let (robot, plant) = (team.robot(id), team.robot(id).plant());
    let silent = faults
        .iter()
        .filter(|it| it.robot == id && it.kind == FaultKind::Silent);
    let unseen = EventSet::from_iter(silent.map(|it| it.event)).union(robot.unobservable());
    let is_unsavable = |state| truth.is_unsavable(id, state, &Faults::default());
    // Pairs of the true state and one that is believed. An operator may locate the robot anywhere.
    let pairs = graph::unlabelled(|&(real, believed): &(StateId, StateId)| {
        let hidden = |state| {
            plant
                .transitions(state)
                .iter()
                .filter(|it| unseen.contains(it.0))
        };
        let together = plant.transitions(real).iter();
        let together = together.filter_map(|&(event, to)| Some((to, plant.step(believed, event)?)));
        let alone = hidden(real)
            .map(|it| (it.1, believed))
            .chain(hidden(believed).map(|it| (real, it.1)));
        Vec::from_iter(alone.chain(together))
    });
    let is_misled = |&(real, believed): &(StateId, StateId)| {
        plant.transitions(real).iter().any(|&(event, target)| {
            let looks_safe = plant
                .step(believed, event)
                .is_some_and(|it| !is_unsavable(it));
            robot.commands().contains(event) && looks_safe && is_unsavable(target)
        })
    };
    let starts = plant.states().map(|state| (state, state));
    pairs.shortest_path(starts, is_misled, &Budget::new(MAX_PAIRS)) != Ok(None)
}
