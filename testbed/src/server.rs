//! This process as a node or a controller.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use cachenet_controller::{Observer, Storage};
use cachenet_engine::Registry;
pub use cachenet_node::Gateways;
use cachenet_planner::Outcome;
use cachenet_proto::access::Access;
use cachenet_scenario::Scenario;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

use crate::cluster::Cluster;
use crate::console::Console;
use crate::{bad_input, process, web};

/// What nodes and controllers share.
pub struct Server {
    pub listen: SocketAddr,
    /// The id of the process with which this one ends.
    pub parent: Option<i32>,
    /// Stay when the run is over, where whatever exits is started again.
    pub linger: bool,
    pub log_json: bool,
}

pub struct Node {
    pub name: String,
    /// HOST:PORT of each.
    pub controllers: Vec<String>,
    /// What neighbours should call, in place of the address listened on.
    pub advertise: Option<String>,
    pub gateways: Gateways,
    pub access: Access,
    pub schemes: Registry,
}

pub struct Controller<'a> {
    pub scenario: Arc<Scenario>,
    pub cluster: &'a Cluster,
    pub access: Access,
    /// A launcher fetches the results, and shuts it down.
    pub managed: bool,
    /// The folder for its state, where that is not in etcd. `None` for a temporary one.
    pub state: Option<PathBuf>,
    /// The run's name in etcd.
    pub run_id: &'a str,
    /// What the live page calls the mode.
    pub mode_name: &'a str,
}

/// What a process prints once it listens, and from which a launcher takes its addresses.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Listening {
    pub(crate) listening: SocketAddr,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) page: Option<SocketAddr>,
}

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}

impl Server {
    pub fn prepare_process(&self) -> Result<()> {
        process::log_to_stderr(self.log_json);
        process::use_small_pages();
        process::raise_file_limit();
        self.parent.map_or(Ok(()), process::die_with)
    }

    /// Runs until the controller says to exit.
    pub fn run_node(&self, node: Node, console: &dyn Console) -> Result<()> {
        let Node { name, controllers, advertise, gateways, access, schemes } = node;
        let runtime = process::runtime()?;
        let listener = runtime.block_on(self.bind(None, console))?;
        let address = advertise.map_or_else(|| listener.local_addr().map(|it| it.to_string()), Ok)?;
        let options = cachenet_node::Options { name, controllers, address, access, schemes, gateways };
        match cachenet_node::run(options, listener, &runtime) {
            Err(refusal @ cachenet_node::Error::Refused(_)) => bad_input(refusal.to_string()),
            Err(cachenet_node::Error::Scheme(failure)) => Err(failure.into()),
            result => Ok(result?),
        }
    }

    /// Gives the outcome, unless that is for a launcher or another controller to write.
    pub fn run_controller(
        &self,
        controller: Controller<'_>,
        console: &dyn Console,
    ) -> Result<Option<Outcome>> {
        let Controller { scenario, cluster, access, managed, state, run_id, mode_name } = controller;
        let options = cachenet_controller::Options {
            access,
            speed: cluster.speed,
            self_closing: !managed,
            start_timeout: Duration::from_secs(cluster.start_timeout.into()),
            observer: Observer::default(),
        };
        let temporary;
        let storage = match state {
            _ if cluster.etcd.is_given() => Storage::Etcd {
                endpoints: cluster.etcd.endpoints.clone(),
                login: cluster.etcd.login()?,
                run_id: run_id.to_owned(),
            },
            Some(folder) => Storage::Folder(folder),
            None => {
                temporary = tempfile::tempdir()?;
                Storage::Folder(temporary.path().to_owned())
            }
        };
        process::runtime()?.block_on(async {
            let mut page = None;
            if let Some(address) = cluster.http {
                page = Some(web::serve(
                    bind(address).await?,
                    scenario.clone(),
                    mode_name,
                    options.observer.clone(),
                )?);
            }
            let listener = self.bind(page, console).await?;
            match cachenet_controller::serve(scenario, options, storage, listener).await {
                Err(cachenet_controller::Error::Scheme(failure)) => Err(failure.into()),
                result => Ok(result?),
            }
        })
    }

    /// For when the run is over, well or badly.
    pub fn end(&self, verdict: Result<()>) -> Result<()> {
        if !self.linger {
            return verdict;
        }
        verdict.unwrap_or_else(|error| tracing::error!("{error:#}"));
        tracing::info!("the run is over");
        loop {
            std::thread::park();
        }
    }

    async fn bind(&self, page: Option<SocketAddr>, console: &dyn Console) -> Result<TcpListener> {
        let listener = bind(self.listen).await?;
        let listening = listener.local_addr()?;
        if self.log_json {
            console.print(&serde_json::to_string(&Listening { listening, page })?);
        } else {
            console.print(&format!("listening on {listening}"));
            if let Some(page) = page {
                console.print(&format!("the page is at http://{page}/"));
            }
        }
        Ok(listener)
    }
}
