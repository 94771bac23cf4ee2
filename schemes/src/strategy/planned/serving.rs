//! Which copy of one object serves each client, and what another would change. Amounts are of waiting within the
//! horizon.

use super::ways::{LANES, Millis, Times};

const ORIGIN: u32 = u32::MAX;

/// All but the last are by client.
#[derive(Default)]
pub(super) struct Serving {
    pub(super) requests: Vec<f32>,
    best: Vec<Millis>,
    second: Vec<Millis>,
    /// The copy that gives `best`, in the order in which they were added.
    by: Vec<u32>,
    copies: u32,
}

impl Serving {
    /// Leaves no copies.
    pub(super) fn reset(&mut self, origin: &Times) {
        self.best.clone_from(&origin.by_client);
        self.second.clone_from(&origin.by_client);
        self.by.clear();
        self.by.resize(self.best.len(), ORIGIN);
        self.copies = 0;
    }

    pub(super) fn add(&mut self, copy: &Times) {
        let (rows, number) = (self.best.iter_mut().zip(&mut self.second).zip(&mut self.by), self.copies);
        for (((best, second), by), &time) in rows.zip(&copy.by_client) {
            *by = if time < *best { number } else { *by };
            *second = least(*second, if time < *best { *best } else { time });
            *best = least(*best, time);
        }
        self.copies += 1;
    }

    pub(super) fn waiting_of(&self, client: usize) -> Millis {
        self.requests[client] * self.best[client]
    }

    /// What one more copy would save.
    pub(super) fn gain(&self, copy: &Times) -> Millis {
        let mut sums = [0.0; LANES];
        let [requests, best, times] =
            [&self.requests, &self.best, &copy.by_client].map(|it| it.as_chunks::<LANES>().0);
        for ((requests, best), times) in requests.iter().zip(best).zip(times) {
            for lane in 0..LANES {
                sums[lane] += requests[lane] * (best[lane] - least(best[lane], times[lane]));
            }
        }
        sums.iter().sum()
    }

    /// By copy: what would be lost without it, once there is the `other`.
    pub(super) fn losses(&self, other: &Times, losses: &mut Vec<Millis>) {
        losses.clear();
        losses.resize(self.copies as usize, 0.0);
        let rows = self.requests.iter().zip(&self.best).zip(&self.second).zip(&self.by);
        for ((((requests, &best), &second), &by), &time) in rows.zip(&other.by_client) {
            if let Some(loss) = losses.get_mut(by as usize) {
                *loss += requests * (least(second, time) - least(best, time));
            }
        }
    }
}

/// Unlike `min`, it is one instruction.
fn least(a: Millis, b: Millis) -> Millis {
    if a < b { a } else { b }
}
