//! The nodes' wake-ups, in order.

use std::cmp::Ordering;

use cachenet_engine::units::{Duration, Time};

use crate::sorted::Sorted;

/// Puts everything in order: the time, then the count of all that was scheduled before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    pub(crate) order: u64,
    pub(crate) time: Time,
}

impl Ord for Key {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        let number = |key: &Self| u128::from(key.time.0) << 64 | u128::from(key.order);
        number(self).cmp(&number(other))
    }
}

impl PartialOrd for Key {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// [`Wakes::earliest`] says no later time, even if there is no wake-up.
pub(crate) const LATE: Time = Time(u64::MAX >> 2);

const ANNOUNCED_AHEAD: usize = 4;
const LANES: usize = 3;
/// The number of the queue that takes what no lane does.
const REST: usize = LANES;

/// A time above the number of a queue, so that the least of four gives both. All from [`LATE`] on
/// is one moment here, which only makes ties of it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Front(u64);

impl Front {
    const EMPTY: Self = Self(u64::MAX);

    #[inline(always)]
    fn new(time: Time, queue: usize) -> Self {
        Self(time.min(LATE).0 << 2 | queue as u64)
    }

    #[inline(always)]
    fn time(self) -> Time {
        Time(self.0 >> 2)
    }

    #[inline(always)]
    fn queue(self) -> usize {
        self.0 as usize % 4
    }
}

/// Wake-ups that come in order.
struct Lane {
    length: Duration,
    /// Each with its key's order.
    wakes: Vec<(Front, u64)>,
    /// Those before this one have been taken.
    next: usize,
    announced: usize,
}

impl Lane {
    #[cold]
    fn forget_taken(&mut self) {
        if self.next >= self.wakes.len() / 2 {
            self.announced = self.announced.saturating_sub(self.next);
            self.wakes.drain(..std::mem::take(&mut self.next));
        }
    }
}

/// Most wake-ups are one of three lengths of time ahead. Each length has a lane, where they need no sorting.
pub(crate) struct Wakes {
    first: Front,
    fronts: [Front; LANES + 1],
    lanes: [Lane; LANES],
    rest: Sorted<Key>,
    /// The last of those that [`Self::announce`] has named.
    announced: Key,
}

impl Wakes {
    /// The lengths must be above 0.
    pub(crate) fn new(lengths: [Duration; LANES]) -> Self {
        let lanes = lengths.map(|length| Lane { length, wakes: Vec::new(), next: 0, announced: 0 });
        Self {
            first: Front::EMPTY,
            fronts: [Front::EMPTY; LANES + 1],
            lanes,
            rest: Sorted::new(),
            announced: Key { time: Time::ZERO, order: 0 },
        }
    }

    /// No wake-up is before this.
    #[inline(always)]
    pub(crate) fn earliest(&self) -> Time {
        self.first.time()
    }

    /// False if it is for no lane. `now` never goes back from one call to the next.
    #[inline(always)]
    pub(crate) fn push_to_lane(&mut self, now: Time, key: Key) -> bool {
        let ahead = Duration(key.time.0.wrapping_sub(now.0));
        key.time < LATE
            && (self.try_lane(0, ahead, key) || self.try_lane(1, ahead, key) || self.try_lane(2, ahead, key))
    }

    #[inline(always)]
    fn try_lane(&mut self, lane: usize, ahead: Duration, key: Key) -> bool {
        let fits = self.lanes[lane].length == ahead;
        if fits {
            let front = Front::new(key.time, lane);
            self.note(front, lane);
            self.lanes[lane].wakes.push((front, key.order));
        }
        fits
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, key: Key) {
        self.note(Front::new(key.time, REST), REST);
        self.rest.push(key);
    }

    #[inline(always)]
    fn note(&mut self, front: Front, queue: usize) {
        if front < self.fronts[queue] {
            (self.fronts[queue], self.first) = (front, self.first.min(front));
        }
    }

    /// Takes the first of one queue, which must have one.
    #[inline(always)]
    fn pop_from(&mut self, queue: usize) -> Key {
        let key = if let Some(lane) = self.lanes.get_mut(queue) {
            let (front, order) = lane.wakes[lane.next];
            lane.next += 1;
            self.fronts[queue] = lane.wakes.get(lane.next).map_or(Front::EMPTY, |(front, _)| *front);
            if lane.next % 256 == 0 {
                lane.forget_taken();
            }
            Key { time: front.time(), order }
        } else {
            let key = self.rest.pop().expect("the queue has a front");
            self.fronts[REST] = self.rest.first().map_or(Front::EMPTY, |next| Front::new(next.time, REST));
            key
        };
        let [a, b, c, d] = self.fronts;
        self.first = a.min(b).min(c).min(d);
        key
    }

    /// There must be one.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Key {
        let first = self.first;
        let key = self.pop_from(first.queue());
        if self.first.time() == first.time() && first.queue() != REST { self.break_tie(key) } else { key }
    }

    #[cold]
    #[inline(never)]
    fn break_tie(&mut self, taken: Key) -> Key {
        self.push(taken);
        self.first_key();
        self.pop_from(REST)
    }

    /// Moves all of the earliest time out of the lanes, so that they are sorted by their whole keys.
    pub(crate) fn first_key(&mut self) -> Option<Key> {
        let time = self.earliest();
        for lane in 0..LANES {
            while self.fronts[lane] == Front::new(time, lane) {
                let key = self.pop_from(lane);
                self.push(key);
            }
        }
        self.rest.first().copied()
    }

    /// Names, by its key's order, each wake-up that has come near the front since the last call. Also says
    /// whether it is in a lane.
    pub(crate) fn announce(&mut self, mut name: impl FnMut(u64, bool)) {
        for lane in &mut self.lanes {
            let until = (lane.next + ANNOUNCED_AHEAD).min(lane.wakes.len());
            for &(_, order) in &lane.wakes[lane.announced.max(lane.next)..until] {
                name(order, true);
            }
            lane.announced = until;
        }
        for key in self.rest.next_few() {
            if *key > self.announced {
                self.announced = *key;
                name(key.order, false);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use cachenet_engine::rng::Rng;

    use super::*;

    #[test]
    fn wake_ups_come_in_order_through_many_ties() {
        for start in [0, LATE.0 - 2000] {
            let mut wakes = Wakes::new([4, 1, 3].map(Duration));
            let (mut model, mut rng, mut now) = (BTreeSet::new(), Rng::new(1, &[]), Time(start));
            for order in 0..50_000 {
                if model.len() <= rng.index(12) {
                    let key = Key { order, time: Time(now.0 + rng.below(7)) };
                    if !wakes.push_to_lane(now, key) {
                        wakes.push(key);
                    }
                    model.insert(key);
                } else {
                    assert!(rng.chance(0.8) || wakes.first_key() == model.first().copied());
                    let key = wakes.pop();
                    assert!(Some(key) == model.pop_first());
                    now = key.time;
                }
            }
        }
    }
}
