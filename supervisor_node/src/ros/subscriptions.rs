//! Turns what arrives on the protocol's topics into packets.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use futures::{StreamExt, stream};
use r2r::regroup_msgs::msg;
use regroup_control::RobotId;
use regroup_control::runtime::wire::{Message, Packet};

use super::convert::{Bundled, Codec};
use super::tap::Tap;
use super::topic::Topic;

/// A packet, or why the message on that topic cannot be believed.
type Arrival = (Topic, Result<Packet, String>);

/// The arbiters whose share of a topic is wanted, by their names.
type Shares = Rc<RefCell<HashMap<String, (RobotId, Topic)>>>;

/// A node's subscriptions.
#[derive(Default)]
pub(super) struct Subscriptions {
    pub(super) topics: Vec<Topic>,
    taps: Vec<Tap<Arrival>>,
    /// For each topic of bundles, by its full name.
    shares: HashMap<String, Shares>,
}

impl Subscriptions {
    /// Subscribes to `topic`, whose full name is `name`, unless it has.
    pub(super) fn open(
        &mut self,
        node: &mut r2r::Node,
        codec: &Codec,
        topic: Topic,
        name: &str,
    ) -> r2r::Result<()> {
        if self.topics.contains(&topic) {
            return Ok(());
        }
        self.topics.push(topic);
        macro_rules! open {
            ($robot:ident, $decode:ident) => {
                self.of_robot(node, codec.clone(), ($robot, topic), name, Codec::$decode)
            };
        }
        match topic {
            Topic::Events(robot) => open!(robot, decode_event),
            Topic::Enabled(robot) => open!(robot, decode_enabled),
            Topic::Commands(robot) => open!(robot, decode_grant),
            Topic::Votes(robot) => open!(robot, decode_votes),
            Topic::Report(robot) => open!(robot, decode_report),
            Topic::Diagnosis(robot) => open!(robot, decode_diagnosis),
            Topic::Faults(robot) => open!(robot, decode_finding),
            Topic::Orders(robot) => open!(robot, decode_order),
            Topic::Status => {
                let (qos, codec) = (topic.subscriber_qos(codec.team()), codec.clone());
                let unpack =
                    move |it| (topic, codec.unpack(None, it, |it| codec.decode_status(it)));
                self.taps
                    .push(Tap::new(node.subscribe(name, qos)?.map(unpack)));
                Ok(())
            }
        }
    }

    /// All that has come since the last call.
    pub(super) fn arrived(&mut self) -> impl Iterator<Item = Arrival> {
        self.taps.iter_mut().flatten()
    }

    fn of_robot<T: Bundled>(
        &mut self,
        node: &mut r2r::Node,
        codec: Codec,
        whose: (RobotId, Topic),
        name: &str,
        decode: fn(&Codec, RobotId, T) -> Result<Message, String>,
    ) -> r2r::Result<()> {
        let (team, key) = (codec.team().clone(), codec.robot_name(whose.0));
        let qos = whose.1.subscriber_qos(&team);
        let unpack = move |(robot, topic), message| {
            let packet = codec.unpack(Some(robot), message, |it| decode(&codec, robot, it));
            (topic, packet)
        };
        if !whose.1.is_bundled(&team) {
            let messages = node.subscribe(name, qos)?;
            self.taps
                .push(Tap::new(messages.map(move |it| unpack(whose, it))));
            return Ok(());
        }
        let shares = self.shares.entry(name.to_owned()).or_default();
        if shares.borrow().is_empty() {
            let shares = Rc::clone(shares);
            let bundles = node.subscribe(name, qos)?;
            self.taps.push(Tap::new(bundles.flat_map(
                move |mut bundle: msg::Bundle| {
                    let (messages, shares) =
                        (std::mem::take(T::list(&mut bundle)), shares.borrow());
                    let wanted = bundle.robots.iter().zip(messages);
                    let wanted =
                        wanted.filter_map(|(name, it)| Some(unpack(*shares.get(name)?, it)));
                    stream::iter(Vec::from_iter(wanted))
                },
            )));
        }
        shares.borrow_mut().insert(key, whose);
        Ok(())
    }
}
