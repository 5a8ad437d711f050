//! `regroup stress`: the real state machines under random faults and trouble.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{anyhow, ensure};
use indicatif::ProgressBar;
use rayon::prelude::*;
use regroup_automata::Budget;
use regroup_control::{Outcome, Step, Team, coordination};
use regroup_sim::stress::{Stress, Trial};
use serde_json::{Value, json};

use crate::output::{self, Output, Status};

/// Runs are made this many at a time, which bounds the memory that they take.
const BATCH: u64 = 256;

/// With `--random`, this many seeds in a row share a team.
const RUNS_PER_TEAM: u64 = 16;

/// With `--random`, this many runs or more must reach every kind of trouble and every outcome.
const COVERING_RUNS: u64 = 1000;

/// JSON holds every run's history, so it is limited to this many.
const MAX_JSON_RUNS: u64 = 1_000_000;

/// Failures beyond this many are only counted.
const FAILURES_SHOWN: u64 = 5;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Run a team's nodes under random faults, network trouble, restarts and operators' acts
    Stress {
        /// The team file
        #[arg(required_unless_present = "random")]
        team: Option<PathBuf>,
        /// Run random teams, to test Regroup itself
        #[arg(long, conflicts_with = "team")]
        random: bool,
        /// How many runs; a single one tells what every node did
        #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
        runs: u64,
        /// The seed of the first run; each further run takes the next number
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
}

/// A team to run, and the text of its file if it is a random one.
type Subject = Arc<(Stress, Option<String>)>;

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Stress {
            team,
            random,
            runs,
            seed,
        } = self;
        ensure!(
            !output.json || runs <= MAX_JSON_RUNS,
            "--json lists every run, so it is limited to {MAX_JSON_RUNS}; split them with --seed"
        );
        let given = team.map(load).transpose()?;
        let (mut tally, mut listed) = (Tally::default(), Vec::new());
        let progress = ProgressBar::new(runs);
        for first in (0..runs).step_by(BATCH as usize) {
            let batch = first..runs.min(first.saturating_add(BATCH));
            let seeds = Vec::from_iter(batch.map(|index| seed.wrapping_add(index)));
            for (subject, trial) in run_all(given.as_ref(), &seeds) {
                tally.add(&trial);
                if runs == 1 || !trial.violations.is_empty() && tally.failed <= FAILURES_SHOWN {
                    progress.suspend(|| tell(&subject, &trial, runs == 1, output));
                }
                listed.extend(output.json.then(|| {
                    json!({
                        "seed": trial.seed,
                        "history": trial.history.text(subject.0.team()),
                        "outcome": trial.outcome,
                        "finished": trial.finished,
                        "violations": trial.violations,
                    })
                }));
            }
            progress.inc(seeds.len() as u64);
        }
        progress.finish_and_clear();
        tally.tell(runs, output);
        let missed = Vec::from_iter(tally.reached().filter(|it| it.1 == 0).map(|it| it.0));
        let uncovered = random && runs >= COVERING_RUNS && !missed.is_empty();
        if uncovered {
            output.say(format!("FAILED: no run reached {}", missed.join("; ")));
        }
        output.object(|| json!({ "runs": listed, "reached": Value::from_iter(tally.reached()) }));
        Ok(Status::from(tally.failed == 0 && !uncovered))
    }
}

fn load(path: PathBuf) -> anyhow::Result<Subject> {
    let mut team = Team::load(path)?;
    coordination::supervise(&mut team, &output::budget(Budget::DEFAULT_STATES, None))?;
    let stress = Stress::try_new(Arc::new(team)).map_err(|why| anyhow!(why))?;
    Ok(Arc::new((stress, None)))
}

/// Runs `seeds` on every core, on the given team or else on random ones, and keeps their order.
fn run_all(given: Option<&Subject>, seeds: &[u64]) -> Vec<(Subject, Trial)> {
    let shares = seeds.par_chunk_by(|a, b| a / RUNS_PER_TEAM == b / RUNS_PER_TEAM);
    let trials = shares.flat_map_iter(|share| {
        let subject = given.cloned().unwrap_or_else(|| {
            let (stress, text) = Stress::of_random_team(share[0] / RUNS_PER_TEAM);
            Arc::new((stress, Some(text)))
        });
        share
            .iter()
            .map(move |&seed| (Arc::clone(&subject), subject.0.run(seed)))
    });
    trials.collect()
}

fn tell(subject: &Subject, trial: &Trial, in_full: bool, output: Output) {
    let team = subject.0.team();
    if let Some(text) = subject.1.as_ref().filter(|_| in_full) {
        output.say(format!("team: {text}"));
    }
    for (at, node, note) in trial.notes.iter().filter(|_| in_full) {
        let (at, node) = (at.as_secs_f64(), node.describe(team));
        output.say(format!("{at:7.3} s  {node}: {}", note.text));
    }
    output.say(format!("seed {}: {}", trial.seed, trial.history.text(team)));
    for violation in &trial.violations {
        output.say(format!("  VIOLATION: {violation}"));
    }
    if !in_full {
        output.say(format!("  to see it again: --runs 1 --seed {}", trial.seed));
    }
}

#[derive(Default)]
struct Tally {
    failed: u64,
    finished: u64,
    with_faults: u64,
    last_outcomes: BTreeMap<Outcome, u64>,
    /// By the name of a kind of trouble or of an outcome, the runs that reached it.
    reached: BTreeMap<&'static str, u64>,
}

impl Tally {
    fn add(&mut self, trial: &Trial) {
        let mut steps = trial.history.0.iter();
        self.with_faults += u64::from(steps.any(|step| matches!(step, Step::Fault(_))));
        self.failed += u64::from(!trial.violations.is_empty());
        self.finished += u64::from(trial.finished);
        *self.last_outcomes.entry(trial.outcome).or_default() += 1;
        let outcomes = trial.outcomes.iter().map(|outcome| outcome.name());
        for name in trial.troubles.iter().copied().chain(outcomes) {
            *self.reached.entry(name).or_default() += 1;
        }
    }

    /// Every kind of trouble and every outcome, with the number of runs that reached it.
    fn reached(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let names = Stress::TROUBLES
            .iter()
            .copied()
            .chain(Outcome::ALL.map(Outcome::name));
        names.map(|name| (name, self.reached.get(name).copied().unwrap_or(0)))
    }

    fn tell(&self, runs: u64, output: Output) {
        output.say("runs that reached each kind of trouble and each outcome:");
        for (name, count) in self.reached() {
            output.say(format!("{count:>9}  {name}"));
        }
        let Self {
            failed,
            finished,
            with_faults,
            ..
        } = self;
        let outcomes = self
            .last_outcomes
            .iter()
            .map(|(outcome, count)| format!("{count} {outcome}"));
        output.say(format!(
            "runs: {runs}, of which {with_faults} had faults and {finished} finished"
        ));
        output.say(format!(
            "last outcomes: {}",
            Vec::from_iter(outcomes).join(", ")
        ));
        output.say(format!("runs with a violation: {failed}"));
    }
}
