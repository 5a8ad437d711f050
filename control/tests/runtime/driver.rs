//! The careful driver, and what a supervisor makes of drivers that are not.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::EventId;
use regroup_control::Team;
use regroup_control::runtime::wire::EventKind::Ready;
use regroup_control::runtime::wire::{EnabledSet, Extensions, Grant, Message, Packet, Phase};
use regroup_control::runtime::{Driver, Machine, Operation, Start, Supervisor, Timing};
use rstest::rstest;

use crate::fleet::Fleet;
use crate::teams::EDGE;

#[test]
fn a_set_expires_and_a_void_grant_does_not_replace_the_one_that_has_its_number() {
    let mut fleet = Fleet::new(EDGE);
    let (now, cart, last) = (fleet.now, fleet.id("cart"), fleet.set("cart").clone());
    let (boot, valid_for) = (last.boot, last.valid_for);
    let grant = |command, valid_from| {
        let grant = Grant {
            command: EventId::new(command),
            boot,
            seq: 1,
        };
        Packet::new(
            Message::Grant(cart, grant),
            Extensions::of_grant(valid_from),
        )
    };
    let set = Message::Enabled(
        cart,
        EnabledSet {
            id: last.id + 1,
            ..last
        },
    );
    let driver = fleet.driver("cart");
    for packet in [
        grant(0, 0),
        grant(1, 7),
        grant(0, 0),
        Packet::new(set, Extensions::of_grant(7)),
    ] {
        driver.handle_packet(now, &packet);
    }
    assert_eq!(driver.next_grant(), Some(EventId::new(1)));
    assert!(
        driver
            .enabled(now + valid_for - Duration::from_nanos(1))
            .is_some()
    );
    assert!(driver.enabled(now + valid_for).is_none());
}

#[test]
fn a_driver_that_has_forgotten_what_it_said_halts_its_robot() {
    let mut fleet = Fleet::new(EDGE);
    let earlier = fleet.driver("cart").clone();
    fleet.play("cart", "roll slip");
    *fleet.driver("cart") = earlier;
    fleet.run(1.0);
    assert_eq!(fleet.set("cart").phase, Phase::Halted);
}

#[test]
fn many_sources_do_not_make_a_supervisor_forget_a_gap() {
    let mut fleet = Fleet::new("{regroup: 1, robots: {cart: {plant: {cycle: [beep]}}}}");
    fleet.publish("cart", "lossy", 2, "beep");
    (0..40).for_each(|it| fleet.publish("cart", &format!("source {it}"), 1, "beep"));
    fleet.run(0.02);
    fleet.assert_stopped(
        "cart",
        Phase::Held,
        "message 1 from the driver \"lossy\" is missing",
    );
}

#[test]
fn of_two_offers_the_one_nearer_to_a_marked_state_is_granted() {
    let plant =
        "{initial: 0, marked: [2], states: {0: {detour: 1, straight: 2}, 1: {there: 2}, 2: {}}}";
    let mut fleet = Fleet::new(&format!(
        "{{regroup: 1, robots: {{cart: {{plant: {plant}, controllable: [detour, straight]}}}}}}"
    ));
    fleet.driver("cart").say(Ready, "detour");
    fleet.say("cart", Ready, "straight");
    assert_eq!(fleet.done("cart"), "straight");
}

#[rstest]
#[case::harmless("beep", "go")]
#[case::harmful("gust", "")]
fn a_reading_that_crosses_a_grant_halts_only_if_it_matters(
    #[case] reading: &str,
    #[case] done: &str,
) {
    let mut fleet = Fleet::new(
        "
regroup: 1
robots:
  cart:
    plant:
      - {initial: 0, unsafe: [bad], states: {0: {go: 1, gust: 2}, 1: {gust: 1}, 2: {go: bad}, bad: {}}}
      - cycle: [beep]
    controllable: [go]
",
    );
    fleet.delays = Box::new(|it| matches!(it, Message::Grant(..)));
    fleet.play("cart", "go");
    fleet.play("cart", reading);
    fleet.release();
    assert_eq!(fleet.done("cart"), done);
    assert_eq!(fleet.set("cart").phase == Phase::Halted, done.is_empty());
}

#[test]
fn a_lost_grant_is_not_sent_again_during_an_operators_hold() {
    let grants = |fleet: &Fleet| {
        fleet
            .all(|it| matches!(it, Message::Grant(..)).then_some(()))
            .len()
    };
    let mut fleet = Fleet::new(EDGE);
    fleet.delays = Box::new(|it| matches!(it, Message::Grant(..)));
    fleet.play("cart", "roll");
    fleet.run(1.0);
    fleet.operate(Operation::Hold).unwrap();
    let before = grants(&fleet);
    fleet.run(2.0);
    assert!(before > 1 && grants(&fleet) == before);
}

#[test]
fn automatic_grants_are_paced_and_are_kept_for_a_driver_that_starts_late() {
    let text =
        "{regroup: 1, robots: {cart: {plant: {cycle: [go]}, controllable: [go], supervisor: []}}}";
    let team = Arc::new(Team::parse(text).unwrap());
    let (cart, robot) = team.robots().next().unwrap();
    let (automatic, start) = (robot.commands().clone(), Start::Fresh(1));
    let mut supervisor =
        Supervisor::try_new(team.clone(), cart, Timing::default(), automatic, start).unwrap();
    supervisor.connect_driver(false);
    let hello = Driver::new(cart, "late", 1, Timing::default()).poll(Duration::ZERO);
    supervisor.handle(Duration::ZERO, &hello[0]);
    let sent = [0, 5, 10].map(|millis| supervisor.poll(Duration::from_millis(millis)).messages);
    let sets = sent.iter().flatten().filter_map(|it| match it {
        Message::Enabled(_, set) => Some((set.step, set.last_grant)),
        _ => None,
    });
    assert_eq!(Vec::from_iter(sets), [(1, 0), (2, 0)]);
}
