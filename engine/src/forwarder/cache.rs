//! The content store, and the strategy that says what is looked up and stored in it.

use super::Fib;
use super::index::Index;
use crate::content::Object;
use crate::env::Env;
use crate::http::Held;
use crate::ids::FaceId;
use crate::packet::{Head, Interest, Purpose, Source, Tag};
use crate::registry::{Registry, SetupError};
use crate::rng::Rng;
use crate::setup::Setup;
use crate::store::{Moment, Store};
use crate::strategy::{Cause, Context, Effects, Lent, Steer, Strategy};
use crate::units::Size;

#[repr(C)]
pub(crate) struct Cache {
    strategy: Box<dyn Strategy>,
    lent: Lent,
    /// The store's insertions and evictions when the warm-up ended.
    before_measuring: Option<(u64, u64)>,
    index: Box<Index>,
}

impl Cache {
    pub(crate) fn new(setup: &Setup, schemes: Registry) -> Result<Self, SetupError> {
        let strategy = schemes.build_strategy(&setup.strategy)?;
        let (cache, rng) = (&setup.cache, Rng::new(setup.seed, &[&setup.name, "policy"]));
        let mut store = schemes.build_store(cache.capacity, &cache.policy, setup.catalog.clone(), rng)?;
        for name in cache.preload.iter().filter(|_| setup.rebirth.is_none()) {
            store.preload(name);
        }
        Ok(Self {
            strategy,
            lent: Lent { store, effects: Effects::new(setup) },
            before_measuring: None,
            index: Box::default(),
        })
    }

    #[inline(always)]
    pub(crate) fn call<R>(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        call: impl FnOnce(&mut dyn Strategy, &mut Context<'_>) -> R,
    ) -> R {
        call(&mut *self.strategy, &mut Context::new(env, fib, &mut self.lent))
    }

    /// What the strategy sends and fetches meanwhile is traced as following from `cause`.
    pub(crate) fn call_because(
        &mut self,
        env: &mut Env,
        fib: &Fib,
        cause: Cause,
        call: impl FnOnce(&mut dyn Strategy, &mut Context<'_>),
    ) {
        self.lent.effects.watchdog().on_call(env, || self.strategy.pending());
        self.lent.effects.set_cause(cause);
        self.call(env, fib, call);
        self.lent.effects.set_cause(Cause::Unsampled);
    }

    pub(crate) fn store(&self) -> &Store {
        &self.lent.store
    }

    pub(crate) fn store_mut(&mut self) -> &mut Store {
        &mut self.lent.store
    }

    pub(super) fn index_and_store(&mut self) -> (&mut Index, &mut Store) {
        (&mut self.index, &mut self.lent.store)
    }

    pub(crate) fn effects(&self) -> &Effects {
        &self.lent.effects
    }

    pub(crate) fn effects_mut(&mut self) -> &mut Effects {
        &mut self.lent.effects
    }

    /// Shows a client's Interest to the strategy. True if there is a store, and it is to be asked.
    #[inline(always)]
    pub(super) fn looks(&mut self, env: &mut Env, fib: &Fib, face: FaceId, interest: &mut Interest) -> bool {
        self.strategy.call_on_interest(&mut self.lent, env, fib, face, interest)
    }

    #[inline(always)]
    pub(super) fn steer(&mut self, env: &mut Env, fib: &Fib, interest: &Interest) -> Steer {
        self.strategy.call_steer(&mut self.lent, env, fib, interest)
    }

    #[inline(always)]
    pub(super) fn look_up(&mut self, env: &mut Env, face: FaceId, interest: &Interest) -> Option<Object> {
        let found = self.lent.store.lookup(&interest.name, moment(env, interest));
        env.note_lookup(face, interest, found.is_some());
        found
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
        self.lent.effects.seed_for(request);
        self.strategy.call_on_data(&mut self.lent, env, fib, interest, below, head)
    }

    #[inline(always)]
    pub(super) fn offer(&mut self, env: &Env, interest: &Interest, object: Object) {
        self.lent.store.offer(&interest.name, object, moment(env, interest));
    }

    pub(super) fn insert(&mut self, env: &Env, interest: &Interest, object: Object) {
        match interest.selectors() {
            Some(_) => self.keep(env, Held { name: interest.name.clone(), object }),
            None => _ = self.lent.store.insert(&interest.name, object, moment(env, interest)),
        }
    }

    pub(crate) fn start_measuring(&mut self) {
        self.before_measuring = Some((self.lent.store.insertions(), self.lent.store.evictions()));
    }

    /// The insertions and the evictions since the warm-up.
    pub(crate) fn turnover(&self) -> (u64, u64) {
        self.before_measuring.map_or((0, 0), |(insertions, evictions)| {
            (self.lent.store.insertions() - insertions, self.lent.store.evictions() - evictions)
        })
    }

    /// The strategy's exchanges that are under way.
    pub(crate) fn pending(&self) -> usize {
        self.strategy.pending()
    }
}

#[inline(always)]
fn moment(env: &Env, interest: &Interest) -> Moment {
    Moment { now: env.now, next_use: interest.options.as_ref().map_or(u64::MAX, |options| options.next_use) }
}
