//! From an exception in a scheme to the end of the run.

use std::cell::RefCell;

use cachenet_engine::failure::fail;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

thread_local! {
    /// The last that a scheme has raised on this thread.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

pub(crate) fn take_raised() -> Option<PyErr> {
    RAISED.take()
}

pub(crate) fn take_interruption(py: Python<'_>) -> Option<PyErr> {
    RAISED.with_borrow_mut(|raised| raised.take_if(|error| error.is_instance_of::<PyKeyboardInterrupt>(py)))
}

/// It stays true until the interruption is taken.
pub(crate) fn is_interrupted() -> bool {
    Python::attach(|py| {
        if let Err(error) = py.check_signals() {
            drop(RAISED.replace(Some(error)));
            return true;
        }
        RAISED.with_borrow(|raised| {
            raised.as_ref().is_some_and(|it| it.is_instance_of::<PyKeyboardInterrupt>(py))
        })
    })
}

/// A scheme, as messages name it.
#[derive(Clone, Copy)]
pub(crate) struct Culprit {
    pub(crate) kind: &'static str,
    pub(crate) name: &'static str,
}

impl Culprit {
    #[cold]
    pub(crate) fn raised(self, py: Python<'_>, method: &str, error: PyErr) -> ! {
        let traceback = py.import("cachenet._errors").and_then(|module| {
            module
                .call_method1("format_traceback", (error.clone_ref(py).into_value(py),))?
                .extract::<String>()
        });
        let traceback = traceback.unwrap_or_else(|_| error.to_string());
        drop(RAISED.replace(Some(error)));
        self.broke(method, format_args!("raised an exception.\n{traceback}"))
    }

    #[cold]
    pub(crate) fn returned(self, method: &str, value: &Bound<'_, PyAny>, rule: &str) -> ! {
        let shown: String = format!("{value:?}").chars().take(200).collect();
        self.broke(method, format_args!("returned {shown}. {rule}"))
    }

    #[cold]
    pub(crate) fn broke(self, method: &str, what: std::fmt::Arguments<'_>) -> ! {
        fail(format!("In the {} `{}`, {method}() {what}", self.kind, self.name))
    }

    /// A missing `return` must not pass for false.
    pub(crate) fn truth(self, method: &str, value: &Bound<'_, PyAny>, meaning: &str) -> bool {
        match value.extract::<bool>().or_else(|_| value.extract::<i64>().map(|number| number != 0)) {
            Ok(truth) => truth,
            Err(_) => self.returned(method, value, &format!("It must return True {meaning}, or else False.")),
        }
    }
}

/// A bound method of one scheme's object.
pub(crate) struct Method {
    pub(crate) name: &'static str,
    bound: Py<PyAny>,
    culprit: Culprit,
}

impl Method {
    /// `None` if the class leaves it as its base has it, so that it need not be called.
    pub(crate) fn of(
        object: &Bound<'_, PyAny>,
        name: &'static str,
        own: &[String],
        culprit: Culprit,
    ) -> Option<Self> {
        own.iter().any(|it| it == name).then(|| Self::required(object, name, culprit))
    }

    pub(crate) fn required(object: &Bound<'_, PyAny>, name: &'static str, culprit: Culprit) -> Self {
        let bound = object.getattr(name).unwrap_or_else(|error| culprit.raised(object.py(), name, error));
        Self { name, bound: bound.unbind(), culprit }
    }

    #[inline]
    pub(crate) fn attempt<'py>(
        &self,
        py: Python<'py>,
        args: impl pyo3::call::PyCallArgs<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        self.bound.bind(py).call1(args)
    }

    #[inline]
    pub(crate) fn call<'py>(
        &self,
        py: Python<'py>,
        args: impl pyo3::call::PyCallArgs<'py>,
    ) -> Bound<'py, PyAny> {
        self.attempt(py, args).unwrap_or_else(|error| self.culprit.raised(py, self.name, error))
    }
}
