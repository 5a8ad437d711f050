use std::collections::BTreeSet;

use regroup_automata::diagnosis::{Lasso, ambiguity, diagnoser};
use regroup_automata::*;

use crate::random::{cases, run};

/// Where the plant is, and whether a fault has happened.
type Labelled = (StateId, bool);

struct Plant {
    automaton: Automaton,
    hidden: EventSet,
    faults: EventSet,
}

impl Plant {
    fn moves(&self, (state, failed): Labelled) -> impl Iterator<Item = (EventId, Labelled)> {
        let row = self.automaton.transitions(state).iter();
        row.map(move |&(event, target)| (event, (target, failed || self.faults.contains(event))))
    }

    /// What an observer who believed `before` believes just after it sees `event`.
    fn observe(&self, before: &BTreeSet<Labelled>, event: EventId) -> BTreeSet<Labelled> {
        let mut closed = before.clone();
        for _ in 0..2 * self.automaton.state_count() {
            let moves = closed.clone().into_iter().flat_map(|at| self.moves(at));
            closed.extend(
                moves
                    .filter(|(e, _)| self.hidden.contains(*e))
                    .map(|(_, to)| to),
            );
        }
        let moves = closed.into_iter().flat_map(|at| self.moves(at));
        moves
            .filter(|(e, _)| *e == event)
            .map(|(_, to)| to)
            .collect()
    }

    /// By the definition: no faulty run stops, or goes on for ever, with the observer in doubt.
    fn is_diagnosable(&self) -> bool {
        let start = (self.automaton.initial(), false);
        let alphabet = self.automaton.alphabet().clone();
        let start = (start, BTreeSet::from([start]));
        let (runs, keys) = explore(
            alphabet,
            start,
            &Budget::default(),
            |(at, belief), state| {
                for (event, next) in self.moves(*at) {
                    let unseen = self.hidden.contains(event);
                    state.go(
                        event,
                        (
                            next,
                            if unseen {
                                belief.clone()
                            } else {
                                self.observe(belief, event)
                            },
                        ),
                    );
                }
            },
        )
        .unwrap();
        let in_doubt = |state: &StateId| {
            let ((_, failed), belief) = &keys[state.index()];
            *failed && belief.iter().any(|(_, failed)| !failed)
        };
        let mut doubtful: BTreeSet<_> = runs.states().filter(in_doubt).collect();
        for _ in runs.states() {
            let before = doubtful.clone();
            doubtful.retain(|&state| {
                let row = runs.transitions(state);
                row.is_empty() || row.iter().any(|(_, target)| before.contains(target))
            });
        }
        doubtful.is_empty()
    }
}

#[test]
fn diagnosability_follows_its_definition_and_witnesses_hold() {
    let mut undiagnosable = 0;
    cases(2000, |dice| {
        let (automaton, faults) = (dice.automaton(5), dice.events(0.3));
        let hidden = dice
            .events(0.2)
            .union(&faults.intersection(&dice.events(0.9)));
        let found = ambiguity(&automaton, &hidden, &faults, &Budget::default()).unwrap();
        let plant = Plant {
            automaton,
            hidden,
            faults,
        };
        assert_eq!(found.is_none(), plant.is_diagnosable());
        let Some(found) = found else { return };
        undiagnosable += 1;
        let unroll = |run: &Lasso| [&run.prefix[..], &run.cycle.repeat(6)].concat();
        let (faulty, healthy) = (unroll(&found.faulty), unroll(&found.healthy));
        let seen = |run: &[EventId]| {
            Vec::from_iter(run.iter().copied().filter(|&e| !plant.hidden.contains(e)))
        };
        let fails = |run: &[EventId]| run.iter().any(|&e| plant.faults.contains(e));
        assert_eq!(seen(&faulty), seen(&healthy));
        assert!(fails(&faulty) && !fails(&healthy) && run(&plant.automaton, &healthy).is_some());
        let end = run(&plant.automaton, &faulty).unwrap();
        assert_eq!(
            found.faulty.cycle.is_empty(),
            plant.automaton.transitions(end).is_empty()
        );
    });
    assert!((300..1700).contains(&undiagnosable), "{undiagnosable}");
}

#[test]
fn the_diagnoser_believes_what_fits_the_observation() {
    cases(300, |dice| {
        let (automaton, faults) = (dice.automaton(5), dice.events(0.3));
        let (hidden, types) = (
            faults.union(&dice.events(0.2)),
            [("F".to_owned(), faults.clone())],
        );
        let found = diagnoser(&automaton, &hidden, &types, &Budget::default()).unwrap();
        let (visible, start) = (
            automaton.alphabet().difference(&hidden),
            (automaton.initial(), false),
        );
        let plant = Plant {
            automaton,
            hidden,
            faults,
        };
        let expected = explore(
            visible.clone(),
            BTreeSet::from([start]),
            &Budget::default(),
            |belief, state| {
                state.marked = belief.iter().all(|&(_, failed)| failed);
                let after = visible
                    .iter()
                    .map(|event| (event, plant.observe(belief, event)));
                after
                    .filter(|(_, next)| !next.is_empty())
                    .for_each(|(event, next)| state.go(event, next));
            },
        );
        let expected = expected.unwrap().0;
        assert_eq!(found.state_count(), expected.state_count());
        assert_eq!(minimize(&found), minimize(&expected));
    });
}
