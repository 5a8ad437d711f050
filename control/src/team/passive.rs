//! How passive subsystems depend on robots: whose readings they learn, and which commands they
//! cannot stop.

use regroup_automata::{EventId, StateId};

use super::{RobotId, Team, compile};

impl Team {
    /// The robot whose supervisor passes `reading` on to passive subsystems: the first that is not
    /// passive and can observe it.
    pub(crate) fn reporter(&self, reading: EventId) -> Option<RobotId> {
        let mut bodies = self.bodies(reading);
        bodies.find(|&id| !self.robot(id).unobservable.contains(reading))
    }

    /// From whom arbiters learn `reading`: as other passive subsystems do, or if no robot has it,
    /// from the first passive subsystem that can observe it.
    pub(super) fn arbiters_source(&self, reading: EventId) -> Option<RobotId> {
        let mut owners = self.owners(reading).iter().copied();
        let observes = |&id: &RobotId| {
            let robot = self.robot(id);
            robot.arbitrated.is_none() && !robot.unobservable.contains(reading)
        };
        self.reporter(reading).or_else(|| owners.find(observes))
    }

    /// Whether `learner` is a passive subsystem that gets `reading` exactly when `source` does.
    pub(crate) fn learns_from(&self, learner: RobotId, source: RobotId, reading: EventId) -> bool {
        self.source_of(learner, reading) == Some(source)
    }

    /// The robot from whose supervisor `learner` gets `reading`, if it is a passive subsystem and
    /// does not get that event from a driver of its own.
    pub fn source_of(&self, learner: RobotId, reading: EventId) -> Option<RobotId> {
        let robot = self.robot(learner);
        if !robot.is_passive() || robot.unobservable.contains(reading) || self.is_command(reading) {
            return None;
        }
        match robot.arbitrated {
            Some(_) => self.arbiters_source(reading),
            None => self.reporter(reading),
        }
    }

    /// The robots whose supervisors that of `robot` must hear, in ascending order: its
    /// [partners](Self::partners), and those with which it has a reading to pass on or to learn.
    pub fn peers(&self, robot: RobotId) -> Vec<RobotId> {
        let mut peers = self.partners(robot);
        for event in self
            .robot(robot)
            .events()
            .iter()
            .filter(|&it| self.is_shared(it))
        {
            let learners = self.owners(event).iter().copied();
            peers.extend(learners.filter(|&it| self.source_of(it, event) == Some(robot)));
            peers.extend(self.source_of(robot, event));
        }
        peers.sort_unstable();
        peers.dedup();
        peers
    }

    /// Whether `command` is *imposed* on its passive subsystems, so that neither their supervisors
    /// nor their plants can stop it. It is if it has robots, and is a runaway for them all.
    pub(crate) fn is_imposed(
        &self,
        command: EventId,
        is_runaway: impl FnMut(RobotId) -> bool,
    ) -> bool {
        self.bodies(command).next().is_some() && self.bodies(command).all(is_runaway)
    }

    /// As [`Robot::after`](super::Robot::after), but only an `imposed` command can overrun.
    pub(crate) fn step(
        &self,
        id: RobotId,
        state: StateId,
        event: EventId,
        imposed: bool,
    ) -> Option<StateId> {
        let robot = self.robot(id);
        let next = robot.after(state, event);
        next.filter(|&next| imposed || next == state || robot.overrun != Some(next))
    }

    /// The same team, except that `robots` cannot stop a runaway, as if they were passive. They keep
    /// their supervisors and all else, so this shows which verdicts rest on their vetoes.
    pub fn with_passive(&self, robots: &[RobotId]) -> Self {
        let mut team = self.clone();
        for id in robots {
            let robot = &mut team.robots[id.index()];
            if !robot.is_passive() {
                robot.overrun = Some(StateId::new(robot.plant.state_count()));
                robot.plant = compile::with_overrun_state(&robot.plant);
            }
        }
        team
    }
}
