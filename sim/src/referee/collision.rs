//! Finding the robots on a site that touch, in time linear in their number.
//!
//! It goes by their positions and the site's radius, and knows nothing of zones. Where a site has no
//! positions, two robots touch if they are at one place or on one lane. So do two in one lift.

use regroup_traffic::{PlaceId, Site};
use rustc_hash::FxHashMap;

use crate::geometry::{EPSILON, Point, Segment};
use crate::site::Vehicle;

/// What has room for one robot, whatever its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Part {
    Place(PlaceId),
    Lane(PlaceId, PlaceId),
    Lift(usize),
}

/// Each robot's position at the last step, and tables that are kept only for their memory.
#[derive(Debug, Default)]
pub(super) struct Collisions {
    positions: Vec<Option<Point>>,
    parts: FxHashMap<Part, usize>,
    /// For a level and a square of a grid, the last of the `strides` that end there.
    squares: FxHashMap<(usize, i64, i64), usize>,
    /// A robot, its stride, and the stride before it in its square.
    strides: Vec<(usize, Segment, Option<usize>)>,
}

impl Collisions {
    /// The pairs that have touched since the last call, the lower number first.
    pub(super) fn find(&mut self, site: &Site, vehicles: &[Option<Vehicle>]) -> Vec<[usize; 2]> {
        self.positions.resize(vehicles.len(), None);
        self.parts.clear();
        self.squares.clear();
        self.strides.clear();
        let (mut pairs, mut longest) = (Vec::new(), 0.0_f64);
        for (robot, vehicle) in vehicles.iter().enumerate() {
            let vehicle = vehicle.as_ref().filter(|it| !it.is_gone);
            let here = vehicle.and_then(|it| it.position(site));
            let before = std::mem::replace(&mut self.positions[robot], here);
            let Some(vehicle) = vehicle else { continue };
            let lift = site
                .lift_at(vehicle.at)
                .filter(|_| vehicle.lane().is_none());
            let taken = here.is_none().then(|| parts(site, vehicle));
            for part in taken.into_iter().flatten().chain(lift.map(Part::Lift)) {
                let other = self.parts.insert(part, robot).filter(|&it| it != robot);
                pairs.extend(other.map(|it| [it, robot]));
            }
            // One that has been put somewhere, or has ridden a lift, has not driven the line between.
            let has_driven = !vehicle.strides.is_empty()
                && !vehicle.strides.iter().any(|it| site.is_ride(it.lane));
            if let Some(here) = here {
                let stride = Segment::new(before.filter(|_| has_driven).unwrap_or(here), here);
                longest = longest.max(stride.length());
                self.strides.push((robot, stride, None));
            }
        }
        let spacing = 2.0 * site.layout().radius - EPSILON;
        let side = (spacing + 2.0 * longest).max(EPSILON);
        for index in 0..self.strides.len() {
            let (robot, stride, _) = self.strides[index];
            let level = vehicles[robot]
                .as_ref()
                .map_or(0, |it| site.place(it.at).level);
            let [x, y] = [stride.to.x, stride.to.y].map(|it| (it / side).floor() as i64);
            for square in (0..9).map(|it| (level, x + it % 3 - 1, y + it / 3 - 1)) {
                let mut next = self.squares.get(&square).copied();
                while let Some((other, its, earlier)) = next.map(|it| self.strides[it]) {
                    pairs.extend(touch(&stride, &its, spacing).then_some([other, robot]));
                    next = earlier;
                }
            }
            self.strides[index].2 = self.squares.insert((level, x, y), index);
        }
        pairs
    }
}

/// The lanes and places on which a robot has been in its last step.
fn parts(site: &Site, vehicle: &Vehicle) -> impl Iterator<Item = Part> {
    let lanes = vehicle
        .strides
        .iter()
        .map(|it| it.lane)
        .chain(vehicle.lane());
    let lanes = lanes.map(|it| (site.from(it), site.to(it)));
    let reached = vehicle.strides.iter().filter(|it| it.arrived.is_some());
    let standing = vehicle.lane().is_none().then_some(vehicle.at);
    let places = reached.map(|it| site.to(it.lane)).chain(standing);
    (lanes.map(|(from, to)| Part::Lane(from.min(to), from.max(to)))).chain(places.map(Part::Place))
}

/// Whether two robots that make these strides at the same time come nearer than `spacing`.
fn touch(one: &Segment, other: &Segment, spacing: f64) -> bool {
    let apart = Segment::new((one.from - other.from).into(), (one.to - other.to).into());
    // A stride may cut a corner of its lanes, or have begun late, by up to half its length.
    let doubt = (one.length() + other.length()) / 2.0;
    apart.to.coords.norm() < spacing || apart.near(Point::origin(), (spacing - doubt).max(0.0))
}
