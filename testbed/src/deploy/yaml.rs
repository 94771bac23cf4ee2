//! Users' text as YAML that every reader takes for that text.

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
