//! OTLP JSON, as a collector takes it and as its file exporter writes it.

use std::io::{Read, Write};
use std::sync::Arc;

use cachenet_engine::trace::{Span, SpanId, SpanRef, TraceId};
use cachenet_engine::units::Time;
use opentelemetry_proto::tonic::common::v1::KeyValue;
use opentelemetry_proto::tonic::common::v1::any_value::Value as Any;
use opentelemetry_proto::tonic::trace::v1::{Span as OtlpSpan, TracesData};
use serde_json::Value;

use crate::bridge::{NODE, PREFIX, TRUE_TIMES, convert};

/// One node's spans at a time, as all of them in OTLP's form would take much memory.
pub fn write(records: &[Span], epoch: u64, mut out: impl Write) -> std::io::Result<()> {
    out.write_all(br#"{"resourceSpans":["#)?;
    for (position, group) in convert(records, epoch).enumerate() {
        if position > 0 {
            out.write_all(b",")?;
        }
        out.write_all(&serde_json::to_vec(&group)?)?;
    }
    out.write_all(b"]}\n")?;
    out.flush()
}

/// The spans of one run, and its epoch.
pub fn read(input: impl Read) -> Result<(Vec<Span>, u64), String> {
    let (mut records, mut run) = (Vec::new(), None);
    for data in serde_json::Deserializer::from_reader(input).into_iter::<TracesData>() {
        for group in data.map_err(|cause| format!("this is not OTLP JSON: {cause}"))?.resource_spans {
            let attributes = group.resource.iter().flat_map(|resource| &resource.attributes);
            let node = attributes
                .filter(|it| it.key == NODE)
                .find_map(|it| value(it)?.as_str().map(Arc::<str>::from));
            let node =
                node.ok_or_else(|| format!("a resource has no `{NODE}`, so these are not cachenet's spans"))?;
            for span in group.scope_spans.iter().flat_map(|scope| &scope.spans) {
                let (epoch, record) =
                    record(span, &node).map_err(|cause| format!("a span `{}` {cause}", span.name))?;
                if *run.get_or_insert(epoch) != epoch {
                    return Err("these are the spans of several runs".to_owned());
                }
                records.push(record);
            }
        }
    }
    run.map(|epoch| (records, epoch)).ok_or_else(|| "there are no spans in it".to_owned())
}

fn value(attribute: &KeyValue) -> Option<Value> {
    match attribute.value.as_ref()?.value.as_ref()? {
        Any::StringValue(text) => Some(text.as_str().into()),
        Any::BoolValue(flag) => Some((*flag).into()),
        Any::IntValue(number) => Some((*number).into()),
        _ => None,
    }
}

fn reference(trace: &[u8], span: &[u8]) -> Option<(u64, SpanRef)> {
    let (trace, span) =
        (u128::from_be_bytes(trace.try_into().ok()?), u64::from_be_bytes(span.try_into().ok()?));
    Some(((trace >> 64) as u64, SpanRef { trace: TraceId(trace as u64), span: SpanId(span) }))
}

fn record(span: &OtlpSpan, node: &Arc<str>) -> Result<(u64, Span), String> {
    let (epoch, id) = reference(&span.trace_id, &span.span_id).ok_or("has a malformed id")?;
    let field = |it: &KeyValue| Some((it.key.strip_prefix(PREFIX)?.to_owned(), value(it)?));
    let mut fields: serde_json::Map<_, _> = span.attributes.iter().filter_map(field).collect();
    let [start, end] = TRUE_TIMES.map(|key| fields.remove(key)?.as_u64());
    let record = Span {
        id,
        parent: reference(&span.trace_id, &span.parent_span_id)
            .map(|(_, parent)| parent.span)
            .filter(|it| it.0 != 0),
        link: span
            .links
            .first()
            .and_then(|link| reference(&link.trace_id, &link.span_id))
            .map(|(_, link)| link),
        node: node.clone(),
        start: Time(start.unwrap_or(span.start_time_unix_nano.saturating_sub(epoch))),
        end: Time(end.unwrap_or(span.end_time_unix_nano.saturating_sub(epoch))),
        detail: serde_json::from_value(fields.into()).map_err(|cause| format!("cannot be read: {cause}"))?,
    };
    Ok((epoch, record))
}
