//! What NDN applications send and expect: packet format 0.3, NDNLPv2, NFD's management commands, and the
//! conventions for segments. It does no I/O.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod data;
mod interest;
pub mod link;
pub mod management;
mod name;
pub mod segments;
mod tlv;

pub use data::{Data, Draft, digest};
pub use interest::{Interest, Nonce};
pub use name::{Component, Name};

/// The most for a whole packet. It is the limit of ndn-cxx and NFD, not of the format.
pub const MAX_PACKET_BYTES: usize = 8800;

/// Why bytes are no packet. The numbers are types of elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("an element runs past the end of what holds it")]
    Truncated,
    #[error("a type or a length is out of range, or not in its shortest form")]
    Number,
    #[error("a packet is larger than {MAX_PACKET_BYTES} bytes")]
    TooLarge,
    #[error("an element of type {0} does not belong where it stands")]
    Unexpected(u32),
    #[error("an element of type {0} is missing")]
    Missing(u32),
    #[error("an element of type {0} has a wrong length")]
    Length(u32),
    #[error("an Interest has an empty name")]
    EmptyName,
    #[error("a packet is in fragments, which a stream does not need")]
    Fragmented,
}
