use std::collections::BTreeSet;
use std::ops::ControlFlow;

use rand::Rng;
use regroup_automata::yaml::{Document, Place};
use regroup_automata::*;

use crate::random::{EVENTS, cases, equivalent, flags, run, strings};

/// Every string over `alphabet` of at most `length` events.
fn all_strings(alphabet: &EventSet, length: usize) -> Vec<Vec<EventId>> {
    let mut builder = Builder::new(alphabet.clone());
    let only = builder.push(true, false, alphabet.iter().map(|e| (e, StateId::new(0))));
    Vec::from_iter(strings(&builder.finish(only), only, length).into_keys())
}

#[test]
fn a_product_has_the_strings_that_every_part_accepts() {
    cases(200, |dice| {
        let count = dice.0.random_range(0..4);
        let parts: Vec<_> = (0..count).map(|_| dice.automaton(4)).collect();
        let product = compose(&Vec::from_iter(&parts), &Budget::default()).unwrap();
        let whole = &product.automaton;
        let alphabet = parts.iter().flat_map(|a| a.alphabet().iter()).collect();
        assert_eq!(whole.alphabet(), &alphabet);
        for string in all_strings(&alphabet, 4) {
            let ends: Option<Vec<_>> = parts.iter().map(|part| run(part, &string)).collect();
            let end = run(whole, &string);
            assert_eq!(end.map(|s| product.parts(s)), ends.as_deref());
            if let Some(end) = end {
                let here = || parts.iter().zip(product.parts(end));
                let marked = here().all(|(part, &s)| part.is_marked(s));
                let forbidden = here().any(|(part, &s)| part.is_forbidden(s));
                assert_eq!(flags(whole, end), (marked, forbidden));
            }
        }
    });
}

#[test]
fn an_observer_knows_the_states_that_fit_what_it_saw() {
    cases(300, |dice| {
        let (plant, visible) = (dice.automaton(6), dice.events(0.6));
        let (observer, estimates) = project(&plant, &visible, &Budget::default()).unwrap();
        assert_eq!(
            observer.alphabet(),
            &plant.alphabet().intersection(&visible)
        );
        for seen in all_strings(observer.alphabet(), 3) {
            // Pairs of a state and how much of the observation is explained there.
            let mut fits = BTreeSet::from([(plant.initial(), 0)]);
            for _ in 0..plant.state_count() * (seen.len() + 1) {
                for (state, at) in fits.clone() {
                    for &(event, target) in plant.transitions(state) {
                        if !visible.contains(event) {
                            fits.insert((target, at));
                        } else if seen.get(at) == Some(&event) {
                            fits.insert((target, at + 1));
                        }
                    }
                }
            }
            let fits = fits.iter().filter(|fit| fit.1 == seen.len());
            let expected: Vec<_> = fits.map(|fit| fit.0).collect();
            let Some(state) = run(&observer, &seen) else {
                assert_eq!(expected, []);
                continue;
            };
            assert_eq!(estimates[state.index()], expected);
            let marked = expected.iter().any(|&s| plant.is_marked(s));
            let forbidden = expected.iter().any(|&s| plant.is_forbidden(s));
            assert_eq!(flags(&observer, state), (marked, forbidden));
        }
    });
}

#[test]
fn witnesses_are_the_first_of_the_shortest() {
    cases(300, |dice| {
        let (automaton, usable) = (dice.automaton(5), dice.events(0.7));
        let goal = dice.state(automaton.state_count());
        let distances = distances_to(&automaton, |e| usable.contains(e), |s| s == goal);
        for start in automaton.states() {
            let expected = strings(&automaton, start, 4)
                .into_iter()
                .filter(|(string, end)| *end == goal && string.iter().all(|&e| usable.contains(e)))
                .min_by_key(|(string, _)| string.len())
                .map(|(events, end)| Path { events, end });
            let distance = expected.as_ref().map(|path| path.events.len() as u32);
            assert_eq!(distances[start.index()], distance);
            let found = shortest_path(&automaton, start, |e| usable.contains(e), |s| s == goal);
            assert_eq!(found, expected);
        }
    });
}

#[test]
fn minimising_keeps_the_behaviour_and_leaves_no_two_states_alike() {
    let mut shrunk = 0;
    cases(1500, |dice| {
        // A product with an automaton that allows everything has many equivalent states.
        let (original, noise) = (dice.automaton(12), dice.automaton(4));
        let mut builder = Builder::new(original.alphabet().clone());
        for state in noise.states() {
            let next = |event| (event, noise.step(state, event).unwrap_or(state));
            builder.push(true, false, original.alphabet().iter().map(next));
        }
        let parts = [&original, &builder.finish(noise.initial())];
        let large = compose(&parts, &Budget::default()).unwrap().automaton;

        let small = minimize(&large);
        assert!(equivalent(&large, large.initial(), &small, small.initial()));
        for a in small.states() {
            for b in small.states().take(a.index()) {
                assert!(!equivalent(&small, a, &small, b));
            }
        }
        assert_eq!(small, small.suffix(small.initial()));
        assert_eq!(small, minimize(&original));
        shrunk += usize::from(small.state_count() < large.state_count());
    });
    assert!(shrunk > 300, "only {shrunk} cases had states to merge");
}

#[test]
fn a_restriction_has_the_strings_that_use_only_kept_transitions() {
    cases(200, |dice| {
        let automaton = dice.automaton(6).with_names(|s| format!("s{}", s.index()));
        let (start, kept) = (dice.state(automaton.state_count()), dice.events(0.7));
        let part = automaton.restrict(start, |_, event, _| kept.contains(event));
        let mut expected = strings(&automaton, start, 4);
        expected.retain(|string, _| string.iter().all(|&e| kept.contains(e)));
        let found = strings(&part, part.initial(), 4);
        assert!(found.keys().eq(expected.keys()));
        for (&new, &old) in found.values().zip(expected.values()) {
            assert_eq!(part.state_name(new), automaton.state_name(old));
            assert_eq!(flags(&part, new), flags(&automaton, old));
        }
    });
}

#[test]
fn a_completion_forbids_what_was_refused() {
    cases(200, |dice| {
        let automaton = dice.automaton(5);
        let complete = automaton.completion();
        for string in all_strings(automaton.alphabet(), 4) {
            let before = &string[..string.len().saturating_sub(1)];
            let expected = match run(&automaton, &string) {
                Some(end) => Some(flags(&automaton, end)),
                None => run(&automaton, before).map(|_| (false, true)),
            };
            let found = run(&complete, &string).map(|end| flags(&complete, end));
            assert_eq!(found, expected);
        }
    });
}

#[test]
fn an_automaton_survives_being_stored_and_being_written_as_yaml() {
    let mut events = Events::default();
    for name in &["1", "null", "no", "a: b"][..EVENTS] {
        events.intern(name);
    }
    cases(100, |dice| {
        let automaton = dice.automaton(5).with_names(|s| format!("{}.0", s.index()));
        let stored = serde_yaml::to_string(&automaton).unwrap();
        assert_eq!(automaton, serde_yaml::from_str(&stored).unwrap());

        let text = serde_yaml::to_string(&Definition::of(&automaton, &events)).unwrap();
        let definition: Definition = Document::new("a.yaml", text).parse().unwrap();
        let mut resolve = |name: &str| Ok(events.get(name).unwrap());
        assert_eq!(
            definition.build(&Place::default(), &mut resolve),
            Ok(automaton)
        );
    });
}

#[test]
fn event_sets_behave_as_sets() {
    cases(100, |dice| {
        let (a, b) = (dice.events(0.5), dice.events(0.5));
        let (x, y) = (BTreeSet::from_iter(a.iter()), BTreeSet::from_iter(b.iter()));
        assert!(a.union(&b).iter().eq(&x | &y));
        assert!(a.intersection(&b).iter().eq(&x & &y));
        assert!(a.difference(&b).iter().eq(&x - &y));
        assert_eq!(a.is_subset(&b), x.is_subset(&y));
    });
}

#[test]
fn an_endless_construction_stops_at_its_budget() {
    let event = EventId::new(0);
    let count_up = |budget: &Budget| {
        let alphabet = EventSet::from_iter([event]);
        explore(alphabet, 0u64, budget, |n, state| state.go(event, n + 1)).unwrap_err()
    };
    assert_eq!(count_up(&Budget::new(10)), LimitReached::States(10));
    let impatient = Budget::default().watched(|_| ControlFlow::Break(()));
    assert_eq!(count_up(&impatient), LimitReached::Stopped);
}
