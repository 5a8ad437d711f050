//! Which states a robot must stay out of: those from which events that it cannot prevent lead to a
//! bad one. By Theorems 1, 2, 5 and 6, a safe supervisor exists exactly outside them.

use std::collections::VecDeque;

use regroup_automata::{EventId, EventSet, StateId};

use crate::Robot;

/// A robot's plant, reversed once so that each set of faults costs one backward search.
#[derive(Debug)]
pub(super) struct Hazards {
    bad: Vec<StateId>,
    /// The transitions into state `s` are `sources[offsets[s]..offsets[s + 1]]`.
    offsets: Vec<u32>,
    sources: Vec<(EventId, StateId)>,
    commands: EventSet,
}

/// For each state, the fewest unpreventable events that lead to a bad one.
#[derive(Debug)]
pub(super) struct Danger(Vec<u32>);

impl Danger {
    const SAFE: u32 = u32::MAX;

    /// `None` where the robot can be kept safe.
    pub fn distance(&self, state: StateId) -> Option<u32> {
        Some(self.0[state.index()]).filter(|&distance| distance != Self::SAFE)
    }
}

impl Hazards {
    pub fn new(robot: &Robot) -> Self {
        let plant = robot.plant();
        let all = || {
            let row = |from| plant.transitions(from).iter().map(move |&t| (from, t));
            plant.states().flat_map(row)
        };
        let mut offsets = vec![0; plant.state_count() + 1];
        all().for_each(|(_, (_, to))| offsets[to.index()] += 1);
        for index in 1..offsets.len() {
            offsets[index] += offsets[index - 1];
        }
        // Each offset starts at the end of its range, and is at the start once that is filled.
        let mut sources = vec![(EventId::new(0), plant.initial()); plant.transition_count()];
        for (from, (event, to)) in all() {
            offsets[to.index()] -= 1;
            sources[offsets[to.index()] as usize] = (event, from);
        }
        Self {
            bad: plant.states().filter(|&s| plant.is_forbidden(s)).collect(),
            offsets,
            sources,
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
        let mut distances = vec![Danger::SAFE; self.offsets.len() - 1];
        goals.iter().for_each(|goal| distances[goal.index()] = 0);
        let mut queue = VecDeque::from_iter(goals.iter().map(|goal| goal.index()));
        while let Some(at) = queue.pop_front() {
            let range = self.offsets[at] as usize..self.offsets[at + 1] as usize;
            for &(event, from) in &self.sources[range] {
                if distances[from.index()] == Danger::SAFE && !preventable.contains(event) {
                    distances[from.index()] = distances[at] + 1;
                    queue.push_back(from.index());
                }
            }
        }
        Danger(distances)
    }
}
