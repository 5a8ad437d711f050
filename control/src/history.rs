//! Histories: events and faults in order, and the text in which people write them.
//!
//! Steps are separated by blanks: `go`, `runaway:cart:go`, `missed:cart,lift:arrived`,
//! `retired:cart`. A name with a blank, comma, colon or double quote goes in double quotes,
//! inside which `\"` and `\\` are escapes.

use std::error::Error;
use std::fmt;

use regroup_automata::{EventId, quote};

use crate::{Fault, RobotId, Team};

/// One thing that happened.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// An event, which every robot that can see it saw.
    Event(EventId),
    /// An actuator or sensor failed, or a robot was [retired](Fault::retirement).
    Fault(Fault),
    /// A reading happened, and these robots did not get it.
    Missed(Vec<RobotId>, EventId),
}

impl Step {
    /// The event that happened, seen or not.
    pub fn event(&self) -> Option<EventId> {
        match *self {
            Self::Event(event) | Self::Missed(_, event) => Some(event),
            Self::Fault(_) => None,
        }
    }

    /// Whether this is a reading that `robot` did not get. A passive subsystem misses what the robot
    /// from which it learns the reading does.
    pub(crate) fn is_missed_by(&self, team: &Team, robot: RobotId) -> bool {
        let Self::Missed(robots, reading) = self else {
            return false;
        };
        let mut robots = robots.iter();
        robots.any(|&id| id == robot || team.learns_from(robot, id, *reading))
    }

    /// The step as it is written.
    pub fn text(&self, team: &Team) -> String {
        let event = |&event| quote(team.event_name(event));
        let robot = |&robot| quote(team.robot(robot).name());
        match self {
            Self::Event(e) => event(e).into_owned(),
            Self::Fault(f) if f.is_retirement() => format!("retired:{}", robot(&f.robot)),
            Self::Fault(f) => format!("{}:{}:{}", f.kind, robot(&f.robot), event(&f.event)),
            Self::Missed(robots, e) => {
                let robots: Vec<_> = robots.iter().map(robot).collect();
                format!("missed:{}:{}", robots.join(","), event(e))
            }
        }
    }
}

/// Events and faults in the order in which they happened.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct History(pub Vec<Step>);

/// A history that cannot be read, or cannot have happened.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("step {number} of the history, `{text}`: {message}")]
pub struct HistoryError {
    number: usize,
    text: String,
    message: String,
}

impl HistoryError {
    pub(crate) fn new(index: usize, text: &str, message: impl fmt::Display) -> Self {
        Self {
            number: index + 1,
            text: text.to_owned(),
            message: message.to_string(),
        }
    }
}

impl History {
    /// Reads a history of `team`. It checks names and kinds, but not that the plants allow it.
    pub fn parse(team: &Team, text: &str) -> Result<Self, HistoryError> {
        let words = split(text, char::is_whitespace);
        let words = words.into_iter().filter(|word| !word.is_empty());
        let steps = words.enumerate().map(|(index, word)| {
            parse_step(team, word).map_err(|why| HistoryError::new(index, word, why))
        });
        steps.collect::<Result<_, _>>().map(Self)
    }

    /// The history as it is written.
    pub fn text(&self, team: &Team) -> String {
        let steps: Vec<_> = self.0.iter().map(|step| step.text(team)).collect();
        steps.join(" ")
    }
}

impl FromIterator<EventId> for History {
    fn from_iter<I: IntoIterator<Item = EventId>>(events: I) -> Self {
        Self(events.into_iter().map(Step::Event).collect())
    }
}

fn parse_step(team: &Team, word: &str) -> Result<Step, Box<dyn Error>> {
    match split(word, |c| c == ':')[..] {
        [event] => Ok(Step::Event(team.event_named(&unquote(event)?)?)),
        ["retired", robot] => {
            let robot = team.robot_named(&unquote(robot)?)?;
            Ok(Step::Fault(Fault::retirement(robot)))
        }
        ["missed", robots, event] => {
            let event = unquote(event)?;
            let mut missing = Vec::new();
            for robot in split(robots, |c| c == ',') {
                let fault = team.fault_named(crate::FaultKind::Silent, &unquote(robot)?, &event)?;
                missing.push(fault.robot);
            }
            Ok(Step::Missed(missing, team.event_named(&event)?))
        }
        [kind, robot, event] => {
            let fault = team.fault_named(kind.parse()?, &unquote(robot)?, &unquote(event)?)?;
            Ok(Step::Fault(fault))
        }
        _ => Err(
            "expected EVENT, KIND:ROBOT:EVENT, missed:ROBOTS:EVENT or retired:ROBOT; \
                  a name with a colon goes in double quotes"
                .into(),
        ),
    }
}

/// Splits at separators that are outside double quotes.
fn split(text: &str, separator: impl Fn(char) -> bool) -> Vec<&str> {
    let (mut quoted, mut escaped) = (false, false);
    let pieces = text.split(|c| {
        let literal = escaped;
        escaped = quoted && !literal && c == '\\';
        quoted ^= !literal && c == '"';
        !quoted && separator(c)
    });
    pieces.collect()
}

fn unquote(text: &str) -> Result<String, String> {
    let Some(rest) = text.strip_prefix('"') else {
        return Ok(text.to_owned());
    };
    let mut name = String::new();
    let mut chars = rest.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '"' if chars.peek().is_none() => return Ok(name),
            '"' => return Err("text follows the closing double quote".to_owned()),
            '\\' => name.push(chars.next_if(|&c| c == '"' || c == '\\').unwrap_or('\\')),
            _ => name.push(c),
        }
    }
    Err("a double quote is not closed".to_owned())
}
