//! What a cache must know of HTTP: which copy may answer a request, and what a copy that is still good is
//! renewed with. RFC 9111 has the rules.

mod part;

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

pub use self::part::Part;
use crate::content::{Extent, Meta, Object, Reuse};
use crate::name::Name;
use crate::units::{Duration, Size, Time};

pub const OK: u16 = 200;
pub const NOT_MODIFIED: u16 = 304;

/// What a request says beside its name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selectors {
    /// A copy must be younger than this.
    pub max_age: Option<Duration>,
    pub no_store: bool,
    /// The asker has this version, and needs no content while that is current.
    pub known: Validators,
    /// The `Origin` of the page that asks, which a server's answer may depend on.
    pub page: Option<String>,
    /// Makes it a browser's OPTIONS, with these headers. No cache has a part in that.
    pub preflight: Option<Vec<(String, String)>>,
}

/// What tells a version from others, as `ETag` and `Last-Modified` have it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Validators {
    pub tag: Option<String>,
    pub modified: Option<String>,
}

impl Validators {
    pub fn of(headers: &[(String, String)]) -> Self {
        let value = |name| header(headers, name).map(str::to_owned);
        Self { tag: value("etag"), modified: value("last-modified") }
    }

    pub fn is_empty(&self) -> bool {
        self.tag.is_none() && self.modified.is_none()
    }

    /// Whether the version that these stand for is the `current` one.
    pub fn stand_for(&self, current: &Self) -> bool {
        fn opaque(tag: &str) -> &str {
            tag.trim_start_matches("W/")
        }
        match (&self.tag, &self.modified) {
            (Some(tag), _) => current.tag.as_deref().map(opaque) == Some(opaque(tag)),
            (None, modified) => modified.is_some() && *modified == current.modified,
        }
    }
}

/// The names are in lower case.
pub fn header<'a>(headers: &'a [(String, String)], name: &str) -> Option<&'a str> {
    headers.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
}

impl Meta {
    /// What stands for it with generated content, which has none.
    pub fn generated(name: &str, size: Size) -> Self {
        let tag = format!("\"{:x}-{:x}\"", xxh3_64(name.as_bytes()), size.0);
        let headers = [("content-type", "application/octet-stream".to_owned()), ("etag", tag)];
        Self { headers: headers.map(|(name, value)| (name.to_owned(), value)).into(), ..Self::default() }
    }

    /// With the times of generated content that ages.
    fn with_times_of(self, dated: Option<&Self>) -> Self {
        let Some(&Self { fetched, lifetime, expires, .. }) = dated else { return self };
        Self { fetched, lifetime, expires, ..self }
    }

    pub fn age_at(&self, now: Time) -> Duration {
        self.age + (now - self.fetched)
    }

    /// With what the answer to a conditional request says. Where that states no lifetime, the old one holds.
    pub(crate) fn renewed(&self, answer: &Self) -> Self {
        let is_new = |name: &str| header(&answer.headers, name).is_some();
        let kept = self.headers.iter().filter(|(name, _)| !is_new(name));
        let rules = if is_new("cache-control") || is_new("expires") { answer } else { self };
        Self {
            headers: kept.chain(&answer.headers).cloned().collect(),
            fetched: answer.fetched,
            age: answer.age,
            ..self.clone()
        }
        .lasting(rules.lifetime, rules.reuse)
    }

    /// With the time at which it grows stale.
    pub fn lasting(self, lifetime: Option<Duration>, reuse: Reuse) -> Self {
        let left = |lifetime: Duration| self.fetched + Duration(lifetime.0.saturating_sub(self.age.0));
        let expires = if reuse == Reuse::Stored { lifetime.map_or(Time::NEVER, left) } else { self.fetched };
        Self { lifetime, reuse, expires, ..self }
    }
}

impl Selectors {
    /// Whether a copy is what the origin would have given this request at that time.
    pub(crate) fn fit(&self, copy: &Object) -> bool {
        let page = self.page.as_deref().unwrap_or_default();
        copy.meta()
            .is_none_or(|meta| meta.ndn.is_none() && meta.page.as_deref().is_none_or(|only| only == page))
    }

    /// Whether a copy that fits may answer without the origin being asked.
    pub(crate) fn accept(&self, copy: &Object, now: Time) -> bool {
        let (age, expires) =
            copy.meta().map_or((Duration::ZERO, Time::NEVER), |it| (it.age_at(now), it.expires));
        now < expires && self.max_age.is_none_or(|limit| age < limit)
    }
}

/// An object, or a part of one, as a cache or an origin has it.
#[derive(Clone)]
pub(crate) struct Held {
    pub(crate) name: Name,
    pub(crate) object: Object,
}

impl Held {
    /// Which bytes it has.
    pub(crate) fn extent(&self) -> Extent {
        let whole = Extent { offset: 0, total: self.object.length() };
        self.object.meta().and_then(|meta| meta.extent).unwrap_or(whole)
    }

    /// `None` asks for all.
    pub(crate) fn covers(&self, wanted: Option<Part>) -> bool {
        let Extent { offset, total } = self.extent();
        let bytes = wanted.map_or(0..total, |part| part.within(total));
        bytes.is_empty() || (offset <= bytes.start && bytes.end <= offset + self.object.length())
    }

    /// For a request that it [covers](Self::covers). `whole` is the text of the name, less any part.
    pub(crate) fn answer(self, (whole, wanted): (&str, Option<Part>), known: &Validators) -> Object {
        let (Extent { offset, total }, own) = (self.extent(), self.object.meta());
        let meta = match own.filter(|meta| !meta.is_generated) {
            Some(meta) => Meta::clone(meta),
            None => Meta::generated(whole, self.object.size).with_times_of(own.map(|it| &**it)),
        };
        if known.stand_for(&Validators::of(&meta.headers)) {
            return Object::empty(Meta { status: NOT_MODIFIED, extent: None, ..meta });
        }
        let bytes = wanted.map_or(0..total, |part| part.within(total));
        let extent = wanted.map(|_| Extent { offset: bytes.start, total });
        if extent == meta.extent && bytes.end - bytes.start == self.object.length() {
            return self.object;
        }
        if bytes.is_empty() {
            return Object::empty(Meta { extent, ..meta });
        }
        let within = bytes.start - offset..bytes.end - offset;
        self.object.slice(self.name, within, Arc::new(Meta { extent, ..meta }))
    }
}
