//! Calls to a supervisor: `cachenet status` and `cachenet down`.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use cachenet_engine::telemetry::Tally;
use cachenet_engine::units::Time;
use cachenet_proto::access::{Access, Guarded};
use cachenet_proto::v1;
use cachenet_proto::v1::supervisor_service_client::SupervisorServiceClient;
use cachenet_report::files::Table;
use cachenet_report::read_summary;
use cachenet_report::summary::Requests;
use clap::Args;
use serde_json::{Map, Value, json};
use tonic::{Code, Status};

use super::registry::{ClusterName, Entry, Record};
use super::supervisor;
use crate::{BadInput, execute, process, terminal};

const POLL: Duration = Duration::from_millis(50);
/// A supervisor that answers no ping for this long is given up.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    name: ClusterName,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) struct Remote {
    pub(super) client: SupervisorServiceClient<Guarded>,
    pub(super) record: Record,
    pub(super) access: Access,
}

pub(super) fn refusal(status: Status) -> anyhow::Error {
    let message = status.message().to_owned();
    if status.code() == Code::InvalidArgument { BadInput(message).into() } else { anyhow!(message) }
}

impl Remote {
    pub(super) async fn connect(entry: &Entry) -> Result<Self> {
        let (record, credentials) = entry.read()?;
        let access = credentials.access()?;
        let channel =
            access.connect(&record.address, Some(KEEP_ALIVE)).await.context("cannot reach the cluster")?;
        Ok(Self { client: SupervisorServiceClient::new(channel), record, access })
    }

    pub(super) async fn describe(&mut self) -> Result<v1::DescribeResponse> {
        Ok(self.client.describe(v1::DescribeRequest {}).await.map_err(refusal)?.into_inner())
    }
}

pub(crate) fn status(flags: &Flags) -> Result<()> {
    let entry = Entry::new(&flags.name)?;
    let v1::DescribeResponse { status, faults, pages } =
        process::runtime()?.block_on(async { Remote::connect(&entry).await?.describe().await })?;
    let Some(status) = status else {
        if flags.json {
            terminal::print(format_args!(
                "{:#}",
                json!({ "leader": false, "faults": faults, "pages": pages })
            ));
        } else {
            terminal::print("no controller leads; the nodes forward on their last plan");
            terminal::columns(faults.into_iter().map(|fault| vec!["fault".to_owned(), fault]));
        }
        return Ok(());
    };
    let tally = Tally::from(status.requests.unwrap_or_default());
    // While the run goes on, a request that has not completed may still be open.
    let requests = Requests { failed: tally.failed, ..tally.into() };
    let (phase, time_s) = (status.phase().word(), Time(status.now).secs());
    let links_down: Vec<_> =
        status.links_down.iter().map(|link| [link.a.as_str(), link.b.as_str()]).collect();
    let node = |node: &v1::NodeStatus| {
        let counters = node.counters.unwrap_or_default();
        let mut row = json!({
            "node": node.name, "alive": node.alive, "heard": node.heard, "starts": node.starts,
            "hits": counters.hits, "misses": counters.misses, "address": node.address,
        });
        if let Some(address) = &node.gateway {
            row["gateway"] = json!(format!("http://{address}/"));
        }
        row
    };
    if flags.json {
        let nodes: Map<String, Value> = status.nodes.iter().map(|it| (it.name.clone(), node(it))).collect();
        let json = json!({
            "leader": true, "phase": phase, "time_s": time_s, "requests": requests, "plan_version": status.plan_version,
            "links_down": links_down, "faults": faults, "pages": pages, "warnings": status.warnings, "nodes": nodes,
        });
        terminal::print(format_args!("{json:#}"));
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
    let trouble = faults
        .into_iter()
        .map(|fault| ("fault", fault))
        .chain(links_down.iter().map(|ends| ("link down", ends.join(" – "))))
        .chain(status.warnings.iter().map(|warning| ("warning", warning.clone())));
    terminal::columns(rows.into_iter().chain(trouble).map(|(label, value)| vec![label.to_owned(), value]));
    terminal::print("");
    terminal::table(&Table::of(status.nodes.iter().map(node)));
    Ok(())
}

pub(crate) fn down(flags: &Flags) -> Result<()> {
    let entry = Entry::new(&flags.name)?;
    let out = process::runtime()?.block_on(async {
        let mut remote = Remote::connect(&entry).await?;
        remote.client.down(v1::DownRequest {}).await.map_err(refusal)?;
        while entry.is_up() {
            tokio::time::sleep(POLL).await;
        }
        anyhow::Ok(remote.record.out)
    })?;
    let summary = read_summary(&out).with_context(|| {
        let log = out.join(supervisor::LOG);
        let said = crate::tool::last_lines(&std::fs::read_to_string(&log).unwrap_or_default());
        let rescued = crate::credentials::home().unwrap_or_default().join("rescued");
        format!(
            "the cluster left no results in its folder; if that could not be written, look in {}. {} ends:\n{said}",
            rescued.display(),
            log.display()
        )
    })?;
    terminal::summary(&summary, &out, flags.json);
    execute::verdict(&summary)
}
