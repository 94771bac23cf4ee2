//! Real content. This stands at the other end of the engine's source face, and answers its
//! Interests from a folder or an HTTP server, no faster than its Acks allow.

mod folder;
mod freshness;
mod server;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use cachenet_engine::content::{MAX_OBJECT_BYTES, Meta, Payload};
use cachenet_engine::ids::{NodeId, Token};
use cachenet_engine::packet::{Data, Head, Interest, Packet, Source, Tag};
use cachenet_engine::setup::{Location, RealContent, Setup};
use cachenet_engine::units::{Duration, Size, Time};
use cachenet_proto::clock::Clock;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use percent_encoding::percent_decode_str;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use xxhash_rust::xxh3::xxh3_64;

use crate::runtime::{EventSender, NodeEvent};

/// A read that is not moved on for this long is closed. A later Interest takes it up where it was.
const IDLE: std::time::Duration = std::time::Duration::from_secs(60);

/// What a folder or a server has for a name.
struct Found {
    status: u16,
    headers: Vec<(String, String)>,
    length: u64,
    /// Where in the object the body starts.
    offset: u64,
    body: BoxStream<'static, std::io::Result<Bytes>>,
}

impl Found {
    fn refusal(status: u16, reason: impl std::fmt::Display) -> Self {
        let (text, header) = (
            Bytes::from(format!("{reason}\n")),
            ("content-type".to_owned(), "text/plain; charset=utf-8".to_owned()),
        );
        Self {
            status,
            headers: vec![header],
            length: text.len() as u64,
            offset: 0,
            body: stream::iter([Ok(text)]).boxed(),
        }
    }

    fn missing() -> Self {
        Self::refusal(404, "there is nothing under this name")
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }
}

/// The part of an object that an Interest asks for.
#[derive(Clone, Copy)]
struct Wanted {
    first_chunk: u32,
    chunk: Size,
}

impl Wanted {
    /// Beyond the end, it is the last chunk.
    fn start(self, length: u64) -> u64 {
        u64::from(self.first_chunk).min(length.saturating_sub(1) / self.chunk.0) * self.chunk.0
    }
}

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
                let text = setup.catalog.text(&interest.name);
                let Some((prefix, content)) = Setup::source_of(&setup.sources, &text)
                    .filter(|_| !self.reads.contains_key(&interest.token))
                else {
                    return;
                };
                let (token, (limit, allowed)) = (interest.token, watch::channel(0));
                let read = Read {
                    rest: text[prefix.trim_end_matches('/').len()..].to_owned(),
                    prefix: prefix.trim_end_matches('/').to_owned(),
                    content: content.clone(),
                    wanted: Wanted {
                        first_chunk: interest.options().first_chunk,
                        chunk: setup.transport.chunk,
                    },
                    me: setup.id,
                    interest: *interest,
                    clock,
                    allowed,
                    events: events.clone(),
                };
                self.reads.insert(token, (limit, tokio::spawn(read.run(self.servers.clone()))));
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
}

struct Read {
    /// The name, in two parts.
    prefix: String,
    rest: String,
    content: RealContent,
    wanted: Wanted,
    me: NodeId,
    interest: Interest,
    clock: Clock,
    allowed: watch::Receiver<u32>,
    events: EventSender,
}

/// The components of a name's path with their escapes undone. `None` if any could lead elsewhere.
fn components(rest: &str) -> Option<Vec<Vec<u8>>> {
    let path = rest.split('?').next().unwrap_or(rest).split('/').filter(|segment| !segment.is_empty());
    let is_plain = |bytes: &Vec<u8>| {
        !bytes.contains(&0) && !bytes.split(|byte| b"/\\;".contains(byte)).any(|piece| piece == b"..")
    };
    path.map(|segment| Some(percent_decode_str(segment).collect()).filter(is_plain)).collect()
}

impl Read {
    async fn run(mut self, servers: server::Servers) {
        let found = match (components(&self.rest), &self.content.location) {
            (None, _) => Found::missing(),
            (Some(components), Location::Folder(root)) => folder::find(root, &components, self.wanted).await,
            (Some(_), Location::Url(base)) => servers.find(base, &self.prefix, &self.rest, self.wanted).await,
        };
        let found = if found.length > MAX_OBJECT_BYTES {
            Found::refusal(502, "the object is larger than 16GB")
        } else {
            found
        };
        // The request is sent again if nothing more comes, and that takes the read up again.
        if let Err(cause) = self.send(found).await {
            tracing::warn!(name = format!("{}{}", self.prefix, self.rest), "a read broke off: {cause}");
        }
    }

    fn describe(&self, found: &Found) -> Meta {
        let (fetched, age) = (
            self.clock.now(),
            found.header("age").and_then(|age| age.parse().ok()).map_or(Duration::ZERO, freshness::seconds),
        );
        let lifetime = if found.status == 200 {
            freshness::lifetime(found).or(self.content.max_age)
        } else {
            Some(Duration::ZERO)
        };
        // With nothing to tell versions apart by, each answer is one of its own.
        let validator = found.header("etag").or(found.header("last-modified"));
        Meta {
            status: found.status,
            headers: found
                .headers
                .iter()
                .filter(|(name, _)| !["age", "date"].contains(&name.as_str()))
                .cloned()
                .collect(),
            empty: found.length == 0,
            version: validator.map_or(fetched.0, |validator| xxh3_64(validator.as_bytes())) ^ found.length,
            fetched,
            age,
            expires: lifetime
                .map_or(Time::NEVER, |lifetime| fetched + Duration(lifetime.0.saturating_sub(age.0))),
        }
    }

    async fn send(&mut self, mut found: Found) -> std::io::Result<()> {
        let (meta, size, chunk) = (Arc::new(self.describe(&found)), found.length.max(1), self.wanted.chunk.0);
        if found.length == 0 {
            found.body = stream::iter([Ok(Bytes::from_static(&[0]))]).boxed();
        }
        let head = Head {
            size: Size(size),
            source: Source::Origin,
            by: self.me,
            hops: 0,
            resent: false,
            tag: Tag::default(),
        };
        let (start, mut buffer) = (self.wanted.start(size), BytesMut::new());
        let mut unwanted = start
            .checked_sub(found.offset)
            .ok_or_else(|| std::io::Error::other("the server sent another range"))?;
        for index in (start / chunk) as u32..size.div_ceil(chunk) as u32 {
            if index - (start / chunk) as u32 >= self.interest.window {
                let moved_on =
                    tokio::time::timeout(IDLE, self.allowed.wait_for(|&limit| limit > index)).await;
                moved_on?.map_err(std::io::Error::other)?;
            }
            let length = (size - u64::from(index) * chunk).min(chunk) as usize;
            while buffer.len() < length {
                let bytes = tokio::time::timeout(IDLE, found.body.next())
                    .await?
                    .ok_or(std::io::ErrorKind::UnexpectedEof)??;
                let skipped = unwanted.min(bytes.len() as u64);
                buffer.extend_from_slice(&bytes[skipped as usize..]);
                unwanted -= skipped;
            }
            let payload = Payload::described(buffer.split_to(length).freeze(), Some(meta.clone()));
            let data =
                Data { token: self.interest.token, name: self.interest.name.clone(), head, index, payload };
            self.events
                .send(NodeEvent::Content(Box::new(data)))
                .await
                .map_err(|_| std::io::ErrorKind::BrokenPipe)?;
        }
        Ok(())
    }
}
