//! The bridge: a driver, described by a file, for a robot that has only its own ROS topics.
//!
//! A [`BridgeFile`] holds the [`Wiring`] of each robot, checked against the team. A [`Bridge`] makes
//! one robot's decisions: which [`Sample`]s are readings and faults, when each [`Command`] is offered
//! and carried out, and when the robot must stand still.

mod condition;
mod load;
mod machine;
mod region;
mod schema;
mod watch;
mod wiring;

pub use condition::{Sample, Status};
pub use machine::{Bridge, BridgeMemory, Ending};
pub use schema::{InputType, Qos, TwistType};
pub use wiring::{Action, BridgeFile, Command, Gate, Input, Payload, Wiring};
