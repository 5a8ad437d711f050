//! The world as plain data, for whatever draws it. Points are `[x, y]` in metres.

use regroup_automata::EventId;
use regroup_control::{Fault, RobotId, Step, Team};
use serde::Serialize;

use crate::DoorKind;
use crate::geometry::Point;
use crate::robots::SimulatedRobots;
use crate::world::Floor;

/// The parts of a world that never move.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FloorPlan {
    /// The rooms.
    pub rooms: Vec<RoomPlan>,
    /// The two ends of each wall, with the gaps for doors cut out.
    pub walls: Vec<[[f64; 2]; 2]>,
    /// The doors, in the order of [`Snapshot::doors`].
    pub doors: Vec<DoorPlan>,
    /// The places.
    pub places: Vec<PlacePlan>,
}

/// A room.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RoomPlan {
    /// Its name in the world file.
    pub name: String,
    /// What to call it on a map.
    pub label: String,
    /// Its outline.
    pub corners: Vec<[f64; 2]>,
}

/// A door.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DoorPlan {
    /// Its name.
    pub name: String,
    /// What opens it.
    pub kind: DoorKind,
    /// One post.
    pub from: [f64; 2],
    /// The other post.
    pub to: [f64; 2],
    /// For a one-way door, the unit vector along which it is passed.
    pub way: Option<[f64; 2]>,
}

/// A named point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlacePlan {
    /// Its name in the world file.
    pub name: String,
    /// What to call it on a map, if it is worth naming there.
    pub label: Option<String>,
    /// Where it is.
    pub at: [f64; 2],
}

/// The true state of a world at one moment.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Snapshot {
    /// The world's seconds since the mission began.
    pub time: f64,
    /// Every robot, in the team's order.
    pub robots: Vec<RobotState>,
    /// Every door.
    pub doors: Vec<DoorState>,
}

/// A robot as it truly is, whatever its supervisor believes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RobotState {
    /// Its name.
    pub name: String,
    /// `None` for a subsystem with no body.
    pub pose: Option<Pose>,
    /// The turning points of the route ahead of it.
    pub route: Vec<[f64; 2]>,
    /// The name of its plant's state.
    pub state: String,
    /// The command that it is carrying out.
    pub doing: Option<String>,
    /// The commands that it is ready for.
    pub ready: Vec<String>,
    /// Its faults, as `KIND:ROBOT:EVENT`.
    pub faults: Vec<String>,
    /// Whether it stands still because its enabled set has expired.
    pub stopped: bool,
    /// Whether its link to its supervisor is up.
    pub linked: bool,
    /// The level of the site on which it is.
    #[doc(hidden)]
    #[serde(skip)]
    pub level: usize,
}

/// Where a robot is, and how it moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pose {
    /// Metres east.
    pub x: f64,
    /// Metres north.
    pub y: f64,
    /// Radians anticlockwise from east.
    pub heading: f64,
    /// Metres a second, forwards.
    pub speed: f64,
    /// Radians a second.
    pub turn_rate: f64,
    /// Its size, in metres.
    pub radius: f64,
}

/// A door at one moment.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DoorState {
    /// Its name.
    pub name: String,
    /// From 0, shut, to 1, wide open.
    pub openness: f64,
}

fn xy(point: Point) -> [f64; 2] {
    [point.x, point.y]
}

impl FloorPlan {
    pub(crate) fn new(floor: &Floor) -> Self {
        let rooms = floor.rooms.iter().map(|room| RoomPlan {
            name: room.name.clone(),
            label: room.label.as_ref().unwrap_or(&room.name).clone(),
            corners: room.outline.corners().map(xy).collect(),
        });
        let doors = floor.doors.iter().map(|door| DoorPlan {
            name: door.name.clone(),
            kind: door.kind,
            from: xy(door.span.from),
            to: xy(door.span.to),
            way: (door.kind == DoorKind::OneWay).then(|| door.span.normal().into()),
        });
        let places = floor.places.iter().map(|place| PlacePlan {
            name: place.name.clone(),
            label: place.label.clone(),
            at: xy(place.at),
        });
        Self {
            rooms: rooms.collect(),
            walls: floor
                .walls
                .iter()
                .map(|wall| [xy(wall.from), xy(wall.to)])
                .collect(),
            doors: doors.collect(),
            places: places.collect(),
        }
    }
}

impl RobotState {
    pub(crate) fn new(team: &Team, robots: &SimulatedRobots, robot: RobotId, linked: bool) -> Self {
        let body = robots.traffic.body(robot.index());
        let name = |event: EventId| team.event_name(event).to_owned();
        let faults = robots
            .faults(robot)
            .iter()
            .map(|(kind, event)| Fault { kind, robot, event });
        Self {
            name: team.robot(robot).name().to_owned(),
            pose: body.map(|body| Pose {
                x: body.position.x,
                y: body.position.y,
                heading: body.heading,
                speed: body.velocity.0,
                turn_rate: body.velocity.1,
                radius: body.chassis.radius,
            }),
            route: body.iter().flat_map(|body| body.route()).map(xy).collect(),
            state: team
                .robot(robot)
                .plant()
                .state_name(robots.referee.truth.state(robot))
                .into_owned(),
            doing: robots.doing(robot).map(name),
            ready: robots.ready(robot).map(name).collect(),
            faults: faults.map(|fault| Step::Fault(fault).text(team)).collect(),
            stopped: body.is_some_and(|body| body.halted),
            linked,
            level: 0,
        }
    }
}
