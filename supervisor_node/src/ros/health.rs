//! `/diagnostics`: once a second, a node's latest state as the usual monitors expect it.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use r2r::std_msgs::msg::Header;
use r2r::{Publisher, QosProfile};
use regroup_automata::EventId;
use regroup_control::runtime::wire::{Message, Phase, Verdict};
use regroup_control::{RobotId, Team};

use super::convert::{Word, text, time};
use super::link::Link;
use super::outbox::publish;

/// On the wall clock, so that a node whose simulated time is paused still shows as alive.
const PERIOD: Duration = Duration::from_secs(1);

pub(super) const OK: u8 = DiagnosticStatus::OK as u8;
pub(super) const WARN: u8 = DiagnosticStatus::WARN as u8;
pub(super) const ERROR: u8 = DiagnosticStatus::ERROR as u8;
const STALE: u8 = DiagnosticStatus::STALE as u8;

/// Publishes a node's diagnostics.
pub(super) struct Health {
    publisher: Publisher<DiagnosticArray>,
    node: String,
    mismatches: Vec<String>,
    due: Instant,
}

impl Health {
    pub(super) fn new(link: &mut Link) -> Result<Self> {
        Ok(Self {
            publisher: link.publisher("/diagnostics", QosProfile::default())?,
            node: link.node().fully_qualified_name()?,
            mismatches: Vec::new(),
            due: Instant::now() + PERIOD,
        })
    }

    /// Whether it is time to [`report`](Self::report).
    pub(super) fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    /// Publishes the rows of the node's `parts`, each under that part's name, and its own.
    pub(super) fn report<'a>(
        &mut self,
        link: &Link,
        parts: impl Iterator<Item = (&'a str, Vec<Row>)>,
    ) {
        self.due = Instant::now().max(self.due + PERIOD);
        let mismatches = link.mismatches();
        for new in mismatches.iter().filter(|it| !self.mismatches.contains(it)) {
            tracing::error!("{new}");
        }
        self.mismatches = mismatches;

        let team = link.codec().team();
        let mut rows = Vec::new();
        if !self.mismatches.is_empty() {
            rows.push(Row::new("topics", ERROR, self.mismatches.join("; ")));
        }
        if link.clock().is_waiting() {
            rows.push(Row::new(
                "clock",
                WARN,
                "use_sim_time is set, but no /clock has come",
            ));
        }
        let status =
            parts.flat_map(|(name, rows)| rows.into_iter().map(move |row| row.status(name, team)));
        let mut status = Vec::from_iter(status);
        status.extend(rows.into_iter().map(|row| row.status(&self.node, team)));
        if status.is_empty() {
            return;
        }
        let header = Header {
            stamp: time(link.clock().stamp()),
            frame_id: String::new(),
        };
        publish(Some(&self.publisher), DiagnosticArray { header, status });
    }
}

/// One status.
pub(super) struct Row {
    subject: String,
    robot: Option<RobotId>,
    level: u8,
    message: String,
    values: Vec<(&'static str, String)>,
}

impl Row {
    pub(super) fn new(subject: &str, level: u8, message: impl Into<String>) -> Self {
        Self {
            subject: subject.into(),
            robot: None,
            level,
            message: message.into(),
            values: Vec::new(),
        }
    }

    fn phase(subject: &str, robot: RobotId, phase: Phase, reason: &str) -> Self {
        let level = match phase {
            Phase::Running => OK,
            Phase::Held => WARN,
            Phase::Halted => ERROR,
            Phase::Silent => STALE,
        };
        let colon = if reason.is_empty() { "" } else { ": " };
        Self::new(subject, level, format!("{}{colon}{reason}", phase.word())).of(robot)
    }

    pub(super) fn of(mut self, robot: RobotId) -> Self {
        self.robot = Some(robot);
        self
    }

    fn with(mut self, key: &'static str, value: impl ToString) -> Self {
        self.values.push((key, value.to_string()));
        self
    }

    fn status(self, node: &str, team: &Team) -> DiagnosticStatus {
        let values = self.values.into_iter().map(|(key, value)| KeyValue {
            key: key.into(),
            value: text(&value),
        });
        DiagnosticStatus {
            level: self.level,
            name: format!("{}: {}", node.trim_start_matches('/'), self.subject),
            message: text(&self.message),
            hardware_id: text(self.robot.map_or(team.name(), |it| team.robot(it).name())),
            values: values.collect(),
        }
    }
}

/// What a node's latest `state` shows.
pub(super) fn rows(team: &Team, state: &Message) -> Vec<Row> {
    match state {
        Message::Enabled(robot, set) => vec![
            Row::phase("supervision", *robot, set.phase, &set.reason)
                .with("enabled", names(team, set.events.iter()))
                .with("step", set.step)
                .with("plan", set.plan),
        ],
        Message::Diagnosis(robot, diagnosis) => {
            let (level, message) = match diagnosis.verdict {
                Verdict::Normal => (OK, "normal".into()),
                Verdict::Suspected => {
                    let suspects = names(team, diagnosis.suspects.iter().copied());
                    (WARN, format!("suspected: {suspects}"))
                }
                Verdict::Certain => {
                    let faults = diagnosis.findings.iter().map(|finding| {
                        let event = team.event_name(finding.fault.event);
                        format!("{} {event}", finding.fault.kind)
                    });
                    (ERROR, Vec::from_iter(faults).join(", "))
                }
            };
            vec![Row::new("faults", level, message).of(*robot)]
        }
        Message::Status(status) => {
            let (level, message) = match status.outcome {
                outcome if !outcome.keeps_mission() => (ERROR, outcome.name()),
                _ if status.replanning => (WARN, "replanning"),
                outcome => (OK, outcome.name()),
            };
            let whole = Row::new("team", level, message)
                .with("mission", status.mission)
                .with("plan", status.plan)
                .with("waiting", &status.waiting);
            let robots = status
                .robots
                .iter()
                .map(|it| Row::phase(team.robot(it.robot).name(), it.robot, it.phase, &it.reason));
            [whole].into_iter().chain(robots).collect()
        }
        _ => Vec::new(),
    }
}

fn names(team: &Team, events: impl Iterator<Item = EventId>) -> String {
    Vec::from_iter(events.map(|event| team.event_name(event))).join(", ")
}
