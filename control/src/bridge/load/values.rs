//! Checks of single values.

use std::time::Duration;

use regroup_automata::yaml::{Name, Place, Problem};

/// The longest time that a file may name: a day.
const MAX_SECONDS: f64 = 86_400.0;

/// The longest name of a topic or service, which ROS limits to 247 with its namespace.
const MAX_NAME: usize = 200;

/// Refuses the first of `keys` that is given, since it is only for `purpose`.
pub(super) fn unused(keys: &[(&str, bool)], purpose: &str, at: &Place) -> Result<(), Problem> {
    match keys.iter().find(|(_, given)| *given) {
        Some((key, _)) => Err(at.key(key).problem(format!("this is only for {purpose}"))),
        None => Ok(()),
    }
}

pub(super) fn seconds(
    value: Option<f64>,
    at: &Place,
    key: &str,
) -> Result<Option<Duration>, Problem> {
    match value {
        Some(value) if !(0.0..=MAX_SECONDS).contains(&value) => Err(at
            .key(key)
            .problem(format!("{value:?} is not from 0 to {MAX_SECONDS} seconds"))),
        _ => Ok(value.map(|value| Duration::from_secs_f64(value.abs()))),
    }
}

/// As [`seconds`], for a time that cannot be zero.
pub(super) fn time_limit(
    value: Option<f64>,
    at: &Place,
    key: &str,
) -> Result<Option<Duration>, Problem> {
    match seconds(value, at, key)? {
        Some(Duration::ZERO) => Err(at.key(key).problem("this must be more than 0 seconds")),
        limit => Ok(limit),
    }
}

pub(super) fn finite(numbers: &[f64], at: &Place) -> Result<(), Problem> {
    match numbers.iter().find(|it| !it.is_finite()) {
        Some(number) => Err(at.problem(format!("{number} is not a finite number"))),
        None => Ok(()),
    }
}

/// The value of a `Bool`, which is true if it is left out.
pub(super) fn flag(value: &Option<Name>, at: &Place) -> Result<bool, Problem> {
    match value.as_deref() {
        None | Some("true" | "True" | "TRUE") => Ok(true),
        Some("false" | "False" | "FALSE") => Ok(false),
        Some(other) => Err(at.problem(format!("a Bool is true or false, not `{other}`"))),
    }
}

pub(super) fn ros_name(name: &str) -> Result<(), String> {
    let legal = |part: &str| {
        part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
            && part.starts_with(|c: char| !c.is_ascii_digit())
    };
    let mut parts = name.strip_prefix('/').unwrap_or(name).split('/');
    if name.len() <= MAX_NAME && parts.all(legal) {
        return Ok(());
    }
    Err(format!(
        "`{name}` is not a legal ROS name: use up to {MAX_NAME} letters, digits, underscores and \
         single slashes, and start no part with a digit"
    ))
}
