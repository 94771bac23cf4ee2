//! A real etcd cluster on loopback, from the `etcd` and `etcdctl` on the PATH.
#![allow(dead_code, reason = "two test programs share this, and each uses a part")]

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub(crate) struct Cluster {
    folder: tempfile::TempDir,
    /// For clients and for peers.
    urls: Vec<[String; 2]>,
    members: Vec<Option<Child>>,
}

impl Cluster {
    pub(crate) fn start(size: usize) -> Self {
        // An address of its own, so that no other test can take a port while a member is down.
        let host = format!("127.{}.{}.2", 1 + std::process::id() / 250 % 250, std::process::id() % 250);
        let held: Vec<_> = (0..2 * size).map(|_| TcpListener::bind((host.as_str(), 0)).unwrap()).collect();
        let url = |listener: &TcpListener| format!("http://{}", listener.local_addr().unwrap());
        let urls = held.chunks(2).map(|pair| [url(&pair[0]), url(&pair[1])]).collect();
        drop(held);
        let mut cluster =
            Self { folder: tempfile::tempdir().unwrap(), urls, members: (0..size).map(|_| None).collect() };
        (0..size).for_each(|member| cluster.revive(member));
        let began = Instant::now();
        while cluster.control(&["endpoint", "health"]).is_none() {
            assert!(began.elapsed() < Duration::from_secs(120), "etcd did not start");
            std::thread::sleep(Duration::from_millis(100));
        }
        cluster
    }

    pub(crate) fn endpoints(&self) -> Vec<String> {
        self.urls.iter().map(|[client, _]| client.clone()).collect()
    }

    /// What `etcdctl` prints, if it succeeds.
    pub(crate) fn control(&self, args: &[&str]) -> Option<String> {
        let mut command = Command::new("etcdctl");
        let output = command
            .env("ETCDCTL_API", "3")
            .arg("--endpoints")
            .arg(self.endpoints().join(","))
            .args(args)
            .output()
            .unwrap();
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
    }

    pub(crate) fn leader(&self) -> usize {
        self.control(&["endpoint", "status"])
            .unwrap()
            .lines()
            .position(|line| line.split(", ").nth(4) == Some("true"))
            .unwrap()
    }

    pub(crate) fn revive(&mut self, member: usize) {
        let peers: Vec<_> =
            self.urls.iter().enumerate().map(|(member, [_, peer])| format!("m{member}={peer}")).collect();
        let [client, peer] = &self.urls[member];
        let mut command = Command::new("etcd");
        command.args(["--name", &format!("m{member}"), "--initial-cluster", &peers.join(",")]);
        command.args(["--listen-client-urls", client, "--advertise-client-urls", client]);
        command.args(["--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer]);
        command.arg("--data-dir").arg(self.folder.path().join(member.to_string()));
        self.members[member] = Some(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    }

    pub(crate) fn kill(&mut self, member: usize) {
        if let Some(mut child) = self.members[member].take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..self.members.len()).for_each(|member| self.kill(member));
    }
}
