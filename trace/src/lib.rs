//! The engine's spans as OpenTelemetry has them: in a file of OTLP JSON, and on their way to a collector.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod bridge;
mod export;
pub mod file;

pub use bridge::full_id;
pub use export::{Error, Exporter};
