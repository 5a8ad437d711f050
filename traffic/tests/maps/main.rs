//! The readers of maps, and the analysis of what a failure cuts off.

mod analysis;
mod formats;
mod mutations;

use rand::Rng;
use regroup_traffic::{Door, Fleets, Lane, Layout, Lift, NamedZone, Place, PlaceId, Site};

/// A small site with one-way lanes, and perhaps positions, curves, fleets, a zone, a door and a lift.
fn random_site(dice: &mut impl Rng) -> Site {
    let count = dice.random_range(2..14);
    let (has_positions, levels) = (dice.random_bool(0.5), dice.random_range(1..3));
    let mut layout = Layout {
        levels: (0..levels).map(|it| format!("floor {it}")).collect(),
        fleets: (0..dice.random_range(0..3))
            .map(|it| it.to_string())
            .collect(),
        doors: vec![Door { name: "no".into() }],
        ..Layout::default()
    };
    for index in 0..count {
        let at = [0; 2].map(|_| f64::from(dice.random_range(0..60)) / 3.0);
        layout.places.push(Place {
            name: format!(
                "{}{index}",
                ["p", "", "0.", "a, \"b\": #", "é\u{2028}"][index % 5]
            ),
            at: has_positions.then_some(at),
            level: index % levels,
            parking: dice.random_bool(0.2),
        });
    }
    let one_way = [0.0, 0.3, 1.0][dice.random_range(0..3)];
    for _ in 0..dice.random_range(1..3 * count) {
        let [from, to] = [0; 2].map(|_| dice.random_range(0..count));
        let to = to - to % levels + from % levels;
        if from == to || to >= count {
            continue;
        }
        let mut lane = Lane::new(PlaceId::new(from), PlaceId::new(to));
        lane.doors.extend(dice.random_bool(0.1).then_some(0));
        if has_positions && dice.random_bool(0.1) {
            lane.via.push([1.5, -2.0]);
        }
        if !layout.fleets.is_empty() && dice.random_bool(0.4) {
            lane.fleets = Fleets::only(dice.random_range(0..layout.fleets.len()));
        }
        let mut back = lane.clone();
        (back.from, back.to) = (lane.to, lane.from);
        layout.lanes.push(lane);
        layout
            .lanes
            .extend((!dice.random_bool(one_way)).then_some(back));
    }
    if dice.random_bool(0.4) {
        let places = (0..count).filter(|_| dice.random_bool(0.2));
        layout.zones.push(NamedZone {
            name: "null".into(),
            places: places.map(PlaceId::new).collect(),
            lanes: layout
                .lanes
                .iter()
                .take(1)
                .map(|it| [it.from, it.to])
                .collect(),
        });
    }
    if levels > 1 {
        layout.lifts.push(Lift {
            name: "lift".into(),
            stops: (0..count.min(dice.random_range(2..4)))
                .map(PlaceId::new)
                .collect(),
        });
    }
    Site::new(layout).unwrap()
}
