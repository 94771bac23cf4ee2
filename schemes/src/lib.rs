//! The built-in policies and strategies. They use only what any user's scheme may.
//!
//! This crate is a part of the `cachenet` program and has no stable Rust interface.
#![doc(hidden)]

mod policy;
mod strategy;

use cachenet::Registry;
pub use policy::POLICIES;
pub use strategy::STRATEGIES;

/// It is no `const`, as the schemes would then be compiled in each crate that uses it.
pub static BUILT_IN: Registry = Registry { policies: POLICIES, strategies: STRATEGIES };
