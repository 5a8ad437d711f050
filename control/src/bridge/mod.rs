//! The bridge: a driver, described by a file, for a robot that has only its own ROS topics.
//!
//! A [`BridgeFile`] holds the [`Wiring`] of each robot, checked against the team. A [`Bridge`] makes
//! one robot's decisions: which [`Sample`]s are readings and faults, when each [`Command`] is offered
//! and carried out, and when the robot must stand still.
//!
//! - `schema` is the file as it is written, `load` checks it, and `wiring` is the result.
//! - `interface` knows the installed message types, and `sensing` what their messages mean.
//! - `machine` is the bridge itself.

mod interface;
mod load;
mod machine;
mod schema;
mod sensing;
mod wiring;

pub use load::BridgeFile;
pub use machine::{Bridge, BridgeMemory, Ending};
pub use schema::{InputType, Qos, TwistType};
pub use sensing::{Sample, Status};
pub use wiring::{Action, Command, Gate, Input, Payload, Wiring};

/// What Regroup's own nodes need besides. Like every hidden item, it may change in any release.
#[doc(hidden)]
pub mod node {
    pub use super::interface::{Catalog, Fields, LENGTH, Value};
    pub use super::machine::{GoalId, GoalNews, GoalRequest, ServerState};
    pub use super::wiring::{ActionServer, Navigation, Output, Route, Subscription};
}
