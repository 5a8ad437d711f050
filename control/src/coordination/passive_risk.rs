//! Whether a runaway can drive a passive subsystem into an unsafe state.
//!
//! The mission column tells only the first loss, and the local verdicts see one robot at a time.
//! This looks for any point of the healthy team after which the runaway and readings are enough, so
//! that a re-plan there would end in `unsafe`.
//!
//! It searches a window of robots and takes the others to allow everything, so finding nothing is a
//! proof. A history that needs an outsider draws that robot in, and the search starts again.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::graph::{self, Graph};
use regroup_automata::{
    Budget, EventId, EventSet, LimitReached, StateId, distances_to, shortest_path,
};

use crate::{Fault, FaultKind, History, RobotId, Step, Team};

/// The most states of a window. This is advice, and must not take long.
const MAX_STATES: usize = 100_000;

/// How a runaway makes a passive subsystem unsafe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PassiveRisk {
    /// The subsystem.
    pub passive: RobotId,
    /// The healthy team's steps, the fault, and then only events that no one can prevent.
    pub history: History,
}

/// The nearest risk from `fault`, in a team whose nominal verdicts hold.
pub fn passive_risk(
    team: &Team,
    fault: Fault,
    budget: &Budget,
) -> Result<Option<PassiveRisk>, LimitReached> {
    if fault.kind != FaultKind::Runaway || team.bodies(fault.event).ne([fault.robot]) {
        return Ok(None);
    }
    let is_reading = |event| !team.is_command(event);
    let passives = team
        .owners(fault.event)
        .iter()
        .filter(|&&id| id != fault.robot);
    let distances = passives.map(|&id| {
        let plant = team.robot(id).plant();
        (
            id,
            distances_to(plant, is_reading, |q| plant.is_forbidden(q)),
        )
    });
    let distances =
        distances.filter(|(_, distance_to_bad)| distance_to_bad.iter().any(Option::is_some));
    let mut search = Search {
        team,
        fault,
        distances: distances.collect(),
        window: team.owners(fault.event).iter().copied().collect(),
    };
    if search.distances.is_empty() {
        return Ok(None);
    }
    while let Some((mut risk, state)) = search.run(budget)? {
        let known = search.window.len();
        let events = risk.history.0.iter().filter_map(Step::event);
        search.window.extend(events.flat_map(|e| team.owners(e)));
        if search.window.len() == known {
            let plant = team.robot(risk.passive).plant();
            let rest = shortest_path(plant, state, is_reading, |q| plant.is_forbidden(q));
            let rest = rest.into_iter().flat_map(|path| path.events);
            risk.history.0.extend(rest.map(Step::Event));
            return Ok(Some(risk));
        }
    }
    Ok(None)
}

struct Search<'a> {
    team: &'a Team,
    fault: Fault,
    /// For each passive subsystem at risk, how many readings lead from each state to a bad one.
    distances: BTreeMap<RobotId, Vec<Option<u32>>>,
    window: BTreeSet<RobotId>,
}

/// Where the robots of the window are.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Point {
    /// Whether the fault has struck. From then on every robot disables all it can.
    struck: bool,
    /// Each plant, and its nominal supervisor until the fault.
    states: Vec<(StateId, Option<StateId>)>,
}

impl Search<'_> {
    /// A shortest way to a state from which a passive subsystem cannot be kept safe, and that state.
    fn run(&self, budget: &Budget) -> Result<Option<(PassiveRisk, StateId)>, LimitReached> {
        let robots = self.window.iter().map(|&id| self.team.robot(id));
        let states = robots.map(|r| (r.plant().initial(), r.supervisor().map(|s| s.initial())));
        let start = Point {
            struck: false,
            states: states.collect(),
        };
        let points = graph::from_fn(|point| self.successors(point));
        let is_goal = |point: &Point| self.unsavable(point).is_some();
        let trail = points.shortest_path([start], is_goal, &budget.at_most(MAX_STATES))?;
        Ok(trail.and_then(|trail| {
            let (passive, state) = self.unsavable(trail.end())?;
            let history = History(trail.labels().collect());
            Some((PassiveRisk { passive, history }, state))
        }))
    }

    fn unsavable(&self, point: &Point) -> Option<(RobotId, StateId)> {
        let mut robots = self.window.iter().zip(&point.states);
        robots.find_map(|(id, &(state, _))| {
            self.distances.get(id)?[state.index()].map(|_| (*id, state))
        })
    }

    fn successors(&self, point: &Point) -> Vec<(Step, Point)> {
        let robots = self.window.iter().zip(&point.states);
        let moves =
            robots.flat_map(|(&id, state)| self.team.robot(id).plant().transitions(state.0));
        let events: EventSet = moves.map(|&(event, _)| event).collect();
        let step = |event| Some((Step::Event(event), self.after(point, event)?));
        let mut successors = Vec::from_iter(events.iter().filter_map(step));
        if !point.struck {
            let struck = Point {
                struck: true,
                states: point.states.iter().map(|state| (state.0, None)).collect(),
            };
            successors.push((Step::Fault(self.fault), struck));
        }
        successors
    }

    fn after(&self, point: &Point, event: EventId) -> Option<Point> {
        if point.struck && event != self.fault.event && self.team.is_command(event) {
            return None;
        }
        let mut next = point.clone();
        for (&id, (plant, supervisor)) in self.window.iter().zip(&mut next.states) {
            let robot = self.team.robot(id);
            *plant = match point.struck && robot.events().contains(event) {
                true => robot.after(*plant, event)?,
                false => robot.plant().follow(*plant, event)?,
            };
            if let Some((automaton, state)) = robot.supervisor().zip(supervisor.as_mut()) {
                *state = automaton.follow(*state, event)?;
            }
        }
        Some(next)
    }
}
