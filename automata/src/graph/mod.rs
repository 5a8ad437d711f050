//! Searches and constructions over anything that has successors.
//!
//! An automaton is a [`Graph`], and [`from_fn`] makes one of a closure: a closed loop, a twin plant
//! or a set of logs is searched without being built first.
//!
//! - `search` has reachability and shortest paths, over hashed nodes.
//! - `reverse` has co-reachability, and `components` the strongly connected components, over
//!   numbered nodes.
//! - `subsets` has the subset construction, and `product` the synchronous product.
//! - `table` is the array of rows in which `reverse` keeps its edges.
//!
//! ```
//! use regroup_automata::Budget;
//! use regroup_automata::graph::{self, Graph};
//!
//! let numbers = graph::from_fn(|&n: &u32| [("add 1", n + 1), ("double", 2 * n)]);
//! let path = numbers.shortest_path([1], |&n| n == 5, &Budget::default())?.unwrap();
//! assert_eq!(path.steps, [("add 1", 2), ("double", 4), ("add 1", 5)]);
//! # Ok::<(), regroup_automata::LimitReached>(())
//! ```

mod components;
mod product;
mod reverse;
mod search;
mod subsets;
mod table;

use std::hash::Hash;
use std::marker::PhantomData;

use crate::{Automaton, Budget, EventId, LimitReached, StateId};

pub use components::components;
pub use product::{Component, Synchronizer, Tuples};
pub use reverse::Reversed;
use search::NodeSet;
pub use search::{SearchTree, Trail};
pub use subsets::{Members, Observer};
pub(crate) use table::Table;

/// A path through the graph `G`.
pub type TrailIn<G> = Trail<<G as Graph>::Node, <G as Graph>::Label>;

/// Something with labelled successors. The methods take it by value; pass `&mut graph` to keep it.
pub trait Graph: Sized {
    /// A state.
    type Node: Clone + Eq + Hash;
    /// What an edge stands for.
    type Label: Clone;

    /// The edges that leave `node`. Searches break ties in this order.
    fn successors(&mut self, node: &Self::Node) -> impl Iterator<Item = (Self::Label, Self::Node)>;

    /// The same nodes, with the edges whose labels `keep` accepts.
    fn along<F: FnMut(&Self::Label) -> bool>(self, keep: F) -> Along<Self, F> {
        Along { graph: self, keep }
    }

    /// The nodes that can be reached from `starts`, nearest first.
    ///
    /// It takes no budget, so it is for a graph that is held in memory. Grow a [`SearchTree`] in
    /// one that can blow up.
    fn reachable(mut self, starts: impl IntoIterator<Item = Self::Node>) -> Vec<Self::Node> {
        let mut reached = NodeSet::default();
        starts.into_iter().for_each(|start| reached.insert(start));
        let mut done = 0;
        while let Some(node) = reached.list.get(done).cloned() {
            self.successors(&node)
                .for_each(|(_, target)| reached.insert(target));
            done += 1;
        }
        reached.list
    }

    /// As [`reachable`](Self::reachable), but sorted, so that equal sets are equal values.
    fn closure(self, starts: impl IntoIterator<Item = Self::Node>) -> Vec<Self::Node>
    where
        Self::Node: Ord,
    {
        let mut nodes = self.reachable(starts);
        nodes.sort_unstable();
        nodes
    }

    /// Each label that leaves one of `nodes`, with the nodes to which it leads; all sorted.
    fn image(mut self, nodes: &[Self::Node]) -> Vec<(Self::Label, Vec<Self::Node>)>
    where
        Self::Node: Ord,
        Self::Label: Ord,
    {
        let mut edges = Vec::with_capacity(4 * nodes.len());
        for node in nodes {
            edges.extend(self.successors(node));
        }
        edges.sort_unstable();
        edges.dedup();
        let runs = edges.chunk_by(|a, b| a.0 == b.0);
        runs.map(|run| {
            (
                run[0].0.clone(),
                run.iter().map(|edge| edge.1.clone()).collect(),
            )
        })
        .collect()
    }

    /// A shortest path from one of `starts` to a node that satisfies `goal`.
    fn shortest_path(
        self,
        starts: impl IntoIterator<Item = Self::Node>,
        goal: impl FnMut(&Self::Node) -> bool,
        budget: &Budget,
    ) -> Result<Option<TrailIn<Self>>, LimitReached> {
        let mut tree = SearchTree::new(starts);
        Ok(tree.grow(self, goal, budget)?.map(|end| tree.trail(end)))
    }
}

/// A node that is a small number, so that arrays can stand in for hash tables.
pub trait Numbered: Copy {
    /// The node with this number.
    fn from_number(number: usize) -> Self;
    /// Its number.
    fn number(self) -> usize;
}

impl Numbered for u32 {
    fn from_number(number: usize) -> Self {
        number as Self
    }

    fn number(self) -> usize {
        self as usize
    }
}

impl Numbered for StateId {
    fn from_number(number: usize) -> Self {
        Self::new(number)
    }

    fn number(self) -> usize {
        self.index()
    }
}

impl Graph for &Automaton {
    type Node = StateId;
    type Label = EventId;

    #[inline]
    fn successors(&mut self, state: &StateId) -> impl Iterator<Item = (EventId, StateId)> {
        self.transitions(*state).iter().copied()
    }
}

impl<G: Graph> Graph for &mut G {
    type Node = G::Node;
    type Label = G::Label;

    fn successors(&mut self, node: &G::Node) -> impl Iterator<Item = (G::Label, G::Node)> {
        (**self).successors(node)
    }
}

/// See [`Graph::along`].
#[derive(Clone, Copy, Debug)]
pub struct Along<G, F> {
    graph: G,
    keep: F,
}

impl<G: Graph, F: FnMut(&G::Label) -> bool> Graph for Along<G, F> {
    type Node = G::Node;
    type Label = G::Label;

    fn successors(&mut self, node: &G::Node) -> impl Iterator<Item = (G::Label, G::Node)> {
        let Self { graph, keep } = self;
        graph.successors(node).filter(|edge| keep(&edge.0))
    }
}

/// The graph whose edges `successors` lists.
pub fn from_fn<N, L, I>(successors: impl FnMut(&N) -> I) -> impl Graph<Node = N, Label = L>
where
    N: Clone + Eq + Hash,
    L: Clone,
    I: IntoIterator<Item = (L, N)>,
{
    struct FromFn<F, N>(F, PhantomData<N>);

    impl<N, L, I, F> Graph for FromFn<F, N>
    where
        N: Clone + Eq + Hash,
        L: Clone,
        I: IntoIterator<Item = (L, N)>,
        F: FnMut(&N) -> I,
    {
        type Node = N;
        type Label = L;

        fn successors(&mut self, node: &N) -> impl Iterator<Item = (L, N)> {
            self.0(node).into_iter()
        }
    }

    FromFn(successors, PhantomData)
}

/// As [`from_fn`], for edges that have no labels.
pub fn unlabelled<N: Clone + Eq + Hash, I: IntoIterator<Item = N>>(
    mut successors: impl FnMut(&N) -> I,
) -> impl Graph<Node = N, Label = ()> {
    from_fn(move |node: &N| successors(node).into_iter().map(|target| ((), target)))
}
