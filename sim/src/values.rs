//! Numbers in world and scenario files, refused as they are read if they are out of range.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use rand::Rng;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

/// The longest time that a file may name: a day.
pub(crate) const MAX_SECONDS: f64 = 86_400.0;

/// A number from `LOW` to `HIGH` thousandths.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Within<const LOW: i64, const HIGH: i64>(pub(crate) f64);

/// Metres from the origin.
pub(crate) type Coordinate = Within<-10_000_000, 10_000_000>;

/// A time or a length of time.
pub(crate) type Seconds = Within<0, { MAX_SECONDS as i64 * 1000 }>;

impl From<Seconds> for Duration {
    fn from(seconds: Seconds) -> Self {
        Self::from_secs_f64(seconds.0.abs())
    }
}

impl<const LOW: i64, const HIGH: i64> Within<LOW, HIGH> {
    const RANGE: (f64, f64) = (LOW as f64 / 1000.0, HIGH as f64 / 1000.0);

    fn new<E: de::Error>(value: f64) -> Result<Self, E> {
        let (low, high) = Self::RANGE;
        if (low..=high).contains(&value) {
            Ok(Self(value))
        } else {
            Err(E::custom(format!(
                "{value:?} is not between {low} and {high}"
            )))
        }
    }
}

impl<'de, const LOW: i64, const HIGH: i64> Deserialize<'de> for Within<LOW, HIGH> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        /// Failing inside the visitor puts the error on the number's own line.
        struct Number<const LOW: i64, const HIGH: i64>;

        impl<const LOW: i64, const HIGH: i64> Visitor<'_> for Number<LOW, HIGH> {
            type Value = Within<LOW, HIGH>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a number")
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self::Value, E> {
                Within::new(value)
            }
        }

        deserializer.deserialize_f64(Number)
    }
}

/// A length of time that the seed chooses: `1.5`, or `[1, 2]` for any between the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Delay {
    least: Duration,
    most: Duration,
}

impl Delay {
    pub(crate) const fn millis(least: u64, most: u64) -> Self {
        Self {
            least: Duration::from_millis(least),
            most: Duration::from_millis(most),
        }
    }

    pub(crate) fn draw(self, random: &mut impl Rng) -> Duration {
        self.least + (self.most - self.least).mul_f64(random.random())
    }
}

impl<'de> Deserialize<'de> for Delay {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(DelayVisitor)
    }
}

struct DelayVisitor;

impl<'de> Visitor<'de> for DelayVisitor {
    type Value = Delay;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number of seconds, or [least, most]")
    }

    fn visit_f64<E: de::Error>(self, seconds: f64) -> Result<Delay, E> {
        let exactly = Seconds::new(seconds)?.into();
        Ok(Delay {
            least: exactly,
            most: exactly,
        })
    }

    fn visit_u64<E: de::Error>(self, seconds: u64) -> Result<Delay, E> {
        self.visit_f64(seconds as f64)
    }

    fn visit_i64<E: de::Error>(self, seconds: i64) -> Result<Delay, E> {
        self.visit_f64(seconds as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Delay, A::Error> {
        match Vec::<Seconds>::deserialize(SeqAccessDeserializer::new(list))?[..] {
            [least, most] if least.0 <= most.0 => Ok(Delay {
                least: least.into(),
                most: most.into(),
            }),
            _ => Err(de::Error::custom(
                "expected two numbers of seconds, the smaller first",
            )),
        }
    }
}

impl<const LOW: i64, const HIGH: i64> JsonSchema for Within<LOW, HIGH> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("From{LOW}To{HIGH}").into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "number", "minimum": Self::RANGE.0, "maximum": Self::RANGE.1})
    }
}

impl JsonSchema for Delay {
    fn schema_name() -> Cow<'static, str> {
        "Delay".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "Seconds, or [least, most] for a time that the seed draws.",
            "anyOf": [generator.subschema_for::<Seconds>(), generator.subschema_for::<[Seconds; 2]>()],
        })
    }
}
