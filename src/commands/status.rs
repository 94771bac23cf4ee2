//! `cachenet status`.

use anyhow::Result;
use cachenet_engine::telemetry::Tally;
use cachenet_engine::units::Time;
use cachenet_proto::v1;
use cachenet_report::files::Table;
use cachenet_report::summary::Requests;
use cachenet_scenario::text::printable;
use cachenet_testbed::live;
use clap::Args;
use serde_json::{Map, Value, json};

use crate::flags::ClusterName;
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    pub(super) name: ClusterName,
    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let v1::DescribeResponse { status, faults, pages } = live::describe(&flags.name.entry()?)?;
    let Some(status) = status else {
        if flags.json {
            output.print(format_args!("{:#}", json!({ "leader": false, "faults": faults, "pages": pages })));
        } else {
            output.print("no controller leads; the nodes forward on their last plan");
            output.columns(faults.into_iter().map(|fault| vec!["fault".to_owned(), fault]));
        }
        return Ok(());
    };
    let tally = Tally::from(status.requests.unwrap_or_default());
    // While the run goes on, a request that has not completed may still be open.
    let requests = Requests { failed: tally.failed, ..tally.into() };
    let (phase, time_s) = (status.phase().word(), Time(status.now).secs());
    let [links_down, links_degraded] = [&status.links_down, &status.links_degraded]
        .map(|links| Vec::from_iter(links.iter().map(|link| [link.a.as_str(), link.b.as_str()])));
    let node = |node: &v1::NodeStatus| {
        let counters = node.counters.unwrap_or_default();
        let mut row = json!({
            "node": node.name, "alive": node.alive, "heard": node.heard, "starts": node.starts,
            "hits": counters.hits, "misses": counters.misses, "address": node.address,
        });
        if let Some(address) = &node.gateway {
            row["gateway"] = json!(format!("http://{address}/"));
        }
        if let Some(gateway) = &node.ndn_gateway {
            row["ndn_gateway"] = json!(format!("tcp://{}", gateway.address));
            if flags.json {
                (row["ndn_socket"], row["prefixes"]) = (json!(gateway.socket), json!(node.prefixes));
            }
        }
        row
    };
    if flags.json {
        let nodes: Map<String, Value> = status.nodes.iter().map(|it| (it.name.clone(), node(it))).collect();
        let json = json!({
            "leader": true, "phase": phase, "time_s": time_s, "requests": requests, "plan_version": status.plan_version,
            "links_down": links_down, "links_degraded": links_degraded, "faults": faults,
            "pages": pages, "warnings": status.warnings, "nodes": nodes,
        });
        output.print(format_args!("{json:#}"));
        return Ok(());
    }
    let hit_ratio =
        requests.hit_ratio.map_or(String::new(), |ratio| format!(", hit ratio {:.2}%", ratio * 100.0));
    let rows = [
        ("run", format!("{phase}, at {time_s:.1} s, plan {}", status.plan_version)),
        (
            "requests",
            format!(
                "{} issued, {} completed, {} failed{hit_ratio}",
                requests.issued, requests.completed, requests.failed
            ),
        ),
        ("page", pages.join(" or ")),
    ];
    let prefixes = status.nodes.iter().flat_map(|node| {
        node.prefixes.iter().map(|prefix| ("prefix", format!("{prefix} at {}", printable(&node.name))))
    });
    let trouble = faults
        .into_iter()
        .map(|fault| ("fault", fault))
        .chain(links_down.iter().map(|ends| ("link down", ends.join(" – "))))
        .chain(links_degraded.iter().map(|ends| ("link degraded", ends.join(" → "))))
        .chain(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    output.columns(
        rows.into_iter().chain(prefixes).chain(trouble).map(|(label, value)| vec![label.to_owned(), value]),
    );
    output.print("");
    output.table(&Table::of(status.nodes.iter().map(node)));
    Ok(())
}
