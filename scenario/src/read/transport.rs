//! `[transport]`.

use cachenet_engine::setup::Transport;
use cachenet_engine::units::{Duration, Size};

use crate::Result;
use crate::document::Item;
use crate::topology::Topology;

const KEYS: &[&str] = &[
    "chunk",
    "interest_size",
    "header_size",
    "timeout",
    "deadline",
    "lifetime",
    "hop_limit",
    "pit_capacity",
    "join_buffer",
];

pub(super) fn read(item: &Item, topology: &Topology, has_ndn: bool) -> Result<Transport> {
    let table = item.table(KEYS)?;
    let size = |key, default, min: u64, max: u64| {
        let item = table.or_insert(key, default)?;
        let size = item.size()?;
        item.require((Size(min)..=Size(max)).contains(&size), &format!("from {min} to {max} bytes"))
            .map(|()| size)
    };
    let timeout = table.or_insert("timeout", "1s")?.positive_duration()?;
    let lifetime = table.or_insert("lifetime", &timeout.times(4).max(Duration::from_secs(4)).to_string())?;
    lifetime.require(
        lifetime.duration()? > timeout,
        "longer than `timeout`, or a retry would find no PIT entry",
    )?;
    // A route over an overlay or by a detour may cross a router several times.
    let hop_limit = (topology.nodes().len() * 4).clamp(64, 65_000);
    Ok(Transport {
        chunk: size(
            "chunk",
            "64KiB",
            if has_ndn { cachenet_ndn::MAX_PACKET_BYTES as u64 } else { 256 },
            16 << 20,
        )?,
        interest_size: size("interest_size", "100B", 0, 65_536)?,
        header_size: size("header_size", "40B", 0, 65_536)?,
        timeout,
        deadline: table
            .or_insert("deadline", &timeout.times(10).max(Duration::from_secs(10)).to_string())?
            .positive_duration()?,
        lifetime: lifetime.duration()?,
        hop_limit: table.or_insert("hop_limit", &hop_limit.to_string())?.count(1..=65_000)? as u16,
        pit_capacity: table.or_insert("pit_capacity", "100000")?.count(1..=100_000_000)? as u32,
        join_buffer: table.or_insert("join_buffer", "64MiB")?.size()?,
    })
}
