//! Finding a team's events by name, and the error for any name that is not found.

use regroup_automata::yaml::suggest;
use regroup_automata::{EventId, EventSet, Events};

/// A name that stands for nothing of the kind that was asked for. Its message offers the nearest one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct UnknownName {
    name: String,
    message: String,
}

impl UnknownName {
    pub(crate) fn new<'a>(name: &str, what: &str, known: impl Iterator<Item = &'a str>) -> Self {
        Self {
            name: name.to_owned(),
            message: format!("`{name}` is not {what}{}", suggest(name, known)),
        }
    }

    /// The name that was given.
    pub fn name(&self) -> &str {
        &self.name
    }
}

impl From<UnknownName> for String {
    fn from(error: UnknownName) -> Self {
        error.message
    }
}

pub(super) fn event(events: &Events, name: &str) -> Result<EventId, UnknownName> {
    events.get(name).ok_or_else(|| {
        let hint = suggest(name, events.iter().map(|(_, name)| name));
        UnknownName {
            name: name.to_owned(),
            message: format!("no plant has the event `{name}`{hint}"),
        }
    })
}

/// The event called `name` among some of a robot's; `what` says which those are.
pub(super) fn member(
    events: &Events,
    among: &EventSet,
    name: &str,
    what: &str,
    robot: &str,
) -> Result<EventId, UnknownName> {
    let found = events.get(name).filter(|&event| among.contains(event));
    let known = among.iter().map(|event| events.name(event));
    found.ok_or_else(|| UnknownName::new(name, &format!("{what} of `{robot}`"), known))
}

/// Whether `name` may stand between two slashes in the name of a topic.
#[doc(hidden)]
pub fn is_ros_name(name: &str) -> bool {
    name.starts_with(|it: char| !it.is_ascii_digit())
        && name
            .chars()
            .all(|it| it.is_ascii_alphanumeric() || it == '_')
}
