//! A bridge file with its names resolved. Holding one means that it fits its team.

use std::time::Duration;

use regroup_automata::{EventId, EventSet};

use super::interface::Value;
use super::schema::{InputType, Qos, TwistType};
use super::sensing::{Condition, Source};
use crate::{FaultKind, RobotId};

/// What one robot's bridge is connected to. Names are as in the file, so they may be relative.
#[derive(Clone, Debug)]
pub struct Wiring {
    /// The robot.
    pub robot: RobotId,
    /// What is read from the topics.
    pub inputs: Vec<Input>,
    /// The commands, in the order in which they are offered.
    pub commands: Vec<Command>,
    /// The topic of the twist_mux lock.
    pub lock: Option<String>,
    /// The velocity gate.
    pub gate: Option<Gate>,
    /// The topics that are read, each once.
    #[doc(hidden)]
    pub subscriptions: Vec<Subscription>,
    /// The actions that the commands use, each once.
    #[doc(hidden)]
    pub actions: Vec<ActionServer>,
    /// The types that are not installed, and so have not been checked. It cannot run with any.
    #[doc(hidden)]
    pub unavailable: Vec<String>,
    /// How it drives on the team's site.
    #[doc(hidden)]
    pub navigation: Option<Navigation>,
    pub(super) conditions: Vec<Condition>,
    pub(super) readings: Vec<Reading>,
    pub(super) symptoms: Vec<Symptom>,
    pub(super) stop_when_held: bool,
    pub(super) patience: Duration,
}

impl Wiring {
    /// Whether it has a way to stop the robot: a lock, a gate, or goals to cancel.
    pub fn can_stop(&self) -> bool {
        self.lock.is_some() || self.gate.is_some() || !self.actions.is_empty()
    }

    /// The readings that it reports and the commands that it carries out.
    pub fn events(&self) -> EventSet {
        let commands = self.commands.iter();
        let answers = commands.flat_map(|it| {
            let Outcomes {
                succeeded,
                aborted,
                rejected,
                canceled,
            } = &it.outcomes;
            let readings = [succeeded, aborted, rejected, canceled].map(|it| it.reading);
            readings.into_iter().chain([Some(it.event)])
        });
        let readings = self.readings.iter().map(|reading| reading.event);
        let ends = self.navigation.iter().flat_map(|it| it.readings.iter());
        readings.chain(answers.flatten()).chain(ends).collect()
    }
}

/// How a robot drives through its released places.
#[derive(Clone, Debug)]
pub struct Navigation {
    /// The index of its action server.
    pub server: usize,
    pub(super) form: GoalForm,
    /// The frame of the site's positions.
    pub(super) frame: String,
    /// The index of the condition that holds while the robot's position is known.
    pub(super) pose: usize,
    pub(super) tolerance: f64,
    pub(super) max_deviation: f64,
    /// The readings that end its trips.
    pub(super) readings: EventSet,
}

impl Navigation {
    /// How near the end of a goal the robot must be for its success to count.
    pub(super) fn goal_reach(&self) -> f64 {
        2.0 * self.tolerance
    }
}

/// Where a goal has its poses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum GoalForm {
    /// It has one, in `pose`.
    Pose,
    /// In the array `poses`.
    Poses,
    /// In this array of the message `poses`.
    NestedPoses(String),
}

/// What is read from a topic.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// The topic's name.
    pub topic: String,
    /// The type of its messages; for a field of any other type, the one whose samples it gives.
    pub kind: InputType,
    /// How to subscribe.
    pub qos: Qos,
    /// The index of its subscription.
    pub(super) subscription: usize,
    pub(super) source: Source,
}

/// A topic that is read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subscription {
    /// Its name.
    pub topic: String,
    /// Its type's full name, as `std_msgs/msg/Bool`.
    pub type_name: String,
    /// How to subscribe.
    pub qos: Qos,
    /// Whether the robot can do without it, as without tf if no message is in another frame.
    pub optional: bool,
    /// Whether it is `tf` or `tf_static`, on which each publisher's last message counts.
    pub has_transforms: bool,
}

/// An action server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ActionServer {
    /// The action's name.
    pub name: String,
    /// Its type's full name, as `nav2_msgs/action/NavigateToPose`.
    pub type_name: String,
    /// Whether it is Nav2's, so that a stop cancels other clients' goals too.
    pub(super) navigates: bool,
    /// How long it may be gone, or leave a goal unanswered.
    pub(super) timeout: Duration,
}

/// What is sent to carry out a command.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    /// The topic, service or action.
    pub name: String,
    /// Its type's full name.
    pub type_name: String,
    /// Which of the three it is.
    pub route: Route,
    /// The message, request or goal.
    pub value: Value,
}

/// How a command reaches the robot.
#[derive(Clone, Debug, PartialEq)]
pub enum Route {
    /// As one message.
    Topic,
    /// As a call, which has succeeded if the response has this value at this path.
    Service(Option<(String, Value)>),
    /// As a goal for the server with this index.
    Action(usize),
}

/// What one way for a command to end stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Outcome {
    pub reading: Option<EventId>,
    pub fault: Option<(FaultKind, EventId)>,
}

/// A service's refusal counts as `aborted`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outcomes {
    pub succeeded: Outcome,
    pub aborted: Outcome,
    pub rejected: Outcome,
    pub canceled: Outcome,
}

/// One way for a reading to happen: a condition, by its index, comes true.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub event: EventId,
    pub condition: usize,
    pub if_possible: bool,
}

/// A fault that there is while a condition, by its index, holds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Symptom {
    pub kind: FaultKind,
    pub event: EventId,
    pub condition: usize,
}

/// A command that the bridge offers.
#[derive(Clone, Debug)]
pub struct Command {
    /// The command.
    pub event: EventId,
    /// What carries it out, as far as that type can say. For any other message the payload is
    /// `Empty`, and any other service or action is a `Call`.
    pub action: Action,
    /// What carries it out, in full.
    #[doc(hidden)]
    pub output: Option<Output>,
    /// The indices of the conditions that must hold.
    pub(super) when: Vec<usize>,
    pub(super) when_unsure: bool,
    pub(super) outcomes: Outcomes,
    /// Whether a rejection is an answer, even from a server that may only be inactive.
    pub(super) expects_rejection: bool,
    pub(super) timeout: Duration,
}

/// What carries out a command.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Nothing: the robot only has a say in it.
    Nothing,
    /// One message on this topic.
    Publish(String, Payload),
    /// A call of this `Trigger` service.
    Call(String),
}

/// A command's message.
#[derive(Clone, Debug, PartialEq)]
pub enum Payload {
    /// A `std_msgs/Empty`.
    Empty,
    /// A `std_msgs/Bool`.
    Bool(bool),
    /// A `std_msgs/String`.
    String(String),
    /// A `geometry_msgs/PoseStamped`.
    Goal {
        /// The position, in metres.
        at: [f64; 2],
        /// The heading, in radians.
        heading: f64,
        /// The frame of both.
        frame: String,
    },
}

/// A velocity gate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Gate {
    /// The topic that is read.
    pub from: String,
    /// The topic that is written.
    pub to: String,
    /// The type of both.
    pub kind: TwistType,
    /// How to subscribe.
    pub qos: Qos,
    /// The nodes that may publish on `to` as well.
    pub except: Vec<String>,
}

/// A `PoseStamped` on the floor.
pub(super) fn stamped_pose([x, y]: [f64; 2], heading: f64, frame: &str) -> Value {
    let (z, w) = (heading / 2.0).sin_cos();
    let numbers =
        |fields: [(&str, f64); 2]| Value::message(fields.map(|it| (it.0, Value::Float(it.1))));
    let header = [
        ("stamp", Value::Now),
        ("frame_id", Value::Text(frame.to_owned())),
    ];
    let pose = [
        ("position", numbers([("x", x), ("y", y)])),
        ("orientation", numbers([("z", z), ("w", w)])),
    ];
    Value::message([
        ("header", Value::message(header)),
        ("pose", Value::message(pose)),
    ])
}
