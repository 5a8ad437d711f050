//! Which states two neighbouring parts of a system can be in together, or a few more.

use std::collections::BTreeSet;

use regroup_automata::graph::Component;
use rustc_hash::FxHashMap;

use super::descent::Descent;
use super::lts::{Label, State};

/// Of more parts than this that share a label, each is paired only with the first.
const CROWD: usize = 24;
/// Of the parts that share a label, this many are asked whether they refuse it.
const ASKED: usize = 4;
/// Nothing is known of a pair with more combinations of states than this.
const MOST_COMBINATIONS: usize = 1 << 16;

/// For some pairs of parts, in ascending order, a table of their states.
pub struct Pairs<'a> {
    system: &'a Descent,
    pub neighbours: Vec<(usize, usize)>,
    tables: FxHashMap<(usize, usize), Vec<bool>>,
    /// For each label, its first few parts, and the states in which each allows it.
    sources: Vec<Vec<(usize, Vec<State>)>>,
}

impl<'a> Pairs<'a> {
    /// Nothing is ruled out yet.
    pub fn new(system: &'a Descent) -> Self {
        let (mut neighbours, mut sources) = (BTreeSet::new(), Vec::new());
        for label in system.labels() {
            let mut holders = system.holders(label).to_vec();
            holders.sort_unstable();
            let firsts = if holders.len() > CROWD { 1 } else { CROWD };
            for (at, &a) in holders.iter().enumerate().take(firsts) {
                neighbours.extend(holders[at + 1..].iter().map(|&b| (a, b)));
            }
            let firsts = holders.into_iter().take(ASKED);
            sources.push(Vec::from_iter(firsts.map(|part| (part, Vec::new()))));
        }
        for (index, part) in system.parts.iter().enumerate() {
            for state in part.lts.states() {
                for &(label, _) in part.lts.edges(state) {
                    let own = sources[label as usize].iter_mut().find(|it| it.0 == index);
                    own.into_iter().for_each(|it| it.1.push(state));
                }
            }
        }
        let size = |part: usize| system.parts[part].lts.state_count();
        neighbours.retain(|&(a, b)| size(a).saturating_mul(size(b)) <= MOST_COMBINATIONS);
        Self {
            system,
            neighbours: neighbours.into_iter().collect(),
            tables: FxHashMap::default(),
            sources,
        }
    }

    /// Whether two parts may be in these states at once.
    pub fn allows(&self, first: (usize, State), second: (usize, State)) -> bool {
        let ((a, s), (b, t)) = (first.min(second), first.max(second));
        let width = self.system.parts[b].lts.state_count();
        let table = self.tables.get(&(a, b));
        table.is_none_or(|table| table[s as usize * width + t as usize])
    }

    /// Explores each pair, without the steps that a third part is known to refuse there. Says whether
    /// that has ruled out more, unless the system's work has reached `most_work`.
    pub fn sharpen(&mut self, most_work: usize) -> Option<bool> {
        let (is_first, mut is_sharper) = (self.tables.is_empty(), false);
        for &(a, b) in &self.neighbours {
            let table = self.explore(a, b, is_first);
            is_sharper |= self.tables.get(&(a, b)) != Some(&table);
            self.tables.insert((a, b), table);
            if self.system.work.get() > most_work {
                return None;
            }
        }
        Some(is_sharper)
    }

    fn explore(&self, a: usize, b: usize, alone: bool) -> Vec<bool> {
        let (first, second) = (&self.system.parts[a].lts, &self.system.parts[b].lts);
        let width = second.state_count();
        let mut table = vec![false; first.state_count() * width];
        table[0] = true;
        let (mut pending, mut work) = (vec![(0, 0)], table.len() / 8);
        while let Some((s, t)) = pending.pop() {
            let is_possible = |label: Label| {
                let others = self.sources[label as usize].iter();
                let mut others = others.filter(|it| !alone && it.0 != a && it.0 != b);
                others.all(|&(third, ref states)| {
                    let mut states = states.iter().map(|&state| (third, state));
                    states.any(|it| self.allows((a, s), it) && self.allows((b, t), it))
                })
            };
            let mut go = |label, s: State, t: State| {
                let seen = &mut table[s as usize * width + t as usize];
                if !*seen && is_possible(label) {
                    *seen = true;
                    pending.push((s, t));
                }
            };
            for &(label, to) in first.edges(s) {
                match second.knows(label) {
                    true => (second.edges_with(t, label).iter()).for_each(|it| go(label, to, it.1)),
                    false => go(label, to, t),
                }
            }
            for &(label, to) in second.edges(t) {
                if to != t && !first.knows(label) {
                    go(label, s, to);
                }
            }
            work += first.edges(s).len() + second.edges(t).len();
        }
        self.system.work.set(self.system.work.get() + work);
        table
    }
}
