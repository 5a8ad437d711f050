//! Zones against plain geometry.

use regroup_testing::cases;
use regroup_traffic::{Layout, Lift, Passage, Point, Site, ZoneId};

use crate::sites::{self, place};

/// Points along a segment, so near each other that the distance between two such is off by under 3 cm.
fn samples(ends: &[Point]) -> Vec<Point> {
    let (p, q) = (ends[0], ends[ends.len() - 1]);
    let count = ((q[0] - p[0]).hypot(q[1] - p[1]) / 0.03) as usize + 1;
    let at = |step: usize| [0, 1].map(|i| p[i] + (q[i] - p[i]) * step as f64 / count as f64);
    (0..=count).map(at).collect()
}

#[test]
fn two_parts_share_a_zone_if_robots_on_them_could_touch() {
    let (mut near, mut far) = (0, 0);
    cases(40, |dice| {
        let site = sites::random(dice, 6, 0.3);
        if site.place(place(0)).at.is_none() || !site.layout().zones.is_empty() {
            return;
        }
        let places = site
            .places()
            .map(|it| (samples(&[site.place(it).at.unwrap()]), site.zones_at(it)));
        let lanes = site
            .lanes()
            .map(|it| (samples(&site.course(it)), site.zones_along(it)));
        let parts: Vec<(_, &[ZoneId])> = places.chain(lanes).collect();
        for (index, (one, own)) in parts.iter().enumerate() {
            for (other, theirs) in &parts[..index] {
                let pairs = one
                    .iter()
                    .flat_map(|p| other.iter().map(move |q| (p[0] - q[0]).hypot(p[1] - q[1])));
                let gap = pairs.fold(f64::MAX, f64::min) - 2.0 * site.layout().radius;
                let is_shared = own.iter().any(|it| theirs.contains(it));
                assert!(gap >= 0.0 || is_shared, "{:?}", site.layout());
                (near, far) = (near + usize::from(gap < 0.0), far + usize::from(!is_shared));
            }
        }
    });
    assert!(near > 100 && far > 100, "{near} and {far}");
}

#[test]
fn lanes_that_cross_exclude_each_other_and_leave_their_ends_free() {
    let mut layout = sites::graph(4, &[(0, 1), (2, 3)]);
    let corners = [[-2.0, 0.0], [2.0, 0.0], [0.0, -2.0], [0.0, 2.0]];
    (layout.places.iter_mut().zip(corners)).for_each(|(it, at)| it.at = Some(at));
    let site = Site::new(layout).unwrap();
    assert_eq!(site.crossing_count(), 1);
    assert!(site.places().all(|it| site.zones_at(it).len() == 1));
    assert!(site.lanes().all(|it| site.zones_along(it).len() == 3));
}

pub fn two_floors() -> Site {
    let mut layout = Layout {
        levels: vec!["ground".to_owned(), "top".to_owned()],
        lifts: vec![Lift {
            name: "lift".to_owned(),
            stops: vec![place(2), place(3)],
        }],
        ..sites::graph(8, &[(0, 1), (1, 2), (1, 6), (3, 4), (4, 5), (4, 7)])
    };
    [3, 4, 5, 7]
        .into_iter()
        .for_each(|it| layout.places[it].level = 1);
    Site::new(layout).unwrap()
}

#[test]
fn a_lift_is_one_zone_and_is_needed_where_each_lane_ends() {
    let site = two_floors();
    let passages = |from, to| site.passages(site.lane_between(place(from), place(to)).unwrap());
    assert_eq!(passages(0, 1), []);
    assert_eq!(passages(1, 2), [Passage::Lift(0, 0)]);
    assert_eq!(passages(2, 3), [Passage::Lift(0, 1)]);
    assert_eq!(passages(3, 4), [Passage::Lift(0, 1)]);
    assert_eq!(site.zones_at(place(2))[1], site.zones_at(place(3))[1]);
}
