//! Sends each of the protocol's messages on its topic, or as a call of the coordinator's service.

use std::collections::HashMap;

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::builtin_interfaces::msg::Time;
use r2r::regroup_msgs::{msg, srv::Replan};
use r2r::{Client, Publisher, QosProfile, WrappedTypesupport};
use regroup_control::RobotId;
use regroup_control::runtime::wire::{Message, Packet};

use super::convert::{Codec, Extended};
use super::topic::Topic;

type ByRobot<T> = HashMap<RobotId, Publisher<T>>;

/// A node's publishers. A message for which it has none is not sent.
#[derive(Default)]
pub(crate) struct Outbox {
    events: ByRobot<msg::Event>,
    enabled: ByRobot<msg::EnabledSet>,
    commands: ByRobot<msg::Event>,
    votes: ByRobot<msg::Votes>,
    reports: ByRobot<msg::Report>,
    diagnoses: ByRobot<msg::Diagnosis>,
    faults: ByRobot<msg::Fault>,
    orders: ByRobot<msg::Order>,
    status: Option<Publisher<msg::TeamStatus>>,
    replan: Option<Client<Replan::Service>>,
    /// Calls that wait for the coordinator to be there: r2r never frees an unanswered one.
    requests: HashMap<RobotId, Replan::Request>,
    found: Option<LocalBoxFuture<'static, r2r::Result<()>>>,
}

impl Outbox {
    /// Creates the publisher for `topic`, whose full name is `name`.
    pub(crate) fn open(
        &mut self,
        node: &mut r2r::Node,
        topic: Topic,
        name: &str,
    ) -> r2r::Result<()> {
        let qos = topic.publisher_qos();
        macro_rules! open {
            ($publishers:ident, $robot:ident) => {
                drop(
                    self.$publishers
                        .insert($robot, node.create_publisher(name, qos)?),
                )
            };
        }
        match topic {
            Topic::Events(robot) => open!(events, robot),
            Topic::Enabled(robot) => open!(enabled, robot),
            Topic::Commands(robot) => open!(commands, robot),
            Topic::Votes(robot) => open!(votes, robot),
            Topic::Report(robot) => open!(reports, robot),
            Topic::Diagnosis(robot) => open!(diagnoses, robot),
            Topic::Faults(robot) => open!(faults, robot),
            Topic::Orders(robot) => open!(orders, robot),
            Topic::Status => self.status = Some(node.create_publisher(name, qos)?),
        }
        Ok(())
    }

    /// Creates the client of the coordinator's service, whose full name is `name`.
    pub(crate) fn open_replan(&mut self, node: &mut r2r::Node, name: &str) -> r2r::Result<()> {
        if self.replan.is_none() {
            self.replan = Some(node.create_client(name, QosProfile::services_default())?);
        }
        Ok(())
    }

    pub(crate) fn has_driver(&self, robot: RobotId) -> bool {
        let subscribers = self
            .commands
            .get(&robot)
            .map(Publisher::get_inter_process_subscription_count);
        !matches!(subscribers, Some(Ok(0)))
    }

    pub(crate) fn send(&mut self, codec: &Codec, packet: &Packet, stamp: Time) {
        let extensions = &packet.extensions;
        match &packet.message {
            Message::Event(robot, it) => {
                send(codec, self.events.get(robot), codec.encode_event(it, stamp))
            }
            Message::Enabled(robot, it) => send(
                codec,
                self.enabled.get(robot),
                codec.encode_enabled(it, stamp).with(extensions),
            ),
            Message::Votes(robot, it) => send(
                codec,
                self.votes.get(robot),
                codec.encode_votes(it, stamp).with(extensions),
            ),
            Message::Report(robot, it) => send(
                codec,
                self.reports.get(robot),
                codec.encode_report(*robot, it, stamp).with(extensions),
            ),
            Message::Diagnosis(robot, it) => send(
                codec,
                self.diagnoses.get(robot),
                codec.encode_diagnosis(it, stamp).with(extensions),
            ),
            Message::Finding(it) => send(
                codec,
                self.faults.get(&it.fault.robot),
                codec.encode_finding(it, stamp),
            ),
            Message::Order(robot, it) => send(
                codec,
                self.orders.get(robot),
                codec.encode_order(it, stamp).with(extensions),
            ),
            Message::Status(it) => send(
                codec,
                self.status.as_ref(),
                codec.encode_status(it, stamp).with(extensions),
            ),
            Message::Grant(robot, it) => send(
                codec,
                self.commands.get(robot),
                codec.encode_grant(it, extensions.valid_from(), stamp),
            ),
            Message::Request(robot, it) => {
                self.requests
                    .insert(*robot, codec.encode_request(*robot, it));
                if let (None, Some(client)) = (&self.found, &self.replan) {
                    self.found = r2r::Node::is_available(client)
                        .ok()
                        .map(FutureExt::boxed_local);
                }
            }
            Message::Foreign(_) => {}
        }
    }

    /// Makes the calls that were waiting for the coordinator, if that has been discovered.
    pub(crate) fn flush(&mut self) {
        let found = self.found.take_if(|found| found.now_or_never().is_some());
        if let Some(client) = found.and(self.replan.as_ref()) {
            for (_, request) in self.requests.drain() {
                if let Err(error) = client.request(&request) {
                    tracing::debug!("could not call the coordinator: {error}");
                }
            }
        }
    }
}

fn send<T: WrappedTypesupport + Extended + 'static>(
    codec: &Codec,
    to: Option<&Publisher<T>>,
    message: T,
) {
    publish(to, codec.marked(message));
}

/// A message that cannot be published is a lost one, which the protocol repairs.
pub(crate) fn publish<T: WrappedTypesupport + 'static>(
    publisher: Option<&Publisher<T>>,
    message: T,
) {
    if let Some(Err(error)) = publisher.map(|publisher| publisher.publish(&message)) {
        tracing::warn!("could not publish a message: {error}");
    }
}
