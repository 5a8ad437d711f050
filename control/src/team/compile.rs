//! From the automata that a file lists for a robot to the two that the algorithms work on.

use regroup_automata::graph::{self, Graph};
use regroup_automata::{
    Automaton, Budget, Builder, EventId, EventSet, LimitReached, StateId, compose, explore,
};

/// Composes a robot's plant and safety automata, so that the forbidden states are the bad ones.
///
/// States are named after those of the components, leaving out any that has only one.
pub(super) fn plant(
    components: &[Automaton],
    safety: &[Automaton],
    budget: &Budget,
) -> Result<Automaton, LimitReached> {
    let monitors: Vec<_> = safety.iter().map(Automaton::completion).collect();
    let parts: Vec<_> = components.iter().chain(&monitors).collect();
    let product = compose(&parts, budget)?;
    let whole = &product.automaton;

    let mut builder = Builder::new(whole.alphabet().clone());
    for state in whole.states() {
        let bad = whole.is_forbidden(state);
        // A safety language is prefix-closed: only the plant's marking counts.
        let mut own = components.iter().zip(product.parts(state));
        let marked = !bad && own.all(|(component, &s)| component.is_marked(s));
        let row = whole.transitions(state).iter().filter(|_| !bad);
        builder.push(marked, bad, row.copied());
    }
    let named = builder.finish(whole.initial()).with_names(|state| {
        let states = parts.iter().zip(product.parts(state)).enumerate();
        let telling = states.filter(|(index, (part, _))| *index == 0 || part.state_count() > 1);
        let names: Vec<_> = telling.map(|(_, (part, &s))| part.state_name(s)).collect();
        names.join("|")
    });
    Ok(named.suffix(named.initial()))
}

/// Adds a last state, which no transition enters and no event leaves. See [`Robot::overrun`].
///
/// [`Robot::overrun`]: super::Robot::overrun
pub(super) fn with_overrun_state(plant: &Automaton) -> Automaton {
    let overrun = StateId::new(plant.state_count());
    let mut builder = Builder::new(plant.alphabet().clone());
    for state in plant.states() {
        let row = plant.transitions(state).iter().copied();
        builder.push(plant.is_marked(state), plant.is_forbidden(state), row);
    }
    builder.push(false, false, plant.alphabet().iter().map(|e| (e, overrun)));
    builder.finish(plant.initial()).with_names(|state| {
        let name = (state != overrun).then(|| plant.state_name(state));
        name.as_deref().unwrap_or("(overrun)").to_owned()
    })
}

/// Leaves out the ways into forbidden states.
pub(super) fn avoiding_forbidden(automaton: &Automaton) -> Automaton {
    automaton.restrict(automaton.initial(), |_, _, to| !automaton.is_forbidden(to))
}

/// Composes a robot's supervisors into one that decides from observations alone.
pub(super) fn supervisor(
    parts: &[Automaton],
    plant: &Automaton,
    unobservable: &EventSet,
    budget: &Budget,
) -> Result<Automaton, LimitReached> {
    let whole = match parts {
        [only] => avoiding_forbidden(only),
        _ => avoiding_forbidden(&compose(&Vec::from_iter(parts), budget)?.automaton),
    };
    let moves_unseen = |from| {
        let mut row = whole.transitions(from).iter();
        row.any(|&(event, to)| to != from && unobservable.contains(event))
    };
    if whole.states().any(moves_unseen) {
        observer(&whole, plant, unobservable, budget)
    } else {
        Ok(whole)
    }
}

/// A supervisor that changes state on an event that the robot cannot see does not know its own
/// state. Its observer allows an event only if the supervisor does wherever the plant can do it.
fn observer(
    supervisor: &Automaton,
    plant: &Automaton,
    unobservable: &EventSet,
    budget: &Budget,
) -> Result<Automaton, LimitReached> {
    type Pair = (StateId, StateId);
    let step =
        |(q, x): Pair, event: EventId| Some((plant.step(q, event)?, supervisor.follow(x, event)?));
    let unseen = |&pair: &Pair| {
        unobservable
            .iter()
            .filter_map(move |event| step(pair, event))
    };
    let close = |pairs: Vec<Pair>| graph::unlabelled(unseen).closure(pairs);
    let initial = close(vec![(plant.initial(), supervisor.initial())]);
    let (observer, _) = explore(plant.alphabet().clone(), initial, budget, |pairs, state| {
        state.marked = true;
        for event in plant.alphabet().iter() {
            let able = pairs
                .iter()
                .filter(|(q, _)| plant.step(*q, event).is_some());
            let next: Option<Vec<_>> = able.map(|&pair| step(pair, event)).collect();
            match next.filter(|next| !next.is_empty()) {
                Some(_) if unobservable.contains(event) => state.go(event, pairs.clone()),
                Some(next) => state.go(event, close(next)),
                None => {}
            }
        }
    })?;
    Ok(observer)
}
