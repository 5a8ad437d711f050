//! One robot's diagnoser: it reads the supervisor's log, watches deadlines and names faults.
//!
//! It measures deadlines on the supervisor's clock, within the spans for which the supervisor
//! vouches, so no delay or loss between the two can trip one.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use serde::{Deserialize, Serialize};

use super::conflict::PeerConflict;
use super::identity::{Identity, Peer, Received, Sender, Trust};
use super::timer::PublishTimer;
use super::wire::{
    Diagnosis, Evidence, Extensions, Finding, Header, Message, Packet, Report, Stamp, Verdict,
};
use super::{Level, Machine, Output, Start, Timing, Translation};
use crate::local::Estimate;
use crate::{Fault, FaultKind, RobotId, Team};

/// What a [`Diagnoser`] keeps across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DiagnoserMemory {
    identity: Identity,
    estimate: Estimate,
    /// How much of the log the estimate takes in.
    read: u64,
    faults: Vec<(FaultKind, EventId, Evidence)>,
    /// The stamp of the last report that was read.
    #[serde(default)]
    supervisor: Option<Stamp>,
}

impl DiagnoserMemory {
    /// The memory of the diagnoser of `robot` for a reloaded team, if that has the robot.
    #[doc(hidden)]
    pub fn carry_over(&self, old: &Team, robot: RobotId, new: &Team) -> Option<Self> {
        let to = Translation::new(old, new);
        let own = new.robot(to.robot(robot)?);
        // Without a counterpart the robot is halted, and its log will say where it is put.
        let states = to.states(robot, self.estimate.states());
        let states = states.unwrap_or(vec![own.plant().initial()]);
        Some(Self {
            identity: self.identity.clone(),
            estimate: Estimate::at(own, &states, to.faults(robot, self.estimate.faults())),
            read: self.read,
            faults: to.findings(robot, &self.faults),
            supervisor: self
                .supervisor
                .as_ref()
                .map(|it| it.carried_over(to, robot)),
        })
    }
}

/// One robot's diagnoser.
#[derive(Clone, Debug)]
pub struct Diagnoser {
    team: Arc<Team>,
    id: RobotId,
    timing: Timing,
    memory: DiagnoserMemory,
    out: Output,
    sender: Sender,
    supervisor: Peer<()>,
    timer: PublishTimer<Diagnosis>,
    conflict: PeerConflict,
    suspects: Vec<EventId>,
    /// The start of the supervisor's span of listening, and when in it each deadline began to run.
    span: Option<Duration>,
    timers: BTreeMap<EventId, Duration>,
    overdue: Option<EventId>,
}

impl Diagnoser {
    /// The diagnoser of one robot.
    pub fn new(
        team: Arc<Team>,
        id: RobotId,
        timing: Timing,
        start: Start<DiagnoserMemory>,
    ) -> Self {
        let resumed = matches!(start, Start::Resume(_));
        let mut memory = match start {
            Start::Fresh(node) => DiagnoserMemory {
                identity: Identity::new(node),
                estimate: Estimate::new(team.robot(id)),
                read: 0,
                faults: Vec::new(),
                supervisor: None,
            },
            Start::Resume(memory) => memory,
        };
        let sender = Sender::new(memory.identity, resumed);
        memory.identity = sender.identity.clone();
        let mut diagnoser = Self {
            id,
            timing,
            out: Output::saving(),
            sender,
            supervisor: Peer::new(memory.supervisor.clone()),
            timer: PublishTimer::default(),
            conflict: PeerConflict::default(),
            suspects: memory.estimate.suspects(team.robot(id)),
            span: None,
            timers: BTreeMap::new(),
            overdue: None,
            memory,
            team,
        };
        // What was latched went with the process that published it.
        for finding in Vec::from_iter(diagnoser.findings()) {
            diagnoser
                .out
                .send(Message::Finding(finding), Extensions::default());
        }
        diagnoser
    }

    /// Gives this process a random number, by which it is told from one with a copy of its journal.
    #[must_use]
    pub fn with_run_id(mut self, run: u64) -> Self {
        self.sender.run = run;
        self
    }

    fn read(&mut self, now: Duration, report: &Report, extensions: &Extensions) {
        let (stamp, last) = (
            Stamp::of(report.header, extensions),
            self.supervisor.seen.clone(),
        );
        let has_orders = extensions.complete_to != Some(0);
        let is_new_mission =
            has_orders && last.as_ref().is_some_and(|it| stamp.mission > it.mission);
        match self.supervisor.judge(&stamp) {
            Trust::Believed => {}
            Trust::Doubted if is_new_mission => {}
            // What it last believed goes back to a supervisor that has forgotten, and halts that.
            Trust::Doubted | Trust::Stale => return,
        }
        let memory = &mut self.memory;
        if last.as_ref().is_some_and(|it| it.node != stamp.node)
            || stamp.mission != memory.identity.mission
        {
            (memory.identity.mission, self.sender.identity.mission) =
                (stamp.mission, stamp.mission);
            (memory.estimate, memory.read) = (Estimate::new(self.team.robot(self.id)), 0);
            self.span = None;
        }
        // The supervisor's clock starts anew when it does.
        if last.is_some_and(|it| !it.is_of_same_run(&stamp)) {
            self.span = None;
        }
        self.supervisor
            .believe(stamp, Received::new(now, &(), &Extensions::default()));
        self.out.save |= self.supervisor.must_be_saved(memory.supervisor.as_ref());
        memory.supervisor.clone_from(&self.supervisor.seen);
        if self.memory.read != report.log_end() {
            self.follow(report);
        }
        self.name_faults(report);
        self.watch_deadlines(report);
    }

    /// Brings the estimate to the end of the log; where entries are missing, by taking the supervisor's.
    fn follow(&mut self, report: &Report) {
        let (memory, robot) = (&mut self.memory, self.team.robot(self.id));
        let known = memory.read.checked_sub(report.log_start);
        let new = known.and_then(|known| report.entries.get(usize::try_from(known).ok()?..));
        let followed = new.is_some_and(|new| {
            new.iter().all(|entry| {
                let possible = memory.estimate.apply(robot, entry);
                let awaited = memory.estimate.awaited(robot);
                self.timers
                    .retain(|r, _| awaited.contains(r) && !memory.estimate.restarted(*r));
                possible
            })
        });
        if !followed {
            memory.estimate = Estimate::at(robot, &report.estimate, report.known_faults());
            self.timers.clear();
        }
        memory.read = report.log_end();
        self.out.save = true;

        let suspects = memory.estimate.suspects(robot);
        for &sensor in suspects
            .iter()
            .filter(|sensor| !self.suspects.contains(sensor))
        {
            let text = format!("`{}` may have been missed", self.team.event_name(sensor));
            self.out.note(Level::Step, text);
        }
        self.suspects = suspects;
    }

    fn name_faults(&mut self, report: &Report) {
        if report.faults == self.memory.faults {
            return;
        }
        let before: Vec<_> = self.findings().collect();
        self.memory.faults.clone_from(&report.faults);
        self.out.save = true;
        let after: Vec<_> = self.findings().collect();
        let gone = before.iter().filter(|finding| !after.contains(finding));
        let gone = gone.map(|finding| Finding {
            repaired: true,
            ..finding.clone()
        });
        for finding in gone.chain(after.iter().filter(|f| !before.contains(f)).cloned()) {
            let (kind, name) = (
                finding.fault.kind,
                self.team.event_name(finding.fault.event),
            );
            match finding.repaired {
                true => self
                    .out
                    .note(Level::Info, format!("{kind} `{name}` is gone")),
                false => self.out.note(
                    Level::Warn,
                    format!("{kind} `{name}`: {}", finding.evidence),
                ),
            }
            self.out
                .send(Message::Finding(finding), Extensions::default());
        }
    }

    fn watch_deadlines(&mut self, report: &Report) {
        let robot = self.team.robot(self.id);
        let span = report.listening.map(|span| span.since);
        if span != self.span {
            self.span = span;
            self.timers.clear();
        }
        self.overdue = None;
        let Some(span) = report.listening else {
            return;
        };
        for reading in self.memory.estimate.awaited(robot) {
            let began = *self.timers.entry(reading).or_insert(report.clock);
            // A grant may be two heartbeats late before the supervisor stops vouching for the span.
            let allowance = robot.deadlines()[&reading].saturating_add(2 * self.timing.heartbeat);
            if span.until > began.saturating_add(allowance) {
                self.overdue.get_or_insert(reading);
            }
        }
    }

    fn findings(&self) -> impl Iterator<Item = Finding> {
        self.memory.faults.iter().map(|&(kind, event, evidence)| {
            let name = |event| self.team.event_name(event);
            let is_trip =
                (self.team.robot(self.id).travel()).is_some_and(|it| it.trips.contains_key(&event));
            let evidence = match evidence {
                Evidence::Reported if kind == FaultKind::Stuck && is_trip => {
                    "there is no way to its place, or the robot has reported it".to_owned()
                }
                Evidence::Reported => "the robot's own fault detection reported it".to_owned(),
                Evidence::Disobeyed => format!("`{}` happened while it was disabled", name(event)),
                Evidence::Implied(by) => {
                    format!("`{}` came, which only a missed reading explains", name(by))
                }
                Evidence::Overdue(by) => format!("`{}` did not come within its deadline", name(by)),
            };
            Finding {
                fault: Fault {
                    kind,
                    robot: self.id,
                    event,
                },
                evidence,
                repaired: false,
            }
        })
    }
}

impl Machine for Diagnoser {
    type Memory = DiagnoserMemory;

    fn handle(&mut self, now: Duration, message: &Message) {
        self.handle_packet(now, &message.clone().into());
    }

    fn handle_packet(&mut self, now: Duration, packet: &Packet) {
        match &packet.message {
            Message::Report(robot, report) if *robot == self.id => {
                self.read(now, report, &packet.extensions)
            }
            Message::Foreign(node) => {
                self.conflict
                    .foreign(now, self.timing, &self.team, Some(*node))
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Duration) -> Output {
        self.out.notes.extend(self.conflict.update(now));
        let mut diagnosis = Diagnosis {
            header: Header {
                mission: self.memory.identity.mission,
                ..Header::default()
            },
            read: self.memory.read,
            verdict: match (self.memory.faults.is_empty(), self.suspects.is_empty()) {
                (false, _) => Verdict::Certain,
                (true, false) => Verdict::Suspected,
                (true, true) => Verdict::Normal,
            },
            suspects: self.suspects.clone(),
            findings: self.findings().collect(),
            overdue: self.overdue,
        };
        if self.timer.due(now, self.timing.period(), &diagnosis) {
            diagnosis.header = self.sender.header();
            let extensions = Extensions {
                stamp: Some(self.sender.stamp()),
                seen: self.supervisor.seen.clone(),
                ..Extensions::default()
            };
            self.out
                .send(Message::Diagnosis(self.id, diagnosis), extensions);
        }
        std::mem::take(&mut self.out)
    }

    fn wake_at(&self) -> Duration {
        self.timer.next(self.timing.period())
    }

    fn memory(&self) -> &DiagnoserMemory {
        &self.memory
    }
}
