//! A port here that leads to a port in a container, through `exec`. It needs nothing published,
//! and stays the same when the container comes back under another address.

use std::net::SocketAddr;
use std::process::Stdio;

use anyhow::Result;
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};

use crate::server::bind;
use crate::tool::Tool;

/// Each connection is a process here and one in the container.
const MAX_CONNECTIONS: usize = 32;

pub(super) struct Tunnel {
    pub(super) address: SocketAddr,
    allowed: watch::Sender<bool>,
    task: JoinHandle<()>,
}

impl Tunnel {
    /// It turns connections away until it is [allowed](Self::allow).
    pub(super) async fn open(address: SocketAddr, exec: &Tool, port: u16) -> Result<Self> {
        let (listener, relay) = (bind(address).await?, exec.with(["relay"]).with([port]));
        let (address, (allowed, gate)) = (listener.local_addr()?, watch::channel(false));
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                while connections.try_join_next().is_some() {}
                if *gate.borrow() && connections.len() < MAX_CONNECTIONS {
                    connections.spawn(carry(stream, relay.clone(), gate.clone()));
                }
            }
        });
        Ok(Self { address, allowed, task })
    }

    /// Shutting it also ends the connections that it has, which a frozen process would never answer.
    pub(super) fn allow(&self, allowed: bool) {
        self.allowed.send_replace(allowed);
    }
}

impl Drop for Tunnel {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn carry(mut stream: TcpStream, relay: Tool, mut gate: watch::Receiver<bool>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut child = relay.command().stdin(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let (mut inward, mut outward) = (child.stdin.take()?, child.stdout.take()?);
    let (mut from_caller, mut to_caller) = stream.split();
    tokio::select! {
        _ = tokio::io::copy(&mut from_caller, &mut inward) => None,
        _ = tokio::io::copy(&mut outward, &mut to_caller) => None,
        _ = gate.wait_for(|allowed| !allowed) => None,
    }
}
