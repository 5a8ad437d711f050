//! Actions as commands, against a server that does as the test says.

use std::collections::BTreeSet;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use regroup_control::bridge::Sample;
use regroup_control::bridge::node::{GoalId, GoalNews, GoalRequest, ServerState};
use regroup_control::runtime::Operation;
use regroup_control::runtime::wire::Phase;
use rstest::rstest;

use crate::rig::Rig;

const PLANT: &str = "plant: {initial: s, states: {s: {go: t}, t: {there: u, gave_up: u}, u: {}}}, \
                     controllable: [go], deadlines: {there: 3}";

/// An action server.
#[derive(Debug)]
struct Server {
    state: ServerState,
    accepts: bool,
    cancels: bool,
    /// Every goal that was sent, with its end once it has one.
    goals: Vec<(GoalId, Option<GoalNews>)>,
    /// The goals whose results the present bridge has asked for.
    asked: BTreeSet<GoalId>,
    /// The requests to cancel everything, which the test answers.
    sweeps: Vec<GoalId>,
}

struct Bench {
    rig: Rig,
    server: Server,
}

impl Bench {
    fn new(keys: &str, state: ServerState) -> Self {
        let entry =
            format!("lock: l, commands: {{go: {{navigate_to: [1, 2], succeeded: there, {keys}}}}}");
        Self::of(Rig::unconnected(PLANT, &entry), state)
    }

    fn of(rig: Rig, state: ServerState) -> Self {
        let server = Server {
            state,
            accepts: true,
            cancels: true,
            goals: Vec::new(),
            asked: BTreeSet::new(),
            sweeps: Vec::new(),
        };
        Self { rig, server }
    }

    fn gated(state: ServerState) -> Self {
        let entry = "gate: {from: a, to: b, type: Twist}, commands: {go: {navigate_to: [1, 2], succeeded: there}}";
        Self::of(Rig::unconnected(PLANT, entry), state)
    }

    /// Answers one of the requests to cancel everything. The goals have yet to end.
    fn answer_sweep(&mut self, index: usize) {
        let running = self.server.goals.iter().filter(|it| it.1.is_none());
        let running = Vec::from_iter(running.map(|it| it.0));
        let (bridge, _) = self.rig.bridge();
        bridge.handle_cancelled_goals(0, self.server.sweeps[index], &running);
    }

    fn driving(keys: &str) -> Self {
        let mut bench = Self::new(keys, ServerState::Active);
        bench.run(0.5);
        assert_eq!((bench.running(), bench.is_locked()), (1, false));
        bench
    }

    fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds * 100.0) as u32 {
            self.rig.run(0.01);
            if self.rig.bridge.is_some() {
                self.serve();
            }
        }
    }

    fn serve(&mut self) {
        let (server, journal) = (&mut self.server, self.rig.journal.clone());
        let (bridge, now) = self.rig.bridge();
        for (_, id, request) in bridge.due_goal_requests() {
            let known = server.goals.iter_mut().find(|it| it.0 == id);
            match (request, known) {
                _ if server.state == ServerState::Absent => {}
                (GoalRequest::Send(_) | GoalRequest::Drive, known) => {
                    assert!(known.is_none(), "a goal was sent twice");
                    let saved = serde_json::to_string(&id).unwrap();
                    assert!(
                        journal.as_ref().unwrap().contains(&saved),
                        "it was not journalled"
                    );
                    let accepts = server.accepts && server.state != ServerState::Inactive;
                    server
                        .goals
                        .push((id, (!accepts).then_some(GoalNews::Unknown)));
                    let news = if accepts {
                        GoalNews::Accepted
                    } else {
                        GoalNews::Rejected
                    };
                    bridge.handle_goal(now, 0, id, news);
                }
                (GoalRequest::Cancel, Some(goal)) if server.cancels => {
                    _ = goal.1.get_or_insert(GoalNews::Canceled)
                }
                (GoalRequest::Cancel, _) => {}
                (GoalRequest::CancelAll, _) => server.sweeps.push(id),
                (GoalRequest::Result, Some(_)) => _ = server.asked.insert(id),
                (GoalRequest::Result, None) => bridge.handle_goal(now, 0, id, GoalNews::Unknown),
            }
        }
        for (id, end) in &server.goals {
            if let Some(end) = end.clone().filter(|_| server.asked.remove(id)) {
                bridge.handle_goal(now, 0, *id, end);
            }
        }
        bridge.connect_server(now, 0, server.state);
    }

    fn end(&mut self, news: GoalNews) {
        let running = self.server.goals.iter_mut().filter(|it| it.1.is_none());
        running.for_each(|it| it.1 = Some(news.clone()));
    }

    fn running(&self) -> usize {
        self.server.goals.iter().filter(|it| it.1.is_none()).count()
    }

    fn is_locked(&self) -> bool {
        *self.rig.locks.last().unwrap()
    }

    fn restart(&mut self) {
        self.server.asked.clear();
        self.rig.start_bridge();
    }

    fn obstruct(&mut self, obstructed: bool) {
        self.rig
            .bridge()
            .0
            .set_obstacle(obstructed.then(|| "of a test".to_owned()));
    }
}

fn aborted() -> GoalNews {
    GoalNews::Aborted(String::new())
}

#[rstest]
#[case("", GoalNews::Succeeded, Some("there"), "")]
#[case("aborted: gave_up", aborted(), Some("gave_up"), "")]
#[case("failed: gave_up", GoalNews::Canceled, Some("gave_up"), "")]
#[case(
    "canceled: {reading: gave_up, kind: stuck}",
    GoalNews::Canceled,
    Some("gave_up"),
    "stuck go"
)]
#[case(
    "aborted: {kind: silent, event: there}",
    aborted(),
    None,
    "silent there"
)]
#[case("canceled: gave_up", aborted(), None, "")]
#[case("failed: gave_up", GoalNews::Unknown, None, "")]
fn an_end_is_a_reading_or_a_fault_and_with_no_reading_it_halts(
    #[case] keys: &str,
    #[case] end: GoalNews,
    #[case] reading: Option<&str>,
    #[case] faults: &str,
) {
    let mut bench = Bench::driving(keys);
    bench.end(end);
    bench.run(0.5);
    assert_eq!(bench.rig.history.get(1).map(String::as_str), reading);
    assert_eq!(bench.rig.phase() == Phase::Halted, reading.is_none());
    assert_eq!(
        (bench.rig.faults().join(" "), bench.server.goals.len()),
        (faults.to_owned(), 1)
    );
}

#[test]
fn an_inactive_server_is_waited_for_with_the_robot_held() {
    let mut bench = Bench::driving("rejected: gave_up");
    bench.obstruct(true);
    bench.run(0.1);
    bench.server.state = ServerState::Inactive;
    bench.obstruct(false);
    bench.run(30.0);
    assert_eq!(
        (bench.rig.phase(), bench.server.goals.len()),
        (Phase::Held, 1)
    );
    bench.server.state = ServerState::Active;
    bench.run(0.5);
    assert_eq!((bench.rig.phase(), bench.running()), (Phase::Running, 1));
}

#[rstest]
#[case::active("failed: gave_up", ServerState::Active, true)]
#[case::expected("rejected: gave_up", ServerState::Unmanaged, true)]
#[case::perhaps_starting("failed: gave_up", ServerState::Unmanaged, false)]
fn a_rejection_counts_unless_the_server_may_be_starting(
    #[case] keys: &str,
    #[case] state: ServerState,
    #[case] counts: bool,
) {
    let mut bench = Bench::new(keys, state);
    bench.server.accepts = false;
    bench.run(15.0);
    assert_eq!(bench.rig.history.contains(&"gave_up".to_owned()), counts);
    assert_eq!(
        bench.rig.phase(),
        if counts { Phase::Running } else { Phase::Held }
    );
    bench.server.accepts = true;
    bench.run(1.5);
    assert_eq!(
        (bench.running(), bench.rig.phase()),
        (usize::from(!counts), Phase::Running)
    );
}

#[rstest]
#[case(GoalNews::Canceled, 2)]
#[case(aborted(), 2)]
#[case(GoalNews::Succeeded, 1)]
fn the_lock_outlasts_a_stop_until_the_goal_has_ended(#[case] end: GoalNews, #[case] sent: usize) {
    let mut bench = Bench::driving("aborted: gave_up");
    bench.server.cancels = false;
    bench.rig.operate(Operation::Hold);
    bench.rig.operate(Operation::Resume);
    bench.run(20.0);
    assert_eq!((bench.is_locked(), bench.rig.phase()), (true, Phase::Held));
    bench.end(end);
    bench.run(1.0);
    assert_eq!((bench.is_locked(), bench.server.goals.len()), (false, sent));
    assert_eq!(bench.rig.history.len(), 3 - sent);
}

#[test]
fn a_new_mission_cancels_the_goal_and_ignores_its_end() {
    let mut bench = Bench::driving("");
    bench.server.cancels = false;
    bench.rig.operate(Operation::StartOver);
    bench.run(1.0);
    assert!(bench.is_locked());
    bench.end(GoalNews::Succeeded);
    bench.run(1.5);
    assert_eq!(
        (&bench.rig.history[..], bench.running()),
        (&["go", "go"].map(String::from)[..], 1)
    );
}

#[test]
fn a_server_that_is_gone_halts_the_robot() {
    let mut bench = Bench::driving("timeout: 2");
    bench.server.state = ServerState::Absent;
    bench.run(1.5);
    assert_eq!(bench.rig.phase(), Phase::Held);
    bench.run(1.0);
    assert_eq!(bench.rig.phase(), Phase::Halted);
}

#[test]
fn a_goal_that_was_journalled_and_never_arrived_is_not_sent_again() {
    let mut bench = Bench::new("", ServerState::Active);
    while !bench
        .rig
        .journal
        .as_ref()
        .is_some_and(|it| it.contains("\"role\""))
    {
        bench.serve();
        bench.rig.run(0.01);
    }
    bench.restart();
    bench.run(2.0);
    assert_eq!(
        (bench.rig.phase(), bench.server.goals.len()),
        (Phase::Halted, 0)
    );
}

/// Whatever happens: one goal at a time, none that has lived through a stop drives on, each success
/// counts once, and the robot gets on once it is left alone.
#[test]
fn stops_and_restarts_at_random_lose_and_repeat_nothing() {
    let (mut interrupted, mut taken_up) = (0, 0);
    for seed in 0..150 {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let entry = "lock: l, commands: {go: {navigate_to: [1, 2], succeeded: there}}";
        let plant = "plant: {cycle: [go, there]}, controllable: [go]";
        let mut bench = Bench::of(Rig::unconnected(plant, entry), ServerState::Active);
        let (mut stopped, mut obstructed) = (BTreeSet::new(), false);
        for _ in 0..60 {
            match random.random_range(0..8) {
                0 | 1 => bench.end(GoalNews::Succeeded),
                2 => obstructed = !obstructed,
                3 => bench.server.cancels = random.random(),
                4 if bench.running() == 0 => {
                    bench.server.state =
                        [ServerState::Active, ServerState::Inactive][random.random_range(0..2)];
                }
                5 if bench.running() == 1 => {
                    taken_up += 1;
                    bench.restart();
                }
                _ => {}
            }
            for _ in 0..random.random_range(1..80) {
                bench.obstruct(obstructed);
                bench.run(0.01);
                let running = bench
                    .server
                    .goals
                    .iter()
                    .filter(|it| it.1.is_none())
                    .map(|it| it.0);
                let running = Vec::from_iter(running);
                stopped.extend(running.iter().filter(|_| obstructed).copied());
                assert!(running.len() <= 1, "seed {seed}");
                assert!(
                    bench.is_locked() || running.iter().all(|it| !stopped.contains(it)),
                    "seed {seed}"
                );
            }
        }
        bench.obstruct(false);
        (bench.server.state, bench.server.cancels) = (ServerState::Active, true);
        bench.run(4.0);
        let successes = bench
            .server
            .goals
            .iter()
            .filter(|it| it.1 == Some(GoalNews::Succeeded));
        let arrivals = bench.rig.history.iter().filter(|it| *it == "there");
        assert_eq!(
            (arrivals.count(), bench.running()),
            (successes.count(), 1),
            "seed {seed}: {:#?}",
            bench.rig.log
        );
        interrupted += stopped.len();
    }
    assert!(
        interrupted > 100 && taken_up > 100,
        "{interrupted} {taken_up}"
    );
}

#[test]
fn when_is_asked_again_until_a_goal_has_been_accepted() {
    let mut bench = Bench::new("when: {topic: t, type: Bool}", ServerState::Unmanaged);
    let step = |bench: &mut Bench, holds, accepts| {
        bench.rig.hear("t", Sample::Bool(holds));
        bench.server.accepts = accepts;
        bench.run(2.0);
        bench.running()
    };
    assert_eq!(
        [(true, false), (false, true), (true, true)].map(|it| step(&mut bench, it.0, it.1)),
        [0, 0, 1]
    );
    bench.obstruct(true);
    assert_eq!(step(&mut bench, false, true), 0);
    bench.obstruct(false);
    assert_eq!(step(&mut bench, false, true), 1);
}

#[test]
fn a_goal_whose_journal_is_lost_is_cancelled_and_a_strangers_is_not() {
    let mut bench = Bench::driving("");
    bench.server.goals.push((GoalId([7; 16]), None));
    bench.rig.journal = None;
    bench.restart();
    let running = Vec::from_iter(bench.server.goals.iter().map(|it| it.0));
    let (bridge, now) = bench.rig.bridge();
    bridge.handle_running_goals(now, 0, &running);
    bench.run(0.1);
    let ends = Vec::from_iter(bench.server.goals.iter().map(|it| it.1.clone()));
    assert_eq!(ends, [Some(GoalNews::Canceled), None]);
}

#[test]
fn the_gate_waits_for_a_goal_that_was_left_running_though_no_status_tells_of_it() {
    let mut bench = Bench::gated(ServerState::Active);
    bench.server.goals.push((GoalId([7; 16]), None));
    bench.server.cancels = false;
    bench.run(0.5);
    bench.answer_sweep(0);
    bench.run(30.0);
    assert!(bench.rig.locks.iter().all(|&it| it));
    bench.end(GoalNews::Canceled);
    bench.run(2.0);
    assert_eq!((bench.is_locked(), bench.running()), (false, 1));
    assert_eq!(bench.server.sweeps.len(), 1);
}

#[test]
fn no_goal_is_sent_until_the_latest_request_to_cancel_everything_is_answered() {
    let mut bench = Bench::gated(ServerState::Unmanaged);
    bench.run(40.0);
    let last = bench.server.sweeps.len() - 1;
    bench.answer_sweep(last - 1);
    bench.run(0.1);
    assert!(bench.rig.locks.iter().all(|&it| it) && bench.server.goals.is_empty());
    let (bridge, now) = bench.rig.bridge();
    assert!(bridge.why_stopped(now).unwrap().contains("has not agreed"));
    bench.answer_sweep(last);
    bench.run(1.0);
    assert_eq!((bench.is_locked(), bench.running()), (false, 1));
}

#[test]
fn neither_an_inactive_server_nor_a_journalled_goal_is_asked_to_cancel_everything() {
    let mut bench = Bench::gated(ServerState::Inactive);
    bench.run(3.0);
    assert!(!bench.is_locked());
    bench.server.state = ServerState::Active;
    bench.run(1.0);
    bench.restart();
    bench.run(3.0);
    assert_eq!((bench.is_locked(), bench.running()), (false, 1));
    assert_eq!(
        (bench.server.goals.len(), bench.server.sweeps.len()),
        (1, 0)
    );
}
