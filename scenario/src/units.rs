//! Quantities as people write them: `10ms`, `416 MB`, `100 Mbit/s`.

use cachenet_engine::units::{Bandwidth, Duration, Size};

const DAY: f64 = 86_400.0;
/// Sums of a few such times still fit in 64 bits of nanoseconds.
const MAX_DAYS: f64 = 3650.0;

pub(crate) fn split(text: &str) -> Result<(f64, &str), String> {
    let text = text.trim();
    let numeric = |c: char| c.is_ascii_digit() || "+-._,".contains(c);
    let mut end = text.find(|c| !numeric(c)).unwrap_or(text.len());
    if let Some(exponent) = text[end..].strip_prefix(['e', 'E']).filter(|rest| rest.starts_with(numeric)) {
        end = text.len() - exponent.trim_start_matches(numeric).len();
    }
    let (number, unit) = text.split_at(end);
    if number.contains(',')
        && (crate::cells::could_be_thousands(number, ',') || number.matches([',', '.']).count() > 1)
    {
        return Err(format!(
            "the comma in `{text}` could mark decimals or thousands; write decimals with a point, and thousands with nothing"
        ));
    }
    match number.replace('_', "").replace(',', ".").parse::<f64>() {
        Ok(value) if value >= 0.0 && value.is_finite() => Ok((value, unit.trim_start())),
        Ok(_) => Err(format!("`{text}` is negative or too large")),
        Err(_) => Err(format!("`{text}` does not start with a number")),
    }
}

fn bad_unit(text: &str, unit: &str, known: &[&str]) -> String {
    match unit {
        "" => format!("`{text}` needs a unit: {}", known.join(", ")),
        _ => format!("in `{text}`: {}", crate::unknown("unit", unit, known.iter().copied())),
    }
}

pub(crate) fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.to_lowercase().as_str() {
        "ns" | "nanos" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => 1e-6,
        "ms" | "msec" | "millis" | "milliseconds" => 1e-3,
        "s" | "sec" | "second" | "seconds" => 1.0,
        "m" | "min" | "minute" | "minutes" => 60.0,
        "h" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => DAY,
        _ => return None,
    })
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let (value, unit) = split(text)?;
    let scale = seconds_in(unit).or((value == 0.0 && unit.is_empty()).then_some(1.0));
    let secs =
        value * scale.ok_or_else(|| bad_unit(text, unit, &["ns", "us", "ms", "s", "min", "h", "d"]))?;
    if secs > MAX_DAYS * DAY {
        return Err(format!("`{text}` is longer than {MAX_DAYS} days"));
    }
    Ok(Duration::from_secs_f64(secs))
}

/// Events per second, from `100`, `100/s` or `59.6/day`.
pub fn rate(text: &str) -> Result<f64, String> {
    let (value, unit) = split(text)?;
    let per = if unit.is_empty() {
        Some(1.0)
    } else {
        unit.strip_prefix('/').and_then(|unit| seconds_in(unit.trim()))
    };
    Ok(value / per.ok_or_else(|| bad_unit(text, unit, &["/s", "/min", "/h", "/day"]))?)
}

/// A plain number, or a percentage.
pub fn number(text: &str) -> Result<f64, String> {
    match split(text)? {
        (value, "") => Ok(value),
        (value, "%") => Ok(value / 100.0),
        _ => Err(format!("`{text}` is not a number")),
    }
}

fn multiplier(prefix: &str) -> Option<f64> {
    let prefix = prefix.to_lowercase();
    let (letter, base) =
        prefix.strip_suffix('i').map_or((prefix.as_str(), 1000.0), |letter| (letter, 1024.0_f64));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == letter)?;
    (prefix != "i").then(|| base.powi(power as i32))
}

pub fn size(text: &str) -> Result<Size, String> {
    let (value, unit) = split(text)?;
    if unit.starts_with(char::is_uppercase) && unit.ends_with('b') {
        return Err(format!("`{text}` could mean bits; write sizes in bytes, with a capital B"));
    }
    let prefix = ["bytes", "byte", "B", "b"].iter().find_map(|suffix| unit.strip_suffix(suffix));
    let scale = prefix.or(unit.is_empty().then_some("")).and_then(multiplier);
    let bytes = value
        * scale.ok_or_else(|| bad_unit(text, unit, &["B", "KB", "MB", "GB", "TB", "KiB", "MiB", "GiB"]))?;
    if bytes >= 1e18 {
        return Err(format!("`{text}` is too large"));
    }
    if bytes > 0.0 && bytes < 1.0 {
        return Err(format!("`{text}` is less than a byte"));
    }
    Ok(Size(bytes.round() as u64))
}

pub fn bandwidth(text: &str) -> Result<Bandwidth, String> {
    if text.trim().eq_ignore_ascii_case("unlimited") {
        return Ok(Bandwidth::Unlimited);
    }
    let (value, unit) = split(text)?;
    let lowercase = unit.to_lowercase();
    let bytes =
        ["B/s", "Bps"].iter().find_map(|suffix| unit.strip_suffix(suffix)).map(|prefix| (prefix, 8.0));
    let bits =
        ["bps", "bit/s", "bits/s", "b/s", "bit"].iter().find_map(|suffix| lowercase.strip_suffix(suffix));
    let scale = bytes
        .or(bits.map(|prefix| (prefix, 1.0)))
        .and_then(|(prefix, bits)| Some(multiplier(prefix)? * bits));
    let bits = value * scale.ok_or_else(|| bad_unit(text, unit, &["bps", "Kbps", "Mbps", "Gbps", "Tbps"]))?;
    if bits < 1.0 {
        return Err(format!("a bandwidth of `{text}` carries nothing; for no limit write \"unlimited\""));
    }
    Ok(Bandwidth::BitsPerSecond(bits.round() as u64))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Number,
    Share,
    ShareOfBytes,
    Time,
    Size,
    Bandwidth,
    Rate,
}

/// Any quantity, in the smallest unit of its kind.
pub fn measure(text: &str) -> Option<(f64, Dimension)> {
    match split(text).ok()? {
        (value, "") => Some((value, Dimension::Number)),
        (value, "%") => Some((value, Dimension::Share)),
        (value, "%B") => Some((value, Dimension::ShareOfBytes)),
        _ => match (duration(text), size(text), bandwidth(text)) {
            (Ok(duration), ..) => Some((duration.0 as f64, Dimension::Time)),
            (_, Ok(size), _) => Some((size.0 as f64, Dimension::Size)),
            (.., Ok(Bandwidth::BitsPerSecond(bits))) => Some((bits as f64, Dimension::Bandwidth)),
            _ => Some((rate(text).ok()?, Dimension::Rate)),
        },
    }
}

/// Quantities of one kind as numbers of the smallest one's unit, and that unit.
pub fn in_one_unit(texts: &[String]) -> Option<(Vec<f64>, &str)> {
    let amounts: Vec<_> = texts.iter().map(|text| measure(text)).collect::<Option<_>>()?;
    let with_unit = texts.iter().zip(&amounts).filter(|(_, (amount, _))| *amount > 0.0);
    let (smallest, _) = with_unit.min_by(|(_, a), (_, b)| a.0.total_cmp(&b.0))?;
    let unit = split(smallest).ok()?.1;
    let (one, kind) = measure(&format!("1{unit}"))?;
    let number = |&(amount, own): &(f64, _)| (own == kind || amount == 0.0).then_some(amount / one);
    Some((amounts.iter().map(number).collect::<Option<_>>()?, unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_that_are_read() {
        for (text, nanos) in [
            ("10ms", 10_000_000),
            ("10 MS", 10_000_000),
            ("0", 0),
            ("1,5 s", 1_500_000_000),
            ("1.5min", 90_000_000_000),
            ("2e-3s", 2_000_000),
        ] {
            assert_eq!(duration(text), Ok(Duration(nanos)), "{text}");
        }
        for (text, bytes) in
            [("1KB", 1000), ("64 KiB", 65_536), ("7.8MB", 7_800_000), ("1gb", 1_000_000_000), ("12", 12)]
        {
            assert_eq!(size(text), Ok(Size(bytes)), "{text}");
        }
        for (text, megabits) in
            [("100Mbps", 100), ("100 Mbit/s", 100), ("1GBPS", 1000), ("10MB/s", 80), ("2.5gbps", 2500)]
        {
            assert_eq!(bandwidth(text), Ok(Bandwidth::BitsPerSecond(megabits * 1_000_000)), "{text}");
        }
        assert_eq!((rate("120/min"), number("5%")), (Ok(2.0), Ok(0.05)));
    }

    #[test]
    fn spellings_that_are_refused() {
        for (error, expected) in [
            (duration("10").unwrap_err(), "needs a unit"),
            (duration("1,500s").unwrap_err(), "comma"),
            (duration("-1s").unwrap_err(), "negative"),
            (duration("3 mss").unwrap_err(), "did you mean `ms`"),
            (duration("1e9d").unwrap_err(), "longer than"),
            (size("10Mb").unwrap_err(), "bits"),
            (size("MB").unwrap_err(), "number"),
            (bandwidth("100Mpbs").unwrap_err(), "did you mean `Mbps`"),
            (bandwidth("0bps").unwrap_err(), "unlimited"),
        ] {
            assert!(error.contains(expected), "{error}");
        }
    }
}
