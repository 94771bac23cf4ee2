//! What an origin's folder or server is asked for, and what it has.

use std::ops::Range;

use bytes::Bytes;
use cachenet_engine::http::{self, Part, Selectors};
use cachenet_engine::setup::Location;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use percent_encoding::percent_decode_str;

use super::{folder, server};

/// One object, or some of its bytes.
pub(super) struct Wanted {
    /// The name less any part, split where the origin's prefix ends.
    pub(super) prefix: String,
    pub(super) rest: String,
    pub(super) part: Option<Part>,
    /// So many bytes of the part have come already.
    pub(super) skip: u64,
    /// `None` for a request that did not come from outside.
    pub(super) selectors: Option<Selectors>,
}

pub(super) struct Found {
    pub(super) status: u16,
    pub(super) headers: Vec<(String, String)>,
    /// Of the whole object.
    pub(super) length: u64,
    /// With the status 200, the [bytes that are wanted](Wanted::bytes). Otherwise all.
    pub(super) body: BoxStream<'static, std::io::Result<Bytes>>,
}

impl Wanted {
    /// `name` is one of those under `prefix`.
    pub(super) fn whole(prefix: &str, name: &str) -> Self {
        let (prefix, rest) = name.split_at(prefix.trim_end_matches('/').len().min(name.len()));
        Self { prefix: prefix.to_owned(), rest: rest.to_owned(), part: None, skip: 0, selectors: None }
    }

    pub(super) fn name(&self) -> String {
        format!("{}{}", self.prefix, self.rest)
    }

    /// The part, in an object of this length.
    pub(super) fn extent(&self, length: u64) -> Range<u64> {
        self.part.map_or(0..length, |part| part.within(length))
    }

    /// What is left of that.
    pub(super) fn bytes(&self, length: u64) -> Range<u64> {
        let Range { start, end } = self.extent(length);
        start.saturating_add(self.skip).min(end)..end
    }

    /// The components of the path after the prefix, with their escapes undone. `None` if any could lead elsewhere.
    fn components(&self) -> Option<Vec<Vec<u8>>> {
        let path = self.rest.split('?').next().unwrap_or_default().split('/').filter(|it| !it.is_empty());
        let is_plain = |bytes: &Vec<u8>| {
            !bytes.contains(&0) && !bytes.split(|byte| b"/\\;".contains(byte)).any(|piece| piece == b"..")
        };
        path.map(|segment| Some(percent_decode_str(segment).collect()).filter(is_plain)).collect()
    }

    pub(super) async fn find(&self, location: &Location, servers: &server::Servers) -> Found {
        match (self.components(), location) {
            (None, _) => Found::missing(),
            (Some(components), Location::Folder(root)) => folder::find(root, &components, self).await,
            (Some(_), Location::Url(base)) => servers.find(base, self).await,
        }
    }
}

impl Found {
    pub(super) fn of_bytes(status: u16, headers: Vec<(String, String)>, bytes: Bytes) -> Self {
        Self { status, headers, length: bytes.len() as u64, body: stream::iter([Ok(bytes)]).boxed() }
    }

    pub(super) fn refusal(status: u16, reason: impl std::fmt::Display) -> Self {
        let header = ("content-type".to_owned(), "text/plain; charset=utf-8".to_owned());
        Self::of_bytes(status, vec![header], format!("{reason}\n").into())
    }

    pub(super) fn missing() -> Self {
        Self::refusal(404, "there is nothing under this name")
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        http::header(&self.headers, name)
    }
}
