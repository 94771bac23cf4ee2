//! Starts, faults and stops clusters of processes, on this machine, on Compose and on Kubernetes.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod cluster;
pub mod console;
pub mod container;
pub mod credentials;
pub mod deploy;
pub mod etcd;
pub mod launch;
pub mod live;
pub mod process;
pub mod program;
pub mod server;
mod tool;
mod web;

/// Something the user gave is wrong, and nothing was run.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadInput(String);

pub fn bad_input<T>(message: impl Into<String>) -> anyhow::Result<T> {
    Err(BadInput(message.into()).into())
}
