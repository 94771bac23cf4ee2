//! The node process: drives one engine over gRPC streams, in real time.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod addresses;
mod alarm;
mod backoff;
mod cadence;
mod dialer;
mod download;
mod driver;
mod fetch;
mod gateway;
mod lateness;
mod links;
mod ndn;
mod neighbours;
mod outbound;
mod outside;
mod reporter;
mod runtime;
mod session;
mod sources;
mod spans;
mod url;

use std::time::Duration;

use cachenet_engine::Registry;
use cachenet_proto::access::{self, Access};
use cachenet_proto::v1;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

pub use self::outside::Gateways;

/// While this many events wait, the streams are not read, and their senders wait in turn.
const EVENT_QUEUE: usize = 256;
/// A connection that answers no ping for this long is opened anew. Nothing else tells a node that
/// its own address has changed.
const KEEP_ALIVE: Duration = Duration::from_secs(6);
/// The same for a controller that has standbys, so that the node is looking when one takes over.
const KEEP_ALIVE_WITH_STANDBY: Duration = Duration::from_secs(2);

pub struct Options {
    /// This node's name in the topology.
    pub name: String,
    /// HOST:PORT of each controller.
    pub controllers: Vec<String>,
    /// Where neighbours reach the listener, as HOST:PORT.
    pub address: String,
    pub access: Access,
    pub schemes: Registry,
    pub gateways: Gateways,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the controller refused this node: {0}")]
    Refused(String),
    #[error("no controller answered at {address} within {seconds} s: {cause}")]
    NoController { address: String, seconds: u64, cause: String },
    #[error("the controller sent something unreadable")]
    Unreadable(#[from] serde_json::Error),
    #[error(transparent)]
    Setup(#[from] cachenet_engine::SetupError),
    #[error(transparent)]
    Scheme(#[from] cachenet_engine::failure::Failure),
    #[error(transparent)]
    Access(#[from] access::Error),
    #[error("the gateway cannot listen on {0}")]
    Gateway(String, #[source] std::io::Error),
    #[error("the timer failed")]
    Timer(#[from] std::io::Error),
}

/// Runs until the controller says to exit. It blocks, so that the scheduler's loop is compiled here and not
/// in the caller's crate, which is optimised less.
pub fn run(options: Options, listener: TcpListener, runtime: &tokio::runtime::Runtime) -> Result<(), Error> {
    runtime.block_on(serve(options, listener))
}

async fn serve(options: Options, listener: TcpListener) -> Result<(), Error> {
    let (events, inbox) = mpsc::channel(EVENT_QUEUE);
    let boot = access::random_word()?;
    let runtime = runtime::Runtime::new(&options, boot, events.clone())?;
    let service = links::service(&options.access, boot, events.clone());
    let name = v1::node_service_server::SERVICE_NAME;
    // The listener runs as a task of its own, so that it is not polled at each turn of the main loop.
    let access = options.access.clone();
    let server = tokio::spawn(async move { access.serve(listener, name, service).await });
    let session = tokio::spawn(session::maintain(options, boot, events));
    tokio::select! {
        biased;
        result = runtime.run(inbox) => result,
        Ok(Err(error)) = session => Err(error),
        Ok(Err(error)) = server => Err(error.into()),
    }
}
