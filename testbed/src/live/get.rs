//! Fetches one object through a live cluster.

use std::fs::Permissions;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use cachenet_engine::units::Duration;
use cachenet_proto::MAX_FRAME_BYTES;
use cachenet_proto::v1::node_service_client::NodeServiceClient;
use cachenet_proto::v1::{self, fetch_response::Kind};
use cachenet_scenario::text::printable;
use serde_json::{Map, Value, json};

use super::registry::Entry;
use super::remote::{Remote, refusal};
use crate::process;

/// Asks for an object at a node, saves it as `out`, and says who answered and how fast.
pub fn get(entry: &Entry, name: &str, at: Option<&str>, out: Option<&Path>) -> Result<Value> {
    process::runtime()?.block_on(fetch(entry, name, at, out))
}

async fn fetch(entry: &Entry, name: &str, at: Option<&str>, out: Option<&Path>) -> Result<Value> {
    let mut remote = Remote::connect(entry).await?;
    let place = remote
        .client
        .locate(v1::LocateRequest { node: at.map(str::to_owned) })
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
    let mut draft = out.map(beside).transpose().context("cannot write where --out says")?;

    let (mut client, began) =
        (NodeServiceClient::new(channel).max_decoding_message_size(MAX_FRAME_BYTES), Instant::now());
    let mut parts =
        client.fetch(v1::FetchRequest { name: name.to_owned() }).await.map_err(refusal)?.into_inner();
    let (mut answer, mut entries, mut took) =
        (v1::Answer::default(), v1::Entries::default(), began.elapsed());
    while let Some(v1::FetchResponse { kind: Some(kind) }) = parts.message().await.map_err(refusal)? {
        match kind {
            Kind::Answer(given) if given.status != 200 => {
                bail!("the origin answered {} with {}", printable(name), given.status)
            }
            Kind::Answer(given) => answer = given,
            Kind::Content(bytes) => {
                draft.iter_mut().try_for_each(|file| file.write_all(&bytes))?;
                took = began.elapsed();
            }
            Kind::Entries(given) => entries = given,
        }
    }
    if let (Some(draft), Some(out)) = (draft, out) {
        draft.persist(out).with_context(|| format!("cannot write {}", out.display()))?;
    }
    let trips = entries
        .super_nodes
        .into_iter()
        .map(|it| (it.name, json!(it.round_trip.map(|nanos| Duration(nanos).millis()))));
    Ok(json!({
        "name": name, "at": place.node, "super_nodes": trips.collect::<Map<_, _>>(), "entry": entries.entry,
        "answered_by": place.names.get(answer.by as usize), "source": answer.source().as_str_name().trim_start_matches("SOURCE_").to_lowercase(),
        "hops": answer.hops, "bytes": answer.size, "wall_ms": took.as_secs_f64() * 1000.0,
    }))
}
