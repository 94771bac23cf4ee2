//! Result files, statistics and plots. `docs/results.md` describes the files.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod chart;
mod compare;
mod faults;
mod fidelity;
pub mod files;
mod folder;
mod headline;
mod map;
pub mod mobility;
mod opening;
mod over_time;
pub mod page;
mod picture;
mod results;
mod run_page;
pub mod stats;
pub mod stored_sweep;
pub mod summary;
pub mod sweep;
mod theory;
pub mod traces;
mod view;
mod warmup;

pub use compare::Comparison;
pub use files::Error;
pub use folder::{RunFolder, read_summary};
pub use map::Map;
pub use results::{Facts, Results};
pub use view::RunView;
