//! Pictures of automata: SVG, laid out here, and DOT for Graphviz.
//!
//! A marked state has a double outline and a forbidden one is red. An edge is solid if all its
//! events are controllable and dashed otherwise; an uncontrollable event is in italics and an
//! unobservable one in brackets. Names are always text, never markup.
//!
//! In SVG, each state is a `<g class="state" data-state="N">`, where `N` is the index of its
//! [`StateId`](crate::StateId). Colours are attributes, so a page's style sheet overrides them.
//!
//! `layout` places the states and routes the edges, and `svg` draws them.

mod layout;
mod svg;

use crate::files::text::{escape_xml, put};
use crate::model::Model;
use crate::{Automaton, EventSet, Events};
use svg::Canvas;

/// The most states in an SVG picture. A larger one could not be read, and layout time grows fast.
pub const MAX_STATES: usize = 200;

/// The most edges in an SVG picture; transitions between the same two states share an edge.
pub const MAX_EDGES: usize = 600;

/// An automaton is too large to lay out. DOT has no such limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{states} states and {edges} edges are over a picture's limit of {MAX_STATES} and {MAX_EDGES}"
)]
pub struct TooLarge {
    states: usize,
    edges: usize,
}

/// An `<svg>` element, to save as a file or to put in a page.
pub fn svg(
    automaton: &Automaton,
    events: &Events,
    controllable: &EventSet,
) -> Result<String, TooLarge> {
    Model::of("", automaton, events, controllable, &EventSet::new()).svg()
}

/// A graph in the DOT language. Its nodes are the indices of the states.
pub fn dot(automaton: &Automaton, events: &Events, controllable: &EventSet) -> String {
    Model::of("", automaton, events, controllable, &EventSet::new()).dot()
}

/// One `<svg>` element with each of `models` under its name.
pub fn sheet(models: &[Model]) -> Result<String, TooLarge> {
    let pictures = models
        .iter()
        .map(|model| Ok((model.name(), picture(model)?)));
    Ok(Canvas::stack(pictures.collect::<Result<_, _>>()?).element(""))
}

fn picture(model: &Model) -> Result<Canvas, TooLarge> {
    let (states, edges) = (model.states.len(), model.edges().count());
    if states > MAX_STATES || edges > MAX_EDGES {
        return Err(TooLarge { states, edges });
    }
    Ok(svg::render(model))
}

impl Model {
    /// Its picture, as [`svg()`] draws it.
    pub fn svg(&self) -> Result<String, TooLarge> {
        Ok(picture(self)?.element(self.name()))
    }

    /// Its picture, as [`dot()`] draws it.
    pub fn dot(&self) -> String {
        // Graphviz reads entities in ordinary strings too.
        let quote = |text: &str| {
            let text = text.replace('\\', "\\\\").replace('"', "\\\"");
            format!("\"{}\"", text.replace('&', "&amp;"))
        };
        let mut text = String::new();
        put!(text, "digraph {} {{\n  rankdir=LR;", quote(&self.name));
        for (index, (name, flags)) in self.states().enumerate() {
            let marked = if flags.marked { ", peripheries=2" } else { "" };
            let forbidden = if flags.forbidden { ", color=red" } else { "" };
            put!(
                text,
                "  {index} [label={}{marked}{forbidden}];",
                quote(name)
            );
            if flags.initial {
                put!(
                    text,
                    "  start{index} [shape=point];\n  start{index} -> {index};"
                );
            }
        }
        for edge in edges(self) {
            let labels = edge.labels.iter().map(|label| {
                let text = escape_xml(&label.text).replace('\\', "\\\\");
                if label.controllable {
                    text
                } else {
                    format!("<i>{text}</i>")
                }
            });
            let label = Vec::from_iter(labels).join("<br/>");
            let style = if edge.is_controllable() {
                ""
            } else {
                ", style=dashed"
            };
            put!(
                text,
                "  {} -> {} [label=<{label}>{style}];",
                edge.source,
                edge.target
            );
        }
        text + "}\n"
    }
}

/// The transitions from one state to another.
struct Edge {
    source: usize,
    target: usize,
    labels: Vec<Label>,
}

struct Label {
    text: String,
    controllable: bool,
}

impl Edge {
    fn is_controllable(&self) -> bool {
        self.labels.iter().all(|label| label.controllable)
    }
}

fn edges(model: &Model) -> impl Iterator<Item = Edge> {
    let label = |event: usize| {
        let (name, flags) = (model.event_name(event as u32), model.events[event]);
        Label {
            text: if flags.unobservable {
                format!("({name})")
            } else {
                name.to_string()
            },
            controllable: flags.controllable,
        }
    };
    model.edges().map(move |(source, target, events)| Edge {
        source,
        target,
        labels: events.into_iter().map(label).collect(),
    })
}
