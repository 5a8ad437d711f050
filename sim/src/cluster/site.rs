//! What passes between the nodes of a team with a site, beside the protocol's messages.
//!
//! A supervisor's progress travels with its enabled set, and only to the supervisors that wait for it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use regroup_control::RobotId;
use regroup_control::runtime::wire::{Node, Packet};
use regroup_traffic::Passage;

use super::{Cluster, Due, Process, Program};

/// Whose progress each supervisor waits for, by its latest route.
#[derive(Clone, Debug, Default)]
pub(super) struct Listeners {
    predecessors: BTreeMap<RobotId, Vec<RobotId>>,
    /// The same the other way round.
    successors: BTreeMap<RobotId, BTreeSet<RobotId>>,
}

impl Listeners {
    fn follow(&mut self, robot: RobotId, predecessors: &[RobotId]) {
        let known = self.predecessors.entry(robot).or_default();
        if known != predecessors {
            for &other in known.iter() {
                self.successors.entry(other).or_default().remove(&robot);
            }
            for &other in predecessors {
                self.successors.entry(other).or_default().insert(robot);
            }
            *known = predecessors.to_vec();
        }
    }

    fn of(&self, robot: RobotId) -> Vec<RobotId> {
        Vec::from_iter(self.successors.get(&robot).into_iter().flatten().copied())
    }
}

impl Cluster {
    /// A door or a lift tells a robot's supervisor whether it stands open for that robot.
    pub(crate) fn send_passage(&mut self, robot: RobotId, passage: Passage, is_open: bool) {
        if !self.cut.contains(&Node::Supervisor(robot)) {
            self.carry(|| Due::Passage(robot, passage, is_open));
        }
    }

    /// Hands such an answer to the supervisor, now.
    pub(crate) fn deliver_passage(&mut self, robot: RobotId, passage: Passage, is_open: bool) {
        let (now, to) = (self.now, Process::from(Node::Supervisor(robot)));
        if let Some((Program::Supervisor(supervisor), now)) = self.host(to).program(now) {
            supervisor.hear_passage(now, passage, is_open);
            self.turn_soon(to);
        }
    }

    /// Sends the progress in `packet`, if it has any, to those that wait for it.
    pub(super) fn spread_progress(&mut self, from: Process, packet: &Arc<Packet>) {
        let (Node::Supervisor(robot), Some(route)) = (from.node, packet.route()) else {
            return;
        };
        if !from.twin {
            self.listeners.follow(robot, &route.predecessors);
        }
        if route.progress.is_some() {
            for listener in self.listeners.of(robot) {
                self.transmit(from, Node::Supervisor(listener).into(), packet);
            }
        }
    }
}
