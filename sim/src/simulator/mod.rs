//! The simulator: a world's robots at the far end of the protocol, with no I/O.
//!
//! It keeps two times. The *clock* is the one that the caller passes in, and that the nodes share:
//! enabled sets, outages and the wait for a stall go by it. The *world's time* starts with the
//! mission and moves in fixed ticks. Where the caller is late the world pauses, and does not jump,
//! so a busy machine takes none of the nodes' time to react.
//!
//! `injector` makes faults and outages happen, `operator` makes the scenario's calls, and `ending`
//! decides when a run is over. `site` drives the robots of a team with a site.

mod ending;
mod injector;
mod operator;
mod site;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use regroup_automata::EventId;
use regroup_control::runtime::wire::{
    Awaited, EnabledSet, EventKind, Finding, Message, Node, Packet, Phase,
};
use regroup_control::runtime::{Driver, Timing};
use regroup_control::{Outcome, RobotId, Step};
use regroup_traffic::Passage;
use regroup_view::{Line, LineKind, Narrator};

use self::injector::FaultInjector;
use self::operator::Operator;
use self::site::OnSite;
use crate::cluster::Process;
use crate::robots::{Occurrence, SimulatedRobots};
use crate::{Call, DoorState, Ending, RobotState, Scenario, Snapshot};

/// One step of the world.
pub(crate) const TICK: Duration = Duration::from_millis(50);
/// The most ticks that one late call makes up for.
const MAX_CATCH_UP: u32 = 4;
/// The name under which the simulated robots speak.
const SOURCE: &str = "simulator";

/// How to run a scenario.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// In place of the scenario's own seed.
    pub seed: Option<u64>,
    /// The world's seconds for each of the clock's, from 0.01 to 100. The nodes get that much less
    /// time to react before the robots move on.
    pub speed: f64,
    /// The protocol's timing, as the nodes have it.
    pub timing: Timing,
    /// Tells this simulator's messages from those of an earlier one.
    pub boot: u64,
    /// How long to wait for all nodes to be heard.
    pub start_within: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: None,
            speed: 1.0,
            timing: Timing::default(),
            boot: 1,
            start_within: Duration::from_secs(60),
        }
    }
}

/// What only the program that runs the nodes can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HostAction {
    /// End the node at once, with no farewell.
    Kill(Node),
    /// Start it again from its journal.
    Restart(Node),
}

/// What a [`Simulator`] wants done.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct Output {
    /// What the robots say, in order.
    pub messages: Vec<Message>,
    /// The story since the last poll.
    pub story: Vec<Line>,
    /// Nodes to kill or restart.
    pub actions: Vec<HostAction>,
    /// A call to make, whose result goes to [`Simulator::answer`].
    #[doc(hidden)]
    pub call: Option<Call>,
    /// For a robot's supervisor, whether a door or a lift that it asks for stands open.
    #[doc(hidden)]
    pub passages: Vec<(RobotId, Passage, bool)>,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    /// Waiting to hear every node, since the first poll.
    Gathering(Option<Duration>),
    Running,
    /// The world has stopped, since this time; the last messages are still on their way.
    Closing(Ending, Duration),
    Over(Ending),
}

/// The robots of a scenario, its faults, its referee and its narrator.
///
/// Give it what the nodes publish with [`handle`](Self::handle), then call [`poll`](Self::poll),
/// and again at [`wake_at`](Self::wake_at), until it [`is_over`](Self::is_over). The same seed and
/// the same messages at the same times give the same run.
#[derive(Debug)]
pub struct Simulator {
    scenario: Scenario,
    options: Options,
    stage: Stage,
    robots: SimulatedRobots,
    site: Option<OnSite>,
    drivers: Vec<Driver>,
    /// For each robot, the grants that its driver has taken, and that wait for their turn.
    granted: Vec<VecDeque<EventId>>,
    /// Whether the referee is shown every message as it is published.
    watched: bool,
    injector: FaultInjector,
    operator: Operator,
    narrator: Narrator,
    unheard: Vec<Node>,
    /// The clock at the last poll.
    clock: Duration,
    /// The clock at which the next tick is due.
    next_tick: Duration,
    /// The world's time.
    time: Duration,
    /// The world's time when something last happened.
    last_active: Duration,
    /// The coordinator's latest plan, and its outcome.
    plan: (u64, Outcome),
    replanning: bool,
    /// What a plan last waited for of an operator, and the words for that until the story has them.
    awaited: (Awaited, Option<String>),
    /// The events that the drivers have been given since they last spoke.
    unsent: Vec<(RobotId, EventId)>,
    /// As a history writes them.
    diagnosed: Vec<String>,
    /// How many of the referee's violations the story has.
    told: usize,
    /// The robots that the story has left standing with an expired enabled set.
    stopped: Vec<bool>,
}

impl Simulator {
    /// A simulator whose robots stand at their starts.
    pub fn new(scenario: &Scenario, mut options: Options) -> Self {
        options.speed = if options.speed.is_nan() {
            1.0
        } else {
            options.speed.clamp(0.01, 100.0)
        };
        let seed = *options.seed.get_or_insert(scenario.seed());
        let mut random = Pcg64::seed_from_u64(seed);
        let (team, world) = (&scenario.team, &scenario.world);
        let robots = team.robots().map(|(id, _)| id);
        let own_nodes = robots
            .clone()
            .flat_map(|id| [Node::Supervisor(id), Node::Diagnoser(id)]);
        Self {
            scenario: scenario.clone(),
            options,
            stage: Stage::Gathering(None),
            site: OnSite::new(scenario, seed),
            injector: FaultInjector::new(&scenario.injections, &mut random),
            operator: Operator::new(&scenario.operator, &mut random),
            robots: SimulatedRobots::new(
                Arc::clone(team),
                Arc::clone(world),
                options.timing,
                random,
            ),
            drivers: robots
                .map(|id| Driver::new(id, SOURCE, options.boot, options.timing))
                .collect(),
            granted: vec![VecDeque::new(); team.robots().len()],
            watched: false,
            narrator: Narrator::new(Arc::clone(team), world.says.clone()),
            unheard: own_nodes.chain([Node::Coordinator]).collect(),
            clock: Duration::ZERO,
            next_tick: Duration::ZERO,
            time: Duration::ZERO,
            last_active: Duration::ZERO,
            plan: (0, Outcome::Unchanged),
            replanning: false,
            awaited: Default::default(),
            unsent: Vec::new(),
            diagnosed: Vec::new(),
            told: 0,
            stopped: vec![false; team.robots().len()],
        }
    }

    /// Takes in an enabled set, a grant, a diagnosis, a finding or the team's status. Other
    /// messages are ignored.
    pub fn handle(&mut self, now: Duration, message: &Message) {
        self.handle_packet(now, &message.clone().into());
    }

    /// As [`handle`](Self::handle), for a message with its extensions.
    pub fn handle_packet(&mut self, now: Duration, packet: &Packet) {
        let message = &packet.message;
        let running = matches!(self.stage, Stage::Running | Stage::Closing(..));
        let mut ready = false;
        match message {
            Message::Enabled(robot, set) => {
                ready = set.phase == Phase::Running;
                if running && self.is_worth_telling(*robot, set.phase) {
                    self.narrator.enabled(*robot, set);
                }
            }
            Message::Diagnosis(_, diagnosis) => {
                ready = true;
                diagnosis
                    .findings
                    .iter()
                    .for_each(|finding| self.learn(finding));
            }
            Message::Finding(finding) => {
                self.learn_stuck(finding);
                self.learn(finding);
            }
            Message::Status(status) if status.plan >= self.plan.0 => {
                ready = status
                    .robots
                    .iter()
                    .all(|robot| robot.phase == Phase::Running);
                (self.plan, self.replanning) = ((status.plan, status.outcome), status.replanning);
                self.injector.hold_seen |= running && status.replanning;
                self.narrator.status(status);
                let awaited = match status.replanning {
                    true => Awaited {
                        lagging: None,
                        ..packet.awaited().clone()
                    },
                    false => Awaited::default(),
                };
                let untold = self.awaited.1.is_some() || awaited != self.awaited.0;
                let is_due = untold && awaited.is_operator();
                self.awaited = (awaited, is_due.then(|| status.waiting.clone()));
            }
            _ => {}
        }
        if ready {
            self.unheard.retain(|&node| node != message.sender());
        }
        if let Message::Enabled(robot, _) | Message::Grant(robot, _) = *message
            && self.injector.is_linked(robot)
        {
            self.drivers[robot.index()].handle_packet(now, packet);
        }
    }

    /// Shows the referee what a process has just published, so that it judges the nodes too.
    pub(crate) fn published(&mut self, process: Process, packets: &[Arc<Packet>]) {
        self.watched = true;
        self.watch_site(packets);
        self.robots.referee.published(self.time, process, packets);
        // In a world a shared command happens when a robot begins it.
        self.robots.referee.take_decisions();
    }

    /// Carries out the grants that have come, and moves the world on to `now`.
    pub fn poll(&mut self, now: Duration) -> Output {
        let mut output = Output::default();
        self.clock = now;
        match self.stage {
            Stage::Gathering(since) => self.gather(since.unwrap_or(now)),
            Stage::Running => self.run(),
            Stage::Closing(ending, since) => {
                self.take_grants();
                self.close(ending, since);
            }
            Stage::Over(_) => {}
        }
        if !matches!(self.stage, Stage::Running) {
            self.next_tick = now + TICK;
        }
        for (robot, _) in self.scenario.team.robots() {
            let said = self.drivers[robot.index()].poll(now);
            if self.injector.is_linked(robot) {
                output.messages.extend(said);
            }
        }
        self.unsent.clear();
        output.story = self.narrator.take();
        output.actions = std::mem::take(&mut self.injector.actions);
        if let Some(site) = &mut self.site {
            output.passages = std::mem::take(&mut site.answers);
        }
        output.call = self.operator.call.take();
        output
    }

    /// When to poll next if no message comes.
    pub fn wake_at(&self) -> Duration {
        self.drivers
            .iter()
            .map(Driver::wake_at)
            .fold(self.next_tick, Duration::min)
    }

    /// The nodes for which the mission's start still waits.
    pub fn unheard(&self) -> Vec<Node> {
        self.unheard.clone()
    }

    /// Whether the run has ended.
    pub fn is_over(&self) -> bool {
        matches!(self.stage, Stage::Over(_))
    }

    /// The world as it is now.
    pub fn snapshot(&self) -> Snapshot {
        let team = &self.scenario.team;
        let robots = team.robots();
        let robots = robots.map(|(id, _)| {
            let mut state = RobotState::new(team, &self.robots, id, self.injector.is_linked(id));
            self.add_site_state(id, &mut state);
            state
        });
        let doors = self
            .scenario
            .world
            .floor
            .doors
            .iter()
            .enumerate()
            .map(|(index, door)| DoorState {
                name: door.name.clone(),
                openness: self.robots.traffic.doors.openness(index),
            });
        Snapshot {
            time: self.time.as_secs_f64(),
            robots: robots.collect(),
            doors: doors.collect(),
        }
    }

    fn learn(&mut self, finding: &Finding) {
        let fault = Step::Fault(finding.fault).text(&self.scenario.team);
        if !finding.repaired && !self.diagnosed.contains(&fault) {
            self.diagnosed.push(fault);
            self.narrator.finding(finding);
        }
    }

    fn gather(&mut self, since: Duration) {
        self.stage = Stage::Gathering(Some(since));
        if self.unheard.is_empty() {
            (self.stage, self.next_tick) = (Stage::Running, self.clock);
            self.narrator.tell(
                LineKind::Mission,
                &[],
                "every node is up, and the mission begins".to_owned(),
            );
            self.inject_due();
        } else if self.clock.saturating_sub(since) >= self.options.start_within {
            self.stage = Stage::Over(Ending::NotStarted);
        }
    }

    fn run(&mut self) {
        self.take_grants();
        self.inject_due();
        let period = TICK.div_f64(self.options.speed);
        // The upper bound serves a clock that has gone back.
        let earliest = self.clock.saturating_sub(period * (MAX_CATCH_UP - 1));
        self.next_tick = self.next_tick.clamp(earliest, self.clock + period);
        while self.next_tick <= self.clock && !self.ends() {
            self.next_tick += period;
            self.tick();
        }
    }

    fn tick(&mut self) {
        self.narrator.flush();
        self.time += TICK;
        self.narrator.time = self.time;
        let (drivers, clock) = (&self.drivers, self.clock);
        let leased = |robot: RobotId| {
            let driver = &drivers[robot.index()];
            let free =
                |set: &EnabledSet| set.phase != Phase::Halted && !driver.is_held_by_operator();
            driver.enabled(clock).is_some_and(free) && !self.injector.is_off(robot)
        };
        self.robots.tick(self.time, TICK, leased, |robot, event| {
            drivers[robot.index()].may(clock, event) && !self.injector.is_off(robot)
        });
        self.pass_on_occurrences();
        if self.site.is_some() {
            self.tick_site();
            self.pass_on_occurrences();
        }
        self.tell_stops();
        self.inject_due();
        self.operate();
        if let Some(what) = self.awaited.1.take_if(|_| !self.operator.is_busy()) {
            (self.narrator).tell(LineKind::Hold, &[], format!("the team waits for {what}"));
        }
        let thinking = self.replanning
            && self.plan.1 != Outcome::Undecided
            && !self.injector.is_down(Node::Coordinator);
        if thinking
            || self.robots.is_active(self.time)
            || self.injector.has_pending()
            || self.operator.is_busy()
        {
            self.last_active = self.time;
        }
    }

    fn take_grants(&mut self) {
        let team = Arc::clone(&self.scenario.team);
        for (robot, _) in team.robots() {
            while let Some(command) = self.drivers[robot.index()].next_grant() {
                self.granted[robot.index()].push_back(command);
                if self.watched {
                    self.robots
                        .referee
                        .judge_grant(self.time, robot, command, false);
                }
            }
        }
        while let Some((robot, _)) = team.robots().find(|&(robot, _)| self.has_turn(robot)) {
            if let Some(command) = self.granted[robot.index()].pop_front() {
                self.robots.grant(self.time, robot, command);
            }
        }
        self.pass_on_occurrences();
    }

    /// Whether a robot may begin its next grant. A passive subsystem waits for no robot, so its
    /// commands are made to happen in the order in which it granted them.
    fn has_turn(&self, robot: RobotId) -> bool {
        let team = &self.scenario.team;
        let next = |robot: RobotId| self.granted[robot.index()].front();
        next(robot).is_some_and(|command| {
            let mut passives = team
                .owners(*command)
                .iter()
                .filter(|&&it| team.robot(it).is_passive());
            self.robots.is_behind(robot) || passives.all(|&it| next(it) == Some(command))
        })
    }

    /// Has the drivers say, and the narrator tell, what the robots have done.
    fn pass_on_occurrences(&mut self) {
        let team = Arc::clone(&self.scenario.team);
        for occurrence in std::mem::take(&mut self.robots.occurrences) {
            let mut say = |robot: RobotId, kind, event| {
                self.drivers[robot.index()].say(kind, team.event_name(event));
            };
            match occurrence {
                Occurrence::Offer(robot, event) => say(robot, EventKind::Ready, event),
                Occurrence::Withdraw(robot, event) => say(robot, EventKind::Withdrawn, event),
                Occurrence::Event {
                    event,
                    tell,
                    missed,
                    runaway,
                } => {
                    for robot in tell {
                        say(robot, EventKind::Happened, event);
                        self.unsent.push((robot, event));
                    }
                    self.narrator.event(event, &missed, runaway);
                    if runaway {
                        self.run_away(event);
                    }
                }
                Occurrence::Failed(robot, event) => {
                    say(robot, EventKind::Failed, event);
                    let (name, event) = (team.robot(robot).name(), team.event_name(event));
                    let text = format!(
                        "{name} was granted {event} as it became stuck, and cannot carry it out"
                    );
                    self.narrator.tell(LineKind::Fault, &[robot], text);
                }
                Occurrence::Say(robot, text) => self.narrator.tell(LineKind::World, &[robot], text),
            }
            self.last_active = self.time;
        }
        for violation in &self.robots.referee.violations()[self.told..] {
            let robots: Vec<_> = violation
                .of
                .iter()
                .filter_map(|it| team.robot_named(it).ok())
                .collect();
            self.narrator
                .tell(LineKind::Violation, &robots, violation.message.clone());
            self.told += 1;
        }
    }

    /// Tells of robots that must stop on their way, and that set off again.
    fn tell_stops(&mut self) {
        for (id, robot) in self.scenario.team.robots() {
            let errand = self
                .robots
                .traffic
                .body(id.index())
                .filter(|it| it.has_errand());
            let stopped = errand.is_some_and(|it| it.halted);
            if std::mem::replace(&mut self.stopped[id.index()], stopped) != stopped
                && errand.is_some()
            {
                let what = match self.drivers[id.index()].enabled(self.clock) {
                    _ if !stopped => "drives on",
                    _ if self.injector.is_off(id) => "stops",
                    Some(set) if set.phase == Phase::Held => "stops, as an operator holds it",
                    Some(_) => "stops, as it is halted",
                    None => "stops, as its enabled set has expired",
                };
                self.narrator
                    .tell(LineKind::World, &[id], format!("{} {what}", robot.name()));
            }
        }
    }
}
