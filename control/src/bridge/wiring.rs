//! A bridge file with its names resolved. Holding one means that it fits its team.

use std::time::Duration;

use regroup_automata::{EventId, EventSet};

use super::condition::Condition;
use super::schema::{InputType, Qos, TwistType};
use crate::{FaultKind, RobotId};

/// What one robot's bridge is connected to. Names are as in the file, so they may be relative.
#[derive(Clone, Debug)]
pub struct Wiring {
    /// The robot.
    pub robot: RobotId,
    /// The topics that are read, each once.
    pub inputs: Vec<Input>,
    /// The commands, in the order in which they are offered.
    pub commands: Vec<Command>,
    /// The topic of the twist_mux lock.
    pub lock: Option<String>,
    /// The velocity gate.
    pub gate: Option<Gate>,
    pub(super) conditions: Vec<Condition>,
    pub(super) readings: Vec<Reading>,
    pub(super) symptoms: Vec<Symptom>,
    pub(super) stop_when_held: bool,
    pub(super) patience: Duration,
}

impl Wiring {
    /// The readings that it reports and the commands that it carries out.
    pub fn events(&self) -> EventSet {
        let commands = self.commands.iter();
        let answers = commands.flat_map(|it| [Some(it.event), it.succeeded, it.failed]);
        let readings = self.readings.iter().map(|reading| reading.event);
        readings.chain(answers.flatten()).collect()
    }
}

/// A topic that is read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// Its name.
    pub topic: String,
    /// The type of its messages.
    pub kind: InputType,
    /// How to subscribe.
    pub qos: Qos,
}

/// One way for a reading to happen: a condition, by its index, comes true.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub event: EventId,
    pub condition: usize,
    pub if_possible: bool,
}

/// A fault that there is while a condition, by its index, holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Symptom {
    pub kind: FaultKind,
    pub event: EventId,
    pub condition: usize,
}

/// A command that the bridge offers.
#[derive(Clone, Debug)]
pub struct Command {
    /// The command.
    pub event: EventId,
    /// What carries it out.
    pub action: Action,
    /// The indices of the conditions that must hold.
    pub(super) when: Vec<usize>,
    pub(super) when_unsure: bool,
    pub(super) succeeded: Option<EventId>,
    pub(super) failed: Option<EventId>,
    pub(super) timeout: Duration,
}

/// What carries out a command.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Nothing: the robot only has a say in it.
    Nothing,
    /// One message on this topic.
    Publish(String, Payload),
    /// A call of this `Trigger` service.
    Call(String),
}

/// A command's message.
#[derive(Clone, Debug, PartialEq)]
pub enum Payload {
    /// A `std_msgs/Empty`.
    Empty,
    /// A `std_msgs/Bool`.
    Bool(bool),
    /// A `std_msgs/String`.
    String(String),
    /// A `geometry_msgs/PoseStamped`.
    Goal {
        /// The position, in metres.
        at: [f64; 2],
        /// The heading, in radians.
        heading: f64,
        /// The frame of both.
        frame: String,
    },
}

/// A velocity gate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// The topic that is read.
    pub from: String,
    /// The topic that is written.
    pub to: String,
    /// The type of both.
    pub kind: TwistType,
    /// How to subscribe.
    pub qos: Qos,
}
