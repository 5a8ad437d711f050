//! The places that some closed lanes cut off from a root.
//!
//! A tree of shortest ways is grown once. A closed lane of the tree detaches a branch, and a search
//! back from the top of that branch either meets a place whose way is whole, which on a usual map is a
//! few steps away, or runs out, and has then found only places that are cut off. So a failure costs
//! its shortest detour or the size of its effect. Dominators would spare the detours, but serve for one
//! lane or place, and a door, a lift or a dead robot closes many.
//!
//! The searches are its own because they run for every failure, and share their marks.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use crate::{LaneId, PlaceId, Site};

/// Trees of ways from some roots, or to them. No usable lane may join two trees.
pub(super) struct Forest<'a> {
    site: &'a Site,
    usable: &'a FixedBitSet,
    /// Whether the ways lead to the roots.
    inward: bool,
    /// The places of the trees, nearest first, and for each place the lane toward its root.
    order: Vec<PlaceId>,
    parents: Vec<Option<LaneId>>,
    /// The numbers of each place's branch in preorder, which are none for a place outside.
    branches: Vec<Range<u32>>,
    /// Clear between calls.
    is_cut: FixedBitSet,
    is_seen: FixedBitSet,
}

impl<'a> Forest<'a> {
    pub fn new(site: &'a Site, usable: &'a FixedBitSet, roots: &[PlaceId], inward: bool) -> Self {
        let count = site.places().len();
        let mut forest = Self {
            site,
            usable,
            inward,
            order: Vec::new(),
            parents: Vec::new(),
            branches: vec![0..0; count],
            is_cut: FixedBitSet::with_capacity(count),
            is_seen: FixedBitSet::with_capacity(count),
        };
        let (mut order, mut parents, mut sizes) =
            (roots.to_vec(), vec![None; count], vec![0; count]);
        roots.iter().for_each(|it| sizes[it.index()] = 1);
        let mut next = 0;
        while let Some(&place) = order.get(next) {
            forest.neighbours(place, !inward, |lane, child| {
                if sizes[child.index()] == 0 {
                    (sizes[child.index()], parents[child.index()]) = (1, Some(lane));
                    order.push(child);
                }
            });
            next += 1;
        }
        let parent = |place: PlaceId| parents[place.index()].map(|it| forest.ends(it)[0].index());
        for &place in order.iter().rev() {
            if let Some(parent) = parent(place) {
                sizes[parent] += sizes[place.index()];
            }
        }
        // The last entry numbers the roots.
        let (mut branches, mut free) = (vec![0..0; count], vec![0; count + 1]);
        for &place in &order {
            let (above, size) = (parent(place).unwrap_or(count), sizes[place.index()]);
            let first = free[above];
            (free[above], free[place.index()]) = (first + size, first + 1);
            branches[place.index()] = first..first + size;
        }
        (forest.order, forest.parents, forest.branches) = (order, parents, branches);
        forest
    }

    /// The ends of a lane, with the one nearer the root first.
    fn ends(&self, lane: LaneId) -> [PlaceId; 2] {
        match self.inward {
            true => [self.site.to(lane), self.site.from(lane)],
            false => [self.site.from(lane), self.site.to(lane)],
        }
    }

    /// Visits the usable lanes that leave a place, or that enter it, with their other ends.
    fn neighbours(&self, place: PlaceId, leaving: bool, mut visit: impl FnMut(LaneId, PlaceId)) {
        let (site, is_usable) = (self.site, |lane: &LaneId| self.usable[lane.index()]);
        if leaving {
            (site.leaving(place).filter(is_usable)).for_each(|it| visit(it, site.to(it)));
        } else {
            let lanes = site.entering(place).iter().copied();
            (lanes.filter(is_usable)).for_each(|it| visit(it, site.from(it)));
        }
    }

    /// The places of the trees, nearest to the roots first.
    pub fn places(&self) -> &[PlaceId] {
        &self.order
    }

    /// How many places have their way through `place`, itself included; 0 if it is in no tree.
    pub fn branch_size(&self, place: PlaceId) -> usize {
        self.branches[place.index()].len()
    }

    /// The lanes between a place and its root.
    pub fn way(&self, place: PlaceId) -> impl Iterator<Item = LaneId> {
        let above = |&lane: &LaneId| self.parents[self.ends(lane)[0].index()];
        std::iter::successors(self.parents[place.index()], above)
    }

    /// The places of the trees that have no way without the lanes `closed`, which are in order.
    pub fn cut_off(&mut self, closed: &[LaneId]) -> Vec<PlaceId> {
        let tops = closed.iter().map(|&lane| (lane, self.ends(lane)[1]));
        let tops = tops.filter(|&(lane, top)| self.parents[top.index()] == Some(lane));
        let mut doubtful = Vec::from_iter(tops.map(|it| it.1));
        if doubtful.is_empty() {
            return doubtful;
        }
        let mut detached =
            Vec::from_iter(doubtful.iter().map(|it| self.branches[it.index()].clone()));
        detached.sort_unstable_by_key(|it| it.start);
        detached.dedup_by(|inner, outer| inner.start < outer.end);

        let (mut is_cut, mut is_seen) = (
            std::mem::take(&mut self.is_cut),
            std::mem::take(&mut self.is_seen),
        );
        let is_whole = |place: PlaceId| {
            let number = self.branches[place.index()].start;
            let next = detached.get(detached.partition_point(|it| it.end <= number));
            next.is_none_or(|it| number < it.start)
        };
        let (mut cut, mut seen) = (Vec::new(), Vec::new());
        while let Some(top) = doubtful.pop() {
            if is_cut[top.index()] {
                continue;
            }
            is_seen.insert(top.index());
            seen.push(top);
            let (mut next, mut has_way) = (0, false);
            while let Some(&place) = seen.get(next).filter(|_| !has_way) {
                self.neighbours(place, self.inward, |lane, before| {
                    if self.branch_size(before) > 0
                        && !is_cut[before.index()]
                        && closed.binary_search(&lane).is_err()
                        && !is_seen.put(before.index())
                    {
                        has_way |= is_whole(before);
                        seen.push(before);
                    }
                });
                next += 1;
            }
            for place in seen.drain(..) {
                is_seen.remove(place.index());
                if !has_way {
                    is_cut.insert(place.index());
                    cut.push(place);
                    self.neighbours(place, !self.inward, |lane, child| {
                        doubtful
                            .extend((self.parents[child.index()] == Some(lane)).then_some(child));
                    });
                }
            }
        }
        cut.iter().for_each(|it| is_cut.remove(it.index()));
        (self.is_cut, self.is_seen) = (is_cut, is_seen);
        cut
    }
}
