//! The `field` of a condition, such as `status.level`, `ranges[0]` or `min(ranges)`.

use std::rc::Rc;

use super::{Element, LENGTH, Length, Shape, Value};

/// Which number of an array counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::bridge) enum Extreme {
    Least,
    Greatest,
}

/// What to read from a message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::bridge) struct Selector {
    /// As [`Fields::get`](super::Fields::get) takes it.
    pub path: String,
    pub extreme: Option<Extreme>,
}

/// What a selector leads to in a type.
pub(in crate::bridge) struct Found {
    pub selector: Selector,
    pub element: Element,
    /// The messages on the way, from the outermost, each with its path.
    pub owners: Vec<(String, Rc<Shape>)>,
}

impl Selector {
    pub(in crate::bridge) fn of(path: &str) -> Self {
        Self {
            path: path.to_owned(),
            extreme: None,
        }
    }
}

impl Found {
    /// Follows `text` into `root`. Empty text is the whole message.
    pub(in crate::bridge) fn new(text: &str, root: &Rc<Shape>) -> Result<Self, String> {
        let call = text.strip_suffix(')').and_then(|it| it.split_once('('));
        let (function, path) = call.map_or(("", text), |(name, path)| (name.trim(), path.trim()));
        let path = path.replace('[', ".").replace(']', "");
        let mut found = Self {
            selector: Selector::default(),
            element: Element::Message(root.clone()),
            owners: Vec::new(),
        };
        let mut length = None;
        for step in path.split('.').filter(|_| !path.is_empty()) {
            length = match length {
                Some(length) => found.enter_item(step, length).map(|()| None)?,
                None => found.enter_field(step)?,
            };
        }
        let is_number = matches!(found.element, Element::Integer(_) | Element::Float(_));
        match (function, length.is_some()) {
            ("", false) => {}
            ("", true) => {
                return Err(format!(
                    "`{path}` is an array; write {path}.0, min({path}), max({path}) or len({path})"
                ));
            }
            ("len", true) => {
                found.push(LENGTH);
                found.element = Element::Integer(0..=u32::MAX.into());
            }
            ("min", true) if is_number => found.selector.extreme = Some(Extreme::Least),
            ("max", true) if is_number => found.selector.extreme = Some(Extreme::Greatest),
            ("len", _) => return Err(format!("`{path}` is not an array")),
            ("min" | "max", _) => return Err(format!("`{path}` is not an array of numbers")),
            _ => return Err(format!("`{function}` is not min, max or len")),
        }
        Ok(found)
    }

    /// The message that has the field.
    pub(in crate::bridge) fn owner(&self) -> Rc<Shape> {
        self.owners
            .last()
            .map(|it| it.1.clone())
            .unwrap_or_default()
    }

    /// Goes on to a field, and gives its length if it is an array.
    pub(in crate::bridge) fn enter_field(&mut self, name: &str) -> Result<Option<Length>, String> {
        let Element::Message(shape) = self.element.clone() else {
            let (path, what) = (&self.selector.path, self.element.describe());
            return Err(format!("`{path}` is {what}, and has no field `{name}`"));
        };
        let field = shape.field(name)?;
        self.owners
            .push((self.selector.path.clone(), shape.clone()));
        self.element = field.element.clone();
        self.push(name);
        Ok(field.length)
    }

    fn enter_item(&mut self, step: &str, length: Length) -> Result<(), String> {
        let (Length::Exactly(most) | Length::AtMost(most)) = length;
        if Value::index(step, most).is_none() {
            let path = &self.selector.path;
            return Err(match step.parse::<i64>() {
                Ok(_) => format!("`{path}` has no item {step}"),
                Err(_) => format!("`{path}` is an array, so an index must follow, as in {path}.0"),
            });
        }
        self.push(step);
        Ok(())
    }

    fn push(&mut self, step: &str) {
        let path = &mut self.selector.path;
        path.extend([if path.is_empty() { "" } else { "." }, step]);
    }
}
