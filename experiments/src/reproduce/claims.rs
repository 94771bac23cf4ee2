//! Claims, and the rules that turn measurements into verdicts. One rule serves every paper.

use cachenet_report::chart::Chart;
use cachenet_report::files::Table;
use cachenet_report::stats::{Estimate, figure};

use super::lab::{PerSeed, View};

/// An advantage that is surely less than this share of the rival's value is none.
const NEGLIGIBLE: f64 = 0.01;
/// How near a paper's figure a measurement must be, as a share of it.
const TOLERANCE: f64 = 0.1;

pub(super) const RULES: [&str; 2] = [
    "A source leaves much open, so a claim is tested under several readings: its literal words, and \
     reasonable values of what it omits. It holds if it holds under all of them, and does not hold if \
     it fails under all. If it holds under some, it depends on what the source leaves open. Otherwise \
     it cannot be tested, and so it is with a claim that fails here but rests on something that we \
     do not have.",
    "Runs with one seed are compared in pairs, and every interval is Student's at 95%. \"Better than\" \
     holds if the whole interval of the advantage is above zero, and fails if it lies below 1% of \
     the rival's value. A figure holds if the whole interval is within 10% of it (a gain: if it is \
     at least 90% of it), and fails if the whole interval is outside. What lies between cannot be \
     tested with these seeds. A reading of several tests holds if all do, and fails if any does.",
];

/// Among the tests of a reading, the last of these decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Verdict {
    Holds,
    /// For claims only.
    Depends,
    CannotBeTested,
    DoesNotHold,
}

impl Verdict {
    pub(super) const ALL: [Self; 4] = [Self::Holds, Self::Depends, Self::DoesNotHold, Self::CannotBeTested];

    pub(super) fn text(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::Depends => "depends on what the source leaves open",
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

    /// Higher, or lower by a negligible share.
    pub(super) fn no_lower(what: &str, ours: &PerSeed, rival: &PerSeed) -> Self {
        let least = -rival.mean().abs() * NEGLIGIBLE;
        Self {
            claimed: format!("{} or more", figure(least)),
            ..Self::between(what, &ours.minus(rival), least, f64::INFINITY)
        }
    }

    pub(super) fn at_least(what: &str, values: &PerSeed, least: f64) -> Self {
        Self::between(what, values, least, f64::INFINITY)
    }

    pub(super) fn near(what: &str, values: &PerSeed, claimed: f64) -> Self {
        Self {
            claimed: figure(claimed),
            ..Self::between(what, values, claimed * (1.0 - TOLERANCE), claimed * (1.0 + TOLERANCE))
        }
    }

    pub(super) fn gain(what: &str, values: &PerSeed, claimed: f64) -> Self {
        Self { claimed: figure(claimed), ..Self::at_least(what, values, claimed * (1.0 - TOLERANCE)) }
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
    /// False for what the source does not say, and is only shown for comparison.
    pub(super) counts: bool,
}

impl Reading {
    pub(super) fn verdict(&self) -> Verdict {
        self.tests.iter().map(|test| test.verdict).max().unwrap_or(Verdict::CannotBeTested)
    }
}

pub(super) struct Claim {
    /// Where the source makes it.
    pub(super) section: &'static str,
    pub(super) statement: &'static str,
    /// The first is the most literal.
    pub(super) readings: Vec<Reading>,
    /// What the claim rests on, if we do not have it and readings cannot span it.
    pub(super) lacking: Option<&'static str>,
    /// What bears on the result. It is written to be true whatever the verdict.
    pub(super) background: &'static str,
}

impl Claim {
    pub(super) fn new(section: &'static str, statement: &'static str) -> Self {
        Self { section, statement, readings: Vec::new(), lacking: None, background: "" }
    }

    pub(super) fn reading(self, name: &str, tests: impl IntoIterator<Item = Test>) -> Self {
        self.with(name, tests, true)
    }

    /// A reading for each label of an axis. `detail` follows the label in its name.
    pub(super) fn across<'a, T: IntoIterator<Item = Test>>(
        self,
        view: &View<'a>,
        axis: usize,
        detail: &str,
        tests: impl Fn(&View<'a>) -> T,
    ) -> Self {
        view.labels(axis).iter().fold(self, |claim, label| {
            let name = if detail.is_empty() { label.clone() } else { format!("{label}; {detail}") };
            claim.reading(&name, tests(&view.at(label)))
        })
    }

    pub(super) fn for_comparison(self, name: &str, tests: impl IntoIterator<Item = Test>) -> Self {
        self.with(name, tests, false)
    }

    fn with(mut self, name: &str, tests: impl IntoIterator<Item = Test>, counts: bool) -> Self {
        self.readings.push(Reading { name: name.to_owned(), tests: tests.into_iter().collect(), counts });
        self
    }

    pub(super) fn lacking(self, what: &'static str) -> Self {
        Self { lacking: Some(what), ..self }
    }

    pub(super) fn background(self, background: &'static str) -> Self {
        Self { background, ..self }
    }

    /// How many of the readings that count hold, how many fail, and how many there are.
    pub(super) fn tally(&self) -> (usize, usize, usize) {
        let verdicts = || self.readings.iter().filter(|reading| reading.counts).map(Reading::verdict);
        let with = |wanted| verdicts().filter(|&verdict| verdict == wanted).count();
        (with(Verdict::Holds), with(Verdict::DoesNotHold), verdicts().count())
    }

    pub(super) fn verdict(&self) -> Verdict {
        match self.tally() {
            (0, failing, all) if failing > 0 && failing == all && self.lacking.is_none() => {
                Verdict::DoesNotHold
            }
            (0, ..) => Verdict::CannotBeTested,
            (holding, _, all) if holding == all => Verdict::Holds,
            _ => Verdict::Depends,
        }
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) claims: Vec<Claim>,
    /// Their files are named after their titles.
    pub(super) figures: Vec<Chart>,
    /// With their titles.
    pub(super) tables: Vec<(&'static str, Table)>,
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

    fn test(verdict: Verdict) -> [Test; 1] {
        [Test { what: String::new(), claimed: String::new(), measured: None, verdict }]
    }

    fn claim(readings: &[Verdict]) -> Claim {
        readings.iter().fold(Claim::new("", ""), |claim, &verdict| claim.reading("", test(verdict)))
    }

    #[test]
    fn no_single_reading_decides_a_claim() {
        for (readings, verdict) in [
            (&[Holds, Holds][..], Holds),
            (&[Holds, DoesNotHold], Depends),
            (&[DoesNotHold, Holds], Depends),
            (&[Holds, CannotBeTested], Depends),
            (&[DoesNotHold, DoesNotHold], DoesNotHold),
            (&[DoesNotHold, CannotBeTested], CannotBeTested),
            (&[], CannotBeTested),
        ] {
            assert_eq!(claim(readings).verdict(), verdict, "{readings:?}");
        }
    }

    #[test]
    fn neither_a_comparison_nor_a_missing_input_refutes_a_claim() {
        assert_eq!(claim(&[Holds]).for_comparison("", test(DoesNotHold)).verdict(), Holds);
        assert_eq!(claim(&[DoesNotHold]).lacking("its data").verdict(), CannotBeTested);
    }

    #[test]
    fn a_negligible_loss_is_none() {
        let best = seeds(&[50.0, 60.0, 70.0]);
        assert_eq!(Test::no_lower("", &best, &best).verdict, Holds);
        assert_eq!(Test::no_lower("", &seeds(&[49.9, 59.8, 69.9]), &best).verdict, Holds);
        assert_eq!(Test::no_lower("", &seeds(&[48.0, 58.1, 67.9]), &best).verdict, DoesNotHold);
    }

    #[test]
    fn one_seed_decides_nothing() {
        assert_eq!(Test::higher("", &seeds(&[9.0]), &seeds(&[1.0])).verdict, CannotBeTested);
    }
}
