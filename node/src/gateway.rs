//! The HTTP gateway: a request's path and query are a name. `docs/real-content.md` has its rules.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use cachenet_engine::ids::NodeId;
use cachenet_engine::name::MAX_NAME_BYTES;
use cachenet_engine::packet::Source;
use cachenet_engine::units::Time;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use xxhash_rust::xxh3::xxh3_64;

use crate::download::{Download, Refusal};
use crate::runtime::EventSender;

/// Beyond every object, so that the answer is its last chunk.
const THE_END: u64 = u64::MAX;

struct Gateway {
    me: NodeId,
    names: Vec<String>,
    events: EventSender,
}

/// Serves for as long as the process runs, and says where.
pub(crate) fn serve(
    address: SocketAddr,
    me: NodeId,
    names: Vec<String>,
    events: EventSender,
) -> std::io::Result<SocketAddr> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let (address, listener) = (listener.local_addr()?, tokio::net::TcpListener::from_std(listener)?);
    let service = respond.with_state(Arc::new(Gateway { me, names, events }));
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    tokio::spawn(
        axum::serve(listener, axum::handler::HandlerService::into_make_service(service)).into_future(),
    );
    Ok(address)
}

/// Escapes are undone where that changes no meaning, so that a name in any script is one name.
fn name_of(uri: &Uri) -> String {
    let plain = |segment: &str| {
        let decoded = percent_decode_str(segment).decode_utf8().ok();
        decoded
            .filter(|text| !text.contains(|c: char| c.is_control() || "/?#%".contains(c)))
            .map_or(segment.to_owned(), Into::into)
    };
    let path = uri.path().split('/').map(plain).collect::<Vec<_>>().join("/");
    uri.query().map_or(path.clone(), |query| format!("{path}?{query}"))
}

/// One range of bytes. Several, and one that cannot be read, are answered with the whole object.
#[derive(Clone, Copy)]
enum Part {
    From(u64, u64),
    Last(u64),
}

impl Part {
    fn of(headers: &HeaderMap) -> Option<Self> {
        let (unit, range) = headers.get(header::RANGE)?.to_str().ok()?.split_once('=')?;
        let number = |digits: &str| {
            (!digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit()))
                .then(|| digits.parse().unwrap_or(u64::MAX))
        };
        match range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))? {
            ("", length) => number(length).map(Self::Last),
            (first, "") => Some(Self::From(number(first)?, u64::MAX)),
            (first, last) => number(first)
                .zip(number(last))
                .filter(|(first, last)| first <= last)
                .map(|(first, last)| Self::From(first, last)),
        }
    }

    /// Empty if the object has none of it.
    fn within(self, length: u64) -> Range<u64> {
        match self {
            Self::From(first, last) => first..last.saturating_add(1).min(length),
            Self::Last(count) => length.saturating_sub(count)..length,
        }
    }
}

async fn respond(State(gateway): State<Arc<Gateway>>, request: Request) -> Response {
    let (name, is_head) = (name_of(request.uri()), request.method() == Method::HEAD);
    if !is_head && request.method() != Method::GET {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET, HEAD")]).into_response();
    }
    if name.len() > MAX_NAME_BYTES {
        return StatusCode::URI_TOO_LONG.into_response();
    }
    let headers = request.into_parts().0.headers;
    gateway.answer(&name, &headers, is_head).await.unwrap_or_else(|refusal| {
        let status = match refusal {
            Refusal::NotRunning => StatusCode::SERVICE_UNAVAILABLE,
            Refusal::NoOrigin => StatusCode::NOT_FOUND,
            Refusal::Unreachable => StatusCode::GATEWAY_TIMEOUT,
        };
        (
            status,
            [("cache-status", format!("{}; fwd=uri-miss", gateway.member(gateway.me)))],
            format!("{refusal}\n"),
        )
            .into_response()
    })
}

impl Gateway {
    async fn answer(&self, name: &str, asked: &HeaderMap, is_head: bool) -> Result<Response, Refusal> {
        let part = Part::of(asked).filter(|_| !is_head);
        let mut bytes = match part {
            Some(Part::From(first, last)) => first..=last,
            None if !is_head => 0..=u64::MAX,
            _ => THE_END..=THE_END,
        };
        // Only the answer tells which bytes are wanted after all. The third try asks for all of them.
        for tries in 1.. {
            let download = Download::open(&self.events, name, bytes.clone(), false).await?;
            let (length, mut headers) = (download.length(), self.headers(name, &download));
            let (status, wanted) = decide(download.status(), length, part, asked, &headers);
            let has_all = wanted.start >= download.start().0 && wanted.end.saturating_sub(1) <= *bytes.end();
            if !(is_head || wanted.is_empty() || has_all) {
                bytes = if tries < 2 { wanted.start..=wanted.end - 1 } else { 0..=u64::MAX };
                continue;
            }
            let range = match status {
                StatusCode::PARTIAL_CONTENT => {
                    Some(format!("bytes {}-{}/{length}", wanted.start, wanted.end - 1))
                }
                StatusCode::RANGE_NOT_SATISFIABLE => Some(format!("bytes */{length}")),
                _ => None,
            };
            headers.extend(
                range
                    .and_then(|range| HeaderValue::try_from(range).ok())
                    .map(|range| (header::CONTENT_RANGE, range)),
            );
            if status != StatusCode::NOT_MODIFIED {
                headers.insert(header::CONTENT_LENGTH, (wanted.end - wanted.start).into());
            }
            let body = if is_head { Body::empty() } else { Body::from_stream(download.content(wanted)) };
            return Ok((status, headers, body).into_response());
        }
        Err(Refusal::Unreachable)
    }

    /// A node's name as a string of a structured field, which has only printable ASCII.
    fn member(&self, node: NodeId) -> String {
        const ESCAPED: &AsciiSet = &CONTROLS.add(b'"').add(b'\\').add(b'%');
        format!(
            "\"{}\"",
            utf8_percent_encode(self.names.get(node.index()).map_or("", String::as_str), ESCAPED)
        )
    }

    fn headers(&self, name: &str, download: &Download) -> HeaderMap {
        let (head, (_, now), meta) = (download.head(), download.start(), download.meta());
        let mut headers = meta.map_or_else(
            || {
                let tag = format!("\"{:x}-{:x}\"", xxh3_64(name.as_bytes()), head.size.0);
                vec![
                    ("content-type".to_owned(), "application/octet-stream".to_owned()),
                    ("etag".to_owned(), tag),
                ]
            },
            |meta| meta.headers.clone(),
        );
        let ttl = meta
            .filter(|meta| meta.expires < Time::NEVER)
            .map(|meta| format!("; ttl={}", (meta.expires - now).secs() as u64));
        let answerer = match head.source {
            Source::Cache => Some(format!("{}; hit{}", self.member(head.by), ttl.unwrap_or_default())),
            Source::Aggregated => Some(format!("{}; fwd=uri-miss; collapsed", self.member(head.by))),
            Source::Origin => None,
        };
        let own = (answerer.is_none() || head.by != self.me)
            .then(|| format!("{}; fwd=uri-miss", self.member(self.me)));
        let age = meta
            .map(|meta| (meta.age + (now - meta.fetched)).secs() as u64)
            .filter(|&age| age > 0 || head.source == Source::Cache);
        headers.push((
            "cache-status".to_owned(),
            answerer.into_iter().chain(own).collect::<Vec<_>>().join(", "),
        ));
        headers.push(("accept-ranges".to_owned(), "bytes".to_owned()));
        headers.extend(age.map(|age| ("age".to_owned(), age.to_string())));
        let valid = |(name, value): (String, String)| {
            HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok())
        };
        headers.into_iter().filter_map(valid).collect()
    }
}

/// The status and the bytes to send, by RFC 9110's rules for conditions and ranges.
fn decide(
    status: u16,
    length: u64,
    part: Option<Part>,
    asked: &HeaderMap,
    own: &HeaderMap,
) -> (StatusCode, Range<u64>) {
    let text = |headers: &HeaderMap, name| {
        headers.get(name).and_then(|value: &HeaderValue| value.to_str().ok()).map(str::to_owned)
    };
    let (tag, modified) = (text(own, header::ETAG), text(own, header::LAST_MODIFIED));
    let is_tag = |given: &str| {
        given == "*"
            || tag.as_ref().is_some_and(|tag| tag.trim_start_matches("W/") == given.trim_start_matches("W/"))
    };
    let date = |text: Option<String>| httpdate::parse_http_date(&text?).ok();
    let unchanged = match text(asked, header::IF_NONE_MATCH) {
        Some(tags) => tags.split(',').map(str::trim).any(is_tag),
        None => date(modified.clone())
            .zip(date(text(asked, header::IF_MODIFIED_SINCE)))
            .is_some_and(|(modified, since)| modified <= since),
    };
    let same = text(asked, header::IF_RANGE)
        .is_none_or(|given| !given.starts_with("W/") && [&tag, &modified].contains(&&Some(given)));
    match part.filter(|_| same).map(|part| part.within(length)) {
        _ if status != 200 => (StatusCode::from_u16(status).unwrap_or(StatusCode::BAD_GATEWAY), 0..length),
        _ if unchanged => (StatusCode::NOT_MODIFIED, 0..0),
        Some(range) if range.is_empty() => (StatusCode::RANGE_NOT_SATISFIABLE, 0..0),
        Some(range) => (StatusCode::PARTIAL_CONTENT, range),
        None => (StatusCode::OK, 0..length),
    }
}
