//! The faulty closed loop and the safe diagnoser of section V, built whole, for study.
//!
//! Verdicts do not need them (see [`Analysis`](super::Analysis)), and at run time only the states
//! that are visited are built. The diagnoser is that of Sampath and others: each of its states is
//! where the closed loop may be just after an observation.

use regroup_automata::graph::{Members, Observer};
use regroup_automata::{
    Automaton, Budget, EventId, EventSet, LimitReached, StateId, distances_to, explore,
};

use super::Condition;
use super::hazard::Hazards;
use super::nominal::{supervisor_start, supervisor_step};
use crate::Robot;

/// What a state of the diagnoser says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Certainty {
    /// No fault had happened by the last observation.
    Normal,
    /// One may have.
    Uncertain,
    /// One has, though it may not be known which.
    Certain,
}

/// A state of the faulty closed loop.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Labelled {
    supervisor: StateId,
    plant: StateId,
    faults: EventSet,
}

/// The safe diagnoser of a supervised robot, with a label for each fault.
#[derive(Debug)]
pub struct SafeDiagnoser {
    automaton: Automaton,
    members: Vec<Vec<StateId>>,
    closed_loop: Vec<Labelled>,
    first_certain: Vec<StateId>,
    broken: Vec<Condition>,
}

impl SafeDiagnoser {
    /// Builds it for `faults`: sensors that may go silent, and unobservable events that stand for
    /// failures of the plant's own. A robot that has no supervisor is taken to allow everything.
    pub fn new(robot: &Robot, faults: &EventSet, budget: &Budget) -> Result<Self, LimitReached> {
        let visible = robot.events().difference(robot.unobservable());
        let (closed, closed_loop) = faulty_loop(robot, faults, budget)?;
        let to_bad = distances_to(
            &closed,
            |e| !visible.contains(e),
            |s| closed.is_forbidden(s),
        );
        let most_members = budget.states().saturating_mul(32);
        let Observer {
            automaton, members, ..
        } = Observer::new(
            &closed,
            visible,
            Members::JustObserved,
            most_members,
            budget,
        )?;
        let is_exposed = |set: &Vec<StateId>| set.iter().any(|s| to_bad[s.index()].is_some());
        let unseen_bad = Vec::from_iter(members.iter().map(is_exposed));
        let mut diagnoser = Self {
            automaton,
            members,
            closed_loop,
            first_certain: Vec::new(),
            broken: Vec::new(),
        };
        diagnoser.judge(robot, &unseen_bad);
        Ok(diagnoser)
    }

    /// Finds the first-entered certain states, and tests Proposition 1.
    fn judge(&mut self, robot: &Robot, unseen_bad: &[bool]) {
        let is_certain = |state| self.certainty(state) == Certainty::Certain;
        let certain: Vec<_> = self.automaton.states().map(is_certain).collect();
        let before = self.automaton.states().filter(|s| !certain[s.index()]);
        let targets = before.clone().flat_map(|s| self.automaton.transitions(s));
        let mut first: Vec<_> = targets
            .map(|t| t.1)
            .filter(|s| certain[s.index()])
            .collect();
        first.sort_unstable();
        first.dedup();

        let danger = Hazards::new(robot).danger(&EventSet::new());
        let entered = || first.iter().flat_map(|&state| self.members(state));
        let distances = || entered().filter_map(|(state, _)| danger.distance(state));
        let tests = [
            (
                Condition::Unnoticed,
                before.clone().any(|s| unseen_bad[s.index()]),
            ),
            (Condition::NoticedTooLate, distances().any(|d| d == 0)),
            (Condition::Unstoppable, distances().any(|d| d > 0)),
        ];
        self.broken = tests.into_iter().filter(|t| t.1).map(|t| t.0).collect();
        self.first_certain = first;
    }

    /// The diagnoser, over the observable events. A state is forbidden if a member is bad.
    pub fn automaton(&self) -> &Automaton {
        &self.automaton
    }

    /// The number of states of the faulty closed loop.
    pub fn closed_loop_states(&self) -> usize {
        self.closed_loop.len()
    }

    /// The plant states that a state stands for, each with the faults that have happened.
    pub fn members(&self, state: StateId) -> impl Iterator<Item = (StateId, &EventSet)> {
        let members = self.members[state.index()].iter();
        members
            .map(|member| &self.closed_loop[member.index()])
            .map(|m| (m.plant, &m.faults))
    }

    /// Whether a fault has happened in none, some or all of a state's members.
    pub fn certainty(&self, state: StateId) -> Certainty {
        let healthy = self.members(state).filter(|(_, faults)| faults.is_empty());
        match healthy.count() {
            0 => Certainty::Certain,
            all if all == self.members[state.index()].len() => Certainty::Normal,
            _ => Certainty::Uncertain,
        }
    }

    /// The certain states that follow a state that is not.
    pub fn first_certain(&self) -> &[StateId] {
        &self.first_certain
    }

    /// The conditions of Proposition 1 that fail: none if the robot is SF-safe controllable.
    pub fn broken(&self) -> &[Condition] {
        &self.broken
    }
}

/// The closed loop in which each sensor among `faults` may fail at any time, and lose readings
/// from then on. Its failing and its lost readings are two further events each.
fn faulty_loop(
    robot: &Robot,
    faults: &EventSet,
    budget: &Budget,
) -> Result<(Automaton, Vec<Labelled>), LimitReached> {
    let (plant, sensors) = (robot.plant(), faults.difference(robot.unobservable()));
    let spare = robot
        .events()
        .iter()
        .next_back()
        .map_or(0, |e| e.index() + 1);
    let fails = |rank| EventId::new(spare + rank);
    let loses = |rank| EventId::new(spare + sensors.len() + rank);
    let alphabet = robot
        .events()
        .iter()
        .chain((0..2 * sensors.len()).map(fails));
    let initial = Labelled {
        supervisor: supervisor_start(robot),
        plant: plant.initial(),
        faults: EventSet::new(),
    };
    explore(alphabet.collect(), initial, budget, |here, state| {
        state.marked = plant.is_marked(here.plant);
        state.forbidden = plant.is_forbidden(here.plant);
        let faulty = sensors.iter().any(|sensor| here.faults.contains(sensor));
        for (rank, sensor) in sensors.iter().enumerate() {
            let mut next = here.clone();
            if !next.faults.insert(sensor) {
                if let Some(target) = plant.step(here.plant, sensor) {
                    next.plant = target;
                    state.go(loses(rank), next);
                }
            } else if !state.forbidden {
                state.go(fails(rank), next);
            }
        }
        for &(event, target) in plant.transitions(here.plant) {
            let forced = (faulty && !robot.commands().contains(event)).then_some(here.supervisor);
            if let Some(supervisor) = supervisor_step(robot, here.supervisor, event).or(forced) {
                let mut next = here.clone();
                (next.supervisor, next.plant) = (supervisor, target);
                if faults.contains(event) && !sensors.contains(event) {
                    next.faults.insert(event);
                }
                state.go(event, next);
            }
        }
    })
}
