//! The simulated robots as their drivers see them: what they offer, do and sense.
//!
//! The robots keep to the plants. A command is on offer, and a reading is raised, only where the true
//! state of the plants allows it, so whatever happens unasked is a history of the team.
//!
//! `handling` is what an operator does to them by hand, and what a reload does.

mod handling;

use std::sync::Arc;
use std::time::Duration;

use rand_pcg::Pcg64;
use regroup_automata::{EventId, EventSet};
use regroup_control::runtime::Timing;
use regroup_control::{Fault, FaultKind, Faults, RobotId, Team};

use crate::motion::{Body, Push, Traffic};
use crate::referee::{Cause, Referee};
use crate::values::Delay;
use crate::world::{Action, Command, Condition, World};

/// From when a runaway command can first happen until it does.
const BOLT: Delay = Delay::millis(150, 250);
/// After that, the head start that the robot's other commands get. A plan may count on a runaway not
/// winning every time, as nonblocking always counts on a plant being fair.
const HEAD_START: Duration = Duration::from_secs(2);
/// How far from a place a robot may stand and still be at it.
const AT_PLACE: f64 = 0.05;

/// What the robots have done, for the drivers to pass on and the story to tell.
#[derive(Debug)]
pub(crate) enum Occurrence {
    Offer(RobotId, EventId),
    Withdraw(RobotId, EventId),
    /// An event has happened. The robots in `tell` know of it, and their supervisors do not yet.
    Event {
        event: EventId,
        tell: Vec<RobotId>,
        missed: Vec<RobotId>,
        runaway: bool,
    },
    /// A command was granted just as it became stuck.
    Failed(RobotId, EventId),
    Say(RobotId, String),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Readiness {
    #[default]
    Unable,
    /// Able, and will be ready at this time.
    Reacting(Duration),
    /// Ready, and will do it as soon as it is enabled.
    Waiting,
    Offered,
}

/// A command that is being carried out.
#[derive(Clone, Copy, Debug)]
struct Job {
    command: usize,
    /// How many of its actions have begun.
    begun: usize,
    pause_until: Duration,
    runaway: bool,
}

#[derive(Debug, Default)]
struct RobotActivity {
    /// The runaway commands that have happened.
    bolted: EventSet,
    /// For each command, in the world's order.
    readiness: Vec<Readiness>,
    /// For each command, how often this robot has begun it.
    begun: Vec<u64>,
    /// Drawn once for each state, so that the alternatives in it are offered together.
    reaction: Duration,
    job: Option<Job>,
    last: Option<EventId>,
    /// It has begun a command since the readings were last looked at.
    fresh: bool,
    /// Whether it has been taken off the floor, and its body meanwhile.
    gone: bool,
    stored: Option<Body>,
}

#[derive(Clone, Copy, Debug)]
struct Sensor {
    armed: bool,
    due: Option<Duration>,
}

#[derive(Debug)]
pub(crate) struct SimulatedRobots {
    team: Arc<Team>,
    world: Arc<World>,
    random: Pcg64,
    workers: Vec<RobotActivity>,
    sensors: Vec<Sensor>,
    pub(crate) traffic: Traffic,
    pub(crate) referee: Referee,
    pub(crate) occurrences: Vec<Occurrence>,
}

impl SimulatedRobots {
    pub(crate) fn new(
        team: Arc<Team>,
        world: Arc<World>,
        timing: Timing,
        mut random: Pcg64,
    ) -> Self {
        let workers = world.robots.iter().map(|setup| RobotActivity {
            readiness: vec![Readiness::Unable; setup.commands.len()],
            begun: vec![0; setup.commands.len()],
            reaction: setup.reaction.draw(&mut random),
            ..RobotActivity::default()
        });
        let sensors = world.readings.iter().map(|it| Sensor {
            armed: !it.on_change,
            due: None,
        });
        let bodies = world
            .robots
            .iter()
            .map(|setup| setup.body.clone())
            .collect();
        let traffic = Traffic::new(Arc::clone(&world.floor), bodies);
        let mut referee = Referee::new(Arc::clone(&team), timing);
        referee.motion(Duration::ZERO, &world.floor, &traffic);
        let (workers, sensors) = (workers.collect(), sensors.collect());
        Self {
            team,
            world,
            random,
            workers,
            sensors,
            traffic,
            referee,
            occurrences: Vec::new(),
        }
    }

    pub(crate) fn faults(&self, robot: RobotId) -> &Faults {
        &self.referee.truth.body(robot).faults
    }

    /// The command that a robot is carrying out.
    pub(crate) fn doing(&self, robot: RobotId) -> Option<EventId> {
        let job = self.workers[robot.index()].job?;
        Some(self.world.robots[robot.index()].commands[job.command].event)
    }

    /// The commands that a robot is ready for.
    pub(crate) fn ready(&self, robot: RobotId) -> impl Iterator<Item = EventId> + '_ {
        let commands = self.world.robots[robot.index()].commands.iter();
        let ready = commands.zip(&self.workers[robot.index()].readiness);
        ready
            .filter(|(_, it)| matches!(it, Readiness::Waiting | Readiness::Offered))
            .map(|(it, _)| it.event)
    }

    /// Whether something is moving, or will happen after `now` with no word from a supervisor.
    pub(crate) fn is_active(&self, now: Duration) -> bool {
        self.traffic.moving()
            || self.sensors.iter().any(|sensor| sensor.due.is_some())
            || self.workers.iter().any(|worker| {
                worker.job.is_some_and(|job| job.pause_until > now)
                    || worker
                        .readiness
                        .iter()
                        .any(|it| matches!(it, Readiness::Reacting(_)))
            })
    }

    /// Whether a shared command has happened, and this robot's grant for it is still on its way.
    pub(crate) fn is_behind(&self, robot: RobotId) -> bool {
        let commands = self.world.robots[robot.index()].commands.iter();
        let mut begun = commands.zip(&self.workers[robot.index()].begun);
        begun.any(|(command, &begun)| begun < self.referee.truth.count(command.event))
    }

    /// False if the robot has that fault already.
    pub(crate) fn fail(&mut self, fault: Fault) -> bool {
        let Fault { kind, robot, event } = fault;
        if !self.referee.fault(fault) {
            return false;
        }
        let own = kind == FaultKind::Stuck || !self.team.is_shared(event);
        if let Some(command) = self.command(robot, event).filter(|_| own) {
            self.set_readiness(robot, command, Readiness::Unable);
        }
        true
    }

    /// Carries out a granted command. A shared one happens at the first of its robots' grants.
    pub(crate) fn grant(&mut self, now: Duration, robot: RobotId, event: EventId) {
        let Some(command) = self.command(robot, event) else {
            return;
        };
        let worker = &mut self.workers[robot.index()];
        worker.readiness[command] = Readiness::Unable;
        if worker.begun[command] == self.referee.truth.count(event) {
            // It was granted, so it counts as having happened before it became stuck.
            let owners = self.team.owners(event).iter();
            let stuck = owners.filter(|&&it| self.faults(it).stuck.contains(event));
            let stuck: Vec<_> = stuck
                .map(|&robot| Fault {
                    kind: FaultKind::Stuck,
                    robot,
                    event,
                })
                .collect();
            stuck
                .iter()
                .for_each(|&fault| self.referee.truth.repair(fault));
            self.happen(now, event, None, false);
            stuck
                .iter()
                .for_each(|&fault| _ = self.referee.fault(fault));
        }
        self.begin(now, robot, command, false);
    }

    /// Makes a reading happen that ends a trip on a site.
    pub(crate) fn raise(&mut self, now: Duration, reading: EventId) {
        let team = Arc::clone(&self.team);
        self.happen(now, reading, Some(team.owners(reading)), false);
    }

    /// Moves the world on to `now`. `leased` says whether a robot's enabled set lets it move at
    /// all, and `enabled` whether it allows a command.
    pub(crate) fn tick(
        &mut self,
        now: Duration,
        length: Duration,
        leased: impl Fn(RobotId) -> bool,
        enabled: impl Fn(RobotId, EventId) -> bool,
    ) {
        let team = Arc::clone(&self.team);
        let halted = |robots: &Self, robot: RobotId| {
            !leased(robot)
                && !robots.workers[robot.index()]
                    .job
                    .is_some_and(|job| job.runaway)
        };
        for (robot, _) in team.robots() {
            self.traffic.halt(robot.index(), halted(self, robot));
        }
        self.traffic.step(length.as_secs_f64());
        self.referee.motion(now, &self.world.floor, &self.traffic);
        self.sense(now);
        for (robot, _) in team.robots() {
            self.workers[robot.index()].fresh = false;
            if !halted(self, robot) {
                self.work(now, robot);
            }
            self.choose(now, robot, &enabled);
        }
    }

    fn command(&self, robot: RobotId, event: EventId) -> Option<usize> {
        self.world.robots[robot.index()]
            .commands
            .iter()
            .position(|it| it.event == event)
    }

    fn holds(&self, conditions: &[Condition]) -> bool {
        conditions.iter().all(|condition| match *condition {
            Condition::Room {
                robot,
                room,
                inside,
            } => self.traffic.body(robot).is_some_and(|body| {
                self.world.floor.rooms[room]
                    .outline
                    .holds(body.position, body.chassis.radius)
                    == Some(inside)
            }),
            Condition::At { robot, point } => (self.traffic.body(robot)).is_some_and(|body| {
                !body.has_errand() && (body.position - point).norm() < AT_PLACE
            }),
            Condition::Door { door, open: true } => self.traffic.doors.is_open(door),
            Condition::Door { door, open: false } => self.traffic.doors.is_closed(door),
            Condition::Done { robot, command } => {
                let worker = &self.workers[robot];
                worker.last == Some(command) && worker.job.is_none() && !worker.fresh
            }
        })
    }

    fn sense(&mut self, now: Duration) {
        let (world, team) = (Arc::clone(&self.world), Arc::clone(&self.team));
        for (index, reading) in world.readings.iter().enumerate() {
            // A robot that has not been told of a shared command senses nothing of its own after it.
            let is_early = matches!(team.owners(reading.event), &[only] if self.is_behind(only));
            let mut owners = team.owners(reading.event).iter();
            let is_gone = owners.any(|it| self.workers[it.index()].gone);
            if !self.referee.truth.is_possible(reading.event) || is_early || is_gone {
                continue;
            }
            let holds = self.holds(&reading.when);
            let sensor = &mut self.sensors[index];
            if !holds {
                *sensor = Sensor {
                    armed: true,
                    due: None,
                };
            } else if sensor.armed
                && now
                    >= *sensor
                        .due
                        .get_or_insert_with(|| now + reading.delay.draw(&mut self.random))
            {
                *sensor = Sensor {
                    armed: reading.when.is_empty(),
                    due: None,
                };
                self.happen(now, reading.event, Some(team.owners(reading.event)), false);
            }
        }
    }

    /// Makes `event` true. It has `witnesses`, whose drivers tell of it, unless it was granted.
    fn happen(
        &mut self,
        now: Duration,
        event: EventId,
        witnesses: Option<&[RobotId]>,
        runaway: bool,
    ) {
        let sees = |&robot: &RobotId| {
            !self.team.robot(robot).unobservable().contains(event)
                && self.team.source_of(robot, event).is_none()
        };
        let seeing = witnesses.into_iter().flatten().copied().filter(sees);
        let (missed, tell): (Vec<_>, _) =
            seeing.partition(|&robot| self.faults(robot).silent.contains(event));
        let cause = match witnesses {
            None => Cause::Grant,
            Some(_) if self.team.is_command(event) => Cause::Unasked,
            Some(_) => Cause::Reading(missed.clone()),
        };
        if let Some(&[robot]) = witnesses.filter(|_| runaway) {
            let kind = FaultKind::Runaway;
            self.referee.truth.feel(Fault { kind, robot, event });
            // The passive subsystems that have it are not granted it, and so will not begin it.
            for &other in self.team.owners(event).iter().filter(|&&it| it != robot) {
                if let Some(command) = self.command(other, event) {
                    self.workers[other.index()].begun[command] += 1;
                }
            }
        }
        self.referee.event(now, event, &cause, &[]);
        self.occurrences.push(Occurrence::Event {
            event,
            tell,
            missed,
            runaway,
        });
        for &robot in self.team.owners(event) {
            let reaction = self.world.robots[robot.index()].reaction;
            self.workers[robot.index()].reaction = reaction.draw(&mut self.random);
        }
        for (reading, sensor) in self.world.readings.iter().zip(&mut self.sensors) {
            if !self.referee.truth.is_possible(reading.event) {
                *sensor = Sensor {
                    armed: !reading.on_change,
                    due: None,
                };
            }
        }
    }

    fn begin(&mut self, now: Duration, robot: RobotId, command: usize, runaway: bool) {
        let Command { event, actions, .. } = &self.world.robots[robot.index()].commands[command];
        let stuck = self.faults(robot).stuck.contains(*event);
        let worker = &mut self.workers[robot.index()];
        worker.begun[command] += 1;
        if stuck {
            return self.occurrences.push(Occurrence::Failed(robot, *event));
        }
        if runaway {
            worker.bolted.insert(*event);
        }
        (worker.last, worker.fresh) = (Some(*event), true);
        if !actions.is_empty() {
            worker.job = Some(Job {
                command,
                begun: 0,
                pause_until: now,
                runaway,
            });
            self.traffic.send(robot.index(), None);
            self.work(now, robot);
        }
    }

    /// Begins each of a job's actions once the one before it is over.
    fn work(&mut self, now: Duration, id: RobotId) {
        let robot = id.index();
        while let Some(job) = &mut self.workers[robot].job {
            let actions = &self.world.robots[robot].commands[job.command].actions;
            let over = match actions[..job.begun].last() {
                Some(Action::Go(_)) => !self.traffic.body(robot).is_some_and(|it| it.has_errand()),
                Some(&Action::Door { door, open: true }) => self.traffic.doors.is_open(door),
                Some(&Action::Door { door, open: false }) => self.traffic.doors.is_closed(door),
                Some(Action::Wait(_)) => now >= job.pause_until,
                Some(Action::Say(_)) | None => true,
            };
            if !over {
                return;
            }
            job.begun += 1;
            match actions.get(job.begun - 1) {
                Some(Action::Go(errand)) => self.traffic.send(robot, Some(errand.clone())),
                Some(&Action::Door { door, open }) => {
                    self.traffic.doors.push(
                        &self.world.floor,
                        Push {
                            robot,
                            door,
                            to_open: open,
                        },
                    );
                }
                Some(Action::Wait(delay)) => job.pause_until = now + delay.draw(&mut self.random),
                Some(Action::Say(text)) => self.occurrences.push(Occurrence::Say(id, text.clone())),
                None => self.workers[robot].job = None,
            }
        }
    }

    /// Offers, withdraws or just does each of a robot's commands.
    fn choose(
        &mut self,
        now: Duration,
        robot: RobotId,
        enabled: &impl Fn(RobotId, EventId) -> bool,
    ) {
        if self.is_behind(robot)
            || self.team.robot(robot).is_passive()
            || self.workers[robot.index()].gone
        {
            return;
        }
        let world = Arc::clone(&self.world);
        let setup = &world.robots[robot.index()];
        // A robot that is running away is past asking for anything else.
        let bolting = setup.commands.iter().any(|it| {
            self.runs_away(robot, it.event)
                && !self.workers[robot.index()].bolted.contains(it.event)
                && self.is_able(robot, it)
                && self.referee.truth.next(robot, it.event) != Some(self.referee.truth.state(robot))
        });
        for (index, command) in setup.commands.iter().enumerate() {
            let (event, runaway) = (command.event, self.runs_away(robot, command.event));
            if !self.is_able(robot, command) || (bolting && !runaway) {
                self.set_readiness(robot, index, Readiness::Unable);
                continue;
            }
            let worker = &mut self.workers[robot.index()];
            if worker.readiness[index] == Readiness::Unable {
                let delay = match (runaway, command.delay) {
                    (true, _) if worker.bolted.contains(event) => worker.reaction + HEAD_START,
                    (true, _) => BOLT.draw(&mut self.random),
                    (false, Some(delay)) => delay.draw(&mut self.random),
                    (false, None) => worker.reaction,
                };
                worker.readiness[index] = Readiness::Reacting(now + delay);
            }
            if matches!(worker.readiness[index], Readiness::Reacting(until) if now < until) {
                continue;
            }
            let unseen = self.team.robot(robot).unobservable().contains(event);
            if !runaway && (self.team.is_shared(event) || (setup.asks && !unseen)) {
                self.set_readiness(robot, index, Readiness::Offered);
            } else if runaway || enabled(robot, event) {
                self.set_readiness(robot, index, Readiness::Unable);
                self.referee.act_unasked(now, robot, event);
                self.happen(now, event, Some(&[robot]), runaway);
                return self.begin(now, robot, index, runaway);
            } else {
                self.set_readiness(robot, index, Readiness::Waiting);
            }
        }
    }

    /// A shared command does not happen by itself while another robot keeps its veto. A passive
    /// subsystem has none.
    fn runs_away(&self, robot: RobotId, event: EventId) -> bool {
        self.faults(robot).runaway.contains(event) && self.team.bodies(event).eq([robot])
    }

    fn is_able(&self, robot: RobotId, command: &Command) -> bool {
        let worker = &self.workers[robot.index()];
        (worker.job.is_none() || command.interrupts)
            && self.referee.truth.next(robot, command.event).is_some()
            && !self.faults(robot).stuck.contains(command.event)
            && self.holds(&command.when)
    }

    fn set_readiness(&mut self, robot: RobotId, command: usize, new: Readiness) {
        let old = std::mem::replace(&mut self.workers[robot.index()].readiness[command], new);
        let event = self.world.robots[robot.index()].commands[command].event;
        match (old == Readiness::Offered, new == Readiness::Offered) {
            (false, true) => self.occurrences.push(Occurrence::Offer(robot, event)),
            (true, false) => self.occurrences.push(Occurrence::Withdraw(robot, event)),
            _ => {}
        }
    }
}
