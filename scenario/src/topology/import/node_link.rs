//! NetworkX's node-link JSON, which D3 reads too.

use serde_json::{Map, Value};

use super::Builder;
use super::attributes::Attribute;
use crate::Result;

/// Where each object starts that is in the list under this key of a valid document.
fn starts(text: &str, key: &str) -> Vec<usize> {
    let (mut starts, mut depth, mut opened, mut escaped, mut inside) = (Vec::new(), 0, None, false, false);
    for (at, byte) in text.bytes().enumerate() {
        match (opened, byte) {
            (Some(_), _) if std::mem::take(&mut escaped) => {}
            (Some(_), b'\\') => escaped = true,
            (Some(from), b'"') => {
                inside = if depth == 1 { text.get(from + 1..at) == Some(key) } else { inside };
                opened = None;
            }
            (None, b'"') => opened = Some(at),
            (None, b'{' | b'[') => {
                depth += 1;
                starts.extend((inside && depth == 3).then_some(at));
            }
            (None, b'}' | b']') => depth -= 1,
            _ => {}
        }
    }
    starts
}

/// An id may be any value, as a pair is in a grid.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

fn attributes(at: usize, object: &Map<String, Value>) -> Vec<Attribute> {
    let own = object
        .iter()
        .filter(|(_, value)| !value.is_object() && !value.is_array())
        .map(|(name, value)| (name.as_str(), value));
    // `pos` may be degrees or a drawing's coordinates, so no delay is made of it.
    let drawn = ["x", "y"].into_iter().zip(object.get("pos").and_then(Value::as_array).into_iter().flatten());
    own.chain(drawn).map(|(name, value)| Attribute::new(at, name, &plain(value))).collect()
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let text = builder.text;
    let document: Value = serde_json::from_str(text).map_err(|cause| {
        builder.error_at_line(cause.line() as u64, format!("this is not valid JSON: {cause}"))
    })?;
    let list = |builder: &Builder<'_>, keys: &[&str]| {
        let missing = || {
            builder
                .error(0, format!("node-link JSON has a list `{}`, and this has none", keys.join("` or `")))
        };
        let (key, items) =
            keys.iter().find_map(|key| Some((key, document[key].as_array()?))).ok_or_else(missing)?;
        let placed = items.iter().zip(starts(text, key).into_iter().chain(std::iter::repeat(0)));
        let object = |(item, at): (&Value, usize)| Some((at, item.as_object()?.clone()));
        placed
            .map(object)
            .collect::<Option<Vec<_>>>()
            .ok_or_else(|| builder.error(0, format!("each of `{key}` must be an object")))
    };
    builder.attributes = document["graph"].as_object().map(|graph| attributes(0, graph)).unwrap_or_default();
    for (position, (at, node)) in list(builder, &["nodes"])?.into_iter().enumerate() {
        // Without ids, edges name nodes by their places in the list.
        builder.node(at, &node.get("id").map_or(position.to_string(), plain), attributes(at, &node))?;
    }
    for (at, edge) in list(builder, &["edges", "links"])? {
        let end = |keys: [&str; 2]| {
            keys.iter()
                .find_map(|key| edge.get(*key))
                .map(plain)
                .ok_or_else(|| builder.error(at, format!("this edge has no `{}`", keys[0])))
        };
        builder.edge(at, [&end(["source", "from"])?, &end(["target", "to"])?], attributes(at, &edge))?;
    }
    Ok(())
}
