//! Between the wire's types and the engine's.

mod outside;
mod packet;
mod plan;
mod telemetry;
mod trace;

/// A message that lacks a field or has one out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed message")]
pub struct Malformed;

impl From<std::num::TryFromIntError> for Malformed {
    fn from(_: std::num::TryFromIntError) -> Self {
        Self
    }
}
