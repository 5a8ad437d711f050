//! From the protocol's messages to ROS.

use r2r::builtin_interfaces::msg::Time;
use r2r::regroup_msgs::{msg, srv};
use regroup_automata::{Automaton, EventId, StateId};
use regroup_control::runtime::wire::{
    Ballot, Diagnosis, EnabledSet, Event, EventKind, Evidence, Finding, Grant, Header, Order,
    Report, Request, Stage, TeamStatus, Votes,
};
use regroup_control::{Entry, FaultKind, RobotId};

use super::{Codec, Word, duration, text};

/// How many states of an estimate are also sent by name.
const NAMED_STATES: usize = 16;

impl Codec {
    pub(crate) fn encode_event(&self, event: &Event, stamp: Time) -> msg::Event {
        let kind = match event.kind {
            EventKind::Happened => msg::Event::HAPPENED as u8,
            EventKind::Ready => msg::Event::READY as u8,
            EventKind::Withdrawn => msg::Event::WITHDRAWN as u8,
            EventKind::Fault(FaultKind::Runaway) => msg::Event::RUNAWAY as u8,
            EventKind::Fault(FaultKind::Stuck) => msg::Event::STUCK as u8,
            EventKind::Fault(FaultKind::Silent) => msg::Event::SILENT as u8,
            EventKind::Alive => msg::Event::ALIVE as u8,
            EventKind::Failed => msg::Event::FAILED as u8,
        };
        msg::Event {
            kind,
            name: text(&event.name),
            source: text(&event.source),
            seq: event.seq,
            boot: event.boot,
            enabled_id: event.enabled_id,
            next_grant: event.next_grant,
            stamp,
        }
    }

    pub(crate) fn encode_grant(&self, grant: &Grant, valid_from: u64, stamp: Time) -> msg::Event {
        msg::Event {
            name: self.name(grant.command),
            source: "supervisor".into(),
            seq: grant.seq,
            boot: grant.boot,
            enabled_id: valid_from,
            stamp,
            ..Default::default()
        }
    }

    pub(crate) fn encode_enabled(&self, set: &EnabledSet, stamp: Time) -> msg::EnabledSet {
        let disabled = set.disabled.iter().map(|&(event, why)| msg::Disabled {
            event: self.name(event),
            why: why.word().into(),
        });
        let receipts = set.receipts.iter().map(|receipt| msg::Receipt {
            source: text(&receipt.source),
            boot: receipt.boot,
            seq: receipt.seq,
        });
        msg::EnabledSet {
            events: self.names(set.events.iter()),
            step: set.step,
            id: set.id,
            valid_for: duration(set.valid_for),
            disabled: disabled.collect(),
            phase: set.phase.word().into(),
            reason: text(&set.reason),
            boot: set.boot,
            mission: set.mission,
            plan: set.plan,
            receipts: receipts.collect(),
            last_grant: set.last_grant,
            stamp,
            extensions: String::new(),
        }
    }

    pub(crate) fn encode_votes(&self, votes: &Votes, stamp: Time) -> msg::Votes {
        let ballot = |ballot: &Ballot| msg::Ballot {
            command: self.name(ballot.command),
            number: ballot.number,
        };
        msg::Votes {
            origin: self.origin(votes.header, stamp),
            ready: self.names(votes.ready.iter()),
            yes: votes.yes.as_ref().map(ballot).unwrap_or_default(),
            open: votes.open.as_ref().map(ballot).unwrap_or_default(),
            led: votes.led,
            granted: votes.granted.iter().map(ballot).collect(),
        }
    }

    pub(crate) fn encode_report(
        &self,
        robot: RobotId,
        report: &Report,
        stamp: Time,
    ) -> msg::Report {
        let plant = self.team.robot(robot).plant();
        let named = report.estimate.iter().take(NAMED_STATES);
        let faults = report.faults.iter().map(|&(kind, event, evidence)| {
            let (evidence, witness) = match evidence {
                Evidence::Reported => ("reported", None),
                Evidence::Disobeyed => ("disobeyed", None),
                Evidence::Implied(witness) => ("implied", Some(witness)),
                Evidence::Overdue(witness) => ("overdue", Some(witness)),
            };
            msg::KnownFault {
                kind: kind.name().into(),
                event: self.name(event),
                evidence: evidence.into(),
                witness: self.name_or_empty(witness),
            }
        });
        let supervisor = report.supervisor.as_ref().map(|it| self.automaton(it));
        let (since, until) = report.listening.map(|it| (it.since, it.until)).unzip();
        msg::Report {
            origin: self.origin(report.header, stamp),
            phase: report.phase.word().into(),
            reason: text(&report.reason),
            step: report.step,
            estimate: positions(&report.estimate),
            estimate_names: named.map(|&it| text(&plant.state_name(it))).collect(),
            faults: faults.collect(),
            log_start: report.log_start,
            entries: report.entries.iter().map(|it| self.entry(it)).collect(),
            plan: report.plan,
            ordered: report.ordered,
            on_hold: report.on_hold,
            settled: report.settled,
            needs_plan: report.needs_plan.is_some(),
            plan_from: report.needs_plan.unwrap_or_default(),
            supervisor: supervisor.unwrap_or_default(),
            clock: duration(report.clock),
            listening: report.listening.is_some(),
            listening_since: duration(since.unwrap_or_default()),
            listening_until: duration(until.unwrap_or_default()),
        }
    }

    pub(crate) fn encode_diagnosis(&self, diagnosis: &Diagnosis, stamp: Time) -> msg::Diagnosis {
        let findings = diagnosis.findings.iter();
        let findings = findings.map(|it| self.encode_finding(it, stamp.clone()));
        msg::Diagnosis {
            findings: findings.collect(),
            origin: self.origin(diagnosis.header, stamp),
            read: diagnosis.read,
            verdict: diagnosis.verdict.word().into(),
            suspects: self.names(diagnosis.suspects.iter().copied()),
            overdue: self.name_or_empty(diagnosis.overdue),
        }
    }

    pub(crate) fn encode_finding(&self, finding: &Finding, stamp: Time) -> msg::Fault {
        msg::Fault {
            robot: self.robot_name(finding.fault.robot),
            kind: finding.fault.kind.name().into(),
            event: self.name(finding.fault.event),
            evidence: text(&finding.evidence),
            repaired: finding.repaired,
            stamp,
            extensions: String::new(),
        }
    }

    pub(crate) fn encode_request(&self, robot: RobotId, request: &Request) -> srv::Replan::Request {
        srv::Replan::Request {
            team: self.fingerprint,
            robot: match self.realm {
                super::Realm::Simulated => {
                    self.robot_name(robot) + super::extensions::SIMULATED_NAME
                }
                _ => self.robot_name(robot),
            },
            mission: request.mission,
            plan_from: request.from,
        }
    }

    pub(crate) fn encode_order(&self, order: &Order, stamp: Time) -> msg::Order {
        let (stage, supervisor, starts_after) = match &order.stage {
            Stage::Hold => ("hold", Default::default(), 0),
            Stage::Install { supervisor, from } => ("install", self.automaton(supervisor), *from),
            Stage::Run => ("run", Default::default(), 0),
        };
        msg::Order {
            origin: self.origin(order.header, stamp),
            plan: order.plan,
            stage: stage.into(),
            supervisor,
            starts_after,
            read: order.read,
        }
    }

    pub(crate) fn encode_status(&self, status: &TeamStatus, stamp: Time) -> msg::TeamStatus {
        let changed = status.changed.iter().map(|&robot| self.robot_name(robot));
        let robots = status.robots.iter().map(|robot| msg::RobotStatus {
            robot: self.robot_name(robot.robot),
            phase: robot.phase.word().into(),
            reason: text(&robot.reason),
            step: robot.step,
            plan: robot.plan,
        });
        msg::TeamStatus {
            outcome: status.outcome.name().into(),
            team: text(self.team.name()),
            mission: status.mission,
            plan: status.plan,
            replanning: status.replanning,
            waiting: text(&status.waiting),
            changed: changed.collect(),
            explanation: status.explanation.iter().map(|it| text(it)).collect(),
            robots: robots.collect(),
            stamp,
            extensions: String::new(),
        }
    }

    fn origin(&self, header: Header, stamp: Time) -> msg::Origin {
        msg::Origin {
            team: self.fingerprint,
            mission: header.mission,
            node: header.node,
            serial: header.serial,
            stamp,
            extensions: String::new(),
        }
    }

    fn entry(&self, entry: &Entry) -> msg::LogEntry {
        let (kind, events, fault, states) = match entry {
            Entry::Event(event) => ("event", vec![*event], "", vec![]),
            Entry::Allowed(events) => ("allowed", events.iter().collect(), "", vec![]),
            Entry::Fault(kind, event) => ("fault", vec![*event], kind.name(), vec![]),
            Entry::Repaired(kind, event) => ("repaired", vec![*event], kind.name(), vec![]),
            Entry::Overdue(event) => ("overdue", vec![*event], "", vec![]),
            Entry::Placed(states) => ("placed", vec![], "", positions(states)),
            // Its reader refuses the report, rather than follow a log with a hole.
            _ => ("unknown", vec![], "", vec![]),
        };
        msg::LogEntry {
            kind: kind.into(),
            events: self.names(events),
            fault: fault.into(),
            states,
        }
    }

    fn automaton(&self, automaton: &Automaton) -> msg::Automaton {
        let alphabet = automaton.alphabet();
        let mut encoded = msg::Automaton {
            alphabet: self.names(alphabet.iter()),
            initial: automaton.initial().index() as u32,
            ..Default::default()
        };
        for state in automaton.states() {
            encoded.marked.push(automaton.is_marked(state));
            encoded.forbidden.push(automaton.is_forbidden(state));
            encoded.names.push(text(&automaton.state_name(state)));
            for &(event, target) in automaton.transitions(state) {
                let event = alphabet.position(event).expect("it is in the alphabet");
                encoded.sources.push(state.index() as u32);
                encoded.events.push(event as u32);
                encoded.targets.push(target.index() as u32);
            }
        }
        let numbered = |(index, name): (usize, &String)| *name == index.to_string();
        if encoded.names.iter().enumerate().all(numbered) {
            encoded.names.clear();
        }
        encoded
    }

    fn name(&self, event: EventId) -> String {
        text(self.team.event_name(event))
    }

    fn name_or_empty(&self, event: Option<EventId>) -> String {
        event.map(|event| self.name(event)).unwrap_or_default()
    }

    fn names(&self, events: impl IntoIterator<Item = EventId>) -> Vec<String> {
        events.into_iter().map(|event| self.name(event)).collect()
    }
}

fn positions(states: &[StateId]) -> Vec<u32> {
    states.iter().map(|state| state.index() as u32).collect()
}
