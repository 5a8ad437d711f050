//! Refuses a layout that makes no sense, whatever format it came from.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Fleets, Layout, PlaceId, Site, metres};

/// The longest lane, and the largest radius, in metres.
const MAX_LANE: f64 = 10_000.0;
const MAX_RADIUS: f64 = 100.0;
/// How far from the origin a point may be, in metres. UTM coordinates fit.
const MAX_COORDINATE: f64 = 1e8;
/// The most stops of one lift. Every two of them are joined by a ride.
const MAX_STOPS: usize = 256;

/// Why a layout is no site.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidSite(pub(super) String);

macro_rules! require {
    ($holds:expr, $($why:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(InvalidSite(format!($($why)+)));
        }
    };
}

/// The places by their names, if all is well.
pub(super) fn layout(layout: &Layout) -> Result<FxHashMap<String, PlaceId>, InvalidSite> {
    for (what, count, limit) in [
        ("places", layout.places.len(), Site::MAX_PLACES),
        ("lanes", layout.lanes.len(), Site::MAX_LANES),
        ("fleets", layout.fleets.len(), Fleets::LIMIT),
    ] {
        require!(
            count <= limit,
            "it has {count} {what}, and the limit is {limit}"
        );
    }
    let radius = layout.radius;
    require!(
        (0.0..=MAX_RADIUS).contains(&radius),
        "a robot's radius is from 0 to {MAX_RADIUS} m, not {radius}"
    );
    require!(has_valid_ids(layout), "it refers to a part that it lacks");
    let by_name = places(layout)?;
    lanes(layout)?;
    passages(layout)?;
    Ok(by_name)
}

fn has_valid_ids(layout: &Layout) -> bool {
    let ends = layout.lanes.iter().flat_map(|it| [&it.from, &it.to]);
    let zones = layout.zones.iter();
    let zoned = zones.flat_map(|it| it.places.iter().chain(it.lanes.iter().flatten()));
    let stops = layout.lifts.iter().flat_map(|it| &it.stops);
    let mut doors = layout.lanes.iter().flat_map(|it| &it.doors);
    (ends.chain(zoned).chain(stops)).all(|it| it.index() < layout.places.len())
        && doors.all(|&it| it < layout.doors.len())
        && (layout.places.iter()).all(|it| it.level < layout.levels.len().max(1))
}

fn is_near_origin(point: &[f64; 2]) -> bool {
    point.iter().all(|it| it.abs() <= MAX_COORDINATE)
}

fn places(layout: &Layout) -> Result<FxHashMap<String, PlaceId>, InvalidSite> {
    let mut by_name = FxHashMap::default();
    by_name.reserve(layout.places.len());
    let positioned = layout.places.iter().any(|it| it.at.is_some());
    for (index, place) in layout.places.iter().enumerate() {
        let name = &place.name;
        require!(
            by_name.insert(name.clone(), PlaceId::new(index)).is_none(),
            "two places are called `{name}`"
        );
        require!(
            place.at.is_some() == positioned,
            "`{name}` has no position, though other places have one"
        );
        require!(
            place.at.iter().all(is_near_origin),
            "the position of `{name}` is not within {MAX_COORDINATE} m of the origin"
        );
    }
    Ok(by_name)
}

fn lanes(layout: &Layout) -> Result<(), InvalidSite> {
    for lane in &layout.lanes {
        let [start, end] = [lane.from, lane.to].map(|it| &layout.places[it.index()]);
        let (from, to) = (&start.name, &end.name);
        require!(lane.from != lane.to, "a lane leads from `{from}` to itself");
        require!(
            start.level == end.level,
            "the lane from `{from}` to `{to}` joins two levels, which only a lift can"
        );
        require!(
            lane.via.is_empty() || start.at.is_some(),
            "the lane from `{from}` to `{to}` has a course, though the places have no positions"
        );
        require!(
            metres(layout, lane) <= MAX_LANE,
            "the lane from `{from}` to `{to}` is over the limit of {MAX_LANE} m"
        );
    }
    Ok(())
}

fn passages(layout: &Layout) -> Result<(), InvalidSite> {
    let (mut names, mut stops) = (FxHashSet::default(), FxHashSet::default());
    let doors = layout.doors.iter().map(|it| &it.name);
    for name in doors.chain(layout.lifts.iter().map(|it| &it.name)) {
        require!(names.insert(name), "two doors or lifts are called `{name}`");
    }
    for lift in &layout.lifts {
        require!(
            lift.stops.len() <= MAX_STOPS,
            "the lift `{}` is over the limit of {MAX_STOPS} stops",
            lift.name
        );
        for stop in &lift.stops {
            let name = &layout.places[stop.index()].name;
            require!(
                stops.insert(stop),
                "`{name}` is given twice as a lift's stop"
            );
        }
    }
    Ok(())
}
