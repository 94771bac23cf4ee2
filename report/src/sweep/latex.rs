//! A sweep's means as a LaTeX table. It needs no package.

use super::{SweepResults, estimate};

/// Whatever a user wrote comes out as that text.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' => r"\textless{}".to_owned(),
        '>' => r"\textgreater{}".to_owned(),
        '|' => r"\textbar{}".to_owned(),
        // At the start of a row, these would belong to the end of the row before.
        '[' | '*' => format!("{{{c}}}"),
        _ if c.is_control() => " ".to_owned(),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

impl SweepResults {
    pub(super) fn latex(&self) -> String {
        let (metrics, line) = (self.metrics(), |cells: Vec<String>| cells.join(" & ") + " \\\\\n");
        let heads = self.axes.iter().map(|(name, _)| name.as_str()).chain(metrics.iter().map(|it| it.label));
        let rows = self.cells().map(|samples| {
            let means = metrics.iter().map(|metric| match estimate(samples, metric.key, metric.factor) {
                Some(mean) => format!("${}$", mean.to_string().replace('±', r"\pm")),
                None => "--".to_owned(),
            });
            let row = line(samples[0].cell.iter().map(|label| escaped(label)).chain(means).collect());
            // Whoever pastes a row must see what the terminal says of it.
            let notes = Some(super::notes(samples)).filter(|notes| !notes.is_empty());
            notes.map_or(String::new(), |notes| format!("% Of the next row: {notes}\n")) + &row
        });
        format!(
            "% Means over seeds, with Student-t 95% intervals.\n\\begin{{tabular}}{{{}{}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
            "l".repeat(self.axes.len()),
            "r".repeat(metrics.len()),
            line(heads.map(escaped).collect()),
            rows.collect::<String>(),
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_stays_text() {
        assert_eq!(
            super::escaped("[5%] a_b\\input{x}\n^^5c"),
            r"{[}5\%] a\_b\textbackslash{}input\{x\} \textasciicircum{}\textasciicircum{}5c"
        );
    }
}
