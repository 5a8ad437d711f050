//! A large robot without the components that have nothing to do with some event.

use std::collections::BTreeSet;

use regroup_automata::graph::{self, Graph};
use regroup_automata::{Automaton, Budget, EventId, EventSet, StateId, explore};

use super::{RobotId, Team, compile};

/// The automata of which a robot's plant is composed.
#[derive(Clone, Debug)]
pub(super) struct Components {
    pub plant: Vec<Automaton>,
    pub safety: Vec<Automaton>,
}

impl Team {
    /// The events of those components of a robot that are linked to `event`, to a teammate, to a
    /// spec or to something unseen; unless that is all of them.
    pub(crate) fn events_around(&self, id: RobotId, event: EventId) -> Option<EventSet> {
        let (robot, components) = (self.robot(id), self.sources.components.get(&id)?);
        let is_root = |&it: &EventId| {
            let recurs = self.recurring.iter().any(|events| events.contains(it));
            let is_watched = recurs || !self.watchers(it).is_empty();
            it == event || is_watched || self.is_shared(it) || robot.unobservable.contains(it)
        };
        let linked = graph::unlabelled(|&it: &EventId| {
            let parts = components.plant.iter().chain(&components.safety);
            let parts = parts.filter(move |part| part.alphabet().contains(it));
            parts.flat_map(|part| part.alphabet().iter())
        });
        let events = EventSet::from_iter(linked.reachable(robot.events().iter().filter(is_root)));
        (events.len() < robot.events().len()).then_some(events)
    }

    /// The same team, in which a robot has only the `events` that [`events_around`] gave. There is
    /// none if its supervisor makes those depend on the others.
    ///
    /// [`events_around`]: Self::events_around
    pub(crate) fn focused(&self, id: RobotId, events: &EventSet, budget: &Budget) -> Option<Self> {
        let (robot, components) = (self.robot(id), self.sources.components.get(&id)?);
        let kept = |parts: &[Automaton]| {
            Vec::from_iter(
                parts
                    .iter()
                    .filter(|it| it.alphabet().is_subset(events))
                    .cloned(),
            )
        };
        let plant =
            compile::plant(&kept(&components.plant), &kept(&components.safety), budget).ok()?;
        let whole = robot.supervisor()?;
        let (supervisor, _) = explore(events.clone(), whole.initial(), budget, |&from, state| {
            state.marked = true;
            for event in events.iter() {
                whole
                    .follow(from, event)
                    .into_iter()
                    .for_each(|to| state.go(event, to));
            }
        })
        .ok()?;

        let mut depends = BTreeSet::new();
        let together = graph::unlabelled(|&(q, x, y): &(StateId, StateId, StateId)| {
            let steps = robot.plant.transitions(q).iter().filter_map(|&(event, q)| {
                let (x, y) = (whole.follow(x, event), supervisor.follow(y, event));
                depends.extend(
                    (events.contains(event) && x.is_some() != y.is_some()).then_some(event),
                );
                Some((q, x?, y?))
            });
            Vec::from_iter(steps)
        });
        let start = (robot.plant.initial(), whole.initial(), supervisor.initial());
        graph::SearchTree::new([start])
            .grow(together, |_| false, budget)
            .ok()?;
        if !depends.is_empty() {
            return None;
        }
        let mut team = self.clone();
        let robot = &mut team.robots[id.index()];
        (robot.plant, robot.supervisor) = (plant, Some(supervisor));
        for set in [
            &mut robot.commands,
            &mut robot.actuators,
            &mut robot.sensors,
        ] {
            *set = set.intersection(events);
        }
        robot.deadlines.retain(|&event, _| events.contains(event));
        Some(team)
    }
}
