//! Regions of the floor, and how far inside one a point is.

use geo::{Contains, Distance, Euclidean, LineString, Polygon};

type Point = [f64; 2];

#[derive(Clone, Debug, PartialEq)]
pub(in crate::bridge) enum Region {
    Disc(Point, f64),
    Polygon(Polygon),
}

impl Region {
    /// The polygon with these corners. It is [flat](Self::is_flat) if there are fewer than three.
    pub(in crate::bridge) fn polygon(corners: Vec<Point>) -> Self {
        Self::Polygon(Polygon::new(LineString::from(corners), Vec::new()))
    }

    /// The distance from `point` to the boundary: positive inside, and negative outside.
    pub(in crate::bridge) fn depth(&self, point: Point) -> f64 {
        let point = geo::Point::from(point);
        match self {
            Self::Disc(centre, radius) => {
                radius - Euclidean.distance(point, geo::Point::from(*centre))
            }
            Self::Polygon(polygon) => {
                let distance = Euclidean.distance(&point, polygon.exterior());
                if polygon.contains(&point) {
                    distance
                } else {
                    -distance
                }
            }
        }
    }

    /// Whether it has no inside at all.
    pub(in crate::bridge) fn is_flat(&self) -> bool {
        match self {
            Self::Disc(_, radius) => *radius <= 0.0,
            Self::Polygon(polygon) => {
                let outline = polygon.exterior();
                let first = || geo::Point::from(outline[0]);
                outline
                    .lines()
                    .all(|side| first().cross_prod(side.start_point(), side.end_point()) == 0.0)
            }
        }
    }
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
        assert_eq!(Region::polygon(corners.into()).depth(point), depth);
    }
}
