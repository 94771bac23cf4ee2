//! An origin's content as NDN Data.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::{Bytes, BytesMut};
use cachenet_engine::catalog::Catalog;
use cachenet_engine::content::{self, Reuse};
use cachenet_engine::http::{OK, Part};
use cachenet_engine::name::is_prefix;
use cachenet_engine::packet::{Interest, Nack, NackReason, Packet};
use cachenet_engine::setup::{RealContent, Setup};
use cachenet_engine::units::Size;
use cachenet_ndn::segments::{File, Request};
use cachenet_ndn::{self as ndn, Data};
use futures_util::TryStreamExt;
use xxhash_rust::xxh3::xxh3_64;

use super::server::Servers;
use super::{IDLE, Wanted};
use crate::url;

/// Where the origin states none. It is that of `ndnputchunks`.
const FRESHNESS: Duration = Duration::from_secs(10);

enum Content {
    Generated { catalog: Arc<Catalog>, chunk: Size },
    Real { prefix: String, content: RealContent, servers: Servers },
}

/// Some bytes of a file, and what is known of it.
struct Reading {
    version: u64,
    length: u64,
    freshness: Duration,
    may_cache: bool,
    bytes: Bytes,
}

/// A file that does not have what is asked for gives a Nack, so that nobody waits for it.
pub(super) fn answer(
    interest: Interest,
    setup: &Setup,
    servers: &Servers,
) -> impl Future<Output = Packet> + use<> {
    let request = interest.ndn().and_then(|it| Request::of(&it.interest));
    let file = request.as_ref().and_then(|request| locate(&request.file, setup, servers));
    async move {
        let packet = async {
            let (request, (name, content)) = request.zip(file)?;
            let Reading { version, length, freshness, may_cache, bytes } =
                tokio::time::timeout(IDLE, content.read(&name, request.bytes())).await.ok()??;
            let wire = request.answer(&File { version, length, freshness, bytes: &bytes })?;
            let data = Data::decode(&wire)
                .ok()
                .filter(|data| interest.ndn().is_some_and(|it| it.interest.matches(data, &wire)))?;
            Some(crate::ndn::answer(interest.token, interest.name.clone(), data, wire, may_cache))
        };
        packet.await.unwrap_or_else(|| Packet::Nack(Box::new(Nack::new(interest.token, NackReason::NoRoute))))
    }
}

/// The name that an HTTP gateway would give the file, and where it comes from.
fn locate(file: &ndn::Name, setup: &Setup, servers: &Servers) -> Option<(String, Content)> {
    let own = setup.sources.iter().map(|(prefix, content)| (ndn::Name::from_path(prefix), prefix, content));
    let (stem, prefix, content) =
        own.filter(|(stem, ..)| file.starts_with(stem)).max_by_key(|(stem, ..)| stem.clone())?;
    let rest =
        file.components().skip(stem.components().count()).map(|it| format!("/{}", url::component(it.value)));
    let name = prefix.trim_end_matches('/').to_owned() + &rest.collect::<String>();
    let content = match content.clone() {
        Some(content) => Content::Real { prefix: prefix.clone(), content, servers: servers.clone() },
        None => Content::Generated { catalog: setup.catalog.clone(), chunk: setup.transport.chunk },
    };
    is_prefix(prefix, &name).then_some((name, content))
}

impl Content {
    async fn read(self, name: &str, bytes: Range<u64>) -> Option<Reading> {
        let part = if bytes.is_empty() { Part::Head } else { Part::From(bytes.start, bytes.end - 1) };
        let (prefix, content, servers) = match self {
            Self::Real { prefix, content, servers } => (prefix, content, servers),
            Self::Generated { catalog, chunk } => {
                let name = catalog.name(name);
                let size = catalog.size(&name);
                let bytes = content::generate(&name, size, chunk, part.within(size.0));
                return Some(Reading {
                    version: 1,
                    length: size.0,
                    freshness: FRESHNESS,
                    may_cache: true,
                    bytes,
                });
            }
        };
        let wanted = Wanted { part: Some(part), ..Wanted::whole(&prefix, name) };
        let found =
            Some(wanted.find(&content.location, &servers).await).filter(|found| found.status == OK)?;
        // Later versions have higher numbers. The time is in whole seconds, so the tag tells those of one second apart.
        let modified =
            found.date("last-modified").and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok());
        let tag = xxh3_64(found.header("etag").unwrap_or_default().as_bytes()) ^ found.length;
        Some(Reading {
            version: modified.unwrap_or_default().as_secs() * 1_000_000 + tag % 1_000_000,
            length: found.length,
            freshness: found.lifetime().or(content.max_age).map_or(FRESHNESS, Into::into),
            may_cache: found.reuse(false) == Reuse::Stored,
            bytes: found.body.map_ok(BytesMut::from).try_concat().await.ok()?.freeze(),
        })
    }
}
