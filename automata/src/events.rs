//! Events: their ids, sets of them, and the table of their names.

use std::borrow::Cow;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

/// An event, as an index into an [`Events`] table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EventId(u32);

impl EventId {
    /// The event at `index` of its table.
    pub const fn new(index: usize) -> Self {
        Self(index as u32)
    }

    /// The position in its table.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// The names of the events that a family of automata share.
#[derive(Clone, Debug, Default)]
pub struct Events(IndexSet<Box<str>, FxBuildHasher>);

impl Events {
    /// The id of `name`, which is added if it is new.
    pub fn intern(&mut self, name: &str) -> EventId {
        self.get(name)
            .unwrap_or_else(|| EventId::new(self.0.insert_full(name.into()).0))
    }

    /// The id of `name`, if it is known.
    pub fn get(&self, name: &str) -> Option<EventId> {
        self.0.get_index_of(name).map(EventId::new)
    }

    /// The name of an event of this table.
    pub fn name(&self, event: EventId) -> &str {
        &self.0[event.index()]
    }

    /// The number of events.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no events.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Every event with its name, in the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = (EventId, &str)> {
        (0..)
            .map(EventId::new)
            .zip(self.0.iter().map(|name| &**name))
    }
}

/// A name as it stands in a history: in double quotes if it has a blank, comma, colon or quote.
pub fn quote(name: &str) -> Cow<'_, str> {
    if !name.contains(|c: char| c.is_whitespace() || matches!(c, ',' | ':' | '"')) {
        return name.into();
    }
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"")).into()
}

/// A set of events.
///
/// It is a sorted list rather than a bit set: a team of a thousand robots has thousands of events,
/// of which each automaton knows a handful.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Vec<EventId>")]
pub struct EventSet(Vec<EventId>);

impl EventSet {
    /// The empty set.
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Whether `event` is a member.
    pub fn contains(&self, event: EventId) -> bool {
        self.position(event).is_some()
    }

    /// The rank of `event` among the members, for tables indexed by an alphabet.
    pub fn position(&self, event: EventId) -> Option<usize> {
        self.0.binary_search(&event).ok()
    }

    /// Adds `event`, and says whether it was new.
    pub fn insert(&mut self, event: EventId) -> bool {
        let gap = self.0.binary_search(&event).err();
        gap.inspect(|&at| self.0.insert(at, event)).is_some()
    }

    /// Removes `event`, and says whether it was there.
    pub fn remove(&mut self, event: EventId) -> bool {
        self.position(event).map(|at| self.0.remove(at)).is_some()
    }

    /// The members, in ascending order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = EventId> + ExactSizeIterator + Clone {
        self.0.iter().copied()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The events in either set.
    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    /// The events in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        Self(self.iter().filter(|&e| other.contains(e)).collect())
    }

    /// The events in this set and not in `other`.
    pub fn difference(&self, other: &Self) -> Self {
        Self(self.iter().filter(|&e| !other.contains(e)).collect())
    }

    /// Membership as a table by index, which covers the members and all of `alphabet`.
    pub(crate) fn table(&self, alphabet: &Self) -> Vec<bool> {
        let last = self.0.last().max(alphabet.0.last());
        let mut table = vec![false; last.map_or(0, |event| event.index() + 1)];
        self.iter().for_each(|event| table[event.index()] = true);
        table
    }

    /// Whether every member is also in `other`.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.iter().all(|e| other.contains(e))
    }
}

impl From<Vec<EventId>> for EventSet {
    fn from(mut events: Vec<EventId>) -> Self {
        events.sort_unstable();
        events.dedup();
        Self(events)
    }
}

impl FromIterator<EventId> for EventSet {
    fn from_iter<I: IntoIterator<Item = EventId>>(events: I) -> Self {
        Vec::from_iter(events).into()
    }
}
