//! Sites for the tests.

use rand::prelude::*;
use regroup_traffic::{Lane, Layout, NamedZone, Place, PlaceId, Point, Site};

pub fn place(index: usize) -> PlaceId {
    PlaceId::new(index)
}

fn layout(positions: impl IntoIterator<Item = Option<Point>>) -> Layout {
    let places = positions.into_iter().enumerate().map(|(index, at)| Place {
        name: format!("p{index}"),
        at,
        ..Place::default()
    });
    Layout {
        places: places.collect(),
        ..Layout::default()
    }
}

fn join(layout: &mut Layout, one: usize, other: usize) {
    let (one, other) = (place(one), place(other));
    layout
        .lanes
        .extend([Lane::new(one, other), Lane::new(other, one)]);
}

/// Two-way lanes between places that have no positions.
pub fn graph(places: usize, lanes: &[(usize, usize)]) -> Layout {
    let mut layout = layout(vec![None; places]);
    lanes
        .iter()
        .for_each(|&(one, other)| join(&mut layout, one, other));
    layout
}

/// A place 1 m from its neighbours for each character that is not `#`, numbered row by row.
pub fn grid(rows: &[&str]) -> Site {
    let cells = rows.iter().enumerate().flat_map(|(y, row)| {
        let free = row.chars().enumerate().filter(|it| it.1 != '#');
        free.map(move |(x, _)| (x, y))
    });
    let cells = Vec::from_iter(cells);
    let mut layout = layout(cells.iter().map(|&(x, y)| Some([x as f64, y as f64])));
    for (index, &(x, y)) in cells.iter().enumerate() {
        for next in [(y, x + 1), (y + 1, x)] {
            if let Ok(other) = cells.binary_search_by_key(&next, |it| (it.1, it.0)) {
                join(&mut layout, index, other);
            }
        }
    }
    Site::new(layout).unwrap()
}

/// A tree with some further lanes, which has dead ends, and may have crossings and a named zone.
/// Each lane is one-way with the chance `one_way`.
pub fn random(dice: &mut impl Rng, places: usize, one_way: f64) -> Site {
    let (side, has_positions) = (2.0 * (places as f64).sqrt(), dice.random_bool(0.5));
    let mut point = || has_positions.then(|| [0; 2].map(|_| dice.random_range(0.0..side)));
    let mut layout = layout(Vec::from_iter((0..places).map(|_| point())));
    layout.radius = dice.random_range(0.05..0.3);
    for extra in 1..places + dice.random_range(0..places) {
        let from = if extra < places {
            extra
        } else {
            dice.random_range(1..places)
        };
        let to = dice.random_range(from.saturating_sub(4)..from);
        match (dice.random_bool(one_way), dice.random_bool(0.5)) {
            (false, _) => join(&mut layout, from, to),
            (true, true) => layout.lanes.push(Lane::new(place(from), place(to))),
            (true, false) => layout.lanes.push(Lane::new(place(to), place(from))),
        }
    }
    if dice.random_bool(0.3) {
        let first = dice.random_range(0..places - 1);
        layout.zones.push(NamedZone {
            name: "aisle".to_owned(),
            places: vec![place(first), place(first + 1)],
            lanes: Vec::new(),
        });
    }
    Site::new(layout).unwrap()
}

/// Up to `count` places, of which no two have a zone in common.
pub fn apart(dice: &mut impl Rng, site: &Site, count: usize) -> Vec<PlaceId> {
    let (mut all, mut chosen) = (Vec::from_iter(site.places()), Vec::new());
    all.shuffle(dice);
    for new in all {
        let meets = |&old: &PlaceId| {
            site.zones_at(old)
                .iter()
                .any(|it| site.zones_at(new).contains(it))
        };
        if chosen.len() < count && !chosen.iter().any(meets) {
            chosen.push(new);
        }
    }
    chosen
}
