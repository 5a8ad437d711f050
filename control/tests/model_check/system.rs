//! The real supervisors and coordinator as one finite system, whose every behaviour can be visited.
//!
//! The network may deliver any message that has been sent and not overtaken, or never deliver it,
//! and after a restart it may repeat an old one. Each node's clock stands still except when it
//! *lapses*, which makes all of its timeouts expire at once. Lapses and crashes are rationed, since
//! each can start another ballot, and ballots are numbered.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{Budget, EventId, EventSet};
use regroup_control::runtime::wire::{Diagnosis, Event, EventKind, Header, Message, Node, Phase};
use regroup_control::runtime::{Coordinator, Job, Machine, Output, Start, Supervisor, Timing};
use regroup_control::{Outcome, RobotId, Team};

const LAPSE: Duration = Duration::from_secs(2);

/// Serials are spread out, to leave room for the heartbeats that the network makes up.
const SPREAD: u64 = 1 << 8;

pub struct Setup {
    pub team: Arc<Team>,
    /// What each driver says, in order, at any time.
    pub scripts: Vec<Vec<(EventKind, &'static str)>>,
    pub with_coordinator: bool,
    /// How many crashes and lapses there may be in all.
    pub mishaps: u8,
    /// How many different messages may be on their way from one node to another; older ones are lost.
    pub in_flight: usize,
    /// A deliberate flaw: crashed nodes come back with the memory that they started with.
    pub forgetful: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Speak(RobotId),
    Deliver(Key, usize),
    Heartbeat(Key),
    Crash(Node),
    Lapse(Node),
    Plan,
}

/// A sender, a recipient, and whether it carries requests.
type Key = (Node, Node, bool);

#[derive(Clone)]
struct Letter {
    message: Arc<Message>,
    /// Of its content, without serials and times.
    digest: u64,
}

#[derive(Clone, Default)]
struct Channel {
    /// The last that was delivered, and those sent since.
    taken: Option<Letter>,
    queue: Vec<Letter>,
    /// Whether the recipient has lapsed since the last delivery.
    stale: bool,
    beats: u64,
}

impl Hash for Channel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.taken.is_some(), self.queue.len(), self.stale).hash(state);
        for letter in self.taken.iter().chain(&self.queue) {
            letter.digest.hash(state);
        }
    }
}

#[derive(Clone)]
struct Process<M: Machine> {
    machine: M,
    saved: M::Memory,
    clock: Duration,
    /// Of both memories and of when it next wakes, as they were after its last turn.
    digest: u64,
}

/// What can be seen of a robot from outside.
#[derive(Clone, Default, Hash)]
pub struct Seen {
    pub spoken: usize,
    pub grants: Vec<EventId>,
    pub voted: Option<EventId>,
    pub enabled: EventSet,
    pub plan: u64,
    pub running: bool,
    pub halted: bool,
}

#[derive(Clone)]
pub struct System {
    supervisors: Vec<Arc<Process<Supervisor>>>,
    coordinator: Option<Arc<Process<Coordinator>>>,
    job: Option<Arc<Job>>,
    channels: BTreeMap<Key, Arc<Channel>>,
    mishaps: u8,
    pub seen: Vec<Seen>,
    pub outcome: Outcome,
    pub replanning: bool,
    digest: u64,
}

impl PartialEq for System {
    fn eq(&self, other: &Self) -> bool {
        self.digest == other.digest
    }
}

impl Eq for System {}

impl Hash for System {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.digest.hash(state);
    }
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn header(message: &mut Message) -> Option<&mut Header> {
    match message {
        Message::Votes(_, votes) => Some(&mut votes.header),
        Message::Report(_, report) => Some(&mut report.header),
        Message::Order(_, order) => Some(&mut order.header),
        _ => None,
    }
}

fn letter(mut message: Message) -> Letter {
    header(&mut message)
        .into_iter()
        .for_each(|header| header.serial *= SPREAD);
    let mut content = message.clone();
    header(&mut content)
        .into_iter()
        .for_each(|header| header.serial = 0);
    if let Message::Report(_, report) = &mut content {
        (report.clock, report.listening) = (Duration::ZERO, None);
    }
    Letter {
        message: Arc::new(message),
        digest: digest(content),
    }
}

impl<M: Machine<Memory: Hash>> Process<M> {
    fn new(machine: M) -> Arc<Self> {
        let saved = machine.memory().clone();
        Arc::new(Self {
            machine,
            saved,
            clock: Duration::ZERO,
            digest: 0,
        })
    }

    fn turn(&mut self, message: Option<&Message>, forgetful: bool) -> Output {
        message
            .into_iter()
            .for_each(|message| self.machine.handle(self.clock, message));
        let output = self.machine.poll(self.clock);
        if output.save && !forgetful {
            self.saved = self.machine.memory().clone();
        }
        let wait = self.machine.wake_at() - self.clock;
        self.digest = digest((self.machine.memory(), &self.saved, wait));
        output
    }
}

impl Setup {
    fn supervisor(
        &self,
        robot: RobotId,
        start: Start<<Supervisor as Machine>::Memory>,
    ) -> Arc<Process<Supervisor>> {
        let team = Arc::clone(&self.team);
        let mut machine =
            Supervisor::new(team, robot, Timing::default(), EventSet::new(), start).unwrap();
        // A diagnoser that has named every fault before it is asked.
        let diagnosis = Diagnosis {
            read: u64::MAX,
            ..Diagnosis::default()
        };
        machine.handle(Duration::ZERO, &Message::Diagnosis(robot, diagnosis));
        Process::new(machine)
    }

    fn coordinator(
        &self,
        start: Start<<Coordinator as Machine>::Memory>,
    ) -> Arc<Process<Coordinator>> {
        Process::new(Coordinator::new(
            Arc::clone(&self.team),
            Timing::default(),
            start,
        ))
    }

    fn nodes(&self) -> impl Iterator<Item = Node> {
        let supervisors = self.team.robots().map(|(id, _)| Node::Supervisor(id));
        supervisors.chain(self.with_coordinator.then_some(Node::Coordinator))
    }

    pub fn start(&self) -> System {
        let robots = self.team.robots();
        let mut system = System {
            supervisors: robots
                .map(|(id, _)| self.supervisor(id, Start::Fresh(1)))
                .collect(),
            coordinator: self
                .with_coordinator
                .then(|| self.coordinator(Start::Fresh(1))),
            job: None,
            channels: BTreeMap::new(),
            mishaps: self.mishaps,
            seen: vec![Seen::default(); self.scripts.len()],
            outcome: Outcome::Unchanged,
            replanning: false,
            digest: 0,
        };
        self.nodes()
            .for_each(|node| self.turn(&mut system, node, None));
        // Everyone has heard everyone once.
        while let Some((&key, _)) = system.channels.iter().find(|(_, c)| !c.queue.is_empty()) {
            system = self.apply(&system, Action::Deliver(key, 0));
        }
        system
    }

    pub fn actions(&self, system: &System) -> Vec<Action> {
        let robots = self.team.robots().map(|(id, _)| id);
        let speaking =
            robots.filter(|id| system.seen[id.index()].spoken < self.scripts[id.index()].len());
        let mut actions: Vec<_> = speaking.map(Action::Speak).collect();
        for (&key, channel) in &system.channels {
            actions.extend((0..channel.queue.len()).map(|index| Action::Deliver(key, index)));
            actions.extend(
                (channel.stale && channel.queue.is_empty()).then_some(Action::Heartbeat(key)),
            );
        }
        for node in self.nodes().filter(|_| system.mishaps > 0) {
            actions.extend([Action::Crash(node), Action::Lapse(node)]);
        }
        actions.extend(system.job.is_some().then_some(Action::Plan));
        actions
    }

    pub fn apply(&self, before: &System, action: Action) -> System {
        let mut system = before.clone();
        match action {
            Action::Speak(robot) => {
                let spoken = &mut system.seen[robot.index()].spoken;
                let (kind, name) = self.scripts[robot.index()][*spoken];
                *spoken += 1;
                let event = Event {
                    kind,
                    name: name.to_owned(),
                    ..Event::default()
                };
                self.turn(
                    &mut system,
                    Node::Supervisor(robot),
                    Some(&Message::Event(robot, event)),
                );
            }
            Action::Deliver(key, index) => {
                let channel = Arc::make_mut(system.channels.get_mut(&key).unwrap());
                let letter = channel.queue.drain(..=index).next_back().unwrap();
                channel.taken = Some(letter.clone());
                channel.stale = false;
                self.turn(&mut system, key.1, Some(&letter.message));
            }
            Action::Heartbeat(key) => {
                let channel = Arc::make_mut(system.channels.get_mut(&key).unwrap());
                let mut message = Message::clone(&channel.taken.as_ref().unwrap().message);
                (channel.stale, channel.beats) = (false, channel.beats + 1);
                header(&mut message)
                    .into_iter()
                    .for_each(|header| header.serial += channel.beats);
                self.turn(&mut system, key.1, Some(&message));
            }
            Action::Crash(node) | Action::Lapse(node) => {
                self.mishap(&mut system, node, matches!(action, Action::Crash(_)))
            }
            Action::Plan => {
                let planned = system.job.take().unwrap().run(&Budget::default());
                Arc::make_mut(system.coordinator.as_mut().unwrap())
                    .machine
                    .planned(planned);
                self.turn(&mut system, Node::Coordinator, None);
            }
        }
        system.seal();
        system
    }

    fn mishap(&self, system: &mut System, node: Node, crash: bool) {
        system.mishaps -= 1;
        match node {
            Node::Supervisor(robot) => {
                let process = &mut system.supervisors[robot.index()];
                match crash {
                    true => *process = self.supervisor(robot, Start::Resume(process.saved.clone())),
                    false => Arc::make_mut(process).clock += LAPSE,
                }
            }
            _ => {
                let process = system.coordinator.as_mut().unwrap();
                match crash {
                    true => {
                        (*process, system.job) =
                            (self.coordinator(Start::Resume(process.saved.clone())), None)
                    }
                    false => Arc::make_mut(process).clock += LAPSE,
                }
            }
        }
        for (key, channel) in &mut system.channels {
            let channel = Arc::make_mut(channel);
            if key.1 == node && crash {
                channel.queue.splice(..0, channel.taken.take());
            }
            if key.1 == node {
                channel.stale = channel.taken.is_some();
            }
        }
        self.turn(system, node, None);
    }

    fn turn(&self, system: &mut System, node: Node, message: Option<&Message>) {
        let messages = match node {
            Node::Supervisor(robot) => {
                let process = Arc::make_mut(&mut system.supervisors[robot.index()]);
                let mut messages = process.turn(message, self.forgetful).messages;
                // The driver acknowledges each enabled set at once, in a message that says nothing else.
                let last_set = messages.iter().rev().find_map(|message| match message {
                    Message::Enabled(_, set) => Some(set.id),
                    _ => None,
                });
                if let Some(enabled_id) = last_set {
                    let quote = Message::Event(
                        robot,
                        Event {
                            enabled_id,
                            ..Event::default()
                        },
                    );
                    messages.extend(process.turn(Some(&quote), self.forgetful).messages);
                }
                messages
            }
            _ => {
                let process = Arc::make_mut(system.coordinator.as_mut().unwrap());
                let messages = process.turn(message, self.forgetful).messages;
                system.job = process
                    .machine
                    .take_job()
                    .map(Arc::new)
                    .or(system.job.take());
                messages
            }
        };
        for message in messages {
            system.watch(&message);
            let (recipients, request) = (
                message.recipients(&self.team),
                matches!(message, Message::Request(..)),
            );
            let letter = letter(message);
            for to in self.nodes().filter(|node| recipients.contains(node)) {
                let channel =
                    Arc::make_mut(system.channels.entry((node, to, request)).or_default());
                channel.queue.pop_if(|last| last.digest == letter.digest);
                channel.queue.push(letter.clone());
                channel
                    .queue
                    .drain(..channel.queue.len().saturating_sub(self.in_flight));
            }
        }
    }
}

impl System {
    fn watch(&mut self, message: &Message) {
        match message {
            Message::Grant(robot, grant) => self.seen[robot.index()].grants.push(grant.command),
            Message::Votes(robot, votes) => {
                self.seen[robot.index()].voted = votes.yes.map(|ballot| ballot.command)
            }
            Message::Enabled(robot, set) => {
                let seen = &mut self.seen[robot.index()];
                (seen.enabled, seen.plan) = (set.events.clone(), set.plan);
                (seen.running, seen.halted) =
                    (set.phase == Phase::Running, set.phase == Phase::Halted);
            }
            Message::Status(status) => {
                (self.outcome, self.replanning) = (status.outcome, status.replanning)
            }
            _ => {}
        }
    }

    /// With its clock standing still, all that a machine will do follows from its memory, the last
    /// message that it took from each sender, and the last that it sent.
    fn seal(&mut self) {
        let supervisors = Vec::from_iter(self.supervisors.iter().map(|process| process.digest));
        let coordinator = self.coordinator.as_ref().map(|process| process.digest);
        let rest = (self.job.is_some(), self.mishaps, &self.seen);
        self.digest = digest((&self.channels, supervisors, coordinator, rest));
    }
}
