//! The cache, as a strategy sees it.

use cachenet::{Capacity, Moment, Name, Size};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::context::with;
use crate::names::{self, GivenName};

/// Python cannot make one, so a cache holds only what has come over a link.
#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Object {
    pub(crate) name: Name,
    pub(crate) object: cachenet::Object,
}

#[pymethods]
impl Object {
    #[getter]
    fn size(&self) -> u64 {
        self.object.size.0
    }
}

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Store;

#[pymethods]
impl Store {
    #[getter]
    fn capacity(&self) -> PyResult<u64> {
        with(|cx| cx.store.capacity().limit())
    }

    #[getter]
    fn counts_bytes(&self) -> PyResult<bool> {
        with(|cx| matches!(cx.store.capacity(), Capacity::Bytes(_)))
    }

    #[getter]
    fn used(&self) -> PyResult<u64> {
        with(|cx| cx.store.used())
    }

    fn __contains__(&self, name: GivenName) -> PyResult<bool> {
        with(|cx| {
            let (name, now) = (name.within(cx.catalog()), cx.now());
            cx.store.peek(&name, now).is_some()
        })
    }

    fn contents<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (catalog, held) = with(|cx| {
            let now = cx.now();
            (
                cx.catalog().clone(),
                Vec::from_iter(cx.store.contents(now).map(|(name, size)| (name.clone(), size))),
            )
        })?;
        let entries = held.iter().map(|(name, size)| Ok((names::to_python(py, name, &catalog)?, size.0)));
        entries.collect::<PyResult<Vec<_>>>()?.into_py_dict(py)
    }

    fn admits(&self, size: u64) -> PyResult<bool> {
        with(|cx| cx.store.admits(Size(size)))
    }

    fn touch(&self, name: GivenName) -> PyResult<bool> {
        with(|cx| {
            let (name, moment) = (name.within(cx.catalog()), Moment::at(cx.now()));
            cx.store.lookup(&name, moment).is_some()
        })
    }

    fn insert(&self, fetched: &Object) -> PyResult<bool> {
        with(|cx| {
            let moment = Moment::at(cx.now());
            cx.store.insert(&fetched.name, fetched.object.clone(), moment)
        })
    }

    fn remove(&self, name: GivenName) -> PyResult<bool> {
        with(|cx| cx.store.remove(&name.within(cx.catalog())))
    }

    fn pin(&self, name: GivenName) -> PyResult<()> {
        with(|cx| cx.store.pin(&name.within(cx.catalog())))
    }

    fn unpin(&self, name: GivenName) -> PyResult<()> {
        with(|cx| cx.store.unpin(&name.within(cx.catalog())))
    }
}
