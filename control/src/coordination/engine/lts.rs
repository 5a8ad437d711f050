//! Labelled transition systems: the nondeterministic automata on which verification works.
//!
//! A closed loop with a silent sensor is nondeterministic, and so is anything with hidden events,
//! which is why the engine does not use [`Automaton`](regroup_automata::Automaton).

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

/// An event, numbered densely within one system.
pub type Label = u32;
/// A state. The initial one is 0.
pub type State = u32;
/// An edge, without its source.
pub type Edge = (Label, State);

/// The label of a hidden step.
pub const TAU: Label = u32::MAX;
/// The target of an edge that breaks the property. Nothing follows it.
pub const ERROR: State = u32::MAX;

/// A transition system, in compressed sparse rows.
#[derive(Debug, PartialEq, Eq)]
pub struct Lts {
    /// Set by [`share`](Self::share), so that tables of earlier results are cheap to search.
    digest: u64,
    alphabet: Vec<Label>,
    offsets: Vec<u32>,
    edges: Vec<Edge>,
    marked: Vec<bool>,
}

impl Hash for Lts {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.digest);
    }
}

/// What [`Lts::follow`] may do with a label.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Take it only as the next letter of the word.
    Letter,
    /// Take it at any time.
    Freely,
    /// Do not take it.
    Never,
}

impl Lts {
    /// A system with no states yet, over a sorted alphabet.
    pub fn new(alphabet: Vec<Label>) -> Self {
        debug_assert!(alphabet.is_sorted());
        Self {
            digest: 0,
            alphabet,
            offsets: vec![0],
            edges: Vec::new(),
            marked: Vec::new(),
        }
    }

    /// Adds the next state, and empties `edges` for reuse.
    pub fn push(&mut self, marked: bool, edges: &mut Vec<Edge>) {
        edges.sort_unstable();
        edges.dedup();
        self.edges.append(edges);
        self.offsets.push(self.edges.len() as u32);
        self.marked.push(marked);
    }

    /// Ends construction.
    pub fn share(mut self) -> Rc<Self> {
        let content = (&self.alphabet, &self.offsets, &self.edges, &self.marked);
        self.digest = FxBuildHasher.hash_one(content);
        Rc::new(self)
    }

    pub fn alphabet(&self) -> &[Label] {
        &self.alphabet
    }

    pub fn knows(&self, label: Label) -> bool {
        self.alphabet.binary_search(&label).is_ok()
    }

    pub fn state_count(&self) -> usize {
        self.marked.len()
    }

    pub fn states(&self) -> std::ops::Range<State> {
        0..self.state_count() as State
    }

    /// States plus edges.
    pub fn size(&self) -> usize {
        self.state_count() + self.edges.len()
    }

    pub fn is_marked(&self, state: State) -> bool {
        self.marked[state as usize]
    }

    /// The labels of the edges that lead to [`ERROR`].
    pub fn failing_labels(&self) -> Vec<Label> {
        let failing = self.edges.iter().filter(|edge| edge.1 == ERROR);
        let mut labels = Vec::from_iter(failing.map(|edge| edge.0));
        labels.sort_unstable();
        labels.dedup();
        labels
    }

    /// The labels that it knows and that are on no edge.
    pub fn unused_labels(&self) -> Vec<Label> {
        let mut used = vec![false; self.alphabet.len()];
        let edges = self.edges.iter();
        for rank in edges.filter_map(|edge| self.alphabet.binary_search(&edge.0).ok()) {
            used[rank] = true;
        }
        let labels = self.alphabet.iter().zip(used);
        Vec::from_iter(labels.filter(|(_, used)| !used).map(|(&label, _)| label))
    }

    /// The same states, without the labels that `is_gone` accepts.
    pub fn without(self: &Rc<Self>, is_gone: impl Fn(Label) -> bool) -> Rc<Self> {
        let alphabet = Vec::from_iter(self.alphabet.iter().copied().filter(|&l| !is_gone(l)));
        if alphabet.len() == self.alphabet.len() {
            return self.clone();
        }
        let (mut lts, mut row) = (Self::new(alphabet), Vec::new());
        for state in self.states() {
            row.extend(self.edges(state).iter().filter(|edge| !is_gone(edge.0)));
            lts.push(self.is_marked(state), &mut row);
        }
        lts.share()
    }

    /// The edges that leave `state`, sorted.
    #[inline]
    pub fn edges(&self, state: State) -> &[Edge] {
        let at = state as usize;
        &self.edges[self.offsets[at] as usize..self.offsets[at + 1] as usize]
    }

    /// The edges that leave `state` with `label`.
    #[inline]
    pub fn edges_with(&self, state: State, label: Label) -> &[Edge] {
        let row = self.edges(state);
        let rest = &row[row.partition_point(|edge| edge.0 < label)..];
        &rest[..rest.iter().take_while(|edge| edge.0 == label).count()]
    }

    pub fn has_edge(&self, state: State, edge: Edge) -> bool {
        self.edges(state).binary_search(&edge).is_ok()
    }

    /// For each state, whether it can reach one that satisfies `goal`.
    pub fn can_reach(&self, goal: impl Fn(State) -> bool) -> Vec<bool> {
        let count = self.state_count();
        let mut starts = vec![0u32; count + 1];
        for &(_, to) in self.edges.iter().filter(|edge| edge.1 != ERROR) {
            starts[to as usize] += 1;
        }
        for state in 0..count {
            starts[state + 1] += starts[state];
        }
        let mut sources = vec![0; starts[count] as usize];
        for from in self.states() {
            for &(_, to) in self.edges(from).iter().filter(|edge| edge.1 != ERROR) {
                starts[to as usize] -= 1;
                sources[starts[to as usize] as usize] = from;
            }
        }
        let mut reaches: Vec<_> = self.states().map(goal).collect();
        let mut pending: Vec<_> = (0..count).filter(|&state| reaches[state]).collect();
        while let Some(to) = pending.pop() {
            for &from in &sources[starts[to] as usize..starts[to + 1] as usize] {
                if !std::mem::replace(&mut reaches[from as usize], true) {
                    pending.push(from as usize);
                }
            }
        }
        reaches
    }

    /// A shortest path from the initial state that spells `word`, goes through `passable` states
    /// only, and ends in a state (or in [`ERROR`]) that satisfies `goal`.
    pub fn follow(
        &self,
        word: &[Label],
        usage: impl Fn(Label) -> Use,
        passable: impl Fn(State) -> bool,
        goal: impl Fn(State) -> bool,
    ) -> Option<Vec<Edge>> {
        let start = (0, 0);
        let mut parents = FxHashMap::<(usize, State), (Label, (usize, State))>::default();
        let mut queue = VecDeque::from([start]);
        while let Some(here @ (spelt, state)) = queue.pop_front() {
            if spelt == word.len() && goal(state) {
                let (mut path, mut at) = (Vec::new(), here);
                while let Some(&(label, before)) = parents.get(&at) {
                    path.push((label, at.1));
                    at = before;
                }
                path.reverse();
                return Some(path);
            }
            if state == ERROR || !passable(state) {
                continue;
            }
            for &(label, to) in self.edges(state) {
                let next = match usage(label) {
                    Use::Letter if word.get(spelt) == Some(&label) => (spelt + 1, to),
                    Use::Freely => (spelt, to),
                    _ => continue,
                };
                if next != start && !parents.contains_key(&next) {
                    parents.insert(next, (label, here));
                    queue.push_back(next);
                }
            }
        }
        None
    }

    /// A shortest path to a state (or to [`ERROR`]) that satisfies `goal`.
    pub fn path_to(&self, goal: impl Fn(State) -> bool) -> Option<Vec<Edge>> {
        self.follow(&[], |_| Use::Freely, |_| true, goal)
    }
}

/// Where a path from the initial state ends.
pub fn end_of(path: &[Edge]) -> State {
    path.last().map_or(0, |edge| edge.1)
}
