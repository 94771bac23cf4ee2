//! From what Python classes declare to a registry.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cachenet::{Kind, Needs, Param, Params, PolicySpec, Registry, StrategySpec, Value};
use cachenet_engine::plugin::{Plugin, Snapshot};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::controller::PythonController;
use crate::errors::Culprit;
use crate::names::intern;
use crate::policy::PythonPolicy;
use crate::strategy::PythonStrategy;

/// A `cachenet._declarations.Declaration`.
#[derive(FromPyObject)]
pub(crate) struct Declaration {
    name: String,
    parameters: Vec<Parameter>,
    /// The methods that the class has of its own.
    methods: Vec<String>,
    /// `None` for a policy.
    needs: Option<DeclaredNeeds>,
    oracle: bool,
    make: Py<PyAny>,
    make_controller: Option<Py<PyAny>>,
    snapshot: Py<PyAny>,
}

#[derive(FromPyObject)]
struct Parameter {
    name: String,
    kind: String,
    default: String,
    choices: Vec<String>,
    length: usize,
}

#[derive(FromPyObject)]
struct DeclaredNeeds {
    centrality: bool,
    cache_routes: bool,
    neighbours: Option<String>,
    aggregation_routers: Option<String>,
    overlay: bool,
    origins_last: Option<String>,
    rankings: bool,
    learns_rankings: Option<String>,
    oracle: bool,
    one_unit: bool,
    stores_all_in: Option<usize>,
}

/// One class. A registry's entries last as long as the process, and so does this.
pub(crate) struct Class {
    pub(crate) culprit: Culprit,
    pub(crate) methods: Vec<String>,
    pub(crate) needs: Needs,
    pub(crate) oracle: bool,
    make: Py<PyAny>,
    make_controller: Option<Py<PyAny>>,
    take_snapshot: Py<PyAny>,
    /// Made only if a scenario uses the class.
    snapshot: Mutex<Option<Arc<Snapshot>>>,
}

pub(crate) fn registry(declarations: Vec<Declaration>) -> PyResult<(Registry, Vec<&'static Class>)> {
    let mut classes = Vec::new();
    let registry =
        declarations.into_iter().try_fold(Registry::built_in(), |it, next| add(it, next, &mut classes));
    Ok((registry?, classes))
}

fn add(
    registry: Registry,
    declaration: Declaration,
    classes: &mut Vec<&'static Class>,
) -> PyResult<Registry> {
    let Declaration { name, parameters, methods, needs, oracle, make, make_controller, snapshot } =
        declaration;
    let (name, is_policy) = (intern(&name)?, needs.is_none());
    let params = parameters.into_iter().map(Parameter::declared).collect::<PyResult<Vec<_>>>()?.leak();
    let class: &'static Class = Box::leak(Box::new(Class {
        culprit: Culprit { kind: if is_policy { "policy" } else { "strategy" }, name },
        methods,
        needs: needs.map_or(Ok(Needs::NOTHING), DeclaredNeeds::declared)?,
        oracle,
        make,
        make_controller,
        take_snapshot: snapshot,
        snapshot: Mutex::default(),
    }));
    classes.push(class);
    Ok(if is_policy {
        let build =
            Box::leak(Box::new(move |build: cachenet::Build<'_>| Ok(PythonPolicy::build(class, build))));
        let mut spec = PolicySpec::loaded(name, params, build);
        spec.oracle = oracle;
        spec.plugin = Some(class);
        registry.with_policy(spec)
    } else {
        let build = Box::leak(Box::new(move |params: &Params| Ok(PythonStrategy::build(class, params))));
        let mut spec = StrategySpec::loaded(name, params, build).needing(class.needs);
        if class.has_controller() {
            let build = Box::new(move |params: &Params| Ok(PythonController::build(class, params)));
            spec = spec.with_loaded_controller(Box::leak(build));
        }
        spec.plugin = Some(class);
        registry.with_strategy(spec)
    })
}

impl Parameter {
    fn declared(self) -> PyResult<Param> {
        let kind = match self.kind.as_str() {
            "choice" => {
                Kind::Choice(self.choices.iter().map(|it| intern(it)).collect::<PyResult<Vec<_>>>()?.leak())
            }
            "count" => Kind::Count,
            "duration" => Kind::Duration,
            "flag" => Kind::Flag,
            "fraction" => Kind::Fraction,
            "fractions" => Kind::Fractions(self.length),
            "integer" => Kind::Integer,
            "nodes" => Kind::Nodes,
            "real" => Kind::Real,
            "table" => Kind::Table,
            "text" => Kind::Text,
            "time" => Kind::Time,
            other => {
                return Err(PyValueError::new_err(format!("there is no kind of parameter called {other}")));
            }
        };
        Ok(Param::new(intern(&self.name)?, kind, intern(&self.default)?))
    }
}

impl DeclaredNeeds {
    fn declared(self) -> PyResult<Needs> {
        let parameter = |name: Option<String>| name.as_deref().map(intern).transpose();
        Ok(Needs {
            centrality: self.centrality,
            cache_routes: self.cache_routes,
            neighbours: parameter(self.neighbours)?,
            aggregation_routers: parameter(self.aggregation_routers)?,
            overlay: self.overlay,
            origins_last: parameter(self.origins_last)?,
            rankings: self.rankings,
            learns_rankings: parameter(self.learns_rankings)?,
            oracle: self.oracle,
            one_unit: self.one_unit,
            stores_all_in: self.stores_all_in,
            ..Needs::NOTHING
        })
    }
}

impl Class {
    fn kept_snapshot(&self) -> MutexGuard<'_, Option<Arc<Snapshot>>> {
        self.snapshot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For when a command is over. With a trained model in it, a snapshot is large.
    pub(crate) fn drop_snapshot(&self) {
        *self.kept_snapshot() = None;
    }

    pub(crate) fn has_controller(&self) -> bool {
        self.make_controller.is_some()
    }

    pub(crate) fn controller(&self, py: Python<'_>, params: &Params) -> PyResult<Py<PyAny>> {
        self.make_controller.as_ref().map_or(Ok(py.None()), |make| make.call1(py, (keywords(py, params)?,)))
    }

    /// A policy has its cache's capacity and a seed.
    pub(crate) fn instance<'py>(
        &self,
        py: Python<'py>,
        params: &Params,
        cache: Option<(u64, u64)>,
    ) -> Bound<'py, PyAny> {
        let made = keywords(py, params).and_then(|keywords| self.make.bind(py).call1((keywords, cache)));
        made.unwrap_or_else(|error| self.culprit.raised(py, "__init__", error))
    }
}

fn keywords<'py>(py: Python<'py>, params: &Params) -> PyResult<Bound<'py, PyDict>> {
    let keywords = PyDict::new(py);
    for (name, value) in &params.0 {
        let value = match value {
            Value::Number(number) => number.into_py_any(py),
            Value::Count(count) => count.into_py_any(py),
            Value::Integer(integer) => integer.into_py_any(py),
            Value::Duration(duration) => duration.secs().into_py_any(py),
            Value::Flag(flag) => flag.into_py_any(py),
            Value::Text(text) => text.into_py_any(py),
            Value::Fractions(list) => list.into_py_any(py),
            Value::Table(table) => table.into_py_any(py),
            Value::Nodes(nodes) => Vec::from_iter(nodes.iter().map(|node| node.0)).into_py_any(py),
            other => Err(PyValueError::new_err(format!("Python has no form for {other:?}"))),
        };
        keywords.set_item(name, value?)?;
    }
    Ok(keywords)
}

impl Plugin for Class {
    fn snapshot(&self) -> Arc<Snapshot> {
        // The lock is not kept meanwhile, as another thread could wait for it and hold the interpreter.
        if let Some(snapshot) = &*self.kept_snapshot() {
            return snapshot.clone();
        }
        let snapshot = Python::attach(|py| {
            let taken = self.take_snapshot.call0(py).and_then(|it| it.extract(py));
            let (name, hash, files, confined): (_, _, Vec<(String, PyBackedBytes)>, _) =
                taken.unwrap_or_else(|error| self.culprit.raised(py, "__reduce__", error));
            let files = files.into_iter().map(|(name, bytes)| (name, bytes.to_vec())).collect();
            Snapshot { name, hash, files, confined }
        });
        self.kept_snapshot().get_or_insert(Arc::new(snapshot)).clone()
    }

    fn enter(&self, work: &mut dyn FnMut()) {
        Python::attach(|_| work());
    }
}
