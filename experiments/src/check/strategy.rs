//! The rules for strategies.

use anyhow::{Context, Result, ensure};
use cachenet_engine::strategy::StrategySpec;
use cachenet_report::Results;
use cachenet_report::summary::{NodeReport, Summary};

use super::network::{SOURCES_OF_CHANCE, ensure_alike};
use super::{Rule, Subject};

const LARGE: [&str; 2] = ["catalog.size=200KB", "duration=8s"];
const FAULTS: &str = r#"faults=[
    { kind = "kill", node = "1", at = "3s", for = "3s" },
    { kind = "cut", link = ["3", "4"], at = "5s", for = "4s" },
    { kind = "flush", nodes = ["2", "4"], at = "10s" },
    { kind = "pause", node = "4", at = "12s", for = "1s" },
    { kind = "kill", node = "5", at = "15s" },
]"#;

pub(super) fn rules(subject: &Subject<'_>, spec: &StrategySpec) -> Result<Vec<Rule>> {
    subject.usual(&[])?;
    let mut rules: Vec<Rule> = vec![
        ("On a sound network it answers every request at once, and drops nothing", loses_nothing),
        ("Its own traffic is never a hit or a miss", keeps_its_traffic_apart),
        ("Clients ask the same as under any strategy, and a run repeats", repeats),
        ("When 5% of packets are lost, nothing hangs, loops or leaks", bears_loss),
        ("When nodes and links fail, nothing hangs or leaks", bears_faults),
    ];
    if !spec.needs.rankings {
        rules.push(("It goes with every policy", goes_with_every_policy));
    }
    Ok(rules)
}

fn total(summary: &Summary, count: fn(&NodeReport) -> u64) -> u64 {
    summary.nodes.values().map(count).sum()
}

fn with_both_sizes(small: &[&str], test: impl Fn(&[&str]) -> Result<()>) -> Result<()> {
    test(small)?;
    test(&LARGE).context("with objects of several chunks")
}

fn loses_nothing(subject: &Subject<'_>) -> Result<()> {
    with_both_sizes(&["warmup=3s"], |set| {
        let summary = subject.sound_run(&subject.usual(set)?)?;
        let (requests, served) = (summary.requests, summary.served_by);
        if let Some(count) = summary.drops.get("no_route") {
            anyhow::bail!(
                "{count} messages or detours found no route. A node has routes to other caches only if the \
                 strategy's needs have `neighbours` or `cache_routes`."
            );
        }
        ensure!(
            requests.failed + requests.retried == 0,
            "of {} requests, {} had to be sent again and {} failed. A request that is held must be released \
             within a second.",
            requests.issued,
            requests.retried,
            requests.failed
        );
        ensure!(summary.drops.is_empty(), "packets were dropped: {:?}", summary.drops);
        let counted =
            [|it: &NodeReport| it.hits, |it: &NodeReport| it.aggregated, |it: &NodeReport| it.origin_served];
        ensure!(
            counted.map(|count| total(&summary, count)) == [served.cache, served.aggregated, served.origin],
            "the nodes' counters disagree with what the clients saw, {served:?}"
        );
        Ok(())
    })
}

fn keeps_its_traffic_apart(subject: &Subject<'_>) -> Result<()> {
    // The clients stop before the measured period, and the strategy goes on.
    let set = ["clients.stop=4s", "warmup=4100ms", "caching.group-prefetch.threshold=0"];
    let summary = subject.measure(&subject.usual(&set)?)?.summary;
    let counted = total(&summary, |node| node.hits + node.misses + node.interests);
    ensure!(counted == 0, "nodes counted {counted} Interests, hits and misses while no client asked");
    Ok(())
}

fn repeats(subject: &Subject<'_>) -> Result<()> {
    let asked = |results: &Results| {
        let (windows, ranks) =
            (results.windows.iter().map(|it| it.requests), results.ranks.iter().map(|it| it.requests));
        windows.chain(ranks).map(|requests| requests.issued).collect::<Vec<_>>()
    };
    let scenario = subject.usual(&["topology.default_loss=0.01", "topology.default_jitter=1ms"])?;
    let (once, again) = (subject.measure(&scenario)?, subject.measure(&scenario)?);
    let plain = subject.measure(&subject.usual(&["caching.strategy=none"])?)?;
    ensure!(asked(&once) == asked(&plain), "the clients' requests differ from those with no caching");
    ensure_alike(&once.summary, &again.summary, SOURCES_OF_CHANCE)
}

fn bears_loss(subject: &Subject<'_>) -> Result<()> {
    with_both_sizes(&[], |set| {
        let summary = subject.sound_run(&subject.usual(&[set, &["topology.default_loss=0.05"]].concat())?)?;
        ensure!(!summary.drops.contains_key("hop_limit"), "a request or a message went round in a loop");
        let requests = summary.requests;
        ensure!(
            requests.unfinished == 0 && requests.failed * 25 < requests.issued,
            "{} of {} requests failed, and up to 4% may",
            requests.failed,
            requests.issued
        );
        Ok(())
    })
}

fn bears_faults(subject: &Subject<'_>) -> Result<()> {
    subject.sound_run(&subject.usual(&[FAULTS])?).map(drop)
}

fn goes_with_every_policy(subject: &Subject<'_>) -> Result<()> {
    let mut policies = subject.schemes.policies.iter().filter(|it| it.plugin.is_none() && !it.oracle);
    policies.try_for_each(|policy| {
        let scenario = subject.scenario(policy.name, "", &["duration=3s", "caching.capacity=15KB"])?;
        subject.sound_run(&scenario).map(drop).with_context(|| format!("with `{}`", policy.name))
    })
}
