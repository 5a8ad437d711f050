//! A bridge and the supervisor of its robot, `r`.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::Document;
use regroup_automata::{Budget, EventSet};
use regroup_control::bridge::node::Value;
use regroup_control::bridge::{Action, Bridge, BridgeFile, Ending, Sample, Wiring};
use regroup_control::runtime::wire::{EventKind, Message, Phase, Report, Route};
use regroup_control::runtime::{Coordinator, Level, Machine, Operation, Start, Supervisor, Timing};
use regroup_control::{Team, coordination};
use regroup_traffic::Passage;

pub const TICK: Duration = Duration::from_millis(10);

/// A plant in which the readings `a` and `b` can always happen.
pub const FREE: &str = "plant: {initial: s, states: {s: {a: s, b: s}}}";

/// A plant that goes out and comes back.
pub const ERRAND: &str = "plant: {cycle: [go, there, back, home]}, controllable: [go, back]";

pub struct Rig {
    pub team: Arc<Team>,
    wiring: Wiring,
    pub now: Duration,
    pub supervisor: Option<Supervisor>,
    pub bridge: Option<Bridge>,
    /// There is none until an operator needs one.
    coordinator: Option<Coordinator>,
    /// When the bridge last started, which is its time zero.
    started: Duration,
    pub journal: Option<String>,
    starts: u64,
    /// Says whether a message is lost.
    pub loses: Box<dyn FnMut(&Message) -> bool>,
    /// The readings and commands that the supervisor has followed.
    pub history: Vec<String>,
    /// The commands that reached the robot.
    pub done: Vec<String>,
    /// Every value of the lock.
    pub locks: Vec<bool>,
    pub offers: usize,
    pub log: Vec<String>,
    /// The latest route, each place that it has had the robot at, and the doors and lifts that are open.
    pub route: Option<Route>,
    pub places: Vec<String>,
    pub open: Vec<Passage>,
    report: Option<Report>,
}

impl Rig {
    /// Both have started and met, and all that the bridge needs is connected.
    pub fn new(robot: &str, entry: &str) -> Self {
        let mut rig = Self::unconnected(robot, entry);
        rig.connect();
        rig.run(0.5);
        rig
    }

    /// The keys of the robot in the team file, and those in the bridge file.
    pub fn unconnected(robot: &str, entry: &str) -> Self {
        Self::of(Self::load(None, robot, entry).unwrap())
    }

    /// The same with the keys of a site file, and with a coordinator to dispatch the robot.
    pub fn on_site(site: &str, robot: &str, entry: &str) -> Self {
        let mut rig = Self::of(Self::load(Some(site), robot, entry).unwrap());
        rig.start_coordinator();
        rig
    }

    pub fn load(site: Option<&str>, robot: &str, entry: &str) -> Result<BridgeFile, String> {
        let folder = tempfile::tempdir().unwrap();
        let site = site.map_or("", |keys| {
            let text = format!("{{regroup_site: 1, {keys}}}");
            fs::write(folder.path().join("site.yaml"), text).unwrap();
            "site: site.yaml,"
        });
        let team = format!("{{regroup: 1, {site} robots: {{r: {{{robot}}}}}}}");
        fs::write(folder.path().join("team.yaml"), team).unwrap();
        let path = folder.path().join("bridge.yaml");
        let text = format!("{{regroup_bridge: 1, team: team.yaml, robots: {{r: {{{entry}}}}}}}");
        fs::write(&path, text).unwrap();
        crate::types::load(&Document::read(&path).unwrap())
    }

    fn of(mut file: BridgeFile) -> Self {
        coordination::supervise(&mut file.team, &Budget::default()).unwrap();
        let mut rig = Self {
            team: Arc::new(file.team),
            wiring: file.robots.remove(0),
            now: Duration::ZERO,
            supervisor: None,
            bridge: None,
            coordinator: None,
            started: Duration::ZERO,
            journal: None,
            starts: 0,
            loses: Box::new(|_| false),
            history: Vec::new(),
            done: Vec::new(),
            locks: Vec::new(),
            offers: 0,
            log: Vec::new(),
            route: None,
            places: Vec::new(),
            open: Vec::new(),
            report: None,
        };
        rig.new_supervisor(1, &[]);
        rig.start_bridge();
        rig
    }

    /// Puts a supervisor that knows nothing in place of the one there is.
    pub fn new_supervisor(&mut self, boot: u64, automatic: &[&str]) {
        let automatic = automatic
            .iter()
            .map(|it| self.team.event_named(it).unwrap());
        let (team, automatic) = (self.team.clone(), EventSet::from_iter(automatic));
        let (robot, start) = (self.wiring.robot, Start::Fresh(boot));
        let supervisor = Supervisor::try_new(team, robot, Timing::default(), automatic, start);
        self.supervisor = Some(supervisor.unwrap());
        self.history.clear();
    }

    /// Starts the bridge from its journal, if it has one.
    pub fn start_bridge(&mut self) {
        let start = match &self.journal {
            Some(json) => Start::Resume(serde_json::from_str(json).unwrap()),
            None => Start::Fresh(7),
        };
        let (team, wiring) = (self.team.clone(), self.wiring.clone());
        self.starts += 1;
        self.bridge =
            Some(Bridge::new(team, wiring, Timing::default(), start).with_run_id(self.starts));
        self.started = self.now;
    }

    pub fn restart(&mut self) {
        self.start_bridge();
        self.connect();
    }

    pub fn connect(&mut self) {
        let (inputs, commands) = (self.wiring.inputs.len(), self.wiring.commands.len());
        let (bridge, _) = self.bridge();
        (0..inputs).for_each(|input| bridge.connect_input(input, true));
        (0..commands).for_each(|command| bridge.connect_command(command, true));
    }

    /// The bridge, and its time.
    pub fn bridge(&mut self) -> (&mut Bridge, Duration) {
        (self.bridge.as_mut().unwrap(), self.now - self.started)
    }

    /// A message arrives, and no time passes.
    pub fn hear(&mut self, topic: &str, sample: Sample) {
        let input = self.wiring.inputs.iter().position(|it| it.topic == topic);
        let (bridge, now) = self.bridge();
        bridge.handle_sample(now, input.unwrap(), &sample);
    }

    /// The same for a whole message.
    pub fn receive(&mut self, topic: &str, message: &Value) {
        let index = self
            .wiring
            .subscriptions
            .iter()
            .position(|it| it.topic == topic);
        let (bridge, now) = self.bridge();
        bridge.handle_message(now, index.unwrap(), message);
    }

    /// Messages arrive, each followed by 0.1 s.
    pub fn play(&mut self, topic: &str, samples: impl IntoIterator<Item = Sample>) {
        for sample in samples {
            self.hear(topic, sample);
            self.run(0.1);
        }
    }

    pub fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.now < end {
            self.poll_bridge();
            self.carry_out();
            self.poll_supervisor();
            self.now += TICK;
        }
    }

    /// The bridge decides, saves and sends; its command is left due.
    pub fn poll_bridge(&mut self) {
        let Some(bridge) = &mut self.bridge else {
            return;
        };
        let out = bridge.poll(self.now - self.started);
        assert!(bridge.wake_at() > self.now - self.started, "it would spin");
        if out.save {
            self.journal = Some(serde_json::to_string(bridge.memory()).unwrap());
        }
        self.locks.extend(bridge.due_lock());
        self.log.extend(out.notes.into_iter().map(|note| note.text));
        for message in out.messages {
            let offer = matches!(&message, Message::Event(_, it) if it.kind == EventKind::Ready);
            self.offers += usize::from(offer);
            if let (Some(supervisor), false) = (&mut self.supervisor, (self.loses)(&message)) {
                supervisor.handle(self.now, &message);
            }
        }
    }

    /// Publishing ends at once, and a call when the test says.
    pub fn carry_out(&mut self) {
        if let Some(bridge) = &mut self.bridge
            && let Some(index) = bridge.due_command()
        {
            let command = &self.wiring.commands[index];
            self.done.push(self.team.event_name(command.event).into());
            if !matches!(command.action, Action::Call(_)) {
                bridge.finish(Ending::Done);
            }
        }
    }

    pub fn poll_supervisor(&mut self) {
        let Some(supervisor) = &mut self.supervisor else {
            return;
        };
        if let Some(coordinator) = &mut self.coordinator {
            while let Some(job) = coordinator.take_job() {
                coordinator.planned(job.run(&Budget::default()));
            }
            for packet in coordinator.poll(self.now).take_packets() {
                supervisor.handle_packet(self.now, &packet);
            }
        }
        (self.open.iter()).for_each(|&it| supervisor.hear_passage(self.now, it, true));
        let mut out = supervisor.poll(self.now);
        let steps = out.notes.iter().filter(|note| note.level == Level::Step);
        let names = steps.filter_map(|note| note.text.split('`').nth(1));
        self.history.extend(names.map(str::to_owned));
        for packet in out.take_packets() {
            let message = &packet.message;
            if let Some(coordinator) = &mut self.coordinator {
                coordinator.handle_packet(self.now, &packet);
            }
            if let Some((route, site)) = packet.route().zip(self.team.site()) {
                self.places.push(site.name(route.at).to_owned());
                self.places.dedup();
                self.route = Some(Route::clone(route));
            }
            if let Message::Report(_, report) = message {
                self.report = Some(report.clone());
            }
            if let (Some(bridge), false) = (&mut self.bridge, (self.loses)(message)) {
                bridge.handle_packet(self.now - self.started, &packet);
            }
        }
    }

    fn start_coordinator(&mut self) {
        let new = || Coordinator::new(self.team.clone(), Timing::default(), Start::Fresh(3));
        self.coordinator.get_or_insert_with(new);
    }

    pub fn operate(&mut self, operation: Operation) {
        self.start_coordinator();
        self.run(0.5);
        self.order(operation);
        self.run(1.0);
    }

    /// The same, and no time passes.
    pub fn order(&mut self, operation: Operation) {
        let coordinator = self.coordinator.as_mut().unwrap();
        coordinator.operate(self.now, operation).unwrap();
    }

    pub fn phase(&self) -> Phase {
        self.report.as_ref().unwrap().phase
    }

    /// The faults that the supervisor knows, as `silent a`.
    pub fn faults(&self) -> Vec<String> {
        let faults = self.report.as_ref().unwrap().faults.iter();
        let words =
            faults.map(|&(kind, event, _)| format!("{kind} {}", self.team.event_name(event)));
        words.collect()
    }

    pub fn has_logged(&self, words: &str) -> bool {
        self.log.iter().any(|line| line.contains(words))
    }
}

pub fn flags<const N: usize>(values: [u8; N]) -> [Sample; N] {
    values.map(|value| Sample::Bool(value == 1))
}
