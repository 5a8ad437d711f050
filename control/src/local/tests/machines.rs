//! The verdicts, against the real supervisor, diagnoser and driver on a perfect link.

use std::sync::Arc;
use std::time::Duration;

use rand::Rng;
use rand::seq::IndexedRandom;
use regroup_automata::{Budget, EventId, EventSet};
use regroup_testing::{Dice, cases};

use super::samples::{faults, first, random, singles};
use crate::local::Analysis;
use crate::runtime::wire::EventKind;
use crate::runtime::{Diagnoser, Driver, Machine, Start, Supervisor, Timing};
use crate::{FaultKind, Team};

/// The steps in a run. The fault strikes before each of the first half in turn.
const STEPS: usize = 12;

struct Nodes {
    supervisor: Supervisor,
    diagnoser: Diagnoser,
    driver: Driver,
    now: Duration,
}

impl Nodes {
    fn new(team: &Arc<Team>) -> Self {
        let (id, timing) = (first(team).0, Timing::default());
        let supervisor =
            Supervisor::try_new(team.clone(), id, timing, EventSet::new(), Start::Fresh(1));
        let mut nodes = Self {
            supervisor: supervisor.unwrap(),
            diagnoser: Diagnoser::new(team.clone(), id, timing, Start::Fresh(2)),
            driver: Driver::new(id, "driver", 3, timing),
            now: Duration::ZERO,
        };
        nodes.settle();
        nodes
    }

    /// Lets every deadline pass.
    fn wait(&mut self) {
        for _ in 0..10 {
            self.now += Timing::default().heartbeat;
            self.settle();
        }
    }

    /// Delivers messages until there are none.
    fn settle(&mut self) {
        self.now += Duration::from_millis(1);
        loop {
            let mut messages = self.driver.poll(self.now);
            messages.extend(self.supervisor.poll(self.now).messages);
            messages.extend(self.diagnoser.poll(self.now).messages);
            if messages.is_empty() {
                return;
            }
            for message in &messages {
                self.supervisor.handle(self.now, message);
                self.diagnoser.handle(self.now, message);
                self.driver.handle(self.now, message);
            }
        }
    }

    fn say(&mut self, kind: EventKind, name: &str) {
        self.driver.say(kind, name);
        self.settle();
    }
}

/// Plays a random run. Returns whether it came to harm, and how many commands followed the fault.
fn play(
    team: &Arc<Team>,
    (kind, failed): (FaultKind, EventId),
    onset: usize,
    rng: &mut Dice,
) -> (bool, usize) {
    let (robot, mut nodes) = (first(team).1, Nodes::new(team));
    let (mut state, mut commands) = (robot.plant().initial(), 0);
    for step in 0..STEPS {
        // A runaway that can be seen need not be reported.
        let must_tell = robot.unobservable().contains(failed);
        if step == onset && kind == FaultKind::Runaway && (must_tell || rng.random_bool(0.5)) {
            nodes.say(EventKind::Fault(kind), team.event_name(failed));
        }
        let mut promised = robot.deadlines().keys();
        if promised.all(|&r| robot.plant().step(state, r).is_none()) && rng.random_bool(0.1) {
            nodes.wait();
        }
        let has_failed = |event| step >= onset && event == failed;
        let may =
            |e| !robot.commands().contains(e) || has_failed(e) || nodes.driver.may(nodes.now, e);
        let moves: Vec<_> = robot
            .plant()
            .transitions(state)
            .iter()
            .filter(|t| may(t.0))
            .collect();
        let Some(&&(event, target)) = moves.choose(rng) else {
            continue;
        };
        state = target;
        commands +=
            usize::from(step >= onset && event != failed && robot.commands().contains(event));
        let lost = kind == FaultKind::Silent && has_failed(event) && rng.random_bool(0.7);
        if !lost && !robot.unobservable().contains(event) {
            nodes.say(EventKind::Happened, team.event_name(event));
        }
    }
    (robot.plant().is_forbidden(state), commands)
}

#[test]
fn a_robot_called_tolerant_never_comes_to_harm_whenever_the_fault_strikes() {
    let (budget, mut harmed, mut commands) = (Budget::default(), 0, 0);
    cases(2000, |rng| {
        let team = Arc::new(random(rng, true));
        let (id, robot) = first(&team);
        let analysis = Analysis::new(&team, id, &budget).unwrap();
        if analysis.is_curable(&faults(robot.commands().clone(), EventSet::new())) {
            return;
        }
        for case in singles(robot) {
            let tolerant = analysis.safety_violation(&case, &budget).unwrap().is_none();
            for onset in 0..STEPS / 2 {
                let (harm, done) = play(&team, case.iter().next().unwrap(), onset, rng);
                assert!(!(tolerant && harm), "{case:?} at step {onset}");
                harmed += usize::from(harm);
                commands += done * usize::from(tolerant);
            }
        }
    });
    // Harm does come where it can, and safety is not just standing still.
    assert!(harmed > 1000 && commands > 10_000, "{harmed} {commands}");
}
