//! Shortest routes for a round robot among walls, doors and standing robots.
//!
//! This is A* on a visibility graph. Its nodes are the corners of octagons round the ends of the
//! walls and round the robots to be avoided.
//! A search tests a number of edges quadratic in the walls, which their limit bounds.

use pathfinding::prelude::astar;

use crate::geometry::{EPSILON, Point, Segment, octagon};
use crate::world::{Door, DoorKind, Floor};

/// The gap that a robot keeps from walls, shut doors and other robots.
pub(crate) const MARGIN: f64 = 0.05;

/// The points at which a route on one floor may turn, for robots of one size.
#[derive(Debug)]
pub(crate) struct Roadmap {
    clearance: f64,
    corners: Vec<Point>,
}

/// A place that a robot's centre must stay out of.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Circle {
    pub(crate) centre: Point,
    pub(crate) radius: f64,
}

impl Roadmap {
    pub(crate) fn new(floor: &Floor, radius: f64) -> Self {
        let mut map = Self {
            clearance: radius + MARGIN,
            corners: Vec::new(),
        };
        let ends = floor
            .walls
            .iter()
            .flat_map(|wall| [(wall.from, wall), (wall.to, wall)]);
        let round_ends = ends.flat_map(|(end, wall)| octagon(end, radius + MARGIN, wall.angle()));
        // A door may be too narrow for the octagons at its posts, yet wide enough head on.
        let before_doors = floor.doors.iter().flat_map(|door| {
            let offset = door.span.normal() * (radius + 2.0 * MARGIN);
            [door.span.at(0.5) + offset, door.span.at(0.5) - offset]
        });
        for point in round_ends.chain(before_doors) {
            let known = map
                .corners
                .iter()
                .any(|corner| (corner - point).norm() < EPSILON);
            if !known && map.fits(floor, point) {
                map.corners.push(point);
            }
        }
        map
    }

    /// Whether a robot can stand at `point`, clear of every wall and every door's leaf.
    pub(crate) fn fits(&self, floor: &Floor, point: Point) -> bool {
        let leaves = floor
            .doors
            .iter()
            .filter(|door| door.has_leaf())
            .map(|door| &door.span);
        !floor
            .walls
            .iter()
            .chain(leaves)
            .any(|line| line.near(point, self.clearance - EPSILON))
    }
}

/// What one search must keep to.
pub(crate) struct Search<'a> {
    pub(crate) floor: &'a Floor,
    pub(crate) map: &'a Roadmap,
    /// Whether the door with this index may be used.
    pub(crate) passable: &'a dyn Fn(usize) -> bool,
    pub(crate) avoid: &'a [Circle],
}

impl Search<'_> {
    /// The turning points of a shortest route, ending with `goal`.
    pub(crate) fn route(&self, start: Point, goal: Point) -> Option<Vec<Point>> {
        if !self.free(goal) {
            return None;
        }
        self.shortest(
            start,
            vec![goal],
            |node, _| node == 0,
            |point| (goal - point).norm(),
        )
    }

    /// A shortest route to any free point that is `wanted`, among `spots` and the graph's own.
    pub(crate) fn escape(
        &self,
        start: Point,
        mut spots: Vec<Point>,
        wanted: impl Fn(Point) -> bool,
    ) -> Option<Vec<Point>> {
        spots.retain(|&spot| self.map.fits(self.floor, spot) && self.free(spot));
        self.shortest(start, spots, |_, point| wanted(point), |_| 0.0)
    }

    fn shortest(
        &self,
        start: Point,
        mut nodes: Vec<Point>,
        is_goal: impl Fn(usize, Point) -> bool,
        at_least: impl Fn(Point) -> f64,
    ) -> Option<Vec<Point>> {
        let round_robots = self
            .avoid
            .iter()
            .flat_map(|it| octagon(it.centre, it.radius, 0.0));
        nodes.extend(round_robots.filter(|&point| self.map.fits(self.floor, point)));
        nodes.extend(&self.map.corners);
        nodes.push(start);
        let origin = nodes.len() - 1;
        // The search wants costs that are ordered, so lengths are in whole micrometres.
        let microns = |metres: f64| (metres / EPSILON) as u64;
        let mut walls = self.floor.walls.clone();
        let legs = |&here: &usize| {
            let legs = (0..origin).map(|there| (there, Segment::new(nodes[here], nodes[there])));
            let clear = legs.filter(|(_, leg)| self.clear(leg, &mut walls));
            Vec::from_iter(clear.map(|(there, leg)| (there, microns(leg.length()) + 1)))
        };
        let (route, _) = astar(
            &origin,
            legs,
            |&it| microns(at_least(nodes[it])),
            |&it| it != origin && is_goal(it, nodes[it]),
        )?;
        Some(route[1..].iter().map(|&it| nodes[it]).collect())
    }

    fn free(&self, point: Point) -> bool {
        self.avoid
            .iter()
            .all(|it| (it.centre - point).norm() >= it.radius - EPSILON)
    }

    /// A wall that blocks one leg is likely to block the next, so it moves to the front of `walls`.
    fn clear(&self, leg: &Segment, walls: &mut [Segment]) -> bool {
        let clearance = self.map.clearance - EPSILON;
        if let Some(index) = walls
            .iter()
            .position(|wall| leg.approaches(wall, clearance))
        {
            walls[..=index].rotate_right(1);
            return false;
        }
        !self
            .avoid
            .iter()
            .any(|it| leg.near(it.centre, it.radius - EPSILON))
            && self
                .floor
                .doors
                .iter()
                .enumerate()
                .all(|(index, door)| self.admits(index, door, leg))
    }

    fn admits(&self, index: usize, door: &Door, leg: &Segment) -> bool {
        let clearance = self.map.clearance - EPSILON;
        if !door.has_leaf() || !leg.approaches(&door.span, clearance) {
            return true;
        }
        if !door.span.crosses(leg) {
            // Only a robot that has stopped in the doorway may touch a door without going through.
            return door.span.near(leg.from, clearance);
        }
        (self.passable)(index) && (door.kind != DoorKind::OneWay || door.span.side(leg.to) > 0.0)
    }
}
