//! The bridge: its file, and its decisions against a real supervisor on a fake link and clock.

mod commands;
mod file;
mod goals;
mod messages;
mod navigation;
mod operator;
mod readings;
mod restarts;
mod rig;
mod routes;
mod stopping;
mod types;
mod unusable;
