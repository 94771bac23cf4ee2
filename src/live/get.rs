//! `cachenet get`.

use std::fs::Permissions;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use cachenet_engine::units::Duration;
use cachenet_proto::MAX_FRAME_BYTES;
use cachenet_proto::v1::node_service_client::NodeServiceClient;
use cachenet_proto::v1::{self, fetch_response::Kind};
use cachenet_report::stats::figure;
use cachenet_scenario::text::printable;
use clap::Args;
use serde_json::{Map, Value, json};

use super::registry::{ClusterName, Entry};
use super::remote::{Remote, refusal};
use crate::{process, terminal};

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

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let facts = process::runtime()?.block_on(fetch(flags))?;
    if flags.json {
        terminal::print(format_args!("{facts:#}"));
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
    terminal::columns(
        rows.into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| vec![label.to_owned(), value]),
    );
    Ok(())
}

async fn fetch(flags: &Flags) -> Result<Value> {
    let mut remote = Remote::connect(&Entry::new(&flags.name)?).await?;
    let place = remote
        .client
        .locate(v1::LocateRequest { node: flags.at.clone() })
        .await
        .map_err(refusal)?
        .into_inner();
    let channel = remote
        .access
        .connect(&place.address, None)
        .await
        .with_context(|| format!("cannot reach the node `{}`", place.node))?;
    // The file gets its name only when it is whole.
    let beside = |out: &Path| {
        let folder = out.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(".".as_ref());
        tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
    };
    let mut draft = flags.out.as_deref().map(beside).transpose().context("cannot write where --out says")?;

    let (mut client, began) =
        (NodeServiceClient::new(channel).max_decoding_message_size(MAX_FRAME_BYTES), Instant::now());
    let mut parts =
        client.fetch(v1::FetchRequest { name: flags.object.clone() }).await.map_err(refusal)?.into_inner();
    let (mut answer, mut entries, mut took) =
        (v1::Answer::default(), v1::Entries::default(), began.elapsed());
    while let Some(v1::FetchResponse { kind: Some(kind) }) = parts.message().await.map_err(refusal)? {
        match kind {
            Kind::Answer(given) if given.status != 200 => {
                bail!("the origin answered {} with {}", printable(&flags.object), given.status)
            }
            Kind::Answer(given) => answer = given,
            Kind::Content(bytes) => {
                draft.iter_mut().try_for_each(|file| file.write_all(&bytes))?;
                took = began.elapsed();
            }
            Kind::Entries(given) => entries = given,
        }
    }
    if let (Some(draft), Some(out)) = (draft, &flags.out) {
        draft.persist(out).with_context(|| format!("cannot write {}", out.display()))?;
    }
    let trips = entries
        .super_nodes
        .into_iter()
        .map(|it| (it.name, json!(it.round_trip.map(|nanos| Duration(nanos).millis()))));
    Ok(json!({
        "name": flags.object, "at": place.node, "super_nodes": trips.collect::<Map<_, _>>(), "entry": entries.entry,
        "answered_by": place.names.get(answer.by as usize), "source": answer.source().as_str_name().trim_start_matches("SOURCE_").to_lowercase(),
        "hops": answer.hops, "bytes": answer.size, "wall_ms": took.as_secs_f64() * 1000.0,
    }))
}
