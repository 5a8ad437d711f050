//! One robot under its nominal supervisor, prepared once for all the questions of design time.

use std::cell::OnceCell;

use regroup_automata::{
    Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore, project, shortest_path,
};

use super::hazard::{Danger, Hazards};
use crate::{Fault, FaultKind, Robot, RobotId, Step, Team};

/// A robot, its nominal closed loop, and the states that it must stay out of.
#[derive(Debug)]
pub(super) struct NominalLoop<'a> {
    pub id: RobotId,
    pub robot: &'a Robot,
    /// The events that it cannot count on, because they need a teammate.
    pub shared: EventSet,
    pub hazards: Hazards,
    /// The danger if every command could run away: outside it, no fault can do harm.
    pub worst: Danger,
    /// The nominal closed loop, numbered breadth first.
    pub automaton: Automaton,
    /// The supervisor's and the plant's state in each state of `automaton`.
    pub parts: Vec<(StateId, StateId)>,
    observer: OnceCell<Result<Subsets, LimitReached>>,
}

type Subsets = (Automaton, Vec<Vec<StateId>>);

/// What a robot that trusts its sensors believes: the observer of its nominal closed loop. The
/// paper's diagnoser is uncertain for exactly as long as this can follow the observations.
#[derive(Clone, Copy)]
pub(super) struct Beliefs<'a> {
    pub automaton: &'a Automaton,
    /// `None` where everything is observable, and each belief is one state.
    subsets: Option<&'a [Vec<StateId>]>,
    parts: &'a [(StateId, StateId)],
}

impl Beliefs<'_> {
    /// The supervisor's and the plant's states that `belief` stands for; the first is always the same.
    pub fn members(&self, belief: StateId) -> impl Iterator<Item = (StateId, StateId)> {
        let several = self.subsets.map(|subsets| &subsets[belief.index()]);
        let one = several.is_none().then_some(belief);
        let members = several.into_iter().flatten().copied().chain(one);
        members.map(|state| self.parts[state.index()])
    }

    /// The state of the supervisor, which depends on the observations alone.
    pub fn supervisor(&self, belief: StateId) -> StateId {
        let member = self.subsets.map_or(belief, |all| all[belief.index()][0]);
        self.parts[member.index()].0
    }
}

impl<'a> NominalLoop<'a> {
    /// Builds the robot's nominal closed loop.
    pub fn new(team: &'a Team, id: RobotId, budget: &Budget) -> Result<Self, LimitReached> {
        let robot = team.robot(id);
        let plant = robot.plant();
        let initial = (supervisor_start(robot), plant.initial());
        let (automaton, parts) =
            explore(robot.events().clone(), initial, budget, |&(x, q), state| {
                for &(event, target) in plant.transitions(q) {
                    if let Some(next) = supervisor_step(robot, x, event) {
                        state.go(event, (next, target));
                    }
                }
            })?;
        let hazards = Hazards::new(robot);
        Ok(Self {
            id,
            robot,
            shared: robot
                .events()
                .iter()
                .filter(|&e| team.is_shared(e))
                .collect(),
            worst: hazards.danger(robot.commands()),
            hazards,
            automaton,
            parts,
            observer: OnceCell::new(),
        })
    }

    pub fn beliefs(&self, budget: &Budget) -> Result<Beliefs<'_>, LimitReached> {
        let mut beliefs = Beliefs {
            automaton: &self.automaton,
            subsets: None,
            parts: &self.parts,
        };
        if !self.robot.unobservable().is_empty() {
            let visible = self.robot.events().difference(self.robot.unobservable());
            let observer = || project(&self.automaton, &visible, budget);
            let built = self.observer.get_or_init(observer).as_ref();
            let (automaton, subsets) = built.map_err(|limit| *limit)?;
            (beliefs.automaton, beliefs.subsets) = (automaton, Some(&subsets[..]));
        }
        Ok(beliefs)
    }

    /// A shortest way to a state of the nominal closed loop.
    pub fn way_to(&self, goal: StateId) -> Vec<EventId> {
        let path = shortest_path(
            &self.automaton,
            self.automaton.initial(),
            |_| true,
            |s| s == goal,
        );
        path.expect("the closed loop is reachable").events
    }

    /// A shortest way from an unsavable state to a bad one, by readings and the commands in `runaway`.
    pub fn fall(&self, from: StateId, danger: &Danger, runaway: &EventSet) -> Vec<EventId> {
        let preventable = self.robot.commands().difference(runaway);
        let nearer = |&(_, state): &(EventId, StateId)| {
            let distance = danger.distance(state)?.checked_sub(1)?;
            let mut row = self.robot.plant().transitions(state).iter().copied();
            row.find(|&(e, to)| !preventable.contains(e) && danger.distance(to) == Some(distance))
        };
        let steps = std::iter::successors(nearer(&(EventId::new(0), from)), nearer);
        steps.map(|(event, _)| event).collect()
    }

    /// The step in which one of this robot's actuators or sensors fails.
    pub fn failure(&self, kind: FaultKind, event: EventId) -> Step {
        Step::Fault(Fault {
            kind,
            robot: self.id,
            event,
        })
    }

    /// Appends `step`, after the fault of `kind` that it needs unless `steps` has that already.
    pub fn push_after_failure(&self, steps: &mut Vec<Step>, kind: FaultKind, step: Step) {
        let failure = step.event().map(|event| self.failure(kind, event));
        steps.extend(failure.filter(|failure| !steps.contains(failure)));
        steps.push(step);
    }
}

pub(super) fn supervisor_start(robot: &Robot) -> StateId {
    robot
        .supervisor()
        .map_or(StateId::new(0), Automaton::initial)
}

/// Where the nominal supervisor goes on `event`, if it allows that.
pub(super) fn supervisor_step(robot: &Robot, state: StateId, event: EventId) -> Option<StateId> {
    robot
        .supervisor()
        .map_or(Some(state), |s| s.follow(state, event))
}
