//! The goals that a scenario gives a robot with no trips, one after the other.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use rand::seq::IndexedRandom;
use regroup_control::runtime::Driver;
use regroup_control::runtime::wire::GoalState;
use regroup_control::{Team, Travel};
use regroup_traffic::{Closures, Fleets, PlaceId, Reach, Site};

use super::Vehicle;
use crate::scenario::Goals;

/// The pause after a goal that was not served, so that a robot that is shut in does not ask without end.
const PAUSE: Duration = Duration::from_secs(1);

/// How a goal has ended, by its supervisor's word.
#[derive(Clone, Copy, Debug)]
pub(crate) enum GoalEnd {
    /// With whether the robot has truly been there.
    Served(PlaceId, bool),
    Refused(PlaceId),
}

#[derive(Clone, Copy, Debug)]
struct Given {
    place: PlaceId,
    /// The number of the robot's last goal before this one.
    after: u64,
    has_been_there: bool,
}

#[derive(Debug)]
pub(crate) struct GoalQueue {
    listed: VecDeque<PlaceId>,
    /// The places from which further goals are drawn, and the world's time until which they are.
    pool: Arc<[PlaceId]>,
    until: Duration,
    given: Option<Given>,
    next_at: Duration,
}

impl GoalQueue {
    /// One for each robot that has goals.
    pub(super) fn of_team(team: &Team, site: &Site, goals: &Goals) -> Vec<Option<Self>> {
        let mut pools: Vec<(Fleets, Arc<[PlaceId]>)> = Vec::new();
        let mut pool_of = |travel: &Travel| {
            let fits = |it: &&(Fleets, Arc<[PlaceId]>)| {
                it.0 == travel.fleets && it.1.binary_search(&travel.start).is_ok()
            };
            pools
                .iter()
                .find(fits)
                .map(|it| Arc::clone(&it.1))
                .unwrap_or_else(|| {
                    let pool = round_trips(site, travel);
                    pools.push((travel.fleets, Arc::clone(&pool)));
                    pool
                })
        };
        let queues = team.robots().map(|(_, robot)| {
            let travel = robot.travel().filter(|it| it.trips.is_empty())?;
            let (listed, pool) = match goals.listed.get(robot.name()) {
                Some(listed) => (listed.iter().copied().collect(), Arc::default()),
                None if goals.random_for.is_zero() => return None,
                None if goals.among.is_empty() => (VecDeque::new(), pool_of(travel)),
                None => (VecDeque::new(), Arc::clone(&goals.among)),
            };
            Some(Self {
                listed,
                pool,
                until: goals.random_for,
                given: None,
                next_at: Duration::ZERO,
            })
        });
        queues.collect()
    }

    /// Whether every goal has ended, and no more will come.
    pub(crate) fn is_done(&self, time: Duration) -> bool {
        self.given.is_none()
            && self.listed.is_empty()
            && (self.pool.is_empty() || time >= self.until)
    }

    /// Gives the robot's driver its next goal if that is due, and says how the last one has ended.
    pub(crate) fn step(
        &mut self,
        (time, clock): (Duration, Duration),
        (site, vehicle): (&Site, &Vehicle),
        driver: &mut Driver,
        random: &mut impl Rng,
    ) -> Option<GoalEnd> {
        let (number, state) = driver.route()?.errand.unwrap_or((0, GoalState::Cancelled));
        let (mut end, mut again) = (None, None);
        if let Some(given) = &mut self.given {
            let mut reached = vehicle.strides.iter().filter(|it| it.arrived.is_some());
            given.has_been_there |= reached.any(|it| site.to(it.lane) == given.place)
                || vehicle.at == given.place && vehicle.lane().is_none();
            match (number > given.after).then_some(state) {
                Some(GoalState::Active) => return None,
                None if !driver.is_answered(clock) => return None,
                Some(GoalState::Arrived) => {
                    end = Some(GoalEnd::Served(given.place, given.has_been_there));
                }
                Some(GoalState::CutOff) => end = Some(GoalEnd::Refused(given.place)),
                // A `locate` has outdated the message, or a reload has cancelled the goal.
                Some(GoalState::Cancelled) | None => again = Some(given.place),
            }
            if !matches!(end, Some(GoalEnd::Served(..))) {
                self.next_at = time + PAUSE;
            }
            self.given = None;
        }
        again.into_iter().for_each(|it| self.listed.push_front(it));
        if time >= self.next_at && !self.is_done(time) {
            let place = (self.listed.pop_front()).or_else(|| self.pool.choose(random).copied());
            self.given = place.map(|place| Given {
                place,
                after: number,
                has_been_there: vehicle.at == place && vehicle.lane().is_none(),
            });
            driver.go_to(place.map(|it| site.name(it)));
        }
        end
    }
}

/// The places outside lifts to which a robot can get from its start, and from which it can get back.
fn round_trips(site: &Site, travel: &Travel) -> Arc<[PlaceId]> {
    let reach = Reach::new(site, &Closures::new(site), travel.fleets);
    let fits = |&it: &PlaceId| reach.is_round_trip(travel.start, it) && site.lift_at(it).is_none();
    site.places().filter(fits).collect()
}
