//! Counterexamples: from what each part does to one order of events.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Layout;
use super::lts::{ERROR, Edge, Label, State, end_of};

/// One part's share in an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Move {
    pub part: usize,
    pub from: State,
    pub label: Label,
    pub to: State,
}

/// Something that the system can do from its initial state.
#[derive(Clone, Debug)]
pub struct Trace {
    /// The parts that it shows to be in trouble, whatever the others go on to do.
    pub culprits: Vec<usize>,
    /// The events in order, each with the moves of its parts.
    pub steps: Vec<Vec<Move>>,
}

impl Trace {
    /// Only those `steps` which the `culprits` need in order to get where they end. Leaving out the
    /// rest makes the trace short to read, and what the search learns from it general.
    fn new(layout: &Layout, mut steps: Vec<Vec<Move>>, culprits: Vec<usize>) -> Self {
        let mut needed: FxHashSet<_> = culprits.iter().copied().collect();
        steps.reverse();
        steps.retain(|step| {
            let keep = step.iter().any(|m| needed.contains(&m.part));
            let robots = step.iter().filter(|m| keep && layout.is_robot(m.part));
            needed.extend(robots.map(|m| m.part));
            keep
        });
        steps.reverse();
        Self { culprits, steps }
    }
}

/// A path for each of some parts. The paths agree on the order of shared labels, and use no label
/// that a robot outside could refuse.
#[derive(Debug, Default)]
pub struct Paths(pub Vec<(usize, Vec<Edge>)>);

impl Paths {
    /// Where each part ends.
    pub fn ends(&self) -> FxHashMap<usize, State> {
        let paths = self.0.iter();
        paths.map(|(part, path)| (*part, end_of(path))).collect()
    }

    /// The trace to the first [`ERROR`], which some path must end in.
    pub fn violation(&self, layout: &Layout) -> Trace {
        let mut steps = self.interleave(layout);
        let failure =
            |(at, step): (usize, &Vec<Move>)| Some((at, step.iter().find(|m| m.to == ERROR)?.part));
        let first = steps.iter().enumerate().find_map(failure);
        let (at, culprit) = first.expect("a violation ends in an error");
        steps.truncate(at + 1);
        Trace::new(layout, steps, vec![culprit])
    }

    /// The trace by which the `culprits` get where their paths end.
    pub fn trace(&self, layout: &Layout, culprits: Vec<usize>) -> Trace {
        Trace::new(layout, self.interleave(layout), culprits)
    }

    fn interleave(&self, layout: &Layout) -> Vec<Vec<Move>> {
        let paths = self.0.iter();
        let mut rest: FxHashMap<usize, (State, &[Edge])> =
            paths.map(|(part, path)| (*part, (0, &path[..]))).collect();
        let mut queue: VecDeque<_> = self.0.iter().map(|(part, _)| *part).collect();
        let mut steps = Vec::new();
        while let Some(part) = queue.pop_front() {
            let Some(&(label, _)) = rest[&part].1.first() else {
                continue;
            };
            let involved = layout.holders(label).iter();
            let moves = involved.filter_map(|part| Some((*part, rest.get(part)?)));
            let step: Option<Vec<_>> = moves
                .map(|(part, &(from, path))| {
                    let &(_, to) = path.first().filter(|edge| edge.0 == label)?;
                    Some(Move {
                        part,
                        from,
                        label,
                        to,
                    })
                })
                .collect();
            let Some(step) = step else { continue };
            for m in &step {
                rest.insert(m.part, (m.to, &rest[&m.part].1[1..]));
                queue.push_back(m.part);
            }
            steps.push(step);
        }
        debug_assert!(rest.values().all(|(_, path)| path.is_empty()));
        steps
    }
}
