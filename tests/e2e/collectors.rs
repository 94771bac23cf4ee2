//! Collectors that fail, ask for a pause or reject spans, and variables that are not understood.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use serde_json::Value;

use crate::support::*;

const RUN: &str = "run chain.toml --on sim --set duration=10s --set tracing.sample=1";

/// Answers its first call with `first`. Gives the summary, and for each call its time and its spans.
fn export_to_one_that_starts_with(first: Vec<u8>) -> (Value, Vec<(Instant, usize)>) {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let noted = calls.clone();
    let server = Server::taking(move |_, _, body| {
        let groups = ExportTraceServiceRequest::decode(body).unwrap().resource_spans;
        let spans = groups.iter().flat_map(|group| &group.scope_spans).map(|scope| scope.spans.len()).sum();
        let mut calls = noted.lock().unwrap();
        calls.push((Instant::now(), spans));
        if calls.len() == 1 { first.clone() } else { b"200 OK\r\n\r\n".to_vec() }
    });
    let mut desk = Desk::new();
    desk.set_variable("OTEL_EXPORTER_OTLP_ENDPOINT", &server.url);
    let summary = desk.ask(RUN);
    assert!(number(&summary, "tracing.spans_kept") > 5000.0);
    let calls = calls.lock().unwrap().clone();
    (summary, calls)
}

#[test]
fn a_collector_s_error_costs_one_batch() {
    let (summary, calls) = export_to_one_that_starts_with(b"500 Oops\r\n\r\n".to_vec());
    assert_eq!(number(&summary, "tracing.spans_unexported"), calls[0].1 as f64);
    assert!(
        calls.iter().map(|(_, spans)| *spans as f64).sum::<f64>() >= number(&summary, "tracing.spans_kept")
    );
}

#[test]
fn a_collector_that_asks_for_a_pause_gets_it_and_then_every_span() {
    let (summary, calls) =
        export_to_one_that_starts_with(b"429 Slow down\r\nRetry-After: 5\r\n\r\n".to_vec());
    assert_eq!(number(&summary, "tracing.spans_unexported"), 0.0);
    assert!(calls[1].0 - calls[0].0 >= Duration::from_secs(5) && calls[1].1 == calls[0].1);
}

#[test]
fn rejected_spans_are_not_counted_as_exported() {
    let partial_success =
        Some(ExportTracePartialSuccess { rejected_spans: 7, error_message: "too old".into() });
    let answer = [b"200 OK\r\n\r\n".to_vec(), ExportTraceServiceResponse { partial_success }.encode_to_vec()];
    assert_eq!(number(&export_to_one_that_starts_with(answer.concat()).0, "tracing.spans_unexported"), 7.0);
}

#[test]
fn values_that_are_not_understood_get_a_warning_and_the_default() {
    let (server, mut desk) = (Server::new(|_, _| b"200 OK\r\n\r\n".to_vec()), Desk::new());
    desk.set_variable("OTEL_EXPORTER_OTLP_ENDPOINT", &server.url);
    desk.set_variable("OTEL_EXPORTER_OTLP_PROTOCOL", "pigeon");
    desk.set_variable("OTEL_TRACES_SAMPLER", "jaeger_remote");
    let ended = desk.call("run chain.toml --on sim");
    assert_eq!(ended.code, Some(0), "{}", ended.err);
    assert!(
        ended.err.contains("PROTOCOL is ignored") && ended.err.contains("SAMPLER is ignored"),
        "{}",
        ended.err
    );
    assert!(server.calls("/v1/traces") > 0);
}

#[test]
fn no_span_starts_in_the_microsecond_that_jaeger_hides() {
    let desk = Desk::new();
    desk.ok(&format!("{RUN} --set clients.rate= --set clients.interval=1s --out out"));
    let file = desk.read("out/traces.json");
    let starts = file.split("\"startTimeUnixNano\":\"").skip(1);
    assert_eq!(starts.map(|rest| rest.split('"').next().unwrap().parse::<u64>().unwrap()).min(), Some(1000));
    assert_eq!(
        number(&desk.ask("traces out --until 500ns"), "matching"),
        1.0,
        "it is read with its true time"
    );
}
