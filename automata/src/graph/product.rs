//! The synchronous product: components move together on the labels that they share.

use std::hash::{BuildHasher, Hash};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{Automaton, EventId, StateId};

/// A factor of a product. It may be nondeterministic.
pub trait Component {
    /// A state.
    type State: Copy;
    /// An event.
    type Label: Copy + Ord + Hash;

    /// The labels on which it synchronises.
    fn labels(&self) -> impl Iterator<Item = Self::Label>;

    /// The edges that leave `state`, sorted by label.
    fn edges(&self, state: Self::State) -> &[(Self::Label, Self::State)];

    /// The edges that leave `state` with `label`.
    #[inline]
    fn edges_with(&self, state: Self::State, label: Self::Label) -> &[(Self::Label, Self::State)] {
        let row = self.edges(state);
        let rest = &row[row.partition_point(|edge| edge.0 < label)..];
        &rest[..rest.iter().take_while(|edge| edge.0 == label).count()]
    }
}

impl Component for Automaton {
    type State = StateId;
    type Label = EventId;

    fn labels(&self) -> impl Iterator<Item = EventId> {
        self.alphabet().iter()
    }

    fn edges(&self, state: StateId) -> &[(EventId, StateId)] {
        self.transitions(state)
    }
}

/// Lists the joint steps of some components.
pub struct Synchronizer<'a, C: Component> {
    parts: &'a [&'a C],
    /// Each label with the parts that know it, sorted.
    sharers: Vec<(C::Label, usize)>,
    /// Where in `sharers` each label of more than one part is.
    shared: FxHashMap<C::Label, (usize, usize)>,
    next: Vec<C::State>,
}

impl<'a, C: Component> Synchronizer<'a, C> {
    /// The product of `parts`.
    pub fn new(parts: &'a [&'a C]) -> Self {
        let known = parts.iter().enumerate();
        let mut sharers: Vec<_> = known
            .flat_map(|(index, part)| part.labels().map(move |label| (label, index)))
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

    /// The labels of all the parts, sorted.
    pub fn alphabet(&self) -> Vec<C::Label> {
        let mut labels: Vec<_> = self.sharers.iter().map(|&(label, _)| label).collect();
        labels.dedup();
        labels
    }

    /// Calls `visit` with the label and the target of each joint step from `tuple`.
    #[inline]
    pub fn steps(&mut self, tuple: &[C::State], mut visit: impl FnMut(C::Label, &[C::State])) {
        self.next.clear();
        self.next.extend_from_slice(tuple);
        for (index, part) in self.parts.iter().enumerate() {
            for &(label, to) in part.edges(tuple[index]) {
                self.next[index] = to;
                match self.shared.get(&label) {
                    None => visit(label, &self.next),
                    // Only the first part that knows a label proposes it, so it is tried once.
                    Some(&(first, end)) if self.sharers[first].1 == index => {
                        let others = &self.sharers[first + 1..end];
                        join(self.parts, others, &mut self.next, &mut visit);
                    }
                    Some(_) => {}
                }
            }
            self.next[index] = tuple[index];
        }
    }
}

/// Moves each of `others` in every way that it can, leaving `next` as it was.
fn join<C: Component>(
    parts: &[&C],
    others: &[(C::Label, usize)],
    next: &mut [C::State],
    visit: &mut impl FnMut(C::Label, &[C::State]),
) {
    let (label, index) = others[0];
    let from = next[index];
    for &(_, to) in parts[index].edges_with(from, label) {
        next[index] = to;
        match &others[1..] {
            [] => visit(label, next),
            rest => join(parts, rest, next, visit),
        }
    }
    next[index] = from;
}

/// The states of a product, in one array, numbered in the order in which they were first seen.
#[derive(Clone, Debug)]
pub struct Tuples<S> {
    width: usize,
    flat: Vec<S>,
    index: HashTable<u32>,
}

impl<S: Copy + Eq + Hash> Tuples<S> {
    /// A table that holds `first`.
    pub fn new(first: &[S]) -> Self {
        let mut tuples = Self {
            width: first.len(),
            flat: Vec::new(),
            index: HashTable::with_capacity(28),
        };
        tuples.intern(first);
        tuples
    }

    /// The number of tuples.
    pub fn count(&self) -> usize {
        self.index.len()
    }

    /// The tuple with this number.
    pub fn get(&self, number: u32) -> &[S] {
        &self.flat[number as usize * self.width..][..self.width]
    }

    /// The number of `tuple`, which is added if it is new.
    #[inline]
    pub fn intern(&mut self, tuple: &[S]) -> u32 {
        let Self { width, flat, index } = self;
        let stored = |number: &u32| &flat[*number as usize * *width..][..*width];
        let hash = FxBuildHasher.hash_one(tuple);
        // Tuples are short: comparing them in line is quicker than a call to `memcmp`.
        if let Some(&number) = index.find(hash, |number| stored(number).iter().eq(tuple)) {
            return number;
        }
        let number = index.len() as u32;
        index.insert_unique(hash, number, |number| {
            FxBuildHasher.hash_one(stored(number))
        });
        flat.extend_from_slice(tuple);
        number
    }
}
