//! The states from which a supervisor cannot win.

use fixedbitset::FixedBitSet;

use super::Marking;
use crate::table::Table;
use crate::{Automaton, EventId, EventSet, StateId};

/// The forbidden states, those that cannot reach a marked state but through a lost one, and those
/// from which an uncontrollable event leads to a lost one.
pub(super) fn lost_states(
    automaton: &Automaton,
    controllable: &EventSet,
    marking: Marking,
) -> FixedBitSet {
    let those = |flag: fn(&Automaton, StateId) -> bool| {
        let mut set = FixedBitSet::with_capacity(automaton.state_count());
        set.extend(
            automaton
                .states()
                .filter(|&s| flag(automaton, s))
                .map(StateId::index),
        );
        set
    };
    let nothing = those(|_, _| false);
    let mut lost = those(Automaton::is_forbidden);
    loop {
        spread(automaton, &mut lost, &nothing, |e| {
            !controllable.contains(e)
        });
        if marking == Marking::Ignored {
            return lost;
        }
        let mut blocking = those(Automaton::is_marked);
        blocking.difference_with(&lost);
        spread(automaton, &mut blocking, &lost, |_| true);
        blocking.toggle_range(..);
        if blocking == lost {
            return lost;
        }
        lost = blocking;
    }
}

/// Adds to `set` the states outside `barred` that reach it by `usable` events.
fn spread(
    automaton: &Automaton,
    set: &mut FixedBitSet,
    barred: &FixedBitSet,
    usable: impl Fn(EventId) -> bool,
) {
    let sources = Table::group(automaton.state_count(), || {
        let open = automaton.states().filter(|s| !barred.contains(s.index()));
        open.flat_map(|source| {
            let row = automaton.transitions(source).iter();
            row.filter(|t| usable(t.0))
                .map(move |t| (t.1.index(), source))
        })
    });
    let mut pending: Vec<_> = set.ones().collect();
    while let Some(state) = pending.pop() {
        let sources = sources.row(state).iter().map(|source| source.index());
        pending.extend(sources.filter(|&source| !set.put(source)));
    }
}
