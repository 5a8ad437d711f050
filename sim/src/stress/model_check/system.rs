//! A team's real nodes, drivers and referee as a transition system for stateright.
//!
//! Scripts say what the robots and the operator do, and may interleave in any way. Messages arrive in
//! the order in which they were sent, on every link, but for a rationed number of *mishaps*: a message
//! is held back, or a copy of it is, to arrive at any later pause or never; a node crashes before or
//! after any delivery; or all leases run out. At the end the trouble stops, and the team must recover.
//!
//! A node is a function of its inputs. So two states are the same if each node has had the same
//! inputs in the same order, and the robots and the network are the same.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use regroup_control::runtime::wire::{Message, Node, Packet};
use regroup_control::{Fault, FaultKind};
use regroup_traffic::Closure;
use stateright::{Model, Property};

use crate::cluster::{self, Process};
use crate::stress::faults::FaultSchedule;
use crate::stress::operator::Operator;
use crate::stress::{PATIENCE, Stage, Stress};

/// One step of a script. It is passed over if the robot cannot do it when its turn comes.
#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub(super) enum ScriptStep {
    Offer(&'static str, &'static str),
    Withdraw(&'static str, &'static str),
    Sense(&'static str),
    /// The robot has this fault, and reports it.
    Report(FaultKind, &'static str, &'static str),
    /// The robot does a command with no grant.
    RunAway(&'static str, &'static str),
    Hold,
    Resume,
    Locate(&'static str),
    Retire(&'static str),
    /// The operator asks for the edition of the team that is not in service.
    Reload,
    /// A robot on a site gets a goal; or it ends its lane and begins the next, as far as it may.
    GoTo(&'static str, &'static str),
    Drive(&'static str),
    /// The operator closes this place.
    Close(&'static str),
    /// A heartbeat's time passes.
    Beat,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    /// The next step of the script with this index.
    Play(usize),
    /// These three are about the next message.
    Deliver,
    HoldBack,
    Repeat,
    /// A message that was held back arrives.
    Release(usize),
    Crash(Node),
    Lapse,
    Recover,
}

pub(super) struct System {
    pub stress: &'static Stress,
    pub scripts: Vec<Vec<ScriptStep>>,
    pub mishaps: u8,
    /// A deliberate flaw: a late message passes for new, as if nodes did not reject stale ones.
    pub believes_stale: bool,
    /// What some run must come to, or the scripts have lost their point.
    pub goal: fn(&Stage) -> bool,
}

#[derive(Clone)]
pub(super) struct State {
    stage: Stage<'static>,
    operator: Operator,
    played: Vec<usize>,
    mishaps: u8,
    held_back: Vec<(Process, Arc<Packet>)>,
    /// For each node and driver, a digest of all its inputs.
    inputs: BTreeMap<Node, u64>,
    is_over: bool,
}

impl State {
    /// The invariant that has been broken on the way here.
    pub(super) fn violation(&self) -> Option<&str> {
        self.stage.robots.referee.broken_invariant()
    }

    fn queue(&mut self) -> &mut VecDeque<(Process, Arc<Packet>)> {
        self.stage.cluster.intercepted.get_or_insert_default()
    }

    fn is_paused(&self) -> bool {
        self.stage
            .cluster
            .intercepted
            .iter()
            .all(VecDeque::is_empty)
    }

    fn record(&mut self, node: Node, input: impl Hash) {
        let mut hasher = DefaultHasher::new();
        let digest = self.inputs.entry(node).or_default();
        (*digest, self.stage.now, input).hash(&mut hasher);
        *digest = hasher.finish();
    }

    fn deliver(&mut self, (to, packet): (Process, Arc<Packet>)) {
        self.record(to.node, &packet);
        self.stage.cluster.deliver(to, packet);
        self.react();
    }

    fn deliver_all(&mut self) {
        while let Some(next) = self.queue().pop_front() {
            self.deliver(next);
        }
    }

    /// Lets the referee see what has been sent, and the drivers answer.
    fn react(&mut self) {
        self.stage.observe();
        if self.operator.end_reload(&mut self.stage) {
            // A message of the old team is lost, as its ids mean nothing now.
            self.held_back.clear();
            self.stage.observe();
        }
        let Stage {
            team,
            robots,
            cluster,
            now,
            ..
        } = &mut self.stage;
        for (id, _) in team.robots() {
            for command in robots.robot(id).offers.clone().iter() {
                if !robots.can(id, command) && !robots.is_behind(id) {
                    robots.withdraw(id, command);
                }
            }
        }
        robots
            .poll(*now)
            .into_iter()
            .for_each(|it| cluster.send(it));
        self.stage.observe();
    }

    fn pass(&mut self, beats: u32) {
        self.stage.now += beats * self.stage.cluster.conditions.timing.heartbeat;
        self.react();
    }

    fn play(&mut self, step: ScriptStep) {
        let (team, now) = (self.stage.team, self.stage.now);
        let robot = |name| team.robot_named(name).unwrap();
        let event = |name| team.event_named(name).unwrap();
        let robots = &mut self.stage.robots;
        match step {
            ScriptStep::Offer(by, it)
                if robots.can(robot(by), event(it)) && !robots.is_behind(robot(by)) =>
            {
                robots.offer(robot(by), event(it));
            }
            ScriptStep::Withdraw(by, it) => robots.withdraw(robot(by), event(it)),
            ScriptStep::Sense(it) if robots.can_sense(event(it)) => {
                robots.sense(now, event(it), || false)
            }
            ScriptStep::Sense(it) => {
                let owner = team.owners(event(it))[0];
                if robots.crossing_readings(owner).contains(&event(it)) {
                    robots.cross(now, owner, event(it));
                }
            }
            ScriptStep::Report(kind, by, it) if !robots.is_behind(robot(by)) => {
                let fault = Fault {
                    kind,
                    robot: robot(by),
                    event: event(it),
                };
                robots.referee.fault(fault);
                robots.report(fault);
            }
            ScriptStep::RunAway(by, it) if robots.can_act(robot(by), event(it)) => {
                robots.referee.fault(Fault {
                    kind: FaultKind::Runaway,
                    robot: robot(by),
                    event: event(it),
                });
                robots.act(now, robot(by), event(it));
            }
            ScriptStep::Hold => self.operator.hold(&mut self.stage),
            ScriptStep::Resume => self.operator.resume(&mut self.stage),
            ScriptStep::Locate(it) => {
                self.operator
                    .locate(&mut self.stage, &FaultSchedule::default(), robot(it))
            }
            ScriptStep::Retire(it) => self.operator.retire(&mut self.stage, robot(it)),
            ScriptStep::Reload => self.operator.reload(&mut self.stage),
            ScriptStep::GoTo(by, place) => robots.tell(robot(by), |it| it.go_to(Some(place))),
            ScriptStep::Drive(by) => (0..2).for_each(|_| self.stage.drive(robot(by))),
            ScriptStep::Close(place) => {
                (self.stage).close(Closure::named(team.site().unwrap(), &[place]).unwrap())
            }
            ScriptStep::Beat => self.pass(1),
            ScriptStep::Offer(..) | ScriptStep::Report(..) | ScriptStep::RunAway(..) => {}
        }
        match step {
            ScriptStep::Hold
            | ScriptStep::Resume
            | ScriptStep::Retire(_)
            | ScriptStep::Reload
            | ScriptStep::Close(_) => self.record(Node::Coordinator, step),
            ScriptStep::Locate(it) => self.record(Node::Supervisor(robot(it)), self.operator.calls),
            _ => {}
        }
        self.react();
    }

    /// Runs a good network, and an operator who does what is asked, until the team is at rest.
    fn recover(&mut self) {
        let deadline = self.stage.now + 3 * PATIENCE;
        self.stage.robots.referee.calm_since = Some(self.stage.now);
        loop {
            self.pass(1);
            self.stage.run_traffic(1.0);
            self.operator
                .attend(&mut self.stage, &FaultSchedule::default());
            self.deliver_all();
            let Stage {
                team, robots, now, ..
            } = &self.stage;
            let quiet = team.robots().all(|(id, _)| robots.is_quiet(id));
            if *now >= deadline || quiet && robots.referee.is_at_rest() && !self.stage.has_traffic()
            {
                self.is_over = true;
                return self.stage.conclude(true);
            }
        }
    }
}

impl Hash for State {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Stage {
            now,
            robots,
            cluster,
            floor,
            ..
        } = &self.stage;
        (now, robots, floor, &cluster.intercepted, &self.held_back).hash(state);
        (&self.played, self.mishaps, &self.inputs, self.is_over).hash(state);
    }
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        use std::hash::{BuildHasher, BuildHasherDefault};
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        hasher.hash_one(self) == hasher.hash_one(other)
    }
}

impl fmt::Debug for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} after steps {:?}", self.stage.now, self.played)
    }
}

impl Model for System {
    type State = State;
    type Action = Action;

    fn init_states(&self) -> Vec<State> {
        let mut state = State {
            stage: self.stress.stage(0),
            operator: Operator::default(),
            played: vec![0; self.scripts.len()],
            mishaps: self.mishaps,
            held_back: Vec::new(),
            inputs: BTreeMap::new(),
            is_over: false,
        };
        // Everyone has heard everyone.
        for _ in 0..2 {
            state.deliver_all();
            state.pass(1);
            state.deliver_all();
        }
        vec![state]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        if state.is_over || state.violation().is_some() {
            return;
        }
        let is_unfinished = |&it: &usize| state.played[it] < self.scripts[it].len();
        let scripts = Vec::from_iter((0..self.scripts.len()).filter(is_unfinished));
        if state.is_paused() {
            actions.extend(scripts.is_empty().then_some(Action::Recover));
            actions.extend(scripts.into_iter().map(Action::Play));
            actions.extend((0..state.held_back.len()).map(Action::Release));
        } else {
            actions.push(Action::Deliver);
        }
        if state.mishaps > 0 {
            match state.stage.cluster.intercepted.iter().flatten().next() {
                None => {
                    actions.push(Action::Lapse);
                    actions.extend(
                        cluster::nodes(state.stage.team)
                            .into_iter()
                            .map(Action::Crash),
                    );
                }
                // A crash comes to the same anywhere between two of a node's inputs.
                Some((to, _)) => {
                    actions.extend([Action::HoldBack, Action::Repeat]);
                    actions.extend(
                        (!matches!(to.node, Node::Driver(_))).then_some(Action::Crash(to.node)),
                    );
                }
            }
        }
    }

    fn next_state(&self, last: &State, action: Action) -> Option<State> {
        let mut state = last.clone();
        let is_mishap = matches!(
            action,
            Action::HoldBack | Action::Repeat | Action::Crash(_) | Action::Lapse
        );
        state.mishaps -= u8::from(is_mishap);
        match action {
            Action::Play(script) => {
                state.played[script] += 1;
                state.play(self.scripts[script][last.played[script]]);
            }
            Action::Deliver | Action::HoldBack | Action::Repeat => {
                let next = state.queue().pop_front()?;
                state.held_back.extend(is_mishap.then(|| next.clone()));
                if action != Action::HoldBack {
                    state.deliver(next);
                }
            }
            Action::Release(index) => {
                let (to, mut packet) = state.held_back.remove(index);
                if self.believes_stale {
                    pass_for_new(&mut Arc::make_mut(&mut packet).message);
                }
                state.deliver((to, packet));
            }
            Action::Crash(node) => {
                state.record(node, "a crash");
                state.stage.cluster.host(node).kill();
                state.stage.cluster.start(node);
                state.react();
            }
            Action::Lapse => {
                let timing = state.stage.cluster.conditions.timing;
                state.pass(timing.valid_for.div_duration_f64(timing.heartbeat) as u32 + 2);
                // What was sent meanwhile has been lost.
                state.queue().clear();
            }
            Action::Recover => state.recover(),
        }
        if state.mishaps == 0 {
            state.deliver_all();
        }
        Some(state)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("invariants", |_, state: &State| state.violation().is_none()),
            Property::sometimes("goal", |system: &Self, state: &State| {
                state.is_over && (system.goal)(&state.stage)
            }),
        ]
    }
}

fn pass_for_new(message: &mut Message) {
    const AHEAD: u64 = 1 << 10;
    match message {
        Message::Votes(_, it) => it.header.serial += AHEAD,
        Message::Report(_, it) => it.header.serial += AHEAD,
        Message::Order(_, it) => it.header.serial += AHEAD,
        _ => {}
    }
}
