//! Which processes a team or a scenario needs. The launch files ask for this same list.

use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use regroup_control::bridge::BridgeFile;
use regroup_control::{Team, journal};
use regroup_sim::Scenario;
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::installed;

/// What to start.
#[derive(Debug, clap::Args)]
pub struct Selection {
    /// A team file, a scenario file or the name of a shipped one, or a bridge file for its team and
    /// its bridges
    #[arg(value_name = "TEAM-or-SCENARIO")]
    file: PathBuf,
    /// Start only this robot's nodes; may be repeated
    #[arg(long, value_name = "NAME")]
    robot: Vec<String>,
    /// Start only the coordinator, and the nodes of any --robot
    #[arg(long)]
    coordinator: bool,
    /// Start only the node that runs all passive subsystems and arbiters, and what --robot and
    /// --coordinator add
    #[arg(long)]
    passive: bool,
    /// The team's ROS namespace
    #[arg(long, value_name = "NAME", default_value = "/", value_parser = namespace)]
    namespace: String,
    /// Keep the journals in this folder, and resume from those in it [default: a new mission]
    #[arg(long, value_name = "FOLDER")]
    pub journal: Option<PathBuf>,
    /// Whether the nodes follow /clock [default: true for a scenario]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "true", ignore_case = true)]
    use_sim_time: Option<bool>,
    /// In place of the scenario's seed
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    seed: Option<i64>,
    /// The scenario's simulated seconds to each real one, from 0.01 to 100 [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = speed)]
    speed: Option<f64>,
    /// Whether to serve the live view, on loopback [default: true for a scenario]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "true", ignore_case = true)]
    web: Option<bool>,
    /// Save the scenario's run as one HTML file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Record the team's topics in this MCAP file, for Foxglove and `ros2 bag`
    #[arg(long, value_name = "FILE")]
    mcap: Option<PathBuf>,
    /// Run each robot's nodes in one process, or all of a scenario's robots in one
    #[arg(long)]
    compose: bool,
    /// Let a scenario's nodes reach other machines, as the ROS settings say
    #[arg(long)]
    pub use_network: bool,
}

/// The file that was named.
pub enum Subject {
    Team(Team),
    Scenario(Scenario),
    Bridge(BridgeFile),
}

impl Subject {
    pub fn team(&self) -> &Team {
        match self {
            Self::Team(team) => team,
            Self::Scenario(scenario) => scenario.team(),
            Self::Bridge(file) => &file.team,
        }
    }
}

/// One node of the ROS package `regroup`.
#[derive(Clone, Debug, Serialize)]
pub struct Process {
    /// Its name within the team, as `g1/supervisor` or `coordinator`.
    pub id: String,
    pub executable: &'static str,
    pub namespace: String,
    pub parameters: Map<String, Value>,
    /// Whether the scenario kills it at some point.
    pub killed: bool,
    /// Whether it is started only once the scenario has reloaded a team that has its robot.
    pub later: bool,
}

impl Selection {
    /// Reads the file, so that a mistake in it is told once and not by every node.
    pub fn load(&mut self) -> Result<Subject> {
        self.file = installed::file_or_scenario(&self.file)?;
        if Scenario::is_scenario(&self.file) {
            return Ok(Subject::Scenario(Scenario::load(&self.file)?));
        }
        let subject = match BridgeFile::is_bridge_file(&self.file) {
            true => Subject::Bridge(BridgeFile::load(&self.file)?),
            false => Subject::Team(Team::load(&self.file)?),
        };
        ensure!(
            self.seed.is_none() && self.speed.is_none() && self.html.is_none(),
            "--seed, --speed and --html are for a scenario, and {} is a team",
            self.file.display()
        );
        Ok(subject)
    }

    /// The processes, with those that all others must discover first.
    pub fn processes(&self, subject: &Subject) -> Result<Vec<Process>> {
        let team = subject.team();
        let whole = self.robot.is_empty() && !self.coordinator && !self.passive;
        for name in &self.robot {
            team.robot_named(name).map_err(|why| anyhow!(why))?;
        }
        let mut processes = Vec::new();
        // A scenario's operator edits the team file by pointing this link at another.
        let edited = match (subject, &self.journal) {
            (Subject::Scenario(_), Some(folder)) => {
                let name = format!("{}/edited_team", self.namespace)[1..].replace('/', ".");
                Some(absolute(&folder.join(name))?)
            }
            _ => None,
        };
        let (team_file, use_sim_time) = match subject {
            Subject::Team(_) => (self.file.as_path(), self.use_sim_time),
            Subject::Bridge(file) => (file.team_path.as_path(), self.use_sim_time),
            Subject::Scenario(scenario) => {
                ensure!(
                    whole,
                    "a scenario needs all the nodes; name its team file to start some"
                );
                let use_sim_time = self.use_sim_time.unwrap_or(true);
                let parameters = json!({
                    "scenario": absolute(&self.file)?,
                    "reload_from": edited,
                    "seed": self.seed,
                    "speed": self.speed,
                    "web": self.web,
                    "html": self.html.as_deref().map(absolute).transpose()?,
                    "use_sim_time": use_sim_time,
                    "simulated": true,
                    "use_network": self.use_network.then_some(true),
                });
                processes.push(self.process(None, "simulator", &parameters));
                (scenario.team_path(), Some(use_sim_time))
            }
        };
        let simulated = matches!(subject, Subject::Scenario(_));
        let mut parameters = json!({
            "team": absolute(team_file)?,
            "use_sim_time": use_sim_time,
            "simulated": simulated.then_some(true),
            "use_network": (simulated && self.use_network).then_some(true),
        });
        if let Some(file) = &self.mcap {
            let mut parameters = parameters.clone();
            parameters["mcap"] = absolute(file)?.into();
            processes.push(self.process(None, "recorder", &parameters));
        }
        parameters["journal"] = json!(self.journal.as_deref().map(absolute).transpose()?);
        if whole || self.coordinator {
            let mut parameters = parameters.clone();
            parameters["reload_from"] = json!(edited);
            // In a scenario the simulator serves the view, with the floor.
            parameters["web"] = match subject {
                Subject::Team(_) | Subject::Bridge(_) => json!(self.web),
                Subject::Scenario(_) => json!(false),
            };
            processes.push(self.process(None, "coordinator", &parameters));
        }
        // Each robot, with the first team file that has it.
        let (mut robots, mut victims) = (
            Vec::from_iter(team.robots().map(|it| (it.1, team_file))),
            Vec::new(),
        );
        if let Subject::Scenario(scenario) = subject {
            for (file, team) in scenario.teams() {
                victims.extend(
                    scenario
                        .kills_of(team)
                        .into_iter()
                        .map(|it| journal::node_name(team, it)),
                );
                for (_, robot) in team.robots() {
                    if robots.iter().all(|it| it.0.name() != robot.name()) {
                        robots.push((robot, file));
                    }
                }
            }
        }
        let (mut hosted, mut unhosted, mut host_passive) = (Vec::new(), Vec::new(), self.passive);
        for (index, (robot, file)) in robots.into_iter().enumerate() {
            let (name, later) = (robot.name(), index >= team.robots().len());
            let is_named = self.robot.iter().any(|it| it == name);
            if !(whole || is_named || self.passive && robot.is_passive()) {
                continue;
            }
            let mut own = parameters.clone();
            (own["robot"], own["team"]) = (name.into(), absolute(file)?.into());
            let bridged =
                matches!(subject, Subject::Bridge(file) if file.robot_named(name).is_ok());
            let mut of_bridge = own.clone();
            (of_bridge["team"], of_bridge["bridge"]) = (Value::Null, absolute(&self.file)?.into());
            // A node that the scenario kills needs a process of its own.
            let is_victim = ["supervisor", "diagnoser"]
                .iter()
                .any(|it| victims.contains(&format!("{name}/{it}")));
            let bridge = bridged.then(|| self.process(Some(name), "bridge", &of_bridge));
            if robot.is_passive() && !is_victim && !is_named {
                host_passive = true;
                processes.extend(bridge);
                continue;
            }
            unhosted.extend(robot.is_passive().then_some(name));
            if !self.compose || is_victim || later {
                processes.extend(["supervisor", "diagnoser"].map(|it| Process {
                    later,
                    ..self.process(Some(name), it, &own)
                }));
                processes.extend(bridge);
            } else if simulated {
                hosted.push(name);
            } else {
                processes.push(self.process(
                    Some(name),
                    "robot",
                    if bridged { &of_bridge } else { &own },
                ));
            }
        }
        if host_passive || !hosted.is_empty() {
            parameters["hosted"] = hosted.into();
            if host_passive {
                (parameters["host_passive"], parameters["unhosted"]) =
                    (true.into(), unhosted.into());
            }
            processes.push(self.process(None, "robots", &parameters));
        }
        for process in &mut processes {
            process.killed = victims.contains(&process.id);
        }
        Ok(processes)
    }

    /// Parameters that are null or empty lists are left to the parameter file and the node's defaults.
    fn process(
        &self,
        robot: Option<&str>,
        executable: &'static str,
        parameters: &Value,
    ) -> Process {
        let mut parameters = parameters.as_object().cloned().unwrap_or_default();
        parameters.retain(|_, value| !value.is_null() && *value != json!([]));
        let id = robot.map_or(executable.into(), |it| format!("{it}/{executable}"));
        // An arbiter's name is no ROS name, so its nodes stay in the team's namespace.
        let namespace = match robot.filter(|it| namespace(it).is_ok()) {
            Some(robot) => format!("{}/{robot}", self.namespace),
            None if self.namespace.is_empty() => "/".into(),
            None => self.namespace.clone(),
        };
        Process {
            id,
            executable,
            namespace,
            parameters,
            killed: false,
            later: false,
        }
    }
}

fn absolute(path: &Path) -> Result<String> {
    let whole = path::absolute(path)?.to_str().map(str::to_owned);
    whole.with_context(|| format!("ROS cannot pass on {}, which is not UTF-8", path.display()))
}

/// Empty for the root, or else like `/fleet`.
pub fn namespace(given: &str) -> Result<String, String> {
    let parts = given.split('/').filter(|part| !part.is_empty());
    let checked = parts.map(|part| {
        let rule = "a ROS name is letters, digits and underscores, and starts with no digit";
        regroup_control::is_ros_name(part)
            .then(|| format!("/{part}"))
            .ok_or_else(|| rule.to_owned())
    });
    checked.collect()
}

fn speed(given: &str) -> Result<f64, &'static str> {
    let speed = given.parse().ok().filter(|it| (0.01..=100.0).contains(it));
    speed.ok_or("expected a number from 0.01 to 100")
}
