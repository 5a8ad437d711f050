//! Strongly connected components, by Tarjan's algorithm.

use super::{Graph, Numbered};

/// Calls `found` with each strongly connected component of a graph whose nodes are numbered below
/// `count`. A component comes after all those that it can reach.
///
/// It keeps its own stack, since a path may be as long as the graph.
pub fn components<G: Graph<Node: Numbered>>(
    mut graph: G,
    count: usize,
    mut found: impl FnMut(&mut [G::Node]),
) {
    const UNVISITED: u32 = 0;
    const FINISHED: u32 = u32::MAX;
    // While a node is open, the lowest position in `open` that it reaches, counted from 1.
    let mut low = vec![UNVISITED; count];
    // Each call has its node, that node's position in `open`, and where its part of `targets` begins.
    let (mut open, mut calls, mut targets) = (Vec::new(), Vec::new(), Vec::new());
    for root in 0..count {
        let mut entering = (low[root] == UNVISITED).then(|| G::Node::from_number(root));
        loop {
            if let Some(node) = entering.take() {
                let first = targets.len();
                open.push(node);
                low[node.number()] = open.len() as u32;
                calls.push((node.number(), open.len(), first));
                targets.extend(graph.successors(&node).map(|edge| edge.1));
                targets[first..].reverse();
            }
            let Some(&(node, position, first)) = calls.last() else {
                break;
            };
            match targets[first..].last() {
                Some(&target) if low[target.number()] == UNVISITED => entering = Some(target),
                Some(&target) => {
                    low[node] = low[node].min(low[target.number()]);
                    targets.pop();
                }
                None => {
                    if low[node] as usize == position {
                        found(&mut open[position - 1..]);
                        for member in open.drain(position - 1..) {
                            low[member.number()] = FINISHED;
                        }
                    }
                    calls.pop();
                }
            }
        }
    }
}
