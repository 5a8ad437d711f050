//! Races between a command and a reading.
//!
//! The theory takes observation to be instant. On a real robot a reading is on its way for a while,
//! and a command granted in that time acts on a plant that has moved on.

use std::collections::BTreeMap;

use regroup_automata::{Budget, EventId, EventSet, LimitReached, StateId};

use super::nominal::NominalLoop;
use crate::History;

/// A command that is safe to grant, but not if a reading is already on its way.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Race {
    /// The command.
    pub command: EventId,
    /// The reading; the first, where it takes several.
    pub reading: EventId,
    /// A shortest history after which the supervisor allows the command, and the reading can come.
    pub after: History,
}

/// See [`Analysis::races`](super::Analysis::races).
pub(super) fn races(nominal: &NominalLoop, budget: &Budget) -> Result<Vec<Race>, LimitReached> {
    let (robot, plant) = (nominal.robot, nominal.robot.plant());
    let danger = nominal.hazards.danger(&EventSet::new());
    let mut brinks = BTreeMap::<EventId, Vec<StateId>>::new();
    for state in plant.states().filter(|&s| danger.distance(s).is_none()) {
        for &(command, target) in plant.transitions(state) {
            if danger.distance(target).is_some() {
                brinks.entry(command).or_default().push(state);
            }
        }
    }

    let mut races = Vec::new();
    for (command, brink) in brinks {
        budget.watch(nominal.parts.len())?;
        let readings = nominal.hazards.toward(&brink, &EventSet::new());
        let mut told = robot.commands().union(robot.unobservable());
        for (state, &(_, here)) in nominal.automaton.states().zip(&nominal.parts) {
            let allowed = nominal.automaton.step(state, command).is_some();
            let Some(nearer) = readings.distance(here).and_then(|d| d.checked_sub(1)) else {
                continue;
            };
            for &(reading, target) in plant.transitions(here) {
                if allowed && readings.distance(target) == Some(nearer) && told.insert(reading) {
                    races.push(Race {
                        command,
                        reading,
                        after: nominal.way_to(state).into_iter().collect(),
                    });
                }
            }
        }
    }
    Ok(races)
}
