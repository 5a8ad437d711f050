//! The `supervisor` node: tells one robot what it may do.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use r2r::ServiceRequest;
use r2r::regroup_msgs::srv::{Locate, Repair};
use regroup_automata::model::listed;
use regroup_automata::yaml::suggest;
use regroup_automata::{EventSet, StateId};
use regroup_control::runtime::Supervisor;
use regroup_control::{RobotId, Team};

use super::convert::unknown;
use super::members::Members;
use super::process::stopping;
use super::runner::Runner;
use super::setup::{Invocation, Setup, random_id};
use super::tap::conclude;
use super::topic::Topic;

/// How long it listens for the other nodes before it runs without them.
const DISCOVERY_TIME: Duration = Duration::from_secs(2);

pub(super) fn run() -> Result<ExitCode> {
    let (invocation, name) = Invocation::of_robot("supervisor")?;
    let mut setup = Setup::new(invocation)?;
    let (robot, team, timing) = (setup.robot(&name)?, setup.team.clone(), setup.timing);
    let automatic = setup.invocation.parameters.names("automatic")?;
    let automatic = own_commands(&team, robot, &automatic)
        .map_err(|why| anyhow!("in the parameter `automatic`: {why}"))?;
    let discovery = setup
        .invocation
        .parameters
        .seconds("discovery_time", DISCOVERY_TIME)?;
    let (mut link, store, start) = setup.open()?;
    let machine = Supervisor::try_new(team.clone(), robot, timing, automatic, start);
    let mut machine = machine
        .map_err(|why| anyhow!(why))?
        .with_run_id(random_id());
    machine.await_team(true);

    for topic in [Topic::Enabled, Topic::Commands, Topic::Votes, Topic::Report] {
        link.announce(topic(robot))?;
    }
    link.announce_requests()?;
    // Its own votes too, to notice a second supervisor of this robot on another machine.
    for topic in [Topic::Events, Topic::Diagnosis, Topic::Orders, Topic::Votes] {
        link.listen(topic(robot))?;
    }
    for peer in team.peers(robot) {
        link.listen(Topic::Votes(peer))?;
    }
    let mut locations = link.serve(&format!("{name}/locate"))?;
    let mut repairs = link.serve(&format!("{name}/repair"))?;

    let mut members = Members::join(&mut link, timing)?;

    let mut runner = Runner::new(machine, link, store)?;
    // Discovery takes real time, whatever the simulated time does.
    let (mut discovered, mut had_driver) = (Some(Instant::now() + discovery), true);
    let mut serve = || {
        while !stopping() {
            runner.receive(Duration::MAX);
            members.check(&mut runner);
            if discovered.take_if(|at| *at <= Instant::now()).is_some() {
                runner.tell().0.await_team(false);
            }
            let has_driver = runner.link.has_driver(robot);
            if std::mem::replace(&mut had_driver, has_driver) != has_driver {
                runner.tell().0.connect_driver(has_driver);
            }
            locations.try_for_each(|call| locate(&mut runner, robot, call))?;
            repairs.try_for_each(|call| repair(&mut runner, robot, call))?;
            runner.act()?;
        }
        Ok(ExitCode::SUCCESS)
    };
    let ended = serve();
    let farewell = runner.machine().farewell();
    runner.link.send(&farewell.into());
    ended
}

/// The robot's commands among `names`. Its teammates' are skipped, so that all can share one list.
fn own_commands(team: &Team, robot: RobotId, names: &[String]) -> Result<EventSet, String> {
    let mut commands = EventSet::default();
    for name in names {
        let event = team.event_named(name)?;
        if !team.is_command(event) {
            return Err(format!("`{name}` is a reading, not a command"));
        }
        commands.insert(event);
    }
    Ok(commands.intersection(team.robot(robot).commands()))
}

fn locate(
    runner: &mut Runner<Supervisor>,
    robot: RobotId,
    call: ServiceRequest<Locate::Service>,
) -> Result<()> {
    let team = runner.link.codec().team().clone();
    let plant = team.robot(robot).plant();
    let states = call.message.states.iter().map(|name| {
        plant.state_named(name).ok_or_else(|| {
            let names = || plant.states().map(|state| plant.state_name(state));
            // To offer just one would be to guess the state of the other components.
            let hint = match listed(names().filter(|it| it.split('|').any(|part| part == name))) {
                none if none.is_empty() => suggest(name, names()),
                some => format!("; name the state of each of its automata, as in {some}"),
            };
            unknown(name, "a state of the plant") + &hint
        })
    });
    let (machine, now) = runner.tell();
    let states: Result<Vec<StateId>, _> = states.collect();
    let done = states.and_then(|states| {
        machine
            .try_locate(now, &states)
            .map_err(|why| why.to_string())
    });
    runner.act()?;
    conclude!(
        call,
        Locate::Response,
        done.map(|()| {
            "the team will plan from there; regroup/status says if a partner must be located too"
                .into()
        })
    );
    Ok(())
}

fn repair(
    runner: &mut Runner<Supervisor>,
    robot: RobotId,
    call: ServiceRequest<Repair::Service>,
) -> Result<()> {
    let Repair::Request { kind, event } = &call.message;
    let fault = runner.link.codec().fault(robot, kind, event);
    let (machine, now) = runner.tell();
    let done = fault.and_then(|fault| {
        machine
            .try_repair(now, fault.kind, fault.event)
            .map_err(|why| why.to_string())
    });
    runner.act()?;
    conclude!(
        call,
        Repair::Response,
        done.map(|()| "the team will plan without that fault".into())
    );
    Ok(())
}
