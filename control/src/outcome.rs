//! How a re-plan can end.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The result of a re-plan, from best to worst.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The supervisors in force still give all four nominal verdicts.
    #[default]
    Unchanged,
    /// New supervisors give all four.
    Replanned,
    /// The specs can be kept, but no plan is sure to finish the mission.
    SafeStop,
    /// A spec may be broken, or has been. Each robot stays locally safe.
    LocalOnly,
    /// The search reached its limit. The robots stay held.
    Undecided,
    /// Some robot cannot be kept locally safe.
    Unsafe,
}

impl Outcome {
    /// Every outcome.
    pub const ALL: [Self; 6] = [
        Self::Unchanged,
        Self::Replanned,
        Self::SafeStop,
        Self::LocalOnly,
        Self::Undecided,
        Self::Unsafe,
    ];

    /// The word for it in JSON and in messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unchanged => "unchanged",
            Self::Replanned => "replanned",
            Self::SafeStop => "safe_stop",
            Self::LocalOnly => "local_only",
            Self::Undecided => "undecided",
            Self::Unsafe => "unsafe",
        }
    }

    /// Whether the mission goes on with every guarantee.
    pub fn keeps_mission(self) -> bool {
        self <= Self::Replanned
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
