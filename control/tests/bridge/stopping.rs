use regroup_control::bridge::{Sample, Status};
use regroup_control::runtime::Machine;
use regroup_control::runtime::wire::Phase;
use rstest::rstest;

use crate::rig::{ERRAND, Rig};

const ENTRY: &str = "lock: lock, readings: {home: {topic: t, type: Empty}}, \
                     faults: [{diagnostic: d, kind: stuck, event: back}]";

/// Whether the robot may move, on which the lock and the gate must agree.
fn moves(rig: &mut Rig) -> bool {
    let locked = *rig.locks.last().unwrap();
    let (bridge, now) = rig.bridge();
    assert_eq!(bridge.passes(now, &[1.0]), !locked);
    !locked
}

#[test]
fn it_is_stopped_until_its_supervisor_is_heard() {
    let mut rig = Rig::unconnected(ERRAND, ENTRY);
    let supervisor = rig.supervisor.take();
    rig.run(1.0);
    assert_eq!(rig.locks, [true; 5]);
    rig.supervisor = supervisor;
    rig.run(0.05);
    assert!(moves(&mut rig));
}

#[test]
fn it_stops_as_the_last_set_expires() {
    let mut rig = Rig::new(ERRAND, ENTRY);
    rig.supervisor = None;
    rig.run(0.7);
    assert!(moves(&mut rig));
    rig.run(0.31);
    assert!(!moves(&mut rig));
}

#[test]
fn it_stops_at_once_on_a_halt_or_a_farewell_or_leaving_and_without_a_clock() {
    let causes: [fn(&mut Rig); 4] = [
        |rig| rig.hear("t", Sample::Empty),
        |rig| {
            let farewell = rig.supervisor.take().unwrap().farewell();
            let (bridge, now) = rig.bridge();
            bridge.handle(now, &farewell);
        },
        |rig| rig.bridge().0.leave(),
        |rig| rig.bridge().0.connect_clock(false),
    ];
    for cause in causes {
        let mut rig = Rig::new(ERRAND, ENTRY);
        assert!(moves(&mut rig));
        cause(&mut rig);
        rig.run(0.02);
        assert!(!moves(&mut rig));
    }
}

#[rstest]
fn a_hold_stops_it_only_if_the_file_says_so(#[values(false, true)] stops: bool) {
    let mut rig = Rig::new(ERRAND, &format!("{ENTRY}, stop_when_held: {stops}"));
    let status = Status {
        name: "d".into(),
        hardware_id: String::new(),
        level: 2,
    };
    rig.play("/diagnostics", [Sample::Diagnostics(vec![status])]);
    assert_eq!(rig.phase(), Phase::Held);
    assert_eq!(moves(&mut rig), !stops);
}

#[rstest]
fn a_velocity_that_is_not_finite_does_not_pass(#[values(f64::NAN, f64::INFINITY)] bad: f64) {
    let mut rig = Rig::new(ERRAND, ENTRY);
    let (bridge, now) = rig.bridge();
    assert!(!bridge.passes(now, &[0.0, bad]));
}
