//! `cachenet get`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_report::stats::figure;
use cachenet_testbed::live;
use clap::Args;
use serde_json::Value;

use crate::flags::ClusterName;
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// The object's name, as in /example/data/1
    #[arg(value_name = "NAME")]
    object: String,
    /// The node that asks [default: the first with a gateway, or else with clients]
    #[arg(long, value_name = "NODE")]
    at: Option<String>,
    /// Save the content in this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    name: ClusterName,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let facts = live::get(&flags.name.entry()?, &flags.object, flags.at.as_deref(), flags.out.as_deref())?;
    if flags.json {
        output.print(format_args!("{facts:#}"));
        return Ok(());
    }
    let text = |key: &str| facts[key].as_str().unwrap_or_default();
    let millis = |value: &Value| value.as_f64().map(|millis| format!("{} ms", figure(millis)));
    let probes = facts["super_nodes"].as_object().into_iter().flatten().map(|(name, trip)| {
        [Some(name.clone()), millis(trip)].into_iter().flatten().collect::<Vec<_>>().join(" ")
    });
    let rows = [
        ("asked at", text("at").to_owned()),
        ("super nodes", probes.collect::<Vec<_>>().join(", ")),
        ("entered at", text("entry").to_owned()),
        ("answered by", format!("{} ({})", text("answered_by"), text("source"))),
        ("hops", facts["hops"].to_string()),
        ("content", format!("{} bytes in {}", facts["bytes"], millis(&facts["wall_ms"]).unwrap_or_default())),
    ];
    output.columns(
        rows.into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| vec![label.to_owned(), value]),
    );
    Ok(())
}
