//! The world file as it is written: names, not numbers.

use std::borrow::Cow;
use std::fmt;

use regroup_automata::yaml::{Entries, FormatVersion, Name, OneOrMany, present};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};

use super::DoorKind;
use crate::geometry::Point;
use crate::values::{Coordinate, Delay, Within};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a world, which starts with `regroup_world: 1`"
)]
pub(crate) struct WorldFile {
    #[serde(rename = "regroup_world")]
    _version: FormatVersion,
    #[serde(default)]
    pub(super) floor: FloorEntry,
    /// Reusable robots.
    #[serde(default)]
    pub(super) templates: Entries<RobotEntry>,
    /// The robots of the team.
    #[serde(default)]
    pub(super) robots: Entries<RobotEntry>,
    /// Readings that belong to no one robot.
    #[serde(default)]
    pub(super) readings: Entries<ReadingEntry>,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(expecting = "a point, as [x, y]")]
pub(super) struct Xy(Coordinate, Coordinate);

impl From<Xy> for Point {
    fn from(Xy(x, y): Xy) -> Self {
        Self::new(x.0, y.0)
    }
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a floor")]
pub(super) struct FloorEntry {
    /// A world file whose floor this one adds to.
    pub file: Option<Name>,
    pub rooms: Entries<RoomEntry>,
    /// Further walls, each a list of points.
    pub walls: Vec<Vec<Xy>>,
    pub doors: Entries<DoorEntry>,
    pub places: Entries<PlaceEntry>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a room")]
pub(super) struct RoomEntry {
    /// Its name on a map.
    pub label: Option<Name>,
    /// A corner of a rectangle.
    pub from: Option<Xy>,
    /// The opposite corner.
    pub to: Option<Xy>,
    /// A polygon.
    pub corners: Option<Vec<Xy>>,
    /// With false it is only a zone.
    pub walls: Option<bool>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a door")]
pub(super) struct DoorEntry {
    #[serde(default)]
    pub kind: DoorKind,
    pub from: Xy,
    pub to: Xy,
    /// The room that a one-way door leads into.
    #[serde(default, deserialize_with = "present")]
    pub into: Option<Name>,
    pub self_closing: Option<bool>,
    /// The time to open or close.
    pub seconds: Option<Within<10, 600_000>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Labelled {
    pub at: Xy,
    /// Its name on a map.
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

impl JsonSchema for PlaceEntry {
    fn schema_name() -> Cow<'static, str> {
        "Place".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [generator.subschema_for::<Xy>(), generator.subschema_for::<Labelled>()]})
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
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a robot")]
pub(super) struct RobotEntry {
    /// A template. The robot's own keys override it.
    #[serde(rename = "use", deserialize_with = "present")]
    pub template: Option<Name>,
    pub with: Entries<Name>,
    /// A place. Without one it has no body.
    #[serde(deserialize_with = "present")]
    pub start: Option<Name>,
    /// Radians.
    pub heading: Option<Within<-6_284, 6_284>>,
    /// Metres.
    pub radius: Option<Within<10, 10_000>>,
    /// Metres a second.
    // At most a door's reach in a tick, so that a door sees the robot coming.
    pub speed: Option<Within<10, 8_000>>,
    /// Radians a second.
    pub turn_rate: Option<Within<10, 100_000>>,
    /// With false it ignores other robots.
    pub avoids: Option<bool>,
    /// With false it does private commands without a grant.
    pub asks: Option<bool>,
    /// The delay from when it can do a command until it offers it.
    pub reaction: Option<Delay>,
    pub commands: Entries<CommandEntry>,
    pub readings: Entries<ReadingEntry>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a command")]
pub(super) struct CommandEntry {
    /// What the story says when it happens.
    pub says: Option<Name>,
    /// Actions, one after the other.
    #[serde(rename = "do")]
    pub actions: Vec<ActionEntry>,
    /// A further condition for the offer.
    pub when: Option<OneOrMany<ConditionEntry>>,
    /// In place of the robot's reaction.
    pub delay: Option<Delay>,
    /// Offer it while the robot is still busy.
    pub interrupts: bool,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a reading")]
pub(super) struct ReadingEntry {
    /// What the story says when it happens.
    pub says: Option<Name>,
    /// What raises it.
    pub when: Option<OneOrMany<ConditionEntry>>,
    pub delay: Option<Delay>,
    /// Nothing in this world raises it.
    pub never: bool,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "an action, such as `go: PLACE`"
)]
pub(super) struct ActionEntry {
    /// Find a way to this place.
    #[serde(deserialize_with = "present")]
    pub go: Option<Name>,
    /// Go to the nearest of these places.
    pub go_nearest: Option<Vec<Name>>,
    /// Go there in a straight line.
    #[serde(deserialize_with = "present")]
    pub drive: Option<Name>,
    /// The fraction of top speed.
    pub pace: Option<Within<10, 1_000>>,
    pub wait: Option<Delay>,
    /// Push this door until it is wide open.
    #[serde(deserialize_with = "present")]
    pub open: Option<Name>,
    /// Push this door until it is shut.
    #[serde(deserialize_with = "present")]
    pub close: Option<Name>,
    /// A line for the story.
    pub say: Option<Name>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a condition")]
pub(super) struct ConditionEntry {
    /// The robot that the other keys are about.
    #[serde(deserialize_with = "present")]
    pub robot: Option<Name>,
    /// It is wholly inside this room.
    #[serde(rename = "in", deserialize_with = "present")]
    pub inside: Option<Name>,
    /// It is wholly outside this room.
    #[serde(deserialize_with = "present")]
    pub outside: Option<Name>,
    /// It has come into this room.
    #[serde(deserialize_with = "present")]
    pub enters: Option<Name>,
    /// It has gone out of this room.
    #[serde(deserialize_with = "present")]
    pub leaves: Option<Name>,
    /// It has come to rest at this place.
    #[serde(deserialize_with = "present")]
    pub at: Option<Name>,
    /// This door is wide open.
    #[serde(deserialize_with = "present")]
    pub open: Option<Name>,
    /// This door is shut.
    #[serde(deserialize_with = "present")]
    pub closed: Option<Name>,
    /// This was its last command and is completed.
    #[serde(deserialize_with = "present")]
    pub done: Option<Name>,
}
