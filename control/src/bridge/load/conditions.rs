//! Conditions: which keys go with which type of message.

use regroup_automata::yaml::{Name, Place, Problem};

use super::values::{finite, flag, seconds, time_limit, unused};
use crate::bridge::condition::{Condition, Test};
use crate::bridge::region::Region;
use crate::bridge::schema::{BatteryField, ConditionEntry, RegionEntry};
use crate::bridge::{Input, InputType, Qos};

/// What a message of some type holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Nothing,
    Value,
    Number,
    Position,
}

fn content(kind: InputType) -> Content {
    use InputType::*;
    match kind {
        Empty | DiagnosticArray => Content::Nothing,
        Bool | String => Content::Value,
        Float32 | Float64 | Int32 | Range | BatteryState => Content::Number,
        Odometry | Pose | PoseStamped | PoseWithCovarianceStamped => Content::Position,
    }
}

pub(super) fn input(entry: &ConditionEntry) -> Input {
    Input {
        topic: entry.topic.to_string(),
        kind: entry.kind,
        qos: entry.qos.unwrap_or(match content(entry.kind) {
            Content::Nothing | Content::Value => Qos::Reliable,
            Content::Number | Content::Position => Qos::Sensor,
        }),
    }
}

pub(super) fn condition(
    entry: &ConditionEntry,
    input: usize,
    at: &Place,
) -> Result<Condition, Problem> {
    refuse_foreign_keys(entry, at)?;
    let momentary = entry.every || entry.kind == InputType::Empty;
    if momentary && entry.qos == Some(Qos::Latched) {
        let why = "each restart of the bridge would take a latched message for a new reading";
        return Err(at.key("qos").problem(why));
    }
    let hysteresis = entry.hysteresis.unwrap_or_default();
    if !(0.0..f64::INFINITY).contains(&hysteresis) {
        let why = "this must be a finite number, 0 or more";
        return Err(at.key("hysteresis").problem(why));
    }
    Ok(Condition {
        name: at.to_string(),
        input,
        test: test(entry, at)?,
        hysteresis,
        debounce: seconds(entry.debounce, at, "debounce")?.unwrap_or_default(),
        stale_after: time_limit(entry.stale_after, at, "stale_after")?,
        momentary,
    })
}

fn refuse_foreign_keys(entry: &ConditionEntry, at: &Place) -> Result<(), Problem> {
    let content = content(entry.kind);
    if content != Content::Value {
        let keys = [("is", entry.is.is_some()), ("every", entry.every)];
        unused(&keys, "a Bool or a String", at)?;
    }
    if content != Content::Number {
        let keys = [
            ("above", entry.above.is_some()),
            ("below", entry.below.is_some()),
        ];
        unused(&keys, "a number", at)?;
    }
    if content != Content::Position {
        let keys = [
            ("inside", entry.inside.is_some()),
            ("outside", entry.outside.is_some()),
        ];
        unused(&keys, "an Odometry or a pose", at)?;
    }
    if matches!(content, Content::Nothing | Content::Value) {
        let keys = [("hysteresis", entry.hysteresis.is_some())];
        unused(&keys, "a number or a position; try `debounce`", at)?;
    }
    if entry.kind != InputType::BatteryState {
        unused(&[("field", entry.field.is_some())], "a BatteryState", at)?;
    }
    Ok(())
}

fn test(entry: &ConditionEntry, at: &Place) -> Result<Test, Problem> {
    match (content(entry.kind), &entry.is) {
        (Content::Nothing, _) => Ok(Test::Any),
        (Content::Value, is) if entry.kind == InputType::Bool => {
            Ok(Test::Bool(flag(is, &at.key("is"))?))
        }
        (Content::Value, Some(is)) => Ok(Test::String(is.to_string())),
        (Content::Value, None) => Err(at.problem("a String needs `is`, the value that counts")),
        (Content::Number, _) => threshold(entry, at),
        (Content::Position, _) => {
            let (region_entry, key) = match (&entry.inside, &entry.outside) {
                (Some(region), None) => (region, "inside"),
                (None, Some(region)) => (region, "outside"),
                _ => return Err(at.problem("a position needs either `inside` or `outside`")),
            };
            let (frame, at) = (region_entry.frame.as_ref(), at.key(key));
            let keys = [("frame", frame.is_some() && entry.kind == InputType::Pose)];
            unused(&keys, "a message with a header", &at)?;
            Ok(Test::Position {
                region: region(region_entry, &at)?,
                inside: entry.inside.is_some(),
                frame: frame.map(Name::to_string),
            })
        }
    }
}

fn threshold(entry: &ConditionEntry, at: &Place) -> Result<Test, Problem> {
    let field = entry.field.unwrap_or_default();
    let fraction = entry.kind == InputType::BatteryState && field == BatteryField::Percentage;
    for (key, value) in [("above", entry.above), ("below", entry.below)] {
        finite(value.as_slice(), &at.key(key))?;
        if fraction && value.is_some_and(|it| !(0.0..=1.0).contains(&it)) {
            return Err(at.key(key).problem("a battery's percentage is from 0 to 1"));
        }
    }
    match (entry.above, entry.below) {
        (None, None) => Err(at.problem("a number needs `above` or `below`")),
        (Some(above), Some(below)) if above >= below => Err(at.problem(format!(
            "no number is both above {above} and below {below}; for either, list two conditions"
        ))),
        (above, below) => Ok(Test::Between {
            above,
            below,
            field,
        }),
    }
}

fn region(entry: &RegionEntry, at: &Place) -> Result<Region, Problem> {
    let region = match (entry.at, entry.radius, entry.from, entry.to, &entry.corners) {
        (Some(centre), Some(radius), None, None, None) => Region::Disc(centre, radius),
        (None, None, Some(from), Some(to), None) => {
            Region::polygon(vec![from, [to[0], from[1]], to, [from[0], to[1]]])
        }
        (None, None, None, None, Some(corners)) => Region::polygon(corners.clone()),
        _ => {
            let why = "a region is `at` and `radius`, or `from` and `to`, or `corners`";
            return Err(at.problem(why));
        }
    };
    match &region {
        Region::Disc([x, y], radius) => finite(&[*x, *y, *radius], at)?,
        Region::Polygon(polygon) => polygon
            .exterior()
            .coords()
            .try_for_each(|it| finite(&[it.x, it.y], at))?,
    }
    if region.is_flat() {
        return Err(at.problem("this region has no area"));
    }
    Ok(region)
}
