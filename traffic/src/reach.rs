//! Where a robot can get to, and how far that is, if no other robot is in its way.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fixedbitset::FixedBitSet;
use regroup_automata::graph::{self, Graph};
use rustc_hash::FxHashMap;

use crate::{Fleets, LaneId, PlaceId, Site, ZoneId};

/// The lanes that no robot may enter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Closures(FixedBitSet);

impl Closures {
    /// None.
    pub fn new(site: &Site) -> Self {
        Self(FixedBitSet::with_capacity(site.lanes().len()))
    }

    /// Closes one direction of a lane.
    pub fn close_lane(&mut self, lane: LaneId) {
        self.0.insert(lane.index());
    }

    /// Closes the lanes into a place. A robot that is there may still leave.
    pub fn close_place(&mut self, site: &Site, place: PlaceId) {
        let lanes = site.entering(place).iter();
        lanes.for_each(|&lane| self.close_lane(lane));
    }

    /// Closes every lane that needs one of `zones`, as robots that hold them for good would.
    pub fn close_zones(&mut self, site: &Site, zones: impl IntoIterator<Item = ZoneId>) {
        let mut held = FixedBitSet::with_capacity(site.zone_count());
        held.extend(zones.into_iter().map(ZoneId::index));
        if !held.is_clear() {
            let needs = |&lane: &LaneId| site.zones_along(lane).iter().any(|it| held[it.index()]);
            self.0.extend(site.lanes().filter(needs).map(LaneId::index));
        }
    }

    /// Whether a lane is open.
    #[inline]
    pub fn is_open(&self, lane: LaneId) -> bool {
        !self.0.contains(lane.index())
    }

    /// Whether a lane is open to a robot of `fleets`.
    #[inline]
    pub fn allows(&self, site: &Site, lane: LaneId, fleets: Fleets) -> bool {
        self.is_open(lane) && site.admits(lane, fleets)
    }
}

/// The length of the shortest way to one place, from every other.
#[derive(Clone, Debug)]
pub struct Distances {
    goal: PlaceId,
    table: Vec<u32>,
}

impl Distances {
    /// The distance from a place that has no way there.
    pub const NONE: u32 = u32::MAX;

    /// Searches back from `goal`, over the lanes that are open to `fleets`.
    pub fn to(site: &Site, closures: &Closures, fleets: Fleets, goal: PlaceId) -> Self {
        let mut table = vec![Self::NONE; site.places().len()];
        table[goal.index()] = 0;
        match site.common_length(fleets) {
            Some(length) => breadth_first(site, closures, length, goal, &mut table),
            None => dijkstra(site, closures, fleets, goal, &mut table),
        }
        Self { goal, table }
    }

    /// The millimetres from `place`, or [`NONE`](Self::NONE).
    #[inline]
    pub fn from(&self, place: PlaceId) -> u32 {
        self.table[place.index()]
    }

    /// The place that they lead to.
    pub fn goal(&self) -> PlaceId {
        self.goal
    }

    /// The lanes of a shortest way from `place`, under the closures and fleets of the search.
    pub fn way(
        &self,
        site: &Site,
        closures: &Closures,
        fleets: Fleets,
        mut place: PlaceId,
    ) -> Vec<LaneId> {
        let step = || {
            let open = site.leaving(place);
            let open = open.filter(|&lane| closures.allows(site, lane, fleets));
            let onward = open.filter(|&lane| self.from(site.to(lane)) < self.from(place));
            let total = |&lane: &_| {
                self.from(site.to(lane))
                    .saturating_add(site.millimetres(lane))
            };
            onward.min_by_key(total).inspect(|&it| place = site.to(it))
        };
        std::iter::from_fn(step).collect()
    }
}

// These two fill a table for each robot, which is most of the time that a large plan takes. So they keep
// their own searches, on plain arrays.

fn breadth_first(site: &Site, closures: &Closures, length: u32, goal: PlaceId, table: &mut [u32]) {
    let (mut queue, mut next, is_all_open) =
        (Vec::with_capacity(table.len()), 0, closures.0.is_clear());
    queue.push(goal);
    while let Some(&place) = queue.get(next) {
        let longer = table[place.index()].saturating_add(length);
        for (index, &from) in site.sources(place).iter().enumerate() {
            if longer < table[from.index()]
                && (is_all_open || closures.is_open(site.entering(place)[index]))
            {
                table[from.index()] = longer;
                queue.push(from);
            }
        }
        next += 1;
    }
}

fn dijkstra(site: &Site, closures: &Closures, fleets: Fleets, goal: PlaceId, table: &mut [u32]) {
    let mut open = BinaryHeap::from([Reverse((0, goal))]);
    while let Some(Reverse((distance, place))) = open.pop() {
        if distance > table[place.index()] {
            continue;
        }
        for (&lane, &from) in site.entering(place).iter().zip(site.sources(place)) {
            let longer = distance.saturating_add(site.millimetres(lane));
            if longer < table[from.index()] && closures.allows(site, lane, fleets) {
                table[from.index()] = longer;
                open.push(Reverse((longer, from)));
            }
        }
    }
}

/// Which places can be reached from which, for many questions under the same closures and fleets.
#[derive(Clone, Debug)]
pub struct Reach {
    /// For each place its strongly connected component, and for each of those the next ones.
    component: Vec<u32>,
    successors: Vec<Vec<u32>>,
    /// The components that can be reached from those that have been asked about.
    known: FxHashMap<u32, Vec<u32>>,
}

impl Reach {
    /// That of a robot of `fleets`.
    pub fn new(site: &Site, closures: &Closures, fleets: Fleets) -> Self {
        let next = |&place: &u32| {
            let lanes = site.leaving(PlaceId::new(place as usize));
            let open = lanes.filter(move |&lane| closures.allows(site, lane, fleets));
            open.map(|lane| site.to(lane).index() as u32)
        };
        let (mut component, mut successors) = (vec![0; site.places().len()], Vec::new());
        graph::components(graph::unlabelled(next), component.len(), |members| {
            let own = successors.len() as u32;
            members.iter().for_each(|&it| component[it as usize] = own);
            let targets = members
                .iter()
                .flat_map(next)
                .map(|it| component[it as usize]);
            successors.push(targets.filter(|&it| it != own).collect());
        });
        Self {
            component,
            successors,
            known: FxHashMap::default(),
        }
    }

    /// Whether each of two places can be reached from the other.
    #[inline]
    pub fn is_round_trip(&self, from: PlaceId, to: PlaceId) -> bool {
        self.component[from.index()] == self.component[to.index()]
    }

    /// Whether there is a way from one place to another.
    pub fn leads(&mut self, from: PlaceId, to: PlaceId) -> bool {
        let [from, to] = [from, to].map(|it| self.component[it.index()]);
        let next = |&at: &u32| self.successors[at as usize].iter().copied();
        let search = || graph::unlabelled(next).closure([from]);
        from == to
            || (self
                .known
                .entry(from)
                .or_insert_with(search)
                .binary_search(&to))
            .is_ok()
    }
}
