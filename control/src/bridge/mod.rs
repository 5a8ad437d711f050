//! The bridge: a driver, described by a file, for a robot that has only its own ROS topics.
//!
//! A [`BridgeFile`] holds the [`Wiring`] of each robot, checked against the team. A [`Bridge`] makes
//! one robot's decisions: which [`Sample`]s are readings and faults, when each [`Command`] is offered
//! and carried out, and when the robot must stand still.
//!
//! - `schema` is the file as it is written, `load` checks it, and `wiring` is the result.
//! - `condition` and `region` test one message, and `watch` follows a condition over time.
//! - `machine` is the bridge itself.

mod condition;
mod load;
mod machine;
mod region;
mod schema;
mod watch;
mod wiring;

pub use condition::{Sample, Status};
pub use load::BridgeFile;
pub use machine::{Bridge, BridgeMemory, Ending};
pub use schema::{InputType, Qos, TwistType};
pub use wiring::{Action, Command, Gate, Input, Payload, Wiring};
