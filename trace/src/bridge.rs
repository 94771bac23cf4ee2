//! From the engine's records to OpenTelemetry spans, through `tracing`.
//!
//! The engine has no clock and no subscriber, so it cannot open `tracing` spans itself. Each record
//! is played here as one, and then gets back the ids and the times that it had in the run.

use std::sync::{Arc, mpsc};
use std::time::{Duration, SystemTime};

use cachenet_engine::trace::{Detail, Span, SpanId, SpanRef, TraceId};
use cachenet_engine::units::Time;
use opentelemetry::trace::{SpanContext, Status, TraceContextExt, TraceFlags, TraceState, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_proto::tonic::trace::v1::ResourceSpans;
use opentelemetry_proto::transform::trace::tonic::group_spans_by_resource_and_scope;
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::resource::{EnvResourceDetector, TelemetryResourceDetector};
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider, SpanData, SpanProcessor};
use serde_json::Value;
use tracing::Dispatch;
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::layer::SubscriberExt;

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

#[derive(Debug)]
struct Catch(mpsc::Sender<SpanData>);

impl SpanProcessor for Catch {
    fn on_start(&self, _: &mut opentelemetry_sdk::trace::Span, _: &Context) {}

    fn on_end(&self, span: SpanData) {
        self.0.send(span).ok();
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

pub(crate) struct Bridge {
    epoch: u64,
    dispatch: Dispatch,
    caught: mpsc::Receiver<SpanData>,
}

impl Bridge {
    pub(crate) fn new(epoch: u64) -> Self {
        let (sender, caught) = mpsc::channel();
        // The client has already decided what is sampled, and the analysis needs every attribute.
        let provider = SdkTracerProvider::builder()
            .with_sampler(Sampler::AlwaysOn)
            .with_span_limits(Default::default())
            .with_span_processor(Catch(sender))
            .build();
        let layer = tracing_opentelemetry::layer()
            .with_tracer(provider.tracer("cachenet"))
            .with_location(false)
            .with_threads(false)
            .with_target(false)
            .with_tracked_inactivity(false);
        Self { epoch, dispatch: Dispatch::new(tracing_subscriber::registry().with(layer)), caught }
    }

    /// The spans of each node, with the resource that stands for it.
    pub(crate) fn convert(&self, records: &[Span]) -> Vec<ResourceSpans> {
        let mut nodes = std::collections::BTreeMap::<&Arc<str>, Vec<SpanData>>::new();
        tracing::dispatcher::with_default(&self.dispatch, || {
            records
                .iter()
                .for_each(|record| nodes.entry(&record.node).or_default().extend(self.play(record)));
        });
        let group = |(node, spans): (&Arc<str>, _)| {
            group_spans_by_resource_and_scope(spans, &(&resource(node)).into())
        };
        nodes.into_iter().flat_map(group).collect()
    }

    fn context(&self, SpanRef { trace, span }: SpanRef, remote: bool) -> SpanContext {
        SpanContext::new(
            full_id(self.epoch, trace).into(),
            span.0.into(),
            TraceFlags::SAMPLED,
            remote,
            TraceState::NONE,
        )
    }

    fn play(&self, record: &Span) -> Option<SpanData> {
        let kind = match record.detail {
            Detail::Hop(_) => "server",
            _ if record.fetch().is_some() => "client",
            _ => "internal",
        };
        let span = tracing::info_span!("span", otel.name = record.name(), otel.kind = kind);
        if let Some(parent) = record.parent {
            let parent = self.context(SpanRef { span: parent, ..record.id }, true);
            span.set_parent(Context::new().with_remote_span_context(parent)).ok()?;
        }
        if let Some(joined) = record.link {
            span.add_link(self.context(joined, true));
        }
        if let Some(error) = record.error() {
            span.set_status(Status::error(error.to_owned()));
        }
        let Value::Object(fields) = serde_json::to_value(&record.detail).ok()? else { return None };
        for (key, value) in fields {
            let value: opentelemetry::Value = match value {
                Value::String(text) => text.into(),
                Value::Bool(flag) => flag.into(),
                Value::Number(number) => number.as_i64().unwrap_or(i64::MAX).into(),
                _ => continue,
            };
            span.set_attribute(format!("{PREFIX}{key}"), value);
        }
        if self.epoch.saturating_add(record.start.0) < EARLIEST_DATE_NS {
            for (key, time) in TRUE_TIMES.into_iter().zip([record.start, record.end]) {
                span.set_attribute(format!("{PREFIX}{key}"), i64::try_from(time.0).unwrap_or(i64::MAX));
            }
        }
        drop(span);
        let date = |time: Time| {
            SystemTime::UNIX_EPOCH
                + Duration::from_nanos(self.epoch.saturating_add(time.0).max(EARLIEST_DATE_NS))
        };
        Some(SpanData {
            span_context: self.context(record.id, false),
            parent_span_id: record.parent.unwrap_or(SpanId(0)).0.into(),
            start_time: date(record.start),
            end_time: date(record.end),
            ..self.caught.try_recv().ok()?
        })
    }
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
