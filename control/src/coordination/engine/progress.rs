//! A proof that a system can always finish, which never lists its states.
//!
//! It can if each unmarked state that it reaches has a way to a nearer one, in the order of
//! [`Descent`]. A SAT solver looks for a state that has none, among those in which every two
//! neighbours fit each other and some sums are right; Antonino, Gibson-Robinson and Roscoe look for
//! deadlocks in that way.
//! It is told beforehand of all ways of one step, and of longer ones as they are found.
//!
//! The proof is sound but not complete, since the solver's state may be out of the system's reach.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use regroup_automata::graph::{Component, Graph};
use regroup_automata::{Budget, LimitReached};

use super::descent::{Descent, Measured, Way};
use super::lts::{Label, Lts, State};
use super::pairs::Pairs;
use super::tokens::{Sum, sums};
use crate::coordination::sat::{Lit, Sat};

/// How often the pairs are sharpened, at most.
const ROUNDS: usize = 3;
/// A longer way is looked for among this many states, and this far from each of so many parts.
const MOST_STATES: usize = 2048;
const RADIUS: usize = 3;
const MOST_TARGETS: usize = 8;
/// The work that a decision of the solver counts as.
const DECISION: usize = 16;

/// What has come of an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    Holds,
    /// More work would not help.
    Fails,
    Unfinished,
}

/// Tries to show that the product of `parts` can always finish, in about `most_work` steps.
pub fn prove(
    parts: &[&Rc<Lts>],
    label_count: usize,
    most_work: usize,
    budget: &Budget,
) -> Result<Proof, LimitReached> {
    let parts = parts.iter().map(|&lts| Measured::new(lts.clone()));
    let system = &Descent::new(parts.collect(), label_count);
    let (mut pairs, mut solver) = (Pairs::new(system), Solver::new(system, budget));
    for round in 0..ROUNDS {
        budget.watch(system.work.get())?;
        // Sums are quick to find, but many, and a team that needs them fails at once without.
        if round == 1 {
            for hub in 0..system.parts.len() {
                sums(system, hub)
                    .iter()
                    .for_each(|sum| solver.balance(hub, sum));
            }
            match solver.exclude_all(most_work, budget)? {
                Proof::Fails => {}
                proof => return Ok(proof),
            }
        }
        match pairs.sharpen(most_work) {
            None => return Ok(Proof::Unfinished),
            Some(false) => break,
            Some(true) => solver.fit(&pairs),
        }
        match solver.exclude_all(most_work, budget)? {
            Proof::Fails => {}
            proof => return Ok(proof),
        }
    }
    Ok(Proof::Fails)
}

/// The search for an unmarked state from which no way to a nearer one is known.
struct Solver<'a> {
    system: &'a Descent,
    sat: Sat,
    /// For each state of each part, the literal that the part is in it.
    lits: Vec<Vec<Lit>>,
    /// The unmarked states that are yet to be ruled out, last first. Taken one by one, nearest first,
    /// most need no search.
    open: Vec<Lit>,
}

impl<'a> Solver<'a> {
    fn new(system: &'a Descent, budget: &Budget) -> Self {
        let mut sat = Sat::new(budget);
        let lits = system
            .parts
            .iter()
            .map(|it| sat.one_of(it.lts.state_count()));
        let lits = Vec::from_iter(lits);
        let mut open = Vec::new();
        for (part, lits) in system.parts.iter().zip(&lits) {
            let mut unmarked =
                Vec::from_iter(part.lts.states().filter(|&it| part.distance(it) > 0));
            unmarked.sort_by_key(|&state| part.distance(state));
            open.extend(unmarked.into_iter().map(|state| lits[state as usize]));
        }
        open.reverse();
        for (part, lits) in system.parts.iter().zip(&lits) {
            let reached = (&*part.lts).reachable([0]).into_iter();
            sat.add(reached.map(|state| lits[state as usize]));
        }
        let mut solver = Self {
            system,
            sat,
            lits,
            open,
        };
        system.labels().for_each(|label| solver.exclude_step(label));
        solver
    }

    /// The clause that says that `part` is in no state that `is_among` accepts, in one literal or
    /// none. There is no clause if it accepts no state.
    fn avoids(&mut self, part: usize, is_among: impl Fn(State) -> bool) -> Option<Option<Lit>> {
        let all = &self.lits[part];
        self.system.work.set(self.system.work.get() + all.len());
        let members = (0..).zip(all).filter(|it| is_among(it.0));
        match Vec::from_iter(members.map(|it| *it.1))[..] {
            [] => None,
            ref members if members.len() == all.len() => Some(None),
            [only] => Some(Some(!only)),
            ref members => {
                let is_in = self.sat.consequence();
                members.iter().for_each(|&it| self.sat.add([!it, is_in]));
                Some(Some(!is_in))
            }
        }
    }

    /// Rules out the states in which `label` brings a part nearer, and no higher one further away.
    fn exclude_step(&mut self, label: Label) {
        let system = self.system;
        let mut sets = |test: fn(u32, u32) -> bool| {
            Vec::from_iter(system.holders(label).iter().map(|&index| {
                let part = &system.parts[index];
                self.avoids(index, |state| {
                    let to = part.best(state, label);
                    to.is_some_and(|to| test(part.distance(state), part.distance(to)))
                })
            }))
        };
        let gains = sets(|before, after| after < before);
        if gains.iter().any(Option::is_some) {
            let (keeps, allows) = (sets(|before, after| after <= before), sets(|_, _| true));
            for at in (0..gains.len()).filter(|&at| gains[at].is_some()) {
                let conditions = keeps[..at]
                    .iter()
                    .chain([&gains[at]])
                    .chain(&allows[at + 1..]);
                if let Some(clause) = conditions.copied().collect::<Option<Vec<_>>>() {
                    self.sat.add(clause.into_iter().flatten());
                }
            }
        }
    }

    /// Rules out the states in which two neighbours do not fit.
    fn fit(&mut self, pairs: &Pairs) {
        for &(a, b) in &pairs.neighbours {
            for (s, &here) in (0..).zip(&self.lits[a]) {
                let others = (0..).zip(&self.lits[b]);
                let (fit, unfit): (Vec<_>, Vec<_>) =
                    others.partition(|it| pairs.allows((a, s), (b, it.0)));
                if fit.len() <= unfit.len() {
                    self.sat.add(fit.iter().map(|it| *it.1).chain([!here]));
                } else {
                    unfit.iter().for_each(|it| self.sat.add([!here, !*it.1]));
                }
            }
        }
    }

    /// Rules out the states in which a sum is off.
    fn balance(&mut self, hub: usize, sum: &Sum) {
        let most = sum.hub.iter().flatten().copied().max().unwrap_or(0);
        let start = self.sat.consequence();
        self.sat.add([start]);
        // For each value, the literal that the terms so far add up to it.
        let mut totals = BTreeMap::from([(0, start)]);
        for (part, weights) in &sum.terms {
            let mut next = BTreeMap::new();
            for &weight in BTreeSet::from_iter(weights.iter().flatten()) {
                let other = self.avoids(*part, |it| weights[it as usize] == Some(weight));
                for (total, &so_far) in &totals {
                    let now = (total + weight <= most).then(|| {
                        *(next.entry(total + weight)).or_insert_with(|| self.sat.consequence())
                    });
                    (self.sat).add([Some(!so_far), other.flatten(), now].into_iter().flatten());
                }
            }
            totals = next;
        }
        for (weight, &here) in sum.hub.iter().zip(&self.lits[hub]) {
            for (_, &total) in totals.iter().filter(|it| Some(*it.0) != *weight) {
                self.sat.add([!here, !total]);
            }
        }
    }

    fn exclude_all(&mut self, most_work: usize, budget: &Budget) -> Result<Proof, LimitReached> {
        let work = &self.system.work;
        while let Some(&unmarked) = self.open.last() {
            budget.watch(work.get())?;
            let decisions = most_work.saturating_sub(work.get()) / DECISION;
            let (answer, taken) = self.sat.solve_within(&[unmarked], decisions);
            work.set(work.get() + taken * DECISION);
            match answer {
                None => return Ok(Proof::Unfinished),
                Some(false) => {
                    self.sat.add(self.open.pop().map(|lit| !lit));
                    continue;
                }
                Some(true) => work.set(work.get() + self.lits.len()),
            }
            let state = |lits: &Vec<Lit>| lits.iter().position(|&lit| self.sat.value(lit));
            let here = self.lits.iter().map(|it| state(it).unwrap_or(0) as State);
            let here = Vec::from_iter(here);
            let ways = self.longer_ways(&here);
            if ways.is_empty() {
                return Ok(Proof::Fails);
            }
            ways.iter().for_each(|way| self.exclude_way(&here, way));
        }
        Ok(Proof::Holds)
    }

    /// Ways to a nearer state, by steps of an unmarked part and of those around it.
    fn longer_ways(&self, here: &[State]) -> Vec<Way> {
        let system = self.system;
        let unmarked = (0..here.len()).filter(|&part| system.parts[part].distance(here[part]) > 0);
        let mut regions = Vec::from_iter(unmarked.take(MOST_TARGETS).map(|part| vec![part]));
        for _ in 0..RADIUS {
            for movers in &mut regions {
                let ways = system.ways(here, movers, |_| true, |_| true, MOST_STATES);
                if !ways.is_empty() {
                    return ways;
                }
                let labels = movers.iter().flat_map(|&it| system.parts[it].lts.labels());
                let around = BTreeSet::from_iter(labels.flat_map(|it| system.holders(it)));
                *movers = around.into_iter().copied().collect();
            }
        }
        Vec::new()
    }

    /// Rules out the states from which `way` does as it does from `here`.
    fn exclude_way(&mut self, here: &[State], way: &Way) {
        let system = self.system;
        let parts = BTreeSet::from_iter(way.labels.iter().flat_map(|&it| system.holders(it)));
        let clause = Vec::from_iter(parts.into_iter().filter_map(|&index| {
            let part = &system.parts[index];
            let trend = |from: State| {
                let mut own = way.labels.iter().filter(|&&label| part.lts.knows(label));
                let to = own.try_fold(from, |state, &label| part.best(state, label))?;
                Some(part.distance(to).cmp(&part.distance(from)))
            };
            let known = trend(here[index]);
            let is_as_good = |state| trend(state).is_some_and(|it| Some(it) <= known);
            self.avoids(index, is_as_good).flatten()
        }));
        self.sat.add(clause);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::super::Product;
    use super::*;

    const LABELS: Label = 9;

    fn part(dice: &mut Pcg64) -> Rc<Lts> {
        let alphabet = Vec::from_iter((0..LABELS).filter(|_| dice.random_bool(0.3)));
        let (mut lts, size) = (Lts::new(alphabet.clone()), dice.random_range(1..5));
        for _ in 0..size {
            let mut row = Vec::new();
            for &label in alphabet.iter().chain(&alphabet) {
                if dice.random_bool(0.45) {
                    row.push((label, dice.random_range(0..size)));
                }
            }
            lts.push(dice.random_bool(0.65), &mut row);
        }
        lts.share()
    }

    /// A lock or a counter, and users that go round by taking it and giving it back.
    fn users(dice: &mut Pcg64) -> Vec<Rc<Lts>> {
        let (mut hub, places) = (Lts::new((0..8).collect()), dice.random_range(1..4));
        for count in 0..=places {
            let takes = (0..4)
                .filter(|_| count < places)
                .map(|it| (2 * it, count + 1));
            let gives = (0..4)
                .filter(|_| count > 0)
                .map(|it| (2 * it + 1, count - 1));
            hub.push(
                count == 0 || dice.random_bool(0.1),
                &mut takes.chain(gives).collect(),
            );
        }
        let users = (0..4).map(|user| {
            let (mut lts, [take, give]) = (
                Lts::new(vec![2 * user, 2 * user + 1]),
                [2 * user, 2 * user + 1],
            );
            lts.push(true, &mut vec![(take, 1)]);
            let label = if dice.random_bool(0.9) { give } else { take };
            lts.push(
                dice.random_bool(0.3),
                &mut vec![(label, u32::from(dice.random_bool(0.05)))],
            );
            lts.share()
        });
        users.chain([hub.share()]).collect()
    }

    #[test]
    fn a_proof_is_never_wrong_and_mostly_found() {
        let (budget, mut tally) = (Budget::default(), [[0; 2]; 2]);
        for seed in 0..20_000 {
            let dice = &mut Pcg64::seed_from_u64(seed);
            let mut parts = if seed % 4 == 0 {
                users(dice)
            } else {
                Vec::new()
            };
            let more = if parts.is_empty() { 2..8 } else { 0..2 };
            parts.extend((0..dice.random_range(more)).map(|_| part(dice)));
            let all = Vec::from_iter(parts.iter().map(|lts| &**lts));
            let whole = Product::within(&all, usize::MAX, &budget)
                .unwrap()
                .unwrap()
                .lts;
            let finishes = !whole.can_reach(|it| whole.is_marked(it)).contains(&false);
            let proof = prove(&Vec::from_iter(&parts), LABELS as usize, 1 << 24, &budget).unwrap();
            assert!(finishes || proof == Proof::Fails, "seed {seed}");
            tally[usize::from(finishes)][usize::from(proof == Proof::Holds)] += 1;
        }
        let [[blocking, _], [missed, proved]] = tally;
        assert!(
            blocking > 2000 && proved > 2000 && missed * 3 < proved,
            "{tally:?}"
        );
    }
}
