//! A cluster that stays up between commands. `up` leaves a supervisor process behind, which owns
//! the cluster's processes; the other functions call it.

mod exec;
mod get;
mod registry;
mod remote;
mod supervisor;
mod up;

pub use self::exec::exec;
pub use self::get::get;
pub use self::registry::Entry;
pub use self::remote::{describe, down, heal, inject};
pub use self::supervisor::supervise;
pub use self::up::{Started, up};
