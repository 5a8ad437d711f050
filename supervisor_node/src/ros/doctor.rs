//! The `doctor` node: listens to a bridge file's robots for a while, and prints what it has found as
//! one line of JSON. It publishes nothing to them, sends no goal, and calls only `get_state`.

use std::collections::BTreeSet;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use regroup_control::Team;
use regroup_control::bridge::node::{Route, ServerState};
use regroup_control::bridge::{Bridge, BridgeFile, Qos, Wiring};
use regroup_control::runtime::{Machine, Start, Timing};
use serde_json::json;

use super::bridge::{ActionClient, BridgePart, Inputs, Namespace, twist_type};
use super::link::Link;
use super::native::{Client, Graph, Type};
use super::process::{stopping, tell_caller};
use super::setup::{self, Invocation};
use super::site;
use crate::parameters::Kind;
use crate::survey::{self, Finding, Names, Severity};

const LISTENING: Duration = Duration::from_secs(5);

pub(super) fn run(mut invocation: Invocation) -> Result<ExitCode> {
    let parameters = &mut invocation.parameters;
    let budget = setup::budget(parameters)?;
    let file = setup::bridge_file(parameters, &budget)?;
    let listening = parameters.seconds("discovery_time", LISTENING)?;
    let chosen = parameters.names("hosted")?;
    let chosen = chosen
        .iter()
        .map(|name| file.robot_named(name).map(|it| it.robot));
    let chosen = chosen
        .collect::<Result<Vec<_>, _>>()
        .map_err(|why| anyhow!(why))?;
    let BridgeFile {
        team, mut robots, ..
    } = file;
    robots.retain(|it| chosen.is_empty() || chosen.contains(&it.robot));
    robots.iter().try_for_each(BridgePart::check)?;

    let team = Arc::new(team);
    let mut link = invocation.join(team.clone(), false)?;
    let graph = Graph::open()?;
    let robots = robots
        .into_iter()
        .map(|it| Robot::new(&mut link, &team, it));
    let mut robots = robots.collect::<Result<Vec<_>>>()?;
    let end = Instant::now() + listening;
    while Instant::now() < end && !stopping() {
        link.receive(Duration::from_millis(50));
        robots.iter_mut().for_each(|it| it.listen(&mut link));
    }
    let seen = Seen {
        topics: graph.topics(),
        services: graph.services(),
        called: robots.iter().flat_map(Robot::called).cloned().collect(),
        graph,
        link,
    };
    let reports = robots.iter().map(|it| {
        let conditions = it
            .bridge
            .conditions()
            .map(|(name, holds)| json!({ "condition": name, "holds": holds }));
        json!({
            "robot": team.robot(it.wiring.robot).name(),
            "findings": it.findings(&seen),
            "conditions": Vec::from_iter(conditions),
        })
    });
    tell_caller(json!({ "team": team.name(), "robots": Vec::from_iter(reports) }));
    Ok(ExitCode::SUCCESS)
}

/// The graph as it is at the end.
struct Seen {
    link: Link,
    graph: Graph,
    topics: Names,
    services: Names,
    /// The services and actions that the doctor has clients of, which are listed for that alone.
    called: BTreeSet<String>,
}

impl Seen {
    /// Adds to the finding that `topic` is missing where it may be instead.
    fn with_hint(
        &self,
        mut finding: Finding,
        topic: &str,
        is_used: impl Fn(&str) -> bool,
    ) -> Finding {
        if finding.severity == Severity::Missing {
            let used = Vec::from_iter(
                self.topics
                    .keys()
                    .map(String::as_str)
                    .filter(|it| is_used(it)),
            );
            finding.advice = survey::lookalike(topic, used.into_iter()).or(finding.advice);
        }
        finding
    }

    /// What is wrong with the publishers of a topic, or else who they are.
    fn source(&self, topic: &str, findings: Vec<Finding>, more: &str) -> Vec<Finding> {
        let publishers = self.link.publishers(topic);
        if findings.is_empty() && !publishers.is_empty() {
            let owners = Vec::from_iter(publishers.iter().map(|it| it.owner())).join(", ");
            return vec![Finding::new(
                Severity::Connected,
                format!("{topic} comes from {owners}{more}"),
            )];
        }
        let is_published = |it: &str| !self.link.publishers(it).is_empty();
        findings
            .into_iter()
            .map(|it| self.with_hint(it, topic, is_published))
            .collect()
    }

    fn sink(&self, topic: &str, type_name: &str) -> Vec<Finding> {
        let subscribers = |topic: &str| {
            let mut all = self.graph.subscribers(topic);
            all.retain(|it| it.node != Some(self.link.resolve("doctor")));
            all
        };
        let findings = survey::subscribers(topic, type_name, &subscribers(topic)).into_iter();
        findings
            .map(|it| self.with_hint(it, topic, |it| !subscribers(it).is_empty()))
            .collect()
    }

    /// Why a service has no server, or an action, whose names in the graph end in `suffixes`.
    fn absence(&self, name: &str, type_name: &str, suffixes: (&str, &str)) -> Finding {
        let types = self
            .services
            .get(&format!("{name}{}", suffixes.0))
            .into_iter()
            .flatten();
        let mut types = types.map(|it| it.strip_suffix(suffixes.1).unwrap_or(it));
        if let Some(other) = types.find(|&it| it != type_name) {
            let text = format!("{name} is a {other}, not a {type_name}");
            return Finding::new(Severity::Wrong, text).advising("change the `type`");
        }
        let mut finding = Finding::new(Severity::Missing, format!("nobody offers {name}"));
        let known = self
            .services
            .keys()
            .filter_map(|it| it.strip_suffix(suffixes.0));
        finding.advice = survey::lookalike(name, known.filter(|&it| !self.called.contains(it)));
        finding
    }
}

struct Robot {
    wiring: Wiring,
    namespace: Namespace,
    /// It is told of the robot's messages, and of no supervisor.
    bridge: Bridge,
    inputs: Inputs,
    actions: Vec<ActionClient>,
    /// The clients of its services, each with the service's name and type.
    services: Vec<(String, String, Client)>,
}

impl Robot {
    fn new(link: &mut Link, team: &Arc<Team>, wiring: Wiring) -> Result<Self> {
        let namespace = Namespace::new(link, link.resolve(team.robot(wiring.robot).name()));
        let actions = wiring
            .actions
            .iter()
            .map(|it| ActionClient::new(link, &namespace, it));
        let actions = actions.collect::<Result<_>>()?;
        let outputs = wiring.commands.iter().filter_map(|it| it.output.as_ref());
        let services = outputs
            .filter(|it| matches!(it.route, Route::Service(_)))
            .map(|it| {
                let name = namespace.resolve(&it.name, Kind::Service);
                let client = Type::load(&it.type_name)?.client(link.node(), &name)?;
                Ok((name, it.type_name.clone(), client))
            });
        Ok(Self {
            services: services.collect::<Result<_>>()?,
            inputs: Inputs::new(link, &namespace, &wiring.subscriptions)?,
            bridge: Bridge::new(
                team.clone(),
                wiring.clone(),
                Timing::default(),
                Start::Fresh(1),
            ),
            actions,
            namespace,
            wiring,
        })
    }

    fn called(&self) -> impl Iterator<Item = &String> {
        (self.services.iter().map(|it| &it.0)).chain(self.actions.iter().map(|it| &it.name))
    }

    fn listen(&mut self, link: &mut Link) {
        let now = link.clock().now();
        for (subscription, message) in self.inputs.arrived() {
            self.bridge.handle_message(now, subscription, &*message);
        }
        self.actions.iter_mut().for_each(|it| drop(it.check(link)));
        self.services.iter_mut().for_each(|it| it.2.probe());
        drop(self.bridge.poll(now));
    }

    fn findings(&self, seen: &Seen) -> Vec<Finding> {
        let mut findings = Vec::new();
        for input in &self.inputs.0 {
            let (topic, (is_heard, mut found)) =
                (&input.of.topic, input.examine(&seen.link, &self.bridge));
            // A topic of numbers or positions is expected to flow.
            if is_heard && input.messages == 0 && input.of.qos == Qos::Sensor && !input.of.optional
            {
                let finding = Finding::new(
                    Severity::Note,
                    format!("{topic} has a publisher, and no message has come"),
                );
                found.push(finding.advising("listen for longer with --wait"));
            }
            findings.extend(seen.source(topic, found, &format!(" ({} received)", input.messages)));
        }
        let unmatched = self.bridge.unmatched_diagnostics().into_iter();
        findings.extend(unmatched.map(|it| Finding::new(Severity::Missing, it)));

        let outputs = self
            .wiring
            .commands
            .iter()
            .filter_map(|it| it.output.as_ref());
        for output in outputs.filter(|it| it.route == Route::Topic) {
            findings.extend(seen.sink(
                &self.namespace.resolve(&output.name, Kind::Topic),
                &output.type_name,
            ));
        }
        findings.extend(self.services.iter().map(|(name, type_name, client)| {
            match (client.has_server(), seen.absence(name, type_name, ("", ""))) {
                (true, absence) if absence.severity != Severity::Wrong => {
                    Finding::new(Severity::Connected, format!("{name} has a server"))
                }
                (_, absence) => absence,
            }
        }));
        findings.extend(self.actions.iter().map(|it| match it.state {
            ServerState::Absent => {
                seen.absence(&it.name, &it.type_name, ("/_action/send_goal", "_SendGoal"))
            }
            _ => it.examine(),
        }));
        findings.extend(self.brakes(seen));
        findings.extend(self.adapters(seen));
        findings.sort();
        findings.dedup();
        findings
    }

    /// Whether anything answers for the doors and lifts, if the robot is on a site that has some.
    fn adapters(&self, seen: &Seen) -> Vec<Finding> {
        let team = seen.link.codec().team();
        if team.robot(self.wiring.robot).travel().is_none() || !site::has_passages(team) {
            return Vec::new();
        }
        let topic = seen.link.resolve(site::PASSAGE_STATES);
        let (type_name, publishers) = (site::PASSAGE_STATE_TYPE, seen.link.publishers(&topic));
        let found = survey::publishers(&topic, type_name, Qos::Sensor, &publishers).1;
        seen.source(&topic, found, "")
    }

    fn brakes(&self, seen: &Seen) -> Vec<Finding> {
        let lock = self
            .wiring
            .lock
            .iter()
            .map(|it| self.namespace.resolve(it, Kind::Topic));
        let mut findings = Vec::from_iter(lock.flat_map(|it| seen.sink(&it, "std_msgs/msg/Bool")));
        let Some(wiring) = &self.wiring.gate else {
            let finding = Finding::new(
                Severity::Note,
                "it has no gate, so nothing sends its base a zero velocity",
            );
            findings.push(finding.advising("if it drives, give it a `gate`"));
            return findings;
        };
        let (from, to) = (
            self.namespace.resolve(&wiring.from, Kind::Topic),
            self.namespace.resolve(&wiring.to, Kind::Topic),
        );
        let type_name = twist_type(wiring.kind);
        let found =
            survey::publishers(&from, &type_name, wiring.qos, &seen.link.publishers(&from)).1;
        findings.extend(seen.source(&from, found, ""));
        findings.extend(seen.sink(&to, &type_name));
        let gate = survey::Gate {
            from: &from,
            to: &to,
            namespace: &self.namespace.path,
            except: &wiring.except,
        };
        findings.extend(
            gate.bypasses(&seen.link.publishers(&to))
                .into_iter()
                .map(|it| it.1),
        );
        for other in gate.strangers(&seen.graph.subscribers(&from)) {
            let text = format!("{} reads {from} too, before the gate", other.owner());
            let advice = "the gate must be the last step before the base, with an input of its own";
            findings.push(Finding::new(Severity::Note, text).advising(advice));
        }
        findings
    }
}
