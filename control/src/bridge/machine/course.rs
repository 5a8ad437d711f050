//! The geometry of a run of lanes: how far along it a robot is, and the poses that lie ahead.

use geo::{Distance, Euclidean, Line};
use regroup_traffic::{PlaceId, Point, Site};

/// Lanes of one level that follow each other.
pub(super) struct Course {
    start: Point,
    /// The place at which each ends, and its points, both ends included.
    lanes: Vec<(PlaceId, Vec<Point>)>,
}

impl Course {
    /// From one place through others, up to the first ride in a lift. There is none with no positions.
    pub(super) fn new(site: &Site, start: PlaceId, places: &[PlaceId]) -> Option<Self> {
        let mut last = start;
        let lanes = places.iter().map_while(|&place| {
            let lane = site.lane_between(std::mem::replace(&mut last, place), place)?;
            (!site.is_ride(lane)).then(|| (place, site.course(lane)))
        });
        Some(Self {
            start: site.place(start).at?,
            lanes: lanes.collect(),
        })
    }

    /// Leaves out all but the first lane.
    pub(super) fn keep_first_lane(&mut self) {
        self.lanes.truncate(1);
    }

    /// The places that it leads through.
    pub(super) fn places(&self) -> Vec<PlaceId> {
        self.lanes.iter().map(|it| it.0).collect()
    }

    /// How far `at` is from it.
    pub(super) fn deviation(&self, at: Point) -> f64 {
        let lanes = self.lanes.iter().map(|it| nearest_leg(&it.1, at).1);
        lanes.fold(distance(self.start, at), f64::min)
    }

    /// The last place that a robot `at` a point has reached: it is within `tolerance` of that place, or
    /// of the lane that leaves it and no nearer to any lane before.
    pub(super) fn reached(&self, at: Point, tolerance: f64) -> Option<PlaceId> {
        let is_near = |points: &[Point]| {
            points
                .last()
                .is_some_and(|&it| distance(it, at) <= tolerance)
        };
        let near = self.lanes.iter().rposition(|it| is_near(&it.1));
        let gaps = self.lanes.iter().map(|it| nearest_leg(&it.1, at).1);
        let on = least(gaps).filter(|it| it.1 <= tolerance);
        let behind = on.and_then(|(lane, _)| lane.checked_sub(1));
        near.max(behind).map(|it| self.lanes[it].0)
    }

    /// How many of the first lane's `via` points are behind a robot `at` a point, or within `reach` of it.
    pub(super) fn vias_passed(&self, at: Point, reach: f64) -> usize {
        let Some((_, points)) = self.lanes.first() else {
            return 0;
        };
        let behind = nearest_leg(points, at).0;
        let ahead = points[..points.len() - 1].iter().skip(behind + 1);
        behind + ahead.take_while(|&&it| distance(it, at) <= reach).count()
    }

    /// Its points after the start and the first `skipped`, each with a heading: towards the next point,
    /// and at the last point that of the way there.
    pub(super) fn poses(&self, skipped: usize) -> Vec<(Point, f64)> {
        let onward = self.lanes.iter().flat_map(|it| it.1.iter().skip(1));
        let points = Vec::from_iter([&self.start].into_iter().chain(onward).copied());
        let pose = |index: usize| {
            let next = (index + 1).min(points.len() - 1);
            let ([x, y], [to_x, to_y]) = (points[next - 1], points[next]);
            (points[index], (to_y - y).atan2(to_x - x))
        };
        (skipped + 1..points.len()).map(pose).collect()
    }
}

pub(super) fn distance(one: Point, other: Point) -> f64 {
    (one[0] - other[0]).hypot(one[1] - other[1])
}

/// The index of the leg of a lane that is nearest to `at`, and how far that is.
fn nearest_leg(points: &[Point], at: Point) -> (usize, f64) {
    let gap = |leg: &[Point]| Euclidean.distance(&geo::Point::from(at), &Line::new(leg[0], leg[1]));
    least(points.windows(2).map(gap)).unwrap_or((0, f64::INFINITY))
}

/// The first of the least numbers, after its index.
fn least(numbers: impl Iterator<Item = f64>) -> Option<(usize, f64)> {
    numbers.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
}
