//! Shortest paths: the evidence that comes with a failed check.

use std::collections::VecDeque;

use crate::{Automaton, EventId, StateId};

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
    let mut parent = vec![None; automaton.state_count()];
    let mut queue = VecDeque::from([start]);
    while let Some(state) = queue.pop_front() {
        if goal(state) {
            let steps = std::iter::successors(parent[state.index()], |(s, _): &(StateId, _)| {
                parent[s.index()]
            });
            let mut events: Vec<_> = steps.map(|(_, event)| event).collect();
            events.reverse();
            return Some(Path { events, end: state });
        }
        for &(event, target) in automaton.transitions(state) {
            if target != start && parent[target.index()].is_none() && usable(event) {
                parent[target.index()] = Some((state, event));
                queue.push_back(target);
            }
        }
    }
    None
}

/// For each state, the fewest events that satisfy `usable` and lead to a state that satisfies
/// `goal`; `None` where there is no way.
pub fn distances_to(
    automaton: &Automaton,
    mut usable: impl FnMut(EventId) -> bool,
    mut goal: impl FnMut(StateId) -> bool,
) -> Vec<Option<u32>> {
    let mut sources = vec![Vec::new(); automaton.state_count()];
    for state in automaton.states() {
        for &(event, target) in automaton.transitions(state) {
            if usable(event) {
                sources[target.index()].push(state);
            }
        }
    }
    let mut distances: Vec<_> = automaton.states().map(|s| goal(s).then_some(0)).collect();
    let goals = automaton
        .states()
        .filter(|s| distances[s.index()].is_some());
    let mut queue: VecDeque<_> = goals.map(|state| (state, 0)).collect();
    while let Some((state, distance)) = queue.pop_front() {
        for &source in &sources[state.index()] {
            if distances[source.index()].is_none() {
                distances[source.index()] = Some(distance + 1);
                queue.push_back((source, distance + 1));
            }
        }
    }
    distances
}
