//! Names that an earlier release had. Each passes on to what has replaced it.
#![allow(missing_docs, reason = "each has a note that names its replacement")]

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{Budget, EventId, EventSet, LimitReached, StateId};

use crate::bridge::{Bridge, BridgeFile, Sample, Wiring};
use crate::local::{Analysis, SafetyViolation};
use crate::runtime::{Start, Supervisor, SupervisorMemory, Timing};
use crate::{Fault, FaultKind, Faults, RobotId, Team};

pub mod root {
    #[deprecated(note = "renamed to `RobotSituation`")]
    pub type Standing = crate::RobotSituation;
    #[deprecated(note = "renamed to `StateFactor`")]
    pub type Factor = crate::StateFactor;
}

pub mod local {
    #[deprecated(note = "moved to `coordination`")]
    pub use crate::coordination::{HardenError, Hardened, harden};
    #[deprecated(note = "renamed to `SafetyViolation`")]
    pub type Breach = crate::local::SafetyViolation;
}

impl Team {
    #[deprecated(note = "use `robot_named`, whose error is a type")]
    pub fn find_robot(&self, name: &str) -> Result<RobotId, String> {
        self.robot_named(name).map_err(text)
    }

    #[deprecated(note = "use `event_named`, whose error is a type")]
    pub fn find_event(&self, name: &str) -> Result<EventId, String> {
        self.event_named(name).map_err(text)
    }

    #[deprecated(note = "use `fault_named`, whose error is a type")]
    pub fn find_fault(&self, kind: FaultKind, robot: &str, event: &str) -> Result<Fault, String> {
        self.fault_named(kind, robot, event).map_err(text)
    }
}

impl Analysis<'_> {
    #[deprecated(note = "renamed to `safety_violation`")]
    pub fn breach(
        &self,
        faults: &Faults,
        budget: &Budget,
    ) -> Result<Option<SafetyViolation>, LimitReached> {
        self.safety_violation(faults, budget)
    }
}

impl Supervisor {
    #[deprecated(note = "use `try_new`, whose error is a type")]
    pub fn new(
        team: Arc<Team>,
        id: RobotId,
        timing: Timing,
        automatic: EventSet,
        start: Start<SupervisorMemory>,
    ) -> Result<Self, String> {
        Self::try_new(team, id, timing, automatic, start).map_err(text)
    }

    #[deprecated(note = "use `try_locate`, whose error is a type")]
    pub fn locate(&mut self, now: Duration, states: &[StateId]) -> Result<(), String> {
        self.try_locate(now, states).map_err(text)
    }

    #[deprecated(note = "use `try_repair`, whose error is a type")]
    pub fn repair(&mut self, now: Duration, kind: FaultKind, event: EventId) -> Result<(), String> {
        self.try_repair(now, kind, event).map_err(text)
    }
}

impl BridgeFile {
    #[deprecated(note = "use `robot_named`, whose error is a type")]
    pub fn find_robot(&self, name: &str) -> Result<&Wiring, String> {
        self.robot_named(name).map_err(text)
    }
}

impl Bridge {
    #[deprecated(note = "renamed to `handle_sample`")]
    pub fn hear(&mut self, now: Duration, input: usize, sample: &Sample) {
        self.handle_sample(now, input, sample);
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
