//! Whether the mission survives a fault: what the coordinator would answer if the fault became
//! known, at each point that the healthy team can reach.
//!
//! A re-plan at every point would be too slow. But a plan that saves the mission at one point also
//! saves it wherever the team gets to by steps that the plan allows, so one re-plan settles many
//! points, and often all of them without the team's states being listed at all.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use regroup_automata::{Automaton, Budget, EventId, EventSet, StateId, compose};
use regroup_control::coordination::replan;
use regroup_control::{Fault, Group, History, Outcome, RobotId, Situation, Step, Team};

/// The most points of a group that are listed, and the most states of its automata in them all.
const MAX_POINTS: usize = 100_000;
const MAX_CELLS: usize = 2_000_000;

/// The points that are tried first. Most missions that can be lost can be lost early.
const NEAR_POINTS: usize = 2_000;

/// The mission's fate after one fault.
#[derive(Clone, Debug)]
pub enum Mission {
    /// It is saved whenever the fault strikes.
    Always,
    /// It is saved at first. This loss has a shortest history.
    Until(Loss),
    /// It is lost even if the fault is known from the start.
    Never(Loss),
    /// It is saved if the fault is known from the start; a limit was reached before more was known.
    AtFirst,
    /// A limit was reached.
    Undecided,
}

/// How the mission is lost.
#[derive(Clone, Debug)]
pub struct Loss {
    /// It ends with the fault.
    pub history: History,
    pub outcome: Outcome,
    /// The robots that cannot be kept safe after it.
    pub doomed: Vec<RobotId>,
}

/// The new supervisors of the robots that change.
type Changes = Vec<(RobotId, Automaton)>;

/// The fate of the mission after each fault, for a team whose nominal verdicts hold.
pub fn fates(team: &Team, faults: &[Fault], budget: &Budget) -> Vec<Mission> {
    // Every fault is examined at the start, then nearby, then everywhere, in case the time runs out.
    let (mut fates, mut open) = (Vec::new(), Vec::new());
    for (index, &fault) in faults.iter().enumerate() {
        fates.push(
            match rescue(team, History(vec![Step::Fault(fault)]), budget) {
                Ok(changes) if changes.iter().all(|c| allows_all(team, c, budget)) => {
                    Mission::Always
                }
                Ok(changes) => {
                    open.push((index, fault, changes));
                    Mission::AtFirst
                }
                Err(Mission::Until(loss)) => Mission::Never(loss),
                Err(undecided) => undecided,
            },
        );
    }
    let groups = team.groups();
    for most in [NEAR_POINTS, MAX_POINTS] {
        for group in &groups {
            let mut points = None;
            for (index, fault, changes) in &open {
                if group.robots.contains(&fault.robot) && matches!(fates[*index], Mission::AtFirst)
                {
                    let points =
                        points.get_or_insert_with(|| Points::list(team, group, most, budget));
                    fates[*index] = points.fate(team, *fault, changes, budget);
                }
            }
        }
    }
    fates
}

/// The plan that saves the mission after `history`, or else `Until` or `Undecided`.
fn rescue(team: &Team, history: History, budget: &Budget) -> Result<Changes, Mission> {
    budget.watch(0).map_err(|_| Mission::Undecided)?;
    let situation = Situation::after(team, &history, budget).map_err(|_| Mission::Undecided)?;
    let plan = replan(team, &situation, budget);
    match plan.outcome {
        Outcome::Undecided => Err(Mission::Undecided),
        outcome if outcome.keeps_mission() => {
            let changed = plan.changed.iter();
            Ok(changed
                .map(|&id| (id, plan.supervisors[&id].clone()))
                .collect())
        }
        outcome => Err(Mission::Until(Loss {
            history,
            outcome,
            doomed: plan.doomed,
        })),
    }
}

/// Whether a robot's new supervisor is known to allow all that it does under its nominal one.
fn allows_all(team: &Team, (id, supervisor): &(RobotId, Automaton), budget: &Budget) -> bool {
    let (robot, monitor) = (team.robot(*id), supervisor.completion());
    let parts: Vec<_> = [robot.plant(), &monitor]
        .into_iter()
        .chain(robot.supervisor())
        .collect();
    compose(&parts, budget).is_ok_and(|product| {
        let whole = product.automaton;
        !whole.states().any(|state| whole.is_forbidden(state))
    })
}

/// The points that a healthy group can reach, nearest first.
struct Points {
    /// For each point but the first, the point before it and the event between.
    parents: Vec<(usize, EventId)>,
    /// The moves from each point; the last points have none if a limit was reached.
    moves: Vec<Vec<(EventId, usize)>>,
}

impl Points {
    fn list(team: &Team, group: &Group, most: usize, budget: &Budget) -> Self {
        let robots = group.robots.iter().map(|&id| team.robot(id));
        let plants = robots.clone().map(|robot| robot.plant());
        let supervisors = robots.clone().filter_map(|robot| robot.supervisor());
        let specs = group.specs.iter().map(|&id| team.spec(id).automaton());
        let parts: Vec<_> = plants.chain(supervisors).chain(specs).collect();
        let partly_blind = robots.clone().any(|robot| !robot.unobservable().is_empty());
        let most = most.min(MAX_CELLS / parts.len());

        let mut points = Self {
            parents: Vec::new(),
            moves: Vec::new(),
        };
        let start: Vec<_> = parts.iter().map(|part| part.initial()).collect();
        let (mut tuples, mut numbers) = (vec![start], HashMap::new());
        while points.moves.len() < tuples.len() && tuples.len() < most {
            let (from, mut row) = (points.moves.len(), Vec::new());
            if budget.watch(tuples.len()).is_err() {
                break;
            }
            let own = parts.iter().zip(&tuples[from]).take(group.robots.len());
            let events = own.flat_map(|(plant, &state)| plant.transitions(state));
            for event in EventSet::from_iter(events.map(|&(event, _)| event)).iter() {
                let Some(next) = follow(parts.iter().copied(), &tuples[from], event) else {
                    continue;
                };
                // Where events go unseen, a plan depends on what is known as well as on the state.
                let mut known = DefaultHasher::new();
                if partly_blind {
                    let history = points.history(from, Step::Event(event));
                    match Situation::after(team, &history, budget) {
                        Ok(situation) => situation.hash(&mut known),
                        Err(_) => return points,
                    }
                }
                let number = numbers
                    .entry((next.clone(), known.finish()))
                    .or_insert_with(|| {
                        points.parents.push((from, event));
                        tuples.push(next);
                        tuples.len() - 1
                    });
                row.push((event, *number));
            }
            points.moves.push(row);
        }
        points
    }

    /// A shortest history to `point`, and then `last`.
    fn history(&self, point: usize, last: Step) -> History {
        let parent = |point: usize| Some(self.parents[point.checked_sub(1)?]);
        let backwards = std::iter::successors(parent(point), |&(before, _)| parent(before));
        let mut steps = vec![last];
        steps.extend(backwards.map(|(_, event)| Step::Event(event)));
        steps.reverse();
        History(steps)
    }

    /// The fate of a fault for which `changes` save the mission at the start.
    fn fate(&self, team: &Team, fault: Fault, changes: &Changes, budget: &Budget) -> Mission {
        let mut saved = vec![false; self.parents.len() + 1];
        self.cover(0, changes, &mut saved);
        for point in 0..saved.len() {
            if !saved[point] {
                match rescue(team, self.history(point, Step::Fault(fault)), budget) {
                    Ok(changes) => self.cover(point, &changes, &mut saved),
                    Err(Mission::Undecided) => return Mission::AtFirst,
                    Err(lost) => return lost,
                }
            }
        }
        if self.moves.len() == saved.len() {
            Mission::Always
        } else {
            Mission::AtFirst
        }
    }

    /// Marks the points that the healthy team reaches from `start` within a plan made there.
    fn cover(&self, start: usize, changes: &Changes, saved: &mut [bool]) {
        let supervisors = || changes.iter().map(|(_, supervisor)| supervisor);
        let mut pending = vec![(
            start,
            supervisors().map(Automaton::initial).collect::<Vec<_>>(),
        )];
        // One state of the plan is tried at each point: a point left out only costs a re-plan.
        let mut visited = HashSet::from([start]);
        while let Some((point, states)) = pending.pop() {
            saved[point] = true;
            for &(event, next) in self.moves.get(point).into_iter().flatten() {
                if !visited.contains(&next)
                    && let Some(states) = follow(supervisors(), &states, event)
                {
                    visited.insert(next);
                    pending.push((next, states));
                }
            }
        }
    }
}

/// The states of `parts` after `event`, if they all allow it.
fn follow<'a>(
    parts: impl Iterator<Item = &'a Automaton>,
    states: &[StateId],
    event: EventId,
) -> Option<Vec<StateId>> {
    parts
        .zip(states)
        .map(|(part, &state)| part.follow(state, event))
        .collect()
}
