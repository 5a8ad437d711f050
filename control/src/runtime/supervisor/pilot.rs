//! Following the robot: its log, its estimate, and its place in the plan.

use std::collections::VecDeque;
use std::sync::Arc;

use regroup_automata::{Automaton, EventId, EventSet, StateId};
use serde::{Deserialize, Serialize};

use crate::local::Estimate;
use crate::runtime::wire::Evidence;
use crate::{Entry, FaultKind, Robot};

/// The most entries kept for a coordinator or diagnoser that has not acknowledged them. One that
/// comes back later than that starts from the robot's estimate.
const MAX_LOG: usize = 1024;

/// What an observation meant.
#[derive(Debug, Default)]
pub(super) struct Observed {
    /// The sensors that it showed to be silent.
    pub silent: Vec<EventId>,
    /// Whether the plan did not expect it.
    pub unexpected: bool,
}

/// What a supervisor knows of its robot in one mission.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Pilot {
    estimate: Estimate,
    faults: Vec<(FaultKind, EventId, Evidence)>,
    step: u64,
    log_start: u64,
    log: VecDeque<Entry>,
    /// The unobservable commands that the log says are allowed.
    allowed: EventSet,
    /// The supervisor of the latest plan; until there is one, the team file's.
    installed: Option<Arc<Automaton>>,
    /// Its state, unless the robot has done what it forbids.
    place: Option<StateId>,
    /// The length of the log when the plan last stopped being good enough.
    needs_plan: Option<u64>,
}

impl Pilot {
    pub(super) fn new(robot: &Robot) -> Self {
        Self {
            estimate: Estimate::new(robot),
            faults: Vec::new(),
            step: 0,
            log_start: 0,
            log: VecDeque::new(),
            allowed: EventSet::new(),
            installed: None,
            place: robot.supervisor().map(Automaton::initial),
            needs_plan: None,
        }
    }

    pub(super) fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    pub(super) fn faults(&self) -> &[(FaultKind, EventId, Evidence)] {
        &self.faults
    }

    pub(super) fn step(&self) -> u64 {
        self.step
    }

    pub(super) fn needs_plan(&self) -> Option<u64> {
        self.needs_plan
    }

    pub(super) fn log_end(&self) -> u64 {
        self.log_start + self.log.len() as u64
    }

    /// The entries that are kept, and the position of the first.
    pub(super) fn log(&self) -> (u64, Vec<Entry>) {
        (self.log_start, self.log.iter().cloned().collect())
    }

    /// The planned supervisor and its state, unless the robot has left it.
    pub(super) fn plan<'a>(&'a self, robot: &'a Robot) -> Option<(&'a Automaton, StateId)> {
        self.installed
            .as_deref()
            .or(robot.supervisor())
            .zip(self.place)
    }

    /// Where the planned supervisor goes on `event`, if it allows that.
    pub(super) fn planned(&self, robot: &Robot, event: EventId) -> Option<StateId> {
        let (supervisor, state) = self.plan(robot)?;
        supervisor.follow(state, event)
    }

    /// Whether the plant can have done `event`, if need be because a sensor has failed.
    pub(super) fn is_conceivable(&self, robot: &Robot, event: EventId) -> bool {
        self.estimate.clone().apply(robot, &Entry::Event(event))
    }

    /// Takes in an event. `None`, and no change, if the plant cannot have done it.
    pub(super) fn observe(&mut self, robot: &Robot, event: EventId) -> Option<Observed> {
        let mut observed = Observed::default();
        if !robot.unobservable().contains(event) {
            observed.silent = self.witness(robot, Entry::Event(event), Evidence::Implied(event))?;
            self.allowed = EventSet::new();
            let next = self.planned(robot, event);
            observed.unexpected = self.place.is_some() && next.is_none();
            self.place = next;
        }
        self.step += 1;
        // A plan that is already asked for may well expect the event; installing it will tell.
        if observed.unexpected && self.needs_plan.is_none() || !observed.silent.is_empty() {
            self.ask_for_plan();
        }
        Some(observed)
    }

    /// Takes in that a reading's deadline has passed. `None` if that cannot be.
    pub(super) fn overdue(&mut self, robot: &Robot, reading: EventId) -> Option<Observed> {
        if !self.estimate.awaited(robot).contains(&reading) {
            return None;
        }
        let before = self.estimate.states().to_vec();
        let silent = self.witness(robot, Entry::Overdue(reading), Evidence::Overdue(reading))?;
        if !silent.is_empty() || self.estimate.states() != before {
            self.ask_for_plan();
        }
        Some(Observed {
            silent,
            unexpected: false,
        })
    }

    /// Logs an observation after the faults that it implies, and returns those.
    fn witness(&mut self, robot: &Robot, entry: Entry, evidence: Evidence) -> Option<Vec<EventId>> {
        let silent = self.estimate.implied(robot, &entry);
        for &sensor in &silent {
            self.fail(robot, FaultKind::Silent, sensor, evidence);
        }
        self.write(robot, entry).then_some(silent)
    }

    /// Takes in a fault, and says whether it is new.
    pub(super) fn fail(
        &mut self,
        robot: &Robot,
        kind: FaultKind,
        event: EventId,
        evidence: Evidence,
    ) -> bool {
        let new = !self.estimate.faults().of(kind).contains(event);
        if new {
            self.faults.push((kind, event, evidence));
            self.write(robot, Entry::Fault(kind, event));
            self.ask_for_plan();
        }
        new
    }

    /// Forgets a fault, and says whether there was one.
    pub(super) fn repair(&mut self, robot: &Robot, kind: FaultKind, event: EventId) -> bool {
        let known = self.estimate.faults().of(kind).contains(event);
        if known {
            self.faults.retain(|&(k, e, _)| (k, e) != (kind, event));
            self.write(robot, Entry::Repaired(kind, event));
            self.ask_for_plan();
        }
        known
    }

    /// Takes an operator's word for where the plant is; false if those are not its states.
    pub(super) fn locate(&mut self, robot: &Robot, states: &[StateId]) -> bool {
        let valid = self.write(robot, Entry::Placed(states.to_vec()));
        if valid {
            self.place = None;
            self.ask_for_plan();
        }
        valid
    }

    /// Notes which commands are enabled, and says whether the unobservable ones among them are news.
    pub(super) fn allow(&mut self, robot: &Robot, enabled: &EventSet) -> bool {
        let unseen = enabled.intersection(robot.unobservable());
        let changed = unseen != self.allowed;
        if changed {
            self.allowed = unseen.clone();
            self.write(robot, Entry::Allowed(unseen));
        }
        changed
    }

    /// Takes a supervisor that starts after `from` entries, and catches it up with those since.
    pub(super) fn install(&mut self, supervisor: Arc<Automaton>, from: u64) {
        let kept = (self.log_start..=self.log_end()).contains(&from);
        let since = kept.then(|| self.log.range((from - self.log_start) as usize..));
        self.place = since.and_then(|mut since| {
            since.try_fold(supervisor.initial(), |state, entry| match entry {
                Entry::Event(event) => supervisor.follow(state, *event),
                Entry::Placed(_) => None,
                _ => Some(state),
            })
        });
        self.installed = Some(supervisor);
        self.needs_plan.take_if(|needed| *needed <= from);
        if self.place.is_none() {
            self.ask_for_plan();
        }
    }

    pub(super) fn ask_for_plan(&mut self) {
        self.needs_plan = Some(self.log_end());
    }

    /// Drops the entries before position `read`.
    pub(super) fn trim(&mut self, read: u64) {
        let count = read.min(self.log_end()).saturating_sub(self.log_start);
        self.log.drain(..count as usize);
        self.log_start += count;
    }

    /// Goes on numbering past `position`, with a gap that tells every reader to trust no earlier entry.
    pub(super) fn skip_past(&mut self, position: u64) {
        self.log.clear();
        self.log_start = position.min(u64::MAX / 2) + 1;
    }

    fn write(&mut self, robot: &Robot, entry: Entry) -> bool {
        let possible = self.estimate.apply(robot, &entry);
        if possible {
            if self.log.len() == MAX_LOG {
                self.trim(self.log_start + 1);
            }
            self.log.push_back(entry);
        }
        possible
    }
}
