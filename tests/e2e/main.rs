//! The binary, as a user runs it.
#![allow(clippy::unwrap_used, reason = "tests")]

mod access;
mod cluster;
mod commands;
#[cfg(feature = "etcd")]
mod etcd;
mod faults;
mod live;
mod manual;
mod outside_data;
mod schemes;
mod support;
mod sweeps;
