//! The topics that the bridge reads.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::QosProfile;
use regroup_control::bridge::node::{Fields, Subscription};
use regroup_control::bridge::{Bridge, Qos};

use super::Namespace;
use crate::parameters::Kind;
use crate::ros::link::Link;
use crate::ros::markers;
use crate::ros::native::Type;
use crate::ros::tap::Tap;
use crate::survey::{self, Finding, Severity};

/// How many messages of one topic may wait while the bridge is busy.
const DEPTH: usize = 1000;

/// For how long a message that was refused is spoken of.
const REMEMBERED: Duration = Duration::from_secs(3);

/// The profile of a subscription with room for `depth` messages.
pub(super) fn profile(qos: Qos, depth: usize) -> QosProfile {
    let profile = QosProfile::default().keep_last(depth);
    match qos {
        Qos::Reliable => profile.reliable(),
        Qos::Sensor => profile.best_effort(),
        Qos::Latched => profile.reliable().transient_local(),
    }
}

/// One of the wiring's subscriptions.
pub(in crate::ros) struct Input {
    /// Its index in the wiring.
    pub index: usize,
    /// With the name that the topic has in the graph.
    pub of: Subscription,
    pub messages: u64,
    /// Whether it refuses the simulator's odometry, and when it last did.
    is_real_odometry: bool,
    refused: Option<Instant>,
    tap: Tap<Box<dyn Fields>>,
}

pub(in crate::ros) struct Inputs(pub Vec<Input>);

impl Inputs {
    pub(in crate::ros) fn new(
        link: &mut Link,
        namespace: &Namespace,
        all: &[Subscription],
    ) -> Result<Self> {
        let mut inputs = Vec::new();
        for (index, of) in all.iter().enumerate() {
            let kind = match Type::load(&of.type_name) {
                Err(_) if of.optional => continue,
                loaded => loaded?,
            };
            // Of a publisher's history, only the last message is how things stand.
            let depth = if of.qos == Qos::Latched && !of.has_transforms {
                1
            } else {
                DEPTH
            };
            let name = namespace.resolve(&of.topic, Kind::Topic);
            let tap = kind.subscribe(link.node(), &name, profile(of.qos, depth))?;
            let is_real_odometry =
                link.codec().is_real() && of.type_name == "nav_msgs/msg/Odometry";
            let topic = link.remapped(&name, Kind::Topic);
            let of = Subscription {
                topic,
                ..of.clone()
            };
            inputs.push(Input {
                index,
                of,
                messages: 0,
                is_real_odometry,
                refused: None,
                tap,
            });
        }
        Ok(Self(inputs))
    }

    /// The messages that have come, each with the index of its subscription.
    pub(in crate::ros) fn arrived(&mut self) -> impl Iterator<Item = (usize, Box<dyn Fields>)> {
        self.0
            .iter_mut()
            .flat_map(|input| std::iter::from_fn(|| Some((input.index, input.next()?))))
    }
}

impl Input {
    fn next(&mut self) -> Option<Box<dyn Fields>> {
        loop {
            let message = self.tap.next()?;
            if !self.is_real_odometry || !markers::is_simulated(&*message) {
                self.messages += 1;
                return Some(message);
            }
            self.refused = Some(Instant::now());
        }
    }

    /// Whether a publisher can be heard, and what is wrong with the publishers and their messages.
    pub(in crate::ros) fn examine(&self, link: &Link, bridge: &Bridge) -> (bool, Vec<Finding>) {
        let Subscription {
            topic,
            type_name,
            qos,
            ..
        } = &self.of;
        let (is_heard, mut findings) =
            survey::publishers(topic, type_name, *qos, &link.publishers(topic));
        findings.retain(|it| !self.of.optional || it.severity == Severity::Wrong);
        let flaw = bridge
            .subscription_flaw(self.index)
            .filter(|_| is_heard || self.messages > 0);
        findings.extend(flaw.map(|flaw| Finding::new(Severity::Wrong, format!("{topic} {flaw}"))));
        if self.refused.is_some_and(|at| at.elapsed() < REMEMBERED) {
            let finding = Finding::new(
                Severity::Wrong,
                format!("ignoring a simulator's messages on {topic}"),
            );
            findings.push(finding.advising("stop it, or give it another ROS_DOMAIN_ID"));
        }
        (is_heard, findings)
    }
}
