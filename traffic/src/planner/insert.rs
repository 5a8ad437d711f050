//! One robot's quickest way between the others, none of which is delayed by it.
//!
//! This is A* over the spans in which a place is free (Phillips and Likhachev, "SIPP: Safe Interval Path
//! Planning for Dynamic Environments", 2011). It keeps its own search, since the cost of an edge depends
//! on the time of arrival.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;

use super::{Finish, Ground, Traveller};
use crate::timetable::{Itinerary, NEVER, Time, Timetable, duration};
use crate::{Distances, LaneId, PlaceId, ZoneId};

/// The distance that is left counts this many eighths. More than eight gives up a little time, and
/// spares the search all the ways of equal length across an open floor.
const GREED: Time = 9;

/// A robot at a place, within the span that ends at `free_until`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    place: PlaceId,
    free_until: Time,
    has_visited: bool,
}

struct Node {
    state: State,
    time: Time,
    /// The node before it, and the lane from there.
    origin: Option<(usize, LaneId)>,
}

/// When a robot that is not in the timetable can set off, and how much its search may do.
pub(crate) struct Insertion {
    pub ready: Time,
    /// It must be at its goal before this time.
    pub deadline: Time,
    /// The states that may still be expanded. The search counts it down.
    pub allowance: usize,
}

/// An itinerary that ends where the robot can rest for good, if one is found.
pub(crate) fn insert(
    ground: Ground,
    timetable: &Timetable,
    robot: &Traveller,
    limits: &mut Insertion,
) -> Option<Itinerary> {
    let site = ground.site;
    let (mut deadline, mut earliest) = (limits.deadline, 0);
    if let Some(goal) = robot.goal {
        let zones = site.zones_at(goal.goal()).iter();
        for last in zones.filter_map(|&it| timetable.queue(it).last()) {
            match (last.until, ground.finish) {
                (NEVER, Finish::Stay) => return None,
                (NEVER, Finish::Visit) => deadline = deadline.min(last.from),
                (until, Finish::Stay) => earliest = earliest.max(until),
                (_, Finish::Visit) => {}
            }
        }
    }
    // It can set off for its goal only once the last robot that passes there has left.
    let last_lanes = robot.goal.iter().flat_map(|it| site.entering(it.goal()));
    if last_lanes.map(|&it| earliest + duration(site, it)).min() >= Some(deadline) && earliest > 0 {
        return None;
    }
    let left = |goal: Option<&Distances>, place| goal.map_or(0, |it| Time::from(it.from(place)));
    let state = |place, at, goal: Option<&Distances>| State {
        place,
        free_until: next_use(timetable, site.zones_at(place), at),
        has_visited: goal.is_none() || ground.finish == Finish::Visit && left(goal, place) == 0,
    };

    let mut nodes = vec![Node {
        state: state(robot.start, 0, robot.goal),
        time: limits.ready,
        origin: None,
    }];
    let mut best = FxHashMap::from_iter([(nodes[0].state, limits.ready)]);
    let mut open = BinaryHeap::from([Reverse((0, 0, 0))]);
    while let Some(Reverse((_, _, index))) = open.pop() {
        let Node {
            state: at, time, ..
        } = nodes[index];
        let goal = robot.goal.filter(|_| !at.has_visited);
        if at.free_until == NEVER && left(goal, at.place) == 0 {
            return Some(itinerary(ground, &nodes, index));
        }
        if best[&at] < time {
            continue;
        }
        limits.allowance = limits.allowance.checked_sub(1)?;
        for lane in site
            .leaving(at.place)
            .filter(|&it| ground.allows(robot, goal, it))
        {
            let (to, length, mut from) = (site.to(lane), duration(site, lane), time);
            let left = left(goal, to);
            let latest = at
                .free_until
                .min(goal.map_or(NEVER, |_| deadline.saturating_sub(left + 1)));
            while let Some(start) = gap(timetable, site.zones_along(lane), from, length, latest) {
                let (next, arrival) = (state(to, start, goal), start + length);
                let known = best.entry(next).or_insert(NEVER);
                if arrival < *known {
                    *known = arrival;
                    let estimate = (arrival + left * GREED / 8).max(earliest);
                    open.push(Reverse((estimate, left, nodes.len())));
                    nodes.push(Node {
                        state: next,
                        time: arrival,
                        origin: Some((index, lane)),
                    });
                }
                from = next.free_until;
            }
        }
    }
    None
}

/// When one of `zones` is next held, from `time` on.
#[inline]
fn next_use(timetable: &Timetable, zones: &[ZoneId], time: Time) -> Time {
    let next = |&zone: &ZoneId| {
        let queue = timetable.queue(zone);
        queue.get(queue.partition_point(|it| it.until <= time))
    };
    zones
        .iter()
        .filter_map(next)
        .fold(NEVER, |first, it| first.min(it.from))
}

/// The first time from `start` on at which all `zones` are free for `length`, if that ends by `latest`.
#[inline]
fn gap(
    timetable: &Timetable,
    zones: &[ZoneId],
    mut start: Time,
    length: Time,
    latest: Time,
) -> Option<Time> {
    loop {
        let end = start.checked_add(length).filter(|&it| it <= latest)?;
        let overlap = |&zone: &ZoneId| {
            let queue = timetable.queue(zone);
            let next = queue.get(queue.partition_point(|it| it.until <= start));
            next.filter(|it| it.from < end)
        };
        match zones.iter().find_map(overlap) {
            Some(hold) => start = hold.until,
            None => return Some(start),
        }
    }
}

fn itinerary(ground: Ground, nodes: &[Node], mut last: usize) -> Itinerary {
    let mut legs = VecDeque::new();
    while let Some((before, lane)) = nodes[last].origin {
        legs.push_front((nodes[last].time - duration(ground.site, lane), lane));
        last = before;
    }
    Itinerary {
        start: nodes[last].state.place,
        ready: nodes[last].time,
        legs,
    }
}
