//! State in etcd. The leader is whoever created the key `leader`, which is tied to its lease. Every
//! write is a transaction on that key's revision, so etcd itself refuses a deposed leader's.

mod members;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use etcd_client::{
    Client, Compare, CompareOp, DeleteOptions, GetOptions, KeyValue, PutOptions, Txn, TxnOp, TxnOpResponse,
    TxnResponse,
};

use self::members::{Answer, Members};
use super::{Entries, Error, LEASE, Login, Store, Term};

const ROOT: &str = "/cachenet/";
/// The first key after those under [`ROOT`].
const AFTER_ROOT: &str = "/cachenet0";
const RETRY: Duration = Duration::from_millis(100);
const LARGE_VALUE_BYTES: usize = 256 << 10;
/// Between compactions. Each drops what was overwritten before the last.
const HISTORY: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Etcd {
    members: Rc<Members>,
    prefix: String,
}

pub struct EtcdTerm {
    etcd: Etcd,
    lease: i64,
    /// The revision that created `leader`.
    created: i64,
    /// The store's latest revision that this term has seen.
    seen: Cell<i64>,
    /// Each member's lease and value.
    members: RefCell<BTreeMap<String, (i64, Vec<u8>)>>,
}

/// False if the lease has run out.
async fn keep_alive(client: &mut Client, lease: i64) -> Answer<bool> {
    // Opening the stream renews the lease once, and reports a lease that is gone as this error.
    match client.lease_keep_alive(lease).await {
        Err(etcd_client::Error::LeaseKeepAliveError(_)) => Ok(false),
        opened => opened.map(|_| true),
    }
}

/// What the transaction's operation at this position read.
fn found(response: &TxnResponse, position: usize) -> Option<KeyValue> {
    match response.op_responses().get(position)? {
        TxnOpResponse::Get(answer) => answer.kvs().first().cloned(),
        _ => None,
    }
}

impl Etcd {
    /// All keys are under `/cachenet/RUN/`. There is at least one endpoint, and none is called yet.
    pub fn new(endpoints: &[String], login: Login, run: &str) -> Self {
        Self { members: Rc::new(Members::new(endpoints, login)), prefix: format!("{ROOT}{run}/") }
    }

    fn key(&self, rest: &str) -> String {
        format!("{}{rest}", self.prefix)
    }

    async fn grant(&self, ttl: Duration) -> Result<i64, Error> {
        let seconds = ttl.as_secs_f64().ceil() as i64;
        Ok(self.members.call(async |mut client| client.lease_grant(seconds, None).await).await?.id())
    }

    async fn try_to_lead(&self) -> Result<Option<EtcdTerm>, Error> {
        let key = self.key("leader");
        if !self.members.call(async |mut client| client.get(&*key, None).await).await?.kvs().is_empty() {
            return Ok(None);
        }
        let lease = self.grant(LEASE).await?;
        let claim = Txn::new()
            .when([Compare::create_revision(&*key, CompareOp::Equal, 0)])
            .and_then([
                TxnOp::put(&*key, "", Some(PutOptions::new().with_lease(lease))),
                TxnOp::get(&*key, None),
            ])
            .or_else([TxnOp::get(&*key, None)]);
        let response = self.members.call(async |mut client| client.txn(claim.clone()).await).await?;
        // Another copy of this very claim may have come first.
        let own = found(&response, response.succeeded().into()).filter(|leader| leader.lease() == lease);
        Ok(own.map(|leader| EtcdTerm {
            etcd: self.clone(),
            lease,
            created: leader.create_revision(),
            seen: Cell::new(leader.create_revision()),
            members: RefCell::default(),
        }))
    }

    /// Whether etcd has keys of other programs, or may have some that this user cannot see.
    async fn is_shared(&self) -> Result<bool, Error> {
        let count = async |mut client: Client| {
            let only_count = || GetOptions::new().with_count_only();
            let before = client.get([0], Some(only_count().with_range(ROOT))).await?.count();
            Ok(before + client.get(AFTER_ROOT, Some(only_count().with_from_key())).await?.count())
        };
        match self.members.call(count).await {
            Err(Error::Refused(_)) => Ok(true),
            counted => Ok(counted? > 0),
        }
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
                Err(error) if !error.passes() => return Err(error),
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
    fn still_mine(&self) -> Compare {
        Compare::create_revision(self.etcd.key("leader"), CompareOp::Equal, self.created)
    }

    async fn fenced(&self, operations: Vec<TxnOp>) -> Result<(), Error> {
        let txn = Txn::new().when([self.still_mine()]).and_then(operations);
        let response = self.etcd.members.call(async |mut client| client.txn(txn.clone()).await).await?;
        if response.succeeded() { Ok(()) } else { Err(Error::Deposed) }
    }

    /// A member that was frozen may pass on an old write at any time. So a write holds only if its key
    /// has not changed since the write was made.
    async fn put(&self, key: String, value: &[u8], lease: i64) -> Result<(), Error> {
        loop {
            let txn = Txn::new()
                .when([self.still_mine(), Compare::mod_revision(&*key, CompareOp::Less, self.seen.get() + 1)])
                .and_then([TxnOp::put(&*key, value, Some(PutOptions::new().with_lease(lease)))])
                .or_else([TxnOp::get(self.etcd.key("leader"), None), TxnOp::get(&*key, None)]);
            let call = async |client: Client| {
                client
                    .kv_client()
                    .max_decoding_message_size(cachenet_proto::MAX_CONTROL_BYTES)
                    .txn(txn.clone())
                    .await
            };
            let members = &self.etcd.members;
            let response = if value.len() < LARGE_VALUE_BYTES {
                members.call(call).await
            } else {
                members.call_patiently(call).await
            }?;
            self.seen.set(self.seen.get().max(response.header().map_or(0, |header| header.revision())));
            if !response.succeeded()
                && found(&response, 0).is_none_or(|it| it.create_revision() != self.created)
            {
                return Err(Error::Deposed);
            }
            if response.succeeded()
                || found(&response, 1).is_some_and(|it| it.value() == value && it.lease() == lease)
            {
                return Ok(());
            }
        }
    }

    /// False if the lease has run out. A renewal cannot be part of a transaction, so the term is checked
    /// beside it. That also shows up a member that is cut off from the others, and does not know it yet.
    async fn renew_lease(&self, lease: i64) -> Result<bool, Error> {
        let renew = async |mut client: Client| {
            let is_alive = keep_alive(&mut client, lease).await?;
            Ok((is_alive, client.txn(Txn::new().when([self.still_mine()])).await?.succeeded()))
        };
        let (is_alive, is_mine) = self.etcd.members.call(renew).await?;
        if is_mine { Ok(is_alive) } else { Err(Error::Deposed) }
    }

    async fn list(&self, part: &str) -> Result<Entries, Error> {
        let prefix = self.etcd.key(part);
        let list = async |client: Client| {
            let mut client = client.kv_client().max_decoding_message_size(cachenet_proto::MAX_CONTROL_BYTES);
            client.get(&*prefix, Some(GetOptions::new().with_prefix())).await
        };
        let entry = |kv: &KeyValue| {
            (String::from_utf8_lossy(&kv.key()[prefix.len()..]).into_owned(), kv.value().to_vec())
        };
        Ok(self.etcd.members.call_patiently(list).await?.kvs().iter().map(entry).collect())
    }
}

impl Term for EtcdTerm {
    async fn read(&self) -> Result<Entries, Error> {
        self.list("entries/").await
    }

    async fn write(&self, key: &str, value: &[u8]) -> Result<(), Error> {
        self.put(self.etcd.key(&format!("entries/{key}")), value, 0).await
    }

    async fn clear(&self) -> Result<(), Error> {
        self.members.borrow_mut().clear();
        let delete = |part| TxnOp::delete(self.etcd.key(part), Some(DeleteOptions::new().with_prefix()));
        self.fenced(vec![delete("entries/"), delete("members/")]).await
    }

    async fn renew_member(&self, key: &str, value: &[u8], ttl: Duration) -> Result<(), Error> {
        let known =
            self.members.borrow().get(key).filter(|(_, known)| known == value).map(|(lease, _)| *lease);
        if let Some(lease) = known
            && self.renew_lease(lease).await?
        {
            return Ok(());
        }
        let lease = self.etcd.grant(ttl).await?;
        self.put(self.etcd.key(&format!("members/{key}")), value, lease).await?;
        self.members.borrow_mut().insert(key.to_owned(), (lease, value.to_vec()));
        Ok(())
    }

    async fn members(&self) -> Result<Entries, Error> {
        self.list("members/").await
    }

    async fn renew(&self) -> Result<(), Error> {
        if self.renew_lease(self.lease).await? { Ok(()) } else { Err(Error::Deposed) }
    }

    /// Compaction drops the history of all keys, so an etcd that others use too is left to its owner.
    async fn tidy(&self) {
        loop {
            let revision = self.seen.get();
            tokio::time::sleep(HISTORY).await;
            match self.etcd.is_shared().await {
                Ok(true) => return tracing::info!("etcd is shared, so its compaction is left to its owner"),
                // It fails if someone else has compacted further.
                Ok(false) if revision < self.seen.get() => {
                    self.etcd
                        .members
                        .call(async |mut client| client.compact(revision, None).await)
                        .await
                        .ok();
                }
                _ => {}
            }
        }
    }

    async fn resign(&self) {
        // If etcd is away, the lease runs out by itself.
        self.etcd.members.call(async |mut client| client.lease_revoke(self.lease).await).await.ok();
    }
}
