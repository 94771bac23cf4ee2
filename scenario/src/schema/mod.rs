//! A JSON Schema of scenarios and sweep files, with which an editor completes keys and marks mistakes.
//!
//! It knows the keys and the kinds of their values. Only the reader knows the rest, such as which nodes exist.

mod kinds;
mod network;
mod workload;

use cachenet_engine::Registry;
use cachenet_engine::params::{Kind, Param};
use serde_json::{Value, json};

use self::kinds::*;

pub fn schema(schemes: Registry) -> Value {
    let sweep = table([
        ("format", count(), "The version of the file format"),
        ("scenario", text(), "A built-in name, or a path from this file"),
        ("seeds", count(), "Runs of each combination"),
        ("set", many(text()), "Changes for all runs, each as \"KEY=VALUE\""),
        (
            "vary",
            map(json!({})),
            "For each key its values or ranges, or else a table of named lists of changes",
        ),
    ]);
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A cachenet scenario or sweep",
        "if": { "required": ["scenario"] },
        "then": sweep,
        "else": scenario(schemes),
        "definitions": { "nodes": network::selection() },
    })
}

fn scenario(schemes: Registry) -> Value {
    let report = table([
        ("window", duration(), "The width of a row in the time series"),
        ("contents", flag(), "List what each cache holds at the end"),
    ]);
    let tracing = table([
        ("sample", fraction(), "The share of requests that are traced"),
        ("max_spans", count(), "The most spans that a run keeps"),
    ]);
    let (caching, own) = caching(schemes);
    let root = table([
        ("format", count(), "The version of the file format"),
        ("seed", count(), "Fixes every random choice"),
        ("warmup", duration(), "Time for the caches to fill, which is not measured"),
        ("duration", duration(), "The measured time, after the warm-up"),
        ("topology", network::topology(), "The nodes and links"),
        ("mobility", many(network::mobility()), "Nodes that move between cells"),
        ("routing", network::routing(), "How requests find an origin"),
        ("caching", caching, "Where the caches are, and which schemes they use"),
        ("nodes", map(own), "By node: a cache that differs from the others"),
        ("catalog", workload::catalog(), "The generated objects"),
        ("rankings", workload::rankings(), "The most wanted objects of each group of users"),
        ("origins", many(workload::origin()), "The nodes that have the content"),
        ("clients", many(workload::clients()), "Classes of users"),
        ("gateways", many(network::gateway()), "Where other programs connect"),
        ("faults", many(network::fault()), "Failures to inject"),
        ("control", network::control(), "How failures are noticed"),
        ("transport", network::transport(), "Packet sizes, timeouts and limits"),
        ("report", report, "What the results hold"),
        ("tracing", tracing, "Traces of single requests"),
    ]);
    needing(root, &["topology"])
}

/// `[caching]`, and the table of one node.
fn caching(schemes: Registry) -> (Value, Value) {
    let policies =
        schemes.policies.iter().map(|spec| (spec.name, parameters(spec.params), "This policy's parameters"));
    let strategies = schemes
        .strategies
        .iter()
        .map(|spec| (spec.name, parameters(spec.params), "This strategy's parameters"));
    let own = [
        (
            "capacity",
            capacity(),
            "Of each cache: a number of objects, a size, or a percentage of the content",
        ),
        ("policy", choice(&schemes.policy_names()), "Chooses what leaves a full cache"),
    ];
    let shared = [
        ("at", nodes(), "The nodes that have a cache"),
        ("budget", capacity(), "The capacity of all caches together"),
        ("split", choice(&["even", "degree", "betweenness"]), "How the budget is shared out"),
        (
            "strategy",
            choice(&schemes.strategy_names()),
            "Chooses where to look for an object, and where to store it",
        ),
        ("preload", count(), "Objects that each cache starts with"),
    ];
    let own = own.into_iter().chain(policies);
    (table(own.clone().chain(shared).chain(strategies)), table(own))
}

fn parameters(params: &[Param]) -> Value {
    let notes = Vec::from_iter(params.iter().map(|param| format!("The default is {}", param.default)));
    let kind = |kind| match kind {
        Kind::Fraction => fraction(),
        Kind::Number => number(),
        Kind::Count => count(),
        Kind::Duration | Kind::Time => duration(),
        Kind::Flag => flag(),
        Kind::Text => text(),
        Kind::Choice(choices) => choice(choices),
        Kind::Fractions(_) => many(fraction()),
        Kind::Table => map(fraction()),
        Kind::Nodes => nodes(),
        _ => json!({ "type": ["number", "string"] }),
    };
    table(params.iter().zip(&notes).map(|(param, note)| (param.name, kind(param.kind), note.as_str())))
}

#[cfg(test)]
mod tests;
