//! From a bridge file to each robot's [`Wiring`]: resolving names, and refusing what makes no sense.
//!
//! - `conditions`, `commands` and `route` read those, and `types` finds what a condition is about.
//! - `names` keeps track of the topics, services and actions, and `values` checks single values.

mod commands;
mod conditions;
mod names;
mod route;
mod types;
mod values;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::yaml::{
    Content, Document, FileError, Name, Place, Problem, Tree, json_schema,
};
use regroup_automata::{Budget, EventId};

use super::interface::Catalog;
use super::schema::{FaultEntry, FileEntry, GateEntry, RobotEntry};
use super::sensing::{Condition, DiagnosticName, Source, Test};
use super::wiring::{Reading, Symptom};
use super::{Gate, InputType, Qos, Wiring};
use crate::{FaultKind, RobotId, Team, UnknownName};
use values::seconds;

/// The default of `patience`, and of a command's `timeout`.
const DEFAULT_WAIT: Duration = Duration::from_secs(10);

/// A bridge file, and the team that it names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BridgeFile {
    /// The team, as its file has it.
    pub team: Team,
    /// Where the team file is.
    pub team_path: PathBuf,
    /// The robots that have a bridge, in the order of the file.
    pub robots: Vec<Wiring>,
}

impl BridgeFile {
    /// Reads the bridge file at `path`, and its team.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::from_document(&Document::read(path.as_ref())?, &Budget::default())
    }

    /// Reads a bridge file, and its team within `budget`. Types are looked up in the sourced ROS 2.
    pub fn from_document(document: &Document, budget: &Budget) -> Result<Self, FileError> {
        Self::with_catalog(document, budget, &Catalog::installed())
    }

    /// The same, with the types of `catalog`.
    #[doc(hidden)]
    pub fn with_catalog(
        document: &Document,
        budget: &Budget,
        catalog: &Catalog,
    ) -> Result<Self, FileError> {
        let file: FileEntry = document.parse()?;
        let team = Document::read(&document.sibling(&file.team));
        let team =
            team.map_err(|error| document.error(Place::default().key("team").problem(error)))?;
        wire(
            document,
            &file,
            Team::from_document(&team, budget)?,
            catalog,
            |_| true,
        )
    }

    /// Reads only what a bridge file has for these `robots`, and for `team` in place of its own.
    #[doc(hidden)]
    pub fn for_team(document: &Document, team: &Team, robots: &[&str]) -> Result<Self, FileError> {
        let is_wanted = |name: &str| robots.contains(&name);
        wire(
            document,
            &document.parse()?,
            team.clone(),
            &Catalog::installed(),
            is_wanted,
        )
    }

    /// Whether the file at `path` calls itself a bridge file, be it a valid one or not.
    pub fn is_bridge_file(path: impl AsRef<Path>) -> bool {
        Document::read(path.as_ref()).is_ok_and(|document| document.has_key("regroup_bridge"))
    }

    /// The JSON Schema of a bridge file.
    pub fn json_schema() -> serde_json::Value {
        json_schema::<FileEntry>("Regroup bridge")
    }

    /// The wiring of the robot called `name`.
    pub fn robot_named(&self, name: &str) -> Result<&Wiring, UnknownName> {
        let name_of = |wiring: &Wiring| self.team.robot(wiring.robot).name();
        let found = self.robots.iter().find(|wiring| name_of(wiring) == name);
        let known = self.robots.iter().map(name_of);
        found.ok_or_else(|| UnknownName::new(name, "a robot of this bridge file", known))
    }
}

fn wire(
    document: &Document,
    file: &FileEntry,
    team: Team,
    catalog: &Catalog,
    is_wanted: impl Fn(&str) -> bool,
) -> Result<BridgeFile, FileError> {
    let at = Place::default().key("robots");
    if file.robots.is_empty() {
        return Err(document.error(at.problem("a bridge file needs at least one robot")));
    }
    let tree = document.tree_of::<FileEntry>()?;
    let names = Arc::new(team.robots().map(|it| it.1.name().to_owned()).collect());
    let wanted = file.robots.iter().filter(|it| is_wanted(it.0));
    let robots = wanted.map(|(name, entry)| {
        let at = at.key(name);
        let robot = team.robot_named(name).map_err(|why| at.problem(why))?;
        let loader = Loader {
            team: &team,
            robots: &names,
            catalog,
            robot,
            entry,
            tree: tree.as_ref().and_then(|it| child(it.get("robots")?, name)),
            uses: BTreeMap::new(),
            chosen_qos: BTreeSet::new(),
            wiring: Wiring {
                robot,
                inputs: Vec::new(),
                commands: Vec::new(),
                lock: None,
                gate: None,
                subscriptions: Vec::new(),
                actions: Vec::new(),
                unavailable: Vec::new(),
                navigation: None,
                conditions: Vec::new(),
                readings: Vec::new(),
                symptoms: Vec::new(),
                stop_when_held: entry.stop_when_held,
                patience: seconds(entry.patience, &at, "patience")?.unwrap_or(DEFAULT_WAIT),
            },
            at,
        };
        loader.finish()
    });
    let robots = robots.collect::<Result<_, _>>();
    Ok(BridgeFile {
        robots: robots.map_err(|problem| document.error(problem))?,
        team,
        team_path: document.sibling(&file.team),
    })
}

/// The value of the key that stands for `name`, which has lost any stray blanks.
fn child<'a>(tree: &'a Tree, name: &Name) -> Option<&'a Tree> {
    let Content::Mapping(entries) = &tree.content else {
        return None;
    };
    let is_it = |key: &Tree| {
        key.text()
            .map(Name::try_new)
            .is_some_and(|it| it.as_ref() == Ok(name))
    };
    entries.iter().find(|it| is_it(&it.0)).map(|it| &it.1)
}

/// One robot's entry, being read.
struct Loader<'a> {
    team: &'a Team,
    /// The names of its robots.
    robots: &'a Arc<BTreeSet<String>>,
    catalog: &'a Catalog,
    robot: RobotId,
    entry: &'a RobotEntry,
    tree: Option<&'a Tree>,
    at: Place,
    /// What each topic, service and action is for, in words.
    uses: BTreeMap<String, String>,
    /// The subscriptions, by their indices, whose `qos` the file gives.
    chosen_qos: BTreeSet<usize>,
    wiring: Wiring,
}

impl Loader<'_> {
    fn finish(mut self) -> Result<Wiring, Problem> {
        let (entry, at) = (self.entry, self.at.clone());
        for (name, conditions) in entry.readings.iter() {
            let at = at.key("readings").key(name);
            let event = self.reading(name, &at)?;
            let conditions = conditions.placed(&at);
            if conditions.is_empty() {
                return Err(at.problem("a reading needs at least one condition"));
            }
            for (entry, at) in conditions {
                let reading = Reading {
                    event,
                    condition: self.condition(entry, &at)?,
                    if_possible: entry.if_possible,
                };
                self.wiring.readings.push(reading);
            }
        }
        for (name, entry) in entry.commands.iter() {
            let tree = self.tree.and_then(|it| child(it.get("commands")?, name));
            self.command(name, entry, tree, &at.key("commands").key(name))?;
        }
        if let Some(route) = &entry.route {
            self.route(route, &at.key("route"))?;
        }
        for (index, entry) in entry.faults.iter().enumerate() {
            self.fault(entry, &at.key("faults").index(index))?;
        }
        if let Some(topic) = &entry.lock {
            self.wiring.lock = Some(self.claim(topic, "the lock", &at.key("lock"))?);
        }
        if let Some(gate) = &entry.gate {
            self.gate(gate, &at.key("gate"))?;
        }
        for input in &mut self.wiring.inputs {
            input.qos = self.wiring.subscriptions[input.subscription].qos;
        }
        Ok(self.wiring)
    }

    /// The robot's command or reading called `name`: whichever can have a fault of this kind.
    fn event(&self, kind: FaultKind, name: &str, at: &Place) -> Result<EventId, Problem> {
        let robot = self.team.robot(self.robot);
        let found = self.team.fault_named(kind, robot.name(), name);
        let event = found.map_err(|why| at.problem(why))?.event;
        if robot.unobservable().contains(event) {
            let robot = robot.name();
            return Err(at.problem(format!("`{name}` is unobservable for `{robot}`")));
        }
        Ok(event)
    }

    fn reading(&self, name: &str, at: &Place) -> Result<EventId, Problem> {
        self.event(FaultKind::Silent, name, at)
    }

    fn fault(&mut self, entry: &FaultEntry, at: &Place) -> Result<(), Problem> {
        let topic = entry.topic.as_deref().unwrap_or("/diagnostics");
        // Some monitors publish best-effort, and all repeat themselves.
        let qos = (None, Qos::Sensor);
        let subscription = self.subscribe(topic, "diagnostic_msgs/msg/DiagnosticArray", qos, at)?;
        let name = DiagnosticName {
            name: entry.diagnostic.to_string(),
            hardware_id: entry.hardware_id.as_ref().map(Name::to_string),
            robot: self.team.robot(self.robot).name().to_owned(),
            team: Arc::clone(self.robots),
        };
        let condition = Condition {
            name: at.to_string(),
            input: self.input(
                subscription,
                InputType::DiagnosticArray,
                Source::Diagnostics,
            ),
            test: Test::Diagnostic {
                name,
                level: entry.level,
            },
            hysteresis: 0.0,
            debounce: seconds(entry.debounce, at, "debounce")?.unwrap_or_default(),
            stale_after: None,
            momentary: false,
        };
        let symptom = Symptom {
            kind: entry.kind,
            event: self.event(entry.kind, &entry.event, &at.key("event"))?,
            condition: self.wiring.conditions.len(),
        };
        self.wiring.conditions.push(condition);
        self.wiring.symptoms.push(symptom);
        Ok(())
    }

    fn gate(&mut self, entry: &GateEntry, at: &Place) -> Result<(), Problem> {
        if entry.qos == Some(Qos::Latched) {
            let why = "a latched velocity is an old one; use `reliable` or `sensor`";
            return Err(at.key("qos").problem(why));
        }
        let to = self.full_name(&entry.to);
        if self.entry.namespace.is_none() && self.full_name(&entry.from) == to {
            return Err(at.problem(format!("the gate's `from` and `to` are both {to}")));
        }
        self.wiring.gate = Some(Gate {
            from: self.claim(&entry.from, "the gate's input", &at.key("from"))?,
            to: self.claim(&entry.to, "the gate's output", &at.key("to"))?,
            kind: entry.kind,
            qos: entry.qos.unwrap_or(Qos::Reliable),
            except: entry.except.iter().map(Name::to_string).collect(),
        });
        Ok(())
    }
}
