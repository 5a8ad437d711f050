//! Drives a state machine over a link: messages in, then the journal, and only then messages out.

use std::time::Duration;

use anyhow::Result;
use regroup_control::runtime::wire::{Message, Packet};
use regroup_control::runtime::{Level, Machine, Note};
use regroup_view::View;

use super::health::{self, Row};
use super::link::Link;
use super::topic::Topic;
use crate::store::Store;

/// A state machine with its journal.
pub(crate) struct Runner<M: Machine> {
    machine: M,
    store: Store,
    topics: Vec<Topic>,
    /// Whether the machine has been told something since it was last polled.
    told: bool,
    /// The last state that it sent.
    state: Option<Message>,
    /// The enabled sets and statuses that it has sent, if its part asks for them.
    sent: Option<Vec<Packet>>,
    /// Shown all that the machine hears and says.
    pub(crate) view: Option<View>,
}

/// What a host needs of any [`Runner`].
pub(crate) trait Inbox {
    /// Hands the machine a packet, if it listens to that topic.
    fn deliver(&mut self, now: Duration, topic: Topic, packet: &Packet);
    fn deliver_foreign_team(&mut self, now: Duration);
    /// When the machine is to be polled next.
    fn due_at(&self) -> Duration;
}

impl<M: Machine> Runner<M> {
    /// For a machine that listens to `topics`.
    pub(crate) fn new(
        machine: M,
        store: Store,
        link: &mut Link,
        topics: Vec<Topic>,
    ) -> Result<Self> {
        topics.iter().try_for_each(|&topic| link.listen(topic))?;
        Ok(Self {
            machine,
            store,
            topics,
            told: true,
            state: None,
            sent: None,
            view: None,
        })
    }

    /// The machine, to tell it something. The next [`act`](Self::act) polls it.
    pub(crate) fn tell(&mut self) -> &mut M {
        self.told = true;
        &mut self.machine
    }

    /// The machine, for what does not change its decisions.
    pub(crate) fn machine(&mut self) -> &mut M {
        &mut self.machine
    }

    /// Lets the machine decide, and carries that out. After an error nothing was sent, and the
    /// node must stop.
    pub(crate) fn act(&mut self, link: &mut Link) -> Result<()> {
        let now = link.clock().now();
        if std::mem::take(&mut self.told) || now >= self.machine.wake_at() {
            let mut output = self.machine.poll(now);
            self.store
                .write(&output.notes, self.machine.memory(), output.save)?;
            for packet in output.take_packets() {
                link.send(&packet);
                self.show(&packet);
                if let (Some(sent), Message::Enabled(..) | Message::Status(_)) =
                    (&mut self.sent, &packet.message)
                {
                    sent.push(packet.clone());
                }
                if let Message::Enabled(..) | Message::Diagnosis(..) | Message::Status(_) =
                    packet.message
                {
                    self.state = Some(packet.message);
                }
            }
            output.notes.iter().for_each(log);
        }
        if let Some(view) = &mut self.view {
            view.tick(now);
        }
        Ok(())
    }

    /// From now on it keeps packets for [`take_sent`](Self::take_sent), which each turn must call.
    pub(super) fn keep_sent(&mut self) {
        self.sent.get_or_insert_default();
    }

    /// The enabled sets and statuses that it has sent since the last call.
    pub(super) fn take_sent(&mut self) -> Vec<Packet> {
        self.sent.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// Its journal, for the coordinator to replace.
    pub(super) fn store(&mut self) -> &mut Store {
        &mut self.store
    }

    /// Its rows on `/diagnostics`.
    pub(super) fn rows(&self, link: &Link) -> Vec<Row> {
        let rows = self
            .state
            .as_ref()
            .map(|it| health::rows(link.codec().team(), it));
        rows.unwrap_or_default()
    }

    fn show(&mut self, packet: &Packet) {
        if let Some(view) = &mut self.view {
            view.handle_packet(packet);
        }
    }
}

impl<M: Machine> Inbox for Runner<M> {
    fn deliver(&mut self, now: Duration, topic: Topic, packet: &Packet) {
        if self.topics.contains(&topic) {
            self.tell().handle_packet(now, packet);
            // The status that comes in is the coordinator's own, shown when it was sent, or a twin's.
            if topic != Topic::Status {
                self.show(packet);
            }
        }
    }

    fn deliver_foreign_team(&mut self, now: Duration) {
        self.tell().handle_foreign_team(now);
    }

    fn due_at(&self) -> Duration {
        match self.told {
            true => Duration::ZERO,
            false => self.machine.wake_at(),
        }
    }
}

fn log(Note { level, text }: &Note) {
    match level {
        Level::Step => tracing::debug!("{text}"),
        Level::Info => tracing::info!("{text}"),
        Level::Warn => tracing::warn!("{text}"),
        Level::Error => tracing::error!("{text}"),
    }
}
