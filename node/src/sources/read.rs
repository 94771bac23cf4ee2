//! Answers one Interest from a folder or a server, chunk by chunk.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use cachenet_engine::content::{Extent, MAX_OBJECT_BYTES, Meta, Payload, Reuse};
use cachenet_engine::http::{NOT_MODIFIED, OK, Validators};
use cachenet_engine::packet::{Data, Head, Interest, Packet};
use cachenet_engine::setup::RealContent;
use cachenet_engine::units::{Size, Time};
use cachenet_proto::clock::Clock;
use futures_util::{StreamExt, stream};
use tokio::sync::watch;
use xxhash_rust::xxh3::xxh3_64;

use super::server::Servers;
use super::{Found, IDLE, Wanted};
use crate::runtime::{EventSender, NodeEvent};

pub(super) struct Read {
    pub(super) wanted: Wanted,
    pub(super) content: RealContent,
    pub(super) chunk: Size,
    pub(super) interest: Interest,
    pub(super) clock: Clock,
    /// The chunk below which it may send.
    pub(super) allowed: watch::Receiver<u32>,
    pub(super) events: EventSender,
}

impl Read {
    pub(super) async fn run(mut self, servers: Servers) {
        let asked = self.clock.now();
        let found = self.wanted.find(&self.content.location, &servers).await;
        let known = self.wanted.selectors.as_ref().map(|selectors| &selectors.known);
        let found = match found.status {
            OK if found.length > MAX_OBJECT_BYTES => Found::refusal(502, "the object is larger than 16GB"),
            OK if known.is_some_and(|known| known.stand_for(&Validators::of(&found.headers))) => {
                Found::of_bytes(NOT_MODIFIED, found.headers, Bytes::new())
            }
            _ => found,
        };
        // The request is sent again if nothing more comes, and that takes the read up again.
        if let Err(cause) = self.send(found, asked).await {
            tracing::warn!(name = self.wanted.name(), "a read broke off: {cause}");
        }
    }

    /// Also gives the length of the answer.
    fn describe(&self, found: &Found, asked: Time) -> (Meta, u64) {
        let bytes = if found.status == OK { self.wanted.extent(found.length) } else { 0..found.length };
        let extent = self
            .wanted
            .part
            .filter(|_| found.status == OK)
            .map(|_| Extent { offset: bytes.start, total: found.length });
        let fetched = self.clock.now();
        let (age, lifetime) = (found.age(fetched - asked), found.lifetime().or(self.content.max_age));
        let reuse = match found.reuse(lifetime.is_some_and(|lifetime| lifetime <= age)) {
            Reuse::Stored if extent.is_some() && bytes.is_empty() => Reuse::Shared,
            reuse => reuse,
        };
        let page = self.wanted.selectors.as_ref().and_then(|selectors| selectors.page.as_deref());
        // With nothing to tell versions apart by, each answer is one of its own.
        let validator = found.header("etag").or(found.header("last-modified"));
        let meta = Meta {
            status: found.status,
            headers: found.headers.iter().filter(|(name, _)| name != "age").cloned().collect(),
            empty: bytes.is_empty(),
            version: validator.map_or(fetched.0, |validator| xxh3_64(validator.as_bytes())) ^ found.length,
            fetched,
            age,
            extent,
            page: found.depends_on(page).then(|| page.unwrap_or_default().to_owned()),
            ..Meta::default()
        };
        (meta.lasting(lifetime, reuse), bytes.end - bytes.start)
    }

    async fn send(&mut self, mut found: Found, asked: Time) -> std::io::Result<()> {
        let ((meta, length), chunk) = (self.describe(&found, asked), self.chunk.0);
        let (meta, size) = (Arc::new(meta), length.max(1));
        let first = if found.status == OK { (self.wanted.skip / chunk) as u32 } else { 0 };
        if length == 0 {
            found.body = stream::iter([Ok(Bytes::from_static(&[0]))]).boxed();
        }
        let (head, mut buffer) = (Head { size: Size(size), ..Head::default() }, BytesMut::new());
        for index in first..size.div_ceil(chunk) as u32 {
            if index - first >= self.interest.window {
                let moved_on =
                    tokio::time::timeout(IDLE, self.allowed.wait_for(|&limit| limit > index)).await;
                moved_on?.map_err(std::io::Error::other)?;
            }
            let length = (size - u64::from(index) * chunk).min(chunk) as usize;
            while buffer.len() < length {
                let next = tokio::time::timeout(IDLE, found.body.next()).await?;
                buffer.extend_from_slice(&next.ok_or(std::io::ErrorKind::UnexpectedEof)??);
            }
            let payload = Payload::described(buffer.split_to(length).freeze(), Some(meta.clone()));
            let data =
                Data { token: self.interest.token, name: self.interest.name.clone(), head, index, payload };
            self.events
                .send(NodeEvent::Content(Packet::Data(Box::new(data))))
                .await
                .map_err(|_| std::io::ErrorKind::BrokenPipe)?;
        }
        Ok(())
    }
}
