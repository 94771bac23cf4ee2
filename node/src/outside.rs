//! All that joins the engine to the world outside the run: gateways, `get`, and origins' folders and servers.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Instant;

use cachenet_engine::packet::Packet;
use cachenet_engine::setup::{Gateway, Setup};
use cachenet_proto::v1;

use crate::download::Downloads;
use crate::driver::Driver;
use crate::ndn::{Applications, Listener};
use crate::outbound::Outbound;
use crate::runtime::EventSender;
use crate::sources::Sources;
use crate::{Error, gateway};

/// Where the gateways that the scenario gives this node listen, if not where it says.
#[derive(Clone, Default)]
pub struct Gateways {
    pub http: Option<SocketAddr>,
    pub ndn: Option<SocketAddr>,
    /// Without it, NDN applications have only TCP.
    pub ndn_socket: Option<PathBuf>,
}

pub(crate) struct Outside {
    wanted: Gateways,
    events: EventSender,
    /// Where the gateways listen.
    pub(crate) ready: v1::Ready,
    /// Until the run starts.
    listener: Option<Listener>,
    pub(crate) downloads: Downloads,
    pub(crate) applications: Applications,
    sources: Sources,
}

impl Outside {
    pub(crate) fn new(wanted: Gateways, boot: u64, events: EventSender) -> Self {
        Self {
            wanted,
            events,
            ready: v1::Ready::default(),
            listener: None,
            downloads: Downloads::default(),
            applications: Applications::new(boot),
            sources: Sources::default(),
        }
    }

    pub(crate) fn open_gateways(&mut self, setup: &Setup) -> Result<(), Error> {
        if let Some(own @ Gateway { listen, .. }) = &setup.gateway {
            let address = self.wanted.http.unwrap_or(*listen);
            let address = gateway::serve(address, setup.id, own, self.events.clone())
                .map_err(|cause| Error::Gateway(address.to_string(), cause))?;
            tracing::info!("the gateway is at http://{address}/");
            self.ready.gateway = Some(address.to_string());
        }
        if let Some(listen) = setup.ndn_gateway {
            let listener = Listener::bind(self.wanted.ndn.unwrap_or(listen), self.wanted.ndn_socket.take())?;
            tracing::info!(
                socket = listener.place.socket,
                "the NDN gateway is at tcp://{}",
                listener.place.address
            );
            (self.ready.ndn_gateway, self.listener) = (Some(listener.place.clone()), Some(listener));
        }
        Ok(())
    }

    pub(crate) fn on_start(&mut self) {
        if let Some(listener) = self.listener.take() {
            tokio::spawn(listener.serve(self.events.clone()));
        }
    }

    /// Gives the engine its turn, hands on what it has for the outside, and says when to come back.
    pub(crate) fn turn(&mut self, setup: &Setup, driver: &mut Driver, outbound: &mut Outbound) -> Instant {
        let later = setup.ndn_gateway.and_then(|_| self.applications.turn(driver, outbound));
        let wake = driver.turn(outbound);
        for packet in outbound.to_sources.drain(..) {
            if let Packet::Interest(interest) = &packet
                && let recipients = driver.node.recipients(interest)
                && !recipients.is_empty()
            {
                self.applications.give(interest, recipients, driver.clock.now());
            } else {
                self.sources.handle(packet, setup, driver.clock, &self.events);
            }
        }
        for (token, arrival) in driver.node.arrivals() {
            if let Some(arrival) = self.applications.deliver(token, arrival) {
                self.downloads.deliver(token, arrival, driver.clock.now());
            }
        }
        later.map_or(wake, |later| later.min(wake))
    }
}
