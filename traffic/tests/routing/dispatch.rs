//! The dispatcher and the navigators together.

use rand::prelude::*;
use regroup_testing::cases;
use regroup_traffic::{
    Ability, Closure, DispatcherMemory, Heard, Navigator, Obstacle, Orders, Passage, Presence,
    Site, Ticket,
};

use crate::fleet::Fleet;
use crate::sites::{self, place};
use crate::zones::two_floors;

/// Places 0 to 6 are the top row, 7 and 8 the sides, and 9 to 15 the bottom row.
const RING: [&str; 3] = [".......", ".#####.", "......."];

fn fleet(rows: &[&str], starts: &[usize]) -> Fleet {
    let starts = Vec::from_iter(starts.iter().copied().map(place));
    let mut fleet = Fleet::new(sites::grid(rows), &starts, 0);
    fleet.run(1);
    fleet
}

fn serves(fleet: &mut Fleet, robot: usize) -> bool {
    fleet.run_until(120, |it| it.robots[robot].navigator.goal().is_none())
}

/// One of the things that go wrong, or are put right.
fn disturb(fleet: &mut Fleet, ledgers: &mut u64) {
    let (site, number) = (
        fleet.site.clone(),
        fleet.random.random_range(0..fleet.robots.len()),
    );
    let lane = site.lanes().choose(&mut fleet.random).unwrap();
    let (robot, flip) = (&mut fleet.robots[number], fleet.random.random_bool(0.4));
    match fleet.random.random_range(0..9) {
        0 => robot.is_dead = flip || robot.presence.is_some(),
        1 => robot.is_cut_off = flip,
        2 => robot.ability = if flip { Ability::Busy } else { Ability::Free },
        3 => robot.speed = if flip { 10 } else { 200 },
        4 if robot.driving.is_none() && !robot.is_dead => robot.navigator.locate(robot.place),
        5 if flip => fleet.dispatcher = None,
        5 => fleet.restart(),
        6 if flip && fleet.random.random_bool(0.3) => {
            *ledgers += 1;
            fleet.journal = DispatcherMemory::new(*ledgers, &fleet.vehicles);
            fleet.restart();
        }
        7 if robot.is_dead && flip => robot.presence = Some(Presence::Gone),
        _ => {
            let closure = Closure::lane(&site, site.from(lane), site.to(lane)).unwrap();
            fleet
                .dispatcher
                .iter_mut()
                .for_each(|it| _ = it.set_closed(closure, flip));
        }
    }
}

#[test]
fn no_zone_is_released_twice_and_every_goal_is_served_or_refused_after_any_trouble() {
    let (mut served, mut refused) = (0, 0);
    cases(150, |dice| {
        let places = dice.random_range(6..20);
        let site = sites::random(dice, places, 0.1);
        let count = dice.random_range(2..5);
        let starts = sites::apart(dice, &site, count);
        let (mut fleet, mut ledgers) = (Fleet::new(site, &starts, dice.next_u64()), 1);
        (fleet.loss, fleet.delay) = (dice.random_range(0.0..0.4), dice.random_range(0..10));
        for _ in 0..100 {
            for robot in 0..starts.len() {
                let is_idle =
                    fleet.robots[robot].navigator.goal().is_none() || fleet.is_refused(robot);
                if is_idle || fleet.random.random_bool(0.02) {
                    let goal = place(fleet.random.random_range(0..places));
                    fleet.send(robot, goal);
                }
            }
            if fleet.random.random_bool(0.5) {
                disturb(&mut fleet, &mut ledgers);
            }
            fleet.run(1);
        }

        fleet.restart();
        for closure in fleet.dispatcher().closed().clone() {
            fleet.dispatcher().set_closed(closure, false);
        }
        for robot in fleet.robots.iter_mut().filter(|it| it.presence.is_none()) {
            (robot.is_dead, robot.is_cut_off, robot.ability, robot.speed) =
                (false, false, Ability::Free, 300);
        }
        fleet.run(5);
        let is_settled = |fleet: &Fleet| {
            let mut robots = fleet.robots.iter().enumerate();
            robots.all(|(number, it)| {
                it.is_dead || it.navigator.goal().is_none() || fleet.is_refused(number)
            })
        };
        let orders = |fleet: &Fleet| {
            Vec::from_iter(
                fleet
                    .robots
                    .iter()
                    .map(|it| (it.navigator.clone(), it.orders.clone())),
            )
        };
        assert!(fleet.run_until(600, is_settled), "{:?}", orders(&fleet));
        served += fleet.robots.iter().map(|it| it.served).sum::<usize>();
        refused += (0..starts.len()).filter(|&it| fleet.is_refused(it)).count();
    });
    assert!(
        served > 10 * refused && served > 1000,
        "{served} and {refused}"
    );
}

#[test]
fn every_robot_of_a_crowd_is_served_again_and_again_among_dead_ends() {
    let site = sites::grid(&[
        "...........",
        ".#.#.#.#.#.",
        ".#.#.#.#.#.",
        ".#########.",
        "...........",
    ]);
    cases(3, |dice| {
        let mut fleet = Fleet::new(
            site.clone(),
            &sites::apart(dice, &site, 12),
            dice.next_u64(),
        );
        while fleet.robots.iter().any(|it| it.served < 4) {
            for robot in 0..12 {
                assert!(!fleet.is_refused(robot) && fleet.ticks < 30_000);
                if fleet.robots[robot].navigator.goal().is_none() {
                    let goal = site.places().choose(&mut fleet.random).unwrap();
                    fleet.send(robot, goal);
                }
            }
            fleet.run(1);
        }
    });
}

#[test]
fn a_robot_at_rest_is_moved_aside_unless_it_is_busy() {
    let mut fleet = fleet(&[".....", "#.###"], &[0, 3]);
    fleet.robots[1].ability = Ability::Busy;
    fleet.run(1);
    fleet.send(0, place(4));
    fleet.run(20);
    assert_eq!(fleet.robots[1].place, place(3));
    assert_eq!(fleet.robots[0].orders.obstacle, Some(Obstacle::Standing(1)));
    assert!(!fleet.is_refused(0));
    fleet.robots[1].ability = Ability::Free;
    assert!(serves(&mut fleet, 0));
}

#[test]
fn a_goal_for_which_there_is_no_room_is_refused() {
    let mut fleet = fleet(&["...."], &[0, 2]);
    fleet.send(0, place(3));
    assert!(fleet.run_until(10, |it| it.is_refused(0)));
}

#[test]
fn a_robot_whose_goal_is_cancelled_stops_where_its_released_lanes_end() {
    let mut fleet = fleet(&["...................."], &[0]);
    fleet.send(0, place(19));
    fleet.run(2);
    fleet.robots[0].navigator.set_goal(None);
    fleet.run(30);
    assert!(
        fleet.robots[0].place <= place(5),
        "{:?}",
        fleet.robots[0].place
    );
}

#[test]
fn robots_use_their_tickets_without_the_dispatcher() {
    let mut fleet = fleet(&["......"], &[1, 0]);
    fleet.send(0, place(5));
    fleet.send(1, place(4));
    fleet.run_until(5, |it| it.robots[1].navigator.ticketed().count() == 4);
    fleet.dispatcher = None;
    assert!(serves(&mut fleet, 1));
}

#[test]
fn a_closed_lane_is_driven_round_and_a_second_cuts_the_goal_off_until_it_opens() {
    let mut fleet = fleet(&RING, &[0]);
    fleet.send(0, place(6));
    fleet.run(1);
    let [top, bottom] =
        [(5, 6), (8, 6)].map(|(a, b)| Closure::lane(&fleet.site, place(a), place(b)).unwrap());
    fleet.dispatcher().set_closed(top, true);
    assert!(fleet.run_until(30, |it| it.robots[0].place == place(9)));
    fleet.dispatcher().set_closed(bottom, true);
    assert!(fleet.run_until(5, |it| it.is_refused(0)));
    fleet.dispatcher().set_closed(top, false);
    assert!(serves(&mut fleet, 0));
}

#[test]
fn a_dead_robot_keeps_all_its_tickets_until_it_is_gone() {
    let mut fleet = fleet(&RING, &[1, 0]);
    fleet.send(0, place(4));
    fleet.send(1, place(3));
    fleet.run(1);
    fleet.robots[0].is_dead = true;
    assert!(fleet.run_until(10, |it| it.is_refused(1)));
    fleet.send(1, place(5));
    assert!(serves(&mut fleet, 1));
    fleet.send(1, place(4));
    fleet.run(600);
    assert!(fleet.is_refused(1));
    fleet.robots[0].presence = Some(Presence::Gone);
    assert!(serves(&mut fleet, 1));
}

#[test]
fn others_go_round_a_late_robot() {
    let mut fleet = fleet(&RING, &[1, 0]);
    fleet.robots[0].speed = 1;
    fleet.send(0, place(8));
    fleet.send(1, place(6));
    assert!(fleet.run_until(60, |it| it.robots[1].served == 1));
    assert_eq!(fleet.robots[0].place, place(1));
    assert_eq!(fleet.robots[0].orders.obstacle, Some(Obstacle::Late));
}

#[test]
fn a_robot_that_overshoots_endangers_those_who_are_there() {
    let mut fleet = fleet(&RING, &[0, 2, 12]);
    let site = fleet.site.clone();
    fleet.robots[0].navigator.reach(&site, place(3));
    fleet.run(1);
    let dangers = |fleet: &Fleet| Vec::from_iter(fleet.robots.iter().map(|it| it.orders.danger));
    assert_eq!(dangers(&fleet), [None, Some(0), None]);
    fleet.robots[0].place = place(3);
    fleet.robots[0].navigator.locate(place(3));
    fleet.send(1, place(4));
    assert!(serves(&mut fleet, 1));
    assert_eq!(dangers(&fleet), [None; 3]);
}

#[test]
fn a_robot_that_is_located_on_another_waits_until_they_are_located_apart() {
    let mut fleet = fleet(&RING, &[0, 2]);
    fleet.robots[0].navigator.locate(place(2));
    fleet.run(5);
    assert_eq!(fleet.robots[0].orders.obstacle, Some(Obstacle::Standing(1)));
    assert_eq!(fleet.robots[1].orders.danger, Some(0));
    fleet.robots[1].navigator.locate(place(3));
    (fleet.robots[0].place, fleet.robots[1].place) = (place(2), place(3));
    fleet.send(0, place(0));
    assert!(serves(&mut fleet, 0));
    assert_eq!(fleet.robots[1].orders.danger, None);
}

#[test]
fn all_that_a_runaway_can_reach_is_reserved_for_it() {
    let mut fleet = fleet(&["....#..."], &[0, 3, 4]);
    fleet.robots[0].ability = Ability::Runaway;
    fleet.send(1, place(2));
    fleet.send(2, place(6));
    assert!(serves(&mut fleet, 2));
    assert_eq!(fleet.robots[1].orders.danger, Some(0));
    assert_eq!(fleet.robots[1].place, place(3));
}

#[test]
fn a_dispatcher_with_no_journal_waits_for_a_robot_that_it_has_not_heard() {
    let mut fleet = fleet(&RING, &[0, 9]);
    fleet.send(0, place(3));
    assert!(serves(&mut fleet, 0));
    fleet.robots[0].is_dead = true;
    fleet.journal = DispatcherMemory::new(2, &fleet.vehicles);
    fleet.restart();
    fleet.send(1, place(4));
    fleet.run(30);
    assert_eq!(fleet.robots[1].orders.obstacle, Some(Obstacle::Unknown(0)));
    assert_eq!(fleet.robots[1].place, place(9));
    fleet.robots[0].is_dead = false;
    assert!(serves(&mut fleet, 1));
}

#[test]
fn a_dispatcher_with_the_journal_of_another_mission_waits_for_it_too() {
    let mut other = fleet(&RING, &[0, 9]);
    other.journal = DispatcherMemory::new(2, &other.vehicles);
    other.robots[0].navigator = Navigator::new(place(0));
    other.robots[1].navigator = Navigator::new(place(9));
    other.restart();
    other.run(2);

    let mut fleet = fleet(&RING, &[0, 9]);
    fleet.send(0, place(3));
    assert!(serves(&mut fleet, 0));
    fleet.robots[0].is_dead = true;
    fleet.journal = other.journal;
    fleet.restart();
    fleet.send(1, place(4));
    fleet.run(30);
    assert_eq!(fleet.robots[1].orders.obstacle, Some(Obstacle::Unknown(0)));
}

#[test]
fn a_robot_that_keeps_its_goal_after_arriving_is_not_counted_on_to_make_way() {
    let mut navigator = Navigator::new(place(0));
    navigator.set_goal(Some(place(0)));
    assert_eq!(navigator.standing(Ability::Free).ability, Ability::Busy);
}

#[test]
fn a_navigator_with_an_old_journal_or_none_knows_that_it_is_lost() {
    for is_old in [true, false] {
        let mut fleet = fleet(&RING, &[0]);
        let old = if is_old {
            fleet.robots[0].navigator.clone()
        } else {
            Navigator::new(place(0))
        };
        fleet.send(0, place(3));
        assert!(serves(&mut fleet, 0));
        fleet.robots[0].navigator = old;
        fleet.run(1);
        assert!(fleet.robots[0].navigator.lost().is_some());
        fleet.robots[0].navigator.locate(place(3));
        fleet.send(0, place(5));
        assert!(serves(&mut fleet, 0));
    }
}

#[test]
fn a_lift_is_asked_for_and_waited_on_at_each_level() {
    let (site, heard): (Site, _) = (two_floors(), Heard::default());
    let lanes =
        [(1, 2), (2, 3), (3, 4)].map(|(a, b)| site.lane_between(place(a), place(b)).unwrap());
    let tickets = (1..).zip(lanes).map(|(number, lane)| Ticket {
        number,
        lane,
        after: Vec::new(),
    });
    let mut navigator = Navigator::new(place(1));
    navigator.obey(&site, &Orders::default());
    navigator.obey(
        &site,
        &Orders {
            placing: 1,
            tickets: tickets.collect(),
            ..Orders::default()
        },
    );
    for (level, reached) in [(0, 2), (1, 4)] {
        let wanted = Passage::Lift(0, level);
        navigator.release(&site, &heard, |it| it != wanted);
        assert!(navigator.is_at_rest());
        assert_eq!(navigator.requests(&site, &heard, true), [wanted]);
        navigator.release(&site, &heard, |it| it == wanted);
        assert_eq!(navigator.requests(&site, &heard, true), [wanted]);
        navigator.reach(&site, place(reached));
        assert_eq!(navigator.place(), place(reached));
    }
    assert_eq!(navigator.requests(&site, &heard, true), []);
}
