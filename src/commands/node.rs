//! `cachenet node`.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use cachenet_engine::Registry;
use cachenet_node::{Error, Options};
use clap::Args;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

use crate::credentials::AccessFlags;
use crate::{bad_input, process, terminal};

#[derive(Args)]
pub(crate) struct Flags {
    /// This node's name in the scenario's topology
    #[arg(long)]
    name: String,
    /// The address of the controller, or of each of several
    #[arg(long, value_name = "HOST:PORT,...", value_delimiter = ',', required = true)]
    controller: Vec<String>,
    /// The address that neighbours should call [default: the one listened on, or with 0.0.0.0 any that works]
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<String>,
    /// Where its gateway listens, if the scenario gives it one [default: where the scenario says]
    #[arg(long, value_name = "IP:PORT")]
    gateway: Option<SocketAddr>,
    #[command(flatten)]
    server: ServerFlags,
}

/// What nodes and controllers share.
#[derive(Args)]
pub(crate) struct ServerFlags {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    #[command(flatten)]
    pub(crate) access: AccessFlags,
    /// Exit when the process with this id, which must be the parent, does
    #[arg(long, value_name = "PID")]
    parent: Option<i32>,
    /// Stay when the run is over, where whatever exits is started again
    #[arg(long)]
    linger: bool,
    /// Log one JSON object a line
    #[arg(long)]
    log_json: bool,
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

impl ServerFlags {
    pub(crate) fn prepare_process(&self) -> Result<()> {
        process::log_to_stderr(self.log_json);
        process::raise_file_limit();
        self.parent.map_or(Ok(()), process::die_with)
    }

    /// For when the run is over, well or badly.
    pub(crate) fn end(&self, verdict: Result<()>) -> Result<()> {
        if !self.linger {
            return verdict;
        }
        verdict.unwrap_or_else(|error| tracing::error!("{error:#}"));
        tracing::info!("the run is over");
        loop {
            std::thread::park();
        }
    }

    pub(crate) async fn bind(&self, page: Option<SocketAddr>) -> Result<TcpListener> {
        let listener = bind(self.listen).await?;
        let listening = listener.local_addr()?;
        if self.log_json {
            terminal::print(serde_json::to_string(&Listening { listening, page })?);
        } else {
            terminal::print(format_args!("listening on {listening}"));
            if let Some(page) = page {
                terminal::print(format_args!("the page is at http://{page}/"));
            }
        }
        Ok(listener)
    }
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    flags.server.prepare_process()?;
    let controllers: Vec<String> =
        flags.controller.iter().map(|address| address.trim_start_matches("http://").to_owned()).collect();
    if let Some(bad) = controllers
        .iter()
        .find(|address| address.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()))
    {
        return bad_input(format!("--controller {bad}: expected HOST:PORT"));
    }
    let access = flags.server.access.access()?;
    process::runtime()?.block_on(async {
        let listener = flags.server.bind(None).await?;
        let address = flags
            .advertise
            .clone()
            .map_or_else(|| listener.local_addr().map(|address| address.to_string()), Ok)?;
        match cachenet_node::run(
            Options {
                name: flags.name.clone(),
                controllers,
                address,
                access,
                schemes,
                gateway: flags.gateway,
            },
            listener,
        )
        .await
        {
            Err(refusal @ Error::Refused(_)) => bad_input(refusal.to_string()),
            result => Ok(result?),
        }
    })?;
    flags.server.end(Ok(()))
}
