//! The states from which a supervisor cannot win.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::Marking;
use crate::graph::{self, Reversed};
use crate::{Automaton, Budget, EventId, EventSet, LimitReached, StateId};

/// How many passes over the states [`spread`] makes before it indexes the rest.
const SWEEPS: usize = 6;

/// Who wins from the initial state.
pub(super) enum Outcome {
    /// The supervisor does, by keeping out of these states.
    Avoid(FixedBitSet),
    /// The plant does: uncontrollable events lead to one of these, which is forbidden or blocking.
    Forced(FixedBitSet),
}

/// A state is lost if it is forbidden, if it reaches a marked state only through lost ones, or if
/// an uncontrollable event leads to a lost one. The states in one of `classes` look the same to the
/// supervisor, so they are lost together.
pub(super) fn solve(
    automaton: &Automaton,
    controllable: &EventSet,
    marking: Marking,
    classes: &[Range<usize>],
    budget: &Budget,
) -> Result<Outcome, LimitReached> {
    let controllable = controllable.table(automaton.alphabet());
    let uncontrollable = |event: EventId| !controllable[event.index()];
    let nothing = FixedBitSet::with_capacity(automaton.state_count());
    let mut causes = automaton.forbidden_states().clone();
    loop {
        let mut lost = causes.clone();
        while !lost.is_clear() {
            spread(automaton, &mut lost, &nothing, uncontrollable, budget)?;
            let mut settled = true;
            for class in classes {
                if (1..class.len()).contains(&lost.count_ones(class.clone())) {
                    lost.insert_range(class.clone());
                    settled = false;
                }
            }
            if settled {
                break;
            }
        }
        if lost.contains(automaton.initial().index()) {
            return Ok(Outcome::Forced(causes));
        }
        if marking == Marking::Ignored {
            return Ok(Outcome::Avoid(lost));
        }
        causes = blocking(automaton, &lost, budget)?;
        if causes == lost {
            return Ok(Outcome::Avoid(lost));
        }
    }
}

/// The states in `barred`, and those that cannot reach a marked state without entering one.
pub(super) fn blocking(
    automaton: &Automaton,
    barred: &FixedBitSet,
    budget: &Budget,
) -> Result<FixedBitSet, LimitReached> {
    let mut set = automaton.marked_states().clone();
    set.difference_with(barred);
    spread(automaton, &mut set, barred, |_| true, budget)?;
    set.toggle_range(..);
    Ok(set)
}

/// Adds to `set` the states outside `barred` that reach it by `usable` events.
///
/// Reversing every transition would take half as much memory again as the automaton, in random
/// order. A few sweeps in the order of memory settle nearly all states of a real model. Only what
/// they leave is reversed, which keeps the worst case linear.
fn spread(
    automaton: &Automaton,
    set: &mut FixedBitSet,
    barred: &FixedBitSet,
    usable: impl Fn(EventId) -> bool,
    budget: &Budget,
) -> Result<(), LimitReached> {
    let joins = |set: &FixedBitSet, state: usize| {
        let mut row = automaton.transitions(StateId::new(state)).iter();
        row.any(|&(event, target)| usable(event) & set.contains(target.index()))
    };
    let open = |set: &FixedBitSet| {
        let mut open = set | barred;
        open.toggle_range(..);
        open
    };
    for sweep in 0..SWEEPS {
        budget.watch(automaton.state_count())?;
        let (open, mut grew) = (open(set), false);
        let visit = |state| {
            if joins(set, state) {
                set.insert(state);
                grew = true;
            }
        };
        // States are numbered breadth first, so most transitions lead to a higher number.
        if sweep % 2 == 0 {
            open.ones().rev().for_each(visit);
        } else {
            open.ones().for_each(visit);
        }
        if !grew {
            return Ok(());
        }
    }

    let (open, usable) = (&open(set), &usable);
    let rest = graph::unlabelled(|&source: &StateId| {
        let row = automaton
            .transitions(source)
            .iter()
            .filter(move |_| open.contains(source.index()));
        let row = row.filter(|&&(event, target)| usable(event) && open.contains(target.index()));
        row.map(|&(_, target)| target)
    });
    let frontier = open
        .ones()
        .filter(|&state| joins(set, state))
        .map(StateId::new);
    let distances = Reversed::new(rest, automaton.state_count()).distances(frontier, |()| true);
    set.extend(open.ones().filter(|&state| distances[state].is_some()));
    Ok(())
}
