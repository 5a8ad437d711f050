//! From a team file to a [`Team`]: resolving names, and refusing what makes no sense.

use std::collections::BTreeMap;
use std::time::Duration;

use regroup_automata::yaml::{Document, Entries, FileError, Name, Place, Problem};
use regroup_automata::{
    Automaton, Budget, Definition, EventId, EventSet, Events, LimitReached, StateId,
};

use super::focus::Components;
use super::lookup;
use super::schema::{AnyOf, TeamFile};
use super::template::{self, Expanded, Placed};
use super::{Robot, RobotId, Spec, SpecId, Team, arbiter, compile, import, site};

/// ROS limits a whole topic name to 247 characters, and a robot's name is only a part of one.
const MAX_ROBOT_NAME: usize = 128;

pub(super) fn team(document: &Document, budget: &Budget) -> Result<Team, FileError> {
    let file = TeamFile::read(document)?;
    let stem = document.path().file_stem().unwrap_or_default();
    let name = file.name.as_ref().map(Name::to_string);
    let mut loader = Loader {
        document,
        budget,
        transitions: 0,
        unsettled: Vec::new(),
        team: Team {
            name: name.unwrap_or_else(|| stem.to_string_lossy().into_owned()),
            when_stuck: file.when_stuck,
            events: Events::default(),
            robots: Vec::new(),
            specs: Vec::new(),
            recurring: Vec::new(),
            premises: None,
            owners: Vec::new(),
            watchers: Vec::new(),
            sources: import::Sources {
                warnings: Vec::from_iter(document.warning()),
                ..import::Sources::default()
            },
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
    unsettled: Vec<Unsettled>,
    team: Team,
}

/// The keys of a passive subsystem whose meaning depends on robots that may come later in the file.
struct Unsettled {
    id: RobotId,
    at: Place,
    supervisor: Option<Vec<Automaton>>,
    /// Each reading under `sensors` or `deadlines`.
    monitored: Vec<Placed<Name>>,
}

impl Loader<'_> {
    fn fill(&mut self, file: &TeamFile) -> Result<(), Problem> {
        let robots = Place::default().key("robots");
        if file.robots.is_empty() {
            return Err(robots.problem("a team needs at least one robot"));
        }
        self.team.premises = site::premises(self.document, file, &mut self.team.sources)?;
        for (name, entry) in file.robots.iter() {
            let at = robots.key(name);
            check_robot_name(name).map_err(|why| at.problem(why))?;
            let robot = self.robot(name, template::expand(file, entry, &at)?, &at)?;
            self.add_robot(robot).map_err(|why| at.problem(why))?;
        }
        site::check_starts(&self.team)?;
        for passive in std::mem::take(&mut self.unsettled) {
            self.settle(passive)?;
        }
        self.team.watchers = vec![Vec::new(); self.team.events.len()];
        for (index, (name, entry)) in file.specs.iter().enumerate() {
            let at = Place::default().key("specs").key(name);
            self.add_spec(name, entry.clone().into_definition(), &at)?;
            if entry.arbiter {
                let arbiter = arbiter::of(&self.team, SpecId(index as u32));
                self.add_robot(arbiter).map_err(|why| at.problem(why))?;
            }
        }
        for (index, entry) in file.recurring.iter().enumerate() {
            self.add_recurring(entry, &Place::default().key("recurring").index(index))?;
        }
        Ok(())
    }

    fn add_recurring(&mut self, entry: &AnyOf, at: &Place) -> Result<(), Problem> {
        let events = entry
            .0
            .iter()
            .map(|name| lookup::event(&self.team.events, name).map_err(|why| at.problem(why)));
        let events: EventSet = events.collect::<Result<_, _>>()?;
        if events.is_empty() {
            return Err(at.problem("the list is empty, so none of its events can recur"));
        }
        self.team.recurring.push(events);
        Ok(())
    }

    fn robot(&mut self, name: &str, entry: Expanded, at: &Place) -> Result<Robot, Problem> {
        let mut components = Vec::new();
        let (mut flagged_controllable, mut flagged_unobservable) = (Vec::new(), Vec::new());
        for (definition, at) in entry.plant {
            let imported = import::resolve(self.document, definition, &at, &mut self.team.sources)?;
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
        if entry.passive {
            scope.check_passive(&entry.actuators, &unobservable, &commands)?;
        }
        let unobservable = scope.list(unobservable, &own, "an event")?;
        let readings = own.difference(&commands);

        let too_large = |limit| too_large(at, limit);
        let safety = scope.automata(entry.safety, &own, &mut self.team.sources)?;
        let plant = compile::plant(&components, &safety, self.budget).map_err(too_large)?;
        let build = |parts| scope.automata(parts, &own, &mut self.team.sources);
        let mut parts = entry.supervisor.map(build).transpose()?;
        if entry.passive {
            self.unsettled.push(Unsettled {
                id: RobotId(self.team.robots.len() as u32),
                at: at.clone(),
                supervisor: parts.take(),
                monitored: monitored(&entry.sensors, &entry.deadlines),
            });
        }
        let compile = |parts| compile::supervisor(parts, &plant, &unobservable, self.budget);
        let supervisor = parts.as_deref().map(compile);
        let supervisor = supervisor.transpose().map_err(too_large)?;
        if components.len() > 1 && !entry.passive {
            let id = RobotId(self.team.robots.len() as u32);
            let plant = components;
            (self.team.sources.components).insert(id, Components { plant, safety });
        }
        let mut robot = Robot {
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
            arbitrated: None,
            travel: None,
        };
        robot.travel = site::travel(&self.team, &robot, entry.travel)?;
        Ok(robot)
    }

    /// A passive subsystem learns the readings of robots from their supervisors. So it has no
    /// sensor for those, and never sees one that no robot does.
    fn settle(&mut self, passive: Unsettled) -> Result<(), Problem> {
        let team = &self.team;
        let robot = team.robot(passive.id);
        for (name, at) in &passive.monitored {
            let reading = lookup::event(&team.events, name).map_err(|why| at.problem(why))?;
            if let Some(source) = team.reporter(reading).or(team.bodies(reading).next()) {
                let (robot, source) = (robot.name(), team.robot(source).name());
                return Err(at.problem(format!(
                    "`{robot}` is passive, so it has no sensor of its own for `{name}`, which is \
                     a reading of `{source}`; list it for `{source}` instead"
                )));
            }
        }
        let readings = robot.events().difference(&robot.commands);
        let is_unseen =
            |&e: &EventId| team.bodies(e).next().is_some() && team.reporter(e).is_none();
        let unseen: EventSet = readings.iter().filter(is_unseen).collect();

        let robot = &mut self.team.robots[passive.id.index()];
        robot.unobservable = robot.unobservable.union(&unseen);
        if let Some(parts) = passive.supervisor {
            let whole = compile::supervisor(&parts, &robot.plant, &robot.unobservable, self.budget);
            robot.supervisor = Some(whole.map_err(|limit| too_large(&passive.at, limit))?);
        }
        Ok(())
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

    fn add_spec(&mut self, name: &str, definition: Definition, at: &Place) -> Result<(), Problem> {
        let team = &mut self.team;
        let definition =
            import::resolve(self.document, definition, at, &mut team.sources)?.definition;
        let automaton = definition.build(at, &mut |event| {
            lookup::event(&team.events, event).map_err(|why| why.to_string())
        })?;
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
            lookup::member(self.events, among, name, what, self.robot)
                .map_err(|why| at.index(index).problem(why))
        });
        events.collect()
    }

    /// Refuses the keys that make sense only for a robot with a body.
    fn check_passive(
        &self,
        actuators: &Option<Placed<Vec<Name>>>,
        unobservable: &Option<Placed<Vec<Name>>>,
        commands: &EventSet,
    ) -> Result<(), Problem> {
        let robot = self.robot;
        if let Some((name, at)) = items(actuators).next() {
            return Err(at.problem(format!(
                "`{robot}` is passive, so it has no actuator that could fail; list `{name}` for \
                 the robot that does it"
            )));
        }
        let is_command = |name: &Name| self.events.get(name).is_some_and(|e| commands.contains(e));
        match items(unobservable).find(|(name, _)| is_command(name)) {
            Some((name, at)) => Err(at.problem(format!(
                "`{robot}` is passive and has a say in each grant of `{name}`, so that command \
                 cannot be unobservable for it"
            ))),
            None => Ok(()),
        }
    }

    fn automata(
        &self,
        parts: Vec<Placed<Definition>>,
        own: &EventSet,
        sources: &mut import::Sources,
    ) -> Result<Vec<Automaton>, Problem> {
        let mut resolve = |name: &str| {
            lookup::member(self.events, own, name, "an event", self.robot)
                .map_err(|why| why.to_string())
        };
        let built = parts.into_iter().map(|(definition, at)| {
            let imported = import::resolve(self.document, definition, &at, sources)?;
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
            let event = lookup::member(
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

/// Each name of a list, with its place.
fn items(list: &Option<Placed<Vec<Name>>>) -> impl Iterator<Item = Placed<Name>> {
    list.iter().flat_map(|(names, at)| {
        let names = names.iter().cloned().enumerate();
        names.map(|(index, name)| (name, at.index(index)))
    })
}

/// The readings under `sensors` and `deadlines`, with their places.
fn monitored(
    sensors: &Option<Placed<Vec<Name>>>,
    deadlines: &Option<Placed<Entries<f64>>>,
) -> Vec<Placed<Name>> {
    let timed = deadlines.iter().flat_map(|(deadlines, at)| {
        let names = deadlines.iter().map(|(name, _)| name);
        names.map(|name| (name.clone(), at.key(name)))
    });
    items(sensors).chain(timed).collect()
}

fn too_large(at: &Place, limit: LimitReached) -> Problem {
    at.problem(format!("while composing its automata, {limit}"))
}

fn check_robot_name(name: &str) -> Result<(), String> {
    let legal = super::is_ros_name(name) && !name.contains("__") && name.len() <= MAX_ROBOT_NAME;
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
