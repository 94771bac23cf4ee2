//! What a request's headers ask for, by RFC 9110 and RFC 9111.

use std::ops::Range;

use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use cachenet_engine::http::{OK, Part, Selectors, Validators};
use cachenet_engine::units::Duration;

use crate::sources::freshness::Directives;

pub(super) struct Asked(pub(super) HeaderMap);

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

impl Asked {
    pub(super) fn page(&self) -> Option<&str> {
        text(&self.0, header::ORIGIN)
    }

    /// Several ranges, and one that cannot be read, are answered with the whole object.
    pub(super) fn part(&self) -> Option<Part> {
        Part::parse(text(&self.0, header::RANGE)?)
    }

    fn all(&self, name: HeaderName) -> impl Iterator<Item = &str> {
        self.0.get_all(name).into_iter().filter_map(|value| value.to_str().ok())
    }

    pub(super) fn selectors(&self) -> Selectors {
        let field =
            if self.0.contains_key(header::CACHE_CONTROL) { header::CACHE_CONTROL } else { header::PRAGMA };
        let directives = Directives::of(self.all(field));
        let known = match text(&self.0, header::IF_NONE_MATCH) {
            // Those that caches cannot judge are judged here, once the content has begun.
            Some(tags) => {
                Validators { tag: (!tags.contains([',', '*'])).then(|| tags.to_owned()), modified: None }
            }
            None => Validators {
                tag: None,
                modified: text(&self.0, header::IF_MODIFIED_SINCE).map(str::to_owned),
            },
        };
        Selectors {
            max_age: if directives.has("no-cache") {
                Some(Duration::ZERO)
            } else {
                directives.seconds("max-age")
            },
            no_store: directives.has("no-store"),
            known,
            page: self.page().map(str::to_owned),
            preflight: None,
        }
    }

    /// For a browser's question whether it may send a request. `None` if this is not one.
    pub(super) fn preflight(&self) -> Option<Selectors> {
        let page = self.page().filter(|_| self.0.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD))?;
        let questions =
            self.0.iter().filter(|(name, _)| name.as_str().starts_with("access-control-request-"));
        let headers =
            questions.filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
        Some(Selectors {
            page: Some(page.to_owned()),
            preflight: Some(headers.collect()),
            ..Selectors::default()
        })
    }

    /// False if the range was meant for another version than the one with these headers.
    pub(super) fn allows_part_of(&self, own: &HeaderMap) -> bool {
        let validators = [text(own, header::ETAG), text(own, header::LAST_MODIFIED)];
        text(&self.0, header::IF_RANGE)
            .is_none_or(|given| !given.starts_with("W/") && validators.contains(&Some(given)))
    }

    fn has_already(&self, own: &HeaderMap) -> bool {
        let tag = text(own, header::ETAG).map(|tag| tag.trim_start_matches("W/"));
        let date = |text: Option<&str>| httpdate::parse_http_date(text?).ok();
        match text(&self.0, header::IF_NONE_MATCH) {
            Some(tags) => {
                tags.split(',').map(str::trim).any(|it| it == "*" || Some(it.trim_start_matches("W/")) == tag)
            }
            None => date(text(own, header::LAST_MODIFIED))
                .zip(date(text(&self.0, header::IF_MODIFIED_SINCE)))
                .is_some_and(|(modified, since)| modified <= since),
        }
    }

    /// The status and the bytes to send, for an object of this status, length and headers.
    pub(super) fn decide(
        &self,
        status: u16,
        length: u64,
        part: Option<Part>,
        own: &HeaderMap,
    ) -> (StatusCode, Range<u64>) {
        match part.filter(|&part| part != Part::Head).map(|part| part.within(length)) {
            _ if status != OK => (StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_GATEWAY), 0..length),
            _ if self.has_already(own) => (StatusCode::NOT_MODIFIED, 0..0),
            Some(range) if range.is_empty() => (StatusCode::RANGE_NOT_SATISFIABLE, 0..0),
            Some(range) => (StatusCode::PARTIAL_CONTENT, range),
            None => (StatusCode::OK, 0..length),
        }
    }
}
