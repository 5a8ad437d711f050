//! Regions of the floor, and how far inside one a point is.

type Point = [f64; 2];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Region {
    Disc(Point, f64),
    /// At least three corners. Where its sides cross, the even-odd rule says what is inside.
    Polygon(Vec<Point>),
}

impl Region {
    /// The distance from `point` to the boundary: positive inside, and negative outside.
    pub(super) fn depth(&self, point: Point) -> f64 {
        match self {
            Self::Disc([x, y], radius) => radius - (point[0] - x).hypot(point[1] - y),
            Self::Polygon(corners) => {
                let distances = sides(corners).map(|side| distance(point, side));
                let nearest = distances.fold(f64::INFINITY, f64::min);
                let crossings = sides(corners).filter(|&side| is_to_the_right(point, side));
                if crossings.count() % 2 == 1 {
                    nearest
                } else {
                    -nearest
                }
            }
        }
    }

    /// Whether it has no inside at all.
    pub(super) fn is_flat(&self) -> bool {
        match self {
            Self::Disc(_, radius) => *radius <= 0.0,
            Self::Polygon(corners) => sides(corners).all(|(a, b)| {
                let [x, y] = corners[0];
                (a[0] - x) * (b[1] - y) == (a[1] - y) * (b[0] - x)
            }),
        }
    }
}

fn sides(corners: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    let ends = corners.iter().cycle().skip(1);
    corners.iter().copied().zip(ends.copied())
}

/// Whether a ray from the point towards greater `x` meets the side.
fn is_to_the_right([x, y]: Point, (a, b): (Point, Point)) -> bool {
    (a[1] > y) != (b[1] > y) && x < a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1])
}

fn distance([x, y]: Point, (a, b): (Point, Point)) -> f64 {
    let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
    let squared_length = (dx * dx + dy * dy).max(f64::MIN_POSITIVE);
    let along = (((x - a[0]) * dx + (y - a[1]) * dy) / squared_length).clamp(0.0, 1.0);
    (x - a[0] - along * dx).hypot(y - a[1] - along * dy)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case::in_an_arm([0.5, 3.0], 0.5)]
    #[case::in_the_notch([2.0, 3.0], -1.0)]
    #[case::level_with_a_corner([0.25, 1.0], 0.25)]
    #[case::beyond_a_corner([-3.0, -4.0], -5.0)]
    #[case::on_a_side([2.0, 0.0], 0.0)]
    fn depth_in_an_l_shape_with_a_repeated_corner(#[case] point: Point, #[case] depth: f64) {
        let corners = [(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4), (0, 0)];
        let corners = corners.map(|(x, y)| [f64::from(x), f64::from(y)]);
        assert_eq!(Region::Polygon(corners.into()).depth(point), depth);
    }
}
