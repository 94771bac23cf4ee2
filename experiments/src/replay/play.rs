//! One pass over a trace, through any number of caches.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::Object;
use cachenet_engine::failure::{self, Failure};
use cachenet_engine::name::Name;
use cachenet_engine::plugin::Plugins;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Capacity, Duration, Size, Time};
use cachenet_scenario::trace::{Report, Requests, Sizes, Trace};
use cachenet_testbed::console::Console;

/// Requests are read so many at a time, so that the waits for their memory overlap.
const BATCH: usize = 16;
/// Between two looks at the progress and at Ctrl-C.
const BATCHES_PER_STEP: usize = 1024;
const PROGRESS_EVERY: std::time::Duration = std::time::Duration::from_millis(200);

pub(super) struct Cache {
    pub(super) store: Store,
    pub(super) hits: u64,
    pub(super) hit_bytes: u128,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub(super) requests: u64,
    /// The sum of the sizes that the requests give.
    pub(super) bytes: u128,
    /// The requests that give none.
    pub(super) without_size: u64,
}

struct Request {
    name: Name,
    size: Option<Size>,
    moment: Moment,
}

pub(super) struct Player<'a> {
    /// For policies that read more of a name than its hash.
    pub(super) names: Option<&'a Arc<Catalog>>,
    /// Requests per second. `None` for the trace's own times.
    pub(super) rate: Option<f64>,
    pub(super) future: Option<&'a Trace>,
    pub(super) sizes: &'a Sizes,
    pub(super) default_size: Size,
    pub(super) plugins: &'a Plugins,
    pub(super) console: &'a dyn Console,
}

impl Cache {
    pub(super) fn new(store: Store) -> Self {
        Self { store, hits: 0, hit_bytes: 0 }
    }
}

impl Player<'_> {
    pub(super) fn play(&self, mut trace: Requests, caches: &mut [Cache]) -> Result<(Totals, Report)> {
        let (mut totals, mut next_progress) = (Totals::default(), Instant::now() + PROGRESS_EVERY);
        while self.plugins.enter(|| self.step(&mut trace, caches, &mut totals))? {
            ensure!(self.console.interrupts() == 0, "interrupted after {} requests", totals.requests);
            if Instant::now() >= next_progress {
                self.console.progress(f64::NAN, format!("{} requests", totals.requests));
                next_progress = Instant::now() + PROGRESS_EVERY;
            }
        }
        Ok((totals, trace.finish()?))
    }

    /// False at the end of the trace.
    fn step(&self, trace: &mut Requests, caches: &mut [Cache], totals: &mut Totals) -> Result<bool> {
        let mut batch = Vec::with_capacity(BATCH);
        for _ in 0..BATCHES_PER_STEP {
            batch.clear();
            while batch.len() < BATCH
                && let Some((entry, since_first)) = trace.next_request()?
            {
                let name = self.names.map_or_else(|| Name::hashed(&entry.name), |it| it.name(&entry.name));
                let since_first = self
                    .rate
                    .map_or(since_first, |rate| Duration::from_secs_f64(totals.requests as f64 / rate));
                let next_use = self.future.map_or(u64::MAX, |trace| trace.next_use(totals.requests));
                caches.iter().for_each(|cache| cache.store.expect(&name));
                totals.requests += 1;
                totals.bytes += bytes(entry.size);
                totals.without_size += u64::from(entry.size.is_none());
                batch.push(Request {
                    name,
                    size: entry.size,
                    moment: Moment { now: Time::ZERO + since_first, next_use },
                });
            }
            for cache in caches.iter_mut() {
                let mut now = Time::ZERO;
                failure::catch(|| self.serve(&batch, cache, &mut now))
                    .map_err(|failure| Failure { time: Some(now), ..failure })?;
            }
            if batch.len() < BATCH {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    fn serve(&self, batch: &[Request], Cache { store, hits, hit_bytes }: &mut Cache, now: &mut Time) {
        batch.iter().for_each(|request| store.expect_soon(&request.name));
        for Request { name, size, moment } in batch {
            *now = moment.now;
            if store.lookup(name, *moment).is_some() {
                *hits += 1;
                *hit_bytes += bytes(*size);
                continue;
            }
            let largest = matches!(store.capacity(), Capacity::Bytes(_)).then(|| self.sizes.of(name));
            store.insert(
                name,
                Object::generated(largest.flatten().or(*size).unwrap_or(self.default_size)),
                *moment,
            );
        }
    }
}

fn bytes(size: Option<Size>) -> u128 {
    size.map_or(0, |size| size.0.into())
}
