//! What has become of the goals that the action `go_to` has been given.
//!
//! The supervisor knows only its latest goal, by a number. This ties those numbers to the action's
//! ids, and remembers the last few ends for clients that ask late.

use std::collections::VecDeque;
use std::time::Duration;

use regroup_control::runtime::wire::GoalState;

/// How many goals of one robot are remembered.
const REMEMBERED: usize = 32;

/// How a goal has ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum End {
    Arrived,
    Refused(String),
    CutOff,
    Cancelled,
    /// The mission has been started over.
    Forgotten,
    Preempted,
    /// The robot keeps the goal, but the action cannot follow it any further.
    Interrupted,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Goal {
    pub id: Vec<u8>,
    pub accepted: Duration,
    pub place: String,
    /// The supervisor's number for it; 0 if that has refused it.
    pub number: u64,
    /// How it has ended, and the last place that the robot had reached then.
    pub end: Option<(End, String)>,
}

/// One robot's goals, oldest first. At most one has not ended.
#[derive(Debug, Default)]
pub(crate) struct Goals(VecDeque<Goal>);

impl Goals {
    pub(crate) fn all(&self) -> impl Iterator<Item = &Goal> {
        self.0.iter()
    }

    pub(crate) fn get(&self, id: &[u8]) -> Option<&Goal> {
        self.all().find(|it| it.id == id)
    }

    pub(crate) fn active(&self) -> Option<&Goal> {
        self.all().find(|it| it.end.is_none())
    }

    /// Adds a goal while the robot is `at` a place. Unless it has ended already, it preempts the active one.
    pub(crate) fn add(&mut self, goal: Goal, at: &str) {
        if goal.end.is_none() {
            self.end(End::Preempted, at);
        }
        if self.0.len() >= REMEMBERED
            && let Some(oldest) = self.0.iter().position(|it| it.end.is_some())
        {
            self.0.remove(oldest);
        }
        self.0.push_back(goal);
    }

    /// Ends the active goal, and says whether there was one.
    pub(crate) fn end(&mut self, end: End, at: &str) -> bool {
        let active = self.0.iter_mut().find(|it| it.end.is_none());
        active
            .map(|it| it.end = Some((end, at.to_owned())))
            .is_some()
    }

    /// Takes in what the supervisor says of its `latest` goal, and says whether that ends the active one.
    pub(crate) fn follow(&mut self, latest: Option<(u64, GoalState)>, at: &str) -> bool {
        let end = self.active().and_then(|it| End::of(it.number, latest));
        end.is_some_and(|end| self.end(end, at))
    }
}

impl Goal {
    /// Whether a request to cancel means this goal. It names an `id`, or all goals that were accepted
    /// `until` some time, or both; and with neither it means every goal.
    pub(crate) fn is_meant_by(&self, id: Option<&[u8]>, until: Option<Duration>) -> bool {
        id.is_some_and(|it| it == self.id)
            || until.map_or(id.is_none(), |until| self.accepted <= until)
    }
}

impl End {
    /// That of the goal with this `number`, if the supervisor's `latest` goal shows that it has one.
    pub(crate) fn of(number: u64, latest: Option<(u64, GoalState)>) -> Option<Self> {
        match latest.filter(|it| it.0 >= number) {
            None => Some(Self::Forgotten),
            Some((later, _)) if later > number => Some(Self::Preempted),
            Some((_, GoalState::Active)) => None,
            Some((_, GoalState::Arrived)) => Some(Self::Arrived),
            Some((_, GoalState::CutOff)) => Some(Self::CutOff),
            Some((_, GoalState::Cancelled)) => Some(Self::Cancelled),
        }
    }

    /// Its constant in `GoTo.action`.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            Self::Arrived => "arrived",
            Self::Refused(_) => "refused",
            Self::CutOff => "cut_off",
            Self::Cancelled | Self::Forgotten => "cancelled",
            Self::Preempted => "preempted",
            Self::Interrupted => "interrupted",
        }
    }

    /// It in words, for a goal of `robot` at `place`.
    pub(crate) fn describe(&self, robot: &str, place: &str) -> String {
        match self {
            Self::Arrived => format!("`{robot}` has arrived at `{place}`"),
            Self::Refused(why) => why.clone(),
            Self::CutOff => format!("there is no way for `{robot}` to `{place}`"),
            Self::Cancelled => format!("the goal of `{robot}` has been cancelled"),
            Self::Forgotten => "the mission has been started over".to_owned(),
            Self::Preempted => format!("`{robot}` has been given another goal"),
            Self::Interrupted => format!(
                "the supervisor of `{robot}` stops or has restarted, and keeps its latest goal; \
                 {robot}/route tells of that"
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn goal(number: u8, end: Option<End>) -> Goal {
        Goal {
            id: vec![number],
            accepted: Duration::from_secs(number.into()),
            place: "shelf".to_owned(),
            number: number.into(),
            end: end.map(|it| (it, "dock".to_owned())),
        }
    }

    fn end_of(goals: &Goals, id: u8) -> Option<End> {
        goals.get(&[id])?.end.clone().map(|it| it.0)
    }

    #[test]
    fn a_goal_ends_once_and_as_the_supervisor_says() {
        let mut goals = Goals::default();
        goals.add(goal(1, None), "dock");
        goals.add(goal(2, None), "dock");
        assert!(!goals.follow(Some((2, GoalState::Active)), "hall"));
        assert!(goals.follow(Some((2, GoalState::Arrived)), "shelf"));
        assert!(!goals.follow(Some((3, GoalState::Active)), "shelf"));
        goals.add(goal(4, None), "shelf");
        assert!(goals.follow(Some((5, GoalState::Arrived)), "shelf"));
        goals.add(goal(6, None), "shelf");
        assert!(goals.follow(None, "dock"));
        let ends = [End::Preempted, End::Arrived, End::Preempted, End::Forgotten];
        assert_eq!([1, 2, 4, 6].map(|it| end_of(&goals, it)), ends.map(Some));
    }

    #[test]
    fn refused_goals_neither_end_nor_crowd_out_the_active_one() {
        let mut goals = Goals::default();
        goals.add(goal(1, None), "dock");
        for id in 2..100 {
            goals.add(goal(id, Some(End::Refused("no".to_owned()))), "dock");
        }
        assert_eq!(goals.active(), Some(&goal(1, None)));
        assert_eq!(goals.all().count(), REMEMBERED);
    }

    #[test]
    fn a_request_to_cancel_names_an_id_a_time_or_every_goal() {
        let (goal, time) = (goal(5, None), |it| Some(Duration::from_secs(it)));
        assert!(goal.is_meant_by(None, None));
        assert!(goal.is_meant_by(Some(&[5]), time(1)) && goal.is_meant_by(Some(&[6]), time(5)));
        assert!(!goal.is_meant_by(Some(&[6]), None) && !goal.is_meant_by(None, time(4)));
    }
}
