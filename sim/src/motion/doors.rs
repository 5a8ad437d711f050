//! How far each door is open, and what moves it.
//!
//! No door closes on a robot, so a robot in a doorway can always leave it.

use super::body::{Body, REACH};
use crate::world::{Door, DoorKind, Floor};

/// A robot's effort on a door, from a command's step until it lets go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Push {
    pub(crate) robot: usize,
    pub(crate) door: usize,
    pub(crate) to_open: bool,
}

#[derive(Debug)]
pub(crate) struct Doors {
    /// For each door, 0 when it is shut and 1 when it is wide open.
    openness: Vec<f64>,
    pushes: Vec<Push>,
    moving: bool,
}

impl Doors {
    pub(super) fn new(floor: &Floor) -> Self {
        let openness = floor
            .doors
            .iter()
            .map(|door| if door.has_leaf() { 0.0 } else { 1.0 });
        Self {
            openness: openness.collect(),
            pushes: Vec::new(),
            moving: false,
        }
    }

    pub(crate) fn openness(&self, door: usize) -> f64 {
        self.openness[door]
    }

    pub(crate) fn is_open(&self, door: usize) -> bool {
        self.openness[door] >= 1.0
    }

    pub(crate) fn is_closed(&self, door: usize) -> bool {
        self.openness[door] <= 0.0
    }

    /// Whether any door moved in the last step.
    pub(super) fn moving(&self) -> bool {
        self.moving
    }

    /// Whether a route may lead through `door`: it is open, or will open for whoever comes.
    pub(super) fn passable(&self, floor: &Floor, door: usize) -> bool {
        floor.doors[door].opens_for_robots() || self.is_open(door)
    }

    pub(crate) fn push(&mut self, floor: &Floor, push: Push) {
        // A motor obeys its last order, whoever gave it.
        let powered = floor.doors[push.door].kind == DoorKind::Powered;
        self.pushes
            .retain(|old| old.door != push.door || !(powered || old.robot == push.robot));
        self.pushes.push(push);
    }

    /// Ends a robot's pushes by hand, as when it drives away.
    pub(super) fn let_go(&mut self, floor: &Floor, robot: usize) {
        self.pushes
            .retain(|it| it.robot != robot || floor.doors[it.door].kind == DoorKind::Powered);
    }

    /// Hands each push to its robot's `successor`. A motor keeps the order of one that has none.
    pub(super) fn renumber(&mut self, floor: &Floor, successor: impl Fn(usize) -> Option<usize>) {
        self.pushes.retain_mut(|push| {
            let next = successor(push.robot);
            push.robot = next.unwrap_or_default();
            next.is_some() || floor.doors[push.door].kind == DoorKind::Powered
        });
    }

    /// Moves the doors, and says whether one has become passable or ceased to be.
    pub(super) fn step(&mut self, floor: &Floor, bodies: &[Option<Body>], seconds: f64) -> bool {
        let mut changed = false;
        self.moving = false;
        for (index, door) in floor
            .doors
            .iter()
            .enumerate()
            .filter(|(_, door)| door.has_leaf())
        {
            let (before, passable) = (self.openness[index], self.passable(floor, index));
            let travel = self.effort(index, door, bodies) * seconds / door.seconds;
            self.openness[index] = (before + travel).clamp(0.0, 1.0);
            self.moving |= self.openness[index] != before;
            changed |= self.passable(floor, index) != passable;
            if self.is_closed(index) {
                self.pushes
                    .retain(|push| push.door != index || push.to_open);
            }
        }
        changed
    }

    /// 1 to open, -1 to close, 0 to stay.
    fn effort(&self, index: usize, door: &Door, bodies: &[Option<Body>]) -> f64 {
        let mut present = bodies.iter().flatten();
        let awaited =
            door.opens_for_robots() && present.clone().any(|body| body.heads_through(door));
        if awaited || self.pushed(index, door, bodies, true, false) {
            1.0
        } else if self.is_closed(index)
            || self.pushed(index, door, bodies, true, true)
            || present.any(|body| body.stands_in(door))
        {
            0.0
        } else if door.self_closing || self.pushed(index, door, bodies, false, false) {
            -1.0
        } else {
            0.0
        }
    }

    /// Whether the pushes one way are enough for this door. A halted robot moves no door, but
    /// keeps its hold.
    fn pushed(
        &self,
        index: usize,
        door: &Door,
        bodies: &[Option<Body>],
        to_open: bool,
        count_halted: bool,
    ) -> bool {
        let mut pushes = self
            .pushes
            .iter()
            .filter(|it| it.door == index && it.to_open == to_open);
        let from_left = |left: bool| {
            pushes
                .clone()
                .filter_map(|push| bodies[push.robot].as_ref())
                .any(|body| {
                    (count_halted || !body.halted)
                        && door.span.near(body.position, body.chassis.radius + REACH)
                        && (door.span.side(body.position) > 0.0) == left
                })
        };
        match door.kind {
            DoorKind::Powered => pushes.next().is_some(),
            DoorKind::Heavy => from_left(true) && from_left(false),
            DoorKind::OneWay => from_left(false),
            DoorKind::TwoWay | DoorKind::Doorway => from_left(true) || from_left(false),
        }
    }
}
