//! The HTTP gateway: a request's path and query are a name. `docs/real-content.md` has its rules.

mod asked;
mod cors;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use cachenet_engine::content::Meta;
use cachenet_engine::http::{OK, Part};
use cachenet_engine::ids::NodeId;
use cachenet_engine::name::MAX_NAME_BYTES;
use cachenet_engine::packet::Source;
use cachenet_engine::setup;
use cachenet_engine::units::Time;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use self::asked::Asked;
use self::cors::Pages;
use crate::download::{Download, Refusal};
use crate::runtime::EventSender;
use crate::url;

const METHODS: [(HeaderName, &str); 1] = [(header::ALLOW, "GET, HEAD, OPTIONS")];

struct Gateway {
    me: NodeId,
    names: Vec<String>,
    pages: Pages,
    events: EventSender,
}

/// Serves for as long as the process runs, and says where.
pub(crate) fn serve(
    address: SocketAddr,
    me: NodeId,
    setup: &setup::Gateway,
    events: EventSender,
) -> std::io::Result<SocketAddr> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let (address, listener) = (listener.local_addr()?, tokio::net::TcpListener::from_std(listener)?);
    let gateway = Gateway { me, names: setup.names.clone(), pages: Pages(setup.pages.clone()), events };
    let service = respond.with_state(Arc::new(gateway));
    let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
    tokio::spawn(
        axum::serve(listener, axum::handler::HandlerService::into_make_service(service)).into_future(),
    );
    Ok(address)
}

async fn respond(State(gateway): State<Arc<Gateway>>, request: Request) -> Response {
    let request = request.into_parts().0;
    let (name, asked) = (url::name_of(request.uri.path(), request.uri.query()), Asked(request.headers));
    let answer = match request.method {
        _ if name.len() > MAX_NAME_BYTES => Ok(StatusCode::URI_TOO_LONG.into_response()),
        Method::GET => gateway.answer(&name, &asked, asked.part()).await,
        Method::HEAD => gateway.answer(&name, &asked, Some(Part::Head)).await,
        Method::OPTIONS => Ok(gateway.options(&name, &asked).await),
        _ => Ok((StatusCode::METHOD_NOT_ALLOWED, METHODS).into_response()),
    };
    let mut response = answer.unwrap_or_else(|refusal| {
        let status = match refusal {
            Refusal::NotRunning => StatusCode::SERVICE_UNAVAILABLE,
            Refusal::NoOrigin => StatusCode::NOT_FOUND,
            Refusal::Unreachable => StatusCode::GATEWAY_TIMEOUT,
        };
        let cache_status = format!("{}; fwd=uri-miss", gateway.member(gateway.me));
        (status, [("cache-status", cache_status)], format!("{refusal}\n")).into_response()
    });
    gateway.pages.admit(&asked, response.headers_mut());
    response
}

fn header_map(headers: impl IntoIterator<Item = (String, String)>) -> HeaderMap {
    let valid = |(name, value): (String, String)| {
        HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok())
    };
    headers.into_iter().filter_map(valid).collect()
}

impl Gateway {
    async fn answer(&self, name: &str, asked: &Asked, mut part: Option<Part>) -> Result<Response, Refusal> {
        let (download, mut headers) = loop {
            let wanted = part.map_or(name.to_owned(), |part| part.of(name));
            let download = Download::open(&self.events, &wanted, asked.selectors(), false).await?;
            let headers = self.headers(name, &download);
            let is_range = part.is_some_and(|part| part != Part::Head) && download.status() == OK;
            if !is_range || asked.allows_part_of(&headers) {
                break (download, headers);
            }
            part = None;
        };
        let length = download.meta().and_then(|meta| meta.extent).map_or(download.length(), |it| it.total);
        let (status, bytes) = asked.decide(download.status(), length, part, &headers);
        let range = match status {
            StatusCode::PARTIAL_CONTENT => Some(format!("bytes {}-{}/{length}", bytes.start, bytes.end - 1)),
            StatusCode::RANGE_NOT_SATISFIABLE => Some(format!("bytes */{length}")),
            _ => None,
        };
        headers.extend(header_map(range.map(|range| ("content-range".to_owned(), range))));
        if status != StatusCode::NOT_MODIFIED {
            headers.insert(header::CONTENT_LENGTH, (bytes.end - bytes.start).into());
        }
        let has_body = part != Some(Part::Head) && !bytes.is_empty();
        let body = if has_body { Body::from_stream(download.content()) } else { Body::empty() };
        Ok((status, headers, body).into_response())
    }

    /// A browser's question goes to the origin. What the origin leaves open is for the gateway to say.
    async fn options(&self, name: &str, asked: &Asked) -> Response {
        if let Some(selectors) = asked.preflight()
            && let Ok(download) = Download::open(&self.events, &Part::Head.of(name), selectors, false).await
            && let Some(meta) = download.meta().filter(|meta| (200..300).contains(&meta.status))
            && let headers = header_map(meta.headers.clone())
            && headers.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN)
        {
            return (StatusCode::NO_CONTENT, headers).into_response();
        }
        (StatusCode::NO_CONTENT, METHODS).into_response()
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
        let (head, now, meta) = (download.head(), download.began(), download.meta());
        let mut headers = meta
            .filter(|meta| !meta.is_generated)
            .map_or_else(|| Meta::generated(name, head.size).headers, |it| it.headers.clone());
        let ttl = meta
            .filter(|meta| (now..Time::NEVER).contains(&meta.expires))
            .map(|meta| format!("; ttl={}", (meta.expires - now).secs() as u64));
        let answerer = match head.source {
            Source::Cache => Some(format!("{}; hit{}", self.member(head.by), ttl.unwrap_or_default())),
            Source::Aggregated => Some(format!("{}; fwd=uri-miss; collapsed", self.member(head.by))),
            Source::Origin => None,
        };
        let own = (answerer.is_none() || head.by != self.me)
            .then(|| format!("{}; fwd=uri-miss", self.member(self.me)));
        let earlier = headers.extract_if(.., |(name, _)| name == "cache-status").map(|(_, value)| value);
        let caches: Vec<_> = earlier.chain(answerer).chain(own).collect();
        // Generated content has no age, unless the catalog gives it a life.
        let age = meta
            .filter(|meta| meta.fetched > Time::ZERO)
            .map(|meta| meta.age_at(now).secs() as u64)
            .filter(|&age| age > 0 || head.source == Source::Cache);
        headers.push(("cache-status".to_owned(), caches.join(", ")));
        headers.push(("accept-ranges".to_owned(), "bytes".to_owned()));
        headers.extend(age.map(|age| ("age".to_owned(), age.to_string())));
        header_map(headers)
    }
}
