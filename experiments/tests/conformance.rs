//! The suite on the built-in schemes, and on schemes that each break one rule.
#![allow(clippy::unwrap_used, reason = "tests")]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use cachenet_engine::Registry;
use cachenet_engine::ids::{NodeId, Slot};
use cachenet_engine::packet::Interest;
use cachenet_engine::policy::{Access, BuiltPolicy, Policy, PolicySpec};
use cachenet_engine::strategy::{BuiltStrategy, Context, Delivery, Steer, Strategy, StrategySpec};
use cachenet_engine::units::{Duration, Size};
use cachenet_experiments::check;
use cachenet_schemes::BUILT_IN;
use cachenet_testbed::console::Console;

struct Silent;

impl Console for Silent {
    fn progress(&self, _: f64, _: String) {}
    fn end_progress(&self) {}
    fn aside(&self, _: &str) {}
    fn note(&self, _: &str) {}
    fn remarks(&self, _: &[String], _: &[String]) {}
    fn print(&self, _: &str) {}
}

fn problems(name: &str, set: &[&str], schemes: Registry) -> String {
    let set: Vec<String> = set.iter().map(|it| it.to_string()).collect();
    let findings = check::run(name, &set, schemes, &Silent).unwrap();
    assert!(findings.len() >= 5);
    findings.iter().filter_map(|it| Some(format!("{}: {}\n", it.rule, it.problem.as_ref()?))).collect()
}

#[test]
fn every_built_in_policy_passes() {
    let variants: [(&str, &[&str]); 5] = [
        ("lfu", &["ties=shuffled"]),
        ("lfu", &["ties=random"]),
        ("lfu", &["ties=newest"]),
        ("cp-crp", &["formula=product"]),
        ("cp-crp", &["by_extension=true", "learn_every=1ms", "producer_limit=0.6", "type_limit=0.8"]),
    ];
    for (name, set) in BUILT_IN.policies.iter().map(|spec| (spec.name, &[][..])).chain(variants) {
        assert_eq!(problems(name, set, BUILT_IN), "", "{name} {set:?}");
    }
}

#[test]
fn every_built_in_strategy_passes() {
    for spec in BUILT_IN.strategies {
        assert_eq!(problems(spec.name, &[], BUILT_IN), "", "{}", spec.name);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    IgnoresRemovals,
    EvictsAStranger,
    EvictsNothing,
    Hoards,
    SharesState,
    Panics,
    NeverReleases,
    NeverRests,
    StopsTheClock,
    TalksToItself,
    SendsNowhere,
    Cheats,
}

static SHARED: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(0)];

fn shared_draw(which: usize) -> u64 {
    cachenet_engine::rng::mix(SHARED[which].fetch_add(1, Relaxed))
}

/// FIFO, and a strategy that stores everything, but for the flaw.
struct Flawed(Flaw, Vec<Slot>, usize);

impl Policy for Flawed {
    fn insert(&mut self, slot: Slot, _: &Access<'_>) {
        self.1.push(slot);
        self.2 += usize::from(self.0 == Flaw::Hoards);
    }

    fn hit(&mut self, _: Slot, _: &Access<'_>) {
        assert!(self.0 != Flaw::Panics, "my own words");
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        match self.0 {
            Flaw::EvictsAStranger => Some(Slot(1 << 30)),
            _ if self.0 == Flaw::EvictsNothing || self.1.is_empty() => None,
            Flaw::SharesState => Some(self.1.remove(shared_draw(0) as usize % self.1.len())),
            _ => Some(self.1.remove(0)),
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.1.retain(|&held| held != slot || self.0 == Flaw::IgnoresRemovals);
    }

    fn footprint(&self) -> usize {
        self.1.len() + self.2
    }
}

impl Strategy for Flawed {
    fn start(&mut self, cx: &mut Context) {
        match self.0 {
            Flaw::NeverRests => cx.wake_at(cx.now() + Duration::from_secs(1)),
            Flaw::StopsTheClock => cx.wake_at(cx.now()),
            Flaw::TalksToItself => cx.send(cx.me(), Size(1), &()),
            Flaw::SendsNowhere => cx.send(NodeId(3), Size(1), &()),
            _ => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        self.start(cx);
    }

    fn on_message(&mut self, cx: &mut Context, _: NodeId, _: &[u8]) {
        if self.0 == Flaw::TalksToItself {
            self.start(cx);
        }
    }

    fn steer(&mut self, _: &mut Context, _: &Interest) -> Steer {
        match self.0 {
            Flaw::NeverReleases => Steer::Hold,
            Flaw::Cheats => Steer::Oracle,
            _ => Steer::Onward,
        }
    }

    fn on_data(&mut self, _: &mut Context, _: Delivery<'_>) -> bool {
        self.0 != Flaw::SharesState || shared_draw(1).is_multiple_of(2)
    }
}

#[test]
fn a_flawed_policy_is_told_what_is_wrong() {
    for (flaw, said) in [
        (Flaw::IgnoresRemovals, "the steps [ask for object"),
        (Flaw::EvictsAStranger, "evicted an object that it does not hold"),
        (Flaw::EvictsNothing, "evicted nothing"),
        (Flaw::Hoards, "put a limit on the history"),
        (Flaw::SharesState, "two replays differ"),
        (Flaw::Panics, "s into the run:\nit panicked: my own words"),
    ] {
        let build = move |_: cachenet_engine::policy::Build<'_>| -> BuiltPolicy {
            Ok(Box::new(Flawed(flaw, Vec::new(), 0)))
        };
        let spec = PolicySpec::loaded("flawed", &[], Box::leak(Box::new(build)));
        let policies = [BUILT_IN.policies, &[spec]].concat().leak();
        let problems = problems("flawed", &[], Registry { policies, ..BUILT_IN });
        assert!(problems.contains(said), "{said}\n{problems}");
    }
}

#[test]
fn a_flawed_strategy_is_told_what_is_wrong_and_never_hangs() {
    for (flaw, said) in [
        (Flaw::NeverReleases, "must be released"),
        (Flaw::NeverRests, "long after the clients have stopped"),
        (Flaw::StopsTheClock, "while no time passed"),
        (Flaw::TalksToItself, "at the node `0`, 0.000000 s into the run"),
        (Flaw::SendsNowhere, "found no route"),
        (Flaw::SharesState, "in one run and"),
        (Flaw::Cheats, "asked the oracle"),
    ] {
        let build = move |_: &cachenet_engine::params::Params| -> BuiltStrategy {
            Ok(Box::new(Flawed(flaw, Vec::new(), 0)))
        };
        let spec = StrategySpec::loaded("flawed", &[], Box::leak(Box::new(build)));
        let strategies = [BUILT_IN.strategies, &[spec]].concat().leak();
        let problems = problems("flawed", &[], Registry { strategies, ..BUILT_IN });
        assert!(problems.contains(said), "{said}\n{problems}");
    }
}
