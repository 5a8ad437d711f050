//! A node's parameters, checked: each has a type and a range, and a misspelt name is refused.
//! They are read once, at start-up.
//!
//! `arguments` reads them from `--ros-args` and parameter files, and `descriptions` says what each is for.

mod arguments;
mod descriptions;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use regroup_automata::yaml::{Content, Tree, suggest};

use arguments::Given;
pub(crate) use arguments::{Arguments, Kind};
pub(crate) use descriptions::description;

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

pub(crate) type Settings = BTreeMap<&'static str, Setting>;

/// The parameters given to one node. Ask for each that it has, then call [`finish`](Self::finish).
#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    given: BTreeMap<String, Given>,
    settings: Settings,
}

impl Parameters {
    /// Reads the parameters for any of the `nodes`, by their full names.
    pub(crate) fn read(arguments: &Arguments, nodes: &[String]) -> Self {
        Self {
            given: arguments.parameters(nodes),
            settings: BTreeMap::new(),
        }
    }

    /// `true` or `false`.
    pub(crate) fn flag(&mut self, name: &'static str, default: bool) -> Result<bool> {
        let value = self.given(name, "true or false", truth)?;
        Ok(self.keep(name, value.unwrap_or(default), Setting::Flag))
    }

    /// A whole number that is not negative.
    pub(crate) fn count(&mut self, name: &'static str, default: u64) -> Result<u64> {
        let value = self.given(name, "a whole number, not negative", |it| {
            u64::try_from(integer(it)?).ok()
        })?;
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
        let value = self.given(name, &wanted, |it| real(it).filter(|n| range.contains(n)))?;
        Ok(self.keep(name, value.unwrap_or(default), Setting::Number))
    }

    /// A length of time.
    pub(crate) fn seconds(&mut self, name: &'static str, default: Duration) -> Result<Duration> {
        let seconds = self.number(name, default.as_secs_f64(), SECONDS)?;
        Ok(Duration::from_secs_f64(seconds))
    }

    /// Text. Empty text is as good as none, and with no `default` that is an error.
    pub(crate) fn text(&mut self, name: &'static str, default: Option<&str>) -> Result<String> {
        let value = self.given(name, "text", text)?;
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
            let Content::List(items) = &it.content else {
                return None;
            };
            items.iter().map(text).collect()
        })?;
        let mut names: Vec<String> = value.unwrap_or_default();
        names.retain(|name| !name.is_empty());
        Ok(self.keep(name, names, Setting::Names))
    }

    /// Returns the settings in force, and warnings about parameters that nobody asked for.
    ///
    /// A file or a launch may serve other packages' nodes too. So the only name that is refused is one
    /// that was meant for this node, and is a slip of the finger away from one of its own.
    pub(crate) fn finish(self) -> Result<(Settings, Vec<String>)> {
        let mut warnings = Vec::new();
        for (name, given) in self
            .given
            .iter()
            .filter(|it| !self.settings.contains_key(it.0.as_str()))
        {
            // The plural of a name that is given too is another package's, as `robots` beside `robot`.
            let is_plural = name
                .strip_suffix('s')
                .is_some_and(|it| self.given.contains_key(it));
            let is_misspelt = description(name).is_none()
                && !is_plural
                && self.settings.keys().any(|known| resembles(name, known));
            let hint = suggest(name, self.settings.keys().filter(|_| is_misspelt));
            let words = format!("unknown parameter `{name}` {}{hint}", given.origin);
            if is_misspelt && given.addressed {
                bail!(words);
            } else if is_misspelt || given.addressed {
                warnings.push(format!("ignoring the {words}"));
            }
        }
        Ok((self.settings, warnings))
    }

    fn given<T>(
        &self,
        name: &str,
        wanted: &str,
        convert: impl FnOnce(&Tree) -> Option<T>,
    ) -> Result<Option<T>> {
        debug_assert!(description(name).is_some(), "`{name}` has no description");
        let given = self.given.get(name).filter(|it| !it.value.is_null());
        let converted = given.map(|Given { value, origin, .. }| {
            convert(value).ok_or_else(|| {
                let value = match &value.content {
                    Content::Plain(text) => format!("`{text}`"),
                    Content::Quoted(text) => format!("the text {text:?}"),
                    _ => "a list".to_owned(),
                };
                anyhow!("the parameter `{name}` {origin} must be {wanted}, not {value}")
            })
        });
        converted.transpose()
    }

    fn keep<T: Clone>(&mut self, name: &'static str, value: T, as_setting: fn(T) -> Setting) -> T {
        self.settings.insert(name, as_setting(value.clone()));
        value
    }
}

/// A scalar as it was typed, since a name may look like a number or a boolean.
fn text(value: &Tree) -> Option<String> {
    value.text().map(str::to_owned)
}

fn plain(value: &Tree) -> Option<&str> {
    value
        .text()
        .filter(|_| matches!(value.content, Content::Plain(_)))
}

/// rcl has the truth values of YAML 1.1.
fn truth(value: &Tree) -> Option<bool> {
    match plain(value)?.to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" => Some(true),
        "false" | "no" | "n" | "off" => Some(false),
        _ => None,
    }
}

/// rcl reads whole numbers as C does.
fn integer(value: &Tree) -> Option<i128> {
    let digits = plain(value)?.to_lowercase();
    match (digits.strip_prefix("0x"), digits.strip_prefix('0')) {
        (Some(hexadecimal), _) => i128::from_str_radix(hexadecimal, 16).ok(),
        (_, Some(octal)) if !octal.is_empty() => i128::from_str_radix(octal, 8).ok(),
        _ => digits.parse().ok(),
    }
}

fn real(value: &Tree) -> Option<f64> {
    integer(value)
        .map(|it| it as f64)
        .or_else(|| plain(value)?.parse().ok())
}

/// Whether `given` is a slip of the finger away from `known`.
fn resembles(given: &str, known: &str) -> bool {
    let slips = if known.len() > 6 { 2 } else { 1 };
    given != known && strsim::osa_distance(&given.to_lowercase(), known) <= slips
}

#[cfg(test)]
mod tests;
