//! The body of a message: plain values, copied. It is no pickle, as reading one would run code.

use cachenet::Size;
use cachenet_engine::content::MAX_OBJECT_BYTES;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyFrozenSet, PyInt, PyList, PySet, PyString, PyTuple};
use serde::{Deserialize, Serialize, Serializer};

use crate::names;

const MAX_DEPTH: usize = 32;
/// Far below what a frame between processes may have.
const MAX_BYTES: usize = 4 << 20;
/// What a value takes at most, beside its text.
const VALUE_BYTES: usize = 24;

/// Values in the order of a walk, so that reading them needs no more stack than is allowed.
#[derive(Serialize, Deserialize)]
enum Item {
    None,
    Bool(bool),
    Int(i128),
    Float(f64),
    Text(String, Option<Size>),
    Bytes(Vec<u8>),
    /// Of so many of the values that follow.
    Collection(Collection, usize),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Collection {
    List,
    Tuple,
    Set,
    FrozenSet,
    /// Keys and values take turns.
    Dict,
}

pub(crate) struct Outgoing {
    kind: &'static str,
    items: Vec<Item>,
    bytes: usize,
}

/// As a variant that is named for its kind, which is what traces then call it.
impl Serialize for Outgoing {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_newtype_variant("Incoming", 0, self.kind, &(self.kind, &self.items))
    }
}

/// From the arguments of a method that sends one.
pub(crate) fn sized(
    py: Python<'_>,
    kind: &str,
    body: Option<Bound<'_, PyAny>>,
    size: u64,
) -> PyResult<(Size, Outgoing)> {
    if !(1..=MAX_OBJECT_BYTES).contains(&size) {
        return Err(PyValueError::new_err("a message's size is from 1 byte to 16 GB"));
    }
    Ok((Size(size), Outgoing::new(kind, &body.unwrap_or_else(|| py.None().into_bound(py)))?))
}

impl Outgoing {
    fn new(kind: &str, body: &Bound<'_, PyAny>) -> PyResult<Self> {
        let mut message = Self { kind: names::intern(kind)?, items: Vec::new(), bytes: kind.len() };
        message.add(body, 0).map(|()| message)
    }

    fn push(&mut self, item: Item, length: usize) -> PyResult<()> {
        self.items.push(item);
        self.bytes += VALUE_BYTES + length;
        if self.bytes > MAX_BYTES {
            return Err(PyValueError::new_err("this message is too large; send it in parts"));
        }
        Ok(())
    }

    fn add(&mut self, value: &Bound<'_, PyAny>, depth: usize) -> PyResult<()> {
        if depth > MAX_DEPTH {
            return Err(PyValueError::new_err(format!("a message may be nested {MAX_DEPTH} deep")));
        }
        let collection = if value.is_none() {
            return self.push(Item::None, 0);
        } else if value.is_instance_of::<PyBool>() {
            return self.push(Item::Bool(value.extract()?), 0);
        } else if value.is_instance_of::<PyInt>() {
            return self.push(Item::Int(value.extract()?), 0);
        } else if value.is_instance_of::<PyFloat>() {
            return self.push(Item::Float(value.extract()?), 0);
        } else if let Ok(text) = value.cast::<PyString>() {
            let plain = text.to_str()?;
            return self.push(Item::Text(plain.to_owned(), names::size_with(text)?), plain.len());
        } else if let Ok(bytes) = value.cast::<PyBytes>() {
            return self.push(Item::Bytes(bytes.as_bytes().to_vec()), bytes.as_bytes().len());
        } else if let Ok(dict) = value.cast::<PyDict>() {
            self.push(Item::Collection(Collection::Dict, 2 * dict.len()), 0)?;
            // An ordered dict keeps its order apart from that of the dict that it is.
            let mut keys = value.try_iter()?;
            return keys.try_for_each(|key| {
                let key = key?;
                self.add(&key, depth + 1).and_then(|()| self.add(&value.get_item(key)?, depth + 1))
            });
        } else if value.is_instance_of::<PyList>() {
            Collection::List
        } else if value.is_instance_of::<PyTuple>() {
            Collection::Tuple
        } else if value.is_instance_of::<PySet>() {
            Collection::Set
        } else if value.is_instance_of::<PyFrozenSet>() {
            Collection::FrozenSet
        } else if value.hasattr("tolist")? {
            return self.add(&value.call_method0("tolist")?, depth + 1);
        } else {
            return Err(PyTypeError::new_err(format!(
                "a message may hold None, numbers, str, bytes, lists, tuples, sets and dicts, but no {}",
                value.get_type().name()?
            )));
        };
        self.push(Item::Collection(collection, value.len()?), 0)?;
        value.try_iter()?.try_for_each(|element| self.add(&element?, depth + 1))
    }
}

#[derive(Deserialize)]
pub(crate) struct Incoming {
    _variant: u32,
    kind: String,
    items: Vec<Item>,
}

impl Incoming {
    /// Its kind and its body.
    pub(crate) fn open(self, py: Python<'_>) -> PyResult<(String, Bound<'_, PyAny>)> {
        let Self { kind, items, .. } = self;
        Ok((kind, take(py, &mut items.into_iter(), 0)?))
    }
}

fn take<'py>(
    py: Python<'py>,
    items: &mut std::vec::IntoIter<Item>,
    depth: usize,
) -> PyResult<Bound<'py, PyAny>> {
    let item = items.next().filter(|_| depth <= MAX_DEPTH);
    match item.ok_or_else(|| PyValueError::new_err("the message is malformed"))? {
        Item::None => Ok(py.None().into_bound(py)),
        Item::Bool(truth) => truth.into_bound_py_any(py),
        Item::Int(number) => number.into_bound_py_any(py),
        Item::Float(number) => number.into_bound_py_any(py),
        Item::Text(text, size) => names::text(py, &text, size),
        Item::Bytes(bytes) => Ok(PyBytes::new(py, &bytes).into_any()),
        Item::Collection(collection, length) => {
            let values = (0..length).map(|_| take(py, items, depth + 1)).collect::<PyResult<Vec<_>>>()?;
            Ok(match collection {
                Collection::List => PyList::new(py, values)?.into_any(),
                Collection::Tuple => PyTuple::new(py, values)?.into_any(),
                Collection::Set => PySet::new(py, values)?.into_any(),
                Collection::FrozenSet => PyFrozenSet::new(py, values)?.into_any(),
                Collection::Dict => {
                    let dict = PyDict::new(py);
                    values.chunks_exact(2).try_for_each(|pair| dict.set_item(&pair[0], &pair[1]))?;
                    dict.into_any()
                }
            })
        }
    }
}
