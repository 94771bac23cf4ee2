//! Runs, sweeps, replays of traces, and the papers' claims.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod builtin;
pub mod check;
pub mod record;
pub mod replay;
pub mod reproduce;
mod rescue;
mod runner;
pub mod sweep;
pub mod worker;

pub use runner::Runner;
