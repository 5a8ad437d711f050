//! Run time: the estimate and the bank, against a plant that the test plays.

use std::collections::{BTreeMap, BTreeSet};

use rand::Rng;
use rand::seq::IndexedRandom;
use regroup_automata::{Budget, EventId, EventSet, StateId};
use regroup_testing::{Dice, cases};

use super::reference;
use super::samples::{event, faults, first, lone, random, stored};
use crate::local::{Analysis, Detection, Estimate, SafetyBank};
use crate::{Entry, FaultKind, Robot, Team};

/// The length of every deadline, in ticks.
const DEADLINE: u32 = 4;

/// A plant that keeps its promises, and the timers of a diagnoser that watches it.
struct Run<'a> {
    robot: &'a Robot,
    truth: StateId,
    estimate: Estimate,
    now: u32,
    /// Since when each reading has been possible, and since when its clock has run.
    possible: BTreeMap<EventId, u32>,
    timers: BTreeMap<EventId, u32>,
}

impl<'a> Run<'a> {
    fn new(robot: &'a Robot) -> Self {
        let mut run = Self {
            robot,
            truth: robot.plant().initial(),
            estimate: Estimate::new(robot),
            now: 0,
            possible: BTreeMap::new(),
            timers: BTreeMap::new(),
        };
        run.enter(run.truth);
        run.allow();
        run
    }

    fn enter(&mut self, state: StateId) {
        self.truth = state;
        for &reading in self.robot.deadlines().keys() {
            match self.robot.plant().step(state, reading) {
                Some(_) => _ = self.possible.entry(reading).or_insert(self.now),
                None => _ = self.possible.remove(&reading),
            }
        }
    }

    /// The commands that the estimate holds possible.
    fn enabled(&self) -> EventSet {
        let states = self.estimate.states().iter();
        let moves = states.flat_map(|&state| self.robot.plant().transitions(state));
        EventSet::from_iter(moves.map(|t| t.0)).intersection(self.robot.commands())
    }

    fn allow(&mut self) {
        let unseen = self
            .robot
            .commands()
            .intersection(self.robot.unobservable());
        self.log(&Entry::Allowed(unseen));
    }

    fn log(&mut self, entry: &Entry) {
        for sensor in self.estimate.implied(self.robot, entry) {
            self.log(&Entry::Fault(FaultKind::Silent, sensor));
        }
        assert!(self.estimate.apply(self.robot, entry));
        let awaited = self.estimate.awaited(self.robot);
        self.timers
            .retain(|r, _| awaited.contains(r) && !self.estimate.restarted(*r));
        for reading in awaited {
            self.timers.entry(reading).or_insert(self.now);
        }
    }

    /// One tick, in which the readings in `lost` do not arrive. Returns whether a timer ran out.
    fn tick(&mut self, rng: &mut Dice, lost: &EventSet) -> bool {
        self.now += 1;
        let (robot, now, enabled) = (self.robot, self.now, self.enabled());
        let row = robot.plant().transitions(self.truth).iter().map(|t| t.0);
        let options: Vec<_> = row
            .filter(|&e| !robot.commands().contains(e) || enabled.contains(e))
            .collect();
        let mut next = options
            .choose(rng)
            .copied()
            .filter(|_| rng.random_bool(0.4));
        while let Some(event) = next.take().or_else(|| {
            let mut due = self
                .possible
                .iter()
                .filter(|&(_, since)| now - since >= DEADLINE);
            due.next().map(|(&reading, _)| reading)
        }) {
            self.possible.remove(&event);
            self.enter(robot.plant().step(self.truth, event).unwrap());
            if !robot.unobservable().contains(event) && !lost.contains(event) {
                self.log(&Entry::Event(event));
                self.allow();
            }
        }
        let late = self
            .timers
            .iter()
            .find(|&(_, since)| now - since >= DEADLINE);
        late.map(|(&r, _)| Entry::Overdue(r))
            .inspect(|entry| self.log(entry))
            .is_some()
    }
}

#[test]
fn the_estimate_holds_the_truth_and_never_accuses_a_healthy_plant() {
    let (mut healthy_timeouts, mut diagnosed) = (0, 0);
    cases(4000, |rng| {
        let team = random(rng, true);
        let robot = first(&team).1;
        let sensor = robot.sensors().iter().nth(rng.random_range(0..4));
        let mut run = Run::new(robot);
        for _ in 0..40 {
            let lost = sensor
                .filter(|_| rng.random_bool(0.7))
                .into_iter()
                .collect();
            let timeout = run.tick(rng, &lost);
            let silent = &run.estimate.faults().silent;
            match sensor {
                None => assert!(silent.is_empty()),
                Some(sensor) => {
                    assert!(silent.is_empty() || silent.contains(sensor))
                }
            }
            // Naming the fault must bring back the truth, however long ago it struck.
            let mut told = run.estimate.clone();
            sensor.inspect(|&s| assert!(told.apply(robot, &Entry::Fault(FaultKind::Silent, s))));
            assert!(told.states().contains(&run.truth));
            healthy_timeouts += usize::from(timeout && sensor.is_none());
        }
        diagnosed += usize::from(!run.estimate.faults().is_empty());
    });
    assert!(
        healthy_timeouts > 10 && diagnosed > 400,
        "{healthy_timeouts} {diagnosed}"
    );
}

#[test]
fn a_sensor_said_to_be_noticed_is_diagnosed() {
    let (budget, mut noticed) = (Budget::default(), 0);
    cases(3000, |rng| {
        let mut team = random(rng, true);
        let id = first(&team).0;
        team.set_supervisor(
            id,
            regroup_automata::compose(&[], &budget).unwrap().automaton,
        );
        let robot = team.robot(id);
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        for sensor in robot.sensors().iter() {
            let detection = analysis.detection(sensor, &budget).unwrap();
            if !matches!(detection, Detection::Noticed | Detection::ByDeadline(_)) {
                continue;
            }
            let Some(target) = robot.plant().step(robot.plant().initial(), sensor) else {
                continue;
            };
            let mut run = Run::new(robot);
            run.enter(target);
            let over = (0..1000).any(|_| {
                run.tick(rng, &EventSet::from(vec![sensor]));
                !run.estimate.faults().is_empty() || robot.plant().is_forbidden(run.truth)
            });
            assert!(over, "{detection:?}");
            noticed += 1;
        }
    });
    assert!(noticed > 300, "{noticed}");
}

/// Whether enabling exactly `enabled` at `estimate` keeps the robot out of unsavable states.
fn keeps_safe(robot: &Robot, estimate: &Estimate, enabled: &EventSet) -> bool {
    let (mut reached, mut pending) = (BTreeSet::new(), estimate.states().to_vec());
    let mut touched = pending.clone();
    while let Some(state) = pending.pop() {
        let row = robot
            .plant()
            .transitions(state)
            .iter()
            .filter(|_| !reached.contains(&state));
        for &(event, target) in
            row.filter(|t| !robot.commands().contains(t.0) || enabled.contains(t.0))
        {
            touched.push(target);
            if robot.unobservable().contains(event) || estimate.faults().silent.contains(event) {
                pending.push(target);
            }
        }
        reached.insert(state);
    }
    touched
        .iter()
        .all(|&state| reference::fall(robot, estimate.faults(), state).is_none())
}

#[test]
fn the_bank_is_safe_and_maximally_permissive_offline_and_online() {
    let (mut refused, stop) = (
        0,
        Budget::default().watched(|_| std::ops::ControlFlow::Break(())),
    );
    cases(3000, |rng| {
        let team = random(rng, true);
        let robot = first(&team).1;
        let (bank, empty) = (
            SafetyBank::new(robot, &Budget::default()),
            SafetyBank::new(robot, &stop),
        );
        for state in robot.plant().states() {
            let mut some = |set: &EventSet| set.iter().filter(|_| rng.random_bool(0.3)).collect();
            let known = faults(some(robot.actuators()), some(robot.sensors()));
            let estimate = Estimate::at(robot, &[state], known.clone());
            let enabled = bank.decide(robot, &estimate);
            assert_eq!(enabled, empty.decide(robot, &estimate));
            assert_eq!(
                bank.is_safe(robot, &estimate),
                keeps_safe(robot, &estimate, &known.runaway)
            );
            if !bank.is_safe(robot, &estimate) {
                assert_eq!(enabled, known.runaway);
                continue;
            }
            assert!(known.runaway.is_subset(&enabled) && keeps_safe(robot, &estimate, &enabled));
            for command in robot.commands().difference(&enabled).iter() {
                if estimate
                    .states()
                    .iter()
                    .any(|&s| robot.plant().step(s, command).is_some())
                {
                    let more = enabled.union(&vec![command].into());
                    assert!(!keeps_safe(robot, &estimate, &more));
                    refused += 1;
                }
            }
        }
    });
    assert!(refused > 500, "{refused}");
}

fn after(team: &Team, names: &str) -> Estimate {
    let robot = first(team).1;
    let mut estimate = Estimate::new(robot);
    for name in names.split_whitespace() {
        assert!(estimate.apply(robot, &Entry::Event(event(team, name))));
    }
    estimate
}

#[test]
fn waiting_is_normal_and_a_fork_in_the_past_is_suspect() {
    let team = stored("example2");
    let robot = first(&team).1;
    assert_eq!(after(&team, "a").suspects(robot), []);
    assert_eq!(after(&team, "a c").suspects(robot), [event(&team, "b")]);
}

#[test]
fn what_the_plant_cannot_have_done_changes_nothing() {
    let team = stored("ledge");
    let (robot, before) = (first(&team).1, after(&team, "roll at_bay"));
    for entry in [
        Entry::Event(event(&team, "braked")),
        Entry::Placed(vec![StateId::new(99)]),
    ] {
        let mut estimate = before.clone();
        assert!(!estimate.apply(robot, &entry));
        assert_eq!(estimate, before);
    }
}

#[test]
fn a_stuck_command_is_never_enabled_and_no_longer_runs_away() {
    let team = stored("ledge");
    let (robot, mut estimate) = (first(&team).1, after(&team, "roll at_ledge braked"));
    let bank = SafetyBank::new(robot, &Budget::default());
    estimate.apply(
        robot,
        &Entry::Fault(FaultKind::Runaway, event(&team, "forward")),
    );
    assert!(!bank.is_safe(robot, &estimate));
    estimate.apply(
        robot,
        &Entry::Fault(FaultKind::Stuck, event(&team, "forward")),
    );
    assert_eq!(
        bank.decide(robot, &estimate),
        vec![event(&team, "reverse")].into()
    );
}

#[test]
fn the_estimate_stays_bounded_and_sound_when_it_must_drop_hypotheses() {
    let names: Vec<_> = (0..13).map(|index| format!("s{index}")).collect();
    let parts: Vec<_> = names
        .iter()
        .map(|name| format!("{{sequence: [{name}]}}"))
        .collect();
    let team = lone(&format!(
        "plant: [{}], sensors: [{}]",
        parts.join(","),
        names.join(",")
    ));
    let robot = first(&team).1;
    let mut estimate = Estimate::new(robot);
    assert!(estimate.size() <= 2048);
    for (index, name) in names.iter().enumerate() {
        estimate.apply(robot, &Entry::Fault(FaultKind::Silent, event(&team, name)));
        assert!(estimate.states().len() >= 2 << index);
    }
}
