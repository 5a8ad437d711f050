//! Where an input's samples come from.

use std::time::Duration;

use nalgebra::Point3;

use super::transforms::plain;
use super::validity::objection;
use super::{Sample, Status, Transforms};
use crate::bridge::interface::{Extreme, Fields, Selector, Value};

/// Why a message gives no sample.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::bridge) enum Flaw {
    Unusable(String),
    /// A transform has stopped coming, which makes the sensor silent.
    Stale(String),
}

/// The frame that a position is wanted in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::bridge) struct Target {
    pub frame: String,
    /// How long ago the transforms on the way may have come.
    pub max_age: Duration,
}

/// What is taken from each message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::bridge) enum Source {
    /// That it has come.
    Arrival,
    /// A truth value, or text, which a whole number is turned into.
    Value(Selector),
    Number(Selector),
    /// The `percentage` and `voltage` of a `BatteryState`.
    Battery,
    /// The `x`, `y` and `z` under `path`, in the frame that `frame_path` names.
    Position {
        path: String,
        frame_path: Option<String>,
        target: Option<Target>,
    },
    /// Where tf has the frame `base`.
    Frame {
        base: String,
        target: Target,
    },
    Diagnostics,
}

impl Source {
    /// The sample in a `message` of this type that has just come.
    pub(in crate::bridge) fn sample(
        &self,
        now: Duration,
        (type_name, message): (&str, &dyn Fields),
        transforms: &Transforms,
    ) -> Result<Sample, Flaw> {
        let missing = |path: &str| Flaw::Unusable(format!("it has no `{path}`"));
        let number = |selector: &Selector| {
            let value = message.get(&selector.path);
            let value = value.ok_or_else(|| missing(&selector.path))?;
            measurement(
                &value,
                selector,
                objection(type_name, message, &selector.path),
            )
        };
        Ok(match self {
            Self::Arrival => Sample::Empty,
            Self::Value(selector) if selector.extreme.is_some() => {
                Sample::String(number(selector)?.to_string())
            }
            Self::Value(Selector { path, .. }) => match message.get(path) {
                Some(Value::Bool(truth)) => Sample::Bool(truth),
                Some(Value::Text(text)) => Sample::String(text),
                Some(Value::Integer(number)) => Sample::String(number.to_string()),
                _ => return Err(missing(path)),
            },
            Self::Number(selector) => Sample::Number(number(selector)?),
            Self::Battery => Sample::Battery {
                percentage: number(&Selector::of("percentage"))?,
                voltage: number(&Selector::of("voltage"))?,
            },
            Self::Position {
                path,
                frame_path,
                target,
            } => {
                let point = message.get(path).ok_or_else(|| missing(path))?;
                let [x, y, z] = ["x", "y", "z"].map(|it| point.number(it).unwrap_or_default());
                let frame = frame_path.as_ref().and_then(|it| message.text(it));
                let frame = frame.unwrap_or_default();
                match target {
                    Some(target) if plain(&frame) != plain(&target.frame) => {
                        let transform = transforms.look_up(now, &frame, target)?;
                        position(transform * Point3::new(x, y, z), &target.frame)
                    }
                    Some(target) => position(Point3::new(x, y, z), &target.frame),
                    None => position(Point3::new(x, y, z), &frame),
                }
            }
            Self::Frame { base, target } => {
                let transform = transforms.look_up(now, base, target)?;
                position(transform * Point3::origin(), &target.frame)
            }
            Self::Diagnostics => {
                let statuses = message.list("status").into_iter().map(|it| Status {
                    name: it.text("name").unwrap_or_default(),
                    hardware_id: it.text("hardware_id").unwrap_or_default(),
                    level: it.number("level").unwrap_or_default() as u8,
                });
                Sample::Diagnostics(statuses.collect())
            }
        })
    }
}

fn position(point: Point3<f64>, frame: &str) -> Sample {
    Sample::Position {
        at: [point.x, point.y],
        frame: frame.to_owned(),
    }
}

/// A number, or the extreme of those in an array that are measurements.
fn measurement(
    value: &Value,
    selector: &Selector,
    objection: impl Fn(f64) -> Option<&'static str>,
) -> Result<f64, Flaw> {
    let found = match (value, selector.extreme) {
        (Value::List(items), Some(extreme)) => {
            let numbers = items.iter().filter_map(Value::as_number);
            let numbers = numbers.filter(|&it| objection(it).is_none());
            let found = numbers.reduce(|a, b| match extreme {
                _ if a.is_nan() || b.is_nan() => f64::NAN,
                Extreme::Least => a.min(b),
                Extreme::Greatest => a.max(b),
            });
            found.ok_or("none of its numbers is a measurement")
        }
        _ => {
            let number = value.as_number().unwrap_or(f64::NAN);
            objection(number).map_or(Ok(number), Err)
        }
    };
    found.map_err(|why| Flaw::Unusable(why.to_owned()))
}
