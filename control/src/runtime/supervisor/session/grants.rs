//! The grants that the driver is not known to have, and their numbering.
//!
//! A driver takes grants strictly by their numbers. So when one that it has not acknowledged becomes
//! void, the next grant gets that number again.

use std::collections::VecDeque;

use regroup_automata::EventId;
use serde::{Deserialize, Serialize};

use super::super::follower::Position;

/// The most grants that are kept. A driver that acknowledges grants gets no more until it does.
const MAX_GRANTS: usize = 16;

/// How far a grant has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in super::super) enum Delivery {
    Unsent,
    /// It was sent while nobody listened.
    Unheard,
    /// It was sent again when someone began to, who may not have been ready for it.
    Repeated,
    Sent,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(in super::super) struct Issued {
    pub command: EventId,
    pub seq: u64,
    /// Where the robot is if it has not carried the command out.
    pub before: Position,
    pub delivery: Delivery,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(in super::super) struct Grants {
    /// The number of the last.
    pub last: u64,
    pub open: VecDeque<Issued>,
    /// Whether the driver says which grant it expects next.
    pub acknowledged: bool,
    /// The id of the first set since grants last became void.
    pub valid_from: u64,
}

impl Grants {
    pub(super) fn is_full(&self) -> bool {
        self.acknowledged && self.open.len() == MAX_GRANTS
    }

    pub(super) fn issue(&mut self, command: EventId, before: Position) -> u64 {
        if self.open.len() == MAX_GRANTS {
            self.open.pop_front();
        }
        self.last = self.last.saturating_add(1);
        let (seq, delivery) = (self.last, Delivery::Unsent);
        self.open.push_back(Issued {
            command,
            seq,
            before,
            delivery,
        });
        seq
    }

    /// The grants that the robot may not have carried out, and should have.
    pub(in super::super) fn in_doubt(&self) -> impl Iterator<Item = &Issued> {
        self.open
            .iter()
            .filter(|it| self.acknowledged || it.delivery == Delivery::Unsent)
    }

    /// Calls off every grant.
    pub(super) fn void(&mut self, next_set: u64) {
        let first = self.in_doubt().next().map(|first| first.seq);
        self.last = first.map_or(self.last, |seq| seq - 1);
        self.valid_from = next_set;
        self.open.clear();
    }

    /// The number of the last grant that a driver which begins to count now is to pass over. If one
    /// is `starting`, that leaves it the grants that were made before anyone listened.
    pub(super) fn last_sent(&self, starting: bool) -> u64 {
        let waits = |it: &&Issued| {
            it.delivery == Delivery::Unsent || starting && it.delivery != Delivery::Sent
        };
        self.open
            .iter()
            .find(waits)
            .map_or(self.last, |first| first.seq - 1)
    }
}
