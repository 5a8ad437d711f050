//! The commands that a driver offers.
//!
//! Where the plant may be unable to do a command, an offer is the evidence that it can. A grant, a
//! `locate` or a new mission may have changed that. So they *outdate* the offers, until the driver
//! shows that it knows of them and has had its chance to withdraw.

use regroup_automata::EventId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Offer {
    pub command: EventId,
    pub source: String,
    pub boot: u64,
    /// False while another boot has taken the place of its own.
    pub standing: bool,
    pub current: bool,
}

/// For each command, at most one offer that stands and one that does not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Offers(Vec<Offer>);

impl Offers {
    /// Whether `command` is on offer, and if so whether that offer is current.
    pub(super) fn get(&self, command: EventId) -> Option<bool> {
        let offer = self
            .0
            .iter()
            .find(|it| it.command == command && it.standing);
        offer.map(|it| it.current)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn insert(&mut self, offer: Offer) {
        self.0
            .retain(|it| (it.command, it.standing) != (offer.command, offer.standing));
        self.0.push(offer);
    }

    pub(super) fn remove(&mut self, command: EventId) {
        self.0.retain(|it| it.command != command);
    }

    /// Makes `boot` the one whose offers stand for `source`.
    pub(super) fn switch_boot(&mut self, source: &str, boot: u64) {
        for mut offer in std::mem::take(&mut self.0) {
            if offer.source == source {
                (offer.standing, offer.current) = (offer.boot == boot, false);
            }
            self.insert(offer);
        }
    }

    /// Gives each command its `counterpart`, and drops the offers of those that have none.
    pub(super) fn rename(&mut self, counterpart: impl Fn(EventId) -> Option<EventId>) {
        let renamed = |it: &mut Offer| {
            counterpart(it.command)
                .map(|new| it.command = new)
                .is_some()
        };
        self.0.retain_mut(renamed);
    }

    pub(super) fn set_current(&mut self, current: bool) {
        self.0.iter_mut().for_each(|offer| offer.current = current);
    }
}
