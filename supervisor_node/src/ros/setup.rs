//! What the supervisor, the diagnoser and the coordinator read before they join the team.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use regroup_automata::Budget;
use regroup_automata::yaml::Document;
use regroup_control::journal::Header;
use regroup_control::runtime::{Start, Timing};
use regroup_control::{RobotId, Team, coordination};
use serde::de::DeserializeOwned;

use super::convert::Codec;
use super::link::{Address, Link};
use crate::parameters::{Arguments, Parameters};
use crate::store::Store;

/// A node's place in the ROS graph and its parameters, from its command line.
pub(crate) struct Invocation {
    pub(crate) address: Address,
    pub(crate) parameters: Parameters,
    /// The node's name within its team, as `g1/supervisor`.
    id: String,
}

impl Invocation {
    /// For a node in the team's namespace.
    pub(crate) fn of_team(executable: &'static str) -> Result<Self> {
        let arguments = arguments(executable)?;
        let namespace = arguments.namespace().unwrap_or_default().to_owned();
        Ok(Self {
            parameters: Parameters::read(&arguments, &namespace)?,
            address: Address {
                executable,
                team_namespace: namespace.clone(),
                namespace,
            },
            id: executable.into(),
        })
    }

    /// For a node in a robot's namespace; also gives the robot's name. Either implies the other.
    pub(crate) fn of_robot(executable: &'static str) -> Result<(Self, String)> {
        let arguments = arguments(executable)?;
        let namespace = match arguments.namespace() {
            Some(given) => given.to_owned(),
            None => format!(
                "/{}",
                Parameters::read(&arguments, "")?.text("robot", None)?
            ),
        };
        let mut parameters = Parameters::read(&arguments, &namespace)?;
        let robot = parameters.text("robot", namespace.rsplit_once('/').map(|(_, last)| last))?;
        let parent = namespace.strip_suffix(&format!("/{robot}"));
        let address = Address {
            executable,
            team_namespace: parent.unwrap_or(&namespace).to_owned(),
            namespace,
        };
        let id = format!("{robot}/{executable}");
        Ok((
            Self {
                address,
                parameters,
                id,
            },
            robot,
        ))
    }
}

fn arguments(executable: &'static str) -> Result<Arguments> {
    let words = env::args_os().skip(1).map(|word| {
        (word.into_string()).map_err(|word| anyhow!("the argument {word:?} is not UTF-8"))
    });
    Arguments::new(executable, words.collect::<Result<Vec<_>>>()?)
}

/// The parameters `heartbeat_period` and `valid_for`.
pub(crate) fn timing(parameters: &mut Parameters) -> Result<Timing> {
    let mut timing = Timing::default();
    timing.heartbeat = parameters.seconds("heartbeat_period", timing.heartbeat)?;
    timing.valid_for = parameters.seconds("valid_for", timing.valid_for)?;
    ensure!(
        timing.valid_for >= 2 * timing.heartbeat,
        "the parameter `valid_for` must be at least twice `heartbeat_period`"
    );
    Ok(timing)
}

/// The parameter `max_states`.
pub(crate) fn budget(parameters: &mut Parameters) -> Result<Budget> {
    let states = parameters.count("max_states", Budget::DEFAULT_STATES as u64)?;
    Ok(Budget::new(usize::try_from(states).unwrap_or(usize::MAX)))
}

/// The team with the supervisors that its file leaves out. Every node finds the same ones, and the
/// fingerprint on their messages covers them.
pub(crate) fn supervised(mut team: Team, budget: &Budget) -> Result<Arc<Team>> {
    let synthesis = coordination::supervise(&mut team, budget);
    let synthesis = synthesis.context("cannot synthesise the supervisors within `max_states`")?;
    if !synthesis.complete {
        tracing::warn!("no supervisors keep every rule and finish; `regroup check` says why");
    }
    Ok(Arc::new(team))
}

/// A node that has read its team file. Its own parameters are still to be asked for.
pub(crate) struct Setup {
    pub(crate) invocation: Invocation,
    pub(crate) team: Arc<Team>,
    pub(crate) timing: Timing,
    pub(crate) max_states: usize,
}

impl Setup {
    pub(crate) fn new(mut invocation: Invocation) -> Result<Self> {
        let parameters = &mut invocation.parameters;
        let timing = timing(parameters)?;
        let budget = budget(parameters)?;
        let document = Document::read(Path::new(&parameters.text("team", None)?))?;
        let team = Team::from_document(&document, &budget)?;
        Ok(Self {
            invocation,
            team: supervised(team, &budget)?,
            timing,
            max_states: budget.states(),
        })
    }

    pub(crate) fn robot(&self, name: &str) -> Result<RobotId> {
        self.team.robot_named(name).map_err(|why| anyhow!(why))
    }

    /// Opens the journal, and only then joins the ROS graph: a node that is refused its journal
    /// must not be heard.
    pub(crate) fn open<M: DeserializeOwned>(self) -> Result<(Link, Store, Start<M>)> {
        let Invocation {
            address,
            mut parameters,
            id,
        } = self.invocation;
        let default = lasting_folder(&self.team);
        let folder = parameters.text("journal", default.as_deref().and_then(Path::to_str))?;
        let sync = parameters.flag("sync_journal", false)?;
        let use_sim_time = parameters.flag("use_sim_time", false)?;
        let settings = parameters.finish()?;

        // With the team's namespace, so that two teams can share a folder.
        let name = format!("{}/{id}.journal", address.team_namespace)[1..].replace('/', ".");
        let path = Path::new(&folder).join(name);
        let (store, memory) = Store::open(path.clone(), Header::new(&self.team, id), sync)?;
        let link = Link::open(&address, Codec::new(self.team), settings, use_sim_time)?;
        let start = match memory {
            Some(memory) => {
                tracing::info!("resuming from {}", path.display());
                Start::Resume(memory)
            }
            None => {
                tracing::info!("starting a mission, with the journal {}", path.display());
                Start::Fresh(random_id())
            }
        };
        Ok((link, store, start))
    }
}

/// A number that no other node or boot has, and that is not zero.
pub(crate) fn random_id() -> u64 {
    let (high, low) = r2r::uuid::Uuid::new_v4().as_u64_pair();
    // Within 53 bits, so that tools which read JSON or YAML numbers as doubles keep it.
    ((high ^ low) >> 11).max(1)
}

/// `ROS_HOME/regroup/domain_N/TEAM`: a rehearsal on another domain is another mission.
fn lasting_folder(team: &Team) -> Option<PathBuf> {
    let set = |name| env::var_os(name).filter(|value| !value.is_empty());
    let home = set("ROS_HOME").map(PathBuf::from);
    let home = home.or_else(|| Some(env::home_dir()?.join(".ros")))?;
    let domain = set("ROS_DOMAIN_ID").and_then(|it| it.to_str()?.parse::<u32>().ok());
    let plain = |it: char| if it.is_ascii_alphanumeric() { it } else { '_' };
    let name: String = team.name().chars().take(100).map(plain).collect();
    Some(home.join(format!("regroup/domain_{}/{name}", domain.unwrap_or(0))))
}
