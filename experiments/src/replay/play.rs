//! One pass over a trace, through any number of caches.

use std::sync::Arc;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::Object;
use cachenet_engine::name::Name;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Capacity, Duration, Size, Time};
use cachenet_scenario::Result;
use cachenet_scenario::trace::{Report, Requests, Sizes, Trace};

/// Requests are read so many at a time, so that the waits for their memory overlap.
const BATCH: usize = 16;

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
}

impl Cache {
    pub(super) fn new(store: Store) -> Self {
        Self { store, hits: 0, hit_bytes: 0 }
    }
}

impl Player<'_> {
    pub(super) fn play(&self, mut trace: Requests, caches: &mut [Cache]) -> Result<(Totals, Report)> {
        let (mut totals, mut batch) = (Totals::default(), Vec::with_capacity(BATCH));
        loop {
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
            caches.iter_mut().for_each(|cache| self.serve(&batch, cache));
            if batch.len() < BATCH {
                return Ok((totals, trace.finish()?));
            }
        }
    }

    #[inline]
    fn serve(&self, batch: &[Request], Cache { store, hits, hit_bytes }: &mut Cache) {
        batch.iter().for_each(|request| store.expect_soon(&request.name));
        for Request { name, size, moment } in batch {
            if store.lookup(name, *moment).is_some() {
                *hits += 1;
                *hit_bytes += bytes(*size);
                continue;
            }
            // In a cache that counts objects, all are alike to a policy.
            let own = matches!(store.capacity(), Capacity::Bytes(_)).then(|| self.sizes.of(name).or(*size));
            store.insert(name, Object::generated(own.flatten().unwrap_or(self.default_size)), *moment);
        }
    }
}

fn bytes(size: Option<Size>) -> u128 {
    size.map_or(0, |size| size.0.into())
}
