//! Points, segments and polygons in the plane. Lengths are metres and angles radians.
//!
//! Polygons are geo's. Segments are not, because a wall needs a rule for a point that lies on it (see
//! [`Segment::crosses`]), where geo counts a touch as an intersection.

use std::f64::consts::{PI, TAU};

use geo::Contains;
use nalgebra::{Point2, Vector2};

pub(crate) type Point = Point2<f64>;
pub(crate) type Vector = Vector2<f64>;

/// Lengths below this are rounding, not geometry.
pub(crate) const EPSILON: f64 = 1e-6;

/// How far from a line a file's coordinates may be and still lie on it.
const ON_LINE: f64 = 1e-3;

/// The same direction as `angle`, between -π and π.
pub(crate) fn wrap(angle: f64) -> f64 {
    (angle + PI).rem_euclid(TAU) - PI
}

/// The corners of an octagon whose sides just clear a circle, one pair of them parallel to
/// `facing`. A route by these corners goes round the circle.
pub(crate) fn octagon(centre: Point, radius: f64, facing: f64) -> impl Iterator<Item = Point> {
    let reach = (radius + ON_LINE) / (PI / 8.0).cos();
    (0..8).map(move |k| centre + direction(facing + PI / 8.0 + f64::from(k) * PI / 4.0) * reach)
}

pub(crate) fn direction(angle: f64) -> Vector {
    Vector::new(angle.cos(), angle.sin())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Segment {
    pub(crate) from: Point,
    pub(crate) to: Point,
}

impl Segment {
    pub(crate) fn new(from: Point, to: Point) -> Self {
        Self { from, to }
    }

    pub(crate) fn vector(&self) -> Vector {
        self.to - self.from
    }

    pub(crate) fn length(&self) -> f64 {
        self.vector().norm()
    }

    pub(crate) fn angle(&self) -> f64 {
        self.vector().y.atan2(self.vector().x)
    }

    /// The point a `fraction` of the way along.
    pub(crate) fn at(&self, fraction: f64) -> Point {
        self.from + self.vector() * fraction
    }

    /// The unit vector to the left.
    pub(crate) fn normal(&self) -> Vector {
        Vector::new(-self.vector().y, self.vector().x) / self.length()
    }

    /// Positive to the left of the line, negative to its right.
    pub(crate) fn side(&self, point: Point) -> f64 {
        self.vector().perp(&(point - self.from))
    }

    /// The inverse of [`Self::at`], for the foot of the perpendicular from `point`.
    fn fraction(&self, point: Point) -> f64 {
        let squared = self.vector().norm_squared();
        if squared == 0.0 {
            0.0
        } else {
            self.vector().dot(&(point - self.from)) / squared
        }
    }

    pub(crate) fn nearest(&self, point: Point) -> Point {
        self.at(self.fraction(point).clamp(0.0, 1.0))
    }

    /// Whether `point` is less than `distance` away.
    pub(crate) fn near(&self, point: Point, distance: f64) -> bool {
        (point - self.nearest(point)).norm_squared() < distance * distance
    }

    /// Whether the two meet. A point on a line counts as being to its right, so that a path
    /// through a wall crosses it in exactly one of its legs.
    pub(crate) fn crosses(&self, other: &Self) -> bool {
        (self.side(other.from) > 0.0) != (self.side(other.to) > 0.0)
            && (other.side(self.from) > 0.0) != (other.side(self.to) > 0.0)
    }

    /// Whether the two come less than `distance` apart.
    #[inline]
    pub(crate) fn approaches(&self, other: &Self, distance: f64) -> bool {
        // Nearly every pair that route finding tries is settled by its bounding boxes.
        let apart = |a: f64, b: f64, c: f64, d: f64| {
            let (low, high) = if a < b {
                (a - distance, b + distance)
            } else {
                (b - distance, a + distance)
            };
            (c < low && d < low) || (c > high && d > high)
        };
        if apart(self.from.x, self.to.x, other.from.x, other.to.x)
            || apart(self.from.y, self.to.y, other.from.y, other.to.y)
        {
            return false;
        }
        self.crosses(other)
            || self.near(other.from, distance)
            || self.near(other.to, distance)
            || other.near(self.from, distance)
            || other.near(self.to, distance)
    }

    /// What is left of this segment once the part that `gap` lies along is taken out.
    pub(crate) fn without(&self, gap: &Self) -> Vec<Self> {
        let length = self.length();
        let on_line = |point| self.side(point).abs() <= ON_LINE * length;
        if !(on_line(gap.from) && on_line(gap.to)) {
            return vec![*self];
        }
        let (a, b) = (self.fraction(gap.from), self.fraction(gap.to));
        [(0.0, a.min(b).min(1.0)), (a.max(b).max(0.0), 1.0)]
            .into_iter()
            .filter(|(start, end)| (end - start) * length > ON_LINE)
            .map(|(start, end)| Self::new(self.at(start), self.at(end)))
            .collect()
    }
}

/// The legs of a path from `start` by each of `points`.
pub(crate) fn legs(
    start: Point,
    points: impl IntoIterator<Item = Point>,
) -> impl Iterator<Item = Segment> {
    points.into_iter().scan(start, |from, to| {
        Some(Segment::new(std::mem::replace(from, to), to))
    })
}

/// A closed outline with at least three corners, in either order.
#[derive(Clone, Debug)]
pub(crate) struct Polygon(geo::Polygon);

impl Polygon {
    pub(crate) fn new(corners: &[Point]) -> Self {
        let outline = corners.iter().map(|corner| (corner.x, corner.y)).collect();
        Self(geo::Polygon::new(outline, Vec::new()))
    }

    pub(crate) fn corners(&self) -> impl DoubleEndedIterator<Item = Point> + '_ {
        // The outline ends with its first corner again.
        let closed = &self.0.exterior().0;
        closed[..closed.len() - 1]
            .iter()
            .map(|it| Point::new(it.x, it.y))
    }

    pub(crate) fn sides(&self) -> impl Iterator<Item = Segment> + '_ {
        let last = self.corners().next_back();
        last.into_iter().flat_map(|last| legs(last, self.corners()))
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.0.contains(&geo::Point::new(point.x, point.y))
    }

    /// Whether a circle is wholly inside (`Some(true)`), wholly outside, or on the outline.
    pub(crate) fn holds(&self, centre: Point, radius: f64) -> Option<bool> {
        (!self.sides().any(|side| side.near(centre, radius))).then(|| self.contains(centre))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rstest::rstest;

    use super::*;

    fn segment([a, b, c, d]: [f64; 4]) -> Segment {
        Segment::new(Point::new(a, b), Point::new(c, d))
    }

    #[rstest]
    #[case::middle([1.0, 0.0, 2.0, 0.0], &[[0.0, 0.0, 1.0, 0.0], [2.0, 0.0, 4.0, 0.0]])]
    #[case::backwards_over_an_end([5.0, 0.0, 3.0, 0.0], &[[0.0, 0.0, 3.0, 0.0]])]
    #[case::beyond([5.0, 0.0, 6.0, 0.0], &[[0.0, 0.0, 4.0, 0.0]])]
    #[case::across([1.0, -1.0, 1.0, 1.0], &[[0.0, 0.0, 4.0, 0.0]])]
    #[case::whole([-1.0, 0.0, 4.0, 0.0], &[])]
    fn a_gap_is_cut_from_a_wall_it_lies_along(#[case] gap: [f64; 4], #[case] left: &[[f64; 4]]) {
        let left: Vec<_> = left.iter().copied().map(segment).collect();
        assert_eq!(segment([0.0, 0.0, 4.0, 0.0]).without(&segment(gap)), left);
    }

    #[test]
    fn nearness_agrees_with_sampling() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for _ in 0..500 {
            let [a, b] = [(); 2].map(|()| segment([(); 4].map(|()| random.random_range(0.0..4.0))));
            let samples = |s: Segment| (0..=60).map(move |k| s.at(f64::from(k) / 60.0));
            let sampled = samples(a)
                .flat_map(|p| samples(b).map(move |q| (p - q).norm()))
                .fold(f64::MAX, f64::min);
            assert!(a.approaches(&b, sampled + 1e-9));
            assert!(sampled < 0.1 || !a.approaches(&b, sampled - 0.1));
        }
    }

    #[rstest]
    #[case(0.5, 1.5, Some(true))]
    #[case(1.5, 1.5, Some(false))]
    #[case(0.9, 1.5, None)]
    #[case(-1.0, 1.0, Some(false))]
    fn an_l_shaped_room_holds_a_circle(
        #[case] x: f64,
        #[case] y: f64,
        #[case] holds: Option<bool>,
    ) {
        let corners = [
            [0.0, 0.0],
            [2.0, 0.0],
            [2.0, 1.0],
            [1.0, 1.0],
            [1.0, 2.0],
            [0.0, 2.0],
        ];
        assert_eq!(
            Polygon::new(&corners.map(Point::from)).holds(Point::new(x, y), 0.25),
            holds
        );
    }
}
