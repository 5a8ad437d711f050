//! Judging motion from geometry alone: collisions, walls and doors.

use std::time::Duration;

use regroup_control::Team;

use super::violation::{ViolationKind, Violations};
use crate::geometry::{Point, Segment};
use crate::motion::Traffic;
use crate::world::{DoorKind, Floor};

/// Where each robot was last seen.
#[derive(Clone, Debug)]
pub(super) struct Positions(Vec<Option<Point>>);

impl Positions {
    pub(super) fn new(team: &Team) -> Self {
        Self(vec![None; team.robots().len()])
    }

    /// Judges how each robot has moved since the last call.
    pub(super) fn judge(
        &mut self,
        now: Duration,
        team: &Team,
        (floor, traffic): (&Floor, &Traffic),
        violations: &mut Violations,
    ) {
        let name = |index| {
            team.robots()
                .nth(index)
                .map_or("", |(_, robot)| robot.name())
        };
        for (robot, body) in traffic.bodies() {
            let (here, radius) = (body.position, body.chassis.radius);
            let before = self.0[robot].replace(here);
            let Some(stride) = before
                .filter(|&it| it != here)
                .map(|it| Segment::new(it, here))
            else {
                continue;
            };
            let spot = || format!("({:.1}, {:.1})", here.x, here.y);
            if let Some(what) = obstacle(floor, traffic, &stride, radius) {
                let why = format!("{} {what} at {}", name(robot), spot());
                violations.record(now, ViolationKind::Wall, &[name(robot)], why);
            }
            for (other, its) in traffic.bodies().filter(|&(other, _)| other != robot) {
                // Robots are judged in order, each against where the others were last seen.
                let there = self.0[other].unwrap_or(its.position);
                if stride.near(there, radius + its.chassis.radius) {
                    let pair = [name(robot.min(other)), name(robot.max(other))];
                    let why = format!("{} and {} collided at {}", pair[0], pair[1], spot());
                    violations.record(now, ViolationKind::Collision, &pair, why);
                }
            }
        }
    }
}

/// What a robot did wrong in making `stride`, if anything.
fn obstacle(floor: &Floor, traffic: &Traffic, stride: &Segment, radius: f64) -> Option<String> {
    if floor
        .walls
        .iter()
        .any(|wall| stride.approaches(wall, radius))
    {
        return Some("hit a wall".to_owned());
    }
    floor.doors.iter().enumerate().find_map(|(index, door)| {
        if !stride.approaches(&door.span, radius) {
            None
        } else if !traffic.doors.is_open(index) {
            Some(format!("hit the door {}", door.name))
        } else {
            let backwards = door.span.crosses(stride) && door.span.side(stride.to) <= 0.0;
            (door.kind == DoorKind::OneWay && backwards)
                .then(|| format!("went the wrong way through {}", door.name))
        }
    })
}
