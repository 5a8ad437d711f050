//! Co-reachability: which nodes can reach a goal, and how far it is.

use super::{Graph, Numbered, Table};

/// A graph's edges by their targets. One of these serves any number of backward searches.
#[derive(Debug)]
pub struct Reversed<N, L>(Table<(L, N)>);

impl<N: Numbered, L: Copy> Reversed<N, L> {
    /// Reverses a graph whose nodes are numbered below `count`.
    pub fn new(mut graph: impl Graph<Node = N, Label = L>, count: usize) -> Self {
        Self(Table::group(count, |table| {
            for source in (0..count).map(N::from_number) {
                for (label, target) in graph.successors(&source) {
                    table.add(target.number(), (label, source));
                }
            }
        }))
    }

    /// The edges that enter `node`, each with its source.
    #[inline]
    pub fn predecessors(&self, node: N) -> &[(L, N)] {
        self.0.row(node.number())
    }

    /// For each node, the fewest `usable` edges that lead to one of `goals`, if any do.
    pub fn distances(
        &self,
        goals: impl IntoIterator<Item = N>,
        mut usable: impl FnMut(L) -> bool,
    ) -> Vec<Option<u32>> {
        let mut distances = vec![None; self.0.row_count()];
        let mut queue = Vec::with_capacity(distances.len());
        queue.extend(
            goals
                .into_iter()
                .filter(|goal| distances[goal.number()].replace(0).is_none()),
        );
        let mut done = 0;
        while let Some(&node) = queue.get(done) {
            let further = distances[node.number()].map(|distance| distance + 1);
            for &(label, source) in self.predecessors(node) {
                if distances[source.number()].is_none() && usable(label) {
                    distances[source.number()] = further;
                    queue.push(source);
                }
            }
            done += 1;
        }
        distances
    }
}
