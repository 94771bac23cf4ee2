//! The calling end of a link.

use std::collections::BTreeMap;
use std::time::Duration;

use cachenet_engine::ids::NodeId;
use cachenet_proto::access::{Access, Guarded};
use cachenet_proto::v1::node_service_client::NodeServiceClient;
use cachenet_proto::{BOOT_HEADER, MAX_FRAME_BYTES, PEER_HEADER, v1};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Request;

use crate::backoff::Backoff;
use crate::links::{self, STREAM_QUEUE};
use crate::runtime::{EventSender, NodeEvent};

/// Each of a neighbour's addresses is tried this much later than the one before.
const STAGGER: Duration = Duration::from_millis(250);
/// What is said of an address that has neither answered nor failed for this long.
const SLOW: (Duration, &str) = (Duration::from_secs(1), "no answer");
/// Something that is no node may take a connection, and never answer.
const ANSWER: Duration = Duration::from_secs(10);

pub(crate) struct Dialer {
    pub(crate) me: NodeId,
    pub(crate) peer: NodeId,
    pub(crate) callee: v1::Peer,
    pub(crate) keep_alive: Option<Duration>,
    pub(crate) access: Access,
    pub(crate) events: EventSender,
}

/// What came of the last call to each address.
#[derive(Default)]
struct Problems(BTreeMap<String, String>);

impl Dialer {
    /// Keeps a stream open until the task is aborted.
    pub(crate) async fn run(self) {
        let mut addresses = [vec![self.callee.address.clone()], self.callee.other_addresses.clone()].concat();
        let (mut backoff, mut problems) = (Backoff::new(), Problems::default());
        loop {
            if let Some((position, channel)) = self.connect(&addresses, &mut problems).await {
                let address = addresses.remove(position);
                match self.link(channel, &mut problems).await {
                    Ok(()) => {
                        backoff = Backoff::new();
                        addresses.insert(0, address);
                    }
                    Err(problem) => {
                        self.complain(&mut problems, &address, problem).await;
                        addresses.push(address);
                    }
                }
            }
            backoff.wait().await;
        }
    }

    /// The first connection that comes about, with the position of its address.
    async fn connect(&self, addresses: &[String], problems: &mut Problems) -> Option<(usize, Guarded)> {
        let attempt = async |position: usize| {
            tokio::time::sleep(STAGGER * position as u32).await;
            (position, self.access.connect(&addresses[position], self.keep_alive).await)
        };
        let mut attempts: FuturesUnordered<_> = (0..addresses.len()).map(attempt).collect();
        loop {
            match tokio::time::timeout(SLOW.0, attempts.next()).await {
                Ok(Some((position, Ok(channel)))) => return Some((position, channel)),
                Ok(Some((position, Err(error)))) => {
                    let causes =
                        std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
                    let cause = causes.last().map(ToString::to_string).unwrap_or_default();
                    self.complain(problems, &addresses[position], cause).await;
                }
                Ok(None) => return None,
                Err(_) => {
                    for address in addresses {
                        if !problems.0.contains_key(address) {
                            self.complain(problems, address, SLOW.1.to_owned()).await;
                        }
                    }
                }
            }
        }
    }

    async fn complain(&self, problems: &mut Problems, address: &str, problem: String) {
        if problems.0.insert(address.to_owned(), problem.clone()).as_ref() != Some(&problem) {
            tracing::info!(peer = self.peer.0, address, "cannot link up yet: {problem}");
            self.report(problems).await;
        }
    }

    async fn report(&self, problems: &Problems) {
        let each: Vec<_> =
            problems.0.iter().map(|(address, problem)| format!("{address} ({problem})")).collect();
        self.events
            .send(NodeEvent::Unreached(v1::Unlinked { face: self.callee.face, problem: each.join(" or ") }))
            .await
            .ok();
    }

    async fn link(&self, channel: Guarded, problems: &mut Problems) -> Result<(), String> {
        let (sender, outgoing) = mpsc::channel(STREAM_QUEUE);
        let mut request = Request::new(ReceiverStream::new(outgoing));
        request.metadata_mut().insert(PEER_HEADER, self.me.0.into());
        request.metadata_mut().insert(BOOT_HEADER, self.callee.boot.into());
        let mut client = NodeServiceClient::new(channel).max_decoding_message_size(MAX_FRAME_BYTES);
        let answer = tokio::time::timeout(ANSWER, client.link(request)).await.map_err(|_| SLOW.1)?;
        let incoming = answer.map_err(|status| status.message().to_owned())?.into_inner();
        problems.0.clear();
        self.report(problems).await;
        let stream = sender.downgrade();
        if links::announce(self.peer, sender, &self.events).await {
            links::read(self.peer, stream, incoming, self.events.clone()).await;
        }
        Ok(())
    }
}
