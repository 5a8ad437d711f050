//! Injecting disturbances: the scenario's on its triggers, and the caller's at once.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use regroup_control::runtime::Translation;
use regroup_control::runtime::wire::{EventKind, Node};
use regroup_control::{RobotId, prose};
use regroup_traffic::Closure;

use super::site::OnSite;
use super::{HostAction, Simulator};
use crate::cluster::renamed;
use crate::referee::Truth;
use crate::scenario::{Injection, Moment, Trigger};
use crate::{Disturbance, InjectionError, LineKind};

/// A moment of the scenario, with its delay drawn.
#[derive(Debug)]
pub(super) struct Alarm {
    trigger: Trigger,
    delay: Duration,
    /// The world's time at which it rings, once its trigger has come.
    pub(super) due: Option<Duration>,
}

impl Alarm {
    pub(super) fn new(moment: &Moment, random: &mut impl Rng) -> Self {
        Self {
            trigger: moment.trigger.clone(),
            delay: moment.delay.draw(random),
            due: None,
        }
    }

    /// Whether its moment has come by the world's `time`.
    pub(super) fn rings(
        &mut self,
        time: Duration,
        (truth, site): (&Truth, Option<&OnSite>),
        hold_seen: bool,
    ) -> bool {
        let since = match &self.trigger {
            Trigger::Start => Some(Duration::ZERO),
            Trigger::After(event, times) => (truth.count_named(event) >= *times).then_some(time),
            Trigger::Hold => hold_seen.then_some(time),
            Trigger::Reach(robot, place) => {
                let vehicle = site.zip(truth.team.robot_named(robot).ok());
                let vehicle = vehicle.and_then(|(site, robot)| site.robots.vehicle(robot));
                vehicle.filter(|it| it.at == *place).map(|_| time)
            }
            Trigger::LastStep => Some(time),
        };
        self.due = self.due.or(since.map(|it| it + self.delay));
        self.due.is_some_and(|it| it <= time)
    }
}

#[derive(Debug)]
pub(super) struct FaultInjector {
    /// The scenario's trouble that has not struck yet.
    planned: Vec<(Injection, Alarm)>,
    /// That which has, and the world's time at which it does again.
    recurring: Vec<(Injection, Duration)>,
    /// Draws those times, and the victims that the scenario leaves open.
    random: Pcg64,
    /// What it has closed for a while, and the clock at which each is opened.
    closed: Vec<(Closure, Duration)>,
    /// The robots that are switched off, and the clock at which each is on again.
    off: Vec<(RobotId, Option<Duration>)>,
    /// What is down, with a driver standing for its link, and the clock at which it comes back.
    down: Vec<(Node, Option<Duration>)>,
    pub(super) hold_seen: bool,
    pub(super) actions: Vec<HostAction>,
}

impl FaultInjector {
    pub(super) fn new(injections: &[Injection], random: &mut Pcg64) -> Self {
        let own = Pcg64::from_rng(&mut random.clone());
        let planned = (injections.iter()).map(|it| (it.clone(), Alarm::new(&it.moment, random)));
        // One that recurs may be over before its first time.
        let is_in_time =
            |(it, alarm): &(Injection, Alarm)| it.recurs.is_none_or(|it| alarm.delay <= it.1);
        Self {
            planned: planned.filter(is_in_time).collect(),
            recurring: Vec::new(),
            random: own,
            closed: Vec::new(),
            down: Vec::new(),
            off: Vec::new(),
            hold_seen: false,
            actions: Vec::new(),
        }
    }

    pub(super) fn is_linked(&self, robot: RobotId) -> bool {
        !self.is_down(Node::Driver(robot))
    }

    pub(super) fn is_down(&self, node: Node) -> bool {
        self.down.iter().any(|&(it, _)| it == node)
            || robot_of(node).is_some_and(|it| self.is_off(it))
    }

    pub(super) fn is_off(&self, robot: RobotId) -> bool {
        self.off.iter().any(|it| it.0 == robot)
    }

    pub(super) fn is_off_for_good(&self, robot: RobotId) -> bool {
        self.off.contains(&(robot, None))
    }

    /// Whether `node` is down, and will be started again.
    pub(super) fn will_return(&self, node: Node) -> bool {
        self.down.iter().any(|it| it.0 == node && it.1.is_some())
    }

    /// Goes on with the ids of another edition of the team.
    pub(super) fn translate(&mut self, translation: Translation) {
        self.off
            .retain_mut(|it| translation.robot(it.0).map(|robot| it.0 = robot).is_some());
        self.down
            .retain_mut(|it| renamed(translation, it.0).map(|node| it.0 = node).is_some());
    }

    /// Whether trouble will strike, or end, with nothing more happening first.
    pub(super) fn has_pending(&self) -> bool {
        self.planned.iter().any(|it| it.1.due.is_some())
            || self.down.iter().any(|it| it.1.is_some())
            || self.off.iter().any(|it| it.1.is_some())
            || !self.closed.is_empty()
    }

    /// The scenario's trouble that has not struck.
    pub(super) fn unused(&self) -> impl Iterator<Item = &str> {
        self.planned.iter().map(|it| &*it.0.description)
    }
}

impl Simulator {
    /// Makes disturbance now, or says why not. It shows in the next [`poll`](Self::poll).
    pub fn try_inject(&mut self, disturbance: Disturbance) -> Result<(), InjectionError> {
        disturbance.check(&self.scenario.team)?;
        if !matches!(self.stage, super::Stage::Running) {
            return Err(InjectionError::NotRunning);
        }
        self.strike(disturbance);
        Ok(())
    }

    /// Ends the outages that are over, and lets the trouble that is due strike.
    pub(super) fn inject_due(&mut self) {
        let over =
            |(_, until): &mut (Node, Option<Duration>)| until.is_some_and(|it| it <= self.clock);
        for (node, _) in self.injector.down.extract_if(.., over).collect::<Vec<_>>() {
            self.bring_up(node);
            self.tell_outage(node, "is back", "is started again");
        }
        let is_on = |it: &mut (_, Option<Duration>)| it.1.is_some_and(|it| it <= self.clock);
        for (robot, _) in Vec::from_iter(self.injector.off.extract_if(.., is_on)) {
            self.bring_up(Node::Supervisor(robot));
            self.bring_up(Node::Diagnoser(robot));
            self.tell_power(robot, "on");
        }
        let reopened = self.injector.closed.extract_if(.., |it| it.1 <= self.clock);
        let mut due = Vec::from_iter(reopened.map(|it| Disturbance::Open(it.0)));
        let (truth, time, injector) = (&self.robots.referee.truth, self.time, &mut self.injector);
        let again = Vec::from_iter(injector.recurring.extract_if(.., |it| it.1 <= time));
        let mut strikes = |injection: &Injection| {
            let choice = injector
                .random
                .random_range(0..injection.choices(&truth.team).max(1));
            let found = injection.disturbance(&truth.team, choice);
            if let Some((every, until)) = injection.recurs.filter(|_| found.is_some()) {
                let next = time + every.draw(&mut injector.random).max(super::TICK);
                (injector.recurring).extend((next <= until).then(|| (injection.clone(), next)));
            }
            due.extend(found);
            found.is_some()
        };
        again.iter().for_each(|it| _ = strikes(&it.0));
        // One that is about a robot that has not joined waits for it.
        injector.planned.retain_mut(|(injection, alarm)| {
            !(alarm.rings(time, (truth, self.site.as_ref()), injector.hold_seen)
                && strikes(injection))
        });
        due.into_iter().for_each(|it| self.strike(it));
    }

    /// Has a node started, unless something else keeps it down.
    pub(super) fn bring_up(&mut self, node: Node) {
        if !matches!(node, Node::Driver(_)) && !self.injector.is_down(node) {
            self.injector.actions.push(HostAction::Restart(node));
        }
    }

    fn tell_power(&mut self, robot: RobotId, how: &str) {
        let text = format!(
            "{} is switched {how}",
            self.scenario.team.robot(robot).name()
        );
        self.narrator.tell(LineKind::Outage, &[robot], text);
    }

    fn strike(&mut self, disturbance: Disturbance) {
        self.last_active = self.time;
        match disturbance {
            Disturbance::Close { closure, lasting } => {
                self.injector.closed.retain(|it| it.0 != closure);
                (self.injector.closed)
                    .extend(lasting.map(|it| (closure, self.clock.saturating_add(it))));
                self.call_to_close(closure, true);
            }
            Disturbance::Open(closure) => {
                self.injector.closed.retain(|it| it.0 != closure);
                self.call_to_close(closure, false);
            }
            Disturbance::Silence { robot, lasting } => {
                let until = lasting.map_or(Duration::MAX, |it| self.clock.saturating_add(it));
                self.vehicle_mut(robot)
                    .into_iter()
                    .for_each(|it| it.silent_until = until);
                let name = self.scenario.team.robot(robot).name();
                let text = format!("{name} stops telling of the places that it comes to");
                self.narrator.tell(LineKind::Fault, &[robot], text);
            }
            Disturbance::Overshoot(robot) => {
                self.vehicle_mut(robot)
                    .into_iter()
                    .for_each(|it| it.overshoots = true);
            }
            Disturbance::Fault { fault, reported } => {
                self.site
                    .iter_mut()
                    .for_each(|it| it.audit.own_fault(fault));
                if self.robots.fail(fault) || reported {
                    self.narrator.fault(fault, reported);
                }
                self.pass_on_occurrences();
                if reported {
                    self.robots.referee.truth.feel(fault);
                    let name = self.scenario.team.event_name(fault.event);
                    self.drivers[fault.robot.index()].say(EventKind::Fault(fault.kind), name);
                }
            }
            Disturbance::DropLink { robot, lasting } => {
                self.take_down(Node::Driver(robot), lasting)
            }
            Disturbance::Kill { node, lasting } => self.take_down(node, lasting),
            Disturbance::SwitchOff { robot, lasting } => {
                let injector = &mut self.injector;
                injector
                    .actions
                    .extend(disturbance.victims().into_iter().map(HostAction::Kill));
                injector.off.retain(|it| it.0 != robot);
                injector
                    .off
                    .push((robot, lasting.map(|it| self.clock.saturating_add(it))));
                let unsent = self.unsent.iter().filter(|it| it.0 == robot);
                let how = match prose::list(unsent.map(|it| self.scenario.team.event_name(it.1))) {
                    none if none.is_empty() => "off".to_owned(),
                    events => {
                        format!("off before it has reported {events}, so no node knows of that")
                    }
                };
                self.tell_power(robot, &how);
            }
        }
    }

    /// What is down already stays down for the new length of time.
    fn take_down(&mut self, node: Node, lasting: Option<Duration>) {
        if !self.injector.is_down(node) {
            if !matches!(node, Node::Driver(_)) {
                self.injector.actions.push(HostAction::Kill(node));
            }
            self.tell_outage(node, "drops", "is killed");
        }
        self.injector.down.retain(|&(it, _)| it != node);
        self.injector
            .down
            .push((node, lasting.map(|it| self.clock.saturating_add(it))));
        if node == Node::Coordinator {
            self.lose_reload();
        }
    }

    fn tell_outage(&mut self, node: Node, of_link: &str, of_node: &str) {
        let team = &self.scenario.team;
        let text = match node {
            Node::Driver(robot) => format!(
                "{}'s link to its supervisor {of_link}",
                team.robot(robot).name()
            ),
            _ => format!("{} {of_node}", node.describe(team)),
        };
        self.narrator
            .tell(LineKind::Outage, robot_of(node).as_slice(), text);
    }
}

fn robot_of(node: Node) -> Option<RobotId> {
    match node {
        Node::Driver(robot) | Node::Supervisor(robot) | Node::Diagnoser(robot) => Some(robot),
        Node::Coordinator => None,
    }
}
