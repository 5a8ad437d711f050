//! The `diagnoser` node: watches one robot's deadlines, and names its faults.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use regroup_control::runtime::Diagnoser;

use super::process::stopping;
use super::runner::Runner;
use super::setup::{Invocation, Setup, random_id};
use super::topic::Topic;

pub(super) fn run() -> Result<ExitCode> {
    let (invocation, name) = Invocation::of_robot("diagnoser")?;
    let setup = Setup::new(invocation)?;
    let (robot, team, timing) = (setup.robot(&name)?, setup.team.clone(), setup.timing);
    let (mut link, store, start) = setup.open()?;
    link.announce(Topic::Diagnosis(robot))?;
    link.announce(Topic::Faults(robot))?;
    link.listen(Topic::Report(robot))?;

    let machine = Diagnoser::new(team, robot, timing, start).with_run_id(random_id());
    let mut runner = Runner::new(machine, link, store)?;
    while !stopping() {
        runner.receive(Duration::MAX);
        runner.act()?;
    }
    Ok(ExitCode::SUCCESS)
}
