//! A team's site, and each robot's journey on it, as `page/types.d.ts` describes them.

use regroup_control::RobotId;
use regroup_control::runtime::wire::Route;
use regroup_traffic::{Lane, Site};
use serde_json::{Value, json};

use crate::recording::thousandths;

/// The most places and lanes, in each direction, of a site that is drawn.
const MAX_PARTS: usize = 1_000_000;

/// The most places ahead of one robot that are recorded.
const MAX_AHEAD: usize = 16;

/// The plan of a site, unless that is too large.
pub(crate) fn plan(site: &Site) -> Option<Value> {
    let layout = site.layout();
    if layout.places.len() + layout.lanes.len() > MAX_PARTS {
        return None;
    }
    let places = || layout.places.iter();
    let points = places().map(|it| Some(it.at?.map(thousandths)));
    let lanes = layout.lanes.iter().filter_map(|it| lane(site, it));
    let lifts = layout.lifts.iter();
    Some(json!({
        "names": Vec::from_iter(places().map(|it| &it.name)),
        "points": points.collect::<Option<Vec<_>>>(),
        "floors": Vec::from_iter(places().map(|it| it.level)),
        "parking": Vec::from_iter(site.places().filter(|&it| site.place(it).parking)),
        "lanes": Vec::from_iter(lanes),
        "levels": layout.levels,
        "doors": Vec::from_iter(layout.doors.iter().map(|it| &it.name)),
        "lifts": Vec::from_iter(lifts.map(|it| json!({ "name": it.name, "stops": it.stops }))),
        "radius": layout.radius,
    }))
}

/// A lane whose way back is the same is given once, and a plain one only by its ends.
fn lane(site: &Site, lane: &Lane) -> Option<Value> {
    let Lane {
        from,
        to,
        via,
        doors,
        ..
    } = lane;
    let back = site.lane_between(*to, *from).map(|it| site.lane(it));
    let is_two_way = back.is_some_and(|it| it.doors == *doors && it.via.iter().rev().eq(via));
    if is_two_way && from > to {
        None
    } else if is_two_way && via.is_empty() && doors.is_empty() {
        Some(json!([from, to]))
    } else {
        let via = Vec::from_iter(via.iter().map(|it| it.map(thousandths)));
        Some(json!([from, to, { "one_way": !is_two_way, "via": via, "doors": doors }]))
    }
}

/// A robot's journey. `number` gives the place on the page of the robot that it waits for.
pub(crate) fn journey(route: &Route, number: impl Fn(RobotId) -> Option<usize>) -> Value {
    let ahead = &route.places[..route.places.len().min(MAX_AHEAD)];
    let waits_for = route.waits_for.and_then(number);
    json!([
        route.at,
        ahead,
        route.held,
        route.goal,
        waits_for,
        route.reason
    ])
}
