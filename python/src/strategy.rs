//! A strategy that is a Python object.

use cachenet::{Context, DropReason, FaceId, Name, NodeId, Params, Source, Steer, Strategy, Token};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use pyo3::types::PyBool;

use crate::declarations::Class;
use crate::errors::Method;
use crate::message::Incoming;
use crate::packets::{self, Delivery, Interest, Tag};
use crate::store::Object;
use crate::{context, names};

pub(crate) struct PythonStrategy {
    class: &'static Class,
    cx: Py<context::Context>,
    on_data: Method,
    on_interest: Option<Method>,
    on_answer: Option<Method>,
    steer: Option<Method>,
    on_detour: Option<Method>,
    hold: Option<Method>,
    start: Option<Method>,
    wake: Option<Method>,
    on_message: Option<Method>,
    on_order: Option<Method>,
    on_fetched: Option<Method>,
    pending: Option<Method>,
}

impl PythonStrategy {
    pub(crate) fn build(class: &'static Class, params: &Params) -> Box<dyn Strategy> {
        Python::attach(|py| {
            let object = class.instance(py, params, None);
            let optional = |name| Method::of(&object, name, &class.methods, class.culprit);
            Box::new(Self {
                class,
                cx: Py::new(py, context::Context)
                    .unwrap_or_else(|error| class.culprit.raised(py, "__init__", error)),
                on_data: Method::required(&object, "on_data", class.culprit),
                on_interest: optional("on_interest"),
                on_answer: optional("on_answer"),
                steer: optional("steer"),
                on_detour: optional("on_detour"),
                hold: optional("hold"),
                start: optional("start"),
                wake: optional("wake"),
                on_message: optional("on_message"),
                on_order: optional("on_order"),
                on_fetched: optional("on_fetched"),
                pending: optional("pending"),
            })
        })
    }

    fn or_fail<T>(&self, py: Python<'_>, method: &Method, result: PyResult<T>) -> T {
        result.unwrap_or_else(|error| self.class.culprit.raised(py, method.name, error))
    }

    fn call<'py>(
        &self,
        py: Python<'py>,
        method: &Method,
        cx: &mut Context<'_>,
        args: impl PyCallArgs<'py>,
    ) -> Bound<'py, PyAny> {
        self.or_fail(py, method, context::lend(cx, self.class, || method.attempt(py, args)))
    }

    fn tag<'py>(&self, py: Python<'py>, method: &Method, tag: cachenet::Tag) -> Bound<'py, Tag> {
        self.or_fail(py, method, Bound::new(py, Tag::from(tag)))
    }

    /// For the calls in which a change to the tag would be lost.
    fn ensure_unchanged(&self, method: &Method, tag: &Bound<'_, Tag>, before: cachenet::Tag) {
        if Tag::read(tag) != before {
            let what = format_args!("changed the Interest's tag. Only on_interest() and on_detour() may.");
            self.class.culprit.broke(method.name, what);
        }
    }

    fn lacks(&self, method: &str, cause: &str) -> ! {
        self.class.culprit.broke(method, format_args!("is missing, but the strategy {cause}."))
    }
}

impl Strategy for PythonStrategy {
    fn on_interest(&mut self, cx: &mut Context, face: FaceId, interest: &mut cachenet::Interest) -> bool {
        let Some(method) = &self.on_interest else { return true };
        Python::attach(|py| {
            let tag = self.tag(py, method, interest.tag);
            let view = Interest::new(cx, interest, &tag, Some(cx.peer(face)));
            let looks = self.call(py, method, cx, (&self.cx, view));
            interest.tag = Tag::read(&tag);
            self.class.culprit.truth(method.name, &looks, "to look in the cache")
        })
    }

    fn on_answer(
        &mut self,
        cx: &mut Context,
        interest: &cachenet::Interest,
        below: cachenet::Tag,
        source: Source,
    ) -> cachenet::Tag {
        let Some(method) = &self.on_answer else { return cachenet::Tag::default() };
        Python::attach(|py| {
            let tag = self.tag(py, method, interest.tag);
            let args =
                (&self.cx, Interest::new(cx, interest, &tag, None), Tag::from(below), packets::word(source));
            let answer = self.call(py, method, cx, args);
            match answer.cast() {
                Ok(answer) => Tag::read(answer),
                Err(_) if answer.is_none() => {
                    self.ensure_unchanged(method, &tag, interest.tag);
                    cachenet::Tag::default()
                }
                Err(_) => self.class.culprit.returned(method.name, &answer, "It must return a Tag, or None."),
            }
        })
    }

    fn steer(&mut self, cx: &mut Context, interest: &cachenet::Interest) -> Steer {
        let Some(method) = &self.steer else { return Steer::Onward };
        Python::attach(|py| {
            let tag = self.tag(py, method, interest.tag);
            let view = Interest::new(cx, interest, &tag, None);
            let way = self.call(py, method, cx, (&self.cx, view));
            self.ensure_unchanged(method, &tag, interest.tag);
            if way.is_none() {
                return Steer::Onward;
            }
            match (way.extract::<&str>(), way.extract().ok().filter(|_| !way.is_instance_of::<PyBool>())) {
                (Ok("hold"), _) => Steer::Hold,
                (Ok("oracle"), _) if self.class.needs.oracle => Steer::Oracle,
                (_, Some(node)) => Steer::Detour(NodeId(node)),
                _ => self.class.culprit.returned(
                    method.name,
                    &way,
                    "It must return None, a node's number or \"hold\"; or \"oracle\" if its needs say so.",
                ),
            }
        })
    }

    fn on_detour(&mut self, cx: &mut Context, interest: &mut cachenet::Interest, cache: NodeId) {
        let Some(method) = &self.on_detour else { return };
        Python::attach(|py| {
            let tag = self.tag(py, method, interest.tag);
            let view = Interest::new(cx, interest, &tag, None);
            self.call(py, method, cx, (&self.cx, view, cache.0));
            interest.tag = Tag::read(&tag);
        });
    }

    fn hold(&mut self, cx: &mut Context, ticket: Token, name: &Name) {
        let Some(method) = &self.hold else { self.lacks("hold", "holds a request") };
        Python::attach(|py| {
            let name = self.or_fail(py, method, names::to_python(py, name, cx.catalog()));
            self.call(py, method, cx, (&self.cx, ticket.0, name));
        });
    }

    fn on_data(&mut self, cx: &mut Context, delivery: cachenet::Delivery<'_>) -> bool {
        let method = &self.on_data;
        Python::attach(|py| {
            let tag = self.tag(py, method, *delivery.tag);
            let view = Delivery::new(cx, &delivery, &tag);
            let stores = self.call(py, method, cx, (&self.cx, view));
            *delivery.tag = Tag::read(&tag);
            self.class.culprit.truth(method.name, &stores, "to store the object")
        })
    }

    fn start(&mut self, cx: &mut Context) {
        if let Some(method) = &self.start {
            Python::attach(|py| drop(self.call(py, method, cx, (&self.cx,))));
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let Some(method) = &self.wake else { self.lacks("wake", "has set a timer") };
        Python::attach(|py| drop(self.call(py, method, cx, (&self.cx,))));
    }

    fn on_message(&mut self, cx: &mut Context, from: NodeId, body: &[u8]) {
        let Some(method) = &self.on_message else { self.lacks("on_message", "has sent a message") };
        let Some(message) = cx.decode::<Incoming>(body) else { return };
        Python::attach(|py| match message.open(py) {
            Ok((kind, body)) => drop(self.call(py, method, cx, (&self.cx, from.0, kind, body))),
            Err(_) => cx.count_drop(DropReason::Malformed),
        });
    }

    fn on_order(&mut self, cx: &mut Context, body: &[u8]) {
        let Some(method) = &self.on_order else { self.lacks("on_order", "has been sent an order") };
        let Some(message) = cx.decode::<Incoming>(body) else { return };
        Python::attach(|py| match message.open(py) {
            Ok((kind, body)) => drop(self.call(py, method, cx, (&self.cx, kind, body))),
            Err(_) => cx.count_drop(DropReason::Malformed),
        });
    }

    fn on_fetched(&mut self, cx: &mut Context, name: &Name, object: Option<cachenet::Object>) {
        let Some(method) = &self.on_fetched else { self.lacks("on_fetched", "has fetched an object") };
        Python::attach(|py| {
            let text = self.or_fail(py, method, names::to_python(py, name, cx.catalog()));
            let fetched = object.map(|object| Object { name: name.clone(), object });
            self.call(py, method, cx, (&self.cx, text, fetched));
        });
    }

    fn pending(&self) -> usize {
        let Some(method) = &self.pending else { return 0 };
        Python::attach(|py| {
            let count = method.call(py, ());
            count.extract().unwrap_or_else(|_| {
                self.class.culprit.returned(method.name, &count, "It must return a count.")
            })
        })
    }
}
