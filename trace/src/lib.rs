//! The engine's spans as OpenTelemetry has them: in a file of OTLP JSON, and on their way to a collector.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod bridge;
mod collector;
mod export;
pub mod file;
mod settings;

pub use bridge::full_id;
pub use export::Exporter;
pub use settings::{Error, sampled_share};
