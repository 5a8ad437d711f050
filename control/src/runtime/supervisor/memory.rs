//! What a supervisor keeps across a restart, and how it reads the first version of that.

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::{Value, json};

use super::commit::CommitMemory;
use super::follower::Knowledge;
use super::journey::JourneyMemory;
use super::log::RobotLog;
use super::peers::PeersMemory;
use super::relay::Relay;
use super::session::SessionMemory;
use crate::runtime::Translation;
use crate::runtime::identity::Identity;
use crate::{Robot, RobotId, Team};

/// What a [`Supervisor`](super::Supervisor) keeps across a restart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct SupervisorMemory {
    pub(super) identity: Identity,
    pub(super) known: Knowledge,
    pub(super) log: RobotLog,
    pub(super) session: SessionMemory,
    pub(super) commit: CommitMemory,
    pub(super) relay: Relay,
    pub(super) peers: PeersMemory,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) journey: Option<JourneyMemory>,
}

impl SupervisorMemory {
    pub(super) fn new(robot: &Robot, node: u64) -> Self {
        Self {
            identity: Identity::new(node),
            known: Knowledge::new(robot),
            log: RobotLog::default(),
            session: SessionMemory::default(),
            commit: CommitMemory::default(),
            relay: Relay::default(),
            peers: PeersMemory::default(),
            journey: JourneyMemory::new(robot),
        }
    }

    /// The memory of the supervisor of `robot` for a reloaded team, if that has the robot. It is
    /// held until it has a plan for that team, and halted if its state has no counterpart there.
    #[doc(hidden)]
    pub fn carry_over(&self, old: &Team, robot: RobotId, new: &Team) -> Option<Self> {
        let to = Translation::new(old, new);
        let (own, map) = (new.robot(to.robot(robot)?), to.plant_map(robot));
        let mut known = self.known.carried_over(to, (robot, own), &map);
        let commit = self.commit.carried_over(to, robot);
        if self.commit.is_voting() {
            let why = "the team file was reloaded while a shared command was being decided";
            known.lost.get_or_insert(why.to_owned());
        }
        Some(Self {
            identity: self.identity.clone(),
            known,
            log: self.log.carried_over(|it| to.entry(robot, &map, it)),
            session: self.session.carried_over(|it| to.event_of(robot, it)),
            commit,
            relay: self.relay.carried_over(to),
            peers: self.peers.carried_over(to, robot),
            journey: (self.journey.as_ref()).and_then(|it| it.carried_over(to, own)),
        })
    }
}

impl Serialize for SupervisorMemory {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for SupervisorMemory {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Value::deserialize(deserializer)?;
        let current = if stored["pilot"].is_object() {
            migrate(stored)
        } else {
            stored
        };
        Self::deserialize(current).map_err(de::Error::custom)
    }
}

/// Sorts the fields of a memory of version 1 into the parts that now own them.
///
/// It kept the open grants without the positions in which they were made, so the gate could not
/// judge them again. They are left out, and a driver that turns out to lack one halts its robot.
fn migrate(old: Value) -> Value {
    let (mut identity, mut known) = (old["identity"].clone(), old["pilot"].clone());
    for (new, key) in [
        ("lost", "halted"),
        ("tried", "tried"),
        ("plan", "plan"),
        ("ordered", "ordered"),
        ("on_hold", "on_hold"),
    ] {
        known[new] = old[key].clone();
    }
    let number = |value: &Value| value.as_u64().unwrap_or_default();
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let logged = number(&known["log_start"]) + list(&known["log"]).len() as u64;
    let revision =
        logged + number(&old["led"]) + number(&old["ordered"]) + u64::from(!old["yes"].is_null());
    if let Some(identity) = identity.as_object_mut() {
        identity.insert("revision".to_owned(), json!(revision));
        identity.insert(
            "has_past".to_owned(),
            json!(revision > 0 || !old["halted"].is_null()),
        );
    }
    // It did not note whether the robot had kept to its plan, so one that needs a plan may not have.
    known["strayed"] = json!(number(&known["needs_plan"]));

    let offers = old["offers"].as_object().into_iter().flatten().map(|(command, source)| {
        let command = command.parse::<u64>().ok();
        json!({"command": command, "source": source, "boot": 0, "standing": true, "current": false})
    });
    let pending = list(&old["pending"]).into_iter().map(|statement| {
        let boot = u64::from(statement.get("restarted").is_some());
        json!({"statement": statement, "boot": boot, "enabled_id": 0, "next_grant": 0})
    });
    json!({
        "identity": identity,
        "log": {"start": known["log_start"], "entries": known["log"]},
        "known": known,
        "session": {
            "inbox": old["inbox"],
            "beating": old["beating"],
            "offers": Vec::from_iter(offers),
            "grants": {"last": old["last_grant"]},
        },
        "commit": {"yes": old["yes"], "pending": Vec::from_iter(pending), "led": old["led"], "granted": old["granted"]},
        "relay": {},
        "peers": {"introduced": true},
    })
}
