//! Where each robot and spec is in a situation's tables of joint states.

use std::collections::BTreeMap;

use regroup_automata::{EventId, EventSet, StateId};

use super::engine::Label;
use crate::{FaultKind, RobotId, Situation, SpecId, Team};

/// For each robot and spec of a situation, its factor and its column there.
pub struct Columns<'a> {
    pub situation: &'a Situation,
    pub robots: BTreeMap<RobotId, (usize, usize)>,
    pub specs: BTreeMap<SpecId, (usize, usize)>,
    /// The commands that are stuck for some robot, and so for all.
    pub stuck: EventSet,
}

impl<'a> Columns<'a> {
    pub fn new(situation: &'a Situation) -> Self {
        let (mut robots, mut specs) = (BTreeMap::new(), BTreeMap::new());
        for (index, factor) in situation.factors.iter().enumerate() {
            let places = |first| (first..).map(move |column| (index, column));
            robots.extend(factor.robots.iter().copied().zip(places(0)));
            let after_robots = places(factor.robots.len());
            specs.extend(factor.specs.iter().copied().zip(after_robots));
        }
        let situations = situation.robots.values();
        Self {
            situation,
            robots,
            specs,
            stuck: situations.flat_map(|s| s.faults.stuck.iter()).collect(),
        }
    }

    /// Whether the situation has this fault.
    fn has_failed(&self, kind: FaultKind, robot: RobotId, event: EventId) -> bool {
        let situation = self.situation.robots.get(&robot);
        situation.is_some_and(|situation| situation.faults.of(kind).contains(event))
    }

    /// The readings that `id` may not get.
    pub fn silent(&self, team: &Team, id: RobotId) -> EventSet {
        let is_silent = |&event: &EventId| {
            let fails = |robot| self.has_failed(FaultKind::Silent, robot, event);
            let source = team.robot(id).is_passive().then(|| team.reporter(event));
            fails(id) || source.flatten().is_some_and(fails)
        };
        team.robot(id).events().iter().filter(is_silent).collect()
    }

    /// The commands that can happen and that `id` cannot stop because it is passive.
    pub fn imposed(&self, team: &Team, id: RobotId) -> EventSet {
        let robot = team.robot(id);
        let is_imposed = |&event: &EventId| {
            robot.is_passive()
                && !self.stuck.contains(event)
                && team.is_imposed(event, |id| self.has_failed(FaultKind::Runaway, id, event))
        };
        robot.commands().iter().filter(is_imposed).collect()
    }

    /// Whether the situation says where `spec` is, as it does unless that is broken.
    pub fn has(&self, spec: SpecId) -> bool {
        self.specs.contains_key(&spec) && !self.situation.broken.contains(&spec)
    }
}

/// Where a part may be now.
///
/// If that is not known exactly, the part begins in a state of its own and leaves it on a label
/// that stands for one row of its factor. The factor's parts share these labels, and so agree.
pub struct Start {
    pub factor: usize,
    /// The state in each row of the factor.
    pub states: Vec<StateId>,
    /// The label of the first row, unless the state is the same in all.
    pub first_label: Option<Label>,
}
