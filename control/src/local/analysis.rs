//! One robot under its nominal supervisor, prepared once for all the questions of design time.

use std::cell::OnceCell;

use regroup_automata::{
    Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore, project, shortest_path,
};

use super::hazard::{Danger, Hazards};
use crate::{Fault, FaultKind, Robot, RobotId, Step, Team};

/// Which faults one robot tolerates, and whether it notices them.
///
/// A robot that has no supervisor is taken to allow everything.
#[derive(Debug)]
pub struct Analysis<'a> {
    pub(super) id: RobotId,
    pub(super) robot: &'a Robot,
    /// The events that it cannot count on, because they need a teammate.
    pub(super) shared: EventSet,
    pub(super) hazards: Hazards,
    /// The danger if every command could run away: outside it, no fault can do harm.
    pub(super) worst: Danger,
    /// The nominal closed loop, numbered breadth first.
    pub(super) nominal: Automaton,
    /// The supervisor's and the plant's state in each state of `nominal`.
    pub(super) parts: Vec<(StateId, StateId)>,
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

impl<'a> Analysis<'a> {
    /// Builds the robot's nominal closed loop.
    pub fn new(team: &'a Team, id: RobotId, budget: &Budget) -> Result<Self, LimitReached> {
        let robot = team.robot(id);
        let plant = robot.plant();
        let initial = (supervisor_start(robot), plant.initial());
        let (nominal, parts) =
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
            nominal,
            parts,
            observer: OnceCell::new(),
        })
    }

    /// Whether the robot has commands, and its supervisor never lets it do one.
    pub fn is_idle(&self) -> bool {
        let (nominal, commands) = (&self.nominal, self.robot.commands());
        let mut moves = nominal
            .states()
            .flat_map(|state| nominal.transitions(state));
        !commands.is_empty() && !moves.any(|&(event, _)| commands.contains(event))
    }

    pub(super) fn beliefs(&self, budget: &Budget) -> Result<Beliefs<'_>, LimitReached> {
        let mut beliefs = Beliefs {
            automaton: &self.nominal,
            subsets: None,
            parts: &self.parts,
        };
        if !self.robot.unobservable().is_empty() {
            let visible = self.robot.events().difference(self.robot.unobservable());
            let observer = || project(&self.nominal, &visible, budget);
            let built = self.observer.get_or_init(observer).as_ref();
            let (automaton, subsets) = built.map_err(|limit| *limit)?;
            (beliefs.automaton, beliefs.subsets) = (automaton, Some(&subsets[..]));
        }
        Ok(beliefs)
    }

    /// A shortest way to a state of the nominal closed loop.
    pub(super) fn way_to(&self, goal: StateId) -> Vec<EventId> {
        let path = shortest_path(
            &self.nominal,
            self.nominal.initial(),
            |_| true,
            |s| s == goal,
        );
        path.expect("the closed loop is reachable").events
    }

    /// A shortest way from a doomed state to a bad one, by readings and the commands in `runaway`.
    pub(super) fn fall(&self, from: StateId, danger: &Danger, runaway: &EventSet) -> Vec<EventId> {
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
    pub(super) fn failure(&self, kind: FaultKind, event: EventId) -> Step {
        Step::Fault(Fault {
            kind,
            robot: self.id,
            event,
        })
    }

    /// Appends `step`, after the fault of `kind` that it needs unless `steps` has that already.
    pub(super) fn push_after_failure(&self, steps: &mut Vec<Step>, kind: FaultKind, step: Step) {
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
