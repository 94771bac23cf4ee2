//! A cluster that stays up between commands. `up` leaves a supervisor process behind, which owns
//! the cluster's processes; `status`, `fault` and `down` call it.

pub(crate) mod fault;
mod registry;
pub(crate) mod remote;
pub(crate) mod supervisor;
pub(crate) mod up;
