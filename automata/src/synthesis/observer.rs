//! The closed loop under a supervisor that does not see every event.
//!
//! The supervisor knows an *estimate*: the states that fit what it has seen and what it has
//! allowed. The closed loop is on pairs of an estimate and one of its states.
//!
//! At each estimate it enables the hidden controllable events one by one while that is safe, and
//! then each visible event that is safe. Since enabling more never makes a state safer, no safe
//! supervisor allows strictly more (Ben Hadj-Alouane, Lafortune and Lin, "Centralized and distributed
//! algorithms for on-line synthesis of maximal control policies under partial observation", 1996).
//!
//! It decides on events while it closes a set, and takes decisions back, so it cannot use the plain
//! [`Observer`](crate::graph::Observer).

use std::ops::Range;

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::{Automaton, Budget, Builder, EventId, EventSet, LimitReached, StateId};

#[derive(Clone, PartialEq, Eq, Hash)]
struct Estimate {
    /// In ascending order.
    states: Box<[StateId]>,
    /// The hidden events that are disabled until the next observation.
    disabled: EventSet,
}

impl Estimate {
    fn position(&self, state: StateId) -> usize {
        self.states
            .binary_search(&state)
            .expect("an estimate is closed")
    }
}

/// The closed loop of `graph`, and the range of its states that each estimate has.
///
/// The supervisor keeps out of `lost`, which uncontrollable events must not enter. It cannot see
/// `hidden` events, and may disable those of them that are `optional`.
pub(super) fn closed_loop(
    graph: &Automaton,
    lost: &FixedBitSet,
    hidden: &EventSet,
    optional: &EventSet,
    budget: &Budget,
) -> Result<(Automaton, Vec<Range<usize>>), LimitReached> {
    let is_hidden = hidden.table(graph.alphabet());
    let mut estimator = Estimator {
        graph,
        lost,
        optional,
        is_hidden: &is_hidden,
        enabled: hidden.difference(optional).table(graph.alphabet()),
        reached: Vec::new(),
        seen: FixedBitSet::with_capacity(graph.state_count()),
    };
    let first = estimator.estimate(&[graph.initial()]);
    let initial = StateId::new(first.position(graph.initial()));
    let mut classes = Vec::from_iter(std::iter::once(0..first.states.len()));
    let mut estimates = IndexSet::<_, FxBuildHasher>::from_iter([first]);

    let mut builder = Builder::new(graph.alphabet().clone());
    // For each event: the states that it leads to, and then the estimate that it leads to.
    let mut targets = vec![Vec::new(); is_hidden.len()];
    let mut next = vec![None; is_hidden.len()];
    let (mut active, mut transitions) = (Vec::new(), 0);
    for at in 0.. {
        let Some(estimate) = estimates.get_index(at) else {
            break;
        };
        for &(event, target) in estimate.states.iter().flat_map(|&s| graph.transitions(s)) {
            let targets = &mut targets[event.index()];
            if targets.is_empty() {
                active.push(event);
            }
            targets.push(target);
        }
        for event in active.drain(..) {
            let targets = &mut targets[event.index()];
            transitions += targets.len();
            next[event.index()] = if is_hidden[event.index()] {
                (!estimates[at].disabled.contains(event)).then_some(at)
            } else if targets.iter().any(|target| lost.contains(target.index())) {
                None
            } else {
                let (index, new) = estimates.insert_full(estimator.estimate(targets));
                if new {
                    let start = classes[index - 1].end;
                    classes.push(start..start + estimates[index].states.len());
                }
                Some(index)
            };
            targets.clear();
        }
        let pairs = classes[classes.len() - 1].end;
        budget.account(pairs, 8 * (pairs + transitions) + 128 * classes.len())?;
        for &state in &estimates[at].states {
            let row = graph
                .transitions(state)
                .iter()
                .filter_map(|&(event, target)| {
                    let next = next[event.index()]?;
                    Some((
                        event,
                        StateId::new(classes[next].start + estimates[next].position(target)),
                    ))
                });
            builder.push(graph.is_marked(state), false, row);
        }
    }
    Ok((builder.finish(initial), classes))
}

struct Estimator<'a> {
    graph: &'a Automaton,
    lost: &'a FixedBitSet,
    optional: &'a EventSet,
    is_hidden: &'a [bool],
    /// The hidden events that may happen; between calls, those that are not optional.
    enabled: Vec<bool>,
    /// The estimate under way, as a list and as a set.
    reached: Vec<StateId>,
    seen: FixedBitSet,
}

impl Estimator<'_> {
    /// Decides on the optional events, just after an observation that leads to `states`.
    fn estimate(&mut self, states: &[StateId]) -> Estimate {
        let new = states.iter().filter(|state| !self.seen.put(state.index()));
        self.reached.extend(new);
        self.close();
        let mut disabled = EventSet::new();
        while let Some(event) = self.undecided(&disabled) {
            let safe = self.reached.len();
            self.enabled[event.index()] = true;
            self.close();
            if self.reached[safe..]
                .iter()
                .any(|s| self.lost.contains(s.index()))
            {
                self.enabled[event.index()] = false;
                self.forget(safe);
                disabled.insert(event);
            }
        }
        for event in self.optional.iter() {
            self.enabled[event.index()] = false;
        }
        let mut states = Box::<[_]>::from(&self.reached[..]);
        states.sort_unstable();
        self.forget(0);
        Estimate { states, disabled }
    }

    /// The first optional event that could happen. Enabling one that could not would gain nothing,
    /// and might stand in the way of another.
    fn undecided(&self, disabled: &EventSet) -> Option<EventId> {
        if self.optional.is_empty() {
            return None;
        }
        let rows = self.reached.iter().flat_map(|&s| self.graph.transitions(s));
        let open = |event: &EventId| self.is_hidden[event.index()] && !self.enabled[event.index()];
        let events = rows.map(|&(event, _)| event).filter(open);
        events.filter(|&event| !disabled.contains(event)).min()
    }

    fn close(&mut self) {
        let mut at = 0;
        while let Some(&state) = self.reached.get(at) {
            for &(event, target) in self.graph.transitions(state) {
                if self.enabled[event.index()] && !self.seen.put(target.index()) {
                    self.reached.push(target);
                }
            }
            at += 1;
        }
    }

    fn forget(&mut self, keep: usize) {
        for state in self.reached.drain(keep..) {
            self.seen.remove(state.index());
        }
    }
}
