//! What really happens in a stress run. No node sees this.

use std::collections::BTreeMap;
use std::time::Duration;

use regroup_automata::{EventId, StateId};
use regroup_control::{Fault, FaultKind, Faults, History, RobotId, Step, Team};

/// A silent sensor is waited for no longer than this, whatever its deadline.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

/// One robot.
pub(super) struct Body {
    pub state: StateId,
    pub faults: Faults,
    /// Those of its faults that have been reported, or have had an effect.
    pub felt: Faults,
    /// The events that it has been told of or has done, which its log must list.
    pub seen: Vec<EventId>,
    /// The commands that have been decided for it.
    pub granted: Vec<EventId>,
    /// Since when each reading with a deadline has been possible.
    possible_since: BTreeMap<EventId, Duration>,
    /// Whether a reading has stayed possible for longer than its deadline promises.
    broke_promise: bool,
}

pub(super) struct Truth<'a> {
    team: &'a Team,
    pub bodies: Vec<Body>,
    /// `None` once broken.
    specs: Vec<Option<StateId>>,
    pub history: History,
}

impl<'a> Truth<'a> {
    pub(super) fn new(team: &'a Team) -> Self {
        let bodies = team.robots().map(|(_, robot)| Body {
            state: robot.plant().initial(),
            faults: Faults::default(),
            felt: Faults::default(),
            seen: Vec::new(),
            granted: Vec::new(),
            possible_since: BTreeMap::new(),
            broke_promise: false,
        });
        let mut truth = Self {
            team,
            bodies: bodies.collect(),
            specs: team
                .specs()
                .map(|(_, spec)| Some(spec.automaton().initial()))
                .collect(),
            history: History::default(),
        };
        team.robots()
            .for_each(|(id, _)| truth.time_readings(Duration::ZERO, id, None));
        truth
    }

    pub(super) fn body(&self, robot: RobotId) -> &Body {
        &self.bodies[robot.index()]
    }

    /// Whether this robot's plant can do `event` now.
    pub(super) fn can(&self, robot: RobotId, event: EventId) -> bool {
        let body = self.body(robot);
        let possible = self
            .team
            .robot(robot)
            .plant()
            .step(body.state, event)
            .is_some();
        possible && !body.faults.stuck.contains(event)
    }

    pub(super) fn is_possible(&self, event: EventId) -> bool {
        self.team
            .owners(event)
            .iter()
            .all(|&robot| self.can(robot, event))
    }

    /// A possible event happens, and the robots in `missing` do not get it.
    pub(super) fn happen(&mut self, now: Duration, event: EventId, missing: Vec<RobotId>) {
        for &id in self.team.owners(event) {
            let (robot, body) = (self.team.robot(id), &mut self.bodies[id.index()]);
            body.state = robot.plant().step(body.state, event).unwrap_or(body.state);
            if missing.contains(&id) {
                body.felt.silent.insert(event);
            } else if !robot.unobservable().contains(event) {
                body.seen.push(event);
            }
            self.time_readings(now, id, Some(event));
        }
        for &id in self.team.watchers(event) {
            let (spec, state) = (self.team.spec(id).automaton(), &mut self.specs[id.index()]);
            *state = state.and_then(|state| spec.step(state, event));
        }
        self.history.0.push(match missing.is_empty() {
            true => Step::Event(event),
            false => Step::Missed(missing, event),
        });
    }

    pub(super) fn fail(&mut self, fault: Fault) {
        self.bodies[fault.robot.index()]
            .faults
            .of_mut(fault.kind)
            .insert(fault.event);
        self.history.0.push(Step::Fault(fault));
    }

    pub(super) fn feel(&mut self, robot: RobotId, kind: FaultKind, event: EventId) {
        self.bodies[robot.index()].felt.of_mut(kind).insert(event);
    }

    fn time_readings(&mut self, now: Duration, id: RobotId, happened: Option<EventId>) {
        self.bodies[id.index()].broke_promise = self.has_broken_promise(now, id);
        for &reading in self.team.robot(id).deadlines().keys() {
            let possible = self.can(id, reading);
            let since = &mut self.bodies[id.index()].possible_since;
            if !possible || happened == Some(reading) {
                since.remove(&reading);
            }
            if possible {
                since.entry(reading).or_insert(now);
            }
        }
    }

    pub(super) fn has_broken_promise(&self, now: Duration, id: RobotId) -> bool {
        let (body, deadlines) = (self.body(id), self.team.robot(id).deadlines());
        let mut waits = body.possible_since.iter();
        body.broke_promise || waits.any(|(reading, &since)| now - since > deadlines[reading])
    }

    /// The longest deadline of a robot that has missed a reading.
    pub(super) fn longest_wait(&self) -> Duration {
        let robots = self.team.robots();
        let deprived = robots.filter(|(id, _)| !self.body(*id).felt.silent.is_empty());
        let deadlines = deprived.flat_map(|(_, robot)| robot.deadlines().values().copied());
        deadlines.max().unwrap_or_default().min(LONGEST_WAIT)
    }

    pub(super) fn is_finished(&self) -> bool {
        let mut robots = self.team.robots().zip(&self.bodies);
        let mut specs = self.team.specs().zip(&self.specs);
        robots.all(|((_, robot), body)| robot.plant().is_marked(body.state))
            && specs.all(|((_, spec), state)| state.is_some_and(|s| spec.automaton().is_marked(s)))
    }

    pub(super) fn broken_spec(&self) -> Option<&'a str> {
        let mut specs = self.team.specs().zip(&self.specs);
        specs
            .find(|(_, state)| state.is_none())
            .map(|((_, spec), _)| spec.name())
    }

    pub(super) fn robot_in_bad_state(&self) -> Option<&'a str> {
        let mut robots = self.team.robots().zip(&self.bodies);
        let bad = robots.find(|((_, robot), body)| robot.plant().is_forbidden(body.state));
        bad.map(|((_, robot), _)| robot.name())
    }
}
