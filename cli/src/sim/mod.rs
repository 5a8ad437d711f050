//! `regroup sim`: a scenario in one process, on simulated time.

use std::num::NonZeroU64;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::anyhow;
use indicatif::ProgressBar;
use regroup_sim::{Report, Run, Scenario};
use serde_json::json;

use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Run a scenario in one process, on simulated time, and tell its story
    Sim(Arguments),
}

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The scenario file
    scenario: PathBuf,
    /// Varies the timing; the same seed repeats a run exactly [default: the scenario's]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Try this many seeds in a row, without the story, and stop at the first that fails
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU64>,
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Sim(arguments) = self;
        let scenario = Scenario::load(&arguments.scenario)?;
        let seed = arguments.seed.unwrap_or(scenario.seed());
        if !scenario.about().is_empty() {
            output.say(format_args!("{}\n", scenario.about()));
        }
        let report = match arguments.runs {
            Some(runs) => sweep(&scenario, seed, runs.get(), output)?,
            None => {
                let report = start(&scenario, seed)?.finish(|line| output.say(line));
                output.say(format_args!("\n{report}"));
                output.object(|| json!(report));
                report
            }
        };
        Ok(report.passed.into())
    }
}

fn start(scenario: &Scenario, seed: u64) -> anyhow::Result<Run> {
    Run::new(scenario, seed).map_err(|why| anyhow!("{}: {why}", scenario.team_path().display()))
}

/// Reports on the first run that fails, or else on the last.
fn sweep(scenario: &Scenario, first: u64, runs: u64, output: Output) -> anyhow::Result<Report> {
    let (began, progress) = (Instant::now(), ProgressBar::new(runs));
    let (mut done, mut simulated) = (0, 0.0);
    let report = loop {
        let report = start(scenario, first.wrapping_add(done))?.finish(drop);
        (done, simulated) = (done + 1, simulated + report.seconds);
        progress.inc(1);
        if done == runs || !report.passed {
            break report;
        }
    };
    progress.finish_and_clear();
    if report.passed {
        let factor = simulated / began.elapsed().as_secs_f64();
        output.say(format_args!(
            "Passed on seeds {first} to {}, at {factor:.0} times real time.",
            report.seed
        ));
    } else {
        output.say(format_args!(
            "{report}\nFor its story, run it alone with --seed {}.",
            report.seed
        ));
    }
    output.object(|| {
        let mut object = json!(report);
        object["runs"] = done.into();
        object
    });
    Ok(report)
}
