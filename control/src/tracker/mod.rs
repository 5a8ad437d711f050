//! From the robots' logs to a [`Situation`].
//!
//! No node sees the true order of events. Each robot knows its own, and shared events tie those
//! orders together. The tracker finds every joint state of plants and specs that some interleaving of
//! the logs leads to, with whatever may have happened unseen filled in.
//!
//! It keeps a checkpoint and the entries since, and its size does not depend on the mission's length.
//! Where that, or a lost part of a log, leaves it unsure, it widens: a spec may then be in any state
//! that fits where the robots are.

mod history;
mod lane;
mod order;
mod search;
mod widen;

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::{Budget, EventId, LimitReached};
use serde::{Deserialize, Serialize};

use crate::{Entry, Factor, Group, RobotId, Situation, SpecId, Standing, Team};
pub use history::SituationError;
use lane::{Lane, Onset, Tracks};
use order::Merge;

/// The checkpoint advances when this many entries have piled up, or 16 for each robot if that is more.
const WINDOW: usize = 256;

/// The most interleavings, or states of a product, that are tried for one factor.
const SEARCH_STATES: usize = 200_000;

/// Follows one group of robots.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Tracker {
    /// Where the group stood when each lane starts.
    factors: Vec<Factor>,
    broken: Vec<SpecId>,
    lanes: BTreeMap<RobotId, Lane>,
    /// Specs whose state in `factors` depended on an order that has been forgotten.
    vague: BTreeSet<SpecId>,
    /// Whether the logs no longer tell the whole story; lanes then only count their entries.
    lost: bool,
}

impl Tracker {
    pub(crate) fn new(team: &Team, group: &Group) -> Self {
        Self {
            factors: Factor::initial(team, &group.robots, &group.specs),
            broken: Vec::new(),
            lanes: group
                .robots
                .iter()
                .map(|&id| (id, Lane::default()))
                .collect(),
            vague: BTreeSet::new(),
            lost: false,
        }
    }

    /// How much of a robot's log has been taken in.
    pub(crate) fn read(&self, robot: RobotId) -> u64 {
        self.lanes.get(&robot).map_or(0, Lane::end)
    }

    /// Whether the next situation will be wider than the robots' whole logs would make it.
    pub(crate) fn is_unsure(&self) -> bool {
        self.lost || !self.vague.is_empty()
    }

    /// Takes in `entries`, the first of which is at `start` in the robot's log.
    pub(crate) fn record(&mut self, team: &Team, robot: RobotId, start: u64, entries: &[Entry]) {
        let Some(lane) = self.lanes.get_mut(&robot) else {
            return;
        };
        let whole = lane.extend(start, entries);
        let window = WINDOW.max(16 * self.lanes.len());
        let size = |lanes: &BTreeMap<_, Lane>| lanes.values().map(Lane::len).sum::<usize>();
        self.lost |= !whole;
        if !self.lost && size(&self.lanes) > window {
            // What is left waits for a teammate's log, which may come in one piece much later.
            self.lost = !self.advance(team) || size(&self.lanes) > 32 * window;
        }
        if self.lost {
            self.lanes.values_mut().for_each(Lane::clear);
        }
    }

    /// A robot that has yet to log a shared event that a teammate has, and that event.
    pub(crate) fn awaited(&self, team: &Team) -> Option<(RobotId, EventId)> {
        Merge::of(team, &self.tracks(team)).awaited
    }

    /// Where the group stands, given that it is held and its robots say `standings` of themselves.
    /// This becomes the checkpoint, since all that follows a hold comes after all that preceded it.
    pub(crate) fn take_stock(
        &mut self,
        team: &Team,
        standings: BTreeMap<RobotId, Standing>,
    ) -> Result<Situation, LimitReached> {
        let budget = Budget::new(SEARCH_STATES);
        let mut tracks = self.tracks(team);
        for (robot, track) in &mut tracks {
            track.may_miss(&standings[robot].faults.silent);
        }
        let merge = Merge::of(team, &tracks);
        let trusted = !self.lost && merge.is_whole(&tracks);
        let order = merge.partial_order(&tracks);

        let (mut factors, mut broken) = (Vec::new(), self.broken.clone());
        for parts in search::partition(team, &self.factors, &tracks) {
            let vague = parts
                .iter()
                .flat_map(|f| &f.specs)
                .any(|s| self.vague.contains(s));
            let mut found = None;
            if trusted && !vague {
                found = search::follow(team, &parts, &tracks, &order, &budget).ok();
            }
            let narrowed = found.and_then(|ends| ends.within(&standings).into_factor(&mut broken));
            factors.push(match narrowed {
                Some(factor) => factor,
                None => widen::widest(team, &parts, &standings, &budget)?,
            });
        }
        factors.retain(|factor| !factor.is_blank());
        broken.sort_unstable();

        for (robot, lane) in &mut self.lanes {
            lane.restart(standings[robot].faults.clone());
        }
        (self.factors, self.broken) = (factors.clone(), broken.clone());
        (self.vague, self.lost) = (BTreeSet::new(), false);
        Ok(Situation {
            robots: standings,
            factors,
            broken,
        })
    }

    /// Moves the checkpoint past all that the logs agree on; false if they contradict the plants.
    ///
    /// It follows one interleaving only. A plan in force keeps the specs in all of them, so they all
    /// end in the same state of any spec that does not remember which of two robots came first.
    fn advance(&mut self, team: &Team) -> bool {
        let mut tracks = self.tracks(team);
        let merge = Merge::of(team, &tracks);
        if merge.is_empty() {
            return true;
        }
        for (robot, track) in &mut tracks {
            track.truncate(merge.cut(*robot));
        }
        let order = merge.total_order();
        let budget = Budget::new(SEARCH_STATES);
        let (mut factors, mut broken) = (Vec::new(), self.broken.clone());
        for parts in search::partition(team, &self.factors, &tracks) {
            let ends = search::follow(team, &parts, &tracks, &order, &budget).ok();
            let Some(factor) = ends.and_then(|ends| ends.into_factor(&mut broken)) else {
                return false;
            };
            factors.push(factor);
        }
        factors.retain(|factor| !factor.is_blank());

        let events = tracks.values().flat_map(|track| track.events());
        let moved: BTreeSet<_> = events.flat_map(|event| team.watchers(event)).collect();
        let sensitive = moved
            .into_iter()
            .filter(|&&s| widen::remembers_order(team, s));
        self.vague.extend(sensitive);
        for (robot, lane) in &mut self.lanes {
            lane.forget(merge.cut(*robot));
        }
        (self.factors, self.broken) = (factors, broken);
        true
    }

    fn tracks(&self, team: &Team) -> Tracks {
        let lanes = self.lanes.iter();
        lanes
            .map(|(&id, lane)| (id, lane.track(team.robot(id), Onset::Unknown)))
            .collect()
    }
}
