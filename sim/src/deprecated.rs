//! Names that an earlier release had. Each passes on to what has replaced it.
#![allow(missing_docs, reason = "each has a note that names its replacement")]

use std::sync::Arc;

use regroup_automata::Budget;
use regroup_control::Team;

/// Renamed to [`Disturbance`]. It is not a type alias, since variants cannot be imported through one.
pub use crate::Disturbance as Trouble;
use crate::stress::Stress;
use crate::{Conditions, Disturbance, Run, Scenario, Simulator};

impl Run {
    #[deprecated(note = "use `try_new`, whose error is a type")]
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, String> {
        Self::try_new(scenario, seed).map_err(|error| error.to_string())
    }

    #[deprecated(note = "use `try_on_network`, whose error is a type")]
    pub fn on_network(scenario: &Scenario, seed: u64, network: Conditions) -> Result<Self, String> {
        Self::try_on_network(scenario, seed, network).map_err(|error| error.to_string())
    }
}

impl Scenario {
    #[deprecated(note = "use `try_supervise`, whose error is a type")]
    pub fn supervise(&mut self, budget: &Budget) -> Result<(), String> {
        self.try_supervise(budget)
            .map_err(|error| error.to_string())
    }
}

impl Simulator {
    #[deprecated(note = "use `try_inject`, whose error is a type")]
    pub fn inject(&mut self, disturbance: Disturbance) -> Result<(), String> {
        self.try_inject(disturbance)
            .map_err(|error| error.to_string())
    }
}

impl Stress {
    #[deprecated(note = "use `try_new`, whose error is a type")]
    pub fn new(team: Arc<Team>) -> Result<Self, String> {
        Self::try_new(team).map_err(|error| error.to_string())
    }
}
