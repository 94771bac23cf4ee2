//! Spans on their way to the controller, and to a collector if there is one.

use cachenet_engine::trace::{Record, packed};
use cachenet_proto::v1::attach_request::Kind as Message;
use cachenet_trace::Exporter;
use tokio::sync::mpsc;

/// Kept while no controller takes them. The results count what is lost beyond that.
const MAX_WAITING: usize = 20_000;
/// So many are sent at once, without waiting for the next report.
const BATCH: usize = 512;

#[derive(Default)]
pub(crate) struct Spans {
    pub(crate) exporter: Option<Exporter>,
    waiting: Vec<Record>,
    /// How many of those the exporter has had.
    exported: usize,
}

impl Spans {
    /// True when it is time to [`send`](Self::send).
    pub(crate) fn take(&mut self, records: impl Iterator<Item = Record>) -> bool {
        self.waiting.extend(records);
        self.waiting.len() >= self.exported + BATCH
    }

    pub(crate) fn send(&mut self, controller: Option<&mpsc::Sender<Message>>) {
        self.export();
        if let Some(permit) = controller.and_then(|reports| reports.try_reserve().ok())
            && let Some(message) = self.message()
        {
            permit.send(message);
        }
    }

    /// All that waits, for the controller.
    pub(crate) fn message(&mut self) -> Option<Message> {
        self.export();
        self.exported = 0;
        let records = Some(std::mem::take(&mut self.waiting)).filter(|records| !records.is_empty())?;
        packed::pack(records).map(Message::SpansPacked)
    }

    fn export(&mut self) {
        self.exporter
            .iter()
            .for_each(|exporter| exporter.push(self.waiting[self.exported..].iter().cloned()));
        self.waiting.truncate(MAX_WAITING);
        self.exported = self.waiting.len();
    }
}
