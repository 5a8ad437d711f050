//! From the robot's topics to samples, and what is wrong with them.

use std::time::Duration;

use regroup_automata::yaml::suggest;

use super::Bridge;
use crate::bridge::interface::Fields;
use crate::bridge::sensing::Test;
use crate::bridge::{Qos, Sample};

/// The most names of diagnostics that are kept, to suggest one.
const MAX_DIAGNOSTICS: usize = 512;

impl Bridge {
    /// Takes in a message from one of the wiring's subscriptions, by its index.
    #[doc(hidden)]
    pub fn handle_message(&mut self, now: Duration, subscription: usize, message: &dyn Fields) {
        let of = &self.wiring.subscriptions[subscription];
        if of.has_transforms {
            self.transforms.insert(now, message, of.qos == Qos::Latched);
        }
        for input in 0..self.wiring.inputs.len() {
            let (of, typed) = (
                &self.wiring.inputs[input],
                &self.wiring.subscriptions[subscription],
            );
            if of.subscription != subscription {
                continue;
            }
            match of
                .source
                .sample(now, (&typed.type_name, message), &self.transforms)
            {
                Ok(sample) => {
                    self.note_diagnostics(&sample);
                    self.handle_sample(now, input, &sample);
                }
                Err(flaw) => {
                    self.published[input] = true;
                    self.settle(now);
                    let watches = self.watches.iter_mut().zip(&self.wiring.conditions);
                    let own = watches.filter(|it| it.1.input == input);
                    own.for_each(|(watch, _)| watch.handle_flaw(now, &flaw));
                }
            }
        }
    }

    /// Says whether a subscription, by its index, has a publisher that can be heard.
    #[doc(hidden)]
    pub fn connect_subscription(&mut self, subscription: usize, published: bool) {
        let inputs = self.published.iter_mut().zip(&self.wiring.inputs);
        let own = inputs.filter(|it| it.1.subscription == subscription);
        own.for_each(|(known, _)| *known = published);
    }

    /// Says whether an input, by its index, has a publisher that can be heard.
    pub fn connect_input(&mut self, input: usize, published: bool) {
        self.published[input] = published;
    }

    /// What is wrong with the messages of an input, by its index, if anything is.
    pub fn flaw(&self, input: usize) -> Option<String> {
        let watches = self.watches.iter().zip(&self.wiring.conditions);
        let mut own = watches.filter(|(_, condition)| condition.input == input);
        own.find_map(|(watch, _)| match watch.flaw() {
            Some(flaw) => Some(format!("has a message that cannot be used: {flaw}")),
            None => watch.is_stale().then(|| "is stale".to_owned()),
        })
    }

    /// The same for a subscription.
    #[doc(hidden)]
    pub fn subscription_flaw(&self, subscription: usize) -> Option<String> {
        let inputs = self.wiring.inputs.iter().enumerate();
        let mut own = inputs.filter(|it| it.1.subscription == subscription);
        own.find_map(|(input, _)| self.flaw(input))
    }

    /// For each fault whose diagnostic has not come, though others have, words that say so.
    #[doc(hidden)]
    pub fn unmatched_diagnostics(&self) -> Vec<String> {
        let conditions = self.wiring.conditions.iter().zip(&self.watches);
        let unheard = conditions.filter(|it| !it.1.was_heard() && !self.diagnostics.is_empty());
        let words = unheard.filter_map(|(condition, _)| {
            let Test::Diagnostic { name, .. } = &condition.test else {
                return None;
            };
            let whose = name.hardware_id.as_ref();
            let whose = whose.map_or(String::new(), |id| format!(" with the hardware_id `{id}`"));
            let hint = suggest(&name.name, &self.diagnostics);
            Some(format!(
                "no diagnostic called `{}`{whose} has come{hint}",
                name.name
            ))
        });
        words.collect()
    }

    /// Each condition's place in the robot's entry, and whether it holds, if a message has shown that.
    #[doc(hidden)]
    pub fn conditions(&self) -> impl Iterator<Item = (&str, Option<bool>)> {
        let conditions = self.wiring.conditions.iter().zip(&self.watches);
        let lasting = conditions.filter(|it| !it.0.momentary);
        lasting.map(|(it, watch)| (it.name.as_str(), watch.level()))
    }

    fn note_diagnostics(&mut self, sample: &Sample) {
        if let Sample::Diagnostics(statuses) = sample {
            let room = MAX_DIAGNOSTICS.saturating_sub(self.diagnostics.len());
            let names = statuses
                .iter()
                .take(room)
                .map(|it| format!("{:.200}", it.name));
            self.diagnostics.extend(names);
        }
    }
}
