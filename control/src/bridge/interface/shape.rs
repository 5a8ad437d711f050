//! What a message type is made of.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use regroup_automata::yaml::suggest;

/// A message type, or the request, response or goal of a service or action.
#[derive(Clone, Debug, Default)]
pub(in crate::bridge) struct Shape {
    /// Its full name, as `std_msgs/msg/Header`.
    pub name: String,
    pub fields: Vec<Field>,
    /// Its constants that are whole numbers.
    pub constants: BTreeMap<String, i128>,
}

#[derive(Clone, Debug)]
pub(in crate::bridge) struct Field {
    pub name: String,
    pub element: Element,
    /// `None` unless it is an array.
    pub length: Option<Length>,
}

/// The type of a field, or of each item of an array.
#[derive(Clone, Debug)]
pub(in crate::bridge) enum Element {
    Bool,
    Integer(RangeInclusive<i128>),
    /// With the largest finite value.
    Float(f64),
    /// With the most bytes, or 16-bit units if it is `wide`.
    Text {
        most: usize,
        wide: bool,
    },
    Message(Rc<Shape>),
}

#[derive(Clone, Copy, Debug)]
pub(in crate::bridge) enum Length {
    Exactly(usize),
    AtMost(usize),
}

impl Shape {
    pub(in crate::bridge) fn field(&self, name: &str) -> Result<&Field, String> {
        let found = self.fields.iter().find(|it| it.name == name);
        found.ok_or_else(|| {
            let hint = suggest(name, self.fields.iter().map(|it| &it.name));
            format!("{} has no field `{name:.80}`{hint}", self.name)
        })
    }

    pub(in crate::bridge) fn is_time(&self) -> bool {
        self.name == "builtin_interfaces/msg/Time"
    }

    pub(in crate::bridge) fn is_header(&self) -> bool {
        self.name == "std_msgs/msg/Header"
    }
}

impl Field {
    /// Its type, if it is one message.
    pub(in crate::bridge) fn message(&self) -> Option<&Rc<Shape>> {
        match (&self.element, self.length) {
            (Element::Message(shape), None) => Some(shape),
            _ => None,
        }
    }
}

impl Element {
    pub(in crate::bridge) const TEXT: Self = Self::Text {
        most: usize::MAX,
        wide: false,
    };

    /// What it is, for a sentence.
    pub(in crate::bridge) fn describe(&self) -> String {
        match self {
            Self::Bool => "true or false".to_owned(),
            Self::Integer(range) => {
                format!("a whole number from {} to {}", range.start(), range.end())
            }
            Self::Float(_) => "a number".to_owned(),
            Self::Text { .. } => "text".to_owned(),
            Self::Message(shape) => format!("a {}", shape.name),
        }
    }
}
