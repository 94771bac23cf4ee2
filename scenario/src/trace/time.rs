//! Timestamps, as nanoseconds.

use cachenet_engine::units::Duration;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use super::options::Options;
use crate::cells::Decimals;
use crate::units;

/// Dates in which day and month cannot be mixed up, beside ISO 8601.
const PLAIN_FORMATS: [&str; 6] = [
    "%d/%b/%Y:%H:%M:%S %z",
    "%d/%b/%Y:%H:%M:%S",
    "%Y/%m/%d %H:%M:%S%.f",
    "%d.%m.%Y %H:%M:%S%.f",
    "%Y-%m-%d %H:%M:%S%.f %z",
    "%Y-%m-%d %H:%M:%S%.f UTC",
];
const DIGITS_ONLY: &str = "%Y%m%d%H%M%S";

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// Of numbers, in seconds.
    pub(super) unit: f64,
    pub(super) format: Option<String>,
    pub(super) decimals: Decimals,
    /// The last time that was no number. A busy log has it on many lines in a row.
    pub(super) last: Option<(String, i128)>,
}

/// The format of a time such as `20160201235959`, which would pass for a number.
pub(super) fn digits_only_format(time: &str) -> Option<String> {
    (time.len() == 14 && ["19", "20"].iter().any(|century| time.starts_with(century)))
        .then(|| formatted(DIGITS_ONLY, time).map(|_| DIGITS_ONLY.to_owned()))?
}

/// A `time_format` that reads this time. The day is put first where either order would.
fn likely_format(time: &str) -> Option<String> {
    let days =
        ["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y"];
    let hours = [" %H:%M:%S", " %H:%M:%S%.f", " %I:%M:%S %p", " %H:%M", " %I:%M %p", ""];
    let short_year = |format: &String| {
        format.contains("%Y") && !time.split(|c: char| !c.is_ascii_digit()).any(|it| it.len() == 4)
    };
    let mut formats = days.iter().flat_map(|day| hours.map(|hour| format!("{day}{hour}")));
    formats.find(|format| !short_year(format) && formatted(format, time).is_some())
}

/// The unit of a number that can only be a time since 1970 in something finer than seconds.
pub(super) fn unit_by_size(number: &str) -> Option<(&'static str, f64)> {
    let digits = number.bytes().take_while(u8::is_ascii_digit).count();
    [(13, "ms", 1e-3), (16, "µs", 1e-6), (19, "ns", 1e-9)]
        .into_iter()
        .find(|(length, ..)| *length == digits)
        .map(|(_, name, unit)| (name, unit))
}

/// A spreadsheet counts days from 1900. These are the years 1990 to 2049.
pub(super) fn could_be_days(number: &str) -> bool {
    number
        .split_once(['.', ','])
        .is_some_and(|(whole, _)| whole.parse().is_ok_and(|days: u32| (32_874..54_789).contains(&days)))
}

/// One with no zone is taken as UTC, which changes no gap.
fn nanos(date: civil::DateTime) -> Option<i128> {
    date.to_zoned(TimeZone::UTC).ok().map(|date| date.timestamp().as_nanosecond())
}

fn formatted(format: &str, text: &str) -> Option<i128> {
    let parts = strtime::parse(format, text).ok()?;
    parts.to_timestamp().map(Timestamp::as_nanosecond).ok().or_else(|| nanos(parts.to_datetime().ok()?))
}

fn is_meant_as_number(text: &str) -> bool {
    !text.contains([':', '/']) && text.matches('-').count() < 2
}

impl Clock {
    /// `None` if it is no time that this clock knows.
    pub(super) fn read(&mut self, text: &str) -> Option<i128> {
        if self.format.is_none() {
            if let Ok(whole) = text.parse::<u64>() {
                return Some(i128::from(whole) * self.nanos_in_unit());
            }
            if is_meant_as_number(text) {
                return self.number(text);
            }
        }
        if self.last.as_ref().is_none_or(|(last, _)| last != text) {
            self.last = Some((text.to_owned(), self.date(text)?));
        }
        self.last.as_ref().map(|(_, time)| *time)
    }

    /// Why [`Self::read`] gave nothing.
    pub(super) fn problem(&self, text: &str, options: &Options) -> String {
        if let Some(format) = &self.format {
            return format!("the time `{text}` is not of the form `{format}`");
        }
        if is_meant_as_number(text) {
            return self.decimals.read(text).err().unwrap_or_else(|| {
                format!(
                    "the time `{text}` is not a number; write decimals with a point, and thousands with nothing"
                )
            });
        }
        match likely_format(text) {
            Some(format) => format!(
                "the order of day and month in `{text}` is not certain; say it, as in {}",
                options.advise("time_format", format)
            ),
            None => format!(
                "`{text}` is no time of a known form; give a `time_format` such as \"%d/%m/%Y %H:%M:%S\""
            ),
        }
    }

    fn date(&self, text: &str) -> Option<i128> {
        if let Some(format) = &self.format {
            return formatted(format, text);
        }
        let text = text.trim_matches(['[', ']']);
        let iso = || text.parse().map(Timestamp::as_nanosecond).ok().or_else(|| nanos(text.parse().ok()?));
        let plain = || PLAIN_FORMATS.iter().find_map(|format| formatted(format, text));
        let of_day = || Some(text.parse::<civil::Time>().ok()?.duration_since(civil::Time::MIN).as_nanos());
        if text.contains('/') { plain().or_else(iso) } else { iso().or_else(plain).or_else(of_day) }
    }

    fn nanos_in_unit(&self) -> i128 {
        i128::from((self.unit * 1e9 + 0.5) as u64)
    }

    /// The whole part is kept apart, as a time since 1970 has more digits than a float.
    fn number(&self, text: &str) -> Option<i128> {
        let (number, per_unit) = (self.decimals.read(text).ok()?, self.nanos_in_unit() as f64);
        let (whole, fraction) = number.split_at(number.find('.').unwrap_or(number.len()));
        let exact =
            whole.parse::<u64>().ok().filter(|_| fraction.bytes().skip(1).all(|it| it.is_ascii_digit())).map(
                |whole| {
                    i128::from(whole) * per_unit as i128
                        + (fraction.parse::<f64>().unwrap_or(0.0) * per_unit).round() as i128
                },
            );
        let rough =
            || number.parse::<f64>().ok().filter(|it| it.abs() < 1e19).map(|it| (it * per_unit) as i128);
        exact.or_else(rough)
    }
}

/// A whole column in nanoseconds, and whether it has dates. Numbers are seconds, unless they or `unit` say otherwise.
/// An error comes with its position.
pub(crate) fn read_times(texts: &[&str], unit: &str) -> Result<(Vec<i128>, bool), (usize, String)> {
    let Some(first) = texts.first() else { return Ok((Vec::new(), false)) };
    let stated = units::duration(&format!("1{unit}")).ok().filter(|_| !unit.is_empty()).map(Duration::secs);
    let mut clock = Clock {
        unit: stated.or(unit_by_size(first).map(|(_, unit)| unit)).unwrap_or(1.0),
        format: digits_only_format(first),
        decimals: Decimals::of(texts.iter().copied()),
        last: None,
    };
    if stated.is_none() && texts.iter().all(|text| could_be_days(text)) {
        return Err((
            0,
            "these times look like a spreadsheet's days; if they are seconds, head them `time (s)`"
                .to_owned(),
        ));
    }
    let are_dates = clock.format.is_some() || !is_meant_as_number(first);
    let time = |(position, text): (usize, &&str)| {
        let with_unit = || units::duration(text).ok().map(|it| i128::from(it.0));
        let is_alike = clock.format.is_some() || are_dates != is_meant_as_number(text);
        clock.read(text).or_else(with_unit).filter(|_| is_alike).ok_or_else(|| {
            let forms = "all as seconds, with a unit as in 2.5s, or all as in 2024-12-31 23:59:59";
            (position, format!("`{text}` is no time that can be read; write times {forms}"))
        })
    };
    Ok((texts.iter().enumerate().map(time).collect::<Result<_, _>>()?, are_dates))
}
