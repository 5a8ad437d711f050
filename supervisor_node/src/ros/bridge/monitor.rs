//! Looks at the ROS graph again and again, and says what it finds in the log and on `/diagnostics`.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use regroup_control::bridge::Bridge;

use super::brakes::Brakes;
use super::outputs::Outputs;
use super::{ActionClient, Inputs, Namespace};
use crate::ros::health::{ERROR, OK, Row, WARN};
use crate::ros::link::Link;
use crate::survey::{self, Finding, Severity};

/// On the wall clock, like discovery. It is shorter at first, when the robot may be about to move.
const PERIOD: Duration = Duration::from_secs(1);
const FIRST_PERIOD: Duration = Duration::from_millis(150);

/// How long discovery may take before what is amiss, or a publisher with no node, is worth a word.
const DISCOVERY: Duration = Duration::from_secs(3);

pub(super) struct GraphMonitor {
    namespace: Namespace,
    started: Instant,
    due: Instant,
    findings: BTreeSet<Finding>,
    /// What must stop the robot.
    danger: Option<Finding>,
    /// Since when a publisher with no node has been on the gate's output.
    nameless_since: Option<Instant>,
}

impl GraphMonitor {
    pub(super) fn new(namespace: Namespace) -> Self {
        Self {
            namespace,
            started: Instant::now(),
            due: Instant::now(),
            findings: BTreeSet::new(),
            danger: None,
            nameless_since: None,
        }
    }

    pub(super) fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    /// Why the robot must not move, if the graph shows a reason.
    pub(super) fn danger(&self) -> Option<String> {
        self.danger.as_ref().map(Finding::to_string)
    }

    /// Looks, and tells the bridge which inputs are published.
    pub(super) fn look(
        &mut self,
        link: &mut Link,
        bridge: &mut Bridge,
        (inputs, outputs, actions, brakes): (&Inputs, &Outputs, &[ActionClient], &Brakes),
    ) {
        let is_early = self.started.elapsed() < DISCOVERY;
        self.due = Instant::now() + if is_early { FIRST_PERIOD } else { PERIOD };
        let dangers = self.bypasses(link, brakes);
        let mut findings = BTreeSet::from_iter(outputs.examine().chain(brakes.examine(link)));
        for input in &inputs.0 {
            let (is_heard, found) = input.examine(link, bridge);
            bridge.connect_subscription(input.index, is_heard);
            findings.extend(found);
        }
        findings.extend(actions.iter().map(ActionClient::examine));
        let unmatched = bridge.unmatched_diagnostics().into_iter();
        findings.extend(unmatched.map(|it| Finding::new(Severity::Missing, it)));
        findings.retain(|it| it.severity <= Severity::Missing && !is_early);
        self.danger = dangers.iter().min().cloned();
        findings.extend(dangers);
        self.log(findings);
    }

    pub(super) fn row(&self) -> Row {
        let words = Vec::from_iter(self.findings.iter().map(Finding::to_string)).join("; ");
        match self.findings.first().map(|it| it.severity) {
            Some(Severity::Wrong) => Row::new("topics", ERROR, words),
            Some(_) => Row::new("topics", WARN, words),
            None => Row::new("topics", OK, "no trouble"),
        }
    }

    fn bypasses(&mut self, link: &mut Link, brakes: &Brakes) -> Vec<Finding> {
        let Some(wiring) = brakes.gate.as_ref().map(|it| &it.wiring) else {
            return Vec::new();
        };
        let gate = survey::Gate {
            from: &wiring.from,
            to: &wiring.to,
            namespace: &self.namespace.path,
            except: &wiring.except,
        };
        let own = link.node().fully_qualified_name().ok();
        let mut publishers = link.publishers(gate.to);
        publishers.retain(|it| it.node != own);
        // A publisher is discovered a moment before its node is.
        let is_nameless = publishers.iter().any(|it| it.node.is_none());
        self.nameless_since = is_nameless.then(|| self.nameless_since.unwrap_or_else(Instant::now));
        let is_lasting = self
            .nameless_since
            .is_some_and(|it| it.elapsed() >= DISCOVERY);
        let found = gate.bypasses(&publishers).into_iter();
        found
            .filter(|it| it.0.node.is_some() || is_lasting)
            .map(|it| it.1)
            .collect()
    }

    fn log(&mut self, findings: BTreeSet<Finding>) {
        for finding in findings.difference(&self.findings) {
            match finding.severity {
                Severity::Wrong => tracing::error!("{finding}"),
                _ => tracing::warn!("{finding}"),
            }
        }
        if findings.is_empty() && !self.findings.is_empty() {
            tracing::info!("every topic and service is connected");
        }
        self.findings = findings;
    }
}
