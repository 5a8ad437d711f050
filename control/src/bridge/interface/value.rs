//! A message of any type, or a part of one.

use std::fmt;

/// The last step of a path that asks how long an array is.
pub const LENGTH: &str = "#";

/// A message, or one of its fields.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A `bool`.
    Bool(bool),
    /// A whole number of any width, a `byte` or a `char`.
    Integer(i128),
    /// A `float32` or a `float64`.
    Float(f64),
    /// A `string` or a `wstring`.
    Text(String),
    /// An array or a sequence.
    List(Vec<Value>),
    /// A message. In one that is to be sent, the fields that are left out keep their defaults.
    Message(Vec<(String, Value)>),
    /// A `builtin_interfaces/Time` that is to be the time of sending.
    Now,
}

/// A message that has come, of which only the fields that are asked for need be read.
pub trait Fields {
    /// The value at `path`: names of fields and indices, between dots. A negative index counts from
    /// the end, and the empty path is the whole message.
    fn get(&self, path: &str) -> Option<Value>;

    /// The number at `path`.
    fn number(&self, path: &str) -> Option<f64> {
        self.get(path)?.as_number()
    }

    /// The text at `path`.
    fn text(&self, path: &str) -> Option<String> {
        match self.get(path)? {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The items at `path`; none if that is no array.
    fn list(&self, path: &str) -> Vec<Value> {
        match self.get(path) {
            Some(Value::List(items)) => items,
            _ => Vec::new(),
        }
    }
}

impl Value {
    /// The message with these fields.
    pub fn message<const N: usize>(fields: [(&str, Self); N]) -> Self {
        Self::Message(fields.map(|(name, value)| (name.to_owned(), value)).into())
    }

    /// The position that a step of a path means in an array of this `length`.
    pub fn index(step: &str, length: usize) -> Option<usize> {
        let index = match step.strip_prefix('-') {
            Some(from_end) => length.checked_sub(from_end.parse().ok()?)?,
            None => step.parse().ok()?,
        };
        (index < length).then_some(index)
    }

    pub(in crate::bridge) fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Integer(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(truth) => truth.fmt(f),
            Self::Integer(number) => number.fmt(f),
            Self::Float(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
            other => write!(f, "{other:?}"),
        }
    }
}

impl Fields for Value {
    fn get(&self, path: &str) -> Option<Value> {
        let mut here = self;
        for step in path.split_terminator('.') {
            here = match here {
                Self::Message(fields) => &fields.iter().find(|it| it.0 == step)?.1,
                Self::List(all) if step == LENGTH => return Some(Self::Integer(all.len() as i128)),
                Self::List(all) => &all[Self::index(step, all.len())?],
                _ => return None,
            };
        }
        Some(here.clone())
    }
}
