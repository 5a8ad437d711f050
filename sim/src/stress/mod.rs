//! Stress runs: any team's real state machines, with random robots, faults and trouble.
//!
//! A run needs no world. Its robots do whatever their plants allow, its network delays, loses,
//! repeats and reorders, its nodes die or lose their journals, and its operator steps in. Then the
//! trouble ends. The referee checks the protocol's invariants all along, and that the team recovers.
//!
//! - `robots` is what robots can do, and `behaviour` what they choose to.
//! - `faults` and `schedule` draw what goes wrong, and `kinds` names its kinds.
//! - `operator` does what the nodes ask of a person.
//! - `site` drives the robots of a team with a site, and judges their traffic.
//! - `random_team` makes teams to run.
//! - `model_check` is a test that tries every order of a few steps and mishaps, in place of random ones.

mod behaviour;
mod faults;
mod kinds;
mod operator;
mod random_team;
mod robots;
mod schedule;
mod site;

#[cfg(test)]
mod model_check;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use rand::prelude::*;
use rand_pcg::Pcg64Mcg;
use regroup_control::runtime::Note;
use regroup_control::runtime::wire::{Message, Node};
use regroup_control::runtime::{SetupError, Translation};
use regroup_control::{History, Outcome, Team};

use crate::cluster::{self, Cluster, Conditions, Observation};
use crate::referee;
use behaviour::{Behaviour, Promises};
use faults::FaultSchedule;
use kinds::TroubleKind;
use operator::Operator;
pub(crate) use robots::Robots;
use schedule::Schedule;
use site::Floor;

/// How often the robots act.
const TICK: Duration = Duration::from_millis(20);

/// How long a calm team may take to recover, or to do its next event, deadlines apart.
const PATIENCE: Duration = Duration::from_secs(8);

/// A silent sensor is waited for no longer than this, whatever its deadline.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

/// Once the trouble is over, a mission is ended after this many more events for each robot.
const EVENTS_PER_ROBOT: usize = 40;

/// On a site: how much longer a goal may wait to be tried again, and the most moves that count as progress.
const SITE_PATIENCE: Duration = Duration::from_secs(20);
const MAX_MOVES: usize = 10_000;

/// What happened in one run.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trial {
    /// The seed, which repeats it exactly.
    pub seed: u64,
    /// What truly happened in its last mission.
    pub history: History,
    /// The outcome of the last plan.
    pub outcome: Outcome,
    /// Whether every plant and spec is marked at the end.
    pub finished: bool,
    /// The invariants that were broken, in words. The run ends at the first.
    pub violations: Vec<String>,
    /// What the nodes had to tell: when, who and what.
    pub notes: Vec<(Duration, Node, Note)>,
    /// The kinds of trouble that struck, among [`Stress::TROUBLES`].
    pub troubles: Vec<&'static str>,
    /// Every outcome that the coordinator announced, in their order of severity.
    pub outcomes: Vec<Outcome>,
}

/// Runs one team under stress, any number of times.
#[derive(Clone, Debug)]
pub struct Stress {
    team: Arc<Team>,
    /// The team, and an edit of it that the operator may reload. That keeps the ids of the robots.
    editions: [Arc<Team>; 2],
    /// A cluster at time zero, since starting a supervisor takes some work.
    /// With heartbeats as in the simulator, and aligned as on ROS 2.
    clusters: [Cluster; 2],
}

impl Stress {
    /// The name of each kind of trouble that a run can draw.
    pub const TROUBLES: &[&str] = TroubleKind::NAMES;

    /// Prepares for a team in which each robot has a supervisor.
    pub fn try_new(team: Arc<Team>) -> Result<Self, SetupError> {
        let cluster = |aligned| {
            let mut conditions = Conditions::default();
            conditions.timing.aligned = aligned;
            Cluster::new(Arc::clone(&team), conditions, 0)
        };
        let clusters = [cluster(false)?, cluster(true)?];
        // With no file to edit, a reload brings only other names for the supervisors' states.
        let mut edited = Team::clone(&team);
        for (id, robot) in team.robots() {
            let renamed = robot
                .supervisor()
                .cloned()
                .map(|it| it.with_names(|it| format!("edited {}", it.index())));
            renamed
                .into_iter()
                .for_each(|it| edited.set_supervisor(id, it));
        }
        Ok(Self {
            editions: [Arc::clone(&team), Arc::new(edited)],
            team,
            clusters,
        })
    }

    /// Prepares for a random team whose nominal verdicts hold, and gives the text of its file too.
    pub fn of_random_team(seed: u64) -> (Self, String) {
        let (text, team) = random_team::sound_team(seed);
        let mut stress =
            Self::try_new(Arc::new(team)).expect("its supervisors have been synthesised");
        if let Some(edited) = random_team::edited(&text, seed) {
            stress.editions[1] = Arc::new(edited);
        }
        (stress, text)
    }

    /// The team that it runs.
    pub fn team(&self) -> &Team {
        &self.team
    }

    /// One run.
    pub fn run(&self, seed: u64) -> Trial {
        let mut stage = self.stage(seed);
        play(&mut stage);
        let referee = &stage.robots.referee;
        stage.reached.extend(
            stage
                .outcomes
                .contains(&Outcome::Undecided)
                .then_some(TroubleKind::SearchLimit),
        );
        let (has_set_aside, has_spared) = referee.has_seen_plans();
        (stage.reached).extend(has_set_aside.then_some(TroubleKind::PlannedAround));
        (stage.reached).extend(has_spared.then_some(TroubleKind::PartialHold));
        // A robot that a reload has added has no name in the team that the run began with.
        let (mut notes, nodes) = (stage.cluster.take_notes(), cluster::nodes(&self.team));
        notes.retain(|it| nodes.contains(&it.1));
        Trial {
            seed,
            outcome: referee.status().outcome,
            finished: referee.truth.is_marked() && referee.truth.broken_spec().is_none(),
            history: referee::translated(
                Translation::new(stage.team, &self.team),
                referee.truth.history(),
            ),
            violations: Vec::from_iter(referee.broken_invariant().map(str::to_owned)),
            notes,
            troubles: stage.reached.into_iter().map(TroubleKind::name).collect(),
            outcomes: stage.outcomes.into_iter().collect(),
        }
    }

    fn stage(&self, seed: u64) -> Stage<'_> {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let mut cluster = self.clusters[(seed % 2) as usize].clone();
        cluster.rng = Pcg64Mcg::from_rng(&mut rng);
        Stage {
            team: &self.team,
            editions: &self.editions,
            now: Duration::ZERO,
            robots: Robots::new(&self.team, cluster.conditions.timing),
            floor: Floor::new(&self.team),
            cluster,
            rng,
            failures: 0.0,
            promises: Promises::default(),
            misjudged: false,
            standing_since: Duration::ZERO,
            reached: BTreeSet::new(),
            outcomes: BTreeSet::new(),
        }
    }
}

/// The nodes and the robots of a run under way.
#[derive(Clone)]
struct Stage<'a> {
    /// The one of the `editions` that is in service.
    team: &'a Team,
    editions: &'a [Arc<Team>; 2],
    now: Duration,
    cluster: Cluster,
    robots: Robots,
    floor: Floor,
    rng: Pcg64Mcg,
    /// The chance that a grant fails.
    failures: f64,
    promises: Promises,
    /// Whether a plant has outlasted its own deadline. It is rightly misjudged, and the run is over.
    misjudged: bool,
    /// Since when every robot has stood still for an operator who means to start over.
    standing_since: Duration,
    reached: BTreeSet<TroubleKind>,
    outcomes: BTreeSet<Outcome>,
}

impl Stage<'_> {
    fn is_over(&self) -> bool {
        self.misjudged || self.robots.referee.broken_invariant().is_some()
    }

    /// Runs the nodes up to now, and shows the referee and the drivers what they have sent.
    fn observe(&mut self) {
        for (at, observation) in self.cluster.advance(self.now) {
            match observation {
                _ if self.is_over() => return,
                Observation::Published(process, packets) => {
                    self.misjudged |= packets.iter().any(|packet| {
                        matches!(&packet.message, Message::Diagnosis(robot, it)
                            if it.overdue.is_some() && self.promises.is_broken(*robot))
                    });
                    self.robots.referee.published(at, process, &packets);
                    self.follow_supervisor(process.twin, &packets);
                    self.robots.take_decisions(at);
                    self.outcomes.insert(self.robots.referee.status().outcome);
                }
                Observation::Delivered(robot, packet) => {
                    let fails = self.rng.random_bool(self.failures);
                    let failed = self.robots.deliver(at, robot, &packet, fails);
                    self.reached
                        .extend(failed.then_some(TroubleKind::FailedGrant));
                }
            }
        }
        self.judge_traffic();
    }

    /// Judges the end of a run: `cut_short` if the mission was still going on.
    fn conclude(&mut self, cut_short: bool) {
        if !self.has_runaway_trip() {
            self.robots.referee.conclude(self.now, cut_short);
            self.judge_goals();
        }
    }

    /// The longest deadline of a robot that has missed a reading, and the wait for a way on a site.
    fn longest_wait(&self) -> Duration {
        let truth = &self.robots.referee.truth;
        let deprived = self
            .team
            .robots()
            .filter(|(id, _)| !truth.body(*id).felt.silent.is_empty());
        let deadlines = deprived.flat_map(|(_, robot)| robot.deadlines().values().copied());
        let traffic = self.team.site().map_or(Duration::ZERO, |_| SITE_PATIENCE);
        deadlines.max().unwrap_or_default().min(LONGEST_WAIT) + traffic
    }
}

/// Plays a run until the team has come to rest after its trouble, or an invariant is broken.
fn play(stage: &mut Stage) {
    let team = stage.team;
    let mut schedule = Schedule::random(stage);
    let mut behaviour = Behaviour::random(team, &mut stage.rng);
    let mut faults = FaultSchedule::random(&stage.robots.referee.truth, &mut stage.rng);
    let mut operator = Operator::default();
    let (mut last_change, mut last_progress, mut calm_changes) = (Duration::ZERO, [0; 3], 0);
    loop {
        stage.now += TICK;
        stage.failures = behaviour.failures;
        stage.observe();
        if stage.is_over() {
            return;
        }
        let old = stage.team;
        if operator.end_reload(stage) {
            let to = Translation::new(old, stage.team);
            behaviour.reload(stage.team);
            faults.reload(to);
        }
        let team = stage.team;
        let long = calm_changes >= EVENTS_PER_ROBOT * team.robots().len();
        behaviour.tidy(team, &mut stage.robots, !long);
        schedule.apply(stage, &mut operator, &faults);
        operator.attend(stage, &faults);
        let (calm, truth) = (schedule.is_over(), &stage.robots.referee.truth);
        if calm {
            behaviour.calm_down();
        }
        let done = calm && (long || truth.is_marked() && faults.is_over());
        if !done {
            faults.strike(stage);
            behaviour.act(stage);
        }
        let moves = stage.floor.moves;
        if team.site().is_some() {
            stage.run_traffic(0.3);
            if !calm && stage.rng.random_bool(0.03) {
                stage.give_goal();
            }
            if stage.robots.referee.calm_since.is_none() && stage.rng.random_bool(0.005) {
                stage.close_any();
            }
        }
        if (moves + 1..MAX_MOVES).contains(&stage.floor.moves) {
            last_change = stage.now;
        }
        behaviour.tidy(team, &mut stage.robots, !done);
        for message in stage.robots.poll(stage.now) {
            stage.cluster.send(message);
        }
        stage.observe();
        stage.promises.update(stage.now, team, &stage.robots);

        let referee = &stage.robots.referee;
        let bounded = |count: usize| count.min(EVENTS_PER_ROBOT);
        let progress = [
            referee.truth.total() + referee.truth.history().0.len(),
            bounded(referee.timeouts()),
            bounded(operator.calls),
        ];
        if !calm || progress != last_progress {
            calm_changes += usize::from(calm);
            (last_change, last_progress) = (stage.now, progress);
        }
        let idle = stage.now >= last_change + PATIENCE + stage.longest_wait();
        let quiet = team.robots().all(|(id, _)| stage.robots.is_quiet(id));
        let at_rest = done
            && quiet
            && !operator.starting_over
            && referee.is_at_rest()
            && !stage.has_traffic();
        if !stage.is_over() && (at_rest || idle && (done || !faults.hurry())) {
            return stage.conclude(long);
        }
    }
}
