//! The robots of a team with a site, as they truly move, and the site's doors and lifts.
//!
//! - `vehicle` drives one robot along lanes, and `goals` says where one with no trips is to go.
//! - `passages` has the doors and lifts.

mod goals;
mod passages;
mod vehicle;

use std::sync::Arc;
use std::time::Duration;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use regroup_control::RobotId;
use regroup_control::runtime::Translation;
use regroup_traffic::{PlaceId, Site};

pub(crate) use self::goals::{GoalEnd, GoalQueue};
pub(crate) use self::passages::Passages;
pub(crate) use self::vehicle::Vehicle;
use crate::Scenario;
use crate::report::SiteReport;

/// The most moves that a report lists.
const MAX_MOVES: usize = 2_000_000;

#[derive(Debug)]
pub(crate) struct SiteRobots {
    pub site: Arc<Site>,
    /// For each of the team's robots, if it is on the site.
    pub vehicles: Vec<Option<Vehicle>>,
    /// The same, if the scenario gives it goals.
    pub goals: Vec<Option<GoalQueue>>,
    pub passages: Passages,
    pub random: Pcg64,
    /// How many goals and trips have ended at their places, and how many have been refused or given up.
    pub served: u64,
    pub refused: u64,
    /// A robot, a place, and when it set off for it and came to it.
    moves: Vec<(Arc<str>, PlaceId, Duration, Duration)>,
    moves_left_out: u64,
}

impl SiteRobots {
    /// They stand at their starts. `None` if the team has no site.
    pub(crate) fn new(scenario: &Scenario, seed: u64) -> Option<Self> {
        let (team, site) = (&scenario.team, scenario.team.site()?);
        let robots = team.robots().zip(&scenario.world.robots);
        let vehicles = robots.map(|((_, robot), setup)| {
            Some(Vehicle::new(robot.name(), robot.travel()?, setup.speed))
        });
        Some(Self {
            vehicles: vehicles.collect(),
            goals: GoalQueue::of_team(team, site, &scenario.goals),
            passages: Passages::new(site),
            random: Pcg64::seed_from_u64(!seed),
            served: 0,
            refused: 0,
            moves: Vec::new(),
            moves_left_out: 0,
            site: Arc::clone(site),
        })
    }

    /// Goes on with the robots of `next`, which is made for a reloaded team.
    pub(crate) fn reload(&mut self, next: Self, old: &[RobotId], to: Translation) {
        carry_over(&mut self.vehicles, next.vehicles, old, to);
        carry_over(&mut self.goals, next.goals, old, to);
    }

    /// A robot's vehicle, unless it has none or has been taken away.
    pub(crate) fn vehicle(&self, robot: RobotId) -> Option<&Vehicle> {
        (self.vehicles[robot.index()].as_ref()).filter(|it| !it.is_gone)
    }

    /// Notes the lanes that a robot has completed in its last step.
    pub(crate) fn record_moves(&mut self, robot: RobotId) {
        if let Some(vehicle) = &self.vehicles[robot.index()] {
            for (stride, arrived) in vehicle
                .strides
                .iter()
                .filter_map(|it| Some((it, it.arrived?)))
            {
                let (name, place) = (Arc::clone(&vehicle.name), self.site.to(stride.lane));
                match self.moves.len() < MAX_MOVES {
                    true => self.moves.push((name, place, stride.left, arrived)),
                    false => self.moves_left_out += 1,
                }
            }
        }
    }

    /// What the robots have done in a mission of this many `seconds`.
    pub(crate) fn report(&self, seconds: f64) -> SiteReport {
        let rounded = |time: Duration| time.as_millis() as f64 / 1000.0;
        let moves = self.moves.iter().map(|(robot, place, left, arrived)| {
            let place = self.site.name(*place).to_owned();
            (robot.to_string(), place, rounded(*left), rounded(*arrived))
        });
        SiteReport {
            moves: moves.collect(),
            moves_left_out: self.moves_left_out,
            goals_served: self.served,
            goals_refused: self.refused,
            goals_per_minute: match seconds > 0.0 {
                true => self.served as f64 * 60.0 / seconds,
                false => 0.0,
            },
        }
    }
}

/// Puts `fresh` in the place of `items`, but keeps the item of each `old` robot that has one in both.
pub(crate) fn carry_over<T>(
    items: &mut Vec<Option<T>>,
    fresh: Vec<Option<T>>,
    old: &[RobotId],
    to: Translation,
) {
    for (&robot, item) in old.iter().zip(std::mem::replace(items, fresh)) {
        let next = to.robot(robot).and_then(|it| items[it.index()].as_mut());
        if let Some((next, item)) = next.zip(item) {
            *next = item;
        }
    }
}
