//! A node's parameters, checked: each has a type and a range, and a misspelt name is refused.
//! They are read once, at start-up.
//!
//! `arguments` reads them from `--ros-args` and parameter files.

mod arguments;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use regroup_automata::yaml::suggest;
use serde_yaml::Value;

pub(crate) use arguments::Arguments;
use arguments::{Given, text_of};

/// The parameters of all our nodes, which may share a wildcard section.
const OURS: &[&str] = &[
    "automatic",
    "bridge",
    "heartbeat_period",
    "html",
    "journal",
    "max_states",
    "plan_timeout",
    "robot",
    "scenario",
    "seed",
    "speed",
    "sync_journal",
    "team",
    "use_sim_time",
    "valid_for",
    "web",
    "web_port",
];

/// The range of every parameter in seconds.
const SECONDS: RangeInclusive<f64> = 0.001..=86_400.0;

/// A parameter's value in force.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Setting {
    Flag(bool),
    Count(u64),
    Number(f64),
    Text(String),
    Names(Vec<String>),
}

/// The parameters given to one node. Ask for each that it has, then call [`finish`](Self::finish).
#[derive(Debug)]
pub(crate) struct Parameters {
    given: BTreeMap<String, Given>,
    settings: BTreeMap<&'static str, Setting>,
}

impl Parameters {
    /// Reads the parameters for a node in `namespace`.
    pub(crate) fn read(arguments: &Arguments, namespace: &str) -> Result<Self> {
        Ok(Self {
            given: arguments.parameters(namespace)?,
            settings: BTreeMap::new(),
        })
    }

    /// `true` or `false`.
    pub(crate) fn flag(&mut self, name: &'static str, default: bool) -> Result<bool> {
        let value = self.given(name, "true or false", Value::as_bool)?;
        Ok(self.keep(name, value.unwrap_or(default), Setting::Flag))
    }

    /// A whole number that is not negative.
    pub(crate) fn count(&mut self, name: &'static str, default: u64) -> Result<u64> {
        let value = self.given(name, "a whole number, not negative", Value::as_u64)?;
        Ok(self.keep(name, value.unwrap_or(default), Setting::Count))
    }

    /// A number in `range`, with or without a decimal point.
    pub(crate) fn number(
        &mut self,
        name: &'static str,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        let value = self.given(name, &wanted, |it| {
            it.as_f64().filter(|n| range.contains(n))
        })?;
        Ok(self.keep(name, value.unwrap_or(default), Setting::Number))
    }

    /// A length of time.
    pub(crate) fn seconds(&mut self, name: &'static str, default: Duration) -> Result<Duration> {
        let seconds = self.number(name, default.as_secs_f64(), SECONDS)?;
        Ok(Duration::from_secs_f64(seconds))
    }

    /// Text. Empty text is as good as none, and with no `default` that is an error.
    pub(crate) fn text(&mut self, name: &'static str, default: Option<&str>) -> Result<String> {
        let value = self.given(name, "text", text_of)?;
        let value = value.filter(|text| !text.is_empty());
        let Some(value) = value.or(default.map(str::to_owned)) else {
            let near = self.given.keys().find(|given| resembles(given, name));
            let hint = near.map_or_else(
                || format!("give it as `--ros-args -p {name}:=VALUE`"),
                |given| format!("is `{given}` a misspelling of it?"),
            );
            bail!("the parameter `{name}` is missing; {hint}");
        };
        Ok(self.keep(name, value, Setting::Text))
    }

    /// A list of names, empty by default. ROS has no empty list, so `[""]` stands for one.
    pub(crate) fn names(&mut self, name: &'static str) -> Result<Vec<String>> {
        let value = self.given(name, "a list of names", |it| {
            it.as_sequence()?.iter().map(text_of).collect()
        })?;
        let mut names: Vec<String> = value.unwrap_or_default();
        names.retain(|name| !name.is_empty());
        Ok(self.keep(name, names, Setting::Names))
    }

    /// Refuses parameters that nobody asked for, and returns the settings in force.
    ///
    /// A wildcard section may also serve other packages' nodes, so there only a name that looks
    /// like a misspelling of one of ours is refused.
    pub(crate) fn finish(self) -> Result<BTreeMap<&'static str, Setting>> {
        for (name, given) in &self.given {
            let misspelt = || {
                !OURS.contains(&name.as_str())
                    && self.settings.keys().any(|known| resembles(name, known))
            };
            if !self.settings.contains_key(name.as_str()) && (given.addressed || misspelt()) {
                let hint = suggest(name, self.settings.keys());
                bail!("unknown parameter `{name}` {}{hint}", given.origin);
            }
        }
        Ok(self.settings)
    }

    fn given<T>(
        &self,
        name: &str,
        wanted: &str,
        convert: impl FnOnce(&Value) -> Option<T>,
    ) -> Result<Option<T>> {
        debug_assert!(OURS.contains(&name), "`{name}` is missing from OURS");
        let given = self.given.get(name).filter(|it| !it.value.is_null());
        let converted = given.map(|Given { value, origin, .. }| {
            convert(value).ok_or_else(|| {
                let value = serde_yaml::to_string(value).unwrap_or_default();
                let value = value.trim_end();
                anyhow!("the parameter `{name}` {origin} must be {wanted}, not `{value}`")
            })
        });
        converted.transpose()
    }

    fn keep<T: Clone>(&mut self, name: &'static str, value: T, as_setting: fn(T) -> Setting) -> T {
        self.settings.insert(name, as_setting(value.clone()));
        value
    }
}

/// Whether `given` is a slip of the finger away from `known`.
fn resembles(given: &str, known: &str) -> bool {
    let slips = if known.len() > 6 { 2 } else { 1 };
    given != known && strsim::osa_distance(&given.to_lowercase(), known) <= slips
}

#[cfg(test)]
mod tests;
