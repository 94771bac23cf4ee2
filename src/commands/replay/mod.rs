//! `cachenet replay`.

mod choices;
mod output;
mod play;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::rng::Rng;
use cachenet_engine::units::Size;
use cachenet_report::files;
use cachenet_scenario::capacity::Universe;
use cachenet_scenario::trace::{Footprint, Options, Report, Scan, Sizes, Trace, TraceFile};
use cachenet_scenario::units;
use clap::Args;

use self::output::{Outcome, Row};
use self::play::{Cache, Player, Totals};
use crate::terminal;

const DEFAULT_SIZE: Size = Size(1000);

#[derive(Args)]
pub(crate) struct Flags {
    /// A trace or an access log, packed or not
    trace: PathBuf,
    /// The eviction policies, as in lru,arc
    #[arg(long, value_name = "NAME,…", default_value = "lru", value_delimiter = ',')]
    policy: Vec<String>,
    /// Objects, bytes, or a percentage of the trace's objects or of their bytes, as in 100,416MB,1%,1%B
    #[arg(long, value_name = "N,…", required = true)]
    capacity: Vec<String>,
    /// Set a parameter of each policy that has it, as in hot_fraction=0.3
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// How to read the file, as in name=url, keep.status=200 or encoding=euc-kr
    #[arg(long, value_name = "KEY=VALUE")]
    read: Vec<String>,
    /// Take the time from the trace, for policies with lifetimes
    #[arg(long, conflicts_with = "rate")]
    timestamps: bool,
    /// The size of each object that the trace gives none, for a capacity in bytes [default: 1KB]
    #[arg(long, value_parser = size)]
    size: Option<Size>,
    /// Requests per second, for policies with lifetimes
    #[arg(long, default_value = "100", value_parser = rate)]
    rate: f64,
    /// For policies that draw at random
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Write the results, and plots of hit ratio against capacity, into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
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

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    let (policies, capacities) =
        (choices::policies(&flags.policy, &flags.set, schemes)?, choices::capacities(&flags.capacity)?);
    let in_bytes = capacities.iter().any(|capacity| capacity.stated.is_in_bytes());
    let foresight = policies.iter().any(|policy| policy.is_bound);
    let default_size = flags.size.unwrap_or(DEFAULT_SIZE);
    let catalog = Arc::new(Catalog::unlisted(default_size));
    let mut options = Options::from_flags(&flags.read)?;
    (options.timed, options.sizes_are_optional) = (flags.timestamps, !in_bytes);
    flags.out.as_deref().map(files::claim_folder).transpose()?;

    let has_percentages = capacities.iter().any(|capacity| capacity.stated.is_percentage());
    let universe = if has_percentages { universe(flags, &options, &catalog)? } else { Universe::default() };
    let file = if foresight { TraceFile::regular } else { TraceFile::new }(&flags.trace, options)?;
    // A pipe can be read only once, so there each object has the size that it had when it was stored.
    let mut sizes = Sizes::default();
    let scan = Scan { catalog: &catalog, nodes: 1, foresight, sizes: &mut sizes };
    let needs_scan = foresight || (in_bytes && flags.trace.is_file());
    let scanned = needs_scan.then(|| Trace::scan(file.clone(), scan, |_| Ok(()))).transpose()?;

    let pairs =
        || policies.iter().flat_map(|policy| capacities.iter().map(move |capacity| (policy, capacity)));
    let mut caches = Vec::new();
    for (policy, capacity) in pairs() {
        let rng = Rng::new(flags.seed, &["policy"]);
        caches.push(Cache::new(schemes.build_store(
            capacity.stated.within(universe),
            &policy.scheme,
            catalog.clone(),
            rng,
        )?));
    }
    let player = Player {
        names: policies.iter().any(|policy| policy.reads_names).then_some(&catalog),
        rate: (!flags.timestamps).then_some(flags.rate),
        future: scanned.as_ref().filter(|_| foresight),
        sizes: &sizes,
        default_size,
    };
    let (totals, mut report) = player.play(file.requests()?, &mut caches)?;

    let scanned = scanned.filter(|_| in_bytes);
    let defaulted = scanned.as_ref().map_or(totals.without_size, |trace| trace.without_size);
    report.notices = scanned.map_or(report.notices, |trace| trace.notices);
    report.notices.extend(capacities.iter().filter_map(|capacity| capacity.stated.explain(universe)));
    remark_on_sizes(flags, totals, if in_bytes { defaulted } else { 0 }, &mut report);
    terminal::remarks(&report.notices, &report.warnings);

    let row = |((policy, capacity), cache)| Row::new(policy, capacity, cache, totals, report.sizes_are_sound);
    let has_sizes = totals.bytes > 0 && report.sizes_are_sound;
    let outcome = Outcome { rows: pairs().zip(&caches).map(row).collect(), has_sizes, report };
    outcome.print(flags.json);
    Ok(flags.out.iter().try_for_each(|folder| outcome.save(folder))?)
}

fn universe(flags: &Flags, options: &Options, catalog: &Catalog) -> Result<Universe> {
    let mut footprint = Footprint::default();
    footprint.add(&flags.trace, options, catalog, true)?;
    Ok(footprint.universe())
}

/// `defaulted` is the number of requests whose objects fill a capacity in bytes by the default size.
fn remark_on_sizes(flags: &Flags, totals: Totals, defaulted: u64, report: &mut Report) {
    let (file, Totals { requests, without_size, .. }) = (flags.trace.display(), totals);
    if report.sizes_are_sound && (1..requests).contains(&without_size) {
        report.notices.push(format!(
            "{file}: {without_size} of {requests} requests give no size, and weigh nothing in the byte hit ratio"
        ));
    }
    let took = format!("{file}: {defaulted} of {requests} requests are for objects with no size, and take");
    match flags.size {
        _ if defaulted == 0 => {}
        Some(size) => report.notices.push(format!("{took} that of --size, {} bytes", size.0)),
        None => report.warnings.push(format!(
            "{took} the default size of 1KB, which decides how many fit a capacity in bytes; --size gives another"
        )),
    }
}
