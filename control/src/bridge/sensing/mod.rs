//! From the robot's messages to conditions that hold or do not.
//!
//! - `source` takes a [`Sample`] from a message, by the rules in `validity` and with `transforms`.
//! - `condition` and `region` test one sample, and `watch` follows a condition over time.

mod condition;
mod region;
mod source;
mod transforms;
mod validity;
mod watch;

pub(super) use condition::{Condition, DiagnosticName, Test};
pub use condition::{Sample, Status};
pub(super) use region::Region;
pub(super) use source::{Flaw, Source, Target};
pub(super) use transforms::Transforms;
pub(super) use watch::{Rise, Watch};
