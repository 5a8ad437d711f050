//! Merge keys (`<<: *anchor`) for serde_yaml, which applies them only to generic values.
//!
//! A document that has some is written out again without them, one value to a line. The line of a
//! mistake then tells which value of the original it is about.

use std::fmt::Write;
use std::path::Path;

use super::tree::{Content, Forest, Tree};

/// A document with its merge keys applied.
#[derive(Default)]
pub(super) struct Expansion {
    pub text: String,
    /// For each line, where its value is in the original.
    origins: Vec<(usize, usize)>,
}

impl Expansion {
    /// That of `text`, which must be within the limits; `None` if it has no merge key, or is broken.
    pub(super) fn of(text: &str) -> Option<Self> {
        let forest = text
            .contains("<<")
            .then(|| Forest::read(Path::new(""), text));
        let forest = forest?.ok().filter(|it| it.has_merge_keys)?;
        let [document] = &forest.documents[..] else {
            return None;
        };
        let mut expansion = Self::default();
        expansion.write(document);
        Some(expansion)
    }

    /// Where in the original a line and column of the expansion is.
    pub(super) fn origin(&self, (line, _): (usize, usize)) -> Option<(usize, usize)> {
        self.origins.get(line.checked_sub(1)?).copied()
    }

    fn write(&mut self, tree: &Tree) {
        if !self.origins.is_empty() {
            self.text += "\n ";
        }
        self.origins.push(tree.at);
        if let Some(tag) = &tree.tag {
            let _ = write!(self.text, "!<{tag}> ");
        }
        let is_simple = |text: &str| {
            let simple = |c: char| c.is_ascii_alphanumeric() || "_.+-~".contains(c);
            text.chars().all(simple) && text != "-"
        };
        match &tree.content {
            // In a list, an empty value needs an anchor to be seen.
            Content::Plain(text) if text.is_empty() => self.text += "&empty ",
            // Any other is text, with or without quotes.
            Content::Plain(text) if is_simple(text) => self.text += text,
            Content::Plain(text) | Content::Quoted(text) => self.quote(text),
            Content::List(items) => {
                self.text += "[";
                for item in items {
                    self.write(item);
                    self.text += ",";
                }
                self.text += "]";
            }
            Content::Mapping(entries) => {
                self.text += "{";
                for (key, value) in entries {
                    self.text += " ? ";
                    self.write(key);
                    self.text += " : ";
                    self.write(value);
                    self.text += ",";
                }
                self.text += "}";
            }
        }
    }

    fn quote(&mut self, text: &str) {
        self.text.push('"');
        for character in text.chars() {
            match character {
                ' '..='~' if !"\"\\".contains(character) => self.text.push(character),
                _ => _ = write!(self.text, "\\U{:08x}", u32::from(character)),
            }
        }
        self.text.push('"');
    }
}
