//! The questions of design time about one robot.

use regroup_automata::{Automaton, Budget, EventId, LimitReached};

use super::detection::{self, Detection};
use super::nominal::NominalLoop;
use super::race::{self, Race};
use super::tolerance::{self, SafetyViolation};
use super::{exposure, guard};
use crate::{Faults, History, RobotId, Team};

/// Which faults one robot tolerates, and whether it notices them.
///
/// A robot that has no supervisor is taken to allow everything.
#[derive(Debug)]
pub struct Analysis<'a>(NominalLoop<'a>);

impl<'a> Analysis<'a> {
    /// Builds the robot's nominal closed loop.
    pub fn new(team: &'a Team, id: RobotId, budget: &Budget) -> Result<Self, LimitReached> {
        NominalLoop::new(team, id, budget).map(Self)
    }

    /// How the robot can come to a bad state with these faults, or `None` if it tolerates them.
    ///
    /// With no faults this is the nominal verdict `locally_safe`. Stuck commands are left out of
    /// account, as they only take behaviour away, and so are deadlines.
    pub fn safety_violation(
        &self,
        faults: &Faults,
        budget: &Budget,
    ) -> Result<Option<SafetyViolation>, LimitReached> {
        tolerance::safety_violation(&self.0, faults, budget)
    }

    /// Whether the robot finds out that `sensor` has stopped reporting.
    pub fn detection(&self, sensor: EventId, budget: &Budget) -> Result<Detection, LimitReached> {
        detection::detection(&self.0, sensor, budget)
    }

    /// A history to a bad state that the run-time supervisor allows when these faults strike one
    /// after the other, if there is one. Each runaway is reported when it strikes.
    pub fn exposure(
        &self,
        faults: &Faults,
        budget: &Budget,
    ) -> Result<Option<History>, LimitReached> {
        exposure::exposure(&self.0, faults, budget)
    }

    /// Every race, once for each command and reading.
    pub fn races(&self, budget: &Budget) -> Result<Vec<Race>, LimitReached> {
        race::races(&self.0, budget)
    }

    /// Whether the robot has commands, and its supervisor never lets it do one.
    pub fn is_idle(&self) -> bool {
        let (nominal, commands) = (&self.0.automaton, self.0.robot.commands());
        let mut moves = nominal
            .states()
            .flat_map(|state| nominal.transitions(state));
        !commands.is_empty() && !moves.any(|&(event, _)| commands.contains(event))
    }

    /// Whether any supervisor at all tolerates these faults: one does unless the robot starts in a
    /// state from which it cannot be kept safe.
    pub fn is_curable(&self, faults: &Faults) -> bool {
        let danger = self.0.hazards.danger(&faults.runaway);
        danger.distance(self.0.robot.plant().initial()).is_none()
    }

    /// The least restriction of the nominal supervisor that tolerates each of `cases`.
    pub(crate) fn guard(
        &self,
        cases: &[Faults],
        budget: &Budget,
    ) -> Result<Automaton, LimitReached> {
        guard::guard(&self.0, cases, budget)
    }
}
