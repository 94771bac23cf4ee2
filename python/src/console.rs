//! Hands what a command says to Python, and takes Ctrl-C from there.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, ThreadId};

use cachenet_testbed::console::Console;
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

use crate::errors;

pub(crate) struct PythonConsole {
    /// A `cachenet._console.Console`.
    inner: Py<PyAny>,
    caller: ThreadId,
    interrupts: AtomicU32,
    /// The first, which is raised again once the command has ended in order.
    interruption: Mutex<Option<PyErr>>,
}

impl PythonConsole {
    pub(crate) fn new(inner: Py<PyAny>) -> Self {
        Self { inner, caller: thread::current().id(), interrupts: 0.into(), interruption: None.into() }
    }

    pub(crate) fn into_interruption(self, py: Python<'_>) -> Option<PyErr> {
        self.poll(py);
        self.interruption.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Python raises Ctrl-C in whichever of its code runs next, and that may be a scheme.
    fn poll(&self, py: Python<'_>) {
        if let Some(error) = errors::take_interruption(py).or_else(|| py.check_signals().err()) {
            self.interrupt(error);
        }
    }

    fn interrupt(&self, error: PyErr) {
        self.interrupts.fetch_add(1, Ordering::Relaxed);
        self.interruption.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }

    fn call(&self, method: &str, args: impl for<'py> PyCallArgs<'py>) {
        if let Err(error) = Python::attach(|py| self.inner.call_method1(py, method, args).map(drop)) {
            self.interrupt(error);
        }
    }
}

impl Console for PythonConsole {
    fn progress(&self, done: f64, message: String) {
        self.call("progress", (done, message));
    }

    fn end_progress(&self) {
        self.call("end_progress", ());
    }

    fn aside(&self, text: &str) {
        self.call("aside", (text,));
    }

    fn note(&self, text: &str) {
        self.call("note", (text,));
    }

    fn remarks(&self, notices: &[String], warnings: &[String]) {
        self.call("remarks", (notices, warnings));
    }

    fn print(&self, text: &str) {
        self.call("print", (text,));
    }

    fn results_in(&self, folder: &Path) {
        self.call("results_in", (folder.as_os_str(),));
    }

    fn catch_interrupts(&self) -> anyhow::Result<()> {
        Ok(())
    }

    fn interrupts(&self) -> u32 {
        if thread::current().id() == self.caller {
            Python::attach(|py| self.poll(py));
        }
        self.interrupts.load(Ordering::Relaxed)
    }
}
