//! Resolving the names in one robot's actions and conditions.

use std::fmt::Display;

use regroup_automata::EventId;
use regroup_automata::yaml::{Entries, Name, OneOrMany, Place, Problem, suggest};
use regroup_control::{RobotId, Team};

use super::schema::{ActionEntry, ConditionEntry};
use super::{Action, Condition, DoorKind, Floor};
use crate::geometry::Point;
use crate::motion::{Body, MoveGoal};

/// What names mean at one point of a world file.
pub(super) struct Scope<'a> {
    pub team: &'a Team,
    pub floor: &'a Floor,
    pub bodies: &'a [Option<Body>],
    /// Whose entry this is; `None` at the top of the file.
    pub robot: Option<RobotId>,
    pub with: &'a Entries<Name>,
}

/// `name` with each `<key>` replaced by its value.
pub(super) fn fill(name: &Name, with: &Entries<Name>, at: &Place) -> Result<Name, Problem> {
    name.substitute(with).map_err(|why| at.problem(why))
}

impl Scope<'_> {
    /// Fills in `name` and looks it up.
    fn find<T, E: Display>(
        &self,
        name: &Name,
        at: &Place,
        lookup: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Problem> {
        lookup(&fill(name, self.with, at)?).map_err(|why| at.problem(why))
    }

    /// A command or a reading of `robot`, or with no robot, of the team.
    pub fn event(
        &self,
        robot: Option<RobotId>,
        name: &Name,
        command: bool,
        at: &Place,
    ) -> Result<EventId, Problem> {
        let team = self.team;
        let fits = |event| {
            team.is_command(event) == command
                && robot.is_none_or(|id| team.owners(event).contains(&id))
        };
        self.find(name, at, |name| {
            team.events()
                .get(name)
                .filter(|&event| fits(event))
                .ok_or_else(|| {
                    let names = team.events().iter().filter(|&(event, _)| fits(event));
                    let hint = suggest(name, names.map(|(_, name)| name));
                    let what = if command { "command" } else { "reading" };
                    let whose = robot.map_or("this team", |id| team.robot(id).name());
                    format!("`{name}` is not a {what} of {whose}{hint}")
                })
        })
    }

    pub fn action(
        &self,
        robot: RobotId,
        entry: &ActionEntry,
        at: &Place,
    ) -> Result<Action, Problem> {
        let pace = entry.pace.map_or(1.0, |pace| pace.0);
        let mut actions = Vec::new();
        let moves = [
            ("go", entry.go.as_ref().map(std::slice::from_ref)),
            ("go_nearest", entry.go_nearest.as_deref()),
            ("drive", entry.drive.as_ref().map(std::slice::from_ref)),
        ];
        for (key, places) in moves {
            let (Some(places), at, straight) = (places, at.key(key), key == "drive") else {
                continue;
            };
            if places.is_empty() {
                return Err(at.problem("expected at least one place"));
            }
            let goals = places
                .iter()
                .map(|place| self.goal(robot, place, straight, &at));
            actions.push(Action::Go(MoveGoal {
                goals: goals.collect::<Result<_, _>>()?,
                straight,
                pace,
            }));
        }
        if entry.pace.is_some() && actions.is_empty() {
            return Err(at
                .key("pace")
                .problem("`pace` goes with `go`, `go_nearest` or `drive`"));
        }
        for (key, door, open) in [("open", &entry.open, true), ("close", &entry.close, false)] {
            if let Some(door) = door {
                actions.push(Action::Door {
                    door: self.movable_door(robot, door, &at.key(key))?,
                    open,
                });
            }
        }
        actions.extend(entry.wait.map(Action::Wait));
        if let Some(text) = &entry.say {
            actions.push(Action::Say(fill(text, self.with, at)?.to_string()));
        }
        let only = actions.pop().filter(|_| actions.is_empty());
        only.ok_or_else(|| {
            at.problem("an action is one of `go`, `go_nearest`, `drive`, `wait`, `open`, `close` and `say`")
        })
    }

    fn body(&self, robot: RobotId, at: &Place) -> Result<&Body, Problem> {
        self.bodies[robot.index()].as_ref().ok_or_else(|| {
            at.problem(format!(
                "{} has no body: give it a `start`",
                self.team.robot(robot).name()
            ))
        })
    }

    fn goal(
        &self,
        robot: RobotId,
        place: &Name,
        straight: bool,
        at: &Place,
    ) -> Result<Point, Problem> {
        let (body, robot) = (self.body(robot, at)?, self.team.robot(robot).name());
        self.find(place, at, |place| match self.floor.place(place)? {
            point if straight => Ok(point),
            point if !body.fits(self.floor, point) => Err(format!(
                "`{place}` is too near a wall or a door for {robot} to stand there"
            )),
            point if !body.can_reach(self.floor, point) => Err(format!(
                "{robot} has no way from its start to `{place}`, even with every door open; \
                 a door must lie along its wall, and be wider than the robot"
            )),
            point => Ok(point),
        })
    }

    fn movable_door(&self, robot: RobotId, name: &Name, at: &Place) -> Result<usize, Problem> {
        let door = self.find(name, at, |name| self.floor.door(name))?;
        match self.floor.doors[door].kind {
            DoorKind::Doorway => Err(at.problem("a doorway is always open")),
            DoorKind::Powered => Ok(door),
            _ => self.body(robot, at).map(|_| door),
        }
    }

    /// The conditions under `when`, and whether one of them asks for a change.
    pub fn conditions(
        &self,
        when: Option<&OneOrMany<ConditionEntry>>,
        at: &Place,
    ) -> Result<(Vec<Condition>, bool), Problem> {
        let (mut all, mut on_change) = (Vec::new(), false);
        for (entry, at) in when.iter().flat_map(|when| when.placed(&at.key("when"))) {
            let conditions = self.condition(entry, &at)?;
            if conditions.is_empty() {
                return Err(at.problem("this condition tests nothing"));
            }
            all.extend(conditions);
            on_change |= entry.enters.is_some() || entry.leaves.is_some();
        }
        Ok((all, on_change))
    }

    fn condition(&self, entry: &ConditionEntry, at: &Place) -> Result<Vec<Condition>, Problem> {
        let named = entry.robot.as_ref();
        let named =
            named.map(|name| self.find(name, &at.key("robot"), |it| self.team.robot_named(it)));
        let subject = named.transpose()?.or(self.robot);
        let subject = || subject.ok_or_else(|| at.problem("say which `robot` this is about"));
        let with_body = || subject().and_then(|robot| self.body(robot, at).map(|_| robot.index()));

        let mut conditions = Vec::new();
        let rooms = [
            ("in", &entry.inside, true),
            ("outside", &entry.outside, false),
            ("enters", &entry.enters, true),
            ("leaves", &entry.leaves, false),
        ];
        for (key, room, inside) in rooms {
            if let Some(room) = room {
                let room = self.find(room, &at.key(key), |name| self.floor.room(name))?;
                conditions.push(Condition::Room {
                    robot: with_body()?,
                    room,
                    inside,
                });
            }
        }
        for (key, door, open) in [
            ("open", &entry.open, true),
            ("closed", &entry.closed, false),
        ] {
            if let Some(door) = door {
                let door = self.find(door, &at.key(key), |name| self.floor.door(name))?;
                conditions.push(Condition::Door { door, open });
            }
        }
        if let Some(place) = &entry.at {
            let point = self.find(place, &at.key("at"), |name| self.floor.place(name))?;
            conditions.push(Condition::At {
                robot: with_body()?,
                point,
            });
        }
        if let Some(command) = &entry.done {
            let robot = subject()?;
            let command = self.event(Some(robot), command, true, &at.key("done"))?;
            conditions.push(Condition::Done {
                robot: robot.index(),
                command,
            });
        }
        Ok(conditions)
    }
}
