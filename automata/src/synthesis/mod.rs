//! Supervisor synthesis (Ramadge and Wonham, "Supervisory control of a class of discrete event
//! processes", 1987).

mod fixpoint;

use crate::{Automaton, EventSet};

/// What a supervisor must do about marked states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marking {
    /// Keep one reachable, whatever happens.
    Nonblocking,
    /// Nothing: the languages are prefix-closed.
    Ignored,
}

/// The supremal controllable sublanguage: the most of `automaton` that a supervisor which sees
/// every event, and disables only `controllable` ones, can allow without reaching a forbidden state.
/// It is `None` if no supervisor can. States keep their names.
///
/// For a plant and a specification, compose the plant with the specification's
/// [`completion`](Automaton::completion).
pub fn supremal_controllable(
    automaton: &Automaton,
    controllable: &EventSet,
    marking: Marking,
) -> Option<Automaton> {
    let lost = fixpoint::lost_states(automaton, controllable, marking);
    let start = automaton.initial();
    (!lost.contains(start.index()))
        .then(|| automaton.restrict(start, |_, _, target| !lost.contains(target.index())))
}
