//! What the ids of one team mean in an edited one.

use std::cell::LazyCell;

use regroup_automata::graph::{self, SearchTree};
use regroup_automata::{Automaton, Budget, EventId, EventSet, StateId};
use rustc_hash::FxHashMap;

use super::wire::Evidence;
use crate::{Entry, FaultKind, Faults, RobotId, SpecId, Team};

/// The most pairs of an old and a new state that are tried to match two automata.
const MAX_PAIRS: usize = 1_000_000;

/// From an old team to a new one. Robots, specs and events are matched by name.
///
/// So is a state with a name of its own. One that is only numbered, or is composed of several, goes
/// to where the same events lead in the new automaton.
#[derive(Clone, Copy, Debug)]
pub struct Translation<'a> {
    pub(crate) old: &'a Team,
    pub(crate) new: &'a Team,
}

/// For each state of an old automaton, those that it may be in the new one.
#[derive(Clone, Debug, Default)]
pub(crate) struct StateMap(Vec<Vec<StateId>>);

impl StateMap {
    /// The counterparts of `states`, sorted, if each has some.
    pub(crate) fn of(&self, states: &[StateId]) -> Option<Vec<StateId>> {
        let mut all = Vec::new();
        for state in states {
            all.extend(self.0.get(state.index()).filter(|it| !it.is_empty())?);
        }
        all.sort_unstable();
        all.dedup();
        Some(all)
    }
}

impl<'a> Translation<'a> {
    /// From `old` to `new`.
    pub fn new(old: &'a Team, new: &'a Team) -> Self {
        Self { old, new }
    }

    /// The new id of a robot.
    pub fn robot(&self, id: RobotId) -> Option<RobotId> {
        let (_, old) = self.old.robots().nth(id.index())?;
        let found = self.new.robots().find(|it| it.1.name() == old.name());
        found.map(|it| it.0)
    }

    /// The new id of a spec.
    pub fn spec(&self, id: SpecId) -> Option<SpecId> {
        let name = self.old.spec(id).name();
        let found = self.new.specs().find(|it| it.1.name() == name);
        found.map(|it| it.0)
    }

    /// The new id of an event.
    pub fn event(&self, event: EventId) -> Option<EventId> {
        let is_known = event.index() < self.old.events().len();
        is_known.then(|| self.new.events().get(self.old.event_name(event)))?
    }

    /// The states of a robot's new plant that stand for these of its old one, if each has some.
    pub fn states(&self, robot: RobotId, states: &[StateId]) -> Option<Vec<StateId>> {
        self.plant_map(robot).of(states)
    }

    /// The same for a spec.
    pub fn spec_states(&self, spec: SpecId, states: &[StateId]) -> Option<Vec<StateId>> {
        self.spec_map(spec).of(states)
    }

    /// The faults of a robot, less those of events that it no longer has.
    pub fn faults(&self, robot: RobotId, faults: &Faults) -> Faults {
        let mut kept = Faults::default();
        for (kind, event) in faults.iter().filter_map(|it| self.fault(robot, it)) {
            kept.of_mut(kind).insert(event);
        }
        kept
    }

    /// From the new team back to the old one.
    pub(crate) fn reversed(&self) -> Self {
        Self::new(self.new, self.old)
    }

    /// The new id of an event of `robot`, if it still has that, as the same kind of event.
    pub(crate) fn event_of(&self, robot: RobotId, event: EventId) -> Option<EventId> {
        let (own, new) = (self.new.robot(self.robot(robot)?), self.event(event)?);
        let is_same = self.old.is_command(event) == self.new.is_command(new);
        (own.events().contains(new) && is_same).then_some(new)
    }

    pub(crate) fn events_of(&self, robot: RobotId, events: &EventSet) -> EventSet {
        let kept = events.iter().filter_map(|it| self.event_of(robot, it));
        kept.collect()
    }

    pub(crate) fn fault(
        &self,
        robot: RobotId,
        (kind, event): (FaultKind, EventId),
    ) -> Option<(FaultKind, EventId)> {
        Some((kind, self.event_of(robot, event)?))
    }

    pub(crate) fn findings(
        &self,
        robot: RobotId,
        findings: &[(FaultKind, EventId, Evidence)],
    ) -> Vec<(FaultKind, EventId, Evidence)> {
        let finding = |&(kind, event, evidence): &(FaultKind, EventId, Evidence)| {
            let evidence = match evidence {
                Evidence::Implied(by) => self.event_of(robot, by).map(Evidence::Implied),
                Evidence::Overdue(by) => self.event_of(robot, by).map(Evidence::Overdue),
                other => Some(other),
            };
            Some((
                kind,
                self.event_of(robot, event)?,
                evidence.unwrap_or(Evidence::Reported),
            ))
        };
        findings.iter().filter_map(finding).collect()
    }

    /// An entry of the log of `robot`, whose plant's states go by `map`.
    pub(crate) fn entry(&self, robot: RobotId, map: &StateMap, entry: &Entry) -> Option<Entry> {
        let event = |event: &EventId| self.event_of(robot, *event);
        Some(match entry {
            Entry::Event(it) => Entry::Event(event(it)?),
            Entry::Overdue(it) => Entry::Overdue(event(it)?),
            Entry::Fault(kind, it) => Entry::Fault(*kind, event(it)?),
            Entry::Repaired(kind, it) => Entry::Repaired(*kind, event(it)?),
            Entry::Allowed(commands) => Entry::Allowed(self.events_of(robot, commands)),
            Entry::Placed(states) => Entry::Placed(map.of(states)?),
        })
    }

    pub(crate) fn plant_map(&self, id: RobotId) -> StateMap {
        let Some(new) = self.robot(id).map(|it| self.new.robot(it)) else {
            return StateMap::default();
        };
        let old = self.old.robot(id);
        let mut map = self.state_map(old.plant(), new.plant());
        // An arbiter must come to the same state as its spec, whose states are its first.
        if let Some(spec) = old.arbitrated() {
            let states = self.spec_map(spec).0;
            map.0.splice(..states.len(), states);
        }
        map
    }

    pub(crate) fn spec_map(&self, id: SpecId) -> StateMap {
        let new = self.spec(id).map(|it| self.new.spec(it).automaton());
        let map = new.map(|new| self.state_map(self.old.spec(id).automaton(), new));
        map.unwrap_or_default()
    }

    /// For each state of `old`, the states to which the same events lead in `new`. If `skipping`,
    /// events that `new` does not have are left out. All are empty if that is too much work.
    pub(crate) fn followers(
        &self,
        old: &Automaton,
        new: &Automaton,
        skipping: bool,
    ) -> Vec<Vec<StateId>> {
        let steps = graph::unlabelled(|&(from, at): &(StateId, StateId)| {
            old.transitions(from)
                .iter()
                .filter_map(move |&(event, to)| {
                    match self.event(event).filter(|&it| new.alphabet().contains(it)) {
                        Some(event) => Some((to, new.step(at, event)?)),
                        None => skipping.then_some((to, at)),
                    }
                })
        });
        let mut pairs = SearchTree::new([(old.initial(), new.initial())]);
        let mut followers = vec![Vec::new(); old.state_count()];
        if pairs
            .grow(steps, |_| false, &Budget::new(MAX_PAIRS))
            .is_ok()
        {
            let is_fair =
                |it: &&(StateId, StateId)| old.is_forbidden(it.0) || !new.is_forbidden(it.1);
            let pairs = pairs.nodes().filter(is_fair);
            pairs.for_each(|&(from, at)| followers[from.index()].push(at));
        }
        followers
    }

    fn state_map(&self, old: &Automaton, new: &Automaton) -> StateMap {
        let named = FxHashMap::from_iter(new.states().map(|it| (new.state_name(it), it)));
        let [strict, skipping] =
            [false, true].map(|it| LazyCell::new(move || self.followers(old, new, it)));
        let counterparts = |state: StateId| {
            let name = old.state_name(state);
            let is_composed = name.contains('|');
            let is_own = !is_composed && name.parse::<u64>().is_err();
            // A part of a composed state may have been taken out of the file, with its events.
            let followers = || &(if is_composed { &skipping } else { &strict })[state.index()];
            match named.get(&name) {
                Some(same) if is_own || followers().contains(same) => vec![*same],
                Some(_) => Vec::new(),
                None => followers().clone(),
            }
        };
        StateMap(old.states().map(counterparts).collect())
    }
}
