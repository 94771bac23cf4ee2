//! Ranges of values: `100..500+100`, `1MB..1GBx10`, and `1..5` for whole numbers.

use crate::units::{self, split};

const MAX_VALUES: usize = 10_000;
/// A value that is this near the end, as a share of it, has reached it.
const SLACK: f64 = 1e-9;

/// Whether `--vary` takes all of `text` as one range, be it a sound one or not.
pub fn is_range(text: &str) -> bool {
    !text.contains(',') && parts(text).is_some()
}

/// The first value, the last, and the step with its sign.
fn parts(text: &str) -> Option<(&str, &str, &str)> {
    let (first, rest) = text.split_once("..")?;
    let is_sign =
        |&(at, c): &(usize, char)| "x*".contains(c) || (c == '+' && !rest[..at].ends_with(['e', 'E']));
    let (last, step) = rest.split_at(rest.char_indices().find(is_sign).map_or(rest.len(), |(at, _)| at));
    (is_quantity(first) && is_quantity(last)).then_some((first, last, step))
}

/// The values that `text` stands for. Text that is no range stands for itself.
pub(super) fn expand(text: &str) -> Result<Vec<String>, String> {
    let Some((first, last, step)) = parts(text) else {
        return Ok(vec![text.to_owned()]);
    };
    let (from, unit) = split(first)?;
    let to = in_unit(last, unit)?;
    if to < from {
        return Err(format!("the range `{text}` must go from the lower value to the higher"));
    }
    let are_whole = from.fract() == 0.0 && to.fract() == 0.0;
    let nth: Box<dyn Fn(i32) -> f64> = match step.split_at_checked(1) {
        None if are_whole => Box::new(move |n| from + f64::from(n)),
        None => return Err(format!("the range `{text}` needs a step such as +0.1, or a factor such as x2")),
        Some(("+", step)) => match in_unit(step, unit)? {
            0.0 => return Err(format!("the step of `{text}` must be above 0")),
            step => Box::new(move |n| from + step * f64::from(n)),
        },
        Some((_, factor)) => match units::number(factor)? {
            factor if factor <= 1.0 || from == 0.0 => {
                return Err(format!("the factor of `{text}` must be above 1, and its first value above 0"));
            }
            // Most such values count things.
            factor if are_whole && from >= 10.0 => Box::new(move |n| (from * factor.powi(n)).round()),
            factor => Box::new(move |n| from * factor.powi(n)),
        },
    };
    let values = (0..).map(nth).take_while(|value| *value <= to * (1.0 + SLACK)).take(MAX_VALUES + 1);
    let mut values = Vec::from_iter(values.map(|value| format!("{}{unit}", tidy(value))));
    if values.len() > MAX_VALUES {
        return Err(format!("the range `{text}` has more than {MAX_VALUES} values"));
    }
    values.dedup();
    Ok(values)
}

fn is_quantity(text: &str) -> bool {
    text.trim().starts_with(|c: char| c.is_ascii_digit()) && units::measure(text).is_some()
}

/// As a number of `unit`. A plain number is one already.
fn in_unit(text: &str, unit: &str) -> Result<f64, String> {
    match (split(text)?, units::measure(text), units::measure(&format!("1{unit}"))) {
        ((value, own), ..) if own.is_empty() || own == unit => Ok(value),
        (_, Some((amount, kind)), Some((one, wanted))) if kind == wanted => Ok(amount / one),
        _ => {
            Err(format!("`{}` must have the same kind of unit as the first value of its range", text.trim()))
        }
    }
}

/// With no trace of binary fractions, so that three times 0.1 is 0.3.
fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_give_their_values() {
        for (text, values) in [
            ("1..4", "1 2 3 4"),
            ("100..350+100", "100 200 300"),
            ("0..0.4+0.1", "0 0.1 0.2 0.3 0.4"),
            ("10..10000x10", "10 100 1000 10000"),
            ("10..40*1.5", "10 15 23 34"),
            ("0.001..0.1x10", "0.001 0.01 0.1"),
            ("1MB..1GBx10", "1MB 10MB 100MB 1000MB"),
            ("500ms..2s+0.5s", "500ms 1000ms 1500ms 2000ms"),
            ("1% .. 5% + 2%", "1% 3% 5%"),
            ("1%B..4%Bx2", "1%B 2%B 4%B"),
            ("1e3..1e+4x10", "1000 10000"),
            ("../logs/a.txt", "../logs/a.txt"),
            ("2024-logs..1", "2024-logs..1"),
            ("2024..2025.log", "2024..2025.log"),
        ] {
            assert_eq!(expand(text).unwrap().join(" "), values);
        }
    }

    #[test]
    fn a_range_that_makes_no_sense_is_refused() {
        for (text, cause) in [
            ("5..1", "lower value"),
            ("0.1..0.5", "needs a step"),
            ("1..5+0", "above 0"),
            ("0..5x2", "above 0"),
            ("1..5x1", "above 1"),
            ("1ms..5MB+1", "kind of unit"),
            ("1..5ms", "kind of unit"),
            ("1%..5%B", "kind of unit"),
            ("1..1e9", "more than"),
            ("1..5xé", "number"),
        ] {
            assert!(expand(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
