//! One robot, as its own nodes describe it.

use std::sync::Arc;

use regroup_automata::{EventId, StateId};
use regroup_control::runtime::wire::{Diagnosis, EnabledSet, Header, Phase, Report, Verdict, Why};
use regroup_control::{RobotId, Team};
use serde_json::{Value, json};

use crate::recording::{Recording, Track};
use crate::route::Route;
use crate::setup::{MAX_STATES, is_drawn};

/// The most ways on that stand in for a plant that is too large to draw.
const MAX_WAYS: usize = 24;

#[derive(Debug)]
pub(crate) struct Card {
    team: Arc<Team>,
    id: RobotId,
    enabled: Option<EnabledSet>,
    /// The last report's header, and its estimate.
    estimate: (Header, Vec<StateId>),
    diagnosis: Option<Diagnosis>,
    route: Route,
    /// Whether the coordinator has lost it, so that all the rest may be out of date.
    silent: bool,
    recorded: bool,
}

impl Card {
    pub(crate) fn of_each(team: &Arc<Team>) -> Vec<Self> {
        let cards = team.robots().map(|(id, robot)| Self {
            team: Arc::clone(team),
            id,
            enabled: None,
            estimate: Default::default(),
            diagnosis: None,
            route: Route::nominal(robot),
            silent: false,
            recorded: false,
        });
        cards.collect()
    }

    /// Like the other `handle_` methods, it refuses a message that a later one has overtaken.
    pub(crate) fn handle_enabled(&mut self, set: &EnabledSet) -> bool {
        let later = |last: &EnabledSet| last.boot == set.boot && last.id > set.id;
        if self.enabled.as_ref().is_some_and(later) {
            return false;
        }
        (self.enabled, self.recorded) = (Some(set.clone()), false);
        true
    }

    pub(crate) fn handle_report(&mut self, report: &Report) -> bool {
        if overtakes(self.estimate.0, report.header) {
            return false;
        }
        self.route.follow(self.team.robot(self.id), report);
        (self.estimate, self.recorded) = ((report.header, report.estimate.clone()), false);
        true
    }

    pub(crate) fn handle_diagnosis(&mut self, diagnosis: &Diagnosis) -> bool {
        let later = |last: &Diagnosis| overtakes(last.header, diagnosis.header);
        if self.diagnosis.as_ref().is_some_and(later) {
            return false;
        }
        (self.diagnosis, self.recorded) = (Some(diagnosis.clone()), false);
        true
    }

    pub(crate) fn set_silent(&mut self, silent: bool) {
        self.recorded &= std::mem::replace(&mut self.silent, silent) == silent;
    }

    pub(crate) fn record(&mut self, recording: &mut Recording) {
        if !std::mem::replace(&mut self.recorded, true) {
            recording.set(Track::Card(self.id.index()), &self.describe());
            recording.set(Track::Route(self.id.index()), &self.route.describe());
        }
    }

    fn describe(&self) -> Value {
        let plant = self.team.robot(self.id).plant();
        let name = |event: EventId| self.team.event_name(event);
        let set = self.enabled.as_ref().filter(|_| !self.silent);
        let enabled = set.iter().flat_map(|set| set.events.iter()).map(name);
        let disabled = set.iter().flat_map(|set| &set.disabled);
        let disabled = disabled.map(|&(event, why)| (name(event), why_name(why)));
        // Enough to name the whole estimate of any plant that is drawn.
        let states = self.estimate.1.iter().copied().take(MAX_STATES);
        let ways = states
            .clone()
            .filter(|_| !is_drawn(plant))
            .flat_map(|from| {
                let ways = plant.transitions(from).iter();
                ways.map(move |&(event, to)| (from.index(), name(event), plant.state_name(to)))
            });
        json!({
            "phase": phase_name(set.map_or(Phase::Silent, |set| set.phase)),
            "reason": set.map_or("", |set| &set.reason),
            "plan": self.enabled.as_ref().map_or(0, |set| set.plan),
            "enabled": Vec::from_iter(enabled),
            "disabled": Vec::from_iter(disabled),
            "estimate": Vec::from_iter(states.map(|it| (it.index(), plant.state_name(it)))),
            "estimate_size": self.estimate.1.len(),
            "ways": Vec::from_iter(ways.take(MAX_WAYS)),
            "diagnosis": self.diagnosis.as_ref().map(|it| self.describe_diagnosis(it)),
        })
    }

    fn describe_diagnosis(&self, diagnosis: &Diagnosis) -> Value {
        let name = |event: EventId| self.team.event_name(event);
        let findings = diagnosis.findings.iter().filter(|it| !it.repaired);
        let findings = findings.map(|finding| {
            json!({
                "kind": finding.fault.kind.name(),
                "event": name(finding.fault.event),
                "evidence": finding.evidence,
            })
        });
        json!({
            "verdict": match diagnosis.verdict {
                Verdict::Normal => "normal",
                Verdict::Suspected => "suspected",
                Verdict::Certain => "certain",
            },
            "suspects": Vec::from_iter(diagnosis.suspects.iter().copied().map(name)),
            "findings": Vec::from_iter(findings),
        })
    }
}

fn overtakes(one: Header, other: Header) -> bool {
    one.node == other.node && one.serial > other.serial
}

fn phase_name(phase: Phase) -> &'static str {
    match phase {
        Phase::Running => "running",
        Phase::Held => "held",
        Phase::Halted => "halted",
        Phase::Silent => "silent",
    }
}

fn why_name(why: Why) -> &'static str {
    match why {
        Why::Impossible => "impossible",
        Why::Supervisor => "supervisor",
        Why::Safety => "safety",
        Why::Stuck => "stuck",
        Why::Voting => "voting",
        Why::Held => "held",
        Why::Halted => "halted",
    }
}
