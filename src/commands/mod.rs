//! One module for each command, with its flags.

pub(crate) mod check;
pub(crate) mod cleaner;
pub(crate) mod completions;
pub(crate) mod container;
pub(crate) mod controller;
pub(crate) mod deploy;
pub(crate) mod down;
pub(crate) mod exec;
pub(crate) mod fault;
pub(crate) mod get;
pub(crate) mod node;
pub(crate) mod plan;
pub(crate) mod replay;
pub(crate) mod report;
pub(crate) mod reproduce;
pub(crate) mod run;
pub(crate) mod scenarios;
pub(crate) mod schema;
pub(crate) mod status;
pub(crate) mod supervise;
pub(crate) mod sweep;
pub(crate) mod topology;
pub(crate) mod traces;
pub(crate) mod up;
pub(crate) mod worker;
