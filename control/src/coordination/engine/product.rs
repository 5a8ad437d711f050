//! The synchronous product of several transition systems, explored on the fly.

use regroup_automata::graph::{Synchronizer, Tuples};
use regroup_automata::{Budget, LimitReached};

use super::lts::{ERROR, Edge, Lts, State, TAU, end_of};

/// Whether each of `parts` is marked in `tuple`.
pub fn all_marked(parts: &[&Lts], tuple: &[State]) -> bool {
    parts
        .iter()
        .zip(tuple)
        .all(|(part, &state)| part.is_marked(state))
}

/// The reachable part of a product, which remembers what its states are made of.
#[derive(Debug)]
pub struct Product {
    pub lts: Lts,
    tuples: Tuples<State>,
}

impl Product {
    /// A state of up to this many parts counts once against a limit, and a wider one in proportion.
    const PLAIN_WIDTH: usize = 16;
    /// The edges that a product may have for each state that the budget allows.
    const EDGES_PER_STATE: usize = 8;

    /// Composes `parts`, or gives `None` if that takes more than `cap` states.
    pub fn within(
        parts: &[&Lts],
        cap: usize,
        budget: &Budget,
    ) -> Result<Option<Self>, LimitReached> {
        Self::metered(parts, cap, &mut Self::most_work(budget), budget)
    }

    /// The states and edges that `budget` allows one product.
    pub fn most_work(budget: &Budget) -> usize {
        budget.states().saturating_mul(Self::EDGES_PER_STATE)
    }

    /// As [`within`](Self::within). It takes its states and edges from `work`, and gives up when
    /// that is spent.
    pub fn metered(
        parts: &[&Lts],
        cap: usize,
        work: &mut usize,
        budget: &Budget,
    ) -> Result<Option<Self>, LimitReached> {
        let weight = parts.len().div_ceil(Self::PLAIN_WIDTH).max(1);
        let cap = cap.min(budget.states()) / weight;
        let mut synchronizer = Synchronizer::new(parts);
        let mut lts = Lts::new(synchronizer.alphabet());
        let mut here = vec![0; parts.len()];
        let mut tuples = Tuples::new(&here);
        let mut row = Vec::new();
        while lts.state_count() < tuples.count() {
            if tuples.count() > cap || *work == 0 || lts.size() > u32::MAX as usize / 2 {
                return Ok(None);
            }
            budget.charge(lts.state_count() + 1)?;
            here.copy_from_slice(tuples.get(lts.state_count() as State));
            synchronizer.steps(&here, |label, next| {
                let failed = next.contains(&ERROR);
                row.push((label, if failed { ERROR } else { tuples.intern(next) }));
            });
            *work = work.saturating_sub((row.len() + 1) * weight);
            lts.push(all_marked(parts, &here), &mut row);
        }
        Ok(Some(Self { lts, tuples }))
    }

    /// The state of each part in `state`.
    pub fn tuple(&self, state: State) -> &[State] {
        self.tuples.get(state)
    }

    /// What each of the `parts` does along a path of their product.
    pub fn split(&self, parts: &[&Lts], path: &[Edge]) -> Vec<Vec<Edge>> {
        let mut paths = vec![Vec::new(); parts.len()];
        let mut synchronizer = Synchronizer::new(parts);
        for (taken, &(label, to)) in path.iter().enumerate() {
            let before = self.tuples.get(end_of(&path[..taken]));
            let mut failing = Vec::new();
            let after = if to == ERROR {
                synchronizer.steps(before, |other, next| {
                    if next.contains(&ERROR) && other == label && failing.is_empty() {
                        failing.extend_from_slice(next);
                    }
                });
                &failing
            } else {
                self.tuples.get(to)
            };
            for (index, part) in parts.iter().enumerate() {
                let hidden_move = label == TAU && before[index] != after[index];
                if hidden_move || part.knows(label) {
                    paths[index].push((label, after[index]));
                }
            }
        }
        paths
    }
}
