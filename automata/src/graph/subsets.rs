//! The subset construction: what an observer that sees only some events can tell.

use super::Graph;
use crate::{Automaton, Budget, EventId, EventSet, LimitReached, StateId, explore};

/// Which states a state of an observer stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Members {
    /// All that fit the observations, as in a natural projection.
    UnobservableReach,
    /// Those just after the last observation, as in the diagnoser of Sampath and others.
    JustObserved,
}

/// An observer: a deterministic automaton on the visible events.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observer {
    /// A state is marked, or forbidden, if one of its members is.
    pub automaton: Automaton,
    /// The members of each state, sorted.
    pub members: Vec<Vec<StateId>>,
}

impl Observer {
    /// The observer of `automaton` that sees the events in `visible`, which are its alphabet.
    ///
    /// Members are what takes the memory, so the budget's limit is also reached if there are more
    /// than `most_members` in all.
    pub fn new(
        automaton: &Automaton,
        visible: EventSet,
        kind: Members,
        most_members: usize,
        budget: &Budget,
    ) -> Result<Self, LimitReached> {
        let is_visible = visible.table(automaton.alphabet());
        let seen = automaton.along(|event: &EventId| is_visible[event.index()]);
        let unseen = automaton.along(|event: &EventId| !is_visible[event.index()]);
        let enter = |states: Vec<StateId>| match kind {
            Members::UnobservableReach => unseen.closure(states),
            Members::JustObserved => states,
        };
        let mut held = 0;
        let initial = enter(vec![automaton.initial()]);
        let (automaton, members) = explore(visible, initial, budget, |members, state| {
            held += members.len();
            if held > most_members {
                return;
            }
            state.marked = members.iter().any(|&s| automaton.is_marked(s));
            state.forbidden = members.iter().any(|&s| automaton.is_forbidden(s));
            let image = match kind {
                Members::UnobservableReach => seen.image(members),
                Members::JustObserved => seen.image(&unseen.reachable(members.iter().copied())),
            };
            for (event, targets) in image {
                state.go(event, enter(targets));
            }
        })?;
        match held > most_members {
            true => Err(LimitReached::States(budget.states())),
            false => Ok(Self { automaton, members }),
        }
    }
}
