//! Timestamps, as nanoseconds.

use jiff::fmt::strtime;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use crate::cells::Decimals;

/// Dates in which day and month cannot be mixed up, beside ISO 8601.
const PLAIN_FORMATS: [&str; 4] =
    [super::logs::COMMON_TIME, "%Y/%m/%d %H:%M:%S%.f", "%d.%m.%Y %H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f %z"];

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// Of numbers, in seconds.
    pub(super) unit: f64,
    pub(super) format: Option<String>,
    pub(super) decimals: Decimals,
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

impl Clock {
    pub(super) fn read(&self, text: &str) -> Result<i128, String> {
        if let Some(format) = &self.format {
            return formatted(format, text)
                .ok_or_else(|| format!("the time `{text}` is not of the form `{format}`"));
        }
        if !text.contains([':', '/']) && text.matches('-').count() < 2 {
            return self.number(text);
        }
        let iso = || text.parse().map(Timestamp::as_nanosecond).ok().or_else(|| nanos(text.parse().ok()?));
        let of_day = || Some(text.parse::<civil::Time>().ok()?.duration_since(civil::Time::MIN).as_nanos());
        iso().or_else(|| PLAIN_FORMATS.iter().find_map(|format| formatted(format, text))).or_else(of_day).ok_or_else(|| {
            format!("the order of day and month in `{text}` is not certain, or it is no time; give a `time_format` such as \"%d/%m/%Y %H:%M:%S\"")
        })
    }

    /// The whole part is kept apart, as a time since 1970 has more digits than a float.
    fn number(&self, text: &str) -> Result<i128, String> {
        let (number, per_unit) = (self.decimals.read(text)?, (self.unit * 1e9).round());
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
        exact.or_else(rough).ok_or_else(|| {
            format!(
                "the time `{text}` is not a number; write decimals with a point, and thousands with nothing"
            )
        })
    }
}
