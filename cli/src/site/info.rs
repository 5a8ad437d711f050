//! `regroup info` on a site.

use std::collections::HashSet;

use regroup_automata::model::listed;
use regroup_traffic::{Fleets, LaneId, PlaceId, Site};
use serde_json::json;

use super::Map;
use crate::output::{Output, Status, count};

/// The places that are on some lanes, and the lanes themselves.
struct Network {
    /// A lift's cabin is one place, however many levels it stops at.
    places: usize,
    with_every_stop: usize,
    lanes: usize,
    one_way: usize,
}

impl Network {
    fn of(site: &Site, fleets: Fleets) -> Self {
        let is_driven = |lane: &LaneId| !site.is_ride(*lane) && site.admits(*lane, fleets);
        let lanes = || site.lanes().filter(is_driven);
        let is_on_lane = |&place: &PlaceId| {
            site.leaving(place).any(|it| is_driven(&it))
                || site.entering(place).iter().any(is_driven)
        };
        let back = |lane| site.lane_between(site.to(lane), site.from(lane));
        let places = Vec::from_iter(site.places().filter(is_on_lane));
        let spots = places.iter().map(|&it| site.lift_at(it).ok_or(it));
        Self {
            places: HashSet::<_>::from_iter(spots).len(),
            with_every_stop: places.len(),
            lanes: lanes().count(),
            one_way: (lanes().filter(|&it| back(it).filter(is_driven).is_none())).count(),
        }
    }

    fn words(&self) -> String {
        let (places, lanes) = (count(self.places, "place"), count(self.lanes, "lane"));
        format!(
            "{places}, {lanes} counting each direction ({} one way)",
            self.one_way
        )
    }
}

/// Describes a site.
pub fn info(map: &Map, output: Output) -> Status {
    let (site, layout) = (&map.site, map.site.layout());
    let whole = Network::of(site, Fleets::ALL);
    let fleets = layout.fleets.iter().enumerate();
    let fleets = fleets.map(|(index, name)| (name, Network::of(site, Fleets::only(index))));
    let fleets = Vec::from_iter(fleets);
    let (apart, rides) = (
        layout.places.len() - whole.with_every_stop,
        site.lanes().len() - whole.lanes,
    );
    let parking = layout.places.iter().filter(|it| it.parking);
    let parking = Vec::from_iter(parking.map(|it| &it.name));

    output.say(whole.words());
    for (name, network) in &fleets {
        output.say(format!("  fleet `{name}`: {}", network.words()));
    }
    if apart > 0 {
        output.say(format!("{} on no lane", count(apart, "further place")));
    }
    for (noun, names) in [
        ("level", Vec::from_iter(&layout.levels)),
        ("zone", layout.zones.iter().map(|it| &it.name).collect()),
        ("door", layout.doors.iter().map(|it| &it.name).collect()),
        ("lift", layout.lifts.iter().map(|it| &it.name).collect()),
        ("parking place", parking.clone()),
    ] {
        if !names.is_empty() {
            output.say(format!("{}: {}", count(names.len(), noun), listed(names)));
        }
    }
    if rides > 0 {
        output.say(format!("{} between levels", count(rides, "ride")));
    }
    output.say(match layout.places.iter().any(|it| it.at.is_some()) {
        true => format!(
            "{}, where two robots of radius {} m would touch",
            count(site.crossing_count(), "crossing"),
            layout.radius
        ),
        false => "The places have no positions, so lanes are 1 m long and never cross.".into(),
    });
    let fleets = fleets.iter().map(
        |(name, it)| json!({"name": name, "places": it.places, "lanes": it.lanes, "one_way": it.one_way}),
    );
    output.object(|| {
        json!({
            "site": {
                "places": whole.places,
                "lanes": whole.lanes,
                "one_way": whole.one_way,
                "places_on_no_lane": apart,
                "lift_stops": layout.lifts.iter().map(|it| it.stops.len()).sum::<usize>(),
                "rides": rides,
                "zones": layout.zones.len(),
                "crossings": site.crossing_count(),
                "doors": layout.doors.len(),
                "lifts": layout.lifts.len(),
                "levels": layout.levels.len().max(1),
                "parking": parking.len(),
                "fleets": fleets.len(),
            },
            "radius": layout.radius,
            "fleets": Vec::from_iter(fleets),
            "warnings": map.warnings,
        })
    });
    Status::Yes
}
