//! State in etcd. The leader is whoever created the key `leader`, which is tied to its lease. Every
//! write is a transaction on that key's revision, so etcd itself refuses a deposed leader's.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use etcd_client::{
    Client, Compare, CompareOp, ConnectOptions, DeleteOptions, GetOptions, PutOptions, Txn, TxnOp,
};

use super::{Entries, Error, Store, Term};

/// A standby takes over about this long after the leader's death.
const LEADER_TTL: Duration = Duration::from_secs(3);
const CALL_TIMEOUT: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub struct Etcd {
    client: Client,
    prefix: String,
}

pub struct EtcdTerm {
    etcd: Etcd,
    lease: i64,
    /// The revision that created `leader`.
    revision: i64,
    /// Each member's lease and value.
    members: RefCell<BTreeMap<String, (i64, Vec<u8>)>>,
}

async fn bounded<T>(call: impl Future<Output = Result<T, etcd_client::Error>>) -> Result<T, Error> {
    match tokio::time::timeout(CALL_TIMEOUT, call).await {
        Ok(Err(etcd_client::Error::GRpcStatus(status))) => {
            Err(Error::Unavailable(status.message().to_owned()))
        }
        Ok(result) => result.map_err(|error| Error::Unavailable(error.to_string())),
        Err(_) => Err(Error::Unavailable(format!("no answer in {} s", CALL_TIMEOUT.as_secs()))),
    }
}

impl Etcd {
    /// All keys are under `/cachenet/RUN/`.
    pub async fn connect(endpoints: &[String], run: &str) -> Result<Self, Error> {
        let options = ConnectOptions::new().with_connect_timeout(CALL_TIMEOUT);
        Ok(Self {
            client: bounded(Client::connect(endpoints, Some(options))).await?,
            prefix: format!("/cachenet/{run}/"),
        })
    }

    fn key(&self, rest: &str) -> String {
        format!("{}{rest}", self.prefix)
    }

    async fn grant(&self, ttl: Duration) -> Result<i64, Error> {
        Ok(bounded(self.client.clone().lease_grant(ttl.as_secs_f64().ceil() as i64, None)).await?.id())
    }

    /// False if the lease has run out.
    async fn renew(&self, lease: i64) -> Result<bool, Error> {
        let mut client = self.client.clone();
        // Opening the stream renews the lease once, and reports a lease that is gone as this error.
        let renewal = async {
            match client.lease_keep_alive(lease).await {
                Err(etcd_client::Error::LeaseKeepAliveError(_)) => Ok(false),
                opened => opened.map(|_| true),
            }
        };
        bounded(renewal).await
    }

    async fn try_to_lead(&self) -> Result<Option<EtcdTerm>, Error> {
        let (mut client, key) = (self.client.clone(), self.key("leader"));
        if !bounded(client.get(key.clone(), None)).await?.kvs().is_empty() {
            return Ok(None);
        }
        let lease = self.grant(LEADER_TTL).await?;
        let vacant = Compare::create_revision(key.clone(), CompareOp::Equal, 0);
        let claim = TxnOp::put(key, "", Some(PutOptions::new().with_lease(lease)));
        let response = bounded(client.txn(Txn::new().when([vacant]).and_then([claim]))).await?;
        let revision = response.header().map(|header| header.revision()).filter(|_| response.succeeded());
        Ok(revision.map(|revision| EtcdTerm {
            etcd: self.clone(),
            lease,
            revision,
            members: RefCell::default(),
        }))
    }
}

impl Store for Etcd {
    type Term = EtcdTerm;

    async fn campaign(&self) -> Result<EtcdTerm, Error> {
        let mut complained = false;
        loop {
            match self.try_to_lead().await {
                Ok(Some(term)) => return Ok(term),
                Ok(None) => complained = false,
                Err(error) if !std::mem::replace(&mut complained, true) => {
                    tracing::warn!("waiting for etcd: {error}")
                }
                Err(_) => {}
            }
            tokio::time::sleep(RETRY).await;
        }
    }
}

impl EtcdTerm {
    async fn fenced(&self, operations: Vec<TxnOp>) -> Result<(), Error> {
        let still_mine = Compare::create_revision(self.etcd.key("leader"), CompareOp::Equal, self.revision);
        let response =
            bounded(self.etcd.client.clone().txn(Txn::new().when([still_mine]).and_then(operations))).await?;
        if response.succeeded() { Ok(()) } else { Err(Error::Deposed) }
    }

    async fn list(&self, part: &str) -> Result<Entries, Error> {
        let prefix = self.etcd.key(part);
        let mut client =
            self.etcd.client.kv_client().max_decoding_message_size(cachenet_proto::MAX_CONTROL_BYTES);
        let response = bounded(client.get(prefix.clone(), Some(GetOptions::new().with_prefix()))).await?;
        let entry = |kv: &etcd_client::KeyValue| {
            (String::from_utf8_lossy(&kv.key()[prefix.len()..]).into_owned(), kv.value().to_vec())
        };
        Ok(response.kvs().iter().map(entry).collect())
    }
}

impl Term for EtcdTerm {
    async fn read(&self) -> Result<Entries, Error> {
        self.list("entries/").await
    }

    async fn write(&self, key: &str, value: Vec<u8>) -> Result<(), Error> {
        self.fenced(vec![TxnOp::put(self.etcd.key(&format!("entries/{key}")), value, None)]).await
    }

    async fn clear(&self) -> Result<(), Error> {
        self.members.borrow_mut().clear();
        let delete = |part| TxnOp::delete(self.etcd.key(part), Some(DeleteOptions::new().with_prefix()));
        self.fenced(vec![delete("entries/"), delete("members/")]).await
    }

    async fn renew_member(&self, key: &str, value: Vec<u8>, ttl: Duration) -> Result<(), Error> {
        let known =
            self.members.borrow().get(key).filter(|(_, known)| *known == value).map(|(lease, _)| *lease);
        if let Some(lease) = known {
            // A renewal cannot be part of a transaction, so the term is checked before it.
            self.fenced(Vec::new()).await?;
            if self.etcd.renew(lease).await? {
                return Ok(());
            }
        }
        let lease = self.etcd.grant(ttl).await?;
        let options = Some(PutOptions::new().with_lease(lease));
        self.fenced(vec![TxnOp::put(self.etcd.key(&format!("members/{key}")), value.clone(), options)])
            .await?;
        self.members.borrow_mut().insert(key.to_owned(), (lease, value));
        Ok(())
    }

    async fn members(&self) -> Result<Entries, Error> {
        self.list("members/").await
    }

    async fn lost(&self) {
        let mut renewed = Instant::now();
        while renewed.elapsed() < LEADER_TTL {
            let asked = Instant::now();
            match self.etcd.renew(self.lease).await {
                Ok(false) => return,
                Ok(true) => {
                    renewed = asked;
                    tokio::time::sleep(LEADER_TTL / 6).await;
                }
                Err(_) => tokio::time::sleep(RETRY).await,
            }
        }
    }

    async fn resign(&self) {
        // If etcd is away, the lease runs out by itself.
        bounded(self.etcd.client.clone().lease_revoke(self.lease)).await.ok();
    }
}
