//! Spans in a binary form, for their way from a node to the controller.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Breakage, Crossing, Detail, Fetch, Hop, Span, SpanId, SpanRef};
use crate::Loss;
use crate::units::{Duration, Time};

/// [`Detail`] names its kind in a field, which only a format that has field names can do. Stored spans
/// have these numbers, so a new kind goes last.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Detail")]
enum NumberedDetail {
    Request(Fetch),
    Prefetch(Fetch),
    Offload(Fetch),
    Retry { attempt: u8 },
    Hop(Hop),
    Search { found: bool },
    Interest(Crossing),
    Data(Crossing),
    Stream(Crossing),
    Nack(Crossing),
    Message(Crossing),
    Run,
    Fault { fault: String, target: String },
    Plan { version: u64, links_down: u64, origins_down: u64 },
    Takeover,
    Repair { to: Arc<str>, cause: Breakage },
    Degraded { from: String, to: String, delay_ns: Duration, loss_ppm: Loss },
    Outdated { age_ns: Duration },
    Handover { mover: Arc<str>, from: Option<Arc<str>>, to: Arc<str> },
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Span")]
struct Fields {
    id: SpanRef,
    parent: Option<SpanId>,
    link: Option<SpanRef>,
    node: Arc<str>,
    start: Time,
    end: Time,
    #[serde(with = "NumberedDetail")]
    detail: Detail,
}

#[derive(Serialize, Deserialize)]
struct Packed(#[serde(with = "Fields")] Span);

pub fn pack(records: Vec<Span>) -> Option<Vec<u8>> {
    postcard::to_allocvec(&records.into_iter().map(Packed).collect::<Vec<_>>()).ok()
}

/// Bytes that are damaged give none.
pub fn unpack(bytes: &[u8]) -> impl Iterator<Item = Span> + use<> {
    postcard::from_bytes::<Vec<Packed>>(bytes).unwrap_or_default().into_iter().map(|Packed(record)| record)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::{Ending, Outcome, TraceId, Verdict};
    use crate::units::Size;

    #[test]
    fn spans_come_back_whole_or_not_at_all() {
        let (name, reason) = ("/é".to_owned(), Some("loss".to_owned()));
        let details = [
            Detail::Request(Fetch {
                name,
                class: None,
                outcome: Outcome::Origin,
                bytes: Size(9),
                hops: 3,
                retries: 1,
            }),
            Detail::Hop(Hop {
                cache: Verdict::Miss,
                ending: Ending::Nack,
                reason,
                attempt: 2,
                late_ns: Duration(7),
            }),
            Detail::Data(Crossing {
                to: "b".into(),
                packets: 4,
                queue_ns: Duration(5),
                ..Crossing::default()
            }),
            Detail::Retry { attempt: 1 },
        ];
        let id = TraceId(u64::MAX).root();
        let (parent, link, start, end) = (Some(SpanId(1)), Some(id), Time(2), Time(3));
        let records = details.map(|detail| Span { id, parent, link, node: "a".into(), start, end, detail });
        let bytes = pack(records.to_vec()).unwrap();
        assert_eq!(unpack(&bytes).collect::<Vec<_>>(), records);
        assert!((0..bytes.len()).all(|length| unpack(&bytes[..length]).next().is_none()));
    }
}
