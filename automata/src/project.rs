//! Natural projection, by the subset construction.

use crate::graph::{Members, Observer};
use crate::{Automaton, Budget, EventSet, LimitReached, StateId};

/// The observer of `automaton` that sees only `visible`, and the states that each of its own stands
/// for. A state is marked, or forbidden, if one of those is.
pub fn project(
    automaton: &Automaton,
    visible: &EventSet,
    budget: &Budget,
) -> Result<(Automaton, Vec<Vec<StateId>>), LimitReached> {
    let visible = automaton.alphabet().intersection(visible);
    let observer = Observer::new(
        automaton,
        visible,
        Members::UnobservableReach,
        usize::MAX,
        budget,
    )?;
    Ok((observer.automaton, observer.members))
}
