//! What every node does to repeat its state, and to keep the latest state of another.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::wire::{Header, Node};
use super::{Level, Output, Timing};
use crate::Team;

/// The low bits of a serial count the messages of one run, and the high bits count restarts.
const RUN_BITS: u32 = 40;

/// Who a node is. It is part of the node's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Identity {
    pub node: u64,
    pub restarts: u32,
    pub mission: u64,
}

impl Identity {
    pub(super) fn new(node: u64) -> Self {
        Self {
            node,
            restarts: 0,
            mission: 0,
        }
    }

    /// A number below every serial of this run and above those of earlier runs, so that serials rise
    /// across restarts without being saved.
    pub(super) fn first_serial(&self) -> u64 {
        u64::from(self.restarts) << RUN_BITS
    }

    /// The header of the next message, given the serial of the last.
    pub(super) fn header(&self, serial: &mut u64) -> Header {
        *serial += 1;
        Header {
            mission: self.mission,
            node: self.node,
            serial: *serial,
        }
    }
}

impl Header {
    /// Whether the sender has not restarted between this message and `other`.
    pub(super) fn is_of_same_run(&self, other: &Self) -> bool {
        self.node == other.node && self.serial >> RUN_BITS == other.serial >> RUN_BITS
    }

    /// Whether this message was sent after `other`, or by a node that has taken its sender's place.
    pub(super) fn supersedes(&self, other: &Self) -> bool {
        self.node != other.node || self.serial > other.serial
    }
}

/// Decides when to send a state: whenever its gist changes, and at every heartbeat.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Beacon<T>(Option<(T, Duration)>);

impl<T> Default for Beacon<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq + Clone> Beacon<T> {
    /// Whether to send now; if so, it counts as sent.
    pub(super) fn due(&mut self, now: Duration, period: Duration, gist: &T) -> bool {
        let due = now >= self.next(period) || self.0.as_ref().is_none_or(|(sent, _)| sent != gist);
        if due {
            self.0 = Some((gist.clone(), now));
        }
        due
    }

    /// When it is due if nothing changes.
    pub(super) fn next(&self, period: Duration) -> Duration {
        self.0
            .as_ref()
            .map_or(Duration::ZERO, |(_, at)| *at + period)
    }
}

/// The latest message from one sender.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Heard<T>(Option<(Header, Duration, T)>);

impl<T> Default for Heard<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Clone> Heard<T> {
    /// Keeps the message and returns true, unless it is a repeat or was overtaken.
    pub(super) fn accept(&mut self, now: Duration, header: Header, message: &T) -> bool {
        let new = self
            .0
            .as_ref()
            .is_none_or(|(last, ..)| header.supersedes(last));
        if new {
            self.0 = Some((header, now, message.clone()));
        }
        new
    }

    /// The latest message, however old.
    pub(super) fn latest(&self) -> Option<&T> {
        self.0.as_ref().map(|(.., message)| message)
    }

    /// The latest message, unless its sender has since gone silent.
    pub(super) fn fresh(&self, now: Duration, timing: Timing) -> Option<&T> {
        let fresh = self
            .0
            .as_ref()
            .filter(|(_, at, _)| now < *at + timing.valid_for);
        fresh.map(|(.., message)| message)
    }
}

/// A node that must not be worked with: it has another team file, or is this node's twin.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Intruder(Option<(String, Duration)>);

impl Intruder {
    pub(super) fn foreign(&mut self, team: &Team, node: Node, until: Duration, out: &mut Output) {
        let who = node.describe(team);
        self.heard(format!("{who} has a different team file"), until, out);
    }

    pub(super) fn heard(&mut self, reason: String, until: Duration, out: &mut Output) {
        match &mut self.0 {
            Some((_, expiry)) => *expiry = until,
            None => {
                out.note(Level::Error, format!("refusing to go on: {reason}"));
                self.0 = Some((reason, until));
            }
        }
    }

    /// Forgets an intruder that has gone quiet.
    pub(super) fn expire(&mut self, now: Duration) {
        self.0.take_if(|(_, expiry)| now >= *expiry);
    }

    pub(super) fn reason(&self) -> Option<&str> {
        self.0.as_ref().map(|(reason, _)| &**reason)
    }
}
