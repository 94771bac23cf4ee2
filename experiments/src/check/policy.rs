//! The rules for policies.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cachenet_engine::catalog::Catalog;
use cachenet_engine::name::Name;
use cachenet_engine::policy::PolicySpec;
use cachenet_engine::rng::Rng;
use cachenet_engine::store::Store;
use cachenet_engine::units::{Duration, Size, Time};
use cachenet_scenario::policy_from_flags;

use super::network::SOURCES_OF_CHANCE;
use super::steps::{self, name, request};
use super::{Rule, Subject};

pub(super) fn rules(subject: &Subject<'_>, spec: &PolicySpec) -> Result<Vec<Rule>> {
    policy_from_flags(subject.name, "1", subject.settings, subject.schemes)?;
    let mut rules: Vec<Rule> = vec![
        ("It works in the smallest caches, of 0, 1 and 2 objects", works_when_small),
        ("It evicts only what it holds, also after removals and in a cache of bytes", steps::keeps_the_rules),
        ("An object that is larger than the cache evicts nothing", ignores_what_cannot_fit),
    ];
    if !spec.remembers_all {
        rules.push(("Its memory does not grow with the number of requests", stays_bounded));
    }
    rules.push(("The same requests give the same hits", repeats));
    if !spec.reads_names {
        rules.push(("It is blind: it reads only the fingerprints of names", is_blind));
    }
    if !spec.oracle {
        rules.push(("It goes with every strategy", goes_with_every_strategy));
    }
    Ok(rules)
}

impl Subject<'_> {
    pub(super) fn store(&self, capacity: &str) -> Result<Store> {
        let (scheme, capacity) = policy_from_flags(self.name, capacity, self.settings, self.schemes)?;
        let catalog = Arc::new(Catalog::unlisted(Size(1)));
        Ok(self.schemes.build_store(capacity, &scheme, catalog, Rng::new(1, &[]))?)
    }
}

fn works_when_small(subject: &Subject<'_>) -> Result<()> {
    for (capacity, expected) in [("0", 0), ("1", 15), ("2", 15)] {
        let mut store = subject.store(capacity)?;
        let hits = (0..20).filter(|turn| request(&mut store, &name(turn / 4), Size(1), Time::ZERO)).count();
        ensure!(
            hits == expected || store.declined() > 0,
            "five objects were asked for four times each, one after the other. In a cache of {capacity} that \
             gives {expected} hits, and there were {hits}."
        );
    }
    Ok(())
}

fn ignores_what_cannot_fit(subject: &Subject<'_>) -> Result<()> {
    let mut store = subject.store("100B")?;
    (0..4).for_each(|object| _ = request(&mut store, &name(object), Size(10), Time::ZERO));
    request(&mut store, &name(9), Size(101), Time::ZERO);
    ensure!(
        (store.used(), store.evictions()) == (40, 0),
        "a cache of 100 bytes was given four objects of 10 and one of 101. It holds {} bytes, not 40.",
        store.used()
    );
    Ok(())
}

fn stays_bounded(subject: &Subject<'_>) -> Result<()> {
    const TURNS: u64 = 30_000;
    for capacity in ["50", "500B"] {
        let (mut store, mut rng) = (subject.store(capacity)?, Rng::new(1, &[]));
        let [early, late] = [0..TURNS, TURNS..3 * TURNS].map(|turns| {
            for turn in turns {
                let object = if rng.chance(0.5) { rng.below(80) } else { 1000 + turn };
                request(&mut store, &Name::text(format!("/{object}/x")), Size(10), Time(turn * 1_000_000));
            }
            store.footprint()
        });
        ensure!(
            late <= 2 * early.max(1000),
            "in a cache of 50 objects it kept {early} records after {TURNS} requests, and {late} after {}. \
             Forget objects when they leave, or put a limit on the history.",
            3 * TURNS
        );
    }
    Ok(())
}

/// Which of some thousands of requests hit.
fn hits(subject: &Subject<'_>, name: fn(String) -> Name) -> Result<Vec<bool>> {
    let (mut store, mut rng) = (subject.store("20")?, Rng::new(1, &[]));
    let ask = |step| {
        let name = name(format!("/p/{}.mp4", rng.index(10) * rng.index(10)));
        request(&mut store, &name, Size(1), Time::ZERO + Duration::from_millis(100).times(step))
    };
    Ok((0..3000).map(ask).collect())
}

fn repeats(subject: &Subject<'_>) -> Result<()> {
    ensure!(
        hits(subject, Name::text)? == hits(subject, Name::text)?,
        "two replays differ. {SOURCES_OF_CHANCE}"
    );
    Ok(())
}

fn is_blind(subject: &Subject<'_>) -> Result<()> {
    let alike = hits(subject, Name::text)? == hits(subject, |text| Name::hashed(&text))?;
    ensure!(
        alike,
        "it does something else when names are only hashes, as in `replay`; use `PolicySpec::new`"
    );
    Ok(())
}

fn goes_with_every_strategy(subject: &Subject<'_>) -> Result<()> {
    let mut strategies =
        subject.schemes.strategies.iter().filter(|it| it.plugin.is_none() && !it.needs.rankings);
    strategies.try_for_each(|strategy| {
        let scenario = subject.scenario("", strategy.name, &["duration=3s", "caching.capacity=15KB"])?;
        subject.sound_run(&scenario).map(drop).with_context(|| format!("under `{}`", strategy.name))
    })
}
