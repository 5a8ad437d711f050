//! What a team does in a situation: the best outcome that can be had, and its supervisors.
//!
//! Each independent group goes down one ladder. Do the supervisors in force still work
//! (Proposition 2)? Can the specs be kept at all (Theorem 9)? Can the mission be finished? The
//! first answer that decides gives the group's outcome, and the team's is the worst of those.
//!
//! A passive subsystem cannot stop a runaway, so the team must keep it from harm, as it keeps a
//! spec. Harm that comes even under the least permissive supervisors is conceded, and the rest of
//! the plan reckons with what follows it.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::{Automaton, Budget, LimitReached};

use super::actor::{Actor, Conceded, Harm};
use super::closed_loop::ClosedLoop;
use super::engine::{Engine, Goal};
use super::scene::{Columns, Scene};
use super::search::{Found, search};
use super::verify::{Audit, Flaw, allow_everything};
use super::{Method, Witness, explain};
use crate::{History, Outcome, RobotId, Situation, SpecId, Team, WhenStuck};

/// The coordinator's answer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// How the re-plan ended.
    pub outcome: Outcome,
    /// The robots whose supervisors are new, in ascending order.
    pub changed: Vec<RobotId>,
    /// A supervisor for every robot of the situation, changed or not, unless the outcome is
    /// `Undecided`. Each starts now, and is of the kind that [`Robot::supervisor`] describes.
    ///
    /// [`Robot::supervisor`]: crate::Robot::supervisor
    pub supervisors: BTreeMap<RobotId, Automaton>,
    /// The robots that are to disable all they can, in ascending order: for a spec that is lost
    /// or a passive subsystem that is given up, because they cannot be kept safe, or because a limit
    /// was reached. Their supervisors contain their runaways, as all do, but not even those may be
    /// asked for.
    pub stopped: Vec<RobotId>,
    /// The robots that cannot be kept safe, in ascending order. They are among the `stopped`. A
    /// passive subsystem is here if a runaway can make it unsafe whatever the team does.
    pub doomed: Vec<RobotId>,
    /// If the mission is lost, what shows it: a stall, or a way to a broken spec, an overrun or a
    /// bad state.
    pub witness: Option<Witness>,
    /// Plain sentences: what broke, who changes and how, and what could not be saved.
    pub explanation: Vec<String>,
    /// The limit that was reached, if one was. With an outcome other than `Undecided` the plan is
    /// right all the same, but may change more robots, or restrict more, than is needed.
    pub limit: Option<LimitReached>,
}

/// Plans for the robots of `situation`, which must be whole [`Group`](crate::Group)s of `team`.
///
/// A plan that finishes is found whenever each robot can follow one by deciding from its own state
/// or estimate, which includes every spec whose events are all its own. As few robots change as
/// possible, and those are restricted no more than needed.
pub fn replan(team: &Team, situation: &Situation, budget: &Budget) -> Plan {
    replan_by(Method::default(), team, situation, budget)
}

/// As [`replan`], verifying by a chosen method.
pub fn replan_by(method: Method, team: &Team, situation: &Situation, budget: &Budget) -> Plan {
    let columns = Columns::new(situation);
    let mut plan = Plan::default();
    for mut group in team.groups() {
        group.robots.retain(|id| situation.robots.contains_key(id));
        if group.robots.is_empty() {
            continue;
        }
        let (specs, broken) = group.specs.iter().partition(|&&spec| columns.has(spec));
        let specs: Vec<_> = specs;
        let ladder = Ladder {
            scene: &Scene::new(team, &columns, &group.robots, &specs),
            columns: &columns,
            broken,
            conceded: Conceded::new(),
            method,
            budget,
            told: None,
            plan: Plan::default(),
        };
        plan.absorb(ladder.run());
    }
    for robots in [&mut plan.changed, &mut plan.stopped, &mut plan.doomed] {
        robots.sort_unstable();
    }
    match plan.outcome {
        Outcome::Unchanged => plan.explanation.push(explain::UNCHANGED.to_owned()),
        Outcome::Undecided => (plan.changed, plan.supervisors) = Default::default(),
        _ => {}
    }
    plan
}

impl Plan {
    fn absorb(&mut self, group: Self) {
        if group.outcome > self.outcome {
            (self.outcome, self.witness) = (group.outcome, group.witness);
        }
        self.changed.extend(group.changed);
        self.stopped.extend(group.stopped);
        self.doomed.extend(group.doomed);
        self.supervisors.extend(group.supervisors);
        self.explanation.extend(group.explanation);
        self.limit = self.limit.or(group.limit);
    }
}

/// For each robot of a scene, its new supervisor, or `None` if it keeps the one in force.
type Changes = Vec<Option<Automaton>>;

/// The decision for one group.
struct Ladder<'a> {
    scene: &'a Scene<'a>,
    columns: &'a Columns<'a>,
    broken: Vec<SpecId>,
    conceded: Conceded,
    method: Method,
    budget: &'a Budget,
    /// What is wrong with the supervisors in force, which need not be said twice.
    told: Option<String>,
    /// What is known so far. The outcome is `Undecided` until a better one is certain.
    plan: Plan,
}

impl<'a> Ladder<'a> {
    fn run(mut self) -> Plan {
        let Scene { team, actors, .. } = self.scene;
        let halts = Vec::from_iter(actors.iter().map(|actor| actor.halt()));
        self.plan.outcome = Outcome::Undecided;
        // Standing still gives all that an outcome promises, if that is not to finish.
        let changes = self.descend(&halts).unwrap_or_else(|limit| {
            self.plan.limit = Some(limit);
            self.plan.stopped = actors.iter().map(|actor| actor.id).collect();
            halts.iter().cloned().map(Some).collect()
        });
        let mut plan = self.plan;
        for (actor, change) in actors.iter().zip(changes) {
            if let Some(new) = &change {
                plan.changed.push(actor.id);
                if plan.outcome != Outcome::Undecided {
                    plan.explanation.push(explain::change(team, actor, new));
                }
            }
            let supervisor = change.or_else(|| actor.standing.supervisor.clone());
            plan.supervisors.extend(supervisor.map(|s| (actor.id, s)));
        }
        let limit = plan.limit.map(|limit| explain::limit(limit, plan.outcome));
        plan.explanation.extend(limit);
        plan
    }

    fn say(&mut self, sentence: impl Into<String>) {
        self.plan.explanation.push(sentence.into());
    }

    /// Records an outcome that loses the mission, unless a worse one is known.
    fn lose(&mut self, outcome: Outcome, witness: Option<Witness>) {
        if self.plan.outcome == Outcome::Undecided || outcome > self.plan.outcome {
            (self.plan.outcome, self.plan.witness) = (outcome, witness);
        }
    }

    fn descend(&mut self, halts: &[Automaton]) -> Result<Changes, LimitReached> {
        let (scene, budget) = (self.scene, self.budget);
        let mut engine = Engine::new(&scene.layout, self.method, budget);
        self.find_doomed();
        self.find_overrun();
        if !self.broken.is_empty() {
            self.say(explain::broken(scene.team, &self.broken));
            self.lose(Outcome::LocalOnly, Some(Witness::of_broken(self.broken[0])));
        }
        let intact = self.plan.outcome == Outcome::Undecided;
        if intact && self.still_works(&mut engine)? {
            self.plan.outcome = Outcome::Unchanged;
            return Ok(vec![None; halts.len()]);
        }
        if let Err(limit) = self.find_harmed(&mut engine, halts) {
            // `LocalOnly` would promise that every passive subsystem stays safe.
            if self.plan.outcome != Outcome::Unsafe {
                (self.plan.outcome, self.plan.witness) = (Outcome::Undecided, None);
            }
            return Err(limit);
        }
        let lost = self.lost_specs(&mut engine, halts)?;
        let stop = scene.team.when_stuck() == WhenStuck::Stop;
        if intact && lost.is_empty() && self.conceded.is_empty() {
            let free = vec![None; halts.len()];
            let dead_end = match search(scene, &mut engine, &free, Goal::Finish, budget)? {
                Ok(found) => {
                    self.plan.outcome = Outcome::Replanned;
                    return Ok(self.take(found));
                }
                Err(dead_end) => dead_end,
            };
            self.say(explain::NO_PLAN);
            let why = dead_end.and_then(|end| explain::dead_end(scene, &end, self.told.as_deref()));
            self.plan.explanation.extend(why);
            if stop {
                return self.stop_safely(&mut engine);
            }
            self.lose(Outcome::LocalOnly, None);
        }
        let doomed = BTreeSet::from_iter(self.plan.doomed.iter().copied());
        if !stop {
            self.say(explain::CARRY_ON);
            // An overrun is given up with the specs. The safety of a passive subsystem is not.
            for actor in scene.actors.iter().filter(|actor| actor.robot.is_passive()) {
                self.conceded.entry(actor.id).or_insert(Harm::Overrun);
            }
            let changes = self.fall_back(&[], &doomed, halts)?;
            if self.plan.witness.is_none() {
                self.witness_of(&mut engine, &changes);
            }
            return Ok(changes);
        }
        let given_up = lost.iter().chain(&self.broken);
        let events = given_up.flat_map(|&spec| scene.team.spec(spec).automaton().alphabet().iter());
        let mut halted = doomed;
        halted.extend(events.flat_map(|event| scene.team.owners(event)));
        for &passive in self.conceded.keys() {
            halted.insert(passive);
            halted.extend(scene.team.partners(passive));
        }
        let mut specs = self.specs();
        specs.retain(|spec| !lost.contains(spec));
        self.fall_back(&specs, &halted, halts)
    }

    /// The group's specs that have not been broken.
    fn specs(&self) -> Vec<SpecId> {
        self.scene.rules.iter().map(|rule| rule.id).collect()
    }

    /// The group with `specs`, in which the harm that has been conceded so far is no error.
    fn scene_with(&self, specs: &[SpecId]) -> Scene<'a> {
        let robots = Vec::from_iter(self.scene.actors.iter().map(|actor| actor.id));
        Scene::new(self.scene.team, self.columns, &robots, specs).conceding(&self.conceded)
    }

    /// Records that `harm` may come to `robot` whatever the team does.
    fn give_up(&mut self, robot: RobotId, harm: Harm, witness: Witness) {
        if self.scene.team.robot(robot).is_passive() {
            let worst = self.conceded.entry(robot).or_insert(harm);
            *worst = harm.max(*worst);
        }
        if harm == Harm::Unsafe && !self.plan.doomed.contains(&robot) {
            self.plan.doomed.push(robot);
        }
        let outcome = match harm {
            Harm::Overrun => Outcome::LocalOnly,
            Harm::Unsafe => Outcome::Unsafe,
        };
        self.lose(outcome, Some(witness));
    }

    /// Gives up the robots that no supervisor can keep locally safe.
    fn find_doomed(&mut self) {
        for actor in &self.scene.actors {
            // A state that its teammates have ruled out makes the poorer witness.
            let ruled_out = |state| !actor.start.states.contains(&state);
            let perils = actor
                .estimate()
                .filter_map(|q| Some((actor.peril[q.index()]?, q)));
            if let Some((_, state)) = perils.min_by_key(|&(peril, q)| (ruled_out(q), peril)) {
                let future = actor.way_to_harm(state).into_iter().collect();
                self.say(explain::doomed(self.scene.team, actor.id, &future));
                let witness = Witness::of_robot(actor.id, state, future);
                self.give_up(actor.id, Harm::Unsafe, witness);
            }
        }
    }

    /// Gives up the passive subsystems that may have been overrun already.
    fn find_overrun(&mut self) {
        for actor in &self.scene.actors {
            let overrun = actor.robot.overrun();
            if let Some(state) = overrun.filter(|state| actor.start.states.contains(state)) {
                self.say(explain::overrun(self.scene.team, actor.id));
                let witness = Witness::of_robot(actor.id, state, History::default());
                self.give_up(actor.id, Harm::Overrun, witness);
            }
        }
    }

    /// Gives up the passive subsystems that a runaway may harm even under the least permissive
    /// supervisors. One harm can open the way to another, so this goes on until none is left.
    fn find_harmed(
        &mut self,
        engine: &mut Engine,
        halts: &[Automaton],
    ) -> Result<(), LimitReached> {
        while self.scene.actors.iter().any(Actor::is_imposed_on) {
            let scene = self.scene_with(&self.specs());
            let system = scene.supervised(|at| &halts[at], self.budget)?;
            let traces = engine.lapses(&system.parts)?;
            if traces.is_empty() {
                break;
            }
            for trace in traces {
                let harming = system.harming(&scene, &trace);
                let harming = harming.expect("a supervisor that disables all it can lacks nothing");
                self.say(explain::unavoidable(&explain::harming(
                    scene.team, &harming,
                )));
                self.give_up(harming.robot, harming.harm, harming.witness());
            }
        }
        Ok(())
    }

    /// Proposition 2: whether the supervisors in force still give all four verdicts.
    fn still_works(&mut self, engine: &mut Engine) -> Result<bool, LimitReached> {
        let scene = self.scene;
        let in_force = scene.actors.iter().map(|a| a.standing.supervisor.as_ref());
        let Some(in_force) = in_force.collect::<Option<Vec<_>>>() else {
            self.say(explain::unsupervised(scene));
            // The search does not depend on this, so a limit costs only the sentence.
            if let Ok(Some(flaw)) = self.flaw_without_a_plan(engine) {
                self.say(explain::without_a_plan(scene, &flaw.reason));
            }
            return Ok(false);
        };
        let system = &scene.supervised(|at| in_force[at], self.budget)?;
        let mut audit = Audit {
            scene,
            system,
            engine,
        };
        let flaw = audit.any()?;
        if let Some(flaw) = &flaw {
            self.say(explain::no_longer_works(&flaw.reason));
        }
        self.told = flaw.map(|flaw| flaw.reason);
        Ok(self.told.is_none())
    }

    /// What goes wrong if the robots that are off their plans do as they like, beside some that
    /// are not.
    fn flaw_without_a_plan(&self, engine: &mut Engine) -> Result<Option<Flaw>, LimitReached> {
        let (scene, anything) = (self.scene, allow_everything());
        let in_force = |at: usize| scene.actors[at].standing.supervisor.as_ref();
        if (0..scene.actors.len()).all(|at| in_force(at).is_none()) {
            return Ok(None);
        }
        let system = &scene.supervised(|at| in_force(at).unwrap_or(&anything), self.budget)?;
        let mut audit = Audit {
            scene,
            system,
            engine,
        };
        audit.any()
    }

    /// Theorem 9: the specs that may be broken even under the least permissive supervisors.
    fn lost_specs(
        &mut self,
        engine: &mut Engine,
        halts: &[Automaton],
    ) -> Result<BTreeSet<SpecId>, LimitReached> {
        let rebuilt = (!self.conceded.is_empty()).then(|| self.scene_with(&self.specs()));
        let scene = rebuilt.as_ref().unwrap_or(self.scene);
        let system = scene.supervised(|at| &halts[at], self.budget)?;
        let mut lost = BTreeSet::new();
        loop {
            let kept = |spec| !lost.contains(&scene.rule(spec).id);
            let traces = engine.violations(&system.parts, kept)?;
            if traces.is_empty() {
                return Ok(lost);
            }
            for trace in traces {
                let spec = scene.rule(trace.culprits[0]).id;
                let witness = system.witness(scene, &trace);
                let reason = explain::violation(scene.team, spec, &witness.future);
                self.say(explain::unavoidable(&reason));
                self.lose(Outcome::LocalOnly, Some(witness));
                lost.insert(spec);
            }
        }
    }

    fn take(&mut self, found: Found) -> Changes {
        self.plan.limit = found.cut_short;
        found.supervisors
    }

    /// Supervisors that keep the specs, and the stall to which they lead.
    fn stop_safely(&mut self, engine: &mut Engine) -> Result<Changes, LimitReached> {
        self.lose(Outcome::SafeStop, None);
        self.say(explain::STOP);
        let free = vec![None; self.scene.actors.len()];
        let found = search(self.scene, engine, &free, Goal::Safe, self.budget)?;
        let changes = self.take(found.expect("standing still keeps the specs"));
        self.witness_of(engine, &changes);
        Ok(changes)
    }

    /// Records how the team fails under `changes`, as far as the budget allows.
    fn witness_of(&mut self, engine: &mut Engine, changes: &Changes) {
        let scene = self.scene;
        let supervisor = |at: usize| {
            let in_force = scene.actors[at].standing.supervisor.as_ref();
            let supervisor = changes[at].as_ref().or(in_force);
            supervisor.expect("a robot with no supervisor is given one")
        };
        let flaw = scene
            .supervised(supervisor, self.budget)
            .and_then(|system| {
                let mut audit = Audit {
                    scene,
                    system: &system,
                    engine,
                };
                audit.any()
            });
        match flaw {
            Ok(Some(flaw)) => {
                self.say(explain::what_is_left(&flaw.reason, self.told.as_deref()));
                self.plan.witness = Some(flaw.witness);
            }
            Ok(None) => {}
            Err(limit) => self.plan.limit = Some(limit),
        }
    }

    /// Halts some robots, and keeps the others locally safe and within `specs`.
    fn fall_back(
        &mut self,
        specs: &[SpecId],
        halted: &BTreeSet<RobotId>,
        halts: &[Automaton],
    ) -> Result<Changes, LimitReached> {
        self.plan.stopped = halted.iter().copied().collect();
        let scene = self.scene_with(specs);
        let fixed = scene.actors.iter().zip(halts);
        let fixed = Vec::from_iter(fixed.map(|(a, halt)| halted.contains(&a.id).then_some(halt)));
        let mut engine = Engine::new(&scene.layout, self.method, self.budget);
        let found = search(&scene, &mut engine, &fixed, Goal::Safe, self.budget)?;
        let mut changes = self.take(found.expect("standing still keeps these specs"));
        for (at, actor) in scene.actors.iter().enumerate() {
            let Some(halt) = fixed[at] else { continue };
            let in_force = actor.standing.supervisor.as_ref();
            let in_force = in_force.map(|s| ClosedLoop::under(actor, s, self.budget));
            if !in_force.transpose()?.is_some_and(|l| l.is_halted(actor)) {
                changes[at] = Some(halt.clone());
            }
        }
        Ok(changes)
    }
}
