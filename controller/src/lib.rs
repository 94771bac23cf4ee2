//! The controller: membership, plan distribution, the run's life cycle and telemetry. It is never
//! on the data path.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod client;
mod keeper;
mod leader;
mod lifecycle;
mod members;
mod observer;
mod record;
mod service;
pub mod store;
mod timeline;

use std::sync::Arc;

use cachenet_planner::Outcome;
use cachenet_proto::access::{self, Access};
use cachenet_proto::v1::controller_service_server::SERVICE_NAME;
use cachenet_scenario::Scenario;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

pub use self::client::Controllers;
use self::keeper::Keeper;
use self::leader::Leader;
pub use self::observer::{Observer, Snapshot};
use self::store::{Store, Term};

const EVENT_QUEUE: usize = 1024;

pub struct Options {
    pub access: Access,
    /// Seconds of scenario time for each real one.
    pub speed: f64,
    /// When the run is done, dismiss the nodes and return the outcome. Otherwise wait for a launcher
    /// to fetch it.
    pub self_closing: bool,
    pub observer: Observer,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Access(#[from] access::Error),
    #[error(transparent)]
    Store(#[from] store::Error),
    #[error("{0}")]
    State(String),
}

/// Stands for election, and leads whenever it wins, until the run is closed.
pub async fn serve(
    scenario: Arc<Scenario>,
    options: Options,
    store: impl Store,
    listener: TcpListener,
) -> Result<Option<Outcome>, Error> {
    let leading = &options.observer.0;
    let routes = service::routes(&options.access, scenario.clone(), leading.subscribe());
    let access = options.access.clone();
    let server = tokio::spawn(async move { access.serve(listener, SERVICE_NAME, routes).await });
    let terms = async {
        loop {
            let term = store.campaign().await?;
            tracing::info!("leading");
            let (events, inbox) = mpsc::channel(EVENT_QUEUE);
            let led = async {
                let keeper = Keeper::default();
                let Some(leader) = Leader::restore(
                    &scenario,
                    &options,
                    keeper.clone(),
                    term.read().await?,
                    term.members().await?,
                )?
                else {
                    tracing::info!("this run has already been closed");
                    return Ok(None);
                };
                leading.send_replace(Some(events.clone()));
                tokio::select! {
                    outcome = leader.run(inbox) => Ok(outcome),
                    error = keeper.work(&term, events) => Err(Error::Store(error)),
                }
            };
            let result = tokio::select! {
                result = led => result,
                () = term.lost() => Err(Error::Store(store::Error::Deposed)),
            };
            leading.send_replace(None);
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
