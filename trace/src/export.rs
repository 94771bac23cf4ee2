//! Sends spans to the collector that the standard `OTEL_*` variables name. It has a thread and a
//! bounded queue of its own, so a collector that is slow or dead holds nothing up.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cachenet_engine::trace::Record;
use opentelemetry_http::hyper::HyperClient;
use opentelemetry_otlp::{SpanExporter, WithHttpConfig, WithTonicConfig};
use opentelemetry_sdk::trace::SpanExporter as _;
use tokio::runtime::Runtime;
use tonic::transport::ClientTlsConfig;

use crate::bridge::Bridge;

const QUEUE: usize = 8192;
const BATCH: usize = 512;
const TIMEOUT_MS: u64 = 10_000;
/// At the end of a run, how long a collector may take no spans before the rest are given up.
const PATIENCE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(10);

#[derive(Debug, thiserror::Error)]
#[error("cannot export traces as the OTEL_* variables say: {0}")]
pub struct Error(String);

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error(cause.to_string())
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// A variable for traces alone goes before the one for all signals.
fn otlp(name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

fn number<T: std::str::FromStr>(value: Option<String>) -> Option<T> {
    value?.parse().ok()
}

struct Ledger {
    pushed: u64,
    exported: u64,
    dropped: u64,
    /// Since when spans have been waiting with none being taken.
    stalled: Instant,
    /// Why the last export failed, if it did.
    failure: Option<String>,
}

#[derive(Clone)]
pub struct Exporter {
    queue: SyncSender<Record>,
    ledger: Arc<Mutex<Ledger>>,
}

fn lock(ledger: &Mutex<Ledger>) -> MutexGuard<'_, Ledger> {
    ledger.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exporter {
    pub fn is_wanted() -> bool {
        let disabled = variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let chosen =
            variable("OTEL_TRACES_EXPORTER").map(|list| list.split(',').any(|name| name.trim() == "otlp"));
        !disabled && chosen.unwrap_or(otlp("ENDPOINT").is_some())
    }

    /// Finds mistakes in the variables before a run starts. It calls nobody.
    pub fn check() -> Result<(), Error> {
        if Self::is_wanted() { connect().map(drop) } else { Ok(()) }
    }

    /// `None` if no collector is named. The queue has room for at least `room` spans.
    pub fn start(epoch: u64, room: usize) -> Option<Self> {
        let capacity =
            number(variable("OTEL_BSP_MAX_QUEUE_SIZE")).unwrap_or(QUEUE).clamp(1, 1 << 20).max(room);
        let (queue, inbox) = Self::is_wanted().then(|| sync_channel(capacity))?;
        let ledger = Ledger { pushed: 0, exported: 0, dropped: 0, stalled: Instant::now(), failure: None };
        let exporter = Self { queue, ledger: Arc::new(Mutex::new(ledger)) };
        let ledger = exporter.ledger.clone();
        std::thread::spawn(move || work(&Bridge::new(epoch), &inbox, &ledger));
        Some(exporter)
    }

    /// Never waits.
    pub fn push(&self, records: impl IntoIterator<Item = Record>) {
        let mut ledger = lock(&self.ledger);
        if ledger.pushed == ledger.exported + ledger.dropped {
            ledger.stalled = Instant::now();
        }
        for record in records {
            ledger.pushed += 1;
            ledger.dropped += u64::from(self.queue.try_send(record).is_err());
        }
    }

    pub fn dropped(&self) -> u64 {
        lock(&self.ledger).dropped
    }

    /// Whether all has been sent, or there is no use in waiting for that.
    pub fn is_settled(&self) -> bool {
        let ledger = lock(&self.ledger);
        ledger.pushed == ledger.exported + ledger.dropped
            || ledger.failure.is_some()
            || ledger.stalled.elapsed() > PATIENCE
    }

    /// Waits until it is settled. Gives the number of spans that the collector has not taken, and why.
    pub fn finish(&self) -> (u64, Option<String>) {
        while !self.is_settled() {
            std::thread::sleep(POLL);
        }
        let ledger = lock(&self.ledger);
        (ledger.pushed - ledger.exported, ledger.failure.clone())
    }
}

fn connect() -> Result<(Runtime, SpanExporter), Error> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(invalid)?;
    let _context = runtime.enter();
    let (endpoint, builder) = (otlp("ENDPOINT").unwrap_or_default(), SpanExporter::builder());
    let secure = endpoint.starts_with("https://");
    let protocol = otlp("PROTOCOL").unwrap_or_else(|| "http/protobuf".to_owned()).to_lowercase();
    if !(secure || endpoint.is_empty() || endpoint.starts_with("http://")) {
        return Err(invalid(format_args!("the endpoint `{endpoint}` must start with http:// or https://")));
    }
    let exporter = match (protocol.as_str(), secure) {
        ("grpc", true) => {
            builder.with_tonic().with_tls_config(ClientTlsConfig::new().with_native_roots()).build()
        }
        ("grpc", false) => builder.with_tonic().build(),
        ("http/protobuf", true) => {
            #[allow(
                deprecated,
                reason = "gRPC's TLS uses ring too, and a second provider would double the build"
            )]
            let provider = rustls::crypto::ring::default_provider();
            let roots = hyper_rustls::HttpsConnectorBuilder::new()
                .with_provider_and_native_roots(provider)
                .map_err(invalid)?;
            let timeout = Duration::from_millis(number(otlp("TIMEOUT")).unwrap_or(TIMEOUT_MS));
            let client = HyperClient::new(roots.https_only().enable_http1().build(), timeout, None);
            builder.with_http().with_http_client(client).build()
        }
        ("http/protobuf", false) => builder.with_http().build(),
        _ => return Err(invalid(format_args!("the protocol `{protocol}` is not `grpc` or `http/protobuf`"))),
    };
    Ok((runtime, exporter.map_err(invalid)?))
}

fn work(bridge: &Bridge, inbox: &Receiver<Record>, ledger: &Mutex<Ledger>) {
    let most = number(variable("OTEL_BSP_MAX_EXPORT_BATCH_SIZE")).unwrap_or(BATCH).max(1);
    let mut connection = connect();
    while let Ok(first) = inbox.recv() {
        // Whoever is pushing holds the ledger, so this waits for the rest of their spans.
        drop(lock(ledger));
        let batch: Vec<Record> = [first].into_iter().chain(inbox.try_iter()).take(most).collect();
        for (resource, spans) in bridge.convert(&batch) {
            let count = spans.len() as u64;
            let sent =
                connection.as_mut().map_err(|error| error.to_string()).and_then(|(runtime, exporter)| {
                    exporter.set_resource(&resource);
                    runtime.block_on(exporter.export(spans)).map_err(|cause| cause.to_string())
                });
            let mut ledger = lock(ledger);
            match &sent {
                Ok(()) => (ledger.exported, ledger.stalled) = (ledger.exported + count, Instant::now()),
                Err(_) => ledger.dropped += count,
            }
            if let (Err(cause), None) = (&sent, &ledger.failure) {
                tracing::warn!("the collector takes no spans: {cause}");
            }
            ledger.failure = sent.err();
        }
    }
}
