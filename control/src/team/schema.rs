//! The team file as it is written: names, not ids.

use regroup_automata::Definition;
use regroup_automata::yaml::{Entries, Name, OneOrMany, present};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::WhenStuck;

/// The version of the format that this release writes, and the newest that it reads.
pub(crate) const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a team, which starts with `regroup: 1`"
)]
pub(crate) struct TeamFile {
    #[serde(deserialize_with = "version")]
    pub regroup: u32,
    #[serde(default, deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    #[serde(default)]
    pub when_stuck: WhenStuck,
    #[serde(default, skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub templates: Entries<RobotEntry>,
    pub robots: Entries<RobotEntry>,
    #[serde(default, skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub specs: Entries<Definition>,
}

/// A robot or a template. A key that is left out is `None`, and comes from the template.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a robot")]
pub(crate) struct RobotEntry {
    #[serde(rename = "use", deserialize_with = "present")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub template: Option<Name>,
    #[serde(skip_serializing_if = "indexmap::IndexMap::is_empty")]
    pub with: Entries<Name>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub plant: Option<OneOrMany<Definition>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub safety: Option<OneOrMany<Definition>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub supervisor: Option<OneOrMany<Definition>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub controllable: Option<Vec<Name>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub unobservable: Option<Vec<Name>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub actuators: Option<Vec<Name>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub sensors: Option<Vec<Name>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub deadlines: Option<Entries<f64>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub passive: Option<bool>,
}

/// Refuses another version as soon as it is read, before its keys are mistaken for typing errors.
fn version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        VERSION => Ok(VERSION),
        other => Err(de::Error::custom(format!(
            "the file has format version {other}, and this release reads version {VERSION}"
        ))),
    }
}
