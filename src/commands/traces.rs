//! `cachenet traces`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::units::{Duration, Time};
use cachenet_report::traces::{self, Analysis, Explanation, Trace, Waterfall};
use cachenet_report::{files, read_summary};
use cachenet_scenario::text::{composed, printable};
use cachenet_scenario::{units, unknown};
use cachenet_testbed::bad_input;
use clap::Args;
use serde_json::{Value, json};
use wildmatch::WildMatch;

use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// A run's folder, or a file of its spans in OTLP JSON
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Only requests for this name; * and ? stand for any characters
    #[arg(long, value_name = "PATTERN")]
    name: Option<String>,
    /// Only traces that touch this node
    #[arg(long)]
    node: Option<String>,
    /// Only traces that start at this time of the run or later, as in 20s
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    from: Option<Duration>,
    /// Only traces that start before this time
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    until: Option<Duration>,
    /// Traces of this kind: request, prefetch, run, or a scheme's message, such as offer
    #[arg(long, default_value = "request")]
    kind: String,
    /// Show one trace in full, by its id or the end of that
    #[arg(long, value_name = "ID", conflicts_with_all = ["kind", "name", "node", "from", "until"])]
    trace: Option<String>,
    /// How many of the slowest to show
    #[arg(long, value_name = "N", default_value_t = 3)]
    slowest: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Flags {
    fn admits(&self, trace: &Trace) -> bool {
        if let Some(id) = &self.trace {
            return trace.id.ends_with(&id.to_lowercase());
        }
        let named = |pattern: &String| {
            let pattern = WildMatch::new(&composed(pattern.trim_start_matches('/')));
            trace
                .all()
                .filter_map(|span| span.fetch())
                .any(|it| pattern.matches(&composed(it.name.trim_start_matches('/'))))
        };
        let touches = |node: &String| nodes(trace).any(|name| name == composed(node));
        let since = trace.root.start - Time::ZERO;
        trace.root.name() == self.kind
            && self.name.as_ref().is_none_or(named)
            && self.node.as_ref().is_none_or(touches)
            && self.from.is_none_or(|from| since >= from)
            && self.until.is_none_or(|until| since < until)
    }
}

fn nodes(trace: &Trace) -> impl Iterator<Item = &str> {
    trace.all().flat_map(|span| [Some(&*span.node), span.crossing().map(|it| &*it.to)]).flatten()
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let summary = read_summary(&flags.folder).ok();
    let path = if flags.folder.is_dir() { flags.folder.join(traces::FILE) } else { flags.folder.clone() };
    if flags.folder.is_dir() && !path.exists() {
        return bad_input(format!(
            "{} has no {}; give the folder of one finished run, whose `tracing.sample` was above 0",
            flags.folder.display(),
            traces::FILE
        ));
    }
    let all = Trace::read(&path).or_else(|error| bad_input(error.to_string()))?;
    let known =
        summary.iter().flat_map(|it| it.nodes.keys().map(String::as_str)).chain(all.iter().flat_map(nodes));
    let known: std::collections::BTreeSet<&str> = known.collect();
    if let Some(node) = flags.node.as_ref().filter(|node| !known.contains(composed(node).as_str())) {
        return bad_input(unknown("node", node, known.iter().copied()));
    }
    let mut kinds = BTreeMap::<&str, usize>::new();
    all.iter().for_each(|trace| *kinds.entry(trace.root.name()).or_default() += 1);
    let mut chosen: Vec<&Trace> = all.iter().filter(|trace| flags.admits(trace)).collect();
    if let (Some(id), true) = (&flags.trace, chosen.len() != 1) {
        return bad_input(format!("{} traces have an id that ends in `{}`", chosen.len(), printable(id)));
    }
    chosen.sort_by_key(|trace| std::cmp::Reverse(trace.duration()));
    let (analysis, slowest) =
        (Analysis::of(chosen.iter().copied()), &chosen[..chosen.len().min(flags.slowest)]);

    if flags.json {
        let mut json = files::to_value(&analysis);
        (json["traces"], json["matching"]) = (json!(kinds), json!(chosen.len()));
        json["slowest"] = slowest.iter().map(|trace| to_json(trace)).collect();
        output.print(format_args!("{json:#}"));
        return Ok(());
    }
    let counts: Vec<_> = kinds.iter().map(|(kind, count)| format!("{count} {}", printable(kind))).collect();
    output.print(format_args!("Traces: {}. Of them, {} match.", counts.join(", "), chosen.len()));
    if let Some(tracing) = summary.map(|it| it.tracing) {
        let lost =
            Some(tracing.spans_lost).filter(|&lost| lost > 0).map(|lost| format!("; {lost} spans were lost"));
        let share = cachenet_report::stats::figure(tracing.kept_sample * 100.0);
        output.print(format_args!("They are a sample of {share}%{}.", lost.unwrap_or_default()));
    }
    analysis.sentences().iter().for_each(|sentence| output.print(printable(sentence)));
    for (_, table) in analysis.tables().iter().filter(|(_, table)| !table.rows.is_empty()) {
        output.print("");
        output.table(table);
    }
    for trace in slowest {
        let waterfall =
            Waterfall::of(trace, if flags.trace.is_some() { usize::MAX } else { traces::USUAL_ROWS });
        output.print(format_args!("\n{}", waterfall.title));
        Some(waterfall.why.clone())
            .filter(|why| !why.is_empty())
            .into_iter()
            .chain(waterfall.lines())
            .for_each(|line| output.print(printable(&line)));
    }
    if !slowest.is_empty() {
        output.print(format_args!("\n{}", traces::KEY));
    }
    Ok(())
}

fn to_json(trace: &Trace) -> Value {
    let mut json = json!({ "trace": trace.id, "start_s": trace.root.start.secs(), "latency_ms": trace.duration().millis() });
    if let Some(fetch) = trace.root.fetch() {
        let explanation = Explanation::of(trace);
        let parts = explanation
            .parts
            .iter()
            .map(|it| json!({ "place": it.place, "cause": it.cause, "ms": it.time.millis() }));
        (json["name"], json["outcome"]) = (json!(fetch.name), json!(fetch.outcome));
        (json["path"], json["parts"]) = (json!(explanation.path), parts.collect());
    }
    json["spans"] = files::to_value(&Waterfall::of(trace, usize::MAX))["spans"].take();
    json
}
