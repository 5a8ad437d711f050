//! Exploring a product of packed states, breadth first.
//!
//! The work has two halves: computing moves, which needs only the rules, and looking up their
//! targets, which waits on memory. They are done in batches, so that many look-ups are under way at
//! once, and so that a second thread can compute the moves of a large product. Batches are taken in
//! order, so the result is the same either way.
//!
//! This is a second product beside [`compose`](crate::compose), because packed states are what makes
//! `bench/synthesis.py` fast and small.

use std::hint::black_box;

use super::packed::{Batch, Extent, Rules, Summary};
use crate::{Automaton, Budget, Builder, EventSet, LimitReached, StateId};

/// The most states in a batch.
const BATCH: usize = 1024;

/// How many batches a second thread expands at a time.
const AHEAD: usize = 8;

/// How many slots are fetched before the first of them is used.
const FETCHED: usize = 64;

/// At this share of the limit, and whenever it has doubled, a product is tested for being far over it.
const FIRST_TEST: usize = 64;

/// The reachable part of a product.
pub(super) struct Graph {
    /// Unless it is whole, a state that refuses is forbidden too.
    pub automaton: Automaton,
    /// A nearest state where a specification refuses what cannot be disabled.
    pub refusal: Option<StateId>,
    pub sink: Option<StateId>,
}

pub(super) fn explore(
    rules: &Rules,
    alphabet: EventSet,
    budget: &Budget,
) -> Result<Graph, LimitReached> {
    // A width that is known at compile time turns loops over words into single instructions.
    match rules.width {
        1 => Explorer::<1>::new(rules, alphabet, budget).run(),
        2 => Explorer::<2>::new(rules, alphabet, budget).run(),
        _ => Explorer::<0>::new(rules, alphabet, budget).run(),
    }
}

struct Explorer<'a, const W: usize> {
    rules: &'a Rules<'a>,
    budget: &'a Budget,
    store: Store<W>,
    /// How many states have been put in batches.
    issued: usize,
    builder: Builder,
    transitions: usize,
    /// The number of states at which the next such test is due.
    next_test: usize,
    refusal: Option<StateId>,
    /// The targets of the batch in hand.
    ids: Vec<StateId>,
}

impl<'a, const W: usize> Explorer<'a, W> {
    fn new(rules: &'a Rules, alphabet: EventSet, budget: &'a Budget) -> Self {
        let mut store = Store::new(rules);
        for key in [&rules.initial()].into_iter().chain(&rules.sink) {
            store.intern(key, &mut Vec::new());
        }
        Self {
            rules,
            budget,
            store,
            issued: 0,
            builder: Builder::new(alphabet),
            transitions: 0,
            next_test: budget.states() / FIRST_TEST,
            refusal: None,
            ids: Vec::new(),
        }
    }

    fn run(mut self) -> Result<Graph, LimitReached> {
        let mut batch = Batch::default();
        while self.issue(&mut batch) {
            self.rules.expand::<W>(&mut batch);
            self.absorb(&batch)?;
            if self.store.len - self.issued > 2 * AHEAD * BATCH {
                self.pipeline()?;
            }
        }
        Ok(Graph {
            automaton: self.builder.finish(StateId::new(0)),
            refusal: self.refusal,
            sink: self.rules.sink.as_ref().map(|_| StateId::new(1)),
        })
    }

    /// Absorbs some batches while another thread expands the next, until few states are waiting.
    fn pipeline(&mut self) -> Result<(), LimitReached> {
        let rules = self.rules;
        let (mut expanded, mut issued) = (Vec::<Batch>::new(), Vec::new());
        loop {
            let waiting = (self.store.len - self.issued) / BATCH;
            issued.resize_with(waiting.min(AHEAD), Batch::default);
            issued.iter_mut().for_each(|batch| _ = self.issue(batch));
            let (absorbed, ()) = rayon::join(
                || expanded.iter().try_for_each(|batch| self.absorb(batch)),
                || issued.iter_mut().for_each(|batch| rules.expand::<W>(batch)),
            );
            if absorbed.is_err() || issued.is_empty() {
                return absorbed;
            }
            std::mem::swap(&mut expanded, &mut issued);
        }
    }

    /// Puts the next states in `batch`, and says whether there were any.
    fn issue(&mut self, batch: &mut Batch) -> bool {
        let (start, width) = (self.issued, self.store.width());
        // Wide keys make smaller batches.
        self.issued = self.store.len.min(start + BATCH.div_ceil(width));
        batch.sources.clear();
        batch
            .sources
            .extend(&self.store.keys[start * width..self.issued * width]);
        self.issued > start
    }

    fn absorb(&mut self, batch: &Batch) -> Result<(), LimitReached> {
        self.ids.clear();
        self.store.intern(&batch.targets, &mut self.ids);
        let mut start = 0;
        for state in &batch.summaries {
            let row = start..state.end as usize;
            start = row.end;
            let events = batch.events[row.clone()].iter().copied();
            let forbidden =
                state.forbidden || (state.refuses && self.rules.extent != Extent::Whole);
            let id = self.builder.push(
                state.marked,
                forbidden,
                events.zip(self.ids[row].iter().copied()),
            );
            if state.refuses {
                self.refusal.get_or_insert(id);
            }
        }
        self.transitions += start;
        let is_open = |it: &Summary| !it.forbidden && !it.refuses;
        if self.store.len > self.next_test
            && let Some(last) = batch.summaries.iter().rposition(is_open)
        {
            self.next_test = self.store.len * 2;
            let key = &batch.sources[last * self.store.width()..][..self.store.width()];
            if self.rules.lower_bound(key) > self.budget.states() {
                return Err(LimitReached::States(self.budget.states()));
            }
        }
        let words = self.transitions + self.store.keys.len() + self.store.slots.len();
        self.budget.account(self.store.len, 8 * words)
    }
}

/// The keys that have been seen, numbered in that order: a hash table with linear probing.
struct Store<const W: usize> {
    width: usize,
    /// Whether distinct keys have distinct hashes, so that keys need not be compared.
    hash_is_exact: bool,
    keys: Vec<u64>,
    len: usize,
    /// A key's hash in the high half and its number plus one in the low half, or zero. A slot's
    /// position follows the top bits of the hash, so the table grows in one pass, without the keys.
    slots: Vec<u64>,
}

impl<const W: usize> Store<W> {
    fn new(rules: &Rules) -> Self {
        Self {
            width: rules.width,
            hash_is_exact: rules.is_narrow,
            keys: Vec::new(),
            len: 0,
            slots: vec![0; 4 * FETCHED],
        }
    }

    #[inline]
    fn width(&self) -> usize {
        if W == 0 { self.width } else { W }
    }

    #[inline]
    fn hash(&self, key: &[u64]) -> u32 {
        if self.hash_is_exact {
            // Each step can be undone.
            let mixed = (key[0] as u32).wrapping_mul(0x9e37_79b1);
            return (mixed ^ (mixed >> 15)).wrapping_mul(0x85eb_ca6b);
        }
        let mix = |x: u64| (x ^ (x >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mix(key.iter().fold(0, |hash, word| mix(hash ^ word))) >> 32) as u32
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Appends the number of each of `keys` to `ids`.
    fn intern(&mut self, keys: &[u64], ids: &mut Vec<StateId>) {
        let width = self.width();
        let mut hashes = [0; FETCHED];
        for group in keys.chunks(FETCHED * width) {
            if (self.len + FETCHED) * 4 > self.slots.len() * 3 {
                self.grow();
            }
            // These loads do not depend on each other, so the processor overlaps their cache misses.
            let mut fetched = 0;
            for (key, hash) in group.chunks_exact(width).zip(&mut hashes) {
                *hash = self.hash(key);
                fetched ^= self.slots[self.home(*hash)];
            }
            black_box(fetched);
            let group = group.chunks_exact(width).zip(hashes);
            ids.extend(group.map(|(key, hash)| self.find_or_add(key, hash)));
        }
    }

    #[inline(always)]
    fn find_or_add(&mut self, key: &[u64], hash: u32) -> StateId {
        let width = self.width();
        let mut at = self.home(hash);
        while self.slots[at] != 0 {
            let (theirs, id) = (
                (self.slots[at] >> 32) as u32,
                self.slots[at] as u32 as usize - 1,
            );
            if theirs == hash && (self.hash_is_exact || self.keys[id * width..][..width] == *key) {
                return StateId::new(id);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.keys.extend_from_slice(key);
        self.len += 1;
        self.slots[at] = u64::from(hash) << 32 | self.len as u64;
        StateId::new(self.len - 1)
    }

    #[cold]
    fn grow(&mut self) {
        let size = 2 * self.slots.len();
        let old = std::mem::replace(&mut self.slots, vec![0; size]);
        for slot in old.into_iter().filter(|&slot| slot != 0) {
            let mut at = self.home((slot >> 32) as u32);
            while self.slots[at] != 0 {
                at = (at + 1) & (size - 1);
            }
            self.slots[at] = slot;
        }
    }
}
