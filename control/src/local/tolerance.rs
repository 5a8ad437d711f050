//! Whether a robot tolerates a set of faults (Theorems 1, 2 and 4 to 8, and Proposition 1).
//!
//! All of these come down to one test. The nominal supervisor is in force until a fault is known,
//! and from then on a safe supervisor exists exactly if the robot is not *unsavable*: if readings and
//! runaways alone cannot lead it to a bad state. So the faults are tolerated if no unsavable state can
//! be reached up to the observation that makes the diagnoser certain. A runaway is known at once.

use regroup_automata::{Budget, EventSet, LimitReached, StateId};

use super::hazard::Danger;
use super::nominal::NominalLoop;
use super::twin::{Move, Twin};
use crate::{FaultKind, Faults, History, Step};

/// Which condition of Proposition 1 a silent sensor breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    /// (i): the robot reaches a bad state while the diagnoser is uncertain.
    Unnoticed,
    /// (ii): the event that makes the diagnoser certain leads to a bad state.
    NoticedTooLate,
    /// (iii): once the diagnoser is certain, events that cannot be prevented lead to a bad state.
    Unstoppable,
}

impl Condition {
    /// Its number in the paper, from 1 to 3.
    pub fn number(self) -> u8 {
        self as u8 + 1
    }
}

/// How a robot comes to a bad state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SafetyViolation {
    /// The robot's own events, as few as can be, and the faults that they need.
    pub history: History,
    /// The condition that this history breaks, if the faults examined are all sensors'.
    pub condition: Option<Condition>,
}

/// A history, and the unsavable state in which it ends.
type Approach = (Vec<Step>, StateId);

/// See [`Analysis::safety_violation`](super::Analysis::safety_violation).
pub(super) fn safety_violation(
    nominal: &NominalLoop,
    faults: &Faults,
    budget: &Budget,
) -> Result<Option<SafetyViolation>, LimitReached> {
    if nominal
        .worst
        .distance(nominal.robot.plant().initial())
        .is_none()
    {
        return Ok(None);
    }
    budget.watch(nominal.parts.len())?;
    let danger = nominal.hazards.danger(&faults.runaway);
    let approach = if faults.silent.is_empty() {
        nominal_approach(nominal, &danger)
    } else {
        blind_approach(nominal, &faults.silent, &danger, budget)?
    };
    let Some((mut steps, unsavable)) = approach else {
        return Ok(None);
    };
    for event in nominal.fall(unsavable, &danger, &faults.runaway) {
        if faults.runaway.contains(event) {
            nominal.push_after_failure(&mut steps, FaultKind::Runaway, Step::Event(event));
        } else {
            steps.push(Step::Event(event));
        }
    }
    // A robot that is unsafe even when healthy needs no fault, but the question was about one.
    if steps.iter().all(|step| step.event().is_some())
        && let Some((kind, event)) = faults.iter().next()
    {
        steps.insert(0, nominal.failure(kind, event));
    }
    let only_sensors = faults.runaway.is_empty() && !faults.silent.is_empty();
    let condition = only_sensors.then(|| condition(nominal, &steps, budget));
    Ok(Some(SafetyViolation {
        condition: condition.transpose()?,
        history: History(steps),
    }))
}

/// The way through the nominal closed loop that begins a shortest history to a bad state.
fn nominal_approach(nominal: &NominalLoop, danger: &Danger) -> Option<Approach> {
    let mut depths = vec![0];
    for state in nominal.automaton.states() {
        for &(_, target) in nominal.automaton.transitions(state) {
            if target.index() == depths.len() {
                depths.push(depths[state.index()] + 1);
            }
        }
    }
    let plant_state = |state: StateId| nominal.parts[state.index()].1;
    let length = |s: StateId| Some((depths[s.index()] + danger.distance(plant_state(s))?, s));
    // Of equally short ones take the deepest, so that the fault strikes only when it is needed.
    let unsavable = nominal.automaton.states().rev().filter_map(length);
    let (_, end) = unsavable.min_by_key(|&(length, _)| length)?;
    let steps = nominal.way_to(end).into_iter().map(Step::Event).collect();
    Some((steps, plant_state(end)))
}

/// The same through the faulty closed loop, up to where the diagnoser is first certain.
fn blind_approach(
    nominal: &NominalLoop,
    silent: &EventSet,
    danger: &Danger,
    budget: &Budget,
) -> Result<Option<Approach>, LimitReached> {
    let mut twin = Twin::new(nominal, silent, budget)?;
    let start = twin.pair(0).truth;
    let mut shortest = danger.distance(start).unwrap_or(u32::MAX);
    let mut best: Option<(usize, Move)> = None;
    let (mut moves, mut depth, mut layer) = (Vec::new(), 1, 0..1);
    while !layer.is_empty() && depth < shortest {
        for index in layer.clone() {
            twin.moves(index, &mut moves);
            for step in &moves {
                if let Some(rest) = danger.distance(step.truth)
                    && depth + rest < shortest
                {
                    (shortest, best) = (depth + rest, Some((index, *step)));
                }
                if nominal.worst.distance(step.truth).is_some() {
                    twin.visit(index, step, false, budget)?;
                }
            }
        }
        (depth, layer) = (depth + 1, layer.end..twin.len());
    }
    Ok(match best {
        Some((index, step)) => Some((twin.history(index, Some(&step)), step.truth)),
        None => danger.distance(start).map(|_| (Vec::new(), start)),
    })
}

/// When the diagnoser becomes certain in a history that ends in a bad state.
fn condition(
    nominal: &NominalLoop,
    steps: &[Step],
    budget: &Budget,
) -> Result<Condition, LimitReached> {
    let observer = nominal.beliefs(budget)?.automaton;
    let mut belief = observer.initial();
    for (index, step) in steps.iter().enumerate() {
        match *step {
            Step::Event(event) if !nominal.robot.unobservable().contains(event) => {
                match observer.step(belief, event) {
                    Some(next) => belief = next,
                    None if index + 1 == steps.len() => return Ok(Condition::NoticedTooLate),
                    None => return Ok(Condition::Unstoppable),
                }
            }
            _ => {}
        }
    }
    Ok(Condition::Unnoticed)
}
