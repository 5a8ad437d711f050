//! What can be said of a factor without the logs.

use std::collections::BTreeMap;

use regroup_automata::{Budget, LimitReached, StateId, compose};

use crate::{Factor, RobotId, SpecId, Standing, Team};

/// Every joint state of `parts` that fits the robots' own estimates, supposing that the specs have
/// been kept. Where even that is too much work, a spec may be in any state.
pub(super) fn widest(
    team: &Team,
    parts: &[&Factor],
    standings: &BTreeMap<RobotId, Standing>,
    budget: &Budget,
) -> Result<Factor, LimitReached> {
    let mut factor = Factor {
        robots: parts
            .iter()
            .flat_map(|part| &part.robots)
            .copied()
            .collect(),
        specs: parts.iter().flat_map(|part| &part.specs).copied().collect(),
        rows: Vec::new(),
    };
    let concerned = factor.robots_concerned(team);
    let plants = concerned.iter().map(|&id| team.robot(id).plant());
    let specs = factor.specs.iter().map(|&id| team.spec(id).automaton());
    if let Ok(product) = compose(&Vec::from_iter(plants.chain(specs)), budget) {
        for state in product.automaton.states() {
            let (plants, specs) = product.parts(state).split_at(concerned.len());
            if concerned
                .iter()
                .zip(plants)
                .all(|(id, &s)| standings[id].may_be_in(s))
            {
                factor
                    .rows
                    .push([&plants[..factor.robots.len()], specs].concat());
            }
        }
    }
    if factor.rows.is_empty() {
        let robots = factor.robots.iter();
        let robots = robots.map(|&id| Factor::of_robot(id, standings[&id].estimate.clone()));
        let specs = factor.specs.iter();
        let specs = specs.map(|&id| Factor::of_spec(id, team.spec(id).automaton().states()));
        let columns: Vec<_> = robots.chain(specs).collect();
        factor = Factor::product(&Vec::from_iter(&columns), budget)?;
    }
    factor.rows.sort_unstable();
    factor.rows.dedup();
    Ok(factor)
}

/// Whether the spec allows two events of different robots in either order, and tells the orders apart.
pub(super) fn remembers_order(team: &Team, spec: SpecId) -> bool {
    let spec = team.spec(spec).automaton();
    let tells_apart = |state: StateId| {
        let row = spec.transitions(state);
        let mut pairs = row
            .iter()
            .flat_map(|first| row.iter().map(move |second| (first, second)));
        pairs.any(|(&(a, after_a), &(b, after_b))| {
            let independent = || !team.owners(a).iter().any(|r| team.owners(b).contains(r));
            let ends = spec.step(after_a, b).zip(spec.step(after_b, a));
            ends.is_some_and(|(ab, ba)| ab != ba) && independent()
        })
    };
    spec.states().any(tells_apart)
}
