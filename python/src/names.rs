//! Names and times as Python has them.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use cachenet::{Catalog, Duration, Name, Size, Time};
use cachenet_engine::name::MAX_NAME_BYTES;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyString, PyType};

const MAX_WORDS: usize = 100_000;

/// For the names of schemes, parameters, counters and messages, which the engine keeps for good.
pub(crate) fn intern(word: &str) -> PyResult<&'static str> {
    static WORDS: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut words = WORDS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(known) = words.get(word) {
        return Ok(known);
    }
    if words.len() >= MAX_WORDS {
        return Err(PyValueError::new_err(format!(
            "there are {MAX_WORDS} different names of counters and messages; put what varies in a note's subject"
        )));
    }
    let word: &'static str = word.to_owned().leak();
    words.insert(word);
    Ok(word)
}

/// A `str` that carries the size that a trace gives its object, so that a fetch by it gets that size.
fn sized_name(py: Python<'_>) -> PyResult<&Bound<'_, PyType>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    CLASS.import(py, "cachenet._support", "SizedName")
}

pub(crate) fn text<'py>(py: Python<'py>, text: &str, size: Option<Size>) -> PyResult<Bound<'py, PyAny>> {
    let Some(size) = size else { return Ok(PyString::new(py, text).into_any()) };
    let name = sized_name(py)?.call1((text,))?;
    name.setattr("size", size.0).map(|()| name)
}

pub(crate) fn size_with(text: &Bound<'_, PyString>) -> PyResult<Option<Size>> {
    if text.is_exact_instance_of::<PyString>() || !text.is_instance(sized_name(text.py())?)? {
        return Ok(None);
    }
    Ok(Some(Size(text.getattr("size")?.extract()?)))
}

pub(crate) fn to_python<'py>(py: Python<'py>, name: &Name, catalog: &Catalog) -> PyResult<Bound<'py, PyAny>> {
    text(py, &catalog.text(name), name.size())
}

/// A name that a scheme has handed us.
pub(crate) struct GivenName(String, Option<Size>);

impl<'py> FromPyObject<'_, 'py> for GivenName {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let text = object.cast::<PyString>()?;
        let name = Self(text.extract()?, size_with(&text)?);
        if name.0.len() > MAX_NAME_BYTES {
            return Err(PyValueError::new_err(format!("a name may have {MAX_NAME_BYTES} bytes")));
        }
        Ok(name)
    }
}

impl GivenName {
    pub(crate) fn within(&self, catalog: &Catalog) -> Name {
        catalog.name(&self.0).with_size(self.1)
    }
}

pub(crate) fn duration(seconds: f64) -> PyResult<Duration> {
    if seconds >= 0.0 {
        Ok(Duration::from_secs_f64(seconds))
    } else {
        Err(PyValueError::new_err(format!("expected seconds from 0 up, not {seconds}")))
    }
}

/// Never before it, however the seconds are rounded.
pub(crate) fn time(seconds: f64) -> PyResult<Time> {
    let mut exact = Time::ZERO + duration(seconds)?;
    while exact.secs() < seconds && exact < Time::NEVER {
        exact.0 += 1;
    }
    Ok(exact)
}
