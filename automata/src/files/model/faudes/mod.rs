//! The `.gen` format of libFAUDES, in its three dialects: tokens with the name as the first token,
//! tokens with the name as an attribute, and XML. The second is written.
//!
//! This file writes the format. `read` reads it, from the `tokens` of its text.

mod read;
mod tokens;

pub(super) use read::read;

use super::report::Warnings;
use super::spelling::respell;
use super::{Model, StateFlags};
use crate::files::text::{escape_xml, put};
use crate::yaml::Name;

pub(super) fn write(model: &Model, warnings: &mut Warnings) -> String {
    let legal = |_: &str, c: char| c.is_ascii_graphic() && c != '"' && c != '#';
    // In quotes, a name is never taken for an index, an option or a comment.
    let quoted = |names: Vec<_>| -> Vec<_> {
        let quote = |name: Name| format!("\"{}\"", escape_xml(&name));
        names.into_iter().map(quote).collect()
    };
    let events = quoted(respell(model.events.keys(), legal, warnings));
    let states = quoted(respell(model.states.keys(), legal, warnings));
    let section = |text: &mut String, tag: &str, member: fn(&StateFlags) -> bool| {
        put!(text, "\n<{tag}>");
        for (name, flags) in states.iter().zip(model.states.values()) {
            if member(flags) {
                put!(text, "{name}");
            }
        }
        put!(text, "</{tag}>");
    };

    let mut text = String::new();
    let name = escape_xml(&model.name);
    put!(
        text,
        "<Generator name=\"{name}\" ftype=\"System\">\n\n<Alphabet>"
    );
    for (name, flags) in events.iter().zip(model.events.values()) {
        let option = match (flags.controllable, flags.unobservable) {
            (false, false) => "",
            (true, false) => " +C+",
            (false, true) => " +o+",
            (true, true) => " +Co+",
        };
        put!(text, "{name}{option}");
    }
    put!(text, "</Alphabet>");
    section(&mut text, "States", |_| true);
    put!(text, "\n<TransRel>");
    for step in &model.transitions {
        let (source, target) = (&states[step.source as usize], &states[step.target as usize]);
        put!(text, "{source} {} {target}", events[step.event as usize]);
    }
    put!(text, "</TransRel>");
    section(&mut text, "InitStates", |state| state.initial);
    section(&mut text, "MarkedStates", |state| state.marked);
    put!(text, "\n</Generator>");
    text
}
