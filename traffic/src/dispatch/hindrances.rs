//! Which lanes cannot be planned on, and which robots are in danger.

use std::collections::BTreeSet;

use regroup_automata::graph::{self, Graph};
use rustc_hash::FxHashMap;

use super::ledger::{Account, Claim};
use crate::{Ability, Closure, Closures, Fleets, PlaceId, Reach, Site, Standing, ZoneId};

/// All that the hindrances depend on. They are worked out again only when this changes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Causes {
    pub closed: BTreeSet<Closure>,
    /// The zones of robots that are out of service or out of control, and of those that only stand.
    pub lasting: Vec<ZoneId>,
    pub passing: Vec<ZoneId>,
}

/// The lanes that cannot be used.
#[derive(Clone, Debug)]
pub(super) struct Hindrances {
    causes: Causes,
    /// Those that an operator has closed; with those that lasting causes take; and with all others.
    pub closed: Closures,
    pub cut: Closures,
    pub blocked: Closures,
    /// For each set of fleets that a robot has, where it can get to over the lanes that are not `cut`.
    pub reach: FxHashMap<Fleets, Reach>,
}

impl Hindrances {
    pub(super) fn new(site: &Site, fleets: impl Iterator<Item = Fleets>, causes: Causes) -> Self {
        let mut closed = Closures::new(site);
        (causes.closed.iter().flat_map(|it| it.lanes(site))).for_each(|it| closed.close_lane(it));
        let mut cut = closed.clone();
        cut.close_zones(site, causes.lasting.iter().copied());
        let mut blocked = cut.clone();
        blocked.close_zones(site, causes.passing.iter().copied());
        let mut reach = FxHashMap::default();
        for fleets in fleets {
            (reach.entry(fleets)).or_insert_with(|| Reach::new(site, &cut, fleets));
        }
        Self {
            causes,
            closed,
            cut,
            blocked,
            reach,
        }
    }

    /// Follows new causes. Says whether they differ, and whether the lasting ones do.
    pub(super) fn update(&mut self, site: &Site, causes: Causes) -> (bool, bool) {
        if (&causes.closed, &causes.lasting) != (&self.causes.closed, &self.causes.lasting) {
            *self = Self::new(site, self.reach.keys().copied(), causes);
            return (true, true);
        }
        let differs = causes != self.causes;
        if differs {
            self.blocked.clone_from(&self.cut);
            (self.blocked).close_zones(site, causes.passing.iter().copied());
            self.causes = causes;
        }
        (differs, false)
    }
}

/// The zones in which a robot may be though the ledger does not have it there.
pub(super) fn trespass(
    site: &Site,
    account: &Account,
    fleets: Fleets,
    standing: Option<&Standing>,
) -> Vec<ZoneId> {
    let claimed = match account.claim {
        Some(Claim::At(place)) => Some(place),
        _ => None,
    };
    let strayed = standing.and_then(|it| it.strayed);
    let mut lanes = Vec::new();
    let starts = Vec::from_iter(claimed.into_iter().chain(strayed));
    if standing.is_some_and(|it| it.ability == Ability::Runaway) {
        // No closure stops it.
        let onward = |&place: &PlaceId| site.leaving(place).filter(|&it| site.admits(it, fleets));
        let ways = graph::unlabelled(|place: &PlaceId| onward(place).map(|it| site.to(it)));
        let places = ways.reachable(starts.iter().copied().chain(account.place));
        lanes.extend(places.iter().flat_map(onward));
    } else if let Some((last, seen)) = account.anchor(site).zip(strayed) {
        // It is taken to have come by a way of the fewest lanes, in whichever direction they run.
        let ways = graph::from_fn(|&place: &PlaceId| {
            let back = site.entering(place).iter().map(|&it| (it, site.from(it)));
            site.leaving(place).map(|it| (it, site.to(it))).chain(back)
        });
        let unlimited = regroup_automata::Budget::unlimited();
        let way = ways.shortest_path([last], |&it| it == seen, &unlimited);
        lanes.extend(
            way.into_iter()
                .flatten()
                .flat_map(|it| it.steps)
                .map(|it| it.0),
        );
    }
    let standing = starts.iter().flat_map(|&it| site.zones_at(it));
    let mut zones = Vec::from_iter(
        standing
            .chain(lanes.iter().flat_map(|&it| site.zones_along(it)))
            .copied(),
    );
    zones.sort_unstable();
    zones.dedup();
    zones
}
