//! What is done to the simulated robots from outside: by an operator's hands, or by a reload.

use std::sync::Arc;

use regroup_automata::StateId;
use regroup_control::runtime::Translation;
use regroup_control::{RobotId, Team};

use super::{Job, Readiness, RobotActivity, Sensor, SimulatedRobots};
use crate::world::{Command, World};

impl SimulatedRobots {
    /// Puts a robot in `state`, if it is in another, and forgets the grants that it has missed.
    pub(crate) fn place(&mut self, robot: RobotId, state: Option<StateId>) {
        let worker = &mut self.workers[robot.index()];
        if let Some(state) = state.filter(|&it| it != self.referee.truth.state(robot)) {
            self.referee.place(robot, state);
            (worker.job, worker.last) = (None, None);
            self.traffic.send(robot.index(), None);
        }
        if !self.team.robot(robot).is_passive() {
            let commands = self.world.robots[robot.index()].commands.iter();
            worker.begun = commands
                .map(|it| self.referee.truth.count(it.event))
                .collect();
        }
    }

    /// Takes a robot off the floor, or puts it back where it stood.
    pub(crate) fn set_gone(&mut self, robot: RobotId, gone: bool) {
        let worker = &mut self.workers[robot.index()];
        match (std::mem::replace(&mut worker.gone, gone), gone) {
            (false, true) => {
                worker.stored = self.traffic.remove(robot.index());
                for command in 0..self.world.robots[robot.index()].commands.len() {
                    self.set_readiness(robot, command, Readiness::Unable);
                }
            }
            (true, false) => {
                if let Some(body) = worker.stored.take() {
                    self.traffic.put_back(robot.index(), body);
                }
            }
            _ => {}
        }
    }

    /// Goes on with another edition of the team. What both have stays as it is, and the rest is at its start.
    pub(crate) fn reload(&mut self, team: Arc<Team>, world: Arc<World>, translation: Translation) {
        let successors = Vec::from_iter(self.team.robots().map(|(id, _)| translation.robot(id)));
        let successor = |robot: usize| successors[robot].map(RobotId::index);
        self.referee.reload(Arc::clone(&team));
        let mut workers = Vec::from_iter(world.robots.iter().map(|setup| {
            RobotActivity {
                readiness: vec![Readiness::Unable; setup.commands.len()],
                begun: (setup.commands.iter())
                    .map(|it| self.referee.truth.count(it.event))
                    .collect(),
                reaction: setup.reaction.draw(&mut self.random),
                ..RobotActivity::default()
            }
        }));
        for (robot, old) in self.workers.drain(..).enumerate() {
            if let Some(next) = successor(robot) {
                let commands = (
                    &*self.world.robots[robot].commands,
                    &*world.robots[next].commands,
                );
                workers[next].take_over(old, commands, translation);
            }
        }
        let sensors = world.readings.iter().map(|reading| {
            let mut old = self.world.readings.iter().zip(&self.sensors);
            let old = old.find(|it| translation.event(it.0.event) == Some(reading.event));
            old.map_or(
                Sensor {
                    armed: !reading.on_change,
                    due: None,
                },
                |it| *it.1,
            )
        });
        self.sensors = sensors.collect();
        let bodies = world.robots.iter().map(|it| it.body.clone());
        self.traffic.renumber(bodies.collect(), successor);
        (self.team, self.world, self.workers) = (team, world, workers);
    }
}

impl RobotActivity {
    /// Goes on with what the same robot was doing, given its commands before and now.
    fn take_over(
        &mut self,
        old: Self,
        (before, now): (&[Command], &[Command]),
        translation: Translation,
    ) {
        let successor = |command: usize| {
            let event = translation.event(before[command].event)?;
            now.iter().position(|it| it.event == event)
        };
        for command in 0..before.len() {
            if let Some(next) = successor(command) {
                (self.readiness[next], self.begun[next]) =
                    (old.readiness[command], old.begun[command]);
            }
        }
        self.job = old.job.and_then(|job| {
            Some(Job {
                command: successor(job.command)?,
                ..job
            })
        });
        self.bolted = old
            .bolted
            .iter()
            .filter_map(|it| translation.event(it))
            .collect();
        self.last = old.last.and_then(|it| translation.event(it));
        (self.reaction, self.fresh) = (old.reaction, old.fresh);
        (self.gone, self.stored) = (old.gone, old.stored);
    }
}
