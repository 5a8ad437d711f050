//! All of Regroup's `unsafe` code: what ROS 2 offers in C, and r2r does not.
//!
//! r2r knows only the types that it was built with. But every installed type comes with a library
//! that describes its C struct, and r2r will send and receive any Rust type that implements its traits.
//!
//! - `message` loads those libraries, and reads and writes the structs.
//! - `slots` gives each loaded type a Rust type.
//! - `graph` lists topics, services and subscribers.
#![allow(unsafe_code)]

mod graph;
mod message;
mod slots;

use std::env;
use std::ffi::OsString;

pub(crate) use graph::Graph;
pub(crate) use slots::{Client, Publisher, Type};

/// Sets or removes variables of the environment, through which alone r2r lets DDS be configured.
///
/// # Panics
///
/// If the process has another thread, which could be reading the environment.
pub(super) fn set_environment(variables: &[(&str, Option<OsString>)]) {
    let threads = std::fs::read_dir("/proc/self/task").map_or(1, Iterator::count);
    assert_eq!(
        threads, 1,
        "the environment is set before any thread starts"
    );
    for (name, value) in variables {
        // SAFETY: there is no other thread.
        match value {
            Some(value) => unsafe { env::set_var(name, value) },
            None => unsafe { env::remove_var(name) },
        }
    }
}
