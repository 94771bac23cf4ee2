//! Errors in what users wrote. Each says where, what, and if it can, what to write instead.

use std::fmt;

pub type Result<T> = std::result::Result<T, Error>;

/// The most choices that an error lists.
const MAX_LISTED: usize = 20;
const MAX_EXCERPT_CHARS: usize = 160;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    /// A file, a file and line, or a flag.
    pub(crate) location: String,
    message: String,
    excerpt: String,
    /// Further lines.
    explanation: String,
}

impl Error {
    pub fn new(location: impl fmt::Display, message: impl Into<String>) -> Self {
        Self {
            location: location.to_string(),
            message: message.into(),
            excerpt: String::new(),
            explanation: String::new(),
        }
    }

    pub fn at_line(file: &str, line: u64, message: impl Into<String>) -> Self {
        Self::new(format_args!("{file}:{line}"), message)
    }

    pub(crate) fn explained(self, explanation: String) -> Self {
        Self { explanation, ..self }
    }

    /// Whether it has been [`explained`](Self::explained).
    pub(crate) fn is_explained(&self) -> bool {
        !self.explanation.is_empty()
    }

    /// An error at a byte offset of a file's text, which quotes the line.
    pub(crate) fn at_offset(file: &str, text: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        let line = before.matches('\n').count() as u64 + 1;
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let quoted = text[start..].lines().next().unwrap_or("").trim();
        let excerpt = quoted.chars().take(MAX_EXCERPT_CHARS).collect();
        Self { excerpt, ..Self::at_line(file, line, message) }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = crate::text::printable;
        write!(f, "{}: {}", plain(&self.location), plain(&self.message))?;
        if !self.excerpt.is_empty() {
            write!(f, "\n    {}", plain(&self.excerpt))?;
        }
        self.explanation.lines().try_for_each(|line| write!(f, "\n{}", plain(line)))
    }
}

/// The message for a name that is not among `known`, with the nearest one that is.
pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let lowercase = name.to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        // In a short word, one slip would otherwise count for more than two in a longer one.
        let is_one_slip = strsim::damerau_levenshtein(&lowercase, &candidate) == 1 && candidate.len() > 2;
        strsim::normalized_damerau_levenshtein(&lowercase, &candidate)
            + if is_one_slip { 0.2 } else { 0.0 }
            + strsim::jaro_winkler(&lowercase, &candidate)
    };
    let nearest = known
        .iter()
        .rev()
        .map(|candidate| (likeness(candidate), candidate))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let listing =
        if known.len() <= MAX_LISTED { format!(" (known: {})", known.join(", ")) } else { String::new() };
    match nearest {
        None => format!("unknown {what} `{name}`; there are none here"),
        Some((likeness, nearest)) if likeness > 1.1 => {
            format!("unknown {what} `{name}`; did you mean `{nearest}`?")
        }
        Some((_, nearest)) => format!("unknown {what} `{name}`; the nearest is `{nearest}`{listing}"),
    }
}
