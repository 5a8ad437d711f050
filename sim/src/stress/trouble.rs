//! The trouble of one stress run: how bad the network is, and what fails when.

use std::time::Duration;

use rand::prelude::*;
use regroup_control::runtime::wire::Node;
use regroup_control::{RobotId, Team};

use super::robots::Robots;
use crate::cluster::host::Crash;
use crate::cluster::{Cluster, Conditions};

#[derive(Clone, Copy)]
enum Incident {
    Kill(Node),
    Doom(Node, Crash),
    Restart(Node),
    Cut(RobotId),
    Heal(RobotId),
    CutDriver(RobotId),
    HealDriver(RobotId),
    RestartDriver(RobotId),
    /// The network becomes good. This comes last.
    Calm,
}

/// The incidents still to come, the next last.
pub(super) struct Schedule(Vec<(Duration, Incident)>);

impl Schedule {
    /// Draws a run's trouble, and sets the network's conditions for its start.
    pub(super) fn random(team: &Team, cluster: &mut Cluster, rng: &mut impl Rng) -> Self {
        let mut one_of = |values: [u64; 4]| values[rng.random_range(0..4)];
        cluster.conditions = Conditions {
            jitter: Duration::from_millis(one_of([0, 20, 200, 1500])),
            thinking: Duration::from_millis(one_of([1, 20, 100, 500])),
            loss: one_of([0, 5, 20, 40]) as f64 / 100.0,
            repeats: one_of([0, 0, 10, 30]) as f64 / 100.0,
            ..cluster.conditions
        };
        let window = rng.random_range(500..4000);
        let mut incidents = Vec::new();
        let robots: Vec<_> = team.robots().map(|(id, _)| id).collect();
        let nodes = cluster.nodes();
        for _ in 0..rng.random_range(0..6) {
            let robot = robots[rng.random_range(0..robots.len())];
            let others = [nodes[rng.random_range(0..nodes.len())], Node::Coordinator];
            let node = *others
                .get(rng.random_range(0..4))
                .unwrap_or(&Node::Supervisor(robot));
            let (begin, end) = match rng.random_range(0..7) {
                0 => (Incident::Kill(node), Incident::Restart(node)),
                1 => (
                    Incident::Doom(node, Crash::BeforeSaving),
                    Incident::Restart(node),
                ),
                2 | 3 => (
                    Incident::Doom(node, Crash::BeforeSending),
                    Incident::Restart(node),
                ),
                4 => (Incident::Cut(robot), Incident::Heal(robot)),
                5 => (Incident::CutDriver(robot), Incident::HealDriver(robot)),
                _ => (
                    Incident::RestartDriver(robot),
                    Incident::RestartDriver(robot),
                ),
            };
            let at = rng.random_range(0..window);
            let longest = if rng.random() { 300 } else { 2500 };
            incidents.extend([(at, begin), (at + rng.random_range(1..longest), end)]);
        }
        let last = incidents.iter().map(|(at, _)| at + 1).max();
        incidents.push((window.max(last.unwrap_or(0)), Incident::Calm));
        incidents.sort_by_key(|&(at, _)| std::cmp::Reverse(at));
        Self(
            incidents
                .into_iter()
                .map(|(at, what)| (Duration::from_millis(at), what))
                .collect(),
        )
    }

    pub(super) fn is_over(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn apply(&mut self, now: Duration, cluster: &mut Cluster, robots: &mut Robots) {
        while let Some((_, incident)) = self.0.pop_if(|(at, _)| *at <= now) {
            match incident {
                Incident::Kill(node) => cluster.kill(node),
                Incident::Doom(node, crash) => cluster.doom(node, crash),
                Incident::Restart(node) => cluster.restart(node),
                Incident::Cut(robot) => cluster.cut(robot),
                Incident::Heal(robot) => cluster.heal(robot),
                Incident::CutDriver(robot) => cluster.cut_driver(robot),
                Incident::HealDriver(robot) => cluster.heal_driver(robot),
                Incident::RestartDriver(robot) => robots.restart_driver(robot),
                Incident::Calm => {
                    cluster.conditions = Conditions {
                        timing: cluster.conditions.timing,
                        ..Conditions::default()
                    };
                }
            }
        }
    }
}
