//! Which states a robot must stay out of: those from which events that it cannot prevent lead to a
//! bad one. They are called *unsavable* here, and weakly forbidden in the literature.
//! By Theorems 1, 2, 5 and 6, a safe supervisor exists exactly outside them.

use regroup_automata::graph::Reversed;
use regroup_automata::{EventId, EventSet, StateId};

use crate::Robot;

/// A robot's plant, reversed once so that each set of faults costs one backward search.
#[derive(Debug)]
pub(super) struct Hazards {
    bad: Vec<StateId>,
    plant: Reversed<StateId, EventId>,
    commands: EventSet,
}

/// For each state, the fewest unpreventable events that lead to a bad one.
#[derive(Debug)]
pub(super) struct Danger(Vec<Option<u32>>);

impl Danger {
    /// `None` where the robot can be kept safe.
    pub fn distance(&self, state: StateId) -> Option<u32> {
        self.0[state.index()]
    }
}

impl Hazards {
    pub fn new(robot: &Robot) -> Self {
        let plant = robot.plant();
        Self {
            bad: plant.states().filter(|&s| plant.is_forbidden(s)).collect(),
            plant: Reversed::new(plant, plant.state_count()),
            commands: robot.commands().clone(),
        }
    }

    /// The danger from readings and from the commands in `runaway`.
    pub fn danger(&self, runaway: &EventSet) -> Danger {
        self.toward(&self.bad, runaway)
    }

    /// As [`danger`](Self::danger), as if `goals` were the bad states.
    pub fn toward(&self, goals: &[StateId], runaway: &EventSet) -> Danger {
        let preventable = self.commands.difference(runaway);
        Danger(
            self.plant
                .distances(goals.iter().copied(), |event| !preventable.contains(event)),
        )
    }
}
