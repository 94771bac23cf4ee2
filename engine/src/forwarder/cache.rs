//! The content store, and the strategy that says what is looked up and stored in it.

use super::Fib;
use crate::content::Object;
use crate::env::Env;
use crate::ids::FaceId;
use crate::packet::{Head, Interest, Purpose, Source, Tag, Target};
use crate::registry::{Registry, SetupError};
use crate::rng::Rng;
use crate::setup::Setup;
use crate::store::{Moment, Store};
use crate::strategy::{Cause, Context, Delivery, Effects, Strategy};
use crate::units::Size;

#[repr(C)]
pub(crate) struct Cache {
    strategy: Box<dyn Strategy>,
    pub(crate) store: Store,
    pub(crate) effects: Effects,
    /// The store's insertions and evictions when the warm-up ended.
    before_measuring: Option<(u64, u64)>,
}

impl Cache {
    pub(crate) fn new(setup: &Setup, schemes: Registry) -> Result<Self, SetupError> {
        let strategy = schemes.build_strategy(&setup.strategy)?;
        let (cache, rng) = (&setup.cache, Rng::new(setup.seed, &[&setup.name, "policy"]));
        let mut store = schemes.build_store(cache.capacity, &cache.policy, setup.catalog.clone(), rng)?;
        for name in cache.preload.iter().filter(|_| setup.rebirth.is_none()) {
            store.preload(name);
        }
        Ok(Self { strategy, store, effects: Effects::new(setup), before_measuring: None })
    }

    #[inline(always)]
    pub(crate) fn call<R>(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        call: impl FnOnce(&mut dyn Strategy, &mut Context<'_>) -> R,
    ) -> R {
        call(&mut *self.strategy, &mut Context::new(env, fib, &mut self.store, &mut self.effects))
    }

    /// What the strategy sends and fetches meanwhile is traced as following from `cause`.
    pub(crate) fn call_because(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        cause: Cause,
        call: impl FnOnce(&mut dyn Strategy, &mut Context<'_>),
    ) {
        self.effects.set_cause(cause);
        self.call(env, fib, call);
        self.effects.set_cause(Cause::Unsampled);
    }

    /// Shows a client's Interest to the strategy, and looks in the store if that says so.
    #[inline(always)]
    pub(super) fn look_up(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        face: FaceId,
        interest: &mut Interest,
    ) -> Option<Object> {
        let looks = self.call(env, fib, |strategy, cx| strategy.on_interest(cx, face, interest));
        if !looks || self.store.capacity().limit() == 0 {
            return None;
        }
        let found = self.store.lookup(&interest.name, moment(env, interest));
        if interest.purpose == Purpose::Measured {
            *if found.is_some() { &mut env.counters.hits } else { &mut env.counters.misses } += 1;
        }
        if interest.span().is_some() {
            env.tracer.note_verdict((face, interest.token), found.is_some());
        }
        found
    }

    /// A strategy's fetch is answered only by the cache that it is for, and is no use of the object.
    #[inline(never)]
    pub(super) fn look_up_for_strategy(&mut self, env: &Env, interest: &Interest) -> Option<Object> {
        self.store
            .peek(&interest.name, env.now)
            .filter(|_| interest.target() == Target::Cache(env.me))
            .cloned()
    }

    /// Writes the head of an answer that this node gives. `below` is the Interest's tag as it arrived.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "the head is written in place, as copying it is slow")]
    pub(super) fn answer(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        interest: &Interest,
        below: &Tag,
        size: Size,
        source: Source,
        head: &mut Head,
    ) {
        env.counters.origin_served +=
            u64::from(source == Source::Origin && interest.purpose == Purpose::Measured);
        (head.size, head.source, head.by, head.hops, head.resent) =
            (size, source, env.me, 0, interest.attempt > 0);
        head.tag = match interest.purpose {
            Purpose::Control => Tag::default(),
            _ => self.call(env, fib, |strategy, cx| strategy.on_answer(cx, interest, *below, source)),
        };
    }

    /// Shows an object to the strategy, once, as it starts to pass. `request` is the first that asked
    /// for it here.
    #[inline(always)]
    pub(super) fn wants(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        interest: &Interest,
        below: &Tag,
        request: u64,
        head: &mut Head,
    ) -> bool {
        if interest.purpose == Purpose::Control {
            return false;
        }
        self.effects.seed_for(request);
        let (name, sent) = (&interest.name, interest.tag);
        let delivery =
            Delivery { name, size: head.size, source: head.source, below: *below, sent, tag: &mut head.tag };
        self.call(env, fib, |strategy, cx| strategy.on_data(cx, delivery))
            && self.store.capacity().limit() > 0
    }

    #[inline(always)]
    pub(super) fn offer(&mut self, env: &Env, interest: &Interest, object: Object) {
        self.store.offer(&interest.name, object, moment(env, interest));
    }

    pub(super) fn insert(&mut self, env: &Env, interest: &Interest, object: Object) {
        self.store.insert(&interest.name, object, moment(env, interest));
    }

    pub(crate) fn start_measuring(&mut self) {
        self.before_measuring = Some((self.store.insertions(), self.store.evictions()));
    }

    /// The insertions and the evictions since the warm-up.
    pub(crate) fn turnover(&self) -> (u64, u64) {
        self.before_measuring.map_or((0, 0), |(insertions, evictions)| {
            (self.store.insertions() - insertions, self.store.evictions() - evictions)
        })
    }

    /// The strategy's exchanges that are under way.
    pub(crate) fn pending(&self) -> usize {
        self.strategy.pending()
    }
}

#[inline(always)]
fn moment(env: &Env, interest: &Interest) -> Moment {
    Moment { now: env.now, next_use: interest.options().next_use }
}
