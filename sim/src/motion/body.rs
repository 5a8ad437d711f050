//! One round robot: where it is, and where it is going.

use std::collections::VecDeque;
use std::sync::Arc;

use super::route::{MARGIN, Roadmap, Search};
use crate::geometry::{EPSILON, Point, Segment, legs};
use crate::world::{Chassis, Door, Floor};

/// The widest gap across which a robot can push a door, or have it open for itself.
pub(crate) const REACH: f64 = 0.5;

/// Where a robot has been sent.
#[derive(Clone, Debug)]
pub(crate) struct MoveGoal {
    /// It goes to whichever of these is nearest by route.
    pub(crate) goals: Vec<Point>,
    /// It goes in a straight line, whatever is in the way.
    pub(crate) straight: bool,
    /// The fraction of its top speed at which it drives.
    pub(crate) pace: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Trip {
    pub(super) rank: u64,
    pub(super) waypoints: VecDeque<Point>,
    /// It only clears another robot's way, and the errand remains.
    pub(super) aside: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub(crate) chassis: Chassis,
    pub(crate) position: Point,
    pub(crate) heading: f64,
    /// Metres and radians a second, over the last step.
    pub(crate) velocity: (f64, f64),
    /// It may not move.
    pub(crate) halted: bool,
    pub(super) map: Arc<Roadmap>,
    pub(super) errand: Option<MoveGoal>,
    /// The rank that was next when the errand was given, so that the longest wait is served first.
    pub(super) sent: u64,
    pub(super) trip: Option<Trip>,
}

impl Body {
    pub(crate) fn new(chassis: Chassis, map: Arc<Roadmap>, position: Point, heading: f64) -> Self {
        let velocity = (0.0, 0.0);
        Self {
            chassis,
            position,
            heading,
            velocity,
            halted: false,
            map,
            errand: None,
            sent: 0,
            trip: None,
        }
    }

    /// Whether it could stand at `point`, clear of walls and doors.
    pub(crate) fn fits(&self, floor: &Floor, point: Point) -> bool {
        self.map.fits(floor, point)
    }

    /// Whether it could get to `goal` if every door were open and nobody in the way.
    pub(crate) fn can_reach(&self, floor: &Floor, goal: Point) -> bool {
        let search = Search {
            floor,
            map: &self.map,
            passable: &|_| true,
            avoid: &[],
        };
        search.route(self.position, goal).is_some()
    }

    /// Whether it is closer to `other` than it would choose to come.
    pub(crate) fn crowds(&self, other: &Self) -> bool {
        (self.position - other.position).norm() < self.spacing(other) - EPSILON
    }

    pub(crate) fn has_errand(&self) -> bool {
        self.errand.is_some()
    }

    /// Whether it wants to go somewhere and has no route.
    pub(crate) fn is_waiting(&self) -> bool {
        self.errand.is_some() && self.trip.is_none() && !self.halted
    }

    /// The turning points still ahead.
    pub(crate) fn route(&self) -> impl Iterator<Item = Point> + '_ {
        self.trip
            .iter()
            .flat_map(|trip| trip.waypoints.iter().copied())
    }

    pub(super) fn way_ahead(&self) -> impl Iterator<Item = Segment> + '_ {
        legs(self.position, self.route())
    }

    pub(super) fn resting_point(&self) -> Point {
        self.trip
            .as_ref()
            .and_then(|trip| trip.waypoints.back().copied())
            .unwrap_or(self.position)
    }

    pub(super) fn is_straight(&self) -> bool {
        self.errand.as_ref().is_some_and(|errand| errand.straight)
    }

    pub(super) fn avoids(&self) -> bool {
        self.chassis.avoids && !self.is_straight()
    }

    pub(super) fn clearance(&self) -> f64 {
        self.chassis.radius + MARGIN - EPSILON
    }

    /// How far apart the two centres must stay.
    pub(super) fn spacing(&self, other: &Self) -> f64 {
        self.chassis.radius + other.chassis.radius + MARGIN
    }

    pub(super) fn stands_in(&self, door: &Door) -> bool {
        door.span.near(self.position, self.clearance())
    }

    pub(super) fn will_use(&self, door: &Door) -> bool {
        !self.is_straight()
            && self
                .way_ahead()
                .any(|leg| leg.approaches(&door.span, self.clearance()))
    }

    pub(super) fn heads_through(&self, door: &Door) -> bool {
        self.trip.is_some()
            && door.span.near(self.position, self.chassis.radius + REACH)
            && self.will_use(door)
    }
}
