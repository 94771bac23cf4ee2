//! Reads a scenario document, one table after another. `docs/scenarios.md` lists the keys.

mod caching;
mod catalog;
mod clients;
mod demand;
mod faults;
mod gateways;
mod mobility;
mod origins;
mod percentages;
mod rankings;
mod routing;
mod schemes;
mod select;
mod shot_noise;
mod stored;
mod topology;
mod transport;

use std::collections::BTreeMap;
use std::sync::Arc;

use cachenet_engine::Registry;
use cachenet_engine::mobility::Motion;
use cachenet_engine::setup::Period;
use cachenet_engine::telemetry::Series;
use cachenet_engine::units::{Capacity, Duration, Time};
use encoding_rs::Encoding;

pub use self::caching::KEYS as CACHING_KEYS;
pub(crate) use self::faults::KINDS as FAULT_KINDS;
pub use self::faults::live_fault;
pub use self::schemes::policy_from_flags;
use self::select::Selector;
use self::stored::Stored;
pub(crate) use self::topology::SHAPES;
use crate::document::{Source, Table};
use crate::topology::Position;
use crate::{Override, Result, Scenario, Tracing};

/// The version of the scenario format that this build writes, and the newest that it reads.
pub const FORMAT: u64 = 1;

const KEYS: &[&str] = &[
    "format",
    "seed",
    "warmup",
    "duration",
    "topology",
    "mobility",
    "routing",
    "caching",
    "nodes",
    "catalog",
    "rankings",
    "origins",
    "clients",
    "gateways",
    "faults",
    "control",
    "transport",
    "report",
    "tracing",
];

/// What reading yields beside the scenario's own values.
#[derive(Default)]
struct Extras {
    notices: Vec<String>,
    warnings: Vec<String>,
    attachments: Vec<(String, String)>,
    positions: BTreeMap<String, Position>,
}

impl Extras {
    /// Reads the file that `table.file` names, and has the resolved scenario use a copy of it.
    fn attach(
        &mut self,
        table: &Table,
        encoding: Option<&'static Encoding>,
        name_copy: impl Fn(&str, &str) -> String,
    ) -> Result<(String, String)> {
        let item = table.need("file")?;
        let path = item.path()?;
        item.require(path.is_file(), &format!("a file, and there is none at {}", path.display()))?;
        let text = crate::text::read_as(&path, encoding)?;
        let copy = name_copy(&path.display().to_string(), &text);
        table.rewrite("file", copy.clone());
        self.attachments.push((copy, text.clone()));
        Ok((path.display().to_string(), text))
    }
}

pub fn load(source: &Source, overrides: &[Override], schemes: Registry) -> Result<Scenario> {
    let document = source.parse()?;
    overrides.iter().try_for_each(|change| change.apply(&document))?;
    // A newer format may well have keys that this build does not know.
    if let Some(format) = document.entries()?.iter().find(|item| item.key == "format")
        && format.count(1..=u64::MAX)? > FORMAT
    {
        return Err(format
            .error(format!("this cachenet reads scenario format {FORMAT}; upgrade it to run this file")));
    }
    let root = document.table(KEYS)?;
    root.or_insert("format", &FORMAT.to_string())?;
    let seed = root.or_insert("seed", "1")?.count(0..=i64::MAX as u64)?;
    let start = root.or_insert("warmup", "0s")?.time()?;
    let duration = root.read("duration", |item| item.positive_duration())?;
    let period = Period { start, end: duration.map_or(Time::NEVER, |duration| start + duration) };

    let (mut extras, stored) = (Extras::default(), Stored::of(source, overrides));
    let (mut topology, link) = topology::read(&root.need("topology")?, seed, &stored, &mut extras)?;
    let mobility = root
        .read("mobility", |list| mobility::read(list, &mut topology, link, seed, period, &mut extras))?
        .unwrap_or_default();
    let mut selector = Selector::new(&topology, &mobility, seed);
    let catalog = Arc::new(catalog::read(&root.or_insert("catalog", "{}")?, seed)?);
    let mut rankings = root
        .read("rankings", |item| rankings::read(item, seed, period, &catalog, &mut extras))?
        .unwrap_or_default();
    let gateways = root.read("gateways", |list| gateways::read(list, &selector))?.unwrap_or_default();
    let has_ndn = !gateways.ndn.is_empty();
    let origins = match root.get("origins") {
        None if has_ndn && root.get("clients").is_none() => Vec::new(),
        _ => origins::read(&root.need("origins")?, &selector)?,
    };
    let class_tables = match root.get("clients") {
        None if gateways.nodes().next().is_some() => Vec::new(),
        _ => clients::tables(&root.need("clients")?)?,
    };
    selector.hosts = origins.iter().flat_map(|origin| origin.nodes.clone()).chain(gateways.nodes()).collect();
    for table in &class_tables {
        let nodes = selector.select(&table.need("at")?)?;
        selector.hosts.extend(nodes);
    }
    selector.hosts_known = true;
    let routing::Routing { overlay, multicast, rerouting } =
        routing::read(&root.or_insert("routing", "{}")?, &selector, &origins, has_ndn, &mut extras)?;
    selector.super_nodes = overlay.as_ref().map(|overlay| overlay.super_nodes.clone()).unwrap_or_default();
    let mut percentages = percentages::Percentages::new(&class_tables, &catalog);
    let caching = caching::read(&root, schemes, &selector, &catalog, seed, &mut percentages)
        .map_err(|error| stored.advise_on_plugins(error, schemes))?;
    extras.warnings.extend(stored.plugin_warnings(&caching.plugins));
    extras.notices.append(&mut percentages.notices);
    let learning = caching.strategy.params.is_set(caching.needs.learns_rankings);
    if learning {
        clients::add_groups(&class_tables, &mut rankings)?;
    }
    let rankings = Arc::new(rankings);
    let reach = origins::Reach::new(&topology, &origins, &catalog, &rankings);
    let context = clients::Context {
        seed,
        period,
        selector: &selector,
        overlay: overlay.as_ref(),
        reach,
        foresight: caching.foresight,
        learning,
        stored: &stored,
    };
    let (classes, sizes) = clients::read(&class_tables, &context)?;
    extras.notices.extend(
        classes.iter().filter_map(|class| class.trace.as_ref()).flat_map(|trace| trace.notices.clone()),
    );
    let counts_bytes = caching.caches.iter().any(|cache| matches!(cache.capacity, Capacity::Bytes(1..)));
    let traces = classes.iter().filter_map(|class| class.trace.as_ref());
    extras.warnings.extend(traces.flat_map(|trace| trace.warnings_in_scenario(counts_bytes)));
    let transport = transport::read(&root.or_insert("transport", "{}")?, &topology, has_ndn)?;
    let producers: Vec<_> =
        origins.iter().flat_map(|it| &it.nodes).chain(gateways.ndn.keys()).copied().collect();
    let faults = root
        .read("faults", |list| faults::read(list, &selector, &producers, seed, period))?
        .unwrap_or_default();
    let control = faults::control(&root.or_insert("control", "{}")?)?;
    let tracing = tracing(&root)?;
    let report = root.or_insert("report", "{}")?.table(&["window", "contents"])?;
    let window = window(&report, duration)?;
    let list_contents = report.or_insert("contents", "false")?.flag()?;

    let mut comments = String::new();
    comments.extend(extras.attachments.iter().map(|(name, text)| stored::file_comment(name, text)));
    comments.extend(classes.iter().filter_map(|class| class.trace.as_ref()).map(stored::trace_comment));
    comments.extend(caching.plugins.snapshots().map(stored::plugin_comment));
    let resolved = document.to_text()? + &comments;
    let identity = match Override::new("", "topology.positions", "").apply(&document) {
        Ok(()) => document.to_text()? + &comments,
        Err(_) => resolved.clone(),
    };
    extras.attachments.push(source.title_file());
    let mut scenario = Scenario {
        title: source.title(),
        positions: extras.positions,
        identity,
        seed,
        period,
        window,
        list_contents,
        topology,
        mobility,
        overlay,
        rerouting,
        schemes,
        plugins: caching.plugins,
        caches: caching.caches,
        strategy: caching.strategy,
        needs: caching.needs,
        bound: caching.foresight || caching.needs.oracle,
        catalog,
        rankings,
        origins,
        classes,
        gateways: gateways.http,
        ndn_gateways: gateways.ndn,
        multicast,
        sizes: Arc::new(sizes),
        transport,
        control,
        tracing,
        // Only hellos tell that a node has gone, and with it the prefixes that were registered there.
        watched: control.watch || !faults.is_empty() || has_ndn,
        endless: false,
        faults,
        notices: extras.notices,
        warnings: extras.warnings,
        resolved,
        attachments: extras.attachments,
    };
    scenario.watched |= scenario.mobility.stays.keys().any(|&node| scenario.motion(node) == Motion::Tracked);
    caching::check(&caching.table, caching.foresight, &mut scenario)?;
    Ok(scenario)
}

/// Keys that came after format 1 write no defaults into the resolved scenario. Sweeps and stored
/// state are matched by its text, which must stay what earlier releases made of the same file.
fn tracing(root: &Table) -> Result<Tracing> {
    let table = root.read("tracing", |item| item.table(&["sample", "max_spans"]))?;
    let key = |key| table.as_ref().and_then(|table| table.get(key));
    Ok(Tracing {
        sample: key("sample").map(|item| item.fraction()).transpose()?,
        max_spans: key("max_spans").map_or(Ok(20_000), |item| item.count(100..=1_000_000))? as usize,
    })
}

/// By default the round figure that gives at most a hundred rows.
fn window(report: &Table, duration: Option<Duration>) -> Result<Duration> {
    let round = (0..9)
        .flat_map(|power| [100, 200, 500].map(|millis| Duration::from_millis(millis * 10_u64.pow(power))));
    let default = duration.and_then(|duration| round.into_iter().find(|width| width.times(100) >= duration));
    let item = report.or_insert("window", &default.unwrap_or(Duration::from_secs(1)).to_string())?;
    let window = item.positive_duration()?;
    let few_enough = duration.is_none_or(|duration| window.times(Series::MAX_ROWS) >= duration);
    item.require(few_enough, &format!("wide enough for {} rows to cover the duration", Series::MAX_ROWS))
        .map(|()| window)
}
