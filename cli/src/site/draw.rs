//! A picture of a site: SVG with its levels side by side and north up, or DOT.

use std::collections::{BTreeMap, HashSet};

use regroup_traffic::{Fleets, LaneId, PlaceId, Point, Site};

use super::arrange::arrange;

/// In pixels: a usual lane, the longest side of a level, the space around it, and a line of the key.
const LANE: f64 = 70.0;
const MAX_SIDE: f64 = 4000.0;
const MARGIN: f64 = 60.0;
const LINE: f64 = 18.0;
/// The width of a letter of a label, in pixels.
const LETTER: f64 = 6.2;
/// The most places whose names are written out. In a larger site, they show under the pointer.
const MAX_LABELS: usize = 600;

/// The colour of lanes that several fleets share, and those of single fleets.
const SHARED: &str = "#6b7280";
const FLEETS: [&str; 6] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8c6d1f", "#56b4e9",
];
const ZONE: &str = "#fde68a";
const DOOR: &str = "#b91c1c";
const LIFT: &str = "#7c3aed";
const PARKING: &str = "#15803d";

struct Picture<'a> {
    site: &'a Site,
    /// Each place in metres, and where each level's origin is in the picture.
    points: Vec<Point>,
    origins: Vec<Point>,
    /// Pixels to a metre, and the radius of a place in pixels.
    scale: f64,
    dot: f64,
    shapes: Vec<String>,
    labels: Vec<String>,
    /// The corners of the labels so far.
    taken: Vec<[Point; 2]>,
}

/// The SVG of a site.
pub fn svg(site: &Site) -> String {
    let given = Option::<Vec<_>>::from_iter(site.layout().places.iter().map(|it| it.at));
    let mut picture = Picture {
        site,
        points: given.unwrap_or_else(|| arrange(site)),
        origins: Vec::new(),
        scale: 1.0,
        dot: 1.0,
        shapes: Vec::new(),
        labels: Vec::new(),
        taken: Vec::new(),
    };
    let [width, top] = picture.levels();
    picture.zones();
    picture.lanes();
    picture.passages();
    picture.places();
    let height = picture.key(top);
    let width = (picture.taken.iter().map(|it| it[1][0] + LINE)).fold(width, f64::max);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" \
         viewBox=\"0 0 {width:.0} {height:.0}\" font-family=\"sans-serif\" font-size=\"11\" \
         stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}\n{}\n</svg>\n",
        picture.shapes.join("\n"),
        picture.labels.join("\n"),
    )
}

impl Picture<'_> {
    /// Chooses the scale and puts the levels in a row. Returns the size of that row.
    fn levels(&mut self) -> Point {
        let (site, layout) = (self.site, self.site.layout());
        let mut corners = vec![None::<[Point; 2]>; layout.levels.len().max(1)];
        let bends = layout
            .lanes
            .iter()
            .flat_map(|it| it.via.iter().map(|at| (it.from, at)));
        for (place, &at) in site.places().zip(&self.points).chain(bends) {
            let [low, high] = corners[site.place(place).level].get_or_insert([at; 2]);
            (*low, *high) = (
                [0, 1].map(|i| low[i].min(at[i])),
                [0, 1].map(|i| high[i].max(at[i])),
            );
        }
        let sides = corners
            .iter()
            .flatten()
            .flat_map(|[low, high]| [0, 1].map(|i| high[i] - low[i]));
        let driven = site.lanes().filter(|&it| !site.is_ride(it));
        let mut lengths = Vec::from_iter(driven.map(|it| site.millimetres(it)));
        lengths.sort_unstable();
        let usual = lengths
            .get(lengths.len() / 2)
            .map_or(1.0, |&it| f64::from(it) / 1e3);
        self.scale = (LANE / usual).min(MAX_SIDE / sides.fold(1e-3, f64::max));
        self.dot = (usual * self.scale / 6.0).clamp(1.0, 4.0);
        let (mut left, mut height) = (0.0, 0.0_f64);
        for (level, corners) in corners.into_iter().enumerate() {
            let [low, high] = corners
                .unwrap_or_default()
                .map(|it| it.map(|it| it * self.scale));
            self.origins
                .push([left + MARGIN - low[0], MARGIN + high[1]]);
            if let Some(name) = layout.levels.get(level) {
                self.write(
                    [left + MARGIN / 2.0, MARGIN / 2.0],
                    name,
                    "font-weight=\"bold\" font-size=\"16\"",
                );
            }
            if level > 0 {
                self.shapes.push(format!(
                    r##"<rect x="{left:.1}" width="1" height="100%" fill="#d1d5db"/>"##
                ));
            }
            left += high[0] - low[0] + 3.0 * MARGIN;
            height = height.max(high[1] - low[1] + 2.0 * MARGIN);
        }
        [left, height]
    }

    /// A point on the level of `place`, in pixels.
    fn pixel(&self, place: PlaceId, [x, y]: Point) -> Point {
        let [left, top] = self.origins[self.site.place(place).level];
        [left + x * self.scale, top - y * self.scale]
    }

    fn at(&self, place: PlaceId) -> Point {
        self.pixel(place, self.points[place.index()])
    }

    fn course(&self, lane: LaneId) -> Vec<Point> {
        let lane = self.site.lane(lane);
        let via = lane.via.iter().map(|&it| self.pixel(lane.from, it));
        let points = [self.at(lane.from)].into_iter().chain(via);
        points.chain([self.at(lane.to)]).collect()
    }

    fn stroke(&mut self, class: &str, path: &str, colour: &str, width: f64) {
        self.shapes.push(format!(
            r#"<path class="{class}" d="{path}" fill="none" stroke="{colour}" stroke-width="{width:.1}"/>"#
        ));
    }

    fn write(&mut self, [x, y]: Point, text: &str, style: &str) {
        self.taken.push(extent([x, y], text));
        let text = escaped(text);
        (self.labels).push(format!(
            r#"<text x="{x:.1}" y="{y:.1}" {style}>{text}</text>"#
        ));
    }

    /// Writes a name beside a point, on a side where no other is if there is one.
    fn label(&mut self, [x, y]: Point, text: &str, colour: &str) {
        let back = -8.0 - LETTER * text.chars().count() as f64;
        let steps = [
            [8.0, -7.0],
            [8.0, 15.0],
            [back, -7.0],
            [back, 15.0],
            [8.0, -19.0],
            [8.0, 27.0],
        ];
        let spots = steps.map(|[right, down]| [x + right, y + down]);
        let is_free = |&spot: &Point| {
            let [low, high] = extent(spot, text);
            let overlaps =
                |it: &[Point; 2]| (0..2).all(|i| low[i] < it[1][i] && it[0][i] < high[i]);
            low[0] > 0.0 && !self.taken.iter().take(4 * MAX_LABELS).any(overlaps)
        };
        let spot = spots.into_iter().find(is_free).unwrap_or(spots[0]);
        self.write(spot, text, &format!("fill=\"{colour}\""));
    }

    fn zones(&mut self) {
        let site = self.site;
        for zone in &site.layout().zones {
            let inside = HashSet::<&PlaceId>::from_iter(&zone.places);
            let lanes = zone.places.iter().flat_map(|&it| site.leaving(it));
            let within = lanes.filter(|&it| inside.contains(&site.to(it)));
            let named = zone.lanes.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
            let lanes = within.chain(named.filter_map(|(from, to)| site.lane_between(from, to)));
            let courses = lanes
                .filter(|&it| !site.is_ride(it))
                .map(|it| self.course(it));
            let spots = zone.places.iter().map(|&it| vec![self.at(it); 2]);
            let courses = Vec::from_iter(courses.chain(spots));
            if let Some(first) = courses.first() {
                let all = String::from_iter(courses.iter().map(|it| path(it)));
                self.stroke("zone", &all, ZONE, 5.0 * self.dot);
                self.label(middle(first).0, &zone.name, "#92400e");
            }
        }
    }

    fn lanes(&mut self) {
        let site = self.site;
        let mut paths = BTreeMap::<_, [String; 2]>::new();
        for id in site.lanes().filter(|&it| !site.is_ride(it)) {
            let lane = site.lane(id);
            let back = site
                .lane_between(lane.to, lane.from)
                .map(|it| site.lane(it));
            let is_two_way = back.is_some_and(|back| {
                back.fleets == lane.fleets && back.via.iter().eq(lane.via.iter().rev())
            });
            if is_two_way && lane.from > lane.to {
                continue;
            }
            let fleet = (0..site.layout().fleets.len()).find(|&it| Fleets::only(it) == lane.fleets);
            let ([lines, arrows], course) = (paths.entry(fleet).or_default(), self.course(id));
            *lines += &path(&course);
            if !is_two_way {
                let ([x, y], [u, v]) = middle(&course);
                let [u, v] = [u, v].map(|it| it * self.dot);
                let tip = [x + 3.0 * u, y + 3.0 * v];
                *arrows += &path(&[[x + u - v, y + v + u], tip, [x + u + v, y + v - u]]);
            }
        }
        for (fleet, [lines, arrows]) in paths {
            let colour = fleet.map_or(SHARED, |it| FLEETS[it % FLEETS.len()]);
            self.stroke("lanes", &lines, colour, self.dot / 2.0);
            if !arrows.is_empty() {
                self.stroke("one-way", &arrows, colour, self.dot / 2.0);
            }
        }
    }

    /// A door is a bar across the middle of each of its lanes, and a lift a box around each stop.
    fn passages(&mut self) {
        let (site, mut named) = (self.site, HashSet::new());
        for lane in site.lanes() {
            for &door in &site.lane(lane).doors {
                let ([x, y], [u, v]) = middle(&self.course(lane));
                let [u, v] = [u, v].map(|it| it * 2.0 * self.dot);
                self.stroke(
                    "door",
                    &path(&[[x - v, y + u], [x + v, y - u]]),
                    DOOR,
                    self.dot,
                );
                if named.insert(door) {
                    self.label([x, y], &site.layout().doors[door].name, DOOR);
                }
            }
        }
        for lift in &site.layout().lifts {
            let mut levels = HashSet::new();
            for &stop in &lift.stops {
                let ([x, y], half) = (self.at(stop), 2.5 * self.dot);
                let outline = format!(
                    "M{:.1} {:.1}h{2:.1}v{2:.1}h-{2:.1}z",
                    x - half,
                    y - half,
                    2.0 * half
                );
                self.stroke("lift", &outline, LIFT, self.dot / 2.0);
                if levels.insert(site.place(stop).level) {
                    self.label([x + 4.0, y - 4.0], &lift.name, LIFT);
                }
            }
        }
    }

    fn places(&mut self) {
        for id in self.site.places() {
            let (place, [x, y]) = (self.site.place(id), self.at(id));
            let (size, style) = match place.parking {
                true => (
                    1.5 * self.dot,
                    format!(r#" class="parking" fill="{PARKING}""#),
                ),
                false => (self.dot, String::new()),
            };
            self.shapes.push(format!(
                r#"<circle cx="{x:.1}" cy="{y:.1}" r="{size:.1}"{style}><title>{}</title></circle>"#,
                escaped(&place.name)
            ));
            if self.points.len() <= MAX_LABELS {
                self.label([x, y], &place.name, "#111827");
            }
        }
    }

    /// Says what the colours mean, from `top` down. Returns where that ends.
    fn key(&mut self, top: f64) -> f64 {
        let layout = self.site.layout();
        let fleets = layout.fleets.iter().zip(FLEETS.into_iter().cycle());
        let fleets =
            fleets.map(|(name, colour)| (format!("lanes of the fleet {name} alone"), colour));
        let others = [
            ("zone", ZONE, !layout.zones.is_empty()),
            ("door", DOOR, !layout.doors.is_empty()),
            ("lift", LIFT, !layout.lifts.is_empty()),
            (
                "parking place",
                PARKING,
                layout.places.iter().any(|it| it.parking),
            ),
        ];
        let others = others
            .into_iter()
            .filter(|it| it.2)
            .map(|it| (it.0.to_owned(), it.1));
        let mut y = top;
        for (text, colour) in fleets.chain(others) {
            self.stroke(
                "key",
                &path(&[[20.0, y - 4.0], [36.0, y - 4.0]]),
                colour,
                6.0,
            );
            self.write([46.0, y], &text, "");
            y += LINE;
        }
        if layout.places.iter().any(|it| it.at.is_some()) {
            let metres = 10.0_f64.powf((200.0 / self.scale).log10().floor());
            let end = 20.0 + metres * self.scale;
            self.stroke(
                "key",
                &path(&[[20.0, y - 4.0], [end, y - 4.0]]),
                "black",
                1.0,
            );
            self.write([end + 10.0, y], &format!("{metres} m"), "");
        }
        y + LINE
    }
}

/// About where a text that starts at a point has its corners.
fn extent([x, y]: Point, text: &str) -> [Point; 2] {
    [
        [x, y - 10.0],
        [x + LETTER * text.chars().count() as f64, y + 1.0],
    ]
}

fn path(points: &[Point]) -> String {
    let points = points.iter().map(|[x, y]| format!("{x:.1} {y:.1}"));
    format!("M{}", Vec::from_iter(points).join("L"))
}

/// The middle of the middle piece of a course, and its direction there.
fn middle(course: &[Point]) -> (Point, Point) {
    let (from, to) = (course[course.len() / 2 - 1], course[course.len() / 2]);
    let length = (to[0] - from[0]).hypot(to[1] - from[1]).max(1e-9);
    let centre = [0, 1].map(|i| f64::midpoint(from[i], to[i]));
    (centre, [0, 1].map(|i| (to[i] - from[i]) / length))
}

fn escaped(text: &str) -> String {
    let text = text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// The places, lanes and rides of a site, for Graphviz.
pub fn dot(site: &Site) -> String {
    let mut text = String::from("digraph site {\n");
    for place in site.places() {
        let name = site.name(place).replace('\\', "\\\\").replace('"', "\\\"");
        text += &format!(
            "  {} [label=\"{}\"];\n",
            place.index(),
            name.replace('&', "&amp;")
        );
    }
    for lane in site.lanes() {
        let (from, to) = (site.from(lane), site.to(lane));
        let style = match site.lane_between(to, from) {
            Some(_) if from > to => continue,
            Some(_) if site.is_ride(lane) => " [dir=none, style=dashed]",
            Some(_) => " [dir=none]",
            None => "",
        };
        text += &format!("  {} -> {}{style};\n", from.index(), to.index());
    }
    text + "}\n"
}
