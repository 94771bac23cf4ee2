//! Sends spans to the collector that the standard `OTEL_*` variables name. It has a thread and a
//! bounded queue of its own, so a collector that is slow or dead holds nothing up.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cachenet_engine::rng::Rng;
use cachenet_engine::trace::Span;
use opentelemetry_proto::tonic::collector::trace::v1::ExportTraceServiceRequest;
use tokio::runtime::Runtime;

use crate::bridge::convert;
use crate::collector::{Answer, Collector};
use crate::settings::{Error, Settings};

/// At the end of a run, how long a collector may take no spans before the rest are given up.
const PATIENCE: Duration = Duration::from_secs(3);
/// The same, for one that says when to come back. A controller waits longer than this for results.
const LONGEST_PATIENCE: Duration = Duration::from_secs(20);
const FIRST_WAIT: Duration = Duration::from_millis(100);
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_WAIT_ASKED: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(10);

struct Ledger {
    pushed: u64,
    exported: u64,
    dropped: u64,
    /// Since when spans have been waiting with none being taken.
    stalled: Instant,
    /// Until when the collector has asked for a pause.
    pause: Instant,
    /// Why spans were last lost or held up.
    failure: Option<String>,
}

impl Ledger {
    fn fail(&mut self, cause: String) {
        if self.failure.is_none() {
            tracing::warn!("the collector did not take spans: {cause}");
        }
        self.failure = Some(cause);
    }
}

#[derive(Clone)]
pub struct Exporter {
    queue: SyncSender<Span>,
    ledger: Arc<Mutex<Ledger>>,
}

fn lock(ledger: &Mutex<Ledger>) -> MutexGuard<'_, Ledger> {
    ledger.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exporter {
    /// Finds mistakes in the variables before a run starts, and gives warnings. It calls nobody.
    pub fn check() -> Result<Vec<String>, Error> {
        let Some(settings) = Settings::read().transpose()? else { return Ok(Vec::new()) };
        connect(&settings)?;
        Ok(settings.warnings)
    }

    /// `None` if no collector is named. The queue has room for at least `room` spans.
    pub fn start(epoch: u64, room: usize) -> Option<Self> {
        let settings = Settings::read()?;
        let (queue, inbox) = sync_channel(settings.as_ref().map_or(1, |it| it.queue).max(room));
        let now = Instant::now();
        let ledger = Ledger { pushed: 0, exported: 0, dropped: 0, stalled: now, pause: now, failure: None };
        let exporter = Self { queue, ledger: Arc::new(Mutex::new(ledger)) };
        let ledger = exporter.ledger.clone();
        std::thread::spawn(move || {
            if let Err(error) = settings.and_then(|it| work(&it, epoch, &inbox, &ledger)) {
                lock(&ledger).fail(error.to_string());
                inbox.iter().for_each(|_| lock(&ledger).dropped += 1);
            }
        });
        Some(exporter)
    }

    /// Never waits.
    pub fn push(&self, records: impl IntoIterator<Item = Span>) {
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
        let pause = Some(ledger.pause).filter(|&pause| pause + PATIENCE < ledger.stalled + LONGEST_PATIENCE);
        ledger.pushed == ledger.exported + ledger.dropped
            || ledger.stalled.max(pause.unwrap_or(ledger.stalled)).elapsed() > PATIENCE
    }

    /// Waits until it is settled. Gives the number of spans that the collector has not taken, and why.
    pub fn finish(&self) -> (u64, Option<String>) {
        while !self.is_settled() {
            std::thread::sleep(POLL);
        }
        let ledger = lock(&self.ledger);
        let left = ledger.pushed - ledger.exported;
        (left, ledger.failure.clone().filter(|_| left > 0))
    }
}

fn connect(settings: &Settings) -> Result<(Runtime, Collector<'_>), Error> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.map_err(|cause| Error(cause.to_string()))?;
    let collector = runtime.block_on(async { Collector::new(settings) })?;
    Ok((runtime, collector))
}

fn work(
    settings: &Settings,
    epoch: u64,
    inbox: &Receiver<Span>,
    ledger: &Arc<Mutex<Ledger>>,
) -> Result<(), Error> {
    let ((runtime, collector), mut jitter) = (connect(settings)?, Rng::new(std::process::id().into(), &[]));
    // Once the exporter has been dropped, nobody waits for what is left.
    let is_wanted = || Arc::strong_count(ledger) > 1;
    while let Some(first) = inbox.recv().ok().filter(|_| is_wanted()) {
        // Whoever is pushing holds the ledger, so this waits for the rest of their spans.
        drop(lock(ledger));
        let batch: Vec<Span> = [first].into_iter().chain(inbox.try_iter()).take(settings.batch).collect();
        let (count, mut wait) = (batch.len() as u64, FIRST_WAIT);
        let spans = ExportTraceServiceRequest { resource_spans: convert(&batch, epoch).collect() };
        while is_wanted() {
            let answer = runtime.block_on(collector.send(&spans));
            let mut ledger = lock(ledger);
            let (lost, cause) = match answer {
                Answer::Taken { rejected, why } => (rejected.min(count), format!("it rejected some: {why}")),
                Answer::Refused(cause) => (count, cause),
                Answer::TryAgain(cause, asked) => {
                    let asked = asked.map(|asked| asked.clamp(FIRST_WAIT, LONGEST_WAIT_ASKED));
                    ledger.pause = asked.map_or(ledger.pause, |asked| Instant::now() + asked);
                    ledger.fail(cause);
                    drop(ledger);
                    std::thread::sleep(asked.unwrap_or(wait.mul_f64(0.5 + jitter.unit() / 2.0)));
                    wait = LONGEST_WAIT.min(wait * 2);
                    continue;
                }
            };
            (ledger.exported, ledger.dropped) = (ledger.exported + count - lost, ledger.dropped + lost);
            if lost < count {
                ledger.stalled = Instant::now();
            }
            if lost > 0 {
                ledger.fail(cause);
            }
            break;
        }
    }
    Ok(())
}
