//! Which parts of a map exclude each other.
//!
//! Each place is a zone, and so is each named zone and each lift. Beyond those, two parts on one level
//! that come nearer than twice the radius share a zone that holds nothing else. So two robots that
//! hold no zone in common cannot touch, and no robot waits for one that it could pass.

use geo::{Distance, Euclidean, Line};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{InvalidSite, Lane, Layout, PlaceId, Point, Rows, ZoneId, course};

/// The most pairs of parts that may be too near each other.
const MAX_NEAR: usize = 2_000_000;

/// What rounding may take from a distance, in metres. Robots that just touch may pass.
const SLACK: f64 = 1e-9;

/// A lane in both directions, as its ends in ascending order; or a place, as itself twice.
type Part = [PlaceId; 2];

#[derive(Clone, Debug)]
pub(super) struct Zones {
    pub of_places: Rows<ZoneId>,
    pub of_lanes: Rows<ZoneId>,
    /// The zones from geometry, which come last.
    pub near: Vec<[Part; 2]>,
    first_near: usize,
}

impl Zones {
    pub(super) fn new(layout: &Layout, lanes: &[Lane]) -> Result<Self, InvalidSite> {
        let near = near_pairs(layout, lanes)?;
        let own = (0..layout.places.len()).map(|index| vec![[PlaceId::new(index); 2]]);
        let named = layout.zones.iter().map(|zone| {
            let lanes = zone.lanes.iter().map(|&[from, to]| part(from, to));
            (zone.places.iter().map(|&it| [it; 2]).chain(lanes)).collect()
        });
        let lifts = layout.lifts.iter();
        let lifts = lifts.map(|lift| lift.stops.iter().map(|&it| [it; 2]).collect());
        let members = own.chain(named).chain(lifts);

        let (mut of_places, mut of_parts) = (Vec::new(), FxHashMap::<_, Vec<_>>::default());
        for (index, parts) in members.chain(near.iter().map(Vec::from)).enumerate() {
            for part in parts {
                match part[0] == part[1] {
                    true => of_places.push((part[0].index(), ZoneId::new(index))),
                    false => of_parts.entry(part).or_default().push(ZoneId::new(index)),
                }
            }
        }
        let of_places = Rows::new(layout.places.len(), of_places);
        let mut of_lanes = Vec::with_capacity(2 * lanes.len());
        for (index, lane) in lanes.iter().enumerate() {
            let own = of_parts
                .get(&part(lane.from, lane.to))
                .into_iter()
                .flatten();
            let ends = [lane.from.min(lane.to), lane.from.max(lane.to)];
            let ends = ends.into_iter().flat_map(|end| of_places.row(end.index()));
            of_lanes.extend(ends.chain(own).map(|&zone| (index, zone)));
        }
        Ok(Self {
            of_lanes: Rows::new(lanes.len(), of_lanes),
            of_places,
            near,
            first_near: layout.places.len() + layout.zones.len() + layout.lifts.len(),
        })
    }

    pub(super) fn count(&self) -> usize {
        self.first_near + self.near.len()
    }

    pub(super) fn describe(&self, layout: &Layout, zone: ZoneId) -> String {
        let name = |place: PlaceId| &layout.places[place.index()].name;
        let words = |[from, to]: Part| match from == to {
            true => format!("`{}`", name(from)),
            false => format!("the lane between `{}` and `{}`", name(from), name(to)),
        };
        let Some(named) = zone.index().checked_sub(layout.places.len()) else {
            return words([PlaceId::new(zone.index()); 2]);
        };
        if let Some(zone) = layout.zones.get(named) {
            format!("the zone `{}`", zone.name)
        } else if let Some(lift) = layout.lifts.get(named - layout.zones.len()) {
            format!("the lift `{}`", lift.name)
        } else {
            let [one, other] = self.near[zone.index() - self.first_near].map(words);
            format!("the spot where {one} is too near {other}")
        }
    }
}

fn part(from: PlaceId, to: PlaceId) -> Part {
    [from.min(to), from.max(to)]
}

/// The pairs of parts that are too near each other, but for those that other zones keep apart.
fn near_pairs(layout: &Layout, lanes: &[Lane]) -> Result<Vec<[Part; 2]>, InvalidSite> {
    let level = |place: PlaceId| layout.places[place.index()].level;
    let places = layout.places.iter().enumerate();
    let mut pieces = Vec::from_iter(
        places.filter_map(|(index, it)| Some(([PlaceId::new(index); 2], [it.at?; 2]))),
    );
    let is_straight_back = |lane: &Lane| {
        let back = lanes.binary_search_by_key(&(lane.to, lane.from), |it| (it.from, it.to));
        back.is_ok_and(|back| lanes[back].via.is_empty())
    };
    for lane in lanes.iter().filter(|it| level(it.from) == level(it.to)) {
        if lane.from < lane.to || !lane.via.is_empty() || !is_straight_back(lane) {
            let points = course(layout, lane);
            let legs = points.windows(2);
            pieces.extend(legs.map(|leg| (part(lane.from, lane.to), [leg[0], leg[1]])));
        }
    }
    // Even robots of no size meet where two lanes cross.
    let least = (2.0 * layout.radius - SLACK).max(SLACK);
    let boxes = pieces.iter().enumerate().map(|(index, &(_, ends))| {
        GeomWithData::new(Rectangle::from_aabb(envelope(ends, least / 2.0)), index)
    });
    let tree = RTree::bulk_load(boxes.collect());

    let mut near = FxHashSet::default();
    for (one, other) in tree.intersection_candidates_with_other_tree(&tree) {
        let ((a, [p, q]), (b, [r, s])) = (pieces[one.data], pieces[other.data]);
        if a < b
            && !a.iter().any(|end| b.contains(end))
            && level(a[0]) == level(b[0])
            && Euclidean.distance(&Line::new(p, q), &Line::new(r, s)) < least
            && near.insert([a, b])
            && near.len() > MAX_NEAR
        {
            return Err(InvalidSite(format!(
                "over {MAX_NEAR} pairs of its places and lanes are too near each other for robots \
                 of radius {} m; check its scale, or give a smaller radius",
                layout.radius
            )));
        }
    }
    // A robot on a lane holds the zones of its ends, so a pair of an end makes the lane's own needless.
    let is_implied = |&[a, b]: &[Part; 2]| {
        [(a, b), (b, a)].into_iter().any(|(lane, other)| {
            let has_pair =
                |&end: &PlaceId| near.contains(&[other.min([end; 2]), other.max([end; 2])]);
            lane[0] != lane[1] && lane.iter().any(has_pair)
        })
    };
    let mut pairs = Vec::from_iter(near.iter().copied().filter(|it| !is_implied(it)));
    pairs.sort_unstable();
    Ok(pairs)
}

fn envelope([p, q]: [Point; 2], margin: f64) -> AABB<Point> {
    let corner = |pick: fn(f64, f64) -> f64, by: f64| [0, 1].map(|i| pick(p[i], q[i]) + by);
    AABB::from_corners(corner(f64::min, -margin), corner(f64::max, margin))
}
