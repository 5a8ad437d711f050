//! Drawing a laid-out automaton.
//!
//! The font is monospaced, so that the size of a text is known without measuring it.

use super::layout::{Arrow, Point, Route, arrange};
use super::{Edge, edges};
use crate::files::text::{escape_xml, put};
use crate::model::{Model, StateFlags};

const CHARACTER: f64 = 7.3;
const LINE: f64 = 14.0;
/// Half the height of a state.
const RADIUS: f64 = 17.0;
/// How far a self-loop rises above its state.
const LOOP: f64 = 22.0;
/// The length of the arrow into an initial state.
const START: f64 = 24.0;
const MARGIN: f64 = 12.0;
/// A longer name is cut short; a state's tooltip has all of it.
const MAX_CHARACTERS: usize = 40;
const INK: &str = "#24292f";

/// A state's outline: two half circles and what lies between.
#[derive(Clone, Copy)]
struct Pill {
    centre: Point,
    half_width: f64,
}

pub(super) fn render(model: &Model) -> Canvas {
    let (loops, edges): (Vec<_>, Vec<_>) = edges(model).partition(|e| e.source == e.target);
    let half_width = |name: &str| RADIUS.max(width(name) / 2.0 + 11.0);
    let half_widths: Vec<_> = model.states().map(|(name, _)| half_width(name)).collect();
    let mut boxes: Vec<Point> = model
        .states()
        .zip(&half_widths)
        .map(|((_, flags), half)| {
            [
                2.0 * (half + START * f64::from(flags.initial)),
                2.0 * RADIUS,
            ]
        })
        .collect();
    for edge in &loops {
        let ([width, height], room) = (label_size(edge), &mut boxes[edge.source]);
        *room = [room[0].max(width), room[1] + 2.0 * (LOOP + height)];
    }
    let arrow = |edge: &Edge| {
        // The label stands above the line, in the upper half of its room.
        let [width, height] = label_size(edge);
        Arrow {
            from: edge.source,
            to: edge.target,
            label: [width, 2.0 * height],
        }
    };
    let arrows: Vec<_> = edges.iter().map(arrow).collect();
    let first = model.states().position(|(_, flags)| flags.initial);
    let (centres, routes) = arrange(&boxes, &arrows, first.unwrap_or(0));
    let pill = |state: usize| Pill {
        centre: centres[state],
        half_width: half_widths[state],
    };

    let mut canvas = Canvas::default();
    for (edge, route) in edges.iter().zip(&routes) {
        canvas.edge(edge, pill(edge.source), pill(edge.target), route);
    }
    for edge in &loops {
        canvas.self_loop(edge, centres[edge.source]);
    }
    for (index, (name, flags)) in model.states().enumerate() {
        canvas.state(index, name, flags, pill(index));
    }
    canvas
}

#[derive(Default)]
pub(super) struct Canvas {
    body: String,
    /// The top left and bottom right corners of what has been drawn.
    bounds: Option<[Point; 2]>,
}

impl Canvas {
    /// Pictures one below the other, each under its caption.
    pub fn stack(pictures: Vec<(&str, Self)>) -> Self {
        let (mut sheet, mut top) = (Self::default(), 0.0);
        for (caption, picture) in pictures {
            let [low, high] = picture.bounds.unwrap_or_default();
            let shift = [-low[0], top + 2.0 * LINE - low[1]];
            let (y, text) = (top + LINE, escape_xml(&shown(caption)).into_owned());
            put!(
                sheet.body,
                r#"<text y="{y:.1}" text-anchor="start" font-weight="bold">{text}</text>"#
            );
            put!(
                sheet.body,
                "<g transform=\"translate({})\">\n{}</g>",
                pair(shift),
                picture.body
            );
            let bottom = high[1] + shift[1];
            sheet.cover([0.0, top], [0.0; 2]);
            sheet.cover([width(caption).max(high[0] - low[0]), bottom], [0.0; 2]);
            top = bottom + 2.0 * LINE;
        }
        sheet
    }

    fn cover(&mut self, [x, y]: Point, [half_width, half_height]: Point) {
        let [low, high] = self.bounds.get_or_insert([[x, y]; 2]);
        *low = [low[0].min(x - half_width), low[1].min(y - half_height)];
        *high = [high[0].max(x + half_width), high[1].max(y + half_height)];
    }

    fn state(&mut self, index: usize, name: &str, flags: StateFlags, pill: Pill) {
        let ([x, y], half) = (pill.centre, pill.half_width);
        self.cover(pill.centre, [half, RADIUS]);
        if flags.initial {
            let (tail, tip) = ([x - half - START, y], [x - half, y]);
            self.cover(tail, [0.0; 2]);
            self.arrow(&format!("M{} L{}", pair(tail), pair(tip)), tail, tip, true);
        }
        let (fill, stroke) = if flags.forbidden {
            ("#ffebe9", "#cf222e")
        } else {
            ("#f6f8fa", INK)
        };
        let body = &mut self.body;
        put!(
            body,
            r#"<g class="state" data-state="{index}"><title>{}</title>"#,
            escape_xml(name)
        );
        for inset in [0.0, 3.0].into_iter().take(1 + usize::from(flags.marked)) {
            let (half, radius) = (half - inset, RADIUS - inset);
            let (left, top, width, height) = (x - half, y - radius, 2.0 * half, 2.0 * radius);
            put!(
                body,
                r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height}" rx="{radius}" fill="{fill}" stroke="{stroke}"/>"#
            );
        }
        put!(
            body,
            r#"<text x="{x:.1}" y="{:.1}">{}</text></g>"#,
            y + 4.0,
            escape_xml(&shown(name))
        );
    }

    fn edge(&mut self, edge: &Edge, source: Pill, target: Pill, route: &Route) {
        // The line runs level under its label, so that it does not cross the text.
        let half = label_size(edge)[0] / 2.0;
        let half = half.copysign(target.centre[0] - source.centre[0]);
        let level = |&[x, y]: &Point| match (x - route.label[0]).abs() < 0.5 {
            true => vec![[x - half, y], [x + half, y]],
            false => vec![[x, y]],
        };
        let mut points: Vec<_> = route.via.iter().flat_map(level).collect();
        let start = source.towards(*points.first().unwrap_or(&target.centre));
        let before = *points.last().unwrap_or(&start);
        let tip = target.towards(before);
        points.insert(0, start);
        points.push(tip);

        let mut path = format!("M{}", pair(start));
        for corner in points.windows(3) {
            let round = |to| {
                pair(along(
                    corner[1],
                    to,
                    (distance(corner[1], to) / 2.0).min(20.0),
                ))
            };
            path += &format!(
                " L{} Q{} {}",
                round(corner[0]),
                pair(corner[1]),
                round(corner[2])
            );
            self.cover(corner[1], [0.0; 2]);
        }
        path += &format!(" L{}", pair(tip));
        self.labelled(edge, &path, [before, tip], route.label);
    }

    fn self_loop(&mut self, edge: &Edge, [x, y]: Point) {
        let (foot, top) = (y - RADIUS + 1.0, y - RADIUS - LOOP * 4.0 / 3.0);
        let points = [
            [x - 6.0, foot],
            [x - 22.0, top],
            [x + 22.0, top],
            [x + 6.0, foot],
        ];
        let [start, first, second, tip] = points.map(pair);
        let path = format!("M{start} C{first} {second} {tip}");
        self.labelled(edge, &path, [points[2], points[3]], [x, y - RADIUS - LOOP]);
    }

    /// Draws an edge, with its events standing on `foot`.
    fn labelled(&mut self, edge: &Edge, path: &str, [before, tip]: [Point; 2], foot: Point) {
        let ([x, y], [width, height]) = (foot, label_size(edge));
        self.cover([x, y - height / 2.0], [width / 2.0, height / 2.0]);
        let (source, target) = (edge.source, edge.target);
        put!(
            self.body,
            r#"<g class="edge" data-source="{source}" data-target="{target}">"#
        );
        self.arrow(path, before, tip, edge.is_controllable());
        for (line, label) in edge.labels.iter().rev().enumerate() {
            let y = y - 4.0 - LINE * line as f64;
            let style = if label.controllable {
                ""
            } else {
                r#" font-style="italic""#
            };
            let text = shown(&label.text);
            put!(
                self.body,
                r#"<text x="{x:.1}" y="{y:.1}"{style}>{}</text>"#,
                escape_xml(&text)
            );
        }
        put!(self.body, "</g>");
    }

    /// The head is a polygon and not a marker, whose id would clash with other pictures' in a page.
    fn arrow(&mut self, path: &str, before: Point, tip: Point, solid: bool) {
        let dashes = if solid {
            ""
        } else {
            r#" stroke-dasharray="5 3""#
        };
        put!(
            self.body,
            r#"<path d="{path}" fill="none" stroke="{INK}"{dashes}/>"#
        );
        let [x, y] = along(tip, before, 9.0);
        let (across, up) = ((tip[1] - y) * 0.4, (x - tip[0]) * 0.4);
        let corners = [tip, [x + across, y + up], [x - across, y - up]].map(pair);
        put!(self.body, r#"<polygon points="{}"/>"#, corners.join(" "));
    }

    pub fn element(self, name: &str) -> String {
        let [low, high] = self.bounds.unwrap_or_default();
        let [x, y] = low.map(|value| (value - MARGIN).floor());
        let [width, height] = [high[0] - x, high[1] - y].map(|value| (value + MARGIN).ceil());
        let mut text = String::new();
        put!(
            text,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="{x} {y} {width} {height}" font-family="monospace" font-size="12" text-anchor="middle" fill="{INK}">"#
        );
        if !name.is_empty() {
            put!(text, "<title>{}</title>", escape_xml(name));
        }
        put!(
            text,
            r#"<rect class="paper" x="{x}" y="{y}" width="{width}" height="{height}" fill="white"/>"#
        );
        text + &self.body + "</svg>\n"
    }
}

impl Pill {
    /// The point of the outline that is nearest to `point`.
    fn towards(self, point: Point) -> Point {
        let ([x, y], reach) = (self.centre, self.half_width - RADIUS);
        along([point[0].clamp(x - reach, x + reach), y], point, RADIUS)
    }
}

fn shown(name: &str) -> String {
    let more = name.chars().nth(MAX_CHARACTERS).map(|_| '…');
    name.chars().take(MAX_CHARACTERS).chain(more).collect()
}

fn width(name: &str) -> f64 {
    // From here up, most characters are East Asian or emoji, and take two cells.
    let cells = |c| if c >= '\u{2e80}' { 2.0 } else { 1.0 };
    shown(name).chars().map(cells).sum::<f64>() * CHARACTER
}

fn label_size(edge: &Edge) -> Point {
    let widths = edge.labels.iter().map(|label| width(&label.text));
    [widths.fold(0.0, f64::max), LINE * edge.labels.len() as f64]
}

fn distance(a: Point, b: Point) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

/// The point at `length` from `from`, in the direction of `to`.
fn along(from: Point, to: Point, length: f64) -> Point {
    let share = length / distance(from, to).max(f64::EPSILON);
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
}

fn pair([x, y]: Point) -> String {
    format!("{x:.1},{y:.1}")
}
