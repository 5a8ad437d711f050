//! A whole team's nodes, with a careful driver for each robot and the test as robot and operator.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{Budget, EventSet};
use regroup_control::runtime::wire::{
    EnabledSet, Event, EventKind, Message, Node, Packet, Phase, TeamStatus,
};
use regroup_control::runtime::{
    Coordinator, Diagnoser, Driver, Machine, Operation, Output, Refusal, Start, Supervisor, Timing,
};
use regroup_control::{RobotId, Team, coordination};

const TICK: Duration = Duration::from_millis(20);

enum Program {
    Supervisor(Box<Supervisor>),
    Diagnoser(Box<Diagnoser>),
    Coordinator(Box<Coordinator>),
    Driver(Box<Driver>),
}

struct Process {
    node: Node,
    program: Program,
    /// The JSON of the last memory that it saved.
    journal: Option<String>,
}

pub struct Fleet {
    pub team: Arc<Team>,
    pub now: Duration,
    /// In the order of their starts. A node may have several.
    processes: Vec<Process>,
    starts: u64,
    /// Says whether a message is kept back, until [`Fleet::release`].
    pub delays: Box<dyn FnMut(&Message) -> bool>,
    delayed: Vec<(u64, Packet)>,
    /// Whether messages lose their extensions, as in a program of the first release.
    pub bare: bool,
    /// Whether the coordinator's searches never end.
    pub searches_hang: bool,
    /// The commands that each robot's driver has handed to it.
    done: BTreeMap<RobotId, Vec<String>>,
    /// Every packet that was sent, and every note.
    pub sent: Vec<Packet>,
    pub notes: Vec<String>,
}

impl Fleet {
    /// Every node runs, and they have met.
    pub fn new(team: &str) -> Self {
        let mut fleet = Self::unstarted(team);
        for node in fleet.nodes() {
            fleet.start(node, None);
        }
        fleet.run(1.0);
        fleet
    }

    pub fn unstarted(team: &str) -> Self {
        let mut team = Team::parse(team).unwrap();
        coordination::supervise(&mut team, &Budget::default()).unwrap();
        Self {
            team: Arc::new(team),
            now: Duration::ZERO,
            processes: Vec::new(),
            starts: 0,
            delays: Box::new(|_| false),
            delayed: Vec::new(),
            bare: false,
            searches_hang: false,
            done: BTreeMap::new(),
            sent: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub fn nodes(&self) -> Vec<Node> {
        let own = self.team.robots().flat_map(|(id, robot)| {
            let driver = (!robot.is_passive()).then_some(Node::Driver(id));
            [Node::Supervisor(id), Node::Diagnoser(id)]
                .into_iter()
                .chain(driver)
        });
        own.chain([Node::Coordinator]).collect()
    }

    pub fn id(&self, robot: &str) -> RobotId {
        self.team.robot_named(robot).unwrap()
    }

    /// Starts a process, beside any that the node has.
    pub fn start(&mut self, node: Node, journal: Option<String>) {
        fn begin<M: serde::de::DeserializeOwned>(journal: &Option<String>, run: u64) -> Start<M> {
            let resume = |json: &String| Start::Resume(serde_json::from_str(json).unwrap());
            journal.as_ref().map_or(Start::Fresh(run), resume)
        }
        self.starts += 1;
        let (team, timing, run) = (self.team.clone(), Timing::default(), 1000 + self.starts);
        let program = match node {
            Node::Supervisor(id) => {
                let it =
                    Supervisor::try_new(team, id, timing, EventSet::new(), begin(&journal, run));
                Program::Supervisor(Box::new(it.unwrap().with_run_id(run)))
            }
            Node::Diagnoser(id) => {
                let it = Diagnoser::new(team, id, timing, begin(&journal, run));
                Program::Diagnoser(Box::new(it.with_run_id(run)))
            }
            Node::Coordinator => {
                let it = Coordinator::new(team, timing, begin(&journal, run));
                Program::Coordinator(Box::new(it.with_run_id(run)))
            }
            Node::Driver(id) => Program::Driver(Box::new(Driver::new(id, "test", run, timing))),
        };
        self.processes.push(Process {
            node,
            program,
            journal,
        });
    }

    /// Ends the node's latest process, and returns its journal.
    pub fn kill(&mut self, node: Node) -> Option<String> {
        let index = self.processes.iter().rposition(|it| it.node == node);
        self.processes.remove(index.unwrap()).journal
    }

    pub fn journal(&mut self, node: Node) -> Option<String> {
        self.process(node).journal.clone()
    }

    pub fn restart(&mut self, node: Node) {
        let journal = self.kill(node);
        self.start(node, journal);
    }

    fn process(&mut self, node: Node) -> &mut Process {
        self.processes
            .iter_mut()
            .find(|it| it.node == node)
            .unwrap()
    }

    pub fn supervisor(&mut self, robot: &str) -> &mut Supervisor {
        match &mut self.process(Node::Supervisor(self.id(robot))).program {
            Program::Supervisor(it) => it,
            _ => unreachable!(),
        }
    }

    pub fn driver(&mut self, robot: &str) -> &mut Driver {
        match &mut self.process(Node::Driver(self.id(robot))).program {
            Program::Driver(it) => it,
            _ => unreachable!(),
        }
    }

    /// The driver says something, and a heartbeat passes.
    pub fn say(&mut self, robot: &str, kind: EventKind, name: &str) {
        self.driver(robot).say(kind, name);
        self.run(0.25);
    }

    /// The robot lives through these: it gets each reading, and offers each command.
    pub fn play(&mut self, robot: &str, events: &str) {
        for name in events.split(' ') {
            match self.team.is_command(self.team.event_named(name).unwrap()) {
                true => self.say(robot, EventKind::Ready, name),
                false => self.say(robot, EventKind::Happened, name),
            }
        }
    }

    pub fn operate(&mut self, operation: Operation) -> Result<String, Refusal> {
        let now = self.now;
        let Program::Coordinator(it) = &mut self.process(Node::Coordinator).program else {
            unreachable!()
        };
        let answer = it.operate(now, operation);
        self.run(1.0);
        answer
    }

    /// An operator says that the robot is in one of `states`, which blanks separate.
    pub fn locate(&mut self, robot: &str, states: &str) {
        let (now, plant) = (self.now, self.team.robot(self.id(robot)).plant());
        let states = Vec::from_iter(states.split(' ').map(|it| plant.state_named(it).unwrap()));
        self.supervisor(robot).try_locate(now, &states).unwrap();
        self.run(1.0);
    }

    /// Ends all delays. What was kept back arrives now, in its order.
    pub fn release(&mut self) {
        self.delays = Box::new(|_| false);
        for (from, packet) in std::mem::take(&mut self.delayed) {
            self.deliver(from, &packet);
        }
        self.run(1.0);
    }

    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.now < end {
            self.settle();
            self.now += TICK;
        }
    }

    fn settle(&mut self) {
        for _ in 0..100 {
            let mut queue = VecDeque::new();
            for index in 0..self.processes.len() {
                queue.extend(self.poll(index).into_iter().map(|it| (index as u64, it)));
            }
            if queue.is_empty() {
                return;
            }
            for (from, packet) in queue {
                let packet = if self.bare {
                    packet.message.into()
                } else {
                    packet
                };
                self.sent.push(packet.clone());
                match (self.delays)(&packet.message) {
                    true => self.delayed.push((from, packet)),
                    false => self.deliver(from, &packet),
                }
            }
        }
        panic!("the nodes never stop talking");
    }

    fn poll(&mut self, index: usize) -> Vec<Packet> {
        fn turn(it: &mut impl Machine, now: Duration, journal: &mut Option<String>) -> Output {
            let out = it.poll(now);
            assert!(it.wake_at() > now, "it would spin");
            if out.save {
                *journal = Some(serde_json::to_string(it.memory()).unwrap());
            }
            out
        }
        let (
            now,
            Process {
                node,
                program,
                journal,
            },
        ) = (self.now, &mut self.processes[index]);
        let mut out = match program {
            Program::Supervisor(it) => turn(&mut **it, now, journal),
            Program::Diagnoser(it) => turn(&mut **it, now, journal),
            Program::Coordinator(it) => {
                while let Some(job) = it.take_job().filter(|_| !self.searches_hang) {
                    it.planned(job.run(&Budget::default()));
                }
                turn(&mut **it, now, journal)
            }
            Program::Driver(it) => {
                let Node::Driver(robot) = *node else {
                    unreachable!()
                };
                let granted = std::iter::from_fn(|| it.next_grant());
                let names = granted.map(|it| self.team.event_name(it).to_owned());
                self.done.entry(robot).or_default().extend(names);
                return it.poll(now).into_iter().map(Packet::from).collect();
            }
        };
        self.notes.extend(out.notes.drain(..).map(|it| it.text));
        out.take_packets()
    }

    fn deliver(&mut self, from: u64, packet: &Packet) {
        let mut nodes = packet.message.recipients(&self.team);
        if let Message::Votes(..) | Message::Status(_) = packet.message {
            nodes.push(packet.message.sender());
        }
        for (index, process) in self.processes.iter_mut().enumerate() {
            match &mut process.program {
                _ if index as u64 == from || !nodes.contains(&process.node) => {}
                Program::Supervisor(it) => it.handle_packet(self.now, packet),
                Program::Diagnoser(it) => it.handle_packet(self.now, packet),
                Program::Coordinator(it) => it.handle_packet(self.now, packet),
                Program::Driver(it) => it.handle_packet(self.now, packet),
            }
        }
    }

    /// What `pick` finds in each message that has been sent.
    pub fn all<'a, T>(&'a self, pick: impl Fn(&'a Message) -> Option<T>) -> Vec<T> {
        self.sent
            .iter()
            .filter_map(|it| pick(&it.message))
            .collect()
    }

    pub fn count_notes(&self, words: &str) -> usize {
        self.notes.iter().filter(|it| it.contains(words)).count()
    }

    /// The robot's supervisor gets a reading from a source that is not its driver.
    pub fn publish(&mut self, robot: &str, source: &str, seq: u64, name: &str) {
        let event = Event {
            source: source.to_owned(),
            seq,
            name: name.to_owned(),
            ..Event::default()
        };
        let (now, message) = (self.now, Message::Event(self.id(robot), event));
        self.supervisor(robot).handle(now, &message);
    }

    /// The latest set that was sent to the robot.
    pub fn set(&self, robot: &str) -> &EnabledSet {
        let found = self.sent.iter().rev().find_map(|it| match &it.message {
            Message::Enabled(id, set) if *id == self.id(robot) => Some(set),
            _ => None,
        });
        found.unwrap()
    }

    pub fn allowed(&self, robot: &str) -> Vec<&str> {
        let events = self.set(robot).events.iter();
        events.map(|it| self.team.event_name(it)).collect()
    }

    pub fn status(&self) -> &TeamStatus {
        let found = self.sent.iter().rev().find_map(|it| match &it.message {
            Message::Status(status) => Some(status),
            _ => None,
        });
        found.unwrap()
    }

    /// The commands that have reached the robot.
    pub fn done(&self, robot: &str) -> String {
        self.done
            .get(&self.id(robot))
            .map(|it| it.join(" "))
            .unwrap_or_default()
    }

    /// Asserts that the robot allows nothing, and is in this phase for a reason that has these words.
    #[track_caller]
    pub fn assert_stopped(&self, robot: &str, phase: Phase, words: &str) {
        let set = self.set(robot);
        assert!(
            set.events.is_empty() && set.phase == phase && set.reason.contains(words),
            "{set:?}\n{:#?}",
            self.notes
        );
    }

    #[track_caller]
    pub fn assert_running(&self) {
        for (_, robot) in self.team.robots() {
            let set = self.set(robot.name());
            assert_eq!(set.phase, Phase::Running, "{set:?}\n{:#?}", self.notes);
        }
    }

    #[track_caller]
    pub fn assert_waits_for(&self, words: &str) {
        assert!(self.status().waiting.contains(words), "{:?}", self.status());
    }
}
