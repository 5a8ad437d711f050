//! The team file as it is written: names, not ids.

use regroup_automata::Definition;
use regroup_automata::yaml::{Entries, FormatVersion, Name, OneOrMany, present};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::WhenStuck;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a team, which starts with `regroup: 1`"
)]
pub(crate) struct TeamFile {
    pub regroup: FormatVersion,
    /// The team's name.
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    /// When no plan can finish, stop keeps the specs, and carry_on keeps only local safety.
    #[serde(default)]
    pub when_stuck: WhenStuck,
    /// Reusable robots.
    #[serde(default, skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub templates: Entries<RobotEntry>,
    /// The subsystems, which may be doors, lifts or corridors too.
    #[schemars(extend("propertyNames" = {"pattern": "^[A-Za-z_][A-Za-z0-9_]*$", "not": {"const": "regroup"}}))]
    pub robots: Entries<RobotEntry>,
    /// Automata that the team must obey.
    #[serde(default, skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub specs: Entries<Definition>,
}

/// A robot or a template. A key that is left out is `None`, and comes from the template.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a robot")]
pub(crate) struct RobotEntry {
    /// A template. The robot's own keys override it.
    #[serde(rename = "use", deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub template: Option<Name>,
    #[serde(skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub with: Entries<Name>,
    /// What it can do.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub plant: Option<OneOrMany<Definition>>,
    /// Doing what this does not allow is bad.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub safety: Option<OneOrMany<Definition>>,
    /// Its nominal supervisor. Synthesised where left out.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub supervisor: Option<OneOrMany<Definition>>,
    /// Its commands. Its other events are readings.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub controllable: Option<Vec<Name>>,
    /// The events that it never sees.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub unobservable: Option<Vec<Name>>,
    /// The commands that may fail.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub actuators: Option<Vec<Name>>,
    /// The readings that may fail.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub sensors: Option<Vec<Name>>,
    /// For a reading, the most seconds for which it stays possible without happening.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub deadlines: Option<Entries<f64>>,
    /// It has no body and no driver. It has a say in grants, but cannot stop a runaway.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub passive: Option<bool>,
}
