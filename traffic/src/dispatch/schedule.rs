//! The moves that are planned and have no ticket yet. No robot knows of them, so they change freely.
//!
//! They begin where the tickets end. A goal is added in the cheapest way that works:
//!
//! 1. Its robot is fitted in between the others, which delays none of them.
//! 2. Its robot goes after all others, and those at rest are moved aside. This delays none either, so
//!    no goal waits for ever while later ones are served.
//! 3. Where that was needed and the team is small, all are planned together as well. That plan is taken
//!    if it is quicker on the whole, and no slower for the oldest goal.

use regroup_automata::Budget;

use crate::planner::insert::{Insertion, insert};
use crate::planner::search::{Found, solve, states};
use crate::planner::{Finish, Ground, Traveller};
use crate::timetable::{Itinerary, NEVER, Time, Timetable, duration};
use crate::{Breach, Closures, Distances, Fleets, Move, PlaceId, Reach, Site};

/// The most states in one robot's search, beyond one for each place of the site.
const SPARE_STATES: usize = 10_000;

/// The most steps that a search for several robots tries, beyond one for each place of the site.
const SPARE_STEPS: usize = 20_000;

/// All robots are planned together only if robots times places is at most this.
const SMALL: usize = 100_000;

/// A robot as the schedule needs it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member<'a> {
    /// Where its tickets end, unless it is off the site, and when.
    pub end: Option<PlaceId>,
    pub ready: Time,
    pub fleets: Fleets,
    pub reach: &'a Reach,
    /// Its goal, unless its tickets lead there already.
    pub goal: Option<PlaceId>,
    /// Whether it may be given moves.
    pub is_free: bool,
}

/// What a change to the schedule must allow for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Situation<'a> {
    pub site: &'a Site,
    /// The lanes that are closed, or need a zone of a robot that has stopped.
    pub blocked: &'a Closures,
    pub members: &'a [Member<'a>],
}

/// Why a goal has no route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unplanned {
    /// Every way is closed, or has a robot on it that cannot be moved.
    Blocked,
    /// The robots that can be moved cannot make room.
    NoRoom,
    /// The search gave up.
    Undecided,
}

#[derive(Clone, Debug)]
pub(super) struct Schedule {
    pub timetable: Timetable,
    /// Varies the searches, so that one that is tried again may succeed.
    seed: u64,
}

impl<'a> Situation<'a> {
    fn ground(&self, closures: &'a Closures) -> Ground<'a> {
        Ground {
            site: self.site,
            closures,
            finish: Finish::Visit,
        }
    }

    fn distances(&self, robot: usize, closures: &Closures) -> Option<Distances> {
        let Member { goal, fleets, .. } = self.members[robot];
        Some(Distances::to(self.site, closures, fleets, goal?))
    }

    fn traveller(
        &self,
        robot: usize,
        start: PlaceId,
        goal: Option<&'a Distances>,
    ) -> Traveller<'a> {
        let Member { fleets, reach, .. } = self.members[robot];
        Traveller {
            start,
            fleets,
            goal,
            reach: Some(reach),
        }
    }

    fn arrival(&self, timetable: &Timetable, robot: usize) -> Option<Time> {
        (timetable.itinerary(robot)?).arrival_at(self.site, self.members[robot].goal?)
    }
}

impl Schedule {
    pub(super) fn new(site: &Site, robots: usize) -> Self {
        Self {
            timetable: Timetable::new(site, robots),
            seed: 0,
        }
    }

    /// Plans again for each robot whose itinerary no longer begins where its tickets end, or cannot be
    /// driven. One for which there is no way stays where it is, and those who would pass there are
    /// planned again too.
    pub(super) fn repair(&mut self, at: Situation) -> Result<(), Breach> {
        let site = at.site;
        let mut unplanned = Vec::new();
        for (robot, member) in at.members.iter().enumerate() {
            let own = self.timetable.itinerary(robot);
            let mut legs = own.iter().flat_map(|it| &it.legs);
            if own.map(|it| it.start) != member.end || legs.any(|it| !at.blocked.is_open(it.1)) {
                self.timetable.remove(site, robot);
                unplanned.push(robot);
            }
        }
        // Those that cannot move come first, so that the others are planned round them.
        unplanned.sort_by_key(|&it| !at.members[it].is_free);
        while let Some(robot) = unplanned.pop() {
            let Member {
                end,
                ready,
                is_free,
                ..
            } = at.members[robot];
            let Some(start) = end else { continue };
            let goal = is_free.then(|| at.distances(robot, at.blocked)).flatten();
            let rest = Itinerary::at_rest(start, ready);
            let fit = |goal| self.fit(at, robot, &rest, goal, NEVER);
            let onward = goal.as_ref().and_then(|it| fit(Some(it)));
            let found = onward.or_else(|| is_free.then(|| fit(None))?);
            if found.is_none() {
                let passing = site
                    .zones_at(start)
                    .iter()
                    .flat_map(|&it| self.timetable.queue(it));
                for other in Vec::from_iter(passing.map(|it| it.robot)) {
                    if self.timetable.remove(site, other).is_some() {
                        unplanned.insert(0, other);
                    }
                }
            }
            self.timetable.add(site, robot, found.unwrap_or(rest))?;
        }
        Ok(())
    }

    /// Plans the way to a robot's goal. `oldest_first` has the robots that have goals.
    pub(super) fn add_goal(
        &mut self,
        at: Situation,
        robot: usize,
        oldest_first: &[usize],
    ) -> Result<Result<(), Unplanned>, Breach> {
        let Some(goal) = at.distances(robot, at.blocked) else {
            return Ok(Ok(()));
        };
        if self.refit(at, robot, &goal)? {
            return Ok(Ok(()));
        }
        let end = |robot| Some(self.timetable.itinerary(robot)?.end(at.site).1);
        let ends = Vec::from_iter((0..at.members.len()).map(end));
        match self.search(at, &ends, &[robot])? {
            Ok(moves) => self.timetable.extend(at.site, &moves)?,
            Err(why) => return Ok(Err(why)),
        }
        self.refit(at, robot, &goal)?;
        if at.members.len() * at.site.places().len() <= SMALL {
            self.plan_together(at, oldest_first)?;
        }
        Ok(Ok(()))
    }

    /// Gives a robot a quicker way to its goal, if there is one that delays nobody.
    pub(super) fn improve(&mut self, at: Situation, robot: usize) -> Result<(), Breach> {
        match at.distances(robot, at.blocked) {
            Some(goal) => self.refit(at, robot, &goal).map(drop),
            None => Ok(()),
        }
    }

    /// How long a robot is planned to stand before it reaches its goal.
    pub(super) fn idle_time(&self, site: &Site, robot: usize, goal: PlaceId) -> Option<Time> {
        let own = self.timetable.itinerary(robot)?;
        let arrival = own.arrival_at(site, goal)?;
        let driven = own.legs.iter().take_while(|it| it.0 < arrival);
        Some(arrival - own.ready - driven.map(|it| duration(site, it.1)).sum::<Time>())
    }

    fn refit(&mut self, at: Situation, robot: usize, goal: &Distances) -> Result<bool, Breach> {
        let deadline = at.arrival(&self.timetable, robot).unwrap_or(NEVER);
        let Some(old) = self.timetable.remove(at.site, robot) else {
            return Ok(false);
        };
        let new = self.fit(at, robot, &old, Some(goal), deadline);
        let is_new = new.is_some();
        self.timetable.add(at.site, robot, new.unwrap_or(old))?;
        Ok(is_new)
    }

    /// A way from the start of `old`, for a robot that is not in the timetable.
    fn fit(
        &self,
        at: Situation,
        robot: usize,
        old: &Itinerary,
        goal: Option<&Distances>,
        deadline: Time,
    ) -> Option<Itinerary> {
        let mut limits = Insertion {
            ready: old.ready,
            deadline,
            allowance: SPARE_STATES + at.site.places().len(),
        };
        let traveller = at.traveller(robot, old.start, goal);
        insert(
            at.ground(at.blocked),
            &self.timetable,
            &traveller,
            &mut limits,
        )
    }

    /// Moves from `starts` in which each of `travelling` visits its goal.
    fn search(
        &mut self,
        at: Situation,
        starts: &[Option<PlaceId>],
        travelling: &[usize],
    ) -> Result<Result<Vec<Move>, Unplanned>, Breach> {
        let present = starts
            .iter()
            .enumerate()
            .filter_map(|(robot, it)| Some((robot, (*it)?)));
        let (mut free, fixed): (Vec<_>, Vec<_>) = present.partition(|it| at.members[it.0].is_free);
        let mut closures = at.blocked.clone();
        closures.close_zones(
            at.site,
            fixed.iter().flat_map(|it| at.site.zones_at(it.1)).copied(),
        );
        free.sort_by_key(|it| {
            travelling
                .iter()
                .position(|&robot| robot == it.0)
                .unwrap_or(usize::MAX)
        });
        let mut goals = Vec::new();
        for &(robot, start) in free.iter().take(travelling.len()) {
            match at.distances(robot, &closures) {
                Some(goal) if goal.from(start) != Distances::NONE => goals.push(goal),
                _ => return Ok(Err(Unplanned::Blocked)),
            }
        }
        let robots = free.iter().enumerate();
        let robots =
            robots.map(|(rank, &(robot, start))| at.traveller(robot, start, goals.get(rank)));
        let robots = Vec::from_iter(robots);
        let steps = SPARE_STEPS + at.site.places().len();
        let budget = Budget::new(states(steps, robots.len()));
        self.seed += 1;
        Ok(
            match solve(at.ground(&closures), &robots, self.seed, &budget)? {
                Found::All(mut moves) => {
                    moves.iter_mut().for_each(|it| it.robot = free[it.robot].0);
                    Ok(moves)
                }
                Found::Most(_) => Err(Unplanned::NoRoom),
                Found::GaveUp(_) => Err(Unplanned::Undecided),
            },
        )
    }

    fn plan_together(&mut self, at: Situation, oldest_first: &[usize]) -> Result<(), Breach> {
        let planned = oldest_first.iter().copied();
        let planned =
            Vec::from_iter(planned.filter(|&it| at.arrival(&self.timetable, it).is_some()));
        let starts = Vec::from_iter(at.members.iter().map(|it| it.end));
        if planned.iter().any(|&it| !at.members[it].is_free) {
            return Ok(());
        }
        let Ok(moves) = self.search(at, &starts, &planned)? else {
            return Ok(());
        };
        let mut other = Timetable::new(at.site, starts.len());
        for robot in 0..starts.len() {
            if let Some(own) = self.timetable.itinerary(robot) {
                other.add(at.site, robot, Itinerary::at_rest(own.start, own.ready))?;
            }
        }
        other.extend(at.site, &moves)?;
        let cost = |timetable: &Timetable| {
            let mut arrivals = planned.iter().filter_map(|&it| at.arrival(timetable, it));
            let oldest = arrivals.next().unwrap_or_default();
            (oldest, oldest + arrivals.sum::<Time>())
        };
        let (new, old) = (cost(&other), cost(&self.timetable));
        if new.0 <= old.0 && new.1 < old.1 {
            self.timetable = other;
        }
        Ok(())
    }
}
