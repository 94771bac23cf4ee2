//! What the controller decides, as pure functions and state machines, so that the real controller
//! and virtual time decide alike.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod aggregation;
mod alternatives;
pub mod bounds;
mod latency_bound;
mod monitor;
mod ndn;
mod next_hops;
mod outage;
mod outcome;
mod overlay;
mod paths;
mod plan;
pub mod scheme;
mod setup;
pub mod timeline;

pub use monitor::{Change, Monitor};
pub use ndn::NdnPlanner;
pub use outage::{Degraded, Outage};
pub use outcome::{Life, Outcome};
pub use plan::Plan;
pub use setup::{rebirth, setups};
