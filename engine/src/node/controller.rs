//! What passes between a strategy and its part at the controller.

use super::Node;
use crate::controller::Letter;
use crate::faces::Sink;
use crate::strategy::Cause;
use crate::units::{Size, Time};

impl Node {
    /// The strategy's reports since the last call. Only a node with [news](Self::take_news) has any.
    pub fn reports(&mut self) -> Vec<Letter> {
        std::mem::take(&mut self.reports)
    }

    pub(super) fn send_report(&mut self, report: Letter) {
        self.count_letter(report.size);
        self.reports.push(report);
        self.env.news = true;
    }

    pub fn take_order(&mut self, now: Time, order: &Letter, sink: &mut impl Sink) {
        if self.env.stopped {
            return;
        }
        self.env.set_time(now);
        self.count_letter(order.size);
        self.forwarder.cache.call_because(
            &mut self.env,
            &self.forwarder.fib,
            Cause::OwnAccord,
            |strategy, cx| strategy.on_order(cx, &order.body),
        );
        self.settle(sink);
    }

    fn count_letter(&mut self, size: Size) {
        if self.env.measures(self.env.now) {
            self.letter_bytes += size;
        }
    }
}
