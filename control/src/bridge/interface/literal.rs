//! A message as a file gives it, checked against its type.

use regroup_automata::yaml::{Content, Place, Problem, Tree, suggest};

use super::{Element, Field, Length, Shape, Value};

/// The message that `tree` describes, or the default one. A header with no stamp gets the time of
/// sending.
pub(in crate::bridge) fn literal(
    tree: Option<&Tree>,
    shape: &Shape,
    at: &Place,
) -> Result<Value, Problem> {
    let entries = match tree.filter(|it| !it.is_null()).map(|it| &it.content) {
        None => &[][..],
        Some(Content::Mapping(entries)) => entries,
        Some(Content::Plain(text) | Content::Quoted(text)) if text == "now" && shape.is_time() => {
            return Ok(Value::Now);
        }
        Some(_) => {
            let names = Vec::from_iter(shape.fields.iter().map(|it| it.name.as_str())).join(", ");
            let why = format!("{} is written as a mapping of: {names}", shape.name);
            return Err(at.problem(why));
        }
    };
    let mut fields = Vec::<(String, Value)>::new();
    for (key, tree) in entries {
        let name = key.text().unwrap_or_default();
        let at = at.key(name);
        let field = shape.field(name).map_err(|why| at.problem(why))?;
        if fields.iter().any(|it| it.0 == name) {
            return Err(at.problem(format!("repeated key `{name}`")));
        }
        fields.push((name.to_owned(), field_value(tree, field, shape, &at)?));
    }
    for field in &shape.fields {
        let inner = field.message();
        let is_stamp = shape.is_header() && inner.is_some_and(|it| it.is_time());
        let default = match inner.filter(|it| it.is_header()) {
            Some(header) => Some(literal(None, header, at)?),
            None => is_stamp.then_some(Value::Now),
        };
        let default = default.filter(|_| fields.iter().all(|it| it.0 != field.name));
        fields.extend(default.map(|value| (field.name.clone(), value)));
    }
    Ok(Value::Message(fields))
}

fn field_value(tree: &Tree, field: &Field, owner: &Shape, at: &Place) -> Result<Value, Problem> {
    let element = |tree: &Tree, at: &Place| match (&field.element, &tree.content) {
        (Element::Message(shape), _) => literal(Some(tree), shape, at),
        (Element::Text { .. }, Content::Quoted(text)) | (_, Content::Plain(text)) => {
            scalar(text, &field.element, owner).map_err(|why| at.problem(why))
        }
        (wanted, Content::Quoted(_)) => Err(at.problem(format!(
            "this must be {}, with no quotes",
            wanted.describe()
        ))),
        (wanted, _) => Err(at.problem(format!("this must be {}", wanted.describe()))),
    };
    match (field.length, &tree.content) {
        (None, _) => element(tree, at),
        (Some(Length::Exactly(count)), Content::List(items)) if items.len() != count => {
            Err(at.problem(format!("this must have {count} items, not {}", items.len())))
        }
        (Some(Length::AtMost(count)), Content::List(items)) if items.len() > count => {
            Err(at.problem(format!("this may have at most {count} items")))
        }
        (Some(_), Content::List(items)) => {
            let items = items.iter().enumerate();
            let items = items.map(|(index, item)| element(item, &at.index(index)));
            items.collect::<Result<_, _>>().map(Value::List)
        }
        (Some(_), _) => Err(at.problem("this must be a list")),
    }
}

/// The value that `text` stands for in a field of the message `owner`, whose constants it may name.
pub(in crate::bridge) fn scalar(
    text: &str,
    element: &Element,
    owner: &Shape,
) -> Result<Value, String> {
    let wrong = |hint: &str| {
        format!(
            "this must be {}, not `{text:.80}`{hint}",
            element.describe()
        )
    };
    // Only the spelling of one number is for the YAML reader.
    let is_word = |c: char| c.is_ascii_alphanumeric() || "+-._".contains(c);
    let word = if text.chars().all(is_word) { text } else { "" };
    match element {
        Element::Bool => (serde_yaml::from_str(word).map(Value::Bool)).map_err(|_| wrong("")),
        Element::Integer(range) => {
            let constant = owner.constants.get(text).copied();
            match constant.or_else(|| serde_yaml::from_str(word).ok()) {
                Some(number) if range.contains(&number) => Ok(Value::Integer(number)),
                None if text.starts_with(char::is_alphabetic) => {
                    Err(wrong(&suggest(text, owner.constants.keys())))
                }
                _ => Err(wrong("")),
            }
        }
        Element::Float(largest) => match serde_yaml::from_str::<f64>(word) {
            Ok(number) if number.is_finite() && number.abs() > *largest => {
                Err(format!("{text} is too large for a float32"))
            }
            number => number.map(Value::Float).map_err(|_| wrong("")),
        },
        Element::Text { most, wide } => {
            let length = match wide {
                true => text.encode_utf16().count(),
                false => text.len(),
            };
            if length > *most {
                Err(format!("this text may be {most} long, and is {length}"))
            } else if text.contains('\0') {
                Err("ROS cannot send text with a NUL in it".to_owned())
            } else {
                Ok(Value::Text(text.to_owned()))
            }
        }
        Element::Message(_) => Err(wrong("")),
    }
}
