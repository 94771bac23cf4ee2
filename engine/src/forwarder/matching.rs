//! The content store as requests from outside use it. One may be answered by a copy of another name, and may
//! refuse one of its own.

use super::Cache;
use crate::content::{Meta, Object, Reuse};
use crate::env::Env;
use crate::http::{self, Held, Part, Validators};
use crate::name::Name;
use crate::ndn;
use crate::packet::{Interest, Selectors};
use crate::store::Moment;

impl Cache {
    /// The answer, if a copy here can give it. The policy learns of the hit or the miss.
    pub(super) fn look_up_for(
        &mut self,
        env: &Env,
        interest: &Interest,
        selectors: &Selectors,
    ) -> Option<Object> {
        let found = match selectors {
            Selectors::Http(it) => self.find(env, &interest.name, it, |copy| it.accept(copy, env.now)),
            Selectors::Ndn(it) => self.find_packet(env, &interest.name, it),
        };
        let (store, moment) = (self.store_mut(), Moment::at(env.now));
        match &found {
            Some(copy) => _ = store.lookup(&copy.name, moment),
            None if store.held(&interest.name, env.now).is_none() => _ = store.lookup(&interest.name, moment),
            // A policy is never told of a miss for what it holds. The answer will renew the copy.
            None => {}
        }
        found.map(|copy| match selectors {
            Selectors::Http(it) => answer_from(env, copy, interest, it),
            Selectors::Ndn(_) => copy.object,
        })
    }

    /// Of several that match, the first in the order of names.
    fn find_packet(&mut self, env: &Env, name: &Name, selectors: &ndn::Selectors) -> Option<Held> {
        let ((index, store), asked) = (self.index_and_store(), &selectors.interest);
        let name = match asked.name.split_digest() {
            (bare, Some(_)) => &Name::text(bare.to_string()),
            _ => name,
        };
        let longer = asked.can_be_prefix.then(|| index.packets_under(&asked.name)).into_iter().flatten();
        [name].into_iter().chain(longer).find_map(|name| {
            let object = store.held(name, env.now).filter(|copy| selectors.accept(copy, env.now))?;
            Some(Held { name: name.clone(), object: object.clone() })
        })
    }

    /// One that is too old for the request, and that upstream could confirm.
    pub(super) fn copy_to_revalidate(
        &mut self,
        env: &Env,
        name: &Name,
        selectors: &http::Selectors,
    ) -> Option<Held> {
        let has_validators =
            |copy: &Object| copy.meta().is_some_and(|it| !Validators::of(&it.headers).is_empty());
        self.find(env, name, selectors, |copy| !selectors.accept(copy, env.now) && has_validators(copy))
    }

    /// The first copy that has all that is asked for, and is `wanted`.
    fn find(
        &mut self,
        env: &Env,
        name: &Name,
        selectors: &http::Selectors,
        wanted: impl Fn(&Object) -> bool,
    ) -> Option<Held> {
        let text = env.catalog.text(name);
        let ((whole, part), (index, store)) = (Part::split(&text), self.index_and_store());
        let whole_name = part.map(|_| env.catalog.name(whole));
        [name].into_iter().chain(&whole_name).chain(index.parts_around(whole, part)).find_map(|name| {
            let copy = Held { name: name.clone(), object: store.held(name, env.now)?.clone() };
            let is_part = copy.object.meta().is_some_and(|meta| meta.extent.is_some());
            // A client's trace may have the name of a part, and gets generated content under it.
            let is_as_named = is_part == Part::split(&env.catalog.text(name)).1.is_some();
            (is_as_named && copy.covers(part) && selectors.fit(&copy.object) && wanted(&copy.object))
                .then_some(copy)
        })
    }

    /// Whether the answer that is beginning is to be kept. It is if the strategy `wants` that, or if it takes
    /// the place of a copy. Copies that it shows to be out of date go now.
    pub(super) fn will_keep(
        &mut self,
        env: &Env,
        interest: &Interest,
        meta: Option<&Meta>,
        wants: bool,
    ) -> bool {
        let Some(Selectors::Http(selectors)) = interest.selectors() else { return false };
        let may_keep = meta.is_none_or(|meta| meta.reuse == Reuse::Stored && meta.status == http::OK);
        let (keeps, is_held) =
            (may_keep && !selectors.no_store, self.store_mut().held(&interest.name, env.now).is_some());
        if let Some(meta) = meta.filter(|meta| meta.status < 500 && meta.status != http::NOT_MODIFIED) {
            self.discard_other_versions(env, &interest.name, meta);
        }
        keeps && (wants || is_held)
    }

    fn discard_other_versions(&mut self, env: &Env, name: &Name, current: &Meta) {
        let (text, validators) = (env.catalog.text(name), Validators::of(&current.headers));
        let ((whole, _), (index, store)) = (Part::split(&text), self.index_and_store());
        let whole_name = env.catalog.name(whole);
        for other in [&whole_name].into_iter().chain(index.parts_of(whole)) {
            let is_outdated = |held: &Meta| {
                // With no validators, nothing says that another part has changed.
                let is_comparable = other == name || current.status != http::OK || !validators.is_empty();
                is_comparable && held.version != current.version
            };
            if store.held(other, env.now).and_then(Object::meta).is_some_and(|held| is_outdated(held)) {
                store.discard(other);
            }
        }
    }

    pub(super) fn keep(&mut self, env: &Env, copy: Held) {
        let (index, store) = self.index_and_store();
        index.prune(store, env.now);
        index.add(&copy);
        store.keep(&copy.name, copy.object, Moment::at(env.now));
    }
}

/// One that takes up a transfer again needs content, whatever it knew before.
pub(super) fn answer_from(env: &Env, copy: Held, interest: &Interest, selectors: &http::Selectors) -> Object {
    let known = if interest.options().first_chunk == 0 { &selectors.known } else { &Validators::default() };
    copy.answer(Part::split(&env.catalog.text(&interest.name)), known)
}
