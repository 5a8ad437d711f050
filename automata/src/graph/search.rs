//! What a breadth-first search remembers: the nodes that it has found, and how it got to each.

use std::hash::Hash;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Graph;
use crate::{Budget, LimitReached};

/// A path through a graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trail<N, L> {
    /// Where it begins.
    pub start: N,
    /// Each label, with the node to which it leads.
    pub steps: Vec<(L, N)>,
}

impl<N, L> Trail<N, L> {
    /// Where it ends.
    pub fn end(&self) -> &N {
        self.steps.last().map_or(&self.start, |step| &step.1)
    }

    /// Its labels, in order.
    pub fn labels(self) -> impl Iterator<Item = L> {
        self.steps.into_iter().map(|step| step.0)
    }
}

/// The nodes found so far, numbered in that order, each with the edge by which it was found.
#[derive(Clone, Debug)]
pub struct SearchTree<N, L> {
    nodes: IndexSet<N, FxBuildHasher>,
    /// For each node but the roots, its parent and the label between.
    parents: Vec<(u32, L)>,
}

impl<N: Clone + Eq + Hash, L: Clone> SearchTree<N, L> {
    /// A tree that has only its roots.
    pub fn new(roots: impl IntoIterator<Item = N>) -> Self {
        Self {
            nodes: roots.into_iter().collect(),
            parents: Vec::new(),
        }
    }

    /// Searches `graph` breadth first, until it has the number of a node that satisfies `goal`.
    pub fn grow(
        &mut self,
        mut graph: impl Graph<Node = N, Label = L>,
        mut goal: impl FnMut(&N) -> bool,
        budget: &Budget,
    ) -> Result<Option<usize>, LimitReached> {
        let mut parent = 0;
        while let Some(node) = self.nodes.get_index(parent).cloned() {
            if goal(&node) {
                return Ok(Some(parent));
            }
            for (label, target) in graph.successors(&node) {
                self.insert(parent, label, target, budget)?;
            }
            parent += 1;
        }
        Ok(None)
    }

    /// The number of `node`, which is added below `parent` if it is new. This is for a search that
    /// its caller drives.
    #[inline]
    pub fn insert(
        &mut self,
        parent: usize,
        label: L,
        node: N,
        budget: &Budget,
    ) -> Result<usize, LimitReached> {
        let (number, is_new) = self.nodes.insert_full(node);
        if is_new {
            self.parents.push((parent as u32, label));
            budget.charge(self.nodes.len())?;
        }
        Ok(number)
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The node with this number.
    pub fn node(&self, number: usize) -> &N {
        &self.nodes[number]
    }

    /// The nodes, by their numbers.
    pub fn nodes(&self) -> impl Iterator<Item = &N> {
        self.nodes.iter()
    }

    /// For each node, the length of its trail.
    pub fn depths(&self) -> Vec<u32> {
        let mut depths = vec![0; self.root_count()];
        for &(parent, _) in &self.parents {
            depths.push(depths[parent as usize] + 1);
        }
        depths
    }

    /// The path from a root to the node with this number.
    pub fn trail(&self, mut number: usize) -> Trail<N, L> {
        let mut steps = Vec::new();
        while let Some(below_roots) = number.checked_sub(self.root_count()) {
            let (parent, label) = &self.parents[below_roots];
            steps.push((label.clone(), self.nodes[number].clone()));
            number = *parent as usize;
        }
        steps.reverse();
        let start = self.nodes[number].clone();
        Trail { start, steps }
    }

    fn root_count(&self) -> usize {
        self.nodes.len() - self.parents.len()
    }
}

/// Distinct nodes, in the order in which they were found.
pub(super) struct NodeSet<N> {
    pub list: Vec<N>,
    /// All but the first few. Most closures are so small that to scan them is quicker than to hash.
    later: FxHashSet<N>,
}

impl<N> Default for NodeSet<N> {
    fn default() -> Self {
        Self {
            list: Vec::new(),
            later: FxHashSet::default(),
        }
    }
}

impl<N: Clone + Eq + Hash> NodeSet<N> {
    const SCANNED: usize = 16;

    #[inline]
    pub fn insert(&mut self, node: N) {
        let (first, is_full) = (
            self.list.len().min(Self::SCANNED),
            self.list.len() >= Self::SCANNED,
        );
        if !self.list[..first].contains(&node) && (!is_full || self.later.insert(node.clone())) {
            self.list.push(node);
        }
    }
}
