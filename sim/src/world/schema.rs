//! The world file as it is written: names, not numbers.

use std::fmt;

use regroup_automata::yaml::{Entries, Name, OneOrMany, present};
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};

use super::DoorKind;
use crate::geometry::Point;
use crate::values::{Coordinate, Delay, Version, Within};

#[derive(Debug, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a world, which starts with `regroup_world: 1`"
)]
pub(super) struct WorldFile {
    #[serde(rename = "regroup_world")]
    _version: Version,
    #[serde(default)]
    pub floor: FloorEntry,
    #[serde(default)]
    pub templates: Entries<RobotEntry>,
    #[serde(default)]
    pub robots: Entries<RobotEntry>,
    #[serde(default)]
    pub readings: Entries<ReadingEntry>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(expecting = "a point, as [x, y]")]
pub(super) struct Xy(Coordinate, Coordinate);

impl From<Xy> for Point {
    fn from(Xy(x, y): Xy) -> Self {
        Self::new(x.0, y.0)
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a floor")]
pub(super) struct FloorEntry {
    pub file: Option<Name>,
    pub rooms: Entries<RoomEntry>,
    pub walls: Vec<Vec<Xy>>,
    pub doors: Entries<DoorEntry>,
    pub places: Entries<PlaceEntry>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a room")]
pub(super) struct RoomEntry {
    pub label: Option<Name>,
    pub from: Option<Xy>,
    pub to: Option<Xy>,
    pub corners: Option<Vec<Xy>>,
    pub walls: Option<bool>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a door")]
pub(super) struct DoorEntry {
    #[serde(default)]
    pub kind: DoorKind,
    pub from: Xy,
    pub to: Xy,
    #[serde(default, deserialize_with = "present")]
    pub into: Option<Name>,
    pub self_closing: Option<bool>,
    pub seconds: Option<Within<10, 600_000>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Labelled {
    pub at: Xy,
    pub label: Option<Name>,
}

/// `[x, y]`, or `{at: [x, y], label: TEXT}`.
#[derive(Debug)]
pub(super) struct PlaceEntry(pub Labelled);

impl<'de> Deserialize<'de> for PlaceEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PlaceVisitor).map(Self)
    }
}

struct PlaceVisitor;

impl<'de> Visitor<'de> for PlaceVisitor {
    type Value = Labelled;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a place, as [x, y] or {at: [x, y], label: TEXT}")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Labelled, A::Error> {
        Xy::deserialize(SeqAccessDeserializer::new(list)).map(|at| Labelled { at, label: None })
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Labelled, A::Error> {
        Labelled::deserialize(MapAccessDeserializer::new(map))
    }
}

/// A robot or a template. A key that is left out is `None`, and comes from the template.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a robot")]
pub(super) struct RobotEntry {
    #[serde(rename = "use", deserialize_with = "present")]
    pub template: Option<Name>,
    pub with: Entries<Name>,
    #[serde(deserialize_with = "present")]
    pub start: Option<Name>,
    pub heading: Option<Within<-6_284, 6_284>>,
    pub radius: Option<Within<10, 10_000>>,
    /// At most a door's reach in a tick, so that a door sees the robot coming.
    pub speed: Option<Within<10, 8_000>>,
    pub turn_rate: Option<Within<10, 100_000>>,
    pub avoids: Option<bool>,
    pub asks: Option<bool>,
    pub reaction: Option<Delay>,
    pub commands: Entries<CommandEntry>,
    pub readings: Entries<ReadingEntry>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a command")]
pub(super) struct CommandEntry {
    pub says: Option<Name>,
    #[serde(rename = "do")]
    pub actions: Vec<ActionEntry>,
    pub when: Option<OneOrMany<ConditionEntry>>,
    pub delay: Option<Delay>,
    pub interrupts: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a reading")]
pub(super) struct ReadingEntry {
    pub says: Option<Name>,
    pub when: Option<OneOrMany<ConditionEntry>>,
    pub delay: Option<Delay>,
    pub never: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "an action, such as `go: PLACE`"
)]
pub(super) struct ActionEntry {
    #[serde(deserialize_with = "present")]
    pub go: Option<Name>,
    pub go_nearest: Option<Vec<Name>>,
    #[serde(deserialize_with = "present")]
    pub drive: Option<Name>,
    pub pace: Option<Within<10, 1_000>>,
    pub wait: Option<Delay>,
    #[serde(deserialize_with = "present")]
    pub open: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub close: Option<Name>,
    pub say: Option<Name>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a condition")]
pub(super) struct ConditionEntry {
    #[serde(deserialize_with = "present")]
    pub robot: Option<Name>,
    #[serde(rename = "in", deserialize_with = "present")]
    pub inside: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub outside: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub enters: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub leaves: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub at: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub open: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub closed: Option<Name>,
    #[serde(deserialize_with = "present")]
    pub done: Option<Name>,
}
