//! The single failures of a site, and the lanes that each closes.

use crate::{LaneId, PlaceId, Site, ZoneId};

/// One thing that goes wrong, and stays so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Failure {
    /// A lane is blocked, in both directions.
    Lane(LaneId),
    /// A door stays shut.
    Door(usize),
    /// A lift is out of order, so its cabin can be neither entered nor left.
    Lift(usize),
    /// A robot dies at a place, and holds that place's zones.
    DeadAt(PlaceId),
    /// A robot dies on a lane that has a crossing or a zone of its own, and holds all the lane's zones.
    DeadOn(LaneId),
}

impl Failure {
    /// Every single failure of a site.
    pub fn all(site: &Site) -> Vec<Self> {
        let (from, to, layout) = (|it| site.from(it), |it| site.to(it), site.layout());
        let lanes = site.lanes().filter(|&it| {
            !site.is_ride(it)
                && (from(it) < to(it) || site.lane_between(to(it), from(it)).is_none())
        });
        let has_own_zone = |&lane: &LaneId| {
            let at_end = |zone| [from(lane), to(lane)].map(|it| site.zones_at(it).contains(zone));
            site.zones_along(lane)
                .iter()
                .any(|it| at_end(it) == [false; 2])
        };
        (lanes.clone().map(Self::Lane))
            .chain((0..layout.doors.len()).map(Self::Door))
            .chain((0..layout.lifts.len()).map(Self::Lift))
            .chain(site.places().map(Self::DeadAt))
            .chain(lanes.filter(has_own_zone).map(Self::DeadOn))
            .collect()
    }

    /// The places that are part of the failure itself, and so do not count as cut off by it.
    pub fn places(self, site: &Site) -> Vec<PlaceId> {
        match self {
            Self::Lane(_) | Self::Door(_) => Vec::new(),
            Self::Lift(lift) => site.layout().lifts[lift].stops.clone(),
            Self::DeadAt(place) => vec![place],
            Self::DeadOn(lane) => vec![site.from(lane), site.to(lane)],
        }
    }

    /// The zones that a dead robot holds. Other failures hold none.
    pub fn zones(self, site: &Site) -> &[ZoneId] {
        match self {
            Self::DeadAt(place) => site.zones_at(place),
            Self::DeadOn(lane) => site.zones_along(lane),
            _ => &[],
        }
    }

    /// The failure in words.
    pub fn describe(self, site: &Site) -> String {
        let between = |lane| {
            let (from, to) = (site.name(site.from(lane)), site.name(site.to(lane)));
            format!("between `{from}` and `{to}`")
        };
        match self {
            Self::Lane(lane) => format!("a blocked lane {}", between(lane)),
            Self::Door(door) => format!("the door `{}` shut", site.layout().doors[door].name),
            Self::Lift(lift) => format!("the lift `{}` stopped", site.layout().lifts[lift].name),
            Self::DeadAt(place) => format!("a dead robot at `{}`", site.name(place)),
            Self::DeadOn(lane) => format!("a dead robot {}", between(lane)),
        }
    }
}

/// The lanes that need each zone and each door.
pub(super) struct Needs<'a> {
    site: &'a Site,
    zones: Vec<Vec<LaneId>>,
    doors: Vec<Vec<LaneId>>,
}

impl<'a> Needs<'a> {
    pub fn new(site: &'a Site) -> Self {
        let mut zones = vec![Vec::new(); site.zone_count()];
        let mut doors = vec![Vec::new(); site.layout().doors.len()];
        for lane in site.lanes() {
            (site.zones_along(lane).iter()).for_each(|it| zones[it.index()].push(lane));
            (site.lane(lane).doors.iter()).for_each(|&it| doors[it].push(lane));
        }
        Self { site, zones, doors }
    }

    /// The lanes that some failures close, in order.
    pub fn closed(&self, failures: impl IntoIterator<Item = Failure>) -> Vec<LaneId> {
        let (site, mut lanes, mut zones) = (self.site, Vec::new(), Vec::new());
        for failure in failures {
            match failure {
                Failure::Lane(lane) => {
                    lanes.push(lane);
                    lanes.extend(site.lane_between(site.to(lane), site.from(lane)));
                }
                Failure::Door(door) => lanes.extend(&self.doors[door]),
                Failure::Lift(_) => {
                    zones.extend(failure.places(site).into_iter().map(|it| site.zone_of(it)));
                }
                Failure::DeadAt(_) | Failure::DeadOn(_) => zones.extend(failure.zones(site)),
            }
        }
        zones.sort_unstable();
        zones.dedup();
        lanes.extend(zones.iter().flat_map(|it| &self.zones[it.index()]));
        lanes.sort_unstable();
        lanes.dedup();
        lanes
    }
}
