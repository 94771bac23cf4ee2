//! One direction of a link: a bounded queue, a transmitter, then delay, jitter and loss.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::impairment::Degradation;
use crate::rng::Rng;
use crate::setup::Period;
use crate::telemetry::{DropReason, LinkCounters};
use crate::units::{Bandwidth, Capacity, Duration, Size, Time};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkModel {
    pub delay: Duration,
    /// Each packet's delay is drawn evenly from `delay ± jitter`. Packets keep their order.
    pub jitter: Duration,
    /// The chance that a packet is lost after it was sent.
    pub loss: f64,
    pub bandwidth: Bandwidth,
    /// What may wait behind the packet that is being sent.
    pub queue: Capacity,
}

impl LinkModel {
    /// 0 if there is no limit.
    pub fn nanos_per_byte(&self) -> f64 {
        nanos_per_byte(self.bandwidth)
    }
}

/// What a packet's bytes are counted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Load {
    /// Data for a client, with this much content in it.
    Content(Size),
    /// Interests of clients, Nacks and flow control.
    Signalling,
    /// What a scheme adds: messages, probes, and the packets of prefetches and offloads.
    Overhead,
}

pub(crate) struct Link {
    busy_until: Time,
    last_arrival: Time,
    /// From when it is [clear](Self::is_clear).
    clear_from: Time,
    /// Of the model that is in force.
    delay: Duration,
    nanos_per_byte: f64,
    pub(crate) counters: LinkCounters,
    rest: Box<Rest>,
}

/// What a packet does not need if it finds a flawless link idle.
struct Rest {
    /// Without injected faults, and with them.
    healthy: LinkModel,
    model: LinkModel,
    cut: bool,
    /// For a link to a moving node. It comes back by the clock, as the other end may get to that time first.
    detached_until: Time,
    rng: Rng,
    /// When each waiting packet starts to be sent, and its weight in the queue.
    waiting: VecDeque<(Time, u64)>,
    queued: u64,
    last_greeting: Time,
}

impl Rest {
    fn loses(&mut self) -> bool {
        self.model.loss > 0.0 && self.rng.chance(self.model.loss)
    }

    /// The delay of a packet, or `None` if it is lost.
    fn draw_delay(&mut self) -> Option<Duration> {
        let LinkModel { delay, jitter: Duration(jitter), .. } = self.model;
        match jitter {
            _ if self.loses() => None,
            0 => Some(delay),
            _ => Some(Duration((delay.0 + self.rng.below(2 * jitter + 1)).saturating_sub(jitter))),
        }
    }
}

impl Link {
    pub(crate) fn new(model: LinkModel, rng: Rng) -> Self {
        let mut link = Self {
            busy_until: Time::ZERO,
            last_arrival: Time::ZERO,
            delay: Duration::ZERO,
            nanos_per_byte: 0.0,
            clear_from: Time::ZERO,
            counters: LinkCounters::default(),
            rest: Box::new(Rest {
                healthy: model,
                model,
                cut: false,
                detached_until: Time::ZERO,
                rng,
                waiting: VecDeque::new(),
                queued: 0,
                last_greeting: Time::ZERO,
            }),
        };
        link.impair(false, std::iter::empty());
        link
    }

    /// Puts these faults in place of any earlier ones. Packets already on their way still arrive.
    pub(crate) fn impair(&mut self, cut: bool, degradations: impl Iterator<Item = Degradation>) {
        let model = degradations.fold(self.rest.healthy, |model, degradation| degradation.applied_to(model));
        (self.rest.cut, self.rest.model) = (cut, model);
        (self.delay, self.nanos_per_byte) = (model.delay, nanos_per_byte(model.bandwidth));
        self.find_when_clear();
    }

    pub(crate) fn detach(&mut self, until: Time) {
        self.rest.detached_until = until;
        self.find_when_clear();
    }

    fn find_when_clear(&mut self) {
        let Rest { cut, model, detached_until, .. } = &*self.rest;
        let is_flawless = !cut && model.loss == 0.0 && model.jitter == Duration::ZERO;
        let overtakes_until = Time(self.last_arrival.0.saturating_sub(self.delay.0));
        self.clear_from =
            if is_flawless { self.busy_until.max(overtakes_until).max(*detached_until) } else { Time::NEVER };
    }

    /// When a hello arrives, if it does. It passes the queue, so that load is not taken for failure.
    pub(crate) fn hello(&mut self, now: Time) -> Option<Time> {
        (!self.rest.cut && !self.rest.loses()).then(|| now + self.delay)
    }

    /// The same for a numbered one. Those keep their order when the delay falls.
    pub(crate) fn greeting(&mut self, now: Time) -> Option<Time> {
        self.rest.last_greeting = self.hello(now)?.max(self.rest.last_greeting);
        Some(self.rest.last_greeting)
    }

    #[inline(always)]
    pub(crate) fn busy_until(&self) -> Time {
        self.busy_until
    }

    /// The longest round trip of an idle link.
    pub(crate) fn round_trip(&self) -> Duration {
        (self.delay + self.rest.model.jitter).times(2)
    }

    /// The bytes that the link carries in one round trip, or `None` if there is no limit.
    pub(crate) fn bandwidth_delay_product(&self) -> Option<Size> {
        (self.nanos_per_byte > 0.0).then(|| Size((self.round_trip().0 as f64 / self.nanos_per_byte) as u64))
    }

    /// Queues a packet, and says when it reaches the other end. It is counted within the `period`.
    pub(crate) fn send(
        &mut self,
        period: &Period,
        now: Time,
        size: Size,
        load: Load,
    ) -> Result<Time, DropReason> {
        if self.busy_until > now && !self.joins_queue(now, size) {
            self.counters.dropped += u64::from(now >= period.start);
            return Err(DropReason::QueueFull);
        }
        self.transmit(period, now, size, load)
    }

    fn joins_queue(&mut self, now: Time, size: Size) -> bool {
        let Rest { model, waiting, queued, .. } = &mut *self.rest;
        while let Some((_, weight)) = waiting.pop_front_if(|(start, _)| *start <= now) {
            *queued -= weight;
        }
        let weight = model.queue.weight(size);
        let fits = *queued + weight <= model.queue.limit();
        if fits {
            *queued += weight;
            waiting.push_back((self.busy_until, weight));
        }
        fits
    }

    /// Sends a packet that needs no room in the queue, because its sender waited for its turn.
    pub(crate) fn transmit(
        &mut self,
        period: &Period,
        ready: Time,
        size: Size,
        load: Load,
    ) -> Result<Time, DropReason> {
        if self.rest.cut {
            return Err(DropReason::LinkCut);
        }
        if ready < self.rest.detached_until {
            return Err(DropReason::Detached);
        }
        let start = ready.max(self.busy_until);
        self.occupy(period, start, size, load);
        let Some(delay) = self.rest.draw_delay() else {
            self.counters.lost += u64::from(start >= period.start);
            return Err(DropReason::LinkLoss);
        };
        // Packets keep their order.
        self.last_arrival = self.last_arrival.max(self.busy_until + delay);
        self.find_when_clear();
        Ok(self.last_arrival)
    }

    /// Whether it is idle, is not cut, has no loss and no jitter, and has no slower packet on its way.
    #[inline(always)]
    pub(crate) fn is_clear(&self, now: Time) -> bool {
        self.clear_from <= now
    }

    /// What [`Self::send`] comes to on a link that is [clear](Self::is_clear).
    #[inline(always)]
    pub(crate) fn send_at_once(&mut self, period: &Period, now: Time, size: Size, load: Load) -> Time {
        self.occupy(period, now, size, load);
        (self.clear_from, self.last_arrival) = (self.busy_until, self.busy_until + self.delay);
        self.last_arrival
    }

    #[inline(always)]
    fn occupy(&mut self, period: &Period, start: Time, size: Size, load: Load) {
        self.busy_until = start;
        if self.nanos_per_byte.to_bits() != 0 {
            // Signed conversions take a third of the instructions, and no packet's figures need the last bit.
            self.busy_until =
                start + Duration((size.0 as i64 as f64 * self.nanos_per_byte + 0.5) as i64 as u64);
            self.counters.busy += self.busy_until.min(period.end) - start.max(period.start);
        }
        if start >= period.start {
            self.counters.count(size, load);
        }
    }
}

fn nanos_per_byte(bandwidth: Bandwidth) -> f64 {
    match bandwidth {
        Bandwidth::BitsPerSecond(bits) => 8e9 / bits as f64,
        Bandwidth::Unlimited => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;

    /// 1,000 bytes take 1 ms to send and 10 ms to arrive.
    fn link(change: impl FnOnce(&mut LinkModel)) -> Link {
        let mut model = LinkModel {
            delay: Duration::from_millis(10),
            jitter: Duration::ZERO,
            loss: 0.0,
            bandwidth: Bandwidth::BitsPerSecond(8_000_000),
            queue: Capacity::Count(2),
        };
        change(&mut model);
        Link::new(model, Rng::new(1, &[]))
    }

    fn send(link: &mut Link, at: u64) -> Result<Time, DropReason> {
        link.send(&Period { start: Time::ZERO, end: Time::NEVER }, Time(at), Size(1000), Load::Signalling)
    }

    #[test]
    fn packets_queue_until_the_queue_is_full() {
        for queue in [Capacity::Count(2), Capacity::Bytes(2500)] {
            let mut link = link(|model| model.queue = queue);
            let sent = [0, 0, 0, 0, MS].map(|at| send(&mut link, at));
            let arrival = |ms| Ok(Time(ms * MS));
            assert_eq!(
                sent,
                [arrival(11), arrival(12), arrival(13), Err(DropReason::QueueFull), arrival(14)]
            );
            assert_eq!((link.counters.busy, link.counters.dropped), (Duration::from_millis(4), 1));
        }
    }

    #[test]
    fn loss_has_its_rate() {
        let mut link = link(|model| model.loss = 0.1);
        let lost = (0..20_000).filter(|i| send(&mut link, i * MS).is_err()).count() as u64;
        assert!((1850..2150).contains(&lost), "{lost}");
        assert_eq!(link.counters.lost, lost);
    }

    #[test]
    fn jitter_spreads_delay_and_keeps_order() {
        let mut link = link(|model| model.jitter = Duration::from_millis(3));
        let delays: Vec<_> =
            (0..2000).map(|i| send(&mut link, i * 20 * MS).unwrap().0 - i * 20 * MS).collect();
        assert!(delays.iter().all(|delay| (8 * MS..=14 * MS).contains(delay)));
        assert!(delays.iter().any(|&delay| delay < 9 * MS) && delays.iter().any(|&delay| delay > 13 * MS));
        assert!((0..2000).map(|i| send(&mut link, (50_000 + i) * MS).unwrap()).is_sorted());
    }
}
