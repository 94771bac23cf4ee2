//! The binary, as a user runs it.
#![allow(clippy::unwrap_used, reason = "tests")]

mod access;
mod change;
mod clocks;
mod cluster;
mod collectors;
mod commands;
mod content;
mod control_plane;
mod deploy;
mod docker;
mod editing;
#[cfg(feature = "etcd")]
mod etcd;
mod extending;
mod faults;
mod hosts;
mod http;
mod inputs;
mod kubernetes;
mod live;
mod manual;
mod map;
mod ndn;
mod orchestrators;
mod outside_data;
mod players;
mod replaying;
mod reports;
mod schemes;
mod shards;
mod stored;
mod support;
mod sweeps;
mod tracing;
mod tutorial;
mod watching;
mod web;
