//! Your own `cachenet`: a program with every command and mode, and with your schemes beside the built-in ones.
//!
//! A [`Policy`] picks what leaves a cache. A [`Strategy`] says where to look for an object and where to
//! store it. Put them in a [`Registry`], and hand that to [`main`].
//!
//! ```no_run
//! use cachenet::{Context, Delivery, Registry, Strategy, StrategySpec};
//!
//! /// Stores only small objects.
//! struct Small;
//!
//! impl Strategy for Small {
//!     fn on_data(&mut self, _: &mut Context, delivery: Delivery<'_>) -> bool {
//!         delivery.size.0 < 10_000
//!     }
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     let small = StrategySpec::new("my-small", &[], |_| Ok(Box::new(Small)));
//!     cachenet::main(Registry::built_in().with_strategy(small))
//! }
//! ```
//!
//! What these pages show keeps working in later releases. Those may add methods with defaults, and fields to
//! the structs that a scheme is given. `docs/rust.md` in the repository has more.

mod cli;
mod commands;
#[doc(hidden)]
pub mod embedded;
mod flags;
mod output;
mod registry;
mod terminal;

use std::process::ExitCode;

#[doc(inline)]
pub use cachenet_interface::*;
use cachenet_testbed::bad_input;

pub use crate::registry::Registry;

/// Faster than the system's for packets, and it asks for huge pages, with which a large network in virtual
/// time waits far less for memory.
#[cfg(feature = "mimalloc")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const NO_PYTHON: &str = "--plugin loads Python, and this program has none. The Python package has a \
    `cachenet` command that does; in a checkout run\n    pip install .\n\
    For containers, leave out --image, or build one with `docker build -f deploy/Dockerfile --target python .`";

/// Reads the command line, and runs the command. Nodes and controllers are this same program, started again.
pub fn main(registry: Registry) -> ExitCode {
    let schemes = |plugins: &[_]| if plugins.is_empty() { Ok(registry) } else { bad_input(NO_PYTHON) };
    embedded::main(std::env::args_os(), schemes).into()
}
