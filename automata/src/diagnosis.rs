//! Diagnosing fault events from what is observed (Sampath et al., "Diagnosability of discrete-event
//! systems", 1995).

use std::collections::BTreeSet;

use crate::graph::{Members, Observer, components};
use crate::{
    Automaton, Budget, Builder, EventId, EventSet, LimitReached, StateId, explore, shortest_path,
};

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

    let mut component = vec![twin.initial(); twin.state_count()];
    components(&twin, twin.state_count(), |members| {
        members
            .iter()
            .for_each(|state| component[state.index()] = members[0]);
    });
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
    let observer = Observer::new(
        &labelled,
        visible,
        Members::JustObserved,
        budget.states(),
        budget,
    )?;
    let mut builder = Builder::new(observer.automaton.alphabet().clone());
    for (state, members) in observer.automaton.states().zip(&observer.members) {
        let is_certain = |index| members.iter().all(|s| label(s).1.contains(&index));
        let row = observer.automaton.transitions(state).iter().copied();
        builder.push((0..types.len()).any(is_certain), false, row);
    }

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
    let name = |state: StateId| Vec::from_iter(observer.members[state.index()].iter().map(entry));
    Ok(builder
        .finish(StateId::new(0))
        .with_names(|state| name(state).join(",")))
}
