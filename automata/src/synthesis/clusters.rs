//! Solving small clusters of a problem's parts first, under full observation.
//!
//! Most lost states are lost for a local reason: one buffer may overflow, or one cell is deadlocked.
//! The whole product would meet that reason again beside every state of the other parts. A state
//! that is lost in a cluster, even with the rest of the plant at its most helpful, is lost in the
//! whole, so it can go beforehand. This is the halfway synthesis of Flordal, Malik, Fabian and
//! Åkesson ("Compositional synthesis of maximally permissive supervisors using supervision
//! equivalence", 2007). No states are merged, so the supervisor is the same state for state.

use std::borrow::Cow;

use fixedbitset::FixedBitSet;

use super::fixpoint::{self, Outcome};
use super::packed::{Extent, Rules};
use super::{ControlProblem, Marking, product};
use crate::{Automaton, Budget, Builder, EventId, EventSet, LimitReached, StateId};

/// The most transitions that the product of two clusters may have at worst: under a millisecond.
const MAX_TRANSITIONS: usize = 20_000;

struct Cluster<'a> {
    automaton: Cow<'a, Automaton>,
    /// The events that it refuses in some state.
    may_refuse: EventSet,
}

impl<'a> Cluster<'a> {
    fn new(automaton: Cow<'a, Automaton>) -> Self {
        let allowed = || automaton.states().filter(|&s| !automaton.is_forbidden(s));
        let refused = |&event: &EventId| allowed().any(|s| automaton.step(s, event).is_none());
        let may_refuse = automaton.alphabet().iter().filter(refused).collect();
        Self {
            automaton,
            may_refuse,
        }
    }
}

/// Plants with forbidden states that have the same supervisor as `problem`; `None` if some cluster
/// has none.
pub(super) fn condense<'a>(
    problem: &'a ControlProblem,
    marking: Marking,
    budget: &Budget,
) -> Result<Option<Vec<Cow<'a, Automaton>>>, LimitReached> {
    let controllable = &problem.controllable;
    let specs = problem
        .specs
        .iter()
        .map(|spec| Cow::Owned(as_plant(spec, controllable)));
    let parts = problem.plants.iter().map(Cow::Borrowed).chain(specs);
    let mut clusters: Vec<_> = parts.map(Cluster::new).collect();
    while let Some((first, second)) = closest_pair(&clusters) {
        budget.watch(0)?;
        let pair = [second, first].map(|index| clusters.remove(index).automaton);
        let pair = [&*pair[0], &*pair[1]];
        let alphabet = pair[0].alphabet().union(pair[1].alphabet());
        let rules = Rules::new(&pair, pair.len(), controllable, Extent::Pruned);
        // Its size is bounded already, and is not what the caller's limit is about.
        let graph = product::explore(&rules, alphabet, &Budget::default())?.automaton;
        // The rest of the plant may be so helpful as to refuse an event.
        let spared = clusters.iter().flat_map(|other| other.may_refuse.iter());
        let preventable = spared.chain(controllable.iter()).collect();
        let Outcome::Avoid(lost) = fixpoint::solve(&graph, &preventable, marking, &[], budget)?
        else {
            return Ok(None);
        };
        clusters.push(Cluster::new(Cow::Owned(collapse(
            &graph,
            &lost,
            controllable,
        ))));
    }
    Ok(Some(
        clusters
            .into_iter()
            .map(|cluster| cluster.automaton)
            .collect(),
    ))
}

/// Of the pairs that are small enough, one that shares the most of its events; in ascending order.
fn closest_pair(clusters: &[Cluster]) -> Option<(usize, usize)> {
    let of = |index: usize| &*clusters[index].automaton;
    let known = |index| of(index).alphabet().iter().map(move |event| (event, index));
    let mut known: Vec<_> = (0..clusters.len()).flat_map(known).collect();
    known.sort_unstable();
    // Only neighbours among an event's clusters are tried, since all pairs may be very many.
    let pairs = known.windows(2).filter(|two| two[0].0 == two[1].0);
    let work = |a: usize, b: usize| of(a).state_count() * of(b).transition_count();
    let pairs = pairs.map(|two| (two[0].1, two[1].1));
    let small = pairs.filter(|&(a, b)| work(a, b) + work(b, a) <= MAX_TRANSITIONS);
    small.max_by_key(|&(a, b)| {
        let (a, b) = (of(a).alphabet(), of(b).alphabet());
        1024 * a.iter().filter(|&event| b.contains(event)).count() / (a.len() + b.len())
    })
}

/// `spec`, with the uncontrollable events that it refuses leading to a forbidden state.
fn as_plant(spec: &Automaton, controllable: &EventSet) -> Automaton {
    let uncontrollable = spec.alphabet().difference(controllable);
    let sink = StateId::new(spec.state_count());
    let mut builder = Builder::new(spec.alphabet().clone());
    for state in spec.states() {
        let refused = uncontrollable
            .iter()
            .filter(|&e| spec.step(state, e).is_none());
        let row = spec
            .transitions(state)
            .iter()
            .copied()
            .chain(refused.map(|e| (e, sink)));
        builder.push(spec.is_marked(state), spec.is_forbidden(state), row);
    }
    builder.push(false, true, []);
    builder.finish(spec.initial())
}

/// `graph` with one forbidden state for all of `lost`, which only uncontrollable events enter.
fn collapse(graph: &Automaton, lost: &FixedBitSet, controllable: &EventSet) -> Automaton {
    let sink = StateId::new(graph.state_count());
    let mut builder = Builder::new(graph.alphabet().clone());
    for state in graph.states() {
        let row = graph
            .transitions(state)
            .iter()
            .filter_map(|&(event, target)| match lost.contains(target.index()) {
                true => (!controllable.contains(event)).then_some((event, sink)),
                false => Some((event, target)),
            });
        builder.push(graph.is_marked(state), false, row);
    }
    builder.push(false, true, []);
    builder.finish(graph.initial()).suffix(graph.initial())
}
