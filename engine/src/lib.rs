//! A caching node as a state machine. Packets and the time go in; packets and the next deadline
//! come out. See [`Node`] for the order of calls.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod agenda;
pub mod catalog;
mod consumer;
pub mod content;
pub mod controller;
mod env;
mod faces;
pub mod failure;
mod forwarder;
pub mod http;
pub mod ids;
pub mod impairment;
pub mod life;
pub mod link;
mod liveness;
pub mod memory;
pub mod mobility;
pub mod name;
pub mod ndn;
mod node;
pub mod packet;
pub mod params;
pub mod plugin;
pub mod policy;
mod producer;
mod registry;
pub mod rng;
pub mod routes;
pub mod setup;
mod slab;
pub mod store;
pub mod strategy;
pub mod telemetry;
mod timers;
pub mod trace;
mod transfers;
pub mod units;
pub mod workload;

pub use consumer::{Arrival, Entries};
pub use faces::Sink;
pub use forwarder::OracleQuery;
pub use liveness::{Heartbeat, Loss, Quality};
pub use node::{Expected, Node, PrefetchStep};
pub use registry::{Registry, SetupError};
