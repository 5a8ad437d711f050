//! A scenario in one process: the simulator and all of the team's nodes, on simulated time.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::Budget;
use regroup_control::runtime::wire::{Message, Node, Packet};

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

    /// Starts the team's nodes on the scenario's network, or says why they cannot run.
    pub fn try_new(scenario: &Scenario, seed: u64) -> Result<Self, StartError> {
        Self::try_on_network(
            scenario,
            seed,
            Conditions {
                thinking: THINKING,
                ..scenario.network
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
        let mut cluster = Cluster::new(Arc::clone(scenario.team()), network, seed)?;
        cluster.batch = scenario.team().site().map(|_| TICK);
        Ok(Self {
            simulator: Simulator::new(&scenario, options),
            cluster,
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
        self.step_with_packets(|at, packet| watch(at, &packet.message))
    }

    /// The same, for a caller that needs the messages' extensions.
    #[doc(hidden)]
    pub fn step_with_packets(&mut self, mut watch: impl FnMut(Duration, &Packet)) -> Vec<Line> {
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
        for (robot, passage, is_open) in output.passages {
            self.cluster.send_passage(robot, passage, is_open);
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

    fn observe(&mut self, watch: &mut impl FnMut(Duration, &Packet)) {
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
                watch(at, &packet);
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

#[cfg(test)]
mod tests {
    use regroup_control::runtime::wire::Message;
    use regroup_traffic::Closure;
    use rstest::rstest;

    use super::{Run, Scenario};
    use crate::ViolationKind;
    use crate::cluster::Act;

    /// A robot that is to go to the end of a line, and may take this long to stall.
    fn line(patience: u32) -> Run {
        let folder = tempfile::tempdir().unwrap();
        let write = |name, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
        write(
            "site.yaml",
            "regroup_site: 1\nlanes: [[a, b], [b, c], [c, d], [d, e], [e, f]]",
        );
        write(
            "team.yaml",
            "regroup: 1\nsite: site.yaml\nrobots: {r: {start: a}}",
        );
        let rest = format!("goals: {{r: [f]}}\npatience: {patience}");
        write(
            "run.yaml",
            &format!("regroup_scenario: 1\nteam: team.yaml\n{rest}"),
        );
        Run::try_new(&Scenario::load(folder.path().join("run.yaml")).unwrap(), 0).unwrap()
    }

    #[rstest]
    #[case(40, "nothing moves")]
    #[case(1000, "it has waited for")]
    fn the_referee_sees_a_goal_that_is_never_served(#[case] patience: u32, #[case] words: &str) {
        let mut run = line(patience);
        // The supervisor never hears that its robot has come to a place.
        run.cluster.tamper = Some(|message| {
            if let Message::Event(_, event) = message
                && event.name.starts_with("at: ")
            {
                event.name = "at: a".to_owned();
            }
        });
        let report = run.finish(drop);
        let found = report
            .violations
            .first()
            .map(|it| (it.kind, it.message.contains(words)));
        assert_eq!(found, Some((ViolationKind::Deadlock, true)), "{report}");
    }

    #[test]
    fn the_referee_sees_a_refusal_that_nothing_explains() {
        let mut run = line(40);
        let closure = Closure::named(run.cluster.team().site().unwrap(), &["e"]).unwrap();
        (0..10).for_each(|_| _ = run.step(|_, _| {}));
        assert!(run.cluster.call(Act::SetClosed(closure, true)));
        let report = run.finish(drop);
        assert!(
            report.to_string().contains("and there is a way there"),
            "{report}"
        );
    }
}
