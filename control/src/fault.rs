//! The three kinds of fault.

use std::fmt;
use std::str::FromStr;

use regroup_automata::yaml::suggest;
use regroup_automata::{EventId, EventSet};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{RobotId, Team};

/// How an actuator or a sensor fails.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// The robot can no longer prevent a command: the paper's actuator fault.
    Runaway,
    /// A reading happens, but the robot may not get it: the paper's sensor fault.
    Silent,
    /// A command can no longer happen; if it is shared, for any robot.
    Stuck,
}

impl FaultKind {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Runaway, Self::Silent, Self::Stuck];

    /// The word for it in files, histories and messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Runaway => "runaway",
            Self::Silent => "silent",
            Self::Stuck => "stuck",
        }
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for FaultKind {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|kind| kind.name() == word);
        found.ok_or_else(|| {
            let hint = suggest(word, Self::ALL.map(Self::name));
            format!("`{word}` is not a kind of fault{hint}")
        })
    }
}

/// One failed actuator or sensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fault {
    /// How it failed.
    pub kind: FaultKind,
    /// Whose it is.
    pub robot: RobotId,
    /// The command or reading.
    pub event: EventId,
}

impl Fault {
    /// What a retirement has in place of an event. No team has this many events.
    const EVERY_COMMAND: EventId = EventId::new(u32::MAX as usize);

    /// That `robot` is taken out of service, which a history writes `retired:ROBOT`. Its kind is
    /// `Stuck`, and its `event` is none of the team's, as it stands for every command.
    pub fn retirement(robot: RobotId) -> Self {
        Self {
            kind: FaultKind::Stuck,
            robot,
            event: Self::EVERY_COMMAND,
        }
    }

    /// Whether this is a [`retirement`](Self::retirement).
    pub fn is_retirement(self) -> bool {
        self.event == Self::EVERY_COMMAND
    }

    /// This fault, and the same for each passive subsystem that loses a silent reading with it.
    pub(crate) fn with_implied(self, team: &Team) -> impl Iterator<Item = Self> {
        let owners = match self.kind {
            FaultKind::Silent => team.owners(self.event),
            _ => &[],
        };
        let shares = move |&id: &RobotId| team.learns_from(id, self.robot, self.event);
        let learners = owners.iter().copied().filter(shares);
        let robots = std::iter::once(self.robot).chain(learners);
        robots.map(move |robot| Self { robot, ..self })
    }
}

/// The faults of one robot.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Faults {
    /// Commands that it cannot prevent.
    pub runaway: EventSet,
    /// Readings that it may not get.
    pub silent: EventSet,
    /// Commands that cannot happen. One that is also a runaway is stuck all the same.
    pub stuck: EventSet,
}

impl Faults {
    /// The events that have failed in this way.
    pub fn of(&self, kind: FaultKind) -> &EventSet {
        match kind {
            FaultKind::Runaway => &self.runaway,
            FaultKind::Silent => &self.silent,
            FaultKind::Stuck => &self.stuck,
        }
    }

    /// As [`of`](Self::of), to add or repair a fault.
    pub fn of_mut(&mut self, kind: FaultKind) -> &mut EventSet {
        match kind {
            FaultKind::Runaway => &mut self.runaway,
            FaultKind::Silent => &mut self.silent,
            FaultKind::Stuck => &mut self.stuck,
        }
    }

    /// Every fault.
    pub fn iter(&self) -> impl Iterator<Item = (FaultKind, EventId)> {
        let kinds = FaultKind::ALL.into_iter();
        kinds.flat_map(|kind| self.of(kind).iter().map(move |event| (kind, event)))
    }

    /// Whether the robot is healthy.
    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }
}
