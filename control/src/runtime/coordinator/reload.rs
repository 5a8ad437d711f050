//! Taking an edited team into service, from where the robots are.
//!
//! The coordinator holds every robot, carries their situation over to the new team, and plans for
//! that. If the plan is good it gives its host the memory of a coordinator that is installing it.
//! Nothing of a reload is saved before the host has saved that memory, so a crash leaves the old
//! team or the new. The other nodes are held until they have followed and installed the plan.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::round::{Round, RoundStage};
use super::{Coordinator, CoordinatorMemory, Job, NOT_TAKEN_OVER};
use crate::coordination::Plan;
use crate::runtime::{Edition, Level, Refusal, Translation};
use crate::tracker::{Rest, Tracker};
use crate::{Outcome, Situation, Team, prose};

/// How many times `valid_for` the robots may take to come to a hold, and the nodes to follow.
const HOLD_TIME: u32 = 10;

/// A reload that has been decided. The coordinator that has made it does no more.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reloaded {
    /// The new team.
    pub team: Arc<Team>,
    /// What its coordinator is to resume from. Saving this is what takes the team into service.
    pub memory: CoordinatorMemory,
    /// What to tell the operator.
    pub message: String,
}

/// A reload that is under way.
#[derive(Clone, Debug)]
pub(super) struct Reload {
    team: Arc<Team>,
    deadline: Duration,
    /// For each old group that is at rest, the number of its round and its situation.
    situations: BTreeMap<usize, (u64, Situation)>,
    /// The new team's memory, while its plans are being made.
    trial: Option<CoordinatorMemory>,
    /// What that memory forgets, in sentences.
    warnings: Vec<String>,
}

impl Coordinator {
    /// Begins to take `team` into service. Each of its robots must have a supervisor. The answer
    /// comes from [`take_reload`](Self::take_reload).
    pub fn reload(&mut self, now: Duration, team: Arc<Team>) -> Result<(), Refusal> {
        self.now = now;
        if let Some(why) = self.objection(&team) {
            return Err(Refusal::Reload(why));
        }
        self.begin_all("an operator reloads the team file");
        self.reload = Some(Reload {
            team,
            deadline: now + HOLD_TIME * self.timing.valid_for,
            situations: BTreeMap::new(),
            trial: None,
            warnings: Vec::new(),
        });
        Ok(())
    }

    /// How the reload has ended, if it has since the last call. After a refusal the old team goes on.
    pub fn take_reload(&mut self) -> Option<Result<Reloaded, Refusal>> {
        if let Some(why) = self.reload_refusal.take() {
            return Some(Err(Refusal::Reload(why)));
        }
        let is_planned =
            |it: &CoordinatorMemory| it.rounds.iter().all(|it| it.step != RoundStage::Planning);
        let is_decided = |it: &mut Reload| it.trial.as_ref().is_some_and(is_planned);
        let Reload {
            team,
            trial,
            warnings,
            ..
        } = self.reload.take_if(is_decided)?;
        let (mut memory, to) = (trial?, Translation::new(&self.team, &team));
        self.sender.revise(0);
        (memory.identity, memory.paused) = (self.sender.identity.clone(), self.memory.paused);
        memory.traffic = self.traffic_for(&team);
        for ((old, _), member) in self.team.robots().zip(&self.members) {
            if let Some(id) = to.robot(old) {
                memory.members[id.index()] = member.memory().carried_over(to, old);
            }
        }
        let outcome = memory.rounds.iter().map(|it| it.outcome).max();
        let mut message = format!(
            "the new team file is in service, from plan {}: {}",
            memory.latest,
            outcome.unwrap_or_default()
        );
        if !warnings.is_empty() {
            message += &format!(". {}", warnings.join(" "));
        }
        Some(Ok(Reloaded {
            team,
            memory,
            message,
        }))
    }

    /// Keeps the situation of a group for the reload. Gives it back if there is no reload.
    pub(super) fn keep_for_reload(
        &mut self,
        group: usize,
        situation: Situation,
    ) -> Option<Situation> {
        let Some(reload) = &mut self.reload else {
            return Some(situation);
        };
        let plan = self.memory.rounds[group].plan;
        reload.situations.insert(group, (plan, situation));
        None
    }

    /// Drops the plans for the new team, since the robots are no longer where those start.
    pub(super) fn outdate_reload(&mut self) {
        self.reload.iter_mut().for_each(|it| it.trial = None);
    }

    /// Plans for the new team once every group is at rest. `waiting` is what they wait for.
    pub(super) fn advance_reload(&mut self, waiting: &str) {
        let Some(reload) = self.reload.as_ref().filter(|it| it.trial.is_none()) else {
            return;
        };
        let rounds = &self.memory.rounds;
        let is_at_rest = |(group, round): (usize, &Round)| {
            let kept = reload.situations.get(&group);
            round.step == RoundStage::Planning && kept.is_some_and(|it| it.0 == round.plan)
        };
        let outcome = if rounds.iter().enumerate().all(is_at_rest) {
            self.trial(reload)
        } else if self.now >= reload.deadline {
            Err(format!(
                "its robots did not come to rest: it waits for {waiting}"
            ))
        } else {
            return;
        };
        match outcome {
            Ok((trial, jobs)) => {
                (self.memory.numbered, self.changed) = (trial.numbered, true);
                self.jobs.extend(jobs);
                if let Some(reload) = &mut self.reload {
                    (reload.warnings, reload.trial) = (trial.explanation.clone(), Some(trial));
                }
            }
            Err(why) => self.refuse_reload(why),
        }
    }

    /// Takes in the plan with this number, if it is for the new team.
    pub(super) fn planned_for_reload(&mut self, number: u64, plan: &Plan) {
        let Some(trial) = self.reload.as_mut().and_then(|it| it.trial.as_mut()) else {
            return;
        };
        let Some(round) = trial.rounds.iter_mut().find(|it| it.plan == number) else {
            return;
        };
        let outcomes = self.memory.rounds.iter().map(|it| it.outcome);
        let decided = outcomes.filter(|&it| it != Outcome::Undecided);
        let worst = decided.fold(Outcome::Replanned, Outcome::max);
        if plan.outcome > worst || plan.outcome == Outcome::Undecided {
            let (outcome, why) = (plan.outcome, plan.explanation.join(" "));
            return self.refuse_reload(format!(
                "from where the robots are the new one gives `{outcome}`. {why}"
            ));
        }
        round.planned(plan);
        trial.changed.extend(&plan.changed);
        trial.explanation.extend_from_slice(&plan.explanation);
    }

    /// Ends the reload, if there is one, and plans for the old team again.
    pub(super) fn refuse_reload(&mut self, why: String) {
        if self.reload.take().is_some() {
            let refusal = Refusal::Reload(why.clone());
            self.out.note(Level::Warn, refusal.to_string());
            self.reload_refusal = Some(why);
            self.jobs.clear();
            self.begin_all("the reload is refused");
        }
    }

    /// Whether a node of the team is heard with another file, so soon after a reload that it may
    /// only be late.
    fn is_reload_being_followed(&self) -> bool {
        self.memory.reloaded == Some(self.memory.latest)
            && self.now < self.roll().started + HOLD_TIME * self.timing.valid_for
            && self.conflict.reason_within().is_some()
            && self.conflict.is_of_team_file()
    }

    /// Why `team` cannot be taken into service, as far as that shows without a hold.
    fn objection(&self, team: &Arc<Team>) -> Option<String> {
        let to = Translation::new(&self.team, team);
        let serving = self.team.robots().filter(|it| !self.is_retired(it.0));
        let removed = serving
            .clone()
            .filter(|it| !it.1.is_passive() && to.robot(it.0).is_none());
        let removed = prose::robots(&self.team, removed.map(|it| it.0));
        let silent = serving
            .map(|it| it.0)
            .filter(|&it| self.roll().is_silent(it));
        let silent = prose::robots(&self.team, silent);
        let unsupervised = team.robots().find(|it| it.1.supervisor().is_none());
        Some(if self.reload.is_some() {
            "another reload is under way".to_owned()
        } else if team.fingerprint() == self.team.fingerprint() {
            "the file has not changed".to_owned()
        } else if self.is_reload_being_followed() {
            "its nodes are still following the last reload; try again in a few seconds".to_owned()
        } else if let Some(why) = self.conflict.reason_within() {
            why.to_owned()
        } else if self.must_take_over() {
            NOT_TAKEN_OVER.to_owned()
        } else if let Some((_, robot)) = unsupervised {
            format!("`{}` has no supervisor in the new one", robot.name())
        } else if !removed.is_empty() {
            format!("the new one leaves out {removed}; retire a robot before you remove it")
        } else if let Some(why) = self.traffic_objection(team) {
            why
        } else if !silent.is_empty() {
            format!("nothing is heard of {silent}; start or retire every silent robot first")
        } else if Edition::first(Arc::clone(team)).to_json().len() > Edition::MAX_BYTES / 2 {
            format!("the new team is over {} MiB", Edition::MAX_BYTES >> 21)
        } else {
            return None;
        })
    }

    /// The new team's memory and the searches for its plans, or why it has none. So far its
    /// explanation has only the warnings on what is forgotten.
    fn trial(&self, reload: &Reload) -> Result<(CoordinatorMemory, Vec<Job>), String> {
        let (team, rounds) = (&reload.team, &self.memory.rounds);
        let away = rounds.iter().flat_map(|it| it.roster.away.keys().copied());
        let away = prose::robots(&self.team, away.filter(|&it| !self.is_retired(it)));
        if !away.is_empty() {
            return Err(format!(
                "it is not known where {away} may be; locate or retire every such robot first"
            ));
        }
        let mut rest = Rest {
            situation: Situation {
                robots: BTreeMap::new(),
                factors: Vec::new(),
                broken: Vec::new(),
            },
            cut: rounds.iter().flat_map(|it| it.from.clone()).collect(),
            trackers: rounds.iter().filter_map(|it| it.next.as_ref()).collect(),
        };
        for (_, part) in reload.situations.values().cloned() {
            rest.situation.robots.extend(part.robots);
            rest.situation.factors.extend(part.factors);
            rest.situation.broken.extend(part.broken);
        }
        let to = Translation::new(&self.team, team);
        let warnings = rest.check_what_is_forgotten(to)?;
        let (mut memory, mut jobs) = (
            CoordinatorMemory::new(team, self.memory.identity.clone()),
            Vec::new(),
        );
        memory.numbered = self.memory.numbered;
        for (round, group) in memory.rounds.iter_mut().zip(team.groups()) {
            let (tracker, situation) = Tracker::carried_over(to, &rest, &group)?;
            memory.numbered = memory.numbered.saturating_add(1);
            (round.plan, round.step) = (memory.numbered, RoundStage::Planning);
            (round.from, round.next) = (tracker.cut(), Some(tracker.clone()));
            round.tracker = tracker;
            round
                .roster
                .carry_over(to, rounds.iter().map(|it| &it.roster), &situation);
            jobs.push(Job {
                team: Arc::clone(team),
                ticket: (self.sender.identity.mission, round.plan),
                situation,
                out_of_touch: Vec::new(),
            });
        }
        (memory.latest, memory.reloaded) = (memory.numbered, Some(memory.numbered));
        memory.explanation = warnings;
        Ok((memory, jobs))
    }
}
