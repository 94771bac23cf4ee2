//! Tallies over time, in bounded memory.

use super::Tally;
use crate::units::Duration;

/// Rows of equal width from the start of the measured period. When a run of unknown length needs
/// more than [`Series::MAX_ROWS`], the width doubles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    pub width: Duration,
    pub rows: Vec<Tally>,
}

impl Series {
    pub const MAX_ROWS: u64 = 10_000;

    pub(crate) fn row(&mut self, offset: Duration) -> &mut Tally {
        let row = loop {
            match offset.0 / self.width.0.max(1) {
                row @ ..Self::MAX_ROWS => break row as usize,
                _ => self.widen(),
            }
        };
        if self.rows.len() <= row {
            self.rows.resize(row + 1, Tally::default());
        }
        &mut self.rows[row]
    }

    #[cold]
    fn widen(&mut self) {
        self.width = self.width.max(Duration(1)).times(2);
        self.rows = self
            .rows
            .chunks(2)
            .map(|pair| pair.iter().fold(Tally::default(), |sum, row| sum + *row))
            .collect();
    }

    pub fn merge(&mut self, other: &Self) {
        if self.rows.is_empty() {
            self.width = self.width.max(other.width);
        }
        while self.width < other.width {
            self.widen();
        }
        for (position, tally) in other.rows.iter().enumerate() {
            let row = self.row(other.width.times(position as u64));
            *row = *row + *tally;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_widens_its_rows_and_loses_nothing() {
        let [mut long, mut short] = [(); 2].map(|()| Series { width: Duration(10), rows: Vec::new() });
        (0..300_000).for_each(|offset| long.row(Duration(offset)).issued += 1);
        (0..100).for_each(|offset| short.row(Duration(offset)).issued += 1);
        short.merge(&long);
        assert_eq!((short.width, short.rows.len()), (Duration(40), 7500));
        assert_eq!(short.rows[..4].iter().map(|row| row.issued).collect::<Vec<_>>(), [80, 80, 60, 40]);
    }
}
