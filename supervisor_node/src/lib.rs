//! Regroup's ROS 2 nodes. Each converts messages, calls a state machine of `regroup-control` or
//! `regroup-sim`, writes its journal and publishes; no decision is made here.
//!
//! All that touches r2r is in the module `ros`, behind the feature of that name, so the rest builds
//! and is tested without ROS.
//!
//! - `ros` has the nodes, and is the only part that needs ROS 2.
//! - `parameters` reads a node's arguments, `store` keeps its journal on disk, and `shelf` its reloaded teams.
//! - `network` says where DDS may look for other nodes, and `lifecycle` has the states of a managed node.
//! - `names` gives each robot its place in the ROS graph, and `survey` judges what is found there.
//! - `goals` says what has become of the goals of the action `go_to`.
//! - `clock` is the time that a node is told, and `pace` the time that the simulator publishes.

// `println!` and `eprintln!` panic if the reader has gone.
#![warn(clippy::print_stdout, clippy::print_stderr)]
#![cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports))]

mod clock;
mod goals;
mod lifecycle;
mod names;
mod network;
mod pace;
mod parameters;
#[cfg(feature = "ros")]
mod ros;
mod shelf;
mod store;
mod survey;

#[cfg(feature = "ros")]
pub use ros::{
    bridge, coordinator, diagnoser, doctor, operator, recorder, robot, robots, simulator,
    supervisor,
};
