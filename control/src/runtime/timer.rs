//! When a node repeats its state.

use std::time::Duration;

/// The time between two repeats.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Period {
    pub length: Duration,
    /// Whether it ends at the next multiple of its length.
    pub aligned: bool,
}

impl Period {
    /// When one that begins at `start` ends.
    pub(crate) fn after(self, start: Duration) -> Duration {
        let into = start.as_nanos().checked_rem(self.length.as_nanos());
        let into = into
            .filter(|_| self.aligned)
            .and_then(|it| u64::try_from(it).ok());
        start + self.length - Duration::from_nanos(into.unwrap_or(0))
    }
}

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
    pub(super) fn due(&mut self, now: Duration, period: Period, gist: &T) -> bool {
        let due = now >= self.next(period) || self.0.as_ref().is_none_or(|(sent, _)| sent != gist);
        if due {
            self.0 = Some((gist.clone(), now));
        }
        due
    }

    /// When it is due if nothing changes.
    pub(super) fn next(&self, period: Period) -> Duration {
        self.0
            .as_ref()
            .map_or(Duration::ZERO, |(_, at)| period.after(*at))
    }
}
