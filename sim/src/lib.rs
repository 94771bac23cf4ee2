//! Runs a scenario in virtual time, with the same engines and the same planner as a real cluster.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod control;
mod events;
mod far;
mod host;
mod oracle;
mod prefetch;
mod processes;
mod scheme;
mod simulation;
mod sorted;
mod wakes;

pub use simulation::{Error, Simulation};
