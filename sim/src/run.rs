//! A scenario in one process: the simulator and all of the team's nodes, on simulated time.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::Budget;
use regroup_control::runtime::wire::Message;

use crate::cluster::{Cluster, Conditions, Observation};
use crate::simulator::TICK;
use crate::{HostAction, Line, Options, Report, Scenario, Simulator, StartError};

/// How long a plan takes: several ticks, so that trouble can strike in the middle of one.
const THINKING: Duration = Duration::from_millis(200);

/// A run that goes on only when it is stepped. The same seed repeats it exactly.
#[derive(Debug)]
pub struct Run {
    simulator: Simulator,
    cluster: Cluster,
    now: Duration,
}

impl Run {
    /// How far one step takes the world.
    pub const STEP: Duration = TICK;

    /// Starts the team's nodes on a good network, or says why they cannot run.
    pub fn try_new(scenario: &Scenario, seed: u64) -> Result<Self, StartError> {
        Self::try_on_network(
            scenario,
            seed,
            Conditions {
                thinking: THINKING,
                ..Conditions::default()
            },
        )
    }

    /// The same, on a network with these delays and losses.
    pub fn try_on_network(
        scenario: &Scenario,
        seed: u64,
        network: Conditions,
    ) -> Result<Self, StartError> {
        let mut scenario = scenario.clone();
        scenario.try_supervise(&Budget::default())?;
        let options = Options {
            seed: Some(seed),
            timing: network.timing,
            ..Options::default()
        };
        Ok(Self {
            simulator: Simulator::new(&scenario, options),
            cluster: Cluster::new(Arc::clone(scenario.team()), network, seed)?,
            now: Duration::ZERO,
        })
    }

    /// The simulator, for its snapshot, its report and whether it is over.
    pub fn simulator(&self) -> &Simulator {
        &self.simulator
    }

    /// The simulator, to inject trouble.
    pub fn simulator_mut(&mut self) -> &mut Simulator {
        &mut self.simulator
    }

    /// Goes on by [`STEP`](Self::STEP), and returns the story of that time. `watch` sees each
    /// message once, as it is published, with the nodes' clock.
    pub fn step(&mut self, mut watch: impl FnMut(Duration, &Message)) -> Vec<Line> {
        self.now += TICK;
        for (at, observation) in self.cluster.advance(self.now) {
            let (process, packets) = match observation {
                Observation::Published(process, packets) => (process, packets),
                Observation::Delivered(_, packet) => {
                    self.simulator.handle_packet(at, &packet);
                    continue;
                }
            };
            self.simulator.published(process, &packets);
            for packet in packets {
                match packet.message {
                    Message::Event(..) => continue,
                    Message::Enabled(..) | Message::Grant(..) => {}
                    _ => self.simulator.handle_packet(at, &packet),
                }
                watch(at, &packet.message);
            }
        }
        // The story is told from the topics, as on ROS 2; unread, the nodes' notes would pile up.
        self.cluster.take_notes();
        let output = self.simulator.poll(self.now);
        for action in output.actions {
            match action {
                HostAction::Kill(node) => self.cluster.host(node).kill(),
                HostAction::Restart(node) => self.cluster.start(node),
            }
        }
        for message in output.messages {
            self.cluster.send(message);
        }
        output.story
    }

    /// Runs to the end, handing each line of the story to `tell`.
    pub fn finish(mut self, mut tell: impl FnMut(Line)) -> Report {
        while !self.simulator.is_over() {
            self.step(|_, _| {}).into_iter().for_each(&mut tell);
        }
        self.simulator.report()
    }
}
