//! The parameters of policies and strategies.
//!
//! A scheme declares its parameters. The scenario reader checks what users write against those
//! declarations, fills in the defaults, and hands the scheme one [`Value`] for each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ids::NodeId;
use crate::units::Duration;

/// One parameter of a scheme. Scenarios, `--set` and sweeps are checked against it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Param {
    pub name: &'static str,
    pub kind: Kind,
    /// As it would be written in a scenario file.
    pub default: &'static str,
    /// For a parameter that came after scenario format 1: the value that does what the scheme did
    /// without it. A stored scenario, which gives all the older parameters, gets this one.
    #[doc(hidden)]
    pub before: Option<&'static str>,
}

impl Param {
    /// `default` is written as in a scenario file, such as `"0.5"` or `"10s"`.
    pub const fn new(name: &'static str, kind: Kind, default: &'static str) -> Self {
        Self { name, kind, default, before: None }
    }

    /// A parameter that came later, and whose default changes nothing.
    pub const fn added(name: &'static str, kind: Kind, default: &'static str) -> Self {
        Self::new(name, kind, default).before(default)
    }

    /// For a parameter that came later: stored scenarios, which lack it, get this value.
    pub const fn before(self, value: &'static str) -> Self {
        Self { before: Some(value), ..self }
    }
}

/// What a parameter may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A number from 0 to 1.
    Fraction,
    /// A number that is not negative.
    Number,
    /// Any finite number.
    Real,
    /// Any whole number.
    Integer,
    /// A whole number from 1 up.
    Count,
    /// A length of time above zero.
    Duration,
    /// A time since the start of the run.
    Time,
    Flag,
    Text,
    Choice(&'static [&'static str]),
    /// A list of this many fractions.
    Fractions(usize),
    /// A table of names and fractions.
    Table,
    /// A number of nodes, or a selection of them.
    Nodes,
}

/// The value of a parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    Number(f64),
    Count(u64),
    #[serde(rename = "Span")]
    Duration(Duration),
    Flag(bool),
    Text(String),
    Fractions(Vec<f64>),
    Table(BTreeMap<String, f64>),
    Nodes(Vec<NodeId>),
    Integer(i64),
}

/// The values of one scheme's parameters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Params(#[doc(hidden)] pub BTreeMap<String, Value>);

/// Why a scheme cannot be built from these values.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{param}` {problem}")]
#[non_exhaustive]
pub struct ParamError {
    pub param: &'static str,
    pub problem: &'static str,
}

macro_rules! getter {
    ($name:ident, $type:ty, $pattern:pat => $value:expr) => {
        pub fn $name(&self, param: &'static str) -> Result<$type, ParamError> {
            match self.0.get(param) {
                Some($pattern) => Ok($value),
                _ => Err(ParamError { param, problem: "is missing or of the wrong kind" }),
            }
        }
    };
}

impl Params {
    getter!(number, f64, Value::Number(number) => *number);
    getter!(integer, i64, Value::Integer(integer) => *integer);
    getter!(count, u64, Value::Count(count) => *count);
    getter!(duration, Duration, Value::Duration(duration) => *duration);
    getter!(flag, bool, Value::Flag(flag) => *flag);
    getter!(text, &str, Value::Text(text) => text);
    getter!(fractions, &[f64], Value::Fractions(list) => list);
    getter!(table, &BTreeMap<String, f64>, Value::Table(table) => table);
    getter!(value, &Value, value => value);

    /// Whether there is such a flag, and it is true.
    #[doc(hidden)]
    pub fn is_set(&self, flag: Option<&'static str>) -> bool {
        flag.is_some_and(|flag| self.flag(flag) == Ok(true))
    }
}

/// Refuses a value that its [`Kind`] allows but the scheme does not.
pub fn require(holds: bool, param: &'static str, problem: &'static str) -> Result<(), ParamError> {
    if holds { Ok(()) } else { Err(ParamError { param, problem }) }
}
