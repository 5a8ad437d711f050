//! The deterministic automaton, and its builder.
//!
//! Transitions lie in one array, grouped by source and sorted by event (compressed sparse rows):
//! eight bytes each, and a binary search to follow one.

use std::borrow::Cow;
use std::num::NonZeroU32;

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use crate::{EventId, EventSet};

/// A state, as an index into its automaton.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct StateId(u32);

impl StateId {
    /// The state at `index` of its automaton.
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The position in its automaton.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A deterministic finite automaton with at least one state.
///
/// A state may be *marked* (a task is complete there) and *forbidden* (it must be avoided).
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Automaton {
    alphabet: EventSet,
    initial: StateId,
    /// State `s` owns `transitions[offsets[s]..offsets[s + 1]]`.
    offsets: Vec<u32>,
    transitions: Vec<(EventId, StateId)>,
    marked: FixedBitSet,
    forbidden: FixedBitSet,
    /// One for each state, or none at all.
    names: Vec<Box<str>>,
}

impl Automaton {
    /// The events on which it synchronises: those on its transitions, and those it always refuses.
    pub fn alphabet(&self) -> &EventSet {
        &self.alphabet
    }

    /// Where it starts.
    pub fn initial(&self) -> StateId {
        self.initial
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of transitions.
    pub fn transition_count(&self) -> usize {
        self.transitions.len()
    }

    /// Every state, reachable or not.
    pub fn states(&self) -> impl DoubleEndedIterator<Item = StateId> + Clone + use<> {
        (0..self.state_count()).map(StateId::new)
    }

    /// The transitions that leave `state`, sorted by event.
    #[inline]
    pub fn transitions(&self, state: StateId) -> &[(EventId, StateId)] {
        let at = state.index();
        &self.transitions[self.offsets[at] as usize..self.offsets[at + 1] as usize]
    }

    /// The state that `event` leads to, if there is such a transition.
    #[inline]
    pub fn step(&self, state: StateId, event: EventId) -> Option<StateId> {
        let row = self.transitions(state);
        let at = row.binary_search_by_key(&event, |&(e, _)| e).ok()?;
        Some(row[at].1)
    }

    /// As [`step`](Self::step), but an event outside the alphabet is ignored, as in a composition.
    #[inline]
    pub fn follow(&self, state: StateId, event: EventId) -> Option<StateId> {
        self.step(state, event)
            .or_else(|| (!self.alphabet.contains(event)).then_some(state))
    }

    /// Whether `state` is marked.
    #[inline]
    pub fn is_marked(&self, state: StateId) -> bool {
        self.marked.contains(state.index())
    }

    /// Whether `state` must be avoided.
    #[inline]
    pub fn is_forbidden(&self, state: StateId) -> bool {
        self.forbidden.contains(state.index())
    }

    /// The state's name, or its number where states have none.
    pub fn state_name(&self, state: StateId) -> Cow<'_, str> {
        match self.names.get(state.index()) {
            Some(name) => Cow::Borrowed(name),
            None => Cow::Owned(state.index().to_string()),
        }
    }

    /// The first state with this name.
    pub fn state_named(&self, name: &str) -> Option<StateId> {
        self.states().find(|&state| self.state_name(state) == name)
    }

    /// The same automaton with its states named by `name`.
    pub fn with_names(mut self, name: impl FnMut(StateId) -> String) -> Self {
        self.names = self.states().map(name).map(Into::into).collect();
        self
    }

    /// What can still happen from `state`: the suffix automaton of Dai and Lin.
    pub fn suffix(&self, state: StateId) -> Self {
        self.restrict(state, |_, _, _| true)
    }

    /// The part reachable from `start` by the transitions that `keep` accepts, given their source,
    /// event and target. States are renumbered breadth first and keep their names.
    pub fn restrict(
        &self,
        start: StateId,
        mut keep: impl FnMut(StateId, EventId, StateId) -> bool,
    ) -> Self {
        let mut builder = Builder::new(self.alphabet.clone());
        let mut renumbered = vec![None; self.state_count()];
        let mut order = vec![start];
        renumbered[start.index()] = Some(StateId::new(0));
        while let Some(&state) = order.get(builder.state_count()) {
            let kept = self.transitions(state).iter();
            let kept = kept.filter(|&&(event, target)| keep(state, event, target));
            let row = kept.map(|&(event, target)| {
                let id = renumbered[target.index()].get_or_insert_with(|| {
                    order.push(target);
                    StateId::new(order.len() - 1)
                });
                (event, *id)
            });
            builder.push(self.is_marked(state), self.is_forbidden(state), row);
        }
        let mut part = builder.finish(StateId::new(0));
        if !self.names.is_empty() {
            part.names = order
                .iter()
                .map(|s| self.names[s.index()].clone())
                .collect();
        }
        part
    }

    /// The completion of Dai and Lin: whatever this automaton refuses leads to a new, forbidden
    /// state, which is the last and has no way out.
    pub fn completion(&self) -> Self {
        let error = StateId::new(self.state_count());
        let mut builder = Builder::new(self.alphabet.clone());
        for state in self.states() {
            let events = self.alphabet.iter();
            let row = events.map(|event| (event, self.step(state, event).unwrap_or(error)));
            builder.push(self.is_marked(state), self.is_forbidden(state), row);
        }
        builder.push(false, true, []);
        let mut complete = builder.finish(self.initial);
        if !self.names.is_empty() {
            complete.names = self.names.iter().cloned().chain(["error".into()]).collect();
        }
        complete
    }

    /// Every transition, as source, event and target.
    pub(crate) fn all_transitions(&self) -> impl Iterator<Item = (StateId, EventId, StateId)> {
        let row = |s| self.transitions(s).iter().map(move |&(e, t)| (s, e, t));
        self.states().flat_map(row)
    }

    pub(crate) fn marked_states(&self) -> &FixedBitSet {
        &self.marked
    }

    pub(crate) fn forbidden_states(&self) -> &FixedBitSet {
        &self.forbidden
    }

    pub(crate) fn mark_all(&mut self) {
        self.marked.insert_range(..);
    }

    /// The part that is reachable without entering `removed`, which the initial state is not in.
    ///
    /// Unlike [`restrict`](Self::restrict), this works in place, so that a product of gigabytes is
    /// not held twice. States keep their order and lose their names.
    pub(crate) fn without(mut self, removed: &FixedBitSet) -> Self {
        let mut kept = FixedBitSet::with_capacity(self.state_count());
        kept.insert(self.initial.index());
        // A sweep follows memory; only a state that is found behind it waits in the stack.
        let mut behind = Vec::new();
        for sweep in self.states() {
            behind.extend(kept.contains(sweep.index()).then_some(sweep));
            while let Some(state) = behind.pop() {
                for &(_, target) in self.transitions(state) {
                    if !removed.contains(target.index())
                        && !kept.put(target.index())
                        && target < sweep
                    {
                        behind.push(target);
                    }
                }
            }
        }

        let mut ids = vec![None; self.state_count()];
        for (new, old) in kept.ones().enumerate() {
            ids[old] = NonZeroU32::new(new as u32 + 1);
        }
        let id = |old: StateId| ids[old.index()].map(|id| StateId(id.get() - 1));
        let (mut states, mut transitions) = (0, 0);
        for old in kept.ones() {
            let row = self.offsets[old] as usize..self.offsets[old + 1] as usize;
            self.offsets[states] = transitions as u32;
            for at in row {
                let (event, target) = self.transitions[at];
                if let Some(target) = id(target) {
                    self.transitions[transitions] = (event, target);
                    transitions += 1;
                }
            }
            states += 1;
        }
        self.offsets.truncate(states);
        self.offsets.push(transitions as u32);
        self.transitions.truncate(transitions);
        self.transitions.shrink_to_fit();
        for flags in [&mut self.marked, &mut self.forbidden] {
            let old = std::mem::replace(flags, FixedBitSet::with_capacity(states));
            flags.extend(
                old.ones()
                    .filter_map(|s| Some(id(StateId::new(s))?.index())),
            );
        }
        self.initial = id(self.initial).expect("it was kept");
        self.names.clear();
        self
    }
}

/// Builds an [`Automaton`] one state at a time, in the order of their ids.
#[derive(Debug)]
pub struct Builder(Automaton);

impl Builder {
    /// A builder with no states. Events on transitions must be in `alphabet`.
    pub fn new(alphabet: EventSet) -> Self {
        Self(Automaton {
            alphabet,
            initial: StateId::new(0),
            offsets: vec![0],
            transitions: Vec::new(),
            marked: FixedBitSet::new(),
            forbidden: FixedBitSet::new(),
            names: Vec::new(),
        })
    }

    /// The number of states so far, which is the index of the next.
    pub fn state_count(&self) -> usize {
        self.0.state_count()
    }

    /// Adds a state with its transitions, in any order. Their targets may be added later.
    pub fn push(
        &mut self,
        marked: bool,
        forbidden: bool,
        transitions: impl IntoIterator<Item = (EventId, StateId)>,
    ) -> StateId {
        let automaton = &mut self.0;
        let (index, start) = (automaton.state_count(), automaton.transitions.len());
        automaton.transitions.extend(transitions);
        automaton.transitions[start..].sort_unstable();
        automaton.offsets.push(automaton.transitions.len() as u32);
        for (flags, value) in [
            (&mut automaton.marked, marked),
            (&mut automaton.forbidden, forbidden),
        ] {
            flags.grow(index + 1);
            flags.set(index, value);
        }
        StateId::new(index)
    }

    /// The automaton, from an algorithm that makes it well formed; only debug builds check that.
    pub fn finish(mut self, initial: StateId) -> Automaton {
        self.0.initial = initial;
        debug_assert_eq!(self.flaw(), None);
        self.0
    }

    /// The automaton, from data that may be wrong; the error says what is.
    pub fn try_finish(mut self, initial: StateId) -> Result<Automaton, &'static str> {
        self.0.initial = initial;
        self.flaw().map_or(Ok(self.0), Err)
    }

    fn flaw(&self) -> Option<&'static str> {
        let automaton = &self.0;
        let exists = |state: StateId| state.index() < automaton.state_count();
        let repeats = |state| {
            let mut pairs = automaton.transitions(state).windows(2);
            pairs.any(|pair| pair[0].0 == pair[1].0)
        };
        let all = || automaton.transitions.iter();
        if !exists(automaton.initial) {
            Some("the initial state does not exist")
        } else if !all().all(|&(_, target)| exists(target)) {
            Some("a transition leads to a state that does not exist")
        } else if !all().all(|&(event, _)| automaton.alphabet.contains(event)) {
            Some("a transition's event is not in the alphabet")
        } else if automaton.states().any(repeats) {
            Some("a state has two transitions with the same event")
        } else {
            None
        }
    }
}

/// The serialised form. Journals hold it, so it stays the same when the layout in memory changes.
#[derive(Serialize, Deserialize)]
struct Stored {
    alphabet: EventSet,
    initial: StateId,
    /// For each state: whether it is marked, whether it is forbidden, and its transitions.
    states: Vec<(bool, bool, Row)>,
    names: Vec<Box<str>>,
}

type Row = Vec<(EventId, StateId)>;

impl From<Automaton> for Stored {
    fn from(a: Automaton) -> Self {
        let state = |s| (a.is_marked(s), a.is_forbidden(s), a.transitions(s).to_vec());
        Self {
            states: a.states().map(state).collect(),
            alphabet: a.alphabet,
            initial: a.initial,
            names: a.names,
        }
    }
}

impl TryFrom<Stored> for Automaton {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let mut builder = Builder::new(stored.alphabet);
        for (marked, forbidden, row) in stored.states {
            builder.push(marked, forbidden, row);
        }
        builder.0.names = stored.names;
        if ![0, builder.state_count()].contains(&builder.0.names.len()) {
            return Err("some states have a name and others have none");
        }
        builder.try_finish(stored.initial)
    }
}
