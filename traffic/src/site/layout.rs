//! A map as plain data, which is what the readers of every format give.

use serde::{Deserialize, Serialize};

use super::PlaceId;

/// Metres east and north.
pub type Point = [f64; 2];

/// A map that has not been checked yet. Its parts refer to each other by their positions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    /// Where a robot can stand.
    pub places: Vec<Place>,
    /// Each direction of a lane. Rides in lifts are not among them.
    pub lanes: Vec<Lane>,
    /// What takes one robot at a time because the map says so.
    pub zones: Vec<NamedZone>,
    /// The doors, which lanes name.
    pub doors: Vec<Door>,
    /// The lifts.
    pub lifts: Vec<Lift>,
    /// The names of the floors. A map of one floor may have none.
    pub levels: Vec<String>,
    /// The names of the fleets that have lanes of their own.
    pub fleets: Vec<String>,
    /// The radius of the largest robot, with whatever margin it needs, in metres.
    pub radius: f64,
}

impl Layout {
    /// The radius where a map gives none.
    pub const DEFAULT_RADIUS: f64 = 0.25;
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            places: Vec::new(),
            lanes: Vec::new(),
            zones: Vec::new(),
            doors: Vec::new(),
            lifts: Vec::new(),
            levels: Vec::new(),
            fleets: Vec::new(),
            radius: Self::DEFAULT_RADIUS,
        }
    }
}

/// A point at which a robot can stand.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    /// Its name, which no other place has.
    pub name: String,
    /// Where it is. Either every place of a map has a position, or none has.
    pub at: Option<Point>,
    /// Its floor.
    pub level: usize,
    /// Whether the map offers it as a place to rest.
    pub parking: bool,
}

/// One direction of a lane.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lane {
    /// Where it begins.
    pub from: PlaceId,
    /// Where it ends.
    pub to: PlaceId,
    /// The points between its ends, if it is not straight.
    pub via: Vec<Point>,
    /// The doors that it passes.
    pub doors: Vec<usize>,
    /// Who may drive it.
    pub fleets: Fleets,
}

impl Lane {
    /// A straight lane for every fleet, with no door.
    pub fn new(from: PlaceId, to: PlaceId) -> Self {
        Self {
            from,
            to,
            via: Vec::new(),
            doors: Vec::new(),
            fleets: Fleets::ALL,
        }
    }
}

/// Places and lanes that together take one robot at a time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NamedZone {
    /// Its name.
    pub name: String,
    /// Its places. A lane to or from one of them is in the zone too.
    pub places: Vec<PlaceId>,
    /// Further lanes, by their ends, in both directions.
    pub lanes: Vec<[PlaceId; 2]>,
}

/// A door that must be asked to open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Door {
    /// Its name, which no other door or lift has.
    pub name: String,
}

/// A lift, which takes one robot at a time between any two of its floors.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lift {
    /// Its name, which no other lift or door has.
    pub name: String,
    /// The places in its cabin, on whichever floor each is.
    pub stops: Vec<PlaceId>,
}

/// A set of a map's fleets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fleets(u64);

impl Fleets {
    /// The most fleets in one map.
    pub const LIMIT: usize = 63;
    /// Every fleet.
    pub const ALL: Self = Self(u64::MAX);
    /// No fleet.
    pub const NONE: Self = Self(0);

    /// The fleet at this position, or none if that is beyond the limit.
    pub fn only(fleet: usize) -> Self {
        match fleet < Self::LIMIT {
            true => Self(1 << fleet),
            false => Self::NONE,
        }
    }

    /// The fleets of both sets.
    #[must_use]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether the two sets have a fleet in common.
    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}
