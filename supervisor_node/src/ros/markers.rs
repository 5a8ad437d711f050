//! The simulated world for RViz and other tools: `ROBOT/odom` and `regroup/markers`, in `map`.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::{Point, Vector3};
use r2r::nav_msgs::msg::Odometry;
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};
use r2r::{Publisher, QosProfile, WrappedTypesupport};
use regroup_control::bridge::node::Fields;
use regroup_sim::{FloorPlan, Scenario, Simulator, Snapshot};

use super::convert::{pose, text};
use super::link::Link;
use super::outbox::publish;

const PERIOD: Duration = Duration::from_millis(50);
pub(super) const FRAME: &str = "map";

pub(super) type Colour = [f32; 3];
pub(super) const GREY: Colour = [0.6, 0.6, 0.6];
pub(super) const WHITE: Colour = [1.0, 1.0, 1.0];
pub(super) const AMBER: Colour = [0.9, 0.6, 0.0];
pub(super) const BLUE: Colour = [0.0, 0.45, 0.7];
pub(super) const RED: Colour = [0.85, 0.2, 0.1];

/// The mark of the simulator's odometry. To any other reader it is zero, and no filter gives it.
const SIMULATED_VARIANCE: f64 = -0.0;

/// Publishes the world to whoever subscribes.
pub(super) struct Markers {
    floor: FloorPlan,
    markers: Publisher<MarkerArray>,
    /// For each robot in the team's order, if it has a body.
    odometry: Vec<Option<Publisher<Odometry>>>,
    due: Instant,
}

impl Markers {
    pub(super) fn new(link: &mut Link, scenario: &Scenario, simulator: &Simulator) -> Result<Self> {
        let robots = simulator.snapshot().robots;
        let odometry = robots.iter().map(|robot| {
            let topic = link.resolve(&format!("{}/odom", robot.name));
            robot
                .pose
                .map(|_| link.publisher(&topic, QosProfile::default()))
                .transpose()
        });
        Ok(Self {
            odometry: odometry.collect::<Result<_>>()?,
            markers: link.publisher(&link.resolve("regroup/markers"), QosProfile::default())?,
            floor: scenario.floor_plan(),
            due: Instant::now(),
        })
    }

    /// Publishes, if it is time to and somebody listens.
    pub(super) fn show(&mut self, simulator: &Simulator, stamp: Time) {
        if Instant::now() < self.due {
            return;
        }
        self.due = Instant::now() + PERIOD;
        let drawn = is_watched(&self.markers);
        if !drawn && !self.odometry.iter().flatten().any(is_watched) {
            return;
        }
        let snapshot = simulator.snapshot();
        let frame_id = FRAME.into();
        let header = Header { stamp, frame_id };
        for (robot, publisher) in snapshot.robots.iter().zip(&self.odometry) {
            let Some(body) = robot.pose else { continue };
            let mut odometry = Odometry {
                header: header.clone(),
                child_frame_id: format!("{}/base_link", robot.name),
                ..Default::default()
            };
            odometry.pose.pose = pose([body.x, body.y], 0.0, body.heading);
            odometry.twist.twist.linear.x = body.speed;
            odometry.twist.twist.angular.z = body.turn_rate;
            odometry.twist.covariance = vec![SIMULATED_VARIANCE; 36];
            publish(publisher.as_ref(), odometry);
        }
        if drawn {
            let mut markers = draw(&self.floor, &snapshot);
            for (id, marker) in (0..).zip(&mut markers) {
                (marker.id, marker.header) = (id, header.clone());
            }
            publish(Some(&self.markers), MarkerArray { markers });
        }
    }
}

/// Whether an `Odometry` is a simulator's.
pub(super) fn is_simulated(odometry: &dyn Fields) -> bool {
    let is_mark =
        |path| odometry.number(path).map(f64::to_bits) == Some(SIMULATED_VARIANCE.to_bits());
    ["twist.covariance.0", "twist.covariance.35"]
        .into_iter()
        .all(is_mark)
}

pub(super) fn is_watched<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>) -> bool {
    publisher
        .get_inter_process_subscription_count()
        .is_ok_and(|count| count > 0)
}

/// Always the same markers in the same order, so that each replaces its earlier self.
fn draw(floor: &FloorPlan, snapshot: &Snapshot) -> Vec<Marker> {
    let mut markers = vec![lines("walls", GREY, floor.walls.iter().copied())];
    let leaves = floor
        .doors
        .iter()
        .zip(&snapshot.doors)
        .map(|(door, state)| {
            let shut = 1.0 - state.openness;
            [
                door.from,
                [0, 1].map(|i| door.from[i] + shut * (door.to[i] - door.from[i])),
            ]
        });
    markers.push(lines("doors", AMBER, leaves));
    for room in &floor.rooms {
        let mean = |i: usize| room.corners.iter().map(|it| it[i]).sum::<f64>();
        let middle = [0, 1].map(|i| mean(i) / room.corners.len() as f64);
        markers.push(label("rooms", GREY, middle, &room.label));
    }
    for robot in &snapshot.robots {
        let Some(body) = robot.pose else { continue };
        let (at, size) = ([body.x, body.y], 2.0 * body.radius);
        let (colour, note) = if robot.faults.is_empty() {
            (BLUE, "")
        } else {
            (RED, "(faulty)")
        };
        markers.push(Marker {
            pose: pose(at, 0.1, body.heading),
            ..marker("robots", Marker::CYLINDER as i32, colour, [size, size, 0.2])
        });
        markers.push(Marker {
            pose: pose(at, 0.25, body.heading),
            ..marker(
                "robots",
                Marker::ARROW as i32,
                WHITE,
                [body.radius, 0.06, 0.06],
            )
        });
        let words = format!("{}:{}{note}", robot.name, robot.state);
        markers.push(label("robots", WHITE, [at[0], at[1] + size], &words));
    }
    markers
}

fn lines(layer: &str, colour: Colour, ends: impl Iterator<Item = [[f64; 2]; 2]>) -> Marker {
    Marker {
        points: ends
            .flatten()
            .map(|[x, y]| Point { x, y, z: 0.0 })
            .collect(),
        ..marker(layer, Marker::LINE_LIST as i32, colour, [0.1, 0.0, 0.0])
    }
}

pub(super) fn label(layer: &str, colour: Colour, at: [f64; 2], words: &str) -> Marker {
    Marker {
        pose: pose(at, 0.5, 0.0),
        text: text(words),
        ..marker(
            layer,
            Marker::TEXT_VIEW_FACING as i32,
            colour,
            [0.0, 0.0, 0.35],
        )
    }
}

pub(super) fn marker(layer: &str, shape: i32, [r, g, b]: Colour, [x, y, z]: [f64; 3]) -> Marker {
    Marker {
        ns: layer.into(),
        type_: shape,
        pose: pose([0.0; 2], 0.0, 0.0),
        scale: Vector3 { x, y, z },
        color: ColorRGBA { r, g, b, a: 1.0 },
        ..Default::default()
    }
}
