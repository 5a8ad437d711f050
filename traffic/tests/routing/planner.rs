//! The planner against exhaustive search.

use std::collections::HashSet;

use rand::prelude::*;
use regroup_automata::Budget;
use regroup_testing::cases;
use regroup_traffic::{
    Breach, Closures, CutOff, Effort, Fleets, Journey, Move, PlaceId, Routes, Site, Unrouted,
    check, route,
};

use crate::sites::{self, place};

fn journeys(starts: &[PlaceId], goals: &[PlaceId]) -> Vec<Journey> {
    let fleets = Fleets::ALL;
    (starts.iter().zip(goals))
        .map(|(&from, &to)| Journey { from, to, fleets })
        .collect()
}

fn plan(site: &Site, closures: &Closures, journeys: &[Journey]) -> Routes {
    route(
        site,
        closures,
        journeys,
        Effort::default(),
        &Budget::default(),
    )
    .unwrap()
}

/// The places to which one robot can go next, by the definition of the rule.
fn steps(site: &Site, closures: &Closures, places: &[PlaceId], robot: usize) -> Vec<PlaceId> {
    let others = places.iter().enumerate().filter(|it| it.0 != robot);
    let held = Vec::from_iter(others.flat_map(|it| site.zones_at(*it.1)));
    let open = site
        .leaving(places[robot])
        .filter(|&it| closures.is_open(it));
    let free = open.filter(|&it| {
        site.zones_along(it)
            .iter()
            .all(|zone| !held.contains(&zone))
    });
    free.map(|it| site.to(it)).collect()
}

fn reachable(site: &Site, closures: &Closures, starts: &[PlaceId]) -> HashSet<Vec<PlaceId>> {
    let (mut seen, mut due) = (HashSet::new(), vec![starts.to_vec()]);
    while let Some(places) = due.pop() {
        if seen.insert(places.clone()) {
            for robot in 0..places.len() {
                for to in steps(site, closures, &places, robot) {
                    due.push([&places[..robot], &[to], &places[robot + 1..]].concat());
                }
            }
        }
    }
    seen
}

#[test]
fn it_routes_all_robots_exactly_if_exhaustive_search_does() {
    let mut outcomes = [0; 3];
    cases(1500, |dice| {
        let places = dice.random_range(3..9);
        let site = sites::random(dice, places, 0.25);
        let mut closures = Closures::new(&site);
        if dice.random_bool(0.2) {
            closures.close_place(&site, place(dice.random_range(0..places)));
        }
        let count = dice.random_range(1..5);
        let all = journeys(
            &sites::apart(dice, &site, count),
            &sites::apart(dice, &site, count),
        );
        let (mut now, goals): (Vec<_>, Vec<_>) = all.iter().map(|it| (it.from, it.to)).unzip();
        let has_way =
            |it: &&Journey| reachable(&site, &closures, &[it.from]).contains(&vec![it.to]);
        let with_way = all.iter().filter(has_way).count();
        let arrived =
            |places: &Vec<PlaceId>| places.iter().zip(&goals).filter(|it| it.0 == it.1).count();
        let most = reachable(&site, &closures, &now)
            .iter()
            .map(arrived)
            .max()
            .unwrap();

        let routes = plan(&site, &closures, &all);
        for Move { robot, lane } in routes.moves {
            assert_eq!(site.from(lane), now[robot]);
            assert!(steps(&site, &closures, &now, robot).contains(&site.to(lane)));
            now[robot] = site.to(lane);
        }
        let is_two_way =
            |it| closures.is_open(it) && site.lane_between(site.to(it), site.from(it)).is_some();
        if most == with_way || site.lanes().all(is_two_way) {
            assert_eq!(arrived(&now), most, "{all:?} on {:?}", site.layout());
        }
        assert_eq!(routes.cut_off.len(), all.len() - arrived(&now));
        let no_way = routes.cut_off.iter().filter(|it| it.1 == CutOff::NoWay);
        assert_eq!(no_way.count(), all.len() - with_way);
        outcomes[usize::from(most < all.len()) + usize::from(most < with_way)] += 1;
    });
    assert!(outcomes.iter().all(|&it| it > 100), "{outcomes:?}");
}

#[test]
fn robots_do_not_rotate_round_a_full_cycle() {
    let site = Site::new(sites::graph(3, &[(0, 1), (1, 2), (2, 0)])).unwrap();
    let (starts, goals) = ([0, 1, 2].map(place), [1, 2, 0].map(place));
    let routes = plan(&site, &Closures::new(&site), &journeys(&starts, &goals));
    assert_eq!((routes.moves.len(), routes.cut_off.len()), (0, 3));

    let step = |robot: usize| Move {
        robot,
        lane: site.lane_between(starts[robot], goals[robot]).unwrap(),
    };
    let refused = check(
        &site,
        &starts.map(|it| (it, Fleets::ALL)),
        |_| true,
        &[0, 1, 2].map(step),
    );
    assert!(matches!(
        refused,
        Err(Breach::Held {
            robot: 0,
            holder: 1,
            ..
        })
    ));
}

#[test]
fn the_rule_refuses_a_closed_lane_and_one_that_begins_elsewhere() {
    let site = sites::grid(&["..."]);
    let lane = site.lane_between(place(1), place(2)).unwrap();
    let step = Move { robot: 0, lane };
    let from =
        |start, is_open| check(&site, &[(place(start), Fleets::ALL)], |_| is_open, &[step]).err();
    assert_eq!(from(1, true), None);
    assert_eq!(from(1, false), Some(Breach::Forbidden(step)));
    assert_eq!(from(0, true), Some(Breach::Elsewhere(step)));
}

#[test]
fn a_search_that_gives_up_is_undecided() {
    let site = sites::grid(&["........................"]);
    let all = journeys(&[0, 5, 10, 15].map(place), &[15, 10, 5, 0].map(place));
    let result = route(
        &site,
        &Closures::new(&site),
        &all,
        Effort::default(),
        &Budget::new(1000),
    );
    assert!(matches!(result, Err(Unrouted::Undecided(_))));
}

#[test]
fn a_crowd_gets_through_corridors_and_dead_ends() {
    let site = sites::grid(&[
        "...............",
        ".#.#.#.#.#.#.#.",
        ".#.#.#.#.#.#.#.",
        ".#.#.#.#.#.#.#.",
        ".###.###.###.#.",
        "...............",
    ]);
    cases(30, |dice| {
        let all = journeys(
            &sites::apart(dice, &site, 24),
            &sites::apart(dice, &site, 24),
        );
        assert_eq!(plan(&site, &Closures::new(&site), &all).cut_off, []);
    });
}
