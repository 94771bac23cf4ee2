//! Who may call: the run's token on every call, and mutual TLS if it is asked for.

use std::path::{Path, PathBuf};
use std::time::Duration;

use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::interceptor::InterceptedService;
use tonic::service::{Interceptor, Routes};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};
use tonic::{Request, Status};
use tonic_reflection::server::Builder;

use crate::reflection::Reflection;

/// The name that every certificate of a cluster carries, as addresses are not known ahead.
pub const TLS_NAME: &str = "cachenet";
pub const TLS_FILES: [&str; 3] = ["ca.pem", "cert.pem", "key.pem"];

const MIN_TOKEN_CHARS: usize = 8;
/// HTTP/2 flow control must not be what limits a link.
const WINDOW_BYTES: u32 = 8 << 20;
const FRAME_BYTES: u32 = 256 << 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub type Guarded = InterceptedService<Channel, Present>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("a token must be at least {MIN_TOKEN_CHARS} printable ASCII characters, with no spaces")]
    Token,
    #[error("cannot read {0}")]
    File(PathBuf, #[source] std::io::Error),
    #[error("the system gives no random numbers: {0}")]
    Random(getrandom::Error),
    #[error(transparent)]
    Transport(#[from] tonic::transport::Error),
}

pub fn random_word() -> Result<u64, Error> {
    getrandom::u64().map_err(Error::Random)
}

/// 128 random bits, in hexadecimal.
pub fn new_token() -> Result<String, Error> {
    Ok(format!("{:016x}{:016x}", random_word()?, random_word()?))
}

/// Has no `Debug`, so that the token cannot end up in a log.
#[derive(Clone)]
pub struct Access {
    header: AsciiMetadataValue,
    tls: Option<(Certificate, Identity)>,
}

impl Access {
    /// `tls` is a folder with the [`TLS_FILES`].
    pub fn new(token: &str, tls: Option<&Path>) -> Result<Self, Error> {
        let sound = token.len() >= MIN_TOKEN_CHARS && token.bytes().all(|byte| byte.is_ascii_graphic());
        let mut header: AsciiMetadataValue =
            format!("Bearer {token}").parse().ok().filter(|_| sound).ok_or(Error::Token)?;
        header.set_sensitive(true);
        let load = |folder: &Path| {
            let read = |name: &str| {
                std::fs::read(folder.join(name)).map_err(|cause| Error::File(folder.join(name), cause))
            };
            let [ca, cert, key] = TLS_FILES.map(read);
            Ok::<_, Error>((Certificate::from_pem(ca?), Identity::from_pem(cert?, key?)))
        };
        Ok(Self { header, tls: tls.map(load).transpose()? })
    }

    /// With `keep_alive`, a connection that answers no ping for that long is closed.
    pub async fn connect(&self, address: &str, keep_alive: Option<Duration>) -> Result<Guarded, Error> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let mut endpoint = Endpoint::from_shared(format!("{scheme}://{address}"))?
            .connect_timeout(keep_alive.map_or(CONNECT_TIMEOUT, |limit| limit.min(CONNECT_TIMEOUT)))
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(WINDOW_BYTES)
            .max_frame_size(FRAME_BYTES);
        if let Some(limit) = keep_alive {
            endpoint = endpoint.http2_keep_alive_interval(limit / 2).keep_alive_timeout(limit);
        }
        if let Some((ca, identity)) = self.tls.clone() {
            endpoint = endpoint.tls_config(
                ClientTlsConfig::new().ca_certificate(ca).identity(identity).domain_name(TLS_NAME),
            )?;
        }
        Ok(InterceptedService::new(endpoint.connect().await?, Present(self.header.clone())))
    }

    /// Wraps a service so that it refuses calls without the token.
    pub fn guard<S>(&self, service: S) -> InterceptedService<S, Demand> {
        InterceptedService::new(service, Demand(self.header.clone()))
    }

    /// Serves `routes`, whose services the caller has [guarded](Self::guard), beside reflection and
    /// health. Health alone needs no token. It answers for the server and for the named `service`.
    pub async fn serve(&self, listener: TcpListener, service: &str, routes: Routes) -> Result<(), Error> {
        let (reporter, health) = tonic_health::server::health_reporter();
        reporter.set_service_status(service, tonic_health::ServingStatus::Serving).await;
        let routes = routes
            .add_service(health)
            .add_service(self.guard(Reflection::new(service, Builder::build_v1)))
            .add_service(self.guard(Reflection::new(service, Builder::build_v1alpha)));
        let mut server = Server::builder()
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(WINDOW_BYTES)
            .max_frame_size(FRAME_BYTES);
        if let Some((ca, identity)) = self.tls.clone() {
            server = server.tls_config(ServerTlsConfig::new().identity(identity).client_ca_root(ca))?;
        }
        Ok(server
            .add_routes(routes)
            .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)))
            .await?)
    }
}

/// Puts the token on outgoing calls.
#[derive(Clone)]
pub struct Present(AsciiMetadataValue);

impl Interceptor for Present {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request.metadata_mut().insert("authorization", self.0.clone());
        Ok(request)
    }
}

/// Refuses incoming calls without the token.
#[derive(Clone)]
pub struct Demand(AsciiMetadataValue);

impl Interceptor for Demand {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let given = request.metadata().get("authorization").map_or(&[][..], AsciiMetadataValue::as_bytes);
        if given.ct_eq(self.0.as_bytes()).into() {
            Ok(request)
        } else {
            Err(Status::unauthenticated("this call needs the run's token, as `authorization: Bearer TOKEN`"))
        }
    }
}

/// An error with its causes, on one line.
pub fn explain(error: &dyn std::error::Error) -> String {
    let mut causes: Vec<String> =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect();
    causes.dedup();
    causes.join(": ")
}
