//! The nodes, and the plumbing that they share.
//!
//! A node reads its [`setup`], opens a [`link`] to the team's [`topic`]s, and lets a [`runner`]
//! drive its state machine until its [`process`] is told to stop.
//!
//! - `supervisor`, `diagnoser`, `coordinator`, `simulator` and `bridge` are the executables.
//! - `tap` reads streams, `convert` translates messages, and `outbox` sends them.
//! - `members` compares team files, and `introspection` serves `ros2 param`.
//! - `health`, `logging`, `markers` and `web` show the team on `/diagnostics`, `/rosout`, RViz and a page.

mod bridge;
mod convert;
mod coordinator;
mod diagnoser;
mod health;
mod introspection;
mod link;
mod logging;
mod markers;
mod members;
mod outbox;
mod process;
mod runner;
mod setup;
mod simulator;
mod supervisor;
mod tap;
mod topic;
mod web;

use std::process::ExitCode;

/// Runs the `supervisor` node of one robot.
pub fn supervisor() -> ExitCode {
    process::run("supervisor", supervisor::run)
}

/// Runs the `diagnoser` node of one robot.
pub fn diagnoser() -> ExitCode {
    process::run("diagnoser", diagnoser::run)
}

/// Runs the team's `coordinator` node.
pub fn coordinator() -> ExitCode {
    process::run("coordinator", coordinator::run)
}

/// Runs the `simulator` node, which plays a scenario's robots.
pub fn simulator() -> ExitCode {
    process::run("simulator", simulator::run)
}

/// Runs the `bridge` node of one robot.
pub fn bridge() -> ExitCode {
    process::run("bridge", bridge::run)
}
