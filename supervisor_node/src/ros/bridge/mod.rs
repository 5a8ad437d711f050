//! The bridge: connects one robot's own topics, services and actions to its supervisor.
//!
//! - `inputs` subscribes to readings; `outputs` and `actions` carry out commands.
//! - `brakes` is the lock and the velocity gate.
//! - `monitor` watches the graph for what cannot connect, and for ways round the gate.

mod actions;
mod brakes;
mod inputs;
mod monitor;
mod outputs;

use anyhow::{Context, Result, bail};
use regroup_control::RobotId;
use regroup_control::bridge::node::{GoalId, GoalRequest, Route};
use regroup_control::bridge::{Bridge, BridgeMemory, Wiring};
use regroup_control::runtime::Timing;

use super::health::{OK, Row, WARN};
use super::host::Part;
use super::link::{Address, Link};
use super::native::Type;
use super::records::Journal;
use super::runner::{Inbox, Runner};
use super::setup::random_id;
use super::topic::Topic;
use crate::parameters::Kind;
pub(super) use actions::ActionClient;
use brakes::Brakes;
pub(super) use brakes::twist_type;
pub(super) use inputs::Inputs;
use monitor::GraphMonitor;
use outputs::Outputs;

pub(super) struct BridgePart {
    runner: Runner<Bridge>,
    robot: RobotId,
    inputs: Inputs,
    outputs: Outputs,
    actions: Vec<ActionClient>,
    brakes: Brakes,
    monitor: GraphMonitor,
    is_active: bool,
}

impl BridgePart {
    /// Refuses a wiring whose types are not all installed, or do not fit what it would send.
    pub(super) fn check(wiring: &Wiring) -> Result<()> {
        if let Some(why) = wiring.unavailable.first() {
            bail!("the bridge file cannot be used, as {why}");
        }
        for subscription in wiring.subscriptions.iter().filter(|it| !it.optional) {
            Type::load(&subscription.type_name)?;
        }
        if let Some(navigation) = &wiring.navigation {
            let action = &wiring.actions[navigation.server];
            Type::load(&format!("{}_SendGoal", action.type_name))
                .with_context(|| format!("cannot send on {}", action.name))?;
        }
        for output in wiring.commands.iter().filter_map(|it| it.output.as_ref()) {
            let checked = match output.route {
                Route::Action(_) => {
                    let request = actions::goal_request(GoalId([0; 16]), &output.value);
                    Type::load(&format!("{}_SendGoal", output.type_name))?.check(&request)
                }
                _ => Type::load(&output.type_name)?.check(&output.value),
            };
            checked.with_context(|| format!("cannot send on {}", output.name))?;
        }
        Ok(())
    }

    pub(super) fn new(
        link: &mut Link,
        namespace: String,
        wiring: Wiring,
        timing: Timing,
        journal: Journal<BridgeMemory>,
    ) -> Result<Self> {
        let (team, (store, start)) = (link.codec().team().clone(), journal.announce());
        let (robot, namespace) = (wiring.robot, Namespace::new(link, namespace));
        let actions = wiring
            .actions
            .iter()
            .map(|it| ActionClient::new(link, &namespace, it));
        let actions = actions.collect::<Result<_>>()?;
        link.announce(Topic::Events(robot))?;
        let topics = [Topic::Enabled, Topic::Commands, Topic::Report].map(|it| it(robot));
        Ok(Self {
            robot,
            actions,
            brakes: Brakes::new(link, &namespace, &wiring)?,
            inputs: Inputs::new(link, &namespace, &wiring.subscriptions)?,
            outputs: Outputs::new(link, &namespace, &wiring.commands)?,
            monitor: GraphMonitor::new(namespace),
            is_active: true,
            runner: {
                let machine = Bridge::new(team, wiring, timing, start).with_run_id(random_id());
                Runner::new(machine, store, link, topics.into())?
            },
        })
    }

    fn update_obstacle(&mut self) {
        let inactive =
            (!self.is_active).then(|| "its bridge's lifecycle state is not active".to_owned());
        self.runner
            .tell()
            .set_obstacle(inactive.or_else(|| self.monitor.danger()));
    }

    /// Lets the machine decide, and only then does what it says.
    fn act(&mut self, link: &mut Link) -> Result<()> {
        for (server, client) in self.actions.iter_mut().enumerate() {
            for news in client.check(link) {
                news.tell(self.runner.tell(), link.clock().now(), server);
            }
        }
        self.runner.act(link)?;
        self.brakes.apply(link, self.runner.machine());
        for (server, id, request) in self.runner.machine().due_goal_requests() {
            let goal = match request {
                GoalRequest::Send(command) => self.outputs.value(command),
                GoalRequest::Drive => self.runner.machine().route_goal(),
                _ => None,
            };
            self.actions[server].request(link, id, request, goal);
        }
        self.outputs.carry_out(link, &mut self.runner);
        Ok(())
    }
}

impl Part for BridgePart {
    fn inbox(&mut self) -> &mut dyn Inbox {
        &mut self.runner
    }

    fn turn(&mut self, link: &mut Link) -> Result<()> {
        self.runner
            .machine()
            .connect_clock(!link.clock().is_waiting());
        for (subscription, message) in self.inputs.arrived() {
            (self.runner.tell()).handle_message(link.clock().now(), subscription, &*message);
        }
        self.outputs.check(&mut self.runner);
        if self.monitor.is_due() {
            let robot = (&self.inputs, &self.outputs, &self.actions[..], &self.brakes);
            self.monitor.look(link, self.runner.tell(), robot);
            self.update_obstacle();
        }
        self.act(link)
    }

    fn set_active(&mut self, _: &Link, active: bool) {
        self.is_active = active;
        self.update_obstacle();
    }

    fn rows(&mut self, link: &Link) -> Vec<Row> {
        let (bridge, now) = (self.runner.machine(), link.clock().now());
        let motion = match bridge.why_stopped(now) {
            Some(why) if bridge.only_awaits_release(now) => {
                Row::new("motion", OK, format!("stop: {why}"))
            }
            Some(why) => Row::new("motion", WARN, format!("stop: {why}")),
            None => Row::new("motion", OK, "allowed"),
        };
        vec![self.monitor.row().of(self.robot), motion.of(self.robot)]
    }

    /// Nothing cancels a goal whose client has gone, so it waits for its goals to end.
    fn leave(&mut self, link: &mut Link, _: bool) -> bool {
        self.runner.tell().leave();
        if self.act(link).is_err() {
            // With no journal nothing is sent, but to cancel is always safe.
            let requests = self.runner.machine().due_goal_requests().into_iter();
            for (server, id, request) in requests.filter(|it| it.2 == GoalRequest::Cancel) {
                self.actions[server].request(link, id, request, None);
            }
        }
        self.brakes.stop(link);
        !self.runner.machine().has_goals()
    }
}

/// The robot's namespace, in which the file's relative names are.
pub(super) struct Namespace {
    /// Empty, or like `/fleet/ada`.
    pub path: String,
    node: Address,
}

impl Namespace {
    pub(super) fn new(link: &Link, path: String) -> Self {
        let node = link.address().clone();
        Self { path, node }
    }

    /// The full name to give r2r. rcl applies the node's own remappings to it, but knows nothing of
    /// those for a bridge that is only a part of the node.
    pub(super) fn resolve(&self, name: &str, kind: Kind) -> String {
        let full = match name.starts_with('/') {
            true => name.to_owned(),
            false => format!("{}/{name}", self.path),
        };
        let Address {
            arguments,
            namespace,
            ..
        } = &self.node;
        match arguments.executable != "bridge" && arguments.remapped(namespace, &full, kind) == full
        {
            true => arguments
                .of_part("bridge")
                .remapped(&self.path, &full, kind),
            false => full,
        }
    }
}
