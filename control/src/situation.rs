//! Where a team stands: the starting point of a plan.

use std::collections::{BTreeMap, BTreeSet};

use regroup_automata::{Automaton, Budget, EventId, LimitReached, StateId};
use serde::{Deserialize, Serialize};

use crate::{Faults, RobotId, SpecId, Team};

/// What the coordinator knows of the whole team, or of one of its [`Group`](crate::Group)s.
///
/// The true state is one of the combinations of one row from each factor. Each robot here, and each
/// of their specs that is not `broken`, is a column of exactly one factor. When everything is
/// observed, every factor has one column, and a robot's has one row.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Situation {
    /// The robots to plan for.
    pub robots: BTreeMap<RobotId, RobotSituation>,
    /// The states in which the plants and the specs may be.
    pub factors: Vec<StateFactor>,
    /// The specs that have been broken, or may have been, since the mission began.
    pub broken: Vec<SpecId>,
}

/// What one robot knows of itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct RobotSituation {
    /// The plant states in which it may be by its own account, sorted. It holds those in its factor,
    /// and more where teammates have seen what it has not.
    pub estimate: Vec<StateId>,
    /// Its known faults.
    pub faults: Faults,
    /// Its planned supervisor, starting now; `None` if it has none or has done what that forbids.
    pub supervisor: Option<Automaton>,
    /// Whether it takes part in the plan.
    pub service: Service,
    /// For an absent robot that may only be cut off, the commands that it may still be given, by
    /// state. They are like readings, except that none of them harms it.
    pub unheld: BTreeSet<(StateId, EventId)>,
}

/// Whether a robot can be counted on. One that cannot keeps whatever it holds, and need not finish.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Service {
    /// It follows its supervisor.
    #[default]
    Active,
    /// It is silent, halted or retired. It does no command but its runaways. It may drift on by
    /// those and its readings, and may stop for good at any point.
    Absent,
    /// It has been taken away, and does nothing at all.
    Gone,
}

/// Plants and specs whose states depend on each other through events that someone did not see.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateFactor {
    /// The robots of the first columns.
    pub robots: Vec<RobotId>,
    /// The specs of the remaining columns.
    pub specs: Vec<SpecId>,
    /// The joint states that are possible: at least one, sorted.
    pub rows: Vec<Vec<StateId>>,
}

impl Situation {
    /// The team before anything has happened, seen or unseen.
    pub fn initial(team: &Team) -> Self {
        let robots = team.robots().map(|(id, robot)| {
            let standing = RobotSituation {
                estimate: vec![robot.plant().initial()],
                faults: Faults::default(),
                supervisor: robot.supervisor().cloned(),
                service: Service::Active,
                unheld: BTreeSet::new(),
            };
            (id, standing)
        });
        Self {
            robots: robots.collect(),
            factors: StateFactor::of_team(team),
            broken: Vec::new(),
        }
    }
}

impl RobotSituation {
    pub(crate) fn new(estimate: Vec<StateId>, faults: &Faults, rest: Option<Automaton>) -> Self {
        Self {
            estimate,
            faults: faults.clone(),
            supervisor: rest,
            service: Service::Active,
            unheld: BTreeSet::new(),
        }
    }

    pub(crate) fn may_be_in(&self, state: StateId) -> bool {
        self.estimate.binary_search(&state).is_ok()
    }
}

impl StateFactor {
    pub(crate) fn of_robot(robot: RobotId, states: impl IntoIterator<Item = StateId>) -> Self {
        Self {
            robots: vec![robot],
            specs: Vec::new(),
            rows: states.into_iter().map(|state| vec![state]).collect(),
        }
    }

    pub(crate) fn of_spec(spec: SpecId, states: impl IntoIterator<Item = StateId>) -> Self {
        Self {
            robots: Vec::new(),
            specs: vec![spec],
            rows: states.into_iter().map(|state| vec![state]).collect(),
        }
    }

    /// Each of these robots and specs in its initial state.
    pub(crate) fn initial(team: &Team, robots: &[RobotId], specs: &[SpecId]) -> Vec<Self> {
        let robot = |&id| Self::of_robot(id, [team.robot(id).plant().initial()]);
        let spec = |&id| Self::of_spec(id, [team.spec(id).automaton().initial()]);
        robots
            .iter()
            .map(robot)
            .chain(specs.iter().map(spec))
            .collect()
    }

    /// Every robot and spec in its initial state.
    pub(crate) fn of_team(team: &Team) -> Vec<Self> {
        let robots: Vec<_> = team.robots().map(|(id, _)| id).collect();
        let specs: Vec<_> = team.specs().map(|(id, _)| id).collect();
        Self::initial(team, &robots, &specs)
    }

    /// A factor with the columns of all `parts`, and no rows.
    pub(crate) fn columns(parts: &[&Self]) -> Self {
        Self {
            robots: parts.iter().flat_map(|it| &it.robots).copied().collect(),
            specs: parts.iter().flat_map(|it| &it.specs).copied().collect(),
            rows: Vec::new(),
        }
    }

    /// One factor with the columns of all `parts`, and every combination of their rows.
    pub(crate) fn product(parts: &[&Self], budget: &Budget) -> Result<Self, LimitReached> {
        let mut whole = Self {
            robots: Vec::new(),
            specs: Vec::new(),
            rows: vec![Vec::new()],
        };
        for part in parts {
            budget.charge(whole.rows.len().saturating_mul(part.rows.len()))?;
            let mut rows = Vec::new();
            for row in &whole.rows {
                let (plants, specs) = row.split_at(whole.robots.len());
                let more = part.rows.iter().map(|row| row.split_at(part.robots.len()));
                rows.extend(more.map(|more| [plants, more.0, specs, more.1].concat()));
            }
            whole.rows = rows;
            whole.robots.extend(&part.robots);
            whole.specs.extend(&part.specs);
        }
        Ok(whole)
    }

    /// Whether it has no columns, as when its only spec has been broken.
    pub(crate) fn is_blank(&self) -> bool {
        self.robots.is_empty() && self.specs.is_empty()
    }

    pub(crate) fn spec_events(&self, team: &Team) -> impl Iterator<Item = EventId> {
        let specs = self.specs.iter();
        specs.flat_map(|&id| team.spec(id).automaton().alphabet().iter())
    }

    /// Its robots, followed by the others that can move its specs.
    pub(crate) fn robots_concerned(&self, team: &Team) -> Vec<RobotId> {
        let movers = self.spec_events(team).flat_map(|event| team.owners(event));
        let robots: indexmap::IndexSet<_> = self.robots.iter().chain(movers).copied().collect();
        robots.into_iter().collect()
    }
}
