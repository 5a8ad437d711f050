//! How a reader or a writer reports a mistake, or what it had to leave out.

use std::fmt;

use indexmap::IndexSet;

use crate::yaml::Name;

/// What is wrong at a byte of a file's text.
pub(super) struct Mistake {
    pub offset: usize,
    pub message: String,
}

impl Mistake {
    pub fn at(offset: usize, message: impl fmt::Display) -> Self {
        let message = message.to_string();
        Self { offset, message }
    }
}

/// `text`, found at `offset`, as a name. Blanks around it are strays.
pub(super) fn name_at(offset: usize, text: &str) -> Result<Name, Mistake> {
    Name::try_new(text.trim()).map_err(|why| Mistake::at(offset, why))
}

/// Distinct warnings, and not too many to read.
#[derive(Default)]
pub(super) struct Warnings(IndexSet<String>);

impl Warnings {
    const MOST: usize = 20;

    pub fn add(&mut self, warning: impl Into<String>) {
        self.0.insert(match self.0.len() {
            ..Self::MOST => warning.into(),
            _ => "further warnings are left out".to_owned(),
        });
    }

    /// Says `what` of `names`, if there are any.
    pub fn list(&mut self, what: &str, names: impl IntoIterator<Item = impl fmt::Display>) {
        let names = listed(names);
        if !names.is_empty() {
            self.add(format!("{what}: {names}"));
        }
    }
}

impl From<Warnings> for Vec<String> {
    fn from(warnings: Warnings) -> Self {
        warnings.0.into_iter().collect()
    }
}

/// The first few of `names` for a message, and how many more there are.
pub fn listed(names: impl IntoIterator<Item = impl fmt::Display>) -> String {
    let mut names = names.into_iter().fuse();
    let shown = names.by_ref().take(8).map(|name| format!("`{name}`"));
    let shown = Vec::from_iter(shown).join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
