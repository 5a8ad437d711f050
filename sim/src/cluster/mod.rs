//! All of a team's nodes in one process, on a fake network and a fake clock.
//!
//! The nodes are the real state machines. The caller plays the robots' drivers. Given the same seed
//! and the same calls, a cluster does the same.

pub(crate) mod host;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_automata::Budget;
use regroup_control::runtime::wire::{Message, Node};
use regroup_control::runtime::{Coordinator, Diagnoser, Note, Planned, Supervisor, Timing};
use regroup_control::{RobotId, Team};

use host::{Crash, Host, Process};

/// The most notes that are kept until they are taken.
const MAX_NOTES: usize = 100_000;

/// The state of the network. The default is a good link.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conditions {
    /// The least time that a message takes.
    pub delay: Duration,
    /// The most that it takes longer. Messages overtake each other within it.
    pub jitter: Duration,
    /// The chance that a message is lost, from 0 to 1.
    pub loss: f64,
    /// The chance that a message arrives twice, from 0 to 1.
    pub repeats: f64,
    /// How long the search for a plan takes.
    pub thinking: Duration,
    /// The nodes' timing.
    pub timing: Timing,
}

impl Default for Conditions {
    fn default() -> Self {
        Self {
            delay: Duration::from_millis(1),
            jitter: Duration::ZERO,
            loss: 0.0,
            repeats: 0.0,
            thinking: Duration::from_millis(20),
            timing: Timing::default(),
        }
    }
}

/// A message that the caller may want to see.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Delivery {
    /// When.
    pub at: Duration,
    /// What.
    pub message: Message,
    /// False as a node publishes it, for whoever watches; true as it reaches a driver.
    pub to_driver: bool,
}

#[derive(Clone)]
enum Due {
    Message(Node, Arc<Message>),
    Plan(Box<Planned>),
    Wake(Node),
}

/// A team's supervisors, diagnosers and coordinator, and the network between them.
#[derive(Clone)]
pub struct Cluster {
    team: Arc<Team>,
    pub(crate) conditions: Conditions,
    pub(crate) rng: Pcg64Mcg,
    now: Duration,
    /// By time, and then by the order of scheduling.
    agenda: BTreeMap<(Duration, u64), Due>,
    scheduled: u64,
    /// The time of each node's earliest entry `Wake` in the agenda.
    alarms: BTreeMap<Node, Duration>,

    pub(crate) supervisors: Vec<Host<Supervisor>>,
    diagnosers: Vec<Host<Diagnoser>>,
    coordinator: Host<Coordinator>,
    cut: BTreeSet<RobotId>,
    cut_drivers: BTreeSet<RobotId>,
    /// A deliberate flaw, to show that the referee notices: it rewrites every message that is sent.
    pub(crate) tamper: Option<fn(&mut Message)>,
    deliveries: Vec<Delivery>,
    notes: Vec<(Duration, Node, Note)>,
}

impl Cluster {
    /// Starts every node at time zero. Each robot of `team` must have a supervisor.
    pub fn new(team: Arc<Team>, conditions: Conditions, seed: u64) -> Result<Self, String> {
        let (robots, timing) = (team.robots().map(|(id, _)| id), conditions.timing);
        let supervisors = robots.clone().map(|id| host::supervisor(&team, id, timing));
        let diagnosers = robots.map(|id| host::diagnoser(&team, id, timing));
        let mut cluster = Self {
            supervisors: supervisors.collect::<Result<_, _>>()?,
            diagnosers: diagnosers.collect::<Result<_, _>>()?,
            coordinator: host::coordinator(&team, timing)?,
            team: Arc::clone(&team),
            conditions,
            rng: Pcg64Mcg::seed_from_u64(seed),
            now: Duration::ZERO,
            agenda: BTreeMap::new(),
            scheduled: 0,
            alarms: BTreeMap::new(),
            cut: BTreeSet::new(),
            cut_drivers: BTreeSet::new(),
            tamper: None,
            deliveries: Vec::new(),
            notes: Vec::new(),
        };
        cluster
            .nodes()
            .into_iter()
            .for_each(|node| cluster.set_alarm(node));
        Ok(cluster)
    }

    /// Sends a driver's message, at the time to which the cluster has advanced.
    pub fn send(&mut self, mut message: Message) {
        if let Some(tamper) = self.tamper {
            tamper(&mut message);
        }
        self.transmit(message);
    }

    /// Runs up to `until`, and returns what was published or reached a driver, in order.
    pub fn advance(&mut self, until: Duration) -> Vec<Delivery> {
        while let Some(entry) = self
            .agenda
            .first_entry()
            .filter(|entry| entry.key().0 <= until)
        {
            let ((at, _), due) = entry.remove_entry();
            self.now = at;
            match due {
                Due::Message(to, message) => self.deliver(to, message),
                Due::Plan(planned) => {
                    if let Some(coordinator) = &mut self.coordinator.machine {
                        coordinator.planned(*planned);
                    }
                    self.turn(Node::Coordinator);
                }
                Due::Wake(node) if self.alarms.get(&node) == Some(&at) => {
                    self.alarms.remove(&node);
                    self.turn(node);
                }
                Due::Wake(_) => {}
            }
        }
        self.now = self.now.max(until);
        std::mem::take(&mut self.deliveries)
    }

    /// Kills a node, as `kill -9` would. Its journal stays.
    pub fn kill(&mut self, node: Node) {
        if let Some(process) = self.process(node) {
            process.kill();
        }
    }

    /// Starts a dead node again, from its journal.
    pub fn restart(&mut self, node: Node) {
        if node == Node::Coordinator && self.coordinator.machine.is_none() {
            self.agenda.retain(|_, due| !matches!(due, Due::Plan(_)));
        }
        let now = self.now;
        if let Some(process) = self.process(node) {
            process.restart(now);
            self.set_alarm(node);
        }
    }

    /// Cuts a robot's nodes off from the rest of the team. They still reach each other, and its driver.
    pub fn cut(&mut self, robot: RobotId) {
        self.cut.insert(robot);
    }

    /// Undoes [`cut`](Self::cut).
    pub fn heal(&mut self, robot: RobotId) {
        self.cut.remove(&robot);
    }

    /// Cuts the link between a robot's driver and its supervisor.
    pub fn cut_driver(&mut self, robot: RobotId) {
        self.cut_drivers.insert(robot);
    }

    /// Undoes [`cut_driver`](Self::cut_driver).
    pub fn heal_driver(&mut self, robot: RobotId) {
        self.cut_drivers.remove(&robot);
    }

    /// What the nodes have had to tell since the last call: when, who and what.
    pub fn take_notes(&mut self) -> Vec<(Duration, Node, Note)> {
        std::mem::take(&mut self.notes)
    }

    pub(crate) fn nodes(&self) -> Vec<Node> {
        let robots = self.team.robots();
        let own = robots.flat_map(|(id, _)| [Node::Supervisor(id), Node::Diagnoser(id)]);
        own.chain([Node::Coordinator]).collect()
    }

    /// Makes a node die in the middle of the next turn in which it saves.
    pub(crate) fn doom(&mut self, node: Node, crash: Crash) {
        if let Some(process) = self.process(node) {
            process.doom(crash);
        }
    }

    fn process(&mut self, node: Node) -> Option<&mut dyn Process> {
        match node {
            Node::Driver(_) => None,
            Node::Supervisor(robot) => Some(&mut self.supervisors[robot.index()]),
            Node::Diagnoser(robot) => Some(&mut self.diagnosers[robot.index()]),
            Node::Coordinator => Some(&mut self.coordinator),
        }
    }

    fn deliver(&mut self, to: Node, message: Arc<Message>) {
        let now = self.now;
        if self.is_cut(message.sender(), to) {
            return;
        }
        match self.process(to) {
            Some(process) => {
                process.handle(now, &message);
                self.turn(to);
            }
            None => self.deliveries.push(Delivery {
                at: now,
                message: Arc::unwrap_or_clone(message),
                to_driver: true,
            }),
        }
    }

    fn turn(&mut self, node: Node) {
        let now = self.now;
        let Some(output) = self.process(node).and_then(|process| process.turn(now)) else {
            return;
        };
        // To a watcher, what a node saved and did not live to send is as if it had been sent and lost.
        let alive = self
            .process(node)
            .is_some_and(|process| process.wake_at().is_some());
        for mut message in output.messages {
            if let Some(tamper) = self.tamper {
                tamper(&mut message);
            }
            self.deliveries.push(Delivery {
                at: now,
                message: message.clone(),
                to_driver: false,
            });
            if alive {
                self.transmit(message);
            }
        }
        let room = MAX_NOTES - self.notes.len();
        self.notes.extend(
            output
                .notes
                .into_iter()
                .take(room)
                .map(|note| (now, node, note)),
        );
        while let Some(job) = self
            .coordinator
            .machine
            .as_mut()
            .and_then(Coordinator::take_job)
        {
            let planned = Box::new(job.run(&Budget::default()));
            self.schedule(now + self.conditions.thinking, Due::Plan(planned));
        }
        self.set_alarm(node);
    }

    fn transmit(&mut self, message: Message) {
        let Conditions {
            delay,
            jitter,
            loss,
            repeats,
            ..
        } = self.conditions;
        let message = Arc::new(message);
        for to in message.recipients(&self.team) {
            if self.is_cut(message.sender(), to) || self.rng.random::<f64>() < loss {
                continue;
            }
            for _ in 0..=u8::from(self.rng.random::<f64>() < repeats) {
                // Cubed, so that most messages are prompt and a few are very late.
                let at = self.now + delay + jitter.mul_f64(self.rng.random::<f64>().powi(3));
                self.schedule(at, Due::Message(to, Arc::clone(&message)));
            }
        }
    }

    fn is_cut(&self, from: Node, to: Node) -> bool {
        let home = |node| match node {
            Node::Driver(robot) | Node::Supervisor(robot) | Node::Diagnoser(robot) => Some(robot),
            Node::Coordinator => None,
        };
        [from, to].into_iter().any(|end| match end {
            Node::Driver(robot) => self.cut_drivers.contains(&robot),
            _ => home(from) != home(to) && home(end).is_some_and(|robot| self.cut.contains(&robot)),
        })
    }

    fn set_alarm(&mut self, node: Node) {
        let Some(at) = self.process(node).and_then(|process| process.wake_at()) else {
            return;
        };
        let at = at.max(self.now);
        if self.alarms.get(&node).is_none_or(|&set| at < set) {
            self.alarms.insert(node, at);
            self.schedule(at, Due::Wake(node));
        }
    }

    fn schedule(&mut self, at: Duration, due: Due) {
        self.scheduled += 1;
        self.agenda.insert((at, self.scheduled), due);
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Cluster");
        fields
            .field("team", &self.team.name())
            .field("now", &self.now);
        fields.finish_non_exhaustive()
    }
}
