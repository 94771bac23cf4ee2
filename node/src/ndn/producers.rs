//! The Interests that applications have been given. Their answers name no token, and are matched by name.

use std::collections::BTreeMap;

use cachenet_engine::ids::Token;
use cachenet_engine::ndn::Selectors;
use cachenet_engine::units::{Duration, Time};
use cachenet_ndn::management::FaceNumber;
use cachenet_ndn::{Data, Interest, Name};

const SWEEP: Duration = Duration::from_secs(1);

pub(super) struct Given {
    pub(super) token: Token,
    /// As the engine has it.
    pub(super) name: cachenet_engine::name::Name,
    pub(super) selectors: Selectors,
    pub(super) to: Vec<FaceNumber>,
    pub(super) lapses: Time,
}

#[derive(Default)]
pub(super) struct Producers {
    /// By their names less any implicit digest.
    given: BTreeMap<Name, Vec<Given>>,
    next_sweep: Time,
}

impl Producers {
    /// It takes the place of an earlier attempt.
    pub(super) fn insert(&mut self, mut new: Given, now: Time) {
        if now >= self.next_sweep {
            self.next_sweep = now + SWEEP;
            self.given.retain(|_, alike| {
                alike.retain(|it| it.lapses > now);
                !alike.is_empty()
            });
        }
        let alike = self.given.entry(new.selectors.interest.name.split_digest().0).or_default();
        let token = new.token;
        alike
            .extract_if(.., |it| it.token == token)
            .for_each(|earlier| new.lapses = new.lapses.max(earlier.lapses));
        alike.push(new);
    }

    /// Whether this very Interest has left here, so that it has come round in a loop.
    pub(super) fn has(&self, interest: &Interest, now: Time) -> bool {
        let mut alike = self.given.get(&interest.name.split_digest().0).into_iter().flatten();
        alike.any(|it| it.selectors.interest.nonce == interest.nonce && it.lapses > now)
    }

    /// Takes all that the Data answers, except what its own producer has asked.
    pub(super) fn satisfy(&mut self, from: FaceNumber, data: &Data, wire: &[u8], now: Time) -> Vec<Given> {
        let prefixes: Vec<Name> = data.name.found_in(&self.given).map(|(prefix, _)| prefix.clone()).collect();
        let is_answered = |it: &mut Given| {
            it.lapses > now && it.selectors.sender != Some(from) && it.selectors.interest.matches(data, wire)
        };
        prefixes.iter().flat_map(|prefix| self.take(prefix, is_answered)).collect()
    }

    /// Takes the one that a Nack is for, once all that were given it have refused it.
    pub(super) fn refuse(&mut self, from: FaceNumber, refused: &Interest) -> Vec<Given> {
        self.take(&refused.name.split_digest().0, |it| {
            if it.selectors.interest.nonce == refused.nonce {
                it.to.retain(|&face| face != from);
            }
            it.to.is_empty()
        })
    }

    fn take(&mut self, name: &Name, wanted: impl FnMut(&mut Given) -> bool) -> Vec<Given> {
        let Some(alike) = self.given.get_mut(name) else { return Vec::new() };
        let taken = alike.extract_if(.., wanted).collect();
        if alike.is_empty() {
            self.given.remove(name);
        }
        taken
    }
}
