//! The streams between neighbours: accepted from those with lower numbers, opened to the rest.

use std::pin::Pin;

use cachenet_engine::ids::NodeId;
use cachenet_proto::access::Access;
use cachenet_proto::frame::Frame;
use cachenet_proto::v1::node_service_server::{NodeService, NodeServiceServer};
use cachenet_proto::v1::{FetchRequest, FetchResponse};
use cachenet_proto::{BOOT_HEADER, MAX_FRAME_BYTES, PEER_HEADER};
use tokio::sync::{mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::runtime::{EventSender, NodeEvent};

/// Frames that may wait for a neighbour that does not read.
pub(crate) const STREAM_QUEUE: usize = 4096;

pub(crate) fn service(access: &Access, boot: u64, events: EventSender) -> Routes {
    Routes::new(
        access.guard(
            NodeServiceServer::new(Acceptor { boot, events }).max_decoding_message_size(MAX_FRAME_BYTES),
        ),
    )
}

struct Acceptor {
    boot: u64,
    events: EventSender,
}

#[tonic::async_trait]
impl NodeService for Acceptor {
    type LinkStream = Pin<Box<dyn Stream<Item = Result<Frame, Status>> + Send>>;

    type FetchStream = Pin<Box<dyn Stream<Item = Result<FetchResponse, Status>> + Send>>;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<Self::FetchStream>, Status> {
        Ok(Response::new(Box::pin(
            crate::fetch::fetch(self.events.clone(), request.into_inner().name).await?,
        )))
    }

    async fn link(&self, request: Request<Streaming<Frame>>) -> Result<Response<Self::LinkStream>, Status> {
        let peer = request.metadata().get(PEER_HEADER).and_then(|value| value.to_str().ok()?.parse().ok());
        let peer = NodeId(
            peer.ok_or_else(|| Status::invalid_argument(format!("the `{PEER_HEADER}` header is missing")))?,
        );
        if request.metadata().get(BOOT_HEADER).is_some_and(|meant| meant != self.boot.to_string().as_str()) {
            return Err(Status::failed_precondition("another node listens there"));
        }
        let (sender, outgoing) = mpsc::channel(STREAM_QUEUE);
        let stream = sender.downgrade();
        if !announce(peer, sender, &self.events).await {
            return Err(Status::failed_precondition("the caller is not known here as a neighbour"));
        }
        tokio::spawn(read(peer, stream, request.into_inner(), self.events.clone()));
        Ok(Response::new(Box::pin(ReceiverStream::new(outgoing).map(Ok))))
    }
}

pub(crate) async fn announce(peer: NodeId, sender: mpsc::Sender<Frame>, events: &EventSender) -> bool {
    let (accepted, answer) = oneshot::channel();
    events.send(NodeEvent::Linked { peer, sender, accepted }).await.is_ok() && answer.await.is_ok()
}

/// When reading ends, so does the other direction of the `stream`, which tells the peer.
pub(crate) async fn read(
    peer: NodeId,
    stream: mpsc::WeakSender<Frame>,
    mut frames: Streaming<Frame>,
    events: EventSender,
) {
    while let Some(frame) = frames.next().await {
        let (event, broken) = match frame {
            Ok(frame) if frame.is_missing() => (NodeEvent::Malformed, false),
            Ok(frame) => (NodeEvent::Frame(peer, frame), false),
            // Too large, or not decodable. The stream cannot be read past either.
            Err(status) if status.code() == Code::OutOfRange || status.message().contains("decode") => {
                (NodeEvent::Malformed, true)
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
    events.send(NodeEvent::Unlinked(stream)).await.ok();
}
