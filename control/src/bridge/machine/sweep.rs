//! Finding out, as a bridge starts, whether an action server has goals that were left running.
//!
//! A server with no goals publishes no status, so its silence proves nothing. It is asked to cancel
//! all its goals instead, and its answer lists them.

use std::time::Duration;

use super::goals::{GoalId, RETRY, ServerState};

/// Each wait is longer than the last, up to this many [`RETRY`]s, so that a slow answer can count.
const LONGEST_WAIT: u32 = 8;

/// The search on one server.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    /// Whether the server is to be asked. If not, it is enough to have found it.
    asks: bool,
    requests: u32,
    /// When to repeat the latest request, while that is not answered.
    repeat_at: Option<Duration>,
    is_over: bool,
}

impl Sweep {
    pub(super) fn new(asks: bool) -> Self {
        Self {
            asks,
            requests: 0,
            repeat_at: None,
            is_over: false,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over
    }

    /// Whether a request may yet arrive, and cancel a goal that was sent meanwhile.
    pub(super) fn is_awaited(&self) -> bool {
        self.repeat_at.is_some()
    }

    /// The request that is due. A first one is made only while the bridge `is_looking`.
    pub(super) fn poll(
        &mut self,
        now: Duration,
        state: ServerState,
        is_looking: bool,
    ) -> Option<GoalId> {
        match (state, self.repeat_at) {
            _ if self.is_over => {}
            (ServerState::Absent, _) => self.repeat_at = None,
            (_, Some(at)) if now < at => {}
            // An inactive server runs no goals, and may not answer.
            (_, None) if state == ServerState::Inactive || !self.asks || !is_looking => {
                self.is_over = true;
            }
            _ => {
                self.requests = self.requests.saturating_add(1);
                self.repeat_at = Some(now + RETRY * self.requests.min(LONGEST_WAIT));
                return Some(self.latest());
            }
        }
        None
    }

    /// Only the answer to the latest request shows that no other is still on its way.
    pub(super) fn answer(&mut self, request: GoalId) {
        if request == self.latest() {
            (self.is_over, self.repeat_at) = (true, None);
        }
    }

    fn latest(&self) -> GoalId {
        GoalId(u128::from(self.requests).to_be_bytes())
    }
}
