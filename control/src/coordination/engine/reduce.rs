//! Shrinks a transition system without changing whether it can finish, in any context.
//!
//! Labels outside the interface are hidden. States that cannot reach a marked one become
//! [`ERROR`], and the others are merged by branching bisimulation (signature refinement, after Blom
//! and Orzan), with marking taken as one more label. Both steps preserve conflict equivalence
//! (Malik, Streader and Reeves), which is a congruence for composition and hiding.
//!
//! The result is a quotient, which is what lets a counterexample be carried back: every path to a
//! class has a counterpart, with the same visible labels, that ends in one of its members.

use std::rc::Rc;

use indexmap::IndexSet;
use regroup_automata::graph::{self, Component};
use regroup_automata::{Budget, LimitReached};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Goal;
use super::lts::{ERROR, Edge, Label, Lts, State, TAU};

/// The label that stands for marking in a signature.
const MARK: Label = TAU - 1;

/// Refinement takes a round for each state of a long chain. Past this many visits of an edge, it is
/// cheaper to go on with a system that is not minimal.
const MOST_WORK: usize = 50_000_000;
/// This many visits take about as long as one step of a composition.
const VISITS_PER_STEP: usize = 4;
/// With fewer states and edges than this, refinement is quick whatever the labels.
const LARGE_SYSTEM: usize = 256;

/// A smaller system, and which of its states stands for each of the original's.
#[derive(Debug)]
pub struct Reduced {
    pub lts: Rc<Lts>,
    pub class: Vec<State>,
}

/// Reduces `lts` as seen through the sorted labels of `interface`, unless that spends all `work`.
pub fn reduce(
    lts: &Lts,
    interface: &[Label],
    goal: Goal,
    work: &mut usize,
    budget: &Budget,
) -> Result<Option<Reduced>, LimitReached> {
    let marked = |state| goal == Goal::Safe || lts.is_marked(state);
    let alive = lts.can_reach(marked);
    let mut hidden = Lts::new(Vec::new());
    let mut row = Vec::new();
    for state in lts.states() {
        let edges = lts.edges(state).iter().filter(|_| alive[state as usize]);
        row.extend(edges.map(|&(label, to)| {
            let visible = interface.binary_search(&label).is_ok();
            let lives = to != ERROR && alive[to as usize];
            (
                if visible { label } else { TAU },
                if lives { to } else { ERROR },
            )
        }));
        hidden.push(marked(state), &mut row);
    }

    let (mut class, count) = hidden_cycles(&hidden, &alive);
    let acyclic = quotient(&hidden, &class, count);
    let thinned = without_parallel_labels(&acyclic);
    let (blocks, count) = bisimilar(thinned.as_ref().unwrap_or(&acyclic), work, budget)?;
    if *work == 0 {
        return Ok(None);
    }
    let minimal = quotient(&acyclic, &blocks, count);
    relabel(&mut class, &blocks);
    Ok(Some(from_initial(&minimal, class, interface)))
}

/// Applies `map` to each class other than [`ERROR`].
fn relabel(class: &mut [State], map: &[State]) {
    for class in class.iter_mut().filter(|class| **class != ERROR) {
        *class = map[*class as usize];
    }
}

/// The strongly connected components of the hidden steps among `alive` states, numbered
/// so that a hidden step never leads to a higher one.
fn hidden_cycles(lts: &Lts, alive: &[bool]) -> (Vec<State>, usize) {
    let mut component = vec![ERROR; lts.state_count()];
    let hidden = graph::unlabelled(|&state: &State| {
        lts.edges_with(state, TAU)
            .iter()
            .map(|edge| edge.1)
            .filter(|&to| to != ERROR)
    });
    let mut count = 0;
    graph::components(hidden, lts.state_count(), |members| {
        if alive[members[0] as usize] {
            members
                .iter()
                .for_each(|&member| component[member as usize] = count as State);
            count += 1;
        }
    });
    (component, count)
}

/// Merges the states of each class, leaving out hidden steps within one.
fn quotient(lts: &Lts, class: &[State], count: usize) -> Lts {
    let class_of = |state: State| class.get(state as usize).copied().unwrap_or(ERROR);
    let mut members: Vec<_> = lts.states().filter(|&s| class_of(s) != ERROR).collect();
    members.sort_unstable_by_key(|&state| class_of(state));
    let mut merged = Lts::new(Vec::new());
    let mut row = Vec::new();
    for same in members.chunk_by(|&a, &b| class_of(a) == class_of(b)) {
        let inert = (TAU, class_of(same[0]));
        let edges = same.iter().flat_map(|&state| lts.edges(state));
        let edges = edges.map(|&(label, to)| (label, class_of(to)));
        row.extend(edges.filter(|&edge| edge != inert));
        merged.push(same.iter().any(|&state| lts.is_marked(state)), &mut row);
    }
    debug_assert_eq!(merged.state_count(), count);
    merged
}

/// Keeps one of each set of visible labels that have the same edges, unless that saves little. The
/// others tell no further states apart, and a spec that any robot can advance has one for each robot.
fn without_parallel_labels(lts: &Lts) -> Option<Lts> {
    if lts.size() < LARGE_SYSTEM {
        return None;
    }
    let mut edges = FxHashMap::<_, Vec<_>>::default();
    for state in lts.states() {
        for &(label, to) in lts.edges(state).iter().filter(|edge| edge.0 != TAU) {
            edges.entry(label).or_default().push((state, to));
        }
    }
    let by_edges = FxHashMap::from_iter(edges.iter().map(|(&label, edges)| (edges, label)));
    let kept = FxHashSet::from_iter(by_edges.into_values().chain([TAU]));
    (kept.len() <= edges.len()).then(|| {
        let (mut thinned, mut row) = (Lts::new(Vec::new()), Vec::new());
        for state in lts.states() {
            row.extend(
                lts.edges(state)
                    .iter()
                    .filter(|edge| kept.contains(&edge.0)),
            );
            thinned.push(lts.is_marked(state), &mut row);
        }
        thinned
    })
}

/// The classes of branching bisimulation, where hidden steps lead only to lower states.
fn bisimilar(
    lts: &Lts,
    left: &mut usize,
    budget: &Budget,
) -> Result<(Vec<State>, usize), LimitReached> {
    let states = lts.state_count();
    let (mut block, mut count) = (vec![0; states], states.min(1));
    let (mut signatures, mut own) = (Vec::<Edge>::new(), Vec::new());
    let (mut ends, mut work) = (vec![0; states + 1], 0);
    while count < states && *left > 0 {
        signatures.clear();
        for state in 0..states {
            for &(label, to) in lts.edges(state as State) {
                let (to, there) = (to as usize, block.get(to as usize).copied());
                if label == TAU && there == Some(block[state]) {
                    own.extend_from_slice(&signatures[ends[to]..ends[to + 1]]);
                } else {
                    own.push((label, there.unwrap_or(ERROR)));
                }
            }
            own.extend(lts.is_marked(state as State).then_some((MARK, 0)));
            own.sort_unstable();
            own.dedup();
            signatures.append(&mut own);
            ends[state + 1] = signatures.len();
            if work + signatures.len() > MOST_WORK {
                return Ok((lts.states().collect(), states));
            }
            budget.charge(state + 1)?;
        }
        work += signatures.len() + lts.size();
        *left = left.saturating_sub((signatures.len() + lts.size()) / VISITS_PER_STEP);
        let mut blocks = IndexSet::with_capacity_and_hasher(count * 2, FxBuildHasher);
        for state in 0..states {
            let key = (block[state], &signatures[ends[state]..ends[state + 1]]);
            block[state] = blocks.insert_full(key).0 as State;
        }
        if std::mem::replace(&mut count, blocks.len()) == blocks.len() {
            return Ok((block, count));
        }
    }
    Ok((lts.states().collect(), states))
}

/// Numbers the classes breadth first from that of the initial state, so that equal behaviour
/// mostly gives an equal system and earlier results can be found again.
fn from_initial(lts: &Lts, mut class: Vec<State>, interface: &[Label]) -> Reduced {
    /// Stands for a class that cannot be reached.
    const UNSEEN: State = ERROR - 1;
    if class[0] == ERROR {
        relabel(&mut class, &vec![UNSEEN; lts.state_count()]);
        let lts = Lts::failing(interface.to_vec(), false);
        return Reduced { lts, class };
    }
    let (result, order) = Lts::explore(interface.to_vec(), class[0], |&state, edges| {
        let row = lts.edges(state).iter();
        edges.extend(row.map(|&(label, to)| (label, (to != ERROR).then_some(to))));
        lts.is_marked(state)
    });
    let mut number = vec![UNSEEN; lts.state_count()];
    (0..)
        .zip(order)
        .for_each(|(new, old)| number[old as usize] = new);
    relabel(&mut class, &number);
    Reduced {
        lts: result.share(),
        class,
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn parallel_labels_tell_no_states_apart() {
        for seed in 0..200 {
            let (dice, mut lts) = (&mut Pcg64::seed_from_u64(seed), Lts::new(Vec::new()));
            for state in 0..200 {
                let mut row = Vec::new();
                // The last label has nearly the same edges as the two before it.
                let near: &[_] = if dice.random_bool(0.95) {
                    &[2, 3, 4]
                } else {
                    &[2, 3]
                };
                for labels in [&[TAU][..], &[0, 1], near] {
                    if state > 0 && dice.random_bool(0.5) {
                        let to = dice.random_range(0..state.min(6));
                        row.extend(labels.iter().map(|&label| (label, to)));
                    }
                }
                lts.push(dice.random_bool(0.5), &mut row);
            }
            let classes = |lts| bisimilar(lts, &mut { usize::MAX }, &Budget::default()).unwrap();
            let thinned = without_parallel_labels(&lts).unwrap();
            assert!(thinned.size() < lts.size());
            assert_eq!(classes(&thinned), classes(&lts), "seed {seed}");
        }
    }
}
