//! The twist_mux lock and the velocity gate.

use anyhow::{Context, Result, ensure};
use futures::StreamExt;
use r2r::Publisher;
use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::std_msgs::msg::Bool;
use regroup_control::bridge::{self, Bridge, TwistType, Wiring};

use super::{Namespace, inputs, outputs};
use crate::parameters::Kind;
use crate::ros::convert::time;
use crate::ros::link::Link;
use crate::ros::outbox::publish;
use crate::ros::tap::Tap;
use crate::survey::{self, Finding};

/// The full name of a gate's type.
pub(in crate::ros) fn twist_type(kind: TwistType) -> String {
    format!("geometry_msgs/msg/{kind:?}")
}

/// Whichever of the two the robot has.
pub(super) struct Brakes {
    /// With the name that its topic has in the graph.
    lock: Option<(String, Publisher<Bool>)>,
    pub gate: Option<Gate>,
}

impl Brakes {
    pub(super) fn new(link: &mut Link, namespace: &Namespace, wiring: &Wiring) -> Result<Self> {
        let lock = wiring.lock.as_ref().map(|topic| {
            let topic = namespace.resolve(topic, Kind::Topic);
            let publisher = link.publisher(&topic, outputs::profile());
            publisher.map(|it| (link.remapped(&topic, Kind::Topic), it))
        });
        let lock = lock.transpose()?;
        let gate = (wiring.gate.as_ref()).map(|gate| Gate::new(link, namespace, gate));
        let gate = gate.transpose()?;
        Ok(Self { lock, gate })
    }

    /// Publishes the lock if it is due, and passes on the velocities that have arrived.
    pub(super) fn apply(&mut self, link: &Link, bridge: &mut Bridge) {
        match bridge.due_lock() {
            Some(false) => self.set_lock(false),
            Some(true) => self.stop(link),
            // Without a clock there are no heartbeats, and a late subscriber must hear it too.
            None if link.clock().is_waiting() => self.stop(link),
            None => {}
        }
        let Some(gate) = &mut self.gate else {
            return;
        };
        while let Some(velocity) = gate.input.next() {
            let Twist { linear, angular } = &velocity.twist;
            let parts = [linear, angular].map(|it| [it.x, it.y, it.z]);
            gate.frame.clone_from(&velocity.header.frame_id);
            if bridge.passes(link.clock().now(), parts.as_flattened()) {
                gate.send(velocity);
            } else {
                gate.send_zero(link);
            }
        }
    }

    /// Stops the robot in every way that there is.
    pub(super) fn stop(&self, link: &Link) {
        self.set_lock(true);
        if let Some(gate) = &self.gate {
            gate.send_zero(link);
        }
    }

    /// What keeps them from working, but for ways round the gate.
    pub(super) fn examine(&self, link: &Link) -> Vec<Finding> {
        let lock = self
            .lock
            .iter()
            .filter(|it| matches!(it.1.get_inter_process_subscription_count(), Ok(0)));
        let mut findings =
            Vec::from_iter(lock.map(|it| outputs::unheard(&it.0, "std_msgs/msg/Bool")));
        if let Some(Gate { wiring, output, .. }) = &self.gate {
            let (from, type_name) = (&wiring.from, twist_type(wiring.kind));
            findings
                .extend(survey::publishers(from, &type_name, wiring.qos, &link.publishers(from)).1);
            let subscribers = match output {
                Output::Plain(it) => it.get_inter_process_subscription_count(),
                Output::Stamped(it) => it.get_inter_process_subscription_count(),
            };
            findings.extend(
                matches!(subscribers, Ok(0)).then(|| outputs::unheard(&wiring.to, &type_name)),
            );
        }
        findings
    }

    fn set_lock(&self, data: bool) {
        publish(self.lock.as_ref().map(|it| &it.1), Bool { data });
    }
}

enum Output {
    Plain(Publisher<Twist>),
    Stamped(Publisher<TwistStamped>),
}

pub(super) struct Gate {
    /// With the names that its topics have in the graph.
    pub wiring: bridge::Gate,
    /// A plain `Twist` comes with an empty header.
    input: Tap<TwistStamped>,
    output: Output,
    /// The frame of the latest velocity.
    frame: String,
}

impl Gate {
    fn new(link: &mut Link, namespace: &Namespace, gate: &bridge::Gate) -> Result<Self> {
        let (from, to) = (
            namespace.resolve(&gate.from, Kind::Topic),
            namespace.resolve(&gate.to, Kind::Topic),
        );
        let mut wiring = gate.clone();
        [wiring.from, wiring.to] = [&from, &to].map(|it| link.remapped(it, Kind::Topic));
        ensure!(
            wiring.from != wiring.to,
            "the gate's `from` and `to` are both {}",
            wiring.to
        );
        // Only the latest velocity is worth passing on.
        let qos = inputs::profile(gate.qos, 1);
        let stamped = |twist| TwistStamped {
            twist,
            ..Default::default()
        };
        let (input, output) = match gate.kind {
            TwistType::Twist => (
                link.node()
                    .subscribe(&from, qos)
                    .map(|it| Tap::new(it.map(stamped))),
                Output::Plain(link.publisher(&to, outputs::profile())?),
            ),
            TwistType::TwistStamped => (
                link.node().subscribe(&from, qos).map(Tap::new),
                Output::Stamped(link.publisher(&to, outputs::profile())?),
            ),
        };
        Ok(Self {
            wiring,
            input: input.with_context(|| format!("cannot subscribe to {from}"))?,
            output,
            frame: String::new(),
        })
    }

    fn send(&self, velocity: TwistStamped) {
        match &self.output {
            Output::Plain(publisher) => publish(Some(publisher), velocity.twist),
            Output::Stamped(publisher) => publish(Some(publisher), velocity),
        }
    }

    fn send_zero(&self, link: &Link) {
        let mut zero = TwistStamped::default();
        zero.header.stamp = time(link.clock().stamp());
        zero.header.frame_id.clone_from(&self.frame);
        self.send(zero);
    }
}
