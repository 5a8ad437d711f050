//! Joining the robots on a site to their drivers, to the referee and to the story.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use regroup_control::runtime::Translation;
use regroup_control::runtime::wire::{Finding, Message, Node, Packet, Phase, Route};
use regroup_control::{FaultKind, RobotId, Team};
use regroup_traffic::{Closure, Passage, PlaceId};

use super::{Simulator, TICK};
use crate::referee::SiteAudit;
use crate::site::{GoalEnd, SiteRobots, Vehicle};
use crate::{LineKind, Pose, RobotState, Scenario};

/// With more robots than this that take goals, the story only counts those, this often.
const MAX_TOLD: usize = 10;
const COUNT_EVERY: Duration = Duration::from_secs(60);
/// Nor does it tell of a hold that is over within this long, as one for a lost message is.
const BRIEF_HOLD: Duration = Duration::from_secs(3);

/// A door or a lift stays open for this many times `valid_for` after its last request, which outlasts
/// every set that was made on the strength of its last answer.
const KEPT_OPEN: u32 = 3;

#[derive(Debug)]
pub(super) struct OnSite {
    pub robots: SiteRobots,
    pub audit: SiteAudit,
    /// What the doors and lifts have answered since the last poll, and the clock at which they next do.
    pub answers: Vec<(RobotId, Passage, bool)>,
    next_answers: Duration,
    /// Whether the story leaves out single goals, and the clock since which each robot has been held.
    is_crowd: bool,
    held_since: BTreeMap<RobotId, Duration>,
}

impl OnSite {
    pub(super) fn new(scenario: &Scenario, seed: u64) -> Option<Self> {
        let robots = SiteRobots::new(scenario, seed)?;
        Some(Self {
            is_crowd: robots.goals.iter().flatten().count() > MAX_TOLD,
            held_since: BTreeMap::new(),
            robots,
            audit: SiteAudit::new(&scenario.team),
            answers: Vec::new(),
            next_answers: Duration::ZERO,
        })
    }
}

#[doc(hidden)]
impl Simulator {
    /// The route that a robot's driver has last been given.
    pub fn route(&self, robot: RobotId) -> Option<&Route> {
        self.drivers[robot.index()].route()
    }

    /// What an operator has closed.
    pub fn closed(&self) -> Vec<Closure> {
        self.site.iter().flat_map(|it| it.audit.closed()).collect()
    }

    /// The doors and lifts that stand open.
    pub fn open_passages(&self) -> Vec<Passage> {
        let site = self.site.iter();
        site.flat_map(|it| it.robots.passages.open()).collect()
    }
}

impl Simulator {
    /// Moves the site's robots, doors and lifts on to the world's time.
    pub(super) fn tick_site(&mut self) {
        let Some(mut site) = self.site.take() else {
            return;
        };
        let (team, served) = (Arc::clone(&self.scenario.team), site.robots.served);
        self.work_passages(&mut site);
        let is_told = !site.is_crowd;
        for (robot, _) in team.robots().filter(|it| it.1.travel().is_some()) {
            self.drive(&mut site, robot);
            self.end_trip(&mut site, robot);
            self.follow_goals(&mut site, robot, is_told);
        }
        let has_coordinator = !self.injector.is_down(Node::Coordinator);
        (site.audit).judge(
            self.time,
            &site.robots,
            has_coordinator,
            &mut self.robots.referee,
        );
        if site.robots.passages.is_moving() || site.robots.served > served {
            self.last_active = self.time;
        }
        if !is_told && self.time.as_nanos().is_multiple_of(COUNT_EVERY.as_nanos()) {
            let (served, refused) = (site.robots.served, site.robots.refused);
            let text = format!("goals so far: {served} served, {refused} refused");
            self.narrator.tell(LineKind::World, &[], text);
        }
        self.site = Some(site);
    }

    /// Whether the scenario gives goals, and whether those have all ended. A robot that is retired, or
    /// is off for good, is not waited for.
    pub(super) fn goals_are_done(&self) -> Option<bool> {
        let queues = self
            .scenario
            .team
            .robots()
            .zip(&self.site.as_ref()?.robots.goals);
        let done = queues.filter_map(|((robot, _), queue)| {
            let is_out =
                self.robots.referee.is_retired(robot) || self.injector.is_off_for_good(robot);
            Some(queue.as_ref()?.is_done(self.time) || is_out)
        });
        done.reduce(|all, one| all && one)
    }

    /// Whether the story is to have a robot's phase.
    pub(super) fn is_worth_telling(&mut self, robot: RobotId, phase: Phase) -> bool {
        let Some(site) = self.site.as_mut().filter(|it| it.is_crowd) else {
            return true;
        };
        if phase != Phase::Held {
            site.held_since.remove(&robot);
            return true;
        }
        self.clock >= *site.held_since.entry(robot).or_insert(self.clock) + BRIEF_HOLD
    }

    /// Shows the referee the tickets and the stuck trips among what a node has published.
    pub(super) fn watch_site(&mut self, packets: &[Arc<Packet>]) {
        for packet in packets {
            match (&packet.message, &mut self.site) {
                (Message::Order(robot, _), Some(site)) => {
                    (packet.tickets().iter()).for_each(|it| site.audit.hear_orders(*robot, it));
                }
                (Message::Report(robot, report), Some(_)) => self.follow_stuck(*robot, |trip| {
                    let mut faults = report.faults.iter();
                    Some(faults.any(|it| (it.0, it.1) == (FaultKind::Stuck, trip)))
                }),
                _ => {}
            }
        }
    }

    /// Where reports are not seen, a diagnoser's finding tells of a trip that is cut off.
    pub(super) fn learn_stuck(&mut self, finding: &Finding) {
        let fault = finding.fault;
        if !self.watched && fault.kind == FaultKind::Stuck {
            self.follow_stuck(fault.robot, |it| {
                (it == fault.event).then_some(!finding.repaired)
            });
        }
    }

    /// Adds what the site knows of a robot to its `state`.
    pub(super) fn add_site_state(&self, robot: RobotId, state: &mut RobotState) {
        let Some(robots) = self.site.as_ref().map(|it| &it.robots) else {
            return;
        };
        let (site, driver) = (&*robots.site, &self.drivers[robot.index()]);
        let Some(vehicle) = robots.vehicle(robot) else {
            return;
        };
        state.pose = vehicle.position(site).map(|at| Pose {
            x: at.x,
            y: at.y,
            heading: vehicle.heading,
            speed: vehicle.speed(),
            turn_rate: 0.0,
            radius: site.layout().radius,
        });
        let ahead = vehicle.ahead(driver.released(self.clock, site)).iter();
        state.route = ahead.filter_map(|&it| site.place(it).at).collect();
        state.stopped = driver.enabled(self.clock).is_none() || self.injector.is_off(robot);
        state.level = site.place(vehicle.at).level;
    }

    /// A robot has done a command that nothing could prevent. If that is a trip, it drives off.
    pub(super) fn run_away(&mut self, event: EventId) {
        let team = &self.scenario.team;
        for (site, robot) in self.site.iter_mut().zip(team.bodies(event)) {
            let trip = team
                .robot(robot)
                .travel()
                .and_then(|it| it.trips.get(&event));
            if let Some((trip, vehicle)) = trip.zip(site.robots.vehicles[robot.index()].as_mut()) {
                vehicle.run_away(&site.robots.site, trip.to);
                self.robots.referee.expect_stray(robot);
            }
        }
    }

    pub(super) fn vehicle_mut(&mut self, robot: RobotId) -> Option<&mut Vehicle> {
        self.site.as_mut()?.robots.vehicles[robot.index()].as_mut()
    }

    /// An operator takes a robot off the site or puts it back, and may put it at a place.
    pub(super) fn put_on_site(&mut self, robot: RobotId, place: Option<PlaceId>, gone: bool) {
        // By then its driver has no set left from before the call.
        let kept_until = self.clock + 2 * self.options.timing.valid_for;
        if let Some(vehicle) = self.vehicle_mut(robot) {
            vehicle.is_gone = gone;
            if let Some(place) = place {
                vehicle.put_at(place);
                vehicle.kept_until = kept_until;
            }
        }
    }

    /// Goes on with the team in force, which has taken the place of `old`.
    pub(super) fn reload_site(&mut self, old: &Team, translation: Translation) {
        let next = OnSite::new(&self.scenario, self.options.seed.unwrap_or_default());
        let old = Vec::from_iter(old.robots().map(|it| it.0));
        match (&mut self.site, next) {
            (Some(site), Some(next)) => {
                site.robots.reload(next.robots, &old, translation);
                site.audit.reload(&self.scenario.team, &old, translation);
                site.answers.clear();
                (site.is_crowd, site.held_since) = (next.is_crowd, next.held_since);
            }
            (site, next) => *site = next,
        }
    }

    /// Where a robot is going and why it does not get there, in words.
    pub(super) fn wait_on_site(&self, robot: RobotId) -> Option<String> {
        let (site, route) = (self.scenario.team.site()?, self.route(robot)?);
        let why = match &*route.reason {
            _ if self.drivers[robot.index()].enabled(self.clock).is_none() => {
                ", as its enabled set has expired".to_owned()
            }
            "" => String::new(),
            reason => format!(", as {reason}"),
        };
        let (at, goal) = (site.name(route.at), site.name(route.goal?));
        Some(format!("does not get from {at} to {goal}{why}"))
    }

    fn work_passages(&mut self, site: &mut OnSite) {
        let (clock, timing, passages) =
            (self.clock, self.options.timing, &mut site.robots.passages);
        passages.step(self.time, clock);
        let answers = clock >= site.next_answers;
        if answers {
            site.next_answers = clock + timing.heartbeat;
        }
        for ((robot, _), driver) in self.scenario.team.robots().zip(&self.drivers) {
            let route = driver.route().filter(|_| driver.enabled(clock).is_some());
            for &passage in route.iter().flat_map(|it| &it.requests) {
                passages.ask(passage, clock + KEPT_OPEN * timing.valid_for);
                (site.answers).extend(answers.then(|| (robot, passage, passages.is_open(passage))));
            }
        }
    }

    fn drive(&mut self, OnSite { robots, audit, .. }: &mut OnSite, robot: RobotId) {
        let (driver, clock) = (&mut self.drivers[robot.index()], self.clock);
        let Some(vehicle) = &mut robots.vehicles[robot.index()] else {
            return;
        };
        let (site, was_astray) = (&*robots.site, vehicle.is_astray);
        let is_kept = vehicle.is_gone || clock < vehicle.kept_until || self.injector.is_off(robot);
        let is_silent = clock < vehicle.silent_until;
        let is_stopped = driver
            .enabled(clock)
            .is_none_or(|it| it.phase == Phase::Halted)
            || driver.is_held_by_operator();
        let is_troubled = is_kept || is_silent || is_stopped;
        // One that is taken away is in nobody's way once the nodes have had time to hear of that.
        audit.observe(robot, driver.route(), is_troubled && !vehicle.is_gone);
        vehicle.strides.clear();
        if is_kept {
            return;
        }
        if !is_silent && vehicle.reported != vehicle.at {
            driver.reach(site.name(vehicle.at));
            vehicle.reported = vehicle.at;
        }
        let released = driver.released(clock, site);
        vehicle.drive(
            site,
            (self.time - TICK, self.time),
            released,
            &mut robots.random,
        );
        for stride in vehicle
            .strides
            .iter()
            .filter(|it| it.arrived.is_some() && !is_silent)
        {
            vehicle.reported = site.to(stride.lane);
            driver.reach(site.name(vehicle.reported));
        }
        if !vehicle.strides.is_empty() || is_silent && vehicle.silent_until < Duration::MAX {
            self.last_active = self.time;
        }
        if vehicle.is_astray && !was_astray {
            self.robots.referee.expect_stray(robot);
            let text = format!(
                "{} fails to stop at {}",
                vehicle.name,
                site.name(vehicle.at)
            );
            self.narrator.tell(LineKind::Fault, &[robot], text);
        }
        robots.record_moves(robot);
    }

    /// Makes the reading happen that a supervisor gives for a trip that is over.
    fn end_trip(&mut self, site: &mut OnSite, robot: RobotId) {
        let (team, driver) = (&self.scenario.team, &mut self.drivers[robot.index()]);
        let Some((vehicle, (_, reading))) =
            (site.robots.vehicle(robot)).zip(driver.route().and_then(|it| it.ends_with))
        else {
            return;
        };
        let can_happen = vehicle.lane().is_none()
            && !self.injector.is_off(robot)
            && !self.robots.is_behind(robot)
            && self.robots.referee.truth.is_possible(reading);
        if !can_happen || driver.take_trip_end(self.clock).is_none() {
            return;
        }
        let trips = team
            .robot(robot)
            .travel()
            .into_iter()
            .flat_map(|it| it.trips.values());
        let goals = Vec::from_iter(trips.filter(|it| it.arrives == reading).map(|it| it.to));
        match goals.first() {
            Some(&goal) => {
                let (is_true, referee) = (goals.contains(&vehicle.at), &mut self.robots.referee);
                (site.audit).judge_arrival(&site.robots, (robot, goal), is_true, referee);
                site.robots.served += 1;
            }
            None => site.robots.refused += 1,
        }
        self.robots.raise(self.time, reading);
    }

    fn follow_goals(
        &mut self,
        OnSite { robots, audit, .. }: &mut OnSite,
        robot: RobotId,
        is_told: bool,
    ) {
        let (index, referee) = (robot.index(), &mut self.robots.referee);
        let vehicle = robots.vehicles[index].as_ref().filter(|it| !it.is_gone);
        let Some((queue, vehicle)) = robots.goals[index].as_mut().zip(vehicle) else {
            return;
        };
        let (times, driver) = ((self.time, self.clock), &mut self.drivers[index]);
        let (what, goal) =
            match queue.step(times, (&robots.site, vehicle), driver, &mut robots.random) {
                Some(GoalEnd::Served(goal, is_true)) => {
                    audit.judge_arrival(robots, (robot, goal), is_true, referee);
                    robots.served += 1;
                    ("has come to", goal)
                }
                Some(GoalEnd::Refused(goal)) => {
                    audit.judge_refusal(robots, (robot, goal), referee);
                    robots.refused += 1;
                    ("has no way to", goal)
                }
                None => return,
            };
        self.last_active = self.time;
        if is_told {
            let name = self.scenario.team.robot(robot).name();
            let text = format!("{name} {what} {}", robots.site.name(goal));
            self.narrator.tell(LineKind::World, &[robot], text);
        }
    }

    /// Follows what a robot's nodes say of whether each of its trips `is_stuck`.
    fn follow_stuck(&mut self, robot: RobotId, is_stuck: impl Fn(EventId) -> Option<bool>) {
        let own = self.scenario.team.robot(robot);
        let Some((OnSite { robots, audit, .. }, travel)) = self.site.as_mut().zip(own.travel())
        else {
            return;
        };
        for (&command, trip) in &travel.trips {
            if let Some(is_stuck) = is_stuck(command)
                && audit.follow_stuck(
                    robots,
                    (robot, command, trip.to),
                    is_stuck,
                    &mut self.robots.referee,
                )
            {
                let (name, place) = (own.name(), robots.site.name(trip.to));
                let command = self.scenario.team.event_name(command);
                let text = match is_stuck {
                    true => format!("{name} has no way to {place}, so {command} is stuck"),
                    false => format!("{name} has a way to {place} again, so {command} is repaired"),
                };
                self.narrator.tell(LineKind::Fault, &[robot], text);
            }
        }
    }
}
