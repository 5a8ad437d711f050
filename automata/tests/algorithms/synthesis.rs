use std::collections::BTreeSet;

use rand::Rng;
use rand::seq::SliceRandom;
use regroup_automata::*;

use crate::random::{Dice, cases, equivalent, flags, run};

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

fn problem(dice: &mut Dice, most_states: usize) -> ControlProblem {
    let (plants, specs) = (dice.0.random_range(1..3), dice.0.random_range(0..3));
    let plants = (0..plants).map(|_| dice.automaton(most_states)).collect();
    let specs = (0..specs).map(|_| dice.automaton(3)).collect();
    let mut problem = ControlProblem::new(plants, specs);
    problem.controllable = dice.events(0.7);
    problem.unobservable = dice.events(0.3);
    problem
}

/// The plants, with whatever a specification refuses leading to a forbidden state.
fn arena(problem: &ControlProblem) -> Automaton {
    let specs: Vec<_> = problem.specs.iter().map(Automaton::completion).collect();
    let parts: Vec<_> = problem.plants.iter().chain(&specs).collect();
    compose(&parts, &Budget::default()).unwrap().automaton
}

fn all_marked_if_ignored(automaton: Automaton, marking: Marking) -> Automaton {
    let mut builder = Builder::new(automaton.alphabet().clone());
    for state in automaton.states() {
        let marked = automaton.is_marked(state) || marking == Marking::Ignored;
        builder.push(marked, false, automaton.transitions(state).iter().copied());
    }
    builder.finish(automaton.initial())
}

/// The minimal supervisor. Where there is none, the witness is checked on the way.
fn solve(
    problem: &ControlProblem,
    marking: Marking,
    observation: Observation,
) -> Option<Automaton> {
    match problem
        .synthesize(marking, observation, &Budget::default())
        .unwrap()
    {
        Synthesis::Found { supervisor, .. } => {
            assert_eq!(
                supervisor.state_count(),
                supervisor.suffix(supervisor.initial()).state_count()
            );
            Some(minimize(&supervisor))
        }
        Synthesis::Impossible {
            witness, attempt, ..
        } => {
            let unseen = |e| observation == Observation::Normal && problem.unobservable.contains(e);
            assert!(
                witness
                    .history
                    .iter()
                    .all(|&e| !problem.controllable.contains(e) || unseen(e))
            );
            [witness]
                .iter()
                .chain(&attempt)
                .for_each(|witness| check_witness(problem, witness));
            None
        }
        _ => None,
    }
}

fn check_witness(problem: &ControlProblem, witness: &Witness) {
    let history = &witness.history[..];
    let nth = |part| problem.parts().nth(part).unwrap();
    assert!(
        problem
            .plants
            .iter()
            .all(|plant| run(plant, history).is_some())
    );
    match witness.cause {
        Cause::Forbidden { part, state } => {
            assert_eq!(run(nth(part), history), Some(state));
            assert!(nth(part).is_forbidden(state));
        }
        Cause::Refused { part, state } => {
            assert_eq!(run(nth(part), &history[..history.len() - 1]), Some(state));
            assert_eq!(run(nth(part), history), None);
        }
        _ => assert!(
            problem
                .specs
                .iter()
                .all(|spec| run(spec, history).is_some())
        ),
    }
}

#[test]
fn a_problem_in_parts_has_the_supervisor_of_its_product() {
    let mut solved = 0;
    cases(2000, |dice| {
        let problem = problem(dice, 8);
        for marking in [Marking::Nonblocking, Marking::Ignored] {
            let expected = supremal_controllable(&arena(&problem), &problem.controllable, marking);
            let expected = expected.map(|s| minimize(&all_marked_if_ignored(s, marking)));
            assert_eq!(solve(&problem, marking, Observation::Full), expected);
            solved += usize::from(expected.is_some_and(|s| s.state_count() > 2));
        }
    });
    assert!(solved > 300, "{solved}");
}

#[test]
fn solving_in_clusters_gives_the_same_supervisor_state_for_state() {
    let mut solved = 0;
    cases(400, |dice| {
        // A chain of parts, each sharing events with the next two, and too many to be one cluster.
        let mut link = |first: usize, density| {
            let alphabet: EventSet = (first..first + 3).map(EventId::new).collect();
            let mut builder = Builder::new(alphabet.clone());
            for _ in 0..4 {
                let events: Vec<_> = alphabet
                    .iter()
                    .filter(|_| dice.0.random_bool(density))
                    .collect();
                let row: Vec<_> = events.into_iter().map(|e| (e, dice.state(4))).collect();
                builder.push(dice.0.random_bool(0.9), dice.0.random_bool(0.02), row);
            }
            builder.finish(StateId::new(0))
        };
        let plants = (0..5).map(|at| link(2 * at, 0.65)).collect();
        let mut problem = ControlProblem::new(plants, vec![link(1, 0.9), link(7, 0.9)]);
        problem.controllable = (0..11)
            .filter(|_| dice.0.random_bool(0.7))
            .map(EventId::new)
            .collect();
        let marking = Marking::Nonblocking;
        let expected = supremal_controllable(&arena(&problem), &problem.controllable, marking);
        let found = match problem.synthesize(marking, Observation::Full, &Budget::default()) {
            Ok(Synthesis::Found { supervisor, .. }) => {
                Some(supervisor.suffix(supervisor.initial()))
            }
            _ => None,
        };
        assert!(found == expected);
        solved += usize::from(found.is_some_and(|s| s.state_count() > 500));
    });
    assert!(solved > 20, "{solved}");
}

#[test]
fn a_plain_reason_for_no_supervisor_is_found_beside_a_product_over_the_limit() {
    let lone = |marked, row: &[_]| {
        let mut builder = Builder::new(EventSet::from(vec![EventId::new(40)]));
        let only = builder.push(marked, false, row.iter().copied());
        builder.finish(only)
    };
    let idling = [(EventId::new(40), StateId::new(0))];
    for (spec, history) in [(lone(true, &[]), 1), (lone(false, &idling), 0)] {
        let plants = (0..40).map(|event| ring(event, 3)).collect();
        let mut problem = ControlProblem::new(plants, vec![spec]);
        problem.controllable = (0..40).map(EventId::new).collect();
        let budget = Budget::new(1000);
        let answer = problem.synthesize(Marking::Nonblocking, Observation::Full, &budget);
        let Ok(Synthesis::Impossible { witness, .. }) = answer else {
            panic!("{answer:?}");
        };
        assert_eq!(witness.history.len(), history);
    }
}

/// The supremal controllable and normal sublanguage, by removing whole observations in turn.
fn normal(problem: &ControlProblem, marking: Marking) -> Option<Automaton> {
    let budget = Budget::default();
    let arena = arena(problem);
    let visible = arena.alphabet().difference(&problem.unobservable);
    let controllable = problem.controllable.intersection(&visible);
    let observer = project(&arena, &visible, &budget).unwrap().0;
    let (pairs, keys) = explore(
        arena.alphabet().clone(),
        (arena.initial(), observer.initial()),
        &budget,
        |&(at, seen), state| {
            (state.marked, state.forbidden) = flags(&arena, at);
            for &(event, target) in arena.transitions(at) {
                state.go(event, (target, observer.follow(seen, event).unwrap()));
            }
        },
    )
    .unwrap();
    let mut lost = BTreeSet::new();
    loop {
        let is_lost = |state: StateId| lost.contains(&keys[state.index()].1);
        let fails = |&state: &StateId| {
            let future = pairs.restrict(state, |_, _, target| !is_lost(target));
            let mut row = pairs.transitions(state).iter();
            pairs.is_forbidden(state)
                || row.any(|&(event, target)| !controllable.contains(event) && is_lost(target))
                || (marking == Marking::Nonblocking
                    && !future.states().any(|s| future.is_marked(s)))
        };
        let Some(state) = pairs.states().filter(|&s| !is_lost(s)).find(fails) else {
            let kept = pairs.restrict(pairs.initial(), |_, _, target| !is_lost(target));
            return (!is_lost(pairs.initial()))
                .then(|| minimize(&all_marked_if_ignored(kept, marking)));
        };
        lost.insert(keys[state.index()].1);
    }
}

#[test]
fn the_normal_supervisor_is_that_of_the_plain_iteration() {
    let mut costly = 0;
    cases(2500, |dice| {
        let problem = problem(dice, 4);
        for marking in [Marking::Nonblocking, Marking::Ignored] {
            let found = solve(&problem, marking, Observation::Normal);
            assert_eq!(found, normal(&problem, marking));
            costly += usize::from(
                found.is_some() && found != solve(&problem, marking, Observation::Full),
            );
        }
    });
    assert!(costly > 30, "{costly}");
}

/// The closed loop of the least supervisor that allows all of `closed_loop`, and also `extra`, an
/// event after an observation. After each observation it enables what `closed_loop` does there and
/// what is uncontrollable.
fn least_supervisor(
    problem: &ControlProblem,
    closed_loop: &Automaton,
    extra: Option<(StateId, EventId)>,
) -> Automaton {
    let (arena, budget) = (arena(problem), Budget::default());
    let visible = arena.alphabet().difference(&problem.unobservable);
    let (observer, estimates) = project(closed_loop, &visible, &budget).unwrap();
    let start = (arena.initial(), Some(observer.initial()));
    let built = explore(
        arena.alphabet().clone(),
        start,
        &budget,
        |&(at, seen), state| {
            (state.marked, state.forbidden) = (true, arena.is_forbidden(at));
            for &(event, target) in arena.transitions(at) {
                let enabled = seen.is_some_and(|seen: StateId| {
                    let mut estimate = estimates[seen.index()].iter();
                    extra == Some((seen, event))
                        || estimate.any(|&s| closed_loop.step(s, event).is_some())
                });
                if enabled || !problem.controllable.contains(event) {
                    state.go(
                        event,
                        (target, seen.and_then(|seen| observer.follow(seen, event))),
                    );
                }
            }
        },
    );
    minimize(&built.unwrap().0)
}

#[test]
fn the_maximal_supervisor_is_feasible_and_cannot_allow_more() {
    let mut better = 0;
    cases(1200, |dice| {
        let problem = problem(dice, 4);
        for marking in [Marking::Nonblocking, Marking::Ignored] {
            let normal = solve(&problem, marking, Observation::Normal);
            let Some(found) = solve(&problem, marking, Observation::Maximal) else {
                assert_eq!(normal, None);
                if marking == Marking::Ignored {
                    assert_eq!(solve(&problem, marking, Observation::Full), None);
                }
                continue;
            };
            better += usize::from(normal.as_ref() != Some(&found));
            if let Some(normal) = normal {
                let both = compose(&[&normal, &found], &Budget::default()).unwrap();
                assert_eq!(minimize(&both.automaton), normal);
            }
            let language = minimize(&all_marked_if_ignored(found.clone(), Marking::Ignored));
            assert_eq!(least_supervisor(&problem, &found, None), language);
            if marking == Marking::Nonblocking {
                assert!(!distances_to(&found, |_| true, |s| found.is_marked(s)).contains(&None));
                continue;
            }
            let visible = found.alphabet().difference(&problem.unobservable);
            for seen in project(&found, &visible, &Budget::default())
                .unwrap()
                .0
                .states()
            {
                for event in found.alphabet().iter() {
                    let more = least_supervisor(&problem, &found, Some((seen, event)));
                    assert!(more == language || more.states().any(|s| more.is_forbidden(s)));
                }
            }
        }
    });
    assert!(better > 50, "{better}");
}

#[test]
fn verification_finds_the_nearest_failure_of_each_kind() {
    cases(1000, |dice| {
        let (problem, budget) = (problem(dice, 6), Budget::default());
        let product = compose(&Vec::from_iter(problem.parts()), &budget).unwrap();
        let whole = &product.automaton;
        let refuses = |state| {
            whole
                .alphabet()
                .difference(&problem.controllable)
                .iter()
                .any(|event| {
                    let mut plants = problem.plants.iter().zip(product.parts(state));
                    whole.step(state, event).is_none()
                        && plants.all(|(plant, &s)| plant.follow(s, event).is_some())
                })
        };
        let to_marked = distances_to(whole, |_| true, |s| whole.is_marked(s));
        let nearest = |goal: &dyn Fn(StateId) -> bool| distances_to(whole, |_| true, goal)[0];
        let length = |witness: &Option<Witness>| {
            witness
                .iter()
                .for_each(|witness| check_witness(&problem, witness));
            witness.as_ref().map(|witness| witness.history.len() as u32)
        };
        let verdicts = problem.verify(&budget).unwrap();
        assert_eq!(
            length(&verdicts.uncontrollable),
            nearest(&refuses).map(|n| n + 1)
        );
        assert_eq!(
            length(&verdicts.forbidden),
            nearest(&|s| whole.is_forbidden(s))
        );
        assert_eq!(
            length(&verdicts.blocking),
            nearest(&|s| to_marked[s.index()].is_none())
        );
    });
}

/// An automaton on one event, which it counts modulo `length`.
fn ring(event: usize, length: usize) -> Automaton {
    let event = EventId::new(event);
    let mut builder = Builder::new(EventSet::from_iter([event]));
    for state in 0..length {
        builder.push(
            state == 0,
            false,
            [(event, StateId::new((state + 1) % length))],
        );
    }
    builder.finish(StateId::new(0))
}

#[test]
fn packed_states_of_any_width_give_the_same_product() {
    cases(150, |dice| {
        // Rings in step with each other make the keys wide and add few states.
        let mut parts: Vec<_> = (0..dice.0.random_range(0..70))
            .map(|_| ring(9, 5))
            .collect();
        for _ in 0..3 {
            parts.insert(dice.0.random_range(0..=parts.len()), dice.automaton(6));
        }
        let expected = compose(&Vec::from_iter(&parts), &Budget::default())
            .unwrap()
            .automaton;
        let found = ControlProblem::new(parts, vec![])
            .product(&Budget::default())
            .unwrap();
        let renumbered = |a: Automaton| a.suffix(a.initial());
        assert_eq!(renumbered(found), renumbered(expected));
    });
}

#[test]
fn a_product_with_a_wide_frontier_is_whole() {
    // Wide enough for the second thread.
    let problem = ControlProblem::new((0..18).map(|event| ring(event, 2)).collect(), vec![]);
    let product = problem.product(&Budget::default()).unwrap();
    assert_eq!(
        (product.state_count(), product.transition_count()),
        (1 << 18, 18 << 18)
    );
    for state in product.states() {
        let back = |&(event, target)| product.step(target, event) == Some(state);
        assert!(product.transitions(state).iter().all(back));
    }
    assert_eq!(
        problem.product(&Budget::new(200_000)),
        Err(LimitReached::States(200_000))
    );
}

#[test]
fn loss_spreads_along_paths_that_zigzag_through_the_numbering() {
    cases(30, |dice| {
        // One long chain in a random order, of which the states after the goal are blocking.
        let mut order: Vec<_> = (0..200).map(StateId::new).collect();
        order.shuffle(&mut dice.0);
        let nothing = EventSet::new();
        let (event, goal) = (EventId::new(0), dice.0.random_range(100..200));
        let alphabet = EventSet::from_iter([event]);
        let mut builder = Builder::new(alphabet.clone());
        for state in (0..200).map(StateId::new) {
            let at = order.iter().position(|&s| s == state).unwrap();
            builder.push(
                at == goal,
                false,
                order.get(at + 1).map(|&next| (event, next)),
            );
        }
        let chain = builder.finish(order[0]);
        let solve =
            |controllable| supremal_controllable(&chain, controllable, Marking::Nonblocking);
        assert_eq!(solve(&alphabet).unwrap().state_count(), goal + 1);
        assert_eq!(solve(&nothing).is_some(), goal == 199);
    });
}

#[test]
fn a_product_far_over_its_limit_is_refused_long_before_it_gets_there() {
    let lamp = |index| {
        let (event, [off, on]) = (EventId::new(index), [0, 1].map(StateId::new));
        let mut builder = Builder::new([event].into_iter().collect());
        builder.push(true, false, [(event, on)]);
        builder.push(false, false, [(event, off)]);
        builder.finish(off)
    };
    let problem = ControlProblem::new((0..40).map(lamp).collect(), Vec::new());
    let budget = Budget::new(1_000_000).watched(|states| match states < 50_000 {
        true => std::ops::ControlFlow::Continue(()),
        false => std::ops::ControlFlow::Break(()),
    });
    assert_eq!(
        problem.product(&budget).unwrap_err(),
        LimitReached::States(1_000_000)
    );
}
