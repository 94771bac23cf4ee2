//! Plays a trace through caches, with no network.

mod choices;
mod output;
mod play;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_engine::catalog::Catalog;
use cachenet_engine::failure;
use cachenet_engine::rng::Rng;
use cachenet_engine::units::Size;
use cachenet_scenario::capacity::Universe;
use cachenet_scenario::trace::{Footprint, Options, Report, Scan, Sizes, Trace, TraceFile};
use cachenet_testbed::console::Console;

pub use self::output::{Outcome, Row};
use self::play::{Cache, Player, Totals};

const DEFAULT_SIZE: Size = Size(1000);

pub struct Replay {
    pub trace: PathBuf,
    pub policies: Vec<String>,
    /// Each may list several, with commas between them.
    pub capacities: Vec<String>,
    /// The policies' parameters, as KEY=VALUE.
    pub set: Vec<String>,
    /// How to read the file, as KEY=VALUE.
    pub read: Vec<String>,
    /// Requests per second. `None` for the trace's own times.
    pub rate: Option<f64>,
    /// Of each object that the trace gives none.
    pub size: Option<Size>,
    pub seed: u64,
}

/// `before_reading` is called once the options are known to be sound.
pub fn run(
    replay: &Replay,
    schemes: Registry,
    console: &dyn Console,
    before_reading: &dyn Fn() -> Result<()>,
) -> Result<Outcome> {
    let (policies, capacities) = (
        choices::policies(&replay.policies, &replay.set, schemes)?,
        choices::capacities(&replay.capacities, console)?,
    );
    let in_bytes = capacities.iter().any(|capacity| capacity.stated.is_in_bytes());
    let foresight = policies.iter().any(|policy| policy.is_bound);
    let default_size = replay.size.unwrap_or(DEFAULT_SIZE);
    let catalog = Arc::new(Catalog::unlisted(default_size));
    let mut options = Options::from_flags(&replay.read)?;
    (options.timed, options.sizes_are_optional) = (replay.rate.is_none(), !in_bytes);
    before_reading()?;

    let has_percentages = capacities.iter().any(|capacity| capacity.stated.is_percentage());
    let universe = if has_percentages { universe(replay, &options, &catalog)? } else { Universe::default() };
    let file = if foresight { TraceFile::regular } else { TraceFile::new }(&replay.trace, options)?;
    // A pipe can be read only once, so there each object has the size that it had when it was stored.
    let mut sizes = Sizes::default();
    let scan = Scan { catalog: &catalog, nodes: 1, foresight, sizes: &mut sizes };
    let needs_scan = foresight || (in_bytes && replay.trace.is_file());
    let scanned = needs_scan.then(|| Trace::scan(file.clone(), scan, |_| Ok(()))).transpose()?;

    let pairs =
        || policies.iter().flat_map(|policy| capacities.iter().map(move |capacity| (policy, capacity)));
    let mut caches = Vec::new();
    for (policy, capacity) in pairs() {
        let rng = Rng::new(replay.seed, &["policy"]);
        let build =
            || schemes.build_store(capacity.stated.within(universe), &policy.scheme, catalog.clone(), rng);
        caches.push(Cache::new(failure::catch(build)??));
    }
    let plugins = schemes.plugins(|name| policies.iter().any(|policy| policy.scheme.name == name));
    let player = Player {
        names: policies.iter().any(|policy| policy.reads_names).then_some(&catalog),
        rate: replay.rate,
        future: scanned.as_ref().filter(|_| foresight),
        sizes: &sizes,
        default_size,
        plugins: &plugins,
        console,
    };
    let played = player.play(file.requests()?, &mut caches);
    console.end_progress();
    let (totals, mut report) = played?;

    let scanned = scanned.filter(|_| in_bytes);
    let defaulted = scanned.as_ref().map_or(totals.without_size, |trace| trace.without_size);
    report.notices = scanned.map_or(report.notices, |trace| trace.notices);
    report.notices.extend(capacities.iter().filter_map(|capacity| capacity.stated.explain(universe)));
    remark_on_sizes(replay, totals, if in_bytes { defaulted } else { 0 }, &mut report);
    console.remarks(&report.notices, &report.warnings);

    let row = |((policy, capacity), cache)| Row::new(policy, capacity, cache, totals, report.sizes_are_sound);
    let has_sizes = totals.bytes > 0 && report.sizes_are_sound;
    Ok(Outcome { rows: pairs().zip(&caches).map(row).collect(), has_sizes, report, plugins })
}

fn universe(replay: &Replay, options: &Options, catalog: &Catalog) -> Result<Universe> {
    let mut footprint = Footprint::default();
    footprint.add(&replay.trace, options, catalog, true)?;
    Ok(footprint.universe())
}

/// `defaulted` is the number of requests whose objects fill a capacity in bytes by the default size.
fn remark_on_sizes(replay: &Replay, totals: Totals, defaulted: u64, report: &mut Report) {
    let (file, Totals { requests, without_size, .. }) = (replay.trace.display(), totals);
    if report.sizes_are_sound && (1..requests).contains(&without_size) {
        report.notices.push(format!(
            "{file}: {without_size} of {requests} requests give no size, and weigh nothing in the byte hit ratio"
        ));
    }
    let took = format!("{file}: {defaulted} of {requests} requests are for objects with no size, and take");
    match replay.size {
        _ if defaulted == 0 => {}
        Some(size) => report.notices.push(format!("{took} that of --size, {} bytes", size.0)),
        None => report.warnings.push(format!(
            "{took} the default size of 1KB, which decides how many fit a capacity in bytes; --size gives another"
        )),
    }
}
