//! What a strategy is shown of an Interest and of Data.

use std::sync::Arc;

use cachenet::{Catalog, Context, Name, NodeId, Purpose, Source, Target};
use pyo3::prelude::*;

use crate::names;

#[pyclass(eq, get_all, set_all, module = "cachenet")]
#[derive(PartialEq)]
pub(crate) struct Tag {
    flag: bool,
    count: u16,
    value: u64,
}

#[pymethods]
impl Tag {
    #[new]
    #[pyo3(signature = (flag = false, count = 0, value = 0))]
    fn new(flag: bool, count: u16, value: u64) -> Self {
        Self { flag, count, value }
    }

    fn __repr__(&self) -> String {
        format!(
            "Tag(flag={}, count={}, value={})",
            if self.flag { "True" } else { "False" },
            self.count,
            self.value
        )
    }
}

impl From<cachenet::Tag> for Tag {
    fn from(cachenet::Tag { flag, count, value }: cachenet::Tag) -> Self {
        Self { flag, count, value }
    }
}

impl Tag {
    pub(crate) fn read(tag: &Bound<'_, Self>) -> cachenet::Tag {
        let Self { flag, count, value } = *tag.borrow();
        cachenet::Tag { flag, count, value }
    }
}

pub(crate) fn word(source: Source) -> &'static str {
    match source {
        Source::Cache => "cache",
        Source::Aggregated => "aggregated",
        Source::Origin => "origin",
    }
}

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Interest {
    name: Name,
    catalog: Arc<Catalog>,
    target: Target,
    #[pyo3(get)]
    tag: Py<Tag>,
    #[pyo3(get)]
    hops: u16,
    #[pyo3(get)]
    attempt: u8,
    #[pyo3(get)]
    measured: bool,
    #[pyo3(get)]
    group: Option<u32>,
    #[pyo3(get)]
    via: Option<u32>,
    /// The outer `None` is for the calls that are not told.
    sender: Option<Option<NodeId>>,
}

impl Interest {
    pub(crate) fn new(
        cx: &Context<'_>,
        interest: &cachenet::Interest,
        tag: &Bound<'_, Tag>,
        sender: Option<Option<NodeId>>,
    ) -> Self {
        Self {
            name: interest.name.clone(),
            catalog: cx.catalog().clone(),
            target: interest.target(),
            tag: tag.clone().unbind(),
            hops: interest.hops,
            attempt: interest.attempt,
            measured: interest.purpose == Purpose::Measured,
            group: interest.group().map(|group| group.0),
            via: interest.via().map(|node| node.0),
            sender,
        }
    }
}

#[pymethods]
impl Interest {
    #[getter]
    fn name<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        names::to_python(py, &self.name, &self.catalog)
    }

    #[getter]
    fn key(&self) -> u64 {
        self.name.fingerprint()
    }

    #[getter]
    fn detour(&self) -> Option<u32> {
        if let Target::Cache(cache) = self.target { Some(cache.0) } else { None }
    }

    #[getter]
    fn may_detour(&self) -> bool {
        self.target == Target::Origin
    }

    #[getter]
    fn sender(&self) -> PyResult<Option<u32>> {
        let unknown = || pyo3::exceptions::PyRuntimeError::new_err("only on_interest() is told the sender");
        Ok(self.sender.ok_or_else(unknown)?.map(|node| node.0))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Interest(name={:?}, tag={:?})", self.name(py)?, self.tag.bind(py)))
    }
}

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Delivery {
    name: Name,
    catalog: Arc<Catalog>,
    below: cachenet::Tag,
    sent: cachenet::Tag,
    #[pyo3(get)]
    size: u64,
    #[pyo3(get)]
    source: &'static str,
    #[pyo3(get)]
    tag: Py<Tag>,
}

impl Delivery {
    pub(crate) fn new(cx: &Context<'_>, delivery: &cachenet::Delivery<'_>, tag: &Bound<'_, Tag>) -> Self {
        Self {
            name: delivery.name.clone(),
            catalog: cx.catalog().clone(),
            below: delivery.below,
            sent: delivery.sent,
            size: delivery.size.0,
            source: word(delivery.source),
            tag: tag.clone().unbind(),
        }
    }
}

#[pymethods]
impl Delivery {
    #[getter]
    fn name<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        names::to_python(py, &self.name, &self.catalog)
    }

    #[getter]
    fn key(&self) -> u64 {
        self.name.fingerprint()
    }

    #[getter]
    fn below(&self) -> Tag {
        self.below.into()
    }

    #[getter]
    fn sent(&self) -> Tag {
        self.sent.into()
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Delivery(name={:?}, size={}, source='{}')", self.name(py)?, self.size, self.source))
    }
}
