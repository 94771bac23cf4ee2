//! `cachenet node`.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_testbed::bad_input;
use cachenet_testbed::server::{Gateways, Node};
use clap::Args;

use crate::flags::ServerFlags;
use crate::output::Output;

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
    /// Where its HTTP gateway listens, if the scenario gives it one [default: where the scenario says]
    #[arg(long, value_name = "IP:PORT")]
    gateway: Option<SocketAddr>,
    /// The same for its NDN gateway
    #[arg(long, value_name = "IP:PORT")]
    ndn_gateway: Option<SocketAddr>,
    /// A Unix socket on which its NDN gateway listens too
    #[arg(long, value_name = "PATH")]
    ndn_socket: Option<PathBuf>,
    #[command(flatten)]
    server: ServerFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let server = flags.server.server();
    server.prepare_process()?;
    let controllers: Vec<String> =
        flags.controller.iter().map(|address| address.trim_start_matches("http://").to_owned()).collect();
    if let Some(bad) = controllers
        .iter()
        .find(|address| address.rsplit_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_err()))
    {
        return bad_input(format!("--controller {bad}: expected HOST:PORT"));
    }
    let node = Node {
        name: flags.name.clone(),
        controllers,
        advertise: flags.advertise.clone(),
        gateways: Gateways {
            http: flags.gateway,
            ndn: flags.ndn_gateway,
            ndn_socket: flags.ndn_socket.clone(),
        },
        access: flags.server.access()?,
        schemes,
    };
    server.run_node(node, output.console)?;
    server.end(Ok(()))
}
