//! The bridge: its file, and its decisions against a real supervisor on a fake link and clock.

mod commands;
mod file;
mod operator;
mod readings;
mod restarts;
mod rig;
mod stopping;
mod unusable;
