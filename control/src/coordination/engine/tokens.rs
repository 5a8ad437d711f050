//! Sums that a system keeps constant, such as "a job is taken if and only if one robot has it".
//!
//! No pair of parts shows that. Here one part, the *hub*, gives a weight to each of its states. If
//! each of its labels always changes that weight by the same amount, and so does one neighbour for
//! each label, the hub's weight stays the sum of theirs: a place invariant, in the terms of Petri nets.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::graph::{Component, Graph};

use super::descent::Descent;
use super::lts::{Label, Lts, State};

/// Only a part with up to this many states is tried as a hub, and only sums up to this are kept.
const MOST_STATES: usize = 64;
const MOST_TOKENS: i64 = 64;

/// A number for each state of a part; none for a state that it cannot reach.
pub type Weights = Vec<Option<i64>>;

/// The weight of the hub's state is the sum of those of the terms' states, which are not negative.
pub struct Sum {
    pub hub: Weights,
    pub terms: Vec<(usize, Weights)>,
}

/// The sums with this `hub`: for being in each of its states, and for what it counts.
pub fn sums(system: &Descent, hub: usize) -> Vec<Sum> {
    let part = &system.parts[hub];
    let reached = (&*part.lts).closure(vec![0]);
    if !(2..=MOST_STATES).contains(&reached.len()) {
        return Vec::new();
    }
    let weights = |weight: &dyn Fn(State) -> i64| {
        let states = part.lts.states();
        Vec::from_iter(states.map(|it| reached.binary_search(&it).ok().map(|_| weight(it))))
    };
    let mut all = Vec::from_iter(
        reached
            .iter()
            .map(|&one| weights(&|it| i64::from(it == one))),
    );
    // The state that is found last lies at one end of a counter.
    let end = (&*part.lts).reachable([0]).into_iter().last();
    let distances = part.lts.distances(|state| Some(state) == end);
    if reached.len() > 2 && reached.iter().all(|&it| distances[it as usize].is_some()) {
        all.push(weights(&|it| distances[it as usize].map_or(0, i64::from)));
    }
    all.into_iter()
        .filter_map(|it| sum(system, hub, it))
        .collect()
}

fn sum(system: &Descent, hub: usize, mut weights: Weights) -> Option<Sum> {
    let lts = &system.parts[hub].lts;
    let mut effects = BTreeMap::new();
    for (state, weight) in lts.states().zip(&weights) {
        for &(label, to) in weight.iter().flat_map(|_| lts.edges(state)) {
            let effect = weights[to as usize]? - (*weight)?;
            if *effects.entry(label).or_insert(effect) != effect {
                return None;
            }
        }
    }
    effects.retain(|_, effect| *effect != 0);
    let mut open = BTreeSet::from_iter(effects.keys().copied());
    let neighbours = BTreeSet::from_iter(open.iter().flat_map(|&it| system.holders(it)));
    let mut terms = Vec::new();
    for &index in neighbours {
        let lts = &system.parts[index].lts;
        system.work.set(system.work.get() + lts.size() / 4);
        let own = Vec::from_iter(lts.labels().filter(|it| effects.contains_key(it)));
        // A part that has all the labels, as the hub does, is left to the pairs.
        if own.len() < effects.len()
            && own.iter().all(|label| open.contains(label))
            && let Some(weights) = potential(lts, &effects)
        {
            own.iter().for_each(|label| _ = open.remove(label));
            terms.push((index, weights));
        }
    }
    if !open.is_empty() || terms.is_empty() {
        return None;
    }
    // The terms count from their least weights, and the hub from where that puts its first state.
    let mut start = 0;
    for (_, weights) in &mut terms {
        let least = weights.iter().flatten().copied().min()?;
        weights.iter_mut().flatten().for_each(|it| *it -= least);
        start -= least;
    }
    let offset = start - weights[0]?;
    weights.iter_mut().flatten().for_each(|it| *it += offset);
    let is_small = weights.iter().flatten().all(|&it| it <= MOST_TOKENS);
    is_small.then_some(Sum {
        hub: weights,
        terms,
    })
}

/// Weights that start at zero and change by the `effects` of the labels, if there are any.
fn potential(lts: &Lts, effects: &BTreeMap<Label, i64>) -> Option<Weights> {
    let (mut weights, mut pending) = (vec![None; lts.state_count()], vec![(0, 0)]);
    while let Some((state, weight)) = pending.pop() {
        match weights[state as usize].replace(weight) {
            Some(known) if known != weight => return None,
            Some(_) => {}
            None => pending.extend(
                lts.edges(state)
                    .iter()
                    .map(|&(label, to)| (to, weight + effects.get(&label).copied().unwrap_or(0))),
            ),
        }
    }
    Some(weights)
}
