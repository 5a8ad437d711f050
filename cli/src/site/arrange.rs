//! Positions for the picture of a site that has none.
//!
//! Pairs of places are pulled toward their distance in lanes, ever more gently: Zheng, Pawar and
//! Goodman, *Graph Drawing by Stochastic Gradient Descent*. A large site uses only some of the pairs.

use std::collections::VecDeque;

use regroup_traffic::{PlaceId, Point, Site};

/// About how many pairs are used, and how often.
const PAIRS: usize = 250_000;
const ROUNDS: usize = 40;
/// The turn between one place and the next on the spiral where they start, which never repeats.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// A position for each place, with lanes about 1 long.
pub(super) fn arrange(site: &Site) -> Vec<Point> {
    let count = site.places().len();
    let lanes = site.lanes().filter(|&it| !site.is_ride(it));
    let mut pairs =
        Vec::from_iter(lanes.map(|it| (site.from(it).index(), site.to(it).index(), 1.0)));
    for pivot in site.places().step_by((count * count / PAIRS).max(1)) {
        let steps = steps_from(site, pivot);
        let apart = steps.iter().flatten().max().map_or(1, |it| it + 1);
        let others = site.places();
        let others =
            others.filter(|&it| it != pivot && site.place(it).level == site.place(pivot).level);
        let distance = |it: PlaceId| f64::from(steps[it.index()].unwrap_or(apart));
        pairs.extend(others.map(|it| (pivot.index(), it.index(), distance(it))));
    }
    let spiral = (0..count).map(|index| {
        let (sin, cos) = (index as f64 * GOLDEN_ANGLE).sin_cos();
        [cos, sin].map(|it| it * (index as f64).sqrt())
    });
    let mut points = Vec::from_iter(spiral);
    let first = pairs.iter().map(|it| it.2 * it.2).fold(1.0, f64::max);
    for round in 0..ROUNDS {
        let rate = first * (0.01 / first).powf(round as f64 / (ROUNDS - 1) as f64);
        // A stride that is a large prime visits the pairs in a scattered order.
        let order = (0..pairs.len() as u64).map(|it| it * 2_147_483_647 + round as u64);
        for (one, other, distance) in order.map(|it| pairs[(it % pairs.len() as u64) as usize]) {
            let gap = [0, 1].map(|i| points[one][i] - points[other][i]);
            let length = gap[0].hypot(gap[1]).max(1e-6);
            let share =
                (rate / (distance * distance)).min(1.0) * (length - distance) / length / 2.0;
            for (axis, gap) in gap.into_iter().enumerate() {
                points[one][axis] -= share * gap;
                points[other][axis] += share * gap;
            }
        }
    }
    points
}

/// The fewest lanes to each place, in either direction. The shared searches give no depths.
fn steps_from(site: &Site, start: PlaceId) -> Vec<Option<u32>> {
    let mut steps = vec![None; site.places().len()];
    let mut queue = VecDeque::from([(start, 0)]);
    while let Some((place, depth)) = queue.pop_front() {
        if steps[place.index()].is_none() {
            steps[place.index()] = Some(depth);
            let lanes = site
                .leaving(place)
                .chain(site.entering(place).iter().copied());
            let lanes = lanes.filter(|&it| !site.is_ride(it));
            queue.extend(
                lanes.flat_map(|it| [site.from(it), site.to(it)].map(|it| (it, depth + 1))),
            );
        }
    }
    steps
}
