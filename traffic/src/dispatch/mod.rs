//! The dispatcher: it plans routes for goals as they come, and issues tickets a few seconds ahead.
//!
//! Only the issued tickets bind it. They reach no further than they must, since a robot that falls silent
//! may be anywhere along them.
//!
//! - `ledger` has the issued tickets, and `schedule` the moves that come after them.
//! - `hindrances` says which lanes are closed, or are taken by robots that do not move.
//! - `member` is what is known of one robot, and `memory` what must outlast a restart.
//! - `turn` is what the dispatcher does when it is polled, and `orders` what it then tells the robots.

mod hindrances;
mod ledger;
mod member;
mod memory;
mod orders;
mod schedule;
mod turn;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use crate::{Breach, Closure, Fleets, Orders, PlaceId, Site, Standing};
use hindrances::{Causes, Hindrances};
use ledger::{Claim, Ledger};
use member::Member;
pub use member::Presence;
pub use memory::DispatcherMemory;
use schedule::Schedule;

/// A robot on a site.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Vehicle {
    /// Where it stands when a mission begins.
    pub start: PlaceId,
    /// The lanes that it may drive.
    pub fleets: Fleets,
    /// The places of which it is told whether there is a way to them.
    pub destinations: Vec<PlaceId>,
}

/// How far a dispatcher looks ahead, and how long it waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// A robot has tickets for this many metres beyond the lane that it drives. It gets that far
    /// without the dispatcher, and keeps that much if it falls silent.
    pub horizon: u32,
    /// How long a robot may stand in the way before others are routed round it; and how long it may be
    /// silent or halted before the places behind it count as cut off.
    pub patience: Duration,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            horizon: 6,
            patience: Duration::from_secs(4),
        }
    }
}

/// Routes the robots of one site. They are numbered from 0, and some numbers may have no vehicle.
///
/// Tell it what each robot says and whether it is heard, then [`poll`](Self::poll) it. If that says
/// so, save its [`memory`](Self::memory). Only then send the robots their [`orders`](Self::orders).
#[derive(Clone, Debug)]
pub struct Dispatcher {
    site: Arc<Site>,
    policy: Policy,
    id: u64,
    ledger: Ledger,
    /// Whether the ledger has changed in a way that the rest has yet to follow.
    is_unsettled: bool,
    closed: BTreeSet<Closure>,
    /// The robots that may have moved under another ledger, and have not been heard since.
    unconfirmed: BTreeSet<usize>,
    members: Vec<Member>,
    hindrances: Hindrances,
    schedule: Schedule,
    /// When the schedule's times were last brought up to date.
    retimed: Option<Duration>,
    /// What the rule has refused, for the log.
    refusals: Vec<Breach>,
}

impl Dispatcher {
    /// Goes on from `memory`, unless that breaks the rule.
    pub fn new(
        site: Arc<Site>,
        vehicles: Vec<Option<Vehicle>>,
        policy: Policy,
        memory: DispatcherMemory,
    ) -> Result<Self, Breach> {
        let members = vehicles.into_iter().zip(memory.out_of_service);
        let members = Vec::from_iter(members.map(|(vehicle, is_out)| Member::new(vehicle, is_out)));
        let fleets = members.iter().map(|it| it.fleets);
        Ok(Self {
            ledger: Ledger::new(&site, memory.accounts)?,
            hindrances: Hindrances::new(&site, fleets, Causes::default()),
            schedule: Schedule::new(&site, members.len()),
            id: memory.id,
            is_unsettled: true,
            closed: memory.closed,
            unconfirmed: memory.unconfirmed,
            retimed: None,
            refusals: Vec::new(),
            members,
            policy,
            site,
        })
    }

    /// What it must be given after a restart.
    pub fn memory(&self) -> DispatcherMemory {
        DispatcherMemory {
            id: self.id,
            accounts: self.ledger.accounts().to_vec(),
            out_of_service: self.members.iter().map(|it| it.is_out).collect(),
            closed: self.closed.clone(),
            unconfirmed: self.unconfirmed.clone(),
        }
    }

    /// Takes in the latest that a robot has said.
    pub fn hear(&mut self, robot: usize, standing: &Standing) {
        let (is_own, placing) = (
            standing.ledger == Some(self.id),
            self.ledger.accounts()[robot].placing,
        );
        if standing.ledger.is_some() && (!is_own || standing.came_over > placing) {
            self.doubt_the_unheard();
        }
        if is_own {
            self.is_unsettled |=
                self.ledger.hear(&self.site, robot, standing) || standing.placing > placing;
        }
        let standing = Some(*standing).filter(|it| is_own && it.placing >= placing);
        self.ledger.is_changed |= standing.is_some() && self.unconfirmed.remove(&robot);
        self.members[robot].standing = standing;
    }

    /// Robots have moved under another ledger, so this one says nothing of those that it has not heard.
    fn doubt_the_unheard(&mut self) {
        for (robot, member) in self.members.iter().enumerate() {
            if member.start.is_some() && member.standing.is_none() && self.unconfirmed.insert(robot)
            {
                if self.ledger.accounts()[robot].placing == 0 {
                    self.ledger.claim(robot, Claim::OffSite);
                }
                (self.is_unsettled, self.ledger.is_changed) = (true, true);
            }
        }
    }

    /// Says whether a robot is heard and in service. It is taken to be silent until this is called.
    pub fn set_presence(&mut self, robot: usize, presence: Presence) {
        let account = &self.ledger.accounts()[robot];
        let is_on_site = account
            .claim
            .map_or(account.place.is_some(), |it| it != Claim::OffSite);
        self.members[robot].presence = presence;
        match (presence, self.members[robot].standing) {
            (Presence::Gone, _) if is_on_site => self.ledger.claim(robot, Claim::OffSite),
            // It was located while it still counted as gone.
            (Presence::Heard, Some(it)) if !is_on_site && it.reached == it.released => {
                self.ledger.claim(robot, Claim::At(it.place));
            }
            _ => return,
        }
        self.is_unsettled = true;
    }

    /// Closes something, or opens it again. False if it was so already.
    pub fn set_closed(&mut self, closure: Closure, closed: bool) -> bool {
        let is_news = match closed {
            true => self.closed.insert(closure),
            false => self.closed.remove(&closure),
        };
        self.ledger.is_changed |= is_news;
        is_news
    }

    /// What is closed.
    pub fn closed(&self) -> &BTreeSet<Closure> {
        &self.closed
    }

    /// A robot's orders, as of the last poll. They are the same allocation until they change.
    pub fn orders(&self, robot: usize) -> Option<&Arc<Orders>> {
        self.members[robot].orders.as_ref()
    }

    /// The places through which a robot is planned to go, from the last that it has reached.
    pub fn route(&self, robot: usize) -> Vec<PlaceId> {
        let account = &self.ledger.accounts()[robot];
        let planned = self.schedule.timetable.itinerary(robot).into_iter();
        let planned = planned.flat_map(|it| &it.legs).map(|it| it.1);
        let lanes = account.tickets().map(|it| it.lane).chain(planned);
        (account
            .place
            .into_iter()
            .chain(lanes.map(|it| self.site.to(it))))
        .collect()
    }

    /// What the rule has refused since the last call. Each is a bug in a planner, after which all
    /// goals were planned anew; no robot was given a ticket for it.
    pub fn take_refusals(&mut self) -> Vec<Breach> {
        std::mem::take(&mut self.refusals)
    }

    /// A robot that must be heard before any ticket is issued, since it may be anywhere.
    fn unknown(&self) -> Option<usize> {
        (self.unconfirmed.iter().copied()).find(|&it| self.members[it].presence != Presence::Gone)
    }
}
