//! Stress runs: any team's real state machines, with random robots, faults and network trouble.
//!
//! A run needs no world. Its robots do whatever their plants allow, its network delays, loses,
//! repeats and reorders, and its nodes die. Then the trouble ends. A referee that knows the true
//! history checks the protocol's guarantees all along, and that the team recovers.

mod referee;
mod robots;
mod trouble;
mod truth;

#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_control::runtime::Note;
use regroup_control::runtime::wire::{Message, Node};
use regroup_control::{History, Outcome, Team};

use crate::cluster::{Cluster, Conditions};
use referee::Referee;
use robots::Robots;
use trouble::Schedule;

/// How often the robots act.
const TICK: Duration = Duration::from_millis(20);

/// How long a calm team may take to recover, or to do its next event, deadlines apart.
const PATIENCE: Duration = Duration::from_secs(4);

/// A mission that has not finished after this many events for each robot is ended.
const EVENTS_PER_ROBOT: usize = 40;

/// What happened in one run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trial {
    /// The seed, which repeats it exactly.
    pub seed: u64,
    /// What truly happened.
    pub history: History,
    /// The outcome of the last plan.
    pub outcome: Outcome,
    /// Whether every plant and spec is marked at the end.
    pub finished: bool,
    /// The guarantees that were broken, in words. The run ends at the first.
    pub violations: Vec<String>,
    /// What the nodes had to tell: when, who and what.
    pub notes: Vec<(Duration, Node, Note)>,
}

/// Runs one team under stress, any number of times.
#[derive(Clone, Debug)]
pub struct Stress {
    team: Arc<Team>,
    /// A cluster at time zero, since starting a supervisor takes some work.
    cluster: Cluster,
}

impl Stress {
    /// Prepares for a team in which each robot has a supervisor.
    pub fn new(team: Arc<Team>) -> Result<Self, String> {
        let cluster = Cluster::new(Arc::clone(&team), Conditions::default(), 0)?;
        Ok(Self { team, cluster })
    }

    /// One run.
    pub fn run(&self, seed: u64) -> Trial {
        let team = &*self.team;
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut cluster = self.cluster.clone();
        cluster.rng = Pcg64Mcg::from_rng(&mut rng);
        let mut schedule = Schedule::random(team, &mut cluster, &mut rng);
        let mut robots = Robots::random(team, cluster.conditions.timing, &mut rng);
        let mut referee = Referee::new(team);

        let (mut now, mut events) = (Duration::ZERO, 0);
        let (mut last_change, mut last_progress) = (Duration::ZERO, 0);
        while referee.is_watching() {
            now += TICK;
            for delivery in cluster.advance(now) {
                if delivery.to_driver {
                    robots.deliver(delivery.at, &delivery.message, &mut referee);
                } else {
                    referee.watch(delivery.at, &delivery.message);
                    robots.watch(&delivery.message);
                }
            }
            if !referee.is_watching() {
                break;
            }
            schedule.apply(now, &mut cluster, &mut robots);
            let calm = schedule.is_over();
            if calm {
                robots.urge();
            }
            let long = events >= EVENTS_PER_ROBOT * team.robots().len();
            let done = calm && (long || referee.truth.is_finished() && !robots.awaits_faults());
            let messages: Vec<Message> = robots.act(now, !done, &mut referee, &mut rng);
            messages
                .into_iter()
                .for_each(|message| cluster.send(message));

            events = referee.truth.history.0.len();
            let progress = events + referee.timeouts.min(EVENTS_PER_ROBOT);
            if !calm || progress != last_progress {
                (last_change, last_progress) = (now, progress);
            }
            let idle = now >= last_change + PATIENCE.saturating_add(referee.truth.longest_wait());
            let at_rest = done && robots.are_at_rest(&referee.truth) && referee.is_at_rest();
            if at_rest || idle && (done || !robots.hurry()) {
                referee.conclude(long, robots.have_every_grant(&referee.truth));
            }
        }
        Trial {
            seed,
            outcome: referee.outcome(),
            finished: referee.truth.is_finished(),
            history: referee.truth.history,
            violations: referee.violations,
            notes: cluster.take_notes(),
        }
    }
}
