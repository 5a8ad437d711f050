//! The run-time diagnoser: the one state of the paper's safe diagnoser that the log has led to.
//!
//! It holds *hypotheses*: plant states, each labelled with the sensors whose readings must have been
//! missed to get there. Those with no label are where the robot may be, given its known faults. When
//! an observation leaves none of those, the diagnoser is certain of a new fault.
//!
//! # Deadlines
//!
//! A deadline promises that a reading does not *stay possible* for longer without happening. So a
//! hypothesis also records the readings that have been possible, and have not happened, ever since
//! their clocks started, and a timeout refutes exactly the hypotheses that record it. One in which
//! the reading was impossible for a moment survives, so a plant that keeps its promise is never
//! accused, however little of it is observed.

use regroup_automata::{EventId, EventSet, StateId};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::{Entry, FaultKind, Faults, Robot};

/// Hypotheses that need two or more new faults are kept only while there are no more than this in all.
const MAX_HYPOTHESES: usize = 2048;

/// One account of the log.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Hypothesis {
    /// Sensors, not known to be silent, that have lost a reading.
    missed: EventSet,
    state: StateId,
    /// Readings that have been possible, without happening, since their clocks started.
    waiting: EventSet,
}

impl Hypothesis {
    fn at(state: StateId) -> Self {
        Self {
            missed: EventSet::new(),
            state,
            waiting: EventSet::new(),
        }
    }

    fn after(&self, robot: &Robot, event: EventId, state: StateId) -> Self {
        let still = |&reading: &EventId| reading != event && is_possible(robot, state, reading);
        Self {
            missed: self.missed.clone(),
            state,
            waiting: self.waiting.iter().filter(still).collect(),
        }
    }

    /// Whether it assumes no more than `other`, of the same state, and so outlives it.
    fn covers(&self, other: &Self) -> bool {
        self.missed.is_subset(&other.missed) && self.waiting.is_subset(&other.waiting)
    }
}

/// What a robot's log says of its state and its faults: a pure fold over the entries.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Estimate {
    /// Sorted, so the unlabelled ones come first; closed under all that can happen unseen.
    hypotheses: Vec<Hypothesis>,
    states: Vec<StateId>,
    faults: Faults,
    /// The unobservable commands that are allowed now.
    allowed: EventSet,
    /// The readings whose clocks run, and those among them that the last entry started.
    clocks: EventSet,
    started: EventSet,
    /// If hypotheses have been dropped, the number of new faults up to which none has.
    complete_to: Option<usize>,
}

impl Estimate {
    /// The estimate of a healthy robot that has logged nothing.
    pub fn new(robot: &Robot) -> Self {
        Self::at(robot, &[robot.plant().initial()], Faults::default())
    }

    /// The estimate of a robot that is in one of `states`, which must be states of its plant.
    pub fn at(robot: &Robot, states: &[StateId], faults: Faults) -> Self {
        let mut estimate = Self {
            hypotheses: states.iter().copied().map(Hypothesis::at).collect(),
            states: Vec::new(),
            faults,
            allowed: EventSet::new(),
            clocks: EventSet::new(),
            started: EventSet::new(),
            complete_to: None,
        };
        estimate.close(robot);
        estimate.start_clocks(robot);
        estimate
    }

    /// Where the robot may be, given its known faults; sorted.
    pub fn states(&self) -> &[StateId] {
        &self.states
    }

    /// The faults that are known and not repaired.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// The number of hypotheses, in proportion to which an entry takes time.
    pub(super) fn size(&self) -> usize {
        self.hypotheses.len()
    }

    /// The readings whose deadline clocks should be running.
    pub fn awaited(&self, _: &Robot) -> Vec<EventId> {
        self.clocks.iter().collect()
    }

    /// Whether the last entry started the clock of `reading` from zero, even if it was running.
    /// An [`Entry::Overdue`] is true only if a whole deadline has passed since that last happened.
    pub fn restarted(&self, reading: EventId) -> bool {
        self.started.contains(reading)
    }

    /// The sensors whose silence would mean that the robot has *already* gone another way than it
    /// believes. A reading that is merely still to come makes no suspect.
    pub fn suspects(&self, robot: &Robot) -> Vec<EventId> {
        let mut present = self.clone();
        present.hypotheses.retain(|h| h.missed.is_empty());
        present.close(robot);
        let is_ahead = |h: &Hypothesis| {
            let order = |p: &Hypothesis| (&p.missed, p.state).cmp(&(&h.missed, h.state));
            present.hypotheses.binary_search_by(order).is_ok()
        };
        let forks = self.hypotheses.iter().filter(|h| {
            h.missed.len() == 1 && self.states.binary_search(&h.state).is_err() && !is_ahead(h)
        });
        let suspects: EventSet = forks.flat_map(|h| h.missed.iter()).collect();
        suspects.iter().collect()
    }

    /// The sensors that must be presumed silent to explain `entry`, asked before it is applied.
    /// Where there are several least explanations, it is the sensors of them all.
    pub fn implied(&self, robot: &Robot, entry: &Entry) -> Vec<EventId> {
        let explains = |h: &&Hypothesis| match *entry {
            Entry::Event(event) if !robot.unobservable().contains(event) => {
                is_possible(robot, h.state, event)
            }
            Entry::Overdue(reading) => !h.waiting.contains(reading),
            _ => true,
        };
        let mut labels = self.hypotheses.iter().filter(explains).map(|h| &h.missed);
        let Some(first) = labels.next().filter(|label| !label.is_empty()) else {
            return Vec::new();
        };
        let mut least = vec![first];
        for label in labels {
            if !least.iter().any(|other| other.is_subset(label)) {
                least.retain(|other| !label.is_subset(other));
                least.push(label);
            }
        }
        let sensors: EventSet = least.iter().flat_map(|label| label.iter()).collect();
        sensors.iter().collect()
    }

    /// Takes in the next entry of the log. Returns false, and changes nothing, if the plant cannot
    /// have done that under any hypothesis. Faults that the entry [implies](Self::implied) become
    /// known, whether or not they were logged before it.
    pub fn apply(&mut self, robot: &Robot, entry: &Entry) -> bool {
        let implied = self.implied(robot, entry);
        match entry {
            Entry::Event(event) if robot.unobservable().contains(*event) => {}
            &Entry::Event(event) => {
                let step = |by: &dyn Fn(StateId) -> Option<StateId>| {
                    let all = self.hypotheses.iter();
                    Vec::from_iter(all.filter_map(|h| Some(h.after(robot, event, by(h.state)?))))
                };
                let mut next = step(&|state| robot.plant().step(state, event));
                if next.is_empty() && robot.is_passive() {
                    next = step(&|state| robot.after(state, event));
                }
                if next.is_empty() {
                    return false;
                }
                self.hypotheses = next;
                self.allowed = EventSet::new();
            }
            &Entry::Overdue(reading) => {
                if self.hypotheses.iter().all(|h| h.waiting.contains(reading)) {
                    return false;
                }
                self.hypotheses.retain(|h| !h.waiting.contains(reading));
            }
            Entry::Allowed(commands) => self.allowed = commands.clone(),
            &Entry::Fault(FaultKind::Silent, sensor) => self.silence(robot, sensor),
            &Entry::Fault(kind, command) => _ = self.faults.of_mut(kind).insert(command),
            &Entry::Repaired(kind, event) => _ = self.faults.of_mut(kind).remove(event),
            Entry::Placed(states) => {
                let exists = |state: &StateId| state.index() < robot.plant().state_count();
                if states.is_empty() || !states.iter().all(exists) {
                    return false;
                }
                self.hypotheses = states.iter().copied().map(Hypothesis::at).collect();
                self.complete_to = None;
            }
        }
        for sensor in implied {
            self.silence(robot, sensor);
        }
        self.close(robot);
        // The faults that a timeout implies are logged before it, and must leave its clock alone.
        if !matches!(entry, Entry::Fault(..)) {
            self.stop_idle_clocks();
        }
        self.start_clocks(robot);
        true
    }

    /// Makes a silent sensor known, and with it every hypothesis that needed only that.
    fn silence(&mut self, robot: &Robot, sensor: EventId) {
        if !self.faults.silent.insert(sensor) {
            return;
        }
        for hypothesis in &mut self.hypotheses {
            hypothesis.missed.remove(sensor);
        }
        if self.complete_to == Some(0) {
            // The truth may be among the hypotheses that were dropped.
            self.hypotheses = robot.plant().states().map(Hypothesis::at).collect();
        }
        self.complete_to = self.complete_to.and_then(|faults| faults.checked_sub(1));
    }

    /// Adds all that can happen unseen, fewest new faults first, and drops what is covered.
    fn close(&mut self, robot: &Robot) {
        let (faults, mut layers) = (&self.faults, Layers::default());
        let is_unseen = |event| {
            if !robot.commands().contains(event) {
                return robot.unobservable().contains(event) || faults.silent.contains(event);
            }
            let free = self.allowed.contains(event) || faults.runaway.contains(event);
            free && robot.unobservable().contains(event) && !faults.stuck.contains(event)
        };
        let may_fail = |e| robot.sensors().contains(e) || robot.deadlines().contains_key(&e);

        self.hypotheses.drain(..).for_each(|h| layers.push(h));
        let mut kept = FxHashMap::<StateId, Vec<Hypothesis>>::default();
        let (mut count, mut most) = (0, usize::MAX);
        while let Some(hypothesis) = layers.pop() {
            let rivals = kept.entry(hypothesis.state).or_default();
            if rivals.iter().any(|rival| rival.covers(&hypothesis)) {
                continue;
            }
            count += 1;
            if count > MAX_HYPOTHESES && hypothesis.missed.len() > 1 {
                most = hypothesis.missed.len() - 1;
                self.complete_to = Some(most.min(self.complete_to.unwrap_or(most)));
                break;
            }
            for &(event, target) in robot.plant().transitions(hypothesis.state) {
                if is_unseen(event) {
                    layers.push(hypothesis.after(robot, event, target));
                } else if may_fail(event) {
                    let mut next = hypothesis.after(robot, event, target);
                    next.missed.insert(event);
                    layers.push(next);
                }
            }
            rivals.retain(|rival| !hypothesis.covers(rival));
            rivals.push(hypothesis);
        }
        let kept = kept.into_values().flatten();
        self.hypotheses
            .extend(kept.filter(|h| h.missed.len() <= most));
        self.hypotheses.sort_unstable();
        self.states = self.unlabelled().map(|h| h.state).collect();
        self.states.dedup();
    }

    fn unlabelled(&self) -> impl Iterator<Item = &Hypothesis> {
        self.hypotheses.iter().take_while(|h| h.missed.is_empty())
    }

    /// Stops the clocks whose timeouts would rule out none of the robot's states.
    fn stop_idle_clocks(&mut self) {
        let telling: EventSet = self.unlabelled().flat_map(|h| h.waiting.iter()).collect();
        if telling != self.clocks {
            for hypothesis in &mut self.hypotheses {
                hypothesis.waiting = hypothesis.waiting.intersection(&telling);
            }
            self.hypotheses.sort_unstable();
            self.hypotheses.dedup();
            self.clocks = telling;
        }
    }

    /// Starts the clocks that are not running and whose timeouts would rule out some state.
    fn start_clocks(&mut self, robot: &Robot) {
        let somewhere = |&r: &EventId| self.states.iter().any(|&s| is_possible(robot, s, r));
        let idle = robot.deadlines().keys().copied();
        let idle = idle.filter(|&reading| !self.clocks.contains(reading));
        self.started = idle.filter(somewhere).collect();
        if self.started.is_empty() {
            return;
        }
        for hypothesis in &mut self.hypotheses {
            for reading in self.started.iter() {
                if is_possible(robot, hypothesis.state, reading) {
                    hypothesis.waiting.insert(reading);
                }
            }
        }
        self.close(robot);
        let running = std::mem::take(&mut self.clocks);
        self.clocks = running.union(&self.started);
        self.stop_idle_clocks();
        self.started = self.started.intersection(&self.clocks);
        self.clocks = self.clocks.union(&running);
    }
}

/// Hypotheses to visit, by the number of new faults that they need.
#[derive(Default)]
struct Layers(Vec<Vec<Hypothesis>>);

impl Layers {
    fn push(&mut self, hypothesis: Hypothesis) {
        let layer = hypothesis.missed.len();
        if self.0.len() <= layer {
            self.0.resize_with(layer + 1, Vec::new);
        }
        self.0[layer].push(hypothesis);
    }

    fn pop(&mut self) -> Option<Hypothesis> {
        self.0.iter_mut().find_map(Vec::pop)
    }
}

fn is_possible(robot: &Robot, state: StateId, event: EventId) -> bool {
    robot.plant().step(state, event).is_some()
}
