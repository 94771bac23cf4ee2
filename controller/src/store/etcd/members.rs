//! Calls to an etcd cluster of which any member may be dead, frozen or cut off from the others.

use std::cell::{Cell, RefCell};
use std::time::Duration;

use cachenet_proto::access::explain;
use etcd_client::{Certificate, Client, ConnectOptions, Identity, TlsOptions};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::{Instant, sleep_until};
use tonic::Code;

use crate::store::{Error, Login};

/// After this long with no answer, a call is also made to the next member. It goes round and round,
/// as etcd loses calls without a word while it elects a leader of its own.
const HEDGE: Duration = Duration::from_millis(200);
/// The same, for calls that carry much.
const PATIENT_HEDGE: Duration = Duration::from_secs(1);
const HEDGES: u32 = 10;

/// What etcd refuses for good, by words of its message, and the cure.
const CURES: [(&str, &str); 8] = [
    (
        "database space exceeded",
        "etcd is full; run `etcdctl compact`, `defrag` and `alarm disarm`, and give it --auto-compaction-retention",
    ),
    ("request is too large", "raise its --max-request-bytes"),
    ("larger than max", "raise its --max-request-bytes"),
    ("user name is empty", "give --etcd-user"),
    ("authentication failed", "check --etcd-user and its password"),
    ("authentication is not enabled", "leave out --etcd-user"),
    ("permission denied", "give an --etcd-user who is allowed to read and write the prefix /cachenet/"),
    ("certificate", "check --etcd-ca, --etcd-cert and --etcd-key"),
];

pub(super) type Answer<T> = Result<T, etcd_client::Error>;

struct Member {
    endpoint: String,
    /// Made when it is first needed, as to log in is a call of its own.
    client: RefCell<Option<Client>>,
}

pub(super) struct Members {
    all: Vec<Member>,
    login: Login,
    /// The one that answered last.
    preferred: Cell<usize>,
}

fn judge(endpoint: &str, error: &etcd_client::Error) -> Error {
    let (cause, code) = match error {
        etcd_client::Error::GRpcStatus(status) => {
            let source = std::error::Error::source(status);
            (source.map_or_else(|| status.message().to_owned(), explain), status.code())
        }
        etcd_client::Error::TransportError(error) => (explain(error), Code::Unavailable),
        etcd_client::Error::InvalidArgs(_) | etcd_client::Error::InvalidUri(_) => {
            (error.to_string(), Code::Unimplemented)
        }
        _ => (error.to_string(), Code::Unavailable),
    };
    match CURES.iter().find(|(words, _)| cause.to_lowercase().contains(words)) {
        Some((_, cure)) => Error::Refused(format!("{cause} ({cure})")),
        None if matches!(code, Code::PermissionDenied | Code::Unimplemented | Code::DataLoss) => {
            Error::Refused(cause)
        }
        None => Error::Unavailable(format!("{endpoint}: {cause}")),
    }
}

impl Members {
    pub(super) fn new(endpoints: &[String], login: Login) -> Self {
        let member = |endpoint: &String| Member { endpoint: endpoint.clone(), client: RefCell::default() };
        Self { all: endpoints.iter().map(member).collect(), login, preferred: Cell::new(0) }
    }

    async fn client(&self, member: &Member) -> Answer<Client> {
        if let Some(client) = member.client.borrow().clone() {
            return Ok(client);
        }
        let (mut options, Login { ca, identity, user }) = (ConnectOptions::new(), &self.login);
        if member.endpoint.starts_with("https://") || ca.is_some() || identity.is_some() {
            let tls = match ca {
                Some(ca) => TlsOptions::new().ca_certificate(Certificate::from_pem(ca)),
                None => TlsOptions::new().with_native_roots(),
            };
            let identity = identity.iter().map(|(certificate, key)| Identity::from_pem(certificate, key));
            options = options.with_tls(identity.fold(tls, TlsOptions::identity));
        }
        if let Some((name, password)) = user {
            options = options.with_user(name, password);
        }
        let client = Client::connect([&member.endpoint], Some(options)).await?;
        Ok(member.client.borrow_mut().insert(client).clone())
    }

    /// `call` may be made several times, and one of those may reach etcd long after this has returned.
    pub(super) async fn call<T>(&self, call: impl AsyncFn(Client) -> Answer<T>) -> Result<T, Error> {
        self.hedged(HEDGE, call).await
    }

    pub(super) async fn call_patiently<T>(
        &self,
        call: impl AsyncFn(Client) -> Answer<T>,
    ) -> Result<T, Error> {
        self.hedged(PATIENT_HEDGE, call).await
    }

    async fn hedged<T>(&self, hedge: Duration, call: impl AsyncFn(Client) -> Answer<T>) -> Result<T, Error> {
        let (first, count) = (self.preferred.get(), self.all.len());
        let member = |attempt: usize| &self.all[(first + attempt) % count];
        let attempt = async |number| (number, async { call(self.client(member(number)).await?).await }.await);
        let (mut attempts, mut made, mut failures) = (FuturesUnordered::new(), 0, Vec::new());
        let (mut next, deadline) = (Instant::now(), Instant::now() + hedge * HEDGES);
        // The next call gets a new connection and a new token.
        let forget = |attempt: usize| drop(member(attempt).client.take());
        loop {
            tokio::select! {
                biased;
                Some((number, answer)) = attempts.next() => match answer {
                    Ok(value) => {
                        (0..number).filter(|earlier| earlier % count != number % count).for_each(forget);
                        self.preferred.set((first + number) % count);
                        return Ok(value);
                    }
                    Err(error) => {
                        let failure = judge(&member(number).endpoint, &error);
                        // Only a certificate can be wrong with one member and right with the others.
                        if matches!(&failure, Error::Refused(cause) if !cause.contains("--etcd-ca")) {
                            return Err(failure);
                        }
                        forget(number);
                        failures.push(failure);
                        if made < count {
                            next = Instant::now();
                        } else if attempts.is_empty() {
                            break;
                        }
                    }
                },
                () = sleep_until(next) => {
                    if next >= deadline {
                        (0..made).for_each(forget);
                        let waited = (hedge * HEDGES).as_secs();
                        failures.push(Error::Unavailable(format!("no answer in {waited} s")));
                        break;
                    }
                    attempts.push(attempt(made));
                    (made, next) = (made + 1, Instant::now() + hedge);
                }
            }
        }
        Err(failures.into_iter().max_by_key(Error::passes).unwrap_or(Error::Deposed))
    }
}
