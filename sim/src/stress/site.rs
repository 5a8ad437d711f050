//! The robots of a stress run on a site: they drive what is released to them, and take random goals.
//!
//! They have no geometry. No zone may be open to two drivers at once, whether or not they use it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rand::prelude::*;
use regroup_automata::EventId;
use regroup_control::runtime::wire::{GoalState, Message, Packet, Phase};
use regroup_control::{Fault, FaultKind, Outcome, RobotId, Team};
use regroup_traffic::{Closure, Closures, Distances, LaneId, PlaceId};

use super::Stage;
use crate::cluster::Act;

/// Where a robot truly is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Body {
    /// The last place that it has reached, and the lane on which it has left that.
    pub place: PlaceId,
    lane: Option<LaneId>,
    /// Whether its supervisor's latest set has any lane released.
    holds_lanes: bool,
}

/// What is true of the site.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Floor {
    pub bodies: BTreeMap<RobotId, Body>,
    closed: BTreeSet<Closure>,
    /// The trips that are stuck only because a supervisor holds their places to be cut off.
    cut_off: BTreeSet<(RobotId, EventId)>,
    pub moves: usize,
}

impl Floor {
    /// Every robot is at its start.
    pub(super) fn new(team: &Team) -> Self {
        let body = |place| Body {
            place,
            lane: None,
            holds_lanes: false,
        };
        Self {
            bodies: (team.robots())
                .filter_map(|(id, robot)| Some((id, body(robot.travel()?.start))))
                .collect(),
            ..Self::default()
        }
    }

    /// An operator has put them all back there.
    pub(super) fn start_over(&mut self, team: &Team) {
        *self = Self {
            closed: std::mem::take(&mut self.closed),
            ..Self::new(team)
        };
    }

    /// An operator has pushed a robot back to the last place that it has reached.
    pub(super) fn put_back(&mut self, robot: RobotId) {
        (self.bodies.get_mut(&robot))
            .into_iter()
            .for_each(|it| it.lane = None);
    }

    /// An actuator has failed, which no open way repairs.
    pub(super) fn own_fault(&mut self, fault: Fault) -> bool {
        fault.kind == FaultKind::Stuck && self.cut_off.remove(&(fault.robot, fault.event))
    }
}

impl Stage<'_> {
    /// The lanes that a robot's driver lets it drive now, or else the first place to which no lane leads.
    fn released(&self, id: RobotId) -> Result<Vec<LaneId>, PlaceId> {
        let robot = self.robots.robot(id);
        let driver = robot.driver.as_ref().filter(|_| !robot.off);
        let (Some(site), Some(driver)) = (self.team.site(), driver) else {
            return Ok(Vec::new());
        };
        let Some(mut from) = self.floor.bodies.get(&id).map(|it| it.place) else {
            return Ok(Vec::new());
        };
        let lane = |&to: &PlaceId| {
            site.lane_between(std::mem::replace(&mut from, to), to)
                .ok_or(to)
        };
        driver.released(self.now, site).iter().map(lane).collect()
    }

    /// Whether a robot stands at a place, and nothing that has been sent can make it leave.
    pub(super) fn stands(&self, id: RobotId) -> bool {
        self.floor.bodies.get(&id).is_none_or(|it| {
            it.lane.is_none() && !it.holds_lanes && self.released(id) == Ok(Vec::new())
        })
    }

    /// Whether a reading, if it ends a trip, is due.
    pub(super) fn may_end_trip(&self, reading: EventId) -> bool {
        self.team.bodies(reading).all(|id| {
            let mut trips = self
                .team
                .robot(id)
                .travel()
                .into_iter()
                .flat_map(|it| it.trips.values());
            let driver = self.robots.robot(id).driver.as_ref();
            let ending = driver
                .filter(|it| it.is_answered(self.now))
                .and_then(|it| it.route()?.ends_with);
            !trips.any(|it| it.arrives == reading || it.gives_up == Some(reading))
                || ending.is_some_and(|it| it.1 == reading)
        })
    }

    /// A robot ends its lane if it still may, or else begins the next one.
    pub(super) fn drive(&mut self, id: RobotId) {
        let next = self.released(id).ok().and_then(|it| it.first().copied());
        let (Some(site), Some(body), Some(next)) =
            (self.team.site(), self.floor.bodies.get_mut(&id), next)
        else {
            return;
        };
        if body.lane.replace(next).is_some() {
            (body.place, body.lane) = (site.to(next), None);
            self.floor.moves += 1;
            self.robots
                .tell(id, |it| it.reach(site.name(site.to(next))));
        }
    }

    /// Each robot drives on, and each door and lift answers, with this chance.
    pub(super) fn run_traffic(&mut self, chance: f64) {
        for id in Vec::from_iter(self.floor.bodies.keys().copied()) {
            if self.rng.random_bool(chance) {
                self.drive(id);
                let route = self
                    .robots
                    .robot(id)
                    .driver
                    .as_ref()
                    .and_then(|it| it.route());
                for passage in route.map(|it| it.requests.clone()).unwrap_or_default() {
                    self.cluster.send_passage(id, passage, true);
                }
            }
        }
    }

    /// A robot that takes goals gets a random one, or loses the one that it has.
    pub(super) fn give_goal(&mut self) {
        let Some(site) = self.team.site() else { return };
        let takes_goals = |it: &RobotId| {
            self.team
                .robot(*it)
                .travel()
                .is_some_and(|it| it.trips.is_empty())
        };
        let id = self
            .floor
            .bodies
            .keys()
            .copied()
            .filter(takes_goals)
            .choose(&mut self.rng);
        let goal = site
            .places()
            .choose(&mut self.rng)
            .filter(|_| self.rng.random_bool(0.9));
        if let Some(id) = id.filter(|&it| !self.robots.robot(it).off) {
            self.robots
                .tell(id, |it| it.go_to(goal.map(|it| site.name(it))));
        }
    }

    /// An operator closes a random lane.
    pub(super) fn close_any(&mut self) {
        let Some(site) = self.team.site() else { return };
        let lane = site.lanes().choose(&mut self.rng);
        let closure = lane.and_then(|it| Closure::lane(site, site.from(it), site.to(it)));
        closure.into_iter().for_each(|it| self.close(it));
    }

    pub(super) fn close(&mut self, closure: Closure) {
        // The call may be lost with the coordinator, and may come back with an old journal.
        self.floor.closed.insert(closure);
        self.robots.referee.act(Act::SetClosed(closure, true));
        self.cluster.call(Act::SetClosed(closure, true));
    }

    /// An operator opens all that has ever been closed.
    pub(super) fn open_all(&mut self) {
        for closure in self.floor.closed.clone() {
            self.cluster.call(Act::SetClosed(closure, false));
        }
    }

    /// Takes a supervisor's word on which of its trips are cut off.
    pub(super) fn follow_supervisor(&mut self, is_twin: bool, packets: &[Arc<Packet>]) {
        for packet in packets {
            match (&packet.message, packet.route()) {
                (Message::Enabled(id, _), Some(route)) if !is_twin => {
                    (self.floor.bodies.get_mut(id))
                        .into_iter()
                        .for_each(|it| it.holds_lanes = route.held > 0);
                }
                (Message::Report(robot, report), _)
                    if self.robots.referee.set(*robot).is_some() =>
                {
                    let (kind, robot, referee) =
                        (FaultKind::Stuck, *robot, &mut self.robots.referee);
                    for &event in self
                        .team
                        .robot(robot)
                        .travel()
                        .iter()
                        .flat_map(|it| it.trips.keys())
                    {
                        let is_stuck = report.faults.iter().any(|it| (it.0, it.1) == (kind, event));
                        let fault = Fault { kind, robot, event };
                        if is_twin {
                            // The diagnoser may believe it, and it changes nothing that is true.
                            if is_stuck && referee.fault(fault) {
                                referee.truth.repair(fault);
                            }
                        } else if is_stuck && referee.fault(fault) {
                            referee.truth.feel(fault);
                            self.floor.cut_off.insert((robot, event));
                        } else if !is_stuck && self.floor.cut_off.remove(&(robot, event)) {
                            referee.reopen(fault);
                        }
                    }
                }
                _ => {}
            }
        }
    }

    /// Judges where the drivers would let their robots go.
    pub(super) fn judge_traffic(&mut self) {
        let Some(site) = self.team.site() else { return };
        let mut holders = BTreeMap::new();
        for (&id, body) in &self.floor.bodies {
            let lanes = match self.released(id) {
                Ok(lanes) if body.lane.zip(lanes.first()).is_none_or(|it| it.0 == *it.1) => lanes,
                _ => {
                    let why = format!(
                        "its route does not begin at `{}`, where it is",
                        site.name(body.place)
                    );
                    return self
                        .robots
                        .referee
                        .blame(self.now, Some(id), Err((10, why)));
                }
            };
            let driven = lanes
                .into_iter()
                .chain(body.lane)
                .flat_map(|it| site.zones_along(it));
            for &zone in site.zones_at(body.place).iter().chain(driven) {
                if let Some(other) = holders.insert(zone, id).filter(|&it| it != id) {
                    let (zone, other) = (site.describe_zone(zone), self.team.robot(other).name());
                    let why = format!("it may be in {zone}, and so may `{other}`");
                    return self.robots.referee.blame(self.now, Some(id), Err((1, why)));
                }
            }
        }
    }

    /// The robots that have a goal which is no trip, and has not ended.
    fn errands(&self) -> impl Iterator<Item = RobotId> {
        self.floor.bodies.keys().copied().filter(|&id| {
            let route = self
                .robots
                .robot(id)
                .driver
                .as_ref()
                .and_then(|it| it.route());
            route.is_some_and(|it| matches!(it.errand, Some((_, GoalState::Active))))
        })
    }

    /// Whether a goal has yet to end, or a trip to be repaired.
    pub(super) fn has_traffic(&self) -> bool {
        self.errands().next().is_some() || !self.floor.cut_off.is_empty()
    }

    /// Whether a trip that has run away holds every robot that it can reach, as it must.
    pub(super) fn has_runaway_trip(&self) -> bool {
        self.team.robots().any(|(id, robot)| {
            let mut trips = robot.travel().into_iter().flat_map(|it| it.trips.keys());
            trips.any(|&it| self.robots.referee.known_faults(id).runaway.contains(it))
        })
    }

    /// Judges a run that has ended with every lane open: no goal is left, and no trip is cut off that has a way.
    pub(super) fn judge_goals(&mut self) {
        let (Some(site), referee) = (self.team.site(), &self.robots.referee) else {
            return;
        };
        let runs = |id: &RobotId| {
            referee
                .set(*id)
                .is_some_and(|it| it.phase == Phase::Running)
        };
        if !self.floor.bodies.keys().all(runs) || referee.status().outcome == Outcome::Unsafe {
            return;
        }
        let has_way = |&&(id, command): &&(RobotId, EventId)| {
            self.team.robot(id).travel().is_some_and(|it| {
                let distances =
                    Distances::to(site, &Closures::new(site), it.fleets, it.trips[&command].to);
                distances.from(self.floor.bodies[&id].place) != Distances::NONE
            })
        };
        // A robot that is in the middle of its work is rightly waited for.
        let unserved = self.errands().next().filter(|_| referee.truth.is_marked());
        let unserved = unserved.map(|id| (id, "its goal is neither served nor refused".to_owned()));
        let stuck = self
            .floor
            .cut_off
            .iter()
            .find(has_way)
            .map(|&(id, command)| {
                (
                    id,
                    format!(
                        "`{}` is still stuck, though there is a way",
                        self.team.event_name(command)
                    ),
                )
            });
        if let Some((id, why)) = unserved.or(stuck) {
            self.robots.referee.blame(self.now, Some(id), Err((5, why)));
        }
    }
}
