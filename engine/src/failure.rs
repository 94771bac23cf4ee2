//! How a scheme that has gone wrong ends the run.
//!
//! The calls to a scheme return no errors, as checking for those would slow every packet. A failure
//! unwinds to the driver instead, which knows the node and the time.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use serde::{Deserialize, Serialize};

use crate::units::Time;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct Failure {
    /// A traceback, a panic's message, or the rule that was broken. It may have several lines.
    pub cause: String,
    /// `None` for a cache in no network.
    pub node: Option<String>,
    /// `None` before the run.
    #[serde(rename = "time_ns")]
    pub time: Option<Time>,
}

impl Failure {
    pub fn at(self, node: Option<&str>, time: Time) -> Self {
        Self { node: node.map(str::to_owned), time: Some(time), ..self }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a scheme failed")?;
        if let Some(node) = &self.node {
            write!(f, " at the node `{}`", node.escape_debug())?;
        }
        if let Some(time) = self.time {
            write!(f, ", {:.6} s into the run", time.secs())?;
        }
        write!(f, ":\n{}", self.cause)
    }
}

struct Cause(String);

/// Ends the run. Unlike a panic, it prints nothing.
#[cold]
#[inline(never)]
pub fn fail(cause: impl Into<String>) -> ! {
    let cause = cause.into();
    if cfg!(panic = "abort") {
        panic!("{cause}");
    }
    resume_unwind(Box::new(Cause(cause)))
}

/// After a failure, whatever `work` was changing is fit only to be dropped.
pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let cause = match payload.downcast::<Cause>() {
            Ok(cause) => cause.0,
            Err(panic) => {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                format!("it panicked: {}", text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("?"))
            }
        };
        Failure { cause, node: None, time: None }
    })
}
