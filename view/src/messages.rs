//! The story of a real team, pieced together from what its nodes publish.
//!
//! Events come from the supervisors' logs, so they are in the order in which they were heard of.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use regroup_control::runtime::wire::{Diagnosis, Message, Phase, Report, TeamStatus};
use regroup_control::{Entry, Fault, RobotId, Team};
use rustc_hash::FxHashMap;

use crate::line::{Line, LineKind};
use crate::narrator::Narrator;

#[derive(Debug)]
pub(crate) struct MessageNarrator {
    team: Arc<Team>,
    narrator: Narrator,
    mission: Option<u64>,
    robots: Vec<Told>,
    /// The clock at the last call of `tell`.
    clock: Option<Duration>,
}

/// What has been told of one robot.
#[derive(Clone, Debug, Default)]
struct Told {
    /// The supervisor that wrote the log, and how much of it has been read.
    log: (u64, u64),
    /// How often it has had each event.
    counts: FxHashMap<EventId, u64>,
    faults: Vec<Fault>,
    /// Whether the coordinator has lost it; `None` until it is first heard.
    silent: Option<bool>,
}

impl MessageNarrator {
    pub(crate) fn new(team: &Arc<Team>) -> Self {
        Self {
            narrator: Narrator::new(Arc::clone(team), Vec::new()),
            robots: vec![Told::default(); team.robots().len()],
            team: Arc::clone(team),
            mission: None,
            clock: None,
        }
    }

    pub(crate) fn handle(&mut self, message: &Message) {
        match message {
            Message::Enabled(robot, set) if self.is_current(set.mission) => {
                self.narrator.enabled(*robot, set);
            }
            Message::Report(robot, report) if self.is_current(report.header.mission) => {
                self.read_log(*robot, report);
            }
            Message::Diagnosis(robot, it) if self.is_current(it.header.mission) => {
                self.read_findings(*robot, it);
            }
            Message::Status(status) if self.is_current(status.mission) => self.read_status(status),
            _ => {}
        }
    }

    /// The seconds since the first call, and the lines since the last.
    pub(crate) fn tell(&mut self, now: Duration) -> (f64, Vec<Line>) {
        // Adding up the steps serves a clock that jumps back.
        self.narrator.time += now.saturating_sub(self.clock.replace(now).unwrap_or(now));
        self.narrator.flush();
        (self.narrator.time.as_secs_f64(), self.narrator.take())
    }

    /// Whether a message is of the latest mission. The first of a new one starts the story over.
    fn is_current(&mut self, mission: u64) -> bool {
        if mission > *self.mission.get_or_insert(mission) {
            let (clock, time) = (self.clock, self.narrator.time);
            *self = Self::new(&self.team);
            (self.clock, self.narrator.time, self.mission) = (clock, time, Some(mission));
            let text = "the mission starts over".to_owned();
            self.narrator.tell(LineKind::Mission, &[], text);
        }
        self.mission == Some(mission)
    }

    fn read_log(&mut self, robot: RobotId, report: &Report) {
        let (node, read) = self.robots[robot.index()].log;
        let read = if node == report.header.node { read } else { 0 };
        self.robots[robot.index()].log = (report.header.node, read.max(report.log_end()));
        let known = usize::try_from(read.saturating_sub(report.log_start)).unwrap_or(usize::MAX);
        for entry in report.entries.iter().skip(known) {
            if let Entry::Event(event) = *entry {
                self.count(robot, event);
            }
        }
    }

    /// A shared event is in several logs, and is told by the first of them to have it.
    fn count(&mut self, robot: RobotId, event: EventId) {
        let counts = self.robots.iter().filter_map(|it| it.counts.get(&event));
        let told = counts.copied().max().unwrap_or(0);
        let count = self.robots[robot.index()].counts.entry(event).or_default();
        *count += 1;
        if *count > told {
            self.narrator.event(event, &[], false);
        }
    }

    fn read_findings(&mut self, robot: RobotId, diagnosis: &Diagnosis) {
        let findings = diagnosis.findings.iter().filter(|it| !it.repaired);
        let faults: Vec<_> = findings.clone().map(|it| it.fault).collect();
        let told = &mut self.robots[robot.index()].faults;
        for finding in findings.filter(|it| !told.contains(&it.fault)) {
            self.narrator.finding(finding);
        }
        for fault in told.iter().filter(|it| !faults.contains(it)) {
            let name = self.team.robot(robot).name();
            let text = format!("{name}'s {} is repaired", self.team.event_name(fault.event));
            self.narrator.tell(LineKind::World, &[robot], text);
        }
        *told = faults;
    }

    fn read_status(&mut self, status: &TeamStatus) {
        self.narrator.status(status);
        for robot in &status.robots {
            let silent = robot.phase == Phase::Silent;
            let told = &mut self.robots[robot.robot.index()].silent;
            if (told.is_some() || !silent) && told.replace(silent) == Some(!silent) {
                let name = self.team.robot(robot.robot).name();
                let what = if silent { "no longer" } else { "again" };
                let text = format!("the coordinator {what} hears {name}");
                self.narrator.tell(LineKind::Outage, &[robot.robot], text);
            }
        }
    }
}
