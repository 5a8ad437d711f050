//! The supervisor, diagnoser and coordinator as state machines, and the robot's end of the protocol.
//!
//! Each is driven the same way, on ROS 2 and in a simulation:
//!
//! 1. Give it every message that has arrived, with [`Machine::handle`].
//! 2. Call [`Machine::poll`], which makes the decisions.
//! 3. If the [`Output`] says so, write [`Machine::memory`] to the journal. Only then send its messages.
//! 4. Wait for a message, or for [`Machine::wake_at`].
//!
//! Time is a [`Duration`] since any fixed moment. It must never go back; it may start anew when a
//! machine is restored from its memory, which holds no times.

mod beacon;
mod coordinator;
mod diagnoser;
mod driver;
mod supervisor;
pub mod wire;

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use coordinator::{Coordinator, CoordinatorMemory, Job, Planned};
pub use diagnoser::{Diagnoser, DiagnoserMemory};
pub use driver::Driver;
pub(crate) use driver::Progress;
pub use supervisor::{Supervisor, SupervisorMemory};
use wire::Message;

/// How a [`Machine`] begins.
#[derive(Clone, Debug)]
pub enum Start<M> {
    /// At the start of a mission, with a random number that tells this node from any other.
    Fresh(u64),
    /// Where it was, given its memory, which must have been made for the same team and robot.
    Resume(M),
}

/// A node of the protocol, without its I/O.
pub trait Machine {
    /// What it must remember across a restart.
    type Memory: Clone + Serialize + DeserializeOwned;

    /// Takes in a message. One that is not for this node is ignored.
    fn handle(&mut self, now: Duration, message: &Message);

    /// Acts on what has come in, and on the time.
    fn poll(&mut self, now: Duration) -> Output;

    /// When to poll next if no message comes.
    fn wake_at(&self) -> Duration;

    /// Its memory.
    fn memory(&self) -> &Self::Memory;
}

/// What a [`Machine`] wants done, in this order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[must_use]
pub struct Output {
    /// Whether its memory has changed, and must be saved before anything is sent.
    pub save: bool,
    /// Messages to send.
    pub messages: Vec<Message>,
    /// Lines for the log and the journal's story.
    pub notes: Vec<Note>,
}

impl Output {
    /// The first output of every run, which must save the count of restarts.
    fn saving() -> Self {
        Self {
            save: true,
            ..Self::default()
        }
    }

    fn note(&mut self, level: Level, text: String) {
        self.notes.push(Note { level, text });
    }
}

/// How much a [`Note`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    /// An ordinary reading or command.
    Step,
    /// A turn in the story.
    Info,
    /// Trouble that the team deals with by itself.
    Warn,
    /// Trouble that needs a person.
    Error,
}

/// Something that a node has to tell, in plain words.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Note {
    /// How much it matters.
    pub level: Level,
    /// What happened.
    pub text: String,
}

/// The protocol's timing. All nodes of a team should have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Timing {
    /// How often a node repeats its state.
    pub heartbeat: Duration,
    /// How long an enabled set is valid, and how long a node may be quiet before it counts as
    /// silent. It should be several heartbeats.
    pub valid_for: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            heartbeat: Duration::from_millis(200),
            valid_for: Duration::from_secs(1),
        }
    }
}
