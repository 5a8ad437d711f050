//! One robot's supervisor: it follows the robot, says what is enabled, and grants commands.
//!
//! It needs no other node to keep its robot safe, and none but its partners' supervisors to follow a
//! plan. When the plan stops being good enough it switches, within the same call, to the post-fault
//! supervisor, and asks the coordinator for a new one.

mod compass;
mod grant;
mod inbox;
mod link;
mod listen;
mod pilot;
mod publish;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{Budget, EventId, EventSet, StateId};
use serde::{Deserialize, Serialize};

use super::beacon::{Heard, Identity, Intruder};
use super::wire::{Ballot, Diagnosis, EnabledSet, Grant, Message, Order, Phase, Stage, Votes, Why};
use super::{Level, Machine, Output, Start, Timing};
use crate::local::SafetyBank;
use crate::{FaultKind, Robot, RobotId, Team, WhenStuck};
use compass::Compass;
use inbox::Inbox;
use link::Link;
use listen::Said;
use pilot::Pilot;
use publish::Beacons;

/// What a [`Supervisor`] keeps across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SupervisorMemory {
    identity: Identity,
    pilot: Pilot,
    /// Why the robot's state is no longer known.
    halted: Option<String>,

    inbox: Inbox,
    /// The sources whose heartbeats are expected.
    beating: Vec<String>,
    /// The commands on offer, each with its source.
    offers: BTreeMap<EventId, String>,
    /// How often each command has been granted since a marked state.
    tried: BTreeMap<EventId, u64>,
    last_grant: u64,
    /// The latest grants, unless the driver has said that it has them.
    grants: VecDeque<Grant>,

    /// The ballot whose decision is awaited, and what the driver has said meanwhile.
    yes: Option<Ballot>,
    pending: Vec<Said>,
    led: u64,
    granted: BTreeMap<EventId, u64>,

    /// The plan in force, and that of the latest order.
    plan: u64,
    ordered: u64,
    on_hold: bool,
}

impl SupervisorMemory {
    fn new(robot: &Robot, identity: Identity) -> Self {
        Self {
            identity,
            pilot: Pilot::new(robot),
            halted: None,
            inbox: Inbox::default(),
            beating: Vec::new(),
            offers: BTreeMap::new(),
            tried: BTreeMap::new(),
            last_grant: 0,
            grants: VecDeque::new(),
            yes: None,
            pending: Vec::new(),
            led: 0,
            granted: BTreeMap::new(),
            plan: 0,
            ordered: 0,
            on_hold: false,
        }
    }
}

/// One robot's supervisor.
#[derive(Clone, Debug)]
pub struct Supervisor {
    team: Arc<Team>,
    id: RobotId,
    timing: Timing,
    automatic: EventSet,
    bank: Arc<SafetyBank>,
    compass: Arc<Compass>,
    /// Whether it goes on under the post-fault supervisor alone while the coordinator is silent.
    self_reliant: bool,

    memory: SupervisorMemory,
    out: Output,
    serial: u64,
    /// The time of the first call and of the latest.
    started: Option<Duration>,
    clock: Duration,

    link: Link,
    beacons: Beacons,
    partners: BTreeMap<RobotId, Heard<Votes>>,
    order: Heard<Order>,
    diagnosis: Heard<Diagnosis>,
    intruder: Intruder,

    /// The ballot that it leads, and when that was opened.
    open: Option<(Ballot, Duration)>,
    voted_at: Option<Duration>,
    granted_at: Option<Duration>,
    /// The next grant that the driver expects, and when those from there on were made.
    grant_expected: u64,
    grant_times: Vec<(u64, Duration)>,
    next_automatic: Duration,
    next_ballot: Duration,
    next_complaint: Duration,
}

impl Supervisor {
    /// The supervisor of `robot`, which must have a nominal supervisor by now. The commands in
    /// `automatic` are granted without an offer.
    pub fn new(
        team: Arc<Team>,
        id: RobotId,
        timing: Timing,
        automatic: EventSet,
        start: Start<SupervisorMemory>,
    ) -> Result<Self, String> {
        let robot = team.robot(id);
        if robot.supervisor().is_none() {
            return Err(format!(
                "`{}` has no supervisor, given or synthesised",
                robot.name()
            ));
        }
        if let Some(other) = automatic.difference(robot.commands()).iter().next() {
            let (event, robot) = (team.event_name(other), robot.name());
            return Err(format!(
                "`{event}` cannot be automatic: it is not a command of `{robot}`"
            ));
        }
        let memory = match start {
            Start::Fresh(node) => SupervisorMemory::new(robot, Identity::new(node)),
            Start::Resume(mut memory) => {
                memory.identity.restarts += 1;
                memory
            }
        };
        let mut groups = team.groups().into_iter();
        let unruled = groups.any(|group| group.specs.is_empty() && group.robots.contains(&id));
        Ok(Self {
            id,
            timing,
            automatic,
            bank: Arc::new(SafetyBank::new(robot, &Budget::default())),
            compass: Arc::new(Compass::new(robot, &memory.pilot)),
            self_reliant: unruled || team.when_stuck() == WhenStuck::CarryOn,
            out: Output::saving(),
            serial: memory.identity.first_serial(),
            started: None,
            clock: Duration::ZERO,
            link: Link::new(timing, &memory.beating),
            beacons: Beacons::default(),
            partners: team
                .partners(id)
                .into_iter()
                .map(|id| (id, Heard::default()))
                .collect(),
            order: Heard::default(),
            diagnosis: Heard::default(),
            intruder: Intruder::default(),
            open: None,
            voted_at: None,
            granted_at: None,
            grant_expected: 0,
            grant_times: Vec::new(),
            next_automatic: Duration::ZERO,
            next_ballot: Duration::ZERO,
            next_complaint: Duration::ZERO,
            memory,
            team,
        })
    }

    /// An operator says that the plant is in one of `states`. That ends a halt, gives up on missing
    /// messages and silent drivers, and leads to a new plan.
    pub fn locate(&mut self, now: Duration, states: &[StateId]) -> Result<(), String> {
        self.tick(now);
        self.refuse_during_vote()?;
        if !self.memory.pilot.locate(self.team.robot(self.id), states) {
            return Err(format!(
                "name at least one state of `{}`",
                self.robot().name()
            ));
        }
        self.memory.halted = None;
        self.memory.inbox.skip_gaps();
        self.link.forget_silent(now);
        self.remember_heartbeats();
        self.out.save = true;
        let text = format!("an operator says that it is in {}", self.believed_states());
        self.out.note(Level::Info, text);
        Ok(())
    }

    /// An operator declares a fault repaired, which leads to a new plan.
    pub fn repair(&mut self, now: Duration, kind: FaultKind, event: EventId) -> Result<(), String> {
        self.tick(now);
        self.refuse_during_vote()?;
        let (robot, name) = (self.team.robot(self.id), self.team.event_name(event));
        if !self.memory.pilot.repair(robot, kind, event) {
            return Err(format!("`{}` has no fault {kind} `{name}`", robot.name()));
        }
        self.out.save = true;
        self.out.note(
            Level::Info,
            format!("an operator says that {kind} `{name}` is repaired"),
        );
        Ok(())
    }

    /// The last enabled set of a supervisor that is going away: an empty one.
    pub fn farewell(&mut self) -> Message {
        self.serial += 1;
        let commands = self.robot().commands().iter();
        let set = EnabledSet {
            events: EventSet::new(),
            disabled: commands.map(|command| (command, Why::Halted)).collect(),
            id: self.serial,
            phase: Phase::Halted,
            reason: "its supervisor has stopped".to_owned(),
            // What the last poll took in and granted may not have been saved, so it is not confirmed.
            receipts: Vec::new(),
            ..self.enabled_set(self.clock)
        };
        Message::Enabled(self.id, set)
    }

    fn robot(&self) -> &Robot {
        self.team.robot(self.id)
    }

    fn refuse_during_vote(&self) -> Result<(), String> {
        self.memory.yes.map_or(Ok(()), |ballot| {
            let name = self.team.event_name(ballot.command);
            Err(format!(
                "the shared command `{name}` is being decided; try again when it has been"
            ))
        })
    }

    fn tick(&mut self, now: Duration) {
        if self.started.is_none() && self.memory.identity.restarts > 0 {
            self.link.inherit(now, self.serial);
            self.granted_at = Some(now);
        }
        self.started.get_or_insert(now);
        self.clock = now;
        self.intruder.expire(now);
    }

    fn halt(&mut self, reason: String) {
        if self.memory.halted.is_none() {
            let name = self.robot().name();
            let text = format!("`{name}` is halted: {reason}. Say where it is, or start over");
            self.out.note(Level::Error, text);
            self.memory.halted = Some(reason);
            self.out.save = true;
        }
    }

    /// Why nothing is allowed for now, if that is so.
    fn hold(&self, now: Duration) -> Option<String> {
        let memory = &self.memory;
        if let Some(reason) = self.intruder.reason() {
            Some(reason.to_owned())
        } else if let Some((source, seq)) = memory.inbox.gap() {
            Some(format!(
                "message {seq} from the driver {source:?} is missing"
            ))
        } else if let Some(source) = self.link.silent_source(now) {
            Some(format!("the driver {source:?} has gone silent"))
        } else if memory.on_hold {
            Some(format!("the coordinator is making plan {}", memory.ordered))
        } else if memory.pilot.needs_plan().is_some() && !self.is_on_its_own(now) {
            Some("a new plan is needed".to_owned())
        } else {
            None
        }
    }

    fn is_on_its_own(&self, now: Duration) -> bool {
        let waited = self
            .started
            .is_some_and(|at| now >= at + self.timing.valid_for);
        self.self_reliant && waited && self.order.fresh(now, self.timing).is_none()
    }

    /// The commands that the supervisor in force enables, unless the robot is held or halted.
    fn permitted(&self, now: Duration) -> EventSet {
        let (robot, pilot) = (self.robot(), &self.memory.pilot);
        if self.memory.halted.is_some() || self.hold(now).is_some() {
            return EventSet::new();
        }
        let post_fault = pilot
            .needs_plan()
            .map(|_| self.bank.decide(robot, pilot.estimate()));
        let stuck = &pilot.estimate().faults().stuck;
        let commands = post_fault.as_ref().unwrap_or(robot.commands()).iter();
        commands
            .filter(|&c| self.is_planned(c) && self.is_possible(c) && !stuck.contains(c))
            .collect()
    }

    /// Whether the plan allows `command`, or has no say any more.
    fn is_planned(&self, command: EventId) -> bool {
        let (robot, pilot) = (self.robot(), &self.memory.pilot);
        pilot.plan(robot).is_none() || pilot.planned(robot, command).is_some()
    }

    fn is_possible(&self, command: EventId) -> bool {
        let mut states = self.memory.pilot.estimate().states().iter();
        states.any(|&state| self.robot().plant().step(state, command).is_some())
    }

    fn diagnosis(&self) -> Option<&Diagnosis> {
        let latest = self.diagnosis.latest();
        latest.filter(|diagnosis| diagnosis.header.mission == self.memory.identity.mission)
    }

    /// Takes in a deadline that has passed, unless anything has happened since the diagnoser saw it.
    fn take_overdue(&mut self, now: Duration) {
        let current = self
            .diagnosis()
            .filter(|d| d.read == self.memory.pilot.log_end());
        let Some(reading) = current.and_then(|diagnosis| diagnosis.overdue) else {
            return;
        };
        if self.memory.halted.is_some() || self.memory.yes.is_some() || self.hold(now).is_some() {
            return;
        }
        if let Some(observed) = self.memory.pilot.overdue(self.team.robot(self.id), reading) {
            self.out.save = true;
            let name = self.team.event_name(reading);
            self.out
                .note(Level::Info, format!("the deadline of `{name}` has passed"));
            self.tell_observed(&observed);
        }
    }

    /// Follows the coordinator's latest order. Each stage is taken once, and only after the one before.
    fn obey(&mut self) {
        let order = self.order.latest();
        let Some(order) = order.filter(|o| o.header.mission == self.memory.identity.mission) else {
            return;
        };
        let (memory, robot) = (&mut self.memory, self.team.robot(self.id));
        if order.plan > memory.ordered {
            (memory.ordered, memory.on_hold) = (order.plan, true);
            self.out.save = true;
        }
        if order.plan == memory.ordered && memory.on_hold {
            match &order.stage {
                Stage::Install { supervisor, from } if memory.plan < order.plan => {
                    memory.pilot.install(Arc::clone(supervisor), *from);
                    memory.plan = order.plan;
                    memory.tried.clear();
                    self.compass = Arc::new(Compass::new(robot, &memory.pilot));
                    self.out.save = true;
                    self.out
                        .note(Level::Info, format!("installed plan {}", order.plan));
                }
                Stage::Run if memory.plan == order.plan => {
                    memory.on_hold = false;
                    self.out.save = true;
                }
                _ => {}
            }
        }
        if order.read > memory.pilot.log_end() {
            memory.pilot.skip_past(order.read);
            self.out.save = true;
            self.halt("the coordinator knows more of its past than its journal does".to_owned());
        } else if let Some(diagnosed) = self.diagnosis().map(|diagnosis| diagnosis.read) {
            self.memory.pilot.trim(order.read.min(diagnosed));
        }
    }

    /// Forgets the mission. The driver is not part of that: its numbering and its offers stand.
    fn start_over(&mut self, mission: u64) {
        let robot = self.team.robot(self.id);
        for said in std::mem::take(&mut self.memory.pending) {
            match said {
                Said::Ready(command, source) => _ = self.memory.offers.insert(command, source),
                Said::Withdrawn(command) => _ = self.memory.offers.remove(&command),
                _ => {}
            }
        }
        let identity = Identity {
            mission,
            ..self.memory.identity
        };
        let old = std::mem::replace(&mut self.memory, SupervisorMemory::new(robot, identity));
        let memory = &mut self.memory;
        (memory.inbox, memory.beating, memory.offers) = (old.inbox, old.beating, old.offers);
        (memory.last_grant, memory.grants, memory.led) = (old.last_grant, old.grants, old.led);
        memory.inbox.skip_gaps();
        (self.open, self.voted_at) = (None, None);
        self.compass = Arc::new(Compass::new(robot, &memory.pilot));
        self.out.save = true;
        self.out
            .note(Level::Info, "the mission starts over".to_owned());
    }
}

impl Machine for Supervisor {
    type Memory = SupervisorMemory;

    fn handle(&mut self, now: Duration, message: &Message) {
        self.tick(now);
        let until = now + self.timing.valid_for;
        match message {
            Message::Event(robot, event) if *robot == self.id => self.hear(now, event),
            Message::Votes(robot, votes)
                if *robot == self.id && votes.header.node != self.memory.identity.node =>
            {
                let reason = format!("`{}` has a second supervisor", self.robot().name());
                self.intruder.heard(reason, until, &mut self.out);
            }
            Message::Votes(robot, votes) => {
                if let Some(heard) = self.partners.get_mut(robot) {
                    heard.accept(now, votes.header, votes);
                }
            }
            Message::Diagnosis(robot, diagnosis) if *robot == self.id => {
                self.diagnosis.accept(now, diagnosis.header, diagnosis);
            }
            Message::Order(robot, order) if *robot == self.id => {
                self.order.accept(now, order.header, order);
                if order.header.mission > self.memory.identity.mission {
                    self.start_over(order.header.mission);
                }
            }
            Message::Foreign(node) => {
                self.intruder
                    .foreign(&self.team, *node, until, &mut self.out)
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Duration) -> Output {
        self.tick(now);
        self.obey();
        self.take_overdue(now);
        self.grant(now);
        self.publish(now);
        std::mem::take(&mut self.out)
    }

    fn wake_at(&self) -> Duration {
        let pauses = [self.next_automatic, self.next_ballot].into_iter();
        let pauses = pauses.filter(|&end| end > self.clock);
        pauses.fold(self.next_publication(), Duration::min)
    }

    fn memory(&self) -> &SupervisorMemory {
        &self.memory
    }
}
