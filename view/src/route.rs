//! The edges of a robot's plant that its plan uses, and how the latest plan changed them.

use std::collections::BTreeSet;

use regroup_automata::graph::{self, SearchTree};
use regroup_automata::{Automaton, Budget, StateId};
use regroup_control::runtime::wire::Report;
use regroup_control::{FaultKind, Faults, Robot};
use serde_json::{Value, json};

use crate::setup::is_drawn;

/// The search runs on a node's own thread, so it gives up at this many pairs of states.
const MAX_PAIRS: usize = 10_000;

/// The source and the target of each edge.
type Edges = BTreeSet<(usize, usize)>;

#[derive(Debug, Default)]
pub(crate) struct Route {
    mission: u64,
    plan: u64,
    /// `None` where the plan is unknown or too large.
    edges: Option<Edges>,
    added: Edges,
    dropped: Edges,
}

impl Route {
    /// The route of the team file's supervisor.
    pub(crate) fn nominal(robot: &Robot) -> Self {
        let (plant, healthy) = (robot.plant(), Faults::default());
        let supervisor = robot.supervisor();
        Self {
            edges: supervisor.and_then(|it| used(plant, &[plant.initial()], it, &healthy)),
            ..Self::default()
        }
    }

    /// Takes a new plan from the first report that carries its supervisor. Says whether it has changed.
    pub(crate) fn follow(&mut self, robot: &Robot, report: &Report) -> bool {
        let starts_anew = report.header.mission != self.mission || report.plan < self.plan;
        if starts_anew {
            *self = Self::nominal(robot);
            self.mission = report.header.mission;
        }
        let Some(supervisor) = report.supervisor.as_ref() else {
            return starts_anew;
        };
        if std::mem::replace(&mut self.plan, report.plan) == report.plan {
            return starts_anew;
        }
        let mut faults = Faults::default();
        for &(kind, event, _) in &report.faults {
            faults.of_mut(kind).insert(event);
        }
        let edges = used(robot.plant(), &report.estimate, supervisor, &faults);
        (self.added, self.dropped) = match (&self.edges, &edges) {
            (Some(old), Some(new)) => {
                // What lies behind the robot is in no new plan, and is no change.
                let ahead = |state: usize| {
                    new.iter().any(|edge| edge.1 == state)
                        || report.estimate.contains(&StateId::new(state))
                };
                let dropped = old.difference(new).filter(|edge| ahead(edge.0));
                (new - old, dropped.copied().collect())
            }
            _ => Default::default(),
        };
        self.edges = edges;
        true
    }

    /// With the numbers that the states have in the picture.
    pub(crate) fn describe(&self, number: impl Fn(usize) -> Option<usize>) -> Value {
        let drawn = |edges: &Edges| {
            Vec::from_iter(
                edges
                    .iter()
                    .filter_map(|&(from, to)| number(from).zip(number(to))),
            )
        };
        json!({
            "plan": self.plan,
            "edges": self.edges.as_ref().map(drawn),
            "added": drawn(&self.added),
            "dropped": drawn(&self.dropped),
        })
    }
}

/// The edges that the plant can take from `states`, under a supervisor that starts there.
fn used(
    plant: &Automaton,
    states: &[StateId],
    supervisor: &Automaton,
    faults: &Faults,
) -> Option<Edges> {
    if !is_drawn(plant) {
        return None;
    }
    let mut edges = Edges::new();
    let closed_loop = graph::unlabelled(|&(state, place): &(StateId, StateId)| {
        let mut next = Vec::new();
        for &(event, target) in plant.transitions(state) {
            let has = |kind| faults.of(kind).contains(event);
            let missed = has(FaultKind::Silent).then_some(place);
            let places = supervisor.follow(place, event).into_iter().chain(missed);
            for place in places.filter(|_| !has(FaultKind::Stuck)) {
                edges.insert((state.index(), target.index()));
                next.push((target, place));
            }
        }
        next
    });
    let mut pairs = SearchTree::new(states.iter().map(|&it| (it, supervisor.initial())));
    pairs
        .grow(closed_loop, |_| false, &Budget::new(MAX_PAIRS))
        .ok()?;
    Some(edges)
}
