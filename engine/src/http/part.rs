//! A range of an object is an object of its own, whose name ends in the range: `/film#bytes=0-499`.

use std::fmt;
use std::ops::Range;

/// No URL that is sent has a `#`.
const MARK: char = '#';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// From the first byte to the last, which is `u64::MAX` for the end.
    From(u64, u64),
    Last(u64),
    /// Only what is said of the object.
    Head,
}

impl Part {
    /// One range, as the `Range` header has it. `None` for several.
    pub fn parse(text: &str) -> Option<Self> {
        let (unit, range) = text.split_once('=')?;
        let number = |digits: &str| {
            (!digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit()))
                .then(|| digits.parse().unwrap_or(u64::MAX))
        };
        match range.trim().split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))? {
            ("", length) => number(length).map(Self::Last),
            (first, "") => Some(Self::From(number(first)?, u64::MAX)),
            (first, last) => number(first)
                .zip(number(last))
                .filter(|(first, last)| first <= last)
                .map(|(first, last)| Self::From(first, last)),
        }
    }

    /// The text of a name, as that of the whole object and the part.
    pub fn split(name: &str) -> (&str, Option<Self>) {
        let part = |text| if text == "head" { Some(Self::Head) } else { Self::parse(text) };
        let split = name.rsplit_once(MARK).and_then(|(whole, text)| Some((whole, Some(part(text)?))));
        split.unwrap_or((name, None))
    }

    /// The text of its name. All of an object is that object.
    pub fn of(self, whole: &str) -> String {
        if self == Self::From(0, u64::MAX) { whole.to_owned() } else { format!("{whole}{MARK}{self}") }
    }

    /// Empty if an object of this length has none of it.
    pub fn within(self, length: u64) -> Range<u64> {
        match self {
            Self::From(first, last) => first.min(length)..last.saturating_add(1).min(length),
            Self::Last(count) => length.saturating_sub(count)..length,
            Self::Head => 0..0,
        }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::From(first, u64::MAX) => write!(out, "bytes={first}-"),
            Self::From(first, last) => write!(out, "bytes={first}-{last}"),
            Self::Last(count) => write!(out, "bytes=-{count}"),
            Self::Head => out.write_str("head"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_back_its_part() {
        for part in [Part::From(0, 0), Part::From(5, u64::MAX), Part::Last(7), Part::Head] {
            assert_eq!(Part::split(&part.of("/a?b=c")), ("/a?b=c", Some(part)));
        }
        for whole in ["/a", "/a#top", "/a#bytes=9-1", "/a#bytes=1-2,4-5"] {
            assert_eq!(Part::split(whole), (whole, None));
        }
    }
}
