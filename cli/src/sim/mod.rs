//! `regroup sim`: a scenario in one process, on simulated time.

use std::num::NonZeroU64;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::anyhow;
use indicatif::ProgressBar;
use regroup_automata::Budget;
use regroup_sim::view::View;
use regroup_sim::{Report, Run, Scenario};
use serde_json::json;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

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
    /// Watch and steer the run in a browser, until Ctrl-C
    #[arg(long, conflicts_with = "runs")]
    web: bool,
    /// The page's port, on loopback [default: any that is free]
    #[arg(long, value_name = "N", requires = "web")]
    port: Option<u16>,
    /// Save the run as one HTML file
    #[arg(long, value_name = "FILE", conflicts_with = "runs")]
    html: Option<PathBuf>,
}

impl Command {
    pub fn run(self, output: Output) -> anyhow::Result<Status> {
        let Self::Sim(arguments) = self;
        let mut scenario =
            Scenario::load(crate::installed::file_or_scenario(&arguments.scenario)?)?;
        let supervised = scenario.try_supervise(&Budget::default());
        supervised.map_err(|why| anyhow!("{}: {why}", scenario.team_path().display()))?;
        let seed = arguments.seed.unwrap_or(scenario.seed());
        if !scenario.about().is_empty() {
            output.say(format_args!("{}\n", scenario.about()));
        }
        let report = match arguments.runs {
            Some(runs) => sweep(&scenario, seed, runs.get(), output)?,
            None => {
                let report = if arguments.web || arguments.html.is_some() {
                    watch(&scenario, seed, &arguments, output)?
                } else {
                    start(&scenario, seed)?.finish(|line| output.say(line))
                };
                output.say(format_args!("\n{report}"));
                output.object(|| json!(report));
                report
            }
        };
        Ok(report.passed.into())
    }
}

fn start(scenario: &Scenario, seed: u64) -> anyhow::Result<Run> {
    Run::try_new(scenario, seed).map_err(|why| anyhow!("{}: {why}", scenario.team_path().display()))
}

/// Runs with the live view, to serve it, to save it, or both.
fn watch(
    scenario: &Scenario,
    seed: u64,
    arguments: &Arguments,
    output: Output,
) -> anyhow::Result<Report> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        // The first ends the run, so that it is still saved. A second does not wait for that.
        flag::register_conditional_default(signal, Arc::clone(&stop))?;
        flag::register(signal, Arc::clone(&stop))?;
    }
    let mut view = View::of_scenario(scenario, Some(1.0));
    if arguments.web {
        let address = view.serve(arguments.port.unwrap_or(0))?;
        crate::output::remark(format_args!(
            "Open {address} to start the run. Ctrl-C ends it."
        ));
    }
    let report = view.play(|| start(scenario, seed), &stop, |line| output.say(line))?;
    if let Some(path) = &arguments.html {
        view.save(path)?;
    }
    Ok(report)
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
