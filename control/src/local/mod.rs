//! One robot on its own: what it knows, how it stays safe, and which faults it tolerates
//! (sections IV and V of Dai and Lin). Nothing here assumes anything of its teammates.
//!
//! At design time, an [`Analysis`] gives the verdicts and a [`SafeDiagnoser`] shows the paper's
//! construction. At run time the supervisor keeps an estimate, and falls back on a bank of safety
//! supervisors.
//!
//! - `analysis` has the questions of design time. `tolerance`, `detection`, `exposure`, `race` and
//!   `guard` each answer one, from the closed loops in `nominal` and `twin`.
//! - `hazard` finds the states from which a robot cannot be kept safe.
//! - `diagnoser` builds the paper's safe diagnoser.
//! - `estimate` and `bank` are what a running supervisor uses.

mod analysis;
mod bank;
mod detection;
mod diagnoser;
mod estimate;
mod exposure;
mod guard;
mod hazard;
mod nominal;
mod race;
#[cfg(test)]
mod tests;
mod tolerance;
mod twin;

pub use crate::deprecated::local::*;
pub use analysis::Analysis;
pub(crate) use bank::SafetyBank;
pub use detection::Detection;
pub use diagnoser::{Certainty, SafeDiagnoser};
pub(crate) use estimate::Estimate;
pub use race::Race;
pub use tolerance::{Condition, SafetyViolation};
