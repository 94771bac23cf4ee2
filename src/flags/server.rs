//! The flags of nodes and controllers.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Result;
use cachenet_proto::access::Access;
use cachenet_testbed::credentials;
use cachenet_testbed::server::Server;
use clap::Args;

#[derive(Args)]
pub(crate) struct AccessFlags {
    /// The file with the run's token [default: the variable CACHENET_TOKEN, else `token` in CACHENET_HOME]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Use mutual TLS with ca.pem, cert.pem and key.pem from this folder
    #[arg(long, value_name = "DIR")]
    tls_dir: Option<PathBuf>,
}

impl AccessFlags {
    pub(crate) fn access(&self) -> Result<Access> {
        credentials::access(self.token_file.as_deref(), self.tls_dir.as_deref())
    }
}

/// What nodes and controllers share.
#[derive(Args)]
pub(crate) struct ServerFlags {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    #[command(flatten)]
    access: AccessFlags,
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

impl ServerFlags {
    pub(crate) fn server(&self) -> Server {
        Server { listen: self.listen, parent: self.parent, linger: self.linger, log_json: self.log_json }
    }

    pub(crate) fn access(&self) -> Result<Access> {
        self.access.access()
    }
}
