//! The bridge: its file, and its decisions against a real supervisor on a fake link and clock.

mod commands;
mod file;
mod goals;
mod messages;
mod operator;
mod readings;
mod restarts;
mod rig;
mod stopping;
mod types;
mod unusable;
