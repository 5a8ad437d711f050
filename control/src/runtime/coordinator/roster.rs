//! What the coordinator must remember of each robot of a group to plan while that one does not answer.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use regroup_automata::{Automaton, StateId};
use serde::{Deserialize, Serialize};

use crate::runtime::Translation;
use crate::runtime::identity::Received;
use crate::runtime::wire::Report;
use crate::tracker::{Absentee, Licence, Retirement, Tracker};
use crate::{Faults, RobotId, Situation, Team, WhenStuck};

/// A supervisor with more transitions than this is not kept, since the journal is written often.
const MAX_TRANSITIONS: usize = 10_000;

/// A robot at the end of its log, by its latest report.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Standing {
    pub estimate: Vec<StateId>,
    pub faults: Faults,
    /// The state of its supervisor, unless it has left that.
    pub place: Option<StateId>,
    /// As in the report.
    plan: u64,
    ordered: u64,
    settled: bool,
    lost: bool,
}

/// The last plan that a robot has been told to run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct InForce {
    plan: u64,
    supervisor: Option<Arc<Automaton>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Roster {
    standings: BTreeMap<RobotId, Standing>,
    /// A robot that is not here runs the team file's supervisor.
    in_force: BTreeMap<RobotId, InForce>,
    pub retired: BTreeMap<RobotId, Retirement>,
    /// The robots that the latest plan does without, retired or not. One that had come to its hold
    /// all the same has the length of its log then.
    pub away: BTreeMap<RobotId, Option<u64>>,
    /// The robots whose supervisors were changed while some were away, and who was away from the
    /// last plan that ran.
    curbed: BTreeSet<RobotId>,
    ran_without: BTreeSet<RobotId>,
}

impl Standing {
    fn initial(team: &Team, id: RobotId, lost: bool) -> Self {
        let robot = team.robot(id);
        Self {
            estimate: vec![robot.plant().initial()],
            faults: Faults::default(),
            place: robot.supervisor().map(Automaton::initial),
            plan: 0,
            ordered: 0,
            settled: false,
            lost,
        }
    }
}

impl Roster {
    /// Takes in a report. One of an earlier release does not say enough.
    pub(super) fn record(&mut self, robot: RobotId, report: &Received<Report>) {
        let Received {
            message,
            extensions,
            ..
        } = report;
        let Some(footing) = extensions.footing.filter(|_| !message.estimate.is_empty()) else {
            self.standings.remove(&robot);
            return;
        };
        let mut estimate = message.estimate.clone();
        estimate.sort_unstable();
        let standing = Standing {
            estimate,
            faults: message.known_faults(),
            place: footing.place,
            plan: message.plan,
            ordered: message.ordered,
            settled: message.settled,
            lost: extensions.lost,
        };
        self.standings.insert(robot, standing);
    }

    /// Takes from the `old` rosters the robots of a reloaded `situation`, which are all held.
    pub(super) fn carry_over<'a>(
        &mut self,
        to: Translation,
        old: impl Iterator<Item = &'a Self> + Clone,
        situation: &Situation,
    ) {
        for (&id, robot) in &situation.robots {
            let mut standing = Standing::initial(to.new, id, false);
            if let Some(was) = to.reversed().robot(id) {
                (standing.estimate, standing.faults) =
                    (robot.estimate.clone(), robot.faults.clone());
                (standing.place, standing.ordered, standing.settled) = (None, 1, true);
                if let Some(mut it) = old.clone().find_map(|it| it.retired.get(&was).cloned()) {
                    (it.states, it.applied) =
                        (to.states(was, &it.states).unwrap_or_default(), true);
                    self.retired.insert(id, it);
                    self.away.insert(id, None);
                }
            }
            self.standings.insert(id, standing);
        }
    }

    pub(super) fn standing(&self, robot: RobotId) -> Option<&Standing> {
        self.standings.get(&robot)
    }

    pub(super) fn is_retired(&self, robot: RobotId) -> bool {
        self.retired.contains_key(&robot)
    }

    /// Whether the latest plan does without a robot that may yet tell what it has done.
    pub(super) fn is_guessing(&self) -> bool {
        self.away.keys().any(|&it| !self.is_retired(it))
    }

    /// Notes the robots that the latest plan changes.
    pub(super) fn note_changed(&mut self, changed: &[RobotId]) {
        if !self.away.is_empty() {
            self.curbed.extend(changed);
        }
    }

    /// Notes that the latest plan runs.
    pub(super) fn note_running(&mut self) {
        self.ran_without = self.away.keys().copied().collect();
        if self.away.is_empty() {
            self.curbed.clear();
        }
    }

    /// Whether the supervisor of `robot` may allow for an absence that is over, or of which more is
    /// known, now that only the robots `away` are. It would pass as it is, and hinder for no reason.
    pub(super) fn is_outworn(&self, robot: RobotId, away: &BTreeSet<RobotId>) -> bool {
        let has_news =
            !self.ran_without.is_subset(away) || self.retired.values().any(|it| !it.applied);
        has_news && self.curbed.contains(&robot)
    }

    /// The number of the last plan that `robot` has been told to run.
    pub(super) fn plan(&self, robot: RobotId) -> u64 {
        self.in_force.get(&robot).map_or(0, |it| it.plan)
    }

    pub(super) fn release(&mut self, robot: RobotId, plan: u64, supervisor: Arc<Automaton>) {
        let supervisor = Some(supervisor).filter(|it| it.transition_count() <= MAX_TRANSITIONS);
        self.in_force.insert(robot, InForce { plan, supervisor });
    }

    /// The supervisor that a robot with this standing runs, if that is known, and its state.
    pub(super) fn supervisor<'a>(
        &'a self,
        team: &'a Team,
        robot: RobotId,
        standing: &Standing,
    ) -> Option<(&'a Automaton, StateId)> {
        let supervisor = match self.in_force.get(&robot) {
            _ if standing.plan != self.plan(robot) => None,
            Some(in_force) => in_force.supervisor.as_deref(),
            None => team.robot(robot).supervisor(),
        };
        let found = supervisor.zip(standing.place);
        found.filter(|(supervisor, place)| place.index() < supervisor.state_count())
    }

    /// All that is known of a robot that a plan is to do without. `is_held` says that it is heard
    /// to obey the hold, and `has_specs` that its group has any.
    pub(super) fn absentee<'a>(
        &'a self,
        team: &'a Team,
        tracker: &Tracker,
        id: RobotId,
        is_held: bool,
        has_specs: bool,
    ) -> Absentee<'a> {
        let has_past = tracker.is_lost() || tracker.read(id) > 0;
        let standing =
            (self.standing(id).cloned()).unwrap_or_else(|| Standing::initial(team, id, has_past));
        // Only the coordinator that this one has taken over from can have ended its hold unknown.
        let is_released = standing.plan == standing.ordered
            && (standing.plan == self.plan(id) || tracker.is_lost());
        let licence = if standing.lost || standing.settled && !is_released {
            Licence::default()
        } else {
            let plan = self.supervisor(team, id, &standing);
            Licence {
                plan,
                off_plan: !has_specs
                    || team.when_stuck() == WhenStuck::CarryOn
                    || plan.is_none() && standing.place.is_some(),
            }
        };
        let retirement = self.retired.get(&id);
        Absentee {
            estimate: standing.estimate,
            faults: standing.faults,
            licence,
            may_run: !is_held && retirement.is_none(),
            lost: standing.lost,
            retirement,
        }
    }
}
