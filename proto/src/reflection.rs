//! gRPC reflection, with which tools such as grpcurl learn what a server offers.

use std::task::{Context, Poll};

use tonic::codegen::Service;
use tonic::server::NamedService;
use tonic_reflection::server::{Builder, Error};

/// Builds the service `S` for each call. Few servers are ever asked, and reading the descriptors would
/// otherwise be most of a node's work at its start.
#[derive(Clone)]
pub(crate) struct Reflection<S> {
    /// The name of the service that the server is for.
    offered: String,
    build: fn(Builder<'static>) -> Result<S, Error>,
}

impl<S> Reflection<S> {
    pub(crate) fn new(offered: &str, build: fn(Builder<'static>) -> Result<S, Error>) -> Self {
        Self { offered: offered.to_owned(), build }
    }
}

impl<S: NamedService> NamedService for Reflection<S> {
    const NAME: &'static str = S::NAME;
}

impl<R, S: Service<R>> Service<R> for Reflection<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    /// tonic's generated services are always ready.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: R) -> S::Future {
        let builder = Builder::configure()
            .register_encoded_file_descriptor_set(crate::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .with_service_name(&self.offered)
            .with_service_name("grpc.health.v1.Health");
        (self.build)(builder).expect("the descriptors are compiled in").call(request)
    }
}
