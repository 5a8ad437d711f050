//! The tickets that have been issued. With the [rule](crate::rule), this is all that safety rests on.
//!
//! The tickets in the order of their issue are always a plan under the rule, from the places that the
//! robots are known to have reached. A ticket joins only at the end of that plan, through the rule, and
//! leaves it in one of three ways, none of which is a timeout:
//!
//! - Its robot has used it.
//! - Its robot has said, after a recall, that it has not released it; or it waits for such a ticket,
//!   which will never be used.
//! - An operator has said where its robot is, and no ticket that waits for it is left.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::timetable::{Time, duration};
use crate::{Breach, LaneId, Move, Occupancy, PlaceId, Site, Standing, Ticket, ZoneId};

/// Where a robot is to be entered anew, once the ledger allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Claim {
    At(PlaceId),
    OffSite,
}

/// One robot's part of the ledger.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Account {
    /// The last place that it is known to have reached, unless it is off the site.
    pub place: Option<PlaceId>,
    pub claim: Option<Claim>,
    /// As in its [`Standing`].
    pub placing: u64,
    pub reached: u64,
    pub released: u64,
    /// The number of its last ticket.
    issued: u64,
    /// The tickets that are not known to be used, each with its position among all robots' tickets.
    tickets: VecDeque<(u64, Ticket)>,
    /// How often tickets have been asked back, and the first of those if the answer is awaited.
    pub recall: u64,
    pub recalled: Option<u64>,
}

impl Account {
    /// That of a robot that is taken to stand at `start` until it says otherwise.
    pub(super) fn new(start: Option<PlaceId>) -> Self {
        Self {
            claim: start.map(Claim::At),
            ..Self::default()
        }
    }

    pub(super) fn tickets(&self) -> impl DoubleEndedIterator<Item = &Ticket> + ExactSizeIterator {
        self.tickets.iter().map(|it| &it.1)
    }

    /// The tickets that are not known to be released.
    pub(super) fn unreleased(&self) -> impl Iterator<Item = &Ticket> {
        self.tickets().filter(|it| it.number > self.released)
    }

    /// How long the robot needs for its tickets, if it waits for nobody.
    pub(super) fn time_left(&self, site: &Site) -> Time {
        self.tickets().map(|it| duration(site, it.lane)).sum()
    }

    /// Where the tickets that are known to be released end.
    pub(super) fn anchor(&self, site: &Site) -> Option<PlaceId> {
        let last = self.tickets().rfind(|it| it.number <= self.released);
        last.map(|it| site.to(it.lane)).or(self.place)
    }

    /// The zones of its place, and of its tickets up to `number`.
    pub(super) fn zones(&self, site: &Site, number: u64) -> impl Iterator<Item = ZoneId> {
        let tickets = self.tickets().take_while(move |it| it.number <= number);
        let standing = self.place.iter().flat_map(|&it| site.zones_at(it));
        (standing.chain(tickets.flat_map(|it| site.zones_along(it.lane)))).copied()
    }

    /// Gives the robots in its tickets the numbers that they have in another team.
    pub(super) fn renumber(&mut self, new: impl Fn(usize) -> Option<usize>) {
        for (_, ticket) in &mut self.tickets {
            (ticket.after).retain_mut(|it| new(it.0).map(|robot| it.0 = robot).is_some());
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Ledger {
    accounts: Vec<Account>,
    /// Where the robots are once all tickets are used.
    ends: Occupancy,
    /// For each zone, the last ticket that needs it.
    last_use: Vec<Option<(u32, u64)>>,
    issued: u64,
    /// Whether there is a change that must be saved before anyone is told of it.
    pub is_changed: bool,
}

impl Ledger {
    /// Checks `accounts` against the rule.
    pub(super) fn new(site: &Site, accounts: Vec<Account>) -> Result<Self, Breach> {
        let mut this = Self {
            ends: Occupancy::new(site, accounts.iter().map(|it| it.place))?,
            last_use: vec![None; site.zone_count()],
            issued: 0,
            is_changed: true,
            accounts,
        };
        let mut all = Vec::new();
        for (robot, account) in this.accounts.iter().enumerate() {
            all.extend((account.tickets.iter()).map(|(at, it)| (*at, robot, it.number, it.lane)));
        }
        all.sort_unstable();
        for (at, robot, number, lane) in all {
            this.enter(site, Move { robot, lane }, number)?;
            this.issued = at;
        }
        Ok(this)
    }

    pub(super) fn accounts(&self) -> &[Account] {
        &self.accounts
    }

    /// Where a robot is once its tickets are used.
    pub(super) fn end(&self, robot: usize) -> Option<PlaceId> {
        self.ends.place(robot)
    }

    /// Whether a robot is known to have used a ticket.
    pub(super) fn is_used(&self, (robot, number): (usize, u64)) -> bool {
        number <= self.accounts[robot].reached
    }

    /// Issues a robot's next ticket, if the rule allows it.
    pub(super) fn issue(&mut self, site: &Site, robot: usize, lane: LaneId) -> Result<(), Breach> {
        let last = site
            .zones_along(lane)
            .iter()
            .filter_map(|it| self.last_use[it.index()]);
        let last = last.map(|(other, number)| (other as usize, number));
        let mut after = Vec::from_iter(last.filter(|&it| it.0 != robot && !self.is_used(it)));
        after.sort_unstable();
        after.dedup();
        let number = self.accounts[robot].issued + 1;
        self.enter(site, Move { robot, lane }, number)?;
        (self.issued, self.is_changed) = (self.issued + 1, true);
        let (account, ticket) = (
            &mut self.accounts[robot],
            Ticket {
                number,
                lane,
                after,
            },
        );
        account.tickets.push_back((self.issued, ticket));
        account.issued = number;
        Ok(())
    }

    fn enter(&mut self, site: &Site, step: Move, number: u64) -> Result<(), Breach> {
        self.ends.make(site, step)?;
        for zone in site.zones_along(step.lane) {
            self.last_use[zone.index()] = Some((step.robot as u32, number));
        }
        Ok(())
    }

    /// Takes in what a robot of this ledger says. True if tickets have been withdrawn, after which
    /// the ledger must be [checked again](Self::settle).
    pub(super) fn hear(&mut self, site: &Site, robot: usize, standing: &Standing) -> bool {
        let account = &mut self.accounts[robot];
        if standing.placing > account.placing {
            (account.placing, self.is_changed) = (standing.placing, true);
            if account.place != Some(standing.place) || !account.tickets.is_empty() {
                account.claim = Some(Claim::At(standing.place));
            } else {
                (account.claim, account.released) = (None, 0);
            }
        }
        if standing.placing < account.placing || account.claim.is_some() {
            return false;
        }
        let recalled = (account.recalled).take_if(|_| standing.recall == account.recall);
        self.advance(site, robot, standing.reached, standing.released);
        let first = recalled.map(|it| it.max(self.accounts[robot].released + 1));
        self.is_changed |= first.is_some();
        first.is_some_and(|first| self.withdraw(robot, first))
    }

    /// A ticket is released only after those before it are used, so that is learnt too.
    fn advance(&mut self, site: &Site, robot: usize, reached: u64, released: u64) {
        let mut known = vec![(robot, reached, released)];
        while let Some((robot, reached, released)) = known.pop() {
            let account = &mut self.accounts[robot];
            for (_, ticket) in account
                .tickets
                .iter()
                .take_while(|it| it.1.number <= released)
            {
                if ticket.number > account.released {
                    known.extend(
                        ticket
                            .after
                            .iter()
                            .map(|&(other, used)| (other, used, used)),
                    );
                    account.released = ticket.number;
                }
            }
            let last = reached.min(account.released);
            while let Some((_, used)) = account.tickets.front().filter(|it| it.1.number <= last) {
                (account.place, account.reached) = (Some(site.to(used.lane)), used.number);
                account.tickets.pop_front();
            }
        }
    }

    /// Asks a robot for its tickets from `number` on.
    pub(super) fn recall(&mut self, robot: usize, number: u64) {
        let account = &mut self.accounts[robot];
        if account.recalled.is_none_or(|first| number < first) {
            (account.recall, account.recalled) = (account.recall + 1, Some(number));
            self.is_changed = true;
        }
    }

    /// Removes a robot's tickets from `first` on, and all that wait for them.
    fn withdraw(&mut self, robot: usize, first: u64) -> bool {
        let (mut due, mut has_any) = (vec![(robot, first)], false);
        while let Some((robot, first)) = due.pop() {
            let tickets = &mut self.accounts[robot].tickets;
            let kept = tickets.partition_point(|it| it.1.number < first);
            if kept < tickets.len() {
                tickets.truncate(kept);
                due.extend(self.dependants(robot, first));
                has_any = true;
            }
        }
        has_any
    }

    /// Each robot's first unreleased ticket that waits for one of `robot`'s, from `first` on.
    fn dependants(&self, robot: usize, first: u64) -> impl Iterator<Item = (usize, u64)> {
        let waits = move |it: &&Ticket| it.after.iter().any(|it| it.0 == robot && it.1 >= first);
        let accounts = self.accounts.iter().enumerate();
        accounts.filter_map(move |(other, it)| Some((other, it.unreleased().find(waits)?.number)))
    }

    /// An operator vouches for where a robot is.
    pub(super) fn claim(&mut self, robot: usize, claim: Claim) {
        (self.accounts[robot].claim, self.is_changed) = (Some(claim), true);
    }

    /// Carries out the claims that can be, and checks all tickets against the rule again.
    pub(super) fn settle(&mut self, site: &Site) -> Result<(), Breach> {
        let mut leaving = Vec::from_iter(self.accounts.iter().map(|it| it.claim.is_some()));
        while let Some(kept) = (0..leaving.len()).find(|&robot| {
            let account = &self.accounts[robot];
            leaving[robot]
                && !account.tickets.is_empty()
                && (self.dependants(robot, account.reached + 1)).any(|it| !leaving[it.0])
        }) {
            leaving[kept] = false;
        }
        let mut is_taken = vec![false; site.zone_count()];
        for (account, &leaves) in self.accounts.iter_mut().zip(&leaving) {
            if leaves {
                account.tickets.clear();
                (account.place, account.recalled) = (None, None);
                (account.reached, account.released) = (account.issued, 0);
            }
            (account.zones(site, u64::MAX)).for_each(|it| is_taken[it.index()] = true);
        }
        for (account, _) in self.accounts.iter_mut().zip(leaving).filter(|it| it.1) {
            if let Some(Claim::At(place)) = account.claim {
                let zones = site.zones_at(place);
                if zones.iter().any(|it| is_taken[it.index()]) {
                    continue;
                }
                zones.iter().for_each(|it| is_taken[it.index()] = true);
                account.place = Some(place);
            }
            account.claim = None;
        }
        let issued = self.issued;
        *self = Self::new(site, self.accounts.clone())?;
        self.issued = issued;
        Ok(())
    }
}
