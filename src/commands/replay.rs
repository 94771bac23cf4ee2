//! `cachenet replay`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_engine::units::Size;
use cachenet_experiments::replay::{self, Outcome, Replay, Row};
use cachenet_report::files;
use cachenet_scenario::units;
use clap::Args;
use serde_json::json;

use crate::output::Output;

const BOUND: &str = "(a bound: this policy reads the future)";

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

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let replay = Replay {
        trace: flags.trace.clone(),
        policies: flags.policy.clone(),
        capacities: flags.capacity.clone(),
        set: flags.set.clone(),
        read: flags.read.clone(),
        rate: (!flags.timestamps).then_some(flags.rate),
        size: flags.size,
        seed: flags.seed,
    };
    let claimed = || Ok(flags.out.as_deref().map_or(Ok(()), files::claim_folder)?);
    let outcome = replay::run(&replay, schemes, output.console, &claimed)?;
    print(&outcome, flags.json, output);
    if let Some(folder) = &flags.out {
        outcome.save(folder)?;
    }
    Ok(())
}

fn percent(ratio: f64) -> String {
    format!("{:.2}%", ratio * 100.0)
}

fn print(outcome: &Outcome, json: bool, output: Output<'_>) {
    match (&outcome.rows[..], json) {
        ([Row { requests, hits, hit_ratio, byte_hit_ratio, bound, .. }], true) => {
            let result = json!({
                "requests": requests, "hits": hits, "hit_ratio": hit_ratio, "byte_hit_ratio": byte_hit_ratio,
                "bound": bound, "trace": outcome.report.account,
            });
            output.print(format_args!("{result:#}"));
        }
        (_, true) => output.print(format_args!("{:#}", outcome.as_list())),
        ([row], false) => {
            let ratio = format!("{} {}", percent(row.hit_ratio), if row.bound { BOUND } else { "" });
            let lines = [
                ("requests", row.requests.to_string()),
                ("hits", row.hits.to_string()),
                ("hit ratio", ratio),
            ];
            let by_bytes = outcome.byte_hit_ratio(row).map(|ratio| ("byte hit ratio", percent(ratio)));
            output.columns(
                lines.into_iter().chain(by_bytes).map(|(label, value)| vec![label.to_owned(), value]),
            );
        }
        (rows, false) => {
            let headings = ["policy", "capacity", "requests", "hits", "hit ratio"];
            let headings = headings.into_iter().chain(outcome.has_sizes.then_some("byte hit ratio"));
            let line = |row: &Row| {
                let counts = [row.requests, row.hits].map(|count| count.to_string());
                let ratios =
                    [Some(row.hit_ratio), outcome.byte_hit_ratio(row)].into_iter().flatten().map(percent);
                let names = [row.policy.clone(), row.capacity.clone()].into_iter();
                names.chain(counts).chain(ratios).chain(row.bound.then(|| BOUND.to_owned())).collect()
            };
            output.columns([headings.map(str::to_owned).collect()].into_iter().chain(rows.iter().map(line)));
        }
    }
}
