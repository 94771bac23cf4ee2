//! The spans that nodes have sent. They are stored as they come, and a node sends its latest batches
//! to each new leader again, so none die with a controller.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use cachenet_engine::trace::{Reservoir, Span, packed};
use cachenet_proto::v1;
use prost::Message;

use crate::record;
use crate::store_writer::{StoreWriter, Write};

const INTERVAL: Duration = Duration::from_secs(1);
/// Spans of so many bytes are stored at once, which keeps an entry well within etcd's limit.
const ENTRY_BYTES: usize = 200 << 10;

pub(crate) struct SpanLog {
    pub(crate) kept: Reservoir,
    /// By a node's boot: the number of its next batch.
    next_batches: BTreeMap<u64, u64>,
    /// What has come since the last entry.
    news: v1::StoredSpans,
    news_bytes: usize,
    last_stored: Instant,
    /// The number of the next entry.
    next_entry: u64,
    store_writer: StoreWriter,
}

impl SpanLog {
    pub(crate) fn restore(limit: usize, entries: Vec<v1::StoredSpans>, store_writer: StoreWriter) -> Self {
        let (mut kept, mut next_batches, mut next_entry) = (Reservoir::new(limit), BTreeMap::new(), 0);
        for entry in entries {
            kept.restore(
                entry.packed.iter().flat_map(|bytes| packed::unpack(bytes)),
                entry.received,
                entry.halvings,
            );
            next_batches.extend(entry.next_batches);
            next_entry = entry.number + 1;
        }
        let (news, last_stored) = (v1::StoredSpans::default(), Instant::now());
        Self { kept, next_batches, news, news_bytes: 0, last_stored, next_entry, store_writer }
    }

    pub(crate) fn take_batch(&mut self, boot: u64, batch: &v1::SpanBatch) {
        let next = self.next_batches.entry(boot).or_default();
        if batch.number >= *next {
            *next = batch.number.saturating_add(1);
            self.news.next_batches.insert(boot, *next);
            self.take(packed::unpack(&batch.packed));
        }
    }

    pub(crate) fn take(&mut self, records: impl Iterator<Item = Span>) {
        let mut admitted = Vec::new();
        for record in records {
            admitted.extend(self.kept.admits(&record).then(|| record.clone()));
            self.news.received += 1;
            self.kept.push(record);
        }
        if let Some(bytes) = Some(admitted).filter(|it| !it.is_empty()).and_then(packed::pack) {
            self.news_bytes += bytes.len();
            self.news.packed.push(bytes);
        }
    }

    pub(crate) fn store_if_due(&mut self) {
        let is_due = self.news_bytes > 0 && self.last_stored.elapsed() >= INTERVAL;
        if is_due || self.news_bytes >= ENTRY_BYTES {
            let (number, halvings) = (self.next_entry, self.kept.halvings());
            let entry = v1::StoredSpans { number, halvings, ..std::mem::take(&mut self.news) };
            self.store_writer.submit(record::spans_key(number), Write::Entry(entry.encode_to_vec()), None);
            (self.next_entry, self.news_bytes, self.last_stored) = (number + 1, 0, Instant::now());
        }
    }
}
