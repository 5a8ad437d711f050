//! The verdicts straight from their definitions, sharing nothing with the real algorithms.

use std::collections::{BTreeSet, VecDeque};

use regroup_automata::{EventId, StateId};

use crate::{FaultKind, Faults, History, Robot, Step};

/// The supervisor's state, the plant's, and whether the sensors have failed.
type Loop = (StateId, StateId, bool);

/// The closed loop's moves: what is observed, if anything, and the target.
fn moves(robot: &Robot, faults: &Faults, (x, q, failed): Loop) -> Vec<(Option<EventId>, Loop)> {
    let mut moves = Vec::new();
    for &(event, target) in robot.plant().transitions(q) {
        let seen = (!robot.unobservable().contains(event)).then_some(event);
        match robot.supervisor().unwrap().follow(x, event) {
            Some(next) => moves.push((seen, (next, target, failed))),
            None if failed && !robot.commands().contains(event) => {
                moves.push((seen, (x, target, true)))
            }
            None => {}
        }
        if failed && faults.silent.contains(event) {
            moves.push((None, (x, target, true)));
        }
    }
    moves
}

/// The diagnoser's next state: through anything unseen, the fault included, and then `event`.
fn observe(
    robot: &Robot,
    faults: &Faults,
    from: &BTreeSet<Loop>,
    event: EventId,
) -> BTreeSet<Loop> {
    let (mut reach, mut next) = (BTreeSet::new(), BTreeSet::new());
    let mut pending = Vec::from_iter(from.iter().copied());
    while let Some(state) = pending.pop() {
        if reach.insert(state) {
            pending.push((state.0, state.1, !faults.silent.is_empty()));
            for (seen, target) in moves(robot, faults, state) {
                match seen {
                    None => pending.push(target),
                    Some(seen) if seen == event => _ = next.insert(target),
                    Some(_) => {}
                }
            }
        }
    }
    next
}

/// The fewest readings and runaways that lead from `state` to a bad one.
pub fn fall(robot: &Robot, faults: &Faults, state: StateId) -> Option<usize> {
    let plant = robot.plant();
    let mut states = BTreeSet::from([state]);
    for length in 0..plant.state_count() {
        if states.iter().any(|&s| plant.is_forbidden(s)) {
            return Some(length);
        }
        let all = states.iter().flat_map(|&s| plant.transitions(s));
        let forced =
            all.filter(|t| !robot.commands().contains(t.0) || faults.runaway.contains(t.0));
        states = forced.map(|t| t.1).collect();
    }
    None
}

/// The number of events in a shortest history to a bad state, by running the closed loop beside
/// its whole diagnoser until that is certain.
pub fn shortest_breach(robot: &Robot, faults: &Faults) -> Option<usize> {
    let start = (
        robot.supervisor().unwrap().initial(),
        robot.plant().initial(),
        false,
    );
    // The truth may as well fail at once: the faulty closed loop can do all that the healthy can.
    let truth = (start.0, start.1, !faults.silent.is_empty());
    let mut queue = VecDeque::from([(0, truth, BTreeSet::from([start]))]);
    let (mut visited, mut lengths) = (BTreeSet::new(), Vec::new());
    while let Some((depth, truth, diagnoser)) = queue.pop_front() {
        if !visited.insert((truth, diagnoser.clone())) {
            continue;
        }
        lengths.extend(fall(robot, faults, truth.1).map(|rest| depth + rest));
        if diagnoser.iter().all(|member| member.2) {
            continue;
        }
        for (seen, target) in moves(robot, faults, truth) {
            let next = seen.map_or(diagnoser.clone(), |e| observe(robot, faults, &diagnoser, e));
            queue.push_back((depth + 1, target, next));
        }
    }
    lengths.into_iter().min()
}

/// Replays a witness, and returns its number of events. It must end in a bad state, miss only
/// what is silent, and hold no command that the nominal supervisor forbids, runaways apart.
pub fn replay(robot: &Robot, examined: &Faults, history: &History) -> usize {
    let (plant, supervisor) = (robot.plant(), robot.supervisor().unwrap());
    let (mut x, mut q, mut struck) = (supervisor.initial(), plant.initial(), Faults::default());
    for step in &history.0 {
        match *step {
            Step::Fault(fault) => {
                assert!(examined.of(fault.kind).contains(fault.event));
                assert!(struck.of_mut(fault.kind).insert(fault.event));
            }
            Step::Missed(_, event) => assert!(struck.of(FaultKind::Silent).contains(event)),
            Step::Event(event) => {
                let next = supervisor.follow(x, event);
                let forced = !robot.commands().contains(event) || struck.runaway.contains(event);
                assert!(next.is_some() || forced);
                x = next.unwrap_or(x);
            }
        }
        q = step
            .event()
            .map_or(q, |event| plant.step(q, event).unwrap());
    }
    assert!(plant.is_forbidden(q));
    history.0.iter().filter_map(Step::event).count()
}
