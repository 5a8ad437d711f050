//! The goals that a bridge has sent to action servers, and those that must end before its robot moves.
//!
//! A goal is in the journal before it is sent, and is never sent again: a restarted bridge only asks
//! for its result. A cancellation is a mere request, so it is repeated until the goal has ended.
//! An id starts with a mark of the robot, so that a goal whose journal is lost is still known as its.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::sweep::Sweep;
use crate::bridge::wiring::ActionServer;

/// How often a cancellation is repeated, and a result asked for that is overdue.
pub(super) const RETRY: Duration = Duration::from_secs(1);

/// How often the result of a running goal is asked for, in case its server has restarted.
const RECHECK: Duration = Duration::from_secs(5);

/// How long the gate stays shut after a cancelled goal, for a velocity smoother to come to rest.
const SETTLING: Duration = Duration::from_millis(500);

/// How long a server that is there may take to be found, after the bridge has started.
const DISCOVERY: Duration = Duration::from_secs(4);

/// The most goals that are followed. Nav2 has two at a time.
const MAX_GOALS: usize = 64;

/// The most goals of a route that may not have been seen to end, when another is to replace them.
const MAX_REPLACED: usize = 8;

/// A goal's UUID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct GoalId(pub [u8; 16]);

/// What is known of an action server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerState {
    /// There is none.
    Absent,
    /// Its node has a lifecycle, and is not active.
    Inactive,
    /// Its node has a lifecycle, and is active.
    Active,
    /// Its node has no lifecycle.
    Unmanaged,
}

/// What to ask of a server, once the bridge's memory is saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GoalRequest {
    /// To take the goal of the command with this index.
    Send(usize),
    /// To take the goal that leads through the released places.
    Drive,
    /// For the goal's result.
    Result,
    /// To cancel it.
    Cancel,
    /// To cancel every goal that it has. The id only tells one such request from another.
    CancelAll,
}

/// What a server has said of a goal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GoalNews {
    /// It is under way.
    Accepted,
    /// It was not accepted.
    Rejected,
    /// It has succeeded.
    Succeeded,
    /// The server has given it up, with these words.
    Aborted(String),
    /// It was cancelled.
    Canceled,
    /// The server does not know it.
    Unknown,
}

/// What has become of the goal of the command under way.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum End {
    Succeeded,
    Aborted(String),
    Canceled,
    /// With whether the server is known to have been active.
    Rejected(bool),
    /// A stop has ended it, or an inactive server has not taken it, so it is to be sent anew.
    Interrupted,
    /// Nobody can say, for this reason.
    Lost(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Role {
    /// It carries out the first granted command.
    Running,
    /// The same, and it is being cancelled.
    Interrupted,
    /// It is being cancelled, and no command waits for it.
    Unwanted,
    /// It leads through released places, unless a later one of its kind has replaced it.
    Route,
}

impl Role {
    fn is_wanted(self) -> bool {
        matches!(self, Self::Running | Self::Route)
    }

    fn is_of_command(self) -> bool {
        matches!(self, Self::Running | Self::Interrupted)
    }
}

/// A goal that has not been seen to end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Goal {
    id: GoalId,
    /// The action's name.
    action: String,
    role: Role,
}

#[derive(Clone, Debug)]
struct Pursuit {
    goal: Goal,
    server: usize,
    /// Until when the server may take to accept it, if it has not.
    unanswered_until: Option<Duration>,
    /// Whether it was rejected, and the server's next state is to show why.
    rejected: bool,
    /// When its result and its cancellation were last asked for.
    asked: Option<Duration>,
    cancelled: Option<Duration>,
}

#[derive(Clone, Debug)]
struct Server {
    wiring: ActionServer,
    state: ServerState,
    /// When it was last there.
    seen: Duration,
    sweep: Sweep,
    /// The goals that its latest status lists as not ended.
    running: BTreeSet<GoalId>,
}

/// A bridge's action clients, without their I/O.
#[derive(Clone, Debug)]
pub(super) struct Goals {
    servers: Vec<Server>,
    pursuits: Vec<Pursuit>,
    /// The goals that their servers did not know, in case one turns up after all.
    lost: BTreeMap<usize, GoalId>,
    settled_at: Duration,
    /// The three parts of the last id.
    mark: u32,
    pub run: u64,
    count: u32,
    /// The goals that the journal had.
    inherited: Vec<GoalId>,
    /// The latest goal of the route, and its end until that is taken.
    route_goal: Option<GoalId>,
    route_end: Option<End>,
    /// Each with the index of its server.
    pub requests: Vec<(usize, GoalId, GoalRequest)>,
}

impl Goals {
    /// Takes up the `journalled` goals, as far as their actions are still among `actions`.
    pub(super) fn new(
        actions: &[ActionServer],
        journalled: &[Goal],
        robot: &str,
        run: u64,
    ) -> Self {
        // One Nav2 server sends goals to another, so none is swept while a goal is to be taken up.
        let is_followed = |it: &ActionServer| journalled.iter().any(|goal| goal.action == it.name);
        let takes_up = actions.iter().any(|it| it.navigates && is_followed(it));
        let servers = actions.iter().map(|wiring| Server {
            wiring: wiring.clone(),
            state: ServerState::Absent,
            seen: DISCOVERY,
            sweep: Sweep::new(wiring.navigates && !takes_up),
            running: BTreeSet::new(),
        });
        let mut goals = Self {
            servers: servers.collect(),
            pursuits: Vec::new(),
            lost: BTreeMap::new(),
            settled_at: Duration::ZERO,
            mark: crc32fast::hash(format!("regroup {robot}").as_bytes()),
            run,
            inherited: journalled.iter().map(|it| it.id).collect(),
            count: 0,
            route_goal: None,
            route_end: None,
            requests: Vec::new(),
        };
        for goal in journalled {
            if let Some(server) = actions.iter().position(|it| it.name == goal.action) {
                goals.follow(server, goal.id, goal.role, None);
            }
        }
        // The journal does not say where they lead.
        goals.cancel_route_goals();
        goals
    }

    pub(super) fn memory(&self) -> Vec<Goal> {
        self.pursuits.iter().map(|it| it.goal.clone()).collect()
    }

    pub(super) fn state(&self, server: usize) -> ServerState {
        self.servers[server].state
    }

    /// Whether each server has been found, and none can have a goal that is not known.
    pub(super) fn has_met_all(&self) -> bool {
        self.servers.iter().all(|it| it.sweep.is_over())
    }

    /// The name of a server that has been asked to cancel all its goals, and has not agreed to.
    pub(super) fn unswept(&self) -> Option<&str> {
        let mut all = self.servers.iter();
        let found = all.find(|it| it.sweep.is_awaited() && it.state != ServerState::Inactive);
        found.map(|it| &*it.wiring.name)
    }

    /// Asks the servers to cancel all their goals, as far as that is due.
    pub(super) fn sweep(&mut self, now: Duration, is_looking: bool) {
        for (index, server) in self.servers.iter_mut().enumerate() {
            let due = server.sweep.poll(now, server.state, is_looking);
            self.requests
                .extend(due.map(|id| (index, id, GoalRequest::CancelAll)));
        }
    }

    /// Takes in the goals that a server has agreed to cancel, on the `request` for all of them.
    pub(super) fn set_swept(&mut self, server: usize, request: GoalId, cancelled: &[GoalId]) {
        self.servers[server].sweep.answer(request);
        cancelled.iter().for_each(|&id| self.condemn(server, id));
    }

    /// The server that has the goal of the command under way, and whether that is accepted.
    pub(super) fn own(&self) -> Option<(usize, bool)> {
        let own = self
            .pursuits
            .iter()
            .find(|it| it.goal.role.is_of_command())?;
        Some((own.server, own.unanswered_until.is_none()))
    }

    /// Why the robot may not move yet after a stop, if that is so.
    pub(super) fn obstacle(&self, now: Duration) -> Option<String> {
        match self.pursuits.iter().find(|it| !it.goal.role.is_wanted()) {
            Some(it) => Some(format!("a goal of {} is not yet cancelled", it.goal.action)),
            None => (now < self.settled_at).then(|| "a goal has just been cancelled".to_owned()),
        }
    }

    pub(super) fn send(&mut self, now: Duration, server: usize, command: usize) {
        self.issue(now, server, Role::Running, GoalRequest::Send(command));
    }

    pub(super) fn send_route_goal(&mut self, now: Duration, server: usize) {
        self.route_goal = Some(self.issue(now, server, Role::Route, GoalRequest::Drive));
    }

    /// Whether a goal of the route is under way.
    pub(super) fn has_route_goal(&self) -> bool {
        self.pursuits.iter().any(|it| it.goal.role == Role::Route)
    }

    /// Whether one may be sent. The last must have been answered, so that the two cannot change places,
    /// and no command may be using Nav2.
    pub(super) fn takes_route_goal(&self) -> bool {
        let routes = self
            .pursuits
            .iter()
            .filter(|it| it.goal.role == Role::Route);
        routes.clone().count() <= MAX_REPLACED
            && routes.clone().all(|it| it.unanswered_until.is_none())
            && self.route_end.is_none()
            && (self.own()).is_none_or(|(server, _)| !self.servers[server].wiring.navigates)
    }

    /// What has become of the latest, once.
    pub(super) fn take_route_end(&mut self) -> Option<End> {
        self.route_end.take()
    }

    /// Cancels the goals of the route, and says whether there was one.
    pub(super) fn cancel_route_goals(&mut self) -> bool {
        let had_one = self.has_route_goal();
        let routes = self
            .pursuits
            .iter_mut()
            .filter(|it| it.goal.role == Role::Route);
        routes.for_each(|it| it.goal.role = Role::Unwanted);
        had_one
    }

    fn issue(&mut self, now: Duration, server: usize, role: Role, request: GoalRequest) -> GoalId {
        self.count = self.count.wrapping_add(1);
        let id = self.id_prefix() << 32 | u128::from(self.count);
        let id = GoalId(id.to_be_bytes());
        let until = now + self.servers[server].wiring.timeout;
        self.follow(server, id, role, Some(until));
        self.requests.push((server, id, request));
        id
    }

    /// The robot must stand still: its goal is cancelled, and so is any other that drives it.
    pub(super) fn interrupt(&mut self) {
        self.cancel_route_goals();
        for pursuit in self
            .pursuits
            .iter_mut()
            .filter(|it| it.goal.role == Role::Running)
        {
            pursuit.goal.role = Role::Interrupted;
        }
        let servers = self
            .servers
            .iter()
            .enumerate()
            .filter(|it| it.1.wiring.navigates);
        let running = servers.flat_map(|(index, it)| it.running.iter().map(move |&id| (index, id)));
        for (server, id) in Vec::from_iter(running) {
            self.condemn(server, id);
        }
    }

    /// No command waits for the goal any longer.
    pub(super) fn abandon(&mut self) {
        (self.pursuits.iter_mut()).for_each(|it| it.goal.role = Role::Unwanted);
    }

    pub(super) fn set_state(
        &mut self,
        now: Duration,
        server: usize,
        state: ServerState,
    ) -> Option<End> {
        let of = &mut self.servers[server];
        if of.state != ServerState::Absent {
            of.seen = now;
        }
        of.state = state;
        of.running.retain(|_| state != ServerState::Absent);
        let rejected = self
            .pursuits
            .iter()
            .position(|it| it.server == server && it.rejected)?;
        let end = match state {
            ServerState::Active => End::Rejected(true),
            _ => End::Interrupted,
        };
        self.end(now, rejected, end)
    }

    /// Takes in which goals a server lists as not ended.
    pub(super) fn set_running(&mut self, now: Duration, server: usize, running: &[GoalId]) {
        self.servers[server].running = running.iter().take(MAX_GOALS).copied().collect();
        for &id in running {
            self.handle(now, server, id, GoalNews::Accepted);
            let prefix = u128::from_be_bytes(id.0) >> 32;
            let is_orphan = prefix >> 64 == self.mark.into() && prefix != self.id_prefix();
            if is_orphan && !self.inherited.contains(&id) {
                self.condemn(server, id);
            }
        }
    }

    pub(super) fn handle(
        &mut self,
        now: Duration,
        server: usize,
        id: GoalId,
        news: GoalNews,
    ) -> Option<End> {
        let Some(index) = self.pursuits.iter().position(|it| it.goal.id == id) else {
            if news == GoalNews::Accepted && self.lost.get(&server) == Some(&id) {
                self.lost.remove(&server);
                self.condemn(server, id);
            }
            return None;
        };
        let pursuit = &mut self.pursuits[index];
        let is_wanted = pursuit.goal.role.is_wanted();
        let end = match news {
            GoalNews::Accepted => {
                if pursuit.unanswered_until.take().is_some() {
                    pursuit.cancelled = None;
                }
                return None;
            }
            GoalNews::Rejected
                if is_wanted && self.servers[server].state == ServerState::Active =>
            {
                pursuit.rejected = true;
                return None;
            }
            GoalNews::Succeeded => End::Succeeded,
            GoalNews::Unknown => {
                self.lost.insert(server, id);
                End::Lost(format!("{} does not know its goal", pursuit.goal.action))
            }
            // With the gate shut, a server may well give up before it is asked to.
            _ if !is_wanted => End::Interrupted,
            GoalNews::Rejected => End::Rejected(false),
            GoalNews::Aborted(why) => End::Aborted(why),
            GoalNews::Canceled => End::Canceled,
        };
        self.end(now, index, end)
    }

    /// Makes the requests that are due, and gives up on the goals of a server that is gone.
    pub(super) fn poll(&mut self, now: Duration) -> Option<End> {
        let mut ended = None;
        for index in (0..self.pursuits.len()).rev() {
            let pursuit = &mut self.pursuits[index];
            let (server, id) = (&self.servers[pursuit.server], pursuit.goal.id);
            if server.state == ServerState::Absent {
                (pursuit.asked, pursuit.cancelled) = (None, None);
                if now >= server.seen + server.wiring.timeout {
                    let why = format!("the server of {} is gone", pursuit.goal.action);
                    self.lost.insert(pursuit.server, id);
                    ended = self.end(now, index, End::Lost(why)).or(ended);
                }
                continue;
            }
            let mut ask = |last: &mut Option<Duration>, period, request| {
                if last.is_none_or(|at| now >= at + period) {
                    *last = Some(now);
                    self.requests.push((pursuit.server, id, request));
                }
            };
            if !pursuit.goal.role.is_wanted() {
                ask(&mut pursuit.cancelled, RETRY, GoalRequest::Cancel);
            }
            // Asked any sooner, the server might not know the goal yet.
            if pursuit.unanswered_until.is_none_or(|until| now >= until) {
                let is_running = server.running.contains(&id) && pursuit.goal.role.is_wanted();
                ask(
                    &mut pursuit.asked,
                    if is_running { RECHECK } else { RETRY },
                    GoalRequest::Result,
                );
            }
        }
        ended
    }

    fn id_prefix(&self) -> u128 {
        u128::from(self.mark) << 64 | u128::from(self.run)
    }

    fn follow(
        &mut self,
        server: usize,
        id: GoalId,
        role: Role,
        unanswered_until: Option<Duration>,
    ) {
        let action = self.servers[server].wiring.name.clone();
        self.pursuits.push(Pursuit {
            goal: Goal { id, action, role },
            server,
            unanswered_until,
            rejected: false,
            asked: None,
            cancelled: None,
        });
    }

    fn condemn(&mut self, server: usize, id: GoalId) {
        if self.pursuits.len() < MAX_GOALS && self.pursuits.iter().all(|it| it.goal.id != id) {
            self.follow(server, id, Role::Unwanted, None);
        }
    }

    /// Stops following a goal, and gives its `end` if a command waits for that.
    fn end(&mut self, now: Duration, index: usize, end: End) -> Option<End> {
        let Pursuit { goal, server, .. } = self.pursuits.remove(index);
        self.servers[server].running.remove(&goal.id);
        if !goal.role.is_wanted() {
            self.settled_at = now + SETTLING;
        } else if self.route_goal == Some(goal.id) {
            self.route_end = Some(end);
            return None;
        }
        goal.role.is_of_command().then_some(end)
    }
}
