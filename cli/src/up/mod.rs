//! `regroup up`: starts a team's ROS 2 nodes, and looks after them, without `ros2 launch`.
//!
//! - `processes` lists the nodes, and `fleet` runs them.
//! - `domain` chooses where they meet, and `snapshot` copies the files that they read.

mod domain;
mod fleet;
mod processes;
mod snapshot;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail};
use regroup_sim::Report;
use serde_json::json;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use self::domain::Domain;
use self::fleet::{Fleet, News};
pub(crate) use self::processes::namespace;
use self::processes::{Process, Selection, Subject};
use self::snapshot::Snapshot;
use crate::output::{Output, Status};

#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Start the ROS 2 nodes of a team, or run a scenario on them
    Up(Up),
}

#[derive(Debug, clap::Args)]
pub struct Up {
    #[command(flatten)]
    selection: Selection,
    /// A ROS parameter file for every node
    #[arg(long, value_name = "FILE")]
    params_file: Option<PathBuf>,
    /// The least that the nodes log [default: info for a team, error for a scenario]
    #[arg(long, value_name = "LEVEL", value_parser = ["debug", "info", "warn", "error", "fatal"])]
    log_level: Option<String>,
    /// Only list the processes, as the launch files do
    #[arg(long)]
    list: bool,
}

impl Command {
    pub fn run(self, output: Output) -> Result<Status> {
        let Self::Up(mut up) = self;
        let subject = up.selection.load()?;
        if up.list {
            let processes = up.selection.processes(&subject)?;
            processes.iter().for_each(|process| output.say(&process.id));
            output.object(|| json!({ "processes": processes }));
            return Ok(Status::Yes);
        }
        up.start(&subject, output)
    }
}

impl Up {
    /// The processes, made to start from copies of their files and to reload from the originals.
    fn processes(&self, subject: &Subject, snapshot: &Snapshot) -> Result<Vec<Process>> {
        let mut processes = self.selection.processes(subject)?;
        for import in subject.team().imports() {
            snapshot.keep(import)?;
        }
        for process in &mut processes {
            for name in ["team", "bridge"] {
                let Some(file) = process.parameters.get_mut(name) else {
                    continue;
                };
                let copy = snapshot.keep(Path::new(file.as_str().unwrap_or_default()))?;
                let original = std::mem::replace(file, json!(copy));
                if name == "bridge" || process.executable == "coordinator" {
                    process.parameters.entry("reload_from").or_insert(original);
                }
            }
        }
        Ok(processes)
    }

    fn start(mut self, subject: &Subject, output: Output) -> Result<Status> {
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, Arc::clone(&interrupted))?;
        }
        let scratch = tempfile::Builder::new().prefix("regroup-").tempdir();
        let scratch = scratch.context("cannot make a temporary folder")?;
        self.selection
            .journal
            .get_or_insert_with(|| scratch.path().to_owned());
        let snapshot = Snapshot(scratch.path().join("files"));
        let processes = self.processes(subject, &snapshot)?;
        let params_file = self
            .params_file
            .as_ref()
            .map(|it| snapshot.keep(it))
            .transpose()?;
        let count = processes.iter().filter(|it| !it.later).count();

        let simulated = matches!(subject, Subject::Scenario(_));
        let domain = Domain::choose(simulated, simulated && !self.selection.use_network, count)?;
        let level = self.log_level.as_deref();
        let level = level.unwrap_or(if simulated { "error" } else { "info" });
        let mut fleet = Fleet::new(params_file, level, &domain)?;
        if let Subject::Scenario(scenario) = subject
            && !scenario.about().is_empty()
        {
            output.say(scenario.about());
        }
        output.say(format_args!("Starting {count} ROS 2 nodes on {domain}.\n"));
        fleet.add(processes)?;

        let mut report: Option<Report> = None;
        while fleet.is_running() {
            if report.is_some() || interrupted.load(Ordering::Relaxed) {
                fleet.stop_all();
            }
            match fleet.watch()? {
                Some(News::Story(line)) => output.say(line),
                Some(News::Kill(id)) => fleet.kill(&id),
                Some(News::Restart(id)) => fleet.start(&id)?,
                Some(News::Report(last)) => report = Some(*last),
                // A simulator asks for the nodes of the robots that join.
                Some(News::Reloaded) if !simulated => {
                    let snapshot = Snapshot(scratch.path().join("reloaded"));
                    let subject = self.selection.load();
                    match subject.and_then(|it| self.processes(&it, &snapshot)) {
                        Ok(processes) => fleet.add(processes)?,
                        Err(why) => crate::output::remark(format_args!(
                            "no nodes are started for the reloaded team: {why:#}"
                        )),
                    }
                }
                Some(News::Reloaded) | None => {}
            }
        }

        match report {
            Some(report) => {
                output.say(format_args!("\n{report}"));
                output.object(|| {
                    let mut object = json!(report);
                    object["exits"] = fleet.exits();
                    object
                });
                Ok(report.passed.into())
            }
            None if simulated => bail!("the simulator stopped before the run began"),
            None => {
                output.object(|| json!({ "team": subject.team().name(), "exits": fleet.exits() }));
                Ok(Status::Yes)
            }
        }
    }
}
