//! A bridge file with its names resolved. Holding one means that it fits its team.

use std::path::{Path, PathBuf};
use std::time::Duration;

use regroup_automata::yaml::{Document, FileError, suggest};
use regroup_automata::{Budget, EventId, EventSet};

use super::condition::Condition;
use super::{InputType, Qos, TwistType, load};
use crate::{FaultKind, RobotId, Team};

/// A bridge file, and the team that it names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BridgeFile {
    /// The team, as its file has it.
    pub team: Team,
    /// Where the team file is.
    pub team_path: PathBuf,
    /// The robots that have a bridge, in the order of the file.
    pub robots: Vec<Wiring>,
}

impl BridgeFile {
    /// Reads the bridge file at `path`, and its team.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_document(&Document::read(path.as_ref())?, &Budget::default())
    }

    /// Reads a bridge file, and its team within `budget`.
    pub fn from_document(document: &Document, budget: &Budget) -> Result<Self, FileError> {
        load::file(document, budget)
    }

    /// Whether the file at `path` calls itself a bridge file, be it a valid one or not.
    pub fn is_bridge_file(path: impl AsRef<Path>) -> bool {
        Document::read(path.as_ref()).is_ok_and(|document| document.has_key("regroup_bridge"))
    }

    /// The wiring of the robot called `name`, or a message with the nearest name.
    pub fn find_robot(&self, name: &str) -> Result<&Wiring, String> {
        let name_of = |wiring: &Wiring| self.team.robot(wiring.robot).name();
        let found = self.robots.iter().find(|wiring| name_of(wiring) == name);
        found.ok_or_else(|| {
            let hint = suggest(name, self.robots.iter().map(name_of));
            format!("`{name}` is not a robot of this bridge file{hint}")
        })
    }
}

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
