//! The rules that a run can break, and the record of those that it has.

use std::fmt;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The kinds of rule that a run can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ViolationKind {
    /// The team did what a spec does not allow.
    Spec,
    /// A robot reached a bad state.
    Unsafe,
    /// A command was granted that a robot's plant could not do.
    Impossible,
    /// Two robots touched.
    Collision,
    /// A robot hit a wall or a shut door, took a one-way door the wrong way, or took a closed lane.
    Wall,
    /// A node broke one of the protocol's twelve invariants.
    Invariant,
    /// A robot on a site did not get to a goal to which it had a way.
    Deadlock,
}

impl fmt::Display for ViolationKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Spec => "spec",
            Self::Unsafe => "unsafe",
            Self::Impossible => "impossible",
            Self::Collision => "collision",
            Self::Wall => "wall",
            Self::Invariant => "invariant",
            Self::Deadlock => "deadlock",
        })
    }
}

/// A broken rule. Each is recorded the first time only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which kind of rule.
    pub kind: ViolationKind,
    /// The spec, or the robots.
    pub of: Vec<String>,
    /// Seconds since the mission began.
    pub time: f64,
    /// What happened, and why that is wrong.
    pub message: String,
}

/// The violations of one run.
#[derive(Clone, Debug, Default)]
pub(super) struct Violations(pub Vec<Violation>);

impl Violations {
    pub(super) fn record(
        &mut self,
        now: Duration,
        kind: ViolationKind,
        of: &[&str],
        message: String,
    ) {
        if !self.0.iter().any(|old| old.kind == kind && old.of == of) {
            self.0.push(Violation {
                kind,
                of: of.iter().map(|&name| name.to_owned()).collect(),
                time: now.as_secs_f64(),
                message,
            });
        }
    }
}

/// The number of an invariant that is broken, and how.
pub(super) type Broken = (u8, String);

/// Returns that an invariant is broken, unless the condition holds.
macro_rules! require {
    ($invariant:literal, $condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(($invariant, format!($($message)+)));
        }
    };
}
pub(super) use require;
