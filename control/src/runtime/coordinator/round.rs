//! Re-planning one group: hold, plan from where the robots are, install, resume.

use std::collections::BTreeMap;
use std::sync::Arc;

use regroup_automata::{Automaton, LimitReached};
use serde::{Deserialize, Serialize};

use super::members::Member;
use crate::coordination::Plan;
use crate::runtime::identity::Received;
use crate::runtime::wire::{Phase, PlanVerdict, Report, Stage};
use crate::tracker::{Cut, Excerpt, Tracker};
use crate::{Group, Outcome, RobotId, RobotSituation, Situation, SpecId, Team, WhenStuck};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum RoundStage {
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

/// What a round has come to.
#[derive(Debug)]
pub(super) enum Progress {
    Runs,
    /// It waits for this, in words.
    Waits(String),
    /// A plan is to be found for this situation, which is `unsure` if part of the past is not known.
    Search {
        situation: Situation,
        unsure: bool,
    },
    Limit(LimitReached),
    Resumed,
    /// The plan may have been made from the wrong state of a spec, so the round must begin again.
    Outdated,
}

/// The latest re-plan of one group.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Round {
    pub plan: u64,
    pub step: RoundStage,
    pub outcome: Outcome,
    tracker: Tracker,
    /// The tracker that starts where the plan being made does. It takes over when that plan runs.
    #[serde(default)]
    next: Option<Tracker>,
    /// For each robot, how much of its log the last search took in.
    from: BTreeMap<RobotId, u64>,
    /// The robots that the latest plan stops, and those that it cannot keep safe. The first version
    /// of the journal does not have them.
    #[serde(default)]
    stopped_and_unsavable: Option<(Vec<RobotId>, Vec<RobotId>)>,
    /// The serial of the coordinator's last message when the search began, or when this run did.
    #[serde(skip)]
    pub searched_at: u64,
    /// Where the checkpoint is to move, and that serial when the logs were so long.
    #[serde(skip)]
    checkpoint: Option<(Cut, u64)>,
    /// A robot that must be located, and the logs for which that was found.
    #[serde(skip)]
    misplaced: Option<(RobotId, Cut)>,
}

impl Round {
    pub(super) fn new(team: &Team, group: &Group) -> Self {
        Self {
            plan: 0,
            step: RoundStage::Running,
            outcome: Outcome::Unchanged,
            tracker: Tracker::new(team, group),
            next: None,
            from: group.robots.iter().map(|&robot| (robot, 0)).collect(),
            stopped_and_unsavable: None,
            searched_at: 0,
            checkpoint: None,
            misplaced: None,
        }
    }

    /// Goes on after a restart, in which the coordinator's serials begin above `serial`.
    pub(super) fn resume(&mut self, serial: u64) {
        if self.step == RoundStage::Planning {
            self.begin(self.plan);
        }
        self.tracker.unguarded |=
            self.stopped_and_unsavable.is_none() && gives_up_specs(self.outcome);
        (self.searched_at, self.checkpoint, self.misplaced) = (serial, None, None);
    }

    pub(super) fn begin(&mut self, plan: u64) {
        (self.plan, self.step, self.next) = (plan, RoundStage::Holding, None);
    }

    /// Takes the place of a coordinator that had come to this verdict, and whose logs are lost.
    pub(super) fn take_over(&mut self, verdict: &PlanVerdict) {
        self.tracker.lose(&verdict.broken);
        self.tracker.unguarded |= gives_up_specs(verdict.outcome);
        self.outcome = self.outcome.max(verdict.outcome);
    }

    pub(super) fn broken(&self) -> &[SpecId] {
        self.next.as_ref().unwrap_or(&self.tracker).broken()
    }

    pub(super) fn robots(&self) -> impl Iterator<Item = RobotId> {
        self.from.keys().copied()
    }

    /// Whether a robot that needs a plan from `needed` entries of its log is left without one.
    pub(super) fn falls_short(&self, robot: RobotId, needed: u64) -> bool {
        self.step != RoundStage::Holding && needed > self.from[&robot]
    }

    /// Takes in a robot's log, and says whether it has grown.
    pub(super) fn record(&mut self, robot: RobotId, report: &Received<Report>) -> bool {
        let Received {
            message,
            extensions,
            ..
        } = report;
        let excerpt = Excerpt {
            start: message.log_start,
            entries: &message.entries,
            loops: &extensions.loops,
            earlier: extensions.earlier.as_ref(),
            strayed: extensions.strayed,
        };
        let has_grown = message.log_end() > self.tracker.read(robot);
        for tracker in self.next.iter_mut().chain([&mut self.tracker]) {
            tracker.record(robot, &excerpt);
        }
        has_grown
    }

    /// Whether this report shows that the round must begin again under a new number.
    pub(super) fn is_overtaken_by(&self, robot: RobotId, report: &Report) -> bool {
        let needy = report
            .needs_plan
            .is_some_and(|it| self.falls_short(robot, it));
        let (running, answers) = (
            self.step == RoundStage::Running,
            report.ordered == self.plan,
        );
        // The robot has run a plan that the coordinator knows nothing of, or the other way round.
        // That happens only when one of them has taken the place of another.
        let ahead = report.ordered > self.plan || answers && !running && !report.on_hold;
        let behind = answers && running && report.plan != self.plan;
        needy && !running || ahead || behind
    }

    /// Takes the result of the search.
    pub(super) fn planned(&mut self, plan: &Plan) {
        let supervisors = plan
            .supervisors
            .iter()
            .map(|(&id, it)| (id, Arc::new(it.clone())));
        self.outcome = plan.outcome;
        self.stopped_and_unsavable = Some((plan.stopped.clone(), plan.unsavable.clone()));
        self.step = match plan.outcome {
            Outcome::Undecided => RoundStage::Undecided,
            _ => RoundStage::Installing(supervisors.collect()),
        };
    }

    /// Takes the round as far as it can go in one step. `serial` is that of the last message sent.
    pub(super) fn advance(&mut self, team: &Team, members: &[Member], serial: u64) -> Progress {
        let lagging = |lags: &dyn Fn(RobotId, &Received<Report>) -> bool| {
            let mut robots = self.robots();
            let robot = robots.find(|&it| {
                members[it.index()]
                    .report()
                    .is_none_or(|report| lags(it, report))
            });
            robot.map(|it| team.robot(it).name())
        };
        let is_told = |report: &Received<Report>, serial| {
            report.extensions.complete_to.is_none_or(|it| it > serial)
        };
        match self.step {
            RoundStage::Running => {
                let has_told =
                    |(_, at): &(Cut, u64)| lagging(&|_, report| !is_told(report, *at)).is_none();
                let due = self.checkpoint.as_ref().is_some_and(has_told);
                self.move_checkpoint(team, serial, due);
                Progress::Runs
            }
            RoundStage::Holding => {
                let unsettled = lagging(&|robot,
                                          Received {
                                              message: report, ..
                                          }| {
                    !(report.ordered == self.plan
                        && report.settled
                        && report.log_end() == self.tracker.read(robot))
                });
                let is_stuck =
                    |it: &Received<Report>| it.message.ordered == self.plan && !it.message.settled;
                match unsettled {
                    Some(name)
                        if lagging(&|_, it| it.message.phase == Phase::Halted && is_stuck(it))
                            == Some(name) =>
                    {
                        Progress::Waits(format!(
                            "`{name}` to come to a hold, or for an operator to locate it"
                        ))
                    }
                    Some(name) => Progress::Waits(format!("`{name}` to come to a hold")),
                    None => self.fix_start(team, members, serial),
                }
            }
            RoundStage::Planning => Progress::Waits("the search for a plan".to_owned()),
            RoundStage::Installing(_) => {
                // An event that is logged late may have come before those that the plan starts from.
                let sensitive = self.next.as_ref().filter(|it| it.is_order_sensitive());
                let untold = |report: &Received<Report>| {
                    sensitive.is_some() && !is_told(report, self.searched_at)
                };
                if let Some(name) =
                    lagging(&|_, report| report.message.plan != self.plan || untold(report))
                {
                    return Progress::Waits(format!("`{name}` to install plan {}", self.plan));
                } else if sensitive.is_some_and(|it| it.has_sensitive_event(team)) {
                    return Progress::Outdated;
                }
                self.tracker = self.next.take().unwrap_or_else(|| self.tracker.clone());
                self.tracker.unguarded = gives_up_specs(self.outcome);
                (self.step, self.checkpoint) = (RoundStage::Running, None);
                Progress::Resumed
            }
            RoundStage::Undecided => Progress::Waits(
                "an operator to call regroup/resume, since the search reached its limit".to_owned(),
            ),
        }
    }

    /// What a robot is to do, how much of its log it may drop, and what its plan promises.
    pub(super) fn order(&self, team: &Team, robot: RobotId) -> (Stage, u64, Option<PlanVerdict>) {
        let (stopped, unsavable) = match &self.stopped_and_unsavable {
            Some((stopped, unsavable)) => (stopped.contains(&robot), unsavable.contains(&robot)),
            None => (
                gives_up_specs(self.outcome) && team.when_stuck() == WhenStuck::Stop,
                false,
            ),
        };
        let verdict = Some(PlanVerdict {
            outcome: self.outcome,
            stopped,
            unsavable,
            broken: self.broken().to_vec(),
        });
        // The robot needs its log from the plan's start to catch the new supervisor up.
        let (from, read) = (self.from[&robot], self.tracker.read(robot));
        match &self.step {
            RoundStage::Running => (Stage::Run, read, verdict.filter(|_| self.plan > 0)),
            RoundStage::Holding | RoundStage::Undecided => (Stage::Hold, read, None),
            RoundStage::Planning => (Stage::Hold, from, None),
            RoundStage::Installing(supervisors) => {
                let supervisor = Arc::clone(&supervisors[&robot]);
                (Stage::Install { supervisor, from }, from, verdict)
            }
        }
    }

    /// Marks where the checkpoint is to move, and moves it once every robot has told all that
    /// happened before that, as is `due`. Whatever is logged later then came after what it passes.
    fn move_checkpoint(&mut self, team: &Team, serial: u64, due: bool) {
        if !self.tracker.wants_to_advance() {
            self.checkpoint = None;
        } else if let Some((cut, _)) = self.checkpoint.take_if(|_| due) {
            self.tracker.advance(team, &cut);
        } else if self.checkpoint.is_none() {
            self.checkpoint = Some((self.tracker.cut(), serial));
        }
    }

    /// Fixes the moment from which the plan starts, if the logs and the estimates agree.
    fn fix_start(&mut self, team: &Team, members: &[Member], serial: u64) -> Progress {
        if let Some((robot, event)) = self.tracker.awaited(team) {
            let (robot, event) = (team.robot(robot).name(), team.event_name(event));
            return Progress::Waits(format!(
                "`{robot}` to get `{event}`, as a teammate has, or for an operator to locate it"
            ));
        }
        let standing = |robot: RobotId| {
            let report = &members[robot.index()].report()?.message;
            let mut estimate = report.estimate.clone();
            estimate.sort_unstable();
            let supervisor = report.supervisor.as_deref().cloned();
            Some((
                robot,
                RobotSituation {
                    estimate,
                    faults: report.known_faults(),
                    supervisor,
                    service: crate::Service::Active,
                },
            ))
        };
        let (situations, cut) = (
            self.robots().filter_map(standing).collect(),
            self.tracker.cut(),
        );
        let known = self
            .misplaced
            .take()
            .filter(|it| it.1 == cut)
            .map(|it| it.0);
        if let Some(robot) = known.or_else(|| self.tracker.misplaced(team, &situations)) {
            self.misplaced = Some((robot, cut));
            let name = team.robot(robot).name();
            return Progress::Waits(format!(
                "an operator to locate `{name}` too, whose state does not fit its partners'"
            ));
        }
        (self.from, self.searched_at) = (cut, serial);
        match self.tracker.fix_start(team, situations) {
            Ok((situation, next)) => {
                (self.step, self.next) = (RoundStage::Planning, Some(next));
                Progress::Search {
                    situation,
                    unsure: self.tracker.is_unsure(),
                }
            }
            Err(limit) => {
                (self.step, self.outcome) = (RoundStage::Undecided, Outcome::Undecided);
                Progress::Limit(limit)
            }
        }
    }
}

/// Whether robots that keep to a plan with this outcome may yet break a spec.
fn gives_up_specs(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::LocalOnly | Outcome::Unsafe)
}
