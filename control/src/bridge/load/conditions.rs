//! Conditions: which keys go with which content of a message.

use std::time::Duration;

use regroup_automata::yaml::{Name, Place, Problem};

use super::Loader;
use super::types::{Content, Subject};
use super::values::{finite, flag, seconds, time_limit, unused};
use crate::bridge::interface::{Value, scalar};
use crate::bridge::schema::{BatteryField, ConditionEntry, RegionEntry};
use crate::bridge::sensing::{Condition, Region, Source, Target, Test};
use crate::bridge::{InputType, Qos};

/// For how long a transform or the pose of a route is good, unless it has a `stale_after`.
pub(super) const POSITION_AGE: Duration = Duration::from_secs(2);

impl Loader<'_> {
    /// Adds a condition, and gives its index.
    pub(super) fn condition(
        &mut self,
        entry: &ConditionEntry,
        at: &Place,
    ) -> Result<usize, Problem> {
        let region = entry.inside.as_ref().or(entry.outside.as_ref());
        let frame = region.and_then(|it| it.frame.as_deref());
        let (subject, input, stale_after) = self.source(entry, frame, at)?;
        refuse_foreign_keys(entry, &subject.content, at)?;
        let momentary = entry.every || matches!(subject.content, Content::Nothing);
        if momentary && entry.qos == Some(Qos::Latched) {
            let why = "each restart of the bridge would take a latched message for a new reading";
            return Err(at.key("qos").problem(why));
        }
        let hysteresis = entry.hysteresis.unwrap_or_default();
        if !(0.0..f64::INFINITY).contains(&hysteresis) {
            let why = "this must be a finite number, 0 or more";
            return Err(at.key("hysteresis").problem(why));
        }
        self.wiring.conditions.push(Condition {
            name: at.to_string(),
            input,
            test: test(entry, &subject, at)?,
            hysteresis,
            debounce: seconds(entry.debounce, at, "debounce")?.unwrap_or_default(),
            stale_after,
            momentary,
        });
        Ok(self.wiring.conditions.len() - 1)
    }

    /// What a condition is about, the index of its input, and when that is stale. A position is
    /// wanted in `frame`.
    pub(super) fn source(
        &mut self,
        entry: &ConditionEntry,
        frame: Option<&str>,
        at: &Place,
    ) -> Result<(Subject, usize, Option<Duration>), Problem> {
        let mut stale_after = time_limit(entry.stale_after, at, "stale_after")?;
        let region = entry.inside.as_ref().or(entry.outside.as_ref());
        let target = |frame: &str| Target {
            frame: frame.to_owned(),
            max_age: stale_after.unwrap_or(POSITION_AGE),
        };
        let (subject, input) = match (&entry.topic, &entry.kind) {
            (Some(topic), Some(kind)) => {
                let subject = self.subject(kind, entry, frame.map(target), at)?;
                if frame.is_some() {
                    self.subscribe_to_transforms(at)?;
                }
                let default = match subject.content {
                    Content::Number | Content::Position => Qos::Sensor,
                    _ => Qos::Reliable,
                };
                let qos = (entry.qos, default);
                let subscription = self.subscribe(topic, &subject.type_name, qos, at)?;
                let input = self.input(subscription, subject.kind, subject.source.clone());
                (subject, input)
            }
            (None, None) if region.is_some() => {
                let keys = [
                    ("qos", entry.qos.is_some()),
                    ("field", entry.field.is_some()),
                ];
                unused(&keys, "a condition with a `topic`", at)?;
                let source = Source::Frame {
                    base: self
                        .entry
                        .base_frame
                        .as_deref()
                        .unwrap_or("base_link")
                        .to_owned(),
                    target: target(frame.unwrap_or("map")),
                };
                stale_after.get_or_insert(POSITION_AGE);
                let subscription = self.subscribe_to_transforms(at)?;
                let input = self.input(subscription, InputType::PoseStamped, source.clone());
                (
                    Subject::new("", InputType::PoseStamped, Content::Position, source),
                    input,
                )
            }
            (Some(_), None) => return Err(at.problem("a condition with a `topic` needs a `type`")),
            (None, _) => {
                return Err(at.problem("a condition needs a `topic`, or else only a region"));
            }
        };
        Ok((subject, input, stale_after))
    }
}

fn refuse_foreign_keys(
    entry: &ConditionEntry,
    content: &Content,
    at: &Place,
) -> Result<(), Problem> {
    if !matches!(content, Content::Bool | Content::Text | Content::Scalar(..)) {
        let keys = [("is", entry.is.is_some()), ("every", entry.every)];
        unused(
            &keys,
            "a Bool or a String, or such a field or a whole number's",
            at,
        )?;
    }
    if !matches!(content, Content::Number) {
        let keys = [
            ("above", entry.above.is_some()),
            ("below", entry.below.is_some()),
        ];
        unused(&keys, "a number", at)?;
    }
    if !matches!(content, Content::Position) {
        let keys = [
            ("inside", entry.inside.is_some()),
            ("outside", entry.outside.is_some()),
        ];
        unused(&keys, "an Odometry, a pose or a point", at)?;
    }
    if !matches!(content, Content::Number | Content::Position) {
        let keys = [("hysteresis", entry.hysteresis.is_some())];
        unused(&keys, "a number or a position; try `debounce`", at)?;
    }
    Ok(())
}

fn test(entry: &ConditionEntry, subject: &Subject, at: &Place) -> Result<Test, Problem> {
    match (&subject.content, &entry.is) {
        (Content::Nothing, _) => Ok(Test::Any),
        (Content::Bool, is) => Ok(Test::Bool(flag(is, &at.key("is"))?)),
        (Content::Text, Some(is)) => Ok(Test::String(is.to_string())),
        (Content::Scalar(element, owner), Some(is)) => match scalar(is, element, owner) {
            Ok(Value::Integer(number)) => Ok(Test::String(number.to_string())),
            Ok(_) => Ok(Test::String(is.to_string())),
            Err(why) => Err(at.key("is").problem(why)),
        },
        (Content::Text | Content::Scalar(..), None) => {
            Err(at.problem("a String needs `is`, the value that counts"))
        }
        (Content::Number, _) => threshold(entry, subject, at),
        (Content::Position, _) => {
            let (region_entry, key) = match (&entry.inside, &entry.outside) {
                (Some(region), None) => (region, "inside"),
                (None, Some(region)) => (region, "outside"),
                _ => return Err(at.problem("a position needs either `inside` or `outside`")),
            };
            let (frame, at) = (region_entry.frame.as_ref(), at.key(key));
            let is_headless = matches!(
                subject.source,
                Source::Position {
                    frame_path: None,
                    ..
                }
            );
            let keys = [("frame", frame.is_some() && is_headless)];
            unused(&keys, "a message with a header", &at)?;
            Ok(Test::Position {
                region: region(region_entry, &at)?,
                inside: entry.inside.is_some(),
                frame: frame.map(Name::to_string),
            })
        }
    }
}

fn threshold(entry: &ConditionEntry, subject: &Subject, at: &Place) -> Result<Test, Problem> {
    let field = match entry.field.as_deref() {
        Some("voltage") => BatteryField::Voltage,
        _ => BatteryField::Percentage,
    };
    let fraction = subject.kind == InputType::BatteryState && field == BatteryField::Percentage;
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
