//! When something happens in a scenario.

use std::num::NonZeroU64;

use regroup_automata::yaml::{Name, Place, Problem};
use regroup_traffic::PlaceId;

use super::Teams;
use super::schema::During;
use crate::values::Delay;

/// What is waited for.
#[derive(Clone, Debug)]
pub(crate) enum Trigger {
    Start,
    /// The event with this name has happened this many times.
    After(String, u64),
    /// The coordinator is holding robots for a new plan.
    Hold,
    /// The robot with this name has come to this place.
    Reach(String, PlaceId),
    /// The operator's last step is over.
    LastStep,
}

/// A trigger, and the time from it.
#[derive(Clone, Debug)]
pub(crate) struct Moment {
    pub(crate) trigger: Trigger,
    pub(crate) delay: Delay,
}

/// The keys that say when.
pub(super) struct When<'a> {
    pub at: Option<Delay>,
    pub after: Option<&'a Name>,
    pub times: Option<NonZeroU64>,
    pub during: Option<During>,
    pub delay: Option<Delay>,
}

impl When<'_> {
    /// With none of `at`, `after` and `during`, it waits for `otherwise`.
    pub(super) fn resolve(
        self,
        teams: Teams,
        otherwise: Option<Trigger>,
        at: &Place,
    ) -> Result<Moment, Problem> {
        let trigger = match (self.at, self.after, self.during, otherwise) {
            (Some(_), None, None, _) => Trigger::Start,
            (None, Some(event), None, _) => {
                let times = self.times.map_or(1, NonZeroU64::get);
                Trigger::After(teams.event(event, &at.key("after"))?, times)
            }
            (None, None, Some(During::Hold), _) => Trigger::Hold,
            (None, None, None, Some(trigger)) => trigger,
            _ => return Err(at.problem("say when, with one of `at`, `after` and `during`")),
        };
        super::refuse_misplaced(
            at,
            [
                (
                    "times",
                    self.times.is_some() && self.after.is_none(),
                    "`after`",
                ),
                (
                    "delay",
                    self.delay.is_some() && self.at.is_some(),
                    "`after` or `during`",
                ),
            ],
        )?;
        let delay = self.at.or(self.delay).unwrap_or_default();
        Ok(Moment { trigger, delay })
    }
}
