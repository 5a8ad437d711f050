use regroup_automata::*;

use crate::random::{cases, equivalent};

/// The supremal supervisor by its definition: the union of all sets of states that will do.
fn union_of_all_solutions(
    automaton: &Automaton,
    controllable: &EventSet,
    marking: Marking,
) -> Option<Automaton> {
    let has = |set: u32, state: StateId| set >> state.index() & 1 == 1;
    let will_do = |&set: &u32| {
        automaton.states().filter(|&s| has(set, s)).all(|state| {
            let mut row = automaton.transitions(state).iter();
            let future = automaton.restrict(state, |_, _, target| has(set, target));
            !automaton.is_forbidden(state)
                && row.all(|&(event, target)| controllable.contains(event) || has(set, target))
                && (marking == Marking::Ignored || future.states().any(|s| future.is_marked(s)))
        })
    };
    let sets = 0..1 << automaton.state_count();
    let union = sets.filter(will_do).fold(0, |a, b| a | b);
    let start = automaton.initial();
    has(union, start).then(|| automaton.restrict(start, |_, _, target| has(union, target)))
}

#[test]
fn the_supremal_supervisor_is_the_union_of_all_supervisors() {
    let (mut empty, mut restricted) = (0, 0);
    cases(1000, |dice| {
        let (plant, controllable) = (dice.automaton(7), dice.events(0.6));
        for marking in [Marking::Nonblocking, Marking::Ignored] {
            let found = supremal_controllable(&plant, &controllable, marking);
            assert_eq!(
                found,
                union_of_all_solutions(&plant, &controllable, marking)
            );
            match found {
                None => empty += 1,
                Some(s) if !equivalent(&s, s.initial(), &plant, plant.initial()) => restricted += 1,
                Some(_) => {}
            }
        }
    });
    assert!(empty > 100 && restricted > 100, "{empty}, {restricted}");
}
