//! Claims, and the rules that turn measurements into verdicts. One rule serves every paper.

use cachenet_report::chart::Chart;
use cachenet_report::files::Table;
use cachenet_report::stats::{Estimate, figure};

use super::lab::PerSeed;

/// An advantage that is surely less than this share of the rival's value is none.
const NEGLIGIBLE: f64 = 0.01;
/// How near a paper's figure a measurement must be, as a share of it.
const TOLERANCE: f64 = 0.1;

pub(super) const RULES: &str = "Runs with one seed are compared in pairs, and every interval is Student's at 95%. \"Better \
        than\" holds if the whole interval of the advantage is above zero, and does not hold if it \
        lies below 1% of the rival's value. A figure holds if the whole interval is within 10% of it \
        (a gain: if it is at least 90% of it), and does not hold if the whole interval is outside. \
        What lies between cannot be tested with these seeds. A claim of several parts holds if all \
        do, and does not hold if any does not.";

/// The worst part decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Holds,
    CannotBeTested,
    DoesNotHold,
}

impl Verdict {
    pub(super) fn text(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::CannotBeTested => "cannot be tested",
            Self::DoesNotHold => "does not hold",
        }
    }
}

/// One comparison.
pub(super) struct Test {
    pub(super) what: String,
    pub(super) claimed: String,
    pub(super) measured: Option<Estimate>,
    pub(super) verdict: Verdict,
}

impl Test {
    fn new(
        what: &str,
        claimed: String,
        values: &PerSeed,
        holds: impl Fn(f64, f64) -> bool,
        fails: impl Fn(f64, f64) -> bool,
    ) -> Self {
        let measured = values.estimate();
        let verdict = match measured.and_then(|it| it.low().zip(it.high())) {
            Some((low, high)) if holds(low, high) => Verdict::Holds,
            Some((low, high)) if fails(low, high) => Verdict::DoesNotHold,
            _ => Verdict::CannotBeTested,
        };
        Self { what: what.to_owned(), claimed, measured, verdict }
    }

    pub(super) fn higher(what: &str, ours: &PerSeed, rival: &PerSeed) -> Self {
        let negligible = rival.mean().abs() * NEGLIGIBLE;
        Self::new(
            what,
            "above 0".to_owned(),
            &ours.minus(rival),
            |low, _| low > 0.0,
            |_, high| high <= negligible,
        )
    }

    pub(super) fn lower(what: &str, ours: &PerSeed, rival: &PerSeed) -> Self {
        let negligible = rival.mean().abs() * NEGLIGIBLE;
        Self::new(
            what,
            "below 0".to_owned(),
            &ours.minus(rival),
            |_, high| high < 0.0,
            |low, _| low >= -negligible,
        )
    }

    pub(super) fn near(what: &str, values: &PerSeed, claimed: f64) -> Self {
        Self {
            claimed: figure(claimed),
            ..Self::between(what, values, claimed * (1.0 - TOLERANCE), claimed * (1.0 + TOLERANCE))
        }
    }

    pub(super) fn gain(what: &str, values: &PerSeed, claimed: f64) -> Self {
        Self {
            claimed: figure(claimed),
            ..Self::between(what, values, claimed * (1.0 - TOLERANCE), f64::INFINITY)
        }
    }

    pub(super) fn between(what: &str, values: &PerSeed, least: f64, most: f64) -> Self {
        let claimed = match (least.is_finite(), most.is_finite()) {
            (true, true) => format!("{least} to {most}"),
            (true, false) => format!("{least} or more"),
            (false, _) => format!("{most} or less"),
        };
        Self::new(
            what,
            claimed,
            values,
            |low, high| low >= least && high <= most,
            |low, high| high < least || low > most,
        )
    }
}

/// One way to understand the source, and its tests.
pub(super) struct Reading {
    pub(super) name: String,
    pub(super) tests: Vec<Test>,
}

impl Reading {
    pub(super) fn verdict(&self) -> Verdict {
        self.tests.iter().map(|test| test.verdict).max().unwrap_or(Verdict::CannotBeTested)
    }
}

pub(super) struct Claim {
    pub(super) statement: &'static str,
    /// The first is the one that we take the source to mean.
    pub(super) readings: Vec<Reading>,
    /// What bears on the result. It is written to be true whatever the verdict.
    pub(super) background: &'static str,
}

impl Claim {
    pub(super) fn new(statement: &'static str) -> Self {
        Self { statement, readings: Vec::new(), background: "" }
    }

    pub(super) fn reading(mut self, name: &str, tests: impl IntoIterator<Item = Test>) -> Self {
        self.readings.push(Reading { name: name.to_owned(), tests: tests.into_iter().collect() });
        self
    }

    pub(super) fn background(self, background: &'static str) -> Self {
        Self { background, ..self }
    }

    pub(super) fn verdict(&self) -> Verdict {
        self.readings.first().map_or(Verdict::CannotBeTested, Reading::verdict)
    }

    /// The other readings under which a claim holds that does not under the first.
    pub(super) fn rescued_by(&self) -> Vec<&str> {
        let holding = self
            .readings
            .iter()
            .filter(|reading| self.verdict() != Verdict::Holds && reading.verdict() == Verdict::Holds);
        holding.map(|reading| reading.name.as_str()).collect()
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) claims: Vec<Claim>,
    /// Their files are named after their titles.
    pub(super) figures: Vec<Chart>,
    pub(super) table: Option<Table>,
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    fn seeds(values: &[f64]) -> PerSeed {
        PerSeed(values.to_vec())
    }

    #[test]
    fn comparisons_are_paired_and_three_valued() {
        let rival = seeds(&[10.0, 50.0, 90.0]);
        for (ours, higher, lower) in [
            ([12.0, 52.1, 91.9], Holds, DoesNotHold),
            ([8.0, 48.1, 87.9], DoesNotHold, Holds),
            ([10.0, 50.01, 89.99], DoesNotHold, DoesNotHold),
            ([15.0, 44.0, 93.0], CannotBeTested, CannotBeTested),
        ] {
            assert_eq!(Test::higher("", &seeds(&ours), &rival).verdict, higher, "{ours:?}");
            assert_eq!(Test::lower("", &seeds(&ours), &rival).verdict, lower, "{ours:?}");
        }
    }

    #[test]
    fn figures_are_judged_by_the_whole_interval() {
        let measured = seeds(&[19.9, 20.0, 20.1]);
        assert_eq!(
            [21.0, 22.2, 28.0].map(|claimed| Test::near("", &measured, claimed).verdict),
            [Holds, CannotBeTested, DoesNotHold]
        );
        assert_eq!(Test::gain("", &measured, 11.0).verdict, Holds);
    }

    #[test]
    fn one_seed_decides_nothing() {
        assert_eq!(Test::higher("", &seeds(&[9.0]), &seeds(&[1.0])).verdict, CannotBeTested);
    }
}
