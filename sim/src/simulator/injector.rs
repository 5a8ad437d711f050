//! Injecting disturbances: the scenario's on its triggers, and the caller's at once.

use std::time::Duration;

use rand::Rng;
use regroup_control::RobotId;
use regroup_control::runtime::wire::{EventKind, Node};

use super::{HostAction, Simulator};
use crate::scenario::{Injection, Trigger};
use crate::{Disturbance, InjectionError, LineKind};

/// A scenario's trouble that has not struck yet.
#[derive(Debug)]
struct Planned {
    disturbance: Disturbance,
    trigger: Trigger,
    delay: Duration,
    /// The world's time at which it strikes, once its trigger has come.
    due: Option<Duration>,
}

#[derive(Debug)]
pub(super) struct FaultInjector {
    planned: Vec<Planned>,
    /// What is down, with a driver standing for its link, and the clock at which it comes back.
    down: Vec<(Node, Option<Duration>)>,
    pub(super) hold_seen: bool,
    pub(super) actions: Vec<HostAction>,
}

impl FaultInjector {
    pub(super) fn new(injections: &[Injection], random: &mut impl Rng) -> Self {
        let planned = injections.iter().map(
            |&Injection {
                 disturbance,
                 trigger,
                 delay,
             }| {
                Planned {
                    disturbance,
                    trigger,
                    delay: delay.draw(random),
                    due: None,
                }
            },
        );
        Self {
            planned: planned.collect(),
            down: Vec::new(),
            hold_seen: false,
            actions: Vec::new(),
        }
    }

    pub(super) fn is_linked(&self, robot: RobotId) -> bool {
        !self.is_down(Node::Driver(robot))
    }

    pub(super) fn is_down(&self, node: Node) -> bool {
        self.down.iter().any(|&(it, _)| it == node)
    }

    /// Whether trouble will strike, or end, with nothing more happening first.
    pub(super) fn has_pending(&self) -> bool {
        self.planned.iter().any(|it| it.due.is_some()) || self.down.iter().any(|it| it.1.is_some())
    }

    /// The scenario's trouble that has not struck.
    pub(super) fn unused(&self) -> impl Iterator<Item = Disturbance> + '_ {
        self.planned.iter().map(|it| it.disturbance)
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
            if !matches!(node, Node::Driver(_)) {
                self.injector.actions.push(HostAction::Restart(node));
            }
            self.tell_outage(node, "is back", "is started again");
        }
        let due = self.injector.planned.extract_if(.., |planned| {
            let triggered = match planned.trigger {
                Trigger::Start => true,
                Trigger::After(event, times) => self.robots.referee.truth.count(event) >= times,
                Trigger::Hold => self.injector.hold_seen,
            };
            triggered && *planned.due.get_or_insert(self.time + planned.delay) <= self.time
        });
        for planned in due.collect::<Vec<_>>() {
            self.strike(planned.disturbance);
        }
    }

    fn strike(&mut self, disturbance: Disturbance) {
        self.last_active = self.time;
        match disturbance {
            Disturbance::Fault { fault, reported } => {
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
        let robots = match node {
            Node::Driver(robot) | Node::Supervisor(robot) | Node::Diagnoser(robot) => vec![robot],
            Node::Coordinator => Vec::new(),
        };
        self.narrator.tell(LineKind::Outage, &robots, text);
    }
}
