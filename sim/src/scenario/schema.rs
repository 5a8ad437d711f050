//! The scenario file as it is written: names, not ids.

use std::num::NonZeroU64;

use regroup_automata::yaml::{Entries, FormatVersion, Name, present};
use regroup_control::Outcome;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::ViolationKind;
use crate::values::{Delay, Seconds, Within};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a scenario, which starts with `regroup_scenario: 1`"
)]
pub(super) struct ScenarioFile {
    #[serde(rename = "regroup_scenario")]
    _version: FormatVersion,
    /// A line on what it shows.
    #[serde(default)]
    pub about: String,
    /// The team file, relative to this one.
    pub team: Name,
    /// The world file, relative to this one. A team with a site needs none.
    #[serde(default, deserialize_with = "present")]
    pub world: Option<Name>,
    /// For a robot on a site that has no trips, the places to go to, in order.
    #[serde(default)]
    pub goals: Entries<Vec<Name>>,
    /// Goals that the seed draws, for the other robots that have no trips.
    pub random_goals: Option<RandomGoalsEntry>,
    #[serde(default)]
    pub network: NetworkEntry,
    /// Used where --seed is not given.
    #[serde(default)]
    pub seed: u64,
    /// For an event, a delay in place of the world's.
    #[serde(default)]
    pub delays: Entries<Delay>,
    /// What goes wrong, and when.
    #[serde(default)]
    pub faults: Vec<FaultEntry>,
    /// What an operator does, in this order.
    #[serde(default)]
    pub operator: Vec<OperatorEntry>,
    /// For an event, how often it must happen. Without a goal, a marked state ends the mission.
    #[serde(default)]
    pub goal: Entries<NonZeroU64>,
    /// The run ends after this long.
    pub time_limit: Option<Seconds>,
    /// The run ends when nothing has happened for this long.
    pub patience: Option<Seconds>,
    #[serde(default)]
    pub expect: ExpectEntry,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "random goals, such as {for: 600}")]
pub(super) struct RandomGoalsEntry {
    /// No goal is given after this long.
    #[serde(rename = "for")]
    pub lasting: Seconds,
    /// The places to draw from; by default, all that the robot can get to and back from.
    #[serde(default)]
    pub among: Vec<Name>,
}

/// The fake network between the nodes.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a network, such as {loss: 0.1}"
)]
pub(super) struct NetworkEntry {
    /// The chance that a message is lost.
    pub loss: Option<Within<0, 1000>>,
    /// The least seconds that a message takes.
    pub delay: Option<Within<1, 60_000>>,
    /// The most seconds that it takes longer.
    pub jitter: Option<Within<0, 60_000>>,
}

/// A place, a door or a lift; or the two ends of a lane.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected the name of a place, a door or a lift, or the two ends of a lane"
)]
pub(super) enum ClosureEntry {
    Named(Word),
    Lane([Word; 2]),
}

/// A name that may look like a number.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Word {
    Number(u64),
    Text(String),
}

impl ClosureEntry {
    pub(super) fn names(&self) -> Vec<String> {
        let words = match self {
            Self::Named(word) => std::slice::from_ref(word),
            Self::Lane(ends) => ends,
        };
        let name = |word: &Word| match word {
            Word::Number(number) => number.to_string(),
            Word::Text(text) => text.clone(),
        };
        words.iter().map(name).collect()
    }
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a fault, such as {fault: KIND:ROBOT:EVENT, at: 5}"
)]
pub(super) struct FaultEntry {
    /// KIND:ROBOT:EVENT
    pub fault: Option<Name>,
    /// Whether the robot tells its supervisor.
    pub reported: Option<bool>,
    /// A robot that is cut off from its supervisor.
    #[serde(deserialize_with = "present")]
    pub drop_link: Option<Name>,
    /// A robot that loses its power, and its nodes with it.
    #[serde(deserialize_with = "present")]
    pub switch_off: Option<Name>,
    /// A node that dies.
    pub kill: Option<NodeKind>,
    /// A part of the site that an operator closes.
    pub close: Option<ClosureEntry>,
    /// A robot that does not tell of the places that it comes to.
    #[serde(deserialize_with = "present")]
    pub silence: Option<Name>,
    /// A robot that drives one lane beyond its next stop.
    #[serde(deserialize_with = "present")]
    pub overshoot: Option<Name>,
    /// Whose node is killed, or who reaches a place.
    #[serde(deserialize_with = "present")]
    pub robot: Option<Name>,
    /// It is over after this long.
    #[serde(rename = "for")]
    pub lasting: Option<Seconds>,
    /// This long after the mission begins.
    pub at: Option<Delay>,
    /// Just after this event.
    #[serde(deserialize_with = "present")]
    pub after: Option<Name>,
    /// After this many of that event.
    pub times: Option<NonZeroU64>,
    /// When the coordinator first holds robots.
    pub during: Option<During>,
    /// When the robot comes to this place of the site.
    #[serde(deserialize_with = "present")]
    pub reaches: Option<Name>,
    /// That much later.
    pub delay: Option<Delay>,
    /// It happens again after each such time.
    pub every: Option<Delay>,
    /// It does not happen again later than this.
    pub until: Option<Seconds>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "an operator's step, such as {retire: ROBOT, at: 5}"
)]
pub(super) struct OperatorEntry {
    /// A robot that is taken out of service.
    #[serde(deserialize_with = "present")]
    pub retire: Option<Name>,
    /// A robot or an arbiter that is said to be somewhere.
    #[serde(deserialize_with = "present")]
    pub locate: Option<Name>,
    /// The edited team file, relative to this one.
    #[serde(deserialize_with = "present")]
    pub reload: Option<Name>,
    /// A part of the site that is closed.
    pub close: Option<ClosureEntry>,
    /// A part of the site that is opened again.
    pub open: Option<ClosureEntry>,
    /// The place of the site at which a located robot is put, and is said to be.
    #[serde(deserialize_with = "present")]
    pub place: Option<Name>,
    /// The state in which it is put, and is said to be.
    #[serde(deserialize_with = "present")]
    pub state: Option<Name>,
    /// Whether the retired robot is taken off the floor.
    pub gone: bool,
    /// Whether the call must be refused.
    pub refused: bool,
    /// This long after the mission begins.
    pub at: Option<Delay>,
    /// Just after this event.
    #[serde(deserialize_with = "present")]
    pub after: Option<Name>,
    /// After this many of that event.
    pub times: Option<NonZeroU64>,
    /// When the coordinator first holds robots.
    pub during: Option<During>,
    /// That much later, or that long after the operator's last step.
    pub delay: Option<Delay>,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum NodeKind {
    Coordinator,
    Supervisor,
    Diagnoser,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum During {
    Hold,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "what the scenario expects")]
pub(super) struct ExpectEntry {
    /// Whether the mission reaches its goal.
    pub finished: Option<bool>,
    /// The coordinator's last outcome.
    pub outcome: Option<Outcome>,
    /// Each of these must occur, and no other.
    pub violations: Vec<ViolationEntry>,
    /// Exactly the faults that the diagnosers name.
    pub diagnosed: Option<Vec<Name>>,
    /// Events that happen in this order.
    pub in_order: Vec<Name>,
    /// Events that do not happen.
    pub never: Vec<Name>,
    /// For an event, exactly how often it happens. A `*` stands for any text.
    pub times: Entries<u64>,
    /// Exactly how many goals and trips on the site end at their places.
    pub served: Option<u64>,
    /// Exactly how many are refused or given up.
    pub refused: Option<u64>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a violation, such as {kind: spec, of: NAME}"
)]
pub(super) struct ViolationEntry {
    pub kind: ViolationKind,
    /// A spec or a robot.
    #[serde(default, deserialize_with = "present")]
    pub of: Option<Name>,
}
