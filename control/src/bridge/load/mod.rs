//! From a bridge file to each robot's [`Wiring`]: resolving names, and refusing what makes no sense.
//!
//! `conditions` reads the conditions, and `values` checks numbers and ROS names.

mod conditions;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use regroup_automata::yaml::{Document, FileError, Name, Place, Problem, json_schema};
use regroup_automata::{Budget, EventId};

use super::condition::{Condition, Test};
use super::schema::{
    CommandEntry, ConditionEntry, FaultEntry, FileEntry, GateEntry, OutputType, RobotEntry,
};
use super::wiring::{Reading, Symptom};
use super::{Action, Command, Gate, Input, InputType, Payload, Qos, Wiring};
use crate::{FaultKind, RobotId, Team, UnknownName};
use values::{finite, flag, ros_name, seconds, time_limit, unused};

/// The default of `patience`, and of a command's `timeout`.
const DEFAULT_WAIT: Duration = Duration::from_secs(10);

/// The most topics and services of one robot. Each is an endpoint that DDS announces to every node.
const MAX_NAMES: usize = 256;

/// What Regroup itself has in a robot's namespace.
const RESERVED: [&str; 10] = [
    "commands",
    "diagnosis",
    "enabled",
    "events",
    "faults",
    "locate",
    "orders",
    "repair",
    "report",
    "votes",
];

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

    /// Reads a bridge file, and its team within `budget`.
    pub fn from_document(document: &Document, budget: &Budget) -> Result<Self, FileError> {
        file(document, budget)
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

fn file(document: &Document, budget: &Budget) -> Result<BridgeFile, FileError> {
    let file: FileEntry = document.parse()?;
    let top = Place::default();
    let team_path = document.sibling(&file.team);
    let team = Document::read(&team_path);
    let team = team.map_err(|error| document.error(top.key("team").problem(error)))?;
    let team = Team::from_document(&team, budget)?;

    let at = top.key("robots");
    if file.robots.is_empty() {
        return Err(document.error(at.problem("a bridge file needs at least one robot")));
    }
    let robots = file.robots.iter();
    let robots = robots.map(|(name, entry)| robot(&team, name, entry, &at.key(name)));
    let robots = robots.collect::<Result<_, _>>();
    Ok(BridgeFile {
        robots: robots.map_err(|problem| document.error(problem))?,
        team,
        team_path,
    })
}

fn robot(team: &Team, name: &str, entry: &RobotEntry, at: &Place) -> Result<Wiring, Problem> {
    let robot = team.robot_named(name).map_err(|why| at.problem(why))?;
    let mut loader = Loader {
        team,
        robot,
        uses: BTreeMap::new(),
        wiring: Wiring {
            robot,
            inputs: Vec::new(),
            commands: Vec::new(),
            lock: None,
            gate: None,
            conditions: Vec::new(),
            readings: Vec::new(),
            symptoms: Vec::new(),
            stop_when_held: entry.stop_when_held,
            patience: seconds(entry.patience, at, "patience")?.unwrap_or(DEFAULT_WAIT),
        },
    };
    for (name, conditions) in entry.readings.iter() {
        let at = at.key("readings").key(name);
        let event = loader.reading(name, &at)?;
        let conditions = conditions.placed(&at);
        if conditions.is_empty() {
            return Err(at.problem("a reading needs at least one condition"));
        }
        for (entry, at) in conditions {
            let reading = Reading {
                event,
                condition: loader.condition(entry, &at)?,
                if_possible: entry.if_possible,
            };
            loader.wiring.readings.push(reading);
        }
    }
    for (name, entry) in entry.commands.iter() {
        loader.command(name, entry, &at.key("commands").key(name))?;
    }
    for (index, entry) in entry.faults.iter().enumerate() {
        loader.fault(entry, &at.key("faults").index(index))?;
    }
    if let Some(topic) = &entry.lock {
        loader.wiring.lock = Some(loader.claim(topic, "the lock", &at.key("lock"))?);
    }
    if let Some(gate) = &entry.gate {
        loader.gate(gate, &at.key("gate"))?;
    }
    Ok(loader.wiring)
}

struct Loader<'a> {
    team: &'a Team,
    robot: RobotId,
    /// What each topic and service is for, in words.
    uses: BTreeMap<String, String>,
    wiring: Wiring,
}

impl Loader<'_> {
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

    /// Checks the name of a topic or service, and that it has no other purpose.
    fn claim(&mut self, name: &str, purpose: &str, at: &Place) -> Result<String, Problem> {
        ros_name(name).map_err(|why| at.problem(why))?;
        if RESERVED.contains(&name) {
            return Err(at.problem(format!(
                "`{name}` in a robot's namespace is Regroup's own; remap the robot's"
            )));
        }
        let known = self.uses.entry(name.to_owned());
        let known = known.or_insert_with(|| purpose.to_owned());
        if known != purpose {
            Err(at.problem(format!("`{name}` is {purpose} here, and {known} elsewhere")))
        } else if self.uses.len() > MAX_NAMES {
            Err(at.problem(format!(
                "a robot may have at most {MAX_NAMES} topics and services"
            )))
        } else {
            Ok(name.to_owned())
        }
    }

    /// The index of an input, which is added if it is new.
    fn input(&mut self, input: Input, at: &Place) -> Result<usize, Problem> {
        let purpose = format!("an input of type {:?}", input.kind);
        self.claim(&input.topic, &purpose, &at.key("topic"))?;
        let inputs = &mut self.wiring.inputs;
        match inputs.iter().position(|it| it.topic == input.topic) {
            Some(index) if inputs[index] == input => Ok(index),
            Some(_) => Err(at.key("qos").problem(format!(
                "`{}` has another `qos` elsewhere; give it the same in each place",
                input.topic
            ))),
            None => {
                inputs.push(input);
                Ok(inputs.len() - 1)
            }
        }
    }

    /// Adds a condition, and gives its index.
    fn condition(&mut self, entry: &ConditionEntry, at: &Place) -> Result<usize, Problem> {
        let input = self.input(conditions::input(entry), at)?;
        let condition = conditions::condition(entry, input, at)?;
        self.wiring.conditions.push(condition);
        Ok(self.wiring.conditions.len() - 1)
    }

    fn command(&mut self, name: &str, entry: &CommandEntry, at: &Place) -> Result<(), Problem> {
        let event = self.event(FaultKind::Stuck, name, at)?;
        let action = self.action(entry, at)?;
        let mut when = Vec::new();
        for (entry, at) in entry.when.iter().flat_map(|it| it.placed(&at.key("when"))) {
            let keys = [("every", entry.every), ("if_possible", entry.if_possible)];
            unused(&keys, "a reading", &at)?;
            if entry.kind == InputType::Empty {
                let why = "an `Empty` is true only for an instant; make it a reading instead";
                return Err(at.key("type").problem(why));
            }
            when.push(self.condition(entry, &at)?);
        }
        let keys = [("when_unsure", entry.when_unsure && when.is_empty())];
        unused(&keys, "a command with a `when`", at)?;
        let reading = |key, name: &Option<Name>| {
            let reading = name.as_ref().map(|name| self.reading(name, &at.key(key)));
            reading.transpose()
        };
        let command = Command {
            event,
            action,
            when,
            when_unsure: entry.when_unsure,
            succeeded: reading("succeeded", &entry.succeeded)?,
            failed: reading("failed", &entry.failed)?,
            timeout: time_limit(entry.timeout, at, "timeout")?.unwrap_or(DEFAULT_WAIT),
        };
        self.wiring.commands.push(command);
        Ok(())
    }

    fn action(&mut self, entry: &CommandEntry, at: &Place) -> Result<Action, Problem> {
        if entry.service.is_none() {
            let keys = [
                ("succeeded", entry.succeeded.is_some()),
                ("failed", entry.failed.is_some()),
            ];
            unused(&keys, "a command with a `service`", at)?;
        }
        if entry.topic.is_none() {
            let keys = [
                ("type", entry.kind.is_some()),
                ("value", entry.value.is_some()),
                ("goal", entry.goal.is_some()),
            ];
            unused(&keys, "a command with a `topic`", at)?;
        }
        match (&entry.topic, &entry.service, entry.kind) {
            (None, None, _) => Ok(Action::Nothing),
            (None, Some(service), _) => {
                let service = self.claim(service, "a service", &at.key("service"))?;
                Ok(Action::Call(service))
            }
            (Some(topic), None, Some(kind)) => {
                let purpose = format!("an output of type {kind:?}");
                let topic = self.claim(topic, &purpose, &at.key("topic"))?;
                Ok(Action::Publish(topic, payload(entry, kind, at)?))
            }
            (Some(_), None, None) => Err(at.problem("a command with a `topic` needs a `type`")),
            (Some(_), Some(_), _) => Err(at.problem("give a `topic` or a `service`, not both")),
        }
    }

    fn fault(&mut self, entry: &FaultEntry, at: &Place) -> Result<(), Problem> {
        let input = Input {
            topic: entry.topic.as_deref().unwrap_or("/diagnostics").to_owned(),
            kind: InputType::DiagnosticArray,
            // Some monitors publish best-effort, and all repeat themselves.
            qos: Qos::Sensor,
        };
        let condition = Condition {
            name: at.to_string(),
            input: self.input(input, at)?,
            test: Test::Diagnostic {
                name: entry.diagnostic.to_string(),
                hardware_id: entry.hardware_id.as_ref().map(Name::to_string),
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
        self.wiring.gate = Some(Gate {
            from: self.claim(&entry.from, "the gate's input", &at.key("from"))?,
            to: self.claim(&entry.to, "the gate's output", &at.key("to"))?,
            kind: entry.kind,
            qos: entry.qos.unwrap_or(Qos::Reliable),
        });
        Ok(())
    }
}

fn payload(entry: &CommandEntry, kind: OutputType, at: &Place) -> Result<Payload, Problem> {
    let valued = matches!(kind, OutputType::Bool | OutputType::String);
    let keys = [("value", entry.value.is_some() && !valued)];
    unused(&keys, "a Bool or a String", at)?;
    let keys = [(
        "goal",
        entry.goal.is_some() && kind != OutputType::PoseStamped,
    )];
    unused(&keys, "a PoseStamped", at)?;
    match (kind, &entry.value, &entry.goal) {
        (OutputType::Empty, ..) => Ok(Payload::Empty),
        (OutputType::Bool, value, _) => Ok(Payload::Bool(flag(value, &at.key("value"))?)),
        (OutputType::String, Some(value), _) => Ok(Payload::String(value.to_string())),
        (OutputType::String, None, _) => Err(at.problem("a String needs a `value`")),
        (OutputType::PoseStamped, _, Some(goal)) => {
            finite(&[goal.at[0], goal.at[1], goal.heading], &at.key("goal"))?;
            Ok(Payload::Goal {
                at: goal.at,
                heading: goal.heading,
                frame: goal.frame.as_deref().unwrap_or("map").to_owned(),
            })
        }
        (OutputType::PoseStamped, _, None) => Err(at.problem("a PoseStamped needs a `goal`")),
    }
}
