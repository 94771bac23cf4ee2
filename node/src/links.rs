//! The streams between neighbours: accepted from those with lower numbers, opened to the rest.

use std::pin::Pin;
use std::time::Duration;

use cachenet_engine::ids::NodeId;
use cachenet_proto::access::{Access, explain};
use cachenet_proto::frame::Frame;
use cachenet_proto::v1::node_service_client::NodeServiceClient;
use cachenet_proto::v1::node_service_server::{NodeService, NodeServiceServer};
use cachenet_proto::v1::{FetchRequest, FetchResponse};
use cachenet_proto::{MAX_FRAME_BYTES, PEER_HEADER};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::backoff::Backoff;
use crate::runtime::{Event, Events};

/// Frames that may wait for a neighbour that does not read.
const STREAM_QUEUE: usize = 4096;

pub(crate) fn service(access: &Access, events: Events) -> Routes {
    Routes::new(
        access.guard(NodeServiceServer::new(Acceptor(events)).max_decoding_message_size(MAX_FRAME_BYTES)),
    )
}

struct Acceptor(Events);

#[tonic::async_trait]
impl NodeService for Acceptor {
    type LinkStream = Pin<Box<dyn Stream<Item = Result<Frame, Status>> + Send>>;

    type FetchStream = Pin<Box<dyn Stream<Item = Result<FetchResponse, Status>> + Send>>;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<Self::FetchStream>, Status> {
        Ok(Response::new(Box::pin(crate::fetch::fetch(self.0.clone(), request.into_inner().name).await?)))
    }

    async fn link(&self, request: Request<Streaming<Frame>>) -> Result<Response<Self::LinkStream>, Status> {
        let peer = request.metadata().get(PEER_HEADER).and_then(|value| value.to_str().ok()?.parse().ok());
        let peer = NodeId(
            peer.ok_or_else(|| Status::invalid_argument(format!("the `{PEER_HEADER}` header is missing")))?,
        );
        let (sender, outgoing) = mpsc::channel(STREAM_QUEUE);
        let stream = sender.downgrade();
        if !announce(peer, sender, &self.0).await {
            return Err(Status::failed_precondition("the caller is not known here as a neighbour"));
        }
        tokio::spawn(read(peer, stream, request.into_inner(), self.0.clone()));
        Ok(Response::new(Box::pin(ReceiverStream::new(outgoing).map(Ok))))
    }
}

async fn announce(peer: NodeId, sender: mpsc::Sender<Frame>, events: &Events) -> bool {
    let (accepted, answer) = oneshot::channel();
    events.send(Event::Linked { peer, sender, accepted }).await.is_ok() && answer.await.is_ok()
}

/// When reading ends, so does the other direction of the `stream`, which tells the peer.
async fn read(peer: NodeId, stream: mpsc::WeakSender<Frame>, mut frames: Streaming<Frame>, events: Events) {
    while let Some(frame) = frames.next().await {
        let (event, broken) = match frame {
            Ok(frame) if frame.is_missing() => (Event::Malformed, false),
            Ok(frame) => (Event::Frame(peer, frame), false),
            // Too large, or not decodable. The stream cannot be read past either.
            Err(status) if status.code() == Code::OutOfRange || status.message().contains("decode") => {
                (Event::Malformed, true)
            }
            Err(status) => {
                tracing::info!(peer = peer.0, "the link broke: {}", status.message());
                break;
            }
        };
        if events.send(event).await.is_err() || broken {
            break;
        }
    }
    events.send(Event::Unlinked(stream)).await.ok();
}

pub(crate) struct Dialer {
    pub(crate) me: NodeId,
    pub(crate) peer: NodeId,
    pub(crate) address: String,
    pub(crate) keep_alive: Option<Duration>,
    pub(crate) access: Access,
    pub(crate) events: Events,
}

impl Dialer {
    /// Keeps a stream open until the task is aborted.
    pub(crate) async fn run(self) {
        let (mut backoff, mut last_problem) = (Backoff::new(), String::new());
        loop {
            match self.link().await {
                Ok(()) => backoff = Backoff::new(),
                Err(problem) if problem != last_problem => {
                    tracing::info!(
                        peer = self.peer.0,
                        address = self.address,
                        "cannot link up yet: {problem}"
                    );
                    last_problem = problem;
                }
                Err(_) => {}
            }
            backoff.wait().await;
        }
    }

    async fn link(&self) -> Result<(), String> {
        let channel =
            self.access.connect(&self.address, self.keep_alive).await.map_err(|error| explain(&error))?;
        let (sender, outgoing) = mpsc::channel(STREAM_QUEUE);
        let mut request = Request::new(ReceiverStream::new(outgoing));
        request.metadata_mut().insert(PEER_HEADER, self.me.0.into());
        let mut client = NodeServiceClient::new(channel).max_decoding_message_size(MAX_FRAME_BYTES);
        let incoming = client.link(request).await.map_err(|status| status.message().to_owned())?.into_inner();
        let stream = sender.downgrade();
        if announce(self.peer, sender, &self.events).await {
            read(self.peer, stream, incoming, self.events.clone()).await;
        }
        Ok(())
    }
}
