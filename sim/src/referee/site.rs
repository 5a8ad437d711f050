//! Judging the traffic on a site: what the robots drive into, and whether they get where they can.
//!
//! The nodes learn of a change a little late, so whatever has just ended still counts as a cause.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{EventId, EventSet};
use regroup_control::runtime::Translation;
use regroup_control::runtime::wire::Route;
use regroup_control::{Fault, FaultKind, RobotId, Team};
use regroup_traffic::{Closure, Closures, Distances, LaneId, Orders, PlaceId};

use super::collision::Collisions;
use super::{Referee, ViolationKind};
use crate::site::{SiteRobots, carry_over};

/// How long the nodes may take to act on a change.
const LAG: Duration = Duration::from_secs(10);
/// A goal is to be served within this long, and this many times what the shortest way takes.
const WAIT: Duration = Duration::from_secs(300);
const DETOUR: f64 = 5.0;
/// How often a robot that stands on its way is asked whether it has a reason.
const ASK_EVERY: Duration = Duration::from_secs(30);

/// What the referee keeps of one robot. The times are the world's.
#[derive(Debug, Default)]
struct Watch {
    /// When it was last out of service or kept still, and when it last stood.
    troubled: Option<Duration>,
    stood: Duration,
    /// When it last moved, or was asked why it does not.
    moved: Duration,
    /// Its latest route, and the lanes for which it may hold tickets, each with when it was last ordered.
    route: Option<Route>,
    tickets: Vec<(LaneId, Duration)>,
    /// Since when each place ahead has been released.
    released: Vec<(PlaceId, Duration)>,
    /// From where and since when it has had its goal with nothing to excuse it, and when that is judged.
    waiting: Option<(PlaceId, Duration, Duration)>,
    /// The trips that are stuck only because their places are cut off.
    cut_off: EventSet,
    /// The places to which it has been told that there is no way.
    refused: Vec<PlaceId>,
}

#[derive(Debug)]
pub(crate) struct SiteAudit {
    watches: Vec<Option<Watch>>,
    collisions: Collisions,
    /// What is or was closed: its lanes, since when, and until when.
    closures: BTreeMap<Closure, (Vec<LaneId>, Duration, Option<Duration>)>,
    /// When the coordinator was last down; and when it was that, or some robot was astray.
    coordinator_down: Option<Duration>,
    disturbed: Option<Duration>,
    now: Duration,
    /// Whether it is shown the dispatcher's orders, without which it cannot tell what is in the way.
    sees_tickets: bool,
}

impl SiteAudit {
    pub(crate) fn new(team: &Team) -> Self {
        let watches = team
            .robots()
            .map(|it| it.1.travel().map(|_| Watch::default()));
        Self {
            watches: watches.collect(),
            collisions: Collisions::default(),
            closures: BTreeMap::new(),
            coordinator_down: None,
            disturbed: None,
            now: Duration::ZERO,
            sees_tickets: false,
        }
    }

    /// Goes on with the ids of a reloaded `team`.
    pub(crate) fn reload(&mut self, team: &Team, old: &[RobotId], to: Translation) {
        carry_over(&mut self.watches, Self::new(team).watches, old, to);
        for watch in self.watches.iter_mut().flatten() {
            watch.cut_off = watch.cut_off.iter().filter_map(|it| to.event(it)).collect();
        }
        (self.collisions, self.disturbed) = (Collisions::default(), Some(self.now));
    }

    /// The coordinator has closed something, or opened it.
    pub(crate) fn set_closed(&mut self, robots: &SiteRobots, closure: Closure, closed: bool) {
        let known = self.closures.get_mut(&closure).filter(|it| it.2.is_none());
        match (known, closed) {
            (Some(known), false) => known.2 = Some(self.now),
            (None, true) => {
                let lanes = closure.lanes(&robots.site);
                self.closures.insert(closure, (lanes, self.now, None));
            }
            _ => {}
        }
    }

    /// What is closed.
    pub(crate) fn closed(&self) -> impl Iterator<Item = Closure> {
        let standing = self.closures.iter().filter(|it| it.1.2.is_none());
        standing.map(|it| *it.0)
    }

    /// Takes note of the dispatcher's orders to a robot. One that is not heard keeps its earlier ones.
    pub(crate) fn hear_orders(&mut self, robot: RobotId, orders: &Orders) {
        self.sees_tickets = true;
        self.disturbed = orders.danger.map(|_| self.now).or(self.disturbed);
        if let Some(watch) = &mut self.watches[robot.index()] {
            watch.refused.clone_from(&orders.cut_off);
            if !is_recent(watch.troubled, self.now) {
                watch.tickets.retain(|it| is_recent(Some(it.1), self.now));
            }
            for lane in orders.tickets.iter().map(|it| it.lane) {
                match watch.tickets.iter_mut().find(|it| it.0 == lane) {
                    Some(known) => known.1 = self.now,
                    None => watch.tickets.push((lane, self.now)),
                }
            }
        }
    }

    /// Takes note of a robot's route, and of whether a fault, an outage or an operator keeps it still.
    pub(crate) fn observe(&mut self, robot: RobotId, route: Option<&Route>, is_troubled: bool) {
        let Some(watch) = &mut self.watches[robot.index()] else {
            return;
        };
        watch.troubled = is_troubled.then_some(self.now).or(watch.troubled);
        let Some(route) = route.filter(|&it| watch.route.as_ref() != Some(it)) else {
            return;
        };
        if watch.route.as_ref().is_none_or(|it| it.goal != route.goal) {
            watch.waiting = None;
        }
        let since = |place: PlaceId| watch.released.iter().find(|it| it.0 == place).copied();
        let held = route.places[..route.held].iter();
        let held = held.map(|&it| since(it).unwrap_or((it, self.now)));
        (watch.released, watch.route) = (held.collect(), Some(route.clone()));
    }

    /// Judges how the robots have moved in the step that ends `now`.
    pub(crate) fn judge(
        &mut self,
        now: Duration,
        robots: &SiteRobots,
        has_coordinator: bool,
        referee: &mut Referee,
    ) {
        let (team, site) = (Arc::clone(&referee.truth.team), &*robots.site);
        self.now = now;
        (self.closures).retain(|_, it| it.2.is_none() || is_recent(it.2, now));
        self.coordinator_down = (!has_coordinator).then_some(now).or(self.coordinator_down);
        let mut vehicles = robots.vehicles.iter().flatten();
        if !has_coordinator || vehicles.any(|it| it.is_astray && !it.is_gone) {
            self.disturbed = Some(now);
        }
        for pair in self.collisions.find(site, &robots.vehicles) {
            if let [Some(one), Some(other)] = pair.map(|it| robots.vehicles[it].as_ref()) {
                let (names, place) = ([&*one.name, &*other.name], one.nearest_place(site));
                let (both, place) = (names.join(" and "), site.name(place));
                let why = format!("{both} collided near `{place}`");
                (referee.violations).record(now, ViolationKind::Collision, &names, why);
            }
        }
        for (id, robot) in team.robots() {
            if let Some(what) = self.obstacle(robots, id) {
                let why = format!("{} {what}", robot.name());
                (referee.violations).record(now, ViolationKind::Wall, &[robot.name()], why);
            }
            self.judge_waiting(robots, id, referee);
        }
    }

    /// Judges a run in which nothing moves any more.
    pub(crate) fn judge_stall(&self, robots: &SiteRobots, referee: &mut Referee) {
        for (id, _) in Arc::clone(&referee.truth.team).robots() {
            if let Some(goal) = self.open_goal(robots, id)
                && self.way(robots, id, goal, false).is_some()
            {
                self.blame_waiting(robots, (id, goal), "nothing moves", referee);
            }
        }
    }

    /// Judges a supervisor's word that there is no way to `goal`.
    pub(crate) fn judge_refusal(
        &self,
        robots: &SiteRobots,
        (robot, goal): (RobotId, PlaceId),
        referee: &mut Referee,
    ) -> bool {
        let is_fair = self.way(robots, robot, goal, true).is_none();
        if !is_fair {
            let name = robots.site.name(goal);
            let why = format!("it was told that `{name}` is cut off, and there is a way there");
            referee.blame(self.now, Some(robot), Err((5, why)));
        }
        is_fair
    }

    /// Judges a supervisor's word that its robot has come to `goal`.
    pub(crate) fn judge_arrival(
        &self,
        robots: &SiteRobots,
        (robot, goal): (RobotId, PlaceId),
        is_true: bool,
        referee: &mut Referee,
    ) {
        if !is_true && !is_recent(self.disturbed, self.now) {
            let name = robots.site.name(goal);
            let why = format!("it was said to have come to `{name}`, and has not");
            referee.blame(self.now, Some(robot), Err((10, why)));
        }
    }

    /// Takes in whether a supervisor holds a trip to be stuck. That is a true fault for as long as it
    /// says so, if the trip's place can have been cut off. Says whether the truth has changed.
    pub(crate) fn follow_stuck(
        &mut self,
        robots: &SiteRobots,
        (robot, event, to): (RobotId, EventId, PlaceId),
        is_stuck: bool,
        referee: &mut Referee,
    ) -> bool {
        let kind = FaultKind::Stuck;
        let fault = Fault { kind, robot, event };
        let is_new = is_stuck
            && !referee.truth.body(robot).faults.stuck.contains(event)
            && self.judge_refusal(robots, (robot, to), referee);
        let Some(watch) = &mut self.watches[robot.index()] else {
            return false;
        };
        let is_over = !is_stuck && watch.cut_off.contains(event);
        if is_new {
            watch.cut_off.insert(event);
            referee.fault(fault);
            referee.truth.feel(fault);
        } else if is_over {
            watch.cut_off.remove(event);
            referee.truth.repair(fault);
        }
        is_new || is_over
    }

    /// An actuator has failed, which no open way repairs.
    pub(crate) fn own_fault(&mut self, fault: Fault) {
        let watch = self.watches[fault.robot.index()].as_mut();
        if let Some(watch) = watch.filter(|_| fault.kind == FaultKind::Stuck) {
            watch.cut_off.remove(fault.event);
        }
    }

    /// What a robot has done wrong in its last step, if anything.
    fn obstacle(&self, robots: &SiteRobots, robot: RobotId) -> Option<String> {
        let (site, watch) = (&*robots.site, self.watches[robot.index()].as_ref()?);
        robots.vehicle(robot)?.strides.iter().find_map(|stride| {
            let mut passages = site.passages(stride.lane).into_iter();
            if let Some(shut) = passages.find(|&it| !robots.passages.is_open(it)) {
                return Some(format!(
                    "drove into {}, which is not open",
                    site.describe_passage(shut)
                ));
            }
            let released = watch
                .released
                .iter()
                .find(|it| it.0 == site.to(stride.lane));
            let released = released.map_or(self.now, |it| it.1);
            let excused = watch
                .troubled
                .max(self.coordinator_down)
                .unwrap_or_default();
            let mut closures = self.closures.iter().filter(|_| stride.is_first);
            let (closure, _) = closures.find(|(_, (lanes, since, until))| {
                until.is_none()
                    && released > excused.max(*since) + LAG
                    && lanes.contains(&stride.lane)
            })?;
            let (lane, closed) = (site.describe_lane(stride.lane), closure.describe(site));
            Some(format!("took {lane}, though {closed} has long been closed"))
        })
    }

    /// The goal of a robot that does not stand there.
    fn open_goal(&self, robots: &SiteRobots, robot: RobotId) -> Option<PlaceId> {
        let goal = self.watches[robot.index()].as_ref()?.route.as_ref()?.goal?;
        (robots.vehicle(robot)?.at != goal).then_some(goal)
    }

    fn judge_waiting(&mut self, robots: &SiteRobots, robot: RobotId, referee: &mut Referee) {
        let (now, goal) = (self.now, self.open_goal(robots, robot));
        let (Some(watch), Some(vehicle)) =
            (&mut self.watches[robot.index()], robots.vehicle(robot))
        else {
            return;
        };
        match vehicle.strides.is_empty() {
            true => watch.stood = now,
            false => watch.moved = now,
        }
        let Some(goal) = goal.filter(|_| !is_recent(watch.troubled.max(self.disturbed), now))
        else {
            return watch.waiting = None;
        };
        let (from, since, due) = *watch.waiting.get_or_insert((vehicle.at, now, now + WAIT));
        if now < due && now < watch.moved.max(since) + ASK_EVERY {
            return;
        }
        watch.moved = now;
        let waiting = self.way(robots, robot, goal, false).and_then(|distances| {
            let millimetres = Some(distances.from(from)).filter(|&it| it != Distances::NONE)?;
            let seconds = DETOUR * f64::from(millimetres) / 1000.0 / vehicle.top_speed;
            Some((from, since, since + WAIT + Duration::from_secs_f64(seconds)))
        });
        let is_overdue = waiting.is_some_and(|it| now >= it.2);
        if is_overdue {
            let how = format!("it has waited for {} s", (now - since).as_secs());
            self.blame_waiting(robots, (robot, goal), &how, referee);
        }
        if let Some(watch) = &mut self.watches[robot.index()] {
            watch.waiting = waiting.filter(|_| !is_overdue);
        }
    }

    fn blame_waiting(
        &self,
        robots: &SiteRobots,
        (robot, goal): (RobotId, PlaceId),
        how: &str,
        referee: &mut Referee,
    ) {
        let (name, goal) = (
            referee.truth.team.robot(robot).name(),
            robots.site.name(goal),
        );
        let why = format!("{name} has an open way to `{goal}`, and {how}");
        (referee.violations).record(self.now, ViolationKind::Deadlock, &[name], why);
    }

    /// The distances to `goal`, if nothing excuses a robot from getting there. Closures are in its way,
    /// and robots that are out of service or at work; with `all_standing`, or if the goal has been refused,
    /// so is every robot that stands.
    fn way(
        &self,
        robots: &SiteRobots,
        robot: RobotId,
        goal: PlaceId,
        all_standing: bool,
    ) -> Option<Distances> {
        let (site, now, own) = (
            &*robots.site,
            self.now,
            self.watches[robot.index()].as_ref()?,
        );
        if !self.sees_tickets || is_recent(own.troubled.max(self.disturbed), now) {
            return None;
        }
        let all_standing = all_standing || own.refused.contains(&goal);
        let (mut closed, mut zones) = (Closures::new(site), Vec::new());
        (self.closures.values().flat_map(|it| &it.0)).for_each(|&it| closed.close_lane(it));
        for (index, (watch, vehicle)) in self.watches.iter().zip(&robots.vehicles).enumerate() {
            let (Some(watch), Some(vehicle), false) = (watch, vehicle, index == robot.index())
            else {
                continue;
            };
            let is_troubled = is_recent(watch.troubled, now);
            let may_work =
                vehicle.has_trips && watch.route.as_ref().is_none_or(|it| it.goal.is_none());
            if is_troubled || is_recent(Some(watch.stood), now) && (all_standing || may_work) {
                // An order leaves out what is released.
                let ahead = watch.route.iter().flat_map(|it| {
                    let froms = [it.at].into_iter().chain(it.places.iter().copied());
                    froms
                        .zip(&it.places)
                        .filter_map(|(from, &to)| site.lane_between(from, to))
                });
                let tickets = watch.tickets.iter().map(|it| it.0).chain(ahead);
                let tickets = tickets.filter(|_| is_troubled);
                zones.extend(
                    tickets
                        .chain(vehicle.lane())
                        .flat_map(|it| site.zones_along(it)),
                );
                zones.extend(site.zones_at(vehicle.at));
            }
        }
        closed.close_zones(site, zones.into_iter().copied());
        let vehicle = robots.vehicle(robot)?;
        let distances = Distances::to(site, &closed, vehicle.fleets, goal);
        // What is released cannot be taken back, and may lead past the last way there.
        let mut starts = own.released.iter().map(|it| it.0).chain([vehicle.at]);
        (starts.all(|it| distances.from(it) != Distances::NONE)).then_some(distances)
    }
}

fn is_recent(time: Option<Duration>, now: Duration) -> bool {
    time.is_some_and(|it| now <= it + LAG)
}
