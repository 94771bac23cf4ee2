//! Result files, statistics and plots. `docs/results.md` describes the files.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

pub mod chart;
mod faults;
pub mod files;
mod folder;
pub mod page;
mod results;
mod run_page;
pub mod stats;
pub mod summary;
pub mod sweep;

pub use faults::target as fault_target;
pub use files::Error;
pub use folder::{RunFolder, read_summary};
pub use results::{Facts, Results};
