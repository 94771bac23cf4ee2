//! The HTTP server behind an origin. Only that server is ever called: a redirect is passed on, not followed.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::http::{Request, Response, StatusCode, header};
use bytes::Bytes;
use cachenet_proto::access::explain;
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body_util::{BodyExt, Empty, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Found, IDLE, Wanted};

const CONNECT: Duration = Duration::from_secs(5);
/// An object's size goes before its first chunk, so an answer that gives no length is held whole.
const MAX_UNSIZED_BYTES: usize = 256 << 20;
const KEPT_HEADERS: [&str; 13] = [
    "age",
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "date",
    "etag",
    "expires",
    "last-modified",
    "location",
    "vary",
    "access-control-allow-origin",
];
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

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
fn content_range<B>(response: &Response<B>) -> Option<(u64, u64)> {
    let (range, length) = response
        .headers()
        .get(header::CONTENT_RANGE)?
        .to_str()
        .ok()?
        .strip_prefix("bytes ")?
        .split_once('/')?;
    range.split('-').next()?.parse().ok().zip(length.parse().ok())
}

impl Servers {
    /// `base` takes the place of `prefix` in the name.
    pub(super) async fn find(&self, base: &str, prefix: &str, rest: &str, wanted: Wanted) -> Found {
        let url = format!("{base}{}", utf8_percent_encode(rest, ESCAPED));
        let mut found = self.get(&url, wanted).await.unwrap_or_else(|refusal| *refusal);
        // A redirect within the server is to lead through the caches too.
        let path = base.splitn(4, '/').nth(3).map(|path| format!("/{path}")).unwrap_or_default();
        for (_, location) in found.headers.iter_mut().filter(|(name, _)| name == "location") {
            if let Some(rest) = location
                .strip_prefix(base)
                .or(location.strip_prefix(&path))
                .filter(|rest| rest.starts_with('/') && !rest.starts_with("//"))
            {
                *location = format!("{}{rest}", utf8_percent_encode(prefix, ESCAPED));
            }
        }
        found
    }

    async fn get(&self, url: &str, wanted: Wanted) -> Result<Found, Box<Found>> {
        let refusal = |status, cause: &dyn std::error::Error| {
            Box::new(Found::refusal(status, format_args!("the origin's server: {}", explain(cause))))
        };
        let caller =
            self.0.get_or_init(caller).as_ref().map_err(|cause| Box::new(Found::refusal(502, cause)))?;
        // From the part's start; if that is beyond the end, the end; and if there is none, all.
        let (start, last_chunk) =
            (u64::from(wanted.first_chunk) * wanted.chunk.0, format!("bytes=-{}", wanted.chunk.0));
        let ranges = [(wanted.first_chunk < u32::MAX).then(|| format!("bytes={start}-")), Some(last_chunk)];
        let mut ranges = ranges.into_iter().flatten().filter(|_| start > 0);
        let response = loop {
            let (range, request) = (
                ranges.next(),
                Request::get(url).header(header::USER_AGENT, concat!("cachenet/", env!("CARGO_PKG_VERSION"))),
            );
            let request = range.iter().fold(request, |request, range| request.header(header::RANGE, range));
            let call = caller.request(request.body(Empty::new()).map_err(|_| Box::new(Found::missing()))?);
            let response = tokio::time::timeout(IDLE, call).await.map_err(|cause| refusal(504, &cause))?;
            let response =
                response.map_err(|cause| refusal(if cause.is_connect() { 504 } else { 502 }, &cause))?;
            if response.status() != StatusCode::RANGE_NOT_SATISFIABLE || range.is_none() {
                break response;
            }
        };
        let kept = response.headers().iter().filter(|(name, _)| KEPT_HEADERS.contains(&name.as_str()));
        let headers = kept
            .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned()))
            .collect();
        let (status, extent) = match response.status() {
            StatusCode::PARTIAL_CONTENT => (
                200,
                Some(content_range(&response).ok_or_else(|| {
                    Found::refusal(502, "the origin's server sent a part of unknown extent")
                })?),
            ),
            status => (
                status.as_u16(),
                axum::body::HttpBody::size_hint(response.body()).exact().map(|length| (0, length)),
            ),
        };
        if let Some((offset, length)) = extent {
            let body = response.into_body().into_data_stream().map_err(std::io::Error::other).boxed();
            return Ok(Found { status, headers, length, offset, body });
        }
        let whole =
            tokio::time::timeout(IDLE, Limited::new(response.into_body(), MAX_UNSIZED_BYTES).collect()).await;
        let bytes =
            whole.map_err(|cause| refusal(504, &cause))?.map_err(|cause| refusal(502, &*cause))?.to_bytes();
        Ok(Found {
            status,
            headers,
            length: bytes.len() as u64,
            offset: 0,
            body: stream::iter([Ok(bytes)]).boxed(),
        })
    }
}
