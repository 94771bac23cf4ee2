//! A caching node as a state machine. Packets and the time go in; packets and the next deadline
//! come out. See [`Node`] for the order of calls.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod agenda;
pub mod catalog;
pub mod content;
pub mod ids;
pub mod impairment;
pub mod link;
mod memory;
pub mod name;
mod node;
pub mod packet;
pub mod params;
pub mod policy;
mod registry;
pub mod rng;
pub mod routes;
pub mod setup;
mod slab;
pub mod store;
pub mod strategy;
pub mod telemetry;
pub mod trace;
pub mod units;
pub mod workload;

pub use node::{Arrival, Entries, Heartbeat, Node, OracleQuery, Transmit};
pub use registry::{Registry, SetupError};
