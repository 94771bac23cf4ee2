//! A port here that leads to a port in a container, through `exec`. It needs nothing published,
//! and stays the same when the container comes back under another address.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::Result;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::watch;
use tokio::task::{JoinHandle, JoinSet};

use crate::server::bind;
use crate::tool::Tool;

/// Each connection is a process here and one in the container.
const MAX_CONNECTIONS: usize = 32;
const FAREWELL: Duration = Duration::from_secs(2);

pub(super) struct Tunnel {
    pub(super) address: SocketAddr,
    allowed: watch::Sender<bool>,
    task: JoinHandle<()>,
}

impl Tunnel {
    /// With a `socket` it listens there too. It turns connections away until it is [allowed](Self::allow).
    pub(super) async fn open(
        address: SocketAddr,
        socket: Option<PathBuf>,
        exec: &Tool,
        port: u16,
    ) -> Result<Self> {
        let (listener, relay) = (bind(address).await?, exec.with(["relay"]).with([port]));
        let unix = socket.map(UnixListener::bind).transpose()?;
        let (address, (allowed, gate)) = (listener.local_addr()?, watch::channel(false));
        let task = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok(stream) = accept(&listener, unix.as_ref()).await {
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

type Halves = (Box<dyn AsyncRead + Send + Unpin>, Box<dyn AsyncWrite + Send + Unpin>);

async fn accept(tcp: &TcpListener, unix: Option<&UnixListener>) -> std::io::Result<Halves> {
    tokio::select! {
        accepted = tcp.accept() => {
            let (stream, _) = accepted?;
            stream.set_nodelay(true).ok();
            let (reader, writer) = stream.into_split();
            Ok((Box::new(reader), Box::new(writer)))
        }
        Some(accepted) = async { Some(unix?.accept().await) } => {
            let (reader, writer) = accepted?.0.into_split();
            Ok((Box::new(reader), Box::new(writer)))
        }
    }
}

async fn carry(
    (mut from_caller, mut to_caller): Halves,
    relay: Tool,
    mut gate: watch::Receiver<bool>,
) -> Option<()> {
    let mut child = relay.command().stdin(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let (mut inward, mut outward) = (child.stdin.take()?, child.stdout.take()?);
    // What a caller wrote just before it left must still arrive, so the relay gets time to end by itself.
    let send = async move {
        tokio::io::copy(&mut from_caller, &mut inward).await.ok();
        drop(inward);
        tokio::time::sleep(FAREWELL).await;
    };
    let receive = async {
        if tokio::io::copy(&mut outward, &mut to_caller).await.is_err() {
            tokio::io::copy(&mut outward, &mut tokio::io::sink()).await.ok();
        }
    };
    tokio::select! {
        () = send => None,
        () = receive => None,
        _ = gate.wait_for(|allowed| !allowed) => None,
    }
}
