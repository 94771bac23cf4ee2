//! The functions that the package calls.

use std::ffi::OsString;
use std::path::PathBuf;

use cachenet::embedded;
use cachenet_engine::failure::{self, Failure};
use cachenet_testbed::{bad_input, program};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::console::PythonConsole;
use crate::declarations::{Declaration, registry};
use crate::errors;

#[pyfunction]
pub(crate) fn run_in(executable: PathBuf, search_path: OsString) {
    program::run_in(program::Python { executable, search_path });
}

#[pyfunction]
pub(crate) fn check_declaration(declaration: Declaration) -> PyResult<()> {
    registry(vec![declaration])?.0.check().map_err(PyValueError::new_err)
}

#[pyfunction]
pub(crate) fn is_range(text: &str) -> bool {
    cachenet_scenario::sweep::is_range(text)
}

#[pyfunction]
pub(crate) fn main(py: Python<'_>, args: Vec<OsString>, load: Py<PyAny>) -> u8 {
    let schemes = |paths: &[PathBuf]| {
        Python::attach(|py| {
            let paths: Vec<_> = paths.iter().map(|path| path.as_os_str()).collect();
            let loaded =
                load.call1(py, (paths,)).and_then(|declarations| registry(declarations.extract(py)?));
            loaded.map(|(registry, _)| registry).or_else(|error| bad_input(error.value(py).to_string()))
        })
    };
    py.detach(|| embedded::main(args, schemes))
}

#[pyfunction]
pub(crate) fn call(
    py: Python<'_>,
    args: Vec<OsString>,
    declarations: Vec<Declaration>,
    console: Py<PyAny>,
) -> PyResult<()> {
    let ((registry, classes), console) = (registry(declarations)?, PythonConsole::new(console));
    cachenet_scenario::trace::stop_reading_when(errors::is_interrupted);
    errors::take_raised();
    let result = py.detach(|| failure::catch(|| embedded::call(args, registry, &console))?);
    classes.iter().for_each(|class| class.drop_snapshot());
    let (interruption, raised) = (console.into_interruption(py), errors::take_raised());
    match (interruption, result) {
        (Some(interruption), _) => Err(interruption),
        (None, Ok(())) => Ok(()),
        (None, Err(error)) => {
            let exception = exception(py, &error)?;
            exception.set_cause(py, raised);
            Err(exception)
        }
    }
}

fn exception(py: Python<'_>, error: &anyhow::Error) -> PyResult<PyErr> {
    let (classes, message) = (py.import("cachenet._errors")?, format!("{error:#}"));
    Ok(PyErr::from_value(match error.downcast_ref() {
        Some(Failure { node, time, .. }) => {
            classes.call_method1("SchemeError", (message, node, time.map(|time| time.secs())))?
        }
        None if embedded::is_bad_input(error) => classes.call_method1("InputError", (message,))?,
        None => classes.call_method1("RunError", (message,))?,
    }))
}
