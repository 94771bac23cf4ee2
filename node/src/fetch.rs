//! `NodeService.Fetch`, which `cachenet get` calls.

use std::time::{Duration, Instant};

use cachenet_engine::http::{self, Selectors};
use cachenet_proto::v1::{self, fetch_response::Kind};
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::oneshot;
use tonic::Status;

use crate::download::{Call, Download, Refusal};
use crate::runtime::{EventSender, NodeEvent};
use crate::url;

/// How long the echoes of super nodes that are further away are waited for.
const ECHOES: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(10);

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::NoOrigin => Self::not_found(refusal.to_string()),
            Refusal::NotRunning | Refusal::Unreachable => Self::unavailable(refusal.to_string()),
        }
    }
}

pub(crate) async fn fetch(
    events: EventSender,
    name: String,
) -> Result<impl Stream<Item = Result<v1::FetchResponse, Status>>, Status> {
    let (began, name) = (Instant::now(), format!("/{}", name.strip_prefix('/').unwrap_or(&name)));
    let mut download = Download::open(&events, &name, Selectors::default(), true).await?;
    let location = download.meta().and_then(|meta| http::header(&meta.headers, "location"));
    if let Some(folder) = url::with_last_slash(&name).filter(|it| location == Some(&url::escaped(it))) {
        download = Download::open(&events, &folder, Selectors::default(), false).await?;
    }
    let (head, size) = (download.head(), download.length());
    let source = v1::Source::from(head.source).into();
    let answer =
        v1::Answer { status: download.status().into(), size, source, by: head.by.0, hops: head.hops.into() };
    let content = download.content().map(|bytes| Ok(Kind::Content(bytes?)));
    let kinds = stream::iter([Ok(Kind::Answer(answer))])
        .chain(content)
        .chain(stream::once(entries(events, began + ECHOES)));
    Ok(kinds.map(|kind| Ok(v1::FetchResponse { kind: Some(kind?) })))
}

async fn entries(events: EventSender, until: Instant) -> Result<Kind, Status> {
    loop {
        let (reply, answer) = oneshot::channel();
        events.send(NodeEvent::Outside(Call::Entries(reply))).await.ok();
        let entries = answer.await.map_err(|_| Refusal::NotRunning)?;
        if !entries.measuring || Instant::now() > until {
            let super_nodes = entries
                .super_nodes
                .into_iter()
                .map(|(name, trip)| v1::SuperNode { name, round_trip: trip.map(|it| it.0) });
            return Ok(Kind::Entries(v1::Entries {
                super_nodes: super_nodes.collect(),
                entry: entries.entry,
            }));
        }
        tokio::time::sleep(POLL).await;
    }
}
