//! One robot that drives a site's lanes. It keeps its speed through the places that are released to it,
//! and stops at once, wherever it is, when the next one is not.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use regroup_control::Travel;
use regroup_traffic::{Closures, Distances, Fleets, LaneId, PlaceId, Site};

use crate::geometry::{Point, Segment, legs, wrap};

/// Each lane is driven at between this fraction of the top speed and all of it.
const LEAST_PACE: f64 = 0.8;

/// A lane on which a robot has moved in one step, and when it began and completed that lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stride {
    pub lane: LaneId,
    pub left: Duration,
    pub arrived: Option<Duration>,
    /// Whether it began the lane in this step.
    pub is_first: bool,
}

/// The lane that a robot is on, in metres.
#[derive(Clone, Debug)]
struct Leg {
    lane: LaneId,
    course: Vec<Segment>,
    length: f64,
    covered: f64,
    speed: f64,
    left: Duration,
}

#[derive(Clone, Debug)]
pub(crate) struct Vehicle {
    pub name: Arc<str>,
    pub fleets: Fleets,
    pub has_trips: bool,
    pub top_speed: f64,
    /// The last place that it has reached, and the last of which its driver has told.
    pub at: PlaceId,
    pub reported: PlaceId,
    leg: Option<Leg>,
    pub heading: f64,
    /// What it has driven in the last step.
    pub strides: Vec<Stride>,
    /// The lanes that it will drive whether or not they are released.
    unasked: VecDeque<LaneId>,
    /// Whether it will miss its next stop, and whether it has driven unasked since it was last placed.
    pub overshoots: bool,
    pub is_astray: bool,
    pub is_gone: bool,
    /// The clock until which it tells of no place, and until which an operator keeps it still.
    pub silent_until: Duration,
    pub kept_until: Duration,
}

impl Vehicle {
    pub(super) fn new(name: &str, travel: &Travel, top_speed: f64) -> Self {
        Self {
            name: name.into(),
            fleets: travel.fleets,
            has_trips: !travel.trips.is_empty(),
            top_speed,
            at: travel.start,
            reported: travel.start,
            leg: None,
            heading: 0.0,
            strides: Vec::new(),
            unasked: VecDeque::new(),
            overshoots: false,
            is_astray: false,
            is_gone: false,
            silent_until: Duration::ZERO,
            kept_until: Duration::ZERO,
        }
    }

    /// The lane that it is on, unless it is at a place.
    pub(crate) fn lane(&self) -> Option<LaneId> {
        self.leg.as_ref().map(|it| it.lane)
    }

    /// Where it is, if the site has positions.
    pub(crate) fn position(&self, site: &Site) -> Option<Point> {
        let on_lane = self.leg.as_ref().and_then(Leg::spot).map(|it| it.0);
        on_lane.or_else(|| site.place(self.at).at.map(Point::from))
    }

    /// Its speed at the end of the last step.
    pub(crate) fn speed(&self) -> f64 {
        let driven = self.leg.as_ref().filter(|_| !self.strides.is_empty());
        driven.map_or(0.0, |it| it.speed)
    }

    /// The nearer end of its lane.
    pub(crate) fn nearest_place(&self, site: &Site) -> PlaceId {
        let beyond_middle = self.leg.as_ref().filter(|it| 2.0 * it.covered > it.length);
        beyond_middle.map_or(self.at, |it| site.to(it.lane))
    }

    /// An operator puts it at `place`, and tells its supervisor.
    pub(crate) fn put_at(&mut self, place: PlaceId) {
        (self.at, self.reported, self.leg) = (place, place, None);
        self.is_astray = false;
        self.unasked.clear();
    }

    /// It sets off for `goal` by a shortest way, and heeds nothing.
    pub(crate) fn run_away(&mut self, site: &Site, goal: PlaceId) {
        let (open, from) = (Closures::new(site), self.lane().map(|it| site.to(it)));
        let distances = Distances::to(site, &open, self.fleets, goal);
        let way = distances.way(site, &open, self.fleets, from.unwrap_or(self.at));
        self.unasked = self.lane().into_iter().chain(way).collect();
        self.is_astray = true;
    }

    /// Those of its driver's `released` places that it has yet to come to.
    pub(crate) fn ahead<'a>(&self, released: &'a [PlaceId]) -> &'a [PlaceId] {
        match released.iter().position(|&it| it == self.at) {
            Some(passed) => &released[passed + 1..],
            None if self.at == self.reported => released,
            None => &[],
        }
    }

    /// Drives from one time until another, through its driver's `released` places.
    pub(crate) fn drive(
        &mut self,
        site: &Site,
        (mut now, until): (Duration, Duration),
        released: &[PlaceId],
        random: &mut impl Rng,
    ) {
        let mut ahead = self.ahead(released).iter().peekable();
        while now < until {
            let asked = ahead.next().and_then(|&it| site.lane_between(self.at, it));
            let next = self.unasked.front().copied().or(asked);
            let Some(lane) = next.filter(|&it| self.lane().is_none_or(|own| own == it)) else {
                return;
            };
            let is_first = self.leg.is_none();
            let leg = self.leg.get_or_insert_with(|| {
                let speed = self.top_speed * random.random_range(LEAST_PACE..=1.0);
                Leg::new(site, lane, speed, now)
            });
            let (needed, left) = ((leg.length - leg.covered) / leg.speed, until - now);
            let arrives = needed <= left.as_secs_f64();
            let taken = Duration::try_from_secs_f64(needed).map_or(left, |it| it.min(left));
            leg.covered = leg
                .length
                .min(leg.covered + leg.speed * taken.as_secs_f64());
            now += taken;
            self.heading = leg.spot().map_or(self.heading, |it| it.1);
            self.strides.push(Stride {
                lane,
                left: leg.left,
                arrived: arrives.then_some(now),
                is_first,
            });
            if !arrives {
                return;
            }
            (self.at, self.leg) = (site.to(lane), None);
            if self.unasked.pop_front().is_some() {
                ahead = [].iter().peekable();
            } else if self.overshoots && ahead.peek().is_none() {
                self.unasked.extend(self.straight_on(site, lane));
                self.overshoots = self.unasked.is_empty();
                self.is_astray |= !self.overshoots;
            }
        }
    }

    /// The lane after `last` that turns least, and does not lead back.
    fn straight_on(&self, site: &Site, last: LaneId) -> Option<LaneId> {
        let onward = site.leaving(self.at).filter(|&it| {
            site.to(it) != site.from(last) && !site.is_ride(it) && site.admits(it, self.fleets)
        });
        let turn = |&lane: &LaneId| {
            let first = course(site, lane).into_iter().next();
            first.map_or(0.0, |it| wrap(it.angle() - self.heading).abs())
        };
        onward.min_by(|one, other| turn(one).total_cmp(&turn(other)))
    }
}

impl Leg {
    /// A ride has no length, since it is released only once the lift has got there.
    fn new(site: &Site, lane: LaneId, speed: f64, left: Duration) -> Self {
        let course = course(site, lane);
        let length = match site.place(site.to(lane)).at {
            _ if site.is_ride(lane) => 0.0,
            Some(_) => course.iter().map(Segment::length).sum(),
            None => f64::from(site.millimetres(lane)) / 1000.0,
        };
        Self {
            lane,
            course,
            length,
            covered: 0.0,
            speed,
            left,
        }
    }

    /// The point that it has come to, and the direction of the lane there.
    fn spot(&self) -> Option<(Point, f64)> {
        let mut rest = self.covered;
        for (index, piece) in self.course.iter().enumerate() {
            if rest <= piece.length() || index + 1 == self.course.len() {
                return Some((piece.at((rest / piece.length()).min(1.0)), piece.angle()));
            }
            rest -= piece.length();
        }
        None
    }
}

/// The straight pieces of a lane that have a length.
fn course(site: &Site, lane: LaneId) -> Vec<Segment> {
    let mut points = site.course(lane).into_iter().map(Point::from);
    let pieces = points.next().map(|first| legs(first, points));
    let pieces = pieces.into_iter().flatten();
    pieces.filter(|it| it.length() > 0.0).collect()
}
