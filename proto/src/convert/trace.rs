//! W3C Trace Context.

use cachenet_engine::trace::{SpanId, SpanRef, TraceContext, TraceId};

const VENDOR: &str = "cachenet=";

/// `traceparent` and `tracestate`.
pub(super) fn write(TraceContext { parent, label }: &TraceContext, epoch: u64) -> (String, String) {
    let state = label.as_ref().map(|label| format!("{VENDOR}{label}")).unwrap_or_default();
    (format!("00-{epoch:016x}{:016x}-{:016x}-01", parent.trace.0, parent.span.0), state)
}

/// A context that is malformed or not sampled is passed over, as the standard has it.
pub(super) fn read(parent: &str, state: &str) -> Option<TraceContext> {
    let mut fields = parent.strip_prefix("00-")?.split('-');
    let mut number =
        |digits: usize| u128::from_str_radix(fields.next().filter(|it| it.len() == digits)?, 16).ok();
    let (trace, span, flags) = (number(32)?, number(16)?, number(2)?);
    let parent = SpanRef { trace: TraceId(trace as u64), span: SpanId(span as u64) };
    let label =
        state.split(',').find_map(|member| member.trim().strip_prefix(VENDOR)).filter(|it| it.len() <= 256);
    (trace != 0 && span != 0 && flags & 1 == 1)
        .then(|| TraceContext { parent, label: label.map(str::to_owned) })
}
