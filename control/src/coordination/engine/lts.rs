//! Labelled transition systems: the nondeterministic automata on which verification works.
//!
//! A closed loop with a silent sensor is nondeterministic, and so is anything with hidden events,
//! which is why the engine does not use [`Automaton`](regroup_automata::Automaton).

use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use indexmap::IndexSet;
use regroup_automata::Budget;
use regroup_automata::graph::{self, Component, Graph, Reversed};
use rustc_hash::FxBuildHasher;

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

impl Component for Lts {
    type State = State;
    type Label = Label;

    fn labels(&self) -> impl Iterator<Item = Label> {
        self.alphabet.iter().copied()
    }

    #[inline]
    fn edges(&self, state: State) -> &[Edge] {
        let at = state as usize;
        &self.edges[self.offsets[at] as usize..self.offsets[at + 1] as usize]
    }
}

/// As a graph, it has [`ERROR`] as a node that nothing leaves.
impl Graph for &Lts {
    type Node = State;
    type Label = Label;

    #[inline]
    fn successors(&mut self, &state: &State) -> impl Iterator<Item = Edge> {
        let edges = if state == ERROR {
            &[]
        } else {
            self.edges(state)
        };
        edges.iter().copied()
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

    /// The system whose states are the keys that can be reached from `initial`, breadth first, and
    /// those keys. `expand` lists a key's edges, where no target stands for [`ERROR`], and says
    /// whether the key is marked.
    pub fn explore<K: Eq + Hash>(
        alphabet: Vec<Label>,
        initial: K,
        mut expand: impl FnMut(&K, &mut Vec<(Label, Option<K>)>) -> bool,
    ) -> (Self, IndexSet<K, FxBuildHasher>) {
        let (mut lts, mut keys) = (Self::new(alphabet), IndexSet::from_iter([initial]));
        let (mut edges, mut row) = (Vec::new(), Vec::new());
        while let Some(key) = keys.get_index(lts.state_count()) {
            let marked = expand(key, &mut edges);
            for (label, target) in edges.drain(..) {
                row.push((
                    label,
                    target.map_or(ERROR, |key| keys.insert_full(key).0 as State),
                ));
            }
            lts.push(marked, &mut row);
        }
        (lts, keys)
    }

    /// The system that fails before it does anything visible.
    pub fn failing(alphabet: Vec<Label>, marked: bool) -> Rc<Self> {
        let mut lts = Self::new(alphabet);
        lts.push(marked, &mut vec![(TAU, ERROR)]);
        lts.share()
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

    /// The same behaviour, in which an error only ends the run.
    pub fn without_errors(self: &Rc<Self>) -> Rc<Self> {
        if self.edges.iter().all(|edge| edge.1 != ERROR) {
            return self.clone();
        }
        let (lts, _) = Self::explore(self.alphabet.clone(), 0, |state, edges| {
            edges.extend((&**self).successors(state).map(|it| (it.0, Some(it.1))));
            true
        });
        lts.share()
    }

    pub fn has_edge(&self, state: State, edge: Edge) -> bool {
        self.edges(state).binary_search(&edge).is_ok()
    }

    /// For each state, whether it can reach one that satisfies `goal`.
    pub fn can_reach(&self, goal: impl Fn(State) -> bool) -> Vec<bool> {
        self.distances(goal).iter().map(Option::is_some).collect()
    }

    /// For each state, the fewest steps to one that satisfies `goal`.
    pub fn distances(&self, goal: impl Fn(State) -> bool) -> Vec<Option<u32>> {
        let targets = graph::unlabelled(|&state: &State| {
            self.edges(state)
                .iter()
                .map(|edge| edge.1)
                .filter(|&to| to != ERROR)
        });
        let goals = self.states().filter(|&state| goal(state));
        Reversed::new(targets, self.state_count()).distances(goals, |()| true)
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
        let usage = &usage;
        let spelling = graph::from_fn(|&(spelt, state): &(usize, State)| {
            let edges = if state != ERROR && passable(state) {
                self.edges(state)
            } else {
                &[]
            };
            edges
                .iter()
                .filter_map(move |&(label, to)| match usage(label) {
                    Use::Letter if word.get(spelt) == Some(&label) => {
                        Some((label, (spelt + 1, to)))
                    }
                    Use::Freely => Some((label, (spelt, to))),
                    _ => None,
                })
        });
        let is_goal = |&(spelt, state): &(usize, State)| spelt == word.len() && goal(state);
        let trail = spelling
            .shortest_path([(0, 0)], is_goal, &Budget::unlimited())
            .ok()??;
        Some(Vec::from_iter(
            trail.steps.into_iter().map(|(label, node)| (label, node.1)),
        ))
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
