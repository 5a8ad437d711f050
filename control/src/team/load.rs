//! From a team file to a [`Team`]: resolving names, and refusing what makes no sense.

use std::collections::BTreeMap;
use std::time::Duration;

use regroup_automata::yaml::{Document, Entries, FileError, Name, Place, Problem, suggest};
use regroup_automata::{Automaton, Budget, Definition, EventId, EventSet, Events, StateId};

use super::schema::TeamFile;
use super::template::{self, Expanded, Placed};
use super::{Robot, RobotId, Spec, SpecId, Team, compile, import};

/// ROS limits a whole topic name to 247 characters, and a robot's name is only a part of one.
const MAX_ROBOT_NAME: usize = 128;

pub(super) fn team(document: &Document, budget: &Budget) -> Result<Team, FileError> {
    let file: TeamFile = document.parse()?;
    let stem = document.path().file_stem().unwrap_or_default();
    let name = file.name.as_ref().map(Name::to_string);
    let mut loader = Loader {
        document,
        budget,
        transitions: 0,
        team: Team {
            name: name.unwrap_or_else(|| stem.to_string_lossy().into_owned()),
            when_stuck: file.when_stuck,
            events: Events::default(),
            robots: Vec::new(),
            specs: Vec::new(),
            owners: Vec::new(),
            watchers: Vec::new(),
            warnings: Vec::from_iter(document.warning()),
        },
    };
    loader
        .fill(&file)
        .map_err(|problem| document.error(problem))?;
    Ok(loader.team)
}

struct Loader<'a> {
    document: &'a Document,
    budget: &'a Budget,
    /// In all plants so far. A template can make a small file stand for a huge team.
    transitions: usize,
    team: Team,
}

impl Loader<'_> {
    fn fill(&mut self, file: &TeamFile) -> Result<(), Problem> {
        let robots = Place::default().key("robots");
        if file.robots.is_empty() {
            return Err(robots.problem("a team needs at least one robot"));
        }
        for (name, entry) in file.robots.iter() {
            let at = robots.key(name);
            check_robot_name(name).map_err(|why| at.problem(why))?;
            let robot = self.robot(name, template::expand(file, entry, &at)?, &at)?;
            self.add_robot(robot).map_err(|why| at.problem(why))?;
        }
        self.team.watchers = vec![Vec::new(); self.team.events.len()];
        for (name, definition) in file.specs.iter() {
            self.add_spec(name, definition, &Place::default().key("specs").key(name))?;
        }
        Ok(())
    }

    fn robot(&mut self, name: &str, entry: Expanded, at: &Place) -> Result<Robot, Problem> {
        let mut components = Vec::new();
        let (mut flagged_controllable, mut flagged_unobservable) = (Vec::new(), Vec::new());
        for (definition, at) in entry.plant {
            let imported =
                import::resolve(self.document, definition, &at, &mut self.team.warnings)?;
            let mut intern = |event: &str| Ok(self.team.events.intern(event));
            components.push(imported.definition.build(&at, &mut intern)?);
            flagged_controllable.extend(imported.controllable);
            flagged_unobservable.extend(imported.unobservable);
        }

        let own: EventSet = components
            .iter()
            .flat_map(|c| c.alphabet().iter())
            .collect();
        let scope = Scope {
            document: self.document,
            events: &self.team.events,
            robot: name,
        };
        let or_flags = |given: Option<_>, flagged| given.or(Some((flagged, at.key("plant"))));
        let controllable = or_flags(entry.controllable, flagged_controllable);
        let unobservable = or_flags(entry.unobservable, flagged_unobservable);
        let commands = scope.list(controllable, &own, "an event")?;
        let unobservable = scope.list(unobservable, &own, "an event")?;
        let readings = own.difference(&commands);

        let too_large = |limit| at.problem(format!("while composing its automata, {limit}"));
        let safety = scope.automata(entry.safety, &own, &mut self.team.warnings)?;
        let plant = compile::plant(&components, &safety, self.budget).map_err(too_large)?;
        let supervisor = match entry.supervisor {
            Some(parts) => {
                let parts = scope.automata(parts, &own, &mut self.team.warnings)?;
                let whole = compile::supervisor(&parts, &plant, &unobservable, self.budget);
                Some(whole.map_err(too_large)?)
            }
            None => None,
        };
        Ok(Robot {
            name: name.to_owned(),
            actuators: scope.list(entry.actuators, &commands, "a command")?,
            sensors: scope.list(entry.sensors, &readings, "a reading")?,
            deadlines: scope.deadlines(entry.deadlines, &readings.difference(&unobservable))?,
            overrun: entry.passive.then(|| StateId::new(plant.state_count())),
            plant: match entry.passive {
                true => compile::with_overrun_state(&plant),
                false => plant,
            },
            supervisor,
            commands,
            unobservable,
        })
    }

    fn add_robot(&mut self, robot: Robot) -> Result<(), String> {
        let team = &mut self.team;
        let limit = self.budget.states().saturating_mul(10);
        self.transitions += robot.plant.transition_count();
        if self.transitions > limit {
            return Err(format!(
                "the plants together are over the limit of {limit} transitions"
            ));
        }
        team.owners.resize(team.events.len(), Vec::new());
        for event in robot.events().iter() {
            if let Some(&first) = team.owners(event).first()
                && team.is_command(event) != robot.commands.contains(event)
            {
                let mut names = [team.robot(first).name(), robot.name()];
                if !team.is_command(event) {
                    names.reverse();
                }
                let ([commander, reader], event) = (names, team.event_name(event));
                return Err(format!(
                    "`{event}` is a command for `{commander}` and a reading for `{reader}`; \
                     list it under `controllable` for both or for neither"
                ));
            }
            team.owners[event.index()].push(RobotId(team.robots.len() as u32));
        }
        team.robots.push(robot);
        Ok(())
    }

    fn add_spec(&mut self, name: &str, definition: &Definition, at: &Place) -> Result<(), Problem> {
        let team = &mut self.team;
        let definition =
            import::resolve(self.document, definition.clone(), at, &mut team.warnings)?.definition;
        let automaton = definition.build(at, &mut |event| known_event(&team.events, event))?;
        if automaton.is_forbidden(automaton.initial()) {
            return Err(at.problem("its initial state is `unsafe`, so nothing can obey it"));
        }
        for event in automaton.alphabet().iter() {
            team.watchers[event.index()].push(SpecId(team.specs.len() as u32));
        }
        team.specs.push(Spec {
            name: name.to_owned(),
            automaton: compile::avoiding_forbidden(&automaton),
        });
        Ok(())
    }
}

/// Resolves the names under one robot.
struct Scope<'a> {
    document: &'a Document,
    events: &'a Events,
    robot: &'a str,
}

impl Scope<'_> {
    fn list(
        &self,
        names: Option<Placed<Vec<Name>>>,
        among: &EventSet,
        what: &str,
    ) -> Result<EventSet, Problem> {
        let (names, at) = names.unwrap_or_default();
        let events = names.iter().enumerate().map(|(index, name)| {
            member(self.events, among, name, what, self.robot)
                .map_err(|why| at.index(index).problem(why))
        });
        events.collect()
    }

    fn automata(
        &self,
        parts: Vec<Placed<Definition>>,
        own: &EventSet,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Automaton>, Problem> {
        let mut resolve = |name: &str| member(self.events, own, name, "an event", self.robot);
        let built = parts.into_iter().map(|(definition, at)| {
            let imported = import::resolve(self.document, definition, &at, warnings)?;
            imported.definition.build(&at, &mut resolve)
        });
        built.collect()
    }

    fn deadlines(
        &self,
        given: Option<Placed<Entries<f64>>>,
        among: &EventSet,
    ) -> Result<BTreeMap<EventId, Duration>, Problem> {
        let (given, at) = given.unwrap_or_default();
        let deadline = |name: &Name, seconds: f64| {
            let event = member(
                self.events,
                among,
                name,
                "an observable reading",
                self.robot,
            )?;
            match Duration::try_from_secs_f64(seconds) {
                Ok(duration) if !duration.is_zero() => Ok((event, duration)),
                _ => Err(format!(
                    "a deadline is a positive number of seconds, not {seconds}"
                )),
            }
        };
        let deadlines = given.iter().map(|(name, &seconds)| {
            deadline(name, seconds).map_err(|why| at.key(name).problem(why))
        });
        deadlines.collect()
    }
}

/// The event called `name` among those of any plant.
pub(super) fn known_event(events: &Events, name: &str) -> Result<EventId, String> {
    events.get(name).ok_or_else(|| {
        let hint = suggest(name, events.iter().map(|(_, name)| name));
        format!("no plant has the event `{name}`{hint}")
    })
}

/// The event called `name` among some of a robot's; `what` says which those are.
pub(super) fn member(
    events: &Events,
    among: &EventSet,
    name: &str,
    what: &str,
    robot: &str,
) -> Result<EventId, String> {
    let found = events.get(name).filter(|&event| among.contains(event));
    found.ok_or_else(|| {
        let hint = suggest(name, among.iter().map(|event| events.name(event)));
        format!("`{name}` is not {what} of `{robot}`{hint}")
    })
}

fn check_robot_name(name: &str) -> Result<(), String> {
    let legal = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !name.contains("__")
        && name.len() <= MAX_ROBOT_NAME;
    if name == "regroup" {
        Err("`regroup` is kept for the team's own topics; choose another name".to_owned())
    } else if !legal {
        Err(format!(
            "`{name}` is not a legal ROS name: use up to {MAX_ROBOT_NAME} letters, digits and \
             single underscores, and do not start with a digit"
        ))
    } else {
        Ok(())
    }
}
