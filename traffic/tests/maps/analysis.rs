//! The analysis, against a plain search of the whole site for each failure.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use rand::Rng;
use regroup_automata::{Budget, LimitReached};
use regroup_testing::cases;
use regroup_traffic::{
    Closures, Cut, CutTrip, Failure, Fleets, Itinerary, LaneId, Passage, PlaceId, Site,
    analyse_site, analyse_trips,
};

use crate::random_site;

fn closures(site: &Site, failures: &[Failure]) -> Closures {
    let mut closures = Closures::new(site);
    for &failure in failures {
        closures.close_zones(site, failure.zones(site).iter().copied());
        let ends = |lane| {
            [
                site.from(lane).min(site.to(lane)),
                site.from(lane).max(site.to(lane)),
            ]
        };
        let fails = |&lane: &LaneId| match failure {
            Failure::Lane(blocked) => ends(lane) == ends(blocked),
            Failure::Door(door) => site.passages(lane).contains(&Passage::Door(door)),
            Failure::Lift(lift) => ends(lane).iter().any(|&it| site.lift_at(it) == Some(lift)),
            _ => false,
        };
        site.lanes()
            .filter(fails)
            .for_each(|it| closures.close_lane(it));
    }
    closures
}

/// Whether there is a way between two places, by Warshall's algorithm.
fn ways(site: &Site, is_open: impl Fn(LaneId) -> bool) -> impl Fn(PlaceId, PlaceId) -> bool {
    let mut rows = Vec::from_iter(site.places().map(|it| 1_u32 << it.index()));
    for lane in site.lanes().filter(|&it| is_open(it)) {
        rows[site.from(lane).index()] |= 1 << site.to(lane).index();
    }
    for via in 0..rows.len() {
        let onward = rows[via];
        (rows.iter_mut().filter(|it| **it >> via & 1 == 1)).for_each(|it| *it |= onward);
    }
    move |from, to| rows[from.index()] >> to.index() & 1 == 1
}

/// Some places in groups with round trips, the largest first.
fn groups(places: &[PlaceId], leads: impl Fn(PlaceId, PlaceId) -> bool) -> Vec<Vec<PlaceId>> {
    let group = |&a: &PlaceId| {
        Vec::from_iter(
            places
                .iter()
                .copied()
                .filter(|&b| leads(a, b) && leads(b, a)),
        )
    };
    let mut groups = Vec::from_iter(places.iter().map(group));
    groups.sort_by_key(|it| (Reverse(it.len()), it[0]));
    groups.dedup();
    groups
}

#[test]
fn a_site_loses_what_a_plain_search_finds() {
    let mut kinds = std::collections::HashSet::new();
    cases(1500, |dice| {
        let site = &random_site(dice);
        let analysis = analyse_site(site, &Budget::default()).unwrap();
        let (mut served, mut blocking) = (Vec::new(), Vec::new());
        for (index, found) in analysis.fleets.iter().enumerate() {
            let fleet = Fleets::only(index);
            let is_end = |it| {
                site.lanes()
                    .any(|lane| [site.from(lane), site.to(lane)].contains(&it))
            };
            let own = Vec::from_iter(
                site.places()
                    .filter(|&it| is_end(it) && site.fleets_at(it).meets(fleet)),
            );
            let after = |failures: &[Failure]| {
                let (closures, own) = (closures(site, failures), &own);
                ways(site, move |it| {
                    closures.allows(site, it, fleet) && own.contains(&site.to(it))
                })
            };
            let networks = groups(&own, after(&[]));
            assert_eq!(found.networks, networks);
            let cut = |failures: &[Failure]| {
                let (mut cut, leads) = (Cut::default(), after(failures));
                for mut places in networks.clone() {
                    places.retain(|it| {
                        !failures
                            .iter()
                            .any(|failure| failure.places(site).contains(it))
                    });
                    cut.places
                        .extend(groups(&places, &leads).into_iter().skip(1).flatten());
                    let pairs = places
                        .iter()
                        .flat_map(|&a| places.iter().map(move |&b| (a, b)));
                    cut.round_trips += pairs
                        .filter(|&(a, b)| a < b && !(leads(a, b) && leads(b, a)))
                        .count() as u64;
                }
                cut.places.sort();
                cut.count = cut.places.len();
                cut
            };
            let cuts = Failure::all(site).into_iter().map(|it| (it, cut(&[it])));
            let cuts = Vec::from_iter(cuts.filter(|it| it.1.count > 0));
            assert_eq!(found.cuts, cuts, "{:?}", site.layout());
            let parking = site.places().filter(|&it| site.place(it).parking);
            assert_eq!(
                found.when_parked,
                cut(&Vec::from_iter(parking.map(Failure::DeadAt)))
            );
            kinds.extend(cuts.iter().map(|it| std::mem::discriminant(&it.0)));
            blocking.extend(cuts.iter().map(|it| it.0));
            served.extend(networks.iter().filter(|it| it.len() > 1).flatten().copied());
        }
        let rests = |it: &PlaceId| served.contains(it) && !blocking.contains(&Failure::DeadAt(*it));
        assert_eq!(
            analysis.resting,
            Vec::from_iter(site.places().filter(rests))
        );
    });
    assert_eq!(
        kinds.len(),
        5,
        "every kind of failure has cut something off"
    );
}

#[test]
fn robots_lose_the_trips_that_a_plain_search_finds() {
    let mut from_goals = 0;
    cases(1500, |dice| {
        let site = &random_site(dice);
        let robots = Vec::from_iter((0..dice.random_range(1..4)).map(|_| {
            let places = 0..dice.random_range(1..5);
            let places = places.map(|_| PlaceId::new(dice.random_range(0..site.places().len())));
            let mut goals = Vec::from_iter(places);
            let start = goals.remove(0);
            let fleets = site.fleets_at(start);
            Itinerary {
                start,
                fleets,
                goals,
            }
        }));
        let lost = |failure: Option<Failure>| {
            let (closures, mut lost) = (closures(site, failure.as_slice()), Vec::new());
            let held = failure.map_or(&[][..], |it| it.zones(site));
            let is_held = |place| site.zones_at(place).iter().any(|it| held.contains(it));
            for (
                robot,
                Itinerary {
                    start,
                    fleets,
                    goals,
                },
            ) in robots.iter().enumerate()
            {
                let before = ways(site, |it| site.admits(it, *fleets));
                let after = ways(site, |it| closures.allows(site, it, *fleets));
                for (trip, &goal) in goals.iter().enumerate() {
                    let is_lost = |&from: &PlaceId| match failure {
                        None => !before(from, goal),
                        _ => {
                            before(from, goal)
                                && (is_held(goal) || !is_held(from) && !after(from, goal))
                        }
                    };
                    let origins = [start].into_iter().chain(goals).copied();
                    let from = origins.filter(|&it| before(*start, it)).find(is_lost);
                    lost.extend(from.map(|from| CutTrip { robot, trip, from }));
                }
            }
            lost
        };
        let analysis = analyse_trips(site, &robots, &Budget::default()).unwrap();
        assert_eq!(analysis.unreachable, lost(None));
        let cuts = Failure::all(site)
            .into_iter()
            .map(|it| (it, lost(Some(it))));
        let cuts = Vec::from_iter(cuts.filter(|it| !it.1.is_empty()));
        assert_eq!(analysis.cuts, cuts, "{robots:?} on {:?}", site.layout());
        let trips = cuts.iter().flat_map(|it| &it.1);
        from_goals += trips.filter(|it| it.from != robots[it.robot].start).count();
    });
    assert!(from_goals > 100);
}

#[test]
fn a_limit_is_an_error_and_not_an_empty_answer() {
    let site = crate::formats::site("a.yaml", "regroup_site: 1\nlanes: [[a, b], [b, c]]");
    let stopped = Budget::default().watched(|_| ControlFlow::Break(()));
    assert_eq!(analyse_site(&site, &stopped), Err(LimitReached::Stopped));
    let robot = Itinerary {
        start: PlaceId::new(0),
        fleets: Fleets::ALL,
        goals: vec![PlaceId::new(2)],
    };
    assert!(analyse_trips(&site, &[robot], &Budget::new(2)).is_err());
}
