//! The node's session with whichever controller leads.

use std::time::{Duration, Instant};

use cachenet_proto::access::{Access, Guarded, explain};
use cachenet_proto::v1::controller_service_client::ControllerServiceClient;
use cachenet_proto::v1::{self, attach_request, attach_response};
use cachenet_proto::{MAX_CONTROL_BYTES, VERSION, clock};
use futures_util::future::select_all;
use tokio::sync::mpsc;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use crate::backoff::Backoff;
use crate::runtime::{EventSender, NodeEvent};
use crate::{Error, KEEP_ALIVE, KEEP_ALIVE_WITH_STANDBY, Options, addresses};

/// How long a node without a setup looks for a controller. One with a setup never gives up.
const FIRST_CONTACT: Duration = Duration::from_secs(300);
const REPORT_QUEUE: usize = 32;

pub(crate) type Client = ControllerServiceClient<Guarded>;

#[derive(Clone)]
pub(crate) struct Session {
    pub(crate) client: Client,
    pub(crate) reports: mpsc::Sender<attach_request::Kind>,
    /// How far the controller's clock is ahead of this machine's, in nanoseconds.
    pub(crate) clock_offset: i64,
}

/// What the node brings from one session to the next.
struct Standing {
    register: v1::Register,
    /// Scenario time 0 on this machine's clock.
    start_unix_nanos: Option<u64>,
}

pub(crate) async fn maintain(options: Options, boot: u64, events: EventSender) -> Result<(), Error> {
    let (name, address, version) = (options.name.clone(), options.address.clone(), VERSION.to_owned());
    let register = v1::Register { name, address, version, boot, ..Default::default() };
    let (mut standing, began) = (Standing { register, start_unix_nanos: None }, Instant::now());
    let keep_alive = if options.controllers.len() > 1 { KEEP_ALIVE_WITH_STANDBY } else { KEEP_ALIVE };
    let mut backoff = Backoff::new();
    loop {
        // All are tried at once, as the name or the address of a dead one may take long to fail.
        let gives_up = (!standing.register.has_setup).then_some(began + FIRST_CONTACT);
        let searches = options
            .controllers
            .iter()
            .map(|address| Box::pin(await_leader(address, &options.access, keep_alive, gives_up)));
        let (found, position, _) = select_all(searches).await;
        let (controller, (client, clock_offset)) = (&options.controllers[position], found?);
        standing.register.other_addresses = addresses::of_all_interfaces(&options.address);
        match attend(controller, client, clock_offset, &mut standing, &events).await {
            Ok(()) => {
                tracing::warn!(controller, "lost the controller; forwarding goes on");
                backoff = Backoff::new();
            }
            Err(status) => refusal(&status).map_or(Ok(()), Err)?,
        }
        backoff.wait().await;
    }
}

fn refusal(status: &Status) -> Option<Error> {
    matches!(status.code(), Code::Unauthenticated | Code::InvalidArgument)
        .then(|| Error::Refused(status.message().to_owned()))
}

/// Waits until the controller at `address` leads, which is when it tells the time.
async fn await_leader(
    address: &str,
    access: &Access,
    keep_alive: Duration,
    gives_up: Option<Instant>,
) -> Result<(Client, i64), Error> {
    let (mut backoff, mut last_cause) = (Backoff::new(), String::new());
    loop {
        let attempt = async {
            let channel = access.connect(address, Some(keep_alive)).await;
            let mut client = Client::new(channel.map_err(|error| Status::unavailable(explain(&error)))?)
                .max_decoding_message_size(MAX_CONTROL_BYTES);
            clock::offset(&mut client).await.map(|offset| (client, offset))
        };
        let status = match attempt.await {
            Ok(found) => return Ok(found),
            Err(status) => status,
        };
        refusal(&status).map_or(Ok(()), Err)?;
        if std::mem::replace(&mut last_cause, status.message().to_owned()) != last_cause {
            tracing::info!(controller = address, "no leader there yet: {last_cause}");
        }
        if gives_up.is_some_and(|limit| Instant::now() > limit) {
            let (address, cause) = (address.to_owned(), last_cause);
            return Err(Error::NoController { address, seconds: FIRST_CONTACT.as_secs(), cause });
        }
        backoff.wait().await;
    }
}

/// `Ok` when a session that had begun has ended.
async fn attend(
    controller: &str,
    mut client: Client,
    clock_offset: i64,
    standing: &mut Standing,
    events: &EventSender,
) -> Result<(), Status> {
    let (reports, outgoing) = mpsc::channel(REPORT_QUEUE);
    let start_unix_nanos = standing.start_unix_nanos.map(|start| start.saturating_add_signed(clock_offset));
    let register = v1::Register { start_unix_nanos, ..standing.register.clone() };
    let kinds =
        tokio_stream::once(attach_request::Kind::Register(register)).chain(ReceiverStream::new(outgoing));
    let mut directives =
        client.attach(kinds.map(|kind| v1::AttachRequest { kind: Some(kind) })).await?.into_inner();
    tracing::info!(controller, clock_offset, "found the leader");
    let mut event = NodeEvent::Attached(Box::new(Session { client, reports, clock_offset }));
    while events.send(event).await.is_ok()
        && let Ok(Some(v1::AttachResponse { kind: Some(directive) })) = directives.message().await
    {
        match &directive {
            attach_response::Kind::Setup(_) => standing.register.has_setup = true,
            attach_response::Kind::Plan(plan) if plan.version > standing.register.plan_version => {
                (standing.register.plan_version, standing.register.plan_hash) = (plan.version, plan.hash());
            }
            attach_response::Kind::Start(start) => {
                standing
                    .start_unix_nanos
                    .get_or_insert(start.unix_nanos.saturating_add_signed(-clock_offset));
            }
            _ => {}
        }
        event = NodeEvent::Directive(Box::new(directive));
    }
    Ok(())
}
