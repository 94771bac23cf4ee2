//! What spans say, held against what the scenario makes certain.

use std::collections::BTreeSet;

use cachenet_engine::trace::{Detail, Outcome, Span};
use cachenet_report::files::to_value;
use cachenet_report::traces::{Analysis, Cause, Explanation, Place, Trace};
use cachenet_schemes::STRATEGIES;

use crate::*;

const ALL: [&str; 2] = ["tracing.sample=1", "tracing.max_spans=1000000"];

fn traced(scenario: &Scenario) -> (Summary, Vec<Trace>) {
    let results = results(scenario);
    (results.summary, Trace::assemble(results.spans, 0))
}

fn chain(set: &[&str]) -> (Summary, Vec<Trace>) {
    traced(&scenario(CHAIN, &[&ALL[..], set].concat()))
}

fn link(a: &str, b: &str) -> Place {
    Place::Link(a.into(), b.into())
}

#[track_caller]
fn assert_blames(traces: &[Trace], place: Place, cause: Cause) -> Analysis {
    let analysis = Analysis::of(traces);
    let found = analysis.main_cause.clone().unwrap();
    assert_eq!((found.place, found.cause), (place, cause), "{:?}", analysis.sentences());
    assert_near(analysis.explained, 1.0, 0.02);
    analysis
}

#[test]
fn under_every_strategy_the_parts_are_the_latency_and_tracing_changes_nothing() {
    for (strategy, size) in STRATEGIES.iter().flat_map(|strategy| [(strategy, "1KB"), (strategy, "200KB")]) {
        let (size, case) = (format!("catalog.size={size}"), format!("{} {size}", strategy.name));
        let (mut summary, traces) = traced(&mesh(strategy, &[&size, "duration=8s", ALL[0], ALL[1]]));
        let requests: Vec<_> =
            traces.iter().filter(|trace| trace.is_request()).map(Explanation::of).collect();
        assert_eq!(requests.len() as u64, summary.requests.issued, "{case}");
        for request in &requests {
            let sum: u64 = request.parts.iter().map(|part| part.time.0).sum();
            assert_eq!(sum, request.latency().0, "{case}: {:#?}", request.trace);
            let ids: BTreeSet<_> = request.trace.all().map(|span| span.id.span).collect();
            assert!(request.trace.spans.iter().all(|span| ids.contains(&span.parent.unwrap())), "{case}");
        }
        let analysis = Analysis::of(&traces);
        assert_near(analysis.latency.all_ms, summary.latency_ms.mean.unwrap(), 1e-6);
        assert!(analysis.explained > Some(0.995), "{case}: {:?}", analysis.causes);
        let hits =
            analysis.paths.iter().filter(|path| path.outcome == Outcome::Cache).map(|path| path.requests);
        assert_eq!(hits.sum::<usize>() as u64, summary.served_by.cache, "{case}");

        let untraced = results(&mesh(strategy, &[&size, "duration=8s", "tracing.sample=0"])).summary;
        assert_eq!(untraced.tracing.spans_recorded, 0);
        summary.tracing = untraced.tracing;
        assert_eq!(to_value(&summary), to_value(&untraced), "{case}");
    }
}

#[test]
fn each_kind_of_trouble_is_blamed_on_its_link() {
    let upper = || link("cache", "origin");
    let analysis = assert_blames(&chain(&[]).1, upper(), Cause::Propagation);
    assert_near(analysis.main_cause.unwrap().ms, 20.009, 0.001);
    assert_blames(&chain(&["topology.links.0.delay=50ms"]).1, link("cache", "client"), Cause::Propagation);
    assert_blames(
        &chain(&["topology.links.1.bandwidth=600Kbps", "transport.timeout=2s"]).1,
        upper(),
        Cause::Queue,
    );
    assert_blames(
        &chain(&["topology.links.1.loss=0.1", "catalog.objects=1000000", "clients.popularity.zipf=0"]).1,
        upper(),
        Cause::Retry,
    );
    // The origin's link waits for this one's window, and is not to blame.
    let large = [
        "catalog.size=20MB",
        "caching.capacity=0",
        "clients.rate=",
        "clients.concurrency=1",
        "topology.links.0.bandwidth=100Mbps",
    ];
    let analysis = assert_blames(&chain(&large).1, link("cache", "client"), Cause::Transmission);
    assert_near(analysis.main_cause.unwrap().ms, 1604.0, 5.0);
}

#[test]
fn a_retry_that_was_not_needed_is_not_blamed() {
    let (summary, traces) = chain(&[
        "topology.links.1.delay=100ms",
        "transport.timeout=150ms",
        "catalog.objects=1000000",
        "clients.popularity.zipf=0",
    ]);
    assert!(summary.requests.retried > 900 && traces[1].spans.iter().any(|span| span.name() == "retry"));
    assert!(
        !assert_blames(&traces, link("cache", "origin"), Cause::Propagation)
            .causes
            .contains_key(&Cause::Retry)
    );
}

#[test]
fn a_dead_router_is_blamed_and_its_fault_and_plans_are_traced() {
    let set =
        [ALL[0], ALL[1], "faults.1=", "clients.start=3500ms", "clients.stop=5s", "catalog.objects=1000000"];
    let (summary, traces) = traced(&scenario(&built_in("failover"), &set));
    assert_blames(&traces, Place::Node("north".into()), Cause::Retry);
    let run = traces.iter().find(|trace| trace.root.detail == Detail::Run).unwrap();
    assert_eq!(run.spans.iter().map(Span::name).collect::<Vec<_>>(), ["fault", "plan", "plan"]);
    assert_near((run.spans[1].end - run.spans[0].start).secs(), summary.faults[0].converge_s.unwrap(), 1e-9);
}

#[test]
fn a_request_that_failed_is_blamed_on_the_cut() {
    let (summary, traces) = chain(&[
        "faults=[{ kind = 'cut', link = ['cache', 'origin'], at = '5s' }]",
        "control.misses=1000",
        "catalog.objects=1000000",
        "clients.popularity.zipf=0",
    ]);
    let failures = Analysis::of(&traces).failures;
    assert_eq!(
        (&failures[0].place, failures[0].requests as u64),
        (&link("cache", "origin"), summary.requests.failed)
    );
}

#[test]
fn an_aggregated_request_links_to_the_one_that_it_joined() {
    let (summary, traces) = chain(&["caching.capacity=0", "catalog.objects=3"]);
    let joiners: Vec<_> = traces
        .iter()
        .filter_map(|trace| Some((trace, trace.spans.iter().find(|span| span.link.is_some())?)))
        .collect();
    assert!(joiners.len() > 100 && joiners.len() as u64 == summary.served_by.aggregated);
    for (trace, hop) in joiners {
        let joined = traces.iter().find(|other| other.root.id.trace == hop.link.unwrap().trace).unwrap();
        let target = joined.spans.iter().find(|span| Some(span.id) == hop.link).unwrap();
        assert_eq!(
            (&joined.root.fetch().unwrap().name, &target.node, target.end),
            (&trace.root.fetch().unwrap().name, &hop.node, hop.end)
        );
    }
}

#[test]
fn floods_offloads_and_prefetches_have_spans() {
    let under =
        |name: &str, set: &[&str]| traced(&mesh(BUILT_IN.strategy(name).unwrap(), &[&ALL[..], set].concat()));
    let count = |traces: &[Trace], name: &str| {
        traces.iter().flat_map(Trace::all).filter(|span| span.name() == name).count() as u64
    };

    let (summary, traces) = under("tree-search", &[]);
    assert_eq!(count(&traces, "search"), summary.scheme.counters["searches"]);
    assert_eq!(count(&traces, "query"), summary.scheme.counters["queries"]);
    assert!(count(&traces, "found") > 0 && Analysis::of(&traces).causes[&Cause::Search].all_ms > 1.0);

    let (summary, traces) = under("offload", &[]);
    let whole = |trace: &&Trace| {
        trace.root.name() == "offer"
            && ["offload", "stored"].iter().all(|name| trace.spans.iter().any(|span| span.name() == *name))
    };
    assert!(summary.scheme.counters["offloaded"] > 0 && traces.iter().filter(whole).count() > 0);

    let (summary, traces) = under("group-prefetch", &[]);
    let prefetches = traces.iter().filter(|trace| trace.root.name() == "prefetch");
    assert_eq!(
        prefetches.map(|trace| trace.root.fetch().unwrap().bytes.0).sum::<u64>(),
        summary.bytes.prefetched
    );
}

#[test]
fn every_scheme_samples_the_same_modest_share() {
    let sampled = |strategy: &str| {
        let (_, traces) =
            traced(&scenario(CHAIN, &["duration=100s", &format!("caching.strategy={strategy}")]));
        traces.iter().filter(|trace| trace.is_request()).map(|trace| trace.root.start).collect::<Vec<_>>()
    };
    assert!((160..240).contains(&sampled("lce").len()));
    assert_eq!(sampled("lce"), sampled("offload"));
}

#[test]
fn a_long_run_keeps_whole_traces_from_all_of_it() {
    let (summary, traces) = traced(&scenario(CHAIN, &["duration=100s", ALL[0], "tracing.max_spans=3000"]));
    let (analysis, tracing) = (Analysis::of(&traces), summary.tracing);
    assert!((1400..=3000).contains(&tracing.spans_kept) && tracing.spans_lost == 0);
    assert_near(analysis.explained, 1.0, 1e-9);
    assert_near(
        analysis.completed as f64 / summary.requests.issued as f64,
        tracing.kept_sample,
        tracing.kept_sample / 5.0,
    );
    let early = traces.iter().filter(|trace| trace.root.start.secs() < 50.0).count();
    assert_near(early as f64 / traces.len() as f64, 0.5, 0.1);
}
