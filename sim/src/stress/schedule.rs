//! What befalls the nodes and the network in one stress run, and when.
//!
//! First comes a storm, in which anything may overlap. Journals are lost, and twins started, after
//! it: a node can learn of those only from others that it hears.

use std::time::Duration;

use rand::prelude::*;
use regroup_automata::Budget;
use regroup_control::RobotId;
use regroup_control::runtime::wire::Node;

use super::Stage;
use super::behaviour::is_unrelated;
use super::faults::FaultSchedule;
use super::kinds::TroubleKind;
use super::operator::Operator;
use crate::cluster::{self, Conditions, Crash, DISCOVERY, Journal, Process};

/// The longest that a message of the storm can take, in milliseconds.
const LONGEST_DELAY: u64 = 1500;

/// The longest that the incidents of one run wait for their moments.
const LONGEST_POSTPONEMENT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug)]
enum Incident {
    Kill(Node),
    Crash(Node, Crash),
    Start(Node),
    Cut(Node),
    Heal(Node),
    RestartDriver(RobotId),
    FalseReading(RobotId),
    /// A driver begins to ask for a hold, or ceases to.
    AskForHold(RobotId, bool),
    Hold,
    Resume,
    StartOver,
    Locate(RobotId),
    Repair(RobotId),
    Retire(RobotId),
    Reload,
    /// A robot is switched off with its nodes, or else is cut off from the coordinator alone.
    Leave(RobotId, bool),
    Return(RobotId),
    /// This many readings come that change nothing.
    Idle(RobotId, usize),
    /// The network becomes good, and then the last late message has arrived.
    EndStorm,
    Calm,
    CopyJournal(Node),
    /// The copy is taken from the same node in an earlier mission of other processes.
    CopyForeignJournal(Node),
    /// The node dies, and its journal is replaced by the copy, or by none.
    ReplaceJournal(Node),
    StartTwin(Node),
    StopTwin(Node),
    Wait,
}

#[derive(Debug)]
pub(super) struct Schedule {
    /// The incidents still to come with their times in milliseconds, the next last.
    incidents: Vec<(u64, Incident)>,
    /// By how much incidents have had to wait for their moment.
    postponed: Duration,
    copy: Option<Journal>,
}

impl Schedule {
    /// Draws a run's incidents, and sets the network's conditions for its start.
    pub(super) fn random(stage: &mut Stage) -> Self {
        let mut incidents = Vec::new();
        let mut end = match stage.rng.random_bool(0.75) {
            true => storm(stage, &mut incidents),
            false => 0,
        };
        incidents.push((end, Incident::Calm));
        if stage.rng.random_bool(0.15) {
            end = absence(stage, end, &mut incidents);
        }
        for _ in 0..[0, 0, 1, 1, 2][stage.rng.random_range(0..5)] {
            let at = end + stage.rng.random_range(100..1500);
            end = aftermath(stage, at, &mut incidents);
        }
        incidents.sort_by_key(|&(at, _)| at);
        incidents.reverse();
        Self {
            incidents,
            postponed: Duration::ZERO,
            copy: None,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.incidents.is_empty()
    }

    pub(super) fn apply(
        &mut self,
        stage: &mut Stage,
        operator: &mut Operator,
        faults: &FaultSchedule,
    ) {
        while let Some(&(at, incident)) = self.incidents.last() {
            if Duration::from_millis(at) + self.postponed > stage.now {
                return;
            }
            if self.postponed < LONGEST_POSTPONEMENT && Self::must_wait(incident, stage, operator) {
                self.postponed += super::TICK;
                return;
            }
            self.incidents.pop();
            let trouble = self.strike(incident, stage, operator, faults);
            stage.reached.extend(trouble);
        }
    }

    fn must_wait(incident: Incident, stage: &Stage, operator: &Operator) -> bool {
        let referee = &stage.robots.referee;
        match incident {
            Incident::ReplaceJournal(Node::Supervisor(robot)) => !referee.has_reported(robot),
            Incident::Calm => {
                stage.now < operator.reloading_until || !stage.cluster.is_of_one_edition()
            }
            _ => false,
        }
    }

    fn strike(
        &mut self,
        incident: Incident,
        stage: &mut Stage,
        operator: &mut Operator,
        faults: &FaultSchedule,
    ) -> Option<TroubleKind> {
        let (now, cluster, robots) = (stage.now, &mut stage.cluster, &mut stage.robots);
        match incident {
            Incident::Kill(node) => {
                cluster.host(node).kill();
                return Some(TroubleKind::Crash);
            }
            Incident::Crash(node, crash) => cluster.host(node).crash = Some(crash),
            Incident::Start(node) => {
                cluster.start(node);
                let calm = &mut robots.referee.calm_since;
                *calm = calm.map(|_| now + DISCOVERY);
            }
            Incident::Cut(node) => {
                cluster.cut.insert(node);
                let own = matches!(node, Node::Driver(_));
                return Some(if own {
                    TroubleKind::DriverLink
                } else {
                    TroubleKind::Partition
                });
            }
            Incident::Heal(node) => _ = cluster.cut.remove(&node),
            // What a driver has said and not delivered dies with it, and no one can know.
            Incident::RestartDriver(robot) if robots.is_heard(robot) => {
                robots.restart_driver(robot);
                return Some(TroubleKind::DriverRestart);
            }
            Incident::FalseReading(robot) if !stage.team.robot(robot).is_passive() => {
                let &reading = robots.impossible_readings(robot).choose(&mut stage.rng)?;
                robots.report_falsely(robot, reading);
                return Some(TroubleKind::FalseReading);
            }
            Incident::RestartDriver(_) | Incident::FalseReading(_) | Incident::Wait => {}
            Incident::AskForHold(robot, asks) => {
                robots.ask_for_hold(robot, asks)?;
                return Some(TroubleKind::DriverHold);
            }
            Incident::Hold => operator.hold(stage),
            Incident::Resume => operator.resume(stage),
            Incident::StartOver => operator.starting_over = true,
            Incident::Locate(robot) => operator.locate(stage, faults, robot),
            Incident::Repair(robot) => operator.repair(stage, robot),
            Incident::Retire(robot) => operator.retire(stage, robot),
            Incident::Reload => operator.reload(stage),
            Incident::Leave(robot, off) => {
                (robots.referee.calm_since, operator.absent) = (None, Some((robot, now)));
                if !off {
                    cluster.estranged = Some(robot);
                    return Some(TroubleKind::Estranged);
                }
                robots.switch(robot, false);
                cluster.host(Node::Supervisor(robot)).kill();
                cluster.host(Node::Diagnoser(robot)).kill();
                return Some(TroubleKind::SwitchedOff);
            }
            Incident::Return(robot) => {
                if !operator.starting_over {
                    robots.referee.expect_progress_without(now, robot);
                }
                (cluster.estranged, operator.absent) = (None, None);
                robots.switch(robot, true);
                cluster.start(Node::Supervisor(robot));
                cluster.start(Node::Diagnoser(robot));
                robots.referee.calm_since = Some(now + DISCOVERY);
            }
            Incident::Idle(robot, count) => {
                let (team, state) = (stage.team, robots.referee.truth.state(robot));
                let row = team.robot(robot).plant().transitions(state).iter();
                let mut idle = row.filter(|it| {
                    it.1 == state && !team.is_command(it.0) && is_unrelated(team, it.0)
                });
                let &(reading, _) = idle.find(|it| robots.can_sense(it.0))?;
                (0..count).for_each(|_| robots.sense(now, reading, || false));
                return Some(TroubleKind::QuietStretch);
            }
            Incident::EndStorm => {
                let timing = cluster.conditions.timing;
                (cluster.conditions, cluster.budget) = Default::default();
                cluster.conditions.timing = timing;
            }
            Incident::Calm => robots.referee.calm_since = Some(now),
            Incident::CopyJournal(node) => self.copy = cluster.host(node).journal.clone(),
            Incident::CopyForeignJournal(node) => {
                self.copy = cluster.of_other_mission().host(node).journal.clone();
                if let Node::Diagnoser(robot) = node {
                    robots.referee.mislead_diagnoser(robot);
                }
                return Some(TroubleKind::ForeignJournal);
            }
            Incident::ReplaceJournal(node) => {
                let (host, stale) = (cluster.host(node), self.copy.is_some());
                host.kill();
                host.journal = self.copy.take();
                robots.referee.lose_memory(node);
                return Some(if stale {
                    TroubleKind::StaleJournal
                } else {
                    TroubleKind::LostJournal
                });
            }
            Incident::StartTwin(node @ Node::Driver(robot)) => {
                robots.robot(robot).driver.as_ref()?;
                robots.set_twin(robot, true);
                robots.referee.set_twin(now, Some(node));
                return Some(TroubleKind::TwinDriver);
            }
            Incident::StartTwin(node) => {
                let twin = Process { node, twin: true };
                cluster.host(twin).journal = self.copy.take();
                cluster.start(twin);
                robots.referee.set_twin(now, Some(node));
                return Some(TroubleKind::TwinNode);
            }
            Incident::StopTwin(node) => {
                match node {
                    Node::Driver(robot) => robots.set_twin(robot, false),
                    _ => cluster.host(Process { node, twin: true }).kill(),
                }
                robots.referee.set_twin(now, None);
            }
        }
        None
    }
}

/// A robot, and a node that is most often its supervisor.
fn victims(stage: &mut Stage) -> (RobotId, Node) {
    let (team, rng) = (stage.team, &mut stage.rng);
    let (robot, _) = team.robots().choose(rng).expect("a team has a robot");
    let any = *cluster::nodes(team).choose(rng).expect("a team has nodes");
    let nodes = [
        any,
        Node::Coordinator,
        Node::Supervisor(robot),
        Node::Supervisor(robot),
    ];
    (robot, nodes[rng.random_range(0..nodes.len())])
}

/// Draws a bad network and incidents on it, and returns when all that is over.
fn storm(stage: &mut Stage, incidents: &mut Vec<(u64, Incident)>) -> u64 {
    let mut one_of = |values: [u64; 4]| values[stage.rng.random_range(0..4)];
    let jitter = one_of([0, 20, 200, LONGEST_DELAY]);
    let conditions = Conditions {
        jitter: Duration::from_millis(jitter),
        thinking: Duration::from_millis(one_of([1, 20, 100, 500])),
        loss: one_of([0, 5, 20, 40]) as f64 / 100.0,
        repeats: one_of([0, 0, 10, 30]) as f64 / 100.0,
        ..stage.cluster.conditions
    };
    stage.cluster.conditions = conditions;
    stage
        .reached
        .extend((conditions.loss > 0.0 || jitter > 0).then_some(TroubleKind::LossyNetwork));
    if stage.rng.random_bool(0.05) {
        stage.cluster.budget = Budget::new(1);
    }
    let window = stage.rng.random_range(500..4000);
    for _ in 0..stage.rng.random_range(0..7) {
        let (robot, node) = victims(stage);
        let (team_link, own_link) = (Node::Supervisor(robot), Node::Driver(robot));
        let (begin, end) = match stage.rng.random_range(0..18) {
            0 => (Incident::Kill(node), Incident::Start(node)),
            1 => (
                Incident::Crash(node, Crash::BeforeSaving),
                Incident::Start(node),
            ),
            2 | 3 => (
                Incident::Crash(node, Crash::BeforeSending),
                Incident::Start(node),
            ),
            4 => (Incident::Cut(team_link), Incident::Heal(team_link)),
            5 | 6 => (Incident::Cut(own_link), Incident::Heal(own_link)),
            7 => (Incident::RestartDriver(robot), Incident::Wait),
            8 => (Incident::FalseReading(robot), Incident::Locate(robot)),
            9 => (Incident::Hold, Incident::Resume),
            10 => (Incident::StartOver, Incident::Wait),
            11 => (Incident::Locate(robot), Incident::Locate(robot)),
            12 => (
                Incident::AskForHold(robot, true),
                Incident::AskForHold(robot, false),
            ),
            13 => (Incident::Retire(robot), Incident::Locate(robot)),
            14 => (Incident::Reload, Incident::Wait),
            15 => (Incident::Reload, Incident::Reload),
            _ => (Incident::Wait, Incident::Repair(robot)),
        };
        let at = stage.rng.random_range(0..window);
        let longest = if stage.rng.random() { 300 } else { 2500 };
        incidents.extend([(at, begin), (at + stage.rng.random_range(1..longest), end)]);
    }
    let end = incidents
        .iter()
        .map(|(at, _)| at + 1)
        .fold(window, u64::max);
    incidents.push((end, Incident::EndStorm));
    end + jitter + 500
}

/// Draws a robot's absence from a good network, during which the team needs a plan; and returns
/// when it is over. The team may be reloaded once the robot is retired.
fn absence(stage: &mut Stage, calm: u64, incidents: &mut Vec<(u64, Incident)>) -> u64 {
    let (robot, _) = victims(stage);
    let rng = &mut stage.rng;
    let (at, off) = (calm + rng.random_range(300..1500), rng.random_bool(0.7));
    let (plan, end) = (at + rng.random_range(0..1000), at + 9000);
    incidents.extend([
        (at, Incident::Leave(robot, off)),
        (plan, Incident::Hold),
        (plan + 100, Incident::Resume),
        (end, Incident::Return(robot)),
        (end + 3000, Incident::Calm),
    ]);
    if off && rng.random_bool(0.6) {
        incidents.push((at + rng.random_range(100..4000), Incident::Retire(robot)));
        incidents.extend(
            rng.random_bool(0.4)
                .then_some((at + 4500, Incident::Reload)),
        );
    }
    end + 3000
}

/// Draws one incident on a good network that begins `at`, and returns when it is over.
fn aftermath(stage: &mut Stage, at: u64, incidents: &mut Vec<(u64, Incident)>) -> u64 {
    let (robot, node) = victims(stage);
    let (rng, end) = (&mut stage.rng, at + 6000);
    let strikes = at + rng.random_range(50..1500);
    if rng.random_bool(0.25) {
        incidents.extend([(at, Incident::Hold), (end, Incident::Resume)]);
    }
    let kind = rng.random_range(0..8);
    match rng.random_range(0..5) {
        0 | 1 if kind < 5 => incidents.push((at, Incident::CopyJournal(node))),
        2 if kind < 3 => incidents.push((at, Incident::CopyForeignJournal(node))),
        _ => {}
    }
    match kind {
        0..3 => {
            if node != Node::Coordinator && rng.random_bool(0.3) {
                incidents.extend([
                    (at, Incident::Kill(Node::Coordinator)),
                    (end - 1000, Incident::Start(Node::Coordinator)),
                ]);
            }
            incidents.extend([
                (strikes, Incident::ReplaceJournal(node)),
                (strikes + 100, Incident::Start(node)),
            ]);
            if node == Node::Coordinator && rng.random() {
                incidents.push((
                    strikes + rng.random_range(200..2000),
                    Incident::Locate(robot),
                ));
            }
        }
        3..6 => {
            let node = if kind == 5 { Node::Driver(robot) } else { node };
            incidents.extend([
                (strikes, Incident::StartTwin(node)),
                (strikes + 3000, Incident::StopTwin(node)),
            ]);
        }
        _ => {
            let bursts = if rng.random_bool(0.3) { 24 } else { 6 };
            incidents.extend((0..bursts).map(|it| (strikes + 100 * it, Incident::Idle(robot, 50))));
            if rng.random() {
                incidents.extend([
                    (at, Incident::Kill(Node::Coordinator)),
                    (end - 1000, Incident::Start(Node::Coordinator)),
                ]);
            }
        }
    }
    incidents.push((end, Incident::Wait));
    end
}
