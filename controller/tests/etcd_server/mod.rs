//! A real etcd cluster on loopback, from the `etcd` and `etcdctl` on the PATH.
#![allow(dead_code, reason = "two test programs share this, and each uses a part")]

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

pub(crate) struct Cluster {
    folder: tempfile::TempDir,
    /// For clients and for peers.
    urls: Vec<[String; 2]>,
    members: Vec<Option<Child>>,
    flags: Vec<String>,
    /// What `etcdctl` needs to be let in.
    pub(crate) login: Vec<String>,
}

impl Cluster {
    pub(crate) fn start(size: usize, flags: &[&str]) -> Self {
        Self::start_with_login(size, flags, &[])
    }

    /// An address of its own, so that no other test can take a port while a member is down.
    pub(crate) fn host() -> String {
        format!("127.{}.{}.2", 1 + std::process::id() / 250 % 250, std::process::id() % 250)
    }

    /// With a `--cert-file` among the flags, clients use TLS.
    pub(crate) fn start_with_login(size: usize, flags: &[&str], login: &[&str]) -> Self {
        let held: Vec<_> = (0..2 * size).map(|_| TcpListener::bind((Self::host(), 0)).unwrap()).collect();
        let scheme = if flags.iter().any(|flag| flag.starts_with("--cert-file")) { "https" } else { "http" };
        let url = |scheme, listener: &TcpListener| format!("{scheme}://{}", listener.local_addr().unwrap());
        let urls = held.chunks(2).map(|pair| [url(scheme, &pair[0]), url("http", &pair[1])]).collect();
        drop(held);
        let [flags, login] = [flags, login].map(|words| words.iter().map(ToString::to_string).collect());
        let members = (0..size).map(|_| None).collect();
        let mut cluster = Self { folder: tempfile::tempdir().unwrap(), urls, members, flags, login };
        (0..size).for_each(|member| cluster.revive(member));
        cluster.await_health();
        cluster
    }

    pub(crate) fn await_health(&self) {
        let began = Instant::now();
        while self.control(&["endpoint", "health"]).is_none() {
            assert!(began.elapsed() < Duration::from_secs(120), "etcd is not well");
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    pub(crate) fn freeze(&self, member: usize, frozen: bool) {
        let pid = Pid::from_child(self.members[member].as_ref().unwrap());
        kill_process(pid, if frozen { Signal::STOP } else { Signal::CONT }).unwrap();
    }

    pub(crate) fn hand_lead_away_from(&self, member: usize) {
        if self.leader() == member {
            let status = self.control(&["endpoint", "status"]).unwrap();
            let next =
                status.lines().nth((member + 1) % self.members.len()).unwrap().split(", ").nth(1).unwrap();
            self.control(&["move-leader", next]).unwrap();
        }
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
            .args(&self.login)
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
        command.args(&self.flags).arg("--data-dir").arg(self.folder.path().join(member.to_string()));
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
