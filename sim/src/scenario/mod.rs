//! A scenario: a team in a world, the trouble that comes to it, and how that should end.
//!
//! `schema` is the file as it is written, `disturbance` what it injects, and `expect` its checks.

mod disturbance;
mod expect;
mod schema;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::{Document, FileError, Name, Place, Problem, json_schema};
use regroup_automata::{Budget, EventId};
use regroup_control::runtime::wire::Node;
use regroup_control::{Fault, History, Step, Team, coordination};

pub use self::disturbance::Disturbance;
pub(crate) use self::disturbance::{Injection, Trigger};
use self::expect::Expectation;
use self::schema::ScenarioFile;
use crate::world::{World, WorldFile};
use crate::{FloorPlan, StartError};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(600);
/// Added to the team's longest deadline, which is a wait that is no stall.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(10);

/// A scenario file, with its team and its world, checked against each other.
#[derive(Clone, Debug)]
pub struct Scenario {
    about: String,
    team_path: PathBuf,
    seed: u64,
    pub(crate) team: Arc<Team>,
    pub(crate) world: Arc<World>,
    pub(crate) injections: Vec<Injection>,
    /// How often each of these events must happen. If there are none, a marked state is the goal.
    pub(crate) goal: Vec<(EventId, u64)>,
    pub(crate) time_limit: Duration,
    /// How long nothing may happen before the run counts as stalled.
    pub(crate) patience: Duration,
    pub(crate) expect: Expectation,
}

impl Scenario {
    /// Reads the scenario file at `path`, and the team and world files that it names.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let document = Document::read(path.as_ref())?;
        let file: ScenarioFile = document
            .parse()
            .map_err(|error| other_kind(&document).unwrap_or(error))?;
        let team_path = document.sibling(&file.team);
        let team = Team::load(&team_path)?;
        let world = World::load(&Document::read(&document.sibling(&file.world))?, &team)?;
        Self::new(&file, team_path, team, world).map_err(|problem| document.error(problem))
    }

    /// Whether the file at `path` calls itself a scenario, be it a valid one or not.
    pub fn is_scenario(path: impl AsRef<Path>) -> bool {
        Document::read(path.as_ref()).is_ok_and(|document| document.has_key("regroup_scenario"))
    }

    /// The JSON Schema of a scenario file.
    pub fn json_schema() -> serde_json::Value {
        json_schema::<ScenarioFile>("Regroup scenario")
    }

    /// The JSON Schema of a world file.
    pub fn world_json_schema() -> serde_json::Value {
        json_schema::<WorldFile>("Regroup world")
    }

    /// Its line on what it shows.
    pub fn about(&self) -> &str {
        &self.about
    }

    /// Synthesises the supervisors that the team file leaves out, as the nodes do. A
    /// [`Run`](crate::Run) would do so each time, and a view can draw only the plans that it is given.
    pub fn try_supervise(&mut self, budget: &Budget) -> Result<(), StartError> {
        if self.team.robots().any(|(_, it)| it.supervisor().is_none()) {
            coordination::supervise(Arc::make_mut(&mut self.team), budget)
                .map_err(StartError::Synthesis)?;
        }
        Ok(())
    }

    /// Its team.
    pub fn team(&self) -> &Arc<Team> {
        &self.team
    }

    /// Where the team file is.
    pub fn team_path(&self) -> &Path {
        &self.team_path
    }

    /// The seed to use where no other is asked for.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Its floor, for drawing.
    pub fn floor_plan(&self) -> FloorPlan {
        FloorPlan::new(&self.world.floor)
    }

    /// The nodes that it kills.
    pub fn kills(&self) -> Vec<Node> {
        let nodes = self
            .injections
            .iter()
            .filter_map(|injection| match injection.disturbance {
                Disturbance::Kill { node, .. } => Some(node),
                _ => None,
            });
        nodes.collect()
    }

    fn new(
        file: &ScenarioFile,
        team_path: PathBuf,
        team: Team,
        mut world: World,
    ) -> Result<Self, Problem> {
        let top = Place::default();
        for (name, &delay) in file.delays.iter() {
            let at = top.key("delays").key(name);
            if !world.set_delay(event(&team, name, &at)?, delay) {
                return Err(at.problem("the world says that this reading never happens"));
            }
        }
        let injections = file.faults.iter().enumerate();
        let injections = injections
            .map(|(index, it)| Injection::new(&team, it, &top.key("faults").index(index)));
        let goal = file.goal.iter();
        let goal = goal.map(|(name, times)| {
            Ok((event(&team, name, &top.key("goal").key(name))?, times.get()))
        });
        let deadlines = team
            .robots()
            .flat_map(|(_, robot)| robot.deadlines().values().copied());
        let patience = deadlines
            .max()
            .unwrap_or_default()
            .saturating_add(DEFAULT_PATIENCE);
        Ok(Self {
            about: file.about.split_whitespace().collect::<Vec<_>>().join(" "),
            team_path,
            seed: file.seed,
            injections: injections.collect::<Result<_, _>>()?,
            goal: goal.collect::<Result<_, _>>()?,
            time_limit: file.time_limit.map_or(DEFAULT_TIME_LIMIT, Duration::from),
            patience: file.patience.map_or(patience, Duration::from),
            expect: Expectation::new(&team, &file.expect, &top.key("expect"))?,
            world: Arc::new(world),
            team: Arc::new(team),
        })
    }
}

/// The error for a team or world file that was given in place of a scenario.
fn other_kind(document: &Document) -> Option<FileError> {
    let kinds = [("regroup", "team"), ("regroup_world", "world")];
    let (_, kind) = kinds.into_iter().find(|(key, _)| document.has_key(key))?;
    let why = format!(
        "this is a {kind} file; a scenario starts with `regroup_scenario: 1`, and names a team and a world"
    );
    Some(FileError::new(document.path(), None, why))
}

fn event(team: &Team, name: &Name, at: &Place) -> Result<EventId, Problem> {
    team.event_named(name).map_err(|why| at.problem(why))
}

/// A fault, written as in a history.
fn fault(team: &Team, text: &Name, at: &Place) -> Result<Fault, Problem> {
    match History::parse(team, text).map_err(|why| at.problem(why))?.0[..] {
        [Step::Fault(fault)] => Ok(fault),
        _ => Err(at.problem("expected one fault, as KIND:ROBOT:EVENT")),
    }
}
