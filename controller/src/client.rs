//! Calls to whichever of a cluster's controllers leads.

use std::collections::BTreeSet;
use std::time::Duration;

use cachenet_planner::Outcome;
use cachenet_proto::MAX_CONTROL_BYTES;
use cachenet_proto::access::{Access, Guarded, explain};
use cachenet_proto::clock::{self, Clock};
use cachenet_proto::v1;
use cachenet_proto::v1::controller_service_client::ControllerServiceClient;
use cachenet_proto::v1::results_response::Kind as ResultPart;
use cachenet_scenario::faults::Fault;
use tonic::Status;

use crate::record::{self, Results};

const CALL_TIMEOUT: Duration = Duration::from_secs(10);
const RESULTS_TIMEOUT: Duration = Duration::from_secs(300);

type Client = ControllerServiceClient<Guarded>;

pub struct Controllers {
    access: Access,
    /// HOST:PORT of each.
    pub addresses: Vec<String>,
    /// The positions of those that are known not to answer.
    pub frozen: BTreeSet<usize>,
    /// Connections are kept to standbys too, as opening one may mean starting a process.
    clients: Vec<Option<Client>>,
    leader: Option<usize>,
}

impl Controllers {
    pub fn new(access: Access, addresses: Vec<String>) -> Self {
        Self {
            access,
            clients: vec![None; addresses.len()],
            addresses,
            frozen: BTreeSet::new(),
            leader: None,
        }
    }

    /// The position of the controller that answered the last call.
    pub fn leader(&self) -> Option<usize> {
        self.leader
    }

    /// Tries the last leader, then each controller in turn.
    async fn call<T>(
        &mut self,
        limit: Duration,
        call: impl AsyncFn(&mut Client) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let mut problem = Status::unavailable("there is no controller");
        let last = self.leader.take();
        let others = (0..self.addresses.len()).filter(|&position| Some(position) != last);
        for position in last.into_iter().chain(others).filter(|position| !self.frozen.contains(position)) {
            let attempt = async {
                let mut client = match self.clients[position].take() {
                    Some(client) => client,
                    None => {
                        let channel = self.access.connect(&self.addresses[position], None).await;
                        Client::new(channel.map_err(|error| Status::unavailable(explain(&error)))?)
                            .max_decoding_message_size(MAX_CONTROL_BYTES)
                    }
                };
                let answer = call(&mut client).await;
                self.clients[position] = Some(client);
                answer
            };
            match tokio::time::timeout(limit, attempt).await {
                Ok(Ok(answer)) => {
                    self.leader = Some(position);
                    return Ok(answer);
                }
                Ok(Err(status)) => problem = status,
                Err(_) => problem = Status::deadline_exceeded("the controller did not answer in time"),
            }
        }
        Err(problem)
    }

    pub async fn status(&mut self, with_nodes: bool) -> Result<v1::StatusResponse, Status> {
        self.call(CALL_TIMEOUT, async |client| {
            Ok(client.status(v1::StatusRequest { with_nodes }).await?.into_inner())
        })
        .await
    }

    /// The run's clock, once it has a start. The leader may be on another host.
    pub async fn clock(&mut self) -> Result<Option<Clock>, Status> {
        self.call(CALL_TIMEOUT, async |client| {
            let offset = clock::offset(client).await?;
            let start = client.status(v1::StatusRequest::default()).await?.into_inner().start;
            Ok(start.map(|start| Clock::new(start, offset)))
        })
        .await
    }

    pub async fn set_faults(&mut self, faults: &[Fault]) -> Result<(), Status> {
        let request = v1::SetFaultsRequest { faults_json: record::to_json(&faults) };
        self.call(CALL_TIMEOUT, async |client| client.set_faults(request.clone()).await.map(drop)).await
    }

    pub async fn finish(&mut self, incomplete: Option<&str>) -> Result<(), Status> {
        let request = v1::FinishRequest { incomplete: incomplete.unwrap_or_default().to_owned() };
        self.call(CALL_TIMEOUT, async |client| client.finish(request.clone()).await.map(drop)).await
    }

    pub async fn results(&mut self) -> Result<Outcome, Status> {
        let fetch = async |client: &mut Client| {
            let (mut stream, mut parts) =
                (client.results(v1::ResultsRequest {}).await?.into_inner(), Vec::new());
            while let Some(part) = stream.message().await? {
                parts.extend(part.kind);
            }
            assemble(parts).ok_or_else(|| Status::data_loss("the results are malformed"))
        };
        self.call(RESULTS_TIMEOUT, fetch).await
    }

    pub async fn shutdown(&mut self) -> Result<(), Status> {
        self.call(CALL_TIMEOUT, async |client| client.shutdown(v1::ShutdownRequest {}).await.map(drop)).await
    }
}

fn assemble(parts: Vec<ResultPart>) -> Option<Outcome> {
    let mut parts = parts.into_iter();
    let ResultPart::RunJson(json) = parts.next()? else { return None };
    let life = |part| if let ResultPart::Life(life) = part { Some(life) } else { None };
    serde_json::from_str::<Results>(&json).ok()?.with(parts.map(life).collect::<Option<Vec<_>>>()?)
}
