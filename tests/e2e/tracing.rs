//! Traces across real processes: in the run's folder, in `cachenet traces`, and at a collector.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{
    TraceService, TraceServiceServer,
};
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use opentelemetry_proto::tonic::common::v1::any_value::Value::StringValue;
use opentelemetry_proto::tonic::trace::v1::Span;
use serde_json::{Value, json};
use tonic::codec::CompressionEncoding;
use tonic::transport::server::{Server, TcpIncoming};
use tonic::{Request, Response, Status};

use crate::support::*;

/// Four processes in a row, of which the second has a cache.
const FOUR: &str = "chain.toml --set topology.links.1.b=relay --set tracing.sample=1 \
    --set 'topology.extra_links=[{ a = \"relay\", b = \"origin\", delay = \"3ms\" }]'";

#[derive(Clone)]
struct Received {
    /// The resource's attributes, and the `tenant` header as one more.
    resource: std::collections::BTreeMap<String, String>,
    span: Span,
}

/// Takes OTLP over gRPC.
#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<Received>>>);

#[tonic::async_trait]
impl TraceService for Sink {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        let tenant =
            request.metadata().get("tenant").map(|it| ("tenant".to_owned(), it.to_str().unwrap().to_owned()));
        for group in request.into_inner().resource_spans {
            let texts =
                group.resource.unwrap().attributes.into_iter().filter_map(|it| match it.value?.value? {
                    StringValue(text) => Some((it.key, text)),
                    _ => None,
                });
            let resource: std::collections::BTreeMap<_, _> = texts.chain(tenant.clone()).collect();
            let spans = group.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.0.lock().unwrap().extend(spans.map(|span| Received { resource: resource.clone(), span }));
        }
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

impl Sink {
    /// With its URL.
    fn start() -> (Self, String) {
        let (sink, listener) = (Self::default(), TcpListener::bind("127.0.0.1:0").unwrap());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let service = TraceServiceServer::new(sink.clone()).accept_compressed(CompressionEncoding::Gzip);
        listener.set_nonblocking(true).unwrap();
        std::thread::spawn(move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
                Server::builder().serve_with_incoming(service, incoming).await
            })
        });
        (sink, url)
    }

    /// Waits for a miss whose spans go, parent by parent, from the origin's process to the client's
    /// request, and for the run's own span. Takes all that has come.
    fn await_chain(&self) -> Vec<Received> {
        wait_for("a trace from four processes", || {
            let all = self.0.lock().unwrap().clone();
            let parent = |of: &&Received| {
                all.iter().find(|it| {
                    (&it.span.trace_id, &it.span.span_id) == (&of.span.trace_id, &of.span.parent_span_id)
                })
            };
            let lineage = |leaf| {
                let spans = std::iter::successors(Some(leaf), parent);
                spans
                    .map(|it: &Received| format!("{} {}", it.span.name, it.resource["service.name"]))
                    .collect::<Vec<_>>()
            };
            let wanted = ["hop origin", "hop relay", "hop cache", "hop client", "request client"];
            (all.iter().any(|leaf| lineage(leaf) == wanted) && all.iter().any(|it| it.span.name == "run"))
                .then_some(())
        });
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[test]
fn real_processes_give_the_spans_of_virtual_time_and_the_slow_link_is_named() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let slow = "faults=[{ kind = \"degrade\", link = [\"relay\", \"origin\"], extra_delay = \"50ms\", at = \"0s\" }]";
    // One request at a time, so that no two can change places; and no link is taken for dead.
    desk.write("names.txt", "a\nb\na\na\nc\nb\na\nd\nc\nb\n");
    let scenario = format!(
        "{FOUR} --set '{slow}' --set control.misses=1000 --set duration= --set clients.rate= --set clients.trace=names.txt"
    );
    let summary = desk.ask(&format!("run {scenario} --out real"));
    desk.ok(&format!("run {scenario} --on sim --out sim"));
    let [real, sim] = ["real", "sim"].map(|folder| desk.ask(&format!("traces {folder} --slowest 99")));
    let shapes = |analysis: &Value| -> BTreeSet<String> {
        let shape = |trace: &Value| {
            let spans = trace["spans"]
                .as_array()
                .unwrap()
                .iter()
                .map(|span| format!("{} {}", span["depth"], span["span"]));
            format!("{} {:?}", &trace["trace"].as_str().unwrap()[16..], spans.collect::<BTreeSet<_>>())
        };
        analysis["slowest"].as_array().unwrap().iter().map(shape).collect()
    };
    assert_eq!((shapes(&sim).len(), &summary["tracing"]["spans_lost"]), (10, &json!(0)));
    if summary["requests"]["retried"] == 0 {
        assert_eq!(shapes(&real), shapes(&sim));
    }
    for analysis in [Some(&sim), Some(&real).filter(|_| summary["faithful"] == true)].into_iter().flatten() {
        assert_eq!(analysis["main_cause"]["place"], json!({ "link": ["origin", "relay"] }));
        assert!((number(analysis, "explained") - 1.0).abs() < 0.05, "{analysis:#}");
    }
    assert!(
        desk.ok("traces sim")
            .contains("The main cause of the tail is link origin – relay, mostly propagation: 106.0 ms")
    );
    let log = desk.read("real/logs/node-0-cache.log") + &desk.read("real/logs/controller-0.log");
    assert!(
        log.lines().count() > 5 && log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()),
        "{log}"
    );
}

#[test]
fn traces_are_filtered_by_name_node_time_and_id() {
    let desk = Desk::new();
    let summary =
        desk.ask("run failover --on sim --set tracing.sample=1 --set tracing.max_spans=99999 --out out");
    let matching = |flags: &str| number(&desk.ask(&format!("traces out {flags}")), "matching");
    assert_eq!(matching("--until 5s") + matching("--from 5s"), number(&summary, "requests.issued"));
    assert_eq!(matching("--node south --until 3900ms"), 0.0);
    assert!(matching("--node south") > 100.0);
    let slowest = desk.ask("traces out")["slowest"][0].clone();
    let named =
        desk.ask(&format!("traces out --name '*{}' --slowest 999", slowest["name"].as_str().unwrap()));
    assert!(named["slowest"].as_array().unwrap().iter().all(|trace| trace["name"] == slowest["name"]));
    assert_eq!(
        desk.ask(&format!("traces out/traces.json --trace {}", slowest["trace"].as_str().unwrap()))["slowest"],
        json!([slowest])
    );
    assert!(desk.ok("traces out --kind run").contains("kill north"));

    desk.write("cut.json", &desk.read("out/traces.json")[..5000]);
    desk.ok("run chain.toml --on sim --set tracing.sample=0 --out none");
    for (line, message) in [
        ("traces out --node nroth", "did you mean `north`"),
        ("traces cut.json", "line 1"),
        ("traces out/summary.json", "summary.json"),
        ("traces none", "tracing.sample"),
    ] {
        let ended = desk.call(line);
        assert!(ended.code == Some(2) && ended.err.contains(message), "{line}: {}", ended.err);
    }
}

#[test]
fn the_standard_variables_are_honoured_in_both_modes() {
    let ((sink, url), mut desk) = (Sink::start(), Desk::new());
    desk.set_variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", url);
    desk.set_variable("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc");
    desk.set_variable("OTEL_EXPORTER_OTLP_HEADERS", "tenant=lab");
    desk.set_variable("OTEL_RESOURCE_ATTRIBUTES", "experiment=seven");
    desk.set_variable("OTEL_TRACES_SAMPLER", "parentbased_traceidratio");
    desk.set_variable("OTEL_TRACES_SAMPLER_ARG", "0.5");
    for mode in ["local", "sim"] {
        let summary =
            desk.ask(&format!("run {} --on {mode} --out {mode}", FOUR.replace("--set tracing.sample=1", "")));
        assert!(
            summary["tracing"]["sample"] == 0.5
                && desk.read(&format!("{mode}/scenario.toml")).contains("sample = 0.5")
        );
        let spans = sink.await_chain();
        assert!(
            spans.iter().all(|it| it.resource["tenant"] == "lab" && it.resource["experiment"] == "seven")
        );
        assert!(
            spans.len() as f64
                >= number(&summary, "tracing.spans_recorded") - number(&summary, "tracing.spans_unexported")
        );
    }
    assert_eq!(desk.ask("run chain.toml --on sim --set tracing.sample=0.1")["tracing"]["sample"], 0.1);
    desk.set_variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", "pigeon");
    assert_eq!(desk.call("run chain.toml").code, Some(2));
    desk.set_variable("OTEL_SDK_DISABLED", "true");
    sink.0.lock().unwrap().clear();
    desk.ok("run chain.toml --on sim");
    assert!(sink.0.lock().unwrap().is_empty());
}

#[test]
fn a_collector_that_is_gone_or_never_answers_costs_only_counted_spans() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    for (address, mode) in [
        (silent.local_addr().unwrap().to_string(), "local"),
        (spare_address(), "local"),
        (spare_address(), "sim"),
    ] {
        let mut desk = Desk::new();
        desk.set_variable("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{address}"));
        desk.set_variable("OTEL_BSP_MAX_QUEUE_SIZE", 16);
        let ended = desk.call(&format!("run {FOUR} --on {mode} --out out"));
        assert!(ended.code == Some(0) && ended.err.contains("did not reach the collector"), "{}", ended.err);
        let summary = desk.json("out/summary.json");
        assert_flawless(&summary);
        assert!(number(&summary, "tracing.spans_unexported") >= number(&summary, "tracing.spans_recorded"));
        assert_eq!(desk.ask("traces out")["completed"], summary["requests"]["completed"]);
    }
}

#[test]
#[ignore = "needs rotel-agent"]
fn another_projects_collector_takes_each_protocol_and_the_file() {
    let ((sink, onward), mut desk, grpc, http_address) =
        (Sink::start(), Desk::new(), spare_address(), spare_address());
    let _collector = desk.start(
        "rotel-agent",
        &format!("start --otlp-grpc-endpoint {grpc} --otlp-http-endpoint {http_address} --otlp-exporter-endpoint {onward} --otlp-exporter-protocol grpc"),
    );
    desk.set_variable("OTEL_EXPORTER_OTLP_COMPRESSION", "gzip");
    wait_for("the collector", || http("GET", &format!("http://{http_address}/"), "", ""));
    for (protocol, address) in
        [("http/protobuf", &http_address), ("http/json", &http_address), ("grpc", &grpc)]
    {
        desk.set_variable("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{address}"));
        desk.set_variable("OTEL_EXPORTER_OTLP_PROTOCOL", protocol);
        let summary = desk.ask(&format!("run {FOUR} --out {}", protocol.replace('/', "-")));
        let sent = number(&summary, "tracing.spans_recorded") - number(&summary, "tracing.spans_unexported");
        wait_for("every span", || (sink.0.lock().unwrap().len() as f64 > sent).then_some(()));
        sink.await_chain();
    }
    let posted = http(
        "POST",
        &format!("http://{http_address}/v1/traces"),
        "Content-Type: application/json\r\n",
        &desk.read("grpc/traces.json"),
    );
    assert_eq!(posted.unwrap().0, 200);
    sink.await_chain();
}
