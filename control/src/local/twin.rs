//! The faulty closed loop of section V, for as long as the diagnoser is uncertain.
//!
//! The diagnoser's own states are sets of labelled states, and there can be exponentially many.
//! Whether it is certain, though, depends only on whether a healthy robot could have made the same
//! observations. So this search pairs the true state with the healthy belief, as a twin plant does:
//! for a robot with no unobservable events, that is at worst quadratic.

use indexmap::IndexSet;
use regroup_automata::{Budget, EventId, EventSet, LimitReached, StateId};
use rustc_hash::FxBuildHasher;

use super::analysis::{Analysis, Beliefs, supervisor_step};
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
    analysis: &'a Analysis<'a>,
    pub beliefs: Beliefs<'a>,
    silent: &'a EventSet,
    pairs: IndexSet<Pair, FxBuildHasher>,
    /// For each pair but the first: the one before it, the event between, and whether it was missed.
    parents: Vec<(u32, EventId, bool)>,
}

impl<'a> Twin<'a> {
    pub fn new(
        analysis: &'a Analysis<'a>,
        silent: &'a EventSet,
        budget: &Budget,
    ) -> Result<Self, LimitReached> {
        let beliefs = analysis.beliefs(budget)?;
        let start = Pair {
            belief: beliefs.automaton.initial(),
            truth: analysis.robot.plant().initial(),
            dead: false,
        };
        Ok(Self {
            analysis,
            beliefs,
            silent,
            pairs: IndexSet::from_iter([start]),
            parents: Vec::new(),
        })
    }

    /// The number of pairs found so far.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    pub fn pair(&self, index: usize) -> Pair {
        self.pairs[index]
    }

    /// Replaces `moves` by those that leave a pair. The supervisor refuses no reading.
    pub fn moves(&self, index: usize, moves: &mut Vec<Move>) {
        let (robot, pair) = (self.analysis.robot, self.pairs[index]);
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
        let (index, new) = self.pairs.insert_full(pair);
        if new {
            self.parents.push((from as u32, step.event, step.missed));
            budget.charge(self.pairs.len())?;
        }
        Ok(Some(index))
    }

    /// A shortest history to a pair and on through `last`. Each sensor fails as late as it can.
    pub fn history(&self, index: usize, last: Option<&Move>) -> Vec<Step> {
        let parent = |index: usize| Some(self.parents[index.checked_sub(1)?]);
        let last = last.map(|step| (index as u32, step.event, step.missed));
        let earlier = std::iter::successors(parent(index), |step| parent(step.0 as usize));
        let backwards: Vec<_> = last.into_iter().chain(earlier).collect();

        let (analysis, mut steps) = (self.analysis, Vec::new());
        let mut healthy = true;
        for (from, event, missed) in backwards.into_iter().rev() {
            if missed {
                let step = Step::Missed(vec![analysis.id], event);
                analysis.push_after_failure(&mut steps, FaultKind::Silent, step);
                healthy = false;
                continue;
            }
            // Only the faulty closed loop has the readings that the supervisor lacks.
            let supervisor = self.beliefs.supervisor(self.pairs[from as usize].belief);
            if healthy && supervisor_step(analysis.robot, supervisor, event).is_none() {
                let sensor = self.silent.iter().next();
                steps.extend(sensor.map(|sensor| analysis.failure(FaultKind::Silent, sensor)));
                healthy = false;
            }
            steps.push(Step::Event(event));
        }
        steps
    }
}
