//! What an enabled set says to the driver of a robot on a site, and how the driver answers.

use regroup_automata::EventId;
use regroup_traffic::{Passage, PlaceId, Progress};
use serde::{Deserialize, Serialize};

use crate::{RobotId, Team};

/// What the name of a driver's event starts with if it says that the robot has come to a place, and if
/// it gives the robot a goal. The place's name follows. No name after the second cancels the goal.
#[doc(hidden)]
pub const AT_PLACE: &str = "at: ";
#[doc(hidden)]
pub const GO_TO: &str = "go_to: ";

/// How a goal that is no trip stands.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GoalState {
    /// The robot is on its way, or waits for its turn.
    Active,
    /// The robot has come to rest there.
    Arrived,
    /// There is no way there.
    CutOff,
    /// It has been cancelled.
    Cancelled,
}

/// Where a robot is, and where it may drive.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Route {
    /// The last place that it has reached.
    pub at: PlaceId,
    /// The places ahead for which it has tickets, in order.
    pub places: Vec<PlaceId>,
    /// How many of those it holds. None of them comes twice, and none is `at`.
    pub held: usize,
    /// How many of those it may drive through now, for as long as the set is valid.
    pub released: usize,
    /// Where it is going.
    pub goal: Option<PlaceId>,
    /// The number and the state of its latest goal that was no trip.
    pub errand: Option<(u64, GoalState)>,
    /// The number of a trip that is over, and the reading that the driver is to report for it, once.
    pub ends_with: Option<(u64, EventId)>,
    /// The robot for which it waits; and why it waits, in words.
    pub waits_for: Option<RobotId>,
    /// See [`waits_for`](Self::waits_for).
    pub reason: String,
    /// The doors and lifts that it asks for.
    pub requests: Vec<Passage>,
    /// What its supervisor tells the other robots, and those whose progress it needs to hear.
    pub progress: Option<Progress>,
    /// See [`progress`](Self::progress).
    pub predecessors: Vec<RobotId>,
}

impl Route {
    /// Whether all that it names is part of `team`.
    pub(super) fn fits(&self, team: &Team) -> bool {
        let Some(site) = team.site() else {
            return false;
        };
        let mut places = self.places.iter().chain(&self.goal).chain([&self.at]);
        let mut robots = self.predecessors.iter().chain(&self.waits_for);
        places.all(|it| it.index() < site.places().len())
            && robots.all(|it| it.index() < team.robots().len())
            && (self.released..=self.places.len()).contains(&self.held)
            && self
                .ends_with
                .is_none_or(|it| it.1.index() < team.events().len())
            && self.requests.iter().all(|&it| site.has_passage(it))
    }
}
