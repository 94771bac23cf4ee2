//! The controller: membership, plan distribution, the run's life cycle and telemetry. It is never
//! on the data path.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod client;
mod door;
mod leader;
mod lease;
mod lifecycle;
mod members;
mod observer;
mod prefixes;
mod record;
mod scheme;
mod service;
mod spans;
mod startup;
mod status;
pub mod store;
mod store_writer;
mod timeline;

use std::path::PathBuf;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use cachenet_engine::failure::Failure;
use cachenet_planner::Outcome;
use cachenet_proto::access::{self, Access};
use cachenet_proto::v1::controller_service_server::SERVICE_NAME;
use cachenet_scenario::Scenario;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

pub use self::client::Controllers;
use self::door::Door;
use self::leader::Leader;
use self::lease::Lease;
pub use self::observer::{Observer, Snapshot};
use self::scheme::SchemePart;
use self::store::{Cuts, Severable, Store, Term};
use self::store_writer::StoreWriter;

const EVENT_QUEUE: usize = 1024;

pub struct Options {
    pub access: Access,
    /// Seconds of scenario time for each real one.
    pub speed: f64,
    /// When the run is done, dismiss the nodes and return the outcome. Otherwise wait for a launcher
    /// to fetch it.
    pub self_closing: bool,
    /// If it closes itself: how long a link may stay down before the start, with no other progress.
    pub start_timeout: Duration,
    pub observer: Observer,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Access(#[from] access::Error),
    #[error(transparent)]
    Store(#[from] store::Error),
    #[error(transparent)]
    Scheme(#[from] Failure),
    #[error("{0}")]
    State(String),
}

/// Where the controllers of a run keep their state.
pub enum Storage {
    Folder(PathBuf),
    Etcd { endpoints: Vec<String>, login: store::Login, run_id: String },
}

/// Stands for election, and leads whenever it wins, until the run is closed. The future is boxed so
/// that it is compiled here, and not in the caller's crate.
pub fn serve(
    scenario: Arc<Scenario>,
    options: Options,
    storage: Storage,
    listener: TcpListener,
) -> Pin<Box<dyn Future<Output = Result<Option<Outcome>, Error>>>> {
    match storage {
        Storage::Folder(folder) => Box::pin(serve_with(scenario, options, store::Embedded(folder), listener)),
        #[cfg(feature = "etcd")]
        Storage::Etcd { endpoints, login, run_id } => Box::pin(async move {
            serve_with(scenario, options, store::Etcd::new(&endpoints, login, &run_id), listener).await
        }),
        #[cfg(not(feature = "etcd"))]
        Storage::Etcd { .. } => Box::pin(async { Err(Error::State("this build has no etcd".to_owned())) }),
    }
}

async fn serve_with(
    scenario: Arc<Scenario>,
    options: Options,
    store: impl Store,
    listener: TcpListener,
) -> Result<Option<Outcome>, Error> {
    let (sign, cuts) = (&options.observer.0, Cuts::default());
    let routes = service::routes(&options.access, scenario.clone(), sign.subscribe(), cuts.clone());
    let (access, store) = (options.access.clone(), Severable(store, cuts.clone()));
    let server = tokio::spawn(async move { access.serve(listener, SERVICE_NAME, routes).await });
    let terms = async {
        loop {
            let (term, lease) = (store.campaign().await?, Lease::default());
            let led = async {
                let (store_writer, stored) =
                    (StoreWriter::default(), (term.read().await?, term.members().await?));
                let Some(mut leader) =
                    Leader::restore(&scenario, &options, store_writer.clone(), cuts.clone(), stored)?
                else {
                    tracing::info!("this run has already been closed");
                    return Ok(None);
                };
                let (events, inbox) = mpsc::channel(EVENT_QUEUE);
                leader.scheme_part = SchemePart::new(&scenario, events.clone());
                let door = Door::new(lease.clone(), sign.clone(), events.clone());
                tokio::select! {
                    outcome = leader.run(door, inbox) => Ok(outcome?),
                    error = store_writer.work(&term, events) => Err(Error::Store(error)),
                    () = async { term.tidy().await; std::future::pending().await } => Ok(None),
                }
            };
            let result = tokio::select! {
                biased;
                error = lease.keep(&term) => Err(Error::Store(error)),
                result = led => result,
            };
            term.resign().await;
            match result {
                Err(Error::Store(error)) if error.passes() => tracing::warn!("no longer leading: {error}"),
                result => return result,
            }
        }
    };
    tokio::select! {
        result = terms => result,
        Ok(Err(error)) = server => Err(error.into()),
    }
}
