//! What a shell and its tools would do, in an image that has neither.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cachenet_proto::access::Access;
use rustix::process::{Pid, Signal, kill_process};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::deploy::{PORT, PROGRAM};
use crate::{process, program};

/// Marks a folder as whole.
const UNPACKED: &str = ".unpacked";
/// In the working folder: the next death is not to end the container.
const RESTART: &str = ".restart";
const POLL: Duration = Duration::from_millis(100);
const HEALTH_TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Clone, Copy)]
pub enum Order {
    Stop,
    Cont,
    Kill,
    /// Kill it, for `keep` to start it again.
    Restart,
}

/// Writes a folder to standard output, as a tar archive.
pub fn pack(folder: &Path) -> Result<()> {
    let mut archive = tar::Builder::new(std::io::stdout().lock());
    archive.append_dir_all(folder.file_name().unwrap_or(".".as_ref()), folder)?;
    Ok(archive.into_inner()?.flush()?)
}

pub fn await_unpacked(folder: &Path) {
    while !folder.join(UNPACKED).exists() {
        std::thread::sleep(POLL);
    }
}

pub fn health(access: &Access) -> Result<()> {
    let check = async {
        let channel = access.connect(&format!("{}:{PORT}", Ipv4Addr::LOCALHOST), None).await?;
        let answer = HealthClient::new(channel).check(HealthCheckRequest::default()).await?;
        ensure!(answer.get_ref().status() == ServingStatus::Serving, "not serving");
        Ok(())
    };
    process::runtime()?.block_on(async { tokio::time::timeout(HEALTH_TIMEOUT, check).await })?
}

pub fn unpack(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)?;
    let mut archive = tar::Archive::new(std::io::stdin().lock());
    for entry in archive.entries()? {
        let mut entry = entry?;
        if entry.header().entry_type().is_file() {
            entry.unpack_in(folder)?;
        }
    }
    // A stream that broke off between two files looks like an archive that has ended, but for the
    // second of the two empty blocks at the end.
    let mut rest = archive.into_inner();
    rest.read_exact(&mut [0; 512]).context("the archive is cut short")?;
    std::io::copy(&mut rest, &mut std::io::sink())?;
    Ok(std::fs::write(folder.join(UNPACKED), "")?)
}

pub fn keep(args: &[String]) -> Result<()> {
    loop {
        let status = program::command()?.args(args).status()?;
        if std::fs::remove_file(RESTART).is_err() {
            ensure!(status.success(), "it ended with {status}");
            return Ok(());
        }
    }
}

pub fn relay(port: u16) -> Result<()> {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_nodelay(true)?;
    let mut inward = stream.try_clone()?;
    std::thread::spawn(move || {
        pump(std::io::stdin().lock(), &mut inward).ok();
        inward.shutdown(Shutdown::Both).ok();
    });
    Ok(pump(stream, std::io::stdout().lock())?)
}

/// Holds nothing back, as standard output does until the end of a line.
fn pump(mut from: impl Read, mut to: impl Write) -> std::io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    while let length @ 1.. = from.read(&mut buffer)? {
        to.write_all(&buffer[..length]).and_then(|()| to.flush())?;
    }
    Ok(())
}

/// Signals the node or the controller in this container.
pub fn signal(order: Order) -> Result<()> {
    let is_server = |pid: &i32| {
        let line = std::fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        // An interpreter may stand before the program.
        let mut words = line.split(|&byte| byte == 0);
        words.any(|word| word == PROGRAM.as_bytes() || word == b"cachenet")
            && matches!(words.next(), Some(b"node" | b"controller"))
    };
    let pids = std::fs::read_dir("/proc")?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    let servers: Vec<Pid> = pids.filter(is_server).filter_map(Pid::from_raw).collect();
    ensure!(
        servers.len() == 1,
        "expected one node or controller in this container, and found {}",
        servers.len()
    );
    let signal = match order {
        Order::Stop => Signal::STOP,
        Order::Cont => Signal::CONT,
        Order::Kill => Signal::KILL,
        Order::Restart => std::fs::write(RESTART, "").map(|()| Signal::KILL)?,
    };
    Ok(kill_process(servers[0], signal)?)
}
