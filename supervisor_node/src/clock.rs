//! The time that the state machines are told. It starts near zero, never goes back and never leaps,
//! whatever `/clock` does.

use std::time::{Duration, Instant, SystemTime};

use regroup_control::runtime::Timing;

/// The most that one `/clock` message advances the time. A longer step is a jump, such as a
/// simulator that was reset, and must not make every deadline pass at once.
const LONGEST_STEP: Duration = Duration::from_secs(1);

/// The machine's monotonic clock, or the sum of the forward steps of `/clock`.
#[derive(Clone, Debug)]
pub(crate) enum Clock {
    Wall(Instant),
    Simulated {
        elapsed: Duration,
        last_reading: Option<Duration>,
    },
}

impl Clock {
    pub(crate) fn new(use_sim_time: bool) -> Self {
        if use_sim_time {
            Self::Simulated {
                elapsed: Duration::ZERO,
                last_reading: None,
            }
        } else {
            // Nodes whose calendars agree then have their heartbeats together. To be woken once for
            // all of them takes far less of a processor than to be woken for each.
            let phase = since_epoch().as_nanos() % Timing::default().heartbeat.as_nanos();
            let now = Instant::now();
            Self::Wall(
                now.checked_sub(Duration::from_nanos(phase as u64))
                    .unwrap_or(now),
            )
        }
    }

    /// The time for the state machines.
    pub(crate) fn now(&self) -> Duration {
        match self {
            Self::Wall(started) => started.elapsed(),
            Self::Simulated { elapsed, .. } => *elapsed,
        }
    }

    /// The ROS time, for the stamps of messages.
    pub(crate) fn stamp(&self) -> Duration {
        match self {
            Self::Wall(_) => since_epoch(),
            Self::Simulated { last_reading, .. } => last_reading.unwrap_or_default(),
        }
    }

    /// Whether it follows `/clock`, and none has come.
    pub(crate) fn is_waiting(&self) -> bool {
        matches!(
            self,
            Self::Simulated {
                last_reading: None,
                ..
            }
        )
    }

    /// How long to sleep to reach `time`; `None` if only a `/clock` message can bring it about.
    pub(crate) fn until(&self, time: Duration) -> Option<Duration> {
        let left = time.saturating_sub(self.now());
        (left.is_zero() || matches!(self, Self::Wall(_))).then_some(left)
    }

    /// Takes in a `/clock` message.
    pub(crate) fn observe(&mut self, reading: Duration) {
        if let Self::Simulated {
            elapsed,
            last_reading,
        } = self
            && let Some(last) = last_reading.replace(reading)
        {
            *elapsed += reading.saturating_sub(last).min(LONGEST_STEP);
        }
    }
}

/// The calendar time, which may jump, and so is for people only.
pub(crate) fn since_epoch() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case::starts_late(&[1_000_000, 1_000_020], 20)]
    #[case::pauses(&[0, 20, 20, 20, 40], 40)]
    #[case::rewinds(&[5000, 5020, 0, 30], 50)]
    #[case::leaps(&[0, 20, 3_600_000, 3_600_010], 1030)]
    fn only_forward_steps_count(#[case] readings: &[u64], #[case] elapsed: u64) {
        let mut clock = Clock::new(true);
        for &millis in readings {
            clock.observe(Duration::from_millis(millis));
            assert_eq!(clock.stamp(), Duration::from_millis(millis));
        }
        assert_eq!(clock.now(), Duration::from_millis(elapsed));
    }
}
