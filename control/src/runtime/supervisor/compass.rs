//! Which of several commands heads for a marked state.

use regroup_automata::{Automaton, Budget, EventId, StateId, distances_to, explore};
use rustc_hash::FxHashMap;

use super::pilot::Pilot;
use crate::Robot;

/// A larger closed loop is not charted, and the plant's distances serve.
const MAX_STATES: usize = 1_000_000;

/// The fewest events from each state to a marked one, as if teammates always cooperated.
#[derive(Debug)]
pub(super) struct Compass {
    /// By plant state and state of the planned supervisor.
    planned: FxHashMap<(StateId, StateId), Option<u32>>,
    /// By plant state, for when the robot is off the chart above.
    plant: Vec<Option<u32>>,
}

impl Compass {
    /// Charts the plan in force, from where the robot is.
    pub(super) fn new(robot: &Robot, pilot: &Pilot) -> Self {
        let plant = robot.plant();
        let start = pilot.estimate().states().first().zip(pilot.plan(robot));
        let closed_loop = start.and_then(|(&q, (supervisor, x))| {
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

    /// How far a marked state is after `command`, at best; `None` if it leads to none.
    pub(super) fn distance(&self, robot: &Robot, pilot: &Pilot, command: EventId) -> Option<u32> {
        let place = pilot.planned(robot, command);
        let after = |&state| {
            let next = robot.plant().step(state, command)?;
            let charted = place.and_then(|place| self.planned.get(&(next, place)));
            *charted.unwrap_or(&self.plant[next.index()])
        };
        pilot.estimate().states().iter().filter_map(after).min()
    }
}

fn to_marked(automaton: &Automaton) -> Vec<Option<u32>> {
    distances_to(automaton, |_| true, |state| automaton.is_marked(state))
}
