//! What the supervisor does with its driver's messages.

use std::time::Duration;

use regroup_automata::EventId;
use regroup_automata::yaml::Name;
use serde::{Deserialize, Serialize};

use super::Supervisor;
use super::pilot::Observed;
use crate::FaultKind;
use crate::runtime::Level;
use crate::runtime::wire::{Event, EventKind, Evidence, Message};

/// The most messages that wait for a shared command's decision.
const MAX_PENDING: usize = 1024;

/// The longest name of a source.
const MAX_SOURCE: usize = 256;

/// A message from the driver, checked and in its turn.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Said {
    /// A reading, or a command that some set allowed.
    Happened(EventId),
    /// A command that no set allowed.
    Disobeyed(EventId),
    /// An offer, and its source.
    Ready(EventId, String),
    Withdrawn(EventId),
    Fault(FaultKind, EventId),
    Failed(EventId),
    /// This source has started anew, so its offers are void.
    Restarted(String),
}

impl Said {
    /// The event, if this says that one happened.
    pub(super) fn event(&self) -> Option<EventId> {
        match *self {
            Self::Happened(event) | Self::Disobeyed(event) => Some(event),
            _ => None,
        }
    }
}

impl Supervisor {
    pub(super) fn hear(&mut self, now: Duration, event: &Event) {
        // Too long a name is cut rather than refused, since what the message says may matter.
        let cut;
        let event = if event.source.len() > MAX_SOURCE || event.name.len() > Name::MAX_BYTES {
            cut = Event {
                source: clip(&event.source, MAX_SOURCE).to_owned(),
                name: clip(&event.name, Name::MAX_BYTES + 4).to_owned(),
                ..*event
            };
            &cut
        } else {
            event
        };

        let room = self.memory.pending.len() < MAX_PENDING;
        let arrival = self.memory.inbox.accept(event, room);
        self.out.save |= arrival.changed;
        if arrival.retired {
            if !arrival.due.is_empty() {
                let source = &event.source;
                self.halt(format!(
                    "a message from before {source:?} restarted came late, out of order"
                ));
            }
            return;
        }
        if arrival.restarted {
            self.out.note(
                Level::Warn,
                format!("the driver {:?} has restarted", event.source),
            );
            self.take(Said::Restarted(event.source.clone()));
        }
        self.link.heard(now, event, arrival.complete);
        self.remember_heartbeats();
        self.repeat_lost_grants(now, event);
        for due in &arrival.due {
            match self.check(now, due) {
                Ok(said) => self.take(said),
                Err(why) => self.complain(now, why),
            }
        }
    }

    pub(super) fn remember_heartbeats(&mut self) {
        if !self.link.beating().eq(&self.memory.beating) {
            self.memory.beating = self.link.beating().cloned().collect();
            self.out.save = true;
        }
    }

    fn repeat_lost_grants(&mut self, now: Duration, event: &Event) {
        if event.next_grant == 0 {
            return;
        }
        let late = |&(seq, at): &(u64, Duration)| {
            seq >= self.grant_expected && now >= at + 2 * self.timing.heartbeat
        };
        if self.grant_expected > 0 && self.grant_times.iter().any(late) {
            self.link.interrupt();
        }
        self.grant_expected = self.grant_expected.max(event.next_grant);
        self.grant_times
            .retain(|&(seq, _)| seq >= self.grant_expected);
        self.memory
            .grants
            .retain(|grant| grant.seq >= event.next_grant);
        if event.kind == EventKind::Alive {
            let lost = self.memory.grants.iter();
            self.out
                .messages
                .extend(lost.map(|&grant| Message::Grant(self.id, grant)));
        }
    }

    fn check(&self, now: Duration, message: &Event) -> Result<Said, String> {
        let robot = self.robot();
        let name = &message.name;
        let event = self
            .team
            .events()
            .get(name)
            .filter(|&e| robot.events().contains(e));
        let Some(event) = event else {
            return Err(format!(
                "{:?} is not an event of `{}`",
                clip(name, 80),
                robot.name()
            ));
        };
        let command = robot.commands().contains(event);
        match (message.kind, command) {
            (EventKind::Happened, true) if !self.link.allowed(now, event, message.enabled_id) => {
                Ok(Said::Disobeyed(event))
            }
            (EventKind::Happened, _) => Ok(Said::Happened(event)),
            (EventKind::Ready, true) => Ok(Said::Ready(event, message.source.clone())),
            (EventKind::Withdrawn, true) => Ok(Said::Withdrawn(event)),
            (EventKind::Failed, true) => Ok(Said::Failed(event)),
            (EventKind::Fault(kind), _) if command != (kind == FaultKind::Silent) => {
                Ok(Said::Fault(kind, event))
            }
            (_, true) => Err(format!("`{name}` is a command, so it cannot be silent")),
            (_, false) => Err(format!("`{name}` is a reading, not a command")),
        }
    }

    /// Warns of a meaningless message, but not so often that a flood fills the log.
    fn complain(&mut self, now: Duration, why: String) {
        if now >= self.next_complaint {
            self.next_complaint = now + self.timing.heartbeat;
            self.out.note(
                Level::Warn,
                format!("ignoring a message from the driver: {why}"),
            );
        }
    }

    /// Acts on a message, unless a vote is open: where that command falls among the robot's events
    /// is known only when it is decided.
    fn take(&mut self, said: Said) {
        self.out.save = true;
        if self.memory.yes.is_none() {
            self.act_on(said);
        } else if self.memory.pending.len() < 4 * MAX_PENDING {
            self.memory.pending.push(said);
        } else {
            self.halt("its driver flooded it while a shared command was being decided".to_owned());
        }
    }

    pub(super) fn act_on(&mut self, said: Said) {
        let robot = self.team.robot(self.id);
        let halted = self.memory.halted.is_some();
        match said {
            Said::Ready(command, source) => _ = self.memory.offers.insert(command, source),
            Said::Withdrawn(command) => _ = self.memory.offers.remove(&command),
            Said::Restarted(source) => self.memory.offers.retain(|_, by| *by != source),
            Said::Fault(kind, event) => self.fail(kind, event, Evidence::Reported),
            Said::Failed(command) => {
                let name = self.team.event_name(command);
                self.halt(format!(
                    "it failed to carry out `{name}`, which was granted"
                ));
            }
            Said::Happened(_) | Said::Disobeyed(_) if halted => {}
            Said::Happened(event) | Said::Disobeyed(event) => {
                if said == Said::Disobeyed(event) && self.memory.pilot.is_conceivable(robot, event)
                {
                    self.fail(FaultKind::Runaway, event, Evidence::Disobeyed);
                }
                self.memory.offers.remove(&event);
                self.observe(event, "happened");
            }
        }
    }

    fn fail(&mut self, kind: FaultKind, event: EventId, evidence: Evidence) {
        if self
            .memory
            .pilot
            .fail(self.team.robot(self.id), kind, event, evidence)
        {
            self.tell_fault(kind, event);
        }
    }

    /// Follows an event, or halts if the plant cannot have done it.
    pub(super) fn observe(&mut self, event: EventId, how: &str) {
        let name = self.team.event_name(event);
        let Some(observed) = self.memory.pilot.observe(self.team.robot(self.id), event) else {
            let states = self.believed_states();
            return self.halt(format!(
                "`{name}` {how}, which its plant cannot do in {states}"
            ));
        };
        self.out.note(Level::Step, format!("`{name}` {how}"));
        if observed.unexpected {
            self.out
                .note(Level::Warn, format!("the plan did not expect `{name}`"));
        }
        self.tell_observed(&observed);
    }

    pub(super) fn tell_observed(&mut self, observed: &Observed) {
        for &sensor in &observed.silent {
            self.tell_fault(FaultKind::Silent, sensor);
        }
    }

    fn tell_fault(&mut self, kind: FaultKind, event: EventId) {
        let name = self.team.event_name(event);
        let text = format!("{kind} `{name}`: switching to the post-fault supervisor");
        self.out.note(Level::Warn, text);
        if !self
            .bank
            .is_safe(self.robot(), self.memory.pilot.estimate())
        {
            let text = format!("`{}` can no longer be kept safe", self.robot().name());
            self.out.note(Level::Error, text);
        }
    }

    /// Where the robot is believed to be, in words.
    pub(super) fn believed_states(&self) -> String {
        const SHOWN: usize = 5;
        let states = self.memory.pilot.estimate().states();
        let name = |&state| format!("`{}`", self.robot().plant().state_name(state));
        let names: Vec<_> = states.iter().take(SHOWN).map(name).collect();
        let more = if states.len() > SHOWN {
            " or others"
        } else {
            ""
        };
        format!("state {}{more}", names.join(" or "))
    }
}

/// The start of `text`, at most `bytes` long.
fn clip(text: &str, bytes: usize) -> &str {
    let end = (0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end));
    &text[..end.unwrap_or_default()]
}
