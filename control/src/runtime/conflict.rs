//! A node that must not be worked with: it has another team file or mission, or is a twin.

use std::time::Duration;

use super::wire::Node;
use super::{Level, Note, Timing};
use crate::{RobotId, Team};

const OUTSIDER: &str = "another node in its namespace has a different team file; stop it, or give \
                        all the same file";

/// Why a node refuses to go on, for as long as the cause is heard.
#[derive(Clone, Debug, Default)]
pub(super) struct PeerConflict {
    reason: Option<(String, Duration)>,
    noted: bool,
    /// Until when a node is heard that may be any node, and has another team file.
    outsider: Option<Duration>,
    /// Whether `reason` is another team file, and if so whether it is known to be one robot's alone.
    foreign: Option<Option<RobotId>>,
}

impl PeerConflict {
    pub(super) fn foreign(
        &mut self,
        now: Duration,
        timing: Timing,
        team: &Team,
        node: Option<Node>,
    ) {
        let Some(node) = node else {
            self.outsider = Some(now + timing.valid_for);
            return;
        };
        let (who, before) = (
            node.describe(team),
            self.reason.as_ref().map(|_| self.foreign),
        );
        let reason = format!("{who} has a different team file; stop it, or give all the same file");
        self.raise(now, timing, reason);
        let robot = match node {
            Node::Supervisor(robot) => Some(robot),
            _ => None,
        };
        self.foreign = before.map_or(Some(robot), |it| it.map(|it| it.filter(|_| it == robot)));
    }

    pub(super) fn twin(&mut self, now: Duration, timing: Timing, what: &str) {
        self.raise(
            now,
            timing,
            format!("there is a second {what}; stop one of them"),
        );
    }

    pub(super) fn raise(&mut self, now: Duration, timing: Timing, reason: String) {
        self.reason.get_or_insert((reason, now)).1 = now + timing.valid_for;
        self.foreign = None;
    }

    /// Forgets a cause that has gone quiet, and gives the note on a new one.
    pub(super) fn update(&mut self, now: Duration) -> Option<Note> {
        self.reason.take_if(|(_, expiry)| now >= *expiry);
        self.outsider.take_if(|expiry| now >= *expiry);
        let is_raised = self.reason().is_some();
        let is_new = !std::mem::replace(&mut self.noted, is_raised);
        let reason = self.reason().filter(|_| is_new)?;
        Some(Note {
            level: Level::Error,
            text: format!("refusing to go on: {reason}"),
        })
    }

    pub(super) fn reason(&self) -> Option<&str> {
        self.reason_within().or(self.outsider.map(|_| OUTSIDER))
    }

    /// The reason, unless it is only a node that may not be of this team at all. The nodes of a
    /// robot that a reload is to add are such.
    pub(super) fn reason_within(&self) -> Option<&str> {
        self.reason.as_ref().map(|(reason, _)| &**reason)
    }

    /// The same, unless it is only the team file of `robot`.
    pub(super) fn reason_beyond(&self, robot: RobotId) -> Option<&str> {
        (self.reason_within()).filter(|_| self.foreign != Some(Some(robot)))
    }

    pub(super) fn is_of_team_file(&self) -> bool {
        self.outsider.is_some() || self.reason.is_some() && self.foreign.is_some()
    }
}
