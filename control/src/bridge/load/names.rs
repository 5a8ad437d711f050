//! The topics, services and actions of one robot: each has one purpose, and one subscription.

use regroup_automata::yaml::{Place, Problem};

use super::Loader;
use super::values::ros_name;
use crate::bridge::sensing::Source;
use crate::bridge::wiring::Subscription;
use crate::bridge::{Input, InputType, Qos};

/// The most topics and services of one robot. Each is an endpoint that DDS announces to every node.
const MAX_NAMES: usize = 256;

/// What Regroup itself has in a robot's namespace.
const RESERVED: [&str; 10] = [
    "commands",
    "diagnosis",
    "enabled",
    "events",
    "faults",
    "locate",
    "orders",
    "repair",
    "report",
    "votes",
];

impl Loader<'_> {
    /// Checks a name, and that it has no other purpose, and puts it in the robot's `namespace`.
    pub(super) fn claim(
        &mut self,
        name: &str,
        purpose: &str,
        at: &Place,
    ) -> Result<String, Problem> {
        ros_name(name).map_err(|why| at.problem(why))?;
        let name = match self.entry.namespace.as_deref() {
            Some(namespace) if !name.starts_with('/') => {
                let whole = format!("{}/{name}", namespace.trim_end_matches('/'));
                ros_name(&whole).map_err(|why| self.at.key("namespace").problem(why))?;
                whole
            }
            _ => name.to_owned(),
        };
        if RESERVED.contains(&name.as_str()) {
            return Err(at.problem(format!(
                "`{name}` in a robot's namespace is Regroup's own; remap the robot's"
            )));
        }
        let known = self.uses.entry(self.full_name(&name));
        let known = known.or_insert_with(|| purpose.to_owned());
        if known != purpose {
            Err(at.problem(format!("`{name}` is {purpose} here, and {known} elsewhere")))
        } else if self.uses.len() > MAX_NAMES {
            Err(at.problem(format!(
                "a robot may have at most {MAX_NAMES} topics and services"
            )))
        } else {
            Ok(name)
        }
    }

    /// What a name is if the team is in no namespace.
    pub(super) fn full_name(&self, name: &str) -> String {
        match name.starts_with('/') {
            true => name.to_owned(),
            false => format!("/{}/{name}", self.team.robot(self.robot).name()),
        }
    }

    /// The index of a subscription, which is added if it is new. `qos` is the file's, and the default.
    pub(super) fn subscribe(
        &mut self,
        topic: &str,
        type_name: &str,
        (chosen, default): (Option<Qos>, Qos),
        at: &Place,
    ) -> Result<usize, Problem> {
        let topic = self.claim(
            topic,
            &format!("an input of type {type_name}"),
            &at.key("topic"),
        )?;
        let (all, qos) = (&mut self.wiring.subscriptions, chosen.unwrap_or(default));
        let index = all.iter().position(|it| it.topic == topic);
        let index = index.unwrap_or_else(|| {
            all.push(Subscription {
                topic: topic.clone(),
                type_name: type_name.to_owned(),
                qos,
                optional: true,
                has_transforms: false,
            });
            all.len() - 1
        });
        self.chosen_qos.extend(chosen.map(|_| index));
        if all[index].qos != qos {
            if self.chosen_qos.contains(&index) {
                return Err(at.key("qos").problem(format!(
                    "`{topic}` has another `qos` elsewhere; give it the same in each place"
                )));
            }
            // Some of its fields are numbers, and of the others no change may be lost.
            all[index].qos = Qos::Reliable;
        }
        Ok(index)
    }

    /// Subscribes to `tf` and `tf_static`, and gives the index of the first.
    pub(super) fn subscribe_to_transforms(&mut self, at: &Place) -> Result<usize, Problem> {
        let topic = self.entry.tf.as_deref().unwrap_or("tf");
        ros_name(topic).map_err(|why| self.at.key("tf").problem(why))?;
        let mut subscribe = |topic: &str, qos| {
            let index = self.subscribe(topic, "tf2_msgs/msg/TFMessage", (None, qos), at)?;
            self.wiring.subscriptions[index].has_transforms = true;
            Ok(index)
        };
        let moving = subscribe(topic, Qos::Sensor)?;
        subscribe(&format!("{topic}_static"), Qos::Latched)?;
        Ok(moving)
    }

    /// The index of an input, which is added if it is new.
    pub(super) fn input(&mut self, subscription: usize, kind: InputType, source: Source) -> usize {
        let of = &mut self.wiring.subscriptions[subscription];
        of.optional = false;
        let inputs = &mut self.wiring.inputs;
        let is_it = |it: &Input| it.subscription == subscription && it.source == source;
        inputs.iter().position(is_it).unwrap_or_else(|| {
            inputs.push(Input {
                topic: of.topic.clone(),
                kind,
                qos: of.qos,
                subscription,
                source,
            });
            inputs.len() - 1
        })
    }
}
