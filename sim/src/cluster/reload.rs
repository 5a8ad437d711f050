//! Reloading the team of a cluster.
//!
//! Processes are known by the ids of the coordinator's team. One that still has an earlier edition
//! hears nothing but the coordinator's new one, and to the others it is a node with another file.

use std::collections::VecDeque;
use std::sync::Arc;

use regroup_control::Team;
use regroup_control::runtime::wire::{Message, Node, Packet};
use regroup_control::runtime::{Refusal, Translation};

use super::{Cluster, Process, Program, nodes};

/// The same node in a reloaded team, if that has its robot.
pub(crate) fn renamed(to: Translation, node: Node) -> Option<Node> {
    Some(match node {
        Node::Driver(robot) => Node::Driver(to.robot(robot)?),
        Node::Supervisor(robot) => Node::Supervisor(to.robot(robot)?),
        Node::Diagnoser(robot) => Node::Diagnoser(to.robot(robot)?),
        Node::Coordinator => Node::Coordinator,
    })
}

impl Cluster {
    /// The coordinator's team.
    pub(crate) fn team(&self) -> &Arc<Team> {
        self.edition.team()
    }

    /// Whether every process has the coordinator's team.
    pub(crate) fn is_of_one_edition(&self) -> bool {
        self.hosts.values().all(|it| it.edition == self.edition)
    }

    pub(super) fn is_behind(&self, process: Process) -> bool {
        self.hosts
            .get(&process)
            .is_some_and(|it| it.edition != self.edition)
    }

    /// Lets the nodes that listen to a supervisor of an earlier edition hear that it has one.
    pub(super) fn publish_foreign(&mut self, from: Process) {
        if let Node::Supervisor(robot) = from.node {
            let packet = Arc::new(Packet::from(Message::Foreign(from.node)));
            let peers = self.team().peers(robot).into_iter().map(Node::Supervisor);
            for to in peers.chain([Node::Coordinator]) {
                self.transmit(from, to.into(), &packet);
            }
        }
    }

    /// An operator calls `regroup/reload`. [`take_reload`](Self::take_reload) has the answer, unless
    /// the coordinator dies first.
    pub(crate) fn reload(&mut self, team: Arc<Team>) -> Result<(), Refusal> {
        let now = self.now;
        let answer = match self.host(Node::Coordinator).program(now) {
            Some((Program::Coordinator(it), now)) => it.reload(now, team),
            _ => Err(Refusal::Reload("its coordinator does not run".to_owned())),
        };
        self.turn(Node::Coordinator.into());
        answer
    }

    /// Ends a reload that has been decided, and starts the nodes of new robots. Call it straight
    /// after [`advance`](Self::advance): all that is observed after a success is of the new team.
    pub(crate) fn take_reload(&mut self) -> Option<Result<String, Refusal>> {
        let (now, run, old) = (self.now, self.starts + 1, Arc::clone(self.team()));
        let answer = self.host(Node::Coordinator).take_reload(now, run)?;
        self.starts = run;
        if answer.is_ok() {
            self.edition = self.host(Node::Coordinator).edition.clone();
            let new = Arc::clone(self.team());
            let to = Translation::new(&old, &new);
            let hosts = std::mem::take(&mut self.hosts).into_iter();
            let rename = |(it, host): (Process, _)| {
                let node = renamed(to, it.node)?;
                Some((Process { node, ..it }, host))
            };
            self.hosts = hosts.filter_map(rename).collect();
            self.cut = self.cut.iter().filter_map(|&it| renamed(to, it)).collect();
            self.agenda.clear();
            self.intercepted.iter_mut().for_each(VecDeque::clear);
            self.alarms.clear();
            self.listeners = Default::default();
            self.observations.clear();
            for process in nodes(&new).into_iter().map(Process::from) {
                match self.hosts.contains_key(&process) {
                    true => self.set_alarm(process),
                    false => self.start(process),
                }
            }
            self.turn(Node::Coordinator.into());
        }
        Some(answer)
    }
}
