//! Two robots that must change places in a corridor, where pushing would only send them back and forth.
//!
//! One backs out to a junction, and the other follows it. This is the swap of Okumura's "Improving
//! LaCAM for Scalable Eventually Optimal Multi-Agent Pathfinding" (2023), extended to robots that have
//! no goal. It is a guess that speeds the search up, which is complete without it.

use super::step::Stepper;
use crate::{LaneId, PlaceId};

/// The ways on from a place in a corridor.
enum Exits {
    None,
    One(PlaceId),
    Several,
}

impl Stepper<'_> {
    /// The robot for which `robot` should back out, in place of driving `lane`.
    pub(super) fn swap_partner(&self, robot: usize, lane: LaneId) -> Option<usize> {
        let site = self.ground.site;
        let (here, ahead) = (site.from(lane), site.to(lane));
        if matches!(self.exits(robot, here, ahead), Exits::Several) {
            return None;
        }
        let at = |place| self.occupancy.holder(site.zone_of(place));
        let oncoming = at(ahead).filter(|&other| {
            !self.has_had_turn(other)
                && site.lane_between(ahead, here).is_some()
                && self.must_swap([robot, other], here, ahead)
        });
        // A robot behind may have to get past, once this one is in the corridor.
        let behind = site.entering(here).iter().map(|&lane| site.from(lane));
        let mut behind = behind.filter(|&it| it != ahead).filter_map(at);
        oncoming
            .or_else(|| behind.find(|&other| self.must_swap([other, robot], here, ahead)))
            .filter(|_| self.has_junction_behind(robot, ahead, here))
    }

    /// Whether `pusher` at `here` cannot get to its goal by pushing `pushed` on from `ahead`, or
    /// would shut it in by doing so.
    fn must_swap(
        &self,
        [pusher, pushed]: [usize; 2],
        mut here: PlaceId,
        mut ahead: PlaceId,
    ) -> bool {
        let Some(goal) = self.goal(pusher) else {
            return false;
        };
        while goal.from(ahead) < goal.from(here) {
            match self.exits(pushed, here, ahead) {
                Exits::Several => return false,
                Exits::One(next) => (here, ahead) = (ahead, next),
                Exits::None => {
                    return self
                        .goal(pushed)
                        .is_none_or(|it| it.from(here) != it.from(ahead));
                }
            }
        }
        let wants_back = (self.goal(pushed)).is_some_and(|it| it.from(here) < it.from(ahead));
        wants_back && goal.from(here) == 0
    }

    fn has_junction_behind(&self, robot: usize, mut last: PlaceId, mut here: PlaceId) -> bool {
        for _ in self.ground.site.places() {
            match self.exits(robot, last, here) {
                Exits::Several => return true,
                Exits::One(next) => (last, here) = (here, next),
                Exits::None => return false,
            }
        }
        false
    }

    /// Where `robot` can go from `here`, if it has come from `last`. A dead end in which a robot has
    /// come to rest is no exit.
    fn exits(&self, robot: usize, last: PlaceId, here: PlaceId) -> Exits {
        let (site, closures) = (self.ground.site, self.ground.closures);
        let fleets = self.robots[robot].fleets;
        let onward = |place| {
            let open = site
                .leaving(place)
                .filter(move |&it| closures.allows(site, it, fleets));
            open.map(|lane| site.to(lane))
        };
        let is_filled = |place| {
            let holder = self.occupancy.holder(site.zone_of(place));
            holder.is_some_and(|it| self.is_done(it)) && onward(place).all(|it| it == here)
        };
        let mut exits = onward(here).filter(|&it| it != last && !is_filled(it));
        match (exits.next(), exits.next()) {
            (None, _) => Exits::None,
            (Some(only), None) => Exits::One(only),
            _ => Exits::Several,
        }
    }
}
