//! Real content. This stands at the other end of the engine's source face, and answers its
//! Interests from a folder or an HTTP server, no faster than its Acks allow.

mod folder;
mod found;
pub(crate) mod freshness;
mod read;
mod segments;
mod server;

use std::collections::BTreeMap;

use cachenet_engine::http::{self, Part, Validators};
use cachenet_engine::ids::Token;
use cachenet_engine::packet::{Interest, Packet, Selectors};
use cachenet_engine::setup::Setup;
use cachenet_proto::clock::Clock;
use tokio::sync::watch;
use tokio::task::JoinHandle;

use self::found::{Found, Wanted};
use self::read::Read;
use crate::runtime::{EventSender, NodeEvent};

/// A read that is not moved on for this long is closed. A later Interest takes it up where it was.
const IDLE: std::time::Duration = std::time::Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Sources {
    /// With the chunk below which each may send.
    reads: BTreeMap<Token, (watch::Sender<u32>, JoinHandle<()>)>,
    servers: server::Servers,
}

impl Sources {
    pub(crate) fn handle(&mut self, packet: Packet, setup: &Setup, clock: Clock, events: &EventSender) {
        match packet {
            Packet::Interest(interest) => {
                self.reads.retain(|_, (_, task)| !task.is_finished());
                if !self.reads.contains_key(&interest.token) {
                    self.begin(*interest, setup, clock, events.clone());
                }
            }
            Packet::Ack(ack) => {
                if let Some((limit, _)) = self.reads.get(&ack.token) {
                    _ = limit.send(ack.limit);
                }
            }
            Packet::Stop(token) => {
                if let Some((_, task)) = self.reads.remove(&token) {
                    task.abort();
                }
            }
            _ => {}
        }
    }

    fn begin(&mut self, interest: Interest, setup: &Setup, clock: Clock, events: EventSender) {
        let (token, (limit, allowed)) = (interest.token, watch::channel(0));
        if interest.ndn().is_some() {
            let answer = segments::answer(interest, setup, &self.servers);
            let task = tokio::spawn(async move { _ = events.send(NodeEvent::Content(answer.await)).await });
            self.reads.insert(token, (limit, task));
            return;
        }
        let (text, chunk) = (setup.catalog.text(&interest.name), setup.transport.chunk);
        let (whole, part) = Part::split(&text);
        let Some((prefix, content)) = Setup::source_of(&setup.sources, whole) else { return };
        let skip = u64::from(interest.options().first_chunk) * chunk.0;
        let selectors = match interest.selectors() {
            // One that takes up a transfer again needs content, whatever it knew before.
            Some(Selectors::Http(it)) if skip > 0 => {
                Some(http::Selectors { known: Validators::default(), ..it.clone() })
            }
            Some(Selectors::Http(it)) => Some(it.clone()),
            Some(Selectors::Ndn(_)) | None => None,
        };
        let wanted = Wanted { part, skip, selectors, ..Wanted::whole(prefix, whole) };
        let read = Read { wanted, content: content.clone(), chunk, interest, clock, allowed, events };
        self.reads.insert(token, (limit, tokio::spawn(read.run(self.servers.clone()))));
    }
}
