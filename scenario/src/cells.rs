//! Rows of cells, as spreadsheets and scripts write them.

use std::borrow::Cow;

/// A space stands for any run of white space.
pub(crate) const DELIMITERS: [char; 5] = ['\t', ';', ',', '|', ' '];
/// How far down a header may be, below titles and notes.
pub(crate) const HEADER_WITHIN: usize = 30;

/// Trimmed and unquoted. `None` if a quote is not closed.
pub(crate) fn split(line: &str, delimiter: char) -> Option<Vec<Cow<'_, str>>> {
    let parts = |c: char| c == delimiter || (delimiter == ' ' && c.is_whitespace());
    let blank = |c: char| c.is_whitespace() && (delimiter == ' ' || c != delimiter);
    let (mut cells, mut rest) = (Vec::with_capacity(8), line.trim_matches(blank));
    loop {
        let cell;
        (cell, rest) = match rest.strip_prefix('"') {
            Some(inner) => {
                let mut end = inner.find('"')?;
                while inner[end + 1..].starts_with('"') {
                    end += 2 + inner[end + 2..].find('"')?;
                }
                let after = &inner[end + 1..];
                let (stray, after) = after.split_at(after.find(parts).unwrap_or(after.len()));
                (Cow::Owned((inner[..end].replace("\"\"", "\"") + stray).trim().to_owned()), after)
            }
            None => {
                let (cell, after) = rest.split_at(rest.find(parts).unwrap_or(rest.len()));
                (Cow::Borrowed(cell.trim()), after)
            }
        };
        cells.push(cell);
        let mut after = rest.chars();
        if after.next().is_none() {
            return Some(cells);
        }
        rest = after.as_str().trim_start_matches(blank);
    }
}

/// A column's name in lower case, with its words joined by `_`: `Object ID` is `object_id`.
pub(crate) fn key(heading: &str) -> String {
    let words =
        heading.split(|c: char| !c.is_alphanumeric() && c != '%' && c != '/').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

/// If the heading is one of the `names`: the unit that follows, as in `Delay (ms)`, or `""`.
pub(crate) fn unit_of<'a>(heading: &'a str, names: &[&str]) -> Option<&'a str> {
    let heading = heading.trim_end_matches([')', ']', ' ']);
    let named = |name: &str| {
        names.iter().any(|known| known.replace('_', "") == key(name).trim_end_matches("_in").replace('_', ""))
    };
    if named(heading) {
        return Some("");
    }
    heading.rsplit_once(['(', '[', '_', ' ', '-']).filter(|(name, _)| named(name)).map(|(_, unit)| unit)
}

/// Whether one separator with three digits behind it could be for decimals as well as for thousands.
pub(crate) fn could_be_thousands(number: &str, separator: char) -> bool {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    number.split_once(separator).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && digits(whole) == whole.len()
            && !whole.starts_with('0')
            && digits(rest) == 3
    })
}

/// How a file writes its decimals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Decimals {
    /// Some number in it can only have a decimal comma.
    comma: bool,
}

impl Decimals {
    pub(crate) fn of<'a>(mut numbers: impl Iterator<Item = &'a str>) -> Self {
        let shows = |number: &str| {
            let decimal = |(whole, rest): (&str, &str)| {
                whole.bytes().all(|it| it.is_ascii_digit())
                    && rest.starts_with(|c: char| c.is_ascii_digit())
                    && !rest.contains([',', '.'])
            };
            number.split_once(',').is_some_and(decimal) && !could_be_thousands(number, ',')
        };
        Self { comma: numbers.any(shows) }
    }

    /// The text with a decimal point, if the file shows that its commas are that.
    pub(crate) fn read(self, text: &str) -> Result<Cow<'_, str>, String> {
        if !self.comma {
            return Ok(text.into());
        }
        if could_be_thousands(text, '.') {
            return Err(format!(
                "the file has decimal commas, so the point in `{text}` may mark thousands; leave it out, or make it a comma"
            ));
        }
        Ok(text.replacen(',', ".", 1).into())
    }
}

pub(crate) const OPEN_QUOTE: &str = "a quote is not closed, or a cell has a line break in it";

/// A row that starts with one of a spreadsheet's errors is no comment, though it starts with `#`.
pub(crate) fn starts_with_error(line: &str) -> bool {
    ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"]
        .iter()
        .any(|error| line.starts_with(error))
}
