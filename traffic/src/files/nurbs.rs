//! A NURBS curve as a line of straight pieces, by de Boor's algorithm.

use geo::{LineString, Simplify};

use crate::Point;

/// How many points are taken between two knots, before those that add nothing are dropped.
const STEPS: usize = 32;
/// How far the pieces may stray from those points, in metres.
const TOLERANCE: f64 = 0.005;
/// The highest degree, and the most control points.
const MAX_DEGREE: usize = 8;
pub(super) const MAX_POINTS: usize = 1024;

/// The points along a curve whose `controls` are points with weights, its ends included. There are
/// none unless its degree, its knots and its weights fit each other.
pub(super) fn sample(
    degree: usize,
    knots: &[f64],
    controls: &[(Point, f64)],
) -> Option<Vec<Point>> {
    let count = controls.len();
    if !(1..=MAX_DEGREE).contains(&degree)
        || count <= degree
        || knots.len() != count + degree + 1
        || !knots.is_sorted()
    {
        return None;
    }
    let at = |span: usize, t: f64| {
        let near = controls[span - degree..=span].iter();
        let mut near =
            Vec::from_iter(near.map(|&([x, y], weight)| [x * weight, y * weight, weight]));
        for round in 1..=degree {
            for j in (round..=degree).rev() {
                let (low, high) = (knots[span - degree + j], knots[span + 1 + j - round]);
                let share = (t - low) / (high - low);
                near[j] = [0, 1, 2].map(|i| (1.0 - share) * near[j - 1][i] + share * near[j][i]);
            }
        }
        let [x, y, weight] = near[degree];
        [x, y].map(|it| (it / weight * 1e4).round() / 1e4)
    };
    let mut points = Vec::new();
    for span in (degree..count).filter(|&it| knots[it] < knots[it + 1]) {
        let width = (knots[span + 1] - knots[span]) / STEPS as f64;
        points.extend((0..=STEPS).map(|step| at(span, knots[span] + width * step as f64)));
    }
    // Squares of larger numbers would overflow in the simplification.
    let is_sound = !points.is_empty() && points.iter().flatten().all(|it| it.abs() < 1e100);
    let line = is_sound.then(|| LineString::from(points).simplify(TOLERANCE))?;
    Some(line.coords().map(|it| [it.x, it.y]).collect())
}
