//! One suite for every state store.
#![allow(clippy::unwrap_used, reason = "tests")]

#[cfg(feature = "etcd")]
mod etcd_server;

use std::time::Duration;

use cachenet_controller::store::{Embedded, Entries, Error, Store, Term};

const LONG: Duration = Duration::from_secs(3600);

fn entries(pairs: &[(&str, &str)]) -> Entries {
    pairs.iter().map(|(key, value)| ((*key).to_owned(), value.as_bytes().to_vec())).collect()
}

/// `first` and `second` are two controllers' handles on one store.
async fn suite(first: impl Store, second: impl Store) {
    let old = first.campaign().await.unwrap();
    let leads = async {
        assert!(
            tokio::time::timeout(Duration::from_millis(500), second.campaign()).await.is_err(),
            "there were two leaders"
        );
        for (key, value) in [("plan-1", "stale"), ("plan-1", "one"), ("run", "going")] {
            old.write(key, value.into()).await.unwrap();
        }
        old.renew_member("stays", "a".into(), LONG).await.unwrap();
        old.renew_member("stays", "b".into(), LONG).await.unwrap();
        old.renew_member("lapses", "c".into(), Duration::from_secs(1)).await.unwrap();
        while old.members().await.unwrap().contains_key("lapses") {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::select! {
        () = leads => {}
        () = old.lost() => panic!("the term was lost for no reason"),
    }

    old.resign().await;
    let new = second.campaign().await.unwrap();
    assert!(matches!(old.write("run", "meddled".into()).await, Err(Error::Deposed)));
    assert!(matches!(old.renew_member("stays", "b".into(), LONG).await, Err(Error::Deposed)));
    assert!(matches!(old.renew_member("new", "d".into(), LONG).await, Err(Error::Deposed)));
    assert!(matches!(old.clear().await, Err(Error::Deposed)));
    assert_eq!(new.read().await.unwrap(), entries(&[("plan-1", "one"), ("run", "going")]));
    assert_eq!(new.members().await.unwrap(), entries(&[("stays", "b")]));

    new.clear().await.unwrap();
    assert_eq!((new.read().await.unwrap(), new.members().await.unwrap()), Default::default());
}

async fn bounded(test: impl Future<Output = ()>) {
    tokio::time::timeout(Duration::from_secs(120), test).await.unwrap();
}

#[tokio::test]
async fn the_embedded_store() {
    let folder = tempfile::tempdir().unwrap();
    bounded(suite(Embedded(folder.path().into()), Embedded(folder.path().into()))).await;
}

#[cfg(feature = "etcd")]
#[tokio::test]
#[ignore = "needs etcd"]
async fn etcd() {
    use cachenet_controller::store::Etcd;
    let cluster = etcd_server::Cluster::start(1);
    let connect = async |run| Etcd::connect(&cluster.endpoints(), run).await.unwrap();
    bounded(suite(connect("suite").await, connect("suite").await)).await;

    // A leader that stalls, and so does not renew its lease, is replaced and fenced out.
    bounded(async {
        let stalled = connect("stall").await.campaign().await.unwrap();
        let successor = connect("stall").await.campaign().await.unwrap();
        assert!(matches!(stalled.write("run", "late".into()).await, Err(Error::Deposed)));
        stalled.lost().await;
        assert!(successor.read().await.unwrap().is_empty());
    })
    .await;
}
