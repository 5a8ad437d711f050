//! Which robots change: any set that works, and then a smallest one.
//!
//! Two strategies wish for robots to keep their supervisors, and give up wishes that the solver
//! refutes. They share its lessons, and either can show that there is no plan.

use indexmap::IndexSet;
use regroup_automata::LimitReached;
use regroup_automata::graph::{self, Graph};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::family::KEEP;
use super::{Member, Model, Round, Search};
use crate::coordination::planning_problem::PlanningProblem;
use crate::coordination::sat::{Lit, Sat};

/// When this many robots have had to be freed one by one, the change is taken to be spreading.
const SPREADING: usize = 4;
/// A core of more robots than this offers a choice among them, and is no sign of spreading.
const NARROW: usize = 6;
/// By how much the freed region then grows at once.
const GROWTH: usize = 8;
/// After this many proposals have failed, the two strategies take turns.
const HEAD_START: usize = 16;

/// The state of the search for a smallest set, which is core-guided MaxSAT (the MaxRes algorithm of
/// Narodytska and Bacchus): each core shows that one more robot must change.
pub struct FewestChanges {
    wishes: Vec<Lit>,
    at_least: usize,
}

impl FewestChanges {
    /// Gives up the wishes that are known to be vain.
    fn settle(&mut self, sat: &Sat) {
        let count = self.wishes.len();
        self.wishes.retain(|&wish| !sat.is_certain(!wish));
        self.at_least += count - self.wishes.len();
    }

    /// Lets one wish of `core` fail, unless it is empty.
    fn relax(&mut self, sat: &mut Sat, core: &[Lit]) -> Option<()> {
        let (&first, rest) = core.split_first()?;
        let members = FxHashSet::from_iter(core.iter().copied());
        self.wishes.retain(|wish| !members.contains(wish));
        sat.add(core.iter().map(|&wish| !wish));
        self.at_least += 1;
        // In place of the core: each wish but the first holds, or else all before it do.
        let mut all_before = first;
        for &wish in rest {
            let (either, both) = (sat.var(false), sat.var(false));
            sat.add([!either, wish, all_before]);
            sat.add([!both, wish]);
            sat.add([!both, all_before]);
            self.wishes.push(either);
            all_before = both;
        }
        Some(())
    }
}

impl Search<'_, '_> {
    /// Any plan within `tries` proposals, and how far the search for a smallest change has got.
    ///
    /// Robots are freed nearest to the trouble first. That is quick where a change spreads, but
    /// slow where a few out of many must change, since every freed robot adds proposals to refute.
    pub(super) fn first_plan(
        &mut self,
        tries: usize,
    ) -> Result<Option<(Model, FewestChanges)>, LimitReached> {
        self.kept = self.keeps_nearest_first();
        let mut fewest = FewestChanges {
            wishes: self.kept.clone(),
            at_least: 0,
        };
        let (all, mut freed_singly) = (self.kept.len(), 0);
        while self.failed < tries {
            self.kept.retain(|&keep| !self.sat.is_certain(!keep));
            fewest.settle(&self.sat);
            let sparing = self.failed >= HEAD_START && self.failed.is_multiple_of(2);
            let wishes = if sparing { &fewest.wishes } else { &self.kept };
            let core = match self.round(&wishes.clone())? {
                Round::Plan(model) => return Ok(Some((model, fewest))),
                Round::Lessons => continue,
                Round::Refuted(core) if core.is_empty() => return Ok(None),
                Round::Refuted(core) => core,
            };
            if sparing {
                fewest.relax(&mut self.sat, &core);
                continue;
            }
            let core = FxHashSet::from_iter(core);
            let nearest = self.kept.iter().position(|keep| core.contains(keep));
            self.kept.remove(nearest.expect("a core holds assumptions"));
            freed_singly += usize::from(core.len() <= NARROW);
            // Freed together, robots all teach their lessons in the same few rounds.
            if freed_singly >= SPREADING {
                let more = (all - self.kept.len()) * (GROWTH - 1);
                self.kept.drain(..more.min(self.kept.len()));
            }
        }
        Ok(None)
    }

    /// Replaces `model` by a plan in which the fewest robots change.
    pub(super) fn change_fewest(
        &mut self,
        model: &mut Model,
        mut fewest: FewestChanges,
    ) -> Result<(), LimitReached> {
        let changed = model.iter().filter(|v| v.get(KEEP) == Some(&false)).count();
        loop {
            fewest.settle(&self.sat);
            if fewest.at_least >= changed {
                return Ok(());
            }
            match self.round(&fewest.wishes)? {
                Round::Plan(better) => {
                    *model = better;
                    return Ok(());
                }
                Round::Lessons => {}
                Round::Refuted(core) => {
                    let relaxed = fewest.relax(&mut self.sat, &core);
                    relaxed.expect("there is a plan");
                }
            }
        }
    }

    /// The literals that keep each robot's supervisor, by distance from the faulty robots.
    fn keeps_nearest_first(&self) -> Vec<Lit> {
        let PlanningProblem { plants, layout, .. } = self.problem;
        let troubled = (0..plants.len()).filter(|&robot| {
            let plant = &plants[robot];
            !plant.situation.faults.is_empty() || plant.in_force.is_none() || !plant.is_active()
        });
        let mut starts = Vec::from_iter(troubled);
        starts.extend((starts.is_empty() && !plants.is_empty()).then_some(0));
        let mut followed = vec![false; layout.label_count()];
        let neighbours = graph::unlabelled(|&part: &usize| {
            let labels = self.problem.alphabet(part).iter();
            let new =
                labels.filter(|&&label| !std::mem::replace(&mut followed[label as usize], true));
            Vec::from_iter(new.flat_map(|&label| layout.holders(label)).copied())
        });
        let mut order = IndexSet::<_, FxBuildHasher>::from_iter(neighbours.reachable(starts));
        order.extend(0..plants.len());
        let members = order.into_iter().filter_map(|part| self.members.get(part));
        members.filter_map(Member::keep).collect()
    }
}
