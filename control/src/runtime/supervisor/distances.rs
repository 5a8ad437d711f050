//! Which of several commands heads for a marked state.

use regroup_automata::{Automaton, Budget, EventId, StateId, distances_to, explore};
use rustc_hash::FxHashMap;

/// A larger closed loop is not charted, and the plant's distances serve.
const MAX_STATES: usize = 1_000_000;

/// The fewest events from each state to a marked one, as if teammates always cooperated.
#[derive(Debug, Default)]
pub(super) struct GoalDistances {
    /// By plant state and state of the planned supervisor.
    planned: FxHashMap<(StateId, StateId), Option<u32>>,
    /// By plant state, for when the robot is off the chart above.
    plant: Vec<Option<u32>>,
}

impl GoalDistances {
    /// Charts the closed loop from the plant state `start`, with the supervisor and state of `plan`.
    pub(super) fn new(
        plant: &Automaton,
        start: Option<StateId>,
        plan: Option<(&Automaton, StateId)>,
    ) -> Self {
        let closed_loop = start.zip(plan).and_then(|(q, (supervisor, x))| {
            let budget = Budget::new(MAX_STATES);
            let explored = explore(
                plant.alphabet().clone(),
                (q, x),
                &budget,
                |&(q, x), state| {
                    state.marked = plant.is_marked(q);
                    for &(event, q) in plant.transitions(q) {
                        if let Some(x) = supervisor.follow(x, event) {
                            state.go(event, (q, x));
                        }
                    }
                },
            );
            explored.ok()
        });
        let planned = closed_loop.map(|(whole, pairs)| pairs.into_iter().zip(to_marked(&whole)));
        Self {
            planned: planned.into_iter().flatten().collect(),
            plant: to_marked(plant),
        }
    }

    /// How far a marked state is, at best, after `command` from one of `states`; `None` if it leads
    /// to none. The planned supervisor is then in state `place`.
    pub(super) fn after(
        &self,
        plant: &Automaton,
        states: &[StateId],
        command: EventId,
        place: Option<StateId>,
    ) -> Option<u32> {
        let after = |&state| {
            let next = plant.step(state, command)?;
            let charted = place.and_then(|place| self.planned.get(&(next, place)));
            *charted.unwrap_or(&self.plant[next.index()])
        };
        states.iter().filter_map(after).min()
    }
}

fn to_marked(automaton: &Automaton) -> Vec<Option<u32>> {
    distances_to(automaton, |_| true, |state| automaton.is_marked(state))
}
