//! One OTLP call, over HTTP or gRPC, and what its answer means. The SDK's own exporter does not
//! tell how many spans were rejected, nor when to try again.

use std::io::Write;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use flate2::write::GzEncoder;
use http::{Request, StatusCode, header};
use http_body_util::{BodyExt, Full, Limited};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioExecutor;
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_client::TraceServiceClient;
use opentelemetry_proto::tonic::collector::trace::v1::{
    ExportTraceServiceRequest, ExportTraceServiceResponse,
};
use prost::Message;
use tonic::Code;
use tonic::codec::CompressionEncoding;
use tonic::metadata::MetadataMap;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic_types::StatusExt;

use crate::settings::{Error, Protocol, Settings};

const USER_AGENT: &str = concat!("cachenet/", env!("CARGO_PKG_VERSION"));
const MAX_ANSWER_BYTES: usize = 1 << 20;

pub(crate) enum Answer {
    /// All spans but so many, which are not to be sent again.
    Taken {
        rejected: u64,
        why: String,
    },
    /// With the wait that the collector asks for, if it does.
    TryAgain(String, Option<Duration>),
    Refused(String),
}

enum Transport {
    Grpc(TraceServiceClient<Channel>),
    Http(Client<HttpsConnector<HttpConnector>, Full<Bytes>>),
}

pub(crate) struct Collector<'a> {
    settings: &'a Settings,
    transport: Transport,
}

fn explain(error: &dyn std::error::Error) -> String {
    let root = std::iter::successors(Some(error), |error| error.source()).last();
    root.unwrap_or(error).to_string()
}

impl From<ExportTraceServiceResponse> for Answer {
    fn from(response: ExportTraceServiceResponse) -> Self {
        let partial = response.partial_success.unwrap_or_default();
        Self::Taken { rejected: partial.rejected_spans.try_into().unwrap_or(0), why: partial.error_message }
    }
}

impl<'a> Collector<'a> {
    /// It calls nobody yet, but needs a runtime.
    pub(crate) fn new(settings: &'a Settings) -> Result<Self, Error> {
        let invalid = |cause: &dyn std::error::Error| Error(explain(cause));
        let is_secure = settings.endpoint.scheme_str() == Some("https");
        if settings.protocol == Protocol::Grpc {
            let mut endpoint = Endpoint::from(settings.endpoint.clone());
            if is_secure {
                let roots = ClientTlsConfig::new().with_native_roots();
                endpoint = endpoint.tls_config(roots).map_err(|cause| invalid(&cause))?;
            }
            let client = TraceServiceClient::new(endpoint.connect_lazy());
            let client =
                if settings.gzip { client.send_compressed(CompressionEncoding::Gzip) } else { client };
            return Ok(Self { settings, transport: Transport::Grpc(client) });
        }
        #[allow(
            deprecated,
            reason = "gRPC's TLS uses ring too, and a second provider would double the build"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let tls = if is_secure {
            HttpsConnectorBuilder::new()
                .with_provider_and_native_roots(provider)
                .map_err(|it| invalid(&it))?
        } else {
            let plain = rustls::ClientConfig::builder_with_provider(provider.into());
            let plain = plain.with_safe_default_protocol_versions().map_err(|it| invalid(&it))?;
            let plain = plain.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth();
            HttpsConnectorBuilder::new().with_tls_config(plain)
        };
        let client = Client::builder(TokioExecutor::new()).build(tls.https_or_http().enable_http1().build());
        Ok(Self { settings, transport: Transport::Http(client) })
    }

    pub(crate) async fn send(&self, spans: &ExportTraceServiceRequest) -> Answer {
        let call = async {
            match &self.transport {
                Transport::Grpc(client) => self.over_grpc(client.clone(), spans).await,
                Transport::Http(client) => self
                    .over_http(client, spans)
                    .await
                    .unwrap_or_else(|it| Answer::TryAgain(explain(&*it), None)),
            }
        };
        let answer = tokio::time::timeout(self.settings.timeout, call).await;
        answer.unwrap_or_else(|_| Answer::TryAgain("it did not answer in time".to_owned(), None))
    }

    async fn over_grpc(
        &self,
        mut client: TraceServiceClient<Channel>,
        spans: &ExportTraceServiceRequest,
    ) -> Answer {
        let headers = MetadataMap::from_headers(self.settings.headers.clone());
        let status =
            match client.export(tonic::Request::from_parts(headers, Default::default(), spans.clone())).await
            {
                Ok(response) => return response.into_inner().into(),
                Err(status) => status,
            };
        let wait = status.get_details_retry_info().and_then(|info| info.retry_delay);
        let cause = std::error::Error::source(&status).map_or_else(|| status.message().to_owned(), explain);
        let cause = format!("{:?}: {cause}", status.code());
        match status.code() {
            Code::ResourceExhausted if wait.is_some() => Answer::TryAgain(cause, wait),
            Code::Cancelled
            | Code::DeadlineExceeded
            | Code::Aborted
            | Code::OutOfRange
            | Code::Unavailable
            | Code::DataLoss => Answer::TryAgain(cause, wait),
            _ => Answer::Refused(cause),
        }
    }

    async fn over_http(
        &self,
        client: &Client<HttpsConnector<HttpConnector>, Full<Bytes>>,
        spans: &ExportTraceServiceRequest,
    ) -> Result<Answer, Box<dyn std::error::Error + Send + Sync>> {
        let is_json = self.settings.protocol == Protocol::HttpJson;
        let mut body = if is_json { serde_json::to_vec(spans)? } else { spans.encode_to_vec() };
        let mut request =
            Request::post(&self.settings.endpoint).header(header::USER_AGENT, USER_AGENT).header(
                header::CONTENT_TYPE,
                if is_json { "application/json" } else { "application/x-protobuf" },
            );
        if self.settings.gzip {
            let mut packer = GzEncoder::new(Vec::new(), flate2::Compression::fast());
            packer.write_all(&body)?;
            (body, request) = (packer.finish()?, request.header(header::CONTENT_ENCODING, "gzip"));
        }
        let mut request = request.body(Full::from(body))?;
        request.headers_mut().extend(self.settings.headers.clone());
        let (head, body) = client.request(request).await?.into_parts();
        // The status says whether the spans were taken, even if the rest of the answer is lost.
        let body =
            Limited::new(body, MAX_ANSWER_BYTES).collect().await.map(|it| it.to_bytes()).unwrap_or_default();
        let cause = format!("HTTP {}", head.status);
        Ok(match head.status {
            status if status.is_success() && is_json => from_json(&body),
            status if status.is_success() => {
                ExportTraceServiceResponse::decode(body).unwrap_or_default().into()
            }
            StatusCode::TOO_MANY_REQUESTS
            | StatusCode::BAD_GATEWAY
            | StatusCode::SERVICE_UNAVAILABLE
            | StatusCode::GATEWAY_TIMEOUT => {
                Answer::TryAgain(cause, head.headers.get(header::RETRY_AFTER).and_then(retry_after))
            }
            _ => Answer::Refused(cause),
        })
    }
}

/// A count of 64 bits may be a number or a string there.
fn from_json(body: &[u8]) -> Answer {
    let partial = &serde_json::from_slice::<serde_json::Value>(body).unwrap_or_default()["partialSuccess"];
    let count = &partial["rejectedSpans"];
    Answer::Taken {
        rejected: count.as_u64().or_else(|| count.as_str()?.parse().ok()).unwrap_or(0),
        why: partial["errorMessage"].as_str().unwrap_or("").to_owned(),
    }
}

/// Seconds, or a date.
fn retry_after(value: &http::HeaderValue) -> Option<Duration> {
    let text = value.to_str().ok()?.trim();
    let until_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(until_date)
}
