//! Rates that are measured in turns, so that a machine whose speed varies favours neither side.

use anyhow::Result;

use crate::Row;

/// Gives a rate each time that it is called.
pub(crate) type Trial<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

pub(crate) struct Comparison<'a> {
    pub(crate) unit: &'a str,
    pub(crate) rounds: usize,
    /// Each with the name of its work.
    pub(crate) ours: Vec<(String, Trial<'a>)>,
    pub(crate) peer: &'a str,
    /// For a peer that is not there, how to get it.
    pub(crate) theirs: Result<Trial<'a>, &'a str>,
}

/// The least, the median and the greatest of an odd number of values.
fn spread(values: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    [0, values.len() / 2, values.len() - 1].map(|rank| values[rank])
}

/// To three digits.
fn median(rates: &[f64]) -> String {
    let median = spread(rates.iter().copied())[1];
    let step = 10_f64.powf((median.log10().floor() - 2.0).max(0.0));
    format!("{:.0}", (median / step).round() * step)
}

impl Comparison<'_> {
    pub(crate) fn run(mut self) -> Result<Vec<Row>> {
        let (mut ours, mut theirs) = (vec![Vec::new(); self.ours.len()], Vec::new());
        for _ in 0..self.rounds {
            for ((_, trial), rates) in self.ours.iter_mut().zip(&mut ours) {
                rates.push(trial()?);
            }
            if let Ok(trial) = &mut self.theirs {
                theirs.push(trial()?);
            }
        }
        let (unit, peer, missing) = (self.unit, self.peer, self.theirs.err());
        let row = |((work, _), rates): ((String, Trial<'_>), Vec<f64>)| {
            let beside = match missing {
                Some(hint) => format!("{peer} was not run: {hint}"),
                None => {
                    let [least, ratio, most] = spread(rates.iter().zip(&theirs).map(|(a, b)| a / b));
                    format!("{ratio:.2} × {peer} ({}); {least:.2} to {most:.2}", median(&theirs))
                }
            };
            [work, format!("{} {unit}", median(&rates)), beside]
        };
        Ok(self.ours.into_iter().zip(ours).map(row).collect())
    }
}
