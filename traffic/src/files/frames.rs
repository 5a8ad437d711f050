//! The coordinates of an Open-RMF building, as metres in one frame.
//!
//! A drawing's pixels get the frame that Open-RMF's own tools give them, in which its robots report:
//! the reference level is scaled by its measurements, and the others are laid over it by fiducials.

use std::f64::consts::PI;

use indexmap::IndexMap;
use regroup_automata::yaml::Problem;

use super::node::Node;
use super::notes::Notes;
use crate::Point;

/// The most fiducials on a level. Every two of them are compared.
const MAX_FIDUCIALS: usize = 256;
/// The equatorial radius of WGS 84 in metres, and the square of its eccentricity.
const EQUATOR: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// How the points of one level become metres: each axis is scaled, then they are turned and moved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    scale: Point,
    angle: f64,
    offset: Point,
}

impl Frame {
    fn scaled(scale: Point) -> Self {
        Self {
            scale,
            angle: 0.0,
            offset: [0.0; 2],
        }
    }

    /// That of a drawing, whose y points down.
    fn of_pixels(metres: f64) -> Self {
        Self::scaled([metres, -metres])
    }

    /// A point in metres, to a tenth of a millimetre.
    pub fn apply(&self, [x, y]: Point) -> Point {
        let (x, y) = (x * self.scale[0], y * self.scale[1]);
        let (sin, cos) = self.angle.sin_cos();
        let turned = [x * cos - y * sin, x * sin + y * cos];
        [0, 1].map(|i| ((turned[i] + self.offset[i]) * 1e4).round() / 1e4 + 0.0)
    }
}

/// The first two items of a vertex or a fiducial.
pub(super) fn point(node: &Node) -> Result<Point, Problem> {
    Ok([node.item(0).number()?, node.item(1).number()?])
}

/// The vertices at the two ends of a lane, a door or a measurement, of which the level has `count`.
pub(super) fn ends(edge: &Node, count: usize) -> Result<[usize; 2], Problem> {
    let end = |node: Node| match node.whole()? {
        index if index < count => Ok(index),
        index => Err(node.problem(format!(
            "there is no vertex {index} among the level's {count}"
        ))),
    };
    Ok([end(edge.item(0))?, end(edge.item(1))?])
}

/// The frame of each level, given the position of the reference level among them.
pub(super) fn frames(
    top: &Node,
    levels: &[(&str, Node)],
    reference: usize,
    notes: &mut Notes,
) -> Result<Vec<Frame>, Problem> {
    let system = top.get("coordinate_system");
    let frame = match system.clone().name_if_any()?.as_deref() {
        None | Some("reference_image") => return of_drawings(levels, reference, notes),
        Some("cartesian_meters") => Frame::scaled([1.0; 2]),
        Some("wgs84") => of_degrees(levels, notes)?,
        Some(other) => {
            return Err(system.problem(format!(
                "`{other}` is not read; use `reference_image`, `cartesian_meters` or `wgs84`"
            )));
        }
    };
    Ok(vec![frame; levels.len()])
}

/// A plane that touches the Earth at the first vertex, which is true enough for a few kilometres.
fn of_degrees(levels: &[(&str, Node)], notes: &mut Notes) -> Result<Frame, Problem> {
    let mut firsts = levels.iter().map(|it| it.1.get("vertices").item(0));
    let Some(first) = firsts.find_map(Node::given) else {
        return Ok(Frame::scaled([1.0; 2]));
    };
    let [longitude, latitude] = point(&first)?;
    if latitude.abs() >= 90.0 || longitude.abs() > 180.0 {
        return Err(first.problem("it does not begin with a longitude and a latitude"));
    }
    notes.say(format!(
        "positions are metres east and north of longitude {longitude}, latitude {latitude}, \
         and are not in the map's `generate_crs`"
    ));
    let (sin, cos) = latitude.to_radians().sin_cos();
    let flat = 1.0 - ECCENTRICITY_SQUARED * sin * sin;
    let degree = EQUATOR / flat.sqrt() * PI / 180.0;
    let scale = [degree * cos, degree * (1.0 - ECCENTRICITY_SQUARED) / flat];
    Ok(Frame {
        offset: [-longitude * scale[0], -latitude * scale[1]],
        ..Frame::scaled(scale)
    })
}

fn of_drawings(
    levels: &[(&str, Node)],
    reference: usize,
    notes: &mut Notes,
) -> Result<Vec<Frame>, Problem> {
    let (name, level) = &levels[reference];
    let metres = measured(level)?.unwrap_or_else(|| {
        notes.say(format!(
            "the level `{name}` has no measurement, so a pixel counts as a metre"
        ));
        1.0
    });
    let (base, marks) = (Frame::of_pixels(metres), fiducials(level)?);
    let mut frames = vec![base; levels.len()];
    for (index, (name, level)) in levels.iter().enumerate().filter(|it| it.0 != reference) {
        let own = fiducials(level)?;
        let pairs = own.iter();
        let pairs = pairs.filter_map(|(name, &at)| Some((at, base.apply(*marks.get(name)?))));
        frames[index] = match aligned(&Vec::from_iter(pairs)) {
            Some(frame) => frame,
            None => {
                let why =
                    "levels that share no two fiducials with the reference level are not aligned";
                notes.list(why, name);
                Frame::of_pixels(measured(level)?.unwrap_or(metres))
            }
        };
    }
    Ok(frames)
}

/// The mean length of a pixel in a level's measurements.
fn measured(level: &Node) -> Result<Option<f64>, Problem> {
    let (vertices, mut scales) = (level.get("vertices").items()?, Vec::new());
    for measurement in level.get("measurements").items()? {
        let [one, other] = ends(&measurement, vertices.len())?;
        let [x, y] = difference(point(&vertices[one])?, point(&vertices[other])?);
        let scale = measurement.item(2).get("distance").item(1).number()? / x.hypot(y);
        if !scale.is_normal() || scale < 0.0 {
            return Err(measurement.problem("it needs two different points and a distance over 0"));
        }
        scales.push(scale);
    }
    Ok((!scales.is_empty()).then(|| scales.iter().sum::<f64>() / scales.len() as f64))
}

fn fiducials(level: &Node) -> Result<IndexMap<Option<String>, Point>, Problem> {
    let list = level.get("fiducials");
    match list.items()? {
        all if all.len() > MAX_FIDUCIALS => {
            Err(list.problem(format!("they are over the limit of {MAX_FIDUCIALS}")))
        }
        all => (all.iter())
            .map(|it| Ok((it.item(2).name_if_any()?, point(it)?)))
            .collect(),
    }
}

/// The frame that takes each pixel of `pairs` nearest to its point in metres, by the mean of their
/// bearings and of their distances.
fn aligned(pairs: &[(Point, Point)]) -> Option<Frame> {
    let (mut turn, mut pixels, mut count) = ([0.0; 2], 0.0, 0.0);
    for (index, one) in pairs.iter().enumerate() {
        for other in &pairs[..index] {
            let ([u, v], [x, y]) = (difference(one.0, other.0), difference(one.1, other.1));
            if u.hypot(v) > 0.0 && x.hypot(y) > 0.0 {
                let (sin, cos) = (y.atan2(x) - (-v).atan2(u)).sin_cos();
                turn = [turn[0] + cos, turn[1] + sin];
                pixels += u.hypot(v) / x.hypot(y);
                count += 1.0;
            }
        }
    }
    let mut frame = Frame::of_pixels((count > 0.0).then(|| count / pixels)?);
    frame.angle = turn[1].atan2(turn[0]);
    let misses = pairs.iter().map(|it| difference(frame.apply(it.0), it.1));
    let sum = misses.fold([0.0; 2], |sum, it| [sum[0] + it[0], sum[1] + it[1]]);
    frame.offset = sum.map(|it| it / pairs.len() as f64);
    Some(frame)
}

/// The step from one point to another.
pub(super) fn difference(from: Point, to: Point) -> Point {
    [to[0] - from[0], to[1] - from[1]]
}
