//! `cachenet node`.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use cachenet_node::{Error, Options};
use clap::Args;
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
    /// The address that neighbours should call [default: the one listened on]
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<String>,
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
}

/// A launcher reads the address from the line that starts with this.
pub(crate) const LISTENING: &str = "listening on ";

impl ServerFlags {
    pub(crate) fn prepare_process(&self) -> Result<()> {
        process::log_to_stderr();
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

    pub(crate) async fn bind(&self) -> Result<TcpListener> {
        let listener = TcpListener::bind(self.listen)
            .await
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        terminal::print(format_args!("{LISTENING}{}", listener.local_addr()?));
        Ok(listener)
    }
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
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
        let listener = flags.server.bind().await?;
        let address = flags
            .advertise
            .clone()
            .map_or_else(|| listener.local_addr().map(|address| address.to_string()), Ok)?;
        match cachenet_node::run(Options { name: flags.name.clone(), controllers, address, access }, listener)
            .await
        {
            Err(refusal @ Error::Refused(_)) => bad_input(refusal.to_string()),
            result => Ok(result?),
        }
    })?;
    flags.server.end(Ok(()))
}
