//! Breadth-first construction of an automaton whose states stand for something: tuples, sets, estimates.

use std::hash::Hash;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::{Automaton, Budget, Builder, EventId, EventSet, LimitReached, StateId};

/// What [`explore`] is told about one state. It starts unmarked, allowed and with no transitions.
#[derive(Debug)]
pub struct Expansion<K> {
    /// Whether the state is marked.
    pub marked: bool,
    /// Whether the state is forbidden.
    pub forbidden: bool,
    successors: Vec<(EventId, K)>,
}

impl<K> Expansion<K> {
    /// Adds a transition; at most one for each event.
    pub fn go(&mut self, event: EventId, target: K) {
        self.successors.push((event, target));
    }
}

/// Builds the automaton reachable from `initial`, calling `expand` once for each key.
///
/// Returns the key of each state beside it. States are numbered by their distance from the initial
/// one, so the first state with some property is also a nearest.
pub fn explore<K: Eq + Hash>(
    alphabet: EventSet,
    initial: K,
    budget: &Budget,
    mut expand: impl FnMut(&K, &mut Expansion<K>),
) -> Result<(Automaton, Vec<K>), LimitReached> {
    let mut keys = IndexSet::<K, FxBuildHasher>::from_iter([initial]);
    let mut builder = Builder::new(alphabet);
    let mut expansion = Expansion {
        marked: false,
        forbidden: false,
        successors: Vec::new(),
    };
    let mut row = Vec::new();
    while let Some(key) = keys.get_index(builder.state_count()) {
        (expansion.marked, expansion.forbidden) = (false, false);
        expand(key, &mut expansion);
        for (event, target) in expansion.successors.drain(..) {
            let (index, new) = keys.insert_full(target);
            if new {
                budget.charge(keys.len())?;
            }
            row.push((event, StateId::new(index)));
        }
        builder.push(expansion.marked, expansion.forbidden, row.drain(..));
    }
    Ok((builder.finish(StateId::new(0)), keys.into_iter().collect()))
}
