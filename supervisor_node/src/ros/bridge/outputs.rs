//! The topics and services that carry out commands.

use anyhow::{Context, Result};
use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::std_msgs::msg as plain;
use r2r::std_srvs::srv::Trigger;
use r2r::{Client, Node, PublisherUntyped, QosProfile};
use regroup_control::bridge::{Action, Bridge, Command, Ending, Payload};
use serde_json::to_value;

use super::Namespace;
use crate::ros::convert::time;
use crate::ros::link::Link;
use crate::ros::runner::Runner;
use crate::ros::tap::Tap;

/// A topic that the bridge writes.
pub(super) struct Outlet {
    pub topic: String,
    /// The type's full name, as `std_msgs/msg/Bool`.
    pub kind: String,
    publisher: PublisherUntyped,
}

impl Outlet {
    /// Reliable, and never latched: a subscriber that restarted would obey an old message.
    pub(super) fn new(link: &mut Link, topic: String, kind: &str) -> Result<Self> {
        let qos = QosProfile::default().reliable().volatile().keep_last(100);
        let publisher = link.node().create_publisher_untyped(&topic, kind, qos);
        Ok(Self {
            publisher: publisher.with_context(|| format!("cannot publish on {topic}"))?,
            topic,
            kind: kind.to_owned(),
        })
    }

    pub(super) fn has_subscriber(&self) -> bool {
        let subscribers = self.publisher.get_inter_process_subscription_count();
        matches!(subscribers, Ok(1..))
    }

    /// Publishes `message`, which must be of its type.
    pub(super) fn publish(&self, message: impl serde::Serialize) -> Result<()> {
        let published = self.publisher.publish(to_value(message)?);
        published.with_context(|| format!("cannot publish on {}", self.topic))
    }
}

/// A `Trigger` service that the bridge calls.
pub(super) struct Service {
    pub name: String,
    /// Whether it had a server at the last spin.
    pub served: bool,
    client: Client<Trigger::Service>,
    /// r2r answers only when there is a server, so this is asked again each time that it has.
    probe: Option<LocalBoxFuture<'static, r2r::Result<()>>>,
}

impl Service {
    fn new(link: &mut Link, name: String) -> Result<Self> {
        let client = (link.node()).create_client(&name, QosProfile::services_default());
        Ok(Self {
            client: client.with_context(|| format!("cannot call {name}"))?,
            name,
            served: false,
            probe: None,
        })
    }

    /// Call once after each spin.
    fn probe(&mut self) {
        let answer = self.probe.as_mut().map(FutureExt::now_or_never);
        self.served = matches!(answer, Some(Some(Ok(()))));
        if !matches!(answer, Some(None)) {
            let probe = Node::is_available(&self.client).ok();
            self.probe = probe.map(FutureExt::boxed_local);
        }
    }

    fn call(&self) -> Result<Tap<Ending>> {
        let call = self.client.request(&Trigger::Request::default());
        let call = call.with_context(|| format!("cannot call {}", self.name))?;
        Ok(Tap::new(
            call.map(|response| match response {
                Ok(response) if response.success => Ending::Done,
                Ok(response) => Ending::Refused(response.message),
                Err(error) => Ending::Unsent(error.to_string()),
            })
            .into_stream(),
        ))
    }
}

/// What carries out a command, with the index of its outlet or service. Commands that go to one
/// topic share a publisher, so that they arrive in order.
enum Route {
    Nowhere,
    Outlet(usize, Payload),
    Service(usize),
}

/// The ways to the robot.
#[derive(Default)]
pub(super) struct Outputs {
    pub outlets: Vec<Outlet>,
    pub services: Vec<Service>,
    /// For each of the wiring's commands, its route and whether that had a listener when last asked.
    routes: Vec<(Route, bool)>,
    /// The answer to the latest call.
    answer: Option<Tap<Ending>>,
}

impl Outputs {
    pub(super) fn new(link: &mut Link, namespace: &Namespace, all: &[Command]) -> Result<Self> {
        let mut outputs = Self::default();
        for command in all {
            let route = outputs.route(link, namespace, &command.action)?;
            outputs.routes.push((route, false));
        }
        Ok(outputs)
    }

    fn route(&mut self, link: &mut Link, namespace: &Namespace, action: &Action) -> Result<Route> {
        Ok(match action {
            Action::Nothing => Route::Nowhere,
            Action::Publish(topic, payload) => {
                let (topic, kind) = (namespace.resolve(topic), kind_of(payload));
                let same = |it: &Outlet| it.topic == topic && it.kind == kind;
                let known = self.outlets.iter().position(same);
                if known.is_none() {
                    self.outlets.push(Outlet::new(link, topic, kind)?);
                }
                Route::Outlet(known.unwrap_or(self.outlets.len() - 1), payload.clone())
            }
            Action::Call(name) => {
                let name = namespace.resolve(name);
                let known = self.services.iter().position(|it| it.name == name);
                if known.is_none() {
                    self.services.push(Service::new(link, name)?);
                }
                Route::Service(known.unwrap_or(self.services.len() - 1))
            }
        })
    }

    /// Tells the bridge of a service's answer, and of listeners that have come or gone.
    pub(super) fn check(&mut self, runner: &mut Runner<Bridge>) {
        if let Some(ending) = self.answer.as_mut().and_then(Tap::next) {
            self.answer = None;
            runner.tell().0.finish(ending);
        }
        self.services.iter_mut().for_each(Service::probe);
        for (command, (route, before)) in self.routes.iter_mut().enumerate() {
            let listened = match *route {
                Route::Nowhere => true,
                Route::Outlet(index, _) => self.outlets[index].has_subscriber(),
                Route::Service(index) => self.services[index].served,
            };
            if std::mem::replace(before, listened) != listened {
                runner.tell().0.connect_command(command, listened);
            }
        }
    }

    /// Sends the command that is due, if one is.
    pub(super) fn carry_out(&mut self, runner: &mut Runner<Bridge>) {
        let Some(command) = runner.machine().due_command() else {
            return;
        };
        self.answer = None;
        let sent = match &self.routes[command].0 {
            Route::Nowhere => Ok(()),
            Route::Outlet(index, payload) => {
                let stamp = time(runner.link.clock().stamp());
                publish(&self.outlets[*index], payload, stamp)
            }
            Route::Service(index) => {
                (self.services[*index].call()).map(|answer| self.answer = Some(answer))
            }
        };
        match sent {
            Ok(()) if self.answer.is_some() => {}
            Ok(()) => runner.tell().0.finish(Ending::Done),
            Err(error) => (runner.tell().0).finish(Ending::Unsent(format!("{error:#}"))),
        }
    }
}

fn kind_of(payload: &Payload) -> &'static str {
    match payload {
        Payload::Empty => "std_msgs/msg/Empty",
        Payload::Bool(_) => "std_msgs/msg/Bool",
        Payload::String(_) => "std_msgs/msg/String",
        Payload::Goal { .. } => "geometry_msgs/msg/PoseStamped",
    }
}

fn publish(outlet: &Outlet, payload: &Payload, stamp: Time) -> Result<()> {
    match payload.clone() {
        Payload::Empty => outlet.publish(plain::Empty::default()),
        Payload::Bool(data) => outlet.publish(plain::Bool { data }),
        Payload::String(data) => outlet.publish(plain::String { data }),
        Payload::Goal { at, heading, frame } => {
            let mut goal = PoseStamped::default();
            (goal.header.stamp, goal.header.frame_id) = (stamp, frame);
            [goal.pose.position.x, goal.pose.position.y] = at;
            (goal.pose.orientation.z, goal.pose.orientation.w) = (heading / 2.0).sin_cos();
            outlet.publish(goal)
        }
    }
}
