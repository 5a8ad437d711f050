//! The team's coordinator: it follows the robots' logs, and re-plans when one of them asks.
//!
//! Each [`Group`](crate::Group) has its own rounds, so a fault holds only robots that it can affect.
//! The search is slow and is handed out as a [`Job`]; the coordinator goes on answering meanwhile.

mod round;

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::Budget;
use serde::{Deserialize, Serialize};

use super::beacon::{Beacon, Heard, Identity, Intruder};
use super::wire::{Message, Order, Phase, Report, RobotStatus, Stage, TeamStatus};
use super::{Level, Machine, Output, Start, Timing};
use crate::coordination::{self, Plan};
use crate::{Outcome, RobotId, Situation, Team};
use round::{Round, Step};

/// A robot's log is acknowledged at the next heartbeat, or as soon as it has grown by this much.
const ACKNOWLEDGE_EVERY: u64 = 64;

/// The part of an order whose change cannot wait: mission, plan, stage, and roughly how much is read.
type Gist = (u64, u64, std::mem::Discriminant<Stage>, u64);

/// What a [`Coordinator`] keeps across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CoordinatorMemory {
    identity: Identity,
    /// One for each group.
    rounds: Vec<Round>,
    /// The highest plan number in use.
    numbered: u64,
    /// Whether an operator holds the team.
    paused: bool,
    /// The latest plan that was made: its number, who changed, and why.
    latest: u64,
    changed: Vec<RobotId>,
    explanation: Vec<String>,
}

impl CoordinatorMemory {
    fn new(team: &Team, identity: Identity) -> Self {
        Self {
            identity,
            rounds: team
                .groups()
                .iter()
                .map(|group| Round::new(team, group))
                .collect(),
            numbered: 0,
            paused: false,
            latest: 0,
            changed: Vec::new(),
            explanation: Vec::new(),
        }
    }
}

/// A search for a plan, to be run wherever it will not hold up the coordinator's messages.
#[derive(Clone, Debug)]
pub struct Job {
    team: Arc<Team>,
    /// The mission and the plan number.
    ticket: (u64, u64),
    situation: Situation,
}

/// The result of a [`Job`].
#[derive(Clone, Debug)]
pub struct Planned {
    ticket: (u64, u64),
    plan: Plan,
}

impl Job {
    /// Searches. If `budget` runs out, the outcome is undecided.
    pub fn run(&self, budget: &Budget) -> Planned {
        Planned {
            ticket: self.ticket,
            plan: coordination::replan(&self.team, &self.situation, budget),
        }
    }
}

/// The team's coordinator.
#[derive(Clone, Debug)]
pub struct Coordinator {
    team: Arc<Team>,
    timing: Timing,
    /// For each robot, the index of its group.
    group_of: Vec<usize>,
    memory: CoordinatorMemory,
    /// Whether logs have been taken in since the memory was saved.
    unsaved: bool,
    out: Output,
    serial: u64,
    reports: Vec<Heard<Report>>,
    orders: Vec<Beacon<Gist>>,
    status: Beacon<TeamStatus>,
    /// For each robot, whether it has been noted as silent.
    silent: Vec<bool>,
    intruder: Intruder,
    jobs: Vec<Job>,
}

impl Coordinator {
    /// The coordinator of `team`.
    pub fn new(team: Arc<Team>, timing: Timing, start: Start<CoordinatorMemory>) -> Self {
        let mut memory = match start {
            Start::Fresh(node) => CoordinatorMemory::new(&team, Identity::new(node)),
            Start::Resume(mut memory) => {
                memory.identity.restarts += 1;
                memory
            }
        };
        let robots = team.robots().len();
        let mut group_of = vec![0; robots];
        for (index, round) in memory.rounds.iter_mut().enumerate() {
            round
                .robots()
                .for_each(|robot| group_of[robot.index()] = index);
            if round.step == Step::Planning {
                round.step = Step::Holding;
            }
        }
        Self {
            team,
            timing,
            group_of,
            unsaved: false,
            out: Output::saving(),
            serial: memory.identity.first_serial(),
            reports: vec![Heard::default(); robots],
            orders: vec![Beacon::default(); robots],
            status: Beacon::default(),
            silent: vec![false; robots],
            intruder: Intruder::default(),
            jobs: Vec::new(),
            memory,
        }
    }

    /// A search that the last poll called for. Its result goes to [`planned`](Self::planned).
    pub fn take_job(&mut self) -> Option<Job> {
        self.jobs.pop()
    }

    /// Takes the result of a search; one that has been overtaken is dropped.
    pub fn planned(&mut self, Planned { ticket, plan }: Planned) {
        let memory = &mut self.memory;
        let awaits = |round: &&mut Round| round.step == Step::Planning && round.plan == ticket.1;
        let round = memory.rounds.iter_mut().find(awaits);
        let Some(round) = round.filter(|_| ticket.0 == memory.identity.mission) else {
            return;
        };
        let supervisors = plan.supervisors.into_iter();
        round.outcome = plan.outcome;
        round.step = match plan.outcome {
            Outcome::Undecided => Step::Undecided,
            _ => Step::Installing(supervisors.map(|(id, s)| (id, Arc::new(s))).collect()),
        };
        self.announce(ticket.1, plan.outcome, plan.changed, plan.explanation);
    }

    /// An operator holds the whole team.
    pub fn hold(&mut self) {
        if !std::mem::replace(&mut self.memory.paused, true) {
            (0..self.memory.rounds.len()).for_each(|group| self.begin(group, "an operator asked"));
        }
    }

    /// An operator lets the team go on, on a plan made from where it now is. Searches that reached
    /// their limit are tried again.
    pub fn resume(&mut self) {
        self.memory.paused = false;
        self.out.save = true;
        for group in 0..self.memory.rounds.len() {
            if self.memory.rounds[group].step == Step::Undecided {
                self.begin(group, "an operator asked for another search");
            }
        }
    }

    /// An operator has put every robot back, healthy, in its initial state.
    pub fn start_over(&mut self) {
        self.join(self.memory.identity.mission.saturating_add(1));
    }

    fn join(&mut self, mission: u64) {
        let identity = Identity {
            mission,
            ..self.memory.identity
        };
        self.memory = CoordinatorMemory::new(&self.team, identity);
        self.jobs.clear();
        self.out.save = true;
        self.out
            .note(Level::Info, "the mission starts over".to_owned());
    }

    fn announce(
        &mut self,
        plan: u64,
        outcome: Outcome,
        changed: Vec<RobotId>,
        explanation: Vec<String>,
    ) {
        let level = match outcome {
            Outcome::Unchanged | Outcome::Replanned => Level::Info,
            Outcome::SafeStop | Outcome::LocalOnly => Level::Warn,
            Outcome::Undecided | Outcome::Unsafe => Level::Error,
        };
        self.out.note(
            level,
            format!("plan {plan}: {outcome}. {}", explanation.join(" ")),
        );
        self.out.save = true;
        let memory = &mut self.memory;
        (memory.latest, memory.changed, memory.explanation) = (plan, changed, explanation);
    }

    fn begin(&mut self, group: usize, why: &str) {
        let memory = &mut self.memory;
        memory.numbered = memory.numbered.saturating_add(1);
        let round = &mut memory.rounds[group];
        self.jobs.retain(|job| job.ticket.1 != round.plan);
        (round.plan, round.step) = (memory.numbered, Step::Holding);
        let names: Vec<_> = round
            .robots()
            .map(|id| self.team.robot(id).name())
            .collect();
        let text = format!(
            "holding {} for plan {}: {why}",
            names.join(", "),
            round.plan
        );
        self.out.note(Level::Info, text);
        self.out.save = true;
    }

    fn read(&mut self, now: Duration, robot: RobotId, report: &Report) {
        if !self.reports[robot.index()].accept(now, report.header, report) {
            return;
        }
        if report.header.mission > self.memory.identity.mission {
            self.join(report.header.mission);
        }
        if report.header.mission < self.memory.identity.mission {
            return;
        }
        let group = self.group_of[robot.index()];
        let round = &mut self.memory.rounds[group];
        self.unsaved |= report.log_end() > round.tracker.read(robot);
        round
            .tracker
            .record(&self.team, robot, report.log_start, &report.entries);
        if round.is_overtaken_by(robot, report) {
            self.memory.numbered = self.memory.numbered.max(report.ordered);
            self.begin_for(robot);
        }
    }

    fn begin_for(&mut self, robot: RobotId) {
        let why = format!("`{}` needs a new plan", self.team.robot(robot).name());
        self.begin(self.group_of[robot.index()], &why);
    }

    /// Takes a round to its next step, or says what it waits for.
    fn advance(&mut self, group: usize) -> Option<String> {
        let mission = self.memory.identity.mission;
        let reports = |robot: RobotId| {
            let latest = self.reports[robot.index()].latest();
            latest.filter(|report| report.header.mission == mission)
        };
        let round = &mut self.memory.rounds[group];
        if self.memory.paused {
            return Some("an operator to resume".to_owned());
        }
        if let Some(obstacle) = round.obstacle(&self.team, &reports) {
            return Some(obstacle);
        }
        let plan = round.plan;
        match round.step {
            Step::Holding => {
                if round.tracker.is_unsure() {
                    let text = "part of the past is not known, so the plan allows for any state \
                                of a spec that fits where the robots are";
                    self.out.note(Level::Warn, text.to_owned());
                }
                let standings = round.standings(&reports);
                match round.tracker.take_stock(&self.team, standings) {
                    Ok(situation) => {
                        round.step = Step::Planning;
                        self.jobs.push(Job {
                            team: Arc::clone(&self.team),
                            ticket: (mission, plan),
                            situation,
                        });
                    }
                    Err(limit) => {
                        (round.step, round.outcome) = (Step::Undecided, Outcome::Undecided);
                        let why = format!("While working out where the team may be, {limit}.");
                        self.announce(plan, Outcome::Undecided, Vec::new(), vec![why]);
                    }
                }
            }
            Step::Installing(_) => {
                round.step = Step::Running;
                self.out.note(
                    Level::Info,
                    format!("all have installed plan {plan}: resuming"),
                );
            }
            _ => return None,
        }
        self.out.save = true;
        self.advance(group)
    }

    fn publish_orders(&mut self, now: Duration) {
        let identity = self.memory.identity;
        for (robot, _) in self.team.robots() {
            let round = &self.memory.rounds[self.group_of[robot.index()]];
            let (plan, (stage, read)) = (round.plan, round.order(robot));
            let kind = std::mem::discriminant(&stage);
            let gist = (identity.mission, plan, kind, read / ACKNOWLEDGE_EVERY);
            if self.orders[robot.index()].due(now, self.timing.heartbeat, &gist) {
                let header = identity.header(&mut self.serial);
                let order = Order {
                    header,
                    plan,
                    stage,
                    read,
                };
                self.out.messages.push(Message::Order(robot, order));
                self.out.save |= std::mem::take(&mut self.unsaved);
            }
        }
    }

    fn robot_status(&mut self, now: Duration, robot: RobotId) -> RobotStatus {
        let heard = &self.reports[robot.index()];
        let fresh = heard.fresh(now, self.timing);
        let silent = fresh.is_none() && heard.latest().is_some();
        if std::mem::replace(&mut self.silent[robot.index()], silent) != silent {
            let name = self.team.robot(robot).name();
            match silent {
                true => self
                    .out
                    .note(Level::Warn, format!("`{name}` has gone silent")),
                false => self
                    .out
                    .note(Level::Info, format!("`{name}` is heard again")),
            }
        }
        RobotStatus {
            robot,
            phase: fresh.map_or(Phase::Silent, |report| report.phase),
            reason: fresh
                .map_or("its supervisor is not heard", |report| &report.reason)
                .to_owned(),
            step: heard.latest().map_or(0, |report| report.step),
            plan: heard.latest().map_or(0, |report| report.plan),
        }
    }

    fn publish_status(&mut self, now: Duration, waiting: Option<String>) {
        let team = Arc::clone(&self.team);
        let robots = team
            .robots()
            .map(|(id, _)| self.robot_status(now, id))
            .collect();
        let memory = &self.memory;
        let status = TeamStatus {
            mission: memory.identity.mission,
            plan: memory.latest,
            outcome: memory
                .rounds
                .iter()
                .map(|round| round.outcome)
                .max()
                .unwrap_or_default(),
            replanning: memory
                .rounds
                .iter()
                .any(|round| round.step != Step::Running),
            waiting: waiting.unwrap_or_default(),
            changed: memory.changed.clone(),
            explanation: memory.explanation.clone(),
            robots,
        };
        if self.status.due(now, self.timing.heartbeat, &status) {
            self.out.messages.push(Message::Status(status));
        }
    }
}

impl Machine for Coordinator {
    type Memory = CoordinatorMemory;

    fn handle(&mut self, now: Duration, message: &Message) {
        match message {
            Message::Report(robot, report) => self.read(now, *robot, report),
            Message::Request(robot, request) if request.mission == self.memory.identity.mission => {
                let round = &self.memory.rounds[self.group_of[robot.index()]];
                if round.falls_short(*robot, request.from) {
                    self.begin_for(*robot);
                }
            }
            Message::Foreign(node) => {
                let until = now + self.timing.valid_for;
                self.intruder
                    .foreign(&self.team, *node, until, &mut self.out);
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Duration) -> Output {
        self.intruder.expire(now);
        let mut waiting = self
            .intruder
            .reason()
            .map(|why| format!("an operator, since {why}"));
        for group in 0..self.memory.rounds.len() {
            waiting = waiting.or(self.advance(group));
        }
        self.publish_orders(now);
        self.publish_status(now, waiting);
        std::mem::take(&mut self.out)
    }

    fn wake_at(&self) -> Duration {
        let heartbeat = self.timing.heartbeat;
        let orders = self.orders.iter().map(|beacon| beacon.next(heartbeat));
        orders.fold(self.status.next(heartbeat), Duration::min)
    }

    fn memory(&self) -> &CoordinatorMemory {
        &self.memory
    }
}
