//! What the dispatcher knows of one robot, beyond its tickets.

use std::sync::Arc;
use std::time::Duration;

use super::ledger::{Account, Claim};
use super::schedule::Unplanned;
use super::{Policy, Vehicle};
use crate::{Ability, Fleets, Obstacle, Orders, PlaceId, Site, Standing, ZoneId};

/// A robot that takes longer for a lane than this for each millimetre, and its patience, is late.
const SLOWEST: Duration = Duration::from_millis(4);

/// Whether a robot can be dealt with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    /// It is heard, and in service.
    Heard,
    /// It is not heard, and may still be using its tickets.
    Silent,
    /// An operator has taken it out of service. It keeps all that it holds.
    Retired,
    /// An operator has taken it off the site.
    Gone,
}

/// A goal that has no route yet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setback {
    pub why: Unplanned,
    pub obstacle: Obstacle,
    /// When to try again, and how long it then has waited.
    pub retry: Duration,
    pub pause: Duration,
}

/// What decides a robot's trespass.
pub(super) type Conduct = (Option<Claim>, Option<PlaceId>, bool);

#[derive(Clone, Debug)]
pub(super) struct Member {
    /// As in its [`Vehicle`], if it has one.
    pub start: Option<PlaceId>,
    pub fleets: Fleets,
    pub destinations: Vec<PlaceId>,
    pub presence: Presence,
    /// The latest that it has said under this ledger.
    pub standing: Option<Standing>,
    /// Whether it uses tickets; whether others are routed round it; and whether that is for long.
    pub is_free: bool,
    pub is_stopped: bool,
    pub is_out: bool,
    /// Whether it takes far too long for a lane.
    pub is_late: bool,
    /// Since when it has not been free, and since when silent or halted.
    standing_since: Option<Duration>,
    out_since: Option<Duration>,
    /// The ticket that it is driving, and since when.
    driving: Option<(u64, Duration)>,
    /// Its goal, and since when it has had that.
    pub goal: Option<(PlaceId, Duration)>,
    /// Whether its route is known to lead to its goal.
    pub is_routed: bool,
    pub setback: Option<Setback>,
    /// The goal for which the other robots cannot make room.
    pub refused: Option<PlaceId>,
    /// When a quicker route was last looked for.
    pub improved: Duration,
    /// The zones in which it may be without a ticket, and why.
    pub trespass: (Conduct, Vec<ZoneId>),
    pub danger: Option<usize>,
    pub orders: Option<Arc<Orders>>,
}

impl Member {
    pub(super) fn new(vehicle: Option<Vehicle>, is_out: bool) -> Self {
        Self {
            start: vehicle.as_ref().map(|it| it.start),
            fleets: vehicle.as_ref().map_or(Fleets::NONE, |it| it.fleets),
            destinations: vehicle.map(|it| it.destinations).unwrap_or_default(),
            presence: Presence::Silent,
            standing: None,
            is_free: false,
            is_stopped: false,
            is_out,
            is_late: false,
            standing_since: None,
            out_since: None,
            driving: None,
            goal: None,
            is_routed: false,
            setback: None,
            refused: None,
            improved: Duration::ZERO,
            trespass: Default::default(),
            danger: None,
            orders: None,
        }
    }

    /// Judges whether it moves, from what it has said and for how long.
    pub(super) fn assess(&mut self, now: Duration, site: &Site, account: &Account, policy: Policy) {
        let heard = self.standing.filter(|_| self.presence == Presence::Heard);
        let ability = heard.map_or(Ability::Halted, |it| it.ability);
        let is_down = matches!(ability, Ability::Halted | Ability::Runaway);
        let has_lasted = |since: &mut Option<Duration>, holds: bool| {
            *since = holds.then(|| since.unwrap_or(now));
            since.is_some_and(|it| now >= it + policy.patience)
        };
        let is_retired = matches!(self.presence, Presence::Retired | Presence::Gone);
        self.is_out =
            has_lasted(&mut self.out_since, is_down) || is_down && (self.is_out || is_retired);

        let ticket = account
            .tickets()
            .next()
            .filter(|it| it.number <= account.released);
        let same =
            |it: &(u64, _)| ability == Ability::Free && Some(it.0) == ticket.map(|it| it.number);
        self.driving = self
            .driving
            .filter(same)
            .or(ticket.map(|it| (it.number, now)));
        let is_late = ticket
            .zip(self.driving)
            .is_some_and(|(ticket, (_, since))| {
                now >= since + policy.patience + SLOWEST * site.millimetres(ticket.lane)
            });
        let stands = ability != Ability::Free || account.claim.is_some() || self.danger.is_some();
        self.is_stopped = has_lasted(&mut self.standing_since, stands)
            || is_late
            || self.is_out
            || account.claim.is_some();
        (self.is_free, self.is_late) = (!stands && !is_late, is_late);
    }

    /// Takes up the goal of which it has told. True if it has given up one that it had a route to.
    pub(super) fn follow_goal(&mut self, now: Duration, site: &Site, account: &Account) -> bool {
        let (new, old) = (
            self.standing.and_then(|it| it.goal),
            self.goal.map(|it| it.0),
        );
        if new == old {
            return false;
        }
        let was_routed = self.is_routed && old.is_some();
        self.goal = new.map(|it| (it, now));
        (self.is_routed, self.setback, self.refused) = (false, None, None);
        was_routed && old != account.place && old != account.anchor(site)
    }

    /// Whether it may be given moves: it is free, and no recall awaits its answer.
    pub(super) fn takes_tickets(&self, account: &Account) -> bool {
        self.is_free && account.recalled.is_none()
    }

    /// Its goal, unless its tickets lead there already.
    pub(super) fn open_goal(&self, site: &Site, account: &Account) -> Option<PlaceId> {
        let (goal, _) = self.goal?;
        let mut ahead = account.unreleased().map(|it| site.to(it.lane));
        (account.anchor(site) != Some(goal) && !ahead.any(|it| it == goal)).then_some(goal)
    }
}
