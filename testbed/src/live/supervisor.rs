//! The process behind a live cluster.

use anyhow::Result;
use cachenet_planner::Outcome;
use cachenet_proto::v1;
use cachenet_proto::v1::supervisor_service_server::{
    SERVICE_NAME, SupervisorService, SupervisorServiceServer,
};
use cachenet_report::RunFolder;
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::Fault;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot};
use tonic::service::Routes;
use tonic::{Response, Status};

use super::registry::{Entry, Record};
use crate::cluster::{Cluster, Mode};
use crate::console::{Console, Quiet};
use crate::launch::{Launch, Request, Workspace};
use crate::process;

pub(super) const LOG: &str = "supervisor.log";

/// Runs the cluster until it is told to stop. It counts as up until `record` has returned.
pub fn supervise(
    entry: &Entry,
    scenario: &Scenario,
    mode: Mode,
    cluster: &Cluster,
    folder: &RunFolder,
    console: &dyn Console,
    record: &dyn Fn(&Outcome, &[Fault]) -> Result<()>,
) -> Result<()> {
    // Out of the terminal's session, so that it outlives the terminal.
    rustix::process::setsid()?;
    process::catch_interrupts()?;
    let workspace = Workspace::new(scenario, folder, cluster)?;
    process::runtime()?.block_on(async {
        let (access, listener) = (workspace.credentials.access()?, TcpListener::bind("127.0.0.1:0").await?);
        let (address, tls_dir) = (listener.local_addr()?.to_string(), workspace.credentials.tls_dir.clone());
        let project = mode.target().map(|_| workspace.name.clone());
        let published = Record {
            format: 1,
            pid: std::process::id(),
            address,
            out: folder.path.clone(),
            tls_dir,
            project,
        };
        let _lock = entry.publish(&published, &workspace.credentials)?;
        let (sender, requests) = mpsc::channel(16);
        let routes = Routes::new(access.guard(SupervisorServiceServer::new(Service(sender))));
        tokio::spawn(async move { access.serve(listener, SERVICE_NAME, routes).await });
        let launch = Launch { scenario, mode, cluster, folder, workspace: &workspace };
        let ended = launch.run(requests, &Quiet(console)).await;
        if let Some(failure) = ended.as_ref().err().and_then(|error| error.downcast_ref()) {
            folder.record_failure(failure);
            entry.note().record_failure(failure);
        }
        entry.withdraw();
        drop(workspace);
        let (outcome, faults) = ended?;
        record(&outcome, &faults)
    })
}

struct Service(mpsc::Sender<Request>);

type Answer<T> = Result<Response<T>, Status>;

fn stopping<E>(_: E) -> Status {
    Status::unavailable("the cluster is stopping")
}

impl Service {
    async fn ask<T>(&self, request: impl FnOnce(oneshot::Sender<T>) -> Request) -> Result<T, Status> {
        let (reply, answer) = oneshot::channel();
        self.0.send(request(reply)).await.map_err(stopping)?;
        answer.await.map_err(stopping)
    }
}

#[tonic::async_trait]
impl SupervisorService for Service {
    async fn describe(&self, _: tonic::Request<v1::DescribeRequest>) -> Answer<v1::DescribeResponse> {
        self.ask(Request::Describe).await.map(Response::new)
    }

    async fn locate(&self, request: tonic::Request<v1::LocateRequest>) -> Answer<v1::LocateResponse> {
        self.ask(|reply| Request::Locate(request.into_inner().node, reply)).await?.map(Response::new)
    }

    async fn inject(&self, request: tonic::Request<v1::InjectRequest>) -> Answer<v1::InjectResponse> {
        let description = self.ask(|reply| Request::Inject(request.into_inner().fault, reply)).await??;
        Ok(Response::new(v1::InjectResponse { description }))
    }

    async fn heal(&self, _: tonic::Request<v1::HealRequest>) -> Answer<v1::HealResponse> {
        self.ask(Request::Heal).await.map(|healed| Response::new(v1::HealResponse { healed: healed as u32 }))
    }

    async fn down(&self, _: tonic::Request<v1::DownRequest>) -> Answer<v1::DownResponse> {
        self.0.send(Request::Down).await.map(|()| Response::new(v1::DownResponse {})).map_err(stopping)
    }
}
