//! The twist_mux lock and the velocity gate.

use anyhow::{Result, ensure};
use r2r::geometry_msgs::msg::{Twist, TwistStamped};
use r2r::std_msgs::msg::Bool;
use regroup_control::bridge::{self, Bridge, TwistType, Wiring};

use super::Namespace;
use super::inputs::Subscription;
use super::outputs::Outlet;
use crate::ros::convert::time;
use crate::ros::link::Link;
use crate::ros::runner::Runner;

/// Whichever of the two the robot has.
pub(super) struct Brakes {
    pub lock: Option<Outlet>,
    pub gate: Option<Gate>,
}

impl Brakes {
    pub(super) fn new(link: &mut Link, namespace: &Namespace, wiring: &Wiring) -> Result<Self> {
        let lock = wiring.lock.as_ref().map(|topic| namespace.resolve(topic));
        let lock = lock.map(|topic| Outlet::new(link, topic, "std_msgs/msg/Bool"));
        let gate = (wiring.gate.as_ref()).map(|gate| Gate::new(link, namespace, gate));
        Ok(Self {
            lock: lock.transpose()?,
            gate: gate.transpose()?,
        })
    }

    /// Publishes the lock if it is due, and passes on the velocities that have arrived.
    pub(super) fn apply(&mut self, runner: &mut Runner<Bridge>) {
        let clock = runner.link.clock();
        let (now, timeless) = (clock.now(), clock.is_waiting());
        match runner.machine().due_lock() {
            Some(false) => self.set_lock(false),
            Some(true) => self.stop(&runner.link),
            // Without a clock there are no heartbeats, and a late subscriber must hear it too.
            None if timeless => self.stop(&runner.link),
            None => {}
        }
        let Some(gate) = &mut self.gate else {
            return;
        };
        while let Some(velocity) = gate.input.tap.next() {
            let Twist { linear, angular } = &velocity.twist;
            let parts = [linear, angular].map(|it| [it.x, it.y, it.z]);
            gate.frame.clone_from(&velocity.header.frame_id);
            if runner.machine().passes(now, parts.as_flattened()) {
                gate.send(velocity);
            } else {
                gate.send_zero(&runner.link);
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

    fn set_lock(&self, data: bool) {
        if let Some(lock) = &self.lock {
            complain(lock.publish(Bool { data }));
        }
    }
}

pub(super) struct Gate {
    /// A plain `Twist` comes with an empty header.
    pub input: Subscription<TwistStamped>,
    pub output: Outlet,
    kind: TwistType,
    /// The frame of the latest velocity.
    frame: String,
}

impl Gate {
    fn new(link: &mut Link, namespace: &Namespace, gate: &bridge::Gate) -> Result<Self> {
        let (from, to) = (namespace.resolve(&gate.from), namespace.resolve(&gate.to));
        ensure!(from != to, "the gate's `from` and `to` are both {to}");
        // Only the latest velocity is worth passing on.
        let from = (from, gate.qos, 1);
        let stamped = |twist| TwistStamped {
            twist,
            ..Default::default()
        };
        let input = match gate.kind {
            TwistType::Twist => Subscription::new(link, from, stamped)?,
            TwistType::TwistStamped => Subscription::new(link, from, |it| it)?,
        };
        Ok(Self {
            output: Outlet::new(link, to, &input.kind)?,
            input,
            kind: gate.kind,
            frame: String::new(),
        })
    }

    fn send(&self, velocity: TwistStamped) {
        complain(match self.kind {
            TwistType::Twist => self.output.publish(velocity.twist),
            TwistType::TwistStamped => self.output.publish(velocity),
        });
    }

    fn send_zero(&self, link: &Link) {
        let mut zero = TwistStamped::default();
        zero.header.stamp = time(link.clock().stamp());
        zero.header.frame_id.clone_from(&self.frame);
        self.send(zero);
    }
}

/// The next heartbeat or velocity tries again.
fn complain(published: Result<()>) {
    if let Err(error) = published {
        tracing::error!("{error:#}");
    }
}
