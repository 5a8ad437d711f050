//! Whether a dead sensor is ever noticed, and which deadlines would see to it.
//!
//! The paper asks only that a fault be noticed before it does harm. Most are never noticed at all:
//! the robot waits for the reading, and nothing observable follows. Here the sensor loses every
//! reading after the first, and the search is for ways to stay uncertain for ever: dead ends and
//! cycles of the [`Twin`]. A deadline ends such a wait if its reading is awaited throughout it.

use regroup_automata::graph::{components, unlabelled};
use regroup_automata::{Budget, EventId, EventSet, LimitReached};

use super::nominal::NominalLoop;
use super::twin::{Pair, Twin};
use crate::History;

/// What becomes of a sensor that stops reporting.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detection {
    /// The supervised robot never gets this reading anyway.
    Unused,
    /// What the robot observes next always gives it away.
    Noticed,
    /// It is always noticed, thanks to the deadlines of these readings.
    ByDeadline(EventSet),
    /// After this history the robot may wait for ever, unless these readings get deadlines.
    Stalls(History, EventSet),
    /// After this history it may never be noticed, and no deadline would help.
    Hidden(History),
}

/// The moves between uncertain pairs after the sensor has died.
#[derive(Default)]
struct UncertainMoves {
    /// Pair `p` owns `edges[ends[p - 1]..ends[p]]`.
    ends: Vec<usize>,
    /// The target, and the event.
    edges: Vec<(u32, EventId)>,
    progress: Vec<Progress>,
}

/// Whether anything more will happen in a pair.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Own,
    /// Only with a teammate, who may be waiting for this robot.
    Shared,
    None,
}

/// See [`Analysis::detection`](super::Analysis::detection).
pub(super) fn detection(
    nominal: &NominalLoop,
    sensor: EventId,
    budget: &Budget,
) -> Result<Detection, LimitReached> {
    let silent = EventSet::from(vec![sensor]);
    let mut twin = Twin::new(nominal, &silent, budget)?;
    let graph = uncertain_moves(nominal, &mut twin, budget)?;
    if !(0..twin.len()).any(|index| twin.pair(index).dead) {
        return Ok(Detection::Unused);
    }

    let (mut relied_on, mut wanted) = (EventSet::new(), EventSet::new());
    let (mut stall, mut hidden) = (None::<usize>, None::<usize>);
    let targets = unlabelled(|&pair: &u32| graph.row(pair as usize).iter().map(|edge| edge.0));
    components(targets, twin.len(), |component| {
        component.sort_unstable();
        let first = component[0] as usize;
        let cycles = component.len() > 1 || graph.row(first).iter().any(|e| e.0 == component[0]);
        let Pair { truth, dead, .. } = twin.pair(first);
        let endless = cycles || graph.progress[first] == Progress::None;
        let may_wait = endless || graph.progress[first] == Progress::Shared;
        if !dead || !may_wait || nominal.robot.plant().is_forbidden(truth) {
            return;
        }
        let awaited = awaited_throughout(nominal, &twin, &graph, component, sensor);
        let mut awaited = awaited.iter().copied();
        let promised = |reading: &EventId| nominal.robot.deadlines().contains_key(reading);
        // A reading that the plant could still give says nothing about this sensor.
        let telling = |&r: &EventId| r == sensor || nominal.robot.plant().step(truth, r).is_none();
        if let Some(reading) = awaited.clone().find(promised) {
            relied_on.insert(reading);
        } else if let Some(reading) = awaited.find(telling) {
            wanted.insert(reading);
            stall = Some(stall.unwrap_or(first).min(first));
        } else if endless {
            hidden = Some(hidden.unwrap_or(first).min(first));
        }
    });
    let history = |index| History(twin.history(index, None));
    Ok(match (hidden, stall) {
        (Some(index), _) => Detection::Hidden(history(index)),
        (None, Some(index)) => Detection::Stalls(history(index), wanted),
        (None, None) if relied_on.is_empty() => Detection::Noticed,
        (None, None) => Detection::ByDeadline(relied_on),
    })
}

fn uncertain_moves(
    nominal: &NominalLoop,
    twin: &mut Twin,
    budget: &Budget,
) -> Result<UncertainMoves, LimitReached> {
    let (mut graph, mut moves) = (UncertainMoves::default(), Vec::new());
    while graph.ends.len() < twin.len() {
        let index = graph.ends.len();
        let Pair { belief, dead, .. } = twin.pair(index);
        twin.moves(index, &mut moves);
        // A running supervisor enables no command that it believes to be impossible.
        moves.retain(|step| {
            let mut believed = twin.beliefs.members(belief);
            !nominal.robot.commands().contains(step.event)
                || believed
                    .any(|(_, state)| nominal.robot.plant().step(state, step.event).is_some())
        });
        for step in &moves {
            let target = twin.visit(index, step, dead || step.missed, budget)?;
            graph.edges.extend(
                target
                    .filter(|_| dead)
                    .map(|target| (target as u32, step.event)),
            );
        }
        graph.ends.push(graph.edges.len());
        graph.progress.push(match &moves[..] {
            [] => Progress::None,
            _ if moves.iter().all(|step| nominal.shared.contains(step.event)) => Progress::Shared,
            _ => Progress::Own,
        });
    }
    Ok(graph)
}

/// The readings that a healthy robot could get at every moment in `component`, and that never
/// arrive there; `sensor` comes first.
fn awaited_throughout(
    nominal: &NominalLoop,
    twin: &Twin,
    graph: &UncertainMoves,
    component: &[u32],
    sensor: EventId,
) -> Vec<EventId> {
    let robot = nominal.robot;
    let believed = |&pair: &u32| twin.beliefs.members(twin.pair(pair as usize).belief);
    let somewhere = believed(&component[0]).take(1);
    let candidates = somewhere.flat_map(|(_, state)| robot.plant().transitions(state));
    let mut awaited: Vec<_> = candidates.map(|&(event, _)| event).collect();
    awaited.retain(|&e| !robot.commands().contains(e) && !robot.unobservable().contains(e));
    for pair in component {
        for (_, state) in believed(pair) {
            awaited.retain(|&reading| robot.plant().step(state, reading).is_some());
        }
        for &(target, event) in graph.row(*pair as usize) {
            let arrives = event != sensor && awaited.contains(&event);
            if arrives && component.binary_search(&target).is_ok() {
                awaited.retain(|&reading| reading != event);
            }
        }
    }
    awaited.sort_by_key(|&reading| reading != sensor);
    awaited
}

impl UncertainMoves {
    fn row(&self, pair: usize) -> &[(u32, EventId)] {
        let start = pair.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.edges[start..self.ends[pair]]
    }
}
