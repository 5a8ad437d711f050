//! `file:` in a team file: an automaton that lives in a model file.

use regroup_automata::Definition;
use regroup_automata::yaml::{Document, Name, Place, Problem};

/// An automaton written out in full, and the flags that its file gave to its events.
pub(super) struct Imported {
    pub definition: Definition,
    pub controllable: Vec<Name>,
    pub unobservable: Vec<Name>,
}

/// Replaces the `file` of a definition by its content. Other definitions pass through.
pub(super) fn resolve(
    team: &Document,
    mut definition: Definition,
    at: &Place,
) -> Result<Imported, Problem> {
    if let Some(file) = &definition.file {
        let content = Document::read(&team.sibling(file)).and_then(|file| file.parse());
        let mut content: Definition = content.map_err(|error| at.key("file").problem(error))?;
        content.marked = definition.marked.or(content.marked);
        content.forbidden.extend(definition.forbidden);
        content.alphabet.extend(definition.alphabet);
        definition = content;
    }
    Ok(Imported {
        definition,
        controllable: Vec::new(),
        unobservable: Vec::new(),
    })
}
