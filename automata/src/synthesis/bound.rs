//! A quick lower bound on the states of a product, so that one far over the limit is refused early.
//!
//! The parts are split into groups. From a reachable state each group moves by itself, on the events
//! that no other part knows, so every combination of the groups' states is reachable too.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::graph::{self, SearchTree, Synchronizer};
use crate::{Automaton, Budget, EventId, EventSet, StateId};

/// A group grows until it has this many states or parts.
const GROUP_STATES: usize = 4096;
const GROUP_PARTS: usize = 12;

/// A product, in a state that it reaches and does not prune.
pub(super) struct Sample<'a> {
    pub parts: &'a [&'a Automaton],
    /// How many of the parts are plants.
    pub plants: usize,
    /// The events that cut a state off if the plants allow them and a specification does not.
    pub forced: EventSet,
    pub states: Vec<StateId>,
}

impl Sample<'_> {
    /// A number of states that the product is sure to have.
    pub fn lower_bound(&self) -> usize {
        let mut holders = FxHashMap::<_, Vec<_>>::default();
        for (index, part) in self.parts.iter().enumerate() {
            (part.alphabet().iter()).for_each(|it| holders.entry(it).or_default().push(index));
        }
        let (mut is_taken, mut bound) = (vec![false; self.parts.len()], 1usize);
        while let Some(first) = is_taken.iter().position(|it| !it) {
            let (mut group, mut next, mut count) = (Vec::new(), Some(first), 1);
            while let Some(part) =
                next.filter(|_| count < GROUP_STATES && group.len() < GROUP_PARTS)
            {
                is_taken[part] = true;
                group.push(part);
                count = self.count(&group, &holders);
                let events = group
                    .iter()
                    .flat_map(|&it| self.parts[it].alphabet().iter());
                let mut around = Vec::from_iter(
                    events
                        .flat_map(|it| &holders[&it])
                        .filter(|&&it| !is_taken[it]),
                );
                around.sort_unstable();
                let closest = around
                    .chunk_by(PartialEq::eq)
                    .min_by_key(|run| Reverse(run.len()));
                next = closest.map(|run| *run[0]);
            }
            bound = bound.saturating_mul(count);
        }
        bound
    }

    /// Some of the states that `group` reaches by itself, without causing a cut wherever the others are.
    fn count(&self, group: &[usize], holders: &FxHashMap<EventId, Vec<usize>>) -> usize {
        let parts = Vec::from_iter(group.iter().map(|&it| self.parts[it]));
        let is_own = |event| holders[&event].iter().all(|it| group.contains(it));
        let forced = parts.iter().flat_map(|it| it.alphabet().iter());
        let forced = EventSet::from_iter(forced.filter(|&it| self.forced.contains(it)));
        let is_harmless = |event, tuple: &[StateId]| {
            let state = |part| group.iter().position(|&it| it == part).map(|at| tuple[at]);
            let refuses = |part: usize, state| self.parts[part].step(state, event).is_none();
            let did_refuse = |&&part: &&usize| refuses(part, self.states[part]);
            let now_refuses = |&part: &usize| state(part).is_some_and(|it| refuses(part, it));
            let all = &holders[&event];
            let (plants, specs) = all.split_at(all.partition_point(|&it| it < self.plants));
            // If a specification refused it, the group of the first plant that did must go on doing so.
            let guard = specs
                .iter()
                .find(did_refuse)
                .and(plants.iter().find(did_refuse));
            plants.iter().any(now_refuses)
                || !specs.iter().any(now_refuses) && guard.is_none_or(|it| !group.contains(it))
        };
        let is_kept = |tuple: &[StateId]| {
            !parts
                .iter()
                .zip(tuple)
                .any(|(part, &state)| part.is_forbidden(state))
                && forced.iter().all(|event| is_harmless(event, tuple))
        };
        let mut synchronizer = Synchronizer::new(&parts);
        let steps = graph::unlabelled(|tuple: &Vec<StateId>| {
            let mut all = Vec::new();
            synchronizer.steps(tuple, |event, next| {
                all.extend((is_own(event) && is_kept(next)).then(|| next.to_vec()));
            });
            all
        });
        let mut tree = SearchTree::new([Vec::from_iter(group.iter().map(|&it| self.states[it]))]);
        // What it has found by the limit is reachable all the same.
        let _ = tree.grow(steps, |_| false, &Budget::new(GROUP_STATES * 4));
        tree.node_count()
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::super::packed::{Extent, Rules};
    use super::super::product;
    use super::*;
    use crate::Builder;

    fn automaton(dice: &mut Pcg64, events: EventSet) -> Automaton {
        let (size, mut builder) = (dice.random_range(1..4), Builder::new(events.clone()));
        for state in 0..size {
            let row = events.iter().map(|it| (it, dice.random_range(0..size + 1)));
            let row = Vec::from_iter(row.filter(|it| it.1 < size));
            let row = row.into_iter().map(|it| (it.0, StateId::new(it.1)));
            builder.push(true, state > 0 && dice.random_bool(0.1), row);
        }
        builder.finish(StateId::new(0))
    }

    #[test]
    fn the_bound_is_never_over_the_states_of_the_pruned_product() {
        let (plants, event) = (16, EventId::new);
        let mut telling = 0;
        for seed in 0..1000 {
            let dice = &mut Pcg64::seed_from_u64(seed);
            let mut parts = Vec::new();
            for at in 0..plants + 3 {
                let events = [at % plants, (at + 1) % plants, dice.random_range(0..plants)];
                parts.push(automaton(dice, events.into_iter().map(event).collect()));
            }
            let preventable = (0..plants).filter(|_| dice.random_bool(0.6)).map(event);
            let (parts, preventable) = (Vec::from_iter(&parts), preventable.collect());
            let rules = Rules::new(&parts, plants, &preventable, Extent::Pruned);
            let all = (0..plants).map(event).collect();
            let graph = product::explore(&rules, all, &Budget::unlimited())
                .unwrap()
                .automaton;
            if !graph.is_forbidden(graph.initial()) {
                let bound = rules.lower_bound(&rules.initial());
                let kept = graph.states().filter(|&it| !graph.is_forbidden(it));
                assert!(bound <= kept.count(), "seed {seed}");
                telling += usize::from(bound > 4);
            }
        }
        assert!(telling > 50, "{telling}");
    }
}
