//! One supervisor and its diagnoser, driven by hand on a fake clock.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{EventId, EventSet};
use regroup_control::runtime::wire::EventKind::{Alive, Failed, Happened, Ready};
use regroup_control::runtime::wire::{
    EnabledSet, Event, EventKind, Header, Message, Node, Order, Phase, Stage, Votes,
};
use regroup_control::runtime::{Diagnoser, Driver, Machine, Start, Supervisor, Timing};
use regroup_control::{FaultKind, RobotId, Team};

/// From the dock the cart may take the short way or the long one, and must not `speed` on the bridge.
const CART: &str = "
regroup: 1
robots:
  cart:
    plant:
      initial: dock
      marked: [home]
      unsafe: [river]
      states:
        dock: {called: ready}
        ready: {short: bridge, long: road, swim: river}
        bridge: {crossed: home, speed: river}
        road: {at_gate: gate}
        gate: {enter: home}
        home: {}
        river: {}
    controllable: [short, long, swim, speed, enter]
    sensors: [at_gate]
    deadlines: {at_gate: 3}
    supervisor: {initial: 0, states: {0: {}}, alphabet: [swim, speed]}
";

struct Bench {
    team: Arc<Team>,
    robot: RobotId,
    supervisor: Supervisor,
    diagnoser: Diagnoser,
    now: Duration,
    enabled: Option<EnabledSet>,
    grants: Vec<String>,
    findings: Vec<String>,
    requests: usize,
    settled: bool,
    serial: u64,
}

impl Bench {
    fn new(team: &str, automatic: &[&str]) -> Self {
        let team = Arc::new(Team::parse(team).unwrap());
        let (robot, timing) = (team.robot_named("cart").unwrap(), Timing::default());
        let automatic = automatic
            .iter()
            .map(|name| team.event_named(name).unwrap())
            .collect();
        let mut bench = Self {
            supervisor: Supervisor::try_new(
                team.clone(),
                robot,
                timing,
                automatic,
                Start::Fresh(1),
            )
            .unwrap(),
            diagnoser: Diagnoser::new(team.clone(), robot, timing, Start::Fresh(2)),
            team,
            robot,
            now: Duration::from_secs(1000),
            enabled: None,
            grants: Vec::new(),
            findings: Vec::new(),
            requests: 0,
            settled: false,
            serial: 0,
        };
        bench.settle();
        bench
    }

    /// A cart that has been called.
    fn ready() -> Self {
        let mut bench = Self::new(CART, &[]);
        bench.say(Happened, "called");
        bench
    }

    fn settle(&mut self) {
        loop {
            let mut messages = self.supervisor.poll(self.now).messages;
            messages.extend(self.diagnoser.poll(self.now).messages);
            if messages.is_empty() {
                return;
            }
            for message in messages {
                self.supervisor.handle(self.now, &message);
                self.diagnoser.handle(self.now, &message);
                let name = |event| self.team.event_name(event).to_owned();
                match message {
                    Message::Enabled(_, set) => self.enabled = Some(set),
                    Message::Grant(_, grant) => self.grants.push(name(grant.command)),
                    Message::Finding(f) => {
                        self.findings
                            .push(format!("{} {}", f.fault.kind, name(f.fault.event)))
                    }
                    Message::Request(..) => self.requests += 1,
                    Message::Report(_, report) => self.settled = report.settled,
                    _ => {}
                }
            }
        }
    }

    /// Lets time pass, doing `each` ten times a second.
    fn wait(&mut self, seconds: u32, mut each: impl FnMut(&mut Self)) {
        for _ in 0..seconds * 10 {
            self.now += Duration::from_millis(100);
            each(self);
            self.settle();
        }
    }

    fn give(&mut self, event: Event) {
        self.supervisor
            .handle(self.now, &Message::Event(self.robot, event));
    }

    fn send(&mut self, event: Event) {
        self.give(event);
        self.settle();
    }

    fn say(&mut self, kind: EventKind, name: &str) {
        self.send(numbered(0, kind, name));
    }

    fn order(&mut self, mission: u64, plan: u64, stage: Stage, read: u64) {
        self.serial += 1;
        let header = Header {
            mission,
            node: 3,
            serial: self.serial,
        };
        let order = Order {
            header,
            plan,
            stage,
            read,
        };
        self.supervisor
            .handle(self.now, &Message::Order(self.robot, order));
        self.settle();
    }

    fn restart(&mut self) {
        let stored = serde_json::to_string(self.supervisor.memory()).unwrap();
        let start = Start::Resume(serde_json::from_str(&stored).unwrap());
        self.supervisor = Supervisor::try_new(
            self.team.clone(),
            self.robot,
            Timing::default(),
            EventSet::new(),
            start,
        )
        .unwrap();
        self.settle();
    }

    fn set(&self) -> &EnabledSet {
        self.enabled.as_ref().unwrap()
    }

    fn allowed(&self) -> Vec<&str> {
        self.set()
            .events
            .iter()
            .map(|event| self.team.event_name(event))
            .collect()
    }

    fn event(&self, name: &str) -> EventId {
        self.team.event_named(name).unwrap()
    }
}

fn numbered(seq: u64, kind: EventKind, name: &str) -> Event {
    Event {
        kind,
        name: name.to_owned(),
        seq,
        ..Event::default()
    }
}

#[test]
fn only_what_is_enabled_is_granted_and_the_choice_heads_for_a_marked_state() {
    let mut bench = Bench::new(CART, &[]);
    for offer in ["swim", "long", "short"] {
        bench.say(Ready, offer);
    }
    assert!(bench.grants.is_empty());
    bench.say(Happened, "called");
    assert_eq!(
        (&bench.grants[..], bench.set().step),
        (&["short".to_owned()][..], 2)
    );
}

#[test]
fn an_automatic_command_waits_until_it_is_possible_in_every_state() {
    let team = "
regroup: 1
robots:
  cart:
    plant: {initial: 0, states: {0: {slip: 1, ping: 2}, 1: {go: 3, ping: 2}, 2: {go: 3}, 3: {}}}
    controllable: [go]
    unobservable: [slip]
    supervisor: []
";
    let mut bench = Bench::new(team, &["go"]);
    assert!(bench.allowed() == ["go"] && bench.grants.is_empty());
    bench.say(Happened, "ping");
    assert_eq!(bench.grants, ["go"]);
}

#[test]
fn a_gap_holds_until_it_is_filled_and_repeats_change_nothing() {
    let mut bench = Bench::new(CART, &[]);
    bench.send(numbered(2, Ready, "long"));
    assert!(bench.set().phase == Phase::Held && bench.set().reason.contains("message 1"));
    for seq in [1, 2, 1] {
        bench.send(numbered(
            seq,
            [Happened, Ready][seq as usize - 1],
            ["called", "long"][seq as usize - 1],
        ));
    }
    assert_eq!((bench.set().phase, bench.set().step), (Phase::Running, 2));
    assert!(bench.grants == ["long"] && bench.findings.is_empty());
}

#[test]
fn a_lost_last_message_is_a_hold_and_not_a_silent_sensor() {
    let mut bench = Bench::ready();
    bench.send(numbered(1, Ready, "long"));
    bench.wait(10, |bench| bench.give(numbered(2, Alive, "")));
    assert!(bench.set().phase == Phase::Held && bench.findings.is_empty());
}

#[test]
fn a_restarted_driver_counts_anew_and_its_offers_are_void() {
    let mut bench = Bench::new(CART, &[]);
    bench.send(Event {
        boot: 7,
        ..numbered(1, Ready, "long")
    });
    bench.send(Event {
        boot: 8,
        ..numbered(1, Happened, "called")
    });
    assert!(bench.set().step == 1 && bench.grants.is_empty());
}

#[test]
fn a_lost_grant_is_repeated_only_for_a_driver_that_asks() {
    let mut bench = Bench::ready();
    bench.say(Ready, "long");
    bench.say(Alive, "");
    assert_eq!(bench.grants, ["long"]);
    for next_grant in [1, 2] {
        bench.send(Event {
            next_grant,
            ..numbered(0, Alive, "")
        });
    }
    assert_eq!(bench.grants, ["long", "long"]);
}

#[test]
fn a_command_that_no_set_allowed_is_a_runaway() {
    let mut bench = Bench::ready();
    bench.say(Happened, "swim");
    bench.wait(1, |_| {});
    assert!(bench.findings == ["runaway swim"] && bench.requests > 0);
}

#[test]
fn a_late_command_is_no_runaway_if_it_quotes_a_set_that_allowed_it() {
    for (quotes, expected) in [(true, &[][..]), (false, &["runaway long"][..])] {
        let mut bench = Bench::ready();
        let enabled_id = if quotes { bench.set().id } else { 0 };
        bench.order(0, 1, Stage::Hold, 0);
        bench.wait(5, |_| {});
        bench.send(Event {
            enabled_id,
            ..numbered(0, Happened, "long")
        });
        bench.wait(1, |_| {});
        assert_eq!(bench.findings, expected);
    }
}

#[test]
fn a_fault_switches_supervisors_before_the_next_grant() {
    let mut bench = Bench::ready();
    bench.give(numbered(0, Ready, "short"));
    bench.say(EventKind::Fault(FaultKind::Runaway), "speed");
    assert!(bench.allowed().is_empty());
    // No coordinator answers and there are no specs, so it goes on, but keeps off the bridge.
    bench.wait(2, |_| {});
    assert!(bench.allowed() == ["long"] && bench.grants.is_empty());
}

#[test]
fn with_specs_to_keep_a_faulty_robot_waits_for_the_coordinator() {
    let mut bench = Bench::new(
        &format!("{CART}specs: {{once: {{sequence: [called]}}}}"),
        &[],
    );
    bench.say(Happened, "called");
    bench.say(EventKind::Fault(FaultKind::Runaway), "speed");
    bench.wait(5, |_| {});
    assert!(bench.set().phase == Phase::Held && bench.requests > 10);
}

#[test]
fn a_hold_is_complete_once_the_last_set_is_acknowledged_or_has_expired() {
    for acknowledges in [true, false] {
        let mut bench = Bench::ready();
        bench.order(0, 1, Stage::Hold, 0);
        assert!(bench.allowed().is_empty() && !bench.settled);
        match acknowledges {
            true => bench.send(Event {
                enabled_id: bench.set().id,
                ..numbered(0, Alive, "")
            }),
            false => bench.wait(2, |_| {}),
        }
        assert!(bench.settled);
    }
}

#[test]
fn a_deadline_names_a_silent_sensor_but_not_early_and_not_during_a_hold() {
    let mut bench = Bench::ready();
    bench.say(Ready, "long");
    bench.wait(3, |_| {});
    let mut held = Bench {
        supervisor: bench.supervisor.clone(),
        diagnoser: bench.diagnoser.clone(),
        now: bench.now,
        ..Bench::ready()
    };
    held.order(0, 1, Stage::Hold, 0);
    held.wait(10, |_| {});
    assert!(bench.findings.is_empty() && held.findings.is_empty());
    bench.wait(2, |_| {});
    assert!(bench.findings == ["silent at_gate"] && bench.allowed() == ["enter"]);
}

#[test]
fn a_dead_link_holds_and_trips_no_deadline() {
    let mut bench = Bench::ready();
    bench.say(Ready, "long");
    bench.wait(1, |bench| bench.give(numbered(0, Alive, "")));
    bench.wait(10, |_| {});
    assert!(bench.set().reason.contains("silent"));
    bench.wait(2, |bench| bench.give(numbered(0, Alive, "")));
    assert!(bench.set().phase == Phase::Running && bench.findings.is_empty());
}

#[test]
fn a_first_deadline_waits_until_the_driver_and_its_supervisor_hear_each_other() {
    let team = CART.replace("{at_gate: 3}", "{called: 1}");
    let mut bench = Bench::new(&team, &[]);
    bench.wait(5, |_| {});
    let mut unanswered = Driver::new(bench.robot, "deaf", 1, Timing::default());
    unanswered.say(Happened, "called");
    bench.wait(5, |bench| {
        for message in unanswered.poll(bench.now) {
            bench.supervisor.handle(bench.now, &message);
        }
    });
    assert!(bench.findings.is_empty());

    let mut bench = Bench::new(&team, &[]);
    bench.wait(5, |bench| bench.give(numbered(0, Alive, "")));
    assert_eq!(bench.findings, ["silent called"]);
}

#[test]
fn a_link_that_dies_after_its_first_heartbeat_keeps_a_hold_from_completing() {
    for (boot, settled) in [(7, false), (0, true)] {
        let mut bench = Bench::ready();
        bench.send(Event {
            boot,
            ..numbered(0, Alive, "")
        });
        bench.order(0, 1, Stage::Hold, 0);
        bench.wait(5, |_| {});
        assert_eq!(bench.settled, settled);
    }
}

#[test]
fn the_impossible_halts_until_an_operator_says_where_the_robot_is() {
    for (kind, name) in [(Happened, "crossed"), (Failed, "short")] {
        let mut bench = Bench::ready();
        bench.say(kind, name);
        bench.restart();
        assert!(bench.set().phase == Phase::Halted && bench.set().reason.contains(name));
        let gate = bench
            .team
            .robot(bench.robot)
            .plant()
            .state_named("gate")
            .unwrap();
        bench.supervisor.try_locate(bench.now, &[gate]).unwrap();
        bench.wait(2, |_| {});
        assert!(bench.allowed() == ["enter"] && bench.requests > 0);
    }
}

#[test]
fn a_repair_needs_a_fault_and_asks_for_a_plan() {
    let mut bench = Bench::ready();
    let short = bench.event("short");
    assert!(
        bench
            .supervisor
            .try_repair(bench.now, FaultKind::Stuck, short)
            .is_err()
    );
    bench.say(EventKind::Fault(FaultKind::Stuck), "short");
    bench.wait(2, |_| {});
    assert_eq!(bench.allowed(), ["long"]);
    bench
        .supervisor
        .try_repair(bench.now, FaultKind::Stuck, short)
        .unwrap();
    bench.settle();
    assert_eq!(bench.allowed(), ["short", "long"]);
}

#[test]
fn a_restart_resumes_and_only_a_new_mission_starts_over() {
    let mut bench = Bench::ready();
    let before = bench.set().clone();
    bench.restart();
    assert!(
        bench.set().id > before.id && bench.set().events == before.events && bench.set().step == 1
    );
    bench.order(1, 0, Stage::Run, 0);
    assert_eq!((bench.set().mission, bench.set().step), (1, 0));
}

#[test]
fn a_supervisor_that_has_lost_its_journal_halts() {
    let mut bench = Bench::new(CART, &[]);
    bench.order(0, 0, Stage::Run, 5);
    assert!(bench.set().phase == Phase::Halted && bench.set().reason.contains("journal"));
}

#[test]
fn a_twin_or_another_team_file_holds_for_as_long_as_it_is_heard() {
    let mut bench = Bench::ready();
    let twin = Votes {
        header: Header {
            node: 9,
            ..Header::default()
        },
        ..Votes::default()
    };
    for (message, reason) in [
        (Message::Votes(bench.robot, twin), "second supervisor"),
        (Message::Foreign(Node::Coordinator), "different team file"),
    ] {
        bench.wait(2, |bench| bench.supervisor.handle(bench.now, &message));
        assert!(bench.allowed().is_empty() && bench.set().reason.contains(reason));
        bench.wait(2, |_| {});
        assert_eq!(bench.set().phase, Phase::Running);
    }
}

#[test]
fn floods_of_nonsense_leave_the_memory_small() {
    let mut bench = Bench::ready();
    let huge = "é".repeat(100_000);
    for count in 0..5000_u64 {
        let name = ["", "nonsense", &huge, "called"][count as usize % 4];
        let seq = [0, 1, count, u64::MAX][count as usize / 4 % 4];
        let source = format!("{}{}", count % 100, &huge[..1000]);
        bench.send(Event {
            source,
            boot: count % 7,
            enabled_id: seq,
            next_grant: seq,
            ..numbered(seq, Ready, name)
        });
    }
    assert!(serde_json::to_vec(bench.supervisor.memory()).unwrap().len() < 20_000);
    assert!(bench.set().step == 1 && bench.grants.is_empty());
}

#[test]
fn an_offer_from_before_the_last_grant_is_no_evidence_of_where_the_robot_is() {
    let team = "
regroup: 1
robots:
  cart:
    plant: {initial: 0, states: {0: {drive: 1, dock: 3}, 1: {arrive: 2}, 2: {dock: 3}, 3: {}}}
    controllable: [drive, dock]
    unobservable: [arrive]
    supervisor: {sequence: [drive, dock]}
";
    let mut bench = Bench::new(team, &[]);
    let from_driver = |next_grant, kind, name| Event {
        next_grant,
        ..numbered(0, kind, name)
    };
    bench.send(from_driver(1, Ready, "dock"));
    bench.send(from_driver(1, Ready, "drive"));
    assert!(bench.grants == ["drive"] && bench.allowed() == ["dock"]);
    bench.send(from_driver(2, Ready, "dock"));
    assert_eq!(bench.grants, ["drive", "dock"]);
}

#[test]
fn a_driver_acknowledges_grants_only_with_the_last_of_a_batch() {
    let bench = Bench::ready();
    let mut driver = Driver::new(bench.robot, "batch", 1, Timing::default());
    let (mut supervisor, now) = (bench.supervisor, bench.now);
    supervisor.handle(now, &driver.poll(now)[0]);
    for message in supervisor.poll(now).messages {
        driver.handle(now, &message);
    }
    driver.say(EventKind::Withdrawn, "short");
    driver.say(EventKind::Withdrawn, "long");
    let acknowledged = driver.poll(now).into_iter().map(|message| match message {
        Message::Event(_, event) => event.next_grant,
        other => panic!("{other:?}"),
    });
    assert_eq!(Vec::from_iter(acknowledged), [0, 1]);
}

#[test]
fn a_driver_with_a_heartbeat_may_withdraw_its_offers_after_each_grant() {
    let mut bench = Bench::new(CART, &[]);
    let from_driver = |next_grant, kind, name| Event {
        boot: 1,
        next_grant,
        ..numbered(0, kind, name)
    };
    bench.send(from_driver(1, Alive, ""));
    for (kind, name) in [(Ready, "long"), (Ready, "enter")] {
        bench.send(from_driver(1, kind, name));
    }
    for reading in ["called", "at_gate"] {
        bench.send(from_driver(1, Happened, reading));
    }
    assert!(bench.grants == ["long"] && bench.allowed() == ["enter"]);
    bench.send(from_driver(2, Alive, ""));
    assert_eq!(bench.grants, ["long", "enter"]);
}
