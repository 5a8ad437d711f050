//! Parallel composition: automata synchronise on the events they share and ignore the rest.

use crate::graph::{Synchronizer, Tuples};
use crate::{Automaton, Budget, Builder, LimitReached, StateId};

/// A composition, which remembers what each of its states is made of.
#[derive(Clone, Debug)]
pub struct Product {
    /// The reachable part of the composition.
    pub automaton: Automaton,
    tuples: Tuples<StateId>,
}

impl Product {
    /// The state of each part in `state`, in the order in which the parts were given.
    pub fn parts(&self, state: StateId) -> &[StateId] {
        self.tuples.get(state.index() as u32)
    }
}

/// Composes `parts`. A state is marked if it is in every part, and forbidden if it is in any.
/// States are numbered breadth first.
pub fn compose(parts: &[&Automaton], budget: &Budget) -> Result<Product, LimitReached> {
    let mut synchronizer = Synchronizer::new(parts);
    let mut builder = Builder::new(synchronizer.alphabet().into());
    let mut tuple = Vec::from_iter(parts.iter().map(|part| part.initial()));
    let (mut tuples, mut row) = (Tuples::new(&tuple), Vec::new());
    while builder.state_count() < tuples.count() {
        tuple.copy_from_slice(tuples.get(builder.state_count() as u32));
        let known = tuples.count();
        synchronizer.steps(&tuple, |event, next| {
            row.push((event, StateId::new(tuples.intern(next) as usize)));
        });
        (known + 1..=tuples.count()).try_for_each(|count| budget.charge(count))?;
        let here = || parts.iter().zip(&tuple);
        let marked = here().all(|(part, &state)| part.is_marked(state));
        let forbidden = here().any(|(part, &state)| part.is_forbidden(state));
        builder.push(marked, forbidden, row.drain(..));
    }
    let automaton = builder.finish(StateId::new(0));
    Ok(Product { automaton, tuples })
}
