//! One step of all robots, by priority inheritance with backtracking (Okumura et al., "Priority
//! Inheritance with Backtracking for Iterative Multi-agent Path Finding", 2022).
//!
//! A robot takes the best lane whose holders it can push on. Unlike in that paper, the pushed robots
//! move first, and none may enter a zone of a robot that is pushing. So the moves of a step can be made
//! one at a time, and no robots rotate.

use rand::{RngCore, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Finish, Ground, Traveller};
use crate::{Breach, Distances, LaneId, Move, Occupancy, PlaceId};

/// Where a robot is, and whether it has visited its goal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Position(u32);

impl Position {
    fn new(place: PlaceId, has_visited: bool) -> Self {
        Self((place.index() as u32) << 1 | u32::from(has_visited))
    }

    fn place(self) -> PlaceId {
        PlaceId::new((self.0 >> 1) as usize)
    }

    fn has_visited(self) -> bool {
        self.0 & 1 == 1
    }
}

/// Why a robot must leave its place.
#[derive(Clone, Copy)]
struct Push<'a> {
    /// The lane that its pusher wants.
    lane: LaneId,
    /// The goal of the last robot in the chain of pushers that has one.
    towards: Option<&'a Distances>,
}

/// The robots in one configuration, and the step that is being made from it.
pub(super) struct Stepper<'a> {
    pub ground: Ground<'a>,
    pub robots: &'a [Traveller<'a>],
    pub occupancy: Occupancy,
    pub positions: Vec<Position>,
    pub moves: Vec<Move>,
    pub random: Pcg64Mcg,
    /// For each robot, the last step in which it was given its turn.
    turns: Vec<u64>,
    step: u64,
    /// The lanes that the robots in the chain of pushers may take, each with its rank.
    choices: Vec<(u64, LaneId)>,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(
        ground: Ground<'a>,
        robots: &'a [Traveller<'a>],
        seed: u64,
    ) -> Result<Self, Breach> {
        let is_there = |it: &Traveller| it.goal.is_some_and(|goal| goal.from(it.start) == 0);
        let visits = ground.finish == Finish::Visit;
        Ok(Self {
            occupancy: Occupancy::new(ground.site, robots.iter().map(|it| Some(it.start)))?,
            positions: (robots.iter())
                .map(|it| Position::new(it.start, visits && is_there(it)))
                .collect(),
            moves: Vec::new(),
            random: Pcg64Mcg::seed_from_u64(seed),
            turns: vec![0; robots.len()],
            step: 0,
            choices: Vec::new(),
            ground,
            robots,
        })
    }

    /// Begins a step from `positions`, which must keep the rule.
    pub(super) fn begin(&mut self, positions: &[Position]) {
        self.step += 1;
        self.moves.clear();
        if self.positions == positions {
            return;
        }
        let (site, differ) = (self.ground.site, |&it: &usize| {
            self.positions[it] != positions[it]
        });
        for robot in (0..positions.len()).filter(differ) {
            self.occupancy.remove(site, robot);
        }
        for robot in (0..positions.len()).filter(differ) {
            let put = self.occupancy.put(site, robot, positions[robot].place());
            debug_assert_eq!(put, Ok(()));
        }
        self.positions.copy_from_slice(positions);
    }

    pub(super) fn place(&self, robot: usize) -> PlaceId {
        self.positions[robot].place()
    }

    /// The distances to a robot's goal, while it has one.
    pub(super) fn goal(&self, robot: usize) -> Option<&'a Distances> {
        (self.robots[robot].goal).filter(|_| !self.positions[robot].has_visited())
    }

    pub(super) fn is_done(&self, robot: usize) -> bool {
        (self.goal(robot)).is_none_or(|goal| goal.from(self.place(robot)) == 0)
    }

    pub(super) fn has_had_turn(&self, robot: usize) -> bool {
        self.turns[robot] == self.step
    }

    pub(super) fn may_drive(&self, robot: usize, lane: LaneId) -> bool {
        (self.ground).allows(&self.robots[robot], self.goal(robot), lane)
    }

    /// Keeps a robot where it is for this step.
    pub(super) fn keep(&mut self, robot: usize) {
        self.turns[robot] = self.step;
    }

    /// Moves one robot, if nothing is in its way.
    pub(super) fn drive(&mut self, robot: usize, lane: LaneId) -> bool {
        let (site, step) = (self.ground.site, Move { robot, lane });
        let is_made = self.occupancy.make(site, step).is_ok();
        if is_made {
            let to = site.to(lane);
            let has_visited = self.ground.finish == Finish::Visit
                && (self.goal(robot)).is_none_or(|goal| goal.from(to) == 0)
                && self.robots[robot].goal.is_some();
            self.positions[robot] = Position::new(to, has_visited);
            self.moves.push(step);
            self.keep(robot);
        }
        is_made
    }

    /// Moves a robot along a lane, if those in its way can be pushed on.
    pub(super) fn force(&mut self, robot: usize, lane: LaneId) -> bool {
        self.keep(robot);
        let towards = self.goal(robot);
        self.clear(robot, Push { lane, towards }) && self.drive(robot, lane)
    }

    /// Gives a robot its turn, unless it has had it.
    pub(super) fn advance(&mut self, robot: usize) {
        if !self.has_had_turn(robot) {
            self.choose(robot, None);
        }
    }

    fn clear(&mut self, robot: usize, push: Push<'a>) -> bool {
        let zones = self.ground.site.zones_along(push.lane);
        let other = |this: &Self, zone| this.occupancy.holder(zone).filter(|&it| it != robot);
        let mut holders = zones.iter().filter_map(|&zone| other(self, zone));
        !holders.any(|it| self.has_had_turn(it))
            && zones.iter().all(|&zone| match other(self, zone) {
                Some(holder) => !self.has_had_turn(holder) && self.choose(holder, Some(push)),
                None => true,
            })
    }

    /// Whether the robot has moved. One that is not pushed only moves towards its goal, or back out
    /// of a corridor.
    fn choose(&mut self, robot: usize, push: Option<Push<'a>>) -> bool {
        self.keep(robot);
        let (site, from, first) = (self.ground.site, self.place(robot), self.choices.len());
        let goal = self.goal(robot);
        for lane in site.leaving(from) {
            if self.may_drive(robot, lane) {
                let rank = self.rank(robot, lane, push);
                self.choices.push((rank, lane));
            }
        }
        self.choices[first..].sort_unstable();
        let is_onward = |lane| goal.is_some_and(|it| it.from(site.to(lane)) < it.from(from));
        let best = self.choices.get(first).map(|it| it.1);
        let partner =
            (best.filter(|&it| is_onward(it))).and_then(|it| self.swap_partner(robot, it));
        if partner.is_some() {
            self.choices[first..].reverse();
        }

        let mut has_moved = false;
        for index in first..self.choices.len() {
            let lane = self.choices[index].1;
            if push.is_none() && is_onward(lane) == partner.is_some() {
                break;
            }
            let towards = goal.or(push.and_then(|it| it.towards));
            has_moved = self.clear(robot, Push { lane, towards }) && self.drive(robot, lane);
            if has_moved {
                if let Some(partner) = partner.filter(|_| !is_onward(lane)) {
                    self.pull(partner, from);
                }
                break;
            }
        }
        self.choices.truncate(first);
        has_moved
    }

    fn pull(&mut self, robot: usize, to: PlaceId) {
        let lane = self.ground.site.lane_between(self.place(robot), to);
        if let Some(lane) =
            lane.filter(|&it| !self.has_had_turn(robot) && self.may_drive(robot, it))
        {
            self.drive(robot, lane);
        }
    }

    /// The lower, the better the lane is for the robot.
    fn rank(&mut self, robot: usize, lane: LaneId, push: Option<Push>) -> u64 {
        let site = self.ground.site;
        let (from, to) = (site.from(lane), site.to(lane));
        let (recedes, detour) = self.goal(robot).map_or((false, 0), |goal| {
            let (before, after) = (goal.from(from), goal.from(to));
            let length = after.saturating_add(site.millimetres(lane));
            (after >= before, length.saturating_sub(before))
        });
        let still_blocks = push.is_some_and(|push| {
            let wanted = site.zones_along(push.lane);
            site.zones_at(to).iter().any(|it| wanted.contains(it))
        });
        let towards = push.and_then(|it| it.towards);
        let is_ahead = towards.is_some_and(|goal| goal.from(to) < goal.from(from));
        let is_taken = self.occupancy.holder(site.zone_of(to)).is_some();
        u64::from(still_blocks) << 63
            | u64::from(recedes) << 62
            | u64::from(detour) << 30
            | u64::from(is_ahead) << 29
            | u64::from(is_taken) << 28
            | u64::from(self.random.next_u32() >> 4)
    }
}
