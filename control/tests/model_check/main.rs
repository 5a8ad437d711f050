//! Exhaustive checks of the commit and re-plan protocols, for three robots, on the real state machines.
//!
//! The checker is the automata crate itself: the system's states are explored into an automaton whose
//! forbidden states break a guarantee and whose marked states have the job done. No state may be
//! forbidden, and from every state a marked one must be reachable.

mod system;

use std::sync::Arc;

use regroup_automata::{Budget, EventId, distances_to, explore, shortest_path};
use regroup_control::runtime::wire::EventKind::{self, Happened, Ready, Withdrawn};
use regroup_control::{FaultKind, Outcome, Team};
use rstest::rstest;
use system::{Setup, System};

/// More than the actions that are ever possible at once.
const ACTIONS: usize = 256;

/// The number of states, or a shortest way to one that is wrong or can never be done.
fn check(
    setup: &Setup,
    is_wrong: fn(&Team, &System) -> bool,
    is_done: fn(&System) -> bool,
) -> Result<usize, String> {
    let alphabet = (0..ACTIONS).map(EventId::new).collect();
    let (graph, systems) = explore(
        alphabet,
        setup.start(),
        &Budget::new(1_000_000),
        |system, state| {
            let mut scripts = system.seen.iter().zip(&setup.scripts);
            state.marked =
                scripts.all(|(seen, script)| seen.spoken == script.len()) && is_done(system);
            state.forbidden =
                system.seen.iter().any(|seen| seen.halted) || is_wrong(&setup.team, system);
            if state.forbidden {
                return;
            }
            for (index, action) in setup.actions(system).into_iter().enumerate() {
                state.go(EventId::new(index), setup.apply(system, action));
            }
        },
    )
    .map_err(|limit| limit.to_string())?;

    let to_done = distances_to(&graph, |_| true, |state| graph.is_marked(state));
    let wrong = shortest_path(
        &graph,
        graph.initial(),
        |_| true,
        |state| graph.is_forbidden(state),
    );
    let stuck = || {
        shortest_path(
            &graph,
            graph.initial(),
            |_| true,
            |state| to_done[state.index()].is_none(),
        )
    };
    let what = if wrong.is_some() {
        "a guarantee is broken"
    } else {
        "it can never be done"
    };
    let Some(path) = wrong.or_else(stuck) else {
        println!(
            "{} states, {} transitions",
            graph.state_count(),
            graph.transition_count()
        );
        return Ok(graph.state_count());
    };
    let mut state = graph.initial();
    let steps = path.events.iter().map(|&event| {
        let action = setup.actions(&systems[state.index()])[event.index()];
        state = graph.step(state, event).unwrap();
        format!("\n  {action:?}")
    });
    Err(format!("{what} after:{}", steps.collect::<String>()))
}

/// `all` and `pair` compete for `b` and `c`, and have different leaders; if `fickle`, `c` also
/// changes its mind.
fn contest(mishaps: u8, in_flight: usize, fickle: bool) -> Setup {
    let team = "
regroup: 1
templates:
  torn:
    plant: {initial: 0, states: {0: {all: 1, pair: 1}, 1: {}}}
    supervisor: []
    controllable: [all, pair]
robots:
  a: {plant: {sequence: [all]}, supervisor: [], controllable: [all]}
  b: {use: torn}
  c: {use: torn}
";
    let mut script_of_c = vec![(Ready, "all"), (Ready, "pair")];
    script_of_c.extend(fickle.then_some((Withdrawn, "all")));
    Setup {
        team: Arc::new(Team::parse(team).unwrap()),
        scripts: vec![
            vec![(Ready, "all")],
            vec![(Ready, "pair"), (Ready, "all")],
            script_of_c,
        ],
        with_coordinator: false,
        mishaps,
        in_flight,
        forgetful: false,
    }
}

/// A command that one robot has been granted, each of its others has too, or is still bound by its
/// vote for it; no robot has two; and one that has voted allows nothing.
fn commit_is_wrong(team: &Team, system: &System) -> bool {
    system.seen.iter().any(|seen| {
        let split = seen.grants.iter().any(|&command| {
            let mut others = team
                .owners(command)
                .iter()
                .map(|id| &system.seen[id.index()]);
            !others.all(|other| other.grants == [command] || other.voted == Some(command))
        });
        split || seen.grants.len() > 1 || seen.voted.is_some() && !seen.enabled.is_empty()
    })
}

fn commit_is_done(system: &System) -> bool {
    system.seen.iter().all(|seen| seen.voted.is_none())
        && system.seen[1..].iter().all(|seen| seen.grants.len() == 1)
}

/// `a` and `b` must take different sides. A fault of `a` swaps them, unless `b` has set off; a reading
/// and a fault of `c` may arrive at any stage of that re-plan.
fn swap(mishaps: u8, in_flight: usize, second_fault: bool) -> Setup {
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
  c: {plant: {cycle: [bell]}, supervisor: []}
specs:
  apart:
    initial: 0
    states:
      0: {left_a: l, left_b: l, right_a: r, right_b: r, bell: 0}
      l: {right_a: 2, right_b: 2, bell: l}
      r: {left_a: 2, left_b: 2, bell: r}
      2: {bell: 2}
";
    let news = if second_fault {
        EventKind::Fault(FaultKind::Silent)
    } else {
        Happened
    };
    Setup {
        team: Arc::new(Team::parse(team).unwrap()),
        scripts: vec![
            vec![(EventKind::Fault(FaultKind::Stuck), "left_a")],
            vec![(Ready, "right_b")],
            vec![(news, "bell")],
        ],
        with_coordinator: true,
        mishaps,
        in_flight,
        forgetful: false,
    }
}

/// No robot runs a plan that another has not installed, and `a` and `b` are never both let go right.
fn replan_is_wrong(team: &Team, system: &System) -> bool {
    let early = |seen: &system::Seen| {
        seen.running && system.seen.iter().any(|other| other.plan < seen.plan)
    };
    let right = |robot: usize, name| {
        let (seen, command) = (&system.seen[robot], team.find_event(name).unwrap());
        seen.enabled.contains(command) || seen.grants.contains(&command)
    };
    system.seen.iter().any(early)
        || right(0, "right_a") && right(1, "right_b")
        || system.outcome > Outcome::SafeStop
}

fn replan_is_done(system: &System) -> bool {
    !system.replanning && system.seen.iter().all(|seen| seen.running && seen.plan > 0)
}

fn assert_holds(result: Result<usize, String>) {
    match result {
        Ok(states) => assert!(
            states > 1000,
            "only {states} states: the model has lost its behaviours"
        ),
        Err(trace) => panic!("{trace}"),
    }
}

const ANY: usize = usize::MAX;

#[rstest]
#[case::any_delay(0, ANY, true)]
#[case::a_crash_or_a_timeout(1, 1, false)]
fn a_shared_command_is_decided_once_for_all(
    #[case] mishaps: u8,
    #[case] in_flight: usize,
    #[case] fickle: bool,
) {
    assert_holds(check(
        &contest(mishaps, in_flight, fickle),
        commit_is_wrong,
        commit_is_done,
    ));
}

#[test]
fn the_check_catches_a_vote_that_is_not_saved() {
    let mut setup = contest(1, 1, false);
    setup.forgetful = true;
    setup
        .scripts
        .iter_mut()
        .for_each(|script| *script = vec![(Ready, "all")]);
    let trace = check(&setup, commit_is_wrong, commit_is_done).unwrap_err();
    assert!(
        trace.starts_with("a guarantee is broken") && trace.contains("Crash"),
        "{trace}"
    );
}

#[rstest]
#[case::any_delay(0, ANY, false)]
#[case::a_crash_or_a_timeout(1, 1, false)]
#[case::a_second_fault(0, 1, true)]
fn a_plan_is_run_by_all_or_none(
    #[case] mishaps: u8,
    #[case] in_flight: usize,
    #[case] second_fault: bool,
) {
    assert_holds(check(
        &swap(mishaps, in_flight, second_fault),
        replan_is_wrong,
        replan_is_done,
    ));
}
