//! `regroup stress`: the real state machines under random faults and network trouble.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;

use anyhow::{anyhow, ensure};
use indicatif::ProgressBar;
use regroup_automata::Budget;
use regroup_control::{Step, Team, coordination};
use regroup_sim::stress::{Stress, Trial};
use serde_json::json;

use crate::output::{self, Output, Status};

/// Runs are made this many at a time, which bounds the memory that they take.
const BATCH: u64 = 256;

/// JSON holds every run's history, so it is limited to this many.
const MAX_JSON_RUNS: u64 = 1_000_000;

/// Failures beyond this many are only counted.
const FAILURES_SHOWN: u64 = 5;

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Run a team's nodes under random faults, network trouble and restarts, with no world
    Stress {
        /// The team file
        team: PathBuf,
        /// How many runs; a single one tells what every node did
        #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..))]
        runs: u64,
        /// The seed of the first run; each further run takes the next number
        #[arg(long, default_value_t = 0)]
        seed: u64,
    },
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Stress { team, runs, seed } = self;
        ensure!(
            !output.json || runs <= MAX_JSON_RUNS,
            "--json lists every run, so it is limited to {MAX_JSON_RUNS}; split them with --seed"
        );
        let mut team = Team::load(team)?;
        coordination::supervise(&mut team, &output::budget(Budget::DEFAULT_STATES, None))?;
        let team = Arc::new(team);
        let stress = Stress::new(Arc::clone(&team)).map_err(|why| anyhow!(why))?;

        let (mut tally, mut listed) = (Tally::default(), Vec::new());
        let progress = ProgressBar::new(runs);
        for first in (0..runs).step_by(BATCH as usize) {
            let batch = first..runs.min(first.saturating_add(BATCH));
            let seeds: Vec<_> = batch.map(|index| seed.wrapping_add(index)).collect();
            for trial in run_all(&stress, &seeds) {
                tally.add(&trial);
                if runs == 1 || !trial.violations.is_empty() && tally.failed <= FAILURES_SHOWN {
                    progress.suspend(|| tell(&team, &trial, runs == 1, output));
                }
                listed.extend(output.json.then(|| {
                    json!({
                        "seed": trial.seed,
                        "history": trial.history.text(&team),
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
        output.object(|| json!({ "runs": listed }));
        Ok(Status::from(tally.failed == 0))
    }
}

/// Runs `seeds` on every core, and returns the results in their order.
fn run_all(stress: &Stress, seeds: &[u64]) -> Vec<Trial> {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    thread::scope(|scope| {
        let shares = seeds.chunks(seeds.len().div_ceil(cores));
        let work = |share: &[u64]| {
            share
                .iter()
                .map(|&seed| stress.run(seed))
                .collect::<Vec<_>>()
        };
        let workers: Vec<_> = shares
            .map(|share| scope.spawn(move || work(share)))
            .collect();
        let results = workers.into_iter().map(|worker| worker.join());
        results
            .flat_map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

fn tell(team: &Team, trial: &Trial, in_full: bool, output: Output) {
    for (at, node, note) in trial.notes.iter().filter(|_| in_full) {
        output.say(format!(
            "{:7.3} s  {}: {}",
            at.as_secs_f64(),
            node.describe(team),
            note.text
        ));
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
    outcomes: BTreeMap<regroup_control::Outcome, u64>,
}

impl Tally {
    fn add(&mut self, trial: &Trial) {
        let mut steps = trial.history.0.iter();
        self.with_faults += u64::from(steps.any(|step| matches!(step, Step::Fault(_))));
        self.failed += u64::from(!trial.violations.is_empty());
        self.finished += u64::from(trial.finished);
        *self.outcomes.entry(trial.outcome).or_default() += 1;
    }

    fn tell(&self, runs: u64, output: Output) {
        let Self {
            failed,
            finished,
            with_faults,
            ..
        } = self;
        let outcomes = self
            .outcomes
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
