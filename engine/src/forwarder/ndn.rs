//! The stages that only NDN packets have: multicast, and lifetimes that differ from one Interest to the next.

use std::collections::VecDeque;
use std::sync::Arc;

use cachenet_ndn::Nonce;
use rustc_hash::FxHashSet;

use super::Forwarder;
use super::pit::Sequel;
use crate::content::{Meta, Object, Reuse};
use crate::env::Env;
use crate::faces::Sink;
use crate::http::Held;
use crate::ids::{FaceId, Token};
use crate::name::Name;
use crate::packet::{Data, Interest};
use crate::timers::Timer;
use crate::units::{Duration, Time};

const NONCE_MEMORY: Duration = Duration::from_secs(6);
/// An Interest is not sent again for a joiner that has less than this left.
const WORTH_RENEWING: Duration = Duration::from_millis(50);

/// The Interests that have lately been multicast here. One may come by several ways.
#[derive(Default)]
pub(crate) struct Seen {
    keys: FxHashSet<(u64, Option<Nonce>)>,
    by_age: VecDeque<(Time, (u64, Option<Nonce>))>,
}

impl Seen {
    /// Notes it, and says whether it is new.
    pub(super) fn insert(&mut self, env: &Env, name: &Name, nonce: Option<Nonce>) -> bool {
        while let Some(&(at, key)) = self.by_age.front()
            && (at + NONCE_MEMORY < env.now || self.by_age.len() >= env.transport.pit_capacity as usize)
        {
            self.by_age.pop_front();
            self.keys.remove(&key);
        }
        let key = (name.fingerprint(), nonce);
        let is_new = self.keys.insert(key);
        self.by_age.extend(is_new.then_some((env.now, key)));
        is_new
    }
}

impl Forwarder {
    /// `interest` leaves by every face toward a producer, except that by which it came.
    pub(super) fn multicast(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        token: Token,
        interest: &Interest,
    ) {
        let (Some(selectors), fib) = (interest.ndn(), self.fib.ndn()) else { return };
        let goes_on = selectors.is_in_scope(interest.hops) && selectors.has_hops_left(interest.hops);
        let links =
            fib.branches(selectors).into_iter().filter(|&face| goes_on && face != self.pit[token].face);
        let is_wanted_here =
            !self.faces.producer.is_down && !fib.recipients(selectors, interest.hops).is_empty();
        for face in links.chain(is_wanted_here.then_some(FaceId::SOURCE)) {
            self.faces.send_interest_slowly(env, sink, face, Box::new(interest.clone()));
        }
    }

    /// An entry lasts as long as any of its Interests does. Upstream knows only of the first.
    pub(super) fn on_ndn_join(&mut self, env: &mut Env, token: Token, joiner: &Interest) {
        let entry = &mut self.pit[token];
        let Some(until) =
            joiner.ndn().map(|it| env.now + it.lifetime()).filter(|&until| until > entry.expires)
        else {
            return;
        };
        if entry.sequel.is_none() {
            env.timers.set(entry.expires, Timer::Renew(token));
        }
        entry.expires = until;
        entry.sequel = joiner.options().selectors.clone().map(|latest| Box::new(Sequel::Renew(latest)));
    }

    /// Sends the Interest of the joiner that lasts longest.
    pub(crate) fn on_renewal_timer(&mut self, env: &mut Env, sink: &mut impl Sink, token: Token) {
        if let Some(entry) = self.pit.live(env, token)
            && let Some(Sequel::Renew(latest)) = entry.sequel.take().map(|it| *it)
            && entry.expires > env.now + WORTH_RENEWING
            && entry.awaits_upstream()
        {
            entry.interest.attempt = entry.interest.attempt.max(1);
            let options = entry.interest.options_mut();
            (options.nonce, options.selectors) = (env.nonces.word() as u32, Some(latest));
            self.forward(env, sink, token);
        }
    }

    /// It is stored under its own name, which may be longer than the Interest's.
    pub(super) fn on_ndn_data(
        &mut self,
        env: &mut Env,
        sink: &mut impl Sink,
        mut data: Box<Data>,
        meta: &Meta,
    ) {
        let entry = &self.pit[data.token];
        let mut interest = entry.interest.clone();
        if let Some(own) =
            meta.ndn.as_ref().filter(|own| interest.ndn().is_none_or(|it| it.interest.name != own.name))
        {
            interest.name = Name::text(own.name.to_string());
        }
        data.payload = data.payload.with_meta(Arc::new(Meta { fetched: env.now, ..meta.clone() }));
        let wants = self.cache.wants(env, &self.fib, &interest, &entry.below, entry.request, &mut data.head);
        let store = self.cache.store_mut();
        let renews = !entry.is_control() && store.held(&interest.name, env.now).is_some();
        if meta.reuse == Reuse::Stored && (wants || renews) && store.admits(data.head.size) {
            let object = Object::of_one_chunk(data.head.size, &data.payload);
            self.cache.keep(env, Held { name: interest.name, object });
        }
        self.satisfy(env, sink, data.token, data);
    }
}
