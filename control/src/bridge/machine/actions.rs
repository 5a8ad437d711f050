//! Commands that are goals: what their servers say, and what a stop does to them.

use std::time::Duration;

use super::Bridge;
use super::goals::{End, GoalId, GoalNews, GoalRequest, RETRY, ServerState};
use crate::bridge::wiring::Route;
use crate::runtime::Level;

/// How long a restarted bridge lets its goal run while it looks for its supervisor.
const TAKING_UP: Duration = Duration::from_secs(5);

#[doc(hidden)]
impl Bridge {
    /// Gives this process a random number, which makes the ids of its goals unique.
    #[must_use]
    pub fn with_run_id(mut self, run: u64) -> Self {
        self.goals.run = run;
        self
    }

    /// Says how an action server, by its index, has just been found.
    pub fn connect_server(&mut self, now: Duration, server: usize, state: ServerState) {
        let end = self.goals.set_state(now, server, state);
        self.conclude_goal(now, end);
    }

    /// Says which goals, of any client, a server lists as not ended.
    pub fn handle_running_goals(&mut self, now: Duration, server: usize, running: &[GoalId]) {
        self.goals.set_running(now, server, running);
    }

    /// Takes in a server's answer about a goal.
    pub fn handle_goal(&mut self, now: Duration, server: usize, id: GoalId, news: GoalNews) {
        let end = self.goals.handle(now, server, id, news);
        self.conclude_goal(now, end);
    }

    /// Takes in the goals that a server cancels on a [`GoalRequest::CancelAll`]. A refusal is no
    /// answer, so the request is repeated.
    pub fn handle_cancelled_goals(&mut self, server: usize, request: GoalId, goals: &[GoalId]) {
        self.goals.set_swept(server, request, goals);
    }

    /// What to ask of the servers now, each by its index.
    pub fn due_goal_requests(&mut self) -> Vec<(usize, GoalId, GoalRequest)> {
        std::mem::take(&mut self.goals.requests)
    }

    /// Whether a goal has not been seen to end.
    pub fn has_goals(&self) -> bool {
        !self.memory.goals.is_empty()
    }
}

impl Bridge {
    /// The server of a command, by their indices.
    pub(super) fn server_of(&self, command: usize) -> Option<usize> {
        match self.wiring.commands[command].output.as_ref()?.route {
            Route::Action(server) => Some(server),
            _ => None,
        }
    }

    /// Cancels the goals if the robot must stand still, and follows them to their ends.
    pub(super) fn pursue_goals(&mut self, now: Duration) {
        self.goals.sweep(now, self.is_looking(now));
        let is_starting = self.inherited.is_some() && now < TAKING_UP;
        if self.cause_of_stop(now).is_some() && (!is_starting || self.own_stop().is_some()) {
            self.goals.interrupt();
        }
        if self.goals.own().is_some_and(|(_, accepted)| accepted) {
            (self.rejected, self.memory.accepted) = (None, true);
        }
        let end = self.goals.poll(now);
        self.conclude_goal(now, end);
    }

    /// Why the robot is not doing the command that it was granted, if its server is the cause.
    pub(super) fn awaited_server(&self) -> Option<String> {
        let server = self.server_of(self.first_granted()?)?;
        let name = &self.wiring.actions[server].name;
        // A hold that stops the robot would keep the goal from being sent again.
        let rejected = self.rejected.filter(|_| !self.wiring.stop_when_held);
        (self.server_trouble(server))
            .or_else(|| rejected.map(|_| format!("{name} rejects its goal")))
    }

    /// Why a server, by its index, can take no goal, if that is so.
    pub(super) fn server_trouble(&self, server: usize) -> Option<String> {
        let name = &self.wiring.actions[server].name;
        match self.goals.state(server) {
            ServerState::Absent => Some(format!("{name} has no server")),
            ServerState::Inactive => Some(format!("the server of {name} is not active")),
            _ => None,
        }
    }

    fn conclude_goal(&mut self, now: Duration, end: Option<End>) {
        let Some((end, index)) = end.zip(self.first_granted()) else {
            return;
        };
        let command = &self.wiring.commands[index];
        let (outcomes, name) = (command.outcomes, self.team.event_name(command.event));
        // A server that does not say whether it is active may be starting. Nav2 rejects only then.
        let navigates = self
            .server_of(index)
            .is_some_and(|it| self.wiring.actions[it].navigates);
        let since = self.rejected.map_or(now, |it| it.0);
        let is_patient = !command.expects_rejection && (navigates || now < since + command.timeout);
        match end {
            End::Succeeded => self.conclude(outcomes.succeeded, None),
            End::Aborted(why) => self.conclude(
                outcomes.aborted,
                Some(&format!("its goal was aborted{why}")),
            ),
            End::Canceled => {
                self.conclude(outcomes.canceled, Some("someone else cancelled its goal"))
            }
            End::Rejected(false) if is_patient => {
                self.rejected = Some((since, now + RETRY));
                self.send_again();
            }
            End::Rejected(_) => self.conclude(outcomes.rejected, Some("its goal was rejected")),
            End::Interrupted => {
                let text =
                    format!("the goal of `{name}` has ended unfinished, and is to be sent again");
                self.note(Level::Info, text);
                self.send_again();
            }
            End::Lost(why) => self.fail(&why),
        }
        // The supervisor that turns up may have begun another mission.
        if let Some(inherited) = &mut self.inherited {
            *inherited = self.memory.news.len();
        }
    }

    fn send_again(&mut self) {
        (self.memory.begun, self.memory.interrupted, self.deadline) = (false, true, None);
    }
}
