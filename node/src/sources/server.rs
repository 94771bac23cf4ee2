//! The HTTP server behind an origin. Only that server is ever called: a redirect is passed on, not followed.

use std::io;
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, HttpBody};
use axum::http::{HeaderMap, Method, Request, Response, StatusCode, header};
use bytes::Bytes;
use cachenet_engine::http::{OK, Part, Selectors, Validators};
use cachenet_proto::access::explain;
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body_util::{BodyExt, Empty, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;

use super::freshness::Directives;
use super::{Found, IDLE, Wanted};
use crate::url;

const CONNECT: Duration = Duration::from_secs(5);
/// An object's size goes before its first chunk, so an answer that gives no length is held whole.
const MAX_UNSIZED_BYTES: usize = 256 << 20;
/// They are about one connection or one message, or would give all users one session.
const DROPPED_HEADERS: [&str; 18] = [
    "accept-ranges",
    "alt-svc",
    "connection",
    "content-digest",
    "content-length",
    "content-md5",
    "content-range",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authentication-info",
    "proxy-authorization",
    "proxy-connection",
    "set-cookie",
    "set-cookie2",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

type Caller = Client<HttpsConnector<HttpConnector>, Empty<Bytes>>;

/// Clones share their connections.
#[derive(Clone, Default)]
pub(super) struct Servers(Arc<OnceLock<Result<Caller, String>>>);

fn caller() -> Result<Caller, String> {
    #[allow(deprecated, reason = "gRPC's TLS uses ring too, and a second provider would double the build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    // A machine that trusts no authority can still call plain HTTP.
    let builder =
        HttpsConnectorBuilder::new().with_provider_and_native_roots(provider.clone()).or_else(|_| {
            let versions =
                rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
            let config = versions
                .map_err(|cause| cause.to_string())?
                .with_root_certificates(rustls::RootCertStore::empty());
            Ok::<_, String>(HttpsConnectorBuilder::new().with_tls_config(config.with_no_client_auth()))
        })?;
    let mut plain = HttpConnector::new();
    plain.enforce_http(false);
    plain.set_nodelay(true);
    plain.set_connect_timeout(Some(CONNECT));
    Ok(Client::builder(TokioExecutor::new())
        .build(builder.https_or_http().enable_http1().wrap_connector(plain)))
}

/// The first byte and the whole length, from `bytes FIRST-LAST/LENGTH`.
fn content_range(headers: &HeaderMap) -> Option<(u64, u64)> {
    let (range, length) =
        headers.get(header::CONTENT_RANGE)?.to_str().ok()?.strip_prefix("bytes ")?.split_once('/')?;
    range.split('-').next()?.parse().ok().zip(length.parse().ok())
}

fn end_to_end(headers: &HeaderMap) -> Vec<(String, String)> {
    let named =
        Directives::of(headers.get_all(header::CONNECTION).into_iter().filter_map(|it| it.to_str().ok()));
    let kept = headers
        .iter()
        .filter(|(name, _)| !DROPPED_HEADERS.contains(&name.as_str()) && !named.has(name.as_str()));
    kept.map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned()))
        .collect()
}

fn refusal(status: u16, cause: &dyn std::error::Error) -> Box<Found> {
    Box::new(Found::refusal(status, format_args!("the origin's server: {}", explain(cause))))
}

impl Servers {
    /// `base` takes the place of the prefix in the name.
    pub(super) async fn find(&self, base: &str, wanted: &Wanted) -> Found {
        let url = format!("{base}{}", url::escaped(&wanted.rest));
        let mut found = self.get(url, wanted).await.unwrap_or_else(|refusal| *refusal);
        // A redirect within the server is to lead through the caches too.
        let path = base.splitn(4, '/').nth(3).map(|path| format!("/{path}")).unwrap_or_default();
        for (_, location) in found.headers.iter_mut().filter(|(name, _)| name == "location") {
            if let Some(rest) = location
                .strip_prefix(base)
                .or(location.strip_prefix(&path))
                .filter(|rest| rest.starts_with('/') && !rest.starts_with("//"))
            {
                *location = format!("{}{rest}", url::escaped(&wanted.prefix));
            }
        }
        found
    }

    async fn get(&self, url: String, wanted: &Wanted) -> Result<Found, Box<Found>> {
        let caller =
            self.0.get_or_init(caller).clone().map_err(|cause| Box::new(Found::refusal(502, cause)))?;
        let mut call = Call { caller, url, selectors: wanted.selectors.clone().unwrap_or_default() };
        let range = match wanted.part {
            _ if call.selectors.preflight.is_some() => None,
            None => (wanted.skip > 0).then_some(Part::From(wanted.skip, u64::MAX)),
            Some(Part::From(first, last)) => {
                Some(Part::From(first.saturating_add(wanted.skip).min(last), last))
            }
            Some(Part::Head) => Some(Part::From(0, 0)),
            last @ Some(Part::Last(_)) => last,
        };
        // If the object has none of the range, its first byte tells its length. If it has none, it is empty.
        let mut ranges = range.into_iter().flat_map(|range| [range, Part::From(0, 0)]);
        let answer = loop {
            let range = ranges.next();
            let answer = call.send(range).await?;
            if answer.status != StatusCode::RANGE_NOT_SATISFIABLE || range.is_none() {
                break answer;
            }
        };
        let Answer { status, headers, offset, length, body } = answer;
        if status != OK {
            let body = TryStreamExt::map_err(body, io::Error::other).boxed();
            return Ok(Found { status: status.as_u16(), headers, length, body });
        }
        call.selectors.known = Validators::default();
        let (version, wanted) = ((Validators::of(&headers), length), wanted.bytes(length));
        let content = Content { call, version, wanted, offset, body, has_advanced: true };
        Ok(Found { status: OK, headers, length, body: stream::try_unfold(content, Content::next).boxed() })
    }
}

struct Call {
    caller: Caller,
    url: String,
    selectors: Selectors,
}

/// A range has the status 200 here.
struct Answer {
    status: StatusCode,
    headers: Vec<(String, String)>,
    /// Where in the object the body starts, and how long that object is.
    offset: u64,
    length: u64,
    body: BodyDataStream,
}

impl Call {
    async fn send(&self, range: Option<Part>) -> Result<Answer, Box<Found>> {
        let Selectors { known, page, preflight, max_age, .. } = &self.selectors;
        let headers = [
            ("user-agent", Some(concat!("cachenet/", env!("CARGO_PKG_VERSION")).to_owned())),
            ("range", range.map(|range| range.to_string())),
            ("if-none-match", known.tag.clone()),
            ("if-modified-since", known.modified.clone()),
            ("origin", page.clone()),
            // The server may well be a cache itself.
            ("cache-control", max_age.map(|age| format!("max-age={}", age.secs() as u64))),
        ];
        let headers = headers.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        let request =
            Request::builder().method(if preflight.is_some() { Method::OPTIONS } else { Method::GET });
        let request = headers
            .chain(preflight.iter().flatten().cloned())
            .fold(request.uri(&self.url), |request, (name, value)| request.header(name, value));
        let call = self.caller.request(request.body(Empty::new()).map_err(|_| Box::new(Found::missing()))?);
        let response = tokio::time::timeout(IDLE, call).await.map_err(|cause| refusal(504, &cause))?;
        let response =
            response.map_err(|cause| refusal(if cause.is_connect() { 504 } else { 502 }, &cause))?;
        Answer::of(response.map(Body::new)).await
    }
}

impl Answer {
    async fn of(response: Response<Body>) -> Result<Self, Box<Found>> {
        let (head, mut body) = response.into_parts();
        let (status, (offset, length)) = match (head.status, body.size_hint().exact()) {
            (StatusCode::PARTIAL_CONTENT, _) => {
                let unknown = || Found::refusal(502, "the origin's server sent a part of unknown extent");
                (StatusCode::OK, content_range(&head.headers).ok_or_else(unknown)?)
            }
            (status, Some(length)) => (status, (0, length)),
            (status, None) => {
                let whole = tokio::time::timeout(IDLE, Limited::new(body, MAX_UNSIZED_BYTES).collect()).await;
                let bytes = whole
                    .map_err(|cause| refusal(504, &cause))?
                    .map_err(|cause| refusal(502, &*cause))?
                    .to_bytes();
                let length = bytes.len() as u64;
                body = bytes.into();
                (status, (0, length))
            }
        };
        Ok(Self { status, headers: end_to_end(&head.headers), offset, length, body: body.into_data_stream() })
    }
}

/// The bytes that are wanted of one version. A server may send fewer than it is asked for, and is then asked
/// for the rest.
struct Content {
    call: Call,
    version: (Validators, u64),
    wanted: Range<u64>,
    /// Of the body's next byte.
    offset: u64,
    body: BodyDataStream,
    /// The present body has brought something, or is the first.
    has_advanced: bool,
}

impl Content {
    async fn next(mut self) -> io::Result<Option<(Bytes, Self)>> {
        while !self.wanted.is_empty() {
            let next = if self.offset <= self.wanted.start { self.body.next().await } else { None };
            let Some(bytes) = next.transpose().map_err(io::Error::other)? else {
                self.ask_for_rest().await?;
                continue;
            };
            let within = |at: u64| (at - self.offset).min(bytes.len() as u64) as usize;
            let useful = bytes.slice(within(self.wanted.start)..within(self.wanted.end));
            self.offset += bytes.len() as u64;
            if !useful.is_empty() {
                (self.wanted.start, self.has_advanced) = (self.wanted.start + useful.len() as u64, true);
                return Ok(Some((useful, self)));
            }
        }
        Ok(None)
    }

    async fn ask_for_rest(&mut self) -> io::Result<()> {
        if !std::mem::take(&mut self.has_advanced) {
            return Err(io::Error::other("the server sent another range"));
        }
        let answer = self.call.send(Some(Part::From(self.wanted.start, self.wanted.end - 1))).await.ok();
        let is_same =
            |it: &Answer| it.status == OK && (Validators::of(&it.headers), it.length) == self.version;
        let answer =
            answer.filter(is_same).ok_or_else(|| io::Error::other("the rest has changed or is gone"))?;
        (self.offset, self.body) = (answer.offset, answer.body);
        Ok(())
    }
}
