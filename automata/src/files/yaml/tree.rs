//! A document as it was typed, with its aliases and merge keys resolved.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use libyaml_safer::{EventData, Parser, ScalarStyle};

use super::limits::{PADDING, padded};
use crate::files::error::FileError;

/// A value of a document, for readers that learn its type only from elsewhere.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    /// What it holds.
    pub content: Content,
    /// Its line and column.
    pub(super) at: (usize, usize),
    pub(super) tag: Option<String>,
    /// Whether it has an anchor, or is an alias.
    shared: bool,
}

/// What a [`Tree`] holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    /// Text with no quotes, which may stand for a number, a truth value or nothing.
    Plain(String),
    /// Text that can only be text.
    Quoted(String),
    /// A list.
    List(Vec<Tree>),
    /// A mapping in the order of the file, in which a key may be repeated.
    Mapping(Vec<(Tree, Tree)>),
}

impl Tree {
    /// Its text, unless it is a list or a mapping.
    pub fn text(&self) -> Option<&str> {
        match &self.content {
            Content::Plain(text) | Content::Quoted(text) => Some(text),
            _ => None,
        }
    }

    /// Whether it was left empty, or is written as YAML's null.
    pub fn is_null(&self) -> bool {
        matches!(&self.content, Content::Plain(it) if ["", "~", "null", "Null", "NULL"].contains(&&**it))
    }

    /// The value of `key`, if this is a mapping that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let Content::Mapping(entries) = &self.content else {
            return None;
        };
        let found = entries.iter().find(|(it, _)| it.text() == Some(key));
        found.map(|(_, value)| value)
    }

    /// The entries that this brings in as the value of `<<`. With no anchor or alias in it, `<<` is
    /// taken for a name like any other.
    fn merged_entries(&self) -> Option<Vec<&(Self, Self)>> {
        let sources = match &self.content {
            Content::List(items) => &items[..],
            _ => std::slice::from_ref(self),
        };
        let mut entries = Vec::new();
        for source in sources {
            let Content::Mapping(own) = &source.content else {
                return None;
            };
            entries.extend(own);
        }
        (self.shared || sources.iter().any(|it| it.shared)).then_some(entries)
    }
}

/// The documents of a text.
pub(super) struct Forest {
    pub documents: Vec<Tree>,
    pub has_merge_keys: bool,
}

impl Forest {
    /// Reads `text`, which must be within the limits.
    pub(super) fn read(path: &Path, text: &str) -> Result<Self, FileError> {
        let padded = padded(text);
        let mut parser = Parser::new();
        parser.set_input(padded.as_bytes());
        let mut forest = Self {
            documents: Vec::new(),
            has_merge_keys: false,
        };
        let mut anchors = HashMap::<String, Tree>::new();
        // Lists and mappings that have begun, with their anchors and their items so far.
        let mut open = Vec::<(Option<String>, Tree, Vec<Tree>)>::new();
        loop {
            let event = parser.parse();
            let event = event.map_err(|error| FileError::new(path, None, error))?;
            let mark = event.start_mark;
            let at = (mark.line as usize + 1, mark.column as usize + 1);
            let new = |content, anchor: &Option<String>, tag| Tree {
                content,
                at,
                tag,
                shared: anchor.is_some(),
            };
            let (anchor, tree) = match event.data {
                EventData::SequenceStart { anchor, tag, .. }
                | EventData::MappingStart { anchor, tag, .. } => {
                    let tree = new(Content::List(Vec::new()), &anchor, tag);
                    open.push((anchor, tree, Vec::new()));
                    continue;
                }
                end @ (EventData::SequenceEnd | EventData::MappingEnd) => {
                    let (anchor, mut tree, items) = open.pop().expect("an end has its start");
                    tree.content = match end {
                        EventData::SequenceEnd => Content::List(items),
                        _ => forest.mapping(items),
                    };
                    (anchor, tree)
                }
                EventData::Scalar {
                    anchor,
                    tag,
                    value,
                    style,
                    ..
                } => {
                    let text = value.replace(PADDING, ",");
                    let is_text = tag.as_deref() == Some("tag:yaml.org,2002:str");
                    let content = match style {
                        ScalarStyle::Plain if !is_text => Content::Plain(text),
                        _ => Content::Quoted(text),
                    };
                    let tree = new(content, &anchor, tag);
                    (anchor, tree)
                }
                EventData::Alias { anchor } => {
                    let unknown = || FileError::new(path, Some(at), "unknown anchor");
                    (None, anchors.get(&anchor).ok_or_else(unknown)?.clone())
                }
                EventData::StreamEnd => return Ok(forest),
                _ => continue,
            };
            anchors.extend(anchor.map(|anchor| (anchor, tree.clone())));
            match open.last_mut() {
                Some((.., items)) => items.push(tree),
                None => forest.documents.push(tree),
            }
        }
    }

    /// The mapping of alternating keys and values. Its own keys win over merged ones, and earlier
    /// merged ones over later.
    fn mapping(&mut self, items: Vec<Tree>) -> Content {
        let mut items = items.into_iter();
        let own = Vec::from_iter(std::iter::from_fn(|| items.next().zip(items.next())));
        fn merged((key, value): &(Tree, Tree)) -> Option<Vec<&(Tree, Tree)>> {
            let is_merge = matches!(&key.content, Content::Plain(it) if it == "<<");
            is_merge.then(|| value.merged_entries()).flatten()
        }
        if own.iter().all(|entry| merged(entry).is_none()) {
            return Content::Mapping(own);
        }
        self.has_merge_keys = true;
        let mut taken: HashSet<_> = own.iter().map(|(key, _)| key.text()).collect();
        let mut entries = Vec::new();
        for entry in &own {
            match merged(entry) {
                Some(more) => {
                    entries.extend(more.into_iter().filter(|it| taken.insert(it.0.text())))
                }
                None => entries.push(entry),
            }
        }
        Content::Mapping(entries.into_iter().cloned().collect())
    }
}
