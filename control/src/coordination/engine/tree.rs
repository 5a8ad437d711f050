//! Compositional verification: compose two parts, hide what no other part knows, reduce, repeat.
//!
//! The method is that of Flordal and Malik, "Compositional verification in supervisory control".
//! It is exact, since every reduction preserves conflict equivalence. Its cost follows the size of
//! the interfaces rather than that of the team. Every step is remembered by its inputs, so after a
//! change to a few robots only the steps above them are done again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use regroup_automata::{Budget, LimitReached};
use rustc_hash::FxHashMap;

use super::lts::{ERROR, Label, Lts, Use, end_of};
use super::product::Product;
use super::reduce::{Reduced, reduce};
use super::trace::Paths;
use super::{Goal, Layout};

/// A product with more states than this waits until the smaller ones have been tried.
const FIRST_CAP: usize = 4096;
/// By how much the cap grows when every product is over it.
const CAP_GROWTH: usize = 4;
/// A label of more parts than this does not make each two of them neighbours.
const CROWD: usize = 8;
/// The most states and edges that remembered steps may hold between runs.
const MOST_REMEMBERED: usize = 4_000_000;

/// A way to an error, or to a state that cannot finish.
pub struct Failure {
    pub paths: Paths,
    /// Parts that cannot finish from where the paths end, whatever the others do.
    pub window: Vec<usize>,
    /// Labels on which the last composition in the window synchronised, where the cause must lie.
    pub seam: Vec<Label>,
}

/// One composition and reduction. A single input is reduced as it is.
struct Reduction {
    product: Option<Product>,
    reduced: Reduced,
    /// The labels that lead the reduced system to an error.
    last_steps: Vec<Label>,
}

/// The steps of earlier runs.
#[derive(Default)]
pub struct Memory {
    /// A step, or the cap that it was over.
    steps: FxHashMap<Inputs, Result<Rc<Reduction>, usize>>,
    size: usize,
}

type Inputs = (Goal, Vec<Rc<Lts>>, Vec<Label>);

enum Source {
    Part(usize, Rc<Lts>),
    Nodes(Vec<usize>),
}

struct Node {
    source: Source,
    step: Rc<Reduction>,
    /// Whether it may still be composed: it has not been, and it has not failed.
    open: bool,
}

impl Node {
    fn lts(&self) -> &Rc<Lts> {
        &self.step.reduced.lts
    }
}

struct Run<'a> {
    goal: Goal,
    budget: &'a Budget,
    memory: &'a mut Memory,
    nodes: Vec<Node>,
    /// For each label, the nodes that know it, and whether each holds a robot that can refuse it.
    holders: Vec<Vec<(usize, bool)>>,
    /// Pairs of neighbours, cheapest first.
    queue: BinaryHeap<Reverse<(Cost, usize, usize)>>,
    failures: Vec<Failure>,
    /// How much more it may do.
    work: usize,
}

/// Verifies the product of `parts`. There is a failure if and only if it misses the goal; failures
/// that lie apart from each other are found together. There is no answer if that takes more than `work`.
pub fn verify(
    layout: &Layout,
    parts: &[(usize, &Rc<Lts>)],
    goal: Goal,
    memory: &mut Memory,
    work: usize,
    budget: &Budget,
) -> Result<Option<Vec<Failure>>, LimitReached> {
    if memory.size > MOST_REMEMBERED {
        *memory = Memory::default();
    }
    let mut run = Run {
        goal,
        budget,
        memory,
        nodes: Vec::with_capacity(parts.len() * 2),
        holders: vec![Vec::new(); layout.label_count()],
        queue: BinaryHeap::new(),
        failures: Vec::new(),
        work,
    };
    let is_complete = run.add_leaves(layout, parts)? && run.grow()?;
    Ok((is_complete || !run.failures.is_empty()).then_some(run.failures))
}

impl Run<'_> {
    /// Makes a node of each part, and says whether the work was enough.
    fn add_leaves(
        &mut self,
        layout: &Layout,
        parts: &[(usize, &Rc<Lts>)],
    ) -> Result<bool, LimitReached> {
        for (node, &(part, lts)) in parts.iter().enumerate() {
            for &label in lts.alphabet() {
                self.holders[label as usize].push((node, layout.can_refuse(part, label)));
            }
        }
        for (node, &(part, lts)) in parts.iter().enumerate() {
            let interface = self.interface(&[node], lts.alphabet().iter().copied());
            let step = self.step(vec![lts.clone()], interface, usize::MAX)?;
            let Some(step) = step else { return Ok(false) };
            self.add(Source::Part(part, lts.clone()), step);
        }
        Ok(true)
    }

    /// Composes neighbours until none are left, and says whether it got that far. Nodes that share
    /// nothing need not be composed.
    fn grow(&mut self) -> Result<bool, LimitReached> {
        let mut cap = FIRST_CAP;
        loop {
            let mut waiting = Vec::new();
            while let Some(pair @ Reverse((_, a, b))) = self.queue.pop() {
                if self.nodes[a].open && self.nodes[b].open && !self.merge(vec![a, b], cap)? {
                    if self.work == 0 {
                        return Ok(false);
                    }
                    waiting.push(pair);
                }
            }
            waiting.retain(|Reverse((_, a, b))| self.nodes[*a].open && self.nodes[*b].open);
            if waiting.is_empty() || !self.failures.is_empty() {
                return Ok(waiting.is_empty());
            }
            // Parts that keep each other in step have fewer states together than any two alone.
            let linked = |node: &Node| node.open && !node.lts().alphabet().is_empty();
            let rest = (0..self.nodes.len()).filter(|&node| linked(&self.nodes[node]));
            let rest = Vec::from_iter(rest);
            if rest.len() > 2 && self.merge(rest, cap)? {
                return Ok(true);
            }
            if cap >= self.budget.states() {
                return Ok(false);
            }
            cap = cap.saturating_mul(CAP_GROWTH);
            self.queue.extend(waiting);
        }
    }

    /// Those of `labels` that a node other than the sorted `members` knows.
    fn interface(&self, members: &[usize], labels: impl Iterator<Item = Label>) -> Vec<Label> {
        let outside = |&(node, _): &(usize, bool)| members.binary_search(&node).is_err();
        let shared = labels.filter(|&label| self.holders[label as usize].iter().any(outside));
        let mut interface = Vec::from_iter(shared);
        interface.sort();
        interface.dedup();
        interface
    }

    fn step(
        &mut self,
        inputs: Vec<Rc<Lts>>,
        interface: Vec<Label>,
        cap: usize,
    ) -> Result<Option<Rc<Reduction>>, LimitReached> {
        let key = (self.goal, inputs, interface);
        match self.memory.steps.get(&key) {
            Some(Ok(step)) => return Ok(Some(step.clone())),
            Some(&Err(exceeded)) if exceeded >= cap => return Ok(None),
            _ => self.budget.watch(self.nodes.len())?,
        }
        let inputs: Vec<_> = key.1.iter().map(|lts| &**lts).collect();
        let mut product = None;
        if inputs.len() > 1 {
            product = Product::metered(&inputs, cap, &mut self.work, self.budget)?;
            if product.is_none() {
                if self.work > 0 {
                    self.memory.steps.insert(key, Err(cap));
                }
                return Ok(None);
            }
        }
        let whole = product.as_ref().map_or(inputs[0], |product| &product.lts);
        let Some(reduced) = reduce(whole, &key.2, self.goal, &mut self.work, self.budget)? else {
            return Ok(None);
        };
        self.memory.size += whole.size() + reduced.lts.size();
        let step = Rc::new(Reduction {
            product,
            last_steps: reduced.lts.failing_labels(),
            reduced,
        });
        self.memory.steps.insert(key, Ok(step.clone()));
        Ok(Some(step))
    }

    /// Replaces the sorted `members` by one node, unless their product is over `cap`.
    fn merge(&mut self, members: Vec<usize>, cap: usize) -> Result<bool, LimitReached> {
        let inputs: Vec<_> = members
            .iter()
            .map(|&m| self.nodes[m].lts().clone())
            .collect();
        let labels = inputs.iter().flat_map(|lts| lts.alphabet().iter().copied());
        let interface = self.interface(&members, labels);
        let Some(step) = self.step(inputs, interface, cap)? else {
            return Ok(false);
        };
        for &label in step.reduced.lts.alphabet() {
            let holders = &mut self.holders[label as usize];
            let mut refuses = false;
            holders.retain(|&(node, can_refuse)| {
                let inside = members.binary_search(&node).is_ok();
                refuses |= inside && can_refuse;
                !inside
            });
            holders.push((self.nodes.len(), refuses));
        }
        for &member in &members {
            self.nodes[member].open = false;
        }
        self.add(Source::Nodes(members), step);
        Ok(true)
    }

    fn add(&mut self, source: Source, step: Rc<Reduction>) {
        let node = self.nodes.len();
        let word = self.certain_failure(node, &step);
        let open = word.is_none();
        self.nodes.push(Node { source, step, open });
        match word {
            Some(word) => self.failures.push(self.expand(node, word)),
            None => self.offer(node),
        }
    }

    /// The visible labels of a way to an error that no robot outside the node can refuse.
    fn certain_failure(&self, node: usize, step: &Reduction) -> Option<Vec<Label>> {
        let usage = |label: Label| {
            let mut holders = self.holders.get(label as usize).into_iter().flatten();
            match holders.any(|&(other, can_refuse)| other != node && can_refuse) {
                true => Use::Never,
                false => Use::Freely,
            }
        };
        // Nearly always there is no such way, which the last steps alone may show.
        let mut last_steps = step.last_steps.iter();
        last_steps.find(|&&label| usage(label) == Use::Freely)?;
        let lts = &step.reduced.lts;
        let path = lts.follow(&[], usage, |_| true, |state| state == ERROR)?;
        let labels = path.into_iter().map(|(label, _)| label);
        Some(labels.filter(|&label| lts.knows(label)).collect())
    }

    /// Queues `node` with each of its older neighbours.
    fn offer(&mut self, node: usize) {
        let lts = self.nodes[node].lts();
        // A neighbour, and by how much a label makes their interface less than the sum of both.
        let mut savings = Vec::new();
        for &label in lts.alphabet() {
            let holders = &self.holders[label as usize];
            let others = holders.iter().rev().map(|&(other, _)| other);
            let others = others.filter(|&other| other < node && self.nodes[other].open);
            let saving = if holders.len() == 2 { 2 } else { 1 };
            let most = if holders.len() > CROWD { 1 } else { CROWD };
            savings.extend(others.take(most).map(|other| (other, saving)));
        }
        savings.sort_unstable();
        for run in savings.chunk_by(|a, b| a.0 == b.0) {
            let other = self.nodes[run[0].0].lts();
            let saving = run.iter().map(|&(_, saving)| saving).sum();
            let pair = (cost(lts, other, run.len(), saving), run[0].0, node);
            self.queue.push(Reverse(pair));
        }
    }

    /// Carries a way to an error in the reduced `root` down to the parts.
    fn expand(&self, root: usize, word: Vec<Label>) -> Failure {
        let (mut paths, mut origin) = (Paths::default(), root);
        let mut pending = vec![(root, word, ERROR)];
        while let Some((index, word, end)) = pending.pop() {
            let Node { source, step, .. } = &self.nodes[index];
            let whole = match (source, &step.product) {
                (_, Some(product)) => &product.lts,
                (Source::Part(_, lts), None) => lts,
                (Source::Nodes(_), None) => unreachable!("several nodes have a product"),
            };
            let class = |state| *step.reduced.class.get(state as usize).unwrap_or(&ERROR);
            let usage = |label| match step.reduced.lts.knows(label) {
                true => Use::Letter,
                false => Use::Freely,
            };
            let path = whole.follow(&word, usage, |s| class(s) != ERROR, |s| class(s) == end);
            let path = path.expect("a path of a quotient has a counterpart");
            if end == ERROR && end_of(&path) != ERROR {
                origin = index;
            }
            match (source, &step.product) {
                (Source::Nodes(members), Some(product)) => {
                    let inputs: Vec<_> = members.iter().map(|&m| &**self.nodes[m].lts()).collect();
                    for (at, path) in product.split(&inputs, &path).into_iter().enumerate() {
                        let word = path.iter().map(|edge| edge.0);
                        let word = word.filter(|&label| inputs[at].knows(label));
                        pending.push((members[at], word.collect(), end_of(&path)));
                    }
                }
                (Source::Part(part, _), _) => paths.0.push((*part, path)),
                (Source::Nodes(_), None) => {}
            }
        }
        paths.0.sort_unstable();
        Failure {
            paths,
            window: self.parts_under(origin),
            seam: self.seam(origin),
        }
    }

    fn parts_under(&self, root: usize) -> Vec<usize> {
        let (mut parts, mut pending) = (Vec::new(), vec![root]);
        while let Some(node) = pending.pop() {
            match &self.nodes[node].source {
                Source::Part(part, _) => parts.push(*part),
                Source::Nodes(members) => pending.extend(members),
            }
        }
        parts.sort_unstable();
        parts
    }

    fn seam(&self, node: usize) -> Vec<Label> {
        let Source::Nodes(members) = &self.nodes[node].source else {
            return Vec::new();
        };
        let labels = members.iter().flat_map(|&m| self.nodes[m].lts().alphabet());
        let mut labels = Vec::from_iter(labels.copied());
        labels.sort_unstable();
        let shared = labels.chunk_by(|a, b| a == b).filter(|run| run.len() > 1);
        shared.map(|run| run[0]).collect()
    }
}

/// What it costs to compose two neighbours. Among equals, those that hide more come first.
type Cost = (i64, Reverse<usize>);

/// A guess at the logarithm of the product's size, plus the labels by which the interface grows.
///
/// The more of their labels two systems share, the more they keep each other in step. So a lift is
/// composed with the spec that watches it before it meets the robots that use it.
fn cost(a: &Lts, b: &Lts, shared: usize, saving: usize) -> Cost {
    const SCALE: usize = 16;
    let (wide, narrow) = (a.alphabet().len(), b.alphabet().len());
    let (wide, narrow) = (wide.max(narrow), wide.min(narrow));
    let all = wide + narrow - shared;
    let freedom = SCALE * (all - shared) / all;
    let states = (a.state_count() as u64 * b.state_count() as u64).saturating_pow(2);
    let size = i64::from(states.ilog2()) * freedom as i64;
    let growth = narrow as i64 - saving as i64;
    (size + 2 * SCALE as i64 * growth, Reverse(saving))
}
