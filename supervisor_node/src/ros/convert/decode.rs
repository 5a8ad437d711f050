//! From ROS to the protocol's messages. An error says why the message cannot be believed.

use std::sync::Arc;
use std::time::Duration;

use r2r::builtin_interfaces::msg as builtin;
use r2r::regroup_msgs::{msg, srv};
use regroup_automata::model::listed;
use regroup_automata::yaml::suggest;
use regroup_automata::{Automaton, Builder, EventId, StateId};
use regroup_control::runtime::wire::{
    Ballot, Diagnosis, EnabledSet, Event, EventKind, Evidence, Finding, Grant, Header, Listening,
    Message, Node, Order, Receipt, Report, Request, RobotStatus, Stage, TeamStatus, Votes,
};
use regroup_control::{Entry, Fault, FaultKind, Outcome, RobotId};

use super::{Codec, Word, join, unknown};

type Decoded<T = Message> = Result<T, String>;

const EVENT_KINDS: [(u8, EventKind); 8] = [
    (msg::Event::HAPPENED as u8, EventKind::Happened),
    (msg::Event::READY as u8, EventKind::Ready),
    (msg::Event::WITHDRAWN as u8, EventKind::Withdrawn),
    (
        msg::Event::RUNAWAY as u8,
        EventKind::Fault(FaultKind::Runaway),
    ),
    (msg::Event::STUCK as u8, EventKind::Fault(FaultKind::Stuck)),
    (
        msg::Event::SILENT as u8,
        EventKind::Fault(FaultKind::Silent),
    ),
    (msg::Event::ALIVE as u8, EventKind::Alive),
    (msg::Event::FAILED as u8, EventKind::Failed),
];

impl Codec {
    /// The name is left to the supervisor, which must count the message whatever it is called.
    pub(crate) fn decode_event(&self, robot: RobotId, event: msg::Event) -> Decoded {
        let Some(&(_, kind)) = EVENT_KINDS.iter().find(|(code, _)| *code == event.kind) else {
            return Err(format!("{} is not a kind of event", event.kind));
        };
        let event = Event {
            kind,
            name: event.name,
            source: event.source,
            boot: event.boot,
            seq: event.seq,
            enabled_id: event.enabled_id,
            next_grant: event.next_grant,
        };
        Ok(Message::Event(robot, event))
    }

    pub(crate) fn decode_grant(&self, robot: RobotId, grant: msg::Event) -> Decoded {
        let grant = Grant {
            command: self.event(robot, &grant.name)?,
            boot: grant.boot,
            seq: grant.seq,
        };
        Ok(Message::Grant(robot, grant))
    }

    pub(crate) fn decode_enabled(&self, robot: RobotId, set: msg::EnabledSet) -> Decoded {
        let disabled = all(&set.disabled, |it| {
            Ok((self.event(robot, &it.event)?, Word::from_word(&it.why)?))
        })?;
        let receipts = set.receipts.into_iter().map(|receipt| Receipt {
            source: receipt.source,
            boot: receipt.boot,
            seq: receipt.seq,
        });
        let set = EnabledSet {
            events: self.events(robot, &set.events)?.into(),
            disabled,
            step: set.step,
            id: set.id,
            valid_for: span(&set.valid_for),
            boot: set.boot,
            mission: set.mission,
            plan: set.plan,
            phase: Word::from_word(&set.phase)?,
            reason: set.reason,
            receipts: receipts.collect(),
            last_grant: set.last_grant,
        };
        Ok(Message::Enabled(robot, set))
    }

    pub(crate) fn decode_votes(&self, robot: RobotId, votes: msg::Votes) -> Decoded {
        let Some(header) = self.header(&votes.origin) else {
            return Ok(Message::Foreign(Node::Supervisor(robot)));
        };
        let ballot = |ballot: &msg::Ballot| {
            Ok(Ballot {
                command: self.event(robot, &ballot.command)?,
                number: ballot.number,
            })
        };
        let if_any = |it: &msg::Ballot| (!it.command.is_empty()).then(|| ballot(it)).transpose();
        let votes = Votes {
            header,
            ready: self.events(robot, &votes.ready)?.into(),
            yes: if_any(&votes.yes)?,
            open: if_any(&votes.open)?,
            led: votes.led,
            granted: all(&votes.granted, ballot)?,
        };
        Ok(Message::Votes(robot, votes))
    }

    pub(crate) fn decode_report(&self, robot: RobotId, report: msg::Report) -> Decoded {
        let Some(header) = self.header(&report.origin) else {
            return Ok(Message::Foreign(Node::Supervisor(robot)));
        };
        let faults = all(&report.faults, |fault| {
            let evidence = match fault.evidence.as_str() {
                "reported" => Evidence::Reported,
                "disobeyed" => Evidence::Disobeyed,
                "implied" => Evidence::Implied(self.event(robot, &fault.witness)?),
                "overdue" => Evidence::Overdue(self.event(robot, &fault.witness)?),
                other => return Err(unknown(other, "a kind of evidence")),
            };
            let Fault { kind, event, .. } = self.fault(robot, &fault.kind, &fault.event)?;
            Ok((kind, event, evidence))
        })?;
        let report = Report {
            header,
            phase: Word::from_word(&report.phase)?,
            reason: report.reason,
            step: report.step,
            estimate: self.states(robot, &report.estimate)?,
            faults,
            log_start: report.log_start,
            entries: all(&report.entries, |entry| self.log_entry(robot, entry))?,
            plan: report.plan,
            ordered: report.ordered,
            on_hold: report.on_hold,
            settled: report.settled,
            needs_plan: report.needs_plan.then_some(report.plan_from),
            supervisor: self.supervisor(robot, report.supervisor)?,
            clock: span(&report.clock),
            listening: report.listening.then(|| Listening {
                since: span(&report.listening_since),
                until: span(&report.listening_until),
            }),
        };
        Ok(Message::Report(robot, report))
    }

    pub(crate) fn decode_diagnosis(&self, robot: RobotId, diagnosis: msg::Diagnosis) -> Decoded {
        let Some(header) = self.header(&diagnosis.origin) else {
            return Ok(Message::Foreign(Node::Diagnoser(robot)));
        };
        let overdue = Some(&diagnosis.overdue).filter(|name| !name.is_empty());
        let diagnosis = Diagnosis {
            header,
            read: diagnosis.read,
            verdict: Word::from_word(&diagnosis.verdict)?,
            suspects: self.events(robot, &diagnosis.suspects)?,
            findings: all(&diagnosis.findings, |fault| self.finding(robot, fault))?,
            overdue: overdue.map(|name| self.event(robot, name)).transpose()?,
        };
        Ok(Message::Diagnosis(robot, diagnosis))
    }

    pub(crate) fn decode_finding(&self, robot: RobotId, fault: msg::Fault) -> Decoded {
        self.finding(robot, &fault).map(Message::Finding)
    }

    pub(crate) fn decode_request(&self, request: &srv::Replan::Request) -> Decoded {
        let unmarked = request
            .robot
            .strip_suffix(super::extensions::SIMULATED_NAME);
        self.admit_if(unmarked.is_some(), true)?;
        let robot = self.team.robot_named(unmarked.unwrap_or(&request.robot))?;
        if request.team != self.fingerprint {
            return Ok(Message::Foreign(Node::Supervisor(robot)));
        }
        let request = Request {
            mission: request.mission,
            from: request.plan_from,
        };
        Ok(Message::Request(robot, request))
    }

    pub(crate) fn decode_order(&self, robot: RobotId, order: msg::Order) -> Decoded {
        let Some(header) = self.header(&order.origin) else {
            return Ok(Message::Foreign(Node::Coordinator));
        };
        let stage = match order.stage.as_str() {
            "hold" => Stage::Hold,
            "install" => Stage::Install {
                supervisor: (self.supervisor(robot, order.supervisor)?)
                    .ok_or("there is no supervisor to install")?,
                from: order.starts_after,
            },
            "run" => Stage::Run,
            other => return Err(unknown(other, "a stage")),
        };
        let order = Order {
            header,
            plan: order.plan,
            stage,
            read: order.read,
        };
        Ok(Message::Order(robot, order))
    }

    pub(crate) fn decode_status(&self, status: msg::TeamStatus) -> Decoded {
        let outcome = Outcome::ALL
            .into_iter()
            .find(|it| it.name() == status.outcome);
        let robots = all(&status.robots, |robot| {
            Ok(RobotStatus {
                robot: self.team.robot_named(&robot.robot)?,
                phase: Word::from_word(&robot.phase)?,
                reason: robot.reason.clone(),
                step: robot.step,
                plan: robot.plan,
            })
        })?;
        Ok(Message::Status(TeamStatus {
            mission: status.mission,
            plan: status.plan,
            outcome: outcome.ok_or_else(|| unknown(&status.outcome, "an outcome"))?,
            replanning: status.replanning,
            waiting: status.waiting,
            changed: all(&status.changed, |name| Ok(self.team.robot_named(name)?))?,
            explanation: status.explanation,
            robots,
        }))
    }

    /// The fault of `robot` with these names.
    pub(crate) fn fault(&self, robot: RobotId, kind: &str, event: &str) -> Decoded<Fault> {
        let robot = self.team.robot(robot).name();
        Ok(self.team.fault_named(kind.parse()?, robot, event)?)
    }

    /// The states of the plant of `robot` with these names.
    pub(crate) fn states_named(&self, robot: RobotId, names: &[String]) -> Decoded<Vec<StateId>> {
        let plant = self.team.robot(robot).plant();
        all(names, |name| {
            plant.state_named(name).ok_or_else(|| {
                let names = || plant.states().map(|state| plant.state_name(state));
                // To offer just one would be to guess the state of the other components.
                let hint = match listed(names().filter(|it| it.split('|').any(|part| part == name)))
                {
                    none if none.is_empty() => suggest(name, names()),
                    some => format!("; name the state of each of its automata, as in {some}"),
                };
                unknown(name, "a state of the plant") + &hint
            })
        })
    }

    /// `None` if the sender has another team file.
    fn header(&self, origin: &msg::Origin) -> Option<Header> {
        (origin.team == self.fingerprint).then_some(Header {
            mission: origin.mission,
            node: origin.node,
            serial: origin.serial,
        })
    }

    fn finding(&self, robot: RobotId, fault: &msg::Fault) -> Decoded<Finding> {
        Ok(Finding {
            fault: self.fault(robot, &fault.kind, &fault.event)?,
            evidence: fault.evidence.clone(),
            repaired: fault.repaired,
        })
    }

    fn log_entry(&self, robot: RobotId, entry: &msg::LogEntry) -> Decoded<Entry> {
        let fault = |name| self.fault(robot, &entry.fault, name);
        match (entry.kind.as_str(), &entry.events[..]) {
            ("event", [name]) => self.event(robot, name).map(Entry::Event),
            ("allowed", names) => Ok(Entry::Allowed(self.events(robot, names)?.into())),
            ("fault", [name]) => fault(name).map(|it| Entry::Fault(it.kind, it.event)),
            ("repaired", [name]) => fault(name).map(|it| Entry::Repaired(it.kind, it.event)),
            ("overdue", [name]) => self.event(robot, name).map(Entry::Overdue),
            ("placed", []) => self.states(robot, &entry.states).map(Entry::Placed),
            (kind, names) => {
                let what = format!("a kind of log entry with {} events", names.len());
                Err(unknown(kind, &what))
            }
        }
    }

    fn supervisor(&self, robot: RobotId, given: msg::Automaton) -> Decoded<Option<Arc<Automaton>>> {
        let (states, transitions) = (given.marked.len(), given.sources.len());
        if states == 0 {
            return Ok(None);
        }
        let fitting = given.forbidden.len() == states
            && [0, states].contains(&given.names.len())
            && [given.events.len(), given.targets.len()] == [transitions; 2];
        if !fitting {
            return Err("the lists of its automaton differ in length".into());
        }
        let alphabet = self.events(robot, &given.alphabet)?;
        let mut rows = vec![Vec::new(); states];
        for index in 0..transitions {
            let row = rows.get_mut(given.sources[index] as usize);
            let (row, &event) = (row.zip(alphabet.get(given.events[index] as usize)))
                .ok_or("a transition has a state or an event that does not exist")?;
            row.push((event, StateId::new(given.targets[index] as usize)));
        }
        let mut builder = Builder::new(alphabet.into());
        for (state, row) in rows.into_iter().enumerate() {
            builder.push(given.marked[state], given.forbidden[state], row);
        }
        let mut automaton = builder.try_finish(StateId::new(given.initial as usize))?;
        if !given.names.is_empty() {
            automaton = automaton.with_names(|state| given.names[state.index()].clone());
        }
        Ok(Some(Arc::new(automaton)))
    }

    fn event(&self, robot: RobotId, name: &str) -> Decoded<EventId> {
        let robot = self.team.robot(robot);
        let event = self.team.events().get(name);
        let own = event.filter(|&event| robot.events().contains(event));
        own.ok_or_else(|| unknown(name, &format!("an event of {}", robot.name())))
    }

    fn events(&self, robot: RobotId, names: &[String]) -> Decoded<Vec<EventId>> {
        all(names, |name| self.event(robot, name))
    }

    fn states(&self, robot: RobotId, positions: &[u32]) -> Decoded<Vec<StateId>> {
        let count = self.team.robot(robot).plant().state_count();
        all(positions, |&position| match position as usize {
            index if index < count => Ok(StateId::new(index)),
            index => Err(format!("the plant has no state {index}")),
        })
    }
}

fn all<T, U>(items: &[T], decode: impl FnMut(&T) -> Decoded<U>) -> Decoded<Vec<U>> {
    items.iter().map(decode).collect()
}

fn span(duration: &builtin::Duration) -> Duration {
    join(duration.sec, duration.nanosec)
}
