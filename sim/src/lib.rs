//! A simulated world for Regroup teams, a referee, and a fake network.
//!
//! A [`Scenario`] names a team and a world, injects faults, and says what it expects. The
//! [`Simulator`] plays the robots of that world, as a state machine with no I/O that sees only what
//! the team's nodes publish. A [`Run`] joins it to those nodes in one process, on simulated time;
//! on ROS 2 a node joins it to the real topics. Either way the result is a [`Report`].

mod cluster;
mod crew;
mod geometry;
mod motion;
mod referee;
mod report;
mod run;
mod scenario;
mod simulator;
mod snapshot;
mod story;
pub mod stress;
mod values;
pub mod view;
mod world;

pub use cluster::Conditions;
pub use referee::{Violation, ViolationKind};
pub use report::{Ending, Report};
pub use run::Run;
pub use scenario::{Scenario, Trouble};
pub use simulator::{HostAction, Options, Output, Simulator};
pub use snapshot::{
    DoorPlan, DoorState, FloorPlan, PlacePlan, Pose, RobotState, RoomPlan, Snapshot,
};
pub use story::{Line, LineKind};
pub use world::DoorKind;
