//! Which robots a round spares, and where those stand while they run on.
//!
//! A plan starts from logs that agree. A robot that is spared goes on from there under its
//! supervisor in force, and if the plan leaves that unchanged, whatever it does is part of the new
//! closed loop. So a round holds few robots at first, and more if the plan needs them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::members::Roll;
use super::roster::{Roster, Standing};
use crate::local::Estimate;
use crate::runtime::wire::Phase;
use crate::tracker::Cut;
use crate::{Entry, RobotId, RobotSituation, Team};

/// After this many plans that each needed more robots, all are held.
const MAX_WIDENINGS: u32 = 8;

/// How many times `valid_for` the logs of running robots may take to agree, before all are held.
const AGREEMENT: u32 = 2;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Hold {
    spared: BTreeSet<RobotId>,
    widenings: u32,
    /// The length of each spared robot's log and its standing there, from which the plan's start is
    /// reached by following its entries; and when those were noted.
    #[serde(skip)]
    bases: BTreeMap<RobotId, (u64, Standing)>,
    #[serde(skip)]
    noted: Duration,
}

impl Hold {
    /// Holds none of `robots` yet.
    pub(super) fn sparing(robots: impl Iterator<Item = RobotId>) -> Self {
        Self {
            spared: robots.collect(),
            ..Self::default()
        }
    }

    pub(super) fn spares(&self, robot: RobotId) -> bool {
        self.spared.contains(&robot)
    }

    pub(super) fn is_whole(&self) -> bool {
        self.spared.is_empty()
    }

    /// Holds `robot`, and those with which it shares an event or a spec.
    pub(super) fn widen_around(&mut self, team: &Team, robot: RobotId) {
        let own = team.robot(robot).events();
        let specs = own.iter().flat_map(|it| team.watchers(it));
        let specs = BTreeSet::from_iter(specs);
        let watched = specs.into_iter().map(|&it| team.spec(it).automaton());
        let events = own
            .iter()
            .chain(watched.flat_map(|it| it.alphabet().iter()));
        for neighbour in events.flat_map(|it| team.owners(it)).chain([&robot]) {
            self.spared.remove(neighbour);
        }
        self.bases.clear();
    }

    /// Holds the robots that a plan `needs`, and says whether any of them was spared.
    pub(super) fn widen_to(&mut self, needs: &[RobotId]) -> bool {
        let before = self.spared.len();
        self.spared.retain(|it| !needs.contains(it));
        let has_grown = self.spared.len() < before;
        self.widenings += u32::from(has_grown);
        if self.widenings > MAX_WIDENINGS {
            *self = Self::default();
        }
        has_grown
    }

    /// A spared robot of which it cannot be said where it stands and what it will do.
    pub(super) fn unpredictable(
        &self,
        team: &Team,
        roster: &Roster,
        roll: Roll,
    ) -> Option<RobotId> {
        let is_predictable = |id: RobotId| {
            if roll.is_silent(id) {
                return false;
            }
            let Some(report) = roll.report(id) else {
                return true;
            };
            let Some(standing) = roster.standing(id) else {
                return false;
            };
            // Logs cannot be matched on an event that one of them may lack.
            let robot = team.robot(id);
            let hidden = robot.unobservable().union(&standing.faults.silent);
            let matters =
                |it| team.is_command(it) || team.is_shared(it) || !team.watchers(it).is_empty();
            roster.supervisor(team, id, standing).is_some()
                && report.message.ordered == report.message.plan
                && report.message.needs_plan.is_none()
                && report.message.phase != Phase::Halted
                && !report.extensions.driver_unheard
                && !hidden.iter().any(matters)
        };
        self.spared.iter().copied().find(|&it| !is_predictable(it))
    }

    /// How much of its log a spared robot must keep, if the plan's start is being looked for.
    pub(super) fn base(&self, robot: RobotId) -> Option<u64> {
        self.bases.get(&robot).map(|it| it.0)
    }

    /// Forgets where the spared robots stood.
    pub(super) fn drop_bases(&mut self) {
        self.bases.clear();
    }

    /// Whether the logs have failed to agree for so long that they may never.
    pub(super) fn is_overdue(&self, roll: Roll) -> bool {
        !self.bases.is_empty() && roll.now >= self.noted + AGREEMENT * roll.timing.valid_for
    }

    /// Where each spared robot stands at `cut`, if their reports tell.
    pub(super) fn situations(
        &mut self,
        team: &Team,
        (roster, roll): (&Roster, Roll),
        cut: &Cut,
    ) -> Option<BTreeMap<RobotId, RobotSituation>> {
        if self.bases.is_empty() {
            let base = |&id: &RobotId| {
                let end = roll.report(id)?.message.log_end();
                Some((id, (end, roster.standing(id)?.clone())))
            };
            self.bases = self.spared.iter().map(base).collect::<Option<_>>()?;
            self.noted = roll.now;
        }
        let situation = |(&id, (end, base)): (&RobotId, &(u64, Standing))| {
            let (robot, report) = (team.robot(id), &roll.report(id)?.message);
            let index =
                |position: u64| usize::try_from(position.checked_sub(report.log_start)?).ok();
            let (supervisor, mut place) = roster.supervisor(team, id, base)?;
            let mut estimate = Estimate::at(robot, &base.estimate, base.faults.clone());
            for entry in report.entries.get(index(*end)?..index(cut[&id])?)? {
                estimate.apply(robot, entry).then_some(())?;
                if let Entry::Event(event) = *entry {
                    place = supervisor.follow(place, event)?;
                }
            }
            let (states, rest) = (estimate.states().to_vec(), supervisor.suffix(place));
            Some((
                id,
                RobotSituation::new(states, estimate.faults(), Some(rest)),
            ))
        };
        self.bases.iter().map(situation).collect()
    }
}
