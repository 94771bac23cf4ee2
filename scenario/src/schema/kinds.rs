//! The kinds of value, as the reader takes them.

use serde_json::{Map, Value, json};

/// Each key has its kind, and a line of help.
pub(super) fn table<'a>(keys: impl IntoIterator<Item = (&'a str, Value, &'a str)>) -> Value {
    let property = |(key, mut kind, help): (&str, Value, &str)| {
        kind["description"] = json!(help);
        (key.to_owned(), kind)
    };
    let properties = Map::from_iter(keys.into_iter().map(property));
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}

pub(super) fn needing(mut table: Value, keys: &[&str]) -> Value {
    table["required"] = json!(keys);
    table
}

/// A table whose keys the user chooses.
pub(super) fn map(values: Value) -> Value {
    json!({ "type": "object", "additionalProperties": values })
}

/// A list, or one value in its place.
pub(super) fn many(kind: Value) -> Value {
    json!({ "if": { "type": "array" }, "then": { "items": kind }, "else": kind })
}

/// One of two kinds, of which the first is a table. An editor then names the mistake within the table.
pub(super) fn table_or(table: Value, other: Value) -> Value {
    json!({ "if": { "type": "object" }, "then": table, "else": other })
}

pub(super) fn choice(choices: &[&str]) -> Value {
    json!({ "enum": choices })
}

pub(super) fn nodes() -> Value {
    json!({ "allOf": [{ "$ref": "#/definitions/nodes" }] })
}

/// A number counts as its digits.
pub(super) fn text() -> Value {
    json!({ "type": ["string", "integer"] })
}

pub(super) fn flag() -> Value {
    json!({ "type": "boolean" })
}

/// A plain number, or text that is a number and then matches `unit`.
fn quantity(unit: &str) -> Value {
    json!({ "type": ["number", "string"], "minimum": 0, "pattern": format!(r"^\s*[0-9.+][0-9._,eE+-]*\s*({unit})\s*$") })
}

pub(super) fn number() -> Value {
    quantity("%?")
}

pub(super) fn count() -> Value {
    json!({ "type": ["integer", "string"], "minimum": 0, "pattern": "^[0-9][0-9._eE+]*$" })
}

pub(super) fn fraction() -> Value {
    let mut kind = number();
    kind["maximum"] = json!(1);
    kind
}

/// Only zero needs no unit.
pub(super) fn duration() -> Value {
    json!({ "type": ["number", "string"], "maximum": 0, "pattern": r"^\s*([0-9.+][0-9._,eE+-]*\s*[a-zA-Zµμ]+|0)\s*$" })
}

pub(super) fn rate() -> Value {
    quantity(r"(/\s*[a-zA-Zµμ]+)?")
}

pub(super) fn size() -> Value {
    quantity("([kKmMgGtT]i?)?(B|b|bytes?)|")
}

pub(super) fn capacity() -> Value {
    quantity(r"[a-zA-Z%\s]*")
}

pub(super) fn bandwidth() -> Value {
    or_word(quantity("[a-zA-Z/]+"), "unlimited")
}

pub(super) fn or_word(kind: Value, word: &str) -> Value {
    json!({ "anyOf": [kind, { "const": word }] })
}
