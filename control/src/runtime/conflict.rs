//! A node that must not be worked with: it has another team file or mission, or is a twin.

use std::time::Duration;

use super::wire::Node;
use super::{Level, Note, Timing};
use crate::Team;

/// Why a node refuses to go on, for as long as the cause is heard.
#[derive(Clone, Debug, Default)]
pub(super) struct PeerConflict {
    reason: Option<(String, Duration)>,
    noted: bool,
}

impl PeerConflict {
    pub(super) fn foreign(
        &mut self,
        now: Duration,
        timing: Timing,
        team: &Team,
        node: Option<Node>,
    ) {
        let who = node.map_or("another node in its namespace".to_owned(), |it| {
            it.describe(team)
        });
        let reason = format!("{who} has a different team file; stop it, or give all the same file");
        self.raise(now, timing, reason);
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
    }

    /// Forgets a cause that has gone quiet, and gives the note on a new one.
    pub(super) fn update(&mut self, now: Duration) -> Option<Note> {
        self.reason.take_if(|(_, expiry)| now >= *expiry);
        let is_new = !std::mem::replace(&mut self.noted, self.reason.is_some());
        let reason = self.reason().filter(|_| is_new)?;
        Some(Note {
            level: Level::Error,
            text: format!("refusing to go on: {reason}"),
        })
    }

    pub(super) fn reason(&self) -> Option<&str> {
        self.reason.as_ref().map(|(reason, _)| &**reason)
    }
}
