//! The `coordinator` node: holds the team, has a plan made on another thread, and hands it out.

use std::ops::ControlFlow;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use r2r::regroup_msgs::srv::Replan;
use r2r::std_srvs::srv::Trigger;
use regroup_automata::Budget;
use regroup_control::runtime::wire::Message;
use regroup_control::runtime::{Coordinator, Machine, Operation, Planned};
use regroup_view::View;
use tokio::task::JoinSet;

use super::members::Members;
use super::process::stopping;
use super::runner::Runner;
use super::setup::{Invocation, Setup, random_id};
use super::tap::conclude;
use super::topic::{REPLAN, Topic};
use super::web;

const PLAN_TIMEOUT: Duration = Duration::from_secs(30);

/// Several, so that a long search delays neither another group's nor the one that overtakes it.
const MOST_SEARCHES: usize = 4;

/// How often a search is looked in on, since its end cannot wake r2r.
const GLANCE: Duration = Duration::from_millis(1);

/// The operator's services.
const OPERATIONS: [(&str, Operation); 3] = [
    ("regroup/hold", Operation::Hold),
    ("regroup/resume", Operation::Resume),
    ("regroup/start_over", Operation::StartOver),
];

pub(super) fn run() -> Result<ExitCode> {
    let mut setup = Setup::new(Invocation::of_team("coordinator")?)?;
    let parameters = &mut setup.invocation.parameters;
    let timeout = parameters.seconds("plan_timeout", PLAN_TIMEOUT)?;
    let port = web::port(parameters, false)?;
    let (team, timing, max_states) = (setup.team.clone(), setup.timing, setup.max_states);
    let (mut link, store, start) = setup.open()?;
    link.announce(Topic::Status)?;
    // Its own status too, to notice a second coordinator.
    link.listen(Topic::Status)?;
    let mut members = Members::join(&mut link, timing)?;
    for (robot, _) in team.robots() {
        link.announce(Topic::Orders(robot))?;
        link.listen(Topic::Report(robot))?;
        if port.is_some() {
            link.listen(Topic::Enabled(robot))?;
            link.listen(Topic::Diagnosis(robot))?;
        }
    }
    let mut requests = link.serve::<Replan::Service>(REPLAN)?;
    let operations = OPERATIONS
        .iter()
        .map(|(name, ..)| link.serve::<Trigger::Service>(name));
    let mut operations = operations.collect::<Result<Vec<_>>>()?;

    let machine = Coordinator::new(team.clone(), timing, start).with_run_id(random_id());
    let mut runner = Runner::new(machine, link, store)?;
    if let Some(port) = port {
        let view = runner.view.insert(View::of_team(team));
        let said = web::serve(|port| view.serve(port), port);
        tracing::info!("{said}");
    }
    let mut searches = JoinSet::<Planned>::new();
    while !stopping() {
        runner.receive(if searches.is_empty() {
            Duration::MAX
        } else {
            GLANCE
        });
        members.check(&mut runner);
        for call in &mut requests {
            let answer = request(&mut runner, &call.message);
            conclude!(call, Replan::Response, answer);
        }
        for (calls, (_, operation)) in operations.iter_mut().zip(OPERATIONS) {
            for call in calls {
                let (machine, now) = runner.tell();
                let done = machine
                    .operate(now, operation)
                    .map_err(|why| why.to_string());
                runner.act()?;
                conclude!(call, Trigger::Response, done);
            }
        }
        while let Some(ended) = searches.try_join_next() {
            let planned = ended.context("the search for a plan failed")?;
            runner.tell().0.planned(planned);
        }
        runner.act()?;
        while searches.len() < MOST_SEARCHES
            && let Some(job) = runner.machine().take_job()
        {
            searches.spawn_blocking(move || job.run(&budget(max_states, timeout)));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn request(runner: &mut Runner<Coordinator>, call: &Replan::Request) -> Result<String, String> {
    let request = runner.link.codec().decode_request(call)?;
    let (machine, now) = runner.tell();
    machine.handle(now, &request);
    match request {
        Message::Foreign(_) => Err("the coordinator has another team file".into()),
        _ => Ok("noted".into()),
    }
}

/// On the wall clock: a search costs real time, whatever the simulated time does.
fn budget(max_states: usize, timeout: Duration) -> Budget {
    let deadline = Instant::now() + timeout;
    Budget::new(max_states).watched(move |_| {
        if stopping() || Instant::now() > deadline {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    })
}
