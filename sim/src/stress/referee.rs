//! The referee of a stress run. It knows the truth and reads what the nodes publish, and it shares no
//! state with them: it steps its own copy of each supervisor along the true history.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{Automaton, EventId, StateId};
use regroup_control::runtime::wire::{
    EnabledSet, Finding, Grant, Message, Order, Phase, Report, Stage, TeamStatus,
};
use regroup_control::{Entry, Fault, FaultKind, Faults, Outcome, RobotId, Team, WhenStuck};

use super::truth::{Body, Truth};

/// A plan's supervisor for one robot.
#[derive(Clone)]
struct Assignment {
    plan: u64,
    supervisor: Arc<Automaton>,
    /// It starts after this many of the events that the robot has seen.
    from: usize,
}

/// A driver's last report of a fault.
#[derive(Clone, Copy)]
struct Alarm {
    fault: Fault,
    /// The message that carries it.
    boot: u64,
    seq: u64,
    /// The plan that was in force.
    plan: u64,
}

/// What has been published by and for one robot.
#[derive(Default)]
struct File {
    /// Its log, and its last report.
    log: Vec<Entry>,
    report: Option<Report>,
    enabled: Option<EnabledSet>,
    /// The latest plan that it has been sent, and the one that it has installed.
    offered: Option<Assignment>,
    installed: Option<Assignment>,
    /// The faults that the latest plan allows for.
    planned_for: Faults,
    /// Its state before the last command that was granted.
    before_grant: Option<StateId>,
    alarm: Option<Alarm>,
    /// The robots of its group, and whether it may go on without a plan.
    group: Vec<RobotId>,
    self_reliant: bool,
}

pub(super) struct Referee<'a> {
    team: &'a Team,
    pub truth: Truth<'a>,
    files: Vec<File>,
    status: TeamStatus,
    /// How many deadlines have passed. A blind robot finds its way by them, one after another.
    pub timeouts: usize,
    pub violations: Vec<String>,
    over: bool,
}

impl<'a> Referee<'a> {
    pub(super) fn new(team: &'a Team) -> Self {
        let mut files: Vec<_> = team.robots().map(|_| File::default()).collect();
        for group in team.groups() {
            for robot in &group.robots {
                let file = &mut files[robot.index()];
                file.group.clone_from(&group.robots);
                file.self_reliant =
                    group.specs.is_empty() || team.when_stuck() == WhenStuck::CarryOn;
            }
        }
        Self {
            team,
            truth: Truth::new(team),
            files,
            status: TeamStatus::default(),
            timeouts: 0,
            violations: Vec::new(),
            over: false,
        }
    }

    pub(super) fn is_watching(&self) -> bool {
        !self.over
    }

    pub(super) fn outcome(&self) -> Outcome {
        self.status.outcome
    }

    fn blame(&mut self, what: String) {
        if !std::mem::replace(&mut self.over, true) {
            self.violations.push(what);
        }
    }

    fn names(&self, robot: RobotId, event: EventId) -> (&'a str, &'a str) {
        (self.team.robot(robot).name(), self.team.event_name(event))
    }

    /// Reads a message as it is published.
    pub(super) fn watch(&mut self, now: Duration, message: &Message) {
        match message {
            _ if self.over => {}
            Message::Grant(robot, grant) => self.granted(now, *robot, grant),
            Message::Enabled(robot, set) => self.enabled(*robot, set),
            Message::Report(robot, report) => self.report(*robot, report),
            Message::Order(robot, order) => self.order(*robot, order),
            Message::Finding(finding) => self.finding(finding),
            // A plant that breaks its promise is rightly misjudged, and nothing after that counts.
            Message::Diagnosis(robot, diagnosis) if diagnosis.overdue.is_some() => {
                self.over = self.truth.has_broken_promise(now, *robot);
            }
            Message::Status(status) => {
                self.status.clone_from(status);
                self.check_plan();
            }
            _ => {}
        }
    }

    /// A driver has reported a fault.
    pub(super) fn reported(&mut self, fault: Fault, boot: u64, seq: u64) {
        let file = &mut self.files[fault.robot.index()];
        let plan = file.installed.as_ref().map_or(0, |a| a.plan);
        file.alarm = Some(Alarm {
            fault,
            boot,
            seq,
            plan,
        });
    }

    /// A driver carries out its grant number `index`, from 0.
    pub(super) fn executed(&mut self, robot: RobotId, index: usize, command: EventId) {
        if self.truth.body(robot).granted.get(index) != Some(&command) {
            let (robot, command) = self.names(robot, command);
            self.blame(format!(
                "`{robot}` carried out `{command}` out of turn, or twice"
            ));
        }
    }

    /// A robot does a private command by leave of its enabled set.
    pub(super) fn done_unasked(&mut self, now: Duration, command: EventId) {
        self.check_allowed(self.team.owners(command)[0], command);
        self.truth.happen(now, command, Vec::new());
    }

    pub(super) fn ran_away(&mut self, now: Duration, command: EventId) {
        self.truth
            .feel(self.team.owners(command)[0], FaultKind::Runaway, command);
        self.truth.happen(now, command, Vec::new());
    }

    /// Whether `reading` may reach a robot before the grant number `index`: only if that is the last,
    /// teammates may have acted on it, and the plant leaves no doubt which came first.
    pub(super) fn may_overtake(&self, id: RobotId, index: usize, reading: EventId) -> bool {
        let (robot, body) = (self.team.robot(id), self.truth.body(id));
        let exact = robot.unobservable().is_empty() && body.faults.is_empty();
        let before = self.files[id.index()].before_grant;
        let clear = before.is_some_and(|state| robot.plant().step(state, reading).is_none());
        matches!(body.granted[index..], [c] if self.team.is_shared(c) && body.seen.last() == Some(&c))
            && !self.team.is_command(reading)
            && exact
            && clear
    }

    fn granted(&mut self, now: Duration, robot: RobotId, grant: &Grant) {
        let (name, command) = self.names(robot, grant.command);
        let decided = &self.truth.body(robot).granted;
        match decided.get(grant.seq as usize - 1) {
            Some(&earlier) if earlier == grant.command => {}
            None if self.truth.is_possible(grant.command) => {
                for &owner in self.team.owners(grant.command) {
                    self.check_allowed(owner, grant.command);
                    let body = &mut self.truth.bodies[owner.index()];
                    body.granted.push(grant.command);
                    self.files[owner.index()].before_grant = Some(body.state);
                }
                self.truth.happen(now, grant.command, Vec::new());
            }
            None => self.blame(format!(
                "`{command}` was granted to `{name}`, and cannot happen"
            )),
            Some(_) => self.blame(format!(
                "`{name}` was granted `{command}` in place of what was decided"
            )),
        }
    }

    /// The supervisor in force must allow a command, after all that the robot has truly seen.
    fn check_allowed(&mut self, id: RobotId, command: EventId) {
        let file = &self.files[id.index()];
        let (supervisor, from) = match &file.installed {
            Some(assignment) => (Some(&*assignment.supervisor), assignment.from),
            None => (self.team.robot(id).supervisor(), 0),
        };
        let mut seen = self.truth.body(id).seen[from..].iter();
        let state =
            supervisor.and_then(|s| seen.try_fold(s.initial(), |state, &e| s.follow(state, e)));
        let allowed = match supervisor.zip(state) {
            Some((supervisor, state)) => supervisor.follow(state, command).is_some(),
            None => file.self_reliant,
        };
        if !allowed {
            let (robot, command) = self.names(id, command);
            self.blame(format!(
                "`{robot}` was allowed `{command}`, which its supervisor forbids"
            ));
        }
    }

    fn enabled(&mut self, id: RobotId, set: &EnabledSet) {
        let name = self.team.robot(id).name();
        let file = &mut self.files[id.index()];
        let last = file.enabled.replace(set.clone());
        if file
            .offered
            .as_ref()
            .is_some_and(|offered| offered.plan == set.plan)
        {
            file.installed.clone_from(&file.offered);
        }
        let file = &self.files[id.index()];
        let received = |boot, seq| set.receipts.iter().any(|r| r.boot == boot && r.seq >= seq);
        let alarmed = file.alarm.is_some_and(|it| {
            let news = !file.planned_for.of(it.fault.kind).contains(it.fault.event);
            news && received(it.boot, it.seq) && it.plan == set.plan
        });
        let plan_of = |id: &RobotId| {
            self.files[id.index()]
                .enabled
                .as_ref()
                .map_or(0, |set| set.plan)
        };

        if last
            .is_some_and(|last| set.step < last.step || set.id <= last.id || set.plan < last.plan)
        {
            self.blame(format!("`{name}` has forgotten some of its past"));
        } else if set.phase == Phase::Halted {
            self.blame(format!(
                "`{name}` was halted, though its plant did no wrong: {}",
                set.reason
            ));
        } else if alarmed && !file.self_reliant && !set.events.is_empty() {
            self.blame(format!(
                "`{name}` goes on with its plan after reporting a fault"
            ));
        } else if set.phase == Phase::Running && file.group.iter().any(|id| plan_of(id) < set.plan)
        {
            self.blame(format!(
                "`{name}` runs plan {} before all have installed it",
                set.plan
            ));
        }
    }

    fn report(&mut self, id: RobotId, report: &Report) {
        let file = &mut self.files[id.index()];
        let known = file.log.len().saturating_sub(report.log_start as usize);
        for entry in report.entries.iter().skip(known) {
            self.timeouts += usize::from(matches!(entry, Entry::Overdue(_)));
            file.log.push(entry.clone());
        }
        file.report = Some(report.clone());
        let (name, body) = (self.team.robot(id).name(), self.truth.body(id));
        let logged: Vec<_> = events(&file.log).collect();
        if !body.seen.starts_with(&logged) {
            self.blame(format!(
                "the log of `{name}` is not what it has seen and done"
            ));
        }
    }

    fn order(&mut self, id: RobotId, order: &Order) {
        let file = &mut self.files[id.index()];
        let Stage::Install { supervisor, from } = &order.stage else {
            return;
        };
        if file
            .offered
            .as_ref()
            .is_some_and(|offered| offered.plan >= order.plan)
        {
            return;
        }
        let basis = &file.log[..file.log.len().min(*from as usize)];
        let from = events(basis).count();
        file.offered = Some(Assignment {
            plan: order.plan,
            supervisor: Arc::clone(supervisor),
            from,
        });
        for entry in basis {
            if let Entry::Fault(kind, event) = entry {
                file.planned_for.of_mut(*kind).insert(*event);
            }
        }
        let body = self.truth.body(id);
        let free = |&&e: &&EventId| !self.team.is_command(e) || body.faults.runaway.contains(e);
        if let Some(&command) = body.seen[from..].iter().find(|e| !free(e)) {
            let (robot, command) = self.names(id, command);
            self.blame(format!(
                "plan {} was made as if `{robot}` had not done `{command}`",
                order.plan
            ));
        }
    }

    fn finding(&mut self, finding: &Finding) {
        let fault = finding.fault;
        let faults = &self.truth.body(fault.robot).faults;
        // Where one of several sensors must have failed, all are presumed to have.
        let fair = faults.of(fault.kind).contains(fault.event)
            || fault.kind == FaultKind::Silent && !faults.silent.is_empty();
        if !fair {
            let (robot, event) = self.names(fault.robot, fault.event);
            self.blame(format!(
                "`{robot}` was said to have the fault {} `{event}`, and has not",
                fault.kind
            ));
        }
    }

    /// Whether the plan allows for every fault that has had an effect, and so must keep its promises.
    fn is_plan_answerable(&self) -> bool {
        let covers = |(file, body): (&File, &Body)| {
            body.felt
                .iter()
                .all(|(kind, event)| file.planned_for.of(kind).contains(event))
        };
        !self.status.replanning && self.files.iter().zip(&self.truth.bodies).all(covers)
    }

    fn check_plan(&mut self) {
        let outcome = self.status.outcome;
        if !self.is_plan_answerable() {
            return;
        }
        if let Some(robot) = self
            .truth
            .robot_in_bad_state()
            .filter(|_| outcome != Outcome::Unsafe)
        {
            self.blame(format!(
                "`{robot}` is in a bad state, and the outcome is `{outcome}`"
            ));
        } else if let Some(spec) = self
            .truth
            .broken_spec()
            .filter(|_| outcome <= Outcome::SafeStop)
        {
            self.blame(format!(
                "the spec `{spec}` is broken, and the outcome is `{outcome}`"
            ));
        }
    }

    /// Whether every robot runs, and has logged all that it has seen.
    pub(super) fn is_at_rest(&self) -> bool {
        let running = |(file, body): (&File, &Body)| {
            let report = file.report.as_ref();
            report.is_some_and(|r| r.phase == Phase::Running && r.needs_plan.is_none())
                && events(&file.log).count() == body.seen.len()
        };
        !self.status.replanning && self.files.iter().zip(&self.truth.bodies).all(running)
    }

    /// Ends the run, after the trouble: `cut_short` if the mission was still going on.
    pub(super) fn conclude(&mut self, cut_short: bool, grants_arrived: bool) {
        self.check_plan();
        // A missed reading that nobody has noticed can stall a robot, and a hold with it.
        let unnoticed = self
            .files
            .iter()
            .zip(&self.truth.bodies)
            .any(|(file, body)| {
                let known = |s| file.log.contains(&Entry::Fault(FaultKind::Silent, s));
                !body.felt.silent.iter().all(known)
            });
        if !grants_arrived {
            self.blame("a command was decided, and one of its robots was never told".to_owned());
        } else if !self.is_at_rest() && !unnoticed && self.status.outcome != Outcome::Undecided {
            let held = self.status.robots.iter().map(|robot| &robot.reason);
            let why = held
                .chain([&self.status.waiting])
                .filter(|why| !why.is_empty());
            let why: Vec<_> = why.cloned().collect();
            self.blame(format!(
                "the team did not recover once the trouble ended: {}",
                why.join("; ")
            ));
        } else if self.is_plan_answerable()
            && self.outcome().keeps_mission()
            && !cut_short
            && !self.truth.is_finished()
        {
            self.blame(format!(
                "the mission has stalled, and the outcome is `{}`",
                self.outcome()
            ));
        }
        for (id, robot) in self.team.robots() {
            let report = self.files[id.index()].report.as_ref();
            let astray = report.is_some_and(|r| !r.estimate.contains(&self.truth.body(id).state));
            if astray && !unnoticed && self.is_at_rest() {
                self.blame(format!(
                    "`{}` is not where its supervisor believes",
                    robot.name()
                ));
            }
        }
        self.over = true;
    }
}

fn events(log: &[Entry]) -> impl Iterator<Item = EventId> {
    log.iter().filter_map(|entry| match entry {
        Entry::Event(event) => Some(*event),
        _ => None,
    })
}
