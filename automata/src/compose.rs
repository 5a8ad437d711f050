//! Parallel composition: automata synchronise on the events they share and ignore the rest.

use crate::{Automaton, Budget, EventSet, LimitReached, StateId, explore};

/// A composition, which remembers what each of its states is made of.
#[derive(Clone, Debug)]
pub struct Product {
    /// The reachable part of the composition.
    pub automaton: Automaton,
    tuples: Vec<Box<[StateId]>>,
}

impl Product {
    /// The state of each part in `state`, in the order in which the parts were given.
    pub fn parts(&self, state: StateId) -> &[StateId] {
        &self.tuples[state.index()]
    }
}

/// Composes `parts`. A state is marked if it is in every part, and forbidden if it is in any.
pub fn compose(parts: &[&Automaton], budget: &Budget) -> Result<Product, LimitReached> {
    let alphabet: EventSet = parts.iter().flat_map(|a| a.alphabet().iter()).collect();
    let events = alphabet.iter().next_back().map_or(0, |e| e.index() + 1);
    let mut sharers = vec![Vec::new(); events];
    for (index, part) in parts.iter().enumerate() {
        for event in part.alphabet().iter() {
            sharers[event.index()].push(index);
        }
    }

    let initial: Box<[StateId]> = parts.iter().map(|part| part.initial()).collect();
    let (automaton, tuples) = explore(alphabet, initial, budget, |tuple, state| {
        let here = || parts.iter().zip(tuple);
        state.marked = here().all(|(part, &s)| part.is_marked(s));
        state.forbidden = here().any(|(part, &s)| part.is_forbidden(s));
        for (index, (part, &s)) in here().enumerate() {
            for &(event, _) in part.transitions(s) {
                // Only the first part that knows an event proposes it, so it is tried once.
                let sharers = &sharers[event.index()];
                if sharers[0] != index {
                    continue;
                }
                let mut next = tuple.clone();
                let agreed = sharers.iter().try_for_each(|&i| {
                    next[i] = parts[i].step(tuple[i], event)?;
                    Some(())
                });
                if agreed.is_some() {
                    state.go(event, next);
                }
            }
        }
    })?;
    Ok(Product { automaton, tuples })
}
