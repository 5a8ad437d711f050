//! Teams on a site: trips, goals, and what holds a robot on its way.

use std::sync::Arc;

use regroup_control::runtime::wire::{EventKind, GoalState, Node, Phase, Route};
use regroup_control::runtime::{Operation, Refusal};
use regroup_control::{FaultKind, Outcome, Team};
use regroup_traffic::{Closure, Passage, Site};
use rstest::rstest;
use tempfile::TempDir;

use crate::fleet::Fleet;

/// A line from west to east, with a bay off each end, and a shelf between the two halves.
const SITE: &str = "regroup_site: 1
lanes: [[west, w1], [w1, w2], [w2, w3], [w3, shelf], [shelf, e1], [e1, east], [w1, w_bay], [e1, e_bay]]
";

const GOAL_TAKERS: &str = "robots: {a: {start: west}, b: {start: east}}";

/// Either robot can fetch the box, and the plan lets one.
const FETCHERS: &str = "
templates:
  fetcher:
    plant:
      initial: idle
      marked: [idle]
      states:
        idle: {<i>_go: going}
        going: {<i>_there: at_shelf, <i>_gives_up: idle}
        at_shelf: {<i>_pick: picking}
        picking: {<i>_picked: idle}
    controllable: [<i>_go, <i>_pick]
    trips: {<i>_go: {to: shelf, arrives: <i>_there, gives_up: <i>_gives_up}}
robots:
  a: {use: fetcher, with: {i: a}, start: west}
  b: {use: fetcher, with: {i: b}, start: east}
specs:
  box:
    arbiter: true
    initial: open
    marked: [done]
    states:
      open: {a_go: taken, b_go: taken}
      taken: {a_gives_up: open, b_gives_up: open, a_pick: done, b_pick: done}
      done: {}
";

struct Floor {
    fleet: Fleet,
    site: Arc<Site>,
    folder: TempDir,
}

fn team_text(folder: &TempDir, site: &str, team: &str) -> String {
    let path = folder.path().join("site.yaml");
    std::fs::write(&path, site).unwrap();
    format!("regroup: 1\nsite: {:?}\n{team}", path.display().to_string())
}

impl Floor {
    fn new(team: &str) -> Self {
        Self::on(SITE, team)
    }

    fn on(site: &str, team: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let fleet = Fleet::new(&team_text(&folder, site, team));
        let site = Arc::clone(fleet.team.site().unwrap());
        Self {
            fleet,
            site,
            folder,
        }
    }

    fn route(&mut self, robot: &str) -> Route {
        self.fleet.driver(robot).route().unwrap().clone()
    }

    fn at(&mut self, robot: &str) -> String {
        let at = self.route(robot).at;
        self.site.name(at).to_owned()
    }

    fn released(&mut self, robot: &str) -> Vec<String> {
        let now = self.fleet.now;
        let places = self.fleet.driver(robot).released(now, &self.site);
        places
            .iter()
            .map(|&it| self.site.name(it).to_owned())
            .collect()
    }

    fn go(&mut self, robot: &str, place: &str) {
        self.fleet.driver(robot).go_to(Some(place));
        self.fleet.run(0.5);
    }

    /// Each of `robots` drives one released lane, or ends its trip, so many times.
    fn drive(&mut self, robots: &[&str], rounds: usize) {
        for _ in 0..rounds {
            for robot in robots {
                let (now, team, next) = (
                    self.fleet.now,
                    self.fleet.team.clone(),
                    self.released(robot),
                );
                let driver = self.fleet.driver(robot);
                next.first().inspect(|it| driver.reach(it));
                (driver.take_trip_end(now))
                    .inspect(|&it| driver.say(EventKind::Happened, team.event_name(it)));
            }
            self.fleet.run(0.3);
        }
    }

    fn close(&mut self, names: &[&str], closed: bool) {
        let (now, closure) = (self.fleet.now, Closure::named(&self.site, names).unwrap());
        self.fleet
            .coordinator()
            .set_closed(now, closure, closed)
            .unwrap();
        self.fleet.run(1.5);
    }

    fn locate(&mut self, robot: &str, place: &str) {
        let (now, place) = (self.fleet.now, self.site.place_named(place).unwrap());
        self.fleet
            .supervisor(robot)
            .try_locate_at(now, &[], place)
            .unwrap();
        self.fleet.run(1.5);
    }

    fn is_stuck(&mut self, robot: &str) -> bool {
        let why = self.fleet.set(robot).disabled.iter();
        why.map(|it| it.1)
            .any(|it| it == regroup_control::runtime::wire::Why::Stuck)
    }
}

#[test]
fn robots_with_no_plant_change_ends_through_restarts_of_every_node() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "east");
    floor.go("b", "west");
    let nodes = floor
        .fleet
        .nodes()
        .into_iter()
        .filter(|it| !matches!(it, Node::Driver(_)));
    for node in Vec::from_iter(nodes) {
        floor.drive(&["a", "b"], 2);
        floor.fleet.restart(node);
    }
    floor.drive(&["a", "b"], 40);
    for robot in ["a", "b"] {
        assert_eq!(floor.route(robot).errand, Some((1, GoalState::Arrived)));
    }
    assert_eq!(floor.at("b"), "west");
    floor.fleet.assert_running();
}

#[test]
fn a_cut_off_trip_is_stuck_until_the_way_opens_and_a_teammate_takes_its_job() {
    let mut floor = Floor::new(FETCHERS);
    floor.fleet.play("a", "a_go");
    floor.fleet.play("b", "b_go");
    floor.close(&["w3", "shelf"], true);
    assert!(floor.is_stuck("a"));
    floor.drive(&["a", "b"], 15);
    floor.fleet.play("b", "b_pick");
    assert_eq!(
        [floor.fleet.done("a"), floor.fleet.done("b")],
        ["a_go", "b_go b_pick"]
    );
    assert_eq!(floor.at("b"), "shelf");
    assert!(floor.fleet.status().outcome.keeps_mission());
    floor.close(&["w3", "shelf"], false);
    assert!(!floor.is_stuck("a"));
}

#[test]
fn a_trip_that_was_cut_off_before_a_journal_was_lost_is_repaired_all_the_same() {
    let mut floor = Floor::new(FETCHERS);
    floor.close(&["w2"], true);
    let node = Node::Supervisor(floor.fleet.id("a"));
    floor.fleet.kill(node);
    floor.fleet.start(node, None);
    floor.fleet.run(3.0);
    floor.locate("a", "west");
    assert!(floor.is_stuck("a"));
    floor.close(&["w2"], false);
    assert!(!floor.is_stuck("a"));
}

#[test]
fn an_open_way_does_not_repair_a_fault_that_the_robot_has_reported() {
    let mut floor = Floor::new(FETCHERS);
    floor.close(&["w2"], true);
    floor
        .fleet
        .say("a", EventKind::Fault(FaultKind::Stuck), "a_go");
    floor.close(&["w2"], false);
    assert!(floor.is_stuck("a"));
}

#[test]
fn a_robot_at_work_is_not_moved_and_one_that_was_moved_returns_to_work() {
    let mut floor = Floor::new(&FETCHERS.replace("robots:\n", "robots:\n  c: {start: w_bay}\n"));
    floor.fleet.play("b", "b_go");
    floor.drive(&["b"], 6);
    floor.go("c", "east");
    floor.drive(&["a", "b", "c"], 40);
    assert_eq!(floor.route("c").errand, Some((1, GoalState::Arrived)));
    assert_ne!(floor.at("b"), "shelf");
    let aside = floor.at("b");
    floor.locate("b", &aside);
    assert!(floor.fleet.allowed("b").is_empty());

    floor.fleet.play("b", "b_pick");
    assert_eq!(floor.fleet.done("b"), "b_go");
    floor.drive(&["a", "b", "c"], 20);
    assert_eq!(
        (floor.fleet.done("b"), floor.at("b")),
        ("b_go b_pick".into(), "shelf".into())
    );
    floor.go("c", "w_bay");
    floor.drive(&["a", "b", "c"], 30);
    assert_eq!(floor.at("b"), "shelf");
    assert!(
        floor.fleet.advice("c").contains("`b` stands in its way"),
        "{}",
        floor.fleet.advice("c")
    );
    floor.fleet.play("b", "b_picked");
    floor.drive(&["a", "b", "c"], 60);
    assert_eq!(floor.at("c"), "w_bay");
}

#[test]
fn an_operators_hold_and_an_expired_set_release_nothing_and_free_nothing() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "shelf");
    let released = floor.released("a");
    assert_eq!(released[..2], ["w1", "w2"]);
    floor.fleet.operate(Operation::Hold).unwrap();
    floor.fleet.run(10.0);
    assert_eq!(
        (floor.released("a").len(), floor.route("a").held),
        (0, released.len())
    );
    floor.fleet.operate(Operation::Resume).unwrap();
    assert_eq!(floor.released("a"), released);
    floor.fleet.kill(Node::Supervisor(floor.fleet.id("a")));
    floor.fleet.run(1.1);
    assert!(floor.released("a").is_empty());
}

#[test]
fn an_overshoot_halts_the_robot_and_is_unsafe_for_one_that_is_there() {
    let mut floor = Floor::new("robots: {a: {start: west}, b: {start: w2}}");
    floor.fleet.driver("a").reach("w3");
    floor.fleet.run(1.0);
    floor
        .fleet
        .assert_stopped("a", Phase::Halted, "`w3`, which was not released");
    floor
        .fleet
        .assert_stopped("b", Phase::Held, "`a` may be where it is");
    assert_eq!(floor.fleet.status().outcome, Outcome::Unsafe);
    floor.locate("a", "w3");
    floor.fleet.assert_running();
    assert!(floor.fleet.status().outcome.keeps_mission());
}

#[test]
fn a_runaway_trip_is_unsafe_for_all_that_it_can_reach_until_it_is_repaired() {
    let mut floor = Floor::new(FETCHERS);
    floor
        .fleet
        .say("a", EventKind::Fault(FaultKind::Runaway), "a_go");
    floor.fleet.run(1.0);
    floor
        .fleet
        .assert_stopped("b", Phase::Held, "`a` may be where it is");
    assert_eq!(floor.fleet.status().outcome, Outcome::Unsafe);
    let (now, command) = (
        floor.fleet.now,
        floor.fleet.team.event_named("a_go").unwrap(),
    );
    floor
        .fleet
        .supervisor("a")
        .try_repair(now, FaultKind::Runaway, command)
        .unwrap();
    floor.fleet.run(2.0);
    floor.fleet.assert_running();
}

#[test]
fn a_dead_robot_cuts_goals_off_until_it_is_gone_and_must_then_be_placed() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "shelf");
    floor.fleet.switch_off("a");
    floor.go("b", "w_bay");
    floor.drive(&["b"], 30);
    assert_eq!(floor.route("b").errand, Some((1, GoalState::CutOff)));
    floor.fleet.retire("a", "gone");
    floor.go("b", "w_bay");
    floor.drive(&["b"], 12);
    assert_eq!(floor.route("b").errand, Some((2, GoalState::Arrived)));

    floor.fleet.switch_on("a");
    assert!(floor.released("a").is_empty());
    let (now, idle) = (
        floor.fleet.now,
        floor
            .fleet
            .team
            .robot(floor.fleet.id("a"))
            .plant()
            .initial(),
    );
    assert!(matches!(
        floor.fleet.supervisor("a").try_locate(now, &[idle]),
        Err(Refusal::Site(_))
    ));
    floor.locate("a", "east");
    floor.drive(&["a"], 8);
    assert_eq!(floor.at("a"), "shelf");
}

#[test]
fn a_supervisor_with_an_old_journal_releases_nothing() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "shelf");
    let node = Node::Supervisor(floor.fleet.id("a"));
    let old = floor.fleet.journal(node);
    floor.drive(&["a"], 6);
    floor.fleet.kill(node);
    floor.fleet.start(node, old);
    floor.fleet.run(3.0);
    assert_eq!(
        (floor.fleet.set("a").phase, floor.released("a").len()),
        (Phase::Halted, 0)
    );
    floor.locate("a", "shelf");
    floor.go("a", "w3");
    floor.drive(&["a"], 4);
    assert_eq!(floor.at("a"), "w3");
}

#[test]
fn a_coordinator_with_no_journal_routes_round_where_the_robots_really_are() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "shelf");
    floor.drive(&["a"], 6);
    floor.fleet.kill(Node::Coordinator);
    floor.fleet.start(Node::Coordinator, None);
    floor.go("b", "w2");
    assert!(floor.released("b").is_empty());
    floor.fleet.operate(Operation::Resume).unwrap();
    floor.drive(&["b"], 10);
    assert!(["east", "e1"].contains(&&*floor.at("b")));
    floor.drive(&["a", "b"], 30);
    assert_eq!(floor.route("b").errand, Some((1, GoalState::Arrived)));
}

#[test]
fn a_new_mission_puts_the_robots_at_their_starts_and_keeps_what_is_closed() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "w2");
    floor.drive(&["a"], 4);
    floor.close(&["w3"], true);
    floor.fleet.operate(Operation::StartOver).unwrap();
    assert_eq!(floor.at("a"), "west");
    floor.go("a", "shelf");
    assert_eq!(floor.route("a").errand, Some((1, GoalState::CutOff)));
}

#[test]
fn a_reload_adds_a_robot_while_others_drive_and_keeps_the_site_and_those_on_it() {
    let mut floor = Floor::new(GOAL_TAKERS);
    floor.go("a", "shelf");
    let mut reload =
        |site: &str, team: &str| floor.fleet.reload(&team_text(&floor.folder, site, team));
    let other_site = reload(&SITE.replace("e_bay", "bay"), GOAL_TAKERS);
    assert!(other_site.unwrap_err().to_string().contains("site differs"));
    let no_start = reload(
        SITE,
        "robots: {a: {start: west}, b: {plant: {cycle: [beep]}}}",
    );
    assert!(
        no_start
            .unwrap_err()
            .to_string()
            .contains("the site would lose")
    );
    reload(
        SITE,
        "robots: {c: {start: e_bay}, b: {start: east}, a: {start: west}}",
    )
    .unwrap();
    floor.go("c", "w_bay");
    floor.drive(&["a", "b", "c"], 40);
    for robot in ["a", "c"] {
        assert_eq!(floor.route(robot).errand, Some((1, GoalState::Arrived)));
    }
}

#[test]
fn a_door_is_asked_for_and_a_robot_stops_if_it_is_no_longer_said_to_be_open() {
    let site = "regroup_site: 1\nlanes: [{from: west, to: east, doors: [gate]}]";
    let mut floor = Floor::on(site, "robots: {a: {start: west}}");
    floor.go("a", "east");
    assert_eq!(
        (floor.route("a").requests, floor.released("a").len()),
        (vec![Passage::Door(0)], 0)
    );
    assert!(floor.fleet.advice("a").contains("the door `gate`"));
    let now = floor.fleet.now;
    floor
        .fleet
        .supervisor("a")
        .hear_passage(now, Passage::Door(0), true);
    floor.fleet.run(0.1);
    assert_eq!(floor.released("a"), ["east"]);
    floor.fleet.run(1.5);
    assert_eq!((floor.route("a").held, floor.released("a").len()), (1, 0));
}

#[rstest]
#[case("robots: {a: {start: wets}}", "the nearest is `west`")]
#[case(
    "robots: {a: {start: west}, b: {start: west}}",
    "`a` and `b` would both be in `west`"
)]
#[case("robots: {a: {start: west, fleet: x}}", "not a fleet")]
#[case("robots: {a: {start: west, passive: true}}", "no body")]
#[case("robots: {a: {}}", "a `plant`, or a `start`")]
#[case("traffic: {patience: 0}\nrobots: {a: {start: west}}", "patience")]
#[case(&FETCHERS.replace(", start: west", ""), "goes with a `start`")]
#[case(&FETCHERS.replace("arrives: <i>_there", "arrives: <i>_picked"), "cannot do `a_picked`")]
#[case(&FETCHERS.replace("{<i>_go: {to", "{<i>_there: {to"), "an observable command")]
fn a_team_that_does_not_fit_its_site_is_refused(#[case] team: &str, #[case] words: &str) {
    let folder = tempfile::tempdir().unwrap();
    let error = Team::parse(&team_text(&folder, SITE, team))
        .unwrap_err()
        .to_string();
    assert!(error.contains(words), "{error}");
}
