//! Random automata, and their languages written out as strings.

use std::collections::BTreeMap;

use rand::Rng;
use regroup_automata::{Automaton, Builder, EventId, EventSet, StateId};

pub const EVENTS: usize = 4;

pub struct Dice(pub regroup_testing::Dice);

pub fn cases(count: u32, mut case: impl FnMut(&mut Dice)) {
    regroup_testing::cases(count, |dice| case(&mut Dice(dice.clone())));
}

impl Dice {
    pub fn events(&mut self, share: f64) -> EventSet {
        let all = (0..EVENTS).map(EventId::new);
        all.filter(|_| self.0.random_bool(share)).collect()
    }

    pub fn state(&mut self, count: usize) -> StateId {
        StateId::new(self.0.random_range(0..count))
    }

    pub fn automaton(&mut self, most_states: usize) -> Automaton {
        let alphabet = self.events(0.8);
        let count = self.0.random_range(1..=most_states);
        let density = self.0.random_range(0.3..0.9);
        let marking = self.0.random_range(0.2..1.0);
        let mut builder = Builder::new(alphabet.clone());
        for _ in 0..count {
            let events = self.events(density).intersection(&alphabet);
            let row: Vec<_> = events.iter().map(|e| (e, self.state(count))).collect();
            builder.push(self.0.random_bool(marking), self.0.random_bool(0.07), row);
        }
        builder.finish(self.state(count))
    }
}

pub fn flags(automaton: &Automaton, state: StateId) -> (bool, bool) {
    (automaton.is_marked(state), automaton.is_forbidden(state))
}

/// Every string of at most `length` events from `start`, and where it ends.
pub fn strings(
    automaton: &Automaton,
    start: StateId,
    length: usize,
) -> BTreeMap<Vec<EventId>, StateId> {
    let mut found = BTreeMap::from([(Vec::new(), start)]);
    for &(event, target) in automaton.transitions(start).iter().filter(|_| length > 0) {
        for (rest, end) in strings(automaton, target, length - 1) {
            found.insert([vec![event], rest].concat(), end);
        }
    }
    found
}

/// Where `string` ends, ignoring events outside the alphabet.
pub fn run(automaton: &Automaton, string: &[EventId]) -> Option<StateId> {
    let follow = |state, &event| automaton.follow(state, event);
    string.iter().try_fold(automaton.initial(), follow)
}

/// Whether no string tells `a` in `left` from `b` in `right`.
pub fn equivalent(left: &Automaton, a: StateId, right: &Automaton, b: StateId) -> bool {
    let mut seen = std::collections::BTreeSet::new();
    let mut pending = vec![(a, b)];
    while let Some((a, b)) = pending.pop() {
        let (from_a, from_b) = (left.transitions(a), right.transitions(b));
        let same_events = from_a.iter().map(|t| t.0).eq(from_b.iter().map(|t| t.0));
        if !same_events || flags(left, a) != flags(right, b) {
            return false;
        }
        if seen.insert((a, b)) {
            pending.extend(from_a.iter().zip(from_b).map(|(x, y)| (x.1, y.1)));
        }
    }
    true
}
