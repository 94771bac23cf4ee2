//! An axis, linear or logarithmic.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

/// Values whose largest is this many times their smallest are hard to tell apart on a linear axis.
const WIDE: f64 = 50.0;

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) low: f64,
    pub(super) high: f64,
    logarithmic: bool,
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

pub(crate) fn spans_decades(values: impl Iterator<Item = f64>) -> bool {
    let (low, high) = extent(values);
    low > 0.0 && high >= low * WIDE
}

impl Axis {
    /// With this share of their range as room at each end.
    pub(super) fn around(values: impl Iterator<Item = f64>, share: f64, logarithmic: bool) -> Self {
        let (low, high) = extent(values);
        if logarithmic && low > 0.0 && low <= high {
            let room = libm::pow((high / low).max(10.0), share);
            return Self { low: low / room, high: high * room, logarithmic };
        }
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let room =
            if high - low > high.abs() * 1e-6 { (high - low) * share } else { (high.abs() * 0.1).max(1e-3) };
        Self {
            low: if low >= 0.0 { (low - room).max(0.0) } else { low - room },
            high: high + room,
            logarithmic: false,
        }
    }

    /// Longer by this share, at its high end.
    pub(super) fn stretched(self, share: f64) -> Self {
        let Self { low, high, logarithmic } = self;
        Self {
            high: if logarithmic { high * libm::pow(high / low, share) } else { high + (high - low) * share },
            ..self
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let scaled = |value: f64| if self.logarithmic { libm::log10(value) } else { value };
        let along = scaled(value.clamp(self.low, self.high)) - scaled(self.low);
        from + (f64::from(to - from) * along / (scaled(self.high) - scaled(self.low))).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let most = hint.max_num_points();
        let ticks = |multiples: &[f64]| {
            let powers = libm::log10(self.low).floor() as i32..=libm::log10(self.high).ceil() as i32;
            let all =
                powers.flat_map(|power| multiples.iter().map(move |times| times * libm::exp10(power.into())));
            Vec::from_iter(all.filter(|tick| (self.low..=self.high).contains(tick)))
        };
        match self.logarithmic.then(|| ticks(&[1.0, 2.0, 5.0])).filter(|fine| fine.len() > 1 && most > 0) {
            None => RangedCoordf64::from(self.range()).key_points(hint),
            Some(fine) if fine.len() <= most => fine,
            Some(_) => {
                let powers = ticks(&[1.0]);
                powers.iter().copied().step_by(powers.len().div_ceil(most).max(1)).collect()
            }
        }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        super::tick(value)
    }
}
