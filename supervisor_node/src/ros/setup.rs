//! What a node reads before it joins the team.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use regroup_automata::Budget;
use regroup_automata::yaml::Document;
use regroup_control::bridge::BridgeFile;
use regroup_control::runtime::Timing;
use regroup_control::{Team, coordination};

use super::convert::{Codec, Realm};
use super::link::{Address, Link};
use super::managed::Standing;
use crate::names;
use crate::parameters::{Arguments, Parameters};

/// In whose namespace a node is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Team,
    Robot,
}

/// A node's place in the ROS graph and its parameters, from its command line.
#[derive(Clone)]
pub(crate) struct Invocation {
    pub(crate) address: Address,
    pub(crate) parameters: Parameters,
    /// The robot in whose namespace it is.
    pub(crate) robot: Option<String>,
    /// Whether it must keep to this machine.
    pub(crate) is_confined: bool,
    /// The parameter `simulated`.
    pub(crate) is_simulated: bool,
    /// What outlasts a reload: the journals' folder if no parameter names it, and the lifecycle.
    pub(crate) default_folder: Option<PathBuf>,
    pub(crate) standing: Option<Standing>,
}

impl Invocation {
    /// In a robot's scope, the namespace and the parameter `robot` each imply the other.
    pub(crate) fn read(executable: &'static str, scope: Scope) -> Result<Self> {
        let words = env::args_os().skip(1).map(|word| {
            (word.into_string()).map_err(|word| anyhow!("the argument {word:?} is not UTF-8"))
        });
        let arguments = Arguments::new(executable, words.collect::<Result<Vec<_>>>()?)?;
        let parameters_in = |namespace: &str| {
            // A node that has several parts takes the sections that were written for them too.
            let parts: &[&str] = match executable {
                "robot" => &["supervisor", "diagnoser", "bridge"],
                "robots" => &["*/supervisor", "*/diagnoser", "*/bridge"],
                _ => &[],
            };
            let names = parts.iter().copied().chain([arguments.name()]);
            Parameters::read(
                &arguments,
                &Vec::from_iter(names.map(|it| format!("{namespace}/{it}"))),
            )
        };
        let namespace = match (arguments.namespace(), scope) {
            (Some(given), _) => given.to_owned(),
            (None, Scope::Team) => String::new(),
            (None, Scope::Robot) => {
                format!(
                    "/{}",
                    names::namespace(&parameters_in("").text("robot", None)?)
                )
            }
        };
        let mut parameters = parameters_in(&namespace);
        let last = namespace.rsplit_once('/').map(|(_, last)| last);
        let robot = (scope == Scope::Robot)
            .then(|| parameters.text("robot", last))
            .transpose()?;
        let parent = robot
            .as_ref()
            .and_then(|it| namespace.strip_suffix(&format!("/{}", names::namespace(it))));
        let is_simulated = parameters.flag("simulated", false)?;
        Ok(Self {
            is_confined: !parameters.flag("use_network", false)?
                && (is_simulated || executable == "simulator"),
            is_simulated,
            default_folder: None,
            standing: None,
            address: Address {
                team_namespace: parent.unwrap_or(&namespace).to_owned(),
                namespace,
                arguments,
            },
            parameters,
            robot,
        })
    }

    /// Joins the ROS graph, once all the parameters have been asked for. If it `follows_clock`, its
    /// time is that of `/clock` under `use_sim_time`.
    pub(crate) fn join(mut self, team: Arc<Team>, follows_clock: bool) -> Result<Link> {
        let use_sim_time = self.parameters.flag("use_sim_time", false)?;
        let realm = match (self.is_simulated, use_sim_time) {
            (true, _) => Realm::Simulated,
            _ if self.address.arguments.executable == "simulator" => Realm::LoneSimulator,
            (false, true) => Realm::SimulatedTime,
            (false, false) => Realm::Real,
        };
        let (settings, warnings) = self.parameters.finish()?;
        let codec = Codec::new(team, realm);
        let link = Link::open(
            &self.address,
            codec,
            settings,
            use_sim_time && follows_clock,
        )?;
        warnings.iter().for_each(|it| tracing::warn!("{it}"));
        for word in &self.address.arguments.ignored {
            tracing::warn!("ignoring `{word}`; give parameters as `--ros-args -p NAME:=VALUE`");
        }
        Ok(link)
    }
}

/// The parameters `heartbeat_period` and `valid_for`.
pub(crate) fn timing(parameters: &mut Parameters) -> Result<Timing> {
    let mut timing = Timing::default();
    timing.aligned = true;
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

/// The team in the file that the parameter `team` names.
pub(crate) fn team_file(parameters: &mut Parameters, budget: &Budget) -> Result<Team> {
    team_at(Path::new(&parameters.text("team", None)?), budget)
}

pub(crate) fn team_at(path: &Path, budget: &Budget) -> Result<Team> {
    Ok(Team::from_document(&Document::read(path)?, budget)?)
}

/// The file that the parameter `bridge` names.
pub(crate) fn bridge_file(parameters: &mut Parameters, budget: &Budget) -> Result<BridgeFile> {
    let document = Document::read(Path::new(&parameters.text("bridge", None)?))?;
    Ok(BridgeFile::from_document(&document, budget)?)
}

/// A number that no other node or boot has, and that is not zero.
pub(crate) fn random_id() -> u64 {
    let (high, low) = r2r::uuid::Uuid::new_v4().as_u64_pair();
    // Within 53 bits, so that tools which read JSON or YAML numbers as doubles keep it.
    ((high ^ low) >> 11).max(1)
}
