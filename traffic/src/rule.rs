//! The traffic rule. No planner is trusted: every move that is printed or given to a robot has
//! passed [`Occupancy::make`].
//!
//! A plan is a list of moves that can be made one at a time, each into zones that no other robot
//! holds. Robots need not make them one at a time. It is enough that each zone is entered in the
//! order of the list, by a robot whose predecessor there has left it:
//!
//! - No two robots then hold one zone, so none collide.
//! - The first move of the list that is not yet made waits for none, so no delay leads to a deadlock.
//!
//! Robots that would rotate round a full cycle cannot be put in such a list, and neither can a robot
//! that would wait behind one at rest.

use crate::{Fleets, LaneId, PlaceId, Site, ZoneId};

/// No robot, in [`Occupancy::holders`].
const FREE: u32 = u32::MAX;

/// One robot drives one lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Move {
    /// The robot's number.
    pub robot: usize,
    /// The lane.
    pub lane: LaneId,
}

/// Why the rule forbids something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    /// The lane does not begin where the robot is.
    Elsewhere(Move),
    /// The lane is closed, or is another fleet's.
    Forbidden(Move),
    /// A zone would have two robots.
    Held {
        /// The robot that would enter it.
        robot: usize,
        /// The zone.
        zone: ZoneId,
        /// The robot that holds it.
        holder: usize,
    },
}

impl Breach {
    /// The robot that may not do what it would.
    pub fn robot(self) -> usize {
        match self {
            Self::Elsewhere(step) | Self::Forbidden(step) => step.robot,
            Self::Held { robot, .. } => robot,
        }
    }

    /// The breach in words, given the robots' names.
    pub fn describe<'a>(self, site: &Site, name: impl Fn(usize) -> &'a str) -> String {
        match self {
            Self::Elsewhere(Move { robot, lane }) => {
                format!("`{}` is not at {}", name(robot), site.describe_lane(lane))
            }
            Self::Forbidden(Move { robot, lane }) => {
                format!(
                    "`{}` may not drive {}",
                    name(robot),
                    site.describe_lane(lane)
                )
            }
            Self::Held {
                robot,
                zone,
                holder,
            } => format!(
                "`{}` and `{}` would both be in {}",
                name(holder),
                name(robot),
                site.describe_zone(zone)
            ),
        }
    }
}

/// Robots at rest, of which no two hold the same zone.
#[derive(Clone, Debug)]
pub struct Occupancy {
    places: Vec<Option<PlaceId>>,
    holders: Vec<u32>,
}

impl Occupancy {
    /// Puts each robot that has a place on it.
    pub fn new(
        site: &Site,
        places: impl IntoIterator<Item = Option<PlaceId>>,
    ) -> Result<Self, Breach> {
        let mut this = Self {
            places: Vec::new(),
            holders: vec![FREE; site.zone_count()],
        };
        for (robot, place) in places.into_iter().enumerate() {
            this.places.push(None);
            place.map_or(Ok(()), |place| this.put(site, robot, place))?;
        }
        Ok(this)
    }

    /// Where a robot is, unless it is off the site.
    #[inline]
    pub fn place(&self, robot: usize) -> Option<PlaceId> {
        self.places[robot]
    }

    /// The robot that holds a zone.
    #[inline]
    pub fn holder(&self, zone: ZoneId) -> Option<usize> {
        let holder = self.holders[zone.index()];
        (holder != FREE).then_some(holder as usize)
    }

    /// Makes a move, if the rule allows it.
    #[inline]
    pub fn make(&mut self, site: &Site, step: Move) -> Result<(), Breach> {
        if self.places[step.robot] != Some(site.from(step.lane)) {
            return Err(Breach::Elsewhere(step));
        }
        self.require_free(step.robot, site.zones_along(step.lane))?;
        self.put(site, step.robot, site.to(step.lane))
    }

    /// Puts a robot on a place, wherever it was, if no other holds its zones.
    #[inline]
    pub(crate) fn put(&mut self, site: &Site, robot: usize, place: PlaceId) -> Result<(), Breach> {
        self.require_free(robot, site.zones_at(place))?;
        self.remove(site, robot);
        for zone in site.zones_at(place) {
            self.holders[zone.index()] = robot as u32;
        }
        self.places[robot] = Some(place);
        Ok(())
    }

    /// Takes a robot off the site.
    #[inline]
    pub(crate) fn remove(&mut self, site: &Site, robot: usize) {
        if let Some(place) = self.places[robot].take() {
            for zone in site.zones_at(place) {
                self.holders[zone.index()] = FREE;
            }
        }
    }

    #[inline]
    fn require_free(&self, robot: usize, zones: &[ZoneId]) -> Result<(), Breach> {
        for &zone in zones {
            if let Some(holder) = self.holder(zone).filter(|&it| it != robot) {
                return Err(Breach::Held {
                    robot,
                    zone,
                    holder,
                });
            }
        }
        Ok(())
    }
}

/// Where a plan leaves robots that have these starts and fleets, if it keeps the rule and drives only
/// lanes that are `open`. This takes time in proportion to the plan.
pub fn check(
    site: &Site,
    robots: &[(PlaceId, Fleets)],
    open: impl Fn(LaneId) -> bool,
    moves: &[Move],
) -> Result<Occupancy, Breach> {
    let mut occupancy = Occupancy::new(site, robots.iter().map(|&(start, _)| Some(start)))?;
    for &step in moves {
        if !open(step.lane) || !site.admits(step.lane, robots[step.robot].1) {
            return Err(Breach::Forbidden(step));
        }
        occupancy.make(site, step)?;
    }
    Ok(occupancy)
}
