//! The `bridge` node: connects one robot's own topics and services to its supervisor.
//!
//! - `inputs` subscribes to readings, and `outputs` carries out commands.
//! - `brakes` is the lock and the velocity gate.
//! - `survey` reports topics that cannot connect.

mod brakes;
mod inputs;
mod outputs;
mod survey;

use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, anyhow};
use regroup_automata::yaml::Document;
use regroup_control::bridge::{Bridge, BridgeFile, Wiring};

use super::link::Link;
use super::process::stopping;
use super::runner::Runner;
use super::setup::{self, Invocation, Setup};
use super::topic::Topic;
use brakes::Brakes;
use inputs::Inputs;
use outputs::Outputs;
use survey::Survey;

pub(super) fn run() -> Result<ExitCode> {
    let (mut invocation, name) = Invocation::of_robot("bridge")?;
    let parameters = &mut invocation.parameters;
    let (timing, budget) = (setup::timing(parameters)?, setup::budget(parameters)?);
    let document = Document::read(Path::new(&parameters.text("bridge", None)?))?;
    let file = BridgeFile::from_document(&document, &budget)?;
    let wiring = file.robot_named(&name).map_err(|why| anyhow!(why))?.clone();
    let team = setup::supervised(file.team, &budget)?;
    let setup = Setup {
        invocation,
        team: team.clone(),
        timing,
        max_states: budget.states(),
    };
    let (mut link, store, start) = setup.open()?;

    let mut robot = Robot::connect(&mut link, &name, &wiring)?;
    link.announce(Topic::Events(wiring.robot))?;
    for topic in [Topic::Enabled, Topic::Commands, Topic::Report] {
        link.listen(topic(wiring.robot))?;
    }
    let mut runner = Runner::new(Bridge::new(team, wiring, timing, start), link, store)?;
    let ended = robot.serve(&mut runner);
    robot.brakes.stop(&runner.link);
    ended.map(|()| ExitCode::SUCCESS)
}

/// The robot's side of the bridge.
struct Robot {
    inputs: Inputs,
    outputs: Outputs,
    brakes: Brakes,
    survey: Survey,
}

impl Robot {
    fn connect(link: &mut Link, name: &str, wiring: &Wiring) -> Result<Self> {
        let namespace = Namespace(link.node().namespace()?);
        Ok(Self {
            brakes: Brakes::new(link, &namespace, wiring)?,
            inputs: Inputs::new(link, &namespace, &wiring.inputs)?,
            outputs: Outputs::new(link, &namespace, &wiring.commands)?,
            survey: Survey::new(link, name)?,
        })
    }

    fn serve(&mut self, runner: &mut Runner<Bridge>) -> Result<()> {
        while !stopping() {
            runner.receive(Duration::MAX);
            let ticking = !runner.link.clock().is_waiting();
            runner.machine().connect_clock(ticking);
            self.inputs.drain(runner);
            self.outputs.check(runner);
            (self.survey).look(runner, &self.inputs, &self.outputs, &self.brakes);
            runner.act()?;
            self.brakes.apply(runner);
            self.outputs.carry_out(runner);
        }
        runner.tell().0.leave();
        runner.act()
    }
}

/// The node's own namespace, in which the file's relative names are.
struct Namespace(String);

impl Namespace {
    fn resolve(&self, name: &str) -> String {
        match name.starts_with('/') {
            true => name.to_owned(),
            false => format!("{}/{name}", self.0.trim_end_matches('/')),
        }
    }
}
