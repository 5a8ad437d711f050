//! Says in plain words, in the log and on `/diagnostics`, what DDS keeps quiet about: a wrong type,
//! a wrong quality of service, and a topic or service with nobody at the other end.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus};
use r2r::qos::{DurabilityPolicy, ReliabilityPolicy};
use r2r::{Node, Publisher, QosProfile};
use regroup_control::bridge::{Bridge, Qos};

use super::brakes::Brakes;
use super::inputs::{Inputs, Subscription};
use super::outputs::{Outlet, Outputs};
use crate::ros::convert::{text, time};
use crate::ros::link::Link;
use crate::ros::outbox::publish;
use crate::ros::runner::Runner;

/// On the wall clock, like discovery.
const PERIOD: Duration = Duration::from_secs(1);

/// How long discovery may take before an absence is worth a word.
const DISCOVERY: Duration = Duration::from_secs(3);

const OK: u8 = DiagnosticStatus::OK as u8;
const WARN: u8 = DiagnosticStatus::WARN as u8;
const ERROR: u8 = DiagnosticStatus::ERROR as u8;

/// Something to put right.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum GraphProblem {
    /// It cannot work as it is.
    Wrong(String),
    /// Something has not been started, or has stopped.
    Missing(String),
}

impl GraphProblem {
    fn words(&self) -> &str {
        let (Self::Wrong(words) | Self::Missing(words)) = self;
        words
    }
}

pub(super) struct Survey {
    publisher: Publisher<DiagnosticArray>,
    node: String,
    robot: String,
    started: Instant,
    due: Instant,
    problems: BTreeSet<GraphProblem>,
}

impl Survey {
    pub(super) fn new(link: &mut Link, robot: &str) -> Result<Self> {
        Ok(Self {
            publisher: link.publisher("/diagnostics", QosProfile::default())?,
            node: link.node().fully_qualified_name()?,
            robot: robot.to_owned(),
            started: Instant::now(),
            due: Instant::now(),
            problems: BTreeSet::new(),
        })
    }

    /// Looks at the ROS graph, if it is time to, and tells the bridge which inputs are published.
    pub(super) fn look(
        &mut self,
        runner: &mut Runner<Bridge>,
        inputs: &Inputs,
        outputs: &Outputs,
        brakes: &Brakes,
    ) {
        if Instant::now() < self.due {
            return;
        }
        self.due = Instant::now() + PERIOD;
        let mut problems = BTreeSet::new();
        for (index, input) in inputs.0.iter().enumerate() {
            let published = publishers(runner.link.node(), input, &mut problems);
            let (bridge, _) = runner.tell();
            bridge.connect_input(index, published);
            let flaw = bridge.flaw(index);
            problems
                .extend(flaw.map(|flaw| GraphProblem::Wrong(format!("{} {flaw}", input.topic))));
        }
        let node = runner.link.node();
        let gate = brakes.gate.as_ref();
        let outlets = outputs.outlets.iter().chain(&brakes.lock);
        let outlets = outlets.chain(gate.map(|gate| &gate.output));
        problems.extend(outlets.filter_map(|outlet| subscribers(node, outlet)));
        for service in outputs.services.iter().filter(|it| !it.served) {
            let name = &service.name;
            let words = format!("nobody offers {name} as a std_srvs/srv/Trigger");
            problems.insert(GraphProblem::Missing(words));
        }
        if let Some(gate) = gate {
            publishers(node, &gate.input, &mut problems);
            problems.extend(bypass(node, &gate.output));
        }
        if self.started.elapsed() < DISCOVERY {
            problems.retain(|it| matches!(it, GraphProblem::Wrong(_)));
        }
        self.log(problems);
        let (bridge, now) = runner.tell();
        let stopped = bridge.why_stopped(now);
        self.publish(&runner.link, stopped);
    }

    fn log(&mut self, problems: BTreeSet<GraphProblem>) {
        for problem in problems.difference(&self.problems) {
            match problem {
                GraphProblem::Wrong(words) => tracing::error!("{words}"),
                GraphProblem::Missing(words) => tracing::warn!("{words}"),
            }
        }
        if problems.is_empty() && !self.problems.is_empty() {
            tracing::info!("every topic and service is connected");
        }
        self.problems = problems;
    }

    fn publish(&self, link: &Link, stopped: Option<String>) {
        let row = |subject: &str, level, message: &str| DiagnosticStatus {
            level,
            name: format!("{}: {subject}", self.node.trim_start_matches('/')),
            message: text(message),
            hardware_id: self.robot.clone(),
            values: Vec::new(),
        };
        let words = Vec::from_iter(self.problems.iter().map(GraphProblem::words)).join("; ");
        let topics = match self.problems.first() {
            Some(GraphProblem::Wrong(_)) => row("topics", ERROR, &words),
            Some(GraphProblem::Missing(_)) => row("topics", WARN, &words),
            None => row("topics", OK, "no trouble"),
        };
        let motion = match stopped {
            Some(why) => row("motion", WARN, &format!("stop: {why}")),
            None => row("motion", OK, "allowed"),
        };
        let mut array = DiagnosticArray::default();
        (array.header.stamp, array.status) = (time(link.clock().stamp()), vec![topics, motion]);
        publish(Some(&self.publisher), array);
    }
}

/// Notes what is wrong with the publishers of `input`, and says whether any can be heard.
fn publishers<T>(
    node: &Node,
    input: &Subscription<T>,
    problems: &mut BTreeSet<GraphProblem>,
) -> bool {
    let Subscription { topic, kind, .. } = input;
    let all = node.get_publishers_info_by_topic(topic, false);
    let all = all.unwrap_or_default();
    if all.is_empty() {
        problems.insert(GraphProblem::Missing(format!("nobody publishes {topic}")));
    }
    let mut heard = false;
    for publisher in all {
        let QosProfile {
            reliability,
            durability,
            ..
        } = publisher.qos_profile;
        let flaw = if publisher.topic_type != *kind {
            format!("its type is {}, not {kind}", publisher.topic_type)
        } else if reliability == ReliabilityPolicy::BestEffort && input.qos != Qos::Sensor {
            "it is best-effort; give the topic `qos: sensor`".to_owned()
        } else if durability == DurabilityPolicy::Volatile && input.qos == Qos::Latched {
            "it is not latched; give the topic `qos: reliable`".to_owned()
        } else {
            heard = true;
            continue;
        };
        let words = format!("a publisher on {topic} cannot be heard: {flaw}");
        problems.insert(GraphProblem::Wrong(words));
    }
    heard
}

/// Why `outlet` has no subscriber. r2r can list a topic's types, but not its subscribers.
fn subscribers(node: &Node, outlet: &Outlet) -> Option<GraphProblem> {
    if outlet.has_subscriber() {
        return None;
    }
    let Outlet { topic, kind, .. } = outlet;
    let mut types = node.get_topic_names_and_types().unwrap_or_default();
    let types = types.remove(topic).unwrap_or_default();
    Some(match types.iter().find(|&other| other != kind) {
        Some(other) => {
            GraphProblem::Wrong(format!("{topic} is a {other} for others, not a {kind}"))
        }
        None => GraphProblem::Missing(format!(
            "nobody subscribes to {topic}, unless with a QoS that asks for more than reliable and \
             volatile"
        )),
    })
}

/// A publisher that goes round the gate. One with this node's name is a bridge that was killed.
fn bypass(node: &Node, Outlet { topic, .. }: &Outlet) -> Option<GraphProblem> {
    let own = node.name().ok()?;
    let publishers = node.get_publishers_info_by_topic(topic, false).ok()?;
    let mut names = publishers.into_iter().map(|it| it.node_name);
    let other = names.find(|name| *name != own && name != "_NODE_NAME_UNKNOWN_")?;
    let words = format!("{other} publishes {topic} too, and the gate cannot stop it");
    Some(GraphProblem::Wrong(words))
}
