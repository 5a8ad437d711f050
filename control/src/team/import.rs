//! `file:` in a team file: an automaton that lives in a model file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use regroup_automata::model::{EventFlags, ModelFile};
use regroup_automata::yaml::{Document, Name, Place, Problem};
use regroup_automata::{Definition, Events};

use super::RobotId;
use super::focus::Components;

/// What a team has been made from: the files besides its own, what was odd about any of them, and
/// the automata that were composed.
#[derive(Clone, Debug, Default)]
pub(super) struct Sources {
    pub imports: Vec<PathBuf>,
    pub warnings: Vec<String>,
    /// For each robot with a body whose plant has several components, those.
    pub components: BTreeMap<RobotId, Components>,
}

/// An automaton written out in full, and the flags that its file gave to its events.
#[derive(Default)]
pub(super) struct Imported {
    pub definition: Definition,
    pub controllable: Vec<Name>,
    pub unobservable: Vec<Name>,
}

/// Replaces the `file` of a definition by its content. Other definitions pass through.
///
/// The definition's `marked` replaces the file's marking; its `unsafe` and `alphabet` add to it.
/// The file and its warnings join `sources`, once however often it is used.
pub(super) fn resolve(
    team: &Document,
    definition: Definition,
    at: &Place,
    sources: &mut Sources,
) -> Result<Imported, Problem> {
    let has_another_form =
        definition.states.is_some() || definition.sequence.is_some() || definition.cycle.is_some();
    // Building a definition that has two forms reports the mistake.
    let Some(path) = definition.file.as_ref().filter(|_| !has_another_form) else {
        return Ok(Imported {
            definition,
            ..Imported::default()
        });
    };
    if definition.initial.is_some() {
        return Err(at
            .key("initial")
            .problem("`initial` goes only with `states`"));
    }
    let path = team.sibling(path);
    let file = ModelFile::read(&path).map_err(|error| at.key("file").problem(error))?;
    if !sources.imports.contains(&path) {
        let warnings = file
            .warnings()
            .iter()
            .map(|it| format!("{}: {it}", path.display()));
        sources.warnings.extend(warnings);
        sources.imports.push(path.clone());
    }
    let model = file.pick(definition.name.as_deref()).map_err(|error| {
        let key = if definition.name.is_some() {
            "name"
        } else {
            "file"
        };
        at.key(key).problem(error)
    })?;
    let mut events = Events::default();
    let automaton = model.automaton(&mut events).map_err(|why| {
        let (path, name) = (path.display(), model.name());
        at.key("file")
            .problem(format!("{path}: `{name}` cannot be used: {why}"))
    })?;

    let mut content = Definition::of(&automaton, &events);
    content.marked = definition.marked.or(content.marked);
    // The team's own entries come first, so that an error in one finds its line.
    content.forbidden.splice(..0, definition.forbidden);
    content.alphabet.splice(..0, definition.alphabet);
    let flagged = |flag: fn(EventFlags) -> bool| {
        let events = model.events().filter(|&(_, flags)| flag(flags));
        events.map(|(name, _)| name.clone()).collect()
    };
    Ok(Imported {
        definition: content,
        controllable: flagged(|event| event.controllable),
        unobservable: flagged(|event| event.unobservable),
    })
}
