//! A cluster that stays up between commands. `up` leaves a supervisor process behind, which owns
//! the cluster's processes; `status`, `fault`, `get` and `down` call it.

pub(crate) mod fault;
pub(crate) mod get;
mod registry;
pub(crate) mod remote;
pub(crate) mod supervisor;
pub(crate) mod up;
