//! Why a system cannot finish from some state: which few parts are stuck, and what would free them.
//!
//! Every answer here is sound whatever the caps: they only make it less sharp.

use std::collections::BTreeSet;
use std::rc::Rc;

use indexmap::IndexSet;
use regroup_automata::graph::{self, Component, Graph, Synchronizer, Tuples};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::lts::{Label, Lts, State};
use super::product::all_marked;
use super::trace::{Move, Trace};
use super::tree::Failure;
use super::{Layout, Part, Vetoes};

/// The most numbers, states times parts, that one exploration may store.
const MOST_CELLS: usize = 60_000;
/// The most parts that are tried one by one for being needless.
const MOST_TRIED: usize = 16;

/// A way to a state from which the system cannot finish.
#[derive(Debug)]
pub struct Stall {
    pub trace: Trace,
    /// Where each culprit ends.
    ends: Vec<State>,
    vetoes: Vetoes,
}

impl Stall {
    /// Narrows `failure` to a few parts that are stuck whatever the others do, short of lifting
    /// one of the `vetoes`, which have been applied to the `parts`.
    pub(super) fn new(
        layout: &Layout,
        parts: &[Rc<Lts>],
        vetoes: &Vetoes,
        failure: &Failure,
    ) -> Self {
        let ends = failure.paths.ends();
        let nearest = nearest_first(layout, parts, failure);
        let mut sizes = (1..)
            .map(|power| 1 << power)
            .take_while(|&size| size < nearest.len());
        let size = sizes.find(|&size| is_stuck(parts, &nearest[..size], &ends));
        let mut culprits = nearest[..size.unwrap_or(nearest.len())].to_vec();
        if culprits.len() <= MOST_TRIED {
            for at in (0..culprits.len()).rev() {
                let part = culprits.remove(at);
                if culprits.is_empty() || !is_stuck(parts, &culprits, &ends) {
                    culprits.insert(at, part);
                }
            }
        }
        culprits.sort_unstable();
        Self {
            ends: culprits.iter().map(|part| ends[part]).collect(),
            vetoes: vetoes.clone(),
            trace: failure.paths.trace(layout, culprits),
        }
    }

    /// Moves that are not allowed now, of which every way to finish from here takes at least one.
    pub fn exits(&self, parts: &[Part]) -> BTreeSet<Move> {
        let Some((mut exits, vetoed)) = self.joint_exits(parts) else {
            return self.separate_exits(parts);
        };
        exits.extend(vetoed.into_iter().flat_map(|l| self.lifts(parts, l)));
        exits
    }

    /// Labels that might free the culprits, each with a robot that never allows it.
    pub fn wants(&self, parts: &[Part]) -> Vec<(Label, usize)> {
        let vetoed = self
            .joint_exits(parts)
            .into_iter()
            .flat_map(|exits| exits.1);
        Vec::from_iter(vetoed.filter_map(|label| Some((label, self.vetoes.by(label)?))))
    }

    /// The steps out of what the culprits can reach together, after which they might finish: the
    /// moves that one of them refuses, and the labels that only a veto stops.
    fn joint_exits(&self, parts: &[Part]) -> Option<(BTreeSet<Move>, BTreeSet<Label>)> {
        let culprits = &self.trace.culprits;
        let cap = MOST_CELLS / culprits.len();
        let mut tuples = Tuples::new(&self.ends);
        let mut here = self.ends.clone();

        let moves: Vec<_> = culprits.iter().map(|&part| &*parts[part].moves).collect();
        let live = culprits.iter().map(|&p| self.vetoes.apply(&parts[p].moves));
        let live = Vec::from_iter(live);
        let live = Vec::from_iter(live.iter().map(|lts| &**lts));
        let mut synchronizer = Synchronizer::new(&live);
        let mut inside = 0;
        while inside < tuples.count() {
            if tuples.count() > cap {
                return None;
            }
            here.copy_from_slice(tuples.get(inside as State));
            synchronizer.steps(&here, |_, next| _ = tuples.intern(next));
            inside += 1;
        }

        // What lies beyond, if everything were allowed. A way to finish leaves the stall for a
        // last time, so steps back into it do not count.
        let options: Vec<_> = culprits.iter().map(|&part| &*parts[part].options).collect();
        let mut synchronizer = Synchronizer::new(&options);
        let mut beyond = Lts::new(Vec::new());
        let mut row = Vec::new();
        let cap = cap.min(inside * 8 + 512);
        while beyond.state_count() < tuples.count() {
            let state = beyond.state_count();
            here.copy_from_slice(tuples.get(state as State));
            let explored = state < inside || tuples.count() < cap;
            if explored {
                synchronizer.steps(&here, |label, next| row.push((label, tuples.intern(next))));
                row.retain(|&(_, to)| to as usize >= inside);
            }
            beyond.push(!explored || all_marked(&options, &here), &mut row);
        }
        let hopeful = beyond.can_reach(|state| beyond.is_marked(state));

        let (mut exits, mut vetoed) = (BTreeSet::new(), BTreeSet::new());
        for state in 0..inside as State {
            for &(label, to) in beyond.edges(state).iter().filter(|e| hopeful[e.1 as usize]) {
                let (before, after) = (tuples.get(state), tuples.get(to));
                let refusing = (0..culprits.len()).filter(|&at| {
                    moves[at].knows(label) && !moves[at].has_edge(before[at], (label, after[at]))
                });
                let refused = Vec::from_iter(refusing.map(|at| Move {
                    part: culprits[at],
                    from: before[at],
                    label,
                    to: after[at],
                }));
                // The step needs all of them, so any one will do.
                match refused[..] {
                    [] => _ = vetoed.insert(label),
                    _ if refused.iter().any(|m| exits.contains(m)) => {}
                    [first, ..] => _ = exits.insert(first),
                }
            }
        }
        Some((exits, vetoed))
    }

    /// The moves that would lift the veto on `label`, if there is one.
    fn lifts(&self, parts: &[Part], label: Label) -> Vec<Move> {
        let Some(part) = self.vetoes.by(label) else {
            return Vec::new();
        };
        let options = &parts[part].options;
        let moves = options.states().flat_map(|from| {
            let edges = options.edges_with(from, label).iter();
            edges.map(move |&(_, to)| Move {
                part,
                from,
                label,
                to,
            })
        });
        moves.collect()
    }

    /// The steps out of what each culprit can reach by itself.
    fn separate_exits(&self, parts: &[Part]) -> BTreeSet<Move> {
        let mut exits = BTreeSet::new();
        for (&part, &end) in self.trace.culprits.iter().zip(&self.ends) {
            let Part { moves, options, .. } = &parts[part];
            exits.extend(moves.alphabet().iter().flat_map(|&l| self.lifts(parts, l)));
            for from in (&**moves).reachable([end]) {
                let refused = options
                    .edges(from)
                    .iter()
                    .filter(|&&edge| !moves.has_edge(from, edge));
                exits.extend(refused.map(|&(label, to)| Move {
                    part,
                    from,
                    label,
                    to,
                }));
            }
        }
        exits
    }
}

/// The failure's window, by distance from its seam.
fn nearest_first(layout: &Layout, parts: &[Rc<Lts>], failure: &Failure) -> Vec<usize> {
    let is_inside = |part: &&usize| failure.window.binary_search(part).is_ok();
    let holders = |&label: &Label| layout.holders(label).iter().filter(is_inside).copied();
    let mut order = IndexSet::<usize, FxBuildHasher>::default();
    let labels = graph::unlabelled(|label| {
        let new = holders(label).filter(|&part| order.insert(part));
        Vec::from_iter(new.flat_map(|part| parts[part].labels()))
    });
    labels.reachable(failure.seam.iter().copied());
    order.extend(&failure.window);
    order.into_iter().collect()
}

/// Whether `some` parts are known to be unable to finish from `ends`, whatever the others do.
fn is_stuck(parts: &[Rc<Lts>], some: &[usize], ends: &FxHashMap<usize, State>) -> bool {
    let moves: Vec<_> = some.iter().map(|&part| &*parts[part]).collect();
    let mut synchronizer = Synchronizer::new(&moves);
    let mut here: Vec<_> = some.iter().map(|part| ends[part]).collect();
    let mut tuples = Tuples::new(&here);
    // Depth first, since a marked state tends to be far away.
    let mut pending = vec![0];
    while let Some(state) = pending.pop() {
        here.copy_from_slice(tuples.get(state));
        let known = tuples.count();
        if all_marked(&moves, &here) || known * some.len() > MOST_CELLS {
            return false;
        }
        synchronizer.steps(&here, |_, next| _ = tuples.intern(next));
        pending.extend(known as State..tuples.count() as State);
    }
    true
}
