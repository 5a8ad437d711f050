//! The referee: it sees what truly happens, and judges it by the team file and the floor.
//!
//! It follows the plants and the specs, and knows nothing of any supervisor.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{EventId, StateId};
use regroup_control::{Fault, History, RobotId, Step, Team};
use serde::{Deserialize, Serialize};

use crate::geometry::{Point, Segment};
use crate::motion::Traffic;
use crate::world::{DoorKind, Floor};

/// The kinds of rule that a run can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ViolationKind {
    /// The team did what a spec does not allow.
    Spec,
    /// A robot reached a bad state.
    Unsafe,
    /// A command was granted that a robot's plant could not do.
    Impossible,
    /// Two robots touched.
    Collision,
    /// A robot hit a wall or a shut door, or took a one-way door the wrong way.
    Wall,
}

impl fmt::Display for ViolationKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Spec => "spec",
            Self::Unsafe => "unsafe",
            Self::Impossible => "impossible",
            Self::Collision => "collision",
            Self::Wall => "wall",
        })
    }
}

/// A broken rule. Each is recorded the first time only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which kind of rule.
    pub kind: ViolationKind,
    /// The spec, or the robots.
    pub of: Vec<String>,
    /// Seconds since the mission began.
    pub time: f64,
    /// What happened, and why that is wrong.
    pub message: String,
}

#[derive(Debug)]
pub(crate) struct Referee {
    team: Arc<Team>,
    plants: Vec<StateId>,
    /// `None` once a spec is broken.
    specs: Vec<Option<StateId>>,
    counts: Vec<u64>,
    /// Whether the team has ever been in an unmarked state.
    set_out: bool,
    positions: Vec<Option<Point>>,
    history: History,
    violations: Vec<Violation>,
}

impl Referee {
    pub(crate) fn new(team: Arc<Team>) -> Self {
        let mut referee = Self {
            plants: team
                .robots()
                .map(|(_, robot)| robot.plant().initial())
                .collect(),
            specs: team
                .specs()
                .map(|(_, spec)| Some(spec.automaton().initial()))
                .collect(),
            counts: vec![0; team.events().len()],
            set_out: false,
            positions: vec![None; team.robots().len()],
            history: History::default(),
            violations: Vec::new(),
            team: Arc::clone(&team),
        };
        referee.set_out = !referee.is_marked();
        referee
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    pub(crate) fn violations(&self) -> &[Violation] {
        &self.violations
    }

    pub(crate) fn state(&self, robot: RobotId) -> StateId {
        self.plants[robot.index()]
    }

    /// Where `event` would take the robot's plant, if the plant can do it.
    pub(crate) fn next(&self, robot: RobotId, event: EventId) -> Option<StateId> {
        self.team
            .robot(robot)
            .plant()
            .step(self.state(robot), event)
    }

    /// Whether every plant that has `event` can do it.
    pub(crate) fn is_possible(&self, event: EventId) -> bool {
        self.team
            .owners(event)
            .iter()
            .all(|&robot| self.next(robot, event).is_some())
    }

    /// How often `event` has happened.
    pub(crate) fn count(&self, event: EventId) -> u64 {
        self.counts[event.index()]
    }

    /// Whether every plant, and every spec that still stands, is in a marked state.
    pub(crate) fn is_marked(&self) -> bool {
        let mut specs = self.team.specs().zip(&self.specs);
        self.team
            .robots()
            .all(|(id, robot)| robot.plant().is_marked(self.state(id)))
            && specs.all(|((_, spec), state)| state.is_none_or(|it| spec.automaton().is_marked(it)))
    }

    /// Whether the team has come to a marked state from one that was not.
    pub(crate) fn has_arrived(&self) -> bool {
        self.set_out && self.is_marked()
    }

    pub(crate) fn fault(&mut self, fault: Fault) {
        self.history.0.push(Step::Fault(fault));
    }

    /// Takes a fault out of the history, to be entered again later.
    pub(crate) fn retract(&mut self, fault: Fault) {
        self.history.0.retain(|step| *step != Step::Fault(fault));
    }

    /// Judges an event, which the robots in `missed` did not get.
    pub(crate) fn event(&mut self, now: Duration, event: EventId, missed: Vec<RobotId>) {
        let team = Arc::clone(&self.team);
        let name = team.event_name(event);
        self.history.0.push(if missed.is_empty() {
            Step::Event(event)
        } else {
            Step::Missed(missed, event)
        });
        self.counts[event.index()] += 1;
        for &id in team.owners(event) {
            let (robot, plant) = (team.robot(id).name(), team.robot(id).plant());
            let from = plant.state_name(self.state(id));
            let Some(next) = self.next(id, event) else {
                let why = format!("{robot} was granted {name}, which it cannot do in state {from}");
                self.record(now, ViolationKind::Impossible, &[robot], why);
                continue;
            };
            self.plants[id.index()] = next;
            if plant.is_forbidden(next) {
                let to = plant.state_name(next);
                let why = format!("{name} took {robot} from {from} to {to}, which is unsafe");
                self.record(now, ViolationKind::Unsafe, &[robot], why);
            }
        }
        for &id in team.watchers(event) {
            let (spec, automaton) = (team.spec(id).name(), team.spec(id).automaton());
            let Some(state) = self.specs[id.index()] else {
                continue;
            };
            self.specs[id.index()] = automaton.step(state, event);
            if self.specs[id.index()].is_none() {
                let allowed = automaton
                    .transitions(state)
                    .iter()
                    .map(|&(it, _)| team.event_name(it));
                let allowed = match allowed.collect::<Vec<_>>().join(", ") {
                    none if none.is_empty() => "none of its events".to_owned(),
                    some => format!("only {some}"),
                };
                let state = automaton.state_name(state);
                let why = format!(
                    "{name} broke the spec {spec}, which in state {state} allows {allowed}"
                );
                self.record(now, ViolationKind::Spec, &[spec], why);
            }
        }
        self.set_out |= !self.is_marked();
    }

    /// Judges how each robot has moved since the last call.
    pub(crate) fn motion(&mut self, now: Duration, floor: &Floor, traffic: &Traffic) {
        let team = Arc::clone(&self.team);
        let name = |index| {
            team.robots()
                .nth(index)
                .map_or("", |(_, robot)| robot.name())
        };
        for (robot, body) in traffic.bodies() {
            let (here, radius) = (body.position, body.chassis.radius);
            let before = self.positions[robot].replace(here);
            let Some(stride) = before
                .filter(|&it| it != here)
                .map(|it| Segment::new(it, here))
            else {
                continue;
            };
            let spot = || format!("({:.1}, {:.1})", here.x, here.y);
            if let Some(what) = obstacle(floor, traffic, &stride, radius) {
                let why = format!("{} {what} at {}", name(robot), spot());
                self.record(now, ViolationKind::Wall, &[name(robot)], why);
            }
            for (other, its) in traffic.bodies().filter(|&(other, _)| other != robot) {
                // Robots are judged in order, each against where the others were last seen.
                let there = self.positions[other].unwrap_or(its.position);
                if stride.near(there, radius + its.chassis.radius) {
                    let pair = [name(robot.min(other)), name(robot.max(other))];
                    let why = format!("{} and {} collided at {}", pair[0], pair[1], spot());
                    self.record(now, ViolationKind::Collision, &pair, why);
                }
            }
        }
    }

    fn record(&mut self, now: Duration, kind: ViolationKind, of: &[&str], message: String) {
        if !self
            .violations
            .iter()
            .any(|old| old.kind == kind && old.of == of)
        {
            let of = of.iter().map(|&name| name.to_owned()).collect();
            self.violations.push(Violation {
                kind,
                of,
                time: now.as_secs_f64(),
                message,
            });
        }
    }
}

/// What a robot did wrong in making `stride`, if anything.
fn obstacle(floor: &Floor, traffic: &Traffic, stride: &Segment, radius: f64) -> Option<String> {
    if floor
        .walls
        .iter()
        .any(|wall| stride.approaches(wall, radius))
    {
        return Some("hit a wall".to_owned());
    }
    floor.doors.iter().enumerate().find_map(|(index, door)| {
        if !stride.approaches(&door.span, radius) {
            None
        } else if !traffic.doors.is_open(index) {
            Some(format!("hit the door {}", door.name))
        } else {
            let backwards = door.span.crosses(stride) && door.span.side(stride.to) <= 0.0;
            (door.kind == DoorKind::OneWay && backwards)
                .then(|| format!("went the wrong way through {}", door.name))
        }
    })
}
