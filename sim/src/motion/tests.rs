//! Traffic on seeded random errands, judged by the referee, which knows nothing of routes or ranks.

use std::sync::Arc;
use std::time::Duration;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use regroup_automata::yaml::Document;
use regroup_control::Team;
use rstest::rstest;

use super::{MoveGoal, Traffic};
use crate::geometry::{Point, legs};
use crate::referee::Referee;
use crate::world::{World, WorldSource};

const TICK: f64 = 0.05;

/// Two rooms, with eight places for robots to trade.
const ROOMS: &str = "
  places: {p0: [1, 1], p1: [1, 3], p2: [2, 2], p3: [3, 3.3], p4: [9, 1], p5: [9, 3], p6: [8, 2], p7: [11, 2]}
  rooms:
    west: {from: [0, 0], to: [4, 4]}
    east: {from: [7, 0], to: [12, 4]}";
const ONE_LANE: &str = "
    lane: {from: [4, 1.6], to: [7, 2.4]}
  doors: {a: {from: [4, 1.6], to: [4, 2.4]}, b: {kind: doorway, from: [7, 1.6], to: [7, 2.4]}}";
const ONE_WAY_RING: &str = "
    middle: {from: [4, 0], to: [7, 4]}
  walls: [[[4, 2], [7, 2]], [[10, 1.2], [10.4, 2.8]]]
  doors:
    a: {kind: one_way, into: middle, from: [4, 0.5], to: [4, 1.3]}
    b: {kind: one_way, into: east, from: [7, 0.5], to: [7, 1.3], self_closing: false}
    c: {kind: one_way, into: middle, from: [7, 2.7], to: [7, 3.5]}
    d: {kind: one_way, into: west, from: [4, 2.7], to: [4, 3.5]}";

struct Yard {
    world: World,
    traffic: Traffic,
    referee: Referee,
}

impl Yard {
    fn new(floor: &str, robots: usize) -> Self {
        let (mut team, mut world) = (String::new(), String::new());
        for k in 0..robots {
            team += &format!("  r{k}: {{plant: {{cycle: [e{k}]}}, controllable: [e{k}]}}\n");
            let (radius, speed) = (0.2 + 0.03 * (k % 3) as f64, 1 + k % 4);
            world += &format!("  r{k}: {{start: p{k}, radius: {radius}, speed: {speed}}}\n");
        }
        let team = Team::parse(&format!("regroup: 1\nrobots:\n{team}")).unwrap();
        let world = format!("regroup_world: 1\nfloor:{floor}\nrobots:\n{world}");
        let source = WorldSource::read(Document::new("world", world)).unwrap();
        let world = source.world(&team, &|_| false).unwrap();
        let bodies = world
            .robots
            .iter()
            .map(|robot| robot.body.clone())
            .collect();
        let traffic = Traffic::new(Arc::clone(&world.floor), bodies);
        Self {
            world,
            traffic,
            referee: Referee::new(Arc::new(team), Default::default()),
        }
    }

    fn send(&mut self, robot: usize, goal: Point) {
        self.traffic.send(
            robot,
            Some(MoveGoal {
                goals: vec![goal],
                straight: false,
                pace: 1.0,
            }),
        );
    }

    /// Sends the robots to different places, of which others may be standing on any.
    fn scatter(&mut self, random: &mut Pcg64) -> Vec<Point> {
        let mut goals: Vec<_> = self
            .world
            .floor
            .places
            .iter()
            .map(|place| place.at)
            .collect();
        goals.shuffle(random);
        goals.truncate(self.world.robots.len());
        goals
            .iter()
            .enumerate()
            .for_each(|(robot, &goal)| self.send(robot, goal));
        goals
    }

    fn step(&mut self) {
        let before: Vec<_> = self
            .traffic
            .bodies()
            .map(|(_, body)| body.clone())
            .collect();
        self.traffic.step(TICK);
        self.referee
            .motion(Duration::ZERO, &self.world.floor, &self.traffic);
        for ((_, body), before) in self.traffic.bodies().zip(before) {
            let most = if body.halted { 0.0 } else { TICK + 1e-5 };
            assert!((body.position - before.position).norm() <= body.chassis.speed * most);
            let turned = crate::geometry::wrap(body.heading - before.heading).abs();
            assert!(turned <= body.chassis.turn_rate * most + 1e-9);
        }
    }

    /// Runs until nothing has moved for a second, and says where the robots are.
    fn settle(&mut self) -> Vec<Point> {
        let mut still = 0;
        for _ in 0..20_000 {
            self.step();
            still = if self.traffic.moving() { 0 } else { still + 1 };
            if still == 20 {
                break;
            }
        }
        self.traffic
            .bodies()
            .map(|(_, body)| body.position)
            .collect()
    }
}

#[rstest]
fn robots_trade_places_without_touching_or_jamming(
    #[values(ONE_LANE, ONE_WAY_RING)] between: &str,
    #[values(2, 5, 8)] robots: usize,
) {
    for seed in 0..60 {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut yard = Yard::new(&format!("{ROOMS}{between}"), robots);
        // Robots are halted, let go and sent elsewhere wherever they happen to be.
        for _ in 0..4 {
            yard.scatter(&mut random);
            for _ in 0..random.random_range(0..150) {
                if random.random_bool(0.05) {
                    yard.traffic
                        .halt(random.random_range(0..robots), random.random_bool(0.4));
                }
                yard.step();
            }
        }
        (0..robots).for_each(|robot| yard.traffic.halt(robot, false));
        let goals = yard.scatter(&mut random);
        assert_eq!(yard.settle(), goals, "seed {seed}");
        assert_eq!(yard.referee.violations(), [], "seed {seed}");
    }
}

#[test]
fn a_robot_waits_for_a_place_until_it_is_free() {
    let mut yard = Yard::new(&format!("{ROOMS}{ONE_LANE}"), 2);
    let [p0, p1, p2] = [0, 1, 2].map(|place| yard.world.floor.places[place].at);
    yard.send(0, p1);
    assert_eq!(yard.settle(), [p0, p1]);
    yard.send(1, p2);
    assert_eq!(yard.settle(), [p1, p2]);
}

#[test]
fn a_route_round_a_wall_is_nearly_as_short_as_a_taut_string() {
    let mut yard = Yard::new("\n  walls: [[[0, -9], [0, 3]]]\n  places: {p0: [-4, 0]}", 1);
    yard.send(0, Point::new(4.0, 0.0));
    yard.step();
    let route = legs(Point::new(-4.0, 0.0), yard.traffic.body(0).unwrap().route());
    let length: f64 = route.map(|leg| leg.length()).sum();
    // Two tangents to the circle of clearance round the wall's end, and the arc between them.
    let (clearance, to_end) = (0.25_f64, 5.0_f64);
    let arc = 2.0 * clearance * ((3.0_f64 / 4.0).atan() + (clearance / to_end).asin());
    let taut = 2.0 * (to_end.powi(2) - clearance.powi(2)).sqrt() + arc;
    assert!(
        (taut..taut + 0.05).contains(&length),
        "{length} against {taut}"
    );
}
