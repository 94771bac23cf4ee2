//! The request intervals that an aggregation router has heard on its downstream faces.

use std::collections::{BTreeMap, BTreeSet};

use cachenet::{FaceId, Time};

/// For each category and face: the last interval, in seconds, and when it came.
#[derive(Default)]
pub(super) struct Reports(BTreeMap<String, BTreeMap<FaceId, (f64, Time)>>);

impl Reports {
    pub(super) fn hear(&mut self, category: &str, face: FaceId, interval: f64, now: Time) -> bool {
        super::entry(&mut self.0, category).map(|faces| faces.insert(face, (interval, now))).is_some()
    }

    pub(super) fn retain(&mut self, fresh: impl Fn(Time) -> bool) {
        self.0.retain(|_, faces| {
            faces.retain(|_, (_, heard)| fresh(*heard));
            !faces.is_empty()
        });
    }

    /// Each category's mean over all faces. A face with no value for a category counts as the
    /// largest value of any category.
    pub(super) fn averages(&self) -> Vec<(&str, f64)> {
        let all = || self.0.values().flatten();
        let faces = all().map(|(face, _)| face).collect::<BTreeSet<_>>().len();
        let largest = all().map(|(_, (interval, _))| *interval).fold(0.0, f64::max);
        let average = |heard: &BTreeMap<FaceId, (f64, Time)>| {
            let sum: f64 = heard.values().map(|(interval, _)| interval).sum();
            (sum + largest * (faces - heard.len()) as f64) / faces as f64
        };
        self.0.iter().map(|(category, heard)| (category.as_str(), average(heard))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_silent_face_counts_as_the_largest_interval() {
        let mut reports = Reports::default();
        for (category, face, interval) in
            [("A", 1, 2.0), ("A", 2, 1.0), ("B", 1, 7.0), ("B", 2, 3.0), ("C", 2, 0.5)]
        {
            reports.hear(category, FaceId(face), interval, Time::ZERO);
        }
        assert_eq!(reports.averages(), [("A", 1.5), ("B", 5.0), ("C", 3.75)]);
    }
}
