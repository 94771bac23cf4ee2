//! Rows of cells, as spreadsheets and scripts write them.

use std::borrow::Cow;
use std::io::{Cursor, SeekFrom};

/// How far down a header may be, below titles and notes.
pub(crate) const HEADER_WITHIN: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Tab,
    Semicolon,
    Comma,
    Bar,
    /// `::`, as MovieLens has it.
    Colons,
    /// Any run of white space.
    Space,
}

impl Delimiter {
    /// From the one that is least likely to stand within a cell.
    pub(crate) const ALL: [Self; 6] =
        [Self::Tab, Self::Semicolon, Self::Comma, Self::Bar, Self::Colons, Self::Space];

    /// What the CSV parser is given for it.
    fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Comma => b',',
            Self::Bar => b'|',
            Self::Colons => 0x1f,
            Self::Space => b' ',
        }
    }
}

/// The cells of one row, unquoted and trimmed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells(csv::StringRecord);

impl Cells {
    /// Empty beyond the row's end.
    pub(crate) fn get(&self, column: usize) -> &str {
        self.0.get(column).map_or("", str::trim)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// The length without any empty cells at the end.
    pub(crate) fn filled_len(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.iter().map(str::trim)
    }

    pub(crate) fn to_vec(&self) -> Vec<String> {
        self.iter().map(str::to_owned).collect()
    }

    pub(crate) fn set<T: AsRef<str>>(&mut self, cells: impl IntoIterator<Item = T>) {
        self.0.clear();
        self.0.extend(cells);
    }
}

/// Splits one line at a time, so that a stray quote cannot swallow the lines after it.
pub(crate) struct Splitter {
    pub(crate) delimiter: Delimiter,
    parser: csv::Reader<Cursor<Vec<u8>>>,
}

impl Splitter {
    pub(crate) fn new(delimiter: Delimiter) -> Self {
        Self::with_quoting(delimiter, true)
    }

    /// Without `quoting`, a quote is a character like any other.
    pub(crate) fn with_quoting(delimiter: Delimiter, quoting: bool) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter.byte()).quoting(quoting);
        let parser = builder.terminator(csv::Terminator::Any(b'\n')).from_reader(Cursor::default());
        Self { delimiter, parser }
    }

    /// `None` if a quote is not closed.
    pub(crate) fn split(&mut self, line: &str) -> Option<Cells> {
        let mut cells = Cells::default();
        self.split_into(line, &mut cells).then_some(cells)
    }

    /// False if a quote is not closed.
    pub(crate) fn split_into(&mut self, line: &str, cells: &mut Cells) -> bool {
        let has_quote = line.contains('"');
        let line = match self.delimiter {
            Delimiter::Space if !has_quote => {
                cells.set(line.split_whitespace());
                return true;
            }
            Delimiter::Colons => Cow::Owned(line.replace("::", "\u{1f}")),
            _ if has_quote => Cow::Owned(self.without_padding(line)),
            _ => Cow::Borrowed(line),
        };
        let input = self.parser.get_mut().get_mut();
        input.clear();
        input.extend_from_slice(line.as_bytes());
        input.push(b'\n');
        let rewound = self.parser.seek_raw(SeekFrom::Start(0), csv::Position::new());
        // Within an open quote, the line's end becomes a part of the last cell.
        rewound.and_then(|()| self.parser.read_record(&mut cells.0)).is_ok()
            && !cells.0.as_slice().ends_with('\n')
    }

    /// The parser takes a quote for one only at the very start of a cell.
    fn without_padding(&self, line: &str) -> String {
        let (delimiter, mut quoted, mut tidy) = (char::from(self.delimiter.byte()), false, String::new());
        for c in if self.delimiter == Delimiter::Space { line.trim_end() } else { line }.chars() {
            quoted ^= c == '"';
            let is_blank = !quoted && c.is_whitespace() && (c != delimiter || c == ' ');
            match (is_blank, tidy.is_empty() || tidy.ends_with(delimiter)) {
                (true, true) => {}
                (true, false) if delimiter == ' ' => tidy.push(' '),
                _ => tidy.push(c),
            }
        }
        tidy
    }
}

/// Headings or values for a message: each in backticks, and not too many or too long.
pub(crate) fn listed<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 60;
    const MAX_CHARS: usize = 60;
    let shown = |word: &str| match word.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("`{}…`", &word[..end]),
        None => format!("`{word}`"),
    };
    let mut words = words.into_iter();
    let list = words.by_ref().take(MAX_LISTED).map(shown).collect::<Vec<_>>().join(", ");
    match words.count() {
        0 => list,
        more => format!("{list} and {more} more"),
    }
}

/// A finite number, with a decimal point or a decimal comma.
pub(crate) fn number(cell: &str) -> Option<f64> {
    let parsed = cell.parse().ok().or_else(|| cell.replacen(',', ".", 1).parse().ok());
    parsed.filter(|number: &f64| number.is_finite())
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
        let (key, letters) = (key(name), |byte: &u8| *byte != b'_');
        let wanted = || key.trim_end_matches("_in").bytes().filter(letters);
        names.iter().any(|known| known.bytes().filter(letters).eq(wanted()))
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
