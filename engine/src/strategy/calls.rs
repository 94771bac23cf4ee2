//! The three calls that a strategy gets for nearly every packet.

use super::{Context, Delivery, Effects, Steer, Strategy};
use crate::env::Env;
use crate::forwarder::Fib;
use crate::ids::FaceId;
use crate::packet::{Head, Interest, Tag};
use crate::store::Store;

/// What a [`Context`] lends of the cache.
#[repr(C)]
pub struct Lent {
    pub(crate) store: Store,
    pub(crate) effects: Effects,
}

/// Every strategy has this. It is compiled once for each, so that a view is made only of what that
/// strategy reads.
pub trait StrategyCalls {
    fn call_on_interest(
        &mut self,
        lent: &mut Lent,
        env: &mut Env,
        fib: &Fib,
        face: FaceId,
        interest: &mut Interest,
    ) -> bool;

    fn call_steer(&mut self, lent: &mut Lent, env: &mut Env, fib: &Fib, interest: &Interest) -> Steer;

    fn call_on_data(
        &mut self,
        lent: &mut Lent,
        env: &mut Env,
        fib: &Fib,
        interest: &Interest,
        below: &Tag,
        head: &mut Head,
    ) -> bool;
}

impl<S: Strategy> StrategyCalls for S {
    fn call_on_interest(
        &mut self,
        lent: &mut Lent,
        env: &mut Env,
        fib: &Fib,
        face: FaceId,
        interest: &mut Interest,
    ) -> bool {
        self.on_interest(&mut Context::new(env, fib, lent), face, interest)
            && lent.store.capacity().limit() > 0
    }

    fn call_steer(&mut self, lent: &mut Lent, env: &mut Env, fib: &Fib, interest: &Interest) -> Steer {
        self.steer(&mut Context::new(env, fib, lent), interest)
    }

    fn call_on_data(
        &mut self,
        lent: &mut Lent,
        env: &mut Env,
        fib: &Fib,
        interest: &Interest,
        below: &Tag,
        head: &mut Head,
    ) -> bool {
        let (name, sent) = (&interest.name, interest.tag);
        let delivery =
            Delivery { name, size: head.size, source: head.source, below: *below, sent, tag: &mut head.tag };
        self.on_data(&mut Context::new(env, fib, lent), delivery) && lent.store.capacity().limit() > 0
    }
}
