//! Drives a state machine over a link: messages in, then the journal, and only then messages out.

use std::time::Duration;

use anyhow::Result;
use regroup_control::runtime::wire::Message;
use regroup_control::runtime::{Level, Machine, Note};
use regroup_view::View;

use super::health::Health;
use super::link::Link;
use crate::store::Store;

/// A state machine with its I/O. A node calls [`receive`](Self::receive), empties its services'
/// taps, calls [`act`](Self::act), and goes round again.
pub(crate) struct Runner<M: Machine> {
    machine: M,
    store: Store,
    health: Health,
    /// Whether the machine has been told something since it was last polled.
    told: bool,
    pub(crate) link: Link,
    /// Shown all that the machine hears and says.
    pub(crate) view: Option<View>,
}

impl<M: Machine> Runner<M> {
    pub(crate) fn new(machine: M, mut link: Link, store: Store) -> Result<Self> {
        Ok(Self {
            machine,
            store,
            health: Health::new(&mut link)?,
            told: true,
            link,
            view: None,
        })
    }

    /// The machine and the time, to tell it something. The next [`act`](Self::act) polls it.
    pub(crate) fn tell(&mut self) -> (&mut M, Duration) {
        self.told = true;
        (&mut self.machine, self.link.clock().now())
    }

    /// The machine, for what does not change its decisions.
    pub(crate) fn machine(&mut self) -> &mut M {
        &mut self.machine
    }

    /// Waits for messages, for no longer than `patience`, and hands them to the machine.
    pub(crate) fn receive(&mut self, patience: Duration) {
        let until_due = self.link.clock().until(self.machine.wake_at());
        let wait = until_due.map_or(patience, |it| it.min(patience));
        for packet in self
            .link
            .receive(if self.told { Duration::ZERO } else { wait })
        {
            let (machine, now) = self.tell();
            machine.handle_packet(now, &packet);
            // The status that comes in is the coordinator's own, shown when it was sent, or a twin's.
            if !matches!(packet.message, Message::Status(_)) {
                self.show(&packet.message);
            }
        }
    }

    /// Lets the machine decide, and carries that out. After an error nothing was sent, and the
    /// node must stop.
    pub(crate) fn act(&mut self) -> Result<()> {
        let now = self.link.clock().now();
        if std::mem::take(&mut self.told) || now >= self.machine.wake_at() {
            let mut output = self.machine.poll(now);
            self.store
                .write(&output.notes, self.machine.memory(), output.save)?;
            for packet in output.take_packets() {
                self.link.send(&packet);
                self.show(&packet.message);
                self.health.observe(packet.message);
            }
            output.notes.iter().for_each(log);
        }
        if let Some(view) = &mut self.view {
            view.tick(now);
        }
        self.health.report(&self.link);
        Ok(())
    }

    fn show(&mut self, message: &Message) {
        if let Some(view) = &mut self.view {
            view.handle(message);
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
