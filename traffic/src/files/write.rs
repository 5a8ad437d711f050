//! Writing Regroup's site file. Reading it back gives the same site.

use super::own::reversed;
use crate::{Fleets, Lane, Layout, PlaceId, Point, Site};

/// The site file of a site, with one place or lane to a line.
pub fn write_site(site: &Site) -> String {
    let layout = site.layout();
    let name = |place: &PlaceId| quoted(site.name(*place));
    let mut text = format!("regroup_site: 1\nradius: {}\n", layout.radius);
    let doors = Vec::from_iter(layout.doors.iter().map(|it| it.name.clone()));
    let parking = layout.places.iter().filter(|it| it.parking);
    let parking = Vec::from_iter(parking.map(|it| it.name.clone()));
    for (key, names) in [
        ("levels", &layout.levels),
        ("fleets", &layout.fleets),
        ("doors", &doors),
        ("parking", &parking),
    ] {
        if !names.is_empty() {
            text += &format!("{key}: {}\n", list(names.iter().map(|it| quoted(it))));
        }
    }
    let places = layout.places.iter().map(|place| {
        let level = layout.levels.get(place.level);
        let level = level.filter(|_| layout.levels.len() > 1);
        let entry = match (place.at.as_ref().map(point), level.map(|it| quoted(it))) {
            (Some(at), Some(level)) => format!("{{at: {at}, level: {level}}}"),
            (None, Some(level)) => format!("{{level: {level}}}"),
            (at, None) => at.unwrap_or_else(|| "{}".to_owned()),
        };
        format!("{}: {entry}", quoted(&place.name))
    });
    text += &section("places", places);
    let lanes = layout.lanes.iter().filter_map(|lane| {
        let back = site.lane_between(lane.to, lane.from);
        let one_way = back.is_none_or(|back| *site.lane(back) != reversed(lane));
        (one_way || lane.from < lane.to).then(|| format!("- {}", entry(layout, lane, one_way)))
    });
    text += &match layout.lanes.is_empty() {
        true => "lanes: []\n".to_owned(),
        false => section("lanes", lanes),
    };
    let zones = layout.zones.iter().map(|zone| {
        let (key, places) = (quoted(&zone.name), list(zone.places.iter().map(name)));
        let lanes = zone.lanes.iter().map(|ends| list(ends.iter().map(name)));
        match zone.lanes.is_empty() {
            true => format!("{key}: {places}"),
            false => format!("{key}: {{places: {places}, lanes: {}}}", list(lanes)),
        }
    });
    let lifts = layout.lifts.iter().map(|lift| {
        let stops = list(lift.stops.iter().map(name));
        format!("{}: {stops}", quoted(&lift.name))
    });
    text + &section("zones", zones) + &section("lifts", lifts)
}

fn entry(layout: &Layout, lane: &Lane, one_way: bool) -> String {
    let [from, to] = [lane.from, lane.to].map(|it| quoted(&layout.places[it.index()].name));
    let mut rest = String::from(if one_way { ", one_way: true" } else { "" });
    if !lane.via.is_empty() {
        rest += &format!(", via: {}", list(lane.via.iter().map(point)));
    }
    if !lane.doors.is_empty() {
        let doors = lane.doors.iter().map(|&it| quoted(&layout.doors[it].name));
        rest += &format!(", doors: {}", list(doors));
    }
    if lane.fleets != Fleets::ALL {
        let fleets = layout.fleets.iter().enumerate();
        let fleets = fleets.filter(|&(index, _)| lane.fleets.meets(Fleets::only(index)));
        rest += &format!(", fleets: {}", list(fleets.map(|it| quoted(it.1))));
    }
    match rest.is_empty() {
        true => format!("[{from}, {to}]"),
        false => format!("{{from: {from}, to: {to}{rest}}}"),
    }
}

/// A key with its lines, or nothing if there are none.
fn section(key: &str, lines: impl Iterator<Item = String>) -> String {
    match String::from_iter(lines.map(|line| format!("  {line}\n"))) {
        body if body.is_empty() => body,
        body => format!("{key}:\n{body}"),
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", Vec::from_iter(items).join(", "))
}

fn point([x, y]: &Point) -> String {
    format!("[{x}, {y}]")
}

/// A name that every reader of YAML takes for that text.
fn quoted(name: &str) -> String {
    const WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    if name.starts_with(char::is_alphabetic)
        && (name.chars()).all(|c| c.is_alphanumeric() || matches!(c, '_' | '-' | '.'))
        && !WORDS.iter().any(|word| name.eq_ignore_ascii_case(word))
    {
        return name.to_owned();
    }
    let escaped = name.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        '\u{a0}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.to_string(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}
