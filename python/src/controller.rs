//! A strategy's part at the controller that is a Python object, and what it sees.

use cachenet::{Controller, Duration, NodeId, Params, Size};
use pyo3::call::PyCallArgs;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyDict};
use scoped_tls_hkt::scoped_thread_local;

use crate::declarations::Class;
use crate::errors::{Culprit, Method};
use crate::message::{self, Incoming};
use crate::names::{self, GivenName};

scoped_thread_local!(static mut LENT: cachenet::ControllerContext);

pub(crate) struct PythonController {
    culprit: Culprit,
    object: Py<PyAny>,
    cx: Py<ControllerContext>,
}

impl PythonController {
    pub(crate) fn build(class: &'static Class, params: &Params) -> Box<dyn Controller> {
        let culprit = Culprit { kind: "controller's part of", ..class.culprit };
        Python::attach(|py| {
            let made = class.controller(py, params).and_then(|object| {
                Ok(Self {
                    culprit,
                    object,
                    cx: Py::new(py, ControllerContext { random: PyOnceLock::new() })?,
                })
            });
            Box::new(made.unwrap_or_else(|error| culprit.raised(py, "__init__", error)))
        })
    }

    fn call<'py>(
        &self,
        py: Python<'py>,
        name: &'static str,
        cx: &mut cachenet::ControllerContext,
        args: impl PyCallArgs<'py>,
    ) {
        let method = Method::required(self.object.bind(py), name, self.culprit);
        LENT.set(cx, || drop(method.call(py, args)));
    }
}

impl Controller for PythonController {
    fn start(&mut self, cx: &mut cachenet::ControllerContext) {
        Python::attach(|py| self.call(py, "start", cx, (&self.cx,)));
    }

    fn on_join(&mut self, cx: &mut cachenet::ControllerContext, node: NodeId) {
        Python::attach(|py| self.call(py, "on_join", cx, (&self.cx, node.0)));
    }

    fn on_report(&mut self, cx: &mut cachenet::ControllerContext, from: NodeId, body: &[u8]) {
        Python::attach(|py| {
            if let Some(Ok((kind, body))) = cx.decode::<Incoming>(body).map(|it| it.open(py)) {
                self.call(py, "on_report", cx, (&self.cx, from.0, kind, body));
            }
        });
    }

    fn on_change(&mut self, cx: &mut cachenet::ControllerContext) {
        Python::attach(|py| self.call(py, "on_change", cx, (&self.cx,)));
    }

    fn wake(&mut self, cx: &mut cachenet::ControllerContext) {
        Python::attach(|py| self.call(py, "wake", cx, (&self.cx,)));
    }
}

fn with<T>(work: impl FnOnce(&mut cachenet::ControllerContext) -> T) -> PyResult<T> {
    if !LENT.is_set() {
        return Err(PyRuntimeError::new_err(
            "the context can be used only during a call to the controller's part",
        ));
    }
    Ok(LENT.with(work))
}

fn node(number: u32) -> PyResult<NodeId> {
    let is_known = with(|cx| NodeId(number).index() < cx.network().nodes().len())?;
    is_known
        .then_some(NodeId(number))
        .ok_or_else(|| PyValueError::new_err(format!("there is no node {number}")))
}

fn in_seconds(latencies: Vec<Option<Duration>>) -> Vec<Option<f64>> {
    latencies.into_iter().map(|latency| latency.map(Duration::secs)).collect()
}

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct ControllerContext {
    random: PyOnceLock<Py<PyAny>>,
}

#[pymethods]
impl ControllerContext {
    #[getter]
    fn now(&self) -> PyResult<f64> {
        with(|cx| cx.now().secs())
    }

    #[getter]
    fn random(&self, py: Python<'_>) -> PyResult<&Py<PyAny>> {
        self.random.get_or_try_init(py, || {
            Ok(py.import("random")?.call_method1("Random", (with(|cx| cx.rng().word())?,))?.unbind())
        })
    }

    #[getter]
    fn nodes(&self) -> PyResult<Vec<String>> {
        with(|cx| cx.network().nodes().map(|node| cx.network().name(node).to_owned()).collect())
    }

    #[getter]
    fn caches<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let limits = with(|cx| {
            Vec::from_iter(cx.network().nodes().map(|it| (it.0, cx.network().capacity(it).limit())))
        })?;
        limits.into_iter().filter(|&(_, limit)| limit > 0).into_py_dict(py)
    }

    #[getter]
    fn clients(&self) -> PyResult<Vec<u32>> {
        with(|cx| {
            cx.network().nodes().filter(|&node| cx.network().has_clients(node)).map(|node| node.0).collect()
        })
    }

    fn weight(&self, cache: u32, size: u64) -> PyResult<u64> {
        let cache = node(cache)?;
        with(|cx| cx.network().capacity(cache).weight(Size(size)))
    }

    fn links<'py>(&self, py: Python<'py>, node: u32) -> PyResult<Bound<'py, PyDict>> {
        let node = self::node(node)?;
        with(|cx| Vec::from_iter(cx.network().links(node).map(|(peer, delay)| (peer.0, delay.secs()))))?
            .into_py_dict(py)
    }

    fn size_of(&self, name: GivenName) -> PyResult<u64> {
        with(|cx| cx.network().catalog().size(&name.within(cx.network().catalog())).0)
    }

    fn toward_origin(&self, node: u32, name: GivenName) -> PyResult<Option<u32>> {
        let node = self::node(node)?;
        with(|cx| {
            let network = cx.network();
            Some(network.toward_origin(node, network.origin_of(&name.within(network.catalog()))?)?.0)
        })
    }

    fn latencies_from_origin(&self, name: GivenName) -> PyResult<Vec<Option<f64>>> {
        with(|cx| {
            let (network, name) = (cx.network(), name.within(cx.network().catalog()));
            match network.origin_of(&name) {
                Some(origin) => {
                    in_seconds(network.latencies_from_origin(origin, network.catalog().size(&name)))
                }
                None => vec![None; network.nodes().len()],
            }
        })
    }

    fn latencies_from_cache(&self, cache: u32, size: u64) -> PyResult<Vec<Option<f64>>> {
        let cache = node(cache)?;
        with(|cx| in_seconds(cx.network().latencies_from_cache(cache, Size(size))))
    }

    #[pyo3(signature = (node, kind, body = None, *, size))]
    fn order(
        &self,
        py: Python<'_>,
        node: u32,
        kind: &str,
        body: Option<Bound<'_, PyAny>>,
        size: u64,
    ) -> PyResult<()> {
        let (node, (size, message)) = (self::node(node)?, message::sized(py, kind, body, size)?);
        with(|cx| cx.order(node, size, &message))
    }

    fn wake_at(&self, time: f64) -> PyResult<()> {
        let time = names::time(time)?;
        with(|cx| cx.wake_at(time.max(cx.now())))
    }

    fn wake_in(&self, seconds: f64) -> PyResult<()> {
        let wait = names::duration(seconds)?;
        with(|cx| cx.wake_at(cx.now() + wait))
    }
}
