//! The shot-noise model (Traverso and others, 2013). Objects appear as a Poisson process, and each is then asked for as
//! a Poisson process of its own that dies away.
//!
//! All clients draw the same births and volumes. Each draws its own requests for them.

use serde::{Deserialize, Serialize};

use crate::agenda::{Agenda, Keyed};
use crate::name::Name;
use crate::rng::Rng;
use crate::units::{Duration, Time};

/// After so many mean lives, an object that fades has less than a billionth of its requests left.
const FADED_AFTER: f64 = 21.0;

/// The objects `PREFIX/1`, `PREFIX/2` and so on, in order of birth.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShotNoise {
    pub prefix: String,
    /// New objects each second.
    pub arrivals: f64,
    pub life: Duration,
    pub profile: Profile,
    /// Of the Pareto law of an object's expected requests. It is above 1.
    pub shape: f64,
}

/// How an object's requests are spread over its age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Profile {
    /// The life is their mean age.
    Exponential,
    /// Evenly, until the life is over.
    Constant,
}

impl ShotNoise {
    /// In seconds. Births begin so long before the run, which thus starts in the steady state.
    pub fn prehistory(&self) -> f64 {
        self.life.secs() * if self.profile == Profile::Exponential { FADED_AFTER } else { 1.0 }
    }

    /// The share of an object's requests that is still to come at this age.
    fn left_at(&self, age: f64) -> f64 {
        let lives = age.max(0.0) / self.life.secs();
        match self.profile {
            Profile::Exponential => libm::exp(-lives),
            Profile::Constant => 1.0 - lives,
        }
    }

    fn age_with(&self, left: f64) -> f64 {
        self.life.secs()
            * match self.profile {
                Profile::Exponential => -libm::log(left),
                Profile::Constant => 1.0 - left,
            }
    }
}

struct Shot {
    number: u64,
    /// In seconds.
    birth: f64,
    /// The requests that this client is expected to make for it, and the share of them that is still to come.
    volume: f64,
    left: f64,
}

/// One client's requests, in order of time.
pub(super) struct Shots {
    model: ShotNoise,
    least_volume: f64,
    from: Time,
    objects: Rng,
    requests: Rng,
    /// The number and the birth of the next object.
    unborn: (u64, f64),
    /// Each object that will be asked for again, by when.
    pending: Agenda<Keyed<(Time, u64), Shot>>,
}

impl Shots {
    /// The client makes so many requests `per_second` on average, from that time on.
    pub(super) fn new(model: &ShotNoise, per_second: f64, from: Time, seed: u64, requests: Rng) -> Self {
        let mut objects = Rng::new(seed, &["shot noise", &model.prefix]);
        Self {
            least_volume: per_second / model.arrivals * (model.shape - 1.0) / model.shape,
            unborn: (1, objects.exponential() / model.arrivals - model.prehistory()),
            model: model.clone(),
            from,
            objects,
            requests,
            pending: Agenda::default(),
        }
    }

    /// `None` if there is no other before `stop`.
    pub(super) fn next(&mut self, stop: Time) -> Option<(Time, Name)> {
        while self.unborn.1 < self.pending.first().map_or(stop, |Keyed((due, _), _)| stop.min(*due)).secs() {
            let (number, birth) = self.unborn;
            let volume = self.least_volume * libm::exp(self.objects.exponential() / self.model.shape);
            self.unborn = (number + 1, birth + self.objects.exponential() / self.model.arrivals);
            self.schedule(Shot { number, birth, volume, left: self.model.left_at(self.from.secs() - birth) });
        }
        let Keyed((due, number), shot) = self.pending.pop_if(|Keyed((due, _), _)| *due < stop)?;
        self.schedule(shot);
        Some((due, Name::text(format!("{}/{number}", self.model.prefix))))
    }

    fn schedule(&mut self, mut shot: Shot) {
        shot.left -= self.requests.exponential() / shot.volume;
        if shot.left > 0.0 {
            let due = Duration::from_secs_f64((shot.birth + self.model.age_with(shot.left)).max(0.0));
            self.pending.push(Keyed(((Time::ZERO + due).max(self.from), shot.number), shot));
        }
    }
}
