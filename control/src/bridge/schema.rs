//! The bridge file as it is written: names, not ids. Times are in seconds and lengths in metres.
//!
//! A value whose form depends on a ROS type is skipped here, and read from the document's tree.

use regroup_automata::yaml::{Entries, FormatVersion, Name, OneOrMany, present};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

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
    /// The namespace of the robot's own topics, if it is not the robot's; `/` for none.
    pub namespace: Option<Name>,
    /// The topic of its transforms; `tf` by default. The static ones are on that name plus `_static`.
    pub tf: Option<Name>,
    /// The frame that is the robot's position; `base_link` by default.
    pub base_frame: Option<Name>,
    /// For each reading, the condition whose coming true it is; or a list of which any will do.
    pub readings: Entries<OneOrMany<ConditionEntry>>,
    /// For each command, what carries it out and when it is on offer.
    pub commands: Entries<CommandEntry>,
    /// How it drives through the places that are released to it, if it is on the team's site.
    #[serde(deserialize_with = "present")]
    pub route: Option<RouteEntry>,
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

/// How a robot drives on a site. With `{}`, Nav2 drives it and tf says where it is.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a route, such as {} or {action: navigate_to_pose}"
)]
pub(super) struct RouteEntry {
    /// The action that drives it; `navigate_through_poses` by default.
    pub action: Option<Name>,
    /// Its type: by default `NavigateToPose` if the action is called `navigate_to_pose`.
    #[serde(rename = "type")]
    pub kind: Option<NavigationType>,
    /// The frame of the site's positions; `map` by default.
    pub frame: Option<Name>,
    /// Where the robot's position comes from; tf by default.
    pub pose: PoseEntry,
    /// How near a place the robot must be seen to have reached it; 0.25 m by default.
    pub tolerance: Option<f64>,
    /// How far from its lanes it may be before it is stopped; three times the tolerance by default.
    pub max_deviation: Option<f64>,
}

/// An action of `nav2_msgs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub(super) enum NavigationType {
    /// One goal leads through all the released places.
    NavigateThroughPoses,
    /// Each goal leads to the next place.
    NavigateToPose,
}

/// The source of a robot's position.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a source of poses, such as {topic: odom, type: Odometry}"
)]
pub(super) struct PoseEntry {
    /// The topic. With none, the position is where tf has the robot.
    pub topic: Option<Name>,
    /// The type of its messages, which have a header.
    #[serde(rename = "type")]
    pub kind: Option<Name>,
    /// The field that has the position, if the type has several.
    pub field: Option<Name>,
    /// How to subscribe: `sensor`, the default, or `reliable`.
    pub qos: Option<Qos>,
    /// After this long without a usable position, the robot is stopped; 2 s by default.
    pub stale_after: Option<f64>,
}

/// Something that a topic's messages make true or false.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a condition, such as {topic: bumper, type: Bool}"
)]
pub(super) struct ConditionEntry {
    /// The topic. With none, `inside` or `outside` is about where tf has the robot.
    #[serde(default, deserialize_with = "present")]
    pub topic: Option<Name>,
    /// The type of its messages: any that is installed, as package/msg/Name, or a short name.
    #[serde(rename = "type")]
    #[schemars(extend("examples" = InputType::SHORT.map(|it| format!("{:?}", it.0))))]
    pub kind: Option<Name>,
    /// How to subscribe: by default `sensor` for a number or a position, and else `reliable`.
    pub qos: Option<Qos>,
    /// The value of text, of a whole number or its constant, or of a bool, which is true by default.
    #[serde(default, deserialize_with = "present")]
    pub is: Option<Name>,
    /// The number is greater than this.
    pub above: Option<f64>,
    /// The number is less than this.
    pub below: Option<f64>,
    /// The field that counts, as `status.level`, `ranges.0`, `min(ranges)` or `len(poses)`.
    pub field: Option<Name>,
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

impl InputType {
    /// Those that a file may call by their short names, with their packages.
    pub(super) const SHORT: [(Self, &str); 12] = [
        (Self::Empty, "std_msgs"),
        (Self::Bool, "std_msgs"),
        (Self::String, "std_msgs"),
        (Self::Float32, "std_msgs"),
        (Self::Float64, "std_msgs"),
        (Self::Int32, "std_msgs"),
        (Self::Range, "sensor_msgs"),
        (Self::BatteryState, "sensor_msgs"),
        (Self::Odometry, "nav_msgs"),
        (Self::Pose, "geometry_msgs"),
        (Self::PoseStamped, "geometry_msgs"),
        (Self::PoseWithCovarianceStamped, "geometry_msgs"),
    ];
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    /// Its frame, into which positions are transformed. By default that of the messages, or `map`.
    pub frame: Option<Name>,
}

/// A command. With no topic, service or action, it is offered and there is nothing to do.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a command, such as {topic: start, type: Empty}"
)]
pub(super) struct CommandEntry {
    /// The topic on which to publish one message.
    pub topic: Option<Name>,
    /// The service to call.
    pub service: Option<Name>,
    /// The action to send a goal to.
    pub action: Option<Name>,
    /// Where Nav2 is to drive, as `[x, y]` or `[x, y, heading]`.
    pub navigate_to: Option<Vec<f64>>,
    /// The frame of `navigate_to`; `map` by default.
    pub frame: Option<Name>,
    /// The type, as package/msg/Name, package/srv/Name or package/action/Name. A service is a
    /// `std_srvs/srv/Trigger` by default.
    #[serde(rename = "type")]
    #[schemars(extend("examples" = ["Empty", "Bool", "String", "PoseStamped"]))]
    pub kind: Option<Name>,
    /// The value of a `String`, or of a `Bool`, for which it is true by default.
    #[serde(deserialize_with = "present")]
    pub value: Option<Name>,
    /// The fields of the message.
    #[schemars(with = "Option<Message>")]
    pub message: Option<IgnoredAny>,
    /// The fields of the request.
    #[schemars(with = "Option<Message>")]
    pub request: Option<IgnoredAny>,
    /// The fields of the action's goal. For a `PoseStamped`: `at`, `heading` and `frame`.
    #[schemars(with = "Option<Message>")]
    pub goal: Option<IgnoredAny>,
    /// Which response is a success; by default one whose `success` is true, if it has that field.
    pub succeeds_if: Option<SuccessEntry>,
    /// What the success of a service or an action stands for.
    #[serde(deserialize_with = "present")]
    #[schemars(with = "Option<OutcomeEntry>")]
    pub succeeded: Option<IgnoredAny>,
    /// What any other end stands for. One with no reading halts the robot.
    #[serde(deserialize_with = "present")]
    #[schemars(with = "Option<OutcomeEntry>")]
    pub failed: Option<IgnoredAny>,
    /// What it stands for if the server aborts the goal; as `failed` by default.
    #[serde(deserialize_with = "present")]
    #[schemars(with = "Option<OutcomeEntry>")]
    pub aborted: Option<IgnoredAny>,
    /// The same, if an active server rejects it.
    #[serde(deserialize_with = "present")]
    #[schemars(with = "Option<OutcomeEntry>")]
    pub rejected: Option<IgnoredAny>,
    /// The same, if someone other than the bridge cancels it.
    #[serde(deserialize_with = "present")]
    #[schemars(with = "Option<OutcomeEntry>")]
    pub canceled: Option<IgnoredAny>,
    /// How long to wait for a listener, and then for an answer or for a goal to be accepted; 10 s by
    /// default.
    pub timeout: Option<f64>,
    /// The command is on offer only while this condition holds, or all of a list.
    pub when: Option<OneOrMany<ConditionEntry>>,
    /// Whether `when` proves that the plant can do the command, so that it is offered even where
    /// the supervisor is unsure of that. False by default.
    pub when_unsure: bool,
}

type Message = Entries<serde_json::Value>;

/// A reading; or a fault, with or without a reading.
#[derive(JsonSchema)]
#[schemars(untagged, deny_unknown_fields)]
#[expect(
    dead_code,
    reason = "it is for editors; the loader reads the document's tree"
)]
enum OutcomeEntry {
    Reading(Name),
    Fault {
        /// The kind of fault.
        kind: Option<FaultKind>,
        /// The command or reading that has failed; this command by default.
        event: Option<Name>,
        /// The reading.
        reading: Option<Name>,
    },
}

/// The value that a field of a response has after a success.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a test, such as {field: result, is: 0}"
)]
pub(super) struct SuccessEntry {
    /// The field.
    pub field: Name,
    /// Its value; true by default.
    #[serde(default, deserialize_with = "present")]
    pub is: Option<Name>,
}

/// A diagnostic that stands for a fault.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a fault, such as {diagnostic: NAME, kind: stuck, event: EVENT}"
)]
pub(super) struct FaultEntry {
    /// The `name` of the status, or the task in a name like `NODE: TASK`.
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
    expecting = "a gate, such as {from: cmd_vel_gate, to: cmd_vel, type: Twist}"
)]
pub(super) struct GateEntry {
    /// The topic on which the last of the robot's own nodes publishes, such as its collision monitor.
    pub from: Name,
    /// The topic that the robot's base obeys.
    pub to: Name,
    /// The type of both.
    #[serde(rename = "type")]
    pub kind: TwistType,
    /// How to subscribe to `from`: `reliable`, the default, or `sensor`.
    pub qos: Option<Qos>,
    /// The nodes that may publish on `to` as well, such as a joystick's. Any other holds the robot.
    #[serde(default)]
    pub except: Vec<Name>,
}

/// The type of a velocity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum TwistType {
    /// `geometry_msgs/Twist`.
    Twist,
    /// `geometry_msgs/TwistStamped`.
    TwistStamped,
}
