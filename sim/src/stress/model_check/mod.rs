//! Exhaustive checks of small teams, on the real state machines and with the referee of stress runs.
//!
//! `system` says what is explored. The tests allow one mishap in a run, and `make model-check` two.

mod system;

use std::sync::Arc;

use regroup_automata::Budget;
use regroup_control::FaultKind::{Runaway, Stuck};
use regroup_control::{Outcome, Team, coordination};
use rstest::rstest;
use stateright::{Checker, HasDiscoveries, Model};

use super::{Stage, Stress};
use system::ScriptStep::{
    self, Beat, Close, Drive, GoTo, Hold, Locate, Offer, Reload, Report, Resume, Retire, RunAway,
    Sense, Withdraw,
};
use system::System;

fn supervised(text: &str) -> Arc<Team> {
    let mut team = Team::parse(text).unwrap();
    coordination::supervise(&mut team, &Budget::default()).unwrap();
    Arc::new(team)
}

fn system(team: &str, scripts: &[&[ScriptStep]], goal: fn(&Stage) -> bool) -> System {
    system_of(Stress::try_new(supervised(team)).unwrap(), scripts, goal)
}

fn system_of(mut stress: Stress, scripts: &[&[ScriptStep]], goal: fn(&Stage) -> bool) -> System {
    stress.clusters[0].intercepted = Some(Default::default());
    let mishaps = std::env::var("MISHAPS").map_or(1, |it| it.parse().unwrap());
    System {
        stress: Box::leak(Box::new(stress)),
        scripts: scripts.iter().map(|it| it.to_vec()).collect(),
        mishaps,
        believes_stale: false,
        goal,
    }
}

/// The number of states, or the first broken invariant and the way to it.
fn check(system: System) -> Result<usize, String> {
    let checker = system.checker().finish_when(HasDiscoveries::AnyFailures);
    let checker = checker.spawn_dfs().join();
    if let Some(path) = checker.discovery("invariants") {
        let violation = path.last_state().violation().unwrap_or_default().to_owned();
        return Err(format!("{violation}, after {:?}", path.into_actions()));
    }
    assert!(
        checker.discovery("goal").is_some(),
        "no run reaches the goal"
    );
    Ok(checker.unique_state_count())
}

fn has_done(stage: &Stage, event: &str) -> bool {
    let truth = &stage.robots.referee.truth;
    truth.count(stage.team.event_named(event).unwrap()) > 0
}

/// A reading crosses the grants of one robot, which an operator locates.
fn ledge() -> System {
    let team = "
regroup: 1
robots:
  cart:
    plant:
      initial: dock
      marked: [dock]
      unsafe: [fallen]
      states:
        dock: {roll: lane, slip: edge}
        lane: {forward: dock, slip: edge}
        edge: {forward: fallen, roll: fallen, reverse: dock}
        fallen: {}
    controllable: [roll, forward, reverse]
";
    let offers = [Offer("cart", "roll"), Beat, Offer("cart", "forward"), Beat];
    system(team, &[&offers, &[Sense("slip"), Locate("cart")]], |it| {
        has_done(it, "forward")
    })
}

/// `forward` is safe until `roll` runs away, and the report of that crosses the grants.
fn runaway() -> System {
    let team = "
regroup: 1
robots:
  cart:
    plant:
      initial: dock
      marked: [dock]
      unsafe: [fallen]
      states:
        dock: {roll: lane}
        lane: {forward: edge, reverse: dock}
        edge: {roll: fallen, reverse: dock}
        fallen: {}
    controllable: [roll, forward, reverse]
    actuators: [roll]
";
    let offers = [
        Offer("cart", "roll"),
        Offer("cart", "forward"),
        Beat,
        Offer("cart", "reverse"),
    ];
    system(team, &[&offers, &[Report(Runaway, "cart", "roll")]], |it| {
        has_done(it, "reverse")
    })
}

/// `all` and `pair` compete for `b` and `c`, and have different leaders; `c` changes its mind.
fn contest() -> System {
    let team = "
regroup: 1
templates:
  torn:
    plant: {initial: 0, states: {0: {all: 1, pair: 1}, 1: {}}}
    supervisor: []
    controllable: [all, pair]
robots:
  a: {plant: {initial: 0, states: {0: {all: 1}, 1: {}}}, supervisor: [], controllable: [all]}
  b: {use: torn}
  c: {use: torn}
";
    let offers = [
        Offer("b", "all"),
        Offer("c", "all"),
        Offer("b", "pair"),
        Offer("c", "pair"),
        Withdraw("c", "all"),
    ];
    system(team, &[&offers, &[Offer("a", "all")]], |it| {
        has_done(it, "all")
    })
}

/// `a` and `b` must take different sides. A fault of `a` swaps them, unless `b` has set off.
fn swap() -> System {
    let team = "
regroup: 1
templates:
  chooser:
    plant: {initial: 0, marked: [1], states: {0: {left_<i>: 1, right_<i>: 1}, 1: {}}}
    controllable: [left_<i>, right_<i>]
    supervisor: {sequence: [<side>_<i>], alphabet: [left_<i>, right_<i>]}
robots:
  a: {use: chooser, with: {i: a, side: left}}
  b: {use: chooser, with: {i: b, side: right}}
specs:
  apart:
    initial: 0
    states:
      0: {left_a: l, left_b: l, right_a: r, right_b: r}
      l: {right_a: 2, right_b: 2}
      r: {left_a: 2, left_b: 2}
      2: {}
";
    let fault = [
        Offer("a", "right_a"),
        Report(Stuck, "a", "left_a"),
        Beat,
        Beat,
    ];
    system(team, &[&fault, &[Offer("b", "right_b")]], |it| {
        it.robots.referee.status().outcome == Outcome::Replanned && has_done(it, "right_a")
    })
}

const CORRIDOR: &str = "
regroup: 1
templates:
  cart: {plant: {cycle: [enter_<i>, left_<i>]}, controllable: [enter_<i>], actuators: [enter_<i>]}
robots:
  a: {use: cart, with: {i: a}}
  b: {use: cart, with: {i: b}}
  corridor:
    passive: true
    plant: &one {initial: free, marked: [free], states: {free: {enter_a: a, enter_b: b}, a: {left_a: free}, b: {left_b: free}}}
    controllable: [enter_a, enter_b]
specs: {one_at_a_time: *one}
";

/// Two carts ask for a passive corridor.
fn corridor() -> System {
    let first = [Offer("a", "enter_a"), Sense("left_a")];
    system(CORRIDOR, &[&first, &[Offer("b", "enter_b")]], |it| {
        has_done(it, "left_a") && has_done(it, "enter_b")
    })
}

/// One of them runs away into it.
fn intruder() -> System {
    let first = [Offer("a", "enter_a"), Sense("left_a")];
    system(CORRIDOR, &[&first, &[RunAway("b", "enter_b")]], |it| {
        it.robots.referee.status().outcome == Outcome::LocalOnly
    })
}

/// Two robots lift together, while one sees a hazard and an operator holds the team.
fn lift() -> System {
    let team = "
regroup: 1
robots:
  a: {plant: {initial: 0, states: {0: {lift: 1}, 1: {}}}, controllable: [lift], actuators: [lift]}
  b:
    plant: {initial: 0, unsafe: [3], states: {0: {lift: 1, hazard: 2}, 1: {}, 2: {lift: 3}, 3: {}}}
    controllable: [lift]
";
    let offers = [
        Offer("a", "lift"),
        Offer("b", "lift"),
        Sense("hazard"),
        Report(Runaway, "a", "lift"),
    ];
    system(team, &[&offers, &[Hold, Resume]], |it| has_done(it, "lift"))
}

/// One task that either robot can do with no leave from the other. It is given to `a`.
const TASK: &str = "
regroup: 1
robots:
  a: {plant: {initial: idle, states: {idle: {a_does: done}, done: {}}}, controllable: [a_does], supervisor: []}
  b:
    plant: {initial: idle, states: {idle: {b_does: done}, done: {}}}
    controllable: [b_does]
    supervisor: {sequence: [], alphabet: [b_does]}
specs:
  once: {initial: open, marked: [done], states: {open: {a_does: done, b_does: done}, done: {}}}
";

/// `a` is retired before or after it has done the task, and is brought back at the end.
fn retirement() -> System {
    let operator = [Offer("b", "b_does"), Retire("a"), Beat];
    system(TASK, &[&operator, &[Offer("a", "a_does")]], |it| {
        has_done(it, "b_does")
    })
}

/// A reload gives every event another id and adds a rule, while a cart may be under way.
fn reload() -> System {
    let team = "
regroup: 1
robots:
  cart: {plant: [{cycle: [go, back]}], controllable: [go]}
";
    let edited =
        team.replace("[{cycle", "[{cycle: [hum]}, {cycle") + "specs: {trips: {cycle: [go, back]}}";
    let mut stress = Stress::try_new(supervised(team)).unwrap();
    stress.editions[1] = supervised(&edited);
    let trips = [Offer("cart", "go"), Sense("back"), Offer("cart", "go")];
    system_of(stress, &[&trips, &[Reload, Beat, Beat]], |it| {
        it.team.specs().len() == 1 && has_done(it, "back")
    })
}

/// The ways of two robots cross, and one of them is closed while the other waits for its turn.
fn crossing() -> System {
    let folder = tempfile::tempdir().unwrap();
    let site = folder.path().join("site.yaml");
    let lanes = "[[west, middle], [middle, east], [north, middle], [middle, south]]";
    std::fs::write(&site, format!("{{regroup_site: 1, lanes: {lanes}}}")).unwrap();
    let team = format!(
        "{{regroup: 1, site: {site:?}, robots: {{a: {{start: west}}, b: {{start: north}}}}}}"
    );
    let goals = [
        GoTo("a", "east"),
        GoTo("b", "south"),
        Beat,
        Drive("a"),
        Drive("a"),
    ];
    system(&team, &[&goals, &[Close("south")]], |it| {
        it.floor.moves >= 4
    })
}

#[rstest]
#[case::crossing(crossing)]
#[case::ledge(ledge)]
#[case::runaway(runaway)]
#[case::contest(contest)]
#[case::swap(swap)]
#[case::corridor(corridor)]
#[case::intruder(intruder)]
#[case::lift(lift)]
#[case::retirement(retirement)]
#[case::reload(reload)]
fn the_invariants_hold_and_the_team_recovers(#[case] system: fn() -> System) {
    println!("{} states", check(system()).unwrap());
}

#[test]
fn nodes_that_believe_stale_messages_are_caught() {
    let error = check(System {
        believes_stale: true,
        ..swap()
    })
    .unwrap_err();
    assert!(
        error.contains("invariant 5") && error.contains("Release"),
        "{error}"
    );
}
