//! What only requests from outside and real content carry.

use std::sync::Arc;

use cachenet_engine::content::{Extent, Meta, Reuse};
use cachenet_engine::http::{self, Validators};
use cachenet_engine::ndn;
use cachenet_engine::packet::Selectors;
use cachenet_engine::units::{Duration, Time};

use super::Malformed;
use crate::v1;

fn write_headers(headers: &[(String, String)]) -> Vec<v1::Header> {
    headers.iter().cloned().map(|(name, value)| v1::Header { name, value }).collect()
}

fn read_headers(headers: Vec<v1::Header>) -> Vec<(String, String)> {
    headers.into_iter().map(|it| (it.name, it.value)).collect()
}

pub(super) fn write_http(selectors: &Selectors) -> Option<Box<v1::HttpSelectors>> {
    let Selectors::Http(http::Selectors { max_age, no_store, known, page, preflight }) = selectors else {
        return None;
    };
    Some(Box::new(v1::HttpSelectors {
        max_age: max_age.map(|it| it.0),
        no_store: *no_store,
        etag: known.tag.clone(),
        last_modified: known.modified.clone(),
        page: page.clone(),
        preflight: preflight.is_some(),
        headers: write_headers(preflight.as_deref().unwrap_or_default()),
    }))
}

#[cold]
pub(super) fn read_http(selectors: v1::HttpSelectors) -> Arc<Selectors> {
    let v1::HttpSelectors { max_age, no_store, etag, last_modified, page, preflight, headers } = selectors;
    Arc::new(Selectors::Http(http::Selectors {
        max_age: max_age.map(Duration),
        no_store,
        known: Validators { tag: etag, modified: last_modified },
        page,
        preflight: preflight.then(|| read_headers(headers)),
    }))
}

#[cold]
pub(super) fn read_ndn(wire: Vec<u8>) -> Result<Arc<Selectors>, Malformed> {
    let interest = cachenet_ndn::Interest::decode(wire.into()).map_err(|_| Malformed)?;
    Ok(Arc::new(Selectors::Ndn(ndn::Selectors { interest, sender: None })))
}

pub(super) fn write_meta(meta: &Meta) -> v1::Meta {
    let reuse = match meta.reuse {
        Reuse::Stored => v1::Reuse::Unspecified,
        Reuse::Shared => v1::Reuse::Shared,
        Reuse::Private => v1::Reuse::Private,
    };
    v1::Meta {
        status: meta.status.into(),
        headers: write_headers(&meta.headers),
        empty: meta.empty,
        version: meta.version,
        fetched: meta.fetched.0,
        age: meta.age.0,
        expires: meta.expires.0,
        lifetime: meta.lifetime.map(|it| it.0),
        reuse: reuse.into(),
        offset: meta.extent.map_or(0, |it| it.offset),
        total: meta.extent.map(|it| it.total),
        page: meta.page.clone(),
        ndn: meta.ndn.is_some(),
        generated: meta.is_generated,
    }
}

/// Of an object of this size, of which `chunk` has come.
pub(super) fn read_meta(meta: v1::Meta, size: u64, chunk: &[u8]) -> Result<Arc<Meta>, Malformed> {
    let end = meta.offset.checked_add(if meta.empty { 0 } else { size }).ok_or(Malformed)?;
    if meta.total.is_some_and(|total| total < end) || (meta.ndn && chunk.len() as u64 != size) {
        return Err(Malformed);
    }
    Ok(Arc::new(Meta {
        reuse: match meta.reuse() {
            v1::Reuse::Unspecified => Reuse::Stored,
            v1::Reuse::Shared => Reuse::Shared,
            v1::Reuse::Private => Reuse::Private,
        },
        status: meta.status.try_into()?,
        headers: read_headers(meta.headers),
        empty: meta.empty,
        version: meta.version,
        fetched: Time(meta.fetched),
        age: Duration(meta.age),
        expires: Time(meta.expires),
        lifetime: meta.lifetime.map(Duration),
        extent: meta.total.map(|total| Extent { offset: meta.offset, total }),
        page: meta.page,
        is_generated: meta.generated,
        ndn: meta.ndn.then(|| cachenet_ndn::Data::decode(chunk)).transpose().map_err(|_| Malformed)?,
    }))
}
