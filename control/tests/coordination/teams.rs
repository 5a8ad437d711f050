//! Seeded random teams and histories.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use regroup_automata::StateId;
use regroup_control::{Fault, FaultKind, History, Step, Team};
use serde_json::{Map, Value, json};

/// What a random team is like.
#[derive(Clone, Copy)]
pub struct Shape {
    pub most_robots: usize,
    pub most_states: usize,
    /// The chance that a robot does not see one of its events.
    pub unseen: f64,
    /// The chance that the file gives a robot a supervisor, at random.
    pub supervised: f64,
    /// The most passive subsystems, besides the robots.
    pub most_passive: usize,
}

pub struct Dice(pub Pcg64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Pcg64::seed_from_u64(seed))
    }

    /// An automaton in which each state has each event with chance `density`, except that those in
    /// `loops` never change its state.
    pub fn automaton(
        &mut self,
        size: usize,
        events: &[String],
        density: f64,
        loops: &[String],
    ) -> Value {
        let mut states = Map::new();
        for state in 0..size {
            let mut row = Map::new();
            for event in events {
                if self.0.random_bool(density) {
                    let to = if loops.contains(event) {
                        state
                    } else {
                        self.0.random_range(0..size)
                    };
                    row.insert(event.clone(), json!(format!("s{to}")));
                }
            }
            states.insert(format!("s{state}"), row.into());
        }
        let marked = Vec::from_iter(states.keys().filter(|_| self.0.random_bool(0.7)).cloned());
        json!({"initial": "s0", "states": states, "marked": marked, "alphabet": events})
    }

    /// A team file. Events whose names begin with `c` are commands.
    pub fn team(&mut self, shape: Shape) -> Value {
        let count = self.0.random_range(2..=shape.most_robots);
        let (mut own, mut all) = (vec![Vec::new(); count], Vec::new());
        for index in 0..count * 3 {
            let kind = if self.0.random_bool(0.72) { 'c' } else { 'u' };
            let event = format!("{kind}{index}");
            let first = index / 3;
            own[first].push(event.clone());
            // Mostly with a neighbour, so that larger teams have parts that lie apart.
            for (chance, distance) in [(0.3, 1), (0.05, 2)] {
                if distance < count && self.0.random_bool(chance) {
                    own[(first + distance) % count].push(event.clone());
                }
            }
            all.push(event);
        }
        let mut robots = Map::new();
        for (index, events) in own.iter().enumerate() {
            let size = self.0.random_range(2..=shape.most_states);
            let unseen = events.iter().filter(|_| self.0.random_bool(shape.unseen));
            let unseen = Vec::from_iter(unseen.cloned());
            let mut plant = self.automaton(size, events, 0.5, &[]);
            if size > 2 && self.0.random_bool(0.2) {
                plant["unsafe"] = json!([format!("s{}", size - 1)]);
            }
            let commands = Vec::from_iter(events.iter().filter(|event| event.starts_with('c')));
            let mut robot =
                json!({"plant": plant, "controllable": commands, "unobservable": unseen});
            if self.0.random_bool(shape.supervised) {
                let size = self.0.random_range(1..=2);
                robot["supervisor"] = self.automaton(size, events, 0.9, &unseen);
            }
            robots.insert(format!("r{index}"), robot);
        }
        for index in 0..shape.most_passive {
            if index == 0 || self.0.random_bool(0.4) {
                let passive = self.passive(shape, &all, format!("u{}", all.len() + index));
                robots.insert(format!("r{}", count + index), passive);
            }
        }
        let mut specs = Map::new();
        for index in 0..self.0.random_range(0..=count) {
            let first = self.0.random_range(0..all.len());
            let near = all.iter().cycle().skip(first).take(6);
            let mut events = Vec::from_iter(near.cloned());
            events.shuffle(&mut self.0);
            events.truncate(self.0.random_range(2..=3));
            let size = self.0.random_range(2..=3);
            specs.insert(format!("p{index}"), self.automaton(size, &events, 0.8, &[]));
        }
        let when_stuck = if self.0.random_bool(0.1) {
            "carry_on"
        } else {
            "stop"
        };
        json!({"regroup": 1, "name": "random", "when_stuck": when_stuck, "robots": robots, "specs": specs})
    }

    /// A passive subsystem with a few of the robots' `events`, and maybe a reading of its `own`.
    fn passive(&mut self, shape: Shape, events: &[String], own: String) -> Value {
        let count = self.0.random_range(2..=4);
        let mut events = Vec::from_iter(events.choose_multiple(&mut self.0, count).cloned());
        events.extend(self.0.random_bool(0.3).then_some(own));
        let size = self.0.random_range(2..=4);
        let mut plant = self.automaton(size, &events, 0.7, &[]);
        if size > 2 && self.0.random_bool(0.6) {
            plant["unsafe"] = json!([format!("s{}", size - 1)]);
        }
        let commands = Vec::from_iter(events.iter().filter(|event| event.starts_with('c')));
        let mut passive = json!({"passive": true, "plant": plant, "controllable": commands});
        if self.0.random_bool(shape.supervised) {
            passive["supervisor"] = self.automaton(2, &events, 0.9, &[]);
        }
        passive
    }

    /// `value` with every mapping and list in another order.
    pub fn shuffled(&mut self, value: &Value) -> Value {
        match value {
            Value::Object(map) => {
                let mut entries = Vec::from_iter(map.iter().map(|(k, v)| (k, self.shuffled(v))));
                entries.shuffle(&mut self.0);
                Value::from_iter(entries)
            }
            Value::Array(items) => {
                let mut items = items.clone();
                items.shuffle(&mut self.0);
                items.into()
            }
            _ => value.clone(),
        }
    }

    /// A few events, mostly as the supervisors allow, with one or two faults among them.
    pub fn history(&mut self, team: &Team) -> History {
        let start = |(_, r): (_, &regroup_control::Robot)| {
            (r.plant().initial(), r.supervisor().map(|s| s.initial()))
        };
        let mut states = Vec::from_iter(team.robots().map(start));
        let events = Vec::from_iter(team.events().iter().map(|(event, _)| event));
        let mut steps = Vec::new();
        for _ in 0..self.0.random_range(0..12) {
            let event = *events.choose(&mut self.0).unwrap();
            let next = team.owners(event).iter().map(|&id| {
                let (robot, (q, x)) = (team.robot(id), states[id.index()]);
                let x = x.and_then(|x| robot.supervisor()?.follow(x, event));
                Some((id, (robot.plant().step(q, event)?, x)))
            });
            let Some(next) = next.collect::<Option<Vec<_>>>() else {
                continue;
            };
            if next.iter().all(|(_, (_, x))| x.is_some()) || self.0.random_bool(0.1) {
                for (id, state) in next {
                    states[id.index()] = state;
                }
                steps.push(Step::Event(event));
            }
        }
        let plants = states.iter().map(|state| state.0).collect();
        let overrunning = self.overrunning(team, plants);
        let fewest = usize::from(overrunning.is_empty());
        steps.extend(overrunning);
        for _ in 0..self.0.random_range(fewest..=fewest + 1) {
            let event = *events.choose(&mut self.0).unwrap();
            let robot = *team.owners(event).choose(&mut self.0).unwrap();
            let (kind, at) = match team.is_command(event) {
                true if self.0.random_bool(0.35) => (FaultKind::Stuck, steps.len()),
                true => (FaultKind::Runaway, 0),
                false => (FaultKind::Silent, 0),
            };
            let fault = Step::Fault(Fault { kind, robot, event });
            steps.insert(self.0.random_range(at..=steps.len()), fault);
        }
        History(steps)
    }

    /// Mostly, the runaway of a command of a passive subsystem for all its robots. A few events may
    /// follow, in which no passive plant blocks that command.
    fn overrunning(&mut self, team: &Team, mut plants: Vec<StateId>) -> Vec<Step> {
        let passives = team.robots().filter(|(_, robot)| robot.is_passive());
        let commands = Vec::from_iter(passives.flat_map(|(_, robot)| robot.commands().iter()));
        if commands.is_empty() || self.0.random_bool(0.2) {
            return Vec::new();
        }
        let (kind, runaway) = (FaultKind::Runaway, *commands.choose(&mut self.0).unwrap());
        let fault = |robot| {
            Step::Fault(Fault {
                kind,
                robot,
                event: runaway,
            })
        };
        let mut steps = Vec::from_iter(team.bodies(runaway).map(fault));
        let events = Vec::from_iter(team.events().iter().map(|(event, _)| event));
        while self.0.random_bool(0.3) {
            let other = *events.choose(&mut self.0).unwrap();
            let event = if self.0.random_bool(0.6) {
                runaway
            } else {
                other
            };
            let next = team.owners(event).iter().map(|&id| {
                let (robot, state) = (team.robot(id), plants[id.index()]);
                match event == runaway {
                    true => Some((id, robot.after(state, event)?)),
                    false => Some((id, robot.plant().step(state, event)?)),
                }
            });
            if let Some(next) = next.collect::<Option<Vec<_>>>() {
                next.into_iter()
                    .for_each(|(id, state)| plants[id.index()] = state);
                steps.push(Step::Event(event));
            }
        }
        steps
    }
}
