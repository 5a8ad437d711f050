//! Shortest paths: the evidence that comes with a failed check.

use crate::graph::{Graph, Reversed};
use crate::{Automaton, Budget, EventId, StateId};

/// A string of events and the state that it reaches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    /// The events, in order.
    pub events: Vec<EventId>,
    /// Where they end.
    pub end: StateId,
}

/// A shortest path from `start` to a state that satisfies `goal`, using only events that satisfy
/// `usable`. Among several, it is the first in the order of event ids.
pub fn shortest_path(
    automaton: &Automaton,
    start: StateId,
    mut usable: impl FnMut(EventId) -> bool,
    mut goal: impl FnMut(StateId) -> bool,
) -> Option<Path> {
    let graph = automaton.along(|&event| usable(event));
    let trail = graph.shortest_path([start], |&state| goal(state), &Budget::unlimited());
    trail.ok().flatten().map(|trail| Path {
        end: *trail.end(),
        events: trail.labels().collect(),
    })
}

/// For each state, the fewest events that satisfy `usable` and lead to a state that satisfies
/// `goal`; `None` where there is no way.
pub fn distances_to(
    automaton: &Automaton,
    usable: impl FnMut(EventId) -> bool,
    mut goal: impl FnMut(StateId) -> bool,
) -> Vec<Option<u32>> {
    let goals = Vec::from_iter(automaton.states().filter(|&state| goal(state)));
    if goals.is_empty() {
        return vec![None; automaton.state_count()];
    }
    Reversed::new(automaton, automaton.state_count()).distances(goals, usable)
}
