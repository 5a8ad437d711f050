//! When a node repeats its state.

use std::time::Duration;

/// Decides when to send a state: whenever its gist changes, and at every heartbeat.
#[derive(Clone, Debug)]
pub(super) struct PublishTimer<T>(Option<(T, Duration)>);

impl<T> Default for PublishTimer<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: PartialEq + Clone> PublishTimer<T> {
    /// Whether to send now; if so, it counts as sent.
    pub(super) fn due(&mut self, now: Duration, period: Duration, gist: &T) -> bool {
        let due = now >= self.next(period) || self.0.as_ref().is_none_or(|(sent, _)| sent != gist);
        if due {
            self.0 = Some((gist.clone(), now));
        }
        due
    }

    /// When it is due if nothing changes.
    pub(super) fn next(&self, period: Duration) -> Duration {
        self.0
            .as_ref()
            .map_or(Duration::ZERO, |(_, at)| *at + period)
    }
}
