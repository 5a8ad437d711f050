//! What the supervisor says: to its driver, its teammates, its diagnoser and the coordinator.

use std::sync::Arc;
use std::time::Duration;

use regroup_automata::{EventId, EventSet};

use super::Supervisor;
use crate::runtime::Level;
use crate::runtime::beacon::Beacon;
use crate::runtime::wire::{EnabledSet, Listening, Message, Phase, Report, Request, Votes, Why};

/// News of ordinary steps waits this long, so that a burst of them makes few reports.
const REPORT_PACE: Duration = Duration::from_millis(20);

/// When each kind of message was last sent, and what it said.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Beacons {
    enabled: Beacon<EnabledSet>,
    votes: Beacon<Votes>,
    report: Beacon<Gist>,
    request: Beacon<Request>,
    /// The length of the log in the last report.
    reported: u64,
    /// Since when a plan has been needed.
    needy_since: Option<Duration>,
    /// The reason for a hold that was last noted.
    noted: String,
}

/// The part of a report whose change cannot wait.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Gist {
    phase: Phase,
    numbers: [u64; 3],
    on_hold: bool,
    settled: bool,
    needs_plan: Option<u64>,
}

impl Supervisor {
    pub(super) fn publish(&mut self, now: Duration) {
        let set = self.enabled_set(now);
        self.out.save |= self
            .memory
            .pilot
            .allow(self.team.robot(self.id), &set.events);
        if set.phase == Phase::Held && set.reason != self.beacons.noted {
            self.out.note(Level::Info, format!("held: {}", set.reason));
        } else if set.phase == Phase::Running && !self.beacons.noted.is_empty() {
            self.out
                .note(Level::Info, format!("running, on plan {}", set.plan));
        }
        self.beacons.noted.clone_from(&set.reason);
        let phase = set.phase;

        if self.beacons.enabled.due(now, self.timing.heartbeat, &set) {
            self.serial += 1;
            let latitude = set
                .events
                .iter()
                .any(|command| !self.team.is_shared(command));
            self.link.sent(now, self.serial, &set.events, latitude);
            let id = self.serial;
            self.out
                .messages
                .push(Message::Enabled(self.id, EnabledSet { id, ..set }));
        }
        let votes = self.votes(now);
        if self.beacons.votes.due(now, self.timing.heartbeat, &votes) {
            let header = self.memory.identity.header(&mut self.serial);
            self.out
                .messages
                .push(Message::Votes(self.id, Votes { header, ..votes }));
        }
        self.report(now, phase);
        self.request(now);
    }

    pub(super) fn next_publication(&self) -> Duration {
        let (beacons, heartbeat) = (&self.beacons, self.timing.heartbeat);
        let report = beacons.report.next(self.report_period());
        report
            .min(beacons.enabled.next(heartbeat))
            .min(beacons.votes.next(heartbeat))
    }

    /// The enabled set, with no id yet.
    pub(super) fn enabled_set(&self, now: Duration) -> EnabledSet {
        let (memory, robot) = (&self.memory, self.robot());
        let estimate = memory.pilot.estimate();
        let (phase, reason) = match (&memory.halted, self.hold(now)) {
            (Some(reason), _) => (Phase::Halted, reason.clone()),
            (None, Some(reason)) => (Phase::Held, reason),
            (None, None) => (Phase::Running, String::new()),
        };
        let events = match memory.yes {
            None => self.permitted(now),
            Some(_) => EventSet::new(),
        };
        let why = |command: EventId| match phase {
            Phase::Halted => Why::Halted,
            _ if estimate.faults().stuck.contains(command) => Why::Stuck,
            _ if !self.is_possible(command) => Why::Impossible,
            Phase::Held | Phase::Silent => Why::Held,
            Phase::Running if memory.yes.is_some() => Why::Voting,
            Phase::Running if self.is_planned(command) => Why::Safety,
            Phase::Running => Why::Supervisor,
        };
        let disabled = robot
            .commands()
            .iter()
            .filter(|&command| !events.contains(command));
        EnabledSet {
            disabled: disabled.map(|command| (command, why(command))).collect(),
            events,
            step: memory.pilot.step(),
            id: 0,
            valid_for: self.timing.valid_for,
            boot: memory.identity.node,
            mission: memory.identity.mission,
            plan: memory.plan,
            phase,
            reason,
            receipts: memory.inbox.receipts(),
            last_grant: memory.last_grant,
        }
    }

    fn report_period(&self) -> Duration {
        if self.beacons.reported == self.memory.pilot.log_end() {
            self.timing.heartbeat
        } else {
            REPORT_PACE
        }
    }

    fn report(&mut self, now: Duration, phase: Phase) {
        let listening = self.listening(now, phase);
        let (memory, pilot) = (&self.memory, &self.memory.pilot);
        let quiet = memory.yes.is_none() && memory.inbox.gap().is_none();
        let known = memory.halted.is_none() && self.link.silent_source(now).is_none();
        let gist = Gist {
            phase,
            numbers: [memory.identity.mission, memory.plan, memory.ordered],
            on_hold: memory.on_hold,
            settled: memory.on_hold && quiet && known && self.link.is_settled(now),
            needs_plan: pilot.needs_plan(),
        };
        if !self.beacons.report.due(now, self.report_period(), &gist) {
            return;
        }
        self.beacons.reported = pilot.log_end();
        let (log_start, entries) = pilot.log();
        let plan = pilot.plan(self.team.robot(self.id));
        let plan = plan.filter(|_| gist.settled);
        let report = Report {
            header: memory.identity.header(&mut self.serial),
            phase,
            reason: self.beacons.noted.clone(),
            step: pilot.step(),
            estimate: pilot.estimate().states().to_vec(),
            faults: pilot.faults().to_vec(),
            log_start,
            entries,
            plan: memory.plan,
            ordered: memory.ordered,
            on_hold: gist.on_hold,
            settled: gist.settled,
            needs_plan: gist.needs_plan,
            supervisor: plan.map(|(supervisor, state)| Arc::new(supervisor.suffix(state))),
            clock: now,
            listening,
        };
        self.out.messages.push(Message::Report(self.id, report));
    }

    fn listening(&mut self, now: Duration, phase: Phase) -> Option<Listening> {
        // A long wait for a decision stops the robot as a hold does; a short one only delays readings.
        let voting_since = self.memory.yes.map(|_| self.voted_at.unwrap_or_default());
        // Until the robot has stirred or spoken, its driver may not even have been started.
        let unborn = self.memory.pilot.step() == 0 && !self.link.has_heard();
        if phase != Phase::Running
            || unborn
            || voting_since.is_some_and(|at| now >= at + self.timing.heartbeat)
        {
            self.link.interrupt();
            return None;
        }
        let mut span = self.link.listening(now);
        span.until = span.until.min(voting_since.unwrap_or(now));
        Some(span)
    }

    /// Calls the coordinator once the diagnoser has named the fault, or has had a heartbeat to do so.
    fn request(&mut self, now: Duration) {
        let Some(from) = self.memory.pilot.needs_plan() else {
            self.beacons.needy_since = None;
            return;
        };
        let since = *self.beacons.needy_since.get_or_insert(now);
        let named = self
            .diagnosis()
            .is_some_and(|diagnosis| diagnosis.read >= from);
        let request = Request {
            mission: self.memory.identity.mission,
            from,
        };
        let time = !self.memory.on_hold && (named || now >= since + self.timing.heartbeat);
        if time
            && self
                .beacons
                .request
                .due(now, self.timing.heartbeat, &request)
        {
            self.out.messages.push(Message::Request(self.id, request));
        }
    }
}
