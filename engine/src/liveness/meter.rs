//! The loss and the delay of the greetings that arrive on one face.
//!
//! Each change of what a meter believes makes a new plan, so it changes only on strong evidence of a large difference.
//! For loss, that evidence is Page's cumulative sum of log-likelihood ratios: one test for a rise, and one for a fall.

use serde::{Deserialize, Serialize};

use crate::link::LinkModel;
use crate::units::Duration;

/// Greetings in each round. With one, a loss of 15% could not be told from 1% within seconds.
pub(super) const TRAIN: u64 = 8;
/// A test gives a false alarm less than once in e^14, or a million, attempts.
const EVIDENCE: f64 = 14.0;
/// Less loss than this is never reported.
const LEAST_LOSS: f64 = 0.005;
const MOST_LOSS: f64 = 0.9;
/// So many give a loss to within about a third.
const ENOUGH_LOSSES: u64 = 40;
/// A delay must differ by a tenth for so many greetings in a row.
const STEADY: u64 = 5 * TRAIN;

/// The share of packets that is lost, in millionths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Loss(pub u32);

impl Loss {
    fn of(share: f64) -> Self {
        Self((share * 1e6).round() as u32)
    }

    pub fn share(self) -> f64 {
        f64::from(self.0) / 1e6
    }

    /// How many attempts are lost for each that gets through.
    pub fn odds(self) -> f64 {
        let share = self.share().min(MOST_LOSS);
        share / (1.0 - share)
    }

    /// The share whose odds are so many times these.
    fn scaled(self, factor: f64) -> f64 {
        self.odds() * factor / (1.0 + self.odds() * factor)
    }
}

/// Of one direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Quality {
    pub delay: Duration,
    pub loss: Loss,
}

impl Quality {
    pub fn of(link: &LinkModel) -> Self {
        Self { delay: link.delay, loss: Loss::of(link.loss) }
    }
}

/// Tells a loss near `suspected` from one near `allowed`.
struct Test {
    /// What a lost greeting adds to the score, and one that arrives.
    weights: (f64, f64),
    score: f64,
    /// Since the score was last 0, which is when the change most likely came.
    lost: u64,
    sent: u64,
}

impl Test {
    fn new(allowed: f64, suspected: f64) -> Self {
        let weights = (libm::log(suspected / allowed), libm::log((1.0 - suspected) / (1.0 - allowed)));
        Self { weights, score: 0.0, lost: 0, sent: 0 }
    }

    fn for_rise(from: Loss) -> Self {
        let allowed = from.scaled(1.5).max(LEAST_LOSS);
        Self::new(allowed, Loss::of(allowed).scaled(3.0))
    }

    /// `None` if it cannot fall by enough to matter.
    fn for_fall(from: Loss, usual: Loss) -> Option<Self> {
        let allowed = from.scaled(0.5).max(usual.scaled(1.5));
        (from > usual).then(|| Self::new(allowed, from.scaled(0.125).max(usual.share())))
    }

    /// One has come, after so many that were lost. With enough evidence, gives those lost and sent since the change.
    fn note(&mut self, lost: u64) -> Option<(f64, f64)> {
        let score = self.score + lost as f64 * self.weights.0 + self.weights.1;
        (self.score, self.lost, self.sent) =
            if score > 0.0 { (score, self.lost + lost, self.sent + lost + 1) } else { (0.0, 0, 0) };
        (score > EVIDENCE).then_some((self.lost as f64, self.sent as f64))
    }
}

pub(super) struct Meter {
    /// As the scenario has it, and as it is believed to be.
    usual: Quality,
    believed: Quality,
    last_number: u64,
    /// Greetings in a row that have come, and that have had another delay than the believed one.
    run: u64,
    odd_delays: u64,
    rise: Test,
    fall: Option<Test>,
    /// The greetings lost and sent since the belief changed, until it has been checked against them.
    unchecked: Option<(u64, u64)>,
}

impl Meter {
    pub(super) fn new(usual: Quality) -> Self {
        let rise = Test::for_rise(usual.loss);
        Self {
            usual,
            believed: usual,
            last_number: 0,
            run: 0,
            odd_delays: 0,
            rise,
            fall: None,
            unchecked: None,
        }
    }

    pub(super) fn change(&self) -> Option<Quality> {
        Some(self.believed).filter(|&believed| believed != self.usual)
    }

    /// A greeting has come. Says how many have in a row.
    pub(super) fn note(&mut self, number: u64, delay: Duration) -> u64 {
        let gap = number.wrapping_sub(std::mem::replace(&mut self.last_number, number)).wrapping_sub(1);
        self.run = if gap == 0 { self.run + 1 } else { 1 };
        // A longer gap is an outage or a restart, and says nothing of the link as it is now.
        if gap < TRAIN {
            self.note_loss(gap);
        }
        self.note_delay(delay);
        self.run
    }

    fn note_loss(&mut self, gap: u64) {
        let risen = self.rise.note(gap).map(|(lost, sent)| Loss::of(lost / sent));
        let run = self.run as f64;
        let fallen = self.fall.as_mut().and_then(|test| test.note(gap)).map(|(lost, sent)| {
            // The first few losses may be from before the change, and all may be if none has come for long. A small
            // belief takes a minute to disprove, while a loss that goes on is soon noticed again.
            let (share, goes_on) = ((lost - 2.0 * libm::sqrt(lost)) / sent, run * lost < 1.5 * sent);
            if goes_on && share > self.usual.loss.scaled(2.0).max(LEAST_LOSS) {
                Loss::of(share)
            } else {
                self.usual.loss
            }
        });
        if let Some(loss) = risen.or(fallen) {
            self.believed.loss = loss;
            (self.rise, self.fall) = (Test::for_rise(loss), Test::for_fall(loss, self.usual.loss));
            self.unchecked = Some((0, 0));
        } else {
            self.check_belief(gap);
        }
    }

    /// A rise is noticed in a bad stretch, so the belief may be too high. The true loss would then pass for a fall.
    fn check_belief(&mut self, gap: u64) {
        let Some((lost, sent)) = self.unchecked.map(|(lost, sent)| (lost + gap, sent + gap + 1)) else {
            return;
        };
        self.unchecked = (lost < ENOUGH_LOSSES).then_some((lost, sent));
        let measured = Loss::of(lost as f64 / sent as f64);
        if self.unchecked.is_none() && measured < self.believed.loss {
            let lower = Test::for_fall(measured, self.usual.loss);
            self.fall = lower.filter(|_| measured.share() > self.usual.loss.scaled(2.0)).or(self.fall.take());
        }
    }

    fn note_delay(&mut self, delay: Duration) {
        let believed = self.believed.delay;
        let is_odd = delay != believed
            && (delay == self.usual.delay || delay.0.abs_diff(believed.0) > believed.0 / 10);
        self.odd_delays = if is_odd { self.odd_delays + 1 } else { 0 };
        if self.odd_delays >= STEADY {
            (self.believed.delay, self.odd_delays) = (delay, 0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    const DELAY: Duration = Duration::from_millis(5);

    /// Each belief, with the number of the greeting that led to it. The stretches are of so many greetings each.
    fn beliefs(usual: f64, stretches: &[(f64, u64)], seed: u64) -> Vec<(u64, Option<f64>)> {
        let (mut meter, mut rng) =
            (Meter::new(Quality { delay: DELAY, loss: Loss::of(usual) }), Rng::new(seed, &[]));
        let losses = stretches.iter().flat_map(|&(loss, length)| (0..length).map(move |_| loss));
        let mut beliefs = Vec::new();
        for (number, _) in (1..).zip(losses).filter(|&(_, loss)| !rng.chance(loss)) {
            let before = meter.change();
            meter.note(number, DELAY);
            beliefs.extend(
                (meter.change() != before).then(|| (number, meter.change().map(|it| it.loss.share()))),
            );
        }
        beliefs
    }

    #[test]
    fn under_constant_loss_the_belief_never_falls() {
        for loss in [0.001, 0.005, 0.008, 0.01, 0.015, 0.02, 0.03, 0.05, 0.1, 0.15, 0.3, 0.5, 0.7, 0.9] {
            for seed in 0..10 {
                // An hour at the default `hello`.
                let beliefs = beliefs(0.0, &[(loss, 288_000)], seed);
                assert!(beliefs.len() <= 2 && beliefs.is_sorted_by(|a, b| a.1 < b.1), "{loss}: {beliefs:?}");
                assert!(loss < 0.01 || beliefs.last().unwrap().1 > Some(loss / 3.0), "{loss}: {beliefs:?}");
            }
        }
    }

    #[test]
    fn loss_is_noticed_soon_and_so_is_its_end() {
        for seed in 0..200 {
            for (usual, soon, later) in [(0.0, 200, 800), (0.02, 600, 2000)] {
                let beliefs = beliefs(usual, &[(usual, 1000), (0.15, 1000), (usual, 2000)], seed);
                let ((noticed, _), (over, last)) = (beliefs[0], beliefs[beliefs.len() - 1]);
                assert!((1000..1000 + soon).contains(&noticed), "{beliefs:?}");
                assert!((2000..2000 + later).contains(&over) && last.is_none(), "{beliefs:?}");
            }
        }
    }

    #[test]
    fn the_end_of_a_short_heavy_loss_leaves_no_small_belief_behind() {
        for seed in 0..5000 {
            let beliefs = beliefs(0.0, &[(0.3, 100), (0.0, 1500)], seed);
            assert!(beliefs.last().is_none_or(|last| last.1.is_none()), "{seed}: {beliefs:?}");
        }
    }

    #[test]
    fn an_outage_is_no_loss() {
        assert_eq!(beliefs(0.0, &[(0.0, 80), (1.0, 800), (0.0, 80)], 1), []);
    }
}
