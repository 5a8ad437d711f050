//! Where a team stands: the starting point of a plan.

use std::collections::BTreeMap;

use regroup_automata::{Automaton, StateId};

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
    pub robots: BTreeMap<RobotId, Standing>,
    /// The states in which the plants and the specs may be.
    pub factors: Vec<Factor>,
    /// The specs that have been broken, or may have been, since the mission began.
    pub broken: Vec<SpecId>,
}

/// What one robot knows of itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Standing {
    /// The plant states in which it may be by its own account, sorted. It holds those in its factor,
    /// and more where teammates have seen what it has not.
    pub estimate: Vec<StateId>,
    /// Its known faults.
    pub faults: Faults,
    /// Its planned supervisor, starting now; `None` if it has none or has done what that forbids.
    pub supervisor: Option<Automaton>,
}

/// Plants and specs whose states depend on each other through events that someone did not see.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Factor {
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
            let standing = Standing {
                estimate: vec![robot.plant().initial()],
                faults: Faults::default(),
                supervisor: robot.supervisor().cloned(),
            };
            (id, standing)
        });
        let robot_factors = team.robots().map(|(id, robot)| Factor {
            robots: vec![id],
            specs: Vec::new(),
            rows: vec![vec![robot.plant().initial()]],
        });
        let spec_factors = team.specs().map(|(id, spec)| Factor {
            robots: Vec::new(),
            specs: vec![id],
            rows: vec![vec![spec.automaton().initial()]],
        });
        Self {
            robots: robots.collect(),
            factors: robot_factors.chain(spec_factors).collect(),
            broken: Vec::new(),
        }
    }
}
