//! The sockets of an NDN gateway, and the tasks that read and write its connections.

use std::fs::Permissions;
use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use cachenet_ndn::Malformed;
use cachenet_ndn::link::Packet;
use cachenet_ndn::management::FaceNumber;
use cachenet_proto::v1;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, UnixListener};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::Error;
use crate::runtime::{EventSender, NodeEvent};

const MAX_FACES: usize = 1024;
/// Packets that may wait for an application that does not read.
const SEND_QUEUE: usize = 8192;
const READ_BYTES: usize = 128 << 10;
const PACKETS_PER_WRITE: usize = 32;
/// After a failure to accept, as when no more files can be opened.
const PAUSE: Duration = Duration::from_millis(100);
/// NFD keeps the lower ones for itself.
const FIRST_FACE: u64 = 256;

pub(crate) enum FaceEvent {
    Opened(mpsc::Sender<Bytes>),
    Packets(Vec<Packet>),
    Closed(Option<Malformed>),
}

/// Whoever connects waits until it is [served](Self::serve).
pub(crate) struct Listener {
    tcp: TcpListener,
    unix: Option<UnixListener>,
    pub(crate) place: v1::NdnGateway,
}

/// A socket that nobody listens on is left from an earlier life.
fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = path.symlink_metadata().is_ok_and(|it| it.file_type().is_socket());
    let is_refused = |cause: io::Error| cause.kind() == io::ErrorKind::ConnectionRefused;
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err_and(is_refused) {
        std::fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    std::fs::set_permissions(path, Permissions::from_mode(0o600)).map(|()| listener)
}

impl Listener {
    pub(crate) fn bind(address: SocketAddr, socket: Option<PathBuf>) -> Result<Self, Error> {
        let bind_tcp = || {
            let tcp = std::net::TcpListener::bind(address)?;
            tcp.set_nonblocking(true)?;
            Ok((tcp.local_addr()?, TcpListener::from_std(tcp)?))
        };
        let (address, tcp) = bind_tcp().map_err(|cause| Error::Gateway(address.to_string(), cause))?;
        let unix = socket
            .as_deref()
            .map(|path| bind_unix(path).map_err(|cause| Error::Gateway(path.display().to_string(), cause)));
        let place = v1::NdnGateway {
            address: address.to_string(),
            socket: socket.as_ref().map(|it| it.display().to_string()),
        };
        Ok(Self { tcp, unix: unix.transpose()?, place })
    }

    pub(crate) async fn serve(self, events: EventSender) {
        let mut connections = JoinSet::new();
        for face in (FIRST_FACE..).map(FaceNumber) {
            let stream = self.accept().await;
            while connections.try_join_next().is_some() {}
            match stream {
                Ok(stream) if connections.len() < MAX_FACES => {
                    _ = connections.spawn(carry(face, stream, events.clone()))
                }
                Ok(_) => tracing::warn!("turned an NDN application away, as {MAX_FACES} are connected"),
                Err(_) => tokio::time::sleep(PAUSE).await,
            }
        }
    }

    async fn accept(&self) -> io::Result<Box<dyn Stream>> {
        let unix = async { Some(self.unix.as_ref()?.accept().await) };
        tokio::select! {
            accepted = self.tcp.accept() => {
                let (stream, _) = accepted?;
                stream.set_nodelay(true)?;
                Ok(Box::new(stream))
            }
            Some(accepted) = unix => Ok(Box::new(accepted?.0)),
        }
    }
}

trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

async fn carry(face: FaceNumber, stream: Box<dyn Stream>, events: EventSender) {
    let ((reader, writer), (sender, outgoing)) = (tokio::io::split(stream), mpsc::channel(SEND_QUEUE));
    let tell = async |event| _ = events.send(NodeEvent::Application(face, event)).await;
    tell(FaceEvent::Opened(sender)).await;
    // An application may exit right after its last Data, which is read even if a write fails.
    let write = async {
        write(writer, outgoing).await.ok();
        std::future::pending().await
    };
    let ended = tokio::select! {
        ended = read(reader, face, &events) => ended,
        never = write => never,
    };
    tell(FaceEvent::Closed(ended.err())).await;
}

async fn read(
    mut reader: impl AsyncRead + Unpin,
    face: FaceNumber,
    events: &EventSender,
) -> Result<(), Malformed> {
    let mut buffer = BytesMut::with_capacity(READ_BYTES);
    while let Ok(1..) = reader.read_buf(&mut buffer).await {
        let mut packets = Vec::new();
        let taken = std::iter::from_fn(|| Packet::take(&mut buffer).transpose())
            .try_for_each(|packet| packet.map(|packet| packets.push(packet)));
        events.send(NodeEvent::Application(face, FaceEvent::Packets(packets))).await.ok();
        taken?;
        buffer.reserve(READ_BYTES / 2);
    }
    Ok(())
}

async fn write(mut writer: impl AsyncWrite + Unpin, mut outgoing: mpsc::Receiver<Bytes>) -> io::Result<()> {
    let mut packets = Vec::new();
    while outgoing.recv_many(&mut packets, PACKETS_PER_WRITE).await > 0 {
        writer.write_all(&packets.concat()).await?;
        packets.clear();
    }
    Ok(())
}
