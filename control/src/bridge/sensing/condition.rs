//! What one message says about one condition.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use super::region::Region;
use crate::bridge::schema::{BatteryField, Severity};

/// What matters in a message from the robot.
#[derive(Clone, Debug, PartialEq)]
pub enum Sample {
    /// An `Empty`.
    Empty,
    /// A `Bool`.
    Bool(bool),
    /// A `String`.
    String(String),
    /// A `Float32`, a `Float64` or an `Int32`.
    Number(f64),
    /// A `Range`.
    Range {
        /// The distance.
        range: f64,
        /// The least that the sensor can measure.
        min_range: f64,
    },
    /// A `BatteryState`.
    Battery {
        /// The charge, from 0 to 1.
        percentage: f64,
        /// The voltage.
        voltage: f64,
    },
    /// An `Odometry` or a pose.
    Position {
        /// Where the robot is.
        at: [f64; 2],
        /// In which frame; empty if the message does not say.
        frame: String,
    },
    /// A `DiagnosticArray`.
    Diagnostics(Vec<Status>),
}

impl Sample {
    /// That of a `Range`. A finite distance beyond `max_range` is no measurement, and becomes NaN.
    /// A `max_range` of 0 has been left unset.
    pub fn of_range(range: f64, min_range: f64, max_range: f64) -> Self {
        let is_beyond = range.is_finite() && max_range > 0.0 && range > max_range;
        Self::Range {
            range: if is_beyond { f64::NAN } else { range },
            min_range,
        }
    }
}

/// A `DiagnosticStatus`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    /// What it is about.
    pub name: String,
    /// Whose that is.
    pub hardware_id: String,
    /// From 0, `OK`, to 3, `STALE`.
    pub level: u8,
}

/// Something that the messages of one input make true or false.
#[derive(Clone, Debug)]
pub(in crate::bridge) struct Condition {
    /// Its place in the robot's entry, as `readings.at_bay`. The journal knows it by this.
    pub name: String,
    /// The index of its input.
    pub input: usize,
    pub test: Test,
    pub hysteresis: f64,
    pub debounce: Duration,
    pub stale_after: Option<Duration>,
    /// Whether it holds only for the instant of each message that meets it.
    pub momentary: bool,
}

#[derive(Clone, Debug)]
pub(in crate::bridge) enum Test {
    Any,
    Bool(bool),
    String(String),
    /// An end that the file leaves out is `None`, so that an infinite `Range` compares as it should.
    Between {
        above: Option<f64>,
        below: Option<f64>,
        field: BatteryField,
    },
    Position {
        region: Region,
        inside: bool,
        frame: Option<String>,
    },
    /// There is a position, in this frame.
    Located(String),
    Diagnostic {
        name: DiagnosticName,
        level: Severity,
    },
}

/// Which statuses a fault is about.
#[derive(Clone, Debug)]
pub(in crate::bridge) struct DiagnosticName {
    pub name: String,
    pub hardware_id: Option<String>,
    /// The robot, and all the robots of its team.
    pub robot: String,
    pub team: Arc<BTreeSet<String>>,
}

impl DiagnosticName {
    /// diagnostic_updater calls a task `NODE: TASK`, and diagnostic_aggregator puts a path before
    /// that. So the end of a name will do, unless the rest shows that it is a teammate's or Regroup's.
    pub(super) fn matches(&self, status: &Status) -> bool {
        let is_teammates = |text: &str| {
            let words = |text: &str| {
                format!(
                    " {} ",
                    text.to_lowercase()
                        .replace(|c: char| !c.is_alphanumeric(), " ")
                )
            };
            let text = words(text);
            let named = self.team.iter().filter(|it| text.contains(&words(it)));
            named
                .max_by_key(|it| (it.len(), **it == self.robot))
                .is_some_and(|it| *it != self.robot)
        };
        let is_own = |before: &str| {
            let is_regroups =
                |word| ["bridge", "coordinator", "diagnoser", "supervisor"].contains(&word);
            (before.ends_with(": ") || before.ends_with('/'))
                && !before.split(['/', ':']).any(is_regroups)
                && !is_teammates(before)
                && (self.hardware_id.is_some() || !is_teammates(&status.hardware_id))
        };
        let before = status.name.strip_suffix(&self.name);
        before.is_some_and(|it| it.is_empty() || is_own(it))
            && self.hardware_id.iter().all(|id| *id == status.hardware_id)
    }
}

impl Condition {
    /// Whether it holds by `sample`, given whether it `held` before; `None` if the sample is about
    /// something else. The error says why the sample cannot be used.
    pub(in crate::bridge) fn judge(
        &self,
        sample: &Sample,
        held: bool,
    ) -> Result<Option<bool>, String> {
        let slack = if held { self.hysteresis } else { 0.0 };
        Ok(match (&self.test, sample) {
            (Test::Any, _) => Some(true),
            (Test::Bool(wanted), Sample::Bool(value)) => Some(value == wanted),
            (Test::String(wanted), Sample::String(value)) => Some(value == wanted),
            (
                Test::Between {
                    above,
                    below,
                    field,
                },
                _,
            ) => number(sample, *field)?.map(|value| {
                above.is_none_or(|it| value > it - slack)
                    && below.is_none_or(|it| value < it + slack)
            }),
            (
                Test::Position {
                    region,
                    inside,
                    frame: wanted,
                },
                Sample::Position { at, frame },
            ) => {
                check_position(at, frame, wanted.as_deref())?;
                let depth = region.depth(*at);
                Some(if *inside {
                    depth >= -slack
                } else {
                    depth < slack
                })
            }
            (Test::Located(wanted), Sample::Position { at, frame }) => {
                check_position(at, frame, Some(wanted))?;
                Some(true)
            }
            (Test::Diagnostic { name, level }, Sample::Diagnostics(all)) => {
                let own = all.iter().filter(|it| name.matches(it));
                own.map(|it| it.level >= *level as u8).max()
            }
            _ => None,
        })
    }
}

fn check_position(at: &[f64; 2], frame: &str, wanted: Option<&str>) -> Result<(), String> {
    match wanted.filter(|&it| it != frame) {
        Some(wanted) => Err(format!("it is in the frame {frame:.80?}, not {wanted:?}")),
        None if at.iter().all(|it| it.is_finite()) => Ok(()),
        None => Err("its position is not finite".to_owned()),
    }
}

fn number(sample: &Sample, field: BatteryField) -> Result<Option<f64>, String> {
    let value = match (sample, field) {
        // Many sensors say 0 for no echo, where REP 117 has infinities for too near and too far.
        (&Sample::Range { range, min_range }, _) if range.is_finite() && range < min_range => {
            return Err("its range is less than its min_range".to_owned());
        }
        (Sample::Range { range, .. }, _) if range.is_nan() => {
            return Err("its range is NaN, or more than its max_range".to_owned());
        }
        (&Sample::Battery { percentage, .. }, BatteryField::Percentage)
            if !(0.0..=1.5).contains(&percentage) =>
        {
            return Err("its percentage is not from 0 to 1; use `field: voltage`".to_owned());
        }
        (&Sample::Battery { voltage, .. }, BatteryField::Voltage) if voltage.is_infinite() => {
            return Err("its voltage is infinite".to_owned());
        }
        (&Sample::Number(value) | &Sample::Range { range: value, .. }, _) => value,
        (&Sample::Battery { percentage, .. }, BatteryField::Percentage) => percentage,
        (&Sample::Battery { voltage, .. }, BatteryField::Voltage) => voltage,
        _ => return Ok(None),
    };
    if value.is_nan() {
        return Err("its value is NaN".to_owned());
    }
    Ok(Some(value))
}
