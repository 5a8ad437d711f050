//! Teams that share out work, and the difference between a lost mission and one with no plan yet.

use std::collections::BTreeMap;

use rand::Rng;
use regroup_automata::{Budget, LimitReached};
use regroup_control::coordination;
use regroup_control::{History, Outcome, Situation, Team};
use rstest::rstest;
use serde_json::{Map, Value, json};

use crate::random::{Case, brute_force, seeds};
use crate::reference::World;
use crate::service::plan;
use crate::teams::Dice;

/// Jobs that must each be done once.
struct Workshop {
    /// For each robot, the jobs that it can do.
    skills: Vec<Vec<usize>>,
    jobs: usize,
    /// The most jobs that a robot can do, if there is a limit.
    capacity: Option<usize>,
    /// Pairs of jobs of which the second waits for the first.
    orders: Vec<(usize, usize)>,
    arbiters: bool,
}

impl Workshop {
    fn even(robots: usize, jobs: usize) -> Self {
        Self {
            skills: vec![(0..jobs).collect(); robots],
            jobs,
            capacity: None,
            orders: Vec::new(),
            arbiters: false,
        }
    }

    fn random(dice: &mut Dice) -> Self {
        let (robots, jobs) = (dice.0.random_range(2..10), dice.0.random_range(2..7));
        let mut workshop = Self::even(robots, jobs);
        let density = dice.0.random_range(0.3..1.0);
        for (robot, skills) in workshop.skills.iter_mut().enumerate() {
            skills.retain(|job| job % robots == robot || dice.0.random_bool(density));
        }
        workshop.capacity = dice.0.random_bool(0.3).then(|| dice.0.random_range(1..3));
        let firsts = (0..jobs - 1).filter(|_| dice.0.random_bool(0.2));
        workshop.orders = firsts.map(|job| (job, job + 1)).collect();
        workshop
    }

    fn takers(&self, job: usize, to: &str) -> Value {
        let robots = (0..self.skills.len()).filter(|&it| self.skills[it].contains(&job));
        Value::from_iter(robots.map(|robot| (format!("r{robot}_job{job}"), to)))
    }

    fn text(&self) -> String {
        let (mut robots, mut specs) = (Map::new(), Map::new());
        for (robot, skills) in self.skills.iter().enumerate() {
            let starts = Vec::from_iter(skills.iter().map(|job| format!("r{robot}_job{job}")));
            let each = |to: String| Value::from_iter(starts.iter().map(|it| (it, to.clone())));
            let states =
                json!({"idle": each("busy".into()), "busy": {format!("r{robot}_done"): "idle"}});
            let mut plant = vec![json!({"initial": "idle", "marked": ["idle"], "states": states})];
            if let Some(capacity) = self.capacity {
                let charge = (0..capacity).map(|it| (it.to_string(), each((it + 1).to_string())));
                let states = Value::from_iter(charge.chain([(capacity.to_string(), json!({}))]));
                plant.push(json!({"initial": "0", "states": states}));
            }
            robots.insert(
                format!("r{robot}"),
                json!({"plant": plant, "controllable": starts}),
            );
        }
        for job in 0..self.jobs {
            let states = json!({"open": self.takers(job, "done"), "done": {}});
            let spec = json!({"initial": "open", "marked": ["done"], "states": states});
            specs.insert(format!("job{job}"), spec);
        }
        for &(first, second) in &self.orders {
            let states =
                json!({"no": self.takers(first, "yes"), "yes": self.takers(second, "yes")});
            specs.insert(
                format!("order{first}"),
                json!({"initial": "no", "states": states}),
            );
        }
        (specs.values_mut()).for_each(|spec| spec["arbiter"] = self.arbiters.into());
        json!({"regroup": 1, "robots": robots, "specs": specs}).to_string()
    }

    /// Every way to give the jobs to robots other than the first, in which none waits for another.
    fn allocations(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new()];
        for job in 0..self.jobs {
            let able = || (1..self.skills.len()).filter(|&it| self.skills[it].contains(&job));
            let longer = all
                .iter()
                .flat_map(|it: &Vec<_>| able().map(|robot| [it, &[robot][..]].concat()));
            all = Vec::from_iter(longer.filter(|it| {
                let load = it.iter().filter(|&&robot| robot == it[job]).count();
                let waits =
                    job > 0 && self.orders.contains(&(job - 1, job)) && it[job - 1] != it[job];
                !waits && self.capacity.is_none_or(|most| load <= most)
            }));
        }
        all
    }
}

#[test]
fn jobs_are_shared_out_again_with_the_fewest_changes() {
    let (mut planned, mut more_than_needed) = (0, 0);
    for seed in seeds(80) {
        let workshop = Workshop::random(&mut Dice::new(seed));
        let (text, allocations) = (workshop.text(), workshop.allocations());
        let _case = Case(format!("seed {seed}: {text}"));
        if allocations.is_empty() {
            continue;
        }
        let stuck = workshop.skills[0]
            .iter()
            .map(|job| format!("stuck:r0:r0_job{job}"));
        let (team, situation, plan) = plan(&text, &Vec::from_iter(stuck).join(" "));
        assert!(
            plan.outcome.keeps_mission() && plan.limit.is_none(),
            "{plan:?}"
        );
        assert!(World::new(&team, &situation).judge_plan(&plan).all_hold());

        let initial = Situation::initial(&team);
        let nominal = World::new(&team, &initial).judge(&crate::random::nominal(&team));
        let did = |robot: usize, job: usize| {
            let event = team.event_named(&format!("r{robot}_job{job}")).ok();
            nominal.used.iter().any(|it| Some(it.2) == event)
        };
        let changes = allocations.iter().map(|doers| {
            let differs = |&robot: &usize| {
                (0..workshop.jobs).any(|job| did(robot, job) != (doers[job] == robot))
            };
            (1..workshop.skills.len()).filter(differs).count()
        });
        more_than_needed += usize::from(plan.changed.len() > changes.min().unwrap());
        planned += 1;
    }
    assert!(
        planned > 30 && more_than_needed * 30 <= planned,
        "{more_than_needed} of {planned}"
    );
}

#[rstest]
#[case(3, 6)]
#[case(2, 40)]
#[case(30, 60)]
fn one_robot_takes_over_the_jobs_of_another(#[case] robots: usize, #[case] jobs: usize) {
    let (team, situation, plan) = plan(&Workshop::even(robots, jobs).text(), "retired:r0");
    assert_eq!(
        (plan.outcome, plan.changed.len(), plan.limit),
        (Outcome::Replanned, 1, None)
    );
    let idle = coordination::idle(&team, &situation, &plan.supervisors, &Budget::default());
    assert_eq!(idle.unwrap(), []);
}

#[test]
fn with_arbiters_losing_a_robot_changes_nothing() {
    let mut workshop = Workshop::even(12, 30);
    (workshop.arbiters, workshop.orders) = (true, vec![(0, 1), (1, 2), (7, 3)]);
    let (_, _, plan) = plan(&workshop.text(), "r3_job7 r5_job3 r3_done retired:r3");
    assert_eq!(
        (plan.outcome, plan.held.len()),
        (Outcome::Unchanged, 0),
        "{:?}",
        plan.explanation
    );
}

#[test]
fn a_job_that_nobody_can_do_is_a_proved_loss() {
    let stuck = Vec::from_iter((0..20).map(|robot| format!("stuck:r{robot}:r{robot}_job5")));
    let (_, _, plan) = plan(&Workshop::even(20, 40).text(), &stuck.join(" "));
    assert_eq!((plan.outcome, plan.is_lost), (Outcome::SafeStop, true));
}

#[rstest]
fn too_little_charge_is_a_proved_loss(#[values(false, true)] arbiters: bool) {
    let mut workshop = Workshop::even(7, 13);
    (workshop.capacity, workshop.arbiters) = (Some(2), arbiters);
    let (_, _, plan) = plan(&workshop.text(), "retired:r0");
    assert_eq!(
        (plan.outcome, plan.is_lost),
        (Outcome::SafeStop, true),
        "{:?}",
        plan.limit
    );
}

#[test]
fn a_mission_is_lost_if_and_only_if_the_jobs_do_not_fit() {
    let mut tally = [0; 2];
    for seed in seeds(60) {
        let dice = &mut Dice::new(seed);
        let mut workshop = Workshop::random(dice);
        (workshop.capacity, workshop.orders) = (Some(dice.0.random_range(1..3)), Vec::new());
        let text = workshop.text();
        let _case = Case(format!("seed {seed}: {text}"));
        let (plan, fits) = (
            plan(&text, "retired:r0").2,
            !workshop.allocations().is_empty(),
        );
        assert_eq!((plan.outcome.keeps_mission(), plan.is_lost), (fits, !fits));
        tally[usize::from(fits)] += 1;
    }
    assert!(tally.iter().all(|&it| it >= 10), "{tally:?}");
}

/// Two robots can take over all the jobs of the first. Any other choice changes at least three.
#[rstest]
fn the_robots_that_can_take_over_most_are_changed(#[values(0, 3, 6)] first_able: usize) {
    let mut others = Vec::from_iter((0..6).map(|job| vec![job]));
    others.splice(first_able..first_able, [vec![0, 1, 2], vec![3, 4, 5]]);
    // A greedy choice would begin with this one, and then need two more.
    others.push(vec![0, 1, 3, 4]);
    let mut workshop = Workshop::even(1, 6);
    workshop.skills.extend(others);
    let mut file: Value = serde_json::from_str(&workshop.text()).unwrap();
    for (name, robot) in file["robots"].as_object_mut().unwrap() {
        let starts = robot["controllable"].clone();
        robot["supervisor"] = match name.as_str() {
            "r0" => json!({"sequence": starts}),
            _ => json!({"initial": "off", "states": {"off": {}}, "alphabet": starts}),
        };
    }
    let (team, _, plan) = plan(&file.to_string(), "retired:r0");
    let changed = Vec::from_iter(plan.changed.iter().map(|&id| team.robot(id).name()));
    assert_eq!(changed, [1, 2].map(|it| format!("r{}", first_able + it)));
}

/// Two jobs in a row, which only different robots can do.
fn relay(jobs: usize) -> Workshop {
    let mut workshop = Workshop::even(2, jobs);
    workshop.skills = vec![
        (0..jobs).filter(|&it| it != 1).collect(),
        (1..jobs).collect(),
    ];
    workshop.orders = vec![(0, 1)];
    workshop
}

#[test]
fn where_robots_must_wait_for_each_other_the_key_is_named() {
    let (_, _, plan) = plan(&relay(2).text(), "");
    assert_eq!(plan.outcome, Outcome::SafeStop);
    assert!(
        plan.explanation
            .concat()
            .contains("`arbiter: true` on order0"),
        "{plan:?}"
    );
}

#[test]
fn a_late_stage_that_gives_up_is_a_limit() {
    let mut team = Team::parse(&relay(14).text()).unwrap();
    let limit = coordination::supervise(&mut team, &Budget::new(200_000)).unwrap_err();
    assert_eq!(limit, LimitReached::States(200_000));
}

/// The same team, in which each robot has a spec of its own that allows everything, and so lets it
/// remember its last event, or else whether it has done an odd number of them.
fn with_memory(file: &Value, is_parity: bool) -> Value {
    let mut richer = file.clone();
    for (name, robot) in file["robots"].as_object().unwrap() {
        let events = robot["plant"]["alphabet"].as_array().unwrap().iter();
        let events = Vec::from_iter(events.map(|it| it.as_str().unwrap()));
        let row =
            |to: Option<&str>| Value::from_iter(events.iter().map(|&it| (it, to.unwrap_or(it))));
        let states = match is_parity {
            true => json!({"even": row(Some("odd")), "odd": row(Some("even"))}),
            false => Value::from_iter(events.iter().chain(&["even"]).map(|&it| (it, row(None)))),
        };
        richer["specs"][format!("memory of {name}")] = json!({"initial": "even", "states": states});
    }
    richer
}

/// Two robots, of which the second has some of the first's events, and more states.
fn small_team(dice: &mut Dice) -> Value {
    let events = ["c0", "c1", "c2", "u3"].map(String::from);
    let mut robot = |size, events: &[String]| {
        let commands = Vec::from_iter(events.iter().filter(|it| it.starts_with('c')));
        json!({"plant": dice.automaton(size, events, 0.7, &[]), "controllable": commands})
    };
    let robots = json!({"r0": robot(2, &events[..3]), "r1": robot(4, &events[1..])});
    let mut file = json!({"regroup": 1, "robots": robots, "specs": {}});
    if dice.0.random_bool(0.5) {
        file["specs"]["p"] = dice.automaton(3, &[events[0].clone(), events[3].clone()], 0.8, &[]);
    }
    file
}

#[test]
fn a_mission_is_called_lost_only_if_memory_does_not_help() {
    let (budget, mut tally) = (Budget::default(), BTreeMap::<_, usize>::new());
    for seed in seeds(1500) {
        let file = small_team(&mut Dice::new(seed));
        let _case = Case(format!("seed {seed}: {file}"));
        let start = |file: &Value| {
            let team = Team::parse(&file.to_string()).unwrap();
            // One robot has no say in what it shares, so that its partners must know more.
            let commands = file["robots"]["r1"]["controllable"]
                .as_array()
                .unwrap()
                .iter();
            let faults = commands.map(|it| format!("runaway:r1:{} ", it.as_str().unwrap()));
            let history = History::parse(&team, &String::from_iter(faults)).unwrap();
            let situation = Situation::after(&team, &history, &budget).unwrap();
            let plan = coordination::replan(&team, &situation, &budget);
            (team, situation, plan)
        };
        let (_, _, plan) = start(&file);
        if plan.outcome != Outcome::SafeStop {
            continue;
        }
        let memory_helps = [false, true].into_iter().any(|is_parity| {
            let (team, situation, richer) = start(&with_memory(&file, is_parity));
            let world = World::new(&team, &situation);
            richer.outcome.keeps_mission() && world.judge_plan(&richer).all_hold()
                || is_parity && seed % 8 == 0 && matches!(brute_force(&world), Some(Some(_)))
        });
        *tally.entry((plan.is_lost, memory_helps)).or_default() += 1;
        assert!(!(plan.is_lost && memory_helps));
    }
    println!("{tally:?}");
    assert_eq!(tally.len(), 3, "{tally:?}");
}

/// Jobs that are taken and then delivered, through a gate for `places` robots. No spec says who has what.
#[rstest]
fn jobs_of_two_steps_need_no_product(#[values(1, 3)] places: usize) {
    let (mut robots, mut specs) = (Map::new(), Map::new());
    let all = |verb: &str, jobs: std::ops::Range<usize>, to: String| {
        let events = jobs.flat_map(|job| (0..10).map(move |robot| format!("r{robot}_{verb}{job}")));
        Map::from_iter(events.map(|event| (event, json!(to))))
    };
    for robot in 0..10 {
        let (mut states, takes) = (
            json!({}),
            Vec::from_iter((0..12).map(|it| format!("r{robot}_takes{it}"))),
        );
        for (job, take) in takes.iter().enumerate() {
            states["idle"][take] = json!(job.to_string());
            states[job.to_string()] = json!({format!("r{robot}_delivers{job}"): "idle"});
        }
        let plant = json!({"initial": "idle", "marked": ["idle"], "states": states});
        robots.insert(
            format!("r{robot}"),
            json!({"plant": plant, "controllable": takes}),
        );
    }
    for job in 0..12 {
        let [open, taken] = [("takes", "taken"), ("delivers", "done")]
            .map(|it| all(it.0, job..job + 1, it.1.into()));
        let states = json!({"open": open, "taken": taken, "done": {}});
        specs.insert(
            job.to_string(),
            json!({"arbiter": true, "initial": "open", "marked": ["done"], "states": states}),
        );
    }
    let counts = (0..=places).map(|count| {
        let mut row = all(
            "takes",
            0..if count < places { 12 } else { 0 },
            (count + 1).to_string(),
        );
        row.extend(
            count
                .checked_sub(1)
                .into_iter()
                .flat_map(|it| all("delivers", 0..12, it.to_string())),
        );
        (count.to_string(), row)
    });
    specs.insert(
        "gate".into(),
        json!({"arbiter": true, "initial": "0", "states": Value::from_iter(counts)}),
    );
    let text = json!({"regroup": 1, "robots": robots, "specs": specs}).to_string();
    let (_, _, twice) = plan(&text, "r0_takes0 runaway:r1:r1_takes3");
    assert_eq!(twice.outcome, Outcome::LocalOnly);
    let (_, _, held_for_ever) = plan(&text, "r1_takes4 retired:r1");
    assert_eq!(
        (held_for_ever.outcome, held_for_ever.is_lost),
        (Outcome::SafeStop, true)
    );
    let (team, situation, plan) = plan(&text, "r1_takes4 r1_delivers4 r2_takes5 retired:r1");
    assert_eq!((plan.outcome, plan.limit), (Outcome::Unchanged, None));
    assert_eq!(
        coordination::idle(&team, &situation, &plan.supervisors, &Budget::default()),
        Ok(vec![])
    );
}

#[rstest]
fn a_few_robots_with_just_enough_charge_get_a_plan(#[values(false, true)] arbiters: bool) {
    let mut workshop = Workshop::even(4, 8);
    (workshop.capacity, workshop.arbiters) = (Some(2), arbiters);
    assert_eq!(plan(&workshop.text(), "").2.outcome, Outcome::Unchanged);
}

#[test]
fn jobs_that_are_known_only_by_their_readings_are_shared_out() {
    let (mut robots, mut specs) = (Map::new(), Map::new());
    for robot in 0..4 {
        let (mut states, starts) = (
            json!({}),
            Vec::from_iter((0..6).map(|job| format!("go{robot}{job}"))),
        );
        for (job, start) in starts.iter().enumerate() {
            let done = format!("done{robot}{job}");
            states["idle"][start] = json!(start);
            states[start] = json!({&done: "idle"});
            let spec = json!({"initial": "open", "marked": ["done"], "states": {"done": {}}});
            specs.entry(job.to_string()).or_insert(spec)["states"]["open"][done] = json!("done");
        }
        let plant = json!({"initial": "idle", "marked": ["idle"], "states": states});
        robots.insert(
            format!("r{robot}"),
            json!({"plant": plant, "controllable": starts}),
        );
    }
    let text = json!({"regroup": 1, "robots": robots, "specs": specs}).to_string();
    let (team, situation, plan) = plan(&text, "stuck:r0:go00 stuck:r0:go04");
    assert_eq!(plan.outcome, Outcome::Replanned);
    assert!(World::new(&team, &situation).judge_plan(&plan).all_hold());
}
