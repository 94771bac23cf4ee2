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

/// Renews a term until that fails for good.
async fn keep(term: &impl Term) -> Error {
    loop {
        match term.renew().await {
            Ok(()) | Err(Error::Unavailable(_)) => tokio::time::sleep(Duration::from_millis(100)).await,
            Err(error) => return error,
        }
    }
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
            old.write(key, value.as_bytes()).await.unwrap();
        }
        old.renew_member("stays", b"a", LONG).await.unwrap();
        old.renew_member("stays", b"b", LONG).await.unwrap();
        old.renew_member("lapses", b"c", Duration::from_secs(1)).await.unwrap();
        while old.members().await.unwrap().contains_key("lapses") {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::select! {
        () = leads => {}
        error = keep(&old) => panic!("the term was lost for no reason: {error}"),
    }

    old.resign().await;
    let new = second.campaign().await.unwrap();
    assert!(matches!(old.write("run", b"meddled").await, Err(Error::Deposed)));
    assert!(matches!(old.renew_member("stays", b"b", LONG).await, Err(Error::Deposed)));
    assert!(matches!(old.renew_member("new", b"d", LONG).await, Err(Error::Deposed)));
    assert!(matches!(old.clear().await, Err(Error::Deposed)));
    assert_eq!(new.read().await.unwrap(), entries(&[("plan-1", "one"), ("run", "going")]));
    assert_eq!(new.members().await.unwrap(), entries(&[("stays", "b")]));

    new.clear().await.unwrap();
    assert_eq!((new.read().await.unwrap(), new.members().await.unwrap()), Default::default());

    // A leader that stalls, and so does not renew its lease, is replaced and fenced out.
    let successor = first.campaign().await.unwrap();
    assert!(matches!(new.write("run", b"late").await, Err(Error::Deposed)));
    assert!(matches!(keep(&new).await, Error::Deposed));
    assert!(successor.read().await.unwrap().is_empty());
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
    let cluster = etcd_server::Cluster::start(1, &[]);
    bounded(suite(connect(&cluster), connect(&cluster))).await;
}

#[cfg(feature = "etcd")]
fn connect(cluster: &etcd_server::Cluster) -> impl Store {
    cachenet_controller::store::Etcd::new(&cluster.endpoints(), Default::default(), "test")
}

#[cfg(feature = "etcd")]
#[tokio::test]
#[ignore = "needs etcd"]
async fn a_write_that_a_frozen_member_passes_on_late_changes_nothing() {
    let cluster = etcd_server::Cluster::start(3, &[]);
    // The first endpoint is called first. It is not to lead, or all would wait for an election.
    cluster.hand_lead_away_from(0);
    let term = connect(&cluster).campaign().await.unwrap();
    let writes = async {
        cluster.freeze(0, true);
        for value in ["old", "new"] {
            while term.write("run", value.as_bytes()).await.is_err() {}
        }
        cluster.freeze(0, false);
        cluster.await_health();
        assert_eq!(term.read().await.unwrap(), entries(&[("run", "new")]));
    };
    tokio::select! {
        biased;
        () = bounded(writes) => {}
        error = keep(&term) => panic!("{error}"),
    }
}
