//! Whether a runaway is survived only because a subsystem that lists no such actuator refuses it.
//!
//! Such a subsystem may be a lock in software, which stops no motor. The test is to examine the
//! fault again as if it were passive.

use std::collections::BTreeMap;

use regroup_automata::Budget;
use regroup_control::coordination::{MissionFate, mission_fates, overrun_test, passive_risk};
use regroup_control::{Fault, FaultKind, RobotId, Team};

use super::survey::Single;

/// A verdict that rests, or may rest, on a veto.
pub struct Veto {
    /// The other robots that have the command. None is passive or lists it as an actuator.
    pub holders: Vec<RobotId>,
    /// Whether the verdict is known to be worse if they are passive.
    pub is_certain: bool,
}

/// Sets the veto of each row that has one. A row with no mission is taken to be in doubt.
pub fn examine(team: &Team, rows: &mut [&mut Single], budget: &Budget) {
    let mut by_holders = BTreeMap::<_, Vec<_>>::new();
    let mut can_overrun = overrun_test(team, budget);
    for row in rows {
        if !matches!(row.mission, Some(MissionFate::Never(_)))
            && let Some(holders) = holders(team, row.fault)
        {
            let is_saved = matches!(row.mission, Some(MissionFate::Always));
            if is_saved && can_overrun(row.fault, &holders) {
                let is_certain = true;
                row.veto = Some(Veto {
                    holders,
                    is_certain,
                });
            } else {
                by_holders.entry(holders).or_default().push(row);
            }
        }
    }
    for (holders, rows) in by_holders {
        let in_time = budget.watch(0).is_ok() && rows.iter().any(|row| row.mission.is_some());
        let faults = Vec::from_iter(rows.iter().map(|row| row.fault));
        let variant = in_time.then(|| team.with_passive(&holders));
        let fates = variant.as_ref().map(|v| mission_fates(v, &faults, budget));
        for (at, row) in rows.into_iter().enumerate() {
            let without = variant.as_ref().zip(fates.as_ref());
            let worse = without.and_then(|(team, fates)| is_worse(row, team, &fates[at], budget));
            row.veto = (worse != Some(false)).then(|| Veto {
                holders: holders.clone(),
                is_certain: worse.is_some(),
            });
        }
    }
}

/// The robots that can still refuse a runaway, unless one of them says that it has the means.
fn holders(team: &Team, fault: Fault) -> Option<Vec<RobotId>> {
    let others = Vec::from_iter(team.bodies(fault.event).filter(|&id| id != fault.robot));
    let has_brake = |&id: &RobotId| team.robot(id).actuators().contains(fault.event);
    let is_in_doubt = !others.is_empty() && !others.iter().any(has_brake);
    (fault.kind == FaultKind::Runaway && is_in_doubt).then_some(others)
}

/// Whether the fault of `row`, whose `fate` in the `variant` is given, does more harm there.
fn is_worse(row: &Single, variant: &Team, fate: &MissionFate, budget: &Budget) -> Option<bool> {
    match (row.mission.as_ref()?, fate) {
        (_, MissionFate::Always) => Some(false),
        (MissionFate::Undecided, _) | (_, MissionFate::AtFirst | MissionFate::Undecided) => None,
        (_, MissionFate::Never(_)) | (MissionFate::Always, _) => Some(true),
        (MissionFate::Until(with), MissionFate::Until(without)) => {
            // Points are tried in one order, so another history means an earlier loss.
            if with.history != without.history || with.outcome < without.outcome {
                return Some(true);
            }
            let known = row.danger.as_ref().ok()?.is_some();
            Some(!known && passive_risk(variant, row.fault, budget).ok()?.is_some())
        }
        _ => None,
    }
}
