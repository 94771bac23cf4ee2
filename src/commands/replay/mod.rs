//! `cachenet replay`.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::Object;
use cachenet_engine::name::Name;
use cachenet_engine::policy;
use cachenet_engine::rng::Rng;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Capacity, Size, Span, Time};
use cachenet_scenario::trace::{Options, Scan, Sizes, Trace, TraceFile};
use cachenet_scenario::{Override, policy_from_flags, units};
use clap::Args;
use serde_json::json;

use crate::terminal;

/// Requests are read so many at a time, so that the waits for their memory overlap.
const BATCH: usize = 16;

#[derive(Args)]
pub(crate) struct Flags {
    /// A trace or an access log, packed or not
    trace: PathBuf,
    /// The eviction policy
    #[arg(long, value_name = "NAME", default_value = "lru")]
    policy: String,
    /// Objects, or bytes as in 416MB
    #[arg(long, value_name = "N")]
    capacity: String,
    /// Set a parameter of the policy, as in hot_fraction=0.3
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How to read the file, as in name=url, size=false or encoding=euc-kr
    #[arg(long, value_name = "KEY=VALUE")]
    read: Vec<String>,
    /// Take the time from the trace, for policies with lifetimes
    #[arg(long, conflicts_with = "rate")]
    timestamps: bool,
    /// The size of each object that the trace gives none, for a capacity in bytes
    #[arg(long, default_value = "1KB", value_parser = size)]
    size: Size,
    /// Requests per second, for policies with lifetimes
    #[arg(long, default_value = "100", value_parser = rate)]
    rate: f64,
    /// For policies that draw at random
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn size(text: &str) -> Result<Size, String> {
    Some(units::size(text)?)
        .filter(|size| size.0 > 0)
        .ok_or_else(|| "an object has 1 byte or more".to_owned())
}

fn rate(text: &str) -> Result<f64, String> {
    Some(units::rate(text)?).filter(|rate| *rate > 0.0).ok_or_else(|| "the rate must be above 0".to_owned())
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let overrides: Vec<_> =
        flags.set.iter().map(|assignment| Override::parse("--set", assignment)).collect::<Result<_, _>>()?;
    let (scheme, capacity) = policy_from_flags(&flags.policy, &flags.capacity, &overrides)?;
    let catalog = Arc::new(Catalog::unlisted(flags.size));
    let (bound, reads_names) =
        policy::find(&scheme.name).map_or((false, true), |spec| (spec.oracle, spec.reads_names));
    let (mut options, mut sizes, in_bytes) =
        (Options::from_flags(&flags.read)?, Sizes::default(), matches!(capacity, Capacity::Bytes(_)));
    options.timed = flags.timestamps;
    options.sizes_are_optional = !in_bytes;
    let file = TraceFile::new(&flags.trace, options)?;
    // A pipe can be read only once, so there each object has the size that it had when it was stored.
    let scan = Scan { catalog: &catalog, nodes: 1, foresight: bound, sizes: &mut sizes };
    let needs_scan = bound || (in_bytes && flags.trace.is_file());
    let scanned = needs_scan.then(|| Trace::scan(file.clone(), scan, |_| Ok(()))).transpose()?;
    let mut store = Store::new(capacity, &scheme, catalog.clone(), Rng::new(flags.seed, &["policy"]))?;

    let (mut trace, mut requests, mut hits) = (file.requests()?, 0_u64, 0_u64);
    let mut batch = Vec::with_capacity(BATCH);
    loop {
        while batch.len() < BATCH
            && let Some((entry, since_first)) = trace.next_request()?
        {
            let name = if reads_names { catalog.name(&entry.name) } else { Name::hashed(&entry.name) };
            let now = Time::ZERO
                + if flags.timestamps {
                    since_first
                } else {
                    Span::from_secs_f64(requests as f64 / flags.rate)
                };
            let next_use = scanned.as_ref().map_or(u64::MAX, |trace| trace.next_use(requests));
            store.expect(&name);
            batch.push((name, entry.size, Moment { now, next_use }));
            requests += 1;
        }
        batch.iter().for_each(|(name, ..)| store.expect_soon(name));
        for (name, size, moment) in &batch {
            if store.lookup(name, *moment).is_some() {
                hits += 1;
            } else {
                store.insert(
                    name,
                    Object::generated(sizes.of(name).or(*size).unwrap_or(flags.size)),
                    *moment,
                );
            }
        }
        if batch.len() < BATCH {
            break;
        }
        batch.clear();
    }
    let cachenet_scenario::trace::Report { account, notices, warnings, .. } = trace.finish()?;
    warnings.iter().for_each(|warning| terminal::warn(warning));
    scanned.map_or(notices, |trace| trace.notices).iter().for_each(|notice| terminal::notice(notice));

    let hit_ratio = hits as f64 / requests as f64;
    if flags.json {
        terminal::print(format_args!(
            "{:#}",
            json!({ "requests": requests, "hits": hits, "hit_ratio": hit_ratio, "bound": bound, "trace": account })
        ));
    } else {
        let shown = format!(
            "{:.2}%{}",
            hit_ratio * 100.0,
            if bound { " (a bound: this policy reads the future)" } else { "" }
        );
        let rows = [("requests", requests.to_string()), ("hits", hits.to_string()), ("hit ratio", shown)];
        terminal::columns(rows.map(|(label, value)| vec![label.to_owned(), value]));
    }
    Ok(())
}
