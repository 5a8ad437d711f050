//! One turn of the dispatcher.

use std::cmp::Reverse;
use std::time::Duration;

use super::Dispatcher;
use super::hindrances::{Causes, trespass};
use super::member::Setback;
use super::schedule::{self, Schedule, Situation, Unplanned};
use crate::timetable::{Time, duration};
use crate::{Ability, Breach, Distances, Obstacle, Presence, Ticket};

/// How often the schedule's times are brought up to date with where the robots are.
const RETIME_EVERY: Duration = Duration::from_secs(2);

/// The most goals that one turn plans, and the most robots for which one retiming seeks quicker ways.
const GOALS_IN_A_TURN: usize = 32;
const IMPROVEMENTS: usize = 8;

/// A quicker way is sought for a robot that is to stand this long, and not again for this long.
const LONG_IDLE: Time = 3_000;
const IMPROVE_EVERY: Duration = Duration::from_secs(6);

/// The pause before a goal is tried again. It doubles each time that a search finds nothing.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(16);

/// A robot has at least this many tickets where it can, and never more than that many.
const FEWEST_TICKETS: usize = 3;
const MOST_TICKETS: usize = 1024;

impl Dispatcher {
    /// Acts on what has been said, and on the time. True if its memory must be saved.
    pub fn poll(&mut self, now: Duration) -> bool {
        if let Err(breach) = self.turn(now) {
            self.refusals.push(breach);
            self.schedule = Schedule::new(&self.site, self.members.len());
            self.is_unsettled = true;
        }
        self.write_orders();
        std::mem::take(&mut self.ledger.is_changed)
    }

    fn turn(&mut self, now: Duration) -> Result<(), Breach> {
        let is_due = self.retimed.is_none_or(|at| now >= at + RETIME_EVERY);
        let has_claims = || self.ledger.accounts().iter().any(|it| it.claim.is_some());
        let is_unsettled = self.is_unsettled || is_due && has_claims();
        if is_unsettled {
            self.ledger.settle(&self.site)?;
            self.is_unsettled = false;
        }
        let needs_repair = self.follow_goals(now) | self.survey(now) || is_unsettled;
        self.recall();
        if is_due || needs_repair && self.retimed.is_none_or(|at| now >= at + RETIME_EVERY / 2) {
            let ready = |robot: usize| self.ledger.accounts()[robot].time_left(&self.site);
            self.schedule.timetable.retime(&self.site, ready)?;
            self.retimed = Some(now);
        }
        if needs_repair {
            self.with_schedule(|schedule, at| schedule.repair(at))?;
            self.members.iter_mut().for_each(|it| it.is_routed = false);
        }
        self.route_goals(now)?;
        if is_due {
            self.improve(now)?;
        }
        self.issue()
    }

    /// Drops the routes to goals that have been given up. True if there were any.
    fn follow_goals(&mut self, now: Duration) -> bool {
        let mut has_any = false;
        for (robot, member) in self.members.iter_mut().enumerate() {
            let account = &self.ledger.accounts()[robot];
            if member.follow_goal(now, &self.site, account) {
                let first = account.unreleased().next().map(|it| it.number);
                first.inspect(|&it| self.ledger.recall(robot, it));
                self.schedule.timetable.remove(&self.site, robot);
                has_any = true;
            }
        }
        has_any
    }

    /// Works out who stands in the way, and who is in danger. True if the hindrances have changed.
    fn survey(&mut self, now: Duration) -> bool {
        let (site, accounts) = (&*self.site, self.ledger.accounts());
        let mut trespassers = Vec::new();
        for (robot, (member, account)) in self.members.iter_mut().zip(accounts).enumerate() {
            let standing = member
                .standing
                .filter(|_| member.presence != Presence::Gone);
            let runs_away = standing.is_some_and(|it| it.ability == Ability::Runaway);
            let conduct = (account.claim, standing.and_then(|it| it.strayed), runs_away);
            if conduct != member.trespass.0 {
                member.trespass = (
                    conduct,
                    trespass(site, account, member.fleets, standing.as_ref()),
                );
            }
            trespassers.extend((!member.trespass.1.is_empty()).then_some(robot));
        }
        let mut causes = Causes {
            closed: self.closed.clone(),
            ..Causes::default()
        };
        let mut has_changed = false;
        for (robot, account) in accounts.iter().enumerate() {
            let threatens = |other: &usize| {
                let zones = &self.members[*other].trespass.1;
                // A robot that has been located is no longer where the ledger had it.
                let held = account
                    .zones(site, account.released)
                    .filter(|_| account.claim.is_none());
                let mut held = held.chain(self.members[robot].trespass.1.iter().copied());
                *other != robot && held.any(|it| zones.binary_search(&it).is_ok())
            };
            let danger = trespassers.iter().copied().find(threatens);
            let member = &mut self.members[robot];
            let was_out = member.is_out;
            member.danger = danger;
            member.assess(now, site, account, self.policy);
            has_changed |= member.is_out != was_out;
            let held = account.zones(site, u64::MAX).filter(|_| member.is_stopped);
            let zones = held.chain(member.trespass.1.iter().copied());
            match member.is_out {
                true => causes.lasting.extend(zones),
                false if member.is_stopped || !member.trespass.1.is_empty() => {
                    causes.passing.extend(zones)
                }
                false => {}
            }
        }
        self.ledger.is_changed |= has_changed;
        let (differs, lasts) = self.hindrances.update(site, causes);
        if lasts {
            (self.members.iter_mut()).for_each(|it| (it.setback, it.refused) = (None, None));
        }
        differs
    }

    /// Asks for the tickets that should not be used, or that would be waited on for long.
    fn recall(&mut self) {
        let (site, ledger) = (&*self.site, &self.ledger);
        let trespassers = self.members.iter().filter(|it| !it.trespass.1.is_empty());
        let trespassed = Vec::from_iter(trespassers.map(|it| &it.trespass.1));
        let is_hindered = |ticket: &&Ticket| {
            let mut zones = site.zones_along(ticket.lane).iter();
            !self.hindrances.closed.is_open(ticket.lane)
                || (ticket.after.iter())
                    .any(|&it| self.members[it.0].is_stopped && !ledger.is_used(it))
                || !trespassed.is_empty()
                    && zones.any(|zone| trespassed.iter().any(|it| it.binary_search(zone).is_ok()))
        };
        let accounts = ledger.accounts().iter().zip(&self.members).enumerate();
        let recalled = Vec::from_iter(accounts.filter_map(|(robot, (account, member))| {
            let first = account
                .unreleased()
                .find(|it| member.is_stopped || is_hindered(it));
            Some((robot, first?.number))
        }));
        (recalled.into_iter()).for_each(|(robot, first)| self.ledger.recall(robot, first));
    }

    fn with_schedule<T>(&mut self, act: impl FnOnce(&mut Schedule, Situation) -> T) -> T {
        let members = self.members.iter().zip(self.ledger.accounts()).enumerate();
        let members = Vec::from_iter(members.map(|(robot, (member, account))| schedule::Member {
            end: self.ledger.end(robot),
            ready: account.time_left(&self.site),
            fleets: member.fleets,
            reach: &self.hindrances.reach[&member.fleets],
            goal: member.open_goal(&self.site, account),
            is_free: member.takes_tickets(account),
        }));
        let at = Situation {
            site: &self.site,
            blocked: &self.hindrances.blocked,
            members: &members,
        };
        act(&mut self.schedule, at)
    }

    /// Plans the goals that have no route, the oldest first.
    fn route_goals(&mut self, now: Duration) -> Result<(), Breach> {
        let mut due = Vec::new();
        for (robot, member) in self
            .members
            .iter_mut()
            .enumerate()
            .filter(|it| !it.1.is_routed)
        {
            let (account, own) = (
                &self.ledger.accounts()[robot],
                self.schedule.timetable.itinerary(robot),
            );
            let goal = member.open_goal(&self.site, account);
            member.is_routed = goal
                .is_none_or(|goal| own.is_some_and(|it| it.arrival_at(&self.site, goal).is_some()));
            if member.is_routed {
                member.setback = None;
            } else if member.takes_tickets(account)
                && member.refused.is_none()
                && member.setback.is_none_or(|it| now >= it.retry)
            {
                due.push(robot);
            }
        }
        if due.is_empty() || self.unknown().is_some() {
            return Ok(());
        }
        let mut oldest_first =
            Vec::from_iter((0..self.members.len()).filter(|&it| self.members[it].goal.is_some()));
        oldest_first.sort_by_key(|&it| self.members[it].goal.map(|it| it.1));
        let due = oldest_first
            .iter()
            .filter(|it| due.binary_search(it).is_ok());
        // Those that have failed before must not use up the turn of those that have not been tried.
        let (again, new): (Vec<usize>, _) =
            due.partition(|&&it| self.members[it].setback.is_some());
        for robot in again
            .into_iter()
            .take(GOALS_IN_A_TURN)
            .chain(new.into_iter().take(GOALS_IN_A_TURN))
        {
            match self.with_schedule(|schedule, at| schedule.add_goal(at, robot, &oldest_first))? {
                Ok(()) => {
                    (self.members[robot].is_routed, self.members[robot].setback) = (true, None)
                }
                Err(why) => self.set_back(now, robot, why),
            }
        }
        Ok(())
    }

    fn set_back(&mut self, now: Duration, robot: usize, why: Unplanned) {
        let accounts = self.ledger.accounts().iter();
        let mut members = self.members.iter().zip(accounts).enumerate();
        // Nothing will change by itself, so that what is impossible now stays so.
        let is_final = members.all(|(other, (member, account))| {
            let is_idle = account.tickets().len() == 0
                && self.schedule.timetable.next(&self.site, other).is_none();
            member.is_out || member.start.is_none() || member.is_free && is_idle
        });
        let standing = (why == Unplanned::Blocked)
            .then(|| self.first_in_the_way(robot))
            .flatten();
        let member = &mut self.members[robot];
        let pause = match member.setback {
            Some(last) if why != Unplanned::Blocked && last.why == why => {
                (2 * last.pause).min(LONGEST_PAUSE)
            }
            _ => FIRST_PAUSE,
        };
        member.setback = Some(Setback {
            obstacle: standing.map_or(Obstacle::Crowded, Obstacle::Standing),
            retry: now + pause,
            pause,
            why,
        });
        if why == Unplanned::NoRoom && is_final {
            member.refused = member.goal.map(|it| it.0);
        }
    }

    /// The first robot that cannot be moved, on the shortest way that an operator has not closed.
    fn first_in_the_way(&self, robot: usize) -> Option<usize> {
        let (site, member, closed) = (&*self.site, &self.members[robot], &self.hindrances.closed);
        let distances = Distances::to(site, closed, member.fleets, member.goal?.0);
        let way = distances.way(site, closed, member.fleets, self.ledger.end(robot)?);
        let others = self.members.iter().zip(self.ledger.accounts()).enumerate();
        let standing = others.filter(|(other, (it, _))| *other != robot && !it.is_free);
        let held = standing.flat_map(|(other, (it, account))| {
            let zones = account
                .zones(site, u64::MAX)
                .chain(it.trespass.1.iter().copied());
            zones.map(move |zone| (zone, other))
        });
        let held = rustc_hash::FxHashMap::from_iter(held);
        (way.iter().flat_map(|&it| site.zones_along(it))).find_map(|it| held.get(it).copied())
    }

    /// Lets the robots that are to stand longest go first, where that delays nobody.
    fn improve(&mut self, now: Duration) -> Result<(), Breach> {
        let members = self.members.iter().enumerate();
        let due = members.filter(|(_, it)| it.is_free && now >= it.improved + IMPROVE_EVERY);
        let idle = due.filter_map(|(robot, it)| {
            Some((
                self.schedule.idle_time(&self.site, robot, it.goal?.0)?,
                robot,
            ))
        });
        let mut idle = Vec::from_iter(idle.filter(|it| it.0 >= LONG_IDLE));
        idle.sort_unstable_by_key(|&it| Reverse(it));
        for (_, robot) in idle.into_iter().take(IMPROVEMENTS) {
            self.members[robot].improved = now;
            self.with_schedule(|schedule, at| schedule.improve(at, robot))?;
        }
        Ok(())
    }

    /// Turns planned moves into tickets, in each zone's order, as far as the horizon.
    fn issue(&mut self) -> Result<(), Breach> {
        let mut has_issued = self.unknown().is_none();
        while std::mem::take(&mut has_issued) {
            for robot in 0..self.members.len() {
                while self.wants_ticket(robot)
                    && let Some((lane, None)) = self.schedule.timetable.next(&self.site, robot)
                {
                    if !(self.hindrances.blocked).allows(
                        &self.site,
                        lane,
                        self.members[robot].fleets,
                    ) {
                        return Err(Breach::Forbidden(crate::Move { robot, lane }));
                    }
                    self.ledger.issue(&self.site, robot, lane)?;
                    self.schedule.timetable.pass(&self.site, robot);
                    has_issued = true;
                }
            }
        }
        Ok(())
    }

    /// None is issued beyond a goal, since the robot may have work to do there.
    fn wants_ticket(&self, robot: usize) -> bool {
        let (member, account) = (&self.members[robot], &self.ledger.accounts()[robot]);
        let beyond = account
            .tickets()
            .skip(1)
            .map(|it| duration(&self.site, it.lane));
        let is_short = beyond.sum::<Time>() < 1000 * Time::from(self.policy.horizon);
        member.takes_tickets(account)
            && (account.tickets().len() < FEWEST_TICKETS
                || is_short && account.tickets().len() < MOST_TICKETS)
            && member.goal.is_some() == member.open_goal(&self.site, account).is_some()
    }
}
