//! A value of another tool's file, with its place for errors.
//!
//! Those files hold far more than a map needs, and their writers differ on whether a number or a name
//! goes in quotes. So they are walked through, and not parsed into types.

use regroup_automata::yaml::{Content, Document, FileError, Name, Place, Problem, Tree};
use serde_json::Value;

/// The content of a JSON file.
pub(super) fn json(document: &Document) -> Result<Value, FileError> {
    serde_json::from_str(document.text()).map_err(|error| {
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        let at = Some((error.line(), error.column().max(1)));
        FileError::new(document.path(), at, format!("it is not JSON: {cause}"))
    })
}

/// The content of a YAML file, with every scalar as the text that was typed.
pub(super) fn yaml(document: &Document) -> Result<Value, FileError> {
    fn value(tree: Tree) -> Value {
        match tree.content {
            _ if tree.is_null() => Value::Null,
            Content::Plain(text) | Content::Quoted(text) => Value::String(text),
            Content::List(items) => items.into_iter().map(value).collect(),
            Content::Mapping(entries) => (entries.into_iter())
                .map(|(key, it)| (key.text().unwrap_or_default().to_owned(), value(it)))
                .collect(),
        }
    }
    let mut trees = document.trees()?.into_iter().filter(|it| !it.is_null());
    match (trees.next(), trees.next()) {
        (only, None) => Ok(only.map_or(Value::Null, value)),
        _ => Err(document.error(Place::default().problem("it holds several YAML documents"))),
    }
}

/// A value, which is null if the file lacks it.
#[derive(Clone)]
pub(super) struct Node<'a> {
    pub value: &'a Value,
    at: Place,
}

impl<'a> Node<'a> {
    pub fn top(value: &'a Value) -> Self {
        let at = Place::default();
        Self { value, at }
    }

    pub fn get(&self, key: &str) -> Self {
        let (value, at) = (&self.value[key], self.at.key(key));
        Self { value, at }
    }

    pub fn item(&self, index: usize) -> Self {
        let (value, at) = (&self.value[index], self.at.index(index));
        Self { value, at }
    }

    pub fn problem(&self, why: impl std::fmt::Display) -> Problem {
        self.at.problem(why)
    }

    fn expected(&self, what: &str) -> Problem {
        let found = match self.value {
            Value::Null => return self.problem(format!("{what} is missing here")),
            Value::Array(_) => "a list".to_owned(),
            Value::Object(_) => "a mapping".to_owned(),
            scalar => scalar.to_string().chars().take(60).collect(),
        };
        self.problem(format!("expected {what}, not {found}"))
    }

    /// Itself, unless the file lacks it or leaves it empty.
    pub fn given(self) -> Option<Self> {
        (size(self.value) > 0).then_some(self)
    }

    /// Itself, which must be `what`, unless the file lacks it.
    pub fn needed(self, what: &str) -> Result<Self, Problem> {
        match self.value {
            Value::Null => Err(self.expected(what)),
            _ => Ok(self),
        }
    }

    /// The items of a list, which may be missing.
    pub fn items(&self) -> Result<Vec<Self>, Problem> {
        match self.value {
            Value::Array(items) => Ok((0..items.len()).map(|it| self.item(it)).collect()),
            other if size(other) == 0 => Ok(Vec::new()),
            _ => Err(self.expected("a list")),
        }
    }

    /// The entries of a mapping, which may be missing.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>, Problem> {
        match self.value {
            Value::Object(map) => Ok(map.keys().map(|key| (&**key, self.get(key))).collect()),
            other if size(other) == 0 => Ok(Vec::new()),
            _ => Err(self.expected("a mapping")),
        }
    }

    pub fn number(&self) -> Result<f64, Problem> {
        let typed = || self.value.as_str()?.trim().parse().ok();
        let number = self.value.as_f64().or_else(typed);
        (number.filter(|it| it.is_finite())).ok_or_else(|| self.expected("a number"))
    }

    pub fn whole(&self) -> Result<usize, Problem> {
        let is_whole = |it: &f64| (0.0..9e15).contains(it) && it.fract() == 0.0;
        let number = self.number().ok().filter(is_whole);
        (number.map(|it| it as usize)).ok_or_else(|| self.expected("a whole number"))
    }

    /// A truth value, which is false if it is missing.
    pub fn flag(&self) -> Result<bool, Problem> {
        match self.value.to_string().to_lowercase().trim_matches('"') {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" | "null" | "" => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn name(&self) -> Result<String, Problem> {
        match self.value {
            Value::String(text) => self.key_name(text),
            Value::Number(number) => Ok(number.to_string()),
            _ => Err(self.expected("a name")),
        }
    }

    /// A name that may be missing or empty.
    pub fn name_if_any(self) -> Result<Option<String>, Problem> {
        self.given().map(|it| it.name()).transpose()
    }

    /// The key under which this value stands, as a name.
    pub fn key_name(&self, key: &str) -> Result<String, Problem> {
        let name = Name::try_new(key).map_err(|why| self.problem(why))?;
        Ok(name.to_string())
    }
}

/// How many things a value holds.
pub(super) fn size(value: &Value) -> usize {
    match value {
        Value::Null => 0,
        Value::String(text) => usize::from(!text.trim().is_empty()),
        Value::Array(items) => items.len(),
        Value::Object(map) => map.len().min(1),
        _ => 1,
    }
}
