//! Natural projection, by the subset construction.

use std::collections::BTreeSet;

use crate::{Automaton, Budget, EventSet, LimitReached, StateId, explore};

/// The observer of `automaton` that sees only `visible`, and the states that each of its own stands
/// for. A state is marked, or forbidden, if one of those is.
pub fn project(
    automaton: &Automaton,
    visible: &EventSet,
    budget: &Budget,
) -> Result<(Automaton, Vec<Vec<StateId>>), LimitReached> {
    let close = |mut pending: Vec<StateId>| {
        let mut reached = BTreeSet::new();
        while let Some(state) = pending.pop() {
            if reached.insert(state) {
                let row = automaton.transitions(state).iter();
                pending.extend(row.filter(|(e, _)| !visible.contains(*e)).map(|t| t.1));
            }
        }
        Vec::from_iter(reached)
    };
    let alphabet = automaton.alphabet().intersection(visible);
    let initial = close(vec![automaton.initial()]);
    explore(alphabet, initial, budget, |subset, state| {
        state.marked = subset.iter().any(|&s| automaton.is_marked(s));
        state.forbidden = subset.iter().any(|&s| automaton.is_forbidden(s));
        let moves = subset.iter().flat_map(|&s| automaton.transitions(s));
        let mut moves: Vec<_> = moves.filter(|(e, _)| visible.contains(*e)).collect();
        moves.sort_unstable();
        for same in moves.chunk_by(|a, b| a.0 == b.0) {
            state.go(same[0].0, close(same.iter().map(|t| t.1).collect()));
        }
    })
}
