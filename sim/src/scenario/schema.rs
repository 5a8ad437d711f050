//! The scenario file as it is written: names, not ids.

use std::num::NonZeroU64;

use regroup_automata::yaml::{Entries, Name, present};
use regroup_control::Outcome;
use serde::Deserialize;

use crate::ViolationKind;
use crate::values::{Delay, Seconds, Version};

#[derive(Debug, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a scenario, which starts with `regroup_scenario: 1`"
)]
pub(super) struct ScenarioFile {
    #[serde(rename = "regroup_scenario")]
    _version: Version,
    #[serde(default)]
    pub about: String,
    pub team: Name,
    pub world: Name,
    #[serde(default)]
    pub seed: u64,
    #[serde(default)]
    pub delays: Entries<Delay>,
    #[serde(default)]
    pub faults: Vec<FaultEntry>,
    #[serde(default)]
    pub goal: Entries<NonZeroU64>,
    pub time_limit: Option<Seconds>,
    pub patience: Option<Seconds>,
    #[serde(default)]
    pub expect: ExpectEntry,
}

#[derive(Debug, Default, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a fault, such as {fault: KIND:ROBOT:EVENT, at: 5}"
)]
pub(super) struct FaultEntry {
    pub fault: Option<Name>,
    pub reported: Option<bool>,
    #[serde(deserialize_with = "present")]
    pub drop_link: Option<Name>,
    pub kill: Option<NodeKind>,
    #[serde(deserialize_with = "present")]
    pub robot: Option<Name>,
    #[serde(rename = "for")]
    pub lasting: Option<Seconds>,
    pub at: Option<Delay>,
    #[serde(deserialize_with = "present")]
    pub after: Option<Name>,
    pub times: Option<NonZeroU64>,
    pub during: Option<During>,
    pub delay: Option<Delay>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum NodeKind {
    Coordinator,
    Supervisor,
    Diagnoser,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum During {
    Hold,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "what the scenario expects")]
pub(super) struct ExpectEntry {
    pub finished: Option<bool>,
    pub outcome: Option<Outcome>,
    pub violations: Vec<ViolationEntry>,
    pub diagnosed: Option<Vec<Name>>,
    pub in_order: Vec<Name>,
    pub never: Vec<Name>,
}

#[derive(Debug, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a violation, such as {kind: spec, of: NAME}"
)]
pub(super) struct ViolationEntry {
    pub kind: ViolationKind,
    #[serde(default, deserialize_with = "present")]
    pub of: Option<Name>,
}
