//! The story of a run, in plain words and with the events' names.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use regroup_control::runtime::wire::{EnabledSet, Finding, Phase, TeamStatus};
use regroup_control::{Fault, FaultKind, Outcome, RobotId, Team, prose};

use crate::line::{Line, LineKind};

/// Robots that have just gone into the same phase for the same reason.
#[derive(Debug)]
struct Change {
    phase: Phase,
    reason: String,
    robots: Vec<RobotId>,
}

/// Turns what the world does and what the nodes publish into lines, each told once.
#[derive(Debug)]
pub struct Narrator {
    team: Arc<Team>,
    /// What to say of each event, where a world file has words for it.
    phrases: Vec<Option<String>>,
    /// The time that new lines get.
    pub time: Duration,
    lines: Vec<Line>,
    /// Each robot's last phase, and the enabled set that told of it.
    phases: Vec<(Phase, u64)>,
    /// Kept back for a moment, so that robots that are held together get one line.
    changes: Vec<Change>,
    plan: (u64, Outcome),
}

impl Narrator {
    /// `phrases` has, by event, any words to say in place of the plain ones.
    pub fn new(team: Arc<Team>, phrases: Vec<Option<String>>) -> Self {
        let phases = vec![(Phase::Running, 0); team.robots().len()];
        Self {
            phases,
            team,
            phrases,
            time: Duration::ZERO,
            lines: Vec::new(),
            changes: Vec::new(),
            plan: (0, Outcome::Unchanged),
        }
    }

    /// Goes on with another edition of the team.
    #[doc(hidden)]
    pub fn follow(&mut self, team: Arc<Team>, phrases: Vec<Option<String>>) {
        self.flush();
        let phases = team.robots().map(|(_, robot)| {
            let before = self.team.robot_named(robot.name());
            before.map_or((Phase::Running, 0), |it| self.phases[it.index()])
        });
        self.phases = phases.collect();
        (self.team, self.phrases) = (team, phrases);
    }

    /// Takes out the lines so far.
    pub fn take(&mut self) -> Vec<Line> {
        std::mem::take(&mut self.lines)
    }

    /// Adds a line about `robots`.
    pub fn tell(&mut self, kind: LineKind, robots: &[RobotId], text: String) {
        self.flush();
        self.push(kind, robots, None, text);
    }

    /// The names of `robots`, as in "a, b and c".
    pub fn names(&self, robots: &[RobotId]) -> String {
        prose::robots(&self.team, robots.iter().copied())
    }

    /// Tells of an event, which some robots may have `missed`.
    pub fn event(&mut self, event: EventId, missed: &[RobotId], runaway: bool) {
        self.flush();
        let team = Arc::clone(&self.team);
        let (owners, command) = (team.owners(event), team.is_command(event));
        let says = self.phrases.get(event.index()).cloned().flatten();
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

    /// Tells of a fault as it strikes.
    pub fn fault(&mut self, fault: Fault, reported: bool) {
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

    /// Tells of a diagnoser's finding.
    pub fn finding(&mut self, finding: &Finding) {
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

    /// Tells of a change in a robot's phase, if `set` shows one.
    pub fn enabled(&mut self, robot: RobotId, set: &EnabledSet) {
        let (phase, id) = &mut self.phases[robot.index()];
        if set.id < *id {
            return;
        }
        *id = set.id;
        let before = std::mem::replace(phase, set.phase);
        // Arbiters are held along with their robots, and there may be hundreds.
        let is_routine = self.team.robot(robot).arbitrated().is_some()
            && ![before, set.phase].contains(&Phase::Halted);
        if before == set.phase || is_routine {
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

    /// Tells of a new plan, if `status` shows one.
    pub fn status(&mut self, status: &TeamStatus) {
        if status.plan < self.plan.0 || (status.plan, status.outcome) == self.plan {
            return;
        }
        self.plan = (status.plan, status.outcome);
        let meaning = match status.outcome {
            Outcome::Unchanged => "the supervisors in force still do".to_owned(),
            Outcome::Replanned if status.changed.is_empty() => "the mission can go on".to_owned(),
            Outcome::Replanned => format!("new supervisors for {}", self.names(&status.changed)),
            Outcome::SafeStop => "the rules can be kept, but no plan is sure to finish".to_owned(),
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
    pub fn flush(&mut self) {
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
