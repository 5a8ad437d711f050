//! The executables that run parts of robots: one part of one, all parts of one, or all of several.

use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use regroup_control::Team;
use regroup_control::bridge::BridgeFile;

use super::bridge::BridgePart;
use super::diagnoser::DiagnoserPart;
use super::host::{Host, Part};
use super::link::Link;
use super::setup::{self, Invocation};
use super::supervisor::{Options, SupervisorPart};
use crate::parameters::Parameters;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Supervisor,
    Diagnoser,
    Bridge,
}

impl Role {
    pub(super) const ALL: [Self; 3] = [Self::Supervisor, Self::Diagnoser, Self::Bridge];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Supervisor => "supervisor",
            Self::Diagnoser => "diagnoser",
            Self::Bridge => "bridge",
        }
    }
}

/// Makes a part, once the node has joined the graph.
type Builder = Box<dyn FnOnce(&mut Link) -> Result<Box<dyn Part>>>;

pub(super) fn run(mut invocation: Invocation, roles: &[Role]) -> Result<ExitCode> {
    let parameters = &mut invocation.parameters;
    let (timing, budget) = (setup::timing(parameters)?, setup::budget(parameters)?);
    let is_bridged = match roles {
        [only] => *only == Role::Bridge,
        _ => !parameters.text("bridge", Some(""))?.is_empty(),
    };
    let (team, mut wirings) = if is_bridged {
        let file = setup::bridge_file(parameters, &budget)?;
        if let ([Role::Bridge], Some(name)) = (roles, &invocation.robot) {
            file.robot_named(name).map_err(|why| anyhow!(why))?;
        }
        let BridgeFile { team, robots, .. } = file;
        (team, robots)
    } else {
        (setup::team_file(parameters, &budget)?, Vec::new())
    };
    let team = setup::supervised(team, &budget)?;
    let names = match &invocation.robot {
        Some(name) => vec![name.clone()],
        None => hosted(parameters, &team)?,
    };

    let mut builders = Vec::<(String, Builder)>::new();
    for (index, name) in names.iter().enumerate() {
        ensure!(
            !names[..index].contains(name),
            "the parameter `hosted` has `{name}` twice"
        );
        let robot = team.robot_named(name).map_err(|why| anyhow!(why))?;
        let namespace = match invocation.robot {
            Some(_) => invocation.address.namespace.clone(),
            None => format!(
                "{}/{}",
                invocation.address.namespace,
                crate::names::namespace(name)
            ),
        };
        for role in roles {
            let id = format!("{name}/{}", role.name());
            let builder: Builder = match role {
                Role::Supervisor => {
                    let mut options = Options::read(&mut invocation.parameters, &team, robot)?;
                    // Of several robots, each has its own section.
                    if invocation.robot.is_none() {
                        let arguments = &invocation.address.arguments;
                        let own = format!("{}/{}", invocation.address.namespace, arguments.name());
                        let nodes = [format!("{namespace}/supervisor"), own];
                        options =
                            Options::read(&mut Parameters::read(arguments, &nodes), &team, robot)?;
                    }
                    let journal = invocation.journal(&team, &id)?;
                    Box::new(move |link| {
                        Ok(Box::new(SupervisorPart::new(
                            link, robot, timing, options, journal,
                        )?))
                    })
                }
                Role::Diagnoser => {
                    let journal = invocation.journal(&team, &id)?;
                    Box::new(move |link| {
                        Ok(Box::new(DiagnoserPart::new(link, robot, timing, journal)?))
                    })
                }
                Role::Bridge => {
                    let Some(index) = wirings.iter().position(|it| it.robot == robot) else {
                        continue;
                    };
                    let (wiring, namespace) = (wirings.swap_remove(index), namespace.clone());
                    BridgePart::check(&wiring)?;
                    let journal = invocation.journal(&team, &id)?;
                    Box::new(move |link| {
                        Ok(Box::new(BridgePart::new(
                            link, namespace, wiring, timing, journal,
                        )?))
                    })
                }
            };
            builders.push((id, builder));
        }
    }

    let compares = roles.contains(&Role::Supervisor).then_some(timing);
    let mut host = Host::join(invocation, team, compares)?;
    for (id, builder) in builders {
        host.add((roles.len() > 1).then_some(&id), builder)?;
    }
    host.run()
}

/// The robots that the parameters `hosted`, `host_passive` and `unhosted` select.
fn hosted(parameters: &mut Parameters, team: &Team) -> Result<Vec<String>> {
    let mut names = parameters.names("hosted")?;
    let (passive, unhosted) = (
        parameters.flag("host_passive", false)?,
        parameters.names("unhosted")?,
    );
    let all = names.is_empty() && !passive;
    for (_, robot) in team.robots() {
        let name = robot.name().to_owned();
        if (all || passive && robot.is_passive())
            && !names.contains(&name)
            && !unhosted.contains(&name)
        {
            names.push(name);
        }
    }
    Ok(names)
}
