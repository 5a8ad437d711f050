//! What a robot can know by itself: its plant's state and that of the specs whose events are all
//! its own, or a set of such states where it does not see everything.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;
use regroup_automata::graph::{self, Graph};
use regroup_automata::{Automaton, Budget, EventId, LimitReached, StateId, explore};
use rustc_hash::FxBuildHasher;

use crate::coordination::columns::Start;
use crate::coordination::faulty_plant::FaultyPlant;
use crate::coordination::planning_problem::PlanningProblem;

/// A plant state, and the number of a joint state of the robot's own specs unless one is broken.
pub type Belief = (StateId, Option<u32>);
/// A sorted set of beliefs.
pub type Estimate = Vec<Belief>;

/// A state's name lists no more plant states than this.
const MOST_NAMED: usize = 3;

/// The rule by which a robot's estimate moves.
pub struct Knowledge<'a> {
    plant: &'a FaultyPlant<'a>,
    /// Its own specs and its script, each with where it may be now.
    rules: Vec<(&'a Automaton, Start)>,
    memories: IndexSet<Vec<StateId>, FxBuildHasher>,
}

impl<'a> Knowledge<'a> {
    pub fn new(problem: &'a PlanningProblem<'a>, plant: &'a FaultyPlant<'a>) -> Self {
        let specs = problem.own_specs(plant).into_iter();
        let specs = specs.map(|rule| (rule.automaton, rule.start.clone()));
        let script = plant.script.iter().map(|script| {
            let start = Start {
                factor: usize::MAX,
                states: vec![script.initial()],
                first_label: None,
            };
            (script, start)
        });
        Self {
            plant,
            rules: specs.chain(script).collect(),
            memories: IndexSet::default(),
        }
    }

    /// Where the robot and its own specs may be now.
    pub fn initial(&mut self, budget: &Budget) -> Result<Estimate, LimitReached> {
        let specs = self.rules.iter().map(|rule| &rule.1);
        let starts = Vec::from_iter([&self.plant.start].into_iter().chain(specs));
        let mut by_factor = BTreeMap::<_, Vec<_>>::new();
        for (at, start) in starts.iter().enumerate() {
            by_factor.entry(start.factor).or_default().push(at);
        }
        let mut joint = BTreeSet::from([vec![StateId::new(0); starts.len()]]);
        for columns in by_factor.values() {
            let mut longer = BTreeSet::new();
            for row in 0..starts[columns[0]].states.len() {
                for mut states in joint.iter().cloned() {
                    for &at in columns {
                        states[at] = starts[at].states[row];
                    }
                    longer.insert(states);
                    budget.charge(longer.len())?;
                }
            }
            joint = longer;
        }
        let mut estimate = BTreeSet::new();
        for states in joint {
            let memory = Some(self.memories.insert_full(states[1..].to_vec()).0 as u32);
            estimate.insert((states[0], memory));
        }
        // The robot may think more possible than its teammates know to be.
        let known: BTreeSet<_> = self.plant.start.states.iter().collect();
        let doubts = self.plant.estimate().filter(|state| !known.contains(state));
        let memories = 0..self.memories.len() as u32;
        estimate.extend(doubts.flat_map(|state| memories.clone().map(move |m| (state, Some(m)))));
        Ok(estimate.into_iter().collect())
    }

    fn remember(&mut self, memory: Option<u32>, event: EventId) -> Option<u32> {
        if self.rules.is_empty() {
            return memory;
        }
        let states = self.rules.iter().zip(&self.memories[memory? as usize]);
        let next = states.map(|(rule, &state)| rule.0.follow(state, event));
        let next = next.collect::<Option<_>>()?;
        Some(self.memories.insert_full(next).0 as u32)
    }

    /// The moves among beliefs on the events that `keep` accepts.
    fn moves(
        &mut self,
        keep: impl Fn(EventId) -> bool,
    ) -> impl Graph<Node = Belief, Label = EventId> {
        graph::from_fn(move |&(state, memory): &Belief| {
            let moves = self.plant.moves(state).filter(|step| keep(step.0));
            Vec::from_iter(moves.map(|(event, to)| (event, (to, self.remember(memory, event)))))
        })
    }

    /// Each event that is possible in `estimate`, with the beliefs that it leads to.
    pub fn successors(&mut self, estimate: &[Belief]) -> Vec<(EventId, Estimate)> {
        self.moves(|_| true).image(estimate)
    }

    /// `estimate` with all that can follow unseen, by the events that `allowed` accepts.
    pub fn close(&mut self, estimate: Estimate, allowed: impl Fn(EventId) -> bool) -> Estimate {
        let plant = self.plant;
        if plant.robot.unobservable().is_empty() && plant.silent.is_empty() {
            return estimate;
        }
        let is_unseen =
            |event| (plant.never_sees(event) || plant.may_miss(event)) && allowed(event);
        self.moves(is_unseen).closure(estimate)
    }

    /// The observer, and the estimate in each of its states. It leaves out an event that is sure to
    /// break an own spec. It also leaves out a command that may be unsafe, unless that depends on
    /// which unseen commands were allowed before.
    pub fn observer(
        &mut self,
        initial: Estimate,
        budget: &Budget,
    ) -> Result<(Automaton, Vec<Estimate>), LimitReached> {
        let plant = self.plant;
        let exact = !plant.has_unseen_commands();
        let initial = self.close(initial, |_| true);
        let events = plant.robot.events().clone();
        explore(events, initial, budget, |estimate, state| {
            for (event, next) in self.successors(estimate) {
                let is_unsafe = exact && next.iter().any(|belief| plant.is_unsavable(belief.0));
                if plant.never_sees(event) {
                    state.go(event, estimate.clone());
                } else if !is_unsafe && next.iter().any(|belief| belief.1.is_some()) {
                    state.go(event, self.close(next, |_| true));
                }
            }
        })
    }

    /// A name for `estimate`: the plant's states and, with `in_full`, those of the own specs.
    pub fn name(&self, estimate: &[Belief], in_full: bool) -> String {
        let plant = self.plant.robot.plant();
        let likely = estimate.iter().filter(|b| !self.plant.is_unsavable(b.0));
        let mut names = Vec::from_iter(likely.filter_map(|&(state, memory)| {
            let specs = self.rules.iter().zip(&self.memories[memory? as usize]);
            let specs = specs.map(|(rule, &state)| rule.0.state_name(state));
            let parts = [plant.state_name(state)].into_iter();
            Some(Vec::from_iter(parts.chain(specs.filter(|_| in_full))).join("|"))
        }));
        names.dedup();
        if names.len() > MOST_NAMED {
            let others = names.drain(MOST_NAMED - 1..).count();
            names.push(format!("{others} others"));
        }
        match names.is_empty() {
            true => "unreached".to_owned(),
            false => names.join(" or "),
        }
    }
}
