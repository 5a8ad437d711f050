//! State minimisation in O(m log n) time, for m transitions and n states.
//!
//! This is Hopcroft's partition refinement. A missing transition is not completed with a sink,
//! which would cost n times the alphabet; instead every initial block serves as a splitter (Valmari
//! and Lehtinen, "Efficient minimization of DFAs with partial transition functions", 2008).

use crate::graph::Reversed;
use crate::{Automaton, Budget, EventId, StateId, explore};

/// The smallest automaton with the same alphabet, the same strings, and the same marked and
/// forbidden strings. Blocking states stay.
///
/// The result is canonical: its states have no names and are numbered breadth first, so two
/// automata are equivalent exactly if their minimisations are equal.
pub fn minimize(automaton: &Automaton) -> Automaton {
    let partition = refine(automaton);
    let (alphabet, initial) = (
        automaton.alphabet().clone(),
        partition.block_of(automaton.initial()),
    );
    let quotient = explore(alphabet, initial, &Budget::unlimited(), |&block, state| {
        let member = partition.members(block)[0];
        (state.marked, state.forbidden) =
            (automaton.is_marked(member), automaton.is_forbidden(member));
        for &(event, target) in automaton.transitions(member) {
            state.go(event, partition.block_of(target));
        }
    });
    quotient
        .expect("a quotient is no larger than its automaton")
        .0
}

/// The classes of equivalent states.
fn refine(automaton: &Automaton) -> Partition {
    let incoming = Reversed::new(automaton, automaton.state_count());
    let mut partition = Partition::new(automaton.state_count());
    partition.split(automaton.states().filter(|&s| automaton.is_marked(s)));
    partition.split(automaton.states().filter(|&s| automaton.is_forbidden(s)));

    let events = automaton.alphabet().iter().next_back();
    let mut sources = vec![Vec::new(); events.map_or(0, |last| last.index() + 1)];
    let mut seen: Vec<EventId> = Vec::new();
    // A split gives the smaller half a new number, so each block is a splitter once and each state
    // is in at most log n splitters.
    let mut splitter = 0;
    while splitter < partition.blocks.len() {
        for state in partition.members(splitter) {
            for &(event, source) in incoming.predecessors(*state) {
                if sources[event.index()].is_empty() {
                    seen.push(event);
                }
                sources[event.index()].push(source);
            }
        }
        for event in seen.drain(..) {
            partition.split(sources[event.index()].drain(..));
        }
        splitter += 1;
    }
    partition
}

/// A partition of the states in which a split costs as much as the states that it is given.
struct Partition {
    /// The states, with those of a block side by side.
    order: Vec<StateId>,
    seats: Vec<Seat>,
    blocks: Vec<Block>,
    touched: Vec<u32>,
}

/// Where a state is.
#[derive(Clone, Copy)]
struct Seat {
    block: u32,
    position: u32,
}

/// A range of `order`. During a split, the chosen states are in `start..chosen`.
#[derive(Clone, Copy)]
struct Block {
    start: u32,
    chosen: u32,
    end: u32,
}

impl Block {
    fn new(start: u32, end: u32) -> Self {
        let chosen = start;
        Self { start, chosen, end }
    }
}

impl Partition {
    fn new(states: usize) -> Self {
        let seat = |position| Seat { block: 0, position };
        Self {
            order: (0..states).map(StateId::new).collect(),
            seats: (0..states as u32).map(seat).collect(),
            blocks: vec![Block::new(0, states as u32)],
            touched: Vec::new(),
        }
    }

    fn block_of(&self, state: StateId) -> usize {
        self.seats[state.index()].block as usize
    }

    fn members(&self, block: usize) -> &[StateId] {
        let Block { start, end, .. } = self.blocks[block];
        &self.order[start as usize..end as usize]
    }

    /// Separates `states`, which are distinct, from the others in their blocks.
    fn split(&mut self, states: impl Iterator<Item = StateId>) {
        for state in states {
            let seat = self.seats[state.index()];
            let block = &mut self.blocks[seat.block as usize];
            if block.chosen == block.start {
                self.touched.push(seat.block);
            }
            let displaced = self.order[block.chosen as usize];
            self.order
                .swap(seat.position as usize, block.chosen as usize);
            self.seats[displaced.index()].position = seat.position;
            self.seats[state.index()].position = block.chosen;
            block.chosen += 1;
        }
        while let Some(index) = self.touched.pop() {
            let Block { start, chosen, end } = self.blocks[index as usize];
            let (mut small, mut large) = (Block::new(start, chosen), Block::new(chosen, end));
            if chosen - start > end - chosen {
                (small, large) = (large, small);
            }
            self.blocks[index as usize] = large;
            if small.start < small.end {
                for state in &self.order[small.start as usize..small.end as usize] {
                    self.seats[state.index()].block = self.blocks.len() as u32;
                }
                self.blocks.push(small);
            }
        }
    }
}
