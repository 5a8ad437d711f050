//! The moves of a product whose states are packed into machine words.
//!
//! Each part has a bit field. Each event has one *proposer* among the plants that know it, and is
//! tried only where the proposer enables it; the other parts that know it are then asked in turn.
//! So the work for a state does not grow with the alphabet.

use super::bound::Sample;
use crate::graph::Table;
use crate::{Automaton, EventId, EventSet, StateId};

const REFUSED: u32 = u32::MAX;

/// How much of a product is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    /// All that is reachable.
    Whole,
    /// A state that is forbidden, or refuses what cannot be disabled, is left without moves.
    Pruned,
    /// Pruned, and an event that a specification refuses leads to a forbidden *sink*. A supervisor
    /// that is unsure of the state must tell such an event from one that cannot happen.
    WithSink,
}

/// Where a part keeps its state.
#[derive(Clone, Copy)]
struct Field {
    word: u32,
    shift: u32,
    mask: u32,
}

impl Field {
    #[inline]
    fn get(self, key: &[u64]) -> u32 {
        (key[self.word as usize] >> self.shift) as u32 & self.mask
    }

    #[inline]
    fn change(self, key: &mut [u64], from: u32, to: u32) {
        key[self.word as usize] ^= u64::from(from ^ to) << self.shift;
    }
}

/// A part that must agree to an event.
#[derive(Clone, Copy)]
struct Voter {
    field: Field,
    part: u32,
    /// Where its targets for this event start in `Rules::targets`, if they are there.
    column: Option<u32>,
    /// Whether it is a specification and the event is one that cannot be disabled.
    must_agree: bool,
}

/// What the parts say of one state of the product.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub marked: bool,
    pub forbidden: bool,
    /// A specification refuses an event that the plants enable and that cannot be disabled.
    pub refuses: bool,
    /// Where its moves end in the batch.
    pub end: u32,
}

/// Some states, and after [`Rules::expand`] their moves.
#[derive(Default)]
pub(super) struct Batch {
    pub sources: Vec<u64>,
    pub summaries: Vec<Summary>,
    pub events: Vec<EventId>,
    pub targets: Vec<u64>,
}

pub(super) struct Rules<'a> {
    parts: &'a [&'a Automaton],
    fields: Vec<Field>,
    /// The words in a key.
    pub width: usize,
    /// Whether a key fits in 32 bits.
    pub is_narrow: bool,
    /// For each proposer and each of its states, the transitions that it proposes.
    proposers: Vec<(Field, Table<(EventId, StateId)>)>,
    /// For each event. Plants come first, so a specification is asked only about what can happen.
    voters: Table<Voter>,
    targets: Vec<u32>,
    /// The parts that have an unmarked state, and those that have a forbidden one.
    marking: Vec<usize>,
    forbidding: Vec<usize>,
    plants: u32,
    pub extent: Extent,
    /// The key of the sink, if there is one: the initial key with one more bit, which no field has.
    pub sink: Option<Vec<u64>>,
}

impl<'a> Rules<'a> {
    /// A number of states that the product is sure to have, if it reaches `key` and does not prune it.
    pub fn lower_bound(&self, key: &[u64]) -> usize {
        let events = 0..self.voters.row_count();
        let forced = events.filter(|&it| self.voters.row(it).iter().any(|voter| voter.must_agree));
        let states = self
            .fields
            .iter()
            .map(|it| StateId::new(it.get(key) as usize));
        let sample = Sample {
            parts: self.parts,
            plants: self.plants as usize,
            forced: forced.map(EventId::new).collect(),
            states: states.collect(),
        };
        sample.lower_bound()
    }

    /// The first `plants` of `parts` are plants, and together they know every event.
    pub fn new(
        parts: &'a [&'a Automaton],
        plants: usize,
        preventable: &EventSet,
        extent: Extent,
    ) -> Self {
        let (fields, spare) = fields(parts);
        let bits = spare + usize::from(extent == Extent::WithSink);
        let known = || {
            let known = |part: usize| {
                parts[part]
                    .alphabet()
                    .iter()
                    .map(move |e| (e.index(), part))
            };
            (0..parts.len()).flat_map(known)
        };
        let events = known().map(|(event, _)| event + 1).max().unwrap_or(0);
        let proposer = proposers(&parts[..plants], events);

        let mut targets = Vec::new();
        let mut voters = Vec::new();
        for (index, part) in known().filter(|&(event, part)| proposer[event] != part) {
            let (automaton, event) = (parts[part], EventId::new(index));
            // A column saves a search, but must not dwarf the automaton itself.
            let cells = automaton.state_count() * automaton.alphabet().len();
            let affordable = cells <= 16 * automaton.transition_count() + 1024;
            let column = u32::try_from(targets.len()).ok().filter(|_| affordable);
            if column.is_some() {
                let target = |s| {
                    automaton
                        .step(s, event)
                        .map_or(REFUSED, |t| t.index() as u32)
                };
                targets.extend(automaton.states().map(target));
            }
            let voter = Voter {
                field: fields[part],
                part: part as u32,
                column,
                must_agree: part >= plants && !preventable.contains(event),
            };
            voters.push((index, voter));
        }

        let proposals = |part: usize| {
            let (automaton, proposer) = (parts[part], &proposer);
            let table = Table::group(automaton.state_count(), |table| {
                let own = automaton
                    .all_transitions()
                    .filter(|t| proposer[t.1.index()] == part);
                own.for_each(|(source, event, target)| table.add(source.index(), (event, target)));
            });
            (!table.is_empty()).then_some((fields[part], table))
        };
        let having = |state: fn(&Automaton, StateId) -> bool| {
            let has = |&part: &usize| parts[part].states().any(|s| state(parts[part], s));
            (0..parts.len()).filter(has).collect()
        };
        let mut rules = Self {
            parts,
            width: bits.div_ceil(64).max(1),
            is_narrow: bits <= 32,
            proposers: (0..plants).filter_map(proposals).collect(),
            voters: Table::group(events, |table| {
                voters
                    .iter()
                    .for_each(|&(event, voter)| table.add(event, voter))
            }),
            targets,
            marking: having(|part, state| !part.is_marked(state)),
            forbidding: having(Automaton::is_forbidden),
            fields,
            plants: plants as u32,
            extent,
            sink: None,
        };
        if extent == Extent::WithSink {
            let mut sink = rules.initial();
            sink[spare / 64] |= 1 << (spare % 64);
            rules.sink = Some(sink);
        }
        rules
    }

    pub fn initial(&self) -> Vec<u64> {
        let mut key = vec![0; self.width];
        for (field, part) in self.fields.iter().zip(self.parts) {
            field.change(&mut key, 0, part.initial().index() as u32);
        }
        key
    }

    /// Fills `batch` from its sources. `W` is the width, or 0 to look it up.
    pub fn expand<const W: usize>(&self, batch: &mut Batch) {
        let width = if W == 0 { self.width } else { W };
        let Batch {
            sources,
            summaries,
            events,
            targets,
        } = batch;
        summaries.clear();
        events.clear();
        targets.clear();
        for key in sources.chunks_exact(width) {
            let here = |part: usize| StateId::new(self.fields[part].get(key) as usize);
            let sink = self.sink.as_deref();
            let forbidden = sink.is_some_and(|sink| &sink[..width] == key)
                || self
                    .forbidding
                    .iter()
                    .any(|&p| self.parts[p].is_forbidden(here(p)));
            let start = events.len();
            let mut refuses = false;
            for (field, proposals) in &self.proposers {
                let from = field.get(key);
                for &(event, to) in proposals.row(from as usize) {
                    let at = targets.len();
                    targets.extend_from_slice(key);
                    let next = &mut targets[at..at + width];
                    field.change(next, from, to.index() as u32);
                    if let Some(objector) = self.vote(event, next) {
                        refuses |= objector.must_agree;
                        match sink {
                            Some(sink) if objector.part >= self.plants => {
                                next.copy_from_slice(sink)
                            }
                            _ => {
                                targets.truncate(at);
                                continue;
                            }
                        }
                    }
                    events.push(event);
                }
            }
            if self.extent != Extent::Whole && (forbidden || refuses) {
                events.truncate(start);
                targets.truncate(start * width);
            }
            summaries.push(Summary {
                marked: self
                    .marking
                    .iter()
                    .all(|&p| self.parts[p].is_marked(here(p))),
                forbidden,
                refuses,
                end: events.len() as u32,
            });
        }
    }

    /// Moves the voters in `key`, or returns the first that refuses.
    #[inline(always)]
    fn vote(&self, event: EventId, key: &mut [u64]) -> Option<&Voter> {
        for voter in self.voters.row(event.index()) {
            let from = voter.field.get(key);
            let to = match voter.column {
                Some(column) => self.targets[column as usize + from as usize],
                None => self.parts[voter.part as usize]
                    .step(StateId::new(from as usize), event)
                    .map_or(REFUSED, |to| to.index() as u32),
            };
            if to == REFUSED {
                return Some(voter);
            }
            voter.field.change(key, from, to);
        }
        None
    }
}

/// The field of each part, and the bits that they span. No field straddles two words.
fn fields(parts: &[&Automaton]) -> (Vec<Field>, usize) {
    let mut used = 0;
    let field = |part: &&Automaton| {
        let bits = part.state_count().next_power_of_two().ilog2() as usize;
        if used % 64 + bits > 64 {
            used = usize::next_multiple_of(used, 64);
        }
        let at = if bits == 0 { 0 } else { used };
        used += bits;
        Field {
            word: (at / 64) as u32,
            shift: (at % 64) as u32,
            mask: ((1u64 << bits) - 1) as u32,
        }
    };
    (parts.iter().map(field).collect(), used)
}

/// For each event, the plant that enables it in the smallest share of its states.
fn proposers(plants: &[&Automaton], events: usize) -> Vec<usize> {
    let mut best = vec![(f64::INFINITY, 0); events];
    let mut uses = vec![0.0; events];
    for (index, plant) in plants.iter().enumerate() {
        plant
            .all_transitions()
            .for_each(|(_, event, _)| uses[event.index()] += 1.0);
        for event in plant.alphabet().iter().map(EventId::index) {
            let share = std::mem::take(&mut uses[event]) / plant.state_count() as f64;
            if share < best[event].0 {
                best[event] = (share, index);
            }
        }
    }
    best.into_iter().map(|(_, plant)| plant).collect()
}
