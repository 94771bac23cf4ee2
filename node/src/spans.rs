//! Spans on their way to the controller, and to a collector if there is one.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use cachenet_engine::trace::{Span, packed};
use cachenet_proto::v1;
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_trace::Exporter;
use tokio::sync::mpsc;

/// Kept while no controller takes them. The results count what is lost beyond that.
const MAX_WAITING: usize = 20_000;
/// So many are sent at once, without waiting for the next report.
const BATCH: usize = 512;
/// A batch is kept for this long after it was sent, in case the controller dies before it has stored it.
const RECENT: Duration = Duration::from_secs(15);
const MAX_RECENT_BYTES: usize = 8 << 20;

#[derive(Default)]
pub(crate) struct Spans {
    pub(crate) exporter: Option<Exporter>,
    waiting: Vec<Span>,
    /// How many of those the exporter has had.
    exported: usize,
    /// The batches of this session, each with when it was sent, and those that it has yet to get.
    sent: VecDeque<(Instant, v1::SpanBatch)>,
    unsent: VecDeque<v1::SpanBatch>,
    /// Of both.
    bytes: usize,
    batches: u64,
}

impl Spans {
    /// True when it is time to [`send`](Self::send).
    pub(crate) fn take(&mut self, records: impl Iterator<Item = Span>) -> bool {
        self.waiting.extend(records);
        self.waiting.len() >= self.exported + BATCH
    }

    /// For a new session.
    pub(crate) fn rewind(&mut self) {
        self.sent.drain(..).rev().for_each(|(_, batch)| self.unsent.push_front(batch));
    }

    pub(crate) fn send(&mut self, controller: Option<&mpsc::Sender<Message>>) {
        self.export();
        while let Some(permit) = controller.and_then(|reports| reports.try_reserve().ok())
            && let Some(message) = self.next_message()
        {
            permit.send(message);
        }
    }

    /// For the controller.
    pub(crate) fn next_message(&mut self) -> Option<Message> {
        self.export();
        let batch = self.unsent.pop_front().or_else(|| self.next_batch())?;
        let now = Instant::now();
        while let Some((_, old)) =
            self.sent.pop_front_if(|(at, _)| now - *at > RECENT || self.bytes > MAX_RECENT_BYTES)
        {
            self.bytes -= old.packed.len();
        }
        self.sent.push_back((now, batch.clone()));
        Some(Message::SpanBatch(batch))
    }

    fn next_batch(&mut self) -> Option<v1::SpanBatch> {
        let count = Some(self.waiting.len().min(2 * BATCH)).filter(|&count| count > 0)?;
        self.exported -= count;
        let batch = v1::SpanBatch {
            number: self.batches,
            packed: packed::pack(self.waiting.drain(..count).collect())?,
        };
        (self.batches, self.bytes) = (self.batches + 1, self.bytes + batch.packed.len());
        Some(batch)
    }

    fn export(&mut self) {
        self.exporter
            .iter()
            .for_each(|exporter| exporter.push(self.waiting[self.exported..].iter().cloned()));
        self.waiting.truncate(MAX_WAITING);
        self.exported = self.waiting.len();
    }
}
