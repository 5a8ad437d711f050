//! The bridge file as it is written: names, not ids. Times are in seconds and lengths in metres.

use regroup_automata::yaml::{Entries, FormatVersion, Name, OneOrMany, present};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::FaultKind;

/// Connects robots' existing topics and services to the readings and commands of a team.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a bridge file, which starts with `regroup_bridge: 1`"
)]
pub(super) struct FileEntry {
    #[serde(rename = "regroup_bridge")]
    _version: FormatVersion,
    /// The team file, relative to this one.
    pub team: Name,
    /// The robots that get a bridge, by their names in the team file.
    pub robots: Entries<RobotEntry>,
}

/// One robot's bridge. A topic or service with no leading slash is in the robot's namespace.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a robot")]
pub(super) struct RobotEntry {
    /// For each reading, the condition whose coming true it is; or a list of which any will do.
    pub readings: Entries<OneOrMany<ConditionEntry>>,
    /// For each command, what carries it out and when it is on offer.
    pub commands: Entries<CommandEntry>,
    /// The diagnostics that stand for faults.
    pub faults: Vec<FaultEntry>,
    /// A `Bool` topic for a twist_mux lock, which is true while the robot must stand still.
    pub lock: Option<Name>,
    /// Passes velocities on, unless the robot must stand still.
    pub gate: Option<GateEntry>,
    /// Whether the lock and the gate also stop a robot that is only held. False by default.
    pub stop_when_held: bool,
    /// How long a topic may take to appear after the bridge starts; 10 s by default.
    pub patience: Option<f64>,
}

/// Something that a topic's messages make true or false.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a condition, such as {topic: bumper, type: Bool}"
)]
pub(super) struct ConditionEntry {
    /// The topic.
    pub topic: Name,
    /// The type of its messages.
    #[serde(rename = "type")]
    pub kind: InputType,
    /// How to subscribe: by default `reliable` for `Empty`, `Bool` and `String`, and else `sensor`.
    pub qos: Option<Qos>,
    /// The value of a `String`, or of a `Bool`, for which it is true by default.
    #[serde(default, deserialize_with = "present")]
    pub is: Option<Name>,
    /// The number is greater than this.
    pub above: Option<f64>,
    /// The number is less than this.
    pub below: Option<f64>,
    /// Which number of a `BatteryState` counts; `percentage`, from 0 to 1, by default.
    pub field: Option<BatteryField>,
    /// The position is in this region.
    pub inside: Option<RegionEntry>,
    /// The position is not in this region.
    pub outside: Option<RegionEntry>,
    /// How far a number or a position must go back before the condition is false again.
    pub hysteresis: Option<f64>,
    /// How long a change must last before it counts.
    pub debounce: Option<f64>,
    /// After this long without a usable message, a reading is `silent` and a `when` is false.
    pub stale_after: Option<f64>,
    /// Whether each message that meets the condition is a reading, and not only a change.
    #[serde(default)]
    pub every: bool,
    /// Whether to leave the reading out where the plant cannot do it, rather than halt the robot.
    #[serde(default)]
    pub if_possible: bool,
}

/// The type of a topic that is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum InputType {
    /// `std_msgs/Empty`.
    Empty,
    /// `std_msgs/Bool`.
    Bool,
    /// `std_msgs/String`.
    String,
    /// `std_msgs/Float32`.
    Float32,
    /// `std_msgs/Float64`.
    Float64,
    /// `std_msgs/Int32`.
    Int32,
    /// `sensor_msgs/Range`.
    Range,
    /// `sensor_msgs/BatteryState`.
    BatteryState,
    /// `nav_msgs/Odometry`.
    Odometry,
    /// `geometry_msgs/Pose`.
    Pose,
    /// `geometry_msgs/PoseStamped`.
    PoseStamped,
    /// `geometry_msgs/PoseWithCovarianceStamped`.
    PoseWithCovarianceStamped,
    /// `diagnostic_msgs/DiagnosticArray`, which only `faults` read.
    #[serde(skip)]
    DiagnosticArray,
}

/// How to subscribe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Qos {
    /// Reliable and volatile: loses nothing, and cannot hear a best-effort publisher.
    Reliable,
    /// Best-effort and volatile: hears any publisher.
    Sensor,
    /// Reliable and transient-local: gets the last value of a publisher that keeps it.
    Latched,
}

/// A number in a `BatteryState`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum BatteryField {
    /// The charge, from 0 to 1.
    #[default]
    Percentage,
    /// The voltage.
    Voltage,
}

/// A disc (`at` and `radius`), a rectangle (`from` and `to`) or a polygon (`corners`).
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a region, such as {at: [1, 2], radius: 0.5}"
)]
pub(super) struct RegionEntry {
    /// The disc's centre, as `[x, y]`.
    pub at: Option<[f64; 2]>,
    /// The disc's radius.
    pub radius: Option<f64>,
    /// One corner of the rectangle.
    pub from: Option<[f64; 2]>,
    /// The opposite corner.
    pub to: Option<[f64; 2]>,
    /// The polygon's corners, in order.
    pub corners: Option<Vec<[f64; 2]>>,
    /// The frame that the messages must be in. By default any will do; none is transformed.
    pub frame: Option<Name>,
}

/// A command. With neither `topic` nor `service`, it is offered and there is nothing to do.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a command, such as {topic: start, type: Empty}"
)]
pub(super) struct CommandEntry {
    /// The topic on which to publish one message.
    pub topic: Option<Name>,
    /// The type of that message.
    #[serde(rename = "type")]
    pub kind: Option<OutputType>,
    /// The value of a `String`, or of a `Bool`, for which it is true by default.
    #[serde(deserialize_with = "present")]
    pub value: Option<Name>,
    /// The value of a `PoseStamped`.
    pub goal: Option<GoalEntry>,
    /// The `std_srvs/Trigger` service to call.
    pub service: Option<Name>,
    /// The reading that the service's success stands for.
    #[serde(deserialize_with = "present")]
    pub succeeded: Option<Name>,
    /// The reading that the service's refusal stands for. Without it, a refusal halts the robot.
    #[serde(deserialize_with = "present")]
    pub failed: Option<Name>,
    /// How long to wait for a listener, and then for the service's answer; 10 s by default.
    pub timeout: Option<f64>,
    /// The command is on offer only while this condition holds, or all of a list.
    pub when: Option<OneOrMany<ConditionEntry>>,
    /// Whether `when` proves that the plant can do the command, so that it is offered even where
    /// the supervisor is unsure of that. False by default.
    pub when_unsure: bool,
}

/// The type of a command's message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub(super) enum OutputType {
    /// `std_msgs/Empty`.
    Empty,
    /// `std_msgs/Bool`.
    Bool,
    /// `std_msgs/String`.
    String,
    /// `geometry_msgs/PoseStamped`.
    PoseStamped,
}

/// A place to drive to.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a goal, such as {at: [1, 2]}")]
pub(super) struct GoalEntry {
    /// The position, as `[x, y]`.
    pub at: [f64; 2],
    /// The heading in radians; 0 by default.
    #[serde(default)]
    pub heading: f64,
    /// The frame; `map` by default.
    pub frame: Option<Name>,
}

/// A diagnostic that stands for a fault.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a fault, such as {diagnostic: NAME, kind: stuck, event: EVENT}"
)]
pub(super) struct FaultEntry {
    /// The whole `name` of the status.
    pub diagnostic: Name,
    /// Its `hardware_id`, where several robots use that name.
    #[serde(default, deserialize_with = "present")]
    pub hardware_id: Option<Name>,
    /// The least level that counts; `error` by default.
    #[serde(default)]
    pub level: Severity,
    /// The topic; `/diagnostics` by default.
    pub topic: Option<Name>,
    /// How long the level must last before it counts.
    pub debounce: Option<f64>,
    /// The kind of fault.
    pub kind: FaultKind,
    /// The command or reading that has failed.
    pub event: Name,
}

/// A level of a `DiagnosticStatus`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Severity {
    /// `WARN`, `ERROR` or `STALE`.
    Warn = 1,
    /// `ERROR` or `STALE`.
    #[default]
    Error = 2,
}

/// A velocity gate.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a gate, such as {from: cmd_vel_nav, to: cmd_vel, type: Twist}"
)]
pub(super) struct GateEntry {
    /// The topic on which the robot's navigation publishes.
    pub from: Name,
    /// The topic that the robot's base obeys.
    pub to: Name,
    /// The type of both.
    #[serde(rename = "type")]
    pub kind: TwistType,
    /// How to subscribe to `from`: `reliable`, the default, or `sensor`.
    pub qos: Option<Qos>,
}

/// The type of a velocity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum TwistType {
    /// `geometry_msgs/Twist`.
    Twist,
    /// `geometry_msgs/TwistStamped`.
    TwistStamped,
}
