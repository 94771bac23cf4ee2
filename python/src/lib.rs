//! `cachenet._native`: runs the commands inside Python, and calls schemes that are written in it.
//! `cachenet/_native.pyi` has the types and the documentation of all that is here.
#![cfg(feature = "module")]

mod commands;
mod console;
mod context;
mod controller;
mod declarations;
mod errors;
mod message;
mod names;
mod packets;
mod policy;
mod store;
mod strategy;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::{
        commands::{call, check_declaration, is_range, main, run_in},
        context::{Context, draw},
        controller::ControllerContext,
        packets::{Delivery, Interest, Tag},
        policy::Access,
        store::{Object, Store},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
