//! One plan that takes each robot from its start to its goal.

use std::cmp::Reverse;

use regroup_automata::{Budget, LimitReached};

use crate::planner::insert::{Insertion, insert};
use crate::planner::search::{Found, solve};
use crate::planner::{Finish, Ground, Traveller};
use crate::timetable::{Itinerary, Time, Timetable};
use crate::{Breach, Closures, Distances, Fleets, Move, Occupancy, PlaceId, Site, check};

/// The most entries in all the robots' tables of distances, each of which takes four bytes.
const MAX_DISTANCES: usize = 1 << 29;

/// How many states the first search for a quicker way may take, for each move of the present one.
const STATES_FOR_A_MOVE: usize = 6;

/// A search that finds none counts this many times, so that a crowd in which few can gain is soon left.
const PENALTY: usize = 4;

/// A robot that is to be taken somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Journey {
    /// Where it is.
    pub from: PlaceId,
    /// Where it is to stay.
    pub to: PlaceId,
    /// The lanes that it may drive.
    pub fleets: Fleets,
}

/// How hard [`route`] tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Breaks ties. The same seed gives the same plan.
    pub seed: u64,
    /// How many states may be searched for quicker ways, once there is a plan.
    pub refinement: usize,
}

impl Default for Effort {
    fn default() -> Self {
        Self {
            seed: 0,
            refinement: 20_000,
        }
    }
}

/// Why a plan does not take a robot to its goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CutOff {
    /// No open lanes lead there.
    NoWay,
    /// This robot's goal has a zone in common with it.
    GoalTaken(usize),
    /// The robots cannot all get past each other. The plan takes as many as can be taken without
    /// sending another to where it has no way to its own goal.
    NoRoom,
}

/// A plan that the rule has accepted.
#[derive(Clone, Debug)]
pub struct Routes {
    /// In an order in which they can be made one at a time.
    pub moves: Vec<Move>,
    /// The robots that it does not leave at their goals. They may be moved out of the way.
    pub cut_off: Vec<(usize, CutOff)>,
    /// For each robot that it does, the millimetres of its shortest way; and how many it could have
    /// driven by the time that it arrives, if all drive at one speed and wait only for their turns.
    pub arrivals: Vec<Option<(u64, u64)>>,
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unrouted {
    /// Two robots start in one zone.
    Starts(Breach),
    /// The search gave up, which says nothing about whether there is one.
    Undecided(LimitReached),
    /// The rule has refused the planner's plan. That is a bug in the planner.
    Refused(Breach),
}

/// Plans for all `journeys` at once, over the lanes that are open.
pub fn route(
    site: &Site,
    closures: &Closures,
    journeys: &[Journey],
    effort: Effort,
    budget: &Budget,
) -> Result<Routes, Unrouted> {
    Occupancy::new(site, journeys.iter().map(|it| Some(it.from))).map_err(Unrouted::Starts)?;
    if journeys.len().saturating_mul(site.places().len()) > MAX_DISTANCES {
        let limit = LimitReached::Memory(4 * MAX_DISTANCES as u64);
        return Err(Unrouted::Undecided(limit));
    }
    let goals = goals(site, closures, journeys, budget).map_err(Unrouted::Undecided)?;
    let robots = Vec::from_iter(journeys.iter().zip(&goals).map(|(it, goal)| Traveller {
        start: it.from,
        fleets: it.fleets,
        goal: goal.as_ref().ok(),
        reach: None,
    }));
    let ground = Ground {
        site,
        closures,
        finish: Finish::Stay,
    };
    let moves = match solve(ground, &robots, effort.seed, budget).map_err(Unrouted::Starts)? {
        Found::All(moves) | Found::Most(moves) => moves,
        Found::GaveUp(limit) => return Err(Unrouted::Undecided(limit)),
    };
    let timetable =
        refine(ground, &robots, &moves, effort.refinement).map_err(Unrouted::Refused)?;

    let moves = timetable.moves();
    let starts = Vec::from_iter(journeys.iter().map(|it| (it.from, it.fleets)));
    let ends =
        check(site, &starts, |it| closures.is_open(it), &moves).map_err(Unrouted::Refused)?;
    let arrives = |&robot: &usize| ends.place(robot) == Some(journeys[robot].to);
    let why = |robot: usize| *goals[robot].as_ref().err().unwrap_or(&CutOff::NoRoom);
    let arrival = |robot: usize| {
        let shortest = goals[robot].as_ref().ok()?.from(journeys[robot].from);
        let (time, _) = timetable.itinerary(robot)?.end(site);
        arrives(&robot).then_some((shortest.into(), time))
    };
    let all = 0..journeys.len();
    Ok(Routes {
        cut_off: (all.clone().filter(|it| !arrives(it)))
            .map(|it| (it, why(it)))
            .collect(),
        arrivals: all.map(arrival).collect(),
        moves,
    })
}

/// The distances to each goal that a robot can have. Of two that share a zone, the first is kept.
fn goals(
    site: &Site,
    closures: &Closures,
    journeys: &[Journey],
    budget: &Budget,
) -> Result<Vec<Result<Distances, CutOff>>, LimitReached> {
    let mut taken = vec![None; site.zone_count()];
    let goal = |(robot, it): (usize, &Journey)| {
        budget.watch(0)?;
        let (distances, zones) = (
            Distances::to(site, closures, it.fleets, it.to),
            site.zones_at(it.to),
        );
        if distances.from(it.from) == Distances::NONE {
            return Ok(Err(CutOff::NoWay));
        }
        if let Some(other) = zones.iter().find_map(|zone| taken[zone.index()]) {
            return Ok(Err(CutOff::GoalTaken(other)));
        }
        zones
            .iter()
            .for_each(|zone| taken[zone.index()] = Some(robot));
        Ok(Ok(distances))
    };
    journeys.iter().enumerate().map(goal).collect()
}

/// Gives the most delayed robots quicker ways between the others, for as long as that helps.
fn refine(
    ground: Ground,
    robots: &[Traveller],
    moves: &[Move],
    mut allowance: usize,
) -> Result<Timetable, Breach> {
    let site = ground.site;
    let mut timetable = Timetable::new(site, robots.len());
    for (number, robot) in robots.iter().enumerate() {
        timetable.add(site, number, Itinerary::at_rest(robot.start, 0))?;
    }
    timetable.extend(site, moves)?;
    let mut patience = STATES_FOR_A_MOVE;
    while allowance > 0 {
        let delay = |number: usize| -> Option<Time> {
            let (goal, (time, end)) =
                (robots[number].goal?, timetable.itinerary(number)?.end(site));
            let delay = time.saturating_sub(goal.from(robots[number].start).into());
            (end == goal.goal() && delay > 0).then_some(delay)
        };
        let mut delayed = Vec::from_iter((0..robots.len()).filter_map(|it| Some((delay(it)?, it))));
        delayed.sort_unstable_by_key(|&it| Reverse(it));
        let (mut has_gained, mut is_cut_short) = (false, false);
        for (_, number) in delayed {
            let Some(old) = (allowance > 0)
                .then(|| timetable.remove(site, number))
                .flatten()
            else {
                break;
            };
            let share = allowance.min(patience * (1 + old.legs.len()));
            let mut limits = Insertion {
                ready: 0,
                deadline: old.end(site).0,
                allowance: share,
            };
            let quicker = insert(ground, &timetable, &robots[number], &mut limits);
            let spent = share - limits.allowance + old.legs.len();
            allowance = allowance.saturating_sub(if quicker.is_some() {
                spent
            } else {
                PENALTY * spent
            });
            has_gained |= quicker.is_some();
            is_cut_short |= limits.allowance == 0;
            timetable.add(site, number, quicker.unwrap_or(old))?;
        }
        match (has_gained, is_cut_short) {
            (true, _) => timetable.retime(site, |_| 0)?,
            (false, true) => patience *= 4,
            (false, false) => break,
        }
    }
    Ok(timetable)
}
