//! What each failure cuts off on a site whose trips are not known.
//!
//! A fleet's *network* is a set of places between which its robots can drive there and back. A failure
//! may break one into pieces. The places outside the largest piece are *cut off*.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use regroup_automata::{Budget, LimitReached, graph};

use super::failures::{Failure, Needs};
use super::forest::Forest;
use crate::{Fleets, LaneId, PlaceId, Site};

/// The most cut-off places that are listed in all. After that, each cut lists only a few.
const MAX_LISTED: usize = 2_000_000;
const FEW: usize = 16;

/// All that is found of a site.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SiteAnalysis {
    /// One for each of the site's fleets, or a single one if it has none.
    pub fleets: Vec<Networks>,
    /// How many failures were examined.
    pub examined: usize,
    /// The places of a network at which one robot can stay without cutting off any other place.
    pub resting: Vec<PlaceId>,
}

/// The networks of one fleet, and what breaks them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Networks {
    /// The places on the fleet's lanes, by network, with the largest first. A place that cannot be both
    /// reached and left is on its own.
    pub networks: Vec<Vec<PlaceId>>,
    /// The failures that cut something off, in order.
    pub cuts: Vec<(Failure, Cut)>,
    /// What is cut off while every parking place has a robot.
    pub when_parked: Cut,
}

/// What a failure cuts off.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cut {
    /// How many places.
    pub count: usize,
    /// Those places in order, or the first few once the limit on listing them is reached.
    pub places: Vec<PlaceId>,
    /// How many pairs of places lose their round trip, apart from the failure's own places.
    pub round_trips: u64,
}

/// Examines every single failure for every fleet. Of the budget, only its time counts.
pub fn analyse_site(site: &Site, budget: &Budget) -> Result<SiteAnalysis, LimitReached> {
    let (failures, needs) = (Failure::all(site), Needs::new(site));
    let parking = Vec::from_iter(site.places().filter(|&it| site.place(it).parking));
    let parked = needs.closed(parking.iter().copied().map(Failure::DeadAt));
    let each = match site.layout().fleets.len() {
        0 => vec![Fleets::ALL],
        count => (0..count).map(Fleets::only).collect(),
    };
    let (mut fleets, mut listed) = (Vec::new(), 0);
    let mut is_served = FixedBitSet::with_capacity(site.places().len());
    let mut blocks = is_served.clone();
    for fleet in each {
        let (networks, network_of, usable) = networks(site, fleet);
        let served = networks.iter().filter(|it| it.len() > 1).flatten();
        is_served.extend(served.map(|it| it.index()));
        let mut cutter = Cutter::new(site, &networks, &network_of, &usable);
        let mut cuts = Vec::new();
        for (index, &failure) in failures.iter().enumerate() {
            if index % 16 == 0 {
                budget.watch(0)?;
            }
            let mut cut = cutter.cut(&needs.closed([failure]), failure.places(site));
            if cut.count > 0 {
                listed += cut.count;
                if listed > MAX_LISTED {
                    cut.places.truncate(FEW);
                    cut.places.shrink_to_fit();
                }
                if let Failure::DeadAt(place) = failure {
                    blocks.insert(place.index());
                }
                cuts.push((failure, cut));
            }
        }
        let when_parked = cutter.cut(&parked, parking.clone());
        fleets.push(Networks {
            networks,
            cuts,
            when_parked,
        });
    }
    Ok(SiteAnalysis {
        fleets,
        examined: failures.len(),
        resting: is_served.difference(&blocks).map(PlaceId::new).collect(),
    })
}

/// A fleet's networks, the network of each place, and the lanes within networks.
fn networks(site: &Site, fleet: Fleets) -> (Vec<Vec<PlaceId>>, Vec<usize>, FixedBitSet) {
    // Every fleet may ride a lift, but a stop that only others can leave is none of its places.
    let is_own = |&place: &PlaceId| {
        (site.leaving(place).len() > 0 || !site.entering(place).is_empty())
            && site.fleets_at(place).meets(fleet)
    };
    let places = Vec::from_iter(site.places().filter(is_own));
    let networks = pieces(site, &places, |lane| site.admits(lane, fleet));
    let mut network_of = vec![usize::MAX; site.places().len()];
    for (index, network) in networks.iter().enumerate() {
        network.iter().for_each(|it| network_of[it.index()] = index);
    }
    let mut usable = FixedBitSet::with_capacity(site.lanes().len());
    for lane in site.lanes().filter(|&it| site.admits(it, fleet)) {
        let [from, to] = [site.from(lane), site.to(lane)].map(|it| network_of[it.index()]);
        usable.set(lane.index(), from == to && from != usize::MAX);
    }
    (networks, network_of, usable)
}

/// The strongly connected components among `places`, with the largest first. All are in order.
fn pieces(site: &Site, places: &[PlaceId], is_open: impl Fn(LaneId) -> bool) -> Vec<Vec<PlaceId>> {
    let next = |&index: &u32| {
        let lanes = site
            .leaving(places[index as usize])
            .filter(|&it| is_open(it));
        lanes.filter_map(|it| Some(places.binary_search(&site.to(it)).ok()? as u32))
    };
    let mut pieces = Vec::new();
    graph::components(graph::unlabelled(next), places.len(), |members| {
        members.sort_unstable();
        pieces.push(Vec::from_iter(
            members.iter().map(|&it| places[it as usize]),
        ));
    });
    pieces.sort_unstable_by_key(|it| (Reverse(it.len()), it[0]));
    pieces
}

/// A fleet's networks, each with the ways from and to a root.
struct Cutter<'a> {
    site: &'a Site,
    networks: &'a [Vec<PlaceId>],
    network_of: &'a [usize],
    usable: &'a FixedBitSet,
    forests: [Forest<'a>; 2],
}

impl<'a> Cutter<'a> {
    fn new(
        site: &'a Site,
        networks: &'a [Vec<PlaceId>],
        network_of: &'a [usize],
        usable: &'a FixedBitSet,
    ) -> Self {
        // A failure costs as much as it parts from the root, so each root moves to its tree's middle.
        let mut roots = Vec::from_iter(networks.iter().map(|it| it[0]));
        let trial = Forest::new(site, usable, &roots, false);
        for &place in trial.places() {
            let network = network_of[place.index()];
            if 2 * trial.branch_size(place) > networks[network].len() {
                roots[network] = place;
            }
        }
        Self {
            site,
            networks,
            network_of,
            usable,
            forests: [false, true].map(|inward| Forest::new(site, usable, &roots, inward)),
        }
    }

    /// The effect of closing lanes, among which are all those at the places `own`.
    fn cut(&mut self, closed: &[LaneId], mut own: Vec<PlaceId>) -> Cut {
        let mut parted = Vec::from_iter(self.forests.iter_mut().flat_map(|it| it.cut_off(closed)));
        let network_of = |place: &PlaceId| self.network_of[place.index()];
        parted.sort_unstable_by_key(|it| (network_of(it), *it));
        parted.dedup();
        own.sort_unstable();
        let is_open = |it: LaneId| self.usable[it.index()] && closed.binary_search(&it).is_err();
        let pairs = |count: usize| (count as u64) * (count as u64).saturating_sub(1) / 2;
        let mut cut = Cut::default();
        for parted in parted.chunk_by(|a, b| network_of(a) == network_of(b)) {
            // What stays with the root is one piece, and needs no search if it must be the largest.
            let network = &self.networks[network_of(&parted[0])];
            let (searched, rest) = match network.len() - parted.len() {
                rest if rest > parted.len() => (parted, rest),
                _ => (&network[..], 0),
            };
            let others = searched.iter().filter(|it| own.binary_search(it).is_err());
            let others = Vec::from_iter(others.copied());
            let pieces = pieces(self.site, &others, is_open);
            let kept = pairs(rest) + pieces.iter().map(|it| pairs(it.len())).sum::<u64>();
            cut.round_trips += pairs(rest + others.len()) - kept;
            (cut.places).extend(pieces.into_iter().skip(usize::from(rest == 0)).flatten());
        }
        cut.places.sort_unstable();
        cut.count = cut.places.len();
        cut
    }
}
