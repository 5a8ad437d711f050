//! A depth-first search over the robots' joint positions, after Okumura's "LaCAM: Search-Based Algorithm
//! for Quick Multi-Agent Pathfinding" (2023).
//!
//! It keeps its own stack, since it makes a node's successors one at a time, and mostly needs only the
//! first. That one is a free step of all robots. The next ones force one robot's move, and the last
//! move one robot alone. Every plan is a list of such single moves, so the search is complete.

use indexmap::IndexMap;
use rand::Rng;
use rand::seq::SliceRandom;
use regroup_automata::{Budget, LimitReached};
use rustc_hash::FxBuildHasher;

use super::shorten::shorten;
use super::step::{Position, Stepper};
use super::{Ground, Traveller};
use crate::{Breach, Move};

/// The chance that a step which leads nowhere new sends the search back to its start.
const RESTART: f64 = 0.002;

/// How many robots of a node count as one state of the budget.
const ROBOTS_IN_A_STATE: usize = 8;

/// What a search has found.
#[derive(Debug)]
pub(crate) enum Found {
    /// A plan in which every robot finishes.
    All(Vec<Move>),
    /// There is none. In this plan, as many finish as can while all keep a way to their goals.
    Most(Vec<Move>),
    /// Nothing is known.
    GaveUp(LimitReached),
}

struct Node {
    parent: usize,
    /// The step from the parent.
    moves: Box<[Move]>,
    /// The robots that have not finished, in the order of their turns.
    unfinished: Box<[u32]>,
    next: Attempt,
}

/// Which successor of a node is made next.
#[derive(Clone, Copy)]
enum Attempt {
    Free,
    /// The same with the robots in another order, which ends most livelocks.
    Shuffled,
    /// The robot of this rank takes its lane of this number, or stays if it has no more.
    Forced(usize, usize),
    /// This robot takes its lane of this number.
    Alone(usize, usize),
}

/// The states of a budget that it takes to try so many `steps` of so many `robots`.
pub(crate) fn states(steps: usize, robots: usize) -> usize {
    steps * (1 + robots / ROBOTS_IN_A_STATE)
}

/// Plans for `robots`, of which the earlier go first where all else is equal.
pub(crate) fn solve(
    ground: Ground,
    robots: &[Traveller],
    seed: u64,
    budget: &Budget,
) -> Result<Found, Breach> {
    let mut stepper = Stepper::new(ground, robots, seed)?;
    let mut nodes = IndexMap::<Box<[Position]>, Node, FxBuildHasher>::default();
    let unfinished = (0..robots.len()).filter(|&it| !stepper.is_done(it));
    let root = Node {
        parent: 0,
        moves: Box::default(),
        unfinished: unfinished.map(|it| it as u32).collect(),
        next: Attempt::Free,
    };
    nodes.insert(stepper.positions.as_slice().into(), root);
    let (mut stack, mut best, mut spent) = (vec![0], 0, 0);
    while let Some(&at) = stack.last().filter(|_| !nodes[best].unfinished.is_empty()) {
        let (positions, node) = nodes.get_index_mut(at).expect("the stack holds nodes");
        stepper.begin(positions);
        if !attempt(&mut stepper, node) {
            stack.pop();
            continue;
        }
        if let Err(limit) = (0..states(1, robots.len())).try_for_each(|_| {
            spent += 1;
            budget.charge(spent)
        }) {
            return Ok(Found::GaveUp(limit));
        }
        match nodes.get_index_of(stepper.positions.as_slice()) {
            Some(known) if known == at => {}
            Some(_) if stepper.random.random_bool(RESTART) => stack.push(0),
            Some(known) => stack.push(known),
            None => {
                let child = Node {
                    parent: at,
                    moves: stepper.moves.as_slice().into(),
                    unfinished: still_unfinished(&stepper, &nodes[at].unfinished),
                    next: Attempt::Free,
                };
                if child.unfinished.len() < nodes[best].unfinished.len() {
                    best = nodes.len();
                }
                stack.push(nodes.len());
                nodes.insert(stepper.positions.as_slice().into(), child);
            }
        }
    }

    let path = std::iter::successors(Some(best), |&at| (at > 0).then(|| nodes[at].parent));
    let steps = Vec::from_iter(path).into_iter().rev();
    let moves = steps.flat_map(|at| nodes[at].moves.iter().copied());
    let moves = shorten(ground, robots, moves.collect());
    Ok(match nodes[best].unfinished.is_empty() {
        true => Found::All(moves),
        false => Found::Most(moves),
    })
}

/// Makes a node's next successor in `stepper`, unless it has no more.
fn attempt(stepper: &mut Stepper, node: &mut Node) -> bool {
    let site = stepper.ground.site;
    loop {
        match node.next {
            Attempt::Free => node.next = Attempt::Shuffled,
            Attempt::Shuffled => {
                node.unfinished.shuffle(&mut stepper.random);
                node.next = Attempt::Forced(0, 0);
            }
            Attempt::Forced(rank, _) if rank == node.unfinished.len() => {
                node.next = Attempt::Alone(0, 0);
                continue;
            }
            Attempt::Forced(rank, number) => {
                let robot = node.unfinished[rank] as usize;
                let lane = site.leaving(stepper.place(robot)).nth(number);
                node.next = match lane {
                    Some(_) => Attempt::Forced(rank, number + 1),
                    None => Attempt::Forced(rank + 1, 0),
                };
                match lane {
                    Some(lane) if !stepper.may_drive(robot, lane) => continue,
                    Some(lane) => _ = stepper.force(robot, lane),
                    None => stepper.keep(robot),
                }
            }
            Attempt::Alone(robot, _) if robot == stepper.robots.len() => return false,
            Attempt::Alone(robot, number) => {
                let lane = site.leaving(stepper.place(robot)).nth(number);
                node.next = match lane {
                    Some(_) => Attempt::Alone(robot, number + 1),
                    None => Attempt::Alone(robot + 1, 0),
                };
                match lane
                    .is_some_and(|it| stepper.may_drive(robot, it) && stepper.drive(robot, it))
                {
                    true => return true,
                    false => continue,
                }
            }
        }
        for &robot in &node.unfinished {
            stepper.advance(robot as usize);
        }
        return true;
    }
}

/// The order is kept, and a robot that was pushed off its goal comes last.
fn still_unfinished(stepper: &Stepper, before: &[u32]) -> Box<[u32]> {
    let waiting = before
        .iter()
        .copied()
        .filter(|&it| !stepper.is_done(it as usize));
    let has_left_goal = |it: &&Move| {
        let from = stepper.ground.site.from(it.lane);
        (stepper.goal(it.robot)).is_some_and(|goal| goal.from(from) == 0)
    };
    let displaced = stepper.moves.iter().filter(has_left_goal);
    waiting.chain(displaced.map(|it| it.robot as u32)).collect()
}
