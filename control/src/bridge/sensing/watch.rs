//! Follows one condition through time: its edges, debounced, and whether its topic has gone stale.

use std::time::Duration;

use super::{Condition, Flaw, Sample, Status, Test};

/// The most nodes whose latest status is kept for one fault.
const MAX_STATUSES: usize = 64;

/// A condition has come true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::bridge) enum Rise {
    /// It was seen to.
    Seen,
    /// It was found to be true at the start or after a gap, so it may be old news.
    Found,
}

#[derive(Clone, Debug)]
pub(in crate::bridge) struct Watch {
    /// Whether the condition holds, debounced; `None` until that is first known.
    level: Option<bool>,
    /// Since when the messages have said something other than `level`, and what.
    change: Option<(Duration, bool)>,
    /// Whether messages have borne out `level` since the start, or since the topic was stale.
    witnessed: bool,
    /// Whether `level` is from before a gap in the messages, and has not been earned again since:
    /// with no hysteresis, and for the whole debounce. The time is since when it has been.
    carried_over: Option<Option<Duration>>,
    /// When the last usable message came.
    heard: Option<Duration>,
    /// When a momentary condition may hold again.
    rested: Duration,
    stale: bool,
    /// Why the last message could not be used, and since when none could.
    flaw: Option<(String, Duration)>,
    /// The latest status of each node that has its diagnostic.
    statuses: Vec<Status>,
}

impl Watch {
    /// `level` is what was known before a restart.
    pub(in crate::bridge) fn new(level: Option<bool>) -> Self {
        Self {
            level,
            change: None,
            witnessed: false,
            carried_over: Some(None),
            heard: None,
            rested: Duration::ZERO,
            stale: false,
            flaw: None,
            statuses: Vec::new(),
        }
    }

    /// Takes in a message. Call [`settle`](Self::settle) first, for a change that had lasted.
    pub(in crate::bridge) fn handle_sample(
        &mut self,
        now: Duration,
        of: &Condition,
        sample: &Sample,
    ) -> Option<Rise> {
        let gathered = self.gather(of, sample);
        let sample = gathered.as_ref().unwrap_or(sample);
        let before = self.change.map(|(_, value)| value).or(self.level);
        let value = match of.judge(sample, before == Some(true)) {
            Ok(value) => value?,
            Err(flaw) => {
                self.handle_flaw(now, &Flaw::Unusable(flaw));
                return None;
            }
        };
        (self.heard, self.stale, self.flaw) = (Some(now), false, None);
        if of.momentary {
            return (value && now >= self.rested).then(|| {
                self.rested = now + of.debounce;
                Rise::Seen
            });
        }
        if let Some(since) = &mut self.carried_over {
            let is_met = of.judge(sample, false) == Ok(Some(true));
            *since = is_met.then(|| since.unwrap_or(now));
        }
        if self.level == Some(value) {
            (self.change, self.witnessed) = (None, true);
        } else if before != Some(value) {
            self.change = Some((now, value));
        }
        self.settle(now, of)
    }

    /// All the statuses of its diagnostic, if `sample` has one. Two nodes may have the same task, and
    /// the one that is well must not hide the other.
    fn gather(&mut self, of: &Condition, sample: &Sample) -> Option<Sample> {
        let (Test::Diagnostic { name, .. }, Sample::Diagnostics(all)) = (&of.test, sample) else {
            return None;
        };
        let new = Vec::from_iter(all.iter().filter(|it| name.matches(it)).cloned());
        new.first()?;
        let is_renewed = |old: &Status| {
            new.iter()
                .any(|it| (&it.name, &it.hardware_id) == (&old.name, &old.hardware_id))
        };
        self.statuses.retain(|it| !is_renewed(it));
        self.statuses.extend(new);
        let sample = Sample::Diagnostics(self.statuses.clone());
        self.statuses
            .drain(..self.statuses.len().saturating_sub(MAX_STATUSES));
        Some(sample)
    }

    /// Takes in a message that gave no sample.
    pub(in crate::bridge) fn handle_flaw(&mut self, now: Duration, flaw: &Flaw) {
        let (Flaw::Unusable(why) | Flaw::Stale(why)) = flaw;
        let since = self.flaw.take().map_or(now, |it| it.1);
        (self.flaw, self.change) = (Some((why.clone(), since)), None);
        self.carried_over = Some(None);
        if let Flaw::Stale(_) = flaw {
            (self.stale, self.witnessed) = (true, false);
        }
    }

    /// Lets a change count once it has lasted.
    pub(in crate::bridge) fn settle(&mut self, now: Duration, of: &Condition) -> Option<Rise> {
        self.carried_over
            .take_if(|since| since.is_some_and(|it| now >= it + of.debounce));
        let lasted = |&mut (since, _): &mut (Duration, bool)| now >= since + of.debounce;
        let (_, value) = self.change.take_if(lasted)?;
        let rise = match self.witnessed {
            true => Rise::Seen,
            false => Rise::Found,
        };
        (self.level, self.witnessed) = (Some(value), true);
        value.then_some(rise)
    }

    /// Notes that the topic has gone stale, if it has. One that was never heard has until `grace`.
    pub(in crate::bridge) fn expire(&mut self, now: Duration, of: &Condition, grace: Duration) {
        if self.expiry(of, grace).is_some_and(|at| now >= at) {
            (self.stale, self.witnessed, self.change) = (true, false, None);
            self.carried_over = Some(None);
        }
    }

    /// When `settle` or `expire` next has something to do.
    pub(in crate::bridge) fn wake_at(&self, of: &Condition, grace: Duration) -> Option<Duration> {
        let settling = self.change.map(|(since, _)| since + of.debounce);
        let earning = self.carried_over.flatten().map(|since| since + of.debounce);
        [settling, earning, self.expiry(of, grace)]
            .into_iter()
            .flatten()
            .min()
    }

    fn expiry(&self, of: &Condition, grace: Duration) -> Option<Duration> {
        let limit = of.stale_after.filter(|_| !self.stale)?;
        Some(self.heard.map_or(grace.max(limit), |heard| heard + limit))
    }

    /// Forgets a level that only the journal vouches for.
    pub(in crate::bridge) fn forget_hearsay(&mut self) {
        self.level = self.level.filter(|_| self.witnessed);
    }

    /// Whether the condition is known to hold now.
    pub(in crate::bridge) fn holds(&self) -> bool {
        self.witnessed && self.flaw.is_none() && self.level == Some(true)
    }

    /// Whether it holds by the messages since the last gap alone, as a command's `when` must.
    pub(in crate::bridge) fn holds_afresh(&self) -> bool {
        self.holds() && self.carried_over.is_none()
    }

    pub(in crate::bridge) fn level(&self) -> Option<bool> {
        self.level
    }

    pub(in crate::bridge) fn was_heard(&self) -> bool {
        self.heard.is_some()
    }

    pub(in crate::bridge) fn is_stale(&self) -> bool {
        self.stale
    }

    pub(in crate::bridge) fn flaw(&self) -> Option<&str> {
        Some(&self.flaw.as_ref()?.0)
    }

    /// Since when every message has been unusable.
    pub(in crate::bridge) fn unusable_since(&self) -> Option<Duration> {
        Some(self.flaw.as_ref()?.1)
    }
}
