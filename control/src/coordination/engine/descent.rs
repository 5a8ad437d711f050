//! Ways by which a system gets nearer to finishing.
//!
//! Each part has a distance to its marked states, and the parts have ranks. A system is *nearer* in
//! one state than in another if the highest part whose distance differs is nearer. That order has no
//! endless descent, and its least states are the marked ones.

use std::cell::Cell;
use std::rc::Rc;

use regroup_automata::Budget;
use regroup_automata::graph::{self, Component, Graph, SearchTree};

use super::lts::{Label, Lts, State};

/// A part with no errors, and how far each of its states is from a marked one.
pub struct Measured {
    pub lts: Rc<Lts>,
    distances: Vec<u32>,
}

impl Measured {
    /// The distance of a state that cannot finish.
    pub const NEVER: u32 = u32::MAX;

    pub fn new(lts: Rc<Lts>) -> Rc<Self> {
        let distances = lts.distances(|state| lts.is_marked(state)).into_iter();
        let distances = distances.map(|it| it.unwrap_or(Self::NEVER)).collect();
        Rc::new(Self { lts, distances })
    }

    pub fn distance(&self, state: State) -> u32 {
        self.distances[state as usize]
    }

    /// The nearest to finishing of the states to which `label` leads.
    pub fn best(&self, state: State, label: Label) -> Option<State> {
        let targets = self.lts.edges_with(state, label).iter().map(|edge| edge.1);
        targets.min_by_key(|&to| self.distance(to))
    }
}

/// The parts that have left some state of the system, in ascending order, and where they are.
pub type Shift = Vec<(usize, State)>;

/// Some steps, and where they lead.
pub struct Way {
    pub labels: Vec<Label>,
    pub shift: Shift,
}

/// A system with its order.
pub struct Descent {
    /// One may be replaced by another with the same alphabet.
    pub parts: Vec<Rc<Measured>>,
    holders: Vec<Vec<usize>>,
    ranks: Vec<usize>,
    /// How many edges its searches have tried.
    pub work: Cell<usize>,
}

impl Descent {
    /// Where a step brings one part nearer and another further away, the first ranks higher if that
    /// can be arranged. So a job outranks the robot that takes it, and a robot the lock that it takes.
    pub fn new(parts: Vec<Rc<Measured>>, label_count: usize) -> Self {
        let mut holders = vec![Vec::new(); label_count];
        let (mut gainers, mut losers) = (holders.clone(), holders.clone());
        for (index, part) in parts.iter().enumerate() {
            for label in part.lts.labels() {
                holders[label as usize].push(index);
            }
            for state in part.lts.states() {
                for &(label, to) in part.lts.edges(state) {
                    let all = match (part.distance(state), part.distance(to)) {
                        (before, after) if after < before => &mut gainers[label as usize],
                        (before, after) if after > before => &mut losers[label as usize],
                        _ => continue,
                    };
                    all.extend((all.last() != Some(&index)).then_some(index));
                }
            }
        }
        let mut below = vec![Vec::new(); parts.len()];
        for (gainers, losers) in gainers.iter().zip(&losers) {
            for &gainer in gainers {
                below[gainer].extend(losers.iter().map(|&loser| loser as u32));
            }
        }
        let (mut ranks, mut rank) = (vec![0; parts.len()], 0);
        let outranks = graph::unlabelled(|&part: &u32| below[part as usize].iter().copied());
        graph::components(outranks, parts.len(), |members| {
            members.sort_unstable();
            for &member in &*members {
                (ranks[member as usize], rank) = (rank, rank + 1);
            }
        });
        for holders in &mut holders {
            holders.sort_unstable_by_key(|&part| std::cmp::Reverse(ranks[part]));
        }
        Self {
            parts,
            holders,
            ranks,
            work: Cell::new(0),
        }
    }

    pub fn labels(&self) -> std::ops::Range<Label> {
        0..self.holders.len() as Label
    }

    /// The parts that know `label`, highest first.
    pub fn holders(&self, label: Label) -> &[usize] {
        &self.holders[label as usize]
    }

    /// By how much each part of `shift` is further from finishing than it is `here`.
    pub fn changes(&self, here: &[State], shift: &Shift) -> impl Iterator<Item = (usize, i64)> {
        shift.iter().map(|&(index, state)| {
            let distance = |state| i64::from(self.parts[index].distance(state));
            (index, distance(state) - distance(here[index]))
        })
    }

    /// The shortest ways from `here` to a nearer state that is `wanted`, among the first `cap`
    /// states. They are made of `allowed` steps of the `movers`, and leave each part able to finish.
    pub fn ways(
        &self,
        here: &[State],
        movers: &[usize],
        allowed: impl Fn(Label) -> bool,
        wanted: impl Fn(&Shift) -> bool,
        cap: usize,
    ) -> Vec<Way> {
        let is_goal = |shift: &Shift| {
            let changed = self.changes(here, shift).filter(|it| it.1 != 0);
            let highest = changed.max_by_key(|it| self.ranks[it.0]);
            highest.is_some_and(|it| it.1 < 0) && wanted(shift)
        };
        let mut steps = graph::from_fn(|shift: &Shift| {
            let edges = movers.iter().flat_map(|&mover| {
                let edges = self.parts[mover].lts.edges(state_of(here, shift, mover));
                self.work.set(self.work.get() + edges.len() + 1);
                edges
            });
            let possible = edges.filter(|edge| allowed(edge.0));
            Vec::from_iter(
                possible.filter_map(|edge| Some((edge.0, self.step(here, shift, edge.0)?))),
            )
        });
        let mut tree = SearchTree::new([Shift::new()]);
        let mut layer = 0..1;
        while !layer.is_empty() && tree.node_count() < cap {
            for from in layer.clone() {
                let shift = tree.node(from).clone();
                for (label, next) in steps.successors(&shift) {
                    let _ = tree.insert(from, label, next, &Budget::unlimited());
                }
                if tree.node_count() >= cap {
                    break;
                }
            }
            layer = layer.end..tree.node_count();
            let goals = layer.clone().filter(|&node| is_goal(tree.node(node)));
            let ways = Vec::from_iter(goals.map(|node| Way {
                labels: tree.trail(node).labels().collect(),
                shift: tree.node(node).clone(),
            }));
            if !ways.is_empty() {
                return ways;
            }
        }
        Vec::new()
    }

    fn step(&self, here: &[State], shift: &Shift, label: Label) -> Option<Shift> {
        let mut next = Shift::new();
        for &index in self.holders(label) {
            let part = &self.parts[index];
            let to = part.best(state_of(here, shift, index), label)?;
            if part.distance(to) == Measured::NEVER {
                return None;
            }
            next.extend((to != here[index]).then_some((index, to)));
        }
        next.extend(shift.iter().filter(|it| !self.parts[it.0].lts.knows(label)));
        next.sort_unstable();
        Some(next)
    }
}

fn state_of(here: &[State], shift: &Shift, part: usize) -> State {
    let found = shift.binary_search_by_key(&part, |it| it.0);
    found.map_or(here[part], |at| shift[at].1)
}
