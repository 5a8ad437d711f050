//! An action client, made of the action's services and its status topic. r2r's own chooses the
//! goal's id itself, and cannot take up a goal after a restart.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::action_msgs::msg::GoalStatus;
use r2r::action_msgs::srv::CancelGoal;
use regroup_control::bridge::node::{
    ActionServer, Fields, GoalId, GoalNews, GoalRequest, ServerState, Value,
};
use regroup_control::bridge::{Bridge, Qos};

use super::{Namespace, inputs};
use crate::lifecycle::ACTIVE;
use crate::parameters::Kind;
use crate::ros::link::Link;
use crate::ros::native::{Client, Type};
use crate::ros::tap::Tap;
use crate::survey::{Finding, Severity};

/// How long after a server has appeared its lifecycle services may still be found.
const DISCOVERY: Duration = Duration::from_secs(2);

/// How often a server's node is looked for and asked for its state, and how often once it is active.
const WHILE_WAITING: Duration = Duration::from_millis(400);
const WHILE_ACTIVE: Duration = Duration::from_secs(3);

/// The most calls whose answers are awaited. The bridge asks again for any that matters.
const MAX_CALLS: usize = 32;

/// What a client has learnt.
pub(in crate::ros) enum News {
    State(ServerState),
    Running(Vec<GoalId>),
    Goal(GoalId, GoalNews),
    /// The goals that are being cancelled, on this request for all of them.
    Cancelled(GoalId, Vec<GoalId>),
}

impl News {
    pub(super) fn tell(self, bridge: &mut Bridge, now: Duration, server: usize) {
        match self {
            Self::State(state) => bridge.connect_server(now, server, state),
            Self::Running(goals) => bridge.handle_running_goals(now, server, &goals),
            Self::Goal(id, news) => bridge.handle_goal(now, server, id, news),
            Self::Cancelled(request, goals) => {
                bridge.handle_cancelled_goals(server, request, &goals)
            }
        }
    }
}

pub(in crate::ros) struct ActionClient {
    /// As the graph has it.
    pub name: String,
    pub type_name: String,
    pub state: ServerState,
    send: Client,
    result: Client,
    cancel: Client,
    status: Tap<Box<dyn Fields>>,
    calls: VecDeque<(GoalId, GoalRequest, Tap<Value>)>,
    /// Since when its services have been there.
    found: Option<Instant>,
    /// The server's node, and a client of its `get_state`.
    lifecycle: Option<(String, Client)>,
    asked: Option<(Instant, Option<Tap<Value>>)>,
}

impl ActionClient {
    pub(in crate::ros) fn new(
        link: &mut Link,
        namespace: &Namespace,
        of: &ActionServer,
    ) -> Result<Self> {
        let name = link.remapped(&namespace.resolve(&of.name, Kind::Topic), Kind::Topic);
        let mut client = |type_name: &str, leaf| {
            Type::load(type_name)?.client(link.node(), &format!("{name}/_action/{leaf}"))
        };
        Ok(Self {
            send: client(&format!("{}_SendGoal", of.type_name), "send_goal")?,
            result: client(&format!("{}_GetResult", of.type_name), "get_result")?,
            cancel: client("action_msgs/srv/CancelGoal", "cancel_goal")?,
            status: Type::load("action_msgs/msg/GoalStatusArray")?.subscribe(
                link.node(),
                &format!("{name}/_action/status"),
                inputs::profile(Qos::Latched, 1),
            )?,
            name,
            type_name: of.type_name.clone(),
            state: ServerState::Absent,
            calls: VecDeque::new(),
            found: None,
            lifecycle: None,
            asked: None,
        })
    }

    /// What has come since the last call. Call it once after each spin.
    pub(in crate::ros) fn check(&mut self, link: &mut Link) -> Vec<News> {
        let state = self.check_server(link).inspect(|&state| self.state = state);
        let mut news = Vec::from_iter(state.map(News::State));
        news.extend(
            (&mut self.status)
                .last()
                .map(|it| News::Running(running(&*it))),
        );
        self.calls.retain_mut(|(id, request, answer)| {
            let Some(response) = answer.next() else {
                return true;
            };
            let said = match (request, response.get("accepted")) {
                (GoalRequest::Send(_) | GoalRequest::Drive, Some(Value::Bool(true))) => {
                    Some(GoalNews::Accepted)
                }
                (GoalRequest::Send(_) | GoalRequest::Drive, _) => {
                    self.asked = None;
                    Some(GoalNews::Rejected)
                }
                (GoalRequest::CancelAll, _) => {
                    news.extend(cancelled(&response).map(|it| News::Cancelled(*id, it)));
                    None
                }
                _ => outcome(&response),
            };
            news.extend(said.map(|it| News::Goal(*id, it)));
            false
        });
        news
    }

    /// A request that cannot be sent is like one that is lost, which the bridge allows for.
    /// One that sends a goal comes with that `goal`.
    pub(super) fn request(
        &mut self,
        link: &Link,
        id: GoalId,
        request: GoalRequest,
        goal: Option<&Value>,
    ) {
        let (now, named) = (
            link.clock().stamp(),
            Value::message([("goal_id", uuid(id))]),
        );
        let sent = match request {
            GoalRequest::Send(_) | GoalRequest::Drive => {
                let Some(goal) = goal else { return };
                self.send.call(&goal_request(id, goal), now)
            }
            GoalRequest::Result => self.result.call(&named, now),
            GoalRequest::Cancel => self
                .cancel
                .call(&Value::message([("goal_info", named)]), now),
            // A zero id with a zero stamp means every goal.
            GoalRequest::CancelAll => self.cancel.call(&Value::message([]), Duration::ZERO),
        };
        match sent {
            Ok(_) if request == GoalRequest::Cancel => {}
            Ok(answer) => self.calls.push_back((id, request, answer)),
            Err(error) => tracing::warn!("cannot call {}: {error:#}", self.name),
        }
        self.calls
            .drain(..self.calls.len().saturating_sub(MAX_CALLS));
    }

    pub(in crate::ros) fn examine(&self) -> Finding {
        let Self {
            name, type_name, ..
        } = self;
        match self.state {
            ServerState::Absent => Finding::new(
                Severity::Missing,
                format!("nobody offers {name} as a {type_name}"),
            ),
            ServerState::Inactive => Finding::new(
                Severity::Missing,
                format!("the server of {name} is not active"),
            )
            .advising("see its lifecycle manager; Nav2 waits for an initial pose"),
            _ => Finding::new(Severity::Connected, format!("{name} has a server")),
        }
    }

    /// The server's state, if it has changed or has just been confirmed.
    fn check_server(&mut self, link: &mut Link) -> Option<ServerState> {
        let mut services = [&mut self.send, &mut self.result, &mut self.cancel];
        services.iter_mut().for_each(|it| it.probe());
        if !services.iter().all(|it| it.has_server()) {
            (self.found, self.asked) = (None, None);
            return (self.state != ServerState::Absent).then_some(ServerState::Absent);
        }
        let found = *self.found.get_or_insert_with(Instant::now);
        self.lifecycle.iter_mut().for_each(|it| it.1.probe());
        if let Some(response) = self.asked.as_mut().and_then(|it| it.1.as_mut()?.next()) {
            return Some(
                match response.number("current_state.id") == Some(ACTIVE.0.into()) {
                    true => ServerState::Active,
                    false => ServerState::Inactive,
                },
            );
        }
        let period = match self.state {
            ServerState::Absent | ServerState::Inactive => WHILE_WAITING,
            _ => WHILE_ACTIVE,
        };
        if self
            .asked
            .as_ref()
            .is_some_and(|it| it.0.elapsed() < period)
        {
            return None;
        }
        self.find_node(link);
        let client = self
            .lifecycle
            .as_ref()
            .map(|it| &it.1)
            .filter(|it| it.has_server());
        let answer = client.and_then(|it| it.call(&Value::message([]), Duration::ZERO).ok());
        let is_unmanaged = answer.is_none() && found.elapsed() >= DISCOVERY;
        self.asked = Some((Instant::now(), answer));
        is_unmanaged.then_some(ServerState::Unmanaged)
    }

    /// The server's node is the one that publishes the action's status.
    fn find_node(&mut self, link: &mut Link) {
        let publishers = link.publishers(&format!("{}/_action/status", self.name));
        let nodes = Vec::from_iter(publishers.into_iter().filter_map(|it| it.node));
        if let Some(node) = nodes.first()
            && self
                .lifecycle
                .as_ref()
                .is_none_or(|it| !nodes.contains(&it.0))
        {
            let kind = Type::load("lifecycle_msgs/srv/GetState");
            let client = kind.and_then(|it| it.client(link.node(), &format!("{node}/get_state")));
            self.lifecycle = client.ok().map(|it| (node.clone(), it));
        }
    }
}

fn uuid(id: GoalId) -> Value {
    Value::message([(
        "uuid",
        Value::List(id.0.map(|it| Value::Integer(it.into())).into()),
    )])
}

pub(super) fn goal_request(id: GoalId, goal: &Value) -> Value {
    Value::message([("goal_id", uuid(id)), ("goal", goal.clone())])
}

/// What a response with a `status` says of its goal, if that has ended.
fn outcome(response: &Value) -> Option<GoalNews> {
    let status = response.number("status")? as i8;
    let detail = |name| {
        let value = response.get(&format!("result.{name}"))?.to_string();
        (!["", "0"].contains(&&*value)).then(|| format!(", with {name} {value:.200}"))
    };
    [
        (GoalStatus::STATUS_UNKNOWN as i8, GoalNews::Unknown),
        (GoalStatus::STATUS_SUCCEEDED as i8, GoalNews::Succeeded),
        (GoalStatus::STATUS_CANCELED as i8, GoalNews::Canceled),
        (
            GoalStatus::STATUS_ABORTED as i8,
            GoalNews::Aborted(
                ["error_code", "error_msg"]
                    .into_iter()
                    .filter_map(detail)
                    .collect(),
            ),
        ),
    ]
    .into_iter()
    .find_map(|(code, news)| (code == status).then_some(news))
}

/// The goals that a `GoalStatusArray` lists as not ended.
fn running(statuses: &dyn Fields) -> Vec<GoalId> {
    let unfinished = GoalStatus::STATUS_ACCEPTED as i8..=GoalStatus::STATUS_CANCELING as i8;
    let all = statuses.list("status_list").into_iter();
    let all = all.filter(|it| {
        it.number("status")
            .is_some_and(|it| unfinished.contains(&(it as i8)))
    });
    all.filter_map(|it| goal_id(&it, "goal_info.goal_id.uuid"))
        .collect()
}

/// The goals that a `CancelGoal` response lists, unless it is a refusal.
fn cancelled(response: &Value) -> Option<Vec<GoalId>> {
    let is_refusal =
        response.number("return_code")? as i8 == CancelGoal::Response::ERROR_REJECTED as i8;
    let goals = response.list("goals_canceling").into_iter();
    (!is_refusal).then(|| {
        goals
            .filter_map(|it| goal_id(&it, "goal_id.uuid"))
            .collect()
    })
}

fn goal_id(message: &dyn Fields, path: &str) -> Option<GoalId> {
    let bytes = message.list(path).into_iter();
    let bytes: Option<Vec<u8>> = bytes.map(|it| Some(it.number("")? as u8)).collect();
    bytes?.try_into().ok().map(GoalId)
}
