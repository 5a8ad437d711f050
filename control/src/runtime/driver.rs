//! The robot's end of the protocol.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use regroup_automata::EventId;
use regroup_traffic::{PlaceId, Site};
use serde::{Deserialize, Serialize};

use super::wire::{
    AT_PLACE, EnabledSet, Event, EventKind, Extensions, GO_TO, Grant, HOLD_REQUEST, Message,
    Packet, Phase, Route,
};
use super::{Timing, Translation};
use crate::{RobotId, Team};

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
    #[serde(default)]
    last_trip: Option<(u64, u64)>,
}

/// What a careful driver does: it numbers its messages and sends them again until they are received,
/// sends heartbeats, takes each grant once and in order, and lets enabled sets expire. It keeps a
/// grant back until the supervisor has taken in all that has happened, and drops one that is void.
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
    /// The name of its heartbeats, which is empty unless it asks for a hold.
    heartbeat_name: String,
    /// The number of the last message that may undo a grant, until the supervisor has acted on it.
    unanswered: Option<u64>,
    /// Whether the supervisor has a receipt for more than it has said, so that its journal was old.
    rewound: bool,
    /// The latest set and its extensions, when that came, and the time of the latest call.
    enabled: Option<(EnabledSet, Duration)>,
    extensions: Extensions,
    now: Duration,
    /// The next grant to hand out; 0 until a set that answers this driver says where the numbering stands.
    next_grant: u64,
    /// What the last message that was sent gave as that.
    acknowledged: u64,
    /// By number, each with the `valid_from` that it was made under.
    grants: BTreeMap<u64, (Grant, u64)>,
    /// The mission and the number of the last trip whose end it has handed out.
    last_trip: Option<(u64, u64)>,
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
            heartbeat_name: String::new(),
            unanswered: None,
            rewound: false,
            enabled: None,
            extensions: Extensions::default(),
            now: Duration::ZERO,
            next_grant: 0,
            acknowledged: 0,
            grants: BTreeMap::new(),
            last_trip: None,
        }
    }

    /// Goes on from `progress`, with the supervisor that it had then.
    pub(crate) fn resume(robot: RobotId, source: &str, timing: Timing, progress: Progress) -> Self {
        Self {
            said: progress.said,
            sent: progress.said - progress.unconfirmed.len() as u64,
            unanswered: progress.unconfirmed.back().map(|event| event.seq),
            unconfirmed: progress.unconfirmed,
            next_grant: progress.next_grant,
            last_trip: progress.last_trip,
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
            last_trip: self.last_trip,
        }
    }

    /// Goes on as the driver of the same robot in a reloaded team. It is allowed nothing until it
    /// has a set of that team.
    #[doc(hidden)]
    pub fn carry_over(&mut self, old: &Team, new: &Team) {
        let to = Translation::new(old, new);
        self.robot = to.robot(self.robot).unwrap_or(self.robot);
        if let Some((set, _)) = &mut self.enabled {
            (set.events, set.disabled) = Default::default();
        }
        self.extensions.route = None;
        self.grants.retain(|_, (grant, _)| {
            let command = to.event(grant.command);
            command.map(|it| grant.command = it).is_some()
        });
    }

    /// Tells the supervisor something, at the next [`poll`](Self::poll).
    pub fn say(&mut self, kind: EventKind, name: &str) {
        if self.rewound {
            return;
        }
        self.said += 1;
        if !is_of_offers(kind) {
            self.unanswered = Some(self.said);
        }
        if self.unconfirmed.len() == BACKLOG {
            self.unconfirmed.pop_front();
        }
        // Of several offers and withdrawals, only the last acknowledges a grant. Otherwise the first
        // would revive the offers that the rest withdraw.
        let acknowledges = |it: &&mut Event| {
            is_of_offers(it.kind) && it.seq > self.sent && it.next_grant > self.acknowledged
        };
        if let Some(unsent) = self.unconfirmed.back_mut().filter(acknowledges) {
            unsent.next_grant = 0;
        }
        self.unconfirmed.push_back(self.event(kind, name));
    }

    /// Asks that the robot be held for as long as there is a `reason`. Its deadlines do not run then.
    pub fn ask_for_hold(&mut self, reason: Option<&str>) {
        let name = reason.map_or_else(String::new, |it| format!("{HOLD_REQUEST}{it}"));
        if name != self.heartbeat_name {
            (self.heartbeat_name, self.next_beat) = (name, Duration::ZERO);
        }
    }

    /// Reports an event from before the sets that this driver has had, which a `locate` may have outdated.
    pub(crate) fn say_late(&mut self, name: &str) {
        self.say(EventKind::Happened, name);
        if let Some(said) = self.unconfirmed.back_mut().filter(|_| !self.rewound) {
            said.enabled_id = 1;
        }
    }

    /// Takes in this robot's enabled sets and grants, without their extensions. It then cannot tell a
    /// late grant that has become void, nor an operator's hold.
    pub fn handle(&mut self, now: Duration, message: &Message) {
        self.handle_packet(now, &message.clone().into());
    }

    /// Takes in this robot's enabled sets and grants.
    pub fn handle_packet(&mut self, now: Duration, packet: &Packet) {
        self.now = now;
        match &packet.message {
            Message::Enabled(robot, set) if *robot == self.robot => {
                self.handle_set(set, &packet.extensions)
            }
            Message::Grant(robot, grant) if *robot == self.robot => {
                self.handle_grant(grant, packet.extensions.valid_from)
            }
            _ => {}
        }
    }

    /// The messages to send. Until the supervisor has answered a heartbeat there are only those, so
    /// that no grant for this driver can be confused with a late one for the driver before it.
    pub fn poll(&mut self, now: Duration) -> Vec<Message> {
        self.now = now;
        let beat = now >= self.next_beat;
        if beat {
            self.next_beat = self.timing.period().after(now);
        }
        if self.next_grant == 0 {
            let hello = self.event(EventKind::Alive, &self.heartbeat_name);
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
            events.push(self.event(EventKind::Alive, &self.heartbeat_name));
        }
        let last = events.iter().map(|event| event.next_grant).max();
        self.acknowledged = self.acknowledged.max(last.unwrap_or(0));
        let message = |event| Message::Event(self.robot, event);
        events.into_iter().map(message).collect()
    }

    /// When to poll next if nothing happens.
    pub fn wake_at(&self) -> Duration {
        self.next_beat
    }

    /// The next granted command to carry out.
    pub fn next_grant(&mut self) -> Option<EventId> {
        let set = self
            .enabled(self.now)
            .filter(|set| set.phase != Phase::Halted)?;
        let &(grant, valid_from) = self.grants.get(&self.next_grant)?;
        let stands = (grant.boot, valid_from) == (set.boot, self.extensions.valid_from);
        if !stands || self.unanswered.is_some() || self.is_held_by_operator() {
            return None;
        }
        self.grants.remove(&self.next_grant);
        self.next_grant += 1;
        Some(grant.command)
    }

    /// The latest enabled set, unless it has expired; then the robot must stop.
    pub fn enabled(&self, now: Duration) -> Option<&EnabledSet> {
        let (set, at) = self.enabled.as_ref()?;
        (now < at.saturating_add(set.valid_for)).then_some(set)
    }

    /// Whether the latest set says that an operator holds the robot; then it must stop.
    pub fn is_held_by_operator(&self) -> bool {
        self.extensions.operator_hold
    }

    /// The set of a supervisor that is there. A parting one is halted and confirms nothing.
    pub(crate) fn live_set(&self, now: Duration) -> Option<&EnabledSet> {
        self.enabled(now)
            .filter(|set| set.phase != Phase::Halted || !set.receipts.is_empty())
    }

    /// Whether it has turned out to have started from an old journal.
    pub(crate) fn is_rewound(&self) -> bool {
        self.rewound
    }

    /// The unexpired set, if it takes in all that the robot has said and been granted.
    pub(crate) fn current(&self, now: Duration) -> Option<&EnabledSet> {
        self.enabled(now).filter(|set| {
            self.unconfirmed.is_empty()
                && !self.extensions.voting
                && set.last_grant.saturating_add(1) == self.next_grant
        })
    }

    /// Whether the robot may do a private command unasked: an unexpired set allows it, and that set
    /// takes in all that the robot has said and been granted.
    pub fn may(&self, now: Duration, command: EventId) -> bool {
        self.current(now)
            .is_some_and(|set| set.events.contains(command))
    }

    /// What the latest set says of the robot's journey on a site, whether or not that set has expired.
    #[doc(hidden)]
    pub fn route(&self) -> Option<&Route> {
        self.extensions.route.as_deref()
    }

    /// The places through which the robot may drive now, in order. With none it must stand still.
    #[doc(hidden)]
    pub fn released(&self, now: Duration, site: &Site) -> &[PlaceId] {
        let Some(route) = self
            .route()
            .filter(|_| self.live_set(now).is_some() && !self.rewound)
        else {
            return &[];
        };
        // The set does not know yet of the places whose reports have no receipt.
        let mut reported = self
            .unconfirmed
            .iter()
            .rev()
            .filter_map(|it| it.name.strip_prefix(AT_PLACE));
        let passed = reported.next().map_or(0, |name| {
            let index = route.places[..route.held]
                .iter()
                .position(|&it| site.name(it) == name);
            index.map_or(
                if site.name(route.at) == name {
                    0
                } else {
                    route.held
                },
                |it| it + 1,
            )
        });
        route.places.get(passed..route.released).unwrap_or_default()
    }

    /// Says that the robot has come to the place called `name`.
    #[doc(hidden)]
    pub fn reach(&mut self, name: &str) {
        self.say(EventKind::Happened, &format!("{AT_PLACE}{name}"));
    }

    /// Gives a robot that has no trips the place called `name` as its goal, or cancels its goal.
    #[doc(hidden)]
    pub fn go_to(&mut self, name: Option<&str>) {
        self.say(
            EventKind::Happened,
            &format!("{GO_TO}{}", name.unwrap_or_default()),
        );
    }

    /// The reading that ends a trip, once. The caller is to [`say`](Self::say) that it has happened.
    #[doc(hidden)]
    pub fn take_trip_end(&mut self, now: Duration) -> Option<EventId> {
        let ((number, reading), set) = (self.route()?.ends_with?, self.current(now)?);
        let trip = Some((set.mission, number));
        (std::mem::replace(&mut self.last_trip, trip) != trip).then_some(reading)
    }

    /// Whether the latest set has not expired, and takes in all that the robot has said and been granted.
    #[doc(hidden)]
    pub fn is_answered(&self, now: Duration) -> bool {
        self.current(now).is_some()
    }

    fn handle_grant(&mut self, grant: &Grant, valid_from: u64) {
        let is_outdated = self
            .grants
            .get(&grant.seq)
            .is_some_and(|it| it.0.boot == grant.boot && it.1 > valid_from);
        if grant.seq >= self.next_grant && self.grants.len() < BACKLOG && !is_outdated {
            self.grants.insert(grant.seq, (*grant, valid_from));
        }
    }

    fn handle_set(&mut self, set: &EnabledSet, extensions: &Extensions) {
        match &self.enabled {
            Some((last, _)) if last.boot == set.boot && set.id <= last.id => return,
            Some((last, _)) if last.boot == set.boot => {}
            // A second supervisor: the two hold each other, and the first may yet go on.
            Some(_) if self.live_set(self.now).is_some() => return,
            Some(_) => (self.next_grant, self.acknowledged) = (0, 0),
            // What it has said so far is no later than this set, which a later `locate` must know.
            None => self
                .unconfirmed
                .iter_mut()
                .filter(|it| it.enabled_id == 0)
                .for_each(|it| it.enabled_id = set.id),
        }
        let mut receipts = set.receipts.iter();
        if let Some(receipt) = receipts.find(|r| r.source == self.source && r.boot == self.boot) {
            self.rewound = receipt.seq > self.said;
            if self.next_grant == 0 || self.rewound {
                self.next_grant = set.last_grant.saturating_add(1);
                self.grants.retain(|&seq, _| seq > set.last_grant);
                // All that it has said so far comes before the first grant that it will take.
                self.unconfirmed
                    .iter_mut()
                    .for_each(|it| it.next_grant = self.next_grant);
            }
            // A halt makes the grants void, though a set with no extensions does not say so.
            self.grants.retain(|_, _| set.phase != Phase::Halted);
            self.unanswered
                .take_if(|seq| *seq <= receipt.seq && !extensions.voting);
            let received = self
                .unconfirmed
                .partition_point(|event| event.seq <= receipt.seq);
            self.unconfirmed.drain(..received);
        }
        (self.enabled, self.extensions) = (Some((set.clone(), self.now)), extensions.clone());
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

fn is_of_offers(kind: EventKind) -> bool {
    matches!(kind, EventKind::Ready | EventKind::Withdrawn)
}
