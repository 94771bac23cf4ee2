//! The `cachenet.v1` gRPC services: their bindings, conversions to and from the engine's types, and
//! what every connection shares.
//!
//! The `.proto` files are a stable interface. This crate's Rust items are not.
#![doc(hidden)]

pub mod access;
pub mod clock;
mod convert;
pub mod frame;
mod reflection;

pub use convert::Malformed;

#[allow(clippy::large_enum_variant, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("cachenet.v1");
}

/// Processes of one cluster must be of one version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The header in which the calling end of a link gives its number.
pub const PEER_HEADER: &str = "cachenet-peer";
/// The one in which it says which process it calls, as one private address may be on many hosts.
pub const BOOT_HEADER: &str = "cachenet-boot";
/// The largest chunk, and room for what shares its frame.
pub const MAX_FRAME_BYTES: usize = 18 << 20;
/// A setup with a long ranking feed, or the final report of a large cache.
pub const MAX_CONTROL_BYTES: usize = 512 << 20;

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

impl v1::Phase {
    /// As users see it.
    pub fn word(self) -> String {
        self.as_str_name().trim_start_matches("PHASE_").to_lowercase()
    }
}

impl v1::Plan {
    /// Tells apart two plans of one version.
    pub fn hash(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&prost::Message::encode_to_vec(self))
    }
}
