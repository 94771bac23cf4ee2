//! A chain of gRPC streams that does nothing but pass messages on, with cachenet's HTTP/2 settings.

use std::convert::Infallible;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use bytes::Bytes;
use cachenet_engine::units::Size;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, stream};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::codegen::{Service, http};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;

use crate::lab::{Background, Lab};
use crate::real_time::MEASURED;

const WINDOW: u32 = 8 << 20;
const FRAME: u32 = 256 << 10;
static CHUNK: [u8; 64 << 10] = [1; 64 << 10];

#[derive(Clone, prost::Message)]
struct Message {
    /// In a request, the bytes that are wanted. In an answer, those that are still to come.
    #[prost(uint64, tag = 1)]
    bytes: u64,
    #[prost(bytes = "bytes", tag = 2)]
    content: Bytes,
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

async fn call(
    address: &str,
    requests: impl Stream<Item = Message> + Send + 'static,
) -> Result<Streaming<Message>> {
    let endpoint = Endpoint::new(format!("http://{address}"))?
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW);
    let mut client = tonic::client::Grpc::new(endpoint.max_frame_size(FRAME).connect().await?);
    client.ready().await?;
    Ok(client
        .streaming(Request::new(requests), "/Relay/Pass".parse()?, ProstCodec::default())
        .await?
        .into_inner())
}

fn answer(request: Message) -> impl Stream<Item = Result<Message, Status>> {
    stream::iter((0..request.bytes).step_by(CHUNK.len()).map(move |sent| {
        let length = (request.bytes - sent).min(CHUNK.len() as u64);
        Ok(Message {
            bytes: request.bytes - sent - length,
            content: Bytes::from_static(&CHUNK[..length as usize]),
        })
    }))
}

/// With the address of the next in the chain.
#[derive(Clone)]
struct Relay(Option<String>);

impl tonic::server::StreamingService<Message> for Relay {
    type Response = Message;
    type ResponseStream = BoxStream<'static, Result<Message, Status>>;
    type Future = BoxFuture<'static, Result<Response<Self::ResponseStream>, Status>>;

    fn call(&mut self, request: Request<Streaming<Message>>) -> Self::Future {
        let (upstream, requests) =
            (self.0.clone(), tokio_stream::StreamExt::map_while(request.into_inner(), Result::ok));
        Box::pin(async move {
            Ok(Response::new(match upstream {
                Some(address) => call(&address, requests)
                    .await
                    .map_err(|cause| Status::internal(cause.to_string()))?
                    .boxed(),
                None => requests.flat_map(answer).boxed(),
            }))
        })
    }
}

impl Service<http::Request<tonic::body::Body>> for Relay {
    type Response = http::Response<tonic::body::Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<tonic::body::Body>) -> Self::Future {
        let relay = self.clone();
        Box::pin(async move {
            Ok(tonic::server::Grpc::new(ProstCodec::default()).streaming(relay, request).await)
        })
    }
}

/// Prints its address.
pub(crate) fn serve(upstream: Option<String>) -> Result<()> {
    runtime()?.block_on(async {
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
        println!("{}", incoming.local_addr()?);
        let server = Server::builder()
            .initial_stream_window_size(WINDOW)
            .initial_connection_window_size(WINDOW)
            .max_frame_size(FRAME);
        Ok(server.serve_with_incoming(Relay(upstream), incoming).await?)
    })
}

fn start(lab: &Lab, upstream: &str) -> Result<(Background, String)> {
    let mut relay = Background(
        lab.command(std::env::current_exe()?, &format!("--relay {upstream}"))
            .stdout(Stdio::piped())
            .spawn()?,
    );
    let line = relay.0.stdout.take().and_then(|out| BufReader::new(out).lines().next());
    Ok((relay, line.context("the relay did not start")??))
}

/// Objects a second, in a closed loop over two hops.
pub(crate) fn rate(lab: &Lab, users: usize, size: Size) -> Result<f64> {
    let (_origin, origin) = start(lab, "")?;
    let (_middle, middle) = start(lab, &origin)?;
    runtime()?.block_on(async {
        let (sender, requests) = tokio::sync::mpsc::unbounded_channel();
        let ask = || sender.send(Message { bytes: size.0, content: Bytes::new() });
        (0..users).try_for_each(|_| ask())?;
        let mut answers = call(&middle, UnboundedReceiverStream::new(requests)).await?;
        let (from, mut completed) = (Instant::now() + Duration::from_secs(1), 0_u32);
        while from.elapsed() < MEASURED {
            if answers.message().await?.context("the chain broke")?.bytes == 0 {
                completed += u32::from(Instant::now() >= from);
                ask()?;
            }
        }
        Ok(f64::from(completed) / MEASURED.as_secs_f64())
    })
}
