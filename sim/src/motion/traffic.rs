//! Robots that drive to where they are sent without meeting, and without jamming.
//!
//! Trips are ranked by when they were planned. A new trip goes round the point at which each other
//! robot will come to rest, and gives way to what is left of every earlier trip. So:
//!
//! - no robot ever stands on the rest of an earlier trip, which rules out collisions, however
//!   fast or slowly each one goes;
//! - the earliest trip waits for nobody, which rules out a ring of robots waiting for each other.
//!
//! A robot that stops short may stand on later trips; those are planned again. Robots that are
//! left with no route because of each other step aside. A robot with nowhere to go is never
//! moved: whoever needs its place waits.

use std::f64::consts::TAU;
use std::sync::Arc;

use super::body::{Body, MoveGoal, Trip};
use super::doors::Doors;
use super::route::{Circle, MARGIN, Search};
use crate::geometry::{EPSILON, Point, Segment, direction, legs, wrap};
use crate::world::{DoorKind, Floor};

/// Everything on a floor that moves. Robots have the team's numbers, whether or not they have a body.
#[derive(Debug)]
pub(crate) struct Traffic {
    floor: Arc<Floor>,
    bodies: Vec<Option<Body>>,
    pub(crate) doors: Doors,
    next_rank: u64,
    /// Something has changed that may give a waiting robot a route.
    replan: bool,
}

impl Traffic {
    pub(crate) fn new(floor: Arc<Floor>, bodies: Vec<Option<Body>>) -> Self {
        Self {
            doors: Doors::new(&floor),
            floor,
            bodies,
            next_rank: 0,
            replan: false,
        }
    }

    pub(crate) fn body(&self, robot: usize) -> Option<&Body> {
        self.bodies[robot].as_ref()
    }

    pub(crate) fn bodies(&self) -> impl Iterator<Item = (usize, &Body)> + Clone {
        self.bodies
            .iter()
            .enumerate()
            .filter_map(|(robot, body)| Some((robot, body.as_ref()?)))
    }

    /// Takes a robot off the floor.
    pub(crate) fn remove(&mut self, robot: usize) -> Option<Body> {
        self.stop_short(robot);
        self.doors.let_go(&self.floor, robot);
        self.replan = true;
        self.bodies[robot].take()
    }

    /// Puts back one that was taken off.
    pub(crate) fn put_back(&mut self, robot: usize, body: Body) {
        self.bodies[robot] = Some(body);
        self.replan_all();
    }

    /// Takes on the `bodies` of another team. Each robot that has a `successor` there goes on as that.
    pub(crate) fn renumber(
        &mut self,
        mut bodies: Vec<Option<Body>>,
        successor: impl Fn(usize) -> Option<usize>,
    ) {
        for (robot, body) in std::mem::take(&mut self.bodies).into_iter().enumerate() {
            if let Some(next) = successor(robot) {
                bodies[next] = body;
            }
        }
        self.bodies = bodies;
        self.doors.renumber(&self.floor, successor);
        self.replan_all();
    }

    /// A robot that has appeared may stand on any trip.
    fn replan_all(&mut self) {
        (0..self.bodies.len()).for_each(|robot| self.stop_short(robot));
        self.replan = true;
    }

    /// Whether a robot or a door moved in the last step.
    pub(crate) fn moving(&self) -> bool {
        self.doors.moving() || self.bodies().any(|(_, body)| body.velocity != (0.0, 0.0))
    }

    /// Replaces a robot's errand; with `None` it stays where it is.
    pub(crate) fn send(&mut self, robot: usize, errand: Option<MoveGoal>) {
        self.stop_short(robot);
        let Some(body) = &mut self.bodies[robot] else {
            return;
        };
        if errand.is_some() {
            self.doors.let_go(&self.floor, robot);
        }
        (body.errand, body.sent) = (errand, self.next_rank);
        self.replan = true;
    }

    /// Stops a robot, or lets it go on. The others go round a halted robot where they can.
    pub(crate) fn halt(&mut self, robot: usize, halted: bool) {
        if let Some(body) = self.bodies[robot]
            .as_mut()
            .filter(|body| body.halted != halted)
        {
            body.halted = halted;
            self.stop_short(robot);
            self.replan = true;
        }
    }

    pub(crate) fn step(&mut self, seconds: f64) {
        if self.doors.step(&self.floor, &self.bodies, seconds) {
            self.replan = true;
            let shut_out = |body: &Body| {
                let mut doors = self.floor.doors.iter().enumerate();
                doors.any(|(index, door)| {
                    !self.doors.passable(&self.floor, index) && body.will_use(door)
                })
            };
            for robot in self.robots_that(shut_out) {
                self.stop_short(robot);
            }
        }
        if std::mem::take(&mut self.replan) {
            let mut waiting = self.robots_that(Body::is_waiting);
            waiting.sort_by_key(|&robot| self.body(robot).map(|body| body.sent));
            for robot in waiting {
                self.plan(robot);
            }
        }
        for robot in 0..self.bodies.len() {
            // Taken out, so that it can be moved while the others are looked at.
            if let Some(mut body) = self.bodies[robot].take() {
                self.replan |= self.drive(&mut body, seconds);
                self.bodies[robot] = Some(body);
            }
        }
    }

    fn robots_that(&self, test: impl Fn(&Body) -> bool) -> Vec<usize> {
        self.bodies()
            .filter(|(_, body)| test(body))
            .map(|(robot, _)| robot)
            .collect()
    }

    /// Ends a robot's trip where it is, and every trip that it then stands on.
    fn stop_short(&mut self, robot: usize) {
        if self.bodies[robot]
            .as_mut()
            .and_then(|body| body.trip.take())
            .is_none()
        {
            return;
        }
        let Some(stopped) = self.body(robot) else {
            return;
        };
        let blocked = self.robots_that(|other| {
            let spacing = stopped.spacing(other) - EPSILON;
            other.avoids()
                && other
                    .way_ahead()
                    .any(|leg| leg.near(stopped.position, spacing))
        });
        for other in blocked {
            self.stop_short(other);
        }
    }

    fn plan(&mut self, robot: usize) {
        let Some(body) = self.body(robot).filter(|body| body.is_waiting()) else {
            return;
        };
        let Some(goal) = self.goal(body) else { return };
        let route = if body.is_straight() {
            Some(vec![goal])
        } else {
            self.route(body, goal, &self.obstacles(robot, |_| body.avoids()))
        };
        match route {
            Some(route) => self.start(robot, route, false),
            None => self.make_way(robot, goal),
        }
    }

    /// The errand's nearest goal. Who stands where plays no part, so that chance does not decide it.
    fn goal(&self, body: &Body) -> Option<Point> {
        let goals = &body.errand.as_ref()?.goals;
        if let [only] = goals[..] {
            return Some(only);
        }
        let length = |goal| {
            let route = self.route(body, goal, &[])?;
            Some(
                legs(body.position, route)
                    .map(|leg| leg.length())
                    .sum::<f64>(),
            )
        };
        let reachable = goals.iter().filter_map(|&goal| Some((goal, length(goal)?)));
        reachable
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(goal, _)| goal)
    }

    fn route(&self, body: &Body, goal: Point, avoid: &[Circle]) -> Option<Vec<Point>> {
        let passable = &|door| self.doors.passable(&self.floor, door);
        Search {
            floor: &self.floor,
            map: &body.map,
            passable,
            avoid,
        }
        .route(body.position, goal)
    }

    /// Where the other robots that `count` will come to rest, as `robot` must keep clear of them.
    fn obstacles(&self, robot: usize, count: impl Fn(&Body) -> bool) -> Vec<Circle> {
        let Some(body) = self.body(robot) else {
            return Vec::new();
        };
        let others = self
            .bodies()
            .filter(|&(number, other)| number != robot && count(other));
        others
            .map(|(_, other)| {
                let centre = other.resting_point();
                // A robot that does not avoid may have come too close. The other can still leave.
                let radius = body.spacing(other).min((centre - body.position).norm());
                Circle { centre, radius }
            })
            .collect()
    }

    fn start(&mut self, robot: usize, route: Vec<Point>, aside: bool) {
        if let Some(body) = &mut self.bodies[robot] {
            body.trip = Some(Trip {
                rank: self.next_rank,
                waypoints: route.into(),
                aside,
            });
            self.next_rank += 1;
            self.replan |= !aside;
        }
    }

    /// Where only waiting robots keep `robot` from its goal, moves them all aside, or none.
    fn make_way(&mut self, robot: usize, goal: Point) {
        let Some(body) = self.body(robot) else { return };
        let fixed = self.obstacles(robot, |other| !other.is_waiting());
        let Some(route) = self.route(body, goal, &fixed) else {
            return;
        };
        let way: Vec<Segment> = legs(body.position, route.iter().copied()).collect();
        let width = body.chassis.radius + MARGIN;
        let on_way = |radius: f64, point| way.iter().any(|leg| leg.near(point, width + radius));
        let mut blockers = self.robots_that(|other| {
            other.is_waiting() && on_way(other.chassis.radius, other.position)
        });
        blockers.retain(|&other| other != robot);

        // In a narrow place the last to have come in must be the first to back out.
        let mut moved = Vec::new();
        while let Some((slot, escape)) = blockers
            .iter()
            .enumerate()
            .find_map(|(slot, &it)| Some((slot, self.escape(it, &on_way)?)))
        {
            let other = blockers.remove(slot);
            self.start(other, escape, true);
            moved.push(other);
        }
        if blockers.is_empty() {
            return self.start(robot, route, false);
        }
        for other in moved {
            self.bodies[other]
                .iter_mut()
                .for_each(|body| body.trip = None);
        }
    }

    /// A route to the nearest spot that is not `on_way`, from which `robot` can come back.
    fn escape(&self, robot: usize, on_way: &dyn Fn(f64, Point) -> bool) -> Option<Vec<Point>> {
        let body = self.body(robot)?;
        let stride = 2.0 * (body.chassis.radius + MARGIN);
        let spots = (1..=8).flat_map(|ring| {
            let spokes = (0..12).map(|spoke| direction(f64::from(spoke) * TAU / 12.0));
            spokes.map(move |spoke| body.position + spoke * stride * f64::from(ring))
        });
        let passable = &|door: usize| {
            self.floor.doors[door].kind != DoorKind::OneWay
                && self.doors.passable(&self.floor, door)
        };
        let avoid = &self.obstacles(robot, |_| true);
        let search = Search {
            floor: &self.floor,
            map: &body.map,
            passable,
            avoid,
        };
        search.escape(body.position, spots.collect(), |spot| {
            !on_way(body.chassis.radius + MARGIN, spot)
        })
    }

    /// Turns on the spot and drives straight, so that the robot is always on the route that was
    /// checked. Says whether its trip has ended.
    fn drive(&self, body: &mut Body, seconds: f64) -> bool {
        body.velocity = (0.0, 0.0);
        let (Some(trip), Some(errand)) = (&body.trip, &body.errand) else {
            return false;
        };
        let Some(&target) = trip.waypoints.front() else {
            return false;
        };
        let leg = Segment::new(body.position, target);
        let mut left = seconds;
        if leg.length() > EPSILON {
            let most = body.chassis.turn_rate * seconds;
            let turn = wrap(leg.angle() - body.heading).clamp(-most, most);
            if turn.abs() > EPSILON {
                body.heading = wrap(body.heading + turn);
                body.velocity.1 = turn / seconds;
                left -= turn.abs() / body.chassis.turn_rate;
            }
            if left < EPSILON {
                return false;
            }
        }
        let range = body.chassis.speed * errand.pace * left;
        let arrives = leg.length() <= range.max(EPSILON);
        let stride = Segment::new(
            leg.from,
            if arrives {
                target
            } else {
                leg.at(range / leg.length())
            },
        );
        if self.must_wait(body, trip.rank, &stride) {
            return false;
        }
        (body.position, body.velocity.0) = (stride.to, stride.length() / seconds);
        let Some(trip) = body.trip.as_mut().filter(|_| arrives) else {
            return false;
        };
        trip.waypoints.pop_front();
        if trip.waypoints.is_empty() && body.trip.take().is_some_and(|trip| !trip.aside) {
            body.errand = None;
        }
        body.trip.is_none()
    }

    fn must_wait(&self, body: &Body, rank: u64, stride: &Segment) -> bool {
        let at_shut_door = self.floor.doors.iter().enumerate().any(|(index, door)| {
            !self.doors.is_open(index) && stride.approaches(&door.span, body.clearance())
        });
        let gives_way = |other: &Body| {
            let spacing = body.spacing(other) - 2.0 * EPSILON;
            other.trip.as_ref().is_some_and(|trip| trip.rank < rank)
                && other
                    .way_ahead()
                    .any(|leg| stride.approaches(&leg, spacing))
        };
        (at_shut_door && !body.is_straight())
            || (body.avoids() && self.bodies().any(|(_, other)| gives_way(other)))
    }
}
