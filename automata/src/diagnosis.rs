//! Diagnosing fault events from what is observed (Sampath et al., "Diagnosability of discrete-event
//! systems", 1995).

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

use crate::table::Table;
use crate::{Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore, shortest_path};

/// A run: some events, and then some that repeat for ever.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lasso {
    /// The events before the cycle.
    pub prefix: Vec<EventId>,
    /// The events that repeat; none if the run ends.
    pub cycle: Vec<EventId>,
}

/// Two runs that look the same, of which only one has a fault.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ambiguity {
    /// The run with the fault. It goes on for ever, or until the plant can do nothing more.
    pub faulty: Lasso,
    /// The run without.
    pub healthy: Lasso,
}

/// Which runs of the twin plant an event belongs to. The twin's events are triples of ids.
const BOTH: usize = 0;
const FAULTY: usize = 1;
const HEALTHY: usize = 2;

/// Why `plant` is not diagnosable for one type of fault, or `None` if it is: if after any of
/// `faults` the observer becomes sure of it within a bounded number of events.
///
/// The plant need not be live or free of unobservable cycles. If it stops, or loops unseen, before
/// the observer is sure, the fault is not diagnosed.
///
/// This is the twin plant of Yoo and Lafortune ("Polynomial-time verification of diagnosability of
/// partially observed discrete-event systems", 2002), so it is at most quadratic in the states.
pub fn ambiguity(
    plant: &Automaton,
    unobservable: &EventSet,
    faults: &EventSet,
    budget: &Budget,
) -> Result<Option<Ambiguity>, LimitReached> {
    let label = |event: EventId, side| EventId::new(3 * event.index() + side);
    let labels = |event| [BOTH, FAULTY, HEALTHY].map(|side| label(event, side));
    let alphabet = plant.alphabet().iter().flat_map(labels).collect();
    let hidden = unobservable.table(plant.alphabet());
    let is_fault = faults.table(plant.alphabet());
    let start = (plant.initial(), false, plant.initial());
    let (twin, keys) = explore(
        alphabet,
        start,
        budget,
        |&(faulty, failed, healthy), state| {
            for &(event, target) in plant.transitions(faulty) {
                let fault = is_fault[event.index()];
                if hidden[event.index()] {
                    state.go(label(event, FAULTY), (target, failed || fault, healthy));
                } else if let Some(other) = plant.step(healthy, event).filter(|_| !fault) {
                    state.go(label(event, BOTH), (target, failed, other));
                }
            }
            for &(event, target) in plant.transitions(healthy) {
                if hidden[event.index()] && !is_fault[event.index()] {
                    state.go(label(event, HEALTHY), (faulty, failed, target));
                }
            }
        },
    )?;

    let component = components(&twin);
    // A move of the faulty run that lies on a cycle.
    let looping = |state: StateId| {
        twin.transitions(state).iter().find(|&&(event, target)| {
            event.index() % 3 != HEALTHY && component[target.index()] == component[state.index()]
        })
    };
    let undiagnosed = |state: StateId| {
        let (faulty, failed, _) = keys[state.index()];
        failed && (plant.transitions(faulty).is_empty() || looping(state).is_some())
    };
    let Some(prefix) = shortest_path(&twin, twin.initial(), |_| true, undiagnosed) else {
        return Ok(None);
    };
    let cycle = looping(prefix.end).map_or_else(Vec::new, |&(event, target)| {
        let back = shortest_path(&twin, target, |_| true, |state| state == prefix.end);
        [vec![event], back.expect("they are in one component").events].concat()
    });
    let run_without = |side: usize| {
        let events = |labels: &[EventId]| {
            let own = labels.iter().filter(|label| label.index() % 3 != side);
            own.map(|label| EventId::new(label.index() / 3)).collect()
        };
        Lasso {
            prefix: events(&prefix.events),
            cycle: events(&cycle),
        }
    };
    Ok(Some(Ambiguity {
        faulty: run_without(HEALTHY),
        healthy: run_without(FAULTY),
    }))
}

/// For each state of an automaton that is all reachable, a state that stands for its strongly
/// connected component. This is Kosaraju's algorithm, without recursion.
fn components(automaton: &Automaton) -> Vec<Option<StateId>> {
    let mut finished = Vec::with_capacity(automaton.state_count());
    let mut seen = FixedBitSet::with_capacity(automaton.state_count());
    let visit = |state| (state, automaton.transitions(state).iter());
    let mut stack = vec![visit(automaton.initial())];
    seen.insert(automaton.initial().index());
    while let Some((state, row)) = stack.last_mut() {
        match row.find(|(_, target)| !seen.put(target.index())) {
            Some(&(_, target)) => stack.push(visit(target)),
            None => {
                finished.push(*state);
                stack.pop();
            }
        }
    }

    let sources = Table::group(automaton.state_count(), || {
        automaton
            .all_transitions()
            .map(|(source, _, target)| (target.index(), source))
    });
    let mut component = vec![None; automaton.state_count()];
    let mut pending = Vec::new();
    for &root in finished.iter().rev() {
        pending.push(root);
        while let Some(state) = pending.pop() {
            if component[state.index()].is_none() {
                component[state.index()] = Some(root);
                pending.extend(sources.row(state.index()));
            }
        }
    }
    component
}

/// The diagnoser of `plant` for named types of fault: an automaton on the observable events.
///
/// A state's name lists where the plant may be just after the last observation, each with the types
/// of fault that have then happened, or `N` for none: `idle:N,worn:F1+F2`. A state is marked if some
/// type is certain.
pub fn diagnoser(
    plant: &Automaton,
    unobservable: &EventSet,
    types: &[(String, EventSet)],
    budget: &Budget,
) -> Result<Automaton, LimitReached> {
    // The plant, with the types that have happened.
    let start = (plant.initial(), BTreeSet::new());
    let (labelled, labels) = explore(
        plant.alphabet().clone(),
        start,
        budget,
        |(at, seen), state| {
            for &(event, target) in plant.transitions(*at) {
                let now = (0..types.len()).filter(|&index| types[index].1.contains(event));
                state.go(event, (target, seen.iter().copied().chain(now).collect()));
            }
        },
    )?;
    let label = |state: &StateId| &labels[state.index()];

    let visible = plant.alphabet().difference(unobservable);
    let (mut entries, mut within) = (0, Ok(()));
    let (automaton, estimates) = explore(
        visible,
        vec![labelled.initial()],
        budget,
        |estimate, state| {
            entries += estimate.len();
            within = within.and_then(|()| budget.account(entries, 0));
            if within.is_err() {
                return;
            }
            state.marked =
                (0..types.len()).any(|index| estimate.iter().all(|s| label(s).1.contains(&index)));
            let mut reached = BTreeSet::from_iter(estimate.iter().copied());
            let (mut pending, mut moves) = (estimate.clone(), BTreeSet::new());
            while let Some(source) = pending.pop() {
                for &(event, target) in labelled.transitions(source) {
                    if !unobservable.contains(event) {
                        moves.insert((event, target));
                    } else if reached.insert(target) {
                        pending.push(target);
                    }
                }
            }
            for same in Vec::from_iter(moves).chunk_by(|a, b| a.0 == b.0) {
                state.go(same[0].0, same.iter().map(|&(_, target)| target).collect());
            }
        },
    )?;
    within?;

    let entry = |state: &StateId| {
        let (state, seen) = label(state);
        let seen: Vec<_> = seen.iter().map(|&index| &*types[index].0).collect();
        let seen = if seen.is_empty() {
            "N".to_owned()
        } else {
            seen.join("+")
        };
        format!("{}:{seen}", plant.state_name(*state))
    };
    Ok(automaton
        .with_names(|state| Vec::from_iter(estimates[state.index()].iter().map(entry)).join(",")))
}
