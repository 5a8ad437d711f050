//! A simulated world for Regroup teams, a referee, and a fake network.
//!
//! A [`Scenario`] names a team and a world, injects faults, and says what it expects. The
//! [`Simulator`] plays the robots of that world, as a state machine with no I/O that sees only what
//! the team's nodes publish. A [`Run`] joins it to those nodes in one process, on simulated time;
//! on ROS 2 a node joins it to the real topics. Either way the result is a [`Report`].
//!
//! - `scenario` and `world` read the files, with the numbers in `values`.
//! - `robots` plays the robots, which `motion` moves, using `geometry`. On a site, `site` moves them.
//! - `simulator` joins them to the protocol, and `referee` judges what happens.
//! - `cluster` is the team's nodes on a fake network, and `run` joins that to a simulator.
//! - [`stress`] has the random runs and the model check.
//! - `report`, `snapshot` and [`view`] show the results, and `error` says why there are none.
//! - `deprecated` keeps the names of earlier releases working.

mod cluster;
mod deprecated;
mod error;
mod geometry;
mod motion;
mod referee;
mod report;
mod robots;
mod run;
mod scenario;
mod simulator;
mod site;
mod snapshot;
pub mod stress;
mod values;
pub mod view;
mod world;

pub use cluster::Conditions;
pub use deprecated::*;
pub use error::{InjectionError, StartError};
pub use referee::{Violation, ViolationKind};
pub use regroup_view::{Line, LineKind};
pub use report::{Ending, Report, SiteReport};
pub use run::Run;
pub use scenario::{Call, Disturbance, Scenario};
pub use simulator::{HostAction, Options, Output, Simulator};
pub use snapshot::{
    DoorPlan, DoorState, FloorPlan, PlacePlan, Pose, RobotState, RoomPlan, Snapshot,
};
pub use world::DoorKind;
