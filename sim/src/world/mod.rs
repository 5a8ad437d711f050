//! A world: a floor, the robots on it, what each command does and what raises each reading.
//!
//! Holding a [`World`] means that its file was well formed and fits its team: every reading has a
//! cause, and every robot fits, and can reach, each place that it is sent to.
//!
//! `schema` is the file as it is written. `load` checks it, `floor` builds its rooms, walls and doors,
//! and `scope` resolves the names in actions and conditions.

mod floor;
mod load;
mod schema;
mod scope;

use std::sync::Arc;

use regroup_automata::EventId;

pub use self::floor::DoorKind;
pub(crate) use self::floor::{Door, Floor};
pub(crate) use self::load::{WorldSource, ends_trip};
pub(crate) use self::schema::WorldFile;
use crate::geometry::Point;
use crate::motion::{Body, MoveGoal};
use crate::values::Delay;

#[derive(Debug)]
pub(crate) struct World {
    pub(crate) floor: Arc<Floor>,
    /// One for each of the team's robots, in its order.
    pub(crate) robots: Vec<Setup>,
    pub(crate) readings: Vec<Reading>,
    /// For each event, what the story says of it.
    pub(crate) says: Vec<Option<String>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Chassis {
    pub(crate) radius: f64,
    pub(crate) speed: f64,
    pub(crate) turn_rate: f64,
    /// Whether it keeps clear of other robots by itself.
    pub(crate) avoids: bool,
}

/// One robot, or a subsystem with no body.
#[derive(Debug)]
pub(crate) struct Setup {
    /// As it stands at the start.
    pub(crate) body: Option<Body>,
    /// Its top speed on a site.
    pub(crate) speed: f64,
    /// Whether it offers its private commands too, or just does those that are enabled.
    pub(crate) asks: bool,
    /// From when a command can be done until it is offered.
    pub(crate) reaction: Delay,
    /// All its commands, in the order in which it offers them.
    pub(crate) commands: Vec<Command>,
}

#[derive(Debug)]
pub(crate) struct Command {
    pub(crate) event: EventId,
    pub(crate) actions: Vec<Action>,
    pub(crate) when: Vec<Condition>,
    /// In place of the robot's reaction time.
    pub(crate) delay: Option<Delay>,
    /// Whether it is on offer while the robot is still busy with the last one.
    pub(crate) interrupts: bool,
}

#[derive(Debug)]
pub(crate) struct Reading {
    pub(crate) event: EventId,
    pub(crate) when: Vec<Condition>,
    /// The conditions must come true while the plants can do the reading, not just be true.
    pub(crate) on_change: bool,
    pub(crate) delay: Delay,
}

/// One step in carrying out a command.
#[derive(Debug)]
pub(crate) enum Action {
    Go(MoveGoal),
    Wait(Delay),
    Door { door: usize, open: bool },
    Say(String),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Condition {
    /// The robot is wholly inside the room, or wholly outside it.
    Room {
        robot: usize,
        room: usize,
        inside: bool,
    },
    /// The robot has come to rest at the point.
    At { robot: usize, point: Point },
    /// The door is wide open, or shut.
    Door { door: usize, open: bool },
    /// The robot's last command was this one, and it has been carried out.
    Done { robot: usize, command: EventId },
}

impl World {
    /// Replaces the delay of a reading, or of a command for all its robots. False for a reading
    /// that never happens.
    pub(crate) fn set_delay(&mut self, event: EventId, delay: Delay) -> bool {
        let commands = self.robots.iter_mut().flat_map(|robot| &mut robot.commands);
        let commands = commands
            .filter(|it| it.event == event)
            .map(|it| it.delay = Some(delay));
        let readings = self.readings.iter_mut().filter(|it| it.event == event);
        commands.count() + readings.map(|it| it.delay = delay).count() > 0
    }
}
