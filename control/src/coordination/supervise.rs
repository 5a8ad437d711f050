//! The nominal supervisors that a team file leaves out.

use regroup_automata::{Automaton, Budget, LimitReached};

use super::Method;
use super::columns::Columns;
use super::engine::{Engine, Goal};
use super::faulty_plant::FaultyPlant;
use super::planning_problem::PlanningProblem;
use super::search::search;
use crate::{Group, RobotId, Situation, Team};

/// What [`supervise`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Synthesis {
    /// The robots that were given a supervisor, in ascending order.
    pub robots: Vec<RobotId>,
    /// Whether all four verdicts hold for the groups of those robots. Other groups are not looked
    /// at, so this is true if no supervisor was missing.
    pub complete: bool,
}

/// Gives each robot that has no supervisor a maximally permissive one, and keeps the others.
///
/// If the four verdicts cannot all be had, the new supervisors keep the specs, or failing that
/// local safety, so that [`verify`](super::verify) can say what is wrong. The result depends on the
/// team alone: on reaching a limit this changes nothing, and does not settle for less.
pub fn supervise(team: &mut Team, budget: &Budget) -> Result<Synthesis, LimitReached> {
    let is_missing = |id: &RobotId| team.robot(*id).supervisor().is_none();
    let (mut found, mut complete) = (Vec::new(), true);
    if team.robots().any(|(id, _)| is_missing(&id)) {
        let situation = Situation::initial(team);
        let columns = Columns::new(team, &situation);
        for group in team.groups() {
            if group.robots.iter().any(is_missing) {
                complete &= supervise_group(team, &columns, &group, budget, &mut found)?;
            }
        }
    }
    let mut robots = Vec::new();
    for (robot, supervisor) in found {
        team.set_supervisor(robot, supervisor);
        robots.push(robot);
    }
    robots.sort_unstable();
    Ok(Synthesis { robots, complete })
}

/// Adds the group's missing supervisors to `found`, and says whether they give all four verdicts.
fn supervise_group(
    team: &Team,
    columns: &Columns,
    group: &Group,
    budget: &Budget,
    found: &mut Vec<(RobotId, Automaton)>,
) -> Result<bool, LimitReached> {
    let problem = PlanningProblem::new(team, columns, &group.robots, &group.specs);
    for goal in [Goal::Finish, Goal::Safe] {
        if let Some(supervisors) = missing(&problem, goal, budget)? {
            let chosen = |at: usize| {
                let given = problem.plants[at].robot.supervisor();
                given.or(supervisors[at].as_ref()).expect("none is missing")
            };
            let loops = problem.supervised(chosen, budget)?.loops;
            let safe = problem
                .plants
                .iter()
                .zip(loops)
                .all(|(a, l)| l.hazard(a).is_none());
            let new = group.robots.iter().zip(supervisors);
            found.extend(new.filter_map(|(&id, supervisor)| Some((id, supervisor?))));
            return Ok(safe && goal == Goal::Finish);
        }
    }
    for &id in &group.robots {
        if team.robot(id).supervisor().is_none() {
            let alone = missing(
                &PlanningProblem::new(team, columns, &[id], &[]),
                Goal::Safe,
                budget,
            )?;
            found.extend(alone.into_iter().flatten().flatten().map(|s| (id, s)));
        }
    }
    Ok(false)
}

/// A supervisor for each robot of `problem` that has none, if `goal` can be reached.
fn missing(
    problem: &PlanningProblem,
    goal: Goal,
    budget: &Budget,
) -> Result<Option<Vec<Option<Automaton>>>, LimitReached> {
    let halt_if_unsavable = |plant: &FaultyPlant| {
        let unsavable = plant.estimate().any(|state| plant.is_unsavable(state));
        (unsavable && plant.robot.supervisor().is_none()).then(|| plant.halt())
    };
    let halts = Vec::from_iter(problem.plants.iter().map(halt_if_unsavable));
    let plants = problem.plants.iter().zip(&halts);
    let fixed = Vec::from_iter(plants.map(|(a, halt)| a.robot.supervisor().or(halt.as_ref())));
    let mut engine = Engine::new(&problem.layout, Method::default(), budget);
    let Ok(found) = search(problem, &mut engine, &fixed, goal, budget)? else {
        return Ok(None);
    };
    if let Some(limit) = found.cut_short {
        return Err(limit);
    }
    let supervisors = found.supervisors.into_iter().zip(halts);
    Ok(Some(supervisors.map(|(new, halt)| new.or(halt)).collect()))
}
