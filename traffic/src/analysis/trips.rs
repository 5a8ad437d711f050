//! What each failure cuts off for robots whose trips are known.
//!
//! A robot may set out from its start, or from any of its goals that it can reach. Which of them
//! follows which is the business of its automata, so every order counts here.

use std::collections::{BTreeMap, BTreeSet};

use fixedbitset::FixedBitSet;
use regroup_automata::{Budget, LimitReached};
use rustc_hash::FxHashMap;

use super::failures::{Failure, Needs};
use super::forest::Forest;
use crate::{Closures, Fleets, PlaceId, Reach, Site};

/// Where a robot starts, and where its trips lead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Itinerary {
    /// Where it starts.
    pub start: PlaceId,
    /// Whose lanes it may drive.
    pub fleets: Fleets,
    /// The goal of each trip.
    pub goals: Vec<PlaceId>,
}

/// A trip that has no way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CutTrip {
    /// The position of its robot's itinerary.
    pub robot: usize,
    /// Its position among that robot's goals.
    pub trip: usize,
    /// The robot's start if there is no way from there; or else the first of its other goals from
    /// which there is none.
    pub from: PlaceId,
}

/// All that is found of some robots' trips.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TripAnalysis {
    /// The trips that have no way while nothing has failed.
    pub unreachable: Vec<CutTrip>,
    /// The failures that take a way from some trips, with those trips. All are in order.
    pub cuts: Vec<(Failure, Vec<CutTrip>)>,
}

/// For each robot and trip, the first origin from which there is no way, as its rank and its place.
type Origins = BTreeMap<(usize, usize), (usize, PlaceId)>;

/// Examines every single failure. No robot sets out from a place that a dead robot holds, and no trip
/// can end at one. The budget's states are the cut-off trips of all failures.
pub fn analyse_trips(
    site: &Site,
    robots: &[Itinerary],
    budget: &Budget,
) -> Result<TripAnalysis, LimitReached> {
    // The robots that may set out from each place, with that place's rank among their origins.
    let mut origins = FxHashMap::<Fleets, (Reach, BTreeMap<_, Vec<_>>)>::default();
    for (index, robot) in robots
        .iter()
        .enumerate()
        .filter(|it| !it.1.goals.is_empty())
    {
        let fresh = || {
            (
                Reach::new(site, &Closures::new(site), robot.fleets),
                BTreeMap::new(),
            )
        };
        let (reach, users) = origins.entry(robot.fleets).or_insert_with(fresh);
        for (rank, &origin) in [&robot.start].into_iter().chain(&robot.goals).enumerate() {
            if reach.leads(robot.start, origin) {
                users.entry(origin).or_default().push((index, rank));
            }
        }
    }
    if origins.is_empty() {
        return Ok(TripAnalysis::default());
    }
    let needs = Needs::new(site);
    let mut closers = vec![Vec::new(); site.lanes().len()];
    let mut holders = vec![Vec::new(); site.zone_count()];
    for failure in Failure::all(site) {
        budget.watch(0)?;
        (failure.zones(site).iter()).for_each(|it| holders[it.index()].push(failure));
        (needs.closed([failure]).iter()).for_each(|it| closers[it.index()].push(failure));
    }
    let (mut unreachable, mut cuts) = (Origins::new(), BTreeMap::<_, Origins>::new());
    let mut found = 0;
    for (fleets, (_, users)) in origins {
        let mut usable = FixedBitSet::with_capacity(site.lanes().len());
        usable.extend(
            site.lanes()
                .filter(|&it| site.admits(it, fleets))
                .map(|it| it.index()),
        );
        for (origin, users) in users {
            // Adds the trips to the goals that are lost, and returns how many are new.
            let note = |all: &mut Origins, is_lost: &dyn Fn(PlaceId) -> bool| {
                let before = all.len();
                for &(robot, rank) in &users {
                    let goals = robots[robot].goals.iter().enumerate();
                    for (trip, _) in goals.filter(|it| is_lost(*it.1)) {
                        let first = all.entry((robot, trip)).or_insert((rank, origin));
                        *first = (rank, origin).min(*first);
                    }
                }
                all.len() - before
            };
            let mut forest = Forest::new(site, &usable, &[origin], false);
            note(&mut unreachable, &|it| forest.branch_size(it) == 0);
            let mut goals = BTreeSet::from_iter(users.iter().flat_map(|it| &robots[it.0].goals));
            goals.retain(|&&it| forest.branch_size(it) > 0);
            // Only a failure at the origin, or on the present way to a goal, can cut that off.
            let lanes = BTreeSet::from_iter(goals.iter().flat_map(|&&it| forest.way(it)));
            let on_way = lanes.iter().flat_map(|it| &closers[it.index()]);
            let here = site.zones_at(origin).iter();
            let here = here.flat_map(|it| &holders[it.index()]);
            for &failure in BTreeSet::from_iter(on_way.chain(here)) {
                budget.watch(found)?;
                let is_held = |place| {
                    (site.zones_at(place).iter()).any(|it| failure.zones(site).contains(it))
                };
                let mut lost = match is_held(origin) {
                    true => goals
                        .iter()
                        .map(|&&it| it)
                        .filter(|&it| is_held(it))
                        .collect(),
                    false => forest.cut_off(&needs.closed([failure])),
                };
                lost.retain(|it| goals.contains(it));
                if !lost.is_empty() {
                    lost.sort_unstable();
                    let all = cuts.entry(failure).or_default();
                    found += note(all, &|it| lost.binary_search(&it).is_ok());
                    budget.charge(found)?;
                }
            }
        }
    }
    let listed = |all: Origins| {
        let trip = |((robot, trip), (_, from))| CutTrip { robot, trip, from };
        Vec::from_iter(all.into_iter().map(trip))
    };
    Ok(TripAnalysis {
        unreachable: listed(unreachable),
        cuts: cuts.into_iter().map(|it| (it.0, listed(it.1))).collect(),
    })
}
