//! Users' text as YAML that every reader takes for that text.

use serde::Serialize;
use serde_json::Value;

/// In double quotes, where no word turns into a boolean and no character ends the line.
pub(super) fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control()
            || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}') =>
        {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// Also safe from the variables that Compose and Kubernetes put in for a `$`.
pub(super) fn literal(text: &str) -> String {
    quoted(&text.replace('$', "$$"))
}

/// A list on one line.
pub(super) fn list(items: impl IntoIterator<Item: AsRef<str>>) -> String {
    format!("[{}]", items.into_iter().map(|item| literal(item.as_ref())).collect::<Vec<_>>().join(", "))
}

/// Leaves out the fields that are null or empty lists. Keys are written as they are, so they must be ours.
pub(super) fn document(object: &impl Serialize) -> String {
    lines(&cachenet_report::files::to_value(object)).join("\n") + "\n"
}

fn lines(value: &Value) -> Vec<String> {
    let indented = |lines: Vec<String>, first: &'static str| {
        lines
            .into_iter()
            .enumerate()
            .map(move |(at, line)| format!("{}{line}", if at == 0 { first } else { "  " }))
    };
    let field = |(key, value): (&String, &Value)| match lines(value) {
        lines if lines.is_empty() => lines,
        lines if is_block(value) => [format!("{key}:")].into_iter().chain(indented(lines, "  ")).collect(),
        lines => vec![format!("{key}: {}", lines.concat())],
    };
    match value {
        Value::Null => Vec::new(),
        Value::String(text) => vec![if is_plain(text) { text.clone() } else { quoted(text) }],
        Value::Array(items) => items.iter().flat_map(|item| indented(lines(item), "- ")).collect(),
        Value::Object(fields) if !fields.is_empty() => fields.iter().flat_map(field).collect(),
        Value::Object(_) | Value::Bool(_) | Value::Number(_) => vec![value.to_string()],
    }
}

fn is_block(value: &Value) -> bool {
    value.is_array() || value.as_object().is_some_and(|fields| !fields.is_empty())
}

/// Whether all versions of YAML read it as this text with no quotes around it.
fn is_plain(text: &str) -> bool {
    const KEYWORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "-./".contains(c))
        && !KEYWORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// A document under construction.
#[derive(Default)]
pub(super) struct Lines(pub(super) String);

impl Lines {
    /// Adds each line of `text`, `depth` levels in.
    pub(super) fn add(&mut self, depth: usize, text: impl AsRef<str>) {
        for line in text.as_ref().split('\n') {
            self.0 += format!("{}{line}", "  ".repeat(depth)).trim_end();
            self.0.push('\n');
        }
    }

    /// Adds a key with one item a line below it, unless there are none.
    pub(super) fn block(&mut self, depth: usize, key: &str, items: impl IntoIterator<Item = String>) {
        for (position, item) in items.into_iter().enumerate() {
            if position == 0 {
                self.add(depth, format!("{key}:"));
            }
            self.add(depth + 1, item);
        }
    }
}
