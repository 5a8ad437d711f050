//! Seeded random teams against the reference. `REGROUP_SEEDS` multiplies the number of cases.

use std::collections::BTreeMap;

use regroup_automata::{Automaton, Budget, Builder, EventId, StateId};
use regroup_control::coordination::{self, Method, Plan};
use regroup_control::{History, Outcome, RobotId, Situation, Team, WhenStuck};
use rstest::rstest;

use crate::reference::{Attempt, World};
use crate::teams::{Dice, Shape};

const SMALL: Shape = Shape {
    most_robots: 3,
    most_states: 4,
    unseen: 0.0,
    supervised: 0.1,
};
const BLIND: Shape = Shape {
    unseen: 0.2,
    most_states: 3,
    ..SMALL
};
const LARGE: Shape = Shape {
    most_robots: 8,
    most_states: 3,
    unseen: 0.05,
    supervised: 0.05,
};

/// Brute force tries at most this many supervisors for a robot, and this many teams.
const MOST_POLICIES: usize = 200;
const MOST_TEAMS: usize = 600;

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("REGROUP_SEEDS").map_or(1, |times| times.parse().unwrap())
}

/// Prints the case if its test fails.
struct Case(String);

impl Drop for Case {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

fn nominal(team: &Team) -> Vec<&Automaton> {
    team.robots()
        .map(|(_, r)| r.supervisor().unwrap())
        .collect()
}

#[rstest]
#[case(SMALL, 2000)]
#[case(BLIND, 1000)]
#[case(LARGE, 500)]
fn verdicts_equal_the_references(#[case] shape: Shape, #[case] count: u64) {
    let mut held = [0; 4];
    for seed in seeds(count) {
        let supervised = [1.0, 0.5][seed as usize % 2];
        let text = Dice::new(seed)
            .team(Shape {
                supervised,
                ..shape
            })
            .to_string();
        let _case = Case(format!("seed {seed}: {text}"));
        let mut team = Team::parse(&text).unwrap();
        coordination::supervise(&mut team, &Budget::default()).unwrap();
        let situation = Situation::initial(&team);
        let (world, supervisors) = (World::new(&team, &situation), nominal(&team));
        let judged = world.judge(&supervisors);
        for method in [Method::Compositional, Method::Monolithic] {
            let verdicts = coordination::verify_by(method, &team, &Budget::default()).unwrap();
            assert_eq!(verdicts.named().map(|v| v.1.holds), judged.verdicts());

            let hazards = team
                .robots()
                .map(|(id, _)| world.hazard(id, supervisors[id.index()]));
            let length = verdicts.locally_safe.witness.map(|witness| witness.0.len());
            assert_eq!(length, hazards.flatten().min());
            if let Some(witness) = verdicts.meets_specs.witness {
                assert!(
                    world.replay(&supervisors, &witness)[0]
                        .specs
                        .contains(&None)
                );
            }
            if let Some(mut witness) = verdicts.controllable.witness {
                let last = witness.0.pop().unwrap().event().unwrap();
                let before = &world.replay(&supervisors, &witness)[0];
                assert!(matches!(
                    world.attempt(&supervisors, before, last),
                    Attempt::Lapse
                ));
            }
            if let Some(witness) = verdicts.can_finish.witness {
                assert!(
                    judged
                        .stalled
                        .contains(&world.replay(&supervisors, &witness)[0])
                );
            }
        }
        for (held, holds) in held.iter_mut().zip(judged.verdicts()) {
            *held += usize::from(holds);
        }
    }
    let all = seeds(count).count();
    assert!(
        held.iter()
            .all(|&held| held > all / 20 && held < all - all / 20),
        "{held:?}"
    );
}

#[rstest]
#[case(SMALL, 3000)]
#[case(BLIND, 2000)]
#[case(LARGE, 400)]
fn plans_are_right_complete_and_permissive(#[case] shape: Shape, #[case] count: u64) {
    let mut tally = BTreeMap::<_, usize>::new();
    let budget = Budget::default();
    for seed in seeds(count) {
        let mut dice = Dice::new(seed);
        // Most random teams could never finish, and a fault in those shows little.
        let (text, team) = loop {
            let text = dice.team(shape).to_string();
            let _case = Case(format!("seed {seed}: {text}"));
            let mut team = Team::parse(&text).unwrap();
            if coordination::supervise(&mut team, &budget)
                .unwrap()
                .complete
                || seed % 8 == 0
            {
                break (text, team);
            }
        };
        let history = dice.history(&team);
        let _case = Case(format!("seed {seed}: `{}` in {text}", history.text(&team)));
        let situation = Situation::after(&team, &history, &budget).unwrap();
        let world = World::new(&team, &situation);
        let plan = coordination::replan(&team, &situation, &budget);
        assert_eq!(plan, coordination::replan(&team, &situation, &budget));
        let whole = coordination::replan_by(Method::Monolithic, &team, &situation, &budget);
        assert_eq!(
            (plan.outcome, plan.changed.len()),
            (whole.outcome, whole.changed.len())
        );

        keeps_its_promise(&world, &plan);
        if plan.outcome == Outcome::Replanned {
            allows_all_it_can(&world, &plan);
        }
        if let Some(fewest) = brute_force(&world) {
            *tally.entry("searched by brute force").or_default() += 1;
            if let Some(fewest) = fewest {
                assert!(plan.outcome.keeps_mission(), "a plan was missed: {plan:?}");
                // Robots that know which of their unseen commands they have disabled are tried
                // only when nothing else works.
                assert!(plan.changed.len() <= fewest || shape.unseen > 0.0);
            }
        }
        *tally.entry(plan.outcome.name()).or_default() += 1;
    }
    println!("{tally:?}");
    assert_eq!(tally.len(), 6, "{tally:?}");
}

#[test]
fn synthesis_misses_no_nominal_supervisors() {
    let mut found = 0;
    for seed in seeds(1500) {
        let shape = Shape {
            supervised: 0.0,
            ..[SMALL, BLIND][seed as usize % 2]
        };
        let text = Dice::new(seed).team(shape).to_string();
        let _case = Case(format!("seed {seed}: {text}"));
        let mut team = Team::parse(&text).unwrap();
        let situation = Situation::initial(&team);
        let exists = matches!(brute_force(&World::new(&team, &situation)), Some(Some(_)));
        let synthesis = coordination::supervise(&mut team, &Budget::default()).unwrap();
        let judged = World::new(&team, &situation).judge(&nominal(&team));
        assert_eq!(synthesis.complete, judged.all_hold());
        assert!(synthesis.complete || !exists);
        found += usize::from(exists);
    }
    assert!(found > 300, "{found}");
}

/// The supervisor that disables all it can.
fn halt(world: &World, id: RobotId) -> Automaton {
    let (events, only) = (world.team.robot(id).events(), StateId::new(0));
    let mut builder = Builder::new(events.clone());
    let forced = events.iter().filter(|&event| !world.can_prevent(id, event));
    builder.push(true, false, forced.map(|event| (event, only)));
    builder.finish(only)
}

fn keeps_its_promise(world: &World, plan: &Plan) {
    let World { team, situation } = *world;
    for (id, standing) in &situation.robots {
        let kept = standing.supervisor.as_ref() == Some(&plan.supervisors[id]);
        assert_eq!(kept, !plan.changed.contains(id));
    }
    let judged = world.judge_plan(plan);
    let halts = Vec::from_iter(team.robots().map(|(id, _)| halt(world, id)));
    let halts = Vec::from_iter(&halts);
    let at_rest = world.judge(&halts);
    let lost = !at_rest.breakable.is_empty() || !situation.broken.is_empty();
    let stops = team.when_stuck() == WhenStuck::Stop;
    assert!(judged.controllable);
    assert_eq!(plan.outcome == Outcome::Unsafe, !at_rest.locally_safe);
    for (id, supervisor) in &plan.supervisors {
        let safe = |supervisor| world.hazard(*id, supervisor).is_none();
        assert_eq!(safe(supervisor), safe(halts[id.index()]));
    }
    if stops {
        assert_eq!(judged.breakable, at_rest.breakable);
    }
    let ends = |supervisors: &[&Automaton]| {
        world.replay(
            supervisors,
            plan.witness.as_ref().unwrap_or(&History::default()),
        )
    };
    assert_eq!(plan.witness.is_none(), plan.outcome.keeps_mission());
    match plan.outcome {
        Outcome::Unchanged => assert!(judged.all_hold() && plan.changed.is_empty()),
        Outcome::Replanned => assert!(judged.all_hold() && !plan.changed.is_empty()),
        Outcome::SafeStop => {
            assert!(stops && !lost);
            let ends = ends(&Vec::from_iter(plan.supervisors.values()));
            assert!(ends.iter().any(|end| judged.stalled.contains(end)));
        }
        Outcome::LocalOnly if stops => {
            assert!(lost && ends(&halts).iter().any(|end| end.specs.contains(&None)));
        }
        Outcome::LocalOnly | Outcome::Unsafe => {}
        Outcome::Undecided => panic!("{plan:?}"),
    }
}

/// No changed robot can allow one more command, wherever in its supervisor that then leads.
fn allows_all_it_can(world: &World, plan: &Plan) {
    for &id in &plan.changed {
        let (robot, supervisor) = (world.team.robot(id), &plan.supervisors[&id]);
        let places = supervisor
            .states()
            .flat_map(|x| robot.commands().iter().map(move |c| (x, c)));
        for (state, command) in places.filter(|&(x, c)| supervisor.step(x, c).is_none()) {
            let Some(wider) = widened(world, id, supervisor, state, command) else {
                continue;
            };
            let mut supervisors = Vec::from_iter(plan.supervisors.values());
            supervisors[id.index()] = &wider;
            let judged = world.judge(&supervisors);
            let happens = judged.used.contains(&(id, state, command));
            assert!(
                !(happens && judged.all_hold()),
                "{id:?} could do {command:?} in {state:?}"
            );
        }
    }
}

/// `supervisor` with `command` enabled in `state`, if one of its states stands for where that
/// leads. For a command that the robot sees, states are told apart by their names.
fn widened(
    world: &World,
    id: RobotId,
    supervisor: &Automaton,
    state: StateId,
    command: EventId,
) -> Option<Automaton> {
    let robot = world.team.robot(id);
    let target = if robot.unobservable().contains(command) {
        state
    } else {
        let mut specs = world.team.specs().map(|(_, spec)| spec.automaton());
        let remembers = specs.any(|spec| spec.alphabet().is_subset(robot.events()))
            || !robot.unobservable().is_empty()
            || !world.situation.robots[&id].faults.silent.is_empty()
            || robot
                .supervisor()
                .is_some_and(|old| old.alphabet() != robot.events());
        let here = robot.plant().state_named(&supervisor.state_name(state));
        let there = robot.plant().step(here.filter(|_| !remembers)?, command)?;
        supervisor.state_named(&robot.plant().state_name(there))?
    };
    let mut builder = Builder::new(supervisor.alphabet().clone());
    for x in supervisor.states() {
        let row = supervisor.transitions(x).iter().copied();
        builder.push(
            true,
            false,
            row.chain((x == state).then_some((command, target))),
        );
    }
    Some(builder.finish(supervisor.initial()))
}

/// The fewest robots that must change for all four verdicts to hold, if they can; `None` if there
/// is too much to try.
fn brute_force(world: &World) -> Option<Option<usize>> {
    let mut options = Vec::new();
    for (&id, standing) in &world.situation.robots {
        let new = world
            .policies(id, MOST_POLICIES)?
            .into_iter()
            .map(|policy| (1, policy));
        let kept = standing
            .supervisor
            .clone()
            .map(|supervisor| (0, supervisor));
        options.push(Vec::from_iter(new.chain(kept)));
    }
    let count: usize = options.iter().map(Vec::len).product();
    let team = |mut number: usize| {
        let picks = options.iter().map(|options| {
            let pick = &options[number % options.len()];
            number /= options.len();
            (pick.0, &pick.1)
        });
        let (changes, supervisors): (Vec<usize>, Vec<_>) = picks.unzip();
        (changes.iter().sum::<usize>(), supervisors)
    };
    let mut teams = Vec::from_iter((count <= MOST_TEAMS).then_some(0..count)?.map(team));
    teams.sort_by_key(|team| team.0);
    let good = teams.iter().find(|team| world.judge(&team.1).all_hold());
    Some(good.map(|team| team.0))
}
