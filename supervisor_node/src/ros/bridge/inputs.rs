//! The topics that the bridge reads, as [`Sample`]s.

use anyhow::{Context, Result};
use futures::StreamExt;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::geometry_msgs::msg::{Pose, PoseStamped, PoseWithCovarianceStamped};
use r2r::nav_msgs::msg::Odometry;
use r2r::sensor_msgs::msg::{BatteryState, Range};
use r2r::std_msgs::msg as plain;
use r2r::{QosProfile, WrappedTypesupport};
use regroup_control::bridge::{Bridge, Input, InputType, Qos, Sample, Status};

use super::Namespace;
use crate::ros::link::Link;
use crate::ros::runner::Runner;
use crate::ros::tap::Tap;

/// How many messages of one topic may wait while the bridge is busy.
const DEPTH: usize = 1000;

/// A subscription, with what a publisher must match.
pub(super) struct Subscription<T> {
    pub topic: String,
    /// The type's full name, as `std_msgs/msg/Bool`.
    pub kind: String,
    pub qos: Qos,
    pub tap: Tap<T>,
}

impl<T> Subscription<T> {
    /// Subscribes to the topic with this full name, with room for `depth` messages.
    pub(super) fn new<M: WrappedTypesupport + 'static>(
        link: &mut Link,
        (topic, qos, depth): (String, Qos, usize),
        convert: impl Fn(M) -> T + 'static,
    ) -> Result<Self> {
        let profile = QosProfile::default().keep_last(depth);
        let profile = match qos {
            Qos::Reliable => profile.reliable(),
            Qos::Sensor => profile.best_effort(),
            // Of a publisher's history, only the last message is how things stand.
            Qos::Latched => profile.reliable().transient_local().keep_last(1),
        };
        let stream = link.node().subscribe(&topic, profile);
        let stream = stream.with_context(|| format!("cannot subscribe to {topic}"))?;
        Ok(Self {
            topic,
            kind: type_name::<M>(),
            qos,
            tap: Tap::new(stream.map(convert)),
        })
    }
}

/// The ROS name of a message type: r2r's path to it ends in the same three words.
fn type_name<M>() -> String {
    let path = Vec::from_iter(std::any::type_name::<M>().split("::"));
    path[path.len().saturating_sub(3)..].join("/")
}

/// One subscription for each of the wiring's inputs.
pub(super) struct Inputs(pub Vec<Subscription<Sample>>);

impl Inputs {
    pub(super) fn new(link: &mut Link, namespace: &Namespace, inputs: &[Input]) -> Result<Self> {
        let all = inputs.iter().map(|it| subscribe(link, namespace, it));
        Ok(Self(all.collect::<Result<_>>()?))
    }

    /// Hands the bridge what has arrived.
    pub(super) fn drain(&mut self, runner: &mut Runner<Bridge>) {
        for (input, subscription) in self.0.iter_mut().enumerate() {
            for sample in &mut subscription.tap {
                let (bridge, now) = runner.tell();
                bridge.handle_sample(now, input, &sample);
            }
        }
    }
}

fn subscribe(
    link: &mut Link,
    namespace: &Namespace,
    input: &Input,
) -> Result<Subscription<Sample>> {
    let to = (namespace.resolve(&input.topic), input.qos, DEPTH);
    macro_rules! read {
        ($convert:expr) => {
            Subscription::new(link, to, $convert)
        };
    }
    match input.kind {
        InputType::Empty => read!(|_: plain::Empty| Sample::Empty),
        InputType::Bool => read!(|it: plain::Bool| Sample::Bool(it.data)),
        InputType::String => read!(|it: plain::String| Sample::String(it.data)),
        InputType::Float32 => read!(|it: plain::Float32| Sample::Number(widen(it.data))),
        InputType::Float64 => read!(|it: plain::Float64| Sample::Number(it.data)),
        InputType::Int32 => read!(|it: plain::Int32| Sample::Number(it.data.into())),
        InputType::Range => read!(|it: Range| {
            Sample::of_range(widen(it.range), widen(it.min_range), widen(it.max_range))
        }),
        InputType::BatteryState => read!(|it: BatteryState| Sample::Battery {
            percentage: widen(it.percentage),
            voltage: widen(it.voltage),
        }),
        InputType::Odometry => read!(|it: Odometry| position(it.pose.pose, it.header.frame_id)),
        InputType::Pose => read!(|it: Pose| position(it, String::new())),
        InputType::PoseStamped => read!(|it: PoseStamped| position(it.pose, it.header.frame_id)),
        InputType::PoseWithCovarianceStamped => {
            read!(|it: PoseWithCovarianceStamped| position(it.pose.pose, it.header.frame_id))
        }
        InputType::DiagnosticArray => read!(diagnostics),
    }
}

/// Through its shortest decimal form, or a `Float32` of 0.2 would be above a file's 0.2.
fn widen(number: f32) -> f64 {
    number.to_string().parse().unwrap_or(f64::NAN)
}

fn position(Pose { position, .. }: Pose, frame: String) -> Sample {
    Sample::Position {
        at: [position.x, position.y],
        frame,
    }
}

fn diagnostics(array: DiagnosticArray) -> Sample {
    let statuses = array.status.into_iter().map(|it| Status {
        name: it.name,
        hardware_id: it.hardware_id,
        level: it.level,
    });
    Sample::Diagnostics(statuses.collect())
}
