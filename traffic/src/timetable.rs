//! A plan with a time for each move, so that one robot's part can be changed without the others'.
//!
//! The times are guesses, and no robot keeps to them. They serve as proof: if no two robots hold a zone
//! at the same time, the moves in the order of their times are a plan under the [rule](crate::rule).
//! [`Timetable::add`] refuses whatever would spoil that, in time proportional to the one route.

use std::collections::VecDeque;

use crate::{Breach, LaneId, Move, PlaceId, Site, ZoneId};

/// Time is measured in the millimetres that a robot could have driven.
pub(crate) type Time = u64;
pub(crate) const NEVER: Time = Time::MAX;

/// One robot's part of a plan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Itinerary {
    /// It holds this place from the beginning of time, and can leave it once it is `ready`.
    pub start: PlaceId,
    pub ready: Time,
    /// Each lane, with the time at which it sets off along it.
    pub legs: VecDeque<(Time, LaneId)>,
}

impl Itinerary {
    pub(crate) fn at_rest(start: PlaceId, ready: Time) -> Self {
        Self {
            start,
            ready,
            legs: VecDeque::new(),
        }
    }

    /// Each place that it comes to, with the time.
    pub(crate) fn arrivals(&self, site: &Site) -> impl DoubleEndedIterator<Item = (Time, PlaceId)> {
        let arrival = |&(at, lane): &(Time, _)| (at + duration(site, lane), site.to(lane));
        std::iter::once((self.ready, self.start)).chain(self.legs.iter().map(arrival))
    }

    /// When and where it comes to rest.
    pub(crate) fn end(&self, site: &Site) -> (Time, PlaceId) {
        (self.arrivals(site).next_back()).unwrap_or((self.ready, self.start))
    }

    /// When it first comes to a place.
    pub(crate) fn arrival_at(&self, site: &Site, place: PlaceId) -> Option<Time> {
        self.arrivals(site).find(|it| it.1 == place).map(|it| it.0)
    }

    /// Each zone that it holds, from when and until when.
    fn holds(&self, site: &Site) -> Vec<(ZoneId, Time, Time)> {
        let mut holds = Vec::with_capacity(self.legs.len() + 1);
        let mut open = Vec::from_iter(site.zones_at(self.start).iter().map(|&it| (it, 0)));
        for &(at, lane) in &self.legs {
            for &zone in site.zones_along(lane) {
                if open.iter().all(|it| it.0 != zone) {
                    open.push((zone, at));
                }
            }
            let (kept, arrival) = (site.zones_at(site.to(lane)), at + duration(site, lane));
            let left = open.extract_if(.., |it| !kept.contains(&it.0));
            holds.extend(left.map(|(zone, from)| (zone, from, arrival)));
        }
        holds.extend(open.into_iter().map(|(zone, from)| (zone, from, NEVER)));
        holds
    }
}

#[inline]
pub(crate) fn duration(site: &Site, lane: LaneId) -> Time {
    site.millimetres(lane).into()
}

/// A robot's stay in a zone, which ends just before `until`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub robot: usize,
    pub from: Time,
    pub until: Time,
}

/// The itineraries of robots, and for each zone their stays in order.
#[derive(Clone, Debug)]
pub(crate) struct Timetable {
    itineraries: Vec<Option<Itinerary>>,
    queues: Vec<Vec<Hold>>,
}

impl Timetable {
    /// One with room for `robots`, of which none is in it yet.
    pub(crate) fn new(site: &Site, robots: usize) -> Self {
        Self {
            itineraries: vec![None; robots],
            queues: vec![Vec::new(); site.zone_count()],
        }
    }

    pub(crate) fn itinerary(&self, robot: usize) -> Option<&Itinerary> {
        self.itineraries[robot].as_ref()
    }

    #[inline]
    pub(crate) fn queue(&self, zone: ZoneId) -> &[Hold] {
        &self.queues[zone.index()]
    }

    /// Takes in the itinerary of a robot that has none, unless it breaks the rule.
    pub(crate) fn add(&mut self, site: &Site, robot: usize, new: Itinerary) -> Result<(), Breach> {
        debug_assert!(self.itineraries[robot].is_none());
        for ((since, place), &(at, lane)) in new.arrivals(site).zip(&new.legs) {
            if site.from(lane) != place || at < since {
                return Err(Breach::Elsewhere(Move { robot, lane }));
            }
        }
        let holds = new.holds(site);
        let position = |queue: &[Hold], from| queue.partition_point(|it| it.until <= from);
        for &(zone, from, until) in &holds {
            let queue = self.queue(zone);
            if let Some(next) = queue
                .get(position(queue, from))
                .filter(|it| it.from < until)
            {
                return Err(Breach::Held {
                    robot,
                    zone,
                    holder: next.robot,
                });
            }
        }
        for (zone, from, until) in holds {
            let queue = &mut self.queues[zone.index()];
            queue.insert(position(queue, from), Hold { robot, from, until });
        }
        self.itineraries[robot] = Some(new);
        Ok(())
    }

    pub(crate) fn remove(&mut self, site: &Site, robot: usize) -> Option<Itinerary> {
        let old = self.itineraries[robot].take()?;
        let driven = old.legs.iter().flat_map(|it| site.zones_along(it.1));
        for zone in site.zones_at(old.start).iter().chain(driven) {
            self.queues[zone.index()].retain(|it| it.robot != robot);
        }
        Some(old)
    }

    /// Has the robots make `moves` after all that they do already, each as early as its turn allows.
    /// After a breach, the robots of those moves may have no itinerary.
    pub(crate) fn extend(&mut self, site: &Site, moves: &[Move]) -> Result<(), Breach> {
        let mut longer = vec![None; self.itineraries.len()];
        let mut free_from = vec![0; site.zone_count()];
        for &step @ Move { robot, lane } in moves {
            let old = self.itinerary(robot).ok_or(Breach::Elsewhere(step))?;
            let own: &mut Itinerary = longer[robot].get_or_insert_with(|| old.clone());
            let free = site.zones_along(lane).iter().map(|&zone| {
                let passing = self.queue(zone).iter().rfind(|it| it.until != NEVER);
                passing
                    .map_or(0, |it| it.until)
                    .max(free_from[zone.index()])
            });
            let at = free.fold(own.end(site).0, Time::max);
            own.legs.push_back((at, lane));
            for zone in site.zones_along(lane) {
                free_from[zone.index()] = at + duration(site, lane);
            }
        }
        let changed = longer.into_iter().enumerate();
        let changed = Vec::from_iter(changed.filter_map(|(robot, it)| Some((robot, it?))));
        changed.iter().for_each(|it| _ = self.remove(site, it.0));
        (changed.into_iter()).try_for_each(|(robot, it)| self.add(site, robot, it))
    }

    /// All moves, in an order in which they can be made one at a time.
    pub(crate) fn moves(&self) -> Vec<Move> {
        let mut timed = Vec::new();
        for (robot, it) in self.itineraries.iter().enumerate() {
            let legs = it.iter().flat_map(|it| &it.legs);
            timed.extend(legs.map(|&(at, lane)| (at, Move { robot, lane })));
        }
        timed.sort_unstable_by_key(|&(at, step)| (at, step.robot));
        timed.into_iter().map(|it| it.1).collect()
    }

    /// Keeps the order in each zone, and makes each move as early as it can be if the robots are
    /// `ready` at these times.
    pub(crate) fn retime(
        &mut self,
        site: &Site,
        ready: impl Fn(usize) -> Time,
    ) -> Result<(), Breach> {
        let moves = self.moves();
        self.queues.iter_mut().for_each(Vec::clear);
        for robot in 0..self.itineraries.len() {
            if let Some(old) = self.itineraries[robot].take() {
                self.add(site, robot, Itinerary::at_rest(old.start, ready(robot)))?;
            }
        }
        self.extend(site, &moves)
    }

    /// A robot's next lane, and the first robot that is before it in one of that lane's zones.
    pub(crate) fn next(&self, site: &Site, robot: usize) -> Option<(LaneId, Option<usize>)> {
        let &(_, lane) = self.itinerary(robot)?.legs.front()?;
        let mut firsts = (site.zones_along(lane).iter()).filter_map(|&it| self.queue(it).first());
        Some((lane, firsts.find(|it| it.robot != robot).map(|it| it.robot)))
    }

    /// Has a robot start after its next lane, for which it must wait for nobody.
    pub(crate) fn pass(&mut self, site: &Site, robot: usize) {
        let Some(own) = &mut self.itineraries[robot] else {
            return;
        };
        let Some((at, lane)) = own.legs.pop_front() else {
            return;
        };
        (own.start, own.ready) = (site.to(lane), at + duration(site, lane));
        for zone in site.zones_along(lane) {
            let queue = &mut self.queues[zone.index()];
            match site.zones_at(own.start).contains(zone) {
                true => queue[0].from = 0,
                false => _ = queue.remove(0),
            }
        }
    }
}
