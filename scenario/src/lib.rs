//! What users write: scenario files, units, topologies and traces, checked and turned into a
//! [`Scenario`].
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod advice;
pub mod capacity;
mod cells;
pub mod document;
mod error;
pub mod faults;
pub mod mobility;
mod model;
mod overrides;
pub mod parallel;
mod read;
mod schema;
pub mod sweep;
pub mod text;
pub mod topology;
pub mod trace;
pub mod units;

pub use advice::Spelling;
pub use error::{Error, Result, unknown};
pub use model::{Class, Control, Gateway, Origin, Overlay, Scenario, Tracing, TreeKind};
pub use overrides::Override;
pub use read::{CACHING_KEYS, FORMAT, live_fault, load, policy_from_flags};
pub use schema::schema;
