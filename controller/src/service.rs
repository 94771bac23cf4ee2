//! The gRPC face of the controller. Calls become events for the leader's loop.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};

use cachenet_engine::ids::{ClassId, NodeId};
use cachenet_proto::access::Access;
use cachenet_proto::clock::unix_nanos;
use cachenet_proto::v1::controller_service_server::{ControllerService, ControllerServiceServer};
use cachenet_proto::v1::{self, attach_request};
use cachenet_proto::{MAX_CONTROL_BYTES, VERSION};
use cachenet_scenario::trace::Feeder;
use cachenet_scenario::{Scenario, unknown};
use tokio::sync::{mpsc, oneshot, watch};
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use crate::leader::LeaderEvent;
use crate::store::Cuts;

/// Beyond one for each of its neighbours. A node that falls further behind must attach again.
const DIRECTIVE_QUEUE: usize = 64;

/// The leader's inbox, while this controller leads.
type Door = watch::Receiver<Option<mpsc::Sender<LeaderEvent>>>;
type Answers<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;
type Answer<T> = Result<Response<T>, Status>;

struct Service {
    scenario: Arc<Scenario>,
    door: Door,
    cuts: Cuts,
    feeder: Arc<Mutex<Feeder>>,
}

pub(crate) fn routes(access: &Access, scenario: Arc<Scenario>, door: Door, cuts: Cuts) -> Routes {
    let server = ControllerServiceServer::new(Service { scenario, door, cuts, feeder: Arc::default() });
    Routes::new(access.guard(server.max_decoding_message_size(MAX_CONTROL_BYTES)))
}

fn not_leading<E>(_: E) -> Status {
    Status::unavailable("this controller is not the leader")
}

impl Service {
    fn leader(&self) -> Result<mpsc::Sender<LeaderEvent>, Status> {
        self.door.borrow().clone().ok_or(()).map_err(not_leading)
    }

    async fn ask<T>(&self, event: impl FnOnce(oneshot::Sender<T>) -> LeaderEvent) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        self.leader()?.send(event(reply)).await.map_err(not_leading)?;
        answer.await.map_err(not_leading)
    }

    fn identify(&self, register: &v1::Register) -> Result<NodeId, Status> {
        if register.version != VERSION {
            return Err(Status::invalid_argument(format!(
                "the node is version {}, the controller {VERSION}",
                register.version
            )));
        }
        let (topology, name) = (&self.scenario.topology, &register.name);
        topology.find(name).ok_or_else(|| {
            Status::invalid_argument(unknown("node", name, topology.names().iter().map(String::as_str)))
        })
    }
}

#[tonic::async_trait]
impl ControllerService for Service {
    type AttachStream = Answers<v1::AttachResponse>;
    type ResultsStream = Answers<v1::ResultsResponse>;

    async fn attach(&self, request: Request<Streaming<v1::AttachRequest>>) -> Answer<Self::AttachStream> {
        let (leader, caller, mut incoming) = (self.leader()?, request.remote_addr(), request.into_inner());
        let Some(attach_request::Kind::Register(mut register)) =
            incoming.message().await?.and_then(|first| first.kind)
        else {
            return Err(Status::invalid_argument("a session starts with a Register"));
        };
        let (node, boot) = (self.identify(&register)?, register.boot);
        // A node that listens on every interface is first tried where it calls from.
        if let (Ok(listening), Some(caller)) = (register.address.parse::<SocketAddr>(), caller)
            && listening.ip().is_unspecified()
        {
            register.address = SocketAddr::new(caller.ip().to_canonical(), listening.port()).to_string();
            register.other_addresses.retain(|other| *other != register.address);
        }
        let (directives, outgoing) =
            mpsc::channel(DIRECTIVE_QUEUE + self.scenario.topology.faces(node).len());
        let session = directives.downgrade();
        self.ask(|reply| LeaderEvent::Register { node, register, directives, reply }).await??;
        tokio::spawn(async move {
            while let Ok(Some(v1::AttachRequest { kind: Some(message) })) = incoming.message().await
                && leader.send(LeaderEvent::Message { node, boot, message: Box::new(message) }).await.is_ok()
            {
            }
            leader.send(LeaderEvent::Left { node, session }).await.ok();
        });
        Ok(Response::new(Box::pin(
            ReceiverStream::new(outgoing).map(|kind| Ok(v1::AttachResponse { kind: Some(kind) })),
        )))
    }

    async fn clock(&self, _: Request<v1::ClockRequest>) -> Answer<v1::ClockResponse> {
        self.leader().map(|_| Response::new(v1::ClockResponse { unix_nanos: unix_nanos() }))
    }

    async fn fetch_trace(&self, request: Request<v1::FetchTraceRequest>) -> Answer<v1::FetchTraceResponse> {
        let (leader, v1::FetchTraceRequest { node, class, offset }) = (self.leader()?, request.into_inner());
        let (scenario, feeder) = (self.scenario.clone(), self.feeder.clone());
        let read = tokio::task::spawn_blocking(move || {
            let mut feeder = feeder.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            feeder.batch(&scenario, NodeId(node), ClassId(class), offset)
        });
        match read.await.map_err(|cause| Status::internal(cause.to_string()))? {
            Ok(batch) => Ok(Response::new(v1::FetchTraceResponse {
                requests: batch.into_iter().map(Into::into).collect(),
            })),
            Err(error) => {
                leader.send(LeaderEvent::Finish(Some(error.to_string()), oneshot::channel().0)).await.ok();
                Err(Status::data_loss(error.to_string()))
            }
        }
    }

    async fn status(&self, request: Request<v1::StatusRequest>) -> Answer<v1::StatusResponse> {
        self.ask(|reply| LeaderEvent::Status(request.get_ref().with_nodes, reply)).await.map(Response::new)
    }

    async fn set_faults(&self, request: Request<v1::SetFaultsRequest>) -> Answer<v1::SetFaultsResponse> {
        let faults: Vec<cachenet_scenario::faults::Fault> =
            serde_json::from_str(&request.get_ref().faults_json)
                .map_err(|cause| Status::invalid_argument(cause.to_string()))?;
        if faults
            .iter()
            .flat_map(|fault| fault.nodes())
            .any(|node| node.index() >= self.scenario.topology.nodes().len())
        {
            return Err(Status::invalid_argument("a fault names a node that does not exist"));
        }
        // A controller that is cut off does not lead, and must still hear that the cut is healed.
        self.cuts.revise(&faults);
        self.ask(|reply| LeaderEvent::SetFaults(faults, reply))
            .await
            .map(|()| Response::new(v1::SetFaultsResponse {}))
    }

    async fn finish(&self, request: Request<v1::FinishRequest>) -> Answer<v1::FinishResponse> {
        let reason = Some(request.into_inner().incomplete).filter(|reason| !reason.is_empty());
        self.ask(|reply| LeaderEvent::Finish(reason, reply))
            .await
            .map(|()| Response::new(v1::FinishResponse {}))
    }

    async fn results(&self, _: Request<v1::ResultsRequest>) -> Answer<Self::ResultsStream> {
        let parts = self
            .ask(LeaderEvent::Results)
            .await?
            .ok_or_else(|| Status::failed_precondition("the run is not done"))?;
        Ok(Response::new(Box::pin(
            tokio_stream::iter(parts).map(|kind| Ok(v1::ResultsResponse { kind: Some(kind) })),
        )))
    }

    async fn shutdown(&self, _: Request<v1::ShutdownRequest>) -> Answer<v1::ShutdownResponse> {
        self.ask(LeaderEvent::Shutdown).await.map(|()| Response::new(v1::ShutdownResponse {}))
    }
}
