//! The robot's end of the protocol.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use regroup_automata::EventId;
use serde::{Deserialize, Serialize};

use super::Timing;
use super::wire::{EnabledSet, Event, EventKind, Grant, Message};
use crate::RobotId;

/// The most messages kept for sending again, and the most grants kept out of order. Losing an older
/// message leaves a gap, for which the supervisor holds the robot.
const BACKLOG: usize = 16_384;

/// The most messages sent again at one heartbeat.
const RESEND_AT_ONCE: usize = 256;

/// How far a [`Driver`] has got, for one that keeps a journal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Progress {
    boot: u64,
    said: u64,
    unconfirmed: VecDeque<Event>,
    next_grant: u64,
}

/// What a careful driver does: it numbers its messages and sends them again until they are received,
/// sends heartbeats, takes each grant once and in order, and lets enabled sets expire.
///
/// It is driven like a [`Machine`](super::Machine), but keeps nothing across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Driver {
    robot: RobotId,
    source: String,
    boot: u64,
    timing: Timing,
    /// The number of the last message said, and of the last sent.
    said: u64,
    sent: u64,
    /// Messages that have no receipt yet, and how many of them had been sent at the last heartbeat.
    unconfirmed: VecDeque<Event>,
    overdue: u64,
    next_beat: Duration,
    enabled: Option<(EnabledSet, Duration)>,
    /// The next grant to hand out; 0 until a set that answers this driver says where the numbering stands.
    next_grant: u64,
    grants: BTreeMap<u64, Grant>,
}

impl Driver {
    /// A driver that has said nothing. `boot` must differ each time that `source` starts.
    pub fn new(robot: RobotId, source: &str, boot: u64, timing: Timing) -> Self {
        Self {
            robot,
            source: source.to_owned(),
            boot,
            timing,
            said: 0,
            sent: 0,
            unconfirmed: VecDeque::new(),
            overdue: 0,
            next_beat: Duration::ZERO,
            enabled: None,
            next_grant: 0,
            grants: BTreeMap::new(),
        }
    }

    /// Goes on from `progress`, with the supervisor that it had then.
    pub(crate) fn resume(robot: RobotId, source: &str, timing: Timing, progress: Progress) -> Self {
        Self {
            said: progress.said,
            sent: progress.said - progress.unconfirmed.len() as u64,
            unconfirmed: progress.unconfirmed,
            next_grant: progress.next_grant,
            ..Self::new(robot, source, progress.boot, timing)
        }
    }

    /// What [`resume`](Self::resume) needs.
    pub(crate) fn progress(&self) -> Progress {
        Progress {
            boot: self.boot,
            said: self.said,
            unconfirmed: self.unconfirmed.clone(),
            next_grant: self.next_grant,
        }
    }

    /// Tells the supervisor something, at the next [`poll`](Self::poll).
    pub fn say(&mut self, kind: EventKind, name: &str) {
        self.said += 1;
        if self.unconfirmed.len() == BACKLOG {
            self.unconfirmed.pop_front();
        }
        // Only the last of a batch acknowledges a grant. Otherwise the first would revive the offers
        // that the rest withdraw.
        if let Some(unsent) = self.unconfirmed.back_mut().filter(|it| it.seq > self.sent) {
            unsent.next_grant = 0;
        }
        self.unconfirmed.push_back(self.event(kind, name));
    }

    /// Takes in this robot's enabled sets and grants.
    pub fn handle(&mut self, now: Duration, message: &Message) {
        match message {
            Message::Enabled(robot, set) if *robot == self.robot => self.take_set(now, set),
            Message::Grant(robot, grant) if *robot == self.robot => self.take_grant(grant),
            _ => {}
        }
    }

    /// The messages to send. Until the supervisor has answered a heartbeat there are only those, so
    /// that no grant for this driver can be confused with a late one for the driver before it.
    pub fn poll(&mut self, now: Duration) -> Vec<Message> {
        let beat = now >= self.next_beat;
        if beat {
            self.next_beat = now + self.timing.heartbeat;
        }
        if self.next_grant == 0 {
            let hello = self.event(EventKind::Alive, "");
            return Vec::from_iter(beat.then_some(Message::Event(self.robot, hello)));
        }
        let again = self.unconfirmed.iter().take(RESEND_AT_ONCE);
        let again = again.filter(|event| beat && event.seq <= self.overdue);
        let known = self
            .unconfirmed
            .partition_point(|event| event.seq <= self.sent);
        let mut events: Vec<_> = again
            .chain(self.unconfirmed.range(known..))
            .cloned()
            .collect();
        self.sent = self.said;
        if beat {
            self.overdue = self.sent;
            events.push(self.event(EventKind::Alive, ""));
        }
        let message = |event| Message::Event(self.robot, event);
        events.into_iter().map(message).collect()
    }

    /// When to poll next if nothing happens.
    pub fn wake_at(&self) -> Duration {
        self.next_beat
    }

    /// The next granted command to carry out.
    pub fn next_grant(&mut self) -> Option<EventId> {
        let (set, _) = self.enabled.as_ref()?;
        let grant = self
            .grants
            .remove(&self.next_grant)
            .filter(|g| g.boot == set.boot)?;
        self.next_grant += 1;
        Some(grant.command)
    }

    /// The latest enabled set, unless it has expired; then the robot must stop.
    pub fn enabled(&self, now: Duration) -> Option<&EnabledSet> {
        let (set, at) = self.enabled.as_ref()?;
        (now < at.saturating_add(set.valid_for)).then_some(set)
    }

    /// The unexpired set, if it takes in all that the robot has said and been granted.
    pub(crate) fn current(&self, now: Duration) -> Option<&EnabledSet> {
        self.enabled(now).filter(|set| {
            self.unconfirmed.is_empty() && set.last_grant.saturating_add(1) == self.next_grant
        })
    }

    /// Whether the robot may do a private command unasked: an unexpired set allows it, and that set
    /// takes in all that the robot has said and been granted.
    pub fn may(&self, now: Duration, command: EventId) -> bool {
        self.current(now)
            .is_some_and(|set| set.events.contains(command))
    }

    fn take_grant(&mut self, grant: &Grant) {
        if grant.seq >= self.next_grant && self.grants.len() < BACKLOG {
            self.grants.insert(grant.seq, *grant);
        }
    }

    fn take_set(&mut self, now: Duration, set: &EnabledSet) {
        match &self.enabled {
            Some((last, _)) if last.boot == set.boot && set.id <= last.id => return,
            Some((last, _)) if last.boot == set.boot => {}
            Some(_) => self.next_grant = 0,
            None => {}
        }
        let mut receipts = set.receipts.iter();
        if let Some(receipt) = receipts.find(|r| r.source == self.source && r.boot == self.boot) {
            if self.next_grant == 0 {
                self.next_grant = set.last_grant.saturating_add(1);
                self.grants.retain(|&seq, _| seq > set.last_grant);
            }
            let received = self
                .unconfirmed
                .partition_point(|event| event.seq <= receipt.seq);
            self.unconfirmed.drain(..received);
        }
        self.enabled = Some((set.clone(), now));
    }

    fn event(&self, kind: EventKind, name: &str) -> Event {
        Event {
            kind,
            name: name.to_owned(),
            source: self.source.clone(),
            boot: self.boot,
            seq: self.said,
            enabled_id: self.enabled.as_ref().map_or(0, |(set, _)| set.id),
            next_grant: self.next_grant,
        }
    }
}
