//! The parts of a site that an operator can close, by name and by their lanes.

use serde::{Deserialize, Serialize};

use crate::{LaneId, PlaceId, Site};

/// Something that an operator can close.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Closure {
    /// The lane between two places, in both directions. Make it with [`Closure::lane`].
    Lane(PlaceId, PlaceId),
    /// The lanes into a place.
    Place(PlaceId),
    /// The lanes through a door.
    Door(usize),
    /// The lanes into a lift, and its rides.
    Lift(usize),
}

impl Closure {
    /// That of the lane between two places, if there is one in either direction.
    pub fn lane(site: &Site, one: PlaceId, other: PlaceId) -> Option<Self> {
        let lane = site
            .lane_between(one, other)
            .or(site.lane_between(other, one));
        lane.map(|_| Self::Lane(one.min(other), one.max(other)))
    }

    /// What an operator means by the two ends of a lane, or by the name of a door, a lift or a place;
    /// or else a sentence on why that is nothing.
    pub fn named(site: &Site, names: &[impl AsRef<str>]) -> Result<Self, String> {
        let layout = site.layout();
        match names {
            [name] => {
                let name = name.as_ref();
                let door = layout.doors.iter().position(|it| it.name == name);
                let lift = layout.lifts.iter().position(|it| it.name == name);
                let passage = door.map(Self::Door).or(lift.map(Self::Lift));
                passage.map_or_else(|| site.place_named(name).map(Self::Place), Ok)
            }
            [one, other] => {
                let (one, other) = (one.as_ref(), other.as_ref());
                Self::lane(site, site.place_named(one)?, site.place_named(other)?)
                    .ok_or_else(|| format!("no lane joins `{one}` and `{other}`"))
            }
            _ => Err("name a place, a door or a lift, or the two ends of a lane".to_owned()),
        }
    }

    /// The names by which [`named`](Self::named) finds it.
    pub fn names(self, site: &Site) -> Vec<&str> {
        match self {
            Self::Lane(one, other) => vec![site.name(one), site.name(other)],
            Self::Place(place) => vec![site.name(place)],
            Self::Door(door) => vec![&site.layout().doors[door].name],
            Self::Lift(lift) => vec![&site.layout().lifts[lift].name],
        }
    }

    /// It in words.
    pub fn describe(self, site: &Site) -> String {
        let names = self.names(site).join("` and `");
        match self {
            Self::Lane(..) => format!("the lane between `{names}`"),
            Self::Place(_) => format!("the place `{names}`"),
            Self::Door(_) => format!("the door `{names}`"),
            Self::Lift(_) => format!("the lift `{names}`"),
        }
    }

    /// Whether it is part of `site`.
    pub fn fits(self, site: &Site) -> bool {
        match self {
            Self::Lane(one, other) => one.max(other).index() < site.places().len(),
            Self::Place(place) => place.index() < site.places().len(),
            Self::Door(door) => door < site.layout().doors.len(),
            Self::Lift(lift) => lift < site.layout().lifts.len(),
        }
    }

    /// The lanes that it closes.
    pub fn lanes(self, site: &Site) -> Vec<LaneId> {
        match self {
            Self::Lane(one, other) => {
                let both = [site.lane_between(one, other), site.lane_between(other, one)];
                both.into_iter().flatten().collect()
            }
            Self::Place(place) => site.entering(place).to_vec(),
            Self::Door(door) => (site.lanes())
                .filter(|&it| site.lane(it).doors.contains(&door))
                .collect(),
            Self::Lift(lift) => (site.layout().lifts[lift].stops.iter())
                .flat_map(|&it| site.entering(it))
                .copied()
                .collect(),
        }
    }
}
