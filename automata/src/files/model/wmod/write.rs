//! Writing a module. It has no geometry, which Supremica supplies when it opens the file.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::{FORBIDDEN, MARKED, NAMESPACE, ROLES};
use crate::files::text::{escape_xml, put};
use crate::model::report::Warnings;
use crate::model::spelling::{respell, unused};
use crate::model::{EventFlags, Model, Role};
use crate::yaml::Name;

pub(in crate::files::model) fn write(models: &[Model], warnings: &mut Warnings) -> String {
    let events = declarations(models, warnings);
    let legal = |name: &str, c| is_xml(c) && !(c == ':' && [MARKED, FORBIDDEN].contains(&name));
    let spelt = respell(events.keys().copied(), legal, warnings);

    let mut text = String::new();
    let name = escape_xml(match models {
        [only] => &only.name,
        _ => "module",
    });
    put!(
        text,
        r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#
    );
    put!(text, r#"<Module Name="{name}" xmlns="{NAMESPACE}">"#);
    put!(text, "  <EventDeclList>");
    for name in [MARKED, FORBIDDEN] {
        put!(text, r#"    <EventDecl Kind="PROPOSITION" Name="{name}"/>"#);
    }
    for (name, flags) in spelt.iter().zip(events.values()) {
        let name = escape_xml(name);
        let un = if flags.controllable { "" } else { "UN" };
        let hidden = if flags.unobservable {
            r#" Observable="false""#
        } else {
            ""
        };
        put!(
            text,
            r#"    <EventDecl Kind="{un}CONTROLLABLE" Name="{name}"{hidden}/>"#
        );
    }
    put!(text, "  </EventDeclList>");
    if !models.is_empty() {
        put!(text, "  <ComponentList>");
        let mut names = HashSet::<Name>::new();
        for model in models {
            let name = unused(&model.name, names.len() + 1, |name| names.contains(name));
            let own = model
                .events
                .keys()
                .filter_map(|name| events.get_index_of(name));
            let own: Vec<_> = own.map(|index| &*spelt[index]).collect();
            write_component(&mut text, model, &name, &own, warnings);
            names.insert(name);
        }
        put!(text, "  </ComponentList>");
    }
    put!(text, "</Module>");
    text
}

/// One set of flags for each event. As in synthesis, plants outrank other automata, and one that
/// has no flags at all yields.
fn declarations<'a>(
    models: &'a [Model],
    warnings: &mut Warnings,
) -> IndexMap<&'a Name, EventFlags> {
    let has_flags = |model: &Model| {
        model
            .events()
            .any(|(_, flags)| flags != EventFlags::default())
    };
    let mut ranked: Vec<_> = models
        .iter()
        .map(|model| (model, has_flags(model)))
        .collect();
    ranked.sort_by_key(|&(model, flagged)| {
        (model.role.is_some_and(|role| role != Role::Plant), !flagged)
    });
    let mut events = IndexMap::new();
    for (model, flagged) in ranked {
        for (name, flags) in model.events() {
            if *events.entry(name).or_insert(flags) != flags && flagged {
                let loser = &model.name;
                warnings.add(format!(
                    "a module gives `{name}` one set of flags, and those in `{loser}` are lost"
                ));
            }
        }
    }
    events
}

fn write_component(
    text: &mut String,
    model: &Model,
    name: &str,
    events: &[&str],
    warnings: &mut Warnings,
) {
    let states = respell(model.states.keys(), |_, c| is_xml(c), warnings);
    let role = ROLES.iter().find(|(role, _)| Some(*role) == model.role);
    let (kind, name) = (role.unwrap_or(&ROLES[0]).1, escape_xml(name));
    put!(text, r#"    <SimpleComponent Kind="{kind}" Name="{name}">"#);
    match model.nondeterminism() {
        Some(_) => put!(text, r#"      <Graph Deterministic="false">"#),
        None => put!(text, "      <Graph>"),
    }

    let used: HashSet<_> = model.transitions.iter().map(|t| t.event as usize).collect();
    let blocked = (0..events.len()).filter(|event| !used.contains(event));
    // With no mention of the proposition, every state would count as marked.
    let unmarked = !model.states.values().any(|state| state.marked);
    let blocked = blocked
        .map(|event| events[event])
        .chain(unmarked.then_some(MARKED));
    let blocked = identifiers("LabelBlock", blocked);
    if !blocked.is_empty() {
        put!(text, "        {blocked}");
    }
    if !states.is_empty() {
        put!(text, "        <NodeList>");
        for (name, flags) in states.iter().zip(model.states.values()) {
            let name = escape_xml(name);
            let initial = if flags.initial {
                r#" Initial="true""#
            } else {
                ""
            };
            let marked = (flags.marked && !model.marking_implied).then_some(MARKED);
            let propositions = marked
                .into_iter()
                .chain(flags.forbidden.then_some(FORBIDDEN));
            let list = identifiers("EventList", propositions);
            put!(
                text,
                r#"          <SimpleNode{initial} Name="{name}">{list}</SimpleNode>"#
            );
        }
        put!(text, "        </NodeList>");
    }
    if !model.transitions.is_empty() {
        put!(text, "        <EdgeList>");
        for (source, target, labels) in model.edges() {
            let [source, target] = [source, target].map(|state| escape_xml(&states[state]));
            let labels = identifiers("LabelBlock", labels.into_iter().map(|event| events[event]));
            put!(
                text,
                r#"          <Edge Source="{source}" Target="{target}">{labels}</Edge>"#
            );
        }
        put!(text, "        </EdgeList>");
    }
    put!(text, "      </Graph>\n    </SimpleComponent>");
}

/// An element that lists `names`, or nothing if there are none: the schema has no empty lists.
fn identifiers<'a>(element: &str, names: impl Iterator<Item = &'a str>) -> String {
    let item = |name| format!(r#"<SimpleIdentifier Name="{}"/>"#, escape_xml(name));
    match names.map(item).collect::<String>() {
        none if none.is_empty() => none,
        items => format!("<{element}>{items}</{element}>"),
    }
}

fn is_xml(c: char) -> bool {
    !matches!(c, '\u{fffe}' | '\u{ffff}')
}
