//! `regroup go`: gives a robot a goal by its action and follows that to its end, or cancels its goal.

use std::io::{self, Write};
use std::os::unix::process::parent_id;
use std::time::Instant;

use anyhow::{Result, bail, ensure};
use futures::stream;
use r2r::QosProfile;
use r2r::action_msgs::srv::CancelGoal;
use r2r::regroup_msgs::action::GoTo::{self, GetResult, SendGoal};
use r2r::regroup_msgs::msg::Route;
use r2r::unique_identifier_msgs::msg::UUID;
use regroup_control::runtime::wire::GoalState;
use serde_json::{Value, json};

use super::Operator;
use crate::goals::End;
use crate::ros::convert::{Word, text};
use crate::ros::site::{ActionNames, latched_qos, route_topic};
use crate::ros::tap::Tap;

impl Operator {
    /// Answers once the goal has ended; or, unless it `waits`, once the supervisor has taken it.
    pub(super) fn go(&mut self, robot: &str, place: &str, waits: bool) -> Result<Value> {
        let (namespace, caller) = (self.concern(robot)?, parent_id());
        let names = ActionNames::of(&namespace);
        let [feedback, routes] =
            [&names.feedback, &route_topic(&namespace)].map(|it| self.full(it));
        let mut feedback: Tap<GoTo::FeedbackMessage> =
            Tap::new(self.node.subscribe(&feedback, QosProfile::default())?);
        let mut routes: Tap<Route> = Tap::new(self.node.subscribe(&routes, latched_qos())?);
        let results = self.client::<GetResult::Service>(&names.get_result)?;
        let uuid = r2r::uuid::Uuid::new_v4().as_bytes().to_vec();
        let goal_id = UUID { uuid };
        let request = SendGoal::Request {
            goal_id: goal_id.clone(),
            goal: GoTo::Goal {
                place: text(place),
                extensions: String::new(),
            },
        };
        let response = self.request::<SendGoal::Service>(&names.send_goal, &request)?;
        ensure!(response.accepted, "`{robot}` has rejected the goal");
        let inquiry = GetResult::Request {
            goal_id: goal_id.clone(),
        };
        let mut result = Tap::new(stream::once(results.request(&inquiry)?));

        // Once the goal's number is known it is followed on the route too, which outlasts a restart.
        let (mut number, mut route) = (None, Route::default());
        let (began, mut is_shown) = (Instant::now(), false);
        loop {
            self.spin()?;
            // This wait has no time limit, so it must not outlive a command that was killed.
            ensure!(parent_id() == caller, "its caller has gone");
            let own = (&mut feedback).filter(|it| it.goal_id == goal_id);
            number = own.last().map(|it| it.feedback.goal_number).or(number);
            if let Some(GetResult::Response { result, .. }) = result.next().transpose()?
                && (number.is_none() || result.outcome != End::Interrupted.word())
            {
                return Ok(answer(result.success, &result.outcome, &result.message));
            }
            if let Some(latest) = (&mut routes).last() {
                if !latest.reason.is_empty() && latest.reason != route.reason && waits {
                    let reason = latest.reason.replace(char::is_control, " ");
                    let _ = writeln!(io::stderr(), "{robot}: {reason}");
                }
                route = latest;
            }
            let Some(number) = number else {
                if began.elapsed() > self.timeout {
                    bail!("`{robot}` has taken the goal, and says no more; see `regroup status`");
                }
                continue;
            };
            if !waits {
                return Ok(answer(
                    true,
                    "active",
                    &format!("`{robot}` has the goal `{place}`"),
                ));
            }
            is_shown |= route.goal_number >= number;
            let state = GoalState::from_word(&route.goal_state).ok();
            let latest = state.map(|it| (route.goal_number, it));
            if let Some(end) = End::of(number, latest).filter(|_| is_shown) {
                return Ok(answer(
                    end == End::Arrived,
                    end.word(),
                    &end.describe(robot, place),
                ));
            }
        }
    }

    pub(super) fn cancel(&mut self, robot: &str) -> Result<Value> {
        let name = ActionNames::of(&self.concern(robot)?).cancel_goal;
        let mut every_goal = CancelGoal::Request::default();
        every_goal.goal_info.goal_id.uuid = vec![0; 16];
        let response = self.request::<CancelGoal::Service>(&name, &every_goal)?;
        let success = !response.goals_canceling.is_empty();
        let message = match success {
            true => End::Cancelled.describe(robot, ""),
            false => format!("`{robot}` has no goal to cancel"),
        };
        Ok(json!({ "success": success, "message": message }))
    }
}

fn answer(success: bool, outcome: &str, message: &str) -> Value {
    json!({ "success": success, "outcome": outcome, "message": message })
}
