//! A policy that is a Python object. It knows an object by a key that is the same each time it is held.

use std::sync::Arc;

use cachenet::{Build, Catalog, Moment, Name, PerSlot, Policy, Size, Slot, Time};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rustc_hash::FxHashMap;

use crate::declarations::Class;
use crate::errors::Method;
use crate::names;

#[pyclass(frozen, module = "cachenet")]
pub(crate) struct Access {
    name: Name,
    catalog: Arc<Catalog>,
    size: Size,
    weight: u64,
    moment: Moment,
    #[pyo3(get)]
    preloaded: bool,
    oracle: bool,
}

#[pymethods]
impl Access {
    #[getter]
    fn name(&self) -> String {
        self.catalog.text(&self.name)
    }

    #[getter]
    fn key(&self) -> u64 {
        self.name.fingerprint()
    }

    #[getter]
    fn size(&self) -> PyResult<u64> {
        self.known(self.size.0)
    }

    #[getter]
    fn weight(&self) -> PyResult<u64> {
        self.known(self.weight)
    }

    #[getter]
    fn time(&self) -> f64 {
        self.moment.now.secs()
    }

    #[getter]
    fn next_use(&self) -> PyResult<Option<u64>> {
        if !self.oracle {
            return Err(PyRuntimeError::new_err("only a policy with `oracle = True` may read the future"));
        }
        Ok(Some(self.moment.next_use).filter(|&position| position != u64::MAX))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(format!("Access(name={:?}, time={})", names::text(py, &self.name(), None)?, self.time()))
    }
}

impl Access {
    fn known(&self, amount: u64) -> PyResult<u64> {
        if self.weight == 0 {
            return Err(PyRuntimeError::new_err("in miss() the object's size is not known yet"));
        }
        Ok(amount)
    }
}

pub(crate) struct PythonPolicy {
    class: &'static Class,
    object: Py<PyAny>,
    insert: Method,
    evict: Method,
    remove: Method,
    hit: Option<Method>,
    miss: Option<Method>,
    prepare: Option<Method>,
    admits: Option<Method>,
    crowded: Option<Method>,
    expired: Option<Method>,
    /// Of what the policy holds.
    slots: FxHashMap<u64, Slot>,
    keys: PerSlot<u64>,
}

impl PythonPolicy {
    pub(crate) fn build(class: &'static Class, mut build: Build<'_>) -> Box<dyn Policy> {
        if build.capacity == 0 {
            return Box::new(NoCache);
        }
        Python::attach(|py| {
            let object = class.instance(py, build.params, Some((build.capacity, build.rng.word())));
            let required = |name| Method::required(&object, name, class.culprit);
            let optional = |name| Method::of(&object, name, &class.methods, class.culprit);
            Box::new(Self {
                class,
                insert: required("insert"),
                evict: required("evict"),
                remove: required("remove"),
                hit: optional("hit"),
                miss: optional("miss"),
                prepare: optional("prepare"),
                admits: optional("admits"),
                crowded: optional("crowded"),
                expired: optional("expired"),
                slots: FxHashMap::default(),
                keys: PerSlot::default(),
                object: object.unbind(),
            })
        })
    }

    fn view(&self, access: &cachenet::Access<'_>) -> Access {
        let &cachenet::Access { name, catalog, size, weight, moment, preloaded, .. } = access;
        Access {
            name: name.clone(),
            catalog: catalog.clone(),
            size,
            weight,
            moment,
            preloaded,
            oracle: self.class.oracle,
        }
    }

    fn tell(&self, method: Option<&Method>, access: &cachenet::Access<'_>) {
        if let Some(method) = method {
            Python::attach(|py| drop(method.call(py, (access.name.fingerprint(), self.view(access)))));
        }
    }

    fn held(&self, method: &Method, key: &Bound<'_, PyAny>) -> Slot {
        let slot = key.extract().ok().and_then(|key: u64| self.slots.get(&key));
        *slot.unwrap_or_else(|| {
            self.class.culprit.returned(
                method.name,
                key,
                "That is not the key of an object that this cache holds. A policy must forget each key that \
                 evict() returns or remove() is given, and must not share its tables with other caches.",
            )
        })
    }
}

impl Policy for PythonPolicy {
    fn insert(&mut self, slot: Slot, access: &cachenet::Access<'_>) {
        let key = access.name.fingerprint();
        if self.slots.insert(key, slot).is_some() {
            self.class
                .culprit
                .broke("insert", format_args!("would get the key {key} for two different names."));
        }
        self.keys.set(slot, key);
        self.tell(Some(&self.insert), access);
    }

    fn hit(&mut self, _: Slot, access: &cachenet::Access<'_>) {
        self.tell(self.hit.as_ref(), access);
    }

    fn miss(&mut self, access: &cachenet::Access<'_>) {
        self.tell(self.miss.as_ref(), access);
    }

    fn prepare(&mut self, incoming: &cachenet::Access<'_>) {
        self.tell(self.prepare.as_ref(), incoming);
    }

    fn evict(&mut self, incoming: &cachenet::Access<'_>) -> Option<Slot> {
        if self.slots.is_empty() {
            return None;
        }
        let slot = Python::attach(|py| self.held(&self.evict, &self.evict.call(py, (self.view(incoming),))));
        self.slots.remove(&self.keys[slot])
    }

    fn remove(&mut self, slot: Slot) {
        self.slots.remove(&self.keys[slot]);
        Python::attach(|py| drop(self.remove.call(py, (self.keys[slot],))));
    }

    fn admits(&self, weight: u64) -> bool {
        self.admits.as_ref().is_none_or(|admits| {
            Python::attach(|py| {
                self.class.culprit.truth(admits.name, &admits.call(py, (weight,)), "if it fits")
            })
        })
    }

    fn crowded(&self, incoming: &cachenet::Access<'_>) -> bool {
        self.crowded.as_ref().is_some_and(|crowded| {
            Python::attach(|py| {
                self.class.culprit.truth(crowded.name, &crowded.call(py, (self.view(incoming),)), "to evict")
            })
        })
    }

    fn expired(&self, now: Time) -> Option<Slot> {
        let expired = self.expired.as_ref()?;
        Python::attach(|py| {
            Some(expired.call(py, (now.secs(),)))
                .filter(|key| !key.is_none())
                .map(|key| self.held(expired, &key))
        })
    }

    fn footprint(&self) -> usize {
        Python::attach(|py| {
            let count =
                || py.import("cachenet._support")?.call_method1("footprint", (&self.object,))?.extract();
            count().unwrap_or_else(|error| self.class.culprit.raised(py, "footprint", error))
        })
    }
}

/// At a node with no cache, for which the user's class is not made.
struct NoCache;

impl Policy for NoCache {
    fn insert(&mut self, _: Slot, _: &cachenet::Access<'_>) {}

    fn hit(&mut self, _: Slot, _: &cachenet::Access<'_>) {}

    fn evict(&mut self, _: &cachenet::Access<'_>) -> Option<Slot> {
        None
    }

    fn remove(&mut self, _: Slot) {}

    fn footprint(&self) -> usize {
        0
    }
}
