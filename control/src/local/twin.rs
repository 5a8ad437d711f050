//! The faulty closed loop of section V, for as long as the diagnoser is uncertain.
//!
//! The diagnoser's own states are sets of labelled states, and there can be exponentially many.
//! Whether it is certain, though, depends only on whether a healthy robot could have made the same
//! observations. So this search pairs the true state with the healthy belief, as a twin plant does:
//! for a robot with no unobservable events, that is at worst quadratic.

use regroup_automata::graph::SearchTree;
use regroup_automata::{Budget, EventId, EventSet, LimitReached, StateId};

use super::nominal::{Beliefs, NominalLoop, supervisor_step};
use crate::{FaultKind, Step};

/// Where the robot believes that it is, and where it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pair {
    pub belief: StateId,
    pub truth: StateId,
    /// Whether the sensors have died, so that none of their readings gets through any more.
    pub dead: bool,
}

/// One transition of the faulty closed loop.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub event: EventId,
    pub missed: bool,
    pub truth: StateId,
    /// `None` if no healthy robot could have observed this: the diagnoser is now certain.
    pub belief: Option<StateId>,
}

/// A breadth-first search, which its user drives. Pairs are numbered as they are found.
pub(super) struct Twin<'a> {
    nominal: &'a NominalLoop<'a>,
    pub beliefs: Beliefs<'a>,
    silent: &'a EventSet,
    /// Each edge is an event, and whether it was missed.
    pairs: SearchTree<Pair, (EventId, bool)>,
}

impl<'a> Twin<'a> {
    pub fn new(
        nominal: &'a NominalLoop<'a>,
        silent: &'a EventSet,
        budget: &Budget,
    ) -> Result<Self, LimitReached> {
        let beliefs = nominal.beliefs(budget)?;
        let start = Pair {
            belief: beliefs.automaton.initial(),
            truth: nominal.robot.plant().initial(),
            dead: false,
        };
        Ok(Self {
            nominal,
            beliefs,
            silent,
            pairs: SearchTree::new([start]),
        })
    }

    /// The number of pairs found so far.
    pub fn len(&self) -> usize {
        self.pairs.node_count()
    }

    pub fn pair(&self, index: usize) -> Pair {
        *self.pairs.node(index)
    }

    /// Replaces `moves` by those that leave a pair. The supervisor refuses no reading.
    pub fn moves(&self, index: usize, moves: &mut Vec<Move>) {
        let (robot, pair) = (self.nominal.robot, self.pair(index));
        let supervisor = self.beliefs.supervisor(pair.belief);
        moves.clear();
        for &(event, truth) in robot.plant().transitions(pair.truth) {
            let hidden = robot.unobservable().contains(event);
            let next = self.beliefs.automaton.step(pair.belief, event);
            if next.is_none()
                && robot.commands().contains(event)
                && supervisor_step(robot, supervisor, event).is_none()
            {
                continue;
            }
            let lossy = !hidden && self.silent.contains(event);
            let mut add = |missed, belief| {
                moves.push(Move {
                    event,
                    missed,
                    truth,
                    belief,
                })
            };
            if !(lossy && pair.dead) {
                add(false, if hidden { Some(pair.belief) } else { next });
            }
            if lossy {
                add(true, Some(pair.belief));
            }
        }
    }

    /// The number of the pair that `step` leads to from `from`, unless it makes the diagnoser certain.
    pub fn visit(
        &mut self,
        from: usize,
        step: &Move,
        dead: bool,
        budget: &Budget,
    ) -> Result<Option<usize>, LimitReached> {
        let (Some(belief), truth) = (step.belief, step.truth) else {
            return Ok(None);
        };
        let pair = Pair {
            belief,
            truth,
            dead,
        };
        self.pairs
            .insert(from, (step.event, step.missed), pair, budget)
            .map(Some)
    }

    /// A shortest history to a pair and on through `last`. Each sensor fails as late as it can.
    pub fn history(&self, index: usize, last: Option<&Move>) -> Vec<Step> {
        let trail = self.pairs.trail(index);
        let sources = [trail.start]
            .into_iter()
            .chain(trail.steps.iter().map(|step| step.1));
        let edges = trail.steps.iter().map(|step| step.0);
        let edges = edges.chain(last.map(|step| (step.event, step.missed)));
        let (nominal, mut steps) = (self.nominal, Vec::new());
        let mut healthy = true;
        for (from, (event, missed)) in sources.zip(edges) {
            if missed {
                let step = Step::Missed(vec![nominal.id], event);
                nominal.push_after_failure(&mut steps, FaultKind::Silent, step);
                healthy = false;
                continue;
            }
            // Only the faulty closed loop has the readings that the supervisor lacks.
            let supervisor = self.beliefs.supervisor(from.belief);
            if healthy && supervisor_step(nominal.robot, supervisor, event).is_none() {
                let sensor = self.silent.iter().next();
                steps.extend(sensor.map(|sensor| nominal.failure(FaultKind::Silent, sensor)));
                healthy = false;
            }
            steps.push(Step::Event(event));
        }
        steps
    }
}
