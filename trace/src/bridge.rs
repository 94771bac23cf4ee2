//! From the engine's records to OpenTelemetry spans, with the ids and the times that they had in the run.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use cachenet_engine::trace::{Detail, Span, SpanId, SpanRef, TraceId};
use cachenet_engine::units::Time;
use opentelemetry::trace::{Link, SpanContext, SpanKind, Status, TraceFlags, TraceState};
use opentelemetry::{InstrumentationScope, KeyValue};
use opentelemetry_proto::tonic::resource::v1::Resource as OtlpResource;
use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, ScopeSpans};
use opentelemetry_proto::transform::common::tonic::ResourceAttributesWithSchema;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use opentelemetry_sdk::trace::{SpanData, SpanEvents, SpanLinks};
use serde_json::Value;

/// Goes before the name of each of a record's fields.
pub(crate) const PREFIX: &str = "cachenet.";
pub(crate) const NODE: &str = "cachenet.node";
/// Jaeger counts in microseconds, and hides a span that starts at 0. So none is dated before this, and
/// one that would be has its true times in these attributes.
const EARLIEST_DATE_NS: u64 = 1000;
pub(crate) const TRUE_TIMES: [&str; 2] = ["start_ns", "end_ns"];

/// The id that a collector knows a trace by. The run's epoch keeps apart runs with the same seed.
pub fn full_id(epoch: u64, trace: TraceId) -> u128 {
    u128::from(epoch) << 64 | u128::from(trace.0)
}

/// The spans of each node, with the resource that stands for it.
pub(crate) fn convert(records: &[Span], epoch: u64) -> impl Iterator<Item = ResourceSpans> {
    let mut nodes = BTreeMap::<&str, Vec<&Span>>::new();
    records.iter().for_each(|record| nodes.entry(&record.node).or_default().push(record));
    let scope = InstrumentationScope::builder("cachenet").build();
    nodes.into_iter().map(move |(node, records)| {
        let mut attributes = ResourceAttributesWithSchema::from(&resource(node)).attributes.0;
        // They come in a hash table's order, and a run in virtual time must repeat byte for byte.
        attributes.sort_by(|a, b| a.key.cmp(&b.key));
        let spans = records.into_iter().map(|record| span(record, epoch, &scope).into()).collect();
        ResourceSpans {
            resource: Some(OtlpResource { attributes, ..OtlpResource::default() }),
            scope_spans: vec![ScopeSpans {
                scope: Some((&scope, None).into()),
                spans,
                ..ScopeSpans::default()
            }],
            ..ResourceSpans::default()
        }
    })
}

fn span(record: &Span, epoch: u64, scope: &InstrumentationScope) -> SpanData {
    let context = |SpanRef { trace, span }, remote| {
        SpanContext::new(
            full_id(epoch, trace).into(),
            span.0.into(),
            TraceFlags::SAMPLED,
            remote,
            TraceState::NONE,
        )
    };
    let date = |time: Time| {
        SystemTime::UNIX_EPOCH + Duration::from_nanos(epoch.saturating_add(time.0).max(EARLIEST_DATE_NS))
    };
    let mut links = SpanLinks::default();
    links.links.extend(record.link.map(|joined| Link::with_context(context(joined, true))));
    SpanData {
        span_context: context(record.id, false),
        parent_span_id: record.parent.unwrap_or(SpanId(0)).0.into(),
        parent_span_is_remote: record.parent.is_some(),
        span_kind: match record.detail {
            Detail::Hop(_) => SpanKind::Server,
            _ if record.fetch().is_some() => SpanKind::Client,
            _ => SpanKind::Internal,
        },
        name: record.name().to_owned().into(),
        start_time: date(record.start),
        end_time: date(record.end),
        attributes: attributes(record, epoch),
        dropped_attributes_count: 0,
        events: SpanEvents::default(),
        links,
        status: record.error().map_or(Status::Unset, |error| Status::error(error.to_owned())),
        instrumentation_scope: scope.clone(),
    }
}

fn attributes(record: &Span, epoch: u64) -> Vec<KeyValue> {
    let Ok(Value::Object(mut fields)) = serde_json::to_value(&record.detail) else {
        unreachable!("a span's detail is a tagged enum of plain values")
    };
    if epoch.saturating_add(record.start.0) < EARLIEST_DATE_NS {
        let times = TRUE_TIMES.into_iter().zip([record.start, record.end]);
        fields.extend(times.map(|(key, time)| (key.to_owned(), time.0.into())));
    }
    let attribute = |(key, value): (String, Value)| {
        let value: opentelemetry::Value = match value {
            Value::String(text) => text.into(),
            Value::Bool(flag) => flag.into(),
            Value::Number(number) => number.as_i64().unwrap_or(i64::MAX).into(),
            _ => return None,
        };
        Some(KeyValue::new([PREFIX, &key].concat(), value))
    };
    fields.into_iter().filter_map(attribute).collect()
}

/// Each node is a service of its own, which gives it its own colour in a viewer, unless the
/// standard variables say otherwise.
fn resource(node: &str) -> Resource {
    let named = std::env::var("OTEL_SERVICE_NAME").ok().filter(|name| !name.is_empty());
    Resource::builder_empty()
        .with_service_name(node.to_owned())
        .with_attributes([
            KeyValue::new("service.namespace", "cachenet"),
            KeyValue::new("service.instance.id", node.to_owned()),
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        ])
        .with_detectors(&[Box::new(TelemetryResourceDetector), Box::new(EnvResourceDetector::new())])
        .with_attributes(named.map(|name| KeyValue::new("service.name", name)))
        .with_attribute(KeyValue::new(NODE, node.to_owned()))
        .build()
}
