//! The executables that run parts of robots: one part of one, all parts of one, or all of several.

use std::process::ExitCode;

use anyhow::{Result, anyhow, ensure};
use regroup_automata::yaml::Document;
use regroup_control::Team;
use regroup_control::bridge::{BridgeFile, BridgeMemory, Wiring};
use regroup_control::journal::Header;
use regroup_control::runtime::{DiagnoserMemory, Edition, SupervisorMemory};

use super::bridge::BridgePart;
use super::diagnoser::DiagnoserPart;
use super::host::{self, Host, Part};
use super::link::Link;
use super::records::Records;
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

pub(super) fn run(invocation: Invocation, roles: &'static [Role]) -> Result<ExitCode> {
    host::run(invocation, |it| build(it, roles))
}

fn build(invocation: &mut Invocation, roles: &'static [Role]) -> Result<Host> {
    let parameters = &mut invocation.parameters;
    let (timing, budget) = (setup::timing(parameters)?, setup::budget(parameters)?);
    let is_bridged = match roles {
        [only] => *only == Role::Bridge,
        _ => !parameters.text("bridge", Some(""))?.is_empty(),
    };
    let file = parameters.text(if is_bridged { "bridge" } else { "team" }, None)?;
    let edited = (is_bridged.then(|| parameters.text("reload_from", Some(&file)))).transpose()?;
    let records = Records::open(invocation, None, || match is_bridged {
        true => Ok(BridgeFile::from_document(&Document::read(file.as_ref())?, &budget)?.team),
        false => setup::team_at(file.as_ref(), &budget),
    })?;
    let (edition, team) = (records.edition.clone(), records.team().clone());
    let names = match &invocation.robot {
        Some(name) => vec![name.clone()],
        None => hosted(&mut invocation.parameters, &team)?,
    };
    let mut wirings = match &edited {
        Some(edited) => wirings(
            if edition.is_first() { &file } else { edited },
            &team,
            &names,
            roles,
        )?,
        None => Vec::new(),
    };

    let mut builders = Vec::<(String, Builder)>::new();
    for (index, name) in names.iter().enumerate() {
        ensure!(
            !names[..index].contains(name),
            "the parameter `hosted` has `{name}` twice"
        );
        let robot = match team.robot_named(name) {
            Err(why) if !edition.is_first() => {
                tracing::warn!("nothing is run for `{name}` until a reload adds it, as {why}");
                continue;
            }
            found => found.map_err(|why| anyhow!(why))?,
        };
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
            macro_rules! journal {
                ($memory:ty) => {
                    records.journal(&id, Header::new(&team, &*id), |memory: &$memory, old| {
                        memory.carry_over(old, old.robot_named(name).ok()?, &team)
                    })?
                };
            }
            let builder: Builder = match role {
                Role::Supervisor => {
                    let mut options = Options::read(&mut invocation.parameters, &edition, robot)?;
                    // Of several robots, each has its own section.
                    if invocation.robot.is_none() {
                        let arguments = &invocation.address.arguments;
                        let own = format!("{}/{}", invocation.address.namespace, arguments.name());
                        let nodes = [format!("{namespace}/supervisor"), own];
                        options = Options::read(
                            &mut Parameters::read(arguments, &nodes),
                            &edition,
                            robot,
                        )?;
                    }
                    let journal = journal!(SupervisorMemory);
                    Box::new(move |link| {
                        Ok(Box::new(SupervisorPart::new(
                            link, robot, timing, options, journal,
                        )?))
                    })
                }
                Role::Diagnoser => {
                    let journal = journal!(DiagnoserMemory);
                    Box::new(move |link| {
                        Ok(Box::new(DiagnoserPart::new(link, robot, timing, journal)?))
                    })
                }
                Role::Bridge => {
                    let Some(index) = wirings.iter().position(|it| it.robot == robot) else {
                        continue;
                    };
                    let (wiring, namespace) = (wirings.swap_remove(index), namespace.clone());
                    let journal = journal!(BridgeMemory);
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

    let kept = records.clone();
    let prepare = Box::new(move |next: &Edition| {
        if let Some(edited) = &edited {
            self::wirings(edited, next.team(), &names, roles)?;
        }
        let left = names
            .iter()
            .filter(|it| next.team().robot_named(it).is_err());
        let left =
            left.flat_map(|name| roles.iter().map(move |it| format!("{name}/{}", it.name())));
        kept.turn_to(next, left)
    });
    let compares = roles.contains(&Role::Supervisor).then_some(timing);
    let mut host = Host::join(invocation, &records, prepare, compares)?;
    for (id, builder) in builders {
        host.add((roles.len() > 1).then_some(&id), builder)?;
    }
    Ok(host)
}

/// What the bridge file at `path` has for those of `names` that are robots of `team`.
fn wirings(path: &str, team: &Team, names: &[String], roles: &[Role]) -> Result<Vec<Wiring>> {
    let present = names.iter().filter(|it| team.robot_named(it).is_ok());
    let present = Vec::from_iter(present.map(String::as_str));
    let file = BridgeFile::for_team(&Document::read(path.as_ref())?, team, &present)?;
    if let ([Role::Bridge], [name]) = (roles, &present[..]) {
        file.robot_named(name).map_err(|why| anyhow!(why))?;
    }
    file.robots.iter().try_for_each(BridgePart::check)?;
    Ok(file.robots)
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
