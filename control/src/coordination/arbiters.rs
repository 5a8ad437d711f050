//! Advice on arbiters: where one would help, and where one may hear of a reading too late.

use std::collections::BTreeMap;

use regroup_automata::{Budget, EventId, LimitReached, StateId};

use super::idle::Activity;
use super::{supervise, verify};
use crate::{RobotId, Situation, SpecId, Team};

/// What arbiters would do for a team.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArbiterAdvice {
    /// The specs to give one.
    pub specs: Vec<SpecId>,
    /// Whether that makes the team sound. Otherwise it is so already, and they let it do more.
    pub makes_sound: bool,
}

/// Tries the team with an arbiter for each spec that no robot can keep by itself, and with new
/// supervisors for the robots whose own were `synthesised`.
pub fn arbiter_advice(
    team: &Team,
    synthesised: &[RobotId],
    is_sound: bool,
    budget: &Budget,
) -> Result<Option<ArbiterAdvice>, LimitReached> {
    let mut specs = Vec::from_iter(
        team.specs()
            .map(|it| it.0)
            .filter(|&it| team.lacks_arbiter(it)),
    );
    if specs.is_empty() || is_sound && synthesised.is_empty() {
        return Ok(None);
    }
    let mut variant = team.with_arbiters(&specs, synthesised);
    if !supervise(&mut variant, budget)?.complete {
        return Ok(None);
    }
    // That has verified the groups with a new arbiter. In a sound team the others need no check.
    if is_sound {
        let possible = |team| {
            Activity::new(team, &Situation::initial(team), &BTreeMap::new(), budget)
                .map(|it| it.possible)
        };
        let gained = possible(&variant)?.difference(&possible(team)?);
        let events = |&id: &SpecId| team.spec(id).automaton().alphabet().iter();
        specs.retain(|spec| events(spec).any(|event| gained.contains(event)));
    } else if !verify(&variant, budget)?.all_hold() {
        return Ok(None);
    }
    Ok((!specs.is_empty()).then_some(ArbiterAdvice {
        specs,
        makes_sound: !is_sound,
    }))
}

/// Two events whose order matters to a spec, and may be mistaken by its arbiter.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LateReading {
    /// The spec.
    pub spec: SpecId,
    /// Its state before both.
    pub state: StateId,
    /// The reading that has happened, and is on its way to the arbiter.
    pub reading: EventId,
    /// The command that the arbiter may grant meanwhile, or the reading that may reach it first.
    pub overtaker: EventId,
}

/// For each arbiter that has one, the first place where a late reading could matter. Only the spec
/// is looked at, so the robots may never get there.
pub fn late_readings(team: &Team) -> Vec<LateReading> {
    let arbiters = team
        .robots()
        .filter_map(|(id, it)| Some((id, it.arbitrated()?)));
    let found = arbiters.filter_map(|(arbiter, spec)| {
        let automaton = team.spec(spec).automaton();
        automaton.states().find_map(|state| {
            automaton
                .transitions(state)
                .iter()
                .find_map(|&(reading, next)| {
                    let source = team.source_of(arbiter, reading)?;
                    let overtakes = |&other: &EventId| {
                        let believed = automaton.step(state, other);
                        let differs = believed.and_then(|it| automaton.step(it, reading))
                            != automaton.step(next, other);
                        match team.is_command(other) {
                            // A robot passes its readings on before it votes.
                            true => {
                                let allowed =
                                    believed.is_some() && !team.owners(other).contains(&source);
                                allowed && (differs || automaton.step(next, other).is_none())
                            }
                            false => {
                                let is_other = |it| it != source;
                                let follows = automaton.step(next, other).is_some();
                                differs
                                    && follows
                                    && team.source_of(arbiter, other).is_some_and(is_other)
                            }
                        }
                    };
                    Some(LateReading {
                        spec,
                        state,
                        reading,
                        overtaker: automaton.alphabet().iter().find(overtakes)?,
                    })
                })
        })
    });
    found.collect()
}
