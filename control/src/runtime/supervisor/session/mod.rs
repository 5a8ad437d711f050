//! The session with a robot's driver: what it has said and offered, and what it has been told.
//!
//! - `inbox` puts its messages in order.
//! - `leases` knows which enabled sets it can still be acting on.
//! - `offers` and `grants` keep what has been offered, and granted but not acknowledged.

mod grants;
mod inbox;
mod leases;
mod offers;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use regroup_automata::yaml::Name;
use regroup_automata::{EventId, EventSet};
use regroup_traffic::PlaceId;
use serde::{Deserialize, Serialize};

use super::follower::Position;
use super::gate::Permit;
use crate::runtime::Timing;
use crate::runtime::wire::{AT_PLACE, Event, EventKind, GO_TO, HOLD_REQUEST, Listening, Receipt};
use crate::{FaultKind, RobotId, Team};
pub(super) use grants::{Delivery, Grants, Issued};
use inbox::Inbox;
pub(super) use leases::Lease;
use leases::Leases;
use offers::{Offer, Offers};

/// The longest name of a source.
const MAX_SOURCE: usize = 256;

/// The most sources whose requests for a hold are kept. One is enough to hold the robot.
const MAX_HOLDS: usize = 64;

const UNKNOWN_GRANT: &str =
    "its driver has had a grant that was called off, or that no journal knows of";

/// What a driver's message says, once it has been checked.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Statement {
    /// A reading, or a private command that some set allowed.
    Happened(EventId),
    /// A command that no set allowed, or a shared one, which only a grant can.
    Disobeyed(EventId),
    /// An offer, and its source.
    Ready(EventId, String),
    /// The same from a boot that has been succeeded.
    ReadyOfTwin(EventId, String),
    Withdrawn(EventId),
    Fault(FaultKind, EventId),
    Failed(EventId),
    /// Another boot of this source has taken over.
    Restarted(String),
    /// The robot has come to this place of the site.
    Reached(PlaceId),
    /// It is to go there, or nowhere.
    GoTo(Option<PlaceId>),
    Alive,
}

/// A message from the driver, in its turn.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Said {
    pub statement: Statement,
    boot: u64,
    /// As in an [`Event`].
    enabled_id: u64,
    pub next_grant: u64,
}

impl Said {
    fn new(statement: Statement, event: &Event) -> Self {
        Self {
            statement,
            boot: event.boot,
            enabled_id: event.enabled_id,
            next_grant: event.next_grant,
        }
    }

    /// The event, if this says that one happened.
    pub(super) fn event(&self) -> Option<EventId> {
        match self.statement {
            Statement::Happened(event) | Statement::Disobeyed(event) => Some(event),
            _ => None,
        }
    }
}

/// What one message from the driver has brought.
#[derive(Debug)]
pub(super) enum Input {
    Said(Said),
    /// Something has been said that is not yet known.
    Missing,
    /// A message that means nothing, and why.
    Nonsense(String),
    /// The robot's state is no longer known, for this reason.
    Doubt(String),
}

/// What a session keeps across a restart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct SessionMemory {
    inbox: Inbox,
    /// The sources whose heartbeats are expected.
    beating: Vec<String>,
    offers: Offers,
    grants: Grants,
    /// Whether the driver has shown that it knows of the last grant, and of the last that were void.
    up_to_date: bool,
    /// Whether the numbers of void grants are to be used again, once it has.
    renumbered: bool,
}

impl SessionMemory {
    /// The same in a reloaded team, in which each command may have a `counterpart`. As when any
    /// plan is installed, no grant is sent again.
    pub(super) fn carried_over(&self, counterpart: impl Fn(EventId) -> Option<EventId>) -> Self {
        let mut memory = self.clone();
        memory.offers.rename(counterpart);
        memory.grants.open.clear();
        memory
    }
}

#[derive(Clone, Debug)]
pub(super) struct DriverSession {
    timing: Timing,
    state: SessionMemory,
    leases: Leases,
    /// When each open grant was made.
    granted_at: VecDeque<(u64, Duration)>,
    /// When the offers were last outdated, and the id of the last set before that.
    outdated: (Duration, u64),
    /// When a grant last left those that are open.
    closed_at: Duration,
    /// The last grant that became void, and until when its acknowledgement may still be on its way.
    voided: (u64, Duration),
    /// A source that has two boots, and until when that is so unless they are heard again.
    twin: Option<(String, Duration)>,
    /// For each source that asks for a hold, why, and until when unless it asks again.
    holds: BTreeMap<String, (String, Duration)>,
    /// Whether the driver has asked for lost grants since the last poll.
    asked: bool,
    /// Whether anyone subscribes to the grants.
    pub has_listener: bool,
}

impl DriverSession {
    pub(super) fn new(timing: Timing, state: SessionMemory) -> Self {
        Self {
            timing,
            leases: Leases::new(timing, &state.beating),
            state,
            granted_at: VecDeque::new(),
            outdated: (Duration::ZERO, 0),
            closed_at: Duration::ZERO,
            voided: (0, Duration::ZERO),
            twin: None,
            holds: BTreeMap::new(),
            asked: false,
            has_listener: true,
        }
    }

    /// Supposes the worst of the time before a restart, in which sets up to `serial` were sent.
    pub(super) fn resume(&mut self, now: Duration, serial: u64) {
        self.leases.inherit(now, serial);
        (self.outdated, self.closed_at) = ((now, serial), now);
    }

    pub(super) fn memory(&self) -> SessionMemory {
        SessionMemory {
            inbox: self.state.inbox.stored(),
            beating: self.leases.beating().cloned().collect(),
            offers: self.state.offers.clone(),
            grants: self.state.grants.clone(),
            ..self.state
        }
    }

    pub(super) fn grants(&self) -> &Grants {
        &self.state.grants
    }

    /// Takes in a message. With no `room`, a numbered one must be sent again later.
    pub(super) fn receive(
        &mut self,
        now: Duration,
        team: &Team,
        id: RobotId,
        event: &Event,
        room: bool,
    ) -> Vec<Input> {
        // Too long a name is cut rather than refused, since what the message says may matter.
        let event = &Event {
            source: clip(&event.source, MAX_SOURCE).to_owned(),
            name: clip(&event.name, Name::MAX_BYTES + GO_TO.len() + 4).to_owned(),
            ..*event
        };
        let (source, alive) = (&event.source, event.kind == EventKind::Alive);
        let alive_until = self.leases.alive_until(source);
        let mut arrival = self.state.inbox.accept(event, room);
        if arrival.retired && alive && self.leases.is_quiet(now, source) {
            self.state.inbox.reinstate(source, event.boot);
            (arrival.retired, arrival.restarted) = (false, true);
        }
        let mut inputs = Vec::from_iter(arrival.ahead.then_some(Input::Missing));
        if arrival.retired {
            self.twin = Some((source.clone(), now + self.timing.valid_for));
        } else {
            self.leases.heard(now, event, arrival.complete);
        }
        if alive && !arrival.retired {
            self.holds.retain(|it, hold| it != source && now < hold.1);
            let reason = event.name.strip_prefix(HOLD_REQUEST);
            if let Some(reason) = reason.filter(|_| self.holds.len() < MAX_HOLDS) {
                let hold = (reason.to_owned(), now + self.timing.valid_for);
                self.holds.insert(source.clone(), hold);
            }
        }
        if arrival.restarted {
            // Whether the boot before has ended shows only when its heartbeats stay away.
            self.twin = alive_until.map(|until| (source.clone(), until));
            let restarted = Statement::Restarted(source.clone());
            inputs.push(said(
                restarted,
                &Event {
                    next_grant: 0,
                    ..event.clone()
                },
            ));
        }
        if arrival.rewound {
            let why = format!("the driver {source:?} has forgotten what it said, or has a twin");
            inputs.push(Input::Doubt(why));
        }
        for due in &arrival.due {
            let checked = self.check(now, team, id, due);
            if arrival.retired
                && matches!(
                    checked,
                    Ok(Statement::Happened(_) | Statement::Disobeyed(_))
                )
            {
                inputs.push(Input::Doubt(format!(
                    "an event from before {source:?} restarted came out of order"
                )));
            }
            inputs.push(match checked {
                Err(why) => Input::Nonsense(why),
                Ok(Statement::Ready(command, source)) if arrival.retired => said(
                    Statement::ReadyOfTwin(command, source),
                    &Event {
                        next_grant: 0,
                        ..due.clone()
                    },
                ),
                Ok(statement) => said(statement, due),
            });
        }
        if alive && arrival.complete && !arrival.retired {
            inputs.push(said(Statement::Alive, event));
        } else if alive && !arrival.retired {
            // This is told at once, or it would halt the robot anew when a `locate` has closed the gap.
            let (taken, grants) = (event.next_grant.saturating_sub(1), &mut self.state.grants);
            if taken > grants.last.max(self.voided.0) {
                grants.open.clear();
                grants.last = taken;
                inputs.push(Input::Doubt(UNKNOWN_GRANT.to_owned()));
            }
        }
        inputs
    }

    /// Takes in what a message says of offers and grants. The error says why the robot's state is
    /// no longer known.
    pub(super) fn apply(&mut self, now: Duration, said: &Said) -> Result<(), String> {
        let acknowledged = self.acknowledge(now, said);
        let state = &mut self.state;
        let offer = |command: &EventId, source: &String, standing| Offer {
            command: *command,
            source: source.clone(),
            boot: said.boot,
            standing,
            current: match state.grants.acknowledged {
                true => state.up_to_date,
                false => said.enabled_id == 0 || said.enabled_id > self.outdated.1,
            },
        };
        match &said.statement {
            Statement::Ready(command, source) => state.offers.insert(offer(command, source, true)),
            Statement::ReadyOfTwin(command, source) => {
                state.offers.insert(offer(command, source, false))
            }
            Statement::Withdrawn(command) => state.offers.remove(*command),
            Statement::Restarted(source) => {
                state.offers.switch_boot(source, said.boot);
                if state.grants.in_doubt().next().is_some() {
                    return Err(format!(
                        "the driver {source:?} restarted, and may not have carried out a grant"
                    ));
                }
            }
            Statement::Happened(event) | Statement::Disobeyed(event) => {
                state.offers.remove(*event);
                if self.is_outdated(said.enabled_id) {
                    return Err(
                        "an event came that may be from before an operator placed it".to_owned(),
                    );
                }
            }
            // A driver that acknowledges nothing has had its chance once it is heard again much later.
            Statement::Alive if !state.grants.acknowledged => {
                let since = self.outdated.0 + self.timing.valid_for;
                if self
                    .leases
                    .written(now, said.enabled_id)
                    .is_some_and(|it| it >= since)
                {
                    state.offers.set_current(true);
                }
            }
            Statement::Alive
            | Statement::Fault(..)
            | Statement::Failed(_)
            | Statement::Reached(_)
            | Statement::GoTo(_) => {}
        }
        acknowledged
    }

    /// Whether a message that quotes this set was written before the driver knew that grants had
    /// become void.
    pub(super) fn is_outdated(&self, quoted: u64) -> bool {
        (1..self.state.grants.valid_from).contains(&quoted)
    }

    /// How long ago a message can have been written.
    pub(super) fn age(&self, now: Duration, said: &Said) -> Duration {
        self.leases
            .written(now, said.enabled_id)
            .map_or(Duration::MAX, |at| now - at)
    }

    /// A time that is no later than when this supervisor sent the message with this serial.
    pub(super) fn sent_by(&self, serial: u64) -> Duration {
        self.leases.sent_by(serial)
    }

    /// Whether a message from the driver is missing.
    pub(super) fn has_gap(&self) -> bool {
        self.state.inbox.gap().is_some()
    }

    pub(super) fn has_offers(&self) -> bool {
        !self.state.offers.is_empty()
    }

    pub(super) fn is_offered(&self, command: EventId) -> bool {
        self.state.offers.get(command).is_some()
    }

    /// Whether a command that is offered, or `automatic`, may be granted now. `sure` says whether the
    /// plant can do it in every state of the estimate.
    pub(super) fn wants(&self, command: EventId, automatic: bool, sure: impl Fn() -> bool) -> bool {
        let offer = self.state.offers.get(command);
        // Even a sure estimate is wrong after a missed reading that has not been noticed. So a driver
        // that will answer within a heartbeat is always waited for.
        let unevidenced = automatic || offer.is_some() && !self.answers();
        let has_room = !self.state.grants.is_full() && !self.state.renumbered;
        has_room && (offer == Some(true) || unevidenced && sure())
    }

    /// Numbers a grant. It is sent when the gate permits that too.
    pub(super) fn issue(&mut self, now: Duration, permit: Permit, before: Position, serial: u64) {
        self.state.offers.remove(permit.command());
        let seq = self.state.grants.issue(permit.command(), before);
        self.granted_at.push_back((seq, now));
        self.granted_at.drain(
            ..self
                .granted_at
                .len()
                .saturating_sub(self.state.grants.open.len()),
        );
        self.outdate(now, serial);
    }

    /// The open grants that are to be sent now, which then count as sent.
    pub(super) fn take_due(&mut self) -> Vec<Issued> {
        let (asked, heard) = (std::mem::take(&mut self.asked), self.has_listener);
        let is_due = |it: &&mut Issued| {
            asked || it.delivery == Delivery::Unsent || it.delivery == Delivery::Unheard && heard
        };
        let send = |grant: &mut Issued| {
            grant.delivery = match grant.delivery {
                _ if !heard => Delivery::Unheard,
                Delivery::Unheard => Delivery::Repeated,
                _ => Delivery::Sent,
            };
            grant.clone()
        };
        self.state
            .grants
            .open
            .iter_mut()
            .filter(is_due)
            .map(send)
            .collect()
    }

    /// Replaces the positions before the last open grants, which an event has come ahead of.
    pub(super) fn move_grants(&mut self, positions: Vec<Position>) {
        let grants = self.state.grants.open.iter_mut().rev();
        grants
            .zip(positions.into_iter().rev())
            .for_each(|(grant, it)| grant.before = it);
    }

    /// Gives up on sending the open grants again. A driver that turns out to lack one halts its robot.
    pub(super) fn close_grants(&mut self, now: Duration) {
        self.state.grants.open.clear();
        self.closed_at = now;
    }

    /// Calls off the open grants, and outdates the offers. `serial` is that of the last message.
    pub(super) fn void_grants(&mut self, now: Duration, serial: u64) {
        let (grants, made) = (&mut self.state.grants, self.granted_at.drain(..).next());
        if grants.acknowledged && !grants.open.is_empty() {
            let until = made.map_or(Duration::ZERO, |(_, at)| at + self.timing.valid_for);
            (self.voided, self.state.renumbered) = ((grants.last, until), true);
        }
        grants.void(serial + 1);
        self.closed_at = now;
        self.outdate(now, serial);
    }

    /// An operator has placed the robot: gives up on missing messages and on silent sources. Returns
    /// the messages that waited behind a missing one.
    pub(super) fn stop_waiting(&mut self, now: Duration, team: &Team, id: RobotId) -> Vec<Said> {
        self.leases.forget_silent(now);
        let waiting = self.state.inbox.skip_gaps();
        let checked = waiting
            .iter()
            .filter_map(|it| Some(Said::new(self.check(now, team, id, it).ok()?, it)));
        // It may no longer be known which sets allowed a private command.
        checked.filter(|it| !matches!(it.statement, Statement::Disobeyed(command) if !team.is_shared(command))).collect()
    }

    /// Notes a set that is being sent; `latitude` says whether it has a private command.
    pub(super) fn set_sent(&mut self, now: Duration, id: u64, commands: &EventSet, latitude: bool) {
        self.leases.sent(now, id, commands, latitude);
        self.state.inbox.confirm(id);
    }

    pub(super) fn receipts(&self) -> Vec<Receipt> {
        self.state.inbox.receipts()
    }

    /// What a set gives as its `last_grant`.
    pub(super) fn last_grant(&self) -> u64 {
        let grants = &self.state.grants;
        grants.last_sent(!grants.acknowledged && self.leases.beating().next().is_some())
    }

    /// Why what the robot has done is not known for now, if that is so.
    pub(super) fn doubt(&self, now: Duration, robot: &str) -> Option<String> {
        if let Some((source, _)) = self.twin.as_ref().filter(|it| now < it.1) {
            Some(format!(
                "the driver {source:?} has restarted or has a second copy; if it has, stop one"
            ))
        } else if let Some((source, seq)) = self.state.inbox.gap() {
            Some(format!(
                "message {seq} from the driver {source:?} is missing; if it is lost for good, call {robot}/locate"
            ))
        } else {
            let source = self.leases.silent_source(now)?;
            Some(format!("the driver {source:?} has gone silent"))
        }
    }

    /// Why a driver asks that the robot be held, if one does.
    pub(super) fn hold_request(&self, now: Duration) -> Option<String> {
        let (source, (reason, _)) = self.holds.iter().find(|(_, hold)| now < hold.1)?;
        Some(format!(
            "the driver {source:?} asks for a hold, as {reason}"
        ))
    }

    /// Whether the robot may still do `command` by leave of an earlier set.
    pub(super) fn is_leased(&self, now: Duration, command: EventId) -> bool {
        self.leases.is_live(now, command)
    }

    /// Whether nothing that was allowed or granted can still happen untold.
    pub(super) fn is_settled(&self, now: Duration) -> bool {
        let awaited = |it: &Issued| self.answers() || it.delivery == Delivery::Unsent;
        self.leases.is_settled(now) && !self.state.grants.open.iter().any(awaited)
    }

    /// A mark at this moment, of which [`has_told`](Self::has_told) can be asked later.
    pub(super) fn mark(&self, now: Duration, serial: u64) -> Lease {
        self.leases.lease(now, serial)
    }

    /// Whether the driver has told all that happened before `mark`.
    pub(super) fn has_told(&self, now: Duration, mark: Lease) -> bool {
        !self.leases.has_heard() || self.leases.has_ended(now, mark)
    }

    /// The span in which a robot that is `running` would have had every reading arrive.
    pub(super) fn listening(
        &mut self,
        now: Duration,
        running: bool,
        stirred: bool,
    ) -> Option<Listening> {
        // Until the robot has stirred or spoken, its driver may not even have been started.
        let listens = running && (stirred || self.leases.has_heard());
        if !listens {
            self.leases.interrupt();
        }
        listens.then(|| self.leases.listening(now))
    }

    fn answers(&self) -> bool {
        self.state.grants.acknowledged && self.leases.beating().next().is_some()
    }

    fn outdate(&mut self, now: Duration, serial: u64) {
        (self.outdated, self.state.up_to_date) = ((now, serial), false);
        self.state.offers.set_current(false);
    }

    /// Takes in which grant the driver expects next.
    fn acknowledge(&mut self, now: Duration, said: &Said) -> Result<(), String> {
        let Some(taken) = said.next_grant.checked_sub(1) else {
            return Ok(());
        };
        let is_late = |&(_, at): &(u64, Duration)| now >= at + 2 * self.timing.heartbeat;
        if self.state.grants.acknowledged && self.granted_at.iter().any(is_late) {
            self.leases.interrupt();
        }
        self.granted_at.retain(|&(seq, _)| seq > taken);
        let knows_place = !self.is_outdated(said.enabled_id);
        let grants = &mut self.state.grants;
        grants.acknowledged = true;
        if grants.open.front().is_some_and(|it| it.seq <= taken) {
            grants.open.retain(|it| it.seq > taken);
            self.closed_at = now;
        }
        let mut verdict = Ok(());
        if said.statement == Statement::Alive {
            let first_open = grants.open.front().map_or(grants.last, |it| it.seq - 1);
            let since = self.closed_at + self.timing.valid_for;
            let is_recent = self
                .leases
                .written(now, said.enabled_id)
                .is_some_and(|it| it >= since);
            self.asked |= taken == first_open;
            if taken < first_open && is_recent {
                grants.open.clear();
                grants.last = taken;
                verdict = Err("its driver lacks a grant that can no longer be sent");
            }
        }
        if taken > grants.last {
            grants.last = taken;
            if taken > self.voided.0 || now >= self.voided.1 {
                verdict = Err(UNKNOWN_GRANT);
            }
        }
        if taken == grants.last && knows_place {
            (self.state.up_to_date, self.state.renumbered) = (true, false);
            self.state.offers.set_current(true);
        }
        verdict.map_err(str::to_owned)
    }

    fn check(
        &self,
        now: Duration,
        team: &Team,
        id: RobotId,
        message: &Event,
    ) -> Result<Statement, String> {
        let (robot, name) = (team.robot(id), &message.name);
        let event = team
            .events()
            .get(name)
            .filter(|&it| robot.events().contains(it));
        let Some(event) = event else {
            let site = team
                .site()
                .filter(|_| robot.travel().is_some() && message.kind == EventKind::Happened);
            return match (
                site,
                name.strip_prefix(AT_PLACE),
                name.strip_prefix(GO_TO.trim_end()),
            ) {
                (Some(site), Some(place), _) => site.place_named(place).map(Statement::Reached),
                (Some(_), _, Some("" | " ")) => Ok(Statement::GoTo(None)),
                (Some(site), _, Some(place)) => {
                    let place = site.place_named(place.strip_prefix(' ').unwrap_or(place));
                    place.map(|it| Statement::GoTo(Some(it)))
                }
                _ => Err(format!(
                    "{:?} is not an event of `{}`",
                    clip(name, 80),
                    robot.name()
                )),
            };
        };
        if robot.is_passive() && team.bodies(event).next().is_some() {
            return Err(format!(
                "`{}` is passive, and learns of `{name}` from its robots",
                robot.name()
            ));
        }
        let command = robot.commands().contains(event);
        let allowed =
            || !team.is_shared(event) && self.leases.allowed(now, event, message.enabled_id);
        match (message.kind, command) {
            (EventKind::Happened, true) if !allowed() => Ok(Statement::Disobeyed(event)),
            (EventKind::Happened, _) => Ok(Statement::Happened(event)),
            (EventKind::Ready, true) => Ok(Statement::Ready(event, message.source.clone())),
            (EventKind::Withdrawn, true) => Ok(Statement::Withdrawn(event)),
            (EventKind::Failed, true) => Ok(Statement::Failed(event)),
            (EventKind::Fault(kind), _) if command != (kind == FaultKind::Silent) => {
                Ok(Statement::Fault(kind, event))
            }
            (_, true) => Err(format!("`{name}` is a command, so it cannot be silent")),
            (_, false) => Err(format!("`{name}` is a reading, not a command")),
        }
    }
}

fn said(statement: Statement, event: &Event) -> Input {
    Input::Said(Said::new(statement, event))
}

/// The start of `text`, at most `bytes` long.
fn clip(text: &str, bytes: usize) -> &str {
    let end = (0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or_default()]
}
