//! The node's session with whichever controller leads.

use std::time::{Duration, Instant};

use cachenet_proto::access::{Guarded, explain, random_word};
use cachenet_proto::clock::unix_nanos;
use cachenet_proto::v1::controller_service_client::ControllerServiceClient;
use cachenet_proto::v1::{self, attach_request, attach_response};
use cachenet_proto::{MAX_CONTROL_BYTES, VERSION};
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use crate::backoff::Backoff;
use crate::runtime::{Event, Events};
use crate::{Error, Options};

/// How long a node without a setup looks for a controller. One with a setup never gives up.
const FIRST_CONTACT: Duration = Duration::from_secs(300);
const KEEP_ALIVE: Duration = Duration::from_secs(20);
const CLOCK_SAMPLES: usize = 3;
const REPORT_QUEUE: usize = 32;

pub(crate) type Client = ControllerServiceClient<Guarded>;

#[derive(Clone)]
pub(crate) struct Session {
    pub(crate) client: Client,
    pub(crate) reports: mpsc::Sender<attach_request::Kind>,
    /// How far the controller's clock is ahead of this machine's, in nanoseconds.
    pub(crate) clock_offset: i64,
}

pub(crate) async fn maintain(options: Options, events: Events) -> Result<(), Error> {
    let (name, address) = (options.name.clone(), options.address.clone());
    let mut register =
        v1::Register { name, address, version: VERSION.to_owned(), boot: random_word()?, has_setup: false };
    let (began, mut backoff) = (Instant::now(), Backoff::new());
    loop {
        let mut cause = String::new();
        for address in &options.controllers {
            match attend(address, &options, &mut register, &events).await {
                Ok(()) => {
                    tracing::warn!(controller = address, "lost the controller; forwarding goes on");
                    backoff = Backoff::new();
                }
                Err(status) if matches!(status.code(), Code::Unauthenticated | Code::InvalidArgument) => {
                    return Err(Error::Refused(status.message().to_owned()));
                }
                Err(status) => cause = status.message().to_owned(),
            }
        }
        if !register.has_setup && began.elapsed() > FIRST_CONTACT {
            return Err(Error::NoController {
                addresses: options.controllers.join(", "),
                seconds: FIRST_CONTACT.as_secs(),
                cause,
            });
        }
        backoff.wait().await;
    }
}

/// `Ok` when a session that had begun has ended.
async fn attend(
    address: &str,
    options: &Options,
    register: &mut v1::Register,
    events: &Events,
) -> Result<(), Status> {
    let channel = options
        .access
        .connect(address, Some(KEEP_ALIVE))
        .await
        .map_err(|error| Status::unavailable(explain(&error)))?;
    let mut client = Client::new(channel).max_decoding_message_size(MAX_CONTROL_BYTES);
    let clock_offset = clock_offset(&mut client).await?;
    let (reports, outgoing) = mpsc::channel(REPORT_QUEUE);
    let kinds = tokio_stream::once(attach_request::Kind::Register(register.clone()))
        .chain(ReceiverStream::new(outgoing));
    let mut directives =
        client.attach(kinds.map(|kind| v1::AttachRequest { kind: Some(kind) })).await?.into_inner();
    tracing::info!(controller = address, clock_offset, "attached");
    let mut event = Event::Attached(Box::new(Session { client, reports, clock_offset }));
    while events.send(event).await.is_ok()
        && let Ok(Some(v1::AttachResponse { kind: Some(directive) })) = directives.message().await
    {
        register.has_setup |= matches!(directive, attach_response::Kind::Setup(_));
        event = Event::Directive(Box::new(directive));
    }
    Ok(())
}

/// Cristian's method. An offset within the measurement's own error is taken as none, so that
/// processes which share a clock stay exactly together.
async fn clock_offset(client: &mut Client) -> Result<i64, Status> {
    let mut best = (i64::MAX, 0);
    for _ in 0..CLOCK_SAMPLES {
        let sent = unix_nanos() as i64;
        let theirs = client.clock(v1::ClockRequest {}).await?.into_inner().unix_nanos as i64;
        let error = (unix_nanos() as i64 - sent) / 2;
        best = best.min((error, theirs - sent - error));
    }
    let (error, offset) = best;
    Ok(if offset.abs() <= error { 0 } else { offset })
}
