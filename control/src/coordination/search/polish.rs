//! From a plan to one in which the robots that change are restricted least.
//!
//! The model is replaced only by another verified one, so it stays good if a limit is reached.

use regroup_automata::LimitReached;
use rustc_hash::FxHashSet;

use super::family::KEEP;
use super::{Kind, Member, Model, Search};
use crate::coordination::engine::{ERROR, State};
use crate::coordination::sat::Lit;

/// Which of a robot's states count as reachable.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// Those behind a shared event only if its other robots offer that event somewhere.
    Together,
    /// All that it can reach by itself.
    Alone,
}

impl Search<'_, '_> {
    /// Enables every command that can be, without changing a further robot.
    ///
    /// What the plan allows where the robots can get is never taken back. Choices in other nodes
    /// stay open, since enabling a command may need care in the nodes to which it leads.
    pub(super) fn permit_most(&mut self, model: &mut Model) -> Result<(), LimitReached> {
        for (member, values) in self.members.iter().zip(&*model) {
            if let Some(keep) = member.keep() {
                self.sat.add([keep.apply_sign(values[KEEP])]);
            }
        }
        for reach in [Reach::Together, Reach::Alone] {
            while let Some(better) = self.permit_more(model, reach)? {
                *model = better;
            }
        }
        Ok(())
    }

    fn permit_more(&mut self, model: &Model, reach: Reach) -> Result<Option<Model>, LimitReached> {
        let choices = self.choices(model, reach);
        for &(command, _) in choices.iter().filter(|choice| choice.1) {
            self.sat.add([command]);
        }
        for &(command, _) in choices.iter().filter(|choice| !choice.1) {
            if !self.sat.is_certain(!command) {
                let better = self.plan(&[command])?;
                self.sat.add([command.apply_sign(better.is_some())]);
                if better.is_some() {
                    return Ok(better);
                }
            }
        }
        Ok(None)
    }

    /// The commands of changed robots in reachable states, with whether each is enabled.
    fn choices(&self, model: &Model, reach: Reach) -> Vec<(Lit, bool)> {
        let layout = &self.problem.layout;
        let count = |member: &Member| member.closed_loop().states().len();
        let mut seen = Vec::from_iter(self.members.iter().map(|m| vec![false; count(m)]));
        let mut offered = FxHashSet::default();
        // For each label, the robots that have yet to offer it, and the states that wait for them.
        let labels = 0..layout.label_count() as u32;
        let mut missing = Vec::from_iter(labels.map(|label| layout.refusers(label).count()));
        let mut waiting = vec![Vec::new(); layout.label_count()];
        let members = self.members.iter().enumerate();
        let mut pending: Vec<(usize, State)> = members
            .flat_map(|(robot, m)| m.closed_loop().roots().map(move |root| (robot, root)))
            .collect();
        let (mut choices, mut done) = (Vec::new(), 0);
        while let Some(&(robot, state)) = pending.get(done) {
            done += 1;
            if std::mem::replace(&mut seen[robot][state as usize], true) {
                continue;
            }
            let (member, values) = (&self.members[robot], &model[robot]);
            for arc in member.closed_loop().arcs(state) {
                if let Kind::Free(family) = &member.kind
                    && let Some(var) = arc.guard.and_then(|guard| family.commands[guard])
                    && !values[KEEP]
                {
                    choices.push((member.lits[var], values[var]));
                }
                if arc.is_open(values) && arc.to != ERROR {
                    let label = arc.label as usize;
                    waiting[label].push((robot, arc.to));
                    if offered.insert((robot, label)) {
                        missing[label] = missing[label].saturating_sub(1);
                    }
                    if missing[label] == 0 || reach == Reach::Alone {
                        pending.append(&mut waiting[label]);
                    }
                }
            }
        }
        choices
    }
}
