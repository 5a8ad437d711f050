//! Who a node is, and whether another node is the one that it used to be.
//!
//! Each message carries a [`Stamp`] of its sender. The recipient remembers the latest, and sends it
//! back. So a node that comes back with an old journal, another mission's or none is not believed,
//! and learns from the others what it has forgotten.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Timing;
use super::wire::{Extensions, Header, Stamp};

/// The low bits of a serial count the messages of one run, and the high bits count restarts.
const RUN_BITS: u32 = 40;

/// A serial or a revision beyond these is nonsense, and is not caught up with.
const MAX_RESTARTS: u64 = 1 << 20;
const MAX_REVISION: u64 = 1 << 52;

/// A node that succeeds another starts this far past its last revision, of which some witness that
/// has not yet been heard may know a little more.
const SUCCESSION_MARGIN: u64 = 1 << 20;

/// The most predecessors that a node names.
const MAX_REPLACED: usize = 8;

impl Header {
    /// How often its sender had restarted.
    pub(crate) fn restarts(&self) -> u64 {
        self.serial >> RUN_BITS
    }
}

/// Who a node is. It is part of the node's memory.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Identity {
    pub node: u64,
    pub restarts: u32,
    pub mission: u64,
    /// As in a [`Stamp`].
    #[serde(default)]
    pub revision: u64,
    #[serde(default)]
    pub has_past: bool,
    #[serde(default)]
    replaces: Vec<u64>,
}

impl Identity {
    pub(super) fn new(node: u64) -> Self {
        Self {
            node,
            restarts: 0,
            mission: 0,
            revision: 0,
            has_past: false,
            replaces: Vec::new(),
        }
    }
}

/// One run of a node, which numbers and stamps its messages.
#[derive(Clone, Debug)]
pub(super) struct Sender {
    pub identity: Identity,
    pub run: u64,
    base: u64,
    /// That of the last message. Serials rise across restarts without being saved.
    serial: u64,
}

impl Sender {
    pub(super) fn new(mut identity: Identity, resumed: bool) -> Self {
        identity.restarts += u32::from(resumed);
        Self {
            run: identity.restarts.into(),
            base: identity.revision,
            serial: u64::from(identity.restarts) << RUN_BITS,
            identity,
        }
    }

    pub(super) fn serial(&self) -> u64 {
        self.serial
    }

    /// The header of the next message.
    pub(super) fn header(&mut self) -> Header {
        self.serial += 1;
        Header {
            mission: self.identity.mission,
            node: self.identity.node,
            serial: self.serial,
        }
    }

    /// The stamp of the last message.
    pub(super) fn stamp(&self) -> Stamp {
        let Identity {
            node,
            mission,
            revision,
            has_past,
            ..
        } = self.identity;
        Stamp {
            mission,
            node,
            serial: self.serial,
            run: self.run,
            revision,
            base: self.base,
            has_past,
            replaces: self.identity.replaces.clone(),
            ..Stamp::default()
        }
    }

    /// Notes that the journal gains something that must not be forgotten. The revision stays above
    /// `counters`, the highest number that the node has given to anything.
    pub(super) fn revise(&mut self, counters: u64) {
        self.identity.revision = self.identity.revision.max(counters) + 1;
        self.identity.has_past = true;
    }

    /// Goes on numbering past a serial that another run has used, so as not to be taken for late.
    pub(super) fn outnumber(&mut self, serial: u64) {
        let restarts = (serial >> RUN_BITS) + 1;
        if serial > self.serial && restarts < MAX_RESTARTS {
            (self.identity.restarts, self.serial) = (restarts as u32, restarts << RUN_BITS);
        }
    }

    /// Whether another node's account of this one, `seen`, shows that it has lost some of its past.
    pub(super) fn is_contradicted_by(&mut self, seen: &Stamp) -> bool {
        if seen.node == self.identity.node {
            self.outnumber(seen.serial);
        }
        !self.stamp().continues(seen)
    }

    /// Takes the place of the node that was `seen`. The caller answers for what that one knew.
    pub(super) fn succeed(&mut self, seen: &Stamp) {
        self.revise(seen.revision.min(MAX_REVISION) + SUCCESSION_MARGIN);
        self.base = self.identity.revision;
        let Identity { node, replaces, .. } = &mut self.identity;
        replaces.retain(|it| *it != seen.node);
        replaces.extend((seen.node != *node).then_some(seen.node));
        replaces.drain(..replaces.len().saturating_sub(MAX_REPLACED));
    }
}

/// What to make of a message from another node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trust {
    /// It is the latest word of the node that is known, or of its rightful successor.
    Believed,
    /// It is a repeat, or was overtaken.
    Stale,
    /// It comes from a process that has forgotten, or from a run that is over.
    Doubted,
}

/// A message as it was received.
#[derive(Clone, Debug)]
pub(super) struct Received<T> {
    pub at: Duration,
    pub message: T,
    pub extensions: Extensions,
}

impl<T: Clone> Received<T> {
    pub(super) fn new(at: Duration, message: &T, extensions: &Extensions) -> Self {
        Self {
            at,
            message: message.clone(),
            extensions: extensions.clone(),
        }
    }

    /// Whether its sender has not been silent since.
    pub(super) fn is_fresh(&self, now: Duration, timing: Timing) -> bool {
        now < self.at + timing.valid_for
    }
}

/// Another node: which process is believed to be it, and its latest message.
#[derive(Clone, Debug)]
pub(super) struct Peer<T> {
    /// The stamp of that message. It is saved, and sent back.
    pub seen: Option<Stamp>,
    pub latest: Option<Received<T>>,
    /// The stamp of the process before, which is a twin if it speaks again.
    previous: Option<Stamp>,
}

impl<T: Clone> Peer<T> {
    pub(super) fn new(seen: Option<Stamp>) -> Self {
        Self {
            seen,
            latest: None,
            previous: None,
        }
    }

    pub(super) fn judge(&self, stamp: &Stamp) -> Trust {
        let Some(seen) = &self.seen else {
            return Trust::Believed;
        };
        // After a restart, the message that was seen last may be all that is latched.
        let is_later = stamp.serial >= seen.serial + u64::from(self.latest.is_some());
        match (
            stamp.is_of_same_run(seen),
            is_later || stamp.node != seen.node,
        ) {
            (true, true) => Trust::Believed,
            (true, false) => Trust::Stale,
            (false, true) if stamp.continues(seen) => Trust::Believed,
            (false, _) => Trust::Doubted,
        }
    }

    /// Keeps a message, and says whether two processes are taking turns at being this node.
    pub(super) fn believe(&mut self, stamp: Stamp, received: Received<T>) -> bool {
        let is_back = self
            .previous
            .as_ref()
            .is_some_and(|it| it.is_of_same_run(&stamp));
        if let Some(other) = self.seen.take_if(|it| !it.is_of_same_run(&stamp)) {
            self.previous = Some(other);
        }
        (self.seen, self.latest) = (Some(stamp), Some(received));
        is_back
    }

    /// The latest message, unless its sender has since gone silent.
    pub(super) fn fresh(&self, now: Duration, timing: Timing) -> Option<&Received<T>> {
        self.latest.as_ref().filter(|it| it.is_fresh(now, timing))
    }

    /// Whether what is believed has changed from `saved` in more than its counts. Those are saved
    /// along with other things.
    pub(super) fn must_be_saved(&self, saved: Option<&Stamp>) -> bool {
        let gist = |it: &Stamp| {
            (
                it.node,
                it.run,
                it.mission,
                it.base,
                it.has_past,
                it.faults.len(),
                it.operator_hold,
            )
        };
        self.seen.as_ref().map(gist) != saved.map(gist)
    }
}
