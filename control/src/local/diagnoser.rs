//! The faulty closed loop and the safe diagnoser of section V, built whole, for study.
//!
//! Verdicts do not need them (see [`Analysis`](super::Analysis)), and at run time only the states
//! that are visited are built. The diagnoser is that of Sampath and others: each of its states is
//! where the closed loop may be just after an observation.

use regroup_automata::{Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore};

use super::Condition;
use super::analysis::{supervisor_start, supervisor_step};
use super::hazard::Hazards;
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
    members: Vec<Box<[StateId]>>,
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
        let (mut search, mut moves) = (UnseenReach::new(&closed, &visible), Vec::new());
        // Members are what takes the memory here, so they are charged as well as states.
        let (mut held, most) = (0, budget.states().saturating_mul(32));
        let mut unseen_bad = Vec::new();
        let initial: Box<[StateId]> = Box::new([closed.initial()]);
        let (automaton, members) = explore(visible.clone(), initial, budget, |set, state| {
            held += set.len();
            if held > most {
                return;
            }
            state.marked = set.iter().any(|&s| closed.is_marked(s));
            state.forbidden = set.iter().any(|&s| closed.is_forbidden(s));
            unseen_bad.push(search.run(set, &mut moves));
            for same in moves.chunk_by(|a, b| a.0 == b.0) {
                state.go(same[0].0, same.iter().map(|&(_, target)| target).collect());
            }
        })?;
        if held > most {
            return Err(LimitReached::States(budget.states()));
        }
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

/// Searches through unobservable events, without clearing its marks between searches.
struct UnseenReach<'a> {
    closed: &'a Automaton,
    visible: &'a EventSet,
    /// For each state, the last search that came by.
    stamps: Vec<u32>,
    searches: u32,
    pending: Vec<StateId>,
}

impl<'a> UnseenReach<'a> {
    fn new(closed: &'a Automaton, visible: &'a EventSet) -> Self {
        Self {
            closed,
            visible,
            stamps: vec![0; closed.state_count()],
            searches: 0,
            pending: Vec::new(),
        }
    }

    /// Replaces `moves` by the observable ones that can come next from `states`, sorted, and says
    /// whether a bad state can be reached before any of them.
    fn run(&mut self, states: &[StateId], moves: &mut Vec<(EventId, StateId)>) -> bool {
        let mut bad = false;
        self.searches += 1;
        self.pending.extend(states);
        moves.clear();
        while let Some(state) = self.pending.pop() {
            if std::mem::replace(&mut self.stamps[state.index()], self.searches) == self.searches {
                continue;
            }
            bad |= self.closed.is_forbidden(state);
            for &(event, target) in self.closed.transitions(state) {
                if self.visible.contains(event) {
                    moves.push((event, target));
                } else {
                    self.pending.push(target);
                }
            }
        }
        moves.sort_unstable();
        moves.dedup();
        bad
    }
}
