//! The planners. Nothing that they give is trusted until the [rule](crate::rule) has accepted it.
//!
//! - `search` plans for all robots at once, and is complete. `step` moves them all once for it,
//!   `corridor` lets two pass each other where they cannot step aside, and `shorten` tidies its plan.
//! - `insert` finds one robot's quickest way through the [`Timetable`](crate::timetable::Timetable)
//!   of the others.

mod corridor;
pub(crate) mod insert;
pub(crate) mod search;
mod shorten;
mod step;

use crate::{Closures, Distances, Fleets, LaneId, PlaceId, Reach, Site};

/// When a robot has done what it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finish {
    /// When the plan leaves it at its goal.
    Stay,
    /// As soon as it has been at its goal. After that it only keeps out of the way.
    Visit,
}

/// What all the robots of a plan have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ground<'a> {
    pub site: &'a Site,
    pub closures: &'a Closures,
    pub finish: Finish,
}

/// A robot that a plan may move.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traveller<'a> {
    pub start: PlaceId,
    pub fleets: Fleets,
    /// The distances to its goal. Without one it only keeps out of the way.
    pub goal: Option<&'a Distances>,
    /// If this is given, it is not moved aside to where it has no way back.
    pub reach: Option<&'a Reach>,
}

impl Ground<'_> {
    /// Whether `robot` may drive `lane`, on its way to `goal` or else to make way.
    #[inline]
    fn allows(&self, robot: &Traveller, goal: Option<&Distances>, lane: LaneId) -> bool {
        let site = self.site;
        let is_open = |lane| self.closures.allows(site, lane, robot.fleets);
        is_open(lane)
            && match (goal, robot.reach) {
                (Some(goal), _) => goal.from(site.to(lane)) != Distances::NONE,
                (None, None) => true,
                // From a place to which no way leads back, there is nothing to lose.
                (None, Some(reach)) => {
                    let returns = |it| reach.is_round_trip(site.from(it), site.to(it));
                    returns(lane) || !site.leaving(site.from(lane)).any(returns)
                }
            }
    }
}
