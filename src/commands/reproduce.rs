//! `cachenet reproduce`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::reproduce::{Changes, Overview, Reproduction};
use cachenet_experiments::{Runner, record};
use cachenet_scenario::sweep::MAX_SEEDS;
use cachenet_testbed::cluster::Mode;
use clap::Args;

use crate::flags::{self, ClusterFlags};
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// scrp, cp-crp, group-prefetch, offload, aggregation or compare [default: all]
    paper: Option<String>,
    /// A new or empty folder for the results [default: runs/reproduce-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Use this many seeds in every experiment, in place of its own number
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_SEEDS))]
    seeds: Option<u64>,
    /// Change a value in every experiment, as in duration=5000s
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Where the nodes run; real time takes as long as the experiments say, unless --speed is given
    #[arg(long, value_name = "MODE", default_value = "sim", value_parser = flags::mode())]
    on: Mode,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let runner = Runner { mode: flags.on, cluster: &flags.cluster.cluster(), console: output.console };
    let changes = Changes { seeds: flags.seeds, set: &flags.set };
    let reproduction = Reproduction::new(flags.paper.as_deref(), changes, runner, schemes)?;
    let out = flags.out.clone().map_or_else(|| record::fresh_folder("reproduce".as_ref()), Ok)?;
    output.console.catch_interrupts()?;
    if let Some(counts) = reproduction.run(&out, &|overview| show(overview, output))? {
        output.print(counts);
    }
    output.print(format_args!("results  {}", out.join("report.html").display()));
    Ok(())
}

fn show(Overview { title, claims, tables }: Overview<'_>, output: Output<'_>) {
    output.print(title);
    output.columns(
        claims
            .into_iter()
            .map(|[verdict, section, statement]| vec![format!("  {verdict}"), section, statement]),
    );
    for (title, table) in tables {
        output.print(format_args!("\n{title}"));
        output.table(table);
    }
    output.print("");
}
