//! A node's counters at some moments of the run, in bounded memory. The map of a report moves through them.

use crate::units::{Duration, Size, Time};

/// Running totals since the warm-up.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mark {
    pub hits: u64,
    pub misses: u64,
    /// The content that has left by each face.
    pub sent: Vec<Size>,
}

/// There is a mark at the end of each step of the measured period. When they get too many, the step doubles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    pub step: Duration,
    pub marks: Vec<Mark>,
}

impl History {
    pub const MAX_MARKS: usize = 32;
    /// A larger network has no map, and so needs no marks.
    pub const MAX_NODES: usize = 1500;

    /// When the next mark is due, if the measured period begins at `start`.
    pub(crate) fn due(&self, start: Time) -> Time {
        Time(start.0.saturating_add(self.step.0.max(1).saturating_mul(self.marks.len() as u64 + 1)))
    }

    pub(crate) fn push(&mut self, mark: Mark) {
        self.marks.push(mark);
        if self.marks.len() > Self::MAX_MARKS {
            self.step = Duration(self.step.0.saturating_mul(2));
            self.marks = self.marks.drain(..).skip(1).step_by(2).collect();
        }
    }

    /// The mark that was made this long after the start. `None` if the node's life had ended by then.
    pub fn at(&self, offset: Duration) -> Option<&Mark> {
        self.marks.get(usize::try_from(offset.0.checked_div(self.step.0)?.checked_sub(1)?).ok()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_each_mark_at_its_time() {
        let (mut history, start) = (History { step: Duration(10), marks: Vec::new() }, Time(5));
        while let now @ ..=5000 = history.due(start).0 {
            history.push(Mark { hits: now, ..Mark::default() });
        }
        assert_eq!((history.step, history.marks.len()), (Duration(160), 31));
        assert!((1..=31).all(|steps| history.at(Duration(160 * steps)).unwrap().hits == 5 + 160 * steps));
    }
}
