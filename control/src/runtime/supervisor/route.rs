//! What a supervisor says of its robot's journey: to the driver, and to the dispatcher.

use regroup_automata::EventSet;
use regroup_traffic::{Awaited, Obstacle, Standing};

use super::Supervisor;
use super::gate::{self, Clearance};
use super::journey::Journey;
use crate::RobotId;
use crate::runtime::wire::Route;

/// A robot's journey at the end of a turn.
pub(super) struct Travelling {
    /// With no place released. Only the outbox does that, by the gate's leave.
    pub route: Route,
    pub clearance: Clearance,
    pub standing: Standing,
    /// The trips that are stuck only for want of a way.
    pub cut_off: EventSet,
    /// Why it waits, if that is for more than its turn.
    pub delay: String,
}

impl Supervisor {
    pub(super) fn travelling(&self) -> Option<Travelling> {
        let (journey, travel, now) = (
            self.journey.as_ref()?,
            self.robot().travel()?,
            self.times.now,
        );
        let (site, navigator) = (&*journey.site, &journey.memory.navigator);
        let stop = self.why_not_drive().map(|it| it.1);
        let clearance = gate::clearance(site, navigator, stop.is_some(), |it| {
            journey.is_open(now, it)
        });
        let (waits_for, reason, is_lasting) = match stop {
            Some(reason) => (None, reason, false),
            None => self.wait(journey, clearance.places()).unwrap_or_default(),
        };
        let mut predecessors =
            Vec::from_iter(navigator.predecessors().filter_map(|it| self.robot_id(it)));
        predecessors.sort_unstable();
        predecessors.dedup();
        let lanes = navigator.released().chain(navigator.ticketed());
        Some(Travelling {
            delay: if is_lasting {
                reason.clone()
            } else {
                String::new()
            },
            route: Route {
                at: navigator.place(),
                places: lanes.map(|it| site.to(it)).collect(),
                held: navigator.released().len(),
                released: 0,
                goal: navigator.goal(),
                errand: journey.memory.errand,
                ends_with: journey.ending(travel).filter(|_| !self.is_lost()),
                requests: navigator.requests(site, &journey.heard, self.goes_on()),
                progress: navigator.progress(),
                predecessors,
                waits_for,
                reason,
            },
            clearance,
            cut_off: journey.memory.cut_off.clone(),
            standing: navigator.standing(self.ability()),
        })
    }

    fn robot_id(&self, index: usize) -> Option<RobotId> {
        (index < self.team.robots().len()).then(|| RobotId::new(index))
    }

    /// For whom and why a robot is not on its way, and whether that is more than its turn.
    fn wait(&self, journey: &Journey, cleared: usize) -> Option<(Option<RobotId>, String, bool)> {
        let (site, navigator, now) = (&*journey.site, &journey.memory.navigator, self.times.now);
        if cleared > 0 && journey.orders.obstacle != Some(Obstacle::Late) || navigator.has_arrived()
        {
            return None;
        }
        let is_open = |it| journey.is_open(now, it);
        let shut = navigator
            .released()
            .flat_map(|it| site.passages(it))
            .find(|&it| !is_open(it));
        let awaited = shut
            .map(Awaited::Passage)
            .or_else(|| navigator.awaited(site, &journey.heard, is_open));
        let obstacle = match (awaited, navigator.goal()) {
            (Some(Awaited::Passage(it)), _) => {
                return Some((
                    None,
                    format!("it waits for {}", site.describe_passage(it)),
                    true,
                ));
            }
            (Some(Awaited::Robot(robot)), _) => Obstacle::Turn(robot),
            (None, Some(goal)) if journey.orders.cut_off.contains(&goal) => {
                let why = match journey.orders.obstacle {
                    Some(Obstacle::Crowded) => "no room to get past the other robots",
                    _ => "no way",
                };
                return Some((
                    None,
                    format!("there is {why} to `{}`", site.name(goal)),
                    true,
                ));
            }
            (None, Some(_)) if !self.peers.hears_coordinator(now) => {
                return Some((
                    None,
                    "it has no ticket, and the coordinator is not heard".to_owned(),
                    true,
                ));
            }
            (None, _) => journey.orders.obstacle?,
        };
        let robot = obstacle.robot().and_then(|it| self.robot_id(it));
        let name = robot.map_or("", |it| self.team.robot(it).name());
        let reason = match obstacle {
            Obstacle::Turn(_) => format!("it waits for `{name}` to pass"),
            Obstacle::Standing(_) => format!("`{name}` stands in its way, and cannot be moved"),
            Obstacle::Late => {
                let next = site.name(site.to(navigator.released().next()?));
                format!("it has not reported `{next}`, which has long been released to it")
            }
            Obstacle::Crowded => "no way past the other robots has been found yet".to_owned(),
            Obstacle::Unknown(_) => format!(
                "the coordinator has lost its journal, and does not know where `{name}` is; start or \
                 locate that robot, or retire it as gone"
            ),
        };
        Some((robot, reason, !matches!(obstacle, Obstacle::Turn(_))))
    }
}
