//! From a world file to a [`World`]: applying templates, and refusing what does not fit the team.

use std::path::Path;
use std::sync::Arc;

use regroup_automata::yaml::{Document, Entries, FileError, Name, Place, Problem, suggest};
use regroup_automata::{EventId, EventSet};
use regroup_control::{RobotId, Team};

use super::schema::{CommandEntry, ReadingEntry, RobotEntry, WorldFile};
use super::scope::{Scope, fill};
use super::{Chassis, Command, Floor, Reading, Setup, World};
use crate::motion::{Body, Roadmap};
use crate::values::Delay;

const DEFAULT_REACTION: Delay = Delay::millis(200, 500);
const DEFAULT_SPEED: f64 = 1.0;
/// On a site, the time until a reading of which the world says nothing.
const DEFAULT_READING: Delay = Delay::millis(1000, 2000);

/// Says whether a robot or an event is another team's, so that its entry is to be left out.
type Skip<'a> = &'a dyn Fn(&str) -> bool;

/// A world file that has been read, and its floor. It serves each of a scenario's teams.
#[derive(Debug)]
pub(crate) struct WorldSource {
    document: Document,
    file: WorldFile,
    floor: Arc<Floor>,
}

impl WorldSource {
    pub(crate) fn read(document: Document) -> Result<Self, FileError> {
        let file: WorldFile = document.parse()?;
        let floor = Arc::new(Floor::load(&document, &file.floor)?);
        Ok(Self {
            document,
            file,
            floor,
        })
    }

    /// The world that says nothing, which will do for a team with a site. `path` is that of the scenario.
    pub(crate) fn empty(path: &Path) -> Result<Self, FileError> {
        Self::read(Document::new(path, "regroup_world: 1"))
    }

    pub(crate) fn world(&self, team: &Team, skip: Skip) -> Result<World, FileError> {
        let mut world = World {
            floor: Arc::clone(&self.floor),
            robots: Vec::new(),
            readings: Vec::new(),
            says: vec![None; team.events().len()],
        };
        let filled = world.populate(&self.file, team, skip);
        filled.map_err(|problem| self.document.error(problem))?;
        Ok(world)
    }
}

impl World {
    fn populate(&mut self, file: &WorldFile, team: &Team, skip: Skip) -> Result<(), Problem> {
        let top = Place::default();
        for name in file.robots.keys().filter(|it| !skip(it)) {
            team.robot_named(name)
                .map_err(|why| top.key("robots").key(name).problem(why))?;
        }
        let (floor, nothing) = (Arc::clone(&self.floor), Entries::default());
        let layers = team
            .robots()
            .map(|(_, robot)| Layers::new(file, robot.name(), &nothing, skip));
        let layers = layers.collect::<Result<Vec<_>, _>>()?;
        let bodies = bodies(team, &floor, &layers)?;
        let scope = |robot, with| Scope {
            team,
            floor: &floor,
            bodies: &bodies,
            robot,
            with,
        };

        let mut caused = EventSet::new();
        for ((id, _), layers) in team.robots().zip(&layers) {
            let scope = scope(Some(id), layers.with);
            let commands = self.commands(&scope, id, layers)?;
            self.robots.push(Setup {
                body: bodies[id.index()].clone(),
                speed: layers
                    .get(|entry| entry.speed)
                    .map_or(DEFAULT_SPEED, |it| it.0),
                asks: layers.get(|entry| entry.asks).unwrap_or(true),
                reaction: layers
                    .get(|entry| entry.reaction)
                    .unwrap_or(DEFAULT_REACTION),
                commands,
            });
            for (name, entry, at) in layers.merged("readings", |entry| &entry.readings)? {
                self.add_reading(&scope, name, entry, &at, &mut caused)?;
            }
        }
        for (name, entry) in file.readings.iter().filter(|it| !skip(it.0)) {
            let at = top.key("readings").key(name);
            self.add_reading(&scope(None, &nothing), name, entry, &at, &mut caused)?;
        }
        for (event, _) in team.events().iter().filter(|_| team.site().is_some()) {
            if !team.is_command(event) && caused.insert(event) && !ends_trip(team, event) {
                self.readings.push(Reading {
                    event,
                    when: Vec::new(),
                    on_change: false,
                    delay: DEFAULT_READING,
                });
            }
        }
        match team
            .events()
            .iter()
            .find(|&(id, _)| !team.is_command(id) && !caused.contains(id))
        {
            Some((_, name)) => Err(top.key("readings").problem(format!(
                "nothing raises the reading `{name}`: give it a `when`, a `delay` or `never: true`"
            ))),
            None => Ok(()),
        }
    }

    /// The commands that the file lists, in its order, and then the others, which move nothing.
    fn commands(
        &mut self,
        scope: &Scope,
        robot: RobotId,
        layers: &Layers,
    ) -> Result<Vec<Command>, Problem> {
        let (mut commands, mut listed) = (Vec::new(), EventSet::new());
        for (name, entry, at) in layers.merged("commands", |entry| &entry.commands)? {
            let event = scope.event(Some(robot), name, true, &at)?;
            listed.insert(event);
            self.describe(scope, event, entry.says.as_ref(), &at)?;
            commands.push(command(scope, robot, event, entry, &at)?);
        }
        for event in scope
            .team
            .robot(robot)
            .commands()
            .difference(&listed)
            .iter()
        {
            commands.push(command(
                scope,
                robot,
                event,
                &CommandEntry::default(),
                &Place::default(),
            )?);
        }
        Ok(commands)
    }

    fn add_reading(
        &mut self,
        scope: &Scope,
        name: &Name,
        entry: &ReadingEntry,
        at: &Place,
        caused: &mut EventSet,
    ) -> Result<(), Problem> {
        let event = scope.event(scope.robot, name, false, at)?;
        if !caused.insert(event) {
            let name = scope.team.event_name(event);
            return Err(at.problem(format!(
                "`{name}` has a cause already; a shared reading needs only one"
            )));
        }
        if ends_trip(scope.team, event) {
            return match entry.never || entry.when.is_some() || entry.delay.is_some() {
                true => {
                    Err(at
                        .problem("this reading comes when its trip ends, so it takes only `says`"))
                }
                false => self.describe(scope, event, entry.says.as_ref(), at),
            };
        }
        if entry.never == (entry.when.is_some() || entry.delay.is_some()) {
            return Err(
                at.problem("a reading needs a `when`, a `delay` or both; or else `never: true`")
            );
        }
        self.describe(scope, event, entry.says.as_ref(), at)?;
        let (when, on_change) = scope.conditions(entry.when.as_ref(), at)?;
        if !entry.never {
            self.readings.push(Reading {
                event,
                when,
                on_change,
                delay: entry.delay.unwrap_or_default(),
            });
        }
        Ok(())
    }

    /// Of a shared command's descriptions, the first robot's stands.
    fn describe(
        &mut self,
        scope: &Scope,
        event: EventId,
        says: Option<&Name>,
        at: &Place,
    ) -> Result<(), Problem> {
        if let Some(says) = says {
            self.says[event.index()].get_or_insert(fill(says, scope.with, at)?.to_string());
        }
        Ok(())
    }
}

/// Whether `reading` is the one with which some trip arrives, or gives up.
pub(crate) fn ends_trip(team: &Team, reading: EventId) -> bool {
    let travels = team
        .owners(reading)
        .iter()
        .filter_map(|&it| team.robot(it).travel());
    let mut trips = travels.flat_map(|it| it.trips.values());
    trips.any(|it| it.arrives == reading || it.gives_up == Some(reading))
}

fn command(
    scope: &Scope,
    robot: RobotId,
    event: EventId,
    entry: &CommandEntry,
    at: &Place,
) -> Result<Command, Problem> {
    let (when, on_change) = scope.conditions(entry.when.as_ref(), at)?;
    if on_change {
        let why = "`enters` and `leaves` are for readings; a command has `in` and `outside`";
        return Err(at.key("when").problem(why));
    }
    let actions = entry.actions.iter().enumerate();
    let actions = actions.map(|(index, it)| scope.action(robot, it, &at.key("do").index(index)));
    let actions = actions.collect::<Result<_, _>>()?;
    Ok(Command {
        event,
        actions,
        when,
        delay: entry.delay,
        interrupts: entry.interrupts,
    })
}

fn bodies(team: &Team, floor: &Floor, layers: &[Layers]) -> Result<Vec<Option<Body>>, Problem> {
    let mut maps: Vec<(f64, Arc<Roadmap>)> = Vec::new();
    let mut bodies: Vec<Option<Body>> = Vec::new();
    for ((_, robot), layers) in team.robots().zip(layers) {
        let mut starts = layers.entries.iter();
        let Some((start, at)) =
            starts.find_map(|(it, at)| Some((it.start.as_ref()?, at.key("start"))))
        else {
            bodies.push(None);
            continue;
        };
        if robot.travel().is_some() {
            return Err(at.problem("this robot has its `start` on the team's site"));
        }
        let start = fill(start, layers.with, &at)?;
        let position = floor.place(&start).map_err(|why| at.problem(why))?;
        let chassis = Chassis {
            radius: layers.get(|entry| entry.radius).map_or(0.25, |it| it.0),
            speed: layers
                .get(|entry| entry.speed)
                .map_or(DEFAULT_SPEED, |it| it.0),
            turn_rate: layers.get(|entry| entry.turn_rate).map_or(3.0, |it| it.0),
            avoids: layers.get(|entry| entry.avoids).unwrap_or(true),
        };
        let known = maps
            .iter()
            .position(|(radius, _)| *radius == chassis.radius)
            .unwrap_or_else(|| {
                maps.push((
                    chassis.radius,
                    Arc::new(Roadmap::new(floor, chassis.radius)),
                ));
                maps.len() - 1
            });
        let heading = layers.get(|entry| entry.heading).map_or(0.0, |it| it.0);
        let body = Body::new(chassis, Arc::clone(&maps[known].1), position, heading);
        let name = robot.name();
        if !body.fits(floor, position) {
            return Err(at.problem(format!(
                "`{start}` is too near a wall or a door for {name} to stand there"
            )));
        }
        let mut earlier = team.robots().zip(&bodies);
        if let Some(((_, other), _)) =
            earlier.find(|(_, it)| it.as_ref().is_some_and(|it| it.crowds(&body)))
        {
            return Err(at.problem(format!("{name} would start on top of {}", other.name())));
        }
        bodies.push(Some(body));
    }
    Ok(bodies)
}

/// A robot's own entry and then its template's, as far as it has them.
struct Layers<'a> {
    entries: Vec<(&'a RobotEntry, Place)>,
    with: &'a Entries<Name>,
    skip: Skip<'a>,
}

impl<'a> Layers<'a> {
    fn new(
        file: &'a WorldFile,
        robot: &str,
        nothing: &'a Entries<Name>,
        skip: Skip<'a>,
    ) -> Result<Self, Problem> {
        let Some(own) = file.robots.get(robot) else {
            return Ok(Self {
                entries: Vec::new(),
                with: nothing,
                skip,
            });
        };
        let at = Place::default().key("robots").key(robot);
        let mut entries = vec![(own, at.clone())];
        if let Some(name) = &own.template {
            let template = file.templates.get(name).ok_or_else(|| {
                let hint = suggest(name, file.templates.keys());
                at.key("use")
                    .problem(format!("`{name}` is not a template{hint}"))
            })?;
            entries.push((template, Place::default().key("templates").key(name)));
        }
        match entries.get(1) {
            Some((template, at)) if template.template.is_some() || !template.with.is_empty() => {
                Err(at.problem("`use` and `with` belong to a robot, not to a template"))
            }
            _ => Ok(Self {
                entries,
                with: &own.with,
                skip,
            }),
        }
    }

    fn get<T>(&self, key: impl Fn(&RobotEntry) -> Option<T>) -> Option<T> {
        self.entries.iter().find_map(|(entry, _)| key(entry))
    }

    /// The template's entries under `key`, with the robot's own added to them or put in their place.
    fn merged<T>(
        &self,
        key: &str,
        entries: impl Fn(&'a RobotEntry) -> &'a Entries<T>,
    ) -> Result<Vec<(&'a Name, &'a T, Place)>, Problem> {
        let mut merged = Entries::default();
        for (layer, at) in self.entries.iter().rev() {
            for (name, entry) in entries(layer).iter() {
                let at = at.key(key).key(name);
                merged.insert(fill(name, self.with, &at)?, (name, entry, at));
            }
        }
        let wanted = merged.iter().filter(|it| !(self.skip)(it.0));
        Ok(wanted.map(|it| it.1.clone()).collect())
    }
}
