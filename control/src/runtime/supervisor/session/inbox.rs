//! Puts a driver's messages back in order, each once, and knows when one is missing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::runtime::wire::{Event, EventKind, Receipt};

/// The most boots of sources that are remembered. A repeat from a forgotten one looks like a gap.
const MAX_STREAMS: usize = 32;

/// The most messages of one source that are kept until a gap before them is filled.
const MAX_EARLY: usize = 1024;

/// The numbered messages of one boot of one source.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Stream {
    source: String,
    boot: u64,
    /// Every message up to this one has been passed on.
    received: u64,
    /// The last message that is known to have been sent.
    sent: u64,
    /// Whether a later boot of the source has spoken.
    retired: bool,
    /// Messages that came before their turn. They have no receipt, so they need not be saved.
    #[serde(skip)]
    early: BTreeMap<u64, Event>,
    /// The id of the first set that had the latest receipt, and that receipt.
    #[serde(skip)]
    confirmed: Option<(u64, u64)>,
}

/// What one message brought.
#[derive(Debug, Default)]
pub(super) struct Arrival {
    /// The messages whose turn has come, in order.
    pub due: Vec<Event>,
    /// Whether its source has started anew.
    pub restarted: bool,
    /// Whether it comes from a boot that has been succeeded.
    pub retired: bool,
    /// Whether nothing that its source has sent is missing.
    pub complete: bool,
    /// Whether its source counts fewer messages than it has been given a receipt for.
    pub rewound: bool,
    /// Whether it is the first sign of a message that is not yet due.
    pub ahead: bool,
}

/// The streams of one robot, oldest first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Inbox(Vec<Stream>);

impl Inbox {
    /// Takes in a message. With no `room`, a numbered one is only noted as missing.
    pub(super) fn accept(&mut self, event: &Event, room: bool) -> Arrival {
        let alive = event.kind == EventKind::Alive;
        let mut arrival = Arrival::default();
        if event.seq == 0 && !alive {
            arrival.due.push(event.clone());
            arrival.complete = true;
            return arrival;
        }
        let stream = self.stream(event, &mut arrival);
        let forgot = |(id, receipt)| event.enabled_id >= id && event.seq < receipt;
        if alive && (event.boot, event.seq) != (0, 0) && stream.confirmed.is_some_and(forgot) {
            (stream.received, stream.sent, stream.confirmed) = (event.seq, event.seq, None);
            stream.early.clear();
            arrival.rewound = true;
        }
        let is_news = event.seq > stream.sent;
        stream.sent = stream.sent.max(event.seq);
        if !alive && room && event.seq > stream.received {
            stream.early.insert(event.seq, event.clone());
            while let Some(next) = stream.early.remove(&stream.received.wrapping_add(1)) {
                stream.received += 1;
                arrival.due.push(next);
            }
            if stream.early.len() > MAX_EARLY {
                stream.early.pop_last();
            }
        }
        arrival.retired = stream.retired;
        arrival.ahead = is_news && stream.received < stream.sent;
        arrival.complete = stream.received == stream.sent;
        arrival
    }

    fn stream(&mut self, event: &Event, arrival: &mut Arrival) -> &mut Stream {
        let same = |stream: &Stream| stream.source == event.source && stream.boot == event.boot;
        if let Some(index) = self.0.iter().position(same) {
            return &mut self.0[index];
        }
        for earlier in self.0.iter_mut().filter(|s| s.source == event.source) {
            (earlier.retired, arrival.restarted) = (true, true);
        }
        if self.0.len() == MAX_STREAMS {
            // Forgetting a gap would lift its hold, so that goes last: one of the others remains.
            let worth = |stream: &Stream| (stream.received < stream.sent, !stream.retired);
            let least = (0..MAX_STREAMS).min_by_key(|&index| worth(&self.0[index]));
            self.0.remove(least.unwrap_or_default());
        }
        self.0.push(Stream {
            source: event.source.clone(),
            boot: event.boot,
            received: 0,
            sent: 0,
            retired: false,
            early: BTreeMap::new(),
            confirmed: None,
        });
        let last = self.0.len() - 1;
        &mut self.0[last]
    }

    /// Makes a boot that had been succeeded the present one of its source again.
    pub(super) fn reinstate(&mut self, source: &str, boot: u64) {
        for stream in self.0.iter_mut().filter(|it| it.source == source) {
            stream.retired = stream.boot != boot;
        }
    }

    /// Notes that the set with this id carries the receipts.
    pub(super) fn confirm(&mut self, id: u64) {
        for stream in self.0.iter_mut().filter(|it| !it.retired) {
            stream.confirmed.take_if(|it| it.1 != stream.received);
            stream.confirmed.get_or_insert((id, stream.received));
        }
    }

    /// What is saved of it.
    pub(super) fn stored(&self) -> Self {
        let stored = |it: &Stream| Stream {
            source: it.source.clone(),
            early: BTreeMap::new(),
            confirmed: None,
            ..*it
        };
        Self(self.0.iter().map(stored).collect())
    }

    /// A source with a missing message, and that message's number.
    pub(super) fn gap(&self) -> Option<(&str, u64)> {
        let stream = self.0.iter().find(|stream| stream.received < stream.sent)?;
        Some((&stream.source, stream.received + 1))
    }

    /// Gives up on every missing message, and returns those that waited behind one.
    pub(super) fn skip_gaps(&mut self) -> Vec<Event> {
        let skip = |stream: &mut Stream| {
            stream.received = stream.sent;
            std::mem::take(&mut stream.early).into_values()
        };
        self.0.iter_mut().flat_map(skip).collect()
    }

    pub(super) fn receipts(&self) -> Vec<Receipt> {
        let current = self.0.iter().filter(|stream| !stream.retired);
        let receipt = |stream: &Stream| Receipt {
            source: stream.source.clone(),
            boot: stream.boot,
            seq: stream.received,
        };
        current.map(receipt).collect()
    }
}
