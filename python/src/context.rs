//! The node, as a strategy sees it. The Python object is empty: it stands for whichever node is lent to the
//! call that is under way, so it can do no harm if it is kept.

use cachenet::{DropReason, GroupId, Needs, NodeId, Route, Routes, Token};
use cachenet_engine::failure::{self, fail};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyDict};
use scoped_tls_hkt::scoped_thread_local;

use crate::declarations::Class;
use crate::message;
use crate::names::{self, GivenName, intern};
use crate::store::Store;

/// Under it nothing has failed yet, so a route that is missing is a mistake of the strategy.
const FIRST_PLAN: u64 = 1;

struct Loan<'a, 'b> {
    cx: &'a mut cachenet::Context<'b>,
    class: &'static Class,
    /// Of the policy, in a call that the strategy has caused. The strategy cannot catch it.
    failure: Option<String>,
}

/// Hides the lifetimes of a [`Loan`].
trait Lent {
    fn class(&self) -> &'static Class;

    /// False if the policy has failed.
    fn visit(&mut self, work: &mut dyn FnMut(&mut cachenet::Context<'_>)) -> bool;
}

impl Lent for Loan<'_, '_> {
    fn class(&self) -> &'static Class {
        self.class
    }

    fn visit(&mut self, work: &mut dyn FnMut(&mut cachenet::Context<'_>)) -> bool {
        if self.failure.is_none() {
            self.failure = failure::catch(|| work(self.cx)).err().map(|failure| failure.cause);
        }
        self.failure.is_none()
    }
}

scoped_thread_local!(static mut LENT: for<'a> &'a mut (dyn Lent + 'a));

pub(crate) fn lend<T>(cx: &mut cachenet::Context<'_>, class: &'static Class, call: impl FnOnce() -> T) -> T {
    let mut loan = Loan { cx, class, failure: None };
    let result = LENT.set(&mut loan, call);
    loan.failure.map_or(result, |cause| fail(cause))
}

fn lent<T>(work: impl FnOnce(&mut dyn Lent) -> PyResult<T>) -> PyResult<T> {
    if !LENT.is_set() {
        return Err(PyRuntimeError::new_err("the context can be used only during a call to the strategy"));
    }
    LENT.with(|lent| work(lent))
}

pub(crate) fn with<T>(work: impl FnOnce(&mut cachenet::Context<'_>) -> T) -> PyResult<T> {
    let (mut work, mut result) = (Some(work), None);
    lent(|lent| Ok(lent.visit(&mut |cx| result = work.take().map(|work| work(cx)))))?;
    result.ok_or_else(|| PyRuntimeError::new_err("the cache's policy has failed"))
}

/// The plan has a part only if the strategy has said that it needs it. Empty, it would mislead.
fn planned<T>(need: &str, is_needed: fn(Needs) -> bool, read: impl FnOnce(&Routes) -> T) -> PyResult<T> {
    if !is_needed(lent(|lent| Ok(lent.class().needs))?) {
        return Err(PyRuntimeError::new_err(format!(
            "for this the class must have `needs = cachenet.Needs({need})`"
        )));
    }
    with(|cx| read(cx.routes()))
}

fn overlay<T>(read: impl FnOnce(&Routes) -> T) -> PyResult<T> {
    planned("overlay=True", |needs| needs.overlay, read)
}

fn group(number: u32) -> PyResult<GroupId> {
    let is_known =
        planned("rankings=True", |needs| needs.rankings, |routes| routes.groups.contains(&GroupId(number)))?;
    is_known
        .then_some(GroupId(number))
        .ok_or_else(|| PyValueError::new_err(format!("{number} is not in cx.groups")))
}

/// 64 random bits.
#[pyfunction]
pub(crate) fn draw() -> PyResult<u64> {
    with(|cx| cx.rng().word())
}

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Context;

#[pymethods]
impl Context {
    #[getter]
    fn now(&self) -> PyResult<f64> {
        with(|cx| cx.now().secs())
    }

    #[getter]
    fn me(&self) -> PyResult<u32> {
        with(|cx| cx.me().0)
    }

    #[getter]
    fn node_name(&self) -> PyResult<String> {
        with(|cx| cx.node_name().to_owned())
    }

    #[getter]
    fn has_cache(&self) -> PyResult<bool> {
        with(|cx| cx.has_cache())
    }

    #[getter]
    fn running(&self) -> PyResult<bool> {
        with(|cx| cx.running())
    }

    #[getter]
    fn store(&self) -> Store {
        Store
    }

    #[getter]
    fn random<'py>(&self, py: Python<'py>) -> PyResult<&Bound<'py, PyAny>> {
        static RANDOM: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        RANDOM.import(py, "cachenet._support", "NODE_RANDOM")
    }

    #[getter]
    fn peers(&self) -> PyResult<Vec<u32>> {
        with(|cx| cx.peers().iter().map(|node| node.0).collect())
    }

    #[getter]
    fn neighbours<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let read = |routes: &Routes| Vec::from_iter(routes.neighbours.iter().map(|it| (it.id.0, it.hops)));
        planned("neighbours=\"hops\"", |needs| needs.neighbours.is_some(), read)?.into_py_dict(py)
    }

    #[getter]
    fn caches<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let read = |routes: &Routes| {
            let own = |before: &mut u64, &(node, sum): &(NodeId, u64)| {
                Some((node.0, sum - std::mem::replace(before, sum)))
            };
            Vec::from_iter(routes.caches.iter().scan(0, own))
        };
        planned("cache_routes=True", |needs| needs.cache_routes, read)?.into_py_dict(py)
    }

    #[getter]
    fn centrality(&self) -> PyResult<u64> {
        planned("centrality=True", |needs| needs.centrality, |routes| routes.centrality)
    }

    #[getter]
    fn is_aggregation_router(&self) -> PyResult<bool> {
        let is_needed = |needs: Needs| needs.aggregation_routers.is_some();
        planned("aggregation_routers=\"routers\"", is_needed, |routes| routes.aggregation_router)
    }

    #[getter]
    fn super_nodes(&self) -> PyResult<Vec<u32>> {
        overlay(|routes| routes.super_nodes.iter().map(|(node, _)| node.0).collect())
    }

    #[getter]
    fn tree(&self) -> PyResult<Vec<u32>> {
        overlay(|routes| routes.tree.iter().map(|node| node.0).collect())
    }

    fn next_super_node(&self, destination: u32) -> PyResult<Option<u32>> {
        overlay(|routes| routes.next_super_node(NodeId(destination)).map(|node| node.0))
    }

    #[getter]
    fn groups(&self) -> PyResult<Vec<u32>> {
        planned(
            "rankings=True",
            |needs| needs.rankings,
            |routes| routes.groups.iter().map(|it| it.0).collect(),
        )
    }

    fn group_name(&self, group: u32) -> PyResult<String> {
        let group = self::group(group)?;
        with(|cx| cx.group_name(group))
    }

    fn ranking(&self, group: u32) -> PyResult<Vec<String>> {
        let group = self::group(group)?;
        with(|cx| cx.ranking(group).iter().map(|name| cx.catalog().text(name)).collect())
    }

    fn reaches(&self, node: u32) -> PyResult<bool> {
        with(|cx| cx.me().0 == node || cx.routes().next_hop(NodeId(node)).is_some())
    }

    fn toward_origin(&self, name: GivenName) -> PyResult<Option<u32>> {
        with(|cx| match cx.route(&name.within(cx.catalog())) {
            Route::Local => Some(cx.me().0),
            Route::Face(face) => cx.peer(face).map(|node| node.0),
            Route::Via(super_node) => Some(super_node.0),
            Route::Unreachable => None,
        })
    }

    fn size_of(&self, name: GivenName) -> PyResult<u64> {
        with(|cx| cx.catalog().size(&name.within(cx.catalog())).0)
    }

    #[pyo3(signature = (to, kind, body = None, *, size))]
    fn send(
        &self,
        py: Python<'_>,
        to: u32,
        kind: &str,
        body: Option<Bound<'_, PyAny>>,
        size: u64,
    ) -> PyResult<()> {
        let (size, message) = message::sized(py, kind, body, size)?;
        with(|cx| {
            let (node, routes) = (NodeId(to), cx.routes());
            let has_route = node == cx.me() || routes.next_hop(node).is_some();
            if !has_route && cx.peers().contains(&node) {
                cx.send_to_peer(node, size, &message);
            } else if has_route || routes.version > FIRST_PLAN {
                cx.send(node, size, &message);
            } else {
                return Err(PyValueError::new_err(format!(
                    "there is no route to the node {to}. A message can go to cx.peers, and to the caches that \
                     the class asks for with `needs = cachenet.Needs(neighbours=...)` or `cache_routes=True`."
                )));
            }
            Ok(())
        })?
    }

    #[pyo3(signature = (kind, body = None, *, size))]
    fn report(&self, py: Python<'_>, kind: &str, body: Option<Bound<'_, PyAny>>, size: u64) -> PyResult<()> {
        if !lent(|lent| Ok(lent.class().has_controller()))? {
            return Err(PyRuntimeError::new_err("for this the class must have a `controller`"));
        }
        let (size, message) = message::sized(py, kind, body, size)?;
        with(|cx| cx.report(size, &message))
    }

    fn wake_at(&self, time: f64) -> PyResult<()> {
        let time = names::time(time)?;
        with(|cx| cx.wake_at(time.max(cx.now())))
    }

    fn wake_in(&self, seconds: f64) -> PyResult<()> {
        let wait = names::duration(seconds)?;
        with(|cx| cx.wake_at(cx.now() + wait))
    }

    #[pyo3(signature = (name, holder = None))]
    fn fetch(&self, name: GivenName, holder: Option<u32>) -> PyResult<()> {
        with(|cx| cx.fetch(name.within(cx.catalog()), holder.map(NodeId)))
    }

    #[pyo3(signature = (ticket, holder = None))]
    fn release(&self, ticket: u64, holder: Option<u32>) -> PyResult<()> {
        with(|cx| cx.release(Token(ticket), holder.map(NodeId)))
    }

    #[pyo3(signature = (counter, amount = 1))]
    fn count(&self, counter: &str, amount: u64) -> PyResult<()> {
        let counter = intern(counter)?;
        with(|cx| cx.count(counter, amount))
    }

    fn time(&self, timing: &str, seconds: f64) -> PyResult<()> {
        let (timing, duration) = (intern(timing)?, names::duration(seconds)?);
        with(|cx| cx.time(timing, duration))
    }

    fn note(&self, what: &str, subject: String, value: f64) -> PyResult<()> {
        if !value.is_finite() {
            return Err(PyValueError::new_err(format!("a note's value must be finite, not {value}")));
        }
        let what = intern(what)?;
        with(|cx| cx.note(what, subject, value))
    }

    fn count_drop(&self, reason: &str) -> PyResult<()> {
        let known = DropReason::ALL.iter().find(|it| it.name() == reason);
        let reason =
            *known.ok_or_else(|| PyValueError::new_err(format!("no drop has the reason {reason:?}")))?;
        with(|cx| cx.count_drop(reason))
    }
}
