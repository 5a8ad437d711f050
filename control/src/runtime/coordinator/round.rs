//! Re-planning one group: hold, plan from where the robots are, install, resume.

use std::collections::BTreeMap;
use std::sync::Arc;

use regroup_automata::Automaton;
use serde::{Deserialize, Serialize};

use crate::runtime::wire::{Report, Stage};
use crate::tracker::Tracker;
use crate::{Group, Outcome, RobotId, Standing, Team};

/// The latest report of each robot in this mission.
pub(super) type Reports<'a> = &'a dyn Fn(RobotId) -> Option<&'a Report>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Step {
    Running,
    /// Until every robot has settled.
    Holding,
    /// A search is under way. It does not survive a restart, which goes back to `Holding`.
    Planning,
    /// Until every robot has its new supervisor.
    Installing(BTreeMap<RobotId, Arc<Automaton>>),
    /// The search reached its limit; the robots stay held.
    Undecided,
}

/// The latest re-plan of one group.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Round {
    pub plan: u64,
    pub step: Step,
    pub outcome: Outcome,
    pub tracker: Tracker,
    /// For each robot, how much of its log the last search took in.
    from: BTreeMap<RobotId, u64>,
}

impl Round {
    pub(super) fn new(team: &Team, group: &Group) -> Self {
        Self {
            plan: 0,
            step: Step::Running,
            outcome: Outcome::Unchanged,
            tracker: Tracker::new(team, group),
            from: group.robots.iter().map(|&robot| (robot, 0)).collect(),
        }
    }

    pub(super) fn robots(&self) -> impl Iterator<Item = RobotId> {
        self.from.keys().copied()
    }

    /// Whether a robot that needs a plan from `needed` entries of its log is left without one.
    pub(super) fn falls_short(&self, robot: RobotId, needed: u64) -> bool {
        self.step != Step::Holding && needed > self.from[&robot]
    }

    /// Whether this report shows that the round must begin again under a new number.
    pub(super) fn is_overtaken_by(&self, robot: RobotId, report: &Report) -> bool {
        let needy = report
            .needs_plan
            .is_some_and(|needed| self.falls_short(robot, needed));
        let (running, answers) = (self.step == Step::Running, report.ordered == self.plan);
        // The robot has run a plan that the coordinator knows nothing of, or the other way round.
        // That happens only when one of them has lost its journal.
        let ahead = report.ordered > self.plan || answers && !running && !report.on_hold;
        let behind = answers && running && report.plan != self.plan;
        needy && !running || ahead || behind
    }

    /// What keeps the round from its next step, in words.
    pub(super) fn obstacle(&self, team: &Team, reports: Reports) -> Option<String> {
        let first = |lags: &dyn Fn(RobotId, &Report) -> bool| {
            let lagging = self
                .robots()
                .find(|&robot| reports(robot).is_none_or(|r| lags(robot, r)));
            lagging.map(|robot| team.robot(robot).name())
        };
        match self.step {
            Step::Holding => {
                let unsettled = first(&|robot, report| {
                    let current = report.log_end() == self.tracker.read(robot);
                    !(report.ordered == self.plan && report.settled && current)
                });
                unsettled
                    .map(|name| format!("`{name}` to come to a hold"))
                    .or_else(|| {
                        let (robot, event) = self.tracker.awaited(team)?;
                        let (robot, event) = (team.robot(robot).name(), team.event_name(event));
                        Some(format!("`{robot}` to get `{event}`, as a teammate has"))
                    })
            }
            Step::Installing(_) => first(&|_, report| report.plan != self.plan)
                .map(|name| format!("`{name}` to install plan {}", self.plan)),
            Step::Planning => Some("the search for a plan".to_owned()),
            Step::Undecided => Some("an operator, since the search reached its limit".to_owned()),
            Step::Running => None,
        }
    }

    /// Fixes the moment from which the plan starts, and says how each robot stands there.
    pub(super) fn standings(&mut self, reports: Reports) -> BTreeMap<RobotId, Standing> {
        let standing = |(&robot, from): (&RobotId, &mut u64)| {
            let report = reports(robot)?;
            *from = report.log_end();
            let mut estimate = report.estimate.clone();
            estimate.sort_unstable();
            let standing = Standing {
                estimate,
                faults: report.known_faults(),
                supervisor: report.supervisor.as_deref().cloned(),
            };
            Some((robot, standing))
        };
        self.from.iter_mut().filter_map(standing).collect()
    }

    /// What a robot is to do, and how much of its log it may drop.
    pub(super) fn order(&self, robot: RobotId) -> (Stage, u64) {
        // The robot needs its log from the plan's start to catch the new supervisor up.
        let (from, read) = (self.from[&robot], self.tracker.read(robot));
        match &self.step {
            Step::Running => (Stage::Run, read),
            Step::Holding | Step::Undecided => (Stage::Hold, read),
            Step::Planning => (Stage::Hold, from),
            Step::Installing(supervisors) => {
                let supervisor = Arc::clone(&supervisors[&robot]);
                (Stage::Install { supervisor, from }, from)
            }
        }
    }
}
