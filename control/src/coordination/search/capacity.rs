//! A proof by counting that no run finishes: the workers cannot take all the steps that are needed.
//!
//! A part at some distance from its marked states needs that many steps which bring it nearer, and
//! each is a step of a worker too. So a run that finishes gives a matching of needed steps to workers,
//! in which none has more than on its longest path. It is sought by Ford and Fulkerson's augmenting paths.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::graph::{self, Component, Graph};
use regroup_automata::{Budget, LimitReached};

use crate::coordination::engine::{Label, Layout, Lts, State, possible};

/// Whether it is shown that `parts`, which have no errors, cannot all get to marked states.
pub fn falls_short(
    layout: &Layout,
    parts: &[&Lts],
    is_worker: impl Fn(usize) -> bool,
    budget: &Budget,
) -> Result<bool, LimitReached> {
    let (is_possible, _) = possible(layout.label_count(), parts);
    // The worker that each needed label counts against; and each need, with those who can meet it.
    let (mut charged, mut needs) = (BTreeMap::new(), Vec::new());
    for lts in (0..parts.len())
        .filter(|&it| !is_worker(it))
        .map(|it| parts[it])
    {
        let distances = lts.distances(|state| lts.is_marked(state));
        let distance = |state: State| distances[state as usize].unwrap_or(u32::MAX);
        let nearer = lts.states().flat_map(|state| {
            lts.edges(state)
                .iter()
                .filter(move |it| distance(it.1) < distance(state))
        });
        let labels = nearer.map(|it| it.0).filter(|&it| is_possible[it as usize]);
        // A part is left out if one step could serve it and another, or needs no worker.
        let workers = labels.map(|label| {
            let worker = layout.refusers(label).find(|&it| is_worker(it))?;
            (!charged.contains_key(&label)).then_some((label, worker))
        });
        if let Some(steps @ 1..) = distances[0]
            && let Some(workers) = workers.collect::<Option<BTreeMap<_, _>>>()
        {
            needs.push((steps, BTreeSet::from_iter(workers.values().copied())));
            charged.extend(workers);
        }
    }
    let mut spare = vec![0; parts.len()];
    for &worker in BTreeSet::from_iter(charged.values()) {
        spare[worker] = most_steps(parts[worker], |it| charged.get(&it) == Some(&worker));
    }

    // For each worker, how many steps it takes for each need.
    let mut shares = vec![BTreeMap::<usize, u32>::new(); parts.len()];
    for (need, (steps, able)) in needs.iter().enumerate() {
        for _ in 0..*steps {
            budget.watch(0)?;
            let handovers = graph::from_fn(|&worker: &usize| {
                let held = shares[worker].iter().filter(|it| *it.1 > 0);
                held.flat_map(|(&need, _)| needs[need].1.iter().map(move |&to| (need, to)))
            });
            let has_room = |&worker: &usize| spare[worker] > 0;
            let starts = able.iter().copied();
            let Some(trail) = handovers.shortest_path(starts, has_room, &Budget::unlimited())?
            else {
                return Ok(true);
            };
            let mut worker = trail.start;
            *shares[worker].entry(need).or_default() += 1;
            for (handed, to) in trail.steps {
                *shares[worker].entry(handed).or_default() -= 1;
                *shares[to].entry(handed).or_default() += 1;
                worker = to;
            }
            spare[worker] -= 1;
        }
    }
    Ok(false)
}

/// The most labels that `count` on any path of `lts`; `usize::MAX` if one lies on a cycle.
fn most_steps(lts: &Lts, counts: impl Fn(Label) -> bool) -> usize {
    let mut most = vec![None::<usize>; lts.state_count()];
    let targets = graph::unlabelled(|&state: &State| lts.edges(state).iter().map(|it| it.1));
    // A component comes after all that it leads to, so a target with no number is in the same one.
    graph::components(targets, lts.state_count(), |members| {
        let edges = members.iter().flat_map(|&state| lts.edges(state));
        let ways = edges.map(|&(label, to)| match most[to as usize] {
            Some(later) => later.saturating_add(counts(label).into()),
            None if counts(label) => usize::MAX,
            None => 0,
        });
        let longest = ways.max().or(Some(0));
        members
            .iter()
            .for_each(|&state| most[state as usize] = longest);
    });
    most[0].unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::coordination::engine::Product;

    #[test]
    fn no_run_finishes_where_the_count_falls_short() {
        const LABELS: Label = 8;
        let (budget, mut proved) = (Budget::default(), 0);
        for seed in 0..20_000 {
            let dice = &mut Pcg64::seed_from_u64(seed);
            let parts = Vec::from_iter((0..dice.random_range(3..6)).map(|part| {
                let is_worker = part < 2;
                let share = if is_worker { 0.6 } else { 0.3 };
                let alphabet = Vec::from_iter((0..LABELS).filter(|_| dice.random_bool(share)));
                let (mut lts, size) = (Lts::new(alphabet.clone()), dice.random_range(2..4));
                for state in 0..size {
                    let mut row = Vec::new();
                    for &label in &alphabet {
                        if dice.random_bool(0.05) {
                            row.push((label, dice.random_range(0..size)));
                        } else if state + 1 < size && dice.random_bool(0.9) {
                            row.push((label, state + 1));
                        }
                    }
                    lts.push(is_worker || state + 1 == size, &mut row);
                }
                lts
            }));
            let parts = Vec::from_iter(&parts);
            let layout = Layout::new(2, LABELS, parts.iter().map(|it| it.alphabet()));
            if falls_short(&layout, &parts, |part| part < 2, &budget).unwrap() {
                let whole = Product::within(&parts, usize::MAX, &budget)
                    .unwrap()
                    .unwrap()
                    .lts;
                assert!(!whole.states().any(|it| whole.is_marked(it)), "seed {seed}");
                proved += 1;
            }
        }
        assert!(proved > 1000, "{proved}");
    }
}
