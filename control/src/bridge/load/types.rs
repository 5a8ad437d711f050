//! What a condition is about, by its `type` and its `field`.
//!
//! The types that have short names are known here, so that they can be checked with no ROS at hand.

use std::rc::Rc;

use regroup_automata::yaml::{Place, Problem, suggest};

use super::Loader;
use crate::bridge::InputType;
use crate::bridge::interface::{Element, Found, Lookup, Selector, Shape, TypeName};
use crate::bridge::schema::ConditionEntry;
use crate::bridge::sensing::{Source, Target};

/// The fields that lead from a message to its position, in the types of `geometry_msgs`.
const WAYS_TO_A_POINT: [&str; 5] = ["position", "pose", "point", "translation", "transform"];

/// What a message, or its field, holds.
pub(super) enum Content {
    Nothing,
    Bool,
    Text,
    /// Text or a whole number, in this message.
    Scalar(Element, Rc<Shape>),
    Number,
    Position,
}

/// What a condition tests.
pub(super) struct Subject {
    pub type_name: String,
    pub kind: InputType,
    pub content: Content,
    pub source: Source,
}

impl Subject {
    pub(super) fn new(type_name: &str, kind: InputType, content: Content, source: Source) -> Self {
        Self {
            type_name: type_name.to_owned(),
            kind,
            content,
            source,
        }
    }
}

/// The full name of a message type, and which it is if it has a short name.
pub(super) fn message_type(
    text: &str,
    at: &Place,
) -> Result<(TypeName, Option<InputType>), Problem> {
    let full = |(kind, package): (InputType, &str)| format!("{package}/msg/{kind:?}");
    let short = InputType::SHORT.map(|it| format!("{:?}", it.0));
    let whole = match short.iter().position(|it| it == text) {
        Some(index) => full(InputType::SHORT[index]),
        None if text.contains('/') => text.to_owned(),
        None => {
            let hint = suggest(text, short);
            let why = format!("`{text}` is not package/msg/Name, nor a short name{hint}");
            return Err(at.problem(why));
        }
    };
    let name = TypeName::parse(&whole, "msg").map_err(|why| at.problem(why))?;
    let known = InputType::SHORT
        .into_iter()
        .find(|&it| full(it) == name.to_string());
    Ok((name, known.map(|it| it.0)))
}

impl Loader<'_> {
    /// The shape of a type's `part`; `None`, and a note in the wiring, if it is not installed.
    pub(super) fn shape(
        &mut self,
        of: &TypeName,
        part: &str,
        at: &Place,
    ) -> Result<Option<Rc<Shape>>, Problem> {
        match self
            .catalog
            .look_up(of, part)
            .map_err(|why| at.problem(why))?
        {
            Lookup::Found(shape) => Ok(Some(shape)),
            Lookup::Unavailable(why) => {
                if !self.wiring.unavailable.contains(&why) {
                    self.wiring.unavailable.push(why);
                }
                Ok(None)
            }
        }
    }

    /// What a condition on messages of the type `kind` tests. A position is wanted in `target`.
    pub(super) fn subject(
        &mut self,
        kind: &str,
        entry: &ConditionEntry,
        target: Option<Target>,
        at: &Place,
    ) -> Result<Subject, Problem> {
        let (name, known) = message_type(kind, &at.key("type"))?;
        let field = entry.field.as_deref();
        let is_plain = |&kind: &InputType| match kind {
            InputType::BatteryState => matches!(field, None | Some("percentage" | "voltage")),
            InputType::Int32 => field.is_none() && entry.is.is_none(),
            _ => field.is_none(),
        };
        let (kind, content, source) = match known.filter(is_plain) {
            Some(kind) => well_known(kind, target),
            None => match self.shape(&name, "", &at.key("type"))? {
                Some(shape) => {
                    of_field(&shape, entry, target).map_err(|why| at.key("field").problem(why))?
                }
                None => unchecked(entry),
            },
        };
        Ok(Subject::new(&name.to_string(), kind, content, source))
    }
}

type Parts = (InputType, Content, Source);

fn well_known(kind: InputType, target: Option<Target>) -> Parts {
    use InputType::*;
    let data = Selector::of("data");
    let position = |path: &str| Source::Position {
        path: path.to_owned(),
        frame_path: (kind != Pose).then(|| "header.frame_id".to_owned()),
        target,
    };
    let (content, source) = match kind {
        Empty | DiagnosticArray => (Content::Nothing, Source::Arrival),
        Bool => (Content::Bool, Source::Value(data)),
        String => (Content::Text, Source::Value(data)),
        Float32 | Float64 | Int32 => (Content::Number, Source::Number(data)),
        Range => (Content::Number, Source::Number(Selector::of("range"))),
        BatteryState => (Content::Number, Source::Battery),
        Pose => (Content::Position, position("position")),
        PoseStamped => (Content::Position, position("pose.position")),
        Odometry | PoseWithCovarianceStamped => (Content::Position, position("pose.pose.position")),
    };
    (kind, content, source)
}

/// What the keys imply, for a type that is not installed. Such a wiring is never run.
fn unchecked(entry: &ConditionEntry) -> Parts {
    let kind = if entry.inside.is_some() || entry.outside.is_some() {
        InputType::PoseStamped
    } else if entry.above.is_some() || entry.below.is_some() {
        InputType::Float64
    } else if entry.is.is_some() {
        InputType::String
    } else {
        InputType::Bool
    };
    well_known(kind, None)
}

fn of_field(
    shape: &Rc<Shape>,
    entry: &ConditionEntry,
    target: Option<Target>,
) -> Result<Parts, String> {
    let has_region = entry.inside.is_some() || entry.outside.is_some();
    let has_bound = entry.above.is_some() || entry.below.is_some();
    let has_test = has_bound || entry.is.is_some();
    let only = match &shape.fields[..] {
        [only] if has_test || matches!(only.element, Element::Bool) => only.name.as_str(),
        _ => "",
    };
    let found = Found::new(entry.field.as_deref().unwrap_or(only), shape)?;
    let selector = found.selector.clone();
    Ok(match &found.element {
        Element::Bool => (InputType::Bool, Content::Bool, Source::Value(selector)),
        Element::Text { .. } | Element::Integer(_)
            if entry.is.is_some() || matches!(found.element, Element::Text { .. }) =>
        {
            let content = Content::Scalar(found.element.clone(), found.owner());
            (InputType::String, content, Source::Value(selector))
        }
        Element::Message(_) if has_region => (
            InputType::PoseStamped,
            Content::Position,
            position(found, target)?,
        ),
        Element::Message(_) if !has_test && entry.field.is_none() => {
            (InputType::Empty, Content::Nothing, Source::Arrival)
        }
        Element::Message(inner) => {
            let names = Vec::from_iter(inner.fields.iter().map(|it| it.name.as_str())).join(", ");
            return Err(format!("name one of the fields of {}: {names}", inner.name));
        }
        _ => (
            InputType::Float64,
            Content::Number,
            Source::Number(selector),
        ),
    })
}

/// Goes on to the point in a message. Its frame is that of the innermost header on the way.
fn position(mut found: Found, target: Option<Target>) -> Result<Source, String> {
    while let Element::Message(shape) = found.element.clone() {
        let is_number = |name| {
            let field = shape.field(name).ok().filter(|it| it.length.is_none());
            field.is_some_and(|it| matches!(it.element, Element::Float(_) | Element::Integer(_)))
        };
        if is_number("x") && is_number("y") {
            found.owners.push((found.selector.path.clone(), shape));
            break;
        }
        let leads_on = |name: &&str| shape.field(name).is_ok_and(|it| it.message().is_some());
        let Some(way) = WAYS_TO_A_POINT.into_iter().find(leads_on) else {
            return Err(format!(
                "{} has no position; name a field that has",
                shape.name
            ));
        };
        found.enter_field(way)?;
    }
    let has_header = |shape: &Shape| {
        let header = shape.field("header").ok().and_then(|it| it.message());
        header.is_some_and(|it| it.is_header())
    };
    let stamped = found.owners.iter().rfind(|it| has_header(&it.1));
    let frame_path = stamped.map(|it| format!("{}.header.frame_id", it.0));
    Ok(Source::Position {
        frame_path: frame_path.map(|it| it.trim_start_matches('.').to_owned()),
        path: found.selector.path,
        target,
    })
}
