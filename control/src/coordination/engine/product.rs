//! The synchronous product of several transition systems, explored on the fly.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use regroup_automata::{Budget, LimitReached};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lts::{ERROR, Edge, Label, Lts, State, TAU, end_of};

/// Tuples of states, numbered in the order in which they were first seen.
#[derive(Debug)]
pub struct Tuples {
    width: usize,
    flat: Vec<State>,
    index: HashTable<State>,
}

impl Tuples {
    /// A table that holds `first`, which must not be empty.
    pub fn new(first: &[State]) -> Self {
        let mut tuples = Self {
            width: first.len(),
            flat: Vec::new(),
            index: HashTable::with_capacity(28),
        };
        tuples.intern(first);
        tuples
    }

    pub fn count(&self) -> usize {
        self.index.len()
    }

    pub fn get(&self, id: State) -> &[State] {
        &self.flat[id as usize * self.width..][..self.width]
    }

    #[inline]
    pub fn intern(&mut self, tuple: &[State]) -> State {
        let Self { width, flat, index } = self;
        let stored = |id: &State| &flat[*id as usize * *width..][..*width];
        let hash = FxBuildHasher.hash_one(tuple);
        // Tuples are short: comparing them in line is quicker than a call to `memcmp`.
        if let Some(&id) = index.find(hash, |id| stored(id).iter().eq(tuple)) {
            return id;
        }
        let id = index.len() as State;
        index.insert_unique(hash, id, |id| FxBuildHasher.hash_one(stored(id)));
        flat.extend_from_slice(tuple);
        id
    }
}

/// The rule by which some systems move together.
pub struct Composer<'a> {
    parts: &'a [&'a Lts],
    /// Each label with the parts that know it, sorted.
    sharers: Vec<(Label, usize)>,
    /// Where in `sharers` each label of more than one part is.
    shared: FxHashMap<Label, (usize, usize)>,
    next: Vec<State>,
}

impl<'a> Composer<'a> {
    pub fn new(parts: &'a [&'a Lts]) -> Self {
        let known = parts.iter().enumerate();
        let mut sharers: Vec<_> = known
            .flat_map(|(index, part)| part.alphabet().iter().map(move |&label| (label, index)))
            .collect();
        sharers.sort();
        let (mut shared, mut start) = (FxHashMap::default(), 0);
        for run in sharers.chunk_by(|a, b| a.0 == b.0) {
            if run.len() > 1 {
                shared.insert(run[0].0, (start, start + run.len()));
            }
            start += run.len();
        }
        Self {
            parts,
            sharers,
            shared,
            next: Vec::new(),
        }
    }

    pub fn alphabet(&self) -> Vec<Label> {
        let mut labels: Vec<_> = self.sharers.iter().map(|&(label, _)| label).collect();
        labels.dedup();
        labels
    }

    pub fn is_marked(&self, tuple: &[State]) -> bool {
        let mut here = self.parts.iter().zip(tuple);
        here.all(|(part, &state)| part.is_marked(state))
    }

    /// Calls `visit` with the label and target of each joint step from `tuple`, and whether some
    /// part goes to [`ERROR`] in it.
    #[inline]
    pub fn steps(&mut self, tuple: &[State], mut visit: impl FnMut(Label, &[State], bool)) {
        self.next.clear();
        self.next.extend_from_slice(tuple);
        for (index, part) in self.parts.iter().enumerate() {
            for &(label, to) in part.edges(tuple[index]) {
                self.next[index] = to;
                match self.shared.get(&label) {
                    None => visit(label, &self.next, to == ERROR),
                    // Only the first part that knows a label proposes it, so it is tried once.
                    Some(&(first, end)) if self.sharers[first].1 == index => {
                        let others = &self.sharers[first + 1..end];
                        join(self.parts, others, &mut self.next, to == ERROR, &mut visit);
                    }
                    Some(_) => {}
                }
            }
            self.next[index] = tuple[index];
        }
    }
}

/// Moves each of `others` in every way that it can, leaving `next` as it was.
fn join(
    parts: &[&Lts],
    others: &[(Label, usize)],
    next: &mut [State],
    failed: bool,
    visit: &mut impl FnMut(Label, &[State], bool),
) {
    let (label, index) = others[0];
    let from = next[index];
    for &(_, to) in parts[index].edges_with(from, label) {
        next[index] = to;
        let failed = failed || to == ERROR;
        match &others[1..] {
            [] => visit(label, next, failed),
            rest => join(parts, rest, next, failed, visit),
        }
    }
    next[index] = from;
}

/// The reachable part of a product, which remembers what its states are made of.
#[derive(Debug)]
pub struct Product {
    pub lts: Lts,
    tuples: Tuples,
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
        let cap = cap.min(budget.states()) / parts.len().div_ceil(Self::PLAIN_WIDTH);
        let most_edges = budget.states().saturating_mul(Self::EDGES_PER_STATE);
        let most_edges = most_edges.min(u32::MAX as usize / 2);
        let mut composer = Composer::new(parts);
        let mut lts = Lts::new(composer.alphabet());
        let mut here = vec![0; parts.len()];
        let mut tuples = Tuples::new(&here);
        let mut row = Vec::new();
        while lts.state_count() < tuples.count() {
            if tuples.count() > cap || lts.size() > most_edges {
                return Ok(None);
            }
            budget.charge(lts.state_count() + 1)?;
            here.copy_from_slice(tuples.get(lts.state_count() as State));
            composer.steps(&here, |label, next, failed| {
                row.push((label, if failed { ERROR } else { tuples.intern(next) }));
            });
            lts.push(composer.is_marked(&here), &mut row);
        }
        Ok(Some(Self { lts, tuples }))
    }

    /// Composes `parts`.
    pub fn new(parts: &[&Lts], budget: &Budget) -> Result<Self, LimitReached> {
        Self::within(parts, usize::MAX, budget)?.ok_or(LimitReached::States(budget.states()))
    }

    /// The state of each part in `state`.
    pub fn tuple(&self, state: State) -> &[State] {
        self.tuples.get(state)
    }

    /// What each of the `parts` does along a path of their product.
    pub fn split(&self, parts: &[&Lts], path: &[Edge]) -> Vec<Vec<Edge>> {
        let mut paths = vec![Vec::new(); parts.len()];
        let mut composer = Composer::new(parts);
        for (taken, &(label, to)) in path.iter().enumerate() {
            let before = self.tuples.get(end_of(&path[..taken]));
            let mut failing = Vec::new();
            let after = if to == ERROR {
                composer.steps(before, |other, next, failed| {
                    if failed && other == label && failing.is_empty() {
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
