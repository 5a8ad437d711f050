//! A scenario in one process: the simulator and all of the team's nodes, on simulated time.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::Budget;
use regroup_control::runtime::wire::{Message, Node};

use crate::cluster::{Cluster, Conditions, Observation};
use crate::simulator::TICK;
use crate::{Call, HostAction, Line, Options, Report, Scenario, Simulator, StartError};

/// How long a plan takes: several ticks, so that trouble can strike in the middle of one.
const THINKING: Duration = Duration::from_millis(200);

/// A run that goes on only when it is stepped. The same seed repeats it exactly.
#[derive(Debug)]
pub struct Run {
    simulator: Simulator,
    cluster: Cluster,
    now: Duration,
    is_reloading: bool,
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
            is_reloading: false,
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
        self.observe(&mut watch);
        // The story is told from the topics, as on ROS 2; unread, the nodes' notes would pile up.
        self.cluster.take_notes();
        let output = self.simulator.poll(self.now);
        for action in output.actions {
            match action {
                HostAction::Kill(node) => {
                    self.is_reloading &= node != Node::Coordinator;
                    self.cluster.host(node).kill();
                }
                HostAction::Restart(node) => self.cluster.start(node),
            }
        }
        output.call.into_iter().for_each(|it| self.call(it));
        for message in output.messages {
            self.cluster.send(message);
        }
        if self.is_reloading {
            // Last, so that all the messages of one step are of one team.
            self.observe(&mut watch);
            self.end_reload();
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

    fn observe(&mut self, watch: &mut impl FnMut(Duration, &Message)) {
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
    }

    fn call(&mut self, call: Call) {
        let answer = match call {
            Call::Reload { team, .. } => match self.cluster.reload(team) {
                Ok(()) => return self.is_reloading = true,
                Err(why) => Err(why.to_string()),
            },
            _ => match call.act(self.cluster.team()) {
                Some(act) if self.cluster.call(act) => Ok(()),
                _ => Err("its node is down, or does not take it".to_owned()),
            },
        };
        self.simulator.answer(answer);
    }

    fn end_reload(&mut self) {
        let Some(answer) = self.cluster.take_reload() else {
            return;
        };
        self.is_reloading = false;
        match answer {
            Ok(_) => {
                let taken = self.simulator.reload(Arc::clone(self.cluster.team()));
                taken.expect("a scenario's world fits each of its teams");
            }
            Err(why) => self.simulator.answer(Err(why.to_string())),
        }
    }
}
