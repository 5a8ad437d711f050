//! The supervisors that keep one robot safe after a fault (section IV, and Theorems 5, 6 and 8).
//!
//! A safety supervisor is stored as the set of states that it avoids. That serves every history
//! and every estimate, so no observer is ever built: each decision is made from the present
//! estimate, as in the online scheme of Ben Hadj-Alouane, Lafortune and Lin that the paper cites.

use fixedbitset::FixedBitSet;
use regroup_automata::graph::Graph;
use regroup_automata::{Budget, EventId, EventSet, StateId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Estimate;
use super::hazard::Hazards;
use crate::Robot;

/// The offline bank: a supervisor for no runaway, one for all actuators, and one for each.
/// Other sets of runaways are decided online, by a search that these cut short.
#[derive(Clone, Debug)]
pub(crate) struct SafetyBank {
    /// For some sets of runaways, the states from which the robot cannot be kept safe.
    unsavable: FxHashMap<EventSet, FixedBitSet>,
}

impl SafetyBank {
    /// Builds the bank. What does not fit in `budget` is left to be decided online.
    pub fn new(robot: &Robot, budget: &Budget) -> Self {
        let (plant, hazards) = (robot.plant(), Hazards::new(robot));
        let singles = robot.actuators().iter().map(|a| EventSet::from(vec![a]));
        let modes = [EventSet::new(), robot.actuators().clone()];
        let mut unsavable = FxHashMap::default();
        for runaway in modes.into_iter().chain(singles) {
            // A state costs one bit here, where other constructions spend some words on it.
            let size = unsavable.len() * plant.state_count() / 64;
            if size > budget.states() || budget.watch(size).is_err() {
                break;
            }
            let danger = hazards.danger(&runaway);
            let states = plant.states().filter(|&s| danger.distance(s).is_some());
            unsavable.insert(runaway, states.map(StateId::index).collect());
        }
        Self { unsavable }
    }

    /// Whether the robot can still be kept safe, wherever it is.
    pub fn is_safe(&self, robot: &Robot, estimate: &Estimate) -> bool {
        let mut mode = self.mode(robot, estimate);
        estimate.states().iter().all(|&state| mode.is_safe(state))
    }

    /// The commands that the maximally permissive safety supervisor enables now.
    ///
    /// Those are the runaways, and others that the plant may be able to do; no further one could
    /// be added safely. A robot that cannot be kept safe disables all it can.
    pub fn decide(&self, robot: &Robot, estimate: &Estimate) -> EventSet {
        let runaway = estimate
            .faults()
            .runaway
            .difference(&estimate.faults().stuck);
        runaway.union(&self.safe_among(robot, estimate, robot.commands()))
    }

    /// Those of `candidates` that the plant may be able to do, and that can be enabled together
    /// without leading to a bad state. There are none for a robot that cannot be kept safe.
    pub fn safe_among(
        &self,
        robot: &Robot,
        estimate: &Estimate,
        candidates: &EventSet,
    ) -> EventSet {
        if candidates.is_empty() {
            return EventSet::new();
        }
        let (plant, faults) = (robot.plant(), estimate.faults());
        let mut mode = self.mode(robot, estimate);
        if !estimate.states().iter().all(|&state| mode.is_safe(state)) {
            return EventSet::new();
        }
        let usable = candidates.difference(&faults.stuck);
        let free = usable.difference(&mode.runaway);

        // An unobservable command widens the estimate, so those are settled first, one at a time.
        let mut unseen = robot.unobservable().difference(robot.commands());
        unseen = unseen.union(&mode.runaway.intersection(robot.unobservable()));
        unseen = unseen.union(&faults.silent);
        let mut states = estimate.states().to_vec();
        let mut undecided = free.intersection(robot.unobservable());
        // To enable one that cannot happen would gain nothing, and might stand in the way of another.
        while let Some(command) = undecided
            .clone()
            .iter()
            .find(|&it| states.iter().any(|&s| plant.step(s, it).is_some()))
        {
            undecided.remove(command);
            unseen.insert(command);
            let wider = plant
                .along(|&event| unseen.contains(event))
                .reachable(states.iter().copied());
            if wider.iter().all(|&state| mode.is_safe(state)) {
                states = wider;
            } else {
                unseen.remove(command);
            }
        }

        let mut verdicts = FxHashMap::<EventId, bool>::default();
        for &(event, target) in states.iter().flat_map(|&state| plant.transitions(state)) {
            if usable.contains(event) {
                let settled = unseen.contains(event) || !robot.unobservable().contains(event);
                let safe = verdicts.entry(event).or_insert(settled);
                *safe = *safe && mode.is_safe(target);
            }
        }
        let safe = verdicts.into_iter().filter(|&(_, safe)| safe);
        safe.map(|(command, _)| command).collect()
    }

    fn mode<'a>(&'a self, robot: &'a Robot, estimate: &Estimate) -> Mode<'a> {
        let faults = estimate.faults();
        let runaway = faults.runaway.difference(&faults.stuck);
        let exact = self.unsavable.get(&runaway);
        let all = self.unsavable.get(robot.actuators());
        Mode {
            robot,
            at_least: exact.or(self.unsavable.get(&EventSet::new())),
            at_most: exact.or(all.filter(|_| runaway.is_subset(robot.actuators()))),
            runaway,
            cleared: FxHashSet::default(),
        }
    }
}

/// One faulty mode, for the length of one decision.
struct Mode<'a> {
    robot: &'a Robot,
    runaway: EventSet,
    /// Bounds on the unsavable states, which meet if the bank holds this mode.
    at_least: Option<&'a FixedBitSet>,
    at_most: Option<&'a FixedBitSet>,
    /// States that a search has shown to be safe.
    cleared: FxHashSet<StateId>,
}

impl Mode<'_> {
    /// Theorem 1: whether all that cannot be prevented from `start` is safe.
    fn is_safe(&mut self, start: StateId) -> bool {
        if self
            .at_most
            .is_some_and(|bound| !bound.contains(start.index()))
        {
            return true;
        }
        // This search is its own, since the bank's bounds cut it short at every state.
        let (plant, commands) = (self.robot.plant(), self.robot.commands());
        let mut visited = FxHashSet::default();
        let mut pending = vec![start];
        while let Some(state) = pending.pop() {
            let within = |bound: &FixedBitSet| bound.contains(state.index());
            if plant.is_forbidden(state) || self.at_least.is_some_and(within) {
                return false;
            }
            let open = self.at_most.is_none_or(within) && !self.cleared.contains(&state);
            if open && visited.insert(state) {
                let row = plant.transitions(state).iter();
                let forced = row.filter(|t| !commands.contains(t.0) || self.runaway.contains(t.0));
                pending.extend(forced.map(|&(_, target)| target));
            }
        }
        self.cleared.extend(visited);
        true
    }
}
