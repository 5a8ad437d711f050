//! The search for supervisors: the paper's SYN-CO, repaired.
//!
//! Each robot has a [`Family`] of supervisors, whose variables say which commands are enabled
//! where. A SAT solver proposes values, and the engine verifies the team that they give. A
//! violation teaches the solver "some robot disables one of these commands", and a stall adds "or
//! enables one of those". Every lesson holds for all good plans and rules out the last proposal,
//! so the loop ends, and misses no plan.

mod encode;
mod family;
mod observer;
mod polish;
mod sat;

use std::rc::Rc;

use indexmap::IndexSet;
use regroup_automata::{Automaton, Budget, LimitReached};
use rustc_hash::FxBuildHasher;

use super::closed_loop::{Arc, ClosedLoop};
use super::engine::{ERROR, Engine, Goal, Lts, Part, Trace};
use super::scene::Scene;
use family::{Family, Insight, KEEP};
use sat::{Lit, Sat};

/// When this many robots have had to be freed one by one, the change is taken to be spreading.
const SPREADING: usize = 4;
/// By how much the freed region then grows at once.
const GROWTH: usize = 8;

/// What the search found.
pub struct Found {
    /// A new supervisor for each robot that was free to change and must.
    pub supervisors: Vec<Option<Automaton>>,
    /// The limit that cut the polishing short, if one did. The supervisors are verified all the
    /// same, but may change more robots, or restrict more, than is needed.
    pub cut_short: Option<LimitReached>,
}

/// Looks for supervisors that keep each robot locally safe, lack nothing that can happen, keep the
/// specs and reach `goal`. Robots with a `fixed` supervisor take it; the others must not be doomed.
pub fn search(
    scene: &Scene,
    engine: &mut Engine,
    fixed: &[Option<&Automaton>],
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Found>, LimitReached> {
    let free = scene.actors.iter().zip(fixed).filter(|(_, f)| f.is_none());
    let blind = free.clone().any(|(actor, _)| actor.has_unseen_commands());
    let sharper = (blind && goal == Goal::Finish).then_some(Insight::Decisions);
    for insight in [Insight::Observations].into_iter().chain(sharper) {
        let mut search = Search::new(scene, engine, fixed, goal, insight, budget)?;
        let Some(mut model) = search.first_plan()? else {
            continue;
        };
        let polished = search.change_fewest(&mut model);
        let polished = polished.and_then(|()| search.permit_most(&mut model));
        let members = search.members.iter().zip(&model);
        let supervisors = members.map(|(member, values)| match &member.kind {
            Kind::Free(family) if !values[KEEP] => Some(family.supervisor(values)),
            _ => None,
        });
        return Ok(Some(Found {
            supervisors: supervisors.collect(),
            cut_short: polished.err(),
        }));
    }
    Ok(None)
}

/// The values of each robot's variables.
type Model = Vec<Vec<bool>>;

enum Kind<'a> {
    Fixed(Box<ClosedLoop>),
    Free(Box<Family<'a>>),
}

/// A robot in the search.
struct Member<'a> {
    kind: Kind<'a>,
    /// The solver's literal for each variable of its family.
    lits: Vec<Lit>,
    options: Rc<Lts>,
}

impl Member<'_> {
    fn closed_loop(&self) -> &ClosedLoop {
        match &self.kind {
            Kind::Fixed(closed_loop) => closed_loop,
            Kind::Free(family) => &family.closed_loop,
        }
    }

    fn guard(&self, arc: &Arc) -> Option<Lit> {
        arc.guard.map(|var| self.lits[var])
    }

    fn keep(&self) -> Option<Lit> {
        self.lits.get(KEEP).copied()
    }
}

#[derive(Clone, Copy)]
enum Check {
    Lapses,
    Stalls,
    Violations,
}

struct Search<'a, 'e> {
    scene: &'a Scene<'a>,
    engine: &'a mut Engine<'e>,
    budget: &'a Budget,
    sat: Sat,
    members: Vec<Member<'a>>,
    /// The last proposal, and the team that it gives.
    proposal: Model,
    parts: Vec<Part>,
    /// The check that failed last comes first, as it is the likeliest to fail again.
    checks: Vec<Check>,
    /// The number of literals in all lessons, which the budget limits as it does states.
    learned: usize,
}

impl<'a, 'e> Search<'a, 'e> {
    fn new(
        scene: &'a Scene<'a>,
        engine: &'a mut Engine<'e>,
        fixed: &[Option<&Automaton>],
        goal: Goal,
        insight: Insight,
        budget: &'a Budget,
    ) -> Result<Self, LimitReached> {
        let mut sat = Sat::new(budget);
        let mut members = Vec::new();
        for (actor, fixed) in scene.actors.iter().zip(fixed) {
            let mut lits = Vec::new();
            let (options, kind);
            if let Some(supervisor) = fixed {
                let closed_loop = ClosedLoop::under(actor, supervisor, budget)?;
                options = closed_loop.lts(|arc| arc.to != ERROR);
                kind = Kind::Fixed(Box::new(closed_loop));
            } else {
                let family = Family::new(scene, actor, insight, budget)?;
                lits.extend((0..family.commands.len()).map(|var| sat.var(var != KEEP)));
                for clause in &family.clauses {
                    sat.add(
                        clause
                            .iter()
                            .map(|&(var, value)| lits[var].apply_sign(value)),
                    );
                }
                options = family.closed_loop.lts(|arc| arc.to != ERROR);
                kind = Kind::Free(Box::new(family));
            }
            members.push(Member {
                kind,
                lits,
                options,
            });
        }
        for ((actor, member), fixed) in scene.actors.iter().zip(&members).zip(fixed) {
            if fixed.is_none() {
                encode::local_safety(&mut sat, actor, member);
            }
        }
        let mut checks = vec![Check::Lapses, Check::Violations];
        if goal == Goal::Finish {
            encode::progress(&mut sat, &scene.layout, &members);
            checks.insert(1, Check::Stalls);
        }
        Ok(Self {
            scene,
            engine,
            budget,
            sat,
            members,
            proposal: Vec::new(),
            parts: Vec::new(),
            checks,
            learned: 0,
        })
    }

    /// Any plan. Robots keep their supervisors until that proves impossible, and are then freed
    /// nearest to the trouble first.
    fn first_plan(&mut self) -> Result<Option<Model>, LimitReached> {
        let mut kept: IndexSet<_, FxBuildHasher> = self.keeps_nearest_first().collect();
        let (all, mut rounds) = (kept.len(), 0);
        loop {
            kept.retain(|&keep| !self.sat.is_certain(!keep));
            if let Some(model) = self.plan(&Vec::from_iter(kept.iter().copied()))? {
                return Ok(Some(model));
            }
            let core = self.sat.core();
            let Some(nearest) = core.iter().filter_map(|lit| kept.get_index_of(lit)).min() else {
                return Ok(None);
            };
            kept.shift_remove_index(nearest);
            rounds += 1;
            // One robot at a time would take a round for each. Freed together, they all teach
            // their lessons in the same few rounds.
            if rounds >= SPREADING {
                let more = (all - kept.len()) * (GROWTH - 1);
                kept.drain(..more.min(kept.len()));
            }
        }
    }

    /// The literals that keep each robot's supervisor, by distance from the faulty robots.
    fn keeps_nearest_first(&self) -> impl Iterator<Item = Lit> {
        let Scene { actors, layout, .. } = self.scene;
        let troubled = (0..actors.len()).filter(|&robot| {
            let standing = actors[robot].standing;
            !standing.faults.is_empty() || standing.supervisor.is_none()
        });
        let mut order = IndexSet::<_, FxBuildHasher>::from_iter(troubled);
        order.extend((order.is_empty() && !actors.is_empty()).then_some(0));
        let mut followed = vec![false; layout.label_count()];
        let mut done = 0;
        while let Some(&part) = order.get_index(done) {
            for &label in self.scene.alphabet(part) {
                if !std::mem::replace(&mut followed[label as usize], true) {
                    order.extend(layout.holders(label));
                }
            }
            done += 1;
        }
        order.extend(0..actors.len());
        let members = order.into_iter().filter_map(|part| self.members.get(part));
        members.filter_map(Member::keep)
    }

    /// A verified plan in which `assumptions` hold. If there is none, the solver has a core.
    fn plan(&mut self, assumptions: &[Lit]) -> Result<Option<Model>, LimitReached> {
        while self.sat.solve(assumptions)? {
            self.budget.watch(self.learned)?;
            self.adopt_proposal();
            let lessons = self.lessons()?;
            if lessons.is_empty() {
                return Ok(Some(self.proposal.clone()));
            }
            for clause in lessons {
                self.learned += clause.len() + 1;
                self.sat.add(clause);
            }
            self.budget.charge(self.learned)?;
        }
        Ok(None)
    }

    /// Reads the solver's model, and rebuilds the robots for which it is new.
    fn adopt_proposal(&mut self) {
        let sat = &self.sat;
        let values = |member: &Member| Vec::from_iter(member.lits.iter().map(|&l| sat.value(l)));
        let part = |member: &Member, values: &[bool]| {
            member.closed_loop().part(values, Some(&member.options))
        };
        if self.parts.is_empty() {
            self.proposal = self.members.iter().map(values).collect();
            let robots = self.members.iter().zip(&self.proposal);
            self.parts = self.scene.parts(robots.map(|(m, values)| part(m, values)));
        }
        for (at, member) in self.members.iter().enumerate() {
            let mut known = member.lits.iter().zip(&self.proposal[at]);
            if known.any(|(&lit, &value)| sat.value(lit) != value) {
                self.proposal[at] = values(member);
                self.parts[at] = part(member, &self.proposal[at]);
            }
        }
    }

    /// Clauses that the proposal breaks and every good plan satisfies; none if it is good.
    fn lessons(&mut self) -> Result<Vec<Vec<Lit>>, LimitReached> {
        for at in 0..self.checks.len() {
            let lessons: Vec<_> = match self.checks[at] {
                Check::Lapses => {
                    let traces = self.engine.lapses(&self.parts)?;
                    traces.iter().map(|trace| self.prevent(trace)).collect()
                }
                Check::Violations => {
                    let traces = self.engine.violations(&self.parts, |_| true)?;
                    traces.iter().map(|trace| self.prevent(trace)).collect()
                }
                Check::Stalls => {
                    let stalls = self.engine.stalls(&self.parts)?;
                    let lessons = stalls.iter().map(|stall| {
                        let mut clause = self.prevent(&stall.trace);
                        for exit in stall.exits(&self.parts) {
                            let member = &self.members[exit.part];
                            let arcs = member.closed_loop().arcs_of(&exit);
                            clause.extend(arcs.filter_map(|arc| member.guard(arc)));
                        }
                        clause
                    });
                    lessons.collect()
                }
            };
            if !lessons.is_empty() {
                self.checks[..=at].rotate_right(1);
                return Ok(lessons);
            }
        }
        Ok(Vec::new())
    }

    /// The clause that says that some robot does not allow `trace`.
    fn prevent(&self, trace: &Trace) -> Vec<Lit> {
        let guards = trace.steps.iter().flatten().filter_map(|m| {
            let member = self.members.get(m.part)?;
            let arcs = member.closed_loop().arcs_of(m);
            let open = arcs.filter(|arc| arc.is_open(&self.proposal[m.part]));
            member.guard(open.min_by_key(|arc| arc.guard)?)
        });
        guards.map(|guard| !guard).collect()
    }
}
