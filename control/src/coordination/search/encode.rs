//! What the solver is told before the first counterexample.

use super::Member;
use super::sat::{Lit, Sat};
use crate::coordination::engine::{ERROR, Layout};
use crate::coordination::scene::Actor;

/// No state is reachable from which the robot cannot be kept safe, whatever its teammates do.
///
/// A family leaves out unsafe commands by itself, unless the robot has commands that it cannot see.
pub fn local_safety(sat: &mut Sat, actor: &Actor, member: &Member) {
    let closed_loop = member.closed_loop();
    let doomed = |state| {
        closed_loop
            .pair(state)
            .is_some_and(|p| actor.is_doomed(p.0))
    };
    if !closed_loop.states().any(doomed) {
        return;
    }
    let reached: Vec<_> = closed_loop.states().map(|_| sat.consequence()).collect();
    for root in closed_loop.roots() {
        sat.add([reached[root as usize]]);
    }
    for (state, &here) in closed_loop.states().zip(&reached) {
        if doomed(state) {
            sat.add([!here]);
        }
        for arc in closed_loop.arcs(state).iter().filter(|arc| arc.to != ERROR) {
            let closed = member.guard(arc).map(|guard| !guard);
            sat.add(closed.into_iter().chain([!here, reached[arc.to as usize]]));
        }
    }
}

/// What every plan that can finish satisfies: a robot leaves each unmarked state that the team can
/// bring it to, and a shared event that happens does so for all its robots.
///
/// Counterexamples would teach the same, but one robot at a time, since the solver would go on
/// finding a robot whose halt it has not yet been told to be fatal.
pub fn progress(sat: &mut Sat, layout: &Layout, members: &[Member]) {
    let mut happens: Vec<Option<Lit>> = vec![None; layout.label_count()];
    for member in members {
        let closed_loop = member.closed_loop();
        let reached: Vec<_> = closed_loop.states().map(|_| sat.var(true)).collect();
        sat.add([reached[0]]);
        let shared = |&label: &u32| layout.refusers(label).nth(1).is_some();
        let labels = Vec::from_iter(closed_loop.alphabet().iter().copied().filter(shared));
        let mut occasions = vec![Vec::new(); labels.len()];
        for (state, &here) in closed_loop.states().zip(&reached) {
            // `None` once the state is known to be marked or to have a way out.
            let mut ways_out = (!closed_loop.is_marked(state)).then(|| vec![!here]);
            for arc in closed_loop.arcs(state) {
                let (guard, there) = (member.guard(arc), reached.get(arc.to as usize).copied());
                let taken = match (labels.binary_search(&arc.label), there) {
                    (Err(_), _) => {
                        let closed = guard.map(|guard| !guard);
                        sat.add([!here].into_iter().chain(closed).chain(there));
                        guard
                    }
                    (Ok(rank), Some(there)) => {
                        let taken = sat.var(true);
                        let event =
                            happens[arc.label as usize].get_or_insert_with(|| sat.var(true));
                        for needed in [here, there, *event].into_iter().chain(guard) {
                            sat.add([!taken, needed]);
                        }
                        occasions[rank].push(taken);
                        Some(taken)
                    }
                    (Ok(_), None) => continue,
                };
                if arc.to != state && arc.to != ERROR {
                    ways_out = ways_out.zip(taken).map(|(mut ways, taken)| {
                        ways.push(taken);
                        ways
                    });
                }
            }
            if let Some(clause) = ways_out {
                sat.add(clause);
            }
        }
        for (label, occasions) in labels.into_iter().zip(occasions) {
            let event = *happens[label as usize].get_or_insert_with(|| sat.var(true));
            sat.add(occasions.into_iter().chain([!event]));
        }
    }
}
