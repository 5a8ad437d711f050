//! The story of a run, in plain words and with the events' names.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use regroup_control::runtime::wire::{EnabledSet, Finding, Phase, TeamStatus};
use regroup_control::{Fault, FaultKind, Outcome, RobotId, Team};
use serde::Serialize;

use crate::world::World;

/// What a line of the story is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LineKind {
    /// The mission begins or ends.
    Mission,
    /// A reading happens.
    Reading,
    /// A command happens.
    Command,
    /// Something in the world that is no event.
    World,
    /// An actuator or a sensor fails, or its failure shows.
    Fault,
    /// A link or a node goes down, or comes back.
    Outage,
    /// A diagnoser names a fault.
    Diagnosis,
    /// Robots are held or halted.
    Hold,
    /// The coordinator has made a plan.
    Plan,
    /// Robots go on.
    Resume,
    /// The referee has seen a rule broken.
    Violation,
}

/// One line of the story. It displays with its time and its kind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Line {
    /// The world's seconds since the mission began.
    pub time: f64,
    /// What it is about.
    pub kind: LineKind,
    /// The robots concerned.
    pub robots: Vec<String>,
    /// The event that happened, if one did.
    pub event: Option<String>,
    /// The words.
    pub text: String,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Only the turns of the story are tagged, so that they stand out from its steps.
        let tag = match self.kind {
            LineKind::Mission | LineKind::Reading | LineKind::Command | LineKind::World => "",
            LineKind::Fault => "FAULT",
            LineKind::Outage => "OUTAGE",
            LineKind::Diagnosis => "DIAGNOSIS",
            LineKind::Hold => "HOLD",
            LineKind::Plan => "PLAN",
            LineKind::Resume => "RESUME",
            LineKind::Violation => "VIOLATION",
        };
        write!(f, "{:6.1} s  {tag:9}  {}", self.time, self.text)?;
        self.event
            .iter()
            .try_for_each(|event| write!(f, " [{event}]"))
    }
}

/// Robots that have just gone into the same phase for the same reason.
#[derive(Debug)]
struct Change {
    phase: Phase,
    reason: String,
    robots: Vec<RobotId>,
}

/// Turns what the world does and what the nodes publish into lines, each told once.
#[derive(Debug)]
pub(crate) struct Narrator {
    team: Arc<Team>,
    /// It has the words for events. A real team has none.
    world: Option<Arc<World>>,
    /// The time that new lines get.
    pub(crate) time: Duration,
    lines: Vec<Line>,
    /// Each robot's last phase, and the enabled set that told of it.
    phases: Vec<(Phase, u64)>,
    /// Kept back for a moment, so that robots that are held together get one line.
    changes: Vec<Change>,
    plan: (u64, Outcome),
}

impl Narrator {
    pub(crate) fn new(team: Arc<Team>, world: Option<Arc<World>>) -> Self {
        let phases = vec![(Phase::Running, 0); team.robots().len()];
        Self {
            phases,
            team,
            world,
            time: Duration::ZERO,
            lines: Vec::new(),
            changes: Vec::new(),
            plan: (0, Outcome::Unchanged),
        }
    }

    pub(crate) fn take(&mut self) -> Vec<Line> {
        std::mem::take(&mut self.lines)
    }

    pub(crate) fn tell(&mut self, kind: LineKind, robots: &[RobotId], text: String) {
        self.flush();
        self.push(kind, robots, None, text);
    }

    /// The names of `robots`, as in "a, b and c".
    pub(crate) fn names(&self, robots: &[RobotId]) -> String {
        listed(
            robots
                .iter()
                .map(|&robot| self.team.robot(robot).name())
                .collect(),
        )
    }

    pub(crate) fn event(&mut self, event: EventId, missed: &[RobotId], runaway: bool) {
        self.flush();
        let team = Arc::clone(&self.team);
        let (owners, command) = (team.owners(event), team.is_command(event));
        let world = self.world.as_ref();
        let says = world.and_then(|world| world.says[event.index()].clone());
        let mut text = says.unwrap_or_else(|| {
            let what = if command {
                "a command of"
            } else {
                "a reading of"
            };
            format!("{what} {}", self.names(owners))
        });
        if runaway {
            text += ", and nothing can prevent it";
        } else if !missed.is_empty() {
            text += &format!(", but the reading does not reach {}", self.names(missed));
        }
        let kind = if command {
            LineKind::Command
        } else {
            LineKind::Reading
        };
        self.push(kind, owners, Some(event), text);
    }

    pub(crate) fn fault(&mut self, fault: Fault, reported: bool) {
        let (robot, event) = (
            self.team.robot(fault.robot).name(),
            self.team.event_name(fault.event),
        );
        let what = match fault.kind {
            FaultKind::Runaway => format!("{robot}'s actuator for {event} runs away"),
            FaultKind::Silent => format!("{robot}'s sensor for {event} falls silent"),
            FaultKind::Stuck => format!("{robot}'s actuator for {event} is stuck"),
        };
        let known = if reported {
            "it reports that"
        } else {
            "nobody knows yet"
        };
        self.tell(
            LineKind::Fault,
            &[fault.robot],
            format!("{what}, and {known}"),
        );
    }

    pub(crate) fn finding(&mut self, finding: &Finding) {
        let Fault { kind, robot, event } = finding.fault;
        let (name, event) = (self.team.robot(robot).name(), self.team.event_name(event));
        let kind = if kind == FaultKind::Runaway {
            "a runaway"
        } else {
            kind.name()
        };
        let text = format!(
            "{name}'s diagnoser finds that {event} is {kind}: {}",
            finding.evidence
        );
        self.tell(LineKind::Diagnosis, &[robot], text);
    }

    pub(crate) fn enabled(&mut self, robot: RobotId, set: &EnabledSet) {
        let (phase, id) = &mut self.phases[robot.index()];
        if set.id < *id {
            return;
        }
        *id = set.id;
        if std::mem::replace(phase, set.phase) == set.phase {
            return;
        }
        let since_own = self
            .changes
            .iter_mut()
            .rev()
            .take_while(|it| !it.robots.contains(&robot));
        match since_own
            .into_iter()
            .find(|it| it.phase == set.phase && it.reason == set.reason)
        {
            Some(change) => change.robots.push(robot),
            None => self.changes.push(Change {
                phase: set.phase,
                reason: set.reason.clone(),
                robots: vec![robot],
            }),
        }
    }

    pub(crate) fn status(&mut self, status: &TeamStatus) {
        if status.plan < self.plan.0 || (status.plan, status.outcome) == self.plan {
            return;
        }
        self.plan = (status.plan, status.outcome);
        let meaning = match status.outcome {
            Outcome::Unchanged => "the supervisors in force still do".to_owned(),
            Outcome::Replanned if status.changed.is_empty() => "the mission can go on".to_owned(),
            Outcome::Replanned => format!("new supervisors for {}", self.names(&status.changed)),
            Outcome::SafeStop => {
                "the rules can be kept, but the mission cannot be finished".to_owned()
            }
            Outcome::LocalOnly => {
                "the team's rules cannot be kept; each robot stays safe".to_owned()
            }
            Outcome::Undecided => "the search reached its limit; the robots stay held".to_owned(),
            Outcome::Unsafe => "a robot cannot be kept safe".to_owned(),
        };
        let headline = format!("plan {} ({}): {meaning}", status.plan, status.outcome);
        for text in [headline]
            .into_iter()
            .chain(status.explanation.iter().cloned())
        {
            self.tell(LineKind::Plan, &status.changed, text);
        }
    }

    /// Tells the changes of phase that were kept back.
    pub(crate) fn flush(&mut self) {
        for Change {
            phase,
            reason,
            mut robots,
        } in std::mem::take(&mut self.changes)
        {
            robots.sort_unstable();
            let (names, one) = (self.names(&robots), robots.len() == 1);
            let (is, goes) = if one { ("is", "goes") } else { ("are", "go") };
            let (kind, text) = match phase {
                Phase::Running => (LineKind::Resume, format!("{names} {goes} on")),
                Phase::Halted => (LineKind::Hold, format!("{names} {is} halted: {reason}")),
                _ => (LineKind::Hold, format!("{names} {is} held: {reason}")),
            };
            self.push(kind, &robots, None, text);
        }
    }

    fn push(&mut self, kind: LineKind, robots: &[RobotId], event: Option<EventId>, text: String) {
        self.lines.push(Line {
            time: self.time.as_secs_f64(),
            kind,
            robots: robots
                .iter()
                .map(|&robot| self.team.robot(robot).name().to_owned())
                .collect(),
            event: event.map(|event| self.team.event_name(event).to_owned()),
            text,
        });
    }
}

/// "a, b and c".
pub(crate) fn listed<S: AsRef<str>>(items: Vec<S>) -> String {
    let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
    match &items[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => items.concat(),
    }
}
