//! The simulated time that the simulator publishes.
//!
//! It runs at a multiple of real time, but never far ahead of the slowest node, as told by that
//! node's heartbeats. A busy machine then makes a run slower, and does not change its story. A node
//! that stays quiet is left behind, so that its death is noticed as it would be in real time.

use std::collections::BTreeMap;
use std::time::Duration;

use regroup_control::runtime::wire::Node;

/// How long, in real time, the clock waits for a node that has gone quiet.
const PATIENCE: Duration = Duration::from_secs(2);

/// How long it waits for a node that is being started.
const START_UP: Duration = Duration::from_secs(20);

/// A node that holds the clock back.
#[derive(Clone, Copy, Debug)]
struct Follower {
    /// The simulated time beyond which the clock waits for it.
    limit: Duration,
    /// How much longer the clock will wait there.
    patience: Duration,
}

/// Turns real time into simulated time.
#[derive(Debug)]
pub(crate) struct Pace {
    time: Duration,
    lead: Duration,
    /// `None` for a node that has been killed, and whose last messages must not count.
    followers: BTreeMap<Node, Option<Follower>>,
}

impl Pace {
    /// For nodes that each speak at least once in a `heartbeat`.
    pub(crate) fn new(heartbeat: Duration) -> Self {
        Self {
            time: Duration::ZERO,
            lead: heartbeat * 2,
            followers: BTreeMap::new(),
        }
    }

    /// Lets `real` time pass, at `speed` simulated seconds to the second, and gives the time.
    pub(crate) fn advance(&mut self, real: Duration, speed: f64) -> Duration {
        let mut target = self.time + real.mul_f64(speed).min(self.lead);
        self.followers.retain(|_, follower| {
            let Some(follower) = follower else {
                return true;
            };
            if follower.limit <= self.time {
                follower.patience = follower.patience.saturating_sub(real);
            }
            !follower.patience.is_zero()
        });
        for follower in self.followers.values().flatten() {
            target = target.min(follower.limit);
        }
        self.time = self.time.max(target);
        self.time
    }

    /// A message has come from `node`.
    pub(crate) fn heard(&mut self, node: Node) {
        if !matches!(self.followers.get(&node), Some(None)) {
            self.follow(node, PATIENCE);
        }
    }

    /// A reload has changed which node is which.
    pub(crate) fn forget_all(&mut self) {
        self.followers.clear();
    }

    /// `node` is dead, and the clock does not wait for it.
    pub(crate) fn killed(&mut self, node: Node) {
        self.followers.insert(node, None);
    }

    /// `node` is being started, which takes no simulated time.
    pub(crate) fn starting(&mut self, node: Node) {
        self.follow(node, START_UP);
    }

    fn follow(&mut self, node: Node, patience: Duration) {
        let limit = self.time + self.lead;
        self.followers
            .insert(node, Some(Follower { limit, patience }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NODE: Node = Node::Coordinator;

    /// The simulated milliseconds after `real` more, at five times real time.
    fn after(pace: &mut Pace, real: u64) -> u128 {
        let step = Duration::from_millis(10);
        let times = (0..real / 10).map(|_| pace.advance(step, 5.0));
        times.max().unwrap().as_millis()
    }

    fn pace() -> Pace {
        let mut pace = Pace::new(Duration::from_millis(200));
        pace.heard(NODE);
        pace
    }

    #[test]
    fn the_clock_waits_for_a_slow_node() {
        let mut pace = pace();
        assert_eq!(after(&mut pace, 40), 200);
        assert_eq!(after(&mut pace, 1000), 400);
        pace.heard(NODE);
        assert_eq!(after(&mut pace, 1000), 800);
    }

    #[test]
    fn a_node_that_stays_quiet_is_left_behind() {
        assert!(after(&mut pace(), 3000) > 4000);
    }

    #[test]
    fn a_killed_node_is_waited_for_only_once_it_is_restarted() {
        let mut pace = pace();
        pace.killed(NODE);
        pace.heard(NODE);
        assert_eq!(after(&mut pace, 1000), 5000);
        pace.starting(NODE);
        assert_eq!(after(&mut pace, 10_000), 5400);
    }
}
