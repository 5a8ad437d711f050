//! The map. Holding a [`Site`] means that it is well formed, and that its zones are known.
//!
//! `layout` is a map as plain data, `validate` refuses one that makes no sense, and `zones` works out
//! which of its parts exclude each other.

mod layout;
mod validate;
mod zones;

use regroup_automata::yaml::suggest;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use layout::{Door, Fleets, Lane, Layout, Lift, NamedZone, Place, Point};
pub use validate::InvalidSite;
use zones::Zones;

/// The length that a ride in a lift counts as, in metres.
const RIDE: f64 = 10.0;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);

        impl $name {
            /// The one at this position.
            pub const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// Its position.
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// A place, as its position in the [`Layout`].
    PlaceId
}
id! {
    /// One direction of a lane, or a ride in a lift.
    LaneId
}
id! {
    /// Something that takes one robot at a time: a place, a named zone, a lift, or two parts of the
    /// map that are too near each other for two robots.
    ZoneId
}

/// What must be asked for before a lane is driven.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Passage {
    /// This door must be open.
    Door(usize),
    /// This lift must stand open at this level.
    Lift(usize, usize),
}

/// A lane as the searches need it.
#[derive(Clone, Copy, Debug)]
struct Arc {
    from: PlaceId,
    to: PlaceId,
    millimetres: u32,
    fleets: Fleets,
}

/// A map that robots share.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Layout")]
pub struct Site {
    layout: Layout,
    by_name: FxHashMap<String, PlaceId>,
    /// The layout's lanes and the rides, in the order of their ends.
    lanes: Vec<Lane>,
    arcs: Vec<Arc>,
    /// For each place, and one more, the first lane that leaves it.
    first_out: Vec<u32>,
    incoming: Rows<LaneId>,
    /// Where each of those lanes begins. With this alone, a search of a large grid stays in the cache.
    sources: Vec<PlaceId>,
    /// The length and the fleets of every lane, if all have the same.
    common: Option<(u32, Fleets)>,
    lift_of: FxHashMap<PlaceId, usize>,
    zones: Zones,
}

impl Site {
    /// The most places in a site.
    pub const MAX_PLACES: usize = 2_000_000;
    /// The most lanes in a site, counting each direction.
    pub const MAX_LANES: usize = 8_000_000;

    /// Checks a layout, and works out its zones. A lane that is given twice becomes one.
    pub fn new(mut layout: Layout) -> Result<Self, InvalidSite> {
        let by_name = validate::layout(&layout)?;
        layout.lanes = merged(std::mem::take(&mut layout.lanes));
        let mut lanes = layout.lanes.clone();
        let mut lift_of = FxHashMap::default();
        for (index, lift) in layout.lifts.iter().enumerate() {
            lift_of.extend(lift.stops.iter().map(|&stop| (stop, index)));
            lanes.extend(rides(&layout, lift));
        }
        lanes.sort_by_key(|lane| (lane.from, lane.to));
        let places = layout.places.len();
        let first = |place| lanes.partition_point(|lane| lane.from.index() < place) as u32;
        let arcs = Vec::from_iter(lanes.iter().map(|lane| Arc {
            from: lane.from,
            to: lane.to,
            millimetres: ((metres(&layout, lane) * 1000.0).round() as u32).max(1),
            fleets: lane.fleets,
        }));
        let ends = arcs.iter().enumerate();
        let ends = ends.map(|(index, arc)| (arc.to.index(), LaneId::new(index)));
        let incoming = Rows::new(places, ends.collect());
        let mut kinds = arcs.iter().map(|arc| (arc.millimetres, arc.fleets));
        Ok(Self {
            sources: (incoming.items.iter().map(|it| arcs[it.index()].from)).collect(),
            common: kinds.next().filter(|&first| kinds.all(|it| it == first)),
            zones: Zones::new(&layout, &lanes)?,
            first_out: (0..=places).map(first).collect(),
            incoming,
            layout,
            by_name,
            lanes,
            arcs,
            lift_of,
        })
    }

    /// What it was made from.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Every place.
    pub fn places(&self) -> impl ExactSizeIterator<Item = PlaceId> + Clone + use<> {
        (0..self.layout.places.len()).map(PlaceId::new)
    }

    /// One place.
    pub fn place(&self, place: PlaceId) -> &Place {
        &self.layout.places[place.index()]
    }

    /// The name of a place.
    pub fn name(&self, place: PlaceId) -> &str {
        &self.place(place).name
    }

    /// The place called `name`; or else a sentence that says so, with the nearest name.
    pub fn place_named(&self, name: &str) -> Result<PlaceId, String> {
        self.by_name.get(name).copied().ok_or_else(|| {
            let hint = suggest(name, self.layout.places.iter().map(|it| it.name.as_str()));
            format!("`{name}` is not a place of the site{hint}")
        })
    }

    /// Every lane and ride.
    pub fn lanes(&self) -> impl ExactSizeIterator<Item = LaneId> + Clone + use<> {
        (0..self.lanes.len()).map(LaneId::new)
    }

    /// One lane or ride.
    pub fn lane(&self, lane: LaneId) -> &Lane {
        &self.lanes[lane.index()]
    }

    /// Where a lane begins.
    #[inline]
    pub fn from(&self, lane: LaneId) -> PlaceId {
        self.arcs[lane.index()].from
    }

    /// Where a lane ends.
    #[inline]
    pub fn to(&self, lane: LaneId) -> PlaceId {
        self.arcs[lane.index()].to
    }

    /// The length of a lane, which is at least 1. Plans take it for the time that the lane needs.
    #[inline]
    pub fn millimetres(&self, lane: LaneId) -> u32 {
        self.arcs[lane.index()].millimetres
    }

    /// Whether a robot of `fleets` may drive a lane.
    #[inline]
    pub fn admits(&self, lane: LaneId, fleets: Fleets) -> bool {
        self.arcs[lane.index()].fleets.meets(fleets)
    }

    /// The lanes that leave a place.
    #[inline]
    pub fn leaving(&self, place: PlaceId) -> impl ExactSizeIterator<Item = LaneId> + use<> {
        (self.first_out[place.index()]..self.first_out[place.index() + 1]).map(LaneId)
    }

    /// The lanes that end at a place.
    #[inline]
    pub fn entering(&self, place: PlaceId) -> &[LaneId] {
        self.incoming.row(place.index())
    }

    /// Where each of those begins.
    #[inline]
    pub(crate) fn sources(&self, place: PlaceId) -> &[PlaceId] {
        &self.sources[self.incoming.range(place.index())]
    }

    /// The length of every lane, if all have the same and admit `fleets`.
    pub(crate) fn common_length(&self, fleets: Fleets) -> Option<u32> {
        self.common.filter(|it| it.1.meets(fleets)).map(|it| it.0)
    }

    /// The lane from one place to another.
    pub fn lane_between(&self, from: PlaceId, to: PlaceId) -> Option<LaneId> {
        self.leaving(from).find(|&lane| self.to(lane) == to)
    }

    /// The fleets of the lanes at a place, which are those of a robot that starts there and names none.
    pub fn fleets_at(&self, place: PlaceId) -> Fleets {
        let lanes = self.leaving(place).chain(self.entering(place).to_vec());
        let driven = lanes.filter(|&lane| !self.is_ride(lane));
        let fleets = driven.map(|lane| self.lane(lane).fleets);
        fleets.reduce(Fleets::with).unwrap_or(Fleets::ALL)
    }

    /// The lift in whose cabin a place is.
    pub fn lift_at(&self, place: PlaceId) -> Option<usize> {
        self.lift_of.get(&place).copied()
    }

    /// Whether a lane is a ride in a lift.
    pub fn is_ride(&self, lane: LaneId) -> bool {
        self.place(self.from(lane)).level != self.place(self.to(lane)).level
    }

    /// The doors and lifts that a lane needs. A ride needs its lift at the level where it ends.
    pub fn passages(&self, lane: LaneId) -> Vec<Passage> {
        let Lane {
            from, to, doors, ..
        } = self.lane(lane);
        let level = self.place(*to).level;
        let lifts = [from, to].map(|&end| Some(Passage::Lift(self.lift_at(end)?, level)));
        let doors = doors.iter().copied().map(Passage::Door);
        let mut passages = Vec::from_iter(doors.chain(lifts.into_iter().flatten()));
        passages.dedup();
        passages
    }

    /// Whether it has this door, or this lift and level.
    pub fn has_passage(&self, passage: Passage) -> bool {
        let layout = &self.layout;
        match passage {
            Passage::Door(door) => door < layout.doors.len(),
            Passage::Lift(lift, level) => {
                lift < layout.lifts.len() && level < layout.levels.len().max(1)
            }
        }
    }

    /// The points along a lane, its ends included; none if the site has no positions.
    pub fn course(&self, lane: LaneId) -> Vec<Point> {
        course(&self.layout, self.lane(lane))
    }

    /// How many zones there are.
    pub fn zone_count(&self) -> usize {
        self.zones.count()
    }

    /// The zones that a robot holds while it stands at a place.
    #[inline]
    pub fn zones_at(&self, place: PlaceId) -> &[ZoneId] {
        self.zones.of_places.row(place.index())
    }

    /// The zones that a robot holds while it drives a lane. Those of both its ends are among them.
    #[inline]
    pub fn zones_along(&self, lane: LaneId) -> &[ZoneId] {
        self.zones.of_lanes.row(lane.index())
    }

    /// The zone that is a place itself, and nothing near it.
    #[inline]
    pub fn zone_of(&self, place: PlaceId) -> ZoneId {
        ZoneId(place.0)
    }

    /// How many zones come from geometry alone: crossings, and parts that pass too near each other.
    pub fn crossing_count(&self) -> usize {
        self.zones.near.len()
    }

    /// A zone in words.
    pub fn describe_zone(&self, zone: ZoneId) -> String {
        self.zones.describe(&self.layout, zone)
    }

    /// A lane in words.
    pub fn describe_lane(&self, lane: LaneId) -> String {
        let (from, to) = (self.name(self.from(lane)), self.name(self.to(lane)));
        format!("the lane from `{from}` to `{to}`")
    }

    /// A door, or a lift at a level, in words.
    pub fn describe_passage(&self, passage: Passage) -> String {
        let layout = &self.layout;
        match passage {
            Passage::Door(door) => format!("the door `{}`", layout.doors[door].name),
            Passage::Lift(lift, level) => {
                let level = layout.levels.get(level).map_or("", String::as_str);
                format!("the lift `{}` at `{level}`", layout.lifts[lift].name)
            }
        }
    }
}

impl TryFrom<Layout> for Site {
    type Error = InvalidSite;

    fn try_from(layout: Layout) -> Result<Self, InvalidSite> {
        Self::new(layout)
    }
}

impl Serialize for Site {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.layout.serialize(serializer)
    }
}

/// One lane for each pair of ends, with the fleets and the doors of all that have those ends.
fn merged(mut lanes: Vec<Lane>) -> Vec<Lane> {
    lanes.sort_by_key(|lane| (lane.from, lane.to));
    lanes.dedup_by(|later, kept| {
        let is_same = (later.from, later.to) == (kept.from, kept.to);
        if is_same {
            kept.fleets = kept.fleets.with(later.fleets);
            kept.doors.append(&mut later.doors);
            kept.doors.sort_unstable();
            kept.doors.dedup();
        }
        is_same
    });
    lanes
}

fn rides(layout: &Layout, lift: &Lift) -> Vec<Lane> {
    let level = |place: PlaceId| layout.places[place.index()].level;
    let stops = || lift.stops.iter().copied();
    let pairs = stops().flat_map(|from| stops().map(move |to| (from, to)));
    let between_levels = pairs.filter(|&(from, to)| level(from) != level(to));
    between_levels
        .map(|(from, to)| Lane::new(from, to))
        .collect()
}

fn course(layout: &Layout, lane: &Lane) -> Vec<Point> {
    let [from, to] = [lane.from, lane.to].map(|end| layout.places[end.index()].at);
    let points = from.into_iter().chain(lane.via.iter().copied());
    points.chain(to).collect()
}

fn metres(layout: &Layout, lane: &Lane) -> f64 {
    let [from, to] = [lane.from, lane.to].map(|end| &layout.places[end.index()]);
    let (Some(mut last), Some(end)) = (from.at, to.at) else {
        return if from.level == to.level { 1.0 } else { RIDE };
    };
    if from.level != to.level {
        return RIDE;
    }
    let legs = lane.via.iter().chain([&end]).map(|&point| {
        let [x, y] = std::mem::replace(&mut last, point);
        (point[0] - x).hypot(point[1] - y)
    });
    legs.sum()
}

/// Lists of items, in one array.
#[derive(Clone, Debug)]
struct Rows<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Ord> Rows<T> {
    /// `count` rows, each with its items in order and without repeats.
    fn new(count: usize, mut entries: Vec<(usize, T)>) -> Self {
        entries.sort();
        entries.dedup();
        let mut starts = vec![0; count + 1];
        entries.iter().for_each(|&(row, _)| starts[row + 1] += 1);
        (0..count).for_each(|row| starts[row + 1] += starts[row]);
        Self {
            starts,
            items: entries.into_iter().map(|(_, item)| item).collect(),
        }
    }

    #[inline]
    fn row(&self, row: usize) -> &[T] {
        &self.items[self.range(row)]
    }

    #[inline]
    fn range(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }
}
